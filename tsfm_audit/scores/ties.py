"""Actuals that equal a quantile.

A tie may count as a hit or as a miss. Over one pool, the ties of series that never sell would be counted as
whatever makes up for the misses of all the others. So ties are settled within strata of like forecasts, chosen so
that a perfect forecaster is calibrated in each.

A stratum's sums are named after it, as in `distinct-2/under`. Forecasts whose quantiles all differ have no sums of
their own: they are what is left of the whole.
"""

import numpy as np

from ..arrays import Bools, Floats, single
from ..data.precision import are_same, is_resolved, is_single

RECENT = 8  # values before an origin that show whether a series sits still
FLAT = ("flat-always/", "flat-often/", "flat-seldom/")  # no width, at a value that the series lately took so often
EXACT = "exact/"  # every draw equals the actual

STRATUM_TERMS = (
    *("points", "under", "upto", "within", "covered"),
    *("tail_within", "tail_covered", "median_under", "median_upto"),
)

_MATTERS = 0.05  # a smaller share of ties changes nothing


def strata_of_quantiles(quantiles: Floats, recent: Floats, variation: Floats) -> dict[str, Bools]:
    """(B, H) the points of each stratum, from (Q, B, H) quantiles, (B, RECENT) values and (B, 1) variations.

    They go by what is known at the origin, never by the actual: at most 2, 4, 8, ... distinct quantiles, or flat.
    """
    repeats = quantiles[1:] == quantiles[:-1]
    if not repeats.any():
        return {}
    distinct = len(quantiles) - repeats.sum(axis=0)
    most = np.where(distinct < len(quantiles), 2 ** np.ceil(np.log2(distinct)), 0)
    strata = {f"distinct-{count:.0f}/": most == count for count in np.unique(most) if count > 1}
    if (flat := distinct == 1).any():
        seen = are_same(recent[:, None], quantiles[0][..., None], variation[..., None]).sum(axis=-1)
        always = seen == (~np.isnan(recent)).sum(axis=1, keepdims=True)
        kinds = always, ~always & (seen > 1), ~always & (seen <= 1)
        strata |= {name: flat & kind for name, kind in zip(FLAT, kinds, strict=True)}
    return strata


def strata_of_draws(draws: Floats, actuals: Floats) -> dict[str, Bools]:
    """Their ties are shared out exactly, so only the points that can show nothing are set apart.

    The actual counts as one more draw. By the draws alone, the rest would be those that overshot by chance.
    """
    exact = draws[..., 0] == actuals
    exact[exact] = np.ptp(draws[exact], axis=-1) == 0
    return {EXACT: exact} if exact.any() else {}


def strata_in(sums: dict[str, Floats]) -> list[str]:
    return sorted(name.removesuffix("points") for name in sums if name.endswith("/points"))


def dilution(sums: dict[str, Floats]) -> float:
    """The share of all comparisons of an actual with a quantile that are ties, or 0 if it does not matter.

    Those can show no error, so they shrink PCE and CCE by about that share. Where all are ties there is nothing to
    shrink.
    """
    tied = (sums["upto"] - sums["under"]).mean(axis=0).sum() + np.sum(sums.get(EXACT + "points", 0))
    share = float(tied / sums["points"].sum())
    return share if _MATTERS < share < 1 - 1e-9 else 0.0


def are_common(sums: dict[str, Floats]) -> bool:
    return bool(sums["ties"].sum() > _MATTERS * sums["points"].sum())


def meeting(values: Floats, actuals: Floats, variation: Floats) -> Floats:
    """(B, H) the actuals, each moved onto one of (B, H, K) values that differs from it only by single precision.

    One side must be exactly the other's rounding, and that must be negligible beside the series' `variation`.
    """
    rounded = single(actuals)
    coarse = rounded == actuals
    doubtful = np.where(coarse, actuals != np.rint(actuals), is_single(values[..., 0]))
    if doubtful.any():
        doubtful &= is_resolved(actuals, variation)
    if not doubtful.any():
        return actuals
    own, near = values[doubtful], rounded[doubtful][:, None]
    meets = np.where(coarse[doubtful][:, None], single(own) == near, own == near)
    met = actuals.copy()
    met[doubtful] = np.where(meets.any(axis=1), own[np.arange(len(own)), meets.argmax(axis=1)], actuals[doubtful])
    return met
