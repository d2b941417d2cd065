"""The regression gate: is a candidate worse than its baseline, on the same windows?"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat

from ..arrays import Floats, ratio
from ..inference.confidence import estimate
from ..inference.differences import calibration_change, proper_score, relative_change, shared_dependence
from ..inference.evidence import Evidence
from ..inference.standard_errors import ALPHA
from ..scores.formulas import LevelError, Mean
from ..scores.rates import Rates, cce, pce
from ..scores.sums import Sums
from ..scores.table import SCORES, Score
from ..scores.ties import dilution
from ..settings import Settings
from ..summary import FORMAT_VERSION, Estimate, Record, Variant

Outcome = Literal["pass", "fail", "undecided"]


class GateTolerance(Settings):
    """How much worse a candidate may be: PCE and the size of CCE by a difference, the others by a share."""

    pce: NonNegativeFloat = 0.02
    cce: NonNegativeFloat = 0.02
    crps: NonNegativeFloat = 0.05
    mase: NonNegativeFloat = 0.05


class Check(Record):
    dataset: str
    baseline: str
    candidate: str
    score: str
    before: float | None
    after: float | None
    change: Estimate  # positive is worse
    relative: bool  # whether the change and the tolerance are shares of `before`
    tolerance: float
    outcome: Outcome
    steps: list[int]  # of a failed check: those at which the change is beyond the tolerance


class Side(Record):
    name: str
    identities: dict[str, str | None]  # of each model's checkpoint


class Gate(Record):
    format_version: int = FORMAT_VERSION
    outcome: Outcome
    checks: list[Check]
    unchecked: list[str]  # what the baseline has and the candidate lacks. It keeps the gate from passing
    added: list[str]  # what only the candidate has
    baseline: Side
    candidate: Side


@dataclass(frozen=True)
class Scored:
    variant: Variant
    evidence: Evidence
    lopsided: bool = False  # whether a few series make up most of its scaled scores


def check_all(pairs: list[tuple[Scored, Scored]], tolerance: GateTolerance) -> list[Check]:
    """A check passes if its 95% interval rules out a change beyond the tolerance.

    It fails if the change is beyond the tolerance and, corrected for all checks, more than noise.
    """
    planned = [(score, limit, *pair) for pair in pairs for score, limit in _checked_scores(*pair, tolerance)]
    return [_check(score, limit, old, new, ALPHA / len(planned)) for score, limit, old, new in planned]


def overall(outcomes: Iterable[Outcome]) -> Outcome:
    seen = set(outcomes)
    return "fail" if "fail" in seen else "pass" if seen == {"pass"} else "undecided"


def shares_intervals(old: Evidence, new: Evidence) -> bool:
    in_common = set(old.scoring.coverages) & set(new.scoring.coverages)
    return old.rubric.has_intervals and new.rubric.has_intervals and bool(in_common)


def _checked_scores(baseline: Scored, candidate: Scored, tolerance: GateTolerance) -> Iterator[tuple[Score, float]]:
    """Each score that the table gives to the gate and that these two allow, with its tolerance."""
    old, new = baseline.evidence, candidate.evidence
    sides = [old.by_cluster, new.by_cluster]
    for score in SCORES.values():
        if not score.gate or not _can_check(score, old, new):
            continue
        limit = getattr(tolerance, score.gate)
        if not isinstance(score.formula, Mean):
            yield score, limit * (1 - min(map(dilution, sides)))  # ties dilute a change as much
            continue
        if score.name == "scaled_crps":
            score = proper_score([old, new])
        if all(sums[score.mean.per].any() for sums in sides):
            yield score, limit
        some_go_unchecked = baseline.lopsided or any(sums[score.mean.per].sum() < sums.points for sums in sides)
        if score.unscaled and some_go_unchecked:
            yield SCORES[score.unscaled], limit


def _can_check(score: Score, old: Evidence, new: Evidence) -> bool:
    """No check rests on a level that we made up."""
    if score.needs == "median":
        return old.rubric.has_median and new.rubric.has_median
    if score.needs == "intervals" and not shares_intervals(old, new):
        return False
    if score.over == "later steps":  # too wide early can hide too narrow late
        return 0 < old.late.points < old.by_cluster.points and old.scoring.coverages == new.scoring.coverages
    if isinstance(score.formula, LevelError):
        return bool(set(old.scoring.levels) & set(new.scoring.levels))
    return True


def _check(score: Score, tolerance: float, baseline: Scored, candidate: Scored, alpha: float) -> Check:
    old, new = baseline.evidence, candidate.evidence
    before, after = _values(score, _sums(score, old).total(), _sums(score, new).total(), old, new)
    change = _change(score, old, new, ALPHA)
    corrected = _change(score, old, new, alpha)
    relative = isinstance(score.formula, Mean)
    is_shown = (corrected.low or 0) > 0 and (corrected.value or 0) > tolerance
    was_flawless = relative and before.item() == 0 < after.item()  # a share of zero has no interval

    outcome: Outcome = "undecided"
    if change.high is not None and change.high <= tolerance:
        outcome = "pass"
    elif is_shown or was_flawless:
        outcome = "fail"
    return Check(
        dataset=candidate.variant.dataset,
        baseline=baseline.variant.label,
        candidate=candidate.variant.label,
        score=score.name,
        before=estimate(before).value,
        after=estimate(after).value,
        change=change,
        relative=relative,
        tolerance=tolerance,
        outcome=outcome,
        steps=_worse_steps(score, old, new, tolerance) if outcome == "fail" else [],
    )


def _sums(score: Score, evidence: Evidence) -> Sums:
    return evidence.late if score.over == "later steps" else evidence.by_cluster


def _shared_rates(score: Score, was: Sums, now: Sums, old: Evidence, new: Evidence) -> tuple[Rates, Rates]:
    """At the levels or coverages at which both sides were scored."""
    assert score.formula is not None
    assert not isinstance(score.formula, Mean)
    before, after = score.formula.rates(was, old.scoring), score.formula.rates(now, new.scoring)
    _, in_before, in_after = np.intersect1d(before.nominal, after.nominal, return_indices=True)
    return before.pick(in_before.tolist()), after.pick(in_after.tolist())


def _values(score: Score, was: Sums, now: Sums, old: Evidence, new: Evidence) -> tuple[Floats, Floats]:
    if isinstance(score.formula, Mean):
        return score.formula(was), score.formula(now)
    summarise = pce if isinstance(score.formula, LevelError) else cce
    before, after = _shared_rates(score, was, now, old, new)
    return summarise(before), summarise(after)


def _change(score: Score, old: Evidence, new: Evidence, alpha: float) -> Estimate:
    if _are_same(old, new):
        return estimate(0, 0, 0)  # the same forecasts need no error bars
    if isinstance(score.formula, Mean):
        return relative_change(score, old, new, alpha)
    was, now = _shared_rates(score, _sums(score, old), _sums(score, new), old, new)
    signed = isinstance(score.formula, LevelError)
    return calibration_change(was, now, shared_dependence(old, new), alpha, signed=signed)


def _are_same(old: Evidence, new: Evidence) -> bool:
    if (old.scoring.levels, old.scoring.coverages) != (new.scoring.levels, new.scoring.coverages):
        return False
    terms = ("under", "upto", "within", "covered", "error", "crps")
    pairs = [(old.by_cluster[term], new.by_cluster[term]) for term in terms]
    pairs.append((old.late["mean_covered"], new.late["mean_covered"]))
    return all(np.allclose(was, now, rtol=1e-12, atol=0) for was, now in pairs)


def _worse_steps(score: Score, old: Evidence, new: Evidence, tolerance: float) -> list[int]:
    is_late = score.over == "later steps"
    was, now = np.abs(_values(SCORES["cce"] if is_late else score, old.by_step, new.by_step, old, new))
    change = ratio(now - was, was) if isinstance(score.formula, Mean) else now - was
    first = len(change) // 2 if is_late else 0
    return [step + 1 for step in range(first, len(change)) if change[step] > tolerance]
