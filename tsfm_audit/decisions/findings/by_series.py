"""Findings that say which series a forecaster gets wrong, or which ones decide its scores."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri, stdtrit

from ...core.arrays import Bools, Floats, Ints, ratio
from ...core.summary import Finding
from ...core.wording import listed, percent
from ...scores.rates import cce, interval_rates, level_rates, pce
from ...scores.sums import Sums
from ...scores.table import SCORES
from ...scores.tally import Tally
from ...scores.ties import are_common, tied_share
from ..scored import Case, Check
from . import codes
from .codes import FINDING_ALPHA

_FEWEST_SERIES = 5  # for "the rest" to mean anything

_UNIFORM_VARIANCE = 1 / 12  # a mean of hits over many levels is about a uniform number
_MAD_TO_SD = 1.4826  # for a Gaussian
_MAD_EFFICIENCY = 0.37  # so the median deviation of n series has 0.37 n degrees of freedom
_FAR_APART = 0.15  # from the median series' mean shortfall: three times the usual tolerance
_TIMES_THE_PCE = 2  # of the median series
_TIMES_THE_MASE = 10
_FEWEST_POINTS = 10  # for a series' MASE to be more than one bad day

_FAR_OFF = 2  # tolerances
_MANY = 0.1  # of the series, on each side

_FEW = 20  # one series in this many
_DOMINANT = 0.5  # of the scaled CRPS
_TIMES_THEIR_POINTS = 3  # long series have a large share for no other reason


def _telling(tally: Tally) -> Ints:
    """The series that can show an error. One that is all ties, as a dead one is, must not stand for the usual one."""
    return np.flatnonzero(tied_share(tally.by_series) < 1)


def _outlier_series(case: Case) -> Iterator[Finding]:
    tally = case.tally
    series = _telling(tally)
    if len(series) < _FEWEST_SERIES:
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
        each = [f"{tally.layout.ids[series[i]]!r} ({_scores(own_pce[i], mase[i])})" for i in worst]
        yield codes.OUTLIER_SERIES.finding(
            f"{len(worst)} of {len(series)} series fare far worse than the rest: {listed(each, most=5, quoted=False)}. "
            f"The median series has {_scores(np.median(own_pce), usual_mase)}.",
            advice="Look at these series for breaks or bad data, and audit them apart from the rest.",
        )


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


def _scores(own_pce: float, mase: float) -> str:
    return f"PCE {own_pce:.2f}" + ("" if np.isnan(mase) else f", MASE {mase:.3g}")


def _uneven_series(case: Case) -> Iterator[Finding]:
    """Many series are off on each side, by more than even one point to a horizon would explain."""
    tally = case.tally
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
        yield codes.UNEVEN_SERIES.finding(
            f"Of {len(errors)} series, {narrow.sum()} are overconfident (CCE {errors[narrow].mean():+.2f}) and "
            f"{wide.sum()} underconfident ({errors[wide].mean():+.2f}). They cancel in the overall CCE.",
            advice="Go by `pce_series`, and audit each kind of series apart.",
        )


def dominant_series(tally: Tally) -> Ints:
    """The few series that make up most of the scaled CRPS, if there are such. A tiny scale can do that."""
    errors, points = tally.by_series["scaled_crps"], tally.by_series["scaled_points"]
    count = np.count_nonzero(points)
    largest = np.argsort(-errors, kind="stable")[: max(1, count // _FEW)]
    share = ratio(errors[largest].sum(), errors.sum())
    if count >= _FEWEST_SERIES and share > max(_DOMINANT, _TIMES_THEIR_POINTS * points[largest].sum() / points.sum()):
        return largest
    return largest[:0]


def _dominant_series(case: Case) -> Iterator[Finding]:
    sums = case.tally.by_series
    if len(largest := dominant_series(case.tally)):
        names = listed([case.tally.layout.ids[number] for number in largest], most=3)
        share = sums["scaled_crps"][largest].sum() / sums["scaled_crps"].sum()
        yield codes.DOMINANT_SERIES.finding(
            f"{len(largest)} of {np.count_nonzero(sums['scaled_points'])} series ({names}) "
            f"make up {percent(share)} of the scaled CRPS, so it and MASE say little of the others.",
            advice="Look for a training part that is nearly flat. Read the plain CRPS and MAE as well.",
        )


CHECKS: list[Check] = [_outlier_series, _uneven_series, _dominant_series]
