"""Findings that say which series a forecaster gets wrong, or which ones decide its scores."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri, stdtrit

from ..arrays import Bools, Floats, Ints, ratio
from ..scores.rates import cce, interval_rates, level_rates, pce
from ..scores.table import SCORES
from ..scores.tally import Tally
from ..scores.ties import are_common
from ..summary import Finding
from ..wording import listed, percent
from . import codes
from .case import Case, Check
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


def _outlier_series(case: Case) -> Iterator[Finding]:
    tally = case.tally
    sums = tally.by_series
    scored = np.flatnonzero(sums["points"] > 0)
    if len(scored) < _FEWEST_SERIES:
        return
    points = sums["points"][scored]
    levels = level_rates(sums, tally.scoring)
    own_pce = pce(levels)[scored]
    far_off = _stand_apart(cce(levels)[scored], points, tally)
    if tally.rubric.has_intervals:
        far_off |= _stand_apart(cce(interval_rates(sums, tally.scoring))[scored], points, tally)
    far_off &= own_pce > _TIMES_THE_PCE * np.median(own_pce)

    mase = SCORES["mase"].mean(sums)[scored]
    usual_mase = np.nan if np.isnan(mase).all() else np.nanmedian(mase)
    if usual_mase > 0 and not are_common(sums):  # a sparse series' scale is mostly luck
        inaccurate = mase > _TIMES_THE_MASE * usual_mase
        long_enough = points >= _FEWEST_POINTS
        far_off |= inaccurate & long_enough & _errs_as_a_rule(tally)[scored]
    if far_off.any():
        worst = np.flatnonzero(far_off)[np.argsort(-own_pce[far_off], kind="stable")]
        each = [f"{tally.layout.ids[scored[i]]!r} ({_scores(own_pce[i], mase[i])})" for i in worst]
        yield codes.OUTLIER_SERIES.finding(
            f"{len(worst)} of {len(scored)} series fare far worse than the rest: {listed(each, most=5, quoted=False)}. "
            f"The median series has {_scores(np.median(own_pce), usual_mase)}.",
            advice="Look at these series for breaks or bad data, and audit them apart from the rest.",
        )


def _errs_as_a_rule(tally: Tally) -> Bools:
    """The series whose usual error is large: their widest interval mostly misses, or is itself far wider than usual.

    A few huge shocks raise a series' MASE too, and no forecaster can help that.
    """
    sums = tally.by_series
    mostly_missed = sums["covered"][-1] < sums["points"] / 2
    width_over_error = ratio(sums["width"], sums["error"])
    scaled_width = SCORES["mase"].mean(sums) * width_over_error  # the width, in MASE's unit
    return np.asarray(mostly_missed | (scaled_width > _TIMES_THE_MASE * np.nanmedian(scaled_width)))


def _stand_apart(errors: Floats, points: Floats, tally: Tally) -> Bools:
    """The series whose mean shortfall is further from the median one's than chance explains, after Bonferroni.

    A series is at most as noisy as if it had one point to a horizon. The spread of the others may show that it is
    less so, unless ties have forgiven most of them.
    """
    chance = FINDING_ALPHA / (4 * len(errors))  # two statistics, and two sides
    own_horizons = tally.layout.horizons * points / points.max()
    limit = -ndtri(chance) * np.sqrt(_UNIFORM_VARIANCE / own_horizons)
    apart = np.abs(errors - np.median(errors))
    if not are_common(tally.by_series):
        sd_of_one_point = max(_MAD_TO_SD * np.median(apart * np.sqrt(points)), np.sqrt(_UNIFORM_VARIANCE))
        by_the_others = -stdtrit(_MAD_EFFICIENCY * len(errors), chance) * sd_of_one_point / np.sqrt(points)
        limit = np.minimum(limit, by_the_others)
    return np.asarray(apart > np.maximum(_FAR_APART, limit))


def _scores(own_pce: float, mase: float) -> str:
    return f"PCE {own_pce:.2f}" + ("" if np.isnan(mase) else f", MASE {mase:.3g}")


def _uneven_series(case: Case) -> Iterator[Finding]:
    """Many series are off on each side, by more than even one point to a horizon would explain."""
    tally = case.tally
    if not tally.rubric.has_intervals:
        return
    rates = interval_rates(tally.by_series, tally.scoring)
    scored = rates.points > 0
    errors = cce(rates)[scored]
    own_horizons = tally.layout.horizons * rates.points[scored] / rates.points.max()
    by_chance = -ndtri(FINDING_ALPHA) * np.sqrt(rates.covariance.mean() / own_horizons)
    far = np.abs(errors) > np.maximum(by_chance, _FAR_OFF * tally.scoring.tolerance.cce)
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
