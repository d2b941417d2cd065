"""Findings that say under which conditions, in which tail, or over which totals a forecaster is wrong."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.seasons import cycles
from ...core.summary import Finding
from ...core.wording import percent
from ...inference.by_group import Estimates, shortfalls
from ...inference.confidence import cce_estimate, is_beyond
from ...inference.single_levels import check_blended
from ...scores.conditions import UNKNOWN, Condition
from ...scores.rates import interval_rates, level_rates, outer_rates
from ...scores.sums import Sums
from ..scored import Case, Check
from . import codes
from .codes import FINDING_ALPHA

_FAR_OFF = 2  # tolerances, as for a step
_APART = 1  # tolerances from the whole, or it is the whole that is off
_FEWEST_POINTS = 30  # of a group. Fewer are too few for Student's t
_MOST_NAMED = 3


@dataclass(frozen=True)
class _Flaw:
    """The groups of one condition that are off on one side."""

    condition: Condition
    groups: Bools
    sums: Sums  # by its groups
    of_width: bool
    size: float  # of the worst, in tolerances: the end of its interval that is nearer to zero


def _uneven_conditions(case: Case) -> Iterator[Finding]:
    flaws = sorted(_flaws(case), key=lambda flaw: flaw.size, reverse=True)
    if not flaws:
        return
    worst = flaws[0]
    message = _sentence(worst, case)
    if others := list(dict.fromkeys(flaw.condition.name for flaw in flaws if flaw.condition is not worst.condition)):
        message += f" Calibration also depends on {', '.join(others)}."
    advice = "Allow for that there, or try another model. scores_by_group.csv has every group."
    windows = case.tally.windows
    repaired_by = [cycle.name for cycle in cycles(windows.panel.clock, windows.task.season, windows.panel.times)[:1]]
    if worst.condition.name in repaired_by and case.variant.recalibration != "by-season":
        advice = "`recalibrate: by-season` learns a repair for each part of the season."
    yield codes.UNEVEN_CONDITIONS.finding(message, advice)


def _flaws(case: Case) -> Iterator[_Flaw]:
    """Groups whose coverage or shift is far from right and from the whole's, after Bonferroni for all of them."""
    tally, evidence = case.tally, case.evidence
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
            rates = rates_of(sums, tally.scoring), rates_of(pooled, tally.scoring)
            errors = shortfalls(*rates, evidence.dependence, alpha, signed=not of_width)
            whole = float(rates_of(pooled.total(), tally.scoring).shortfall().mean())
            for side in (1, -1):
                nearer_end = _shown_size(errors, whole, tolerance, side)
                if (off := large & (nearer_end > 0)).any():
                    yield _Flaw(condition, off, pooled, of_width, float(nearer_end[off].max() / tolerance))


def _shown_size(errors: Estimates, whole: float, tolerance: float, side: int) -> Floats:
    """How far beyond both zero and the whole's error each interval lies on that side, if its group is far off."""
    nearer_end = errors.low if side > 0 else -errors.high
    far_off = (side * errors.value > _FAR_OFF * tolerance) & (side * (errors.value - whole) > _APART * tolerance)
    return np.where(far_off, np.nan_to_num(nearer_end - max(0, side * whole)), 0)


def _sentence(flaw: _Flaw, case: Case) -> str:
    names = [name for name, off in zip((UNKNOWN, *flaw.condition.groups), flaw.groups, strict=True) if off]
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    joiner = " or " if flaw.condition.phrase.startswith("where") else " and "
    where = flaw.condition.phrase.format(joiner.join(filter(None, [", ".join(names[:-1]), names[-1]])))
    inside, outside = flaw.sums.take(flaw.groups).total(), flaw.sums.take(~flaw.groups).total()
    scoring = case.tally.scoring
    if flaw.of_width:
        row = int(np.abs(np.array(scoring.coverages) - 0.8).argmin())
        there, elsewhere = (part["covered"][row] / part["points"] for part in (inside, outside))
        seen = f"the {100 * scoring.coverages[row]:.4g}% interval held {percent(there)} of {inside.points:,.0f} actuals"
    else:
        row = int(np.abs(level_rates(inside, scoring).shortfall()).argmax())
        there, elsewhere = (1 - level_rates(part, scoring).observed()[row] for part in (inside, outside))
        seen = f"the P{100 * scoring.levels[row]:g} was exceeded by {percent(there)} of {inside.points:,.0f} actuals"
    return f"{where[0].upper()}{where[1:]} {seen}, against {percent(elsewhere)} elsewhere."


def _tails(case: Case) -> Iterator[Finding]:
    """Each tail by itself. The other tail can make up for it in every interval."""
    evidence, levels = case.evidence, case.tally.grid.tail_levels
    if not levels:
        return
    checks = check_blended(lambda one: outer_rates(one.by_cluster, levels), evidence, FINDING_ALPHA)
    shown = [check for check in checks if check.is_shown]
    sentences = []
    for side, tail in (
        ("above", [c for c in shown if c.level > 0.5][-1:]),
        ("below", [c for c in shown if c.level < 0.5][:1]),
    ):
        for check in tail:
            should = min(check.level, 1 - check.level)
            beyond = should + (check.shortfall.value or 0) * (1 if check.level > 0.5 else -1)
            sentences.append(
                f"{percent(beyond)} of actuals lie {side} the P{100 * check.level:g}, where {percent(should)} should."
            )
    if sentences:
        yield codes.TAIL_MISCALIBRATED.finding(
            " ".join(sentences),
            advice="Do not stock or alarm to that level as it is. A repair learns it once `scoring.levels` names it.",
        )


def _totals(case: Case) -> Iterator[Finding]:
    """Draws that are right step by step can be joined wrongly into paths."""
    sums, evidence = case.tally.totals_by_block, case.evidence
    if sums is None or not sums.points:
        return
    rates = interval_rates(sums, evidence.scoring)
    dependence = evidence.dependence.model_copy(update={"df": min(evidence.dependence.df, len(rates.points) * 3 // 4)})
    error = cce_estimate(rates, dependence, FINDING_ALPHA)
    of_steps = case.estimates["cce"].value or 0
    if (
        is_beyond(error, _FAR_OFF * evidence.tolerance.cce)
        and abs((error.value or 0) - of_steps) > _APART * evidence.tolerance.cce
    ):
        held = percent(rates.pooled().observed()[-1])
        fault = "too sure" if (error.value or 0) > 0 else "too unsure"
        yield codes.TOTALS_MISCALIBRATED.finding(
            f"Summed over the horizon, the paths are {fault}: their {100 * rates.nominal[-1]:.4g}% interval held "
            f"{held} of {sums.points:,.0f} totals, while that of single steps held "
            f"{percent(evidence.intervals.pooled().observed()[-1])}.",
            advice="Do not add up these draws. Forecast the total itself, or draw paths whose steps move together.",
        )


CHECKS: list[Check] = [_uneven_conditions, _tails, _totals]
