"""Points set apart by how coarse their forecasts are, so that ties excuse only forecasts like their own.

A tie may count as a hit or as a miss. Over one pool, the ties of series that never sell would be counted as
whatever makes up for the misses of all the others. The strata are such that a perfect forecaster is calibrated in each.

A stratum's sums are named after it, as in `distinct-2/under`. Forecasts whose quantiles all differ have no sums of
their own: they are what is left of the whole.
"""

import numpy as np

from ..arrays import Bools, Floats

FLAT = "distinct-1/"  # forecasts of no width

TERMS = (
    *("points", "under", "upto", "within", "covered"),
    *("tail_within", "tail_covered", "median_under", "median_upto"),
)


def strata_of_quantiles(quantiles: Floats) -> dict[str, Bools]:
    """(B, H) the points of each stratum, from (Q, B, H). They have at most 1, 2, 4, ... distinct quantiles."""
    repeats = quantiles[1:] == quantiles[:-1]
    if not repeats.any():
        return {}
    distinct = len(quantiles) - repeats.sum(axis=0)
    most = np.where(distinct < len(quantiles), 2 ** np.ceil(np.log2(distinct)), 0)
    return {f"distinct-{count:.0f}/": most == count for count in np.unique(most) if count}


def strata_of_draws(draws: Floats, actuals: Floats) -> dict[str, Bools]:
    """Their ties are shared out exactly, so only the flat ones are set apart.

    The actual counts as one more draw. By the draws alone, the rest would be those that overshot by chance.
    """
    flat = draws[..., 0] == actuals
    flat[flat] = np.ptp(draws[flat], axis=-1) == 0
    return {FLAT: flat} if flat.any() else {}


def strata_in(sums: dict[str, Floats]) -> list[str]:
    return sorted(name.removesuffix("points") for name in sums if name.endswith("/points"))


def without_flat(sums: dict[str, Floats]) -> dict[str, Floats]:
    """The counts of hits, at the points whose forecasts have some width."""
    return {
        name: values - sums.get(FLAT + name, 0)
        for name, values in sums.items()
        if name.rpartition("/")[2] in TERMS and not name.startswith(FLAT)
    }


def flat_share(sums: dict[str, Floats]) -> float:
    return float(np.sum(sums.get(FLAT + "points", 0)) / sums["points"].sum())
