"""How a result's points depend on each other, and so what its error bars rest on."""

import numpy as np

from ..core.arrays import Floats
from ..core.summary import Dependence, Shocks
from ..scores import ties
from ..scores.comovement import Swings
from ..scores.rates import interval_rates, level_rates
from ..scores.tally import Tally
from .shocks_in_history import shared_by_window, variance_of_log_volatility
from .standard_errors import count_cosines

_MAX_CORRELATION = 0.99  # at 1 the variance would be infinite


def over_time(tally: Tally) -> Dependence:
    """With periods as the clusters."""
    filled = int(np.count_nonzero(tally.by_period["points"]))
    df = min(int(count_cosines(tally.layout.horizons)), filled - 1)
    return Dependence(basis="time" if df else "none", df=df, horizons=tally.layout.horizons)


def across_series(tally: Tally) -> Dependence:
    """With series as the clusters."""
    filled = int(np.count_nonzero(tally.by_series["points"]))
    if filled < 2:
        return Dependence(basis="none", df=0, horizons=tally.layout.horizons)
    correlation, correlation_df = _correlation_of_series(tally)
    return Dependence(
        basis="series",
        df=filled - 1,
        horizons=tally.layout.horizons,
        correlation=correlation,
        correlation_df=correlation_df,
        series_per_origin=tally.layout.series_per_origin,
        one_sided=ties.are_common(tally.by_step),
        shocks=_shocks(tally),
    )


def _correlation_of_series(tally: Tally) -> tuple[float, int]:
    """The mean correlation r between the moves of n series, and its degrees of freedom.

    The variance of their sum is 1 + (n - 1) r times the sum of their variances, which is solved for r. Moves shrink
    with the step when a series is persistent, so each step is weighted by its number. The degrees of freedom are the
    effective number of steps (Kish), for each horizon.
    """
    series, moves = tally.layout.series_per_origin, tally.comovement.moves
    weights = np.arange(1, len(moves.apart) + 1)
    apart = weights * moves.apart
    together = weights * moves.together
    if apart.sum() <= 0 or series <= 1:
        return 0.0, 0
    correlation = (together.sum() / apart.sum() - 1) / (series - 1)
    effective_steps = apart.sum() ** 2 / (apart @ apart)
    return float(np.clip(correlation, 0, _MAX_CORRELATION)), round(effective_steps * tally.layout.horizons)


def shows_shared_shocks(dependence: Dependence) -> bool:
    """Whether the error bars can have seen a shock that struck all series. If not, any error may be just that.

    One that lasts a whole window shows only from one window to the next: over many origins, or in the history.
    """
    if dependence.basis != "series" or dependence.series_per_origin <= 1:
        return True
    return bool(dependence.shocks and dependence.shocks.from_history)


def _shocks(tally: Tally) -> Shocks | None:
    """What shocks that all series share, and that last, add to the variance: a storm, or a change of regime.

    One that begins within a window shows in how the panel swings along the steps. One that lasts a window shows in the
    history. Many show in both, so the larger counts.
    """
    layout, comovement, horizons = tally.layout, tally.comovement, tally.layout.horizons
    if layout.series_per_origin <= 1:
        return None
    of_coverage = interval_rates(tally.by_step, tally.scoring).covariance.mean()  # the variance at one point
    of_hits = level_rates(tally.by_step, tally.scoring).covariance.mean()
    width = shift = 0.0
    degrees_of_freedom = []
    if waves := len(comovement.coverage.squared):
        width = _variance_from_swings(comovement.coverage, horizons) / of_coverage
        shift = _variance_from_swings(comovement.hits, horizons) / of_hits
        degrees_of_freedom.append(waves * max(1, horizons - 1))
    # A forecaster learns of such a shock at the next origin, so coverage recovers. The size of its errors does not.
    behind_errors = width * horizons
    if past := shared_by_window(tally.windows, ~np.isnan(tally.window_losses), layout.horizon):
        width, shift = max(width, past.width / horizons), max(shift, past.shift / horizons)
        degrees_of_freedom.append(past.df)
    if not degrees_of_freedom:
        return None
    log_scale = max(behind_errors, width) * of_coverage / tally.scoring.coverage_per_stretch**2
    return Shocks(
        width=width,
        shift=shift,
        log_scale=max(log_scale, variance_of_log_volatility(tally.windows, round(horizons * layout.horizon))),
        df=min(degrees_of_freedom),
        from_history=past is not None,
    )


def _variance_from_swings(swings: Swings, horizons: float) -> float:
    """The variance of a term's mean that is due to shared shocks, from how the panel swings along the steps.

    The mean product of two series' swings at one origin is the variance of the swing that they share. With two
    horizons or more, the swing that all origins have is taken off: that is the forecaster's own, and no shock. The
    shared part is taken to be a random walk from the origin, which ties the swings' variance to that of the mean. One
    standard deviation of what the series' own swings give by chance is taken off, or independent series would pay.
    """
    count = swings.windows.sum()
    pairs = swings.windows @ (swings.windows - 1)
    shared = ((swings.summed**2).sum(axis=1) - swings.squared) / pairs
    own = swings.squared / count - shared
    if horizons >= 2:
        at_every_origin = (swings.summed.sum(axis=1) / count) ** 2 - own / count
        shared = (shared - at_every_origin) / (1 - 1 / horizons)
    noise = np.sqrt(2 / horizons * (own @ own)) * count / pairs
    of_one_origin = (shared.sum() - noise) / _swing_of_random_walk(swings.waves).sum()
    return max(0.0, float(of_one_origin / horizons))


def _swing_of_random_walk(waves: Floats) -> Floats:
    """(J,) the variance of each cosine of a random walk, over that of its mean. It is about 3 / (pi j)^2."""
    steps = len(waves)
    # A shock at one step lasts for all the later ones.
    on_waves = np.cumsum(waves[::-1], axis=0)
    on_mean = np.arange(1, steps + 1) / steps
    return np.asarray((on_waves**2).sum(axis=0) / (on_mean @ on_mean))
