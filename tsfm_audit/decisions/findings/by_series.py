"""Findings that say which series a forecaster gets wrong, or which ones decide its scores."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri, stdtrit

from ...core.arrays import Bools, Floats, Ints, ratio
from ...core.notices import Notice
from ...scores.rates import cce, interval_rates, level_rates, pce
from ...scores.sums import Sums
from ...scores.table import SCORES
from ...scores.tally import FEWEST_SERIES, Tally
from ...scores.ties import are_common, tied_share
from ..scored import Scored
from .flaws import FINDING_ALPHA

_UNIFORM_VARIANCE = 1 / 12  # a mean of hits over many levels is about a uniform number
_MAD_TO_SD = 1.4826  # for a Gaussian
_MAD_EFFICIENCY = 0.37  # so the median deviation of n series has 0.37 n degrees of freedom
_FAR_APART = 0.15  # from the median series' mean shortfall: three times the usual tolerance
_TIMES_THE_PCE = 2  # of the median series
_TIMES_THE_MASE = 10
_FEWEST_POINTS = 10  # for a series' MASE to be more than one bad day

_FAR_OFF = 2  # tolerances
_MANY = 0.1  # of the series, on each side


def _telling(tally: Tally) -> Ints:
    """The series that can show an error. One that is all ties, as a dead one is, must not stand for the usual one."""
    return np.flatnonzero(tied_share(tally.by_series) < 1)


def _outlier_series(scored: Scored) -> Iterator[Notice]:
    tally = scored.tally
    series = _telling(tally)
    if len(series) < FEWEST_SERIES:
        return
    sums = tally.by_series.take(series)
    levels = level_rates(sums, tally.scoring)
    own_pce = pce(levels)
    far_off = _stand_apart(cce(levels), sums, tally.layout.horizons)
    if tally.grid.has_intervals:
        far_off |= _stand_apart(cce(interval_rates(sums, tally.scoring)), sums, tally.layout.horizons)
    far_off &= own_pce > _TIMES_THE_PCE * np.median(own_pce)

    mase = SCORES["mase"].mean(sums)
    usual_mase = np.nan if np.isnan(mase).all() else np.nanmedian(mase)
    if usual_mase > 0 and not are_common(sums):  # a sparse series' scale is mostly luck
        inaccurate = mase > _TIMES_THE_MASE * usual_mase
        long_enough = sums["points"] >= _FEWEST_POINTS
        far_off |= inaccurate & long_enough & _errs_as_a_rule(sums)
    if far_off.any():
        worst = np.flatnonzero(far_off)[np.argsort(-own_pce[far_off], kind="stable")]
        each = [(tally.layout.ids[series[row]], own_pce[row], mase[row]) for row in worst]
        yield Notice("outlier-series", worst=each, total=len(series), pce=np.median(own_pce), mase=usual_mase)


def _errs_as_a_rule(sums: Sums) -> Bools:
    """The series whose usual error is large: their widest interval mostly misses, or is itself far wider than usual.

    A few huge shocks raise a series' MASE too, and no forecaster can help that.
    """
    mostly_missed = sums["covered"][-1] < sums["points"] / 2
    width_over_error = ratio(sums["width"], sums["error"])
    scaled_width = SCORES["mase"].mean(sums) * width_over_error  # the width, in MASE's unit
    return np.asarray(mostly_missed | (scaled_width > _TIMES_THE_MASE * np.nanmedian(scaled_width)))


def _stand_apart(errors: Floats, sums: Sums, horizons: float) -> Bools:
    """The series whose mean shortfall is further from the median one's than chance explains, after Bonferroni.

    A series is at most as noisy as if it had one point to a horizon. The spread of the others may show that it is
    less so, unless ties have forgiven most of them.
    """
    points = sums["points"]
    chance = FINDING_ALPHA / (4 * len(errors))  # two statistics, and two sides
    own_horizons = horizons * points / points.max()
    limit = -ndtri(chance) * np.sqrt(_UNIFORM_VARIANCE / own_horizons)
    apart = np.abs(errors - np.median(errors))
    if not are_common(sums):
        sd_of_one_point = max(_MAD_TO_SD * np.median(apart * np.sqrt(points)), np.sqrt(_UNIFORM_VARIANCE))
        by_the_others = -stdtrit(_MAD_EFFICIENCY * len(errors), chance) * sd_of_one_point / np.sqrt(points)
        limit = np.minimum(limit, by_the_others)
    return np.asarray(apart > np.maximum(_FAR_APART, limit))


def _uneven_series(scored: Scored) -> Iterator[Notice]:
    """Many series are off on each side, by more than even one point to a horizon would explain."""
    tally = scored.tally
    series = _telling(tally)
    if not tally.grid.has_intervals or not len(series):
        return
    sums = tally.by_series.take(series)
    rates = interval_rates(sums, tally.scoring)
    errors = cce(rates)
    own_horizons = tally.layout.horizons * rates.points / rates.points.max()
    by_chance = -ndtri(FINDING_ALPHA) * np.sqrt(rates.covariance.mean() / own_horizons)
    tolerances = tally.scoring.tolerance.cce * (1 - tied_share(sums))  # each is diluted by its own ties
    far = np.abs(errors) > np.maximum(by_chance, _FAR_OFF * tolerances)
    narrow, wide = far & (errors > 0), far & (errors < 0)
    if min(narrow.sum(), wide.sum()) >= max(2, _MANY * len(errors)):
        yield Notice(
            "uneven-series",
            total=len(errors),
            narrow=narrow.sum(),
            narrow_cce=errors[narrow].mean(),
            wide=wide.sum(),
            wide_cce=errors[wide].mean(),
        )


def _dominant_series(scored: Scored) -> Iterator[Notice]:
    sums = scored.tally.by_series
    if len(largest := scored.tally.dominant_series):
        names = [scored.tally.layout.ids[number] for number in largest]
        share = sums["scaled_crps"][largest].sum() / sums["scaled_crps"].sum()
        yield Notice("dominant-series", ids=names, total=np.count_nonzero(sums["scaled_points"]), share=share)


CHECKS = [_outlier_series, _uneven_series, _dominant_series]
