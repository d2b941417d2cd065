"""A training run, checkpoint by checkpoint: where calibration slipped, and which checkpoint to keep."""

from collections import defaultdict
from typing import NamedTuple

from ..core.notices import Notice
from ..core.summary import ModelInfo, SweepPoint
from ..inference.confidence import estimate
from ..inference.differences import calibration_change, relative_change, shared_dependence, value_of
from ..inference.standard_errors import ALPHA, ratio_error
from .gate.checks import GateTolerance
from .pick import Results
from .ranking import Ranking


class Kept(NamedTuple):
    label: str
    slipped_at: int | None  # the step from which calibration is worse for good
    why: Notice


def training_runs(ranking: Ranking, results: Results, models: list[ModelInfo]) -> dict[str, dict[str, int]]:
    """By its name, each run's labels and their steps, in order.

    A run's variants are alike but for their step. They must have intervals, and the same points.
    """
    checkpoints = {model.name: model for model in models if model.sweep}
    runs: dict[str, dict[str, int]] = defaultdict(dict)
    for label, result in results.items():
        model = checkpoints.get(result.model)
        if model and model.step is not None and result.has_intervals:
            runs[f"{model.sweep}{label.removeprefix(result.model)}"][label] = model.step

    def extent(label: str) -> tuple[object, ...]:
        return results[label].points, ranking.evidence(label).by_cluster["points"].tobytes(), *results[label].coverages

    return {
        name: dict(sorted(steps.items(), key=lambda item: item[1]))
        for name, steps in runs.items()
        if len(steps) > 1 and len(set(map(extent, steps))) == 1
    }


def keep_of(steps: dict[str, int], ranking: Ranking, results: Results) -> Kept:
    """The most accurate checkpoint whose calibration has not slipped."""

    def error(label: str) -> float:
        return value_of(ranking.score, ranking.evidence(label))

    def miscalibration(label: str) -> float:
        return abs(results[label].judged["cce"].value or 0)

    def has_slipped(label: str, reference: str) -> bool:
        """Whether its CCE is beyond the tolerance, and the gate would fail it on that against the reference."""
        old, new = ranking.evidence(reference), ranking.evidence(label)
        change = calibration_change(old.intervals, new.intervals, shared_dependence(old, new), ALPHA, signed=False)
        is_worse = (change.low or 0) > 0 and (change.value or 0) > GateTolerance().cce
        return is_worse and miscalibration(label) > results[label].tolerance["cce"]

    run = list(steps)
    best_calibrated, most_accurate = min(run, key=miscalibration), min(run, key=error)
    keep = min((label for label in run if not has_slipped(label, best_calibrated)), key=error)
    # A slip that the run recovers from is none. So look for the first checkpoint that all later ones are worse than.
    for place, sound in enumerate(run[:-1]):
        later = run[place + 1 :]
        if all(has_slipped(label, sound) for label in later):
            gain = 1 - min(map(error, later)) / error(sound) if error(sound) else 0
            return Kept(keep, steps[later[0]], Notice("slipped", step=steps[later[0]], score=ranking.score, gain=gain))
    return Kept(
        keep,
        None,
        Notice("never slipped") if keep == most_accurate else Notice("worse calibrated", label=most_accurate),
    )


def sweep_points(steps: dict[str, int], ranking: Ranking, nominal: float) -> list[SweepPoint]:
    """Each checkpoint's accuracy, and the coverage of the interval of this `nominal` size."""
    first, score = ranking.evidence(next(iter(steps))), ranking.reported_score
    row, start = first.scoring.coverages.index(nominal), value_of(score, first)
    points = []
    for label, step in steps.items():
        own = ranking.evidence(label)
        covered = own.by_cluster["covered"][row]
        gained = covered - first.by_cluster["covered"][row]
        margin = ratio_error(gained, first.by_cluster["points"], shared_dependence(first, own), signed=False).margin()
        held, change = covered.sum() / own.by_cluster.points, relative_change(score, first, own)
        ends = [start * (1 + end) for end in (change.low, change.high) if end is not None]
        coverage, accuracy = estimate(held, held - margin, held + margin), estimate(value_of(score, own), *ends)
        points.append(SweepPoint(step=step, label=label, coverage=coverage, accuracy=accuracy))
    return points
