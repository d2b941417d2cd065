"""How a result's points depend on each other, and so what its error bars rest on."""

import numpy as np

from ..arrays import Floats, Ints, ratio
from ..scores import ties
from ..scores.comovement import Swings
from ..scores.rates import interval_rates, level_rates
from ..scores.tally import Tally
from ..summary import Dependence, Shocks

# The number of cosines for m horizons is the least of these three.
_COSINES_PER_HORIZON = 0.5  # a faster cosine is damped by the windows' overlap
_COSINE_GROWTH = 1.2  # times m^(2/3): Lazarus et al.'s rate, with the constant for errors that last about a horizon
_MAX_COSINES = 40  # more would narrow an interval by under 3%

_FEWEST_STEPS = 3  # from which a correlation is known well enough: a perfect forecaster is then condemned in 5%
_HISTORY = 64  # steps from which it is taken otherwise
_STRETCHES = 8  # of the history. Older ones say little about now
_FEWEST_STRETCHES = 4  # for a variance
_MOST_SERIES = 500  # whose history is read. A mean over more is no better

_MAX_CORRELATION = 0.99  # at 1 the variance would be infinite


def over_time(tally: Tally) -> Dependence:
    """With periods as the clusters."""
    filled = int(np.count_nonzero(tally.by_period["points"]))
    df = min(count_cosines(tally.layout.horizons), filled - 1)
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
        shocks=_shocks(tally, correlation_df),
    )


def count_cosines(horizons: float) -> int:
    """Only changes that are slow beside a horizon show the full variance. With more data, take slower ones still."""
    return int(min(_COSINES_PER_HORIZON * horizons, _COSINE_GROWTH * horizons ** (2 / 3), _MAX_COSINES))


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
    """Whether the error bars can have seen a shock that struck all series. If not, any error may be just that."""
    if dependence.basis != "series" or dependence.series_per_origin <= 1:
        return True
    return dependence.correlation_df >= _FEWEST_STEPS or bool(dependence.shocks and dependence.shocks.from_history)


def _shocks(tally: Tally, correlation_df: int) -> Shocks | None:
    """A horizon of a few steps shows too little of how series move together. Then their history is asked too."""
    lasting = _lasting_shocks(tally)
    if correlation_df >= _FEWEST_STEPS or tally.layout.series_per_origin <= 1:
        return lasting
    correlation, steps = _correlation_in_history(tally)
    if steps < _FEWEST_STEPS:
        return lasting
    lasting = lasting or Shocks(width=0, shift=0, log_scale=_volatility_in_history(tally), df=steps)
    horizons = tally.layout.horizons
    return Shocks(
        width=max(lasting.width, correlation**2 / horizons),
        shift=max(lasting.shift, correlation / horizons),
        log_scale=lasting.log_scale,
        df=steps if correlation / horizons > lasting.shift else lasting.df,
        from_history=True,
    )


def _first_windows(tally: Tally) -> Ints:
    """Of an even sample of the series."""
    firsts = np.unique(tally.windows.series, return_index=True)[1]
    return firsts[:: len(firsts) // _MOST_SERIES + 1]


def _correlation_in_history(tally: Tally) -> tuple[float, int]:
    """The mean product of two series' standardised changes at one step, and the number of steps that show it.

    Changes that the series share and that a model foresees, such as a season's, count too. That errs on the safe side.
    """
    changes = np.diff(tally.windows.contexts(_first_windows(tally), _HISTORY + 1))
    known = ~np.isnan(changes)
    changes = changes - ratio(np.nansum(changes, axis=1), known.sum(axis=1))[:, None]
    spread = np.sqrt(ratio(np.nansum(changes**2, axis=1), known.sum(axis=1)))
    standard = ratio(changes, spread[:, None])
    count = (~np.isnan(standard)).sum(axis=0)
    products = np.nansum(standard, axis=0) ** 2 - np.nansum(standard**2, axis=0)
    correlation = np.nan_to_num(ratio(products.sum(), count @ (count - 1)))
    return float(np.clip(correlation, 0, _MAX_CORRELATION)), int((count > 1).sum())


def _lasting_shocks(tally: Tally) -> Shocks | None:
    """What shocks that all series share, and that last, add to the variance: a storm, or a change of regime."""
    comovement, horizons = tally.comovement, tally.layout.horizons
    waves = len(comovement.coverage.squared)
    if not waves or tally.layout.series_per_origin <= 1:
        return None
    of_coverage = _variance_from_swings(comovement.coverage, horizons)
    of_hits = _variance_from_swings(comovement.hits, horizons)
    # A forecaster learns of a shock at the next origin, so coverage recovers. The size of its errors does not.
    of_log_scale = of_coverage * horizons / tally.scoring.coverage_per_stretch**2
    return Shocks(
        width=of_coverage / interval_rates(tally.by_step, tally.scoring).covariance.mean(),
        shift=of_hits / level_rates(tally.by_step, tally.scoring).covariance.mean(),
        log_scale=max(of_log_scale, _volatility_in_history(tally)),
        df=waves * max(1, horizons - 1),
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


def _volatility_in_history(tally: Tally) -> float:
    """The variance of the log of the panel's volatility, between past stretches as long as the test part.

    A calm that lasts through the whole test part leaves no trace in it, but the history shows that there are storms.
    """
    windows, layout = tally.windows, tally.layout
    stretch = round(layout.horizons * layout.horizon)
    sample = _first_windows(tally)
    changes = np.abs(np.diff(windows.contexts(sample, _STRETCHES * stretch + 1)))
    known = ~np.isnan(changes)
    usual = ratio(np.nansum(changes, axis=1), known.sum(axis=1))
    relative = ratio(changes, usual[:, None]).reshape(len(sample), _STRETCHES, stretch)
    points = (~np.isnan(relative)).sum(axis=(0, 2))
    volatility = ratio(np.nansum(relative, axis=(0, 2)), points)
    usable = (points >= points.max() / 2) & (volatility > 0)  # a stretch that few series reach is mostly noise
    return float(np.log(volatility[usable]).var(ddof=1)) if usable.sum() >= _FEWEST_STRETCHES else 0.0


def _swing_of_random_walk(waves: Floats) -> Floats:
    """(J,) the variance of each cosine of a random walk, over that of its mean. It is about 3 / (pi j)^2."""
    steps = len(waves)
    # A shock at one step lasts for all the later ones.
    on_waves = np.cumsum(waves[::-1], axis=0)
    on_mean = np.arange(1, steps + 1) / steps
    return np.asarray((on_waves**2).sum(axis=0) / (on_mean @ on_mean))
