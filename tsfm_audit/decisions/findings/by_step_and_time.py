"""Findings that say which steps, or which part of the test period, a forecaster gets wrong."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import ratio
from ...core.summary import Finding
from ...core.wording import listed, percent
from ...inference.confidence import step_error
from ...inference.standard_errors import StandardError, cosines, influence, standard_error
from ...scores.rates import cce, interval_rates
from ...scores.table import SCORES
from ..scored import Case, Check
from . import codes
from .codes import FINDING_ALPHA

_COLLAPSE_ALPHA = 0.05  # shared between the blocks. It can be lax, as the width must fall too
_COLLAPSED_WIDTH = 0.8  # of the step before

# In tolerances: how far off a step must be, and by how much more than its margin.
_FAR_OFF = 2
_BEYOND_MARGIN = 0.5

_FEWEST_COSINES = 3  # beside the trend, to tell it from chance


def _coverage_collapse(case: Case) -> Iterator[Finding]:
    """Width and coverage both fall at the first step of a block. In imported forecasts any step may be one."""
    evidence = case.evidence
    block = 1 if case.variant.rollout == "imported" else case.variant.block
    starts = np.arange(block, case.tally.windows.task.horizon, block)  # counted from 0
    if not len(starts) or not evidence.grid.has_intervals:
        return
    covered = case.tally.by_step_and_cluster["mean_covered"]
    points = case.tally.by_step_and_cluster["points"]
    coverage = ratio(covered.sum(axis=1), points.sum(axis=1))
    influences = influence(covered, points)
    fall = coverage[starts - 1] - coverage[starts]
    of_fall = influences[starts - 1] - influences[starts]
    margin = standard_error(of_fall, points.sum(axis=0), evidence.dependence, signed=False).margin(
        _COLLAPSE_ALPHA / len(starts)
    )

    tolerance = evidence.tolerance.cce
    width = SCORES["width"].mean(evidence.by_step)
    falls = fall > np.maximum(tolerance, margin)
    narrows = width[starts] < _COLLAPSED_WIDTH * width[starts - 1]
    ends_short = cce(interval_rates(evidence.by_step, evidence.scoring))[starts] > tolerance
    collapsed = starts[falls & narrows & ends_short]
    if len(collapsed):
        at = collapsed[0]
        widest = ratio(evidence.by_step["covered"][-1], evidence.by_step["points"])
        yield codes.COVERAGE_COLLAPSE.finding(
            f"Coverage collapses where a block begins, at step {listed((collapsed + 1).tolist(), most=5)}. "
            f"From step {at} to {at + 1} intervals shrink by {percent(1 - width[at] / width[at - 1])}, and the "
            f"{evidence.scoring.coverages[-1]:.0%} interval's coverage falls from {percent(widest[at - 1])} to "
            f"{percent(widest[at])}.",
            advice="Use the trajectory rollout or a longer block: feeding back one value drops uncertainty.",
        )


def _uneven_steps(case: Case) -> Iterator[Finding]:
    """Some step's CCE is far both from zero and from the overall CCE, in which such steps cancel."""
    evidence = case.evidence
    if not evidence.grid.has_intervals:
        return
    errors = cce(interval_rates(evidence.by_step, evidence.scoring))
    overall = cce(evidence.intervals.pooled()).item()
    tolerance = evidence.tolerance.cce
    margins = step_error(case.tally, evidence.dependence).margin(FINDING_ALPHA / case.tally.layout.horizon)
    apart = np.minimum(np.abs(errors), np.abs(errors - overall))
    if (apart > np.maximum(margins + _BEYOND_MARGIN * tolerance, _FAR_OFF * tolerance)).any():
        low, high = np.nanargmin(errors), np.nanargmax(errors)
        yield codes.UNEVEN_STEPS.finding(
            f"Calibration depends on the step: CCE is {errors[low]:+.2f} at step {low + 1} and "
            f"{errors[high]:+.2f} at step {high + 1}. The overall {overall:+.2f} is a mean of these.",
            advice="Read the plot of coverage by steps ahead, and audit at the horizon that you use.",
        )


def _drift(case: Case) -> Iterator[Finding]:
    """The slowest cosine is a trend. The others say how large it could be by chance."""
    evidence, df = case.evidence, case.evidence.dependence.df
    if evidence.dependence.basis != "time" or df < _FEWEST_COSINES:
        return
    subjects = {}
    if evidence.grid.has_intervals:
        subjects["Coverage, as a mean over the intervals,"] = evidence.intervals
    subjects["The share of actuals at or below a quantile, as a mean over the levels,"] = evidence.levels
    for what, rates in subjects.items():
        counts = rates.settled().inclusive.mean(axis=0)
        trend, *others = cosines(influence(counts, rates.points), rates.points, df + 1)
        by_chance = StandardError(np.sqrt(np.mean(np.square(others))), df).margin(FINDING_ALPHA)
        third = len(rates.points) // 3
        early = float(rates.pooled(slice(third)).observed().mean())
        late = float(rates.pooled(slice(-third, None)).observed().mean())
        if abs(trend) > by_chance and abs(late - early) > evidence.tolerance.cce:
            yield codes.CALIBRATION_DRIFT.finding(
                f"{what} moves from {percent(early)} in the first third of the test period to "
                f"{percent(late)} in the last. It should stay at {percent(rates.nominal.mean())}.",
                advice="The overall score is a mean over changing conditions. Trust the latest third most.",
            )
            return


CHECKS: list[Check] = [_coverage_collapse, _uneven_steps, _drift]
