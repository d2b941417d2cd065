"""Forecast further than one pass reaches, by feeding a model its own output (Adler et al. 2026, A.3).

Each rollout starts from `first`, the pass on the real context, which all of them share. Its length is the
block. `predict` may be any model with any head.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from ...core.forecasts.base import DECILES, Forecast, join
from ...core.forecasts.quantiles import Interpolation, Quantiles
from ...core.forecasts.samples import Samples
from .batch import Batch

Predict = Callable[[Batch, int], Forecast]


def later_blocks(horizon: int, block: int) -> list[int]:
    """The steps that each pass after the first must give."""
    return [min(block, horizon - done) for done in range(block, horizon, block)]


def naive(predict: Predict, batch: Batch, first: Forecast) -> Forecast:
    """Feed back the median. Each block forgets how unsure the one before it was."""
    blocks = [first]
    for steps in later_blocks(batch.task.horizon, first.values.shape[1]):
        batch = batch.feed(blocks[-1].quantiles([0.5])[..., 0])
        blocks.append(predict(batch, steps))
    return join(blocks, axis=1)


def branching(predict: Predict, batch: Batch, first: Forecast) -> Quantiles:
    """Keep one context per level, and reduce the levels x levels values of each step to quantiles again."""
    levels = first.levels if isinstance(first, Quantiles) else DECILES
    windows, size = len(batch), len(levels)
    blocks = [first.quantiles(levels)]
    batch = batch.fork(size)
    for steps in later_blocks(batch.task.horizon, first.values.shape[1]):
        batch = batch.feed(_by_path(blocks[-1]))
        branches = predict(batch, steps).quantiles(levels).reshape(windows, size, steps, size)
        blocks.append(_pool(branches.swapaxes(1, 2).reshape(windows, steps, size * size), levels))
    return Quantiles(np.concatenate(blocks, axis=1), levels)


def trajectory(
    predict: Predict, batch: Batch, first: Forecast, *, paths: int, draws: Interpolation = "normal-score"
) -> Samples:
    """Feed back a draw, along each of many paths. The steps inside a block are drawn independently."""

    def draw(forecast: Forecast, uniforms: Floats) -> Floats:
        return forecast.draw(uniforms, draws) if isinstance(forecast, Quantiles) else forecast.draw(uniforms)

    windows, horizon, done = len(batch), batch.task.horizon, first.values.shape[1]
    # The 1 sets these numbers apart from those that a sampling model makes of the same seed.
    uniforms = np.stack([np.random.default_rng([seed, 1]).random((horizon, paths)) for seed in batch.seeds])
    blocks = [draw(first, uniforms[:, :done])]
    batch = batch.fork(paths)
    for steps in later_blocks(horizon, done):
        batch = batch.feed(_by_path(blocks[-1]))
        drawn = draw(predict(batch, steps), _by_path(uniforms[:, done : done + steps])[..., None])
        blocks.append(drawn.reshape(windows, paths, steps).swapaxes(1, 2))
        done += steps
    return Samples(np.concatenate(blocks, axis=1))


def _by_path(values: Floats) -> Floats:
    """(B, H, M) to (B * M, H), in the row order of `Batch.fork`."""
    return values.swapaxes(1, 2).reshape(-1, values.shape[1])


def _pool(values: Floats, levels: tuple[float, ...]) -> Floats:
    """(B, H, Q) weighted quantiles of (B, H, Q * Q) values. Even levels give NumPy's default rule."""
    edges = np.array([0, *levels, 1])
    share = edges[2:] - edges[:-2]  # a level stands for the probability around it
    order = values.argsort(axis=-1, kind="stable")
    values, weights = np.take_along_axis(values, order, -1), np.outer(share, share).ravel()[order]
    ranks = weights.cumsum(axis=-1) - weights / 2
    ranks = (ranks - ranks[..., :1]) / (ranks[..., -1:] - ranks[..., :1])

    above = np.stack([(ranks <= level).sum(axis=-1) for level in levels], axis=-1)
    low, high = np.take_along_axis(values, above - 1, -1), np.take_along_axis(values, above, -1)
    start, end = np.take_along_axis(ranks, above - 1, -1), np.take_along_axis(ranks, above, -1)
    return np.asarray(low + (high - low) * (np.array(levels) - start) / (end - start))
