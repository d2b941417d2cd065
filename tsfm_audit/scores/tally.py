"""One pass over a variant's forecasts, to its sums by every grouping."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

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
from .terms import accuracy_terms, counting_terms, finding_terms, mean_coverage_terms, share_of_rows

# With more horizons than this, error bars have over ten degrees of freedom, and a betting test adds nothing.
_MOST_HORIZONS_TO_BET = 30

_RANKING_TERMS = ("crps", "doubled_pinball", "scaled_points", "scaled_crps", "scaled_doubled_pinball")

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
    by_step_and_period: Sums | None  # only of each interval's counts, and only where origins are few
    by_point: Sums | None  # only of what ranks models, and only if asked for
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
        strata = {stratum: Terms(counts, members) for stratum, members in in_strata.items() if counts and members.any()}
        for name, grouping in self._groupings.items():
            labels = grouping.labels(points)
            for stratum, terms in (parts | strata).items():
                self._accumulators[name].add(labels, terms, stratum)

    def sums(self) -> dict[str, Sums]:
        return {name: accumulator.sums() for name, accumulator in self._accumulators.items()}


def _unless_all(members: Bools) -> Bools | None:
    return None if members.all() else members


def take_tally(
    windows: Windows, layout: Layout, scales: Scales, rubric: Rubric, read: Read, *, by_point: bool = False
) -> Tally:
    """A point whose forecast or actual is NaN is left out. `by_point` is for models that cover different points."""
    reuse_freed_memory()
    scoring, horizon = rubric.scoring, windows.task.horizon
    steps = Grouping.of_steps(horizon)
    clusters = Grouping.of_windows(layout.cluster, layout.clusters)
    periods = Grouping.of_windows(layout.period, len(layout.period_starts))
    of_all_terms = _Totals(
        by_series=Grouping.of_windows(layout.series, len(layout.ids)),
        by_period=periods,
        by_step=steps,
    )
    of_coverage = _Totals(by_step_and_cluster=steps.crossed(clusters))
    of_bets = _Totals(by=steps.crossed(periods)) if layout.horizons <= _MOST_HORIZONS_TO_BET else None
    of_ranking = _Totals(by=Grouping.of_windows(np.arange(len(windows)), len(windows)).crossed(steps))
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
        mean_coverage = mean_coverage_terms(counts)
        of_coverage.add(points, mean_coverage, {})
        if of_bets:
            of_bets.add(points, {}, {name: counts[name] for name in ("points", "within", "covered")})
        if by_point:
            of_ranking.add(points, {}, {"points": points.valid} | {name: others[name] for name in _RANKING_TERMS})
        windows_scored += int(points.valid.any(axis=1).sum())
        if layout.weight_of_series:
            comovement.add(points, np.asarray(mean_coverage["mean_covered"], float), share_of_rows(counts["upto"]))
        if joint:
            joint.add(rows, forecast, actuals)

    return Tally(
        windows,
        layout,
        rubric,
        **of_all_terms.sums(),
        **of_coverage.sums(),
        by_step_and_period=of_bets.sums()["by"] if of_bets else None,
        by_point=of_ranking.sums()["by"] if by_point else None,
        comovement=comovement,
        joint=joint,
        windows_scored=windows_scored,
        reach=forecast.reach,
        far_level=points.far_level,
        crps_estimator=forecast.crps_estimator,
    )
