"""The regression gate: is a candidate worse than its baseline, on the same windows?"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat

from ..arrays import ratio
from ..scores import metrics
from ..scores.metrics import MEANS
from ..scores.tally import Sums, total
from ..settings import Settings
from ..summary import FORMAT_VERSION, Estimate, Record, Variant
from .intervals import Evidence, estimate
from .paired import calibration_change, relative_change, usable_score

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


def check_all(pairs: list[tuple[Scored, Scored]], tolerance: GateTolerance) -> list[Check]:
    """A check fails if its change is beyond the tolerance and, corrected for all checks, more than noise.
    It passes if its 95% interval rules out a change beyond the tolerance."""
    alpha = 0.05 / max(1, len(pairs) * len(GateTolerance.model_fields))
    return [_check(name, *pair, limit, alpha) for pair in pairs for name, limit in tolerance.model_dump().items()]


def overall(outcomes: Iterable[Outcome]) -> Outcome:
    seen = set(outcomes)
    return "fail" if "fail" in seen else "pass" if seen == {"pass"} else "undecided"


def _check(name: str, baseline: Scored, candidate: Scored, tolerance: float, alpha: float) -> Check:
    old, new = baseline.evidence, candidate.evidence
    relative = name in ("crps", "mase")
    if relative:
        name = usable_score("scaled_crps" if name == "crps" else name, [old, new])
    change, corrected = _change(name, old, new, 0.05), _change(name, old, new, alpha)
    before, after = (_score(name, total(side.steps), side)[0] for side in (old, new))

    outcome: Outcome = "undecided"
    if change.high is not None and change.high <= tolerance:
        outcome = "pass"
    elif ((corrected.low or 0) > 0 and (corrected.value or 0) > tolerance) or (relative and before == 0 < after):
        outcome = "fail"
    was, now = np.abs(_score(name, old.steps, old)), np.abs(_score(name, new.steps, new))
    worse = (ratio(now - was, was) if relative else now - was) > tolerance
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
        steps=(np.flatnonzero(worse) + 1).tolist() if outcome == "fail" else [],
    )


def _score(name: str, sums: Sums, evidence: Evidence) -> np.typing.NDArray[np.float64]:
    if name == "pce":
        return metrics.pce(metrics.level_rates(sums, evidence.scoring))
    return metrics.cce(metrics.interval_rates(sums, evidence.scoring)) if name == "cce" else MEANS[name](sums)


def _change(name: str, old: Evidence, new: Evidence, alpha: float) -> Estimate:
    terms = ("under", "upto", "within", "covered", "error", "crps")
    if all(np.allclose(old.clusters[term], new.clusters[term], rtol=1e-12, atol=0) for term in terms):
        return estimate(0, 0, 0)  # the same forecasts need no error bars
    return (calibration_change if name in ("pce", "cce") else relative_change)(name, old, new, alpha)
