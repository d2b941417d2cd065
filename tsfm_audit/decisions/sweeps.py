"""A training run, checkpoint by checkpoint: where calibration slipped, and which checkpoint to keep."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from ..core.summary import Estimate, ModelInfo, Result, Sweep, SweepPoint
from ..core.wording import percent
from ..inference.confidence import estimate
from ..inference.differences import calibration_change, relative_change, shared_dependence, value_of
from ..inference.evidence import Evidence
from ..inference.standard_errors import ALPHA, ratio_error
from ..report.text.results import fact, usual_coverage
from .gate.checks import GateTolerance
from .pick import advise
from .ranking import Field


@dataclass(frozen=True)
class _Checkpoint:
    step: int
    result: Result
    evidence: Evidence


def sweeps_of(field: Field, models: list[ModelInfo]) -> Iterator[Sweep]:
    """Variants of one sweep that are alike but for their step. They must have intervals, and the same points."""
    steps = {model.name: (model.sweep, model.step) for model in models if model.sweep and model.step is not None}
    runs: dict[str, list[_Checkpoint]] = defaultdict(list)
    for entry in field.entries.values():
        result = entry.result
        if result.model in steps and result.has_intervals:
            sweep, step = steps[result.model]
            runs[sweep + result.label.removeprefix(result.model)].append(_Checkpoint(step, result, entry.evidence))
    for name, run in runs.items():
        alike = {(one.result.points, one.evidence.by_cluster["points"].tobytes(), *one.result.coverages) for one in run}
        if len(run) > 1 and len(alike) == 1:
            yield _sweep(name, sorted(run, key=lambda one: one.step), field)


def _sweep(name: str, run: list[_Checkpoint], field: Field) -> Sweep:
    def accuracy(checkpoint: _Checkpoint) -> float:
        return value_of(field.score, checkpoint.evidence)

    best_calibrated = min(run, key=lambda one: abs(one.result.judged["cce"].value or 0))
    keep = min((one for one in run if not _has_slipped(one, best_calibrated)), key=accuracy)
    sentences = [f"Keep {keep.result.label}: its {fact(keep.result)}."]

    # A slip that the run recovers from is none. So look for the first checkpoint that all later ones are worse than.
    sound = [place for place, one in enumerate(run[:-1]) if all(_has_slipped(later, one) for later in run[place + 1 :])]
    slipped_at = None
    if sound:
        before, after = run[sound[0]], run[sound[0] + 1 :]
        slipped_at = after[0].step
        gain = 1 - accuracy(min(after, key=accuracy)) / accuracy(before) if accuracy(before) else 0
        still = f", while the forecast error ({field.score.title}) still fell by {percent(gain)}" if gain > 0 else ""
        sentences.append(f"Calibration slipped for good at step {slipped_at}{still}.")
    elif keep is min(run, key=accuracy):
        sentences.append("It is the most accurate, and no checkpoint is clearly better calibrated.")
    else:
        sentences.append(f"{min(run, key=accuracy).result.label} is more accurate, but clearly worse calibrated.")

    held = usual_coverage(run[0].result)
    assert held is not None
    row = run[0].result.coverages.index(held.nominal)
    points = [
        SweepPoint(
            step=one.step,
            label=one.result.label,
            coverage=_coverage(run[0], one, row),
            accuracy=_accuracy(run[0], one, field),
        )
        for one in run
    ]
    use, advice = advise(field, keep.result.label)
    return Sweep(
        name=name,
        dataset=field.dataset,
        nominal=held.nominal,
        score=field.score.name,
        points=points,
        slipped_at=slipped_at,
        keep=keep.result.label,
        use=use,
        advice=advice,
        reason=" ".join(sentences),
    )


def _has_slipped(checkpoint: _Checkpoint, reference: _Checkpoint) -> bool:
    """Whether its CCE is beyond the tolerance, and the gate would fail it on that against the reference."""
    if abs(checkpoint.result.judged["cce"].value or 0) <= checkpoint.result.tolerance["cce"]:
        return False
    old, new = reference.evidence, checkpoint.evidence
    change = calibration_change(old.intervals, new.intervals, shared_dependence(old, new), ALPHA, signed=False)
    return (change.low or 0) > 0 and (change.value or 0) > GateTolerance().cce


def _coverage(first: _Checkpoint, checkpoint: _Checkpoint, row: int) -> Estimate:
    old, new = first.evidence.by_cluster, checkpoint.evidence.by_cluster
    dependence = shared_dependence(first.evidence, checkpoint.evidence)
    margin = ratio_error(new["covered"][row] - old["covered"][row], old["points"], dependence, signed=False).margin()
    value = new["covered"][row].sum() / new.points
    return estimate(value, value - margin, value + margin)


def _accuracy(first: _Checkpoint, checkpoint: _Checkpoint, field: Field) -> Estimate:
    score = field.reported_score
    start, value = value_of(score, first.evidence), value_of(score, checkpoint.evidence)
    change = relative_change(score, first.evidence, checkpoint.evidence)
    if change.low is None or change.high is None:
        return estimate(value)
    return estimate(value, start * (1 + change.low), start * (1 + change.high))
