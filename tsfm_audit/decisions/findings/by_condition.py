"""Findings that say under which conditions, in which tail, or over which totals a forecaster is wrong."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.notices import Notice
from ...core.scoring import Scoring
from ...core.seasons import cycles
from ...core.summary import USUAL_COVERAGE
from ...inference.confidence import Estimates, cce_estimate, cce_interval, is_beyond
from ...inference.single_levels import check_blended
from ...scores.conditions import UNKNOWN, Condition
from ...scores.rates import cce, interval_rates, level_rates, outer_rates
from ...scores.sums import Sums
from ..scored import Scored
from .flaws import FINDING_ALPHA

_FAR_OFF = 2  # tolerances, as for a step
_APART = 1  # tolerances from the whole, or it is the whole that is off
_FEWEST_POINTS = 30  # of a group. Fewer are too few for Student's t


class Contrast(NamedTuple):
    """How often an interval held, or a quantile was exceeded, in some groups and outside them."""

    of_interval: bool
    nominal: float
    points: float
    inside: float
    outside: float


@dataclass(frozen=True)
class _Flaw:
    """The groups of one condition that are off on one side."""

    condition: Condition
    groups: Bools
    sums: Sums  # by its groups
    of_width: bool
    size: float  # of the worst, in tolerances: the end of its interval that is nearer to zero


def _uneven_conditions(scored: Scored) -> Iterator[Notice]:
    flaws = sorted(_flaws(scored), key=lambda flaw: flaw.size, reverse=True)
    if not flaws:
        return
    worst, windows = flaws[0], scored.tally.windows
    names = (UNKNOWN, *worst.condition.groups)
    repairable = [cycle.name for cycle in cycles(windows.panel.clock, windows.task.season, windows.panel.times)[:1]]
    yield Notice(
        "uneven-conditions",
        condition=worst.condition,
        groups=list(compress(names, worst.groups)),
        contrast=_contrast(worst, scored.tally.scoring),
        others=list(dict.fromkeys(flaw.condition.name for flaw in flaws if flaw.condition is not worst.condition)),
        is_seasonal=worst.condition.name in repairable and scored.variant.recalibration not in ("auto", "by-season"),
    )


def _flaws(scored: Scored) -> Iterator[_Flaw]:
    """Groups whose coverage or shift is far from right and from the whole's, after Bonferroni for all of them."""
    tally, evidence = scored.tally, scored.evidence
    tested = {}
    for condition in tally.conditions:
        sums = tally.of_condition(condition)
        if condition.is_known_before and (sums["points"].sum(axis=1) >= _FEWEST_POINTS).sum() > 1:
            tested[condition] = sums
    alpha = FINDING_ALPHA / max(1, sum(np.count_nonzero(sums["points"].sum(axis=1)) for sums in tested.values()))

    for condition, sums in tested.items():
        pooled = sums.pool_last()
        large = (pooled["points"] >= _FEWEST_POINTS) & (np.array([UNKNOWN, *condition.groups]) != UNKNOWN)
        for of_width in (True, False) if evidence.grid.has_intervals else (False,):
            rates_of = interval_rates if of_width else level_rates
            tolerance = evidence.tolerance.cce if of_width else evidence.tolerance.pce
            rates, of_all = (rates_of(own, tally.scoring) for own in (sums, evidence.by_cluster))
            errors = cce_interval(rates, evidence.dependence, alpha, signed=not of_width, whole=of_all)
            whole = cce(of_all.pooled()).item()
            for side in (1, -1):
                nearer_end = _shown_size(errors, whole, tolerance, side)
                if (off := large & (nearer_end > 0)).any():
                    yield _Flaw(condition, off, pooled, of_width, float(nearer_end[off].max() / tolerance))


def _shown_size(errors: Estimates, whole: float, tolerance: float, side: int) -> Floats:
    """How far beyond both zero and the whole's error each interval lies on that side, if its group is far off."""
    nearer_end = errors.low if side > 0 else -errors.high
    far_off = (side * errors.value > _FAR_OFF * tolerance) & (side * (errors.value - whole) > _APART * tolerance)
    return np.where(far_off, np.nan_to_num(nearer_end - max(0, side * whole)), 0)


def _contrast(flaw: _Flaw, scoring: Scoring) -> Contrast:
    """At the interval nearest to 80%, or at the level that is furthest off."""
    parts = flaw.sums.take(flaw.groups).total(), flaw.sums.take(~flaw.groups).total()
    if flaw.of_width:
        row = int(np.abs(np.array(scoring.coverages) - USUAL_COVERAGE).argmin())
        inside, outside = (part["covered"][row].item() / part.points for part in parts)
        return Contrast(True, scoring.coverages[row], parts[0].points, inside, outside)
    row = int(np.abs(level_rates(parts[0], scoring).shortfall()).argmax())
    inside, outside = (1 - level_rates(part, scoring).observed()[row].item() for part in parts)
    return Contrast(False, scoring.levels[row], parts[0].points, inside, outside)


def _tails(scored: Scored) -> Iterator[Notice]:
    """Each tail by itself. The other tail can make up for it in every interval."""
    evidence, levels = scored.evidence, scored.tally.grid.tail_levels
    if not levels:
        return
    checks = check_blended(lambda one: outer_rates(one.by_cluster, levels), evidence, FINDING_ALPHA)
    shown = [check for check in checks if check.is_shown]
    outermost = [check for check in shown if check.level > 0.5][-1:] + [c for c in shown if c.level < 0.5][:1]
    if outermost:
        yield Notice("tail-miscalibrated", tails=outermost)


def _totals(scored: Scored) -> Iterator[Notice]:
    """Draws that are right step by step can be joined wrongly into paths."""
    sums, evidence = scored.tally.totals_by_block, scored.evidence
    if sums is None or not sums.points:
        return
    rates = interval_rates(sums, evidence.scoring)
    dependence = evidence.dependence.model_copy(update={"df": min(evidence.dependence.df, len(rates.points) * 3 // 4)})
    error = cce_estimate(rates, dependence, FINDING_ALPHA)
    of_steps = scored.estimates["cce"].value or 0
    if (
        is_beyond(error, _FAR_OFF * evidence.tolerance.cce)
        and abs((error.value or 0) - of_steps) > _APART * evidence.tolerance.cce
    ):
        yield Notice(
            "totals-miscalibrated",
            nominal=rates.nominal[-1],
            is_narrow=(error.value or 0) > 0,
            held=rates.pooled().observed()[-1],
            totals=sums.points,
            of_steps=evidence.intervals.pooled().observed()[-1],
        )


CHECKS = [_uneven_conditions, _tails, _totals]
