"""Findings that say which steps, or which part of the test period, a forecaster gets wrong."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import ratio
from ...core.notices import Notice
from ...inference.standard_errors import StandardError, cosines, influence, standard_error
from ...scores.rates import cce, interval_rates
from ...scores.table import SCORES
from ..scored import Scored
from .flaws import FINDING_ALPHA

_COLLAPSE_ALPHA = 0.05  # shared between the blocks. It can be lax, as the width must fall too
_COLLAPSED_WIDTH = 0.8  # of the step before

# In tolerances: how far off a step must be, and by how much more than its margin.
_FAR_OFF = 2
_BEYOND_MARGIN = 0.5

_FEWEST_COSINES = 3  # beside the trend, to tell it from chance


def _coverage_collapse(scored: Scored) -> Iterator[Notice]:
    """Width and coverage both fall at the first step of a block. In imported forecasts any step may be one."""
    evidence = scored.evidence
    block = 1 if scored.variant.rollout == "imported" else scored.variant.block
    starts = np.arange(block, scored.tally.windows.task.horizon, block)  # counted from 0
    if not len(starts) or not evidence.grid.has_intervals:
        return
    covered = scored.tally.by_step_and_cluster["mean_covered"]
    points = scored.tally.by_step_and_cluster["points"]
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
        yield Notice(
            "coverage-collapse",
            steps=(collapsed + 1).tolist(),
            step=at,
            shrinkage=1 - width[at] / width[at - 1],
            nominal=evidence.scoring.coverages[-1],
            before=widest[at - 1],
            after=widest[at],
        )


def _uneven_steps(scored: Scored) -> Iterator[Notice]:
    """Some step's CCE is far both from zero and from the overall CCE, in which such steps cancel."""
    evidence = scored.evidence
    if not evidence.grid.has_intervals:
        return
    errors = cce(interval_rates(evidence.by_step, evidence.scoring))
    overall = cce(evidence.intervals.pooled()).item()
    tolerance = evidence.tolerance.cce
    margins = scored.step_error.margin(FINDING_ALPHA / scored.tally.layout.horizon)
    apart = np.minimum(np.abs(errors), np.abs(errors - overall))
    if (apart > np.maximum(margins + _BEYOND_MARGIN * tolerance, _FAR_OFF * tolerance)).any():
        low, high = np.nanargmin(errors), np.nanargmax(errors)
        yield Notice(
            "uneven-steps", low=errors[low], low_step=low + 1, high=errors[high], high_step=high + 1, overall=overall
        )


def _drift(scored: Scored) -> Iterator[Notice]:
    """The slowest cosine is a trend. The others say how large it could be by chance."""
    evidence, df = scored.evidence, scored.evidence.dependence.df
    if evidence.dependence.basis != "time" or df < _FEWEST_COSINES:
        return
    of_intervals = [evidence.intervals] if evidence.grid.has_intervals else []
    for rates in (*of_intervals, evidence.levels):
        counts = rates.settled().inclusive.mean(axis=0)
        trend, *others = cosines(influence(counts, rates.points), rates.points, df + 1)
        by_chance = StandardError(np.sqrt(np.mean(np.square(others))), df).margin(FINDING_ALPHA)
        third = len(rates.points) // 3
        early = float(rates.pooled(slice(third)).observed().mean())
        late = float(rates.pooled(slice(-third, None)).observed().mean())
        if abs(trend) > by_chance and abs(late - early) > evidence.tolerance.cce:
            yield Notice(
                "calibration-drift",
                of_levels=rates is evidence.levels,
                early=early,
                late=late,
                nominal=rates.nominal.mean(),
            )
            return


CHECKS = [_coverage_collapse, _uneven_steps, _drift]
