"""Actuals that equal a quantile.

A tie may count as a hit or as a miss. Over one pool, the ties of series that never sell would be counted as
whatever makes up for the misses of all the others. So ties are settled within strata of like forecasts, chosen so
that a perfect forecaster is calibrated in each.
"""

import numpy as np

from ..core.arrays import Bools, Floats, ratio, single
from ..core.precision import are_same, is_resolved, is_single
from .sums import Stratum, Sums

RECENT = 8  # values before an origin that show whether a series sits still

# Forecasts of no width, by how often the series lately took their value. The names are stored in baselines.
FLAT_ALWAYS = Stratum("flat-always", is_flat=True)
FLAT_OFTEN = Stratum("flat-often", is_flat=True)
FLAT_SELDOM = Stratum("flat-seldom", is_flat=True)
EXACT = Stratum("exact", is_flat=True)  # every draw equals the actual

_MATTERS = 0.05  # a smaller share of ties moves a tolerance by less than its rounding


def stratum_named(name: str) -> Stratum:
    flat = {stratum.name: stratum for stratum in (FLAT_ALWAYS, FLAT_OFTEN, FLAT_SELDOM, EXACT)}
    return flat.get(name, Stratum(name))


def strata_of_quantiles(quantiles: Floats, recent: Floats, variation: Floats) -> dict[Stratum, Bools]:
    """(B, H) the points of each stratum, from (Q, B, H) quantiles, (B, RECENT) values and (B, 1) variations.

    They go by what is known at the origin, never by the actual: at most 2, 4, 8, ... distinct quantiles, or flat.
    """
    repeats = quantiles[1:] == quantiles[:-1]
    if not repeats.any():
        return {}
    distinct = len(quantiles) - repeats.sum(axis=0)
    next_power_of_two = 2 ** np.ceil(np.log2(distinct))
    at_most = np.where(distinct < len(quantiles), next_power_of_two, 0)
    strata = {Stratum(f"distinct-{count:.0f}"): at_most == count for count in np.unique(at_most) if count > 1}

    if (flat := distinct == 1).any():
        times_seen = are_same(recent[:, None], quantiles[0][..., None], variation[..., None]).sum(axis=-1)
        always = times_seen == (~np.isnan(recent)).sum(axis=1, keepdims=True)
        strata[FLAT_ALWAYS] = flat & always
        strata[FLAT_OFTEN] = flat & ~always & (times_seen > 1)  # once may be the last value, which naive repeats
        strata[FLAT_SELDOM] = flat & ~always & (times_seen <= 1)
    return strata


def strata_of_draws(draws: Floats, actuals: Floats) -> dict[Stratum, Bools]:
    """Their ties are shared out exactly, so only the points that can show nothing are set apart.

    The actual counts as one more draw. By the draws alone, the rest would be those that overshot by chance.
    """
    exact = draws[..., 0] == actuals
    exact[exact] = np.ptp(draws[exact], axis=-1) == 0
    return {EXACT: exact} if exact.any() else {}


def dilution(sums: Sums) -> float:
    """The share of all comparisons of an actual with a quantile that are ties, or 0 if it does not matter.

    Those can show no error, so they shrink PCE and CCE by about that share. Where all are ties there is nothing to
    shrink.
    """
    share = float(tied_share(sums.total()).item())
    return share if _MATTERS < share < 1 else 0.0


def tied_share(sums: Sums) -> Floats:
    """(groups,) the share of each group's comparisons of an actual with a quantile that are ties."""
    tied = (sums["upto"] - sums["under"]).mean(axis=0)
    if EXACT in sums.strata:
        tied = tied + sums.strata[EXACT]["points"]
    return ratio(tied, sums["points"]).round(9)  # so that weights do not keep it from 1


def are_common(sums: Sums) -> bool:
    return bool(sums["ties"].sum() > _MATTERS * sums.points)


def without_rounding(actuals: Floats, values: Floats, variation: Floats) -> Floats:
    """(B, H) the actuals, each moved onto one of (B, H, K) values that differs from it only by single precision.

    One side must be exactly the other's rounding, and that must be negligible beside the series' `variation`.
    """
    rounded = single(actuals)
    actual_is_single = rounded == actuals
    # A whole number is exact in any precision, so it was not rounded.
    doubtful = np.where(actual_is_single, actuals != np.rint(actuals), is_single(values[..., 0]))
    if doubtful.any():
        doubtful &= is_resolved(actuals, variation)
    if not doubtful.any():
        return actuals

    candidates = values[doubtful]
    target = rounded[doubtful][:, None]
    meets = np.where(actual_is_single[doubtful][:, None], single(candidates) == target, candidates == target)
    first_that_meets = candidates[np.arange(len(candidates)), meets.argmax(axis=1)]
    moved = actuals.copy()
    moved[doubtful] = np.where(meets.any(axis=1), first_that_meets, actuals[doubtful])
    return moved
