"""One pass over a variant's forecasts, to its sums by every grouping."""

from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import Bools, Floats
from ..data.windows import Windows
from ..forecasts.base import Forecast
from ..memory import reuse_freed_memory
from .comovement import Comovement
from .groupings import Grouping, Layout
from .joint import Joint, joint_scores
from .points import Points
from .rubric import Rubric
from .scales import Scales
from .scoring import Scoring
from .sums import Accumulator, Sums, Term, Terms
from .table import wanted
from .terms import accuracy_terms, counting_terms, finding_terms, mean_coverage_terms

Read = Callable[[int], tuple[Forecast, Floats]]  # a shard's forecasts and actuals, by its number


@dataclass(frozen=True, eq=False)
class Tally:
    """The sums of one variant on one data set, and what was seen of its forecasts on the way."""

    windows: Windows
    layout: Layout
    rubric: Rubric
    by_series: Sums
    by_period: Sums
    by_step: Sums
    by_step_and_cluster: Sums  # only of the mean coverage
    comovement: Comovement
    joint: Joint | None
    windows_scored: int
    reach: tuple[float, float]  # the levels that need no extrapolation
    far_level: float
    crps_estimator: str

    @property
    def scoring(self) -> Scoring:
        return self.rubric.scoring

    @property
    def by_cluster(self) -> Sums:
        return self.by_period if self.layout.by_time else self.by_series

    @property
    def points(self) -> float:
        return self.by_step.points


class _Totals:
    """Sums of one set of terms, by several groupings."""

    def __init__(self, **groupings: Grouping) -> None:
        self._groupings = groupings
        self._accumulators = {name: Accumulator(grouping.shape) for name, grouping in groupings.items()}

    def add(self, points: Points, counts: dict[str, Term], others: dict[str, Term]) -> None:
        """The `counts` are also summed within each stratum of ties."""
        parts = {None: Terms(counts | others, _unless_all(points.valid))}
        in_strata = {stratum: members & points.valid for stratum, members in points.strata.items()}
        strata = {stratum: Terms(counts, members) for stratum, members in in_strata.items() if members.any()}
        for name, grouping in self._groupings.items():
            labels = grouping.labels(points)
            for stratum, terms in (parts | strata).items():
                self._accumulators[name].add(labels, terms, stratum)

    def sums(self) -> dict[str, Sums]:
        return {name: accumulator.sums() for name, accumulator in self._accumulators.items()}


def _unless_all(members: Bools) -> Bools | None:
    return None if members.all() else members


def take_tally(windows: Windows, layout: Layout, scales: Scales, rubric: Rubric, read: Read) -> Tally:
    """A point whose forecast or actual is NaN is left out."""
    reuse_freed_memory()
    scoring, horizon = rubric.scoring, windows.task.horizon
    steps = Grouping.of_steps(horizon)
    clusters = Grouping.of_windows(layout.cluster, layout.clusters)
    of_all_terms = _Totals(
        by_series=Grouping.of_windows(layout.series, len(layout.ids)),
        by_period=Grouping.of_windows(layout.period, len(layout.period_starts)),
        by_step=steps,
    )
    of_coverage = _Totals(by_step_and_cluster=steps.crossed(clusters))
    comovement = Comovement(layout, horizon)
    joint = Joint(windows, layout, scoring) if joint_scores(scoring) else None
    extras = [score.terms for score in wanted(scoring) if score.terms]

    windows_scored = 0
    for number, rows in enumerate(windows.shards):
        forecast, actuals = read(number)
        points = Points(windows, rows, forecast, actuals, scales, rubric)
        counts = counting_terms(points)
        others = finding_terms(points) | accuracy_terms(points)
        for extra in extras:
            others |= extra(points)
        of_all_terms.add(points, counts, others)
        of_coverage.add(points, mean_coverage_terms(counts), {})
        windows_scored += int(points.valid.any(axis=1).sum())
        if not layout.by_time:
            comovement.add(points)
        if joint:
            joint.add(rows, forecast, actuals)

    return Tally(
        windows,
        layout,
        rubric,
        **of_all_terms.sums(),
        **of_coverage.sums(),
        comovement=comovement,
        joint=joint,
        windows_scored=windows_scored,
        reach=forecast.reach,
        far_level=points.far_level,
        crps_estimator=forecast.crps_estimator,
    )
