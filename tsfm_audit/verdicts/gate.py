"""The regression gate: is a candidate worse than its baseline, on the same windows?"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat

from ..arrays import Floats, ratio
from ..inference.confidence import Evidence, estimate
from ..inference.differences import calibration_change, proper_score, relative_change, shared_dependence
from ..scores import metrics
from ..scores.metrics import MEANS, UNSCALED, Rates
from ..scores.scoring import Scoring
from ..scores.tally import Sums, total
from ..scores.ties import dilution
from ..settings import Settings
from ..summary import FORMAT_VERSION, Estimate, Record, Variant

Outcome = Literal["pass", "fail", "undecided"]

_RATES = {"pce": metrics.level_rates, "cce": metrics.interval_rates, "cce_late": metrics.late_rates}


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
    wanted = [(pair, *check) for pair in pairs for check in _tolerances(*pair, tolerance).items()]
    return [_check(name, *pair, limit, 0.05 / len(wanted)) for pair, name, limit in wanted]


def _tolerances(baseline: Scored, candidate: Scored, tolerance: GateTolerance) -> dict[str, float]:
    """The scores to check. None rests on a level that we made up."""
    old, new = baseline.evidence, candidate.evidence
    sides = [old.clusters, new.clusters]
    left = 1 - min(map(dilution, sides))  # ties dilute a change, so the tolerance is diluted as much
    limits = {}
    if set(old.scoring.levels) & set(new.scoring.levels):
        limits["pce"] = tolerance.pce * left
    if shares_intervals(old, new):
        limits["cce"] = tolerance.cce * left
        has_halves = 0 < sides[0]["late_points"].sum() < sides[0]["points"].sum()
        if has_halves and old.scoring.coverages == new.scoring.coverages:  # too wide early can hide too narrow late
            limits["cce_late"] = limits["cce"]

    accuracy = {proper_score([old, new]): tolerance.crps}
    if old.rubric.has_median and new.rubric.has_median:
        accuracy["mase"] = tolerance.mase
    if all(sums["scaled_points"].any() for sums in sides):
        limits |= accuracy
    unscaled = any(sums["scaled_points"].sum() < sums["points"].sum() for sums in sides)
    if unscaled or baseline.lopsided:  # or some series go unchecked
        limits |= {UNSCALED[name]: limit for name, limit in accuracy.items()}
    return limits


def shares_intervals(old: Evidence, new: Evidence) -> bool:
    return old.has_intervals and new.has_intervals and bool(set(old.scoring.coverages) & set(new.scoring.coverages))


def _shared_rates(name: str, sums: Sums, own: Scoring, other: Scoring) -> Rates:
    """At the levels or coverages at which both sides were scored."""
    rates = _RATES[name](sums, own)
    if name == "cce_late":
        return rates
    theirs = other.levels if name == "pce" else other.coverages
    return rates.pick([row for row, nominal in enumerate(rates.nominal) if nominal in theirs])


def overall(outcomes: Iterable[Outcome]) -> Outcome:
    seen = set(outcomes)
    return "fail" if "fail" in seen else "pass" if seen == {"pass"} else "undecided"


def _check(name: str, baseline: Scored, candidate: Scored, tolerance: float, alpha: float) -> Check:
    old, new = baseline.evidence, candidate.evidence
    relative = name in MEANS
    change, corrected = _change(name, old, new, 0.05), _change(name, old, new, alpha)
    before = _score(name, total(old.clusters), old.scoring, new.scoring)[0]
    after = _score(name, total(new.clusters), new.scoring, old.scoring)[0]

    outcome: Outcome = "undecided"
    if change.high is not None and change.high <= tolerance:
        outcome = "pass"
    elif ((corrected.low or 0) > 0 and (corrected.value or 0) > tolerance) or (relative and before == 0 < after):
        outcome = "fail"
    return Check(
        dataset=candidate.variant.dataset,
        baseline=baseline.variant.label,
        candidate=candidate.variant.label,
        score=name,
        before=estimate(before).value,
        after=estimate(after).value,
        change=change,
        relative=relative,
        tolerance=tolerance,
        outcome=outcome,
        steps=_worse_steps(name, old, new, tolerance) if outcome == "fail" else [],
    )


def _score(name: str, sums: Sums, own: Scoring, other: Scoring) -> Floats:
    if name in MEANS:
        return MEANS[name](sums)
    return (metrics.pce if name == "pce" else metrics.cce)(_shared_rates(name, sums, own, other))


def _worse_steps(name: str, old: Evidence, new: Evidence, tolerance: float) -> list[int]:
    was = np.abs(_score(name.removesuffix("_late"), old.steps, old.scoring, new.scoring))
    now = np.abs(_score(name.removesuffix("_late"), new.steps, new.scoring, old.scoring))
    steps = np.flatnonzero((ratio(now - was, was) if name in MEANS else now - was) > tolerance) + 1
    return [int(step) for step in steps if name != "cce_late" or step > len(was) // 2]


def _change(name: str, old: Evidence, new: Evidence, alpha: float) -> Estimate:
    terms = ("under", "upto", "within", "covered", "late_covered", "error", "crps")
    alike = (old.scoring.levels, old.scoring.coverages) == (new.scoring.levels, new.scoring.coverages)
    if alike and all(np.allclose(old.clusters[term], new.clusters[term], rtol=1e-12, atol=0) for term in terms):
        return estimate(0, 0, 0)  # the same forecasts need no error bars
    if name in MEANS:
        return relative_change(name, old, new, alpha)
    was = _shared_rates(name, old.clusters, old.scoring, new.scoring)
    now = _shared_rates(name, new.clusters, new.scoring, old.scoring)
    return calibration_change(was, now, shared_dependence(old, new), alpha, signed=name == "pce")
