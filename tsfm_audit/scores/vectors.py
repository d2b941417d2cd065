"""Scores of a forecast of a vector, from (N, D, M) draws and (N, D) actuals. Each gives (N,)."""

import numpy as np

from ..core.arrays import Floats
from ..core.forecasts.samples import Samples
from .points import pinball

_SUM_LEVELS = np.arange(1, 20) / 20


def energy(draws: Floats, actuals: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2, over distinct pairs of draws, so that it is unbiased (Gneiting and Raftery 2007)."""
    from scipy.spatial.distance import pdist

    near = np.linalg.norm(draws - actuals[..., None], axis=1).mean(axis=-1)
    return np.asarray(near - np.array([pdist(vectors.T).mean() for vectors in draws]) / 2)


def variogram(draws: Floats, actuals: Floats) -> Floats:
    """The sum over i and j of (|y_i - y_j|^0.5 - E|X_i - X_j|^0.5)^2 (Scheuerer and Hamill 2015).

    The draws' own noise is taken off, so that it is unbiased.
    """
    scores = np.zeros(len(draws))
    for i in range(draws.shape[1] - 1):
        gaps = np.sqrt(np.abs(draws[:, i + 1 :] - draws[:, i, None]))
        errors = np.sqrt(np.abs(actuals[:, i + 1 :] - actuals[:, i, None])) - gaps.mean(axis=-1)
        scores += 2 * (errors**2 - gaps.var(axis=-1, ddof=1) / draws.shape[-1]).sum(axis=1)
    return scores


def dawid_sebastiani(draws: Floats, actuals: Floats) -> Floats:
    """log det S + (y - m)' S^-1 (y - m), with m and S from the draws. NaN where S has no inverse."""
    size, count = draws.shape[1:]
    if count <= size:
        return np.full(len(draws), np.nan)
    mean = draws.mean(axis=-1)
    centred = draws - mean[..., None]
    variances, axes = np.linalg.eigh(centred @ centred.swapaxes(1, 2) / (count - 1))
    variances = np.where(variances[:, :1] > 1e-14 * variances[:, -1:], variances, np.nan)
    return np.asarray((np.log(variances) + np.einsum("nd,nde->ne", actuals - mean, axes) ** 2 / variances).sum(axis=1))


def crps_of_sum(draws: Floats, actuals: Floats) -> Floats:
    """Twice the mean pinball loss of the sum at 19 levels, as CRPS-Sum is published (Salinas et al. 2019)."""
    quantiles = Samples(draws.sum(axis=1)[:, None]).quantiles(_SUM_LEVELS)[:, 0]
    return 2 * pinball(quantiles.T - actuals.sum(axis=1), _SUM_LEVELS)
