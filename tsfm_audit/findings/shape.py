"""Findings that say what is wrong with the shape of the forecasts."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from ..inference.confidence import Evidence, cce_estimate, each_rate_noise, is_beyond
from ..scores import metrics
from ..scores.metrics import Rates
from ..scores.tally import Tally
from ..summary import Finding
from ..wording import percent
from . import codes
from .codes import FINDING_ALPHA


def diagnose(tally: Tally, evidence: Evidence, labelled_elsewhere: bool) -> list[Finding]:
    """`labelled_elsewhere` is whether code other than ours said which level each quantile has."""
    findings = list(_crossing(tally))
    if labelled_elsewhere:
        findings += _interval_sizes_as_levels(evidence)
    if evidence.rubric.has_median:
        findings += _biased_median(evidence)
    if evidence.has_intervals:
        findings += _thin_tails(tally, evidence)
    return findings


def _crossing(tally: Tally) -> Iterator[Finding]:
    crossed, points = tally.by_step["crossing"].sum(), tally.by_step["points"].sum()
    if crossed:
        yield codes.QUANTILE_CROSSING.finding(
            f"A higher level has a lower quantile at {percent(crossed / points)} of points "
            f"({crossed:,.0f} of {points:,.0f}). They were scored as given, and sorted only to interpolate.",
            advice="Sort each point's quantiles before you use them.",
        )


def _interval_sizes_as_levels(evidence: Evidence) -> Iterator[Finding]:
    """Reading `lo-90` as level 0.1 turns the interval of coverage s into that of (1 + s) / 2."""
    rates = evidence.intervals
    seen, mistaken = rates.pooled().observed()[:, 0], (1 + rates.nominal) / 2
    distance = np.abs(seen - mistaken).mean()
    if (
        len(seen) > 1
        and evidence.has_intervals
        and distance < min(0.06, np.abs(seen - rates.nominal).mean() / 3)
        and is_beyond(cce_estimate(rates, evidence.dependence, FINDING_ALPHA), 0)
    ):
        nominal, observed, expected = (", ".join(map(percent, x)) for x in (rates.nominal, seen, mistaken))
        yield codes.INTERVAL_LEVELS_AS_QUANTILES.finding(
            f"The {nominal} intervals cover {observed}. That is what happens when interval sizes are "
            f"read as quantile levels, which gives {expected}.",
            advice="Check the mapping: `lo-80` and `hi-80` are the 0.1 and 0.9 quantiles, not 0.2 and 0.8.",
        )


def _biased_median(evidence: Evidence) -> Iterator[Finding]:
    rates = metrics.median_rates(evidence.clusters)
    error = cce_estimate(rates, evidence.dependence, FINDING_ALPHA, signed=True)
    if error.value is not None and is_beyond(error, evidence.scoring.tolerance.pce):
        side, fault = ("above", "low") if error.value > 0 else ("below", "high")
        margin = each_rate_noise(rates, evidence.dependence, signed=True).margin()
        yield codes.BIASED_MEDIAN.finding(
            f"The median is too {fault}: {percent(0.5 + abs(error.value))} (± {percent(margin)}) of "
            f"actuals lie {side} it, where 50% should.",
            advice="Look for a trend or a level shift that the model misses. A longer context may help.",
        )


def _thin_tails(tally: Tally, evidence: Evidence) -> Iterator[Finding]:
    """More misses far out than the width of the central intervals explains."""
    sums, coverage = evidence.clusters, 1 - 2 * tally.far_level
    far = Rates(np.array([coverage]), sums["far_covered"], sums["far_covered"], sums["points"])
    centre = evidence.intervals.pick([int(np.abs(evidence.intervals.nominal - 0.4).argmin())])
    if centre.nominal[0] >= coverage - 0.2:
        return
    far_margin, centre_margin = (
        each_rate_noise(rates, evidence.dependence, signed=False).margin(5 * FINDING_ALPHA) for rates in (far, centre)
    )
    missed, held = 1 - (far.inclusive.sum() / far.points.sum()), centre.pooled().observed()[0]
    width = ndtri((1 + np.clip(held - centre_margin, 0, centre.nominal)) / 2) / ndtri((1 + centre.nominal) / 2)
    explained = 2 * ndtr(width * ndtri(tally.far_level))
    if missed - far_margin > explained and missed > 1.2 * (1 - coverage):
        yield codes.THIN_TAILS.finding(
            f"{percent(missed)} (± {percent(far_margin)}) of actuals fall outside the "
            f"{coverage:.0%} interval, where {1 - coverage:.0%} should. The centre does not explain it: the "
            f"{centre.nominal[0]:.0%} interval covers {percent(held)}.",
            advice="Do not use the outer quantiles for rare events. Try a head with heavier tails.",
        )
