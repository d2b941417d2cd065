"""Findings that say what is wrong with the shape of the forecasts."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from ...core.summary import Finding
from ...core.wording import percent
from ...inference.confidence import cce_estimate, is_beyond
from ...inference.standard_errors import each_rate_error
from ...scores.rates import Rates, median_rates
from ..scored import Case, Check
from . import codes
from .codes import FINDING_ALPHA

# Coverage fits the slip if it is this near to what the slip gives, and this many times nearer than to nominal.
_NEAR_THE_SLIP = 0.06
_TIMES_NEARER = 3

_CENTRE = 0.4  # the coverage that stands for the centre of a distribution
_LEAST_GAP = 0.2  # between the centre's coverage and the far interval's, for the one to say anything of the other
_TAIL_ALPHA = 0.05  # for each of the two margins. Both must be used up, so together they are far stricter
_TAIL_EXCESS = 1.2  # times the nominal share of misses, to matter


def crossing(case: Case) -> Iterator[Finding]:
    crossed, points = case.tally.by_step["crossing"].sum(), case.tally.by_step.points
    if crossed:
        yield codes.QUANTILE_CROSSING.finding(
            f"A higher level has a lower quantile at {percent(crossed / points)} of points "
            f"({crossed:,.0f} of {points:,.0f}). They were scored as given, and sorted only to interpolate.",
            advice="Sort each point's quantiles before you use them. `recalibrate: sort` shows what that gains.",
        )


def _interval_sizes_as_levels(case: Case) -> Iterator[Finding]:
    """Reading `lo-90` as level 0.1 turns the interval of coverage s into that of (1 + s) / 2."""
    rates = case.evidence.intervals
    if not case.labelled_elsewhere or not case.evidence.grid.has_intervals or len(rates.nominal) == 1:
        return
    seen = rates.pooled().observed()[:, 0]
    undiluted = case.evidence.undiluted
    mistaken = rates.nominal + undiluted * (1 - rates.nominal) / 2
    from_slip = np.abs(seen - mistaken).mean()
    from_nominal = np.abs(seen - rates.nominal).mean()
    fits = from_slip < min(undiluted * _NEAR_THE_SLIP, from_nominal / _TIMES_NEARER)
    if fits and is_beyond(cce_estimate(rates, case.evidence.dependence, FINDING_ALPHA), 0):
        nominal, observed, expected = (", ".join(map(percent, shares)) for shares in (rates.nominal, seen, mistaken))
        yield codes.INTERVAL_LEVELS_AS_QUANTILES.finding(
            f"The {nominal} intervals cover {observed}. That is what happens when interval sizes are "
            f"read as quantile levels, which gives {expected}.",
            advice="Check the mapping: `lo-80` and `hi-80` are the 0.1 and 0.9 quantiles, not 0.2 and 0.8.",
        )


def _biased_median(case: Case) -> Iterator[Finding]:
    evidence = case.evidence
    if not evidence.grid.has_median:
        return
    rates = median_rates(evidence.by_cluster)
    error = cce_estimate(rates, evidence.dependence, FINDING_ALPHA, signed=True)
    if error.value is not None and is_beyond(error, evidence.tolerance.pce):
        side, fault = ("above", "low") if error.value > 0 else ("below", "high")
        margin = each_rate_error(rates, evidence.dependence, signed=True).margin()
        yield codes.BIASED_MEDIAN.finding(
            f"The median is too {fault}: {percent(0.5 + abs(error.value))} (± {percent(margin)}) of "
            f"actuals lie {side} it, where 50% should.",
            advice="Look for a trend or a level shift that the model misses. A longer context may help.",
        )


def _thin_tails(case: Case) -> Iterator[Finding]:
    """More misses far out than a Gaussian would have whose centre is as narrow as this one's may be."""
    evidence, far_level = case.evidence, case.tally.far_level
    coverage = 1 - 2 * far_level
    centre = evidence.intervals.pick([int(np.abs(evidence.intervals.nominal - _CENTRE).argmin())])
    if not evidence.grid.has_intervals or centre.nominal[0] >= coverage - _LEAST_GAP:
        return
    # The shares are of the points that can show an error, so that ties do not hide one.
    covered, points = evidence.by_cluster["far_covered"], evidence.by_cluster["points"]
    far = Rates(np.array([coverage]), covered, covered, points)
    missed = min(1, (1 - covered.sum() / points.sum()) / evidence.undiluted)
    far_margin = each_rate_error(far, evidence.dependence, signed=False).margin(_TAIL_ALPHA) / evidence.undiluted

    held = np.clip(centre.nominal - centre.pooled().shortfall()[0] / evidence.undiluted, 0, 1)
    centre_margin = each_rate_error(centre, evidence.dependence, signed=False).margin(_TAIL_ALPHA) / evidence.undiluted
    least_held = np.clip(held - centre_margin, 0, centre.nominal)
    narrowing = ndtri((1 + least_held) / 2) / ndtri((1 + centre.nominal) / 2)
    explained = 2 * ndtr(narrowing * ndtri(far_level))
    if missed - far_margin > explained and missed > _TAIL_EXCESS * (1 - coverage):
        yield codes.THIN_TAILS.finding(
            f"{percent(missed)} (± {percent(far_margin)}) of actuals fall outside the "
            f"{coverage:.0%} interval, where {1 - coverage:.0%} should. The centre does not explain it: the "
            f"{centre.nominal[0]:.0%} interval covers {percent(held)}.",
            advice="Do not use the outer quantiles for rare events. Try a head with heavier tails.",
        )


CHECKS: list[Check] = [crossing, _interval_sizes_as_levels, _biased_median, _thin_tails]
