"""One pass over a variant's forecasts, to its sums by every grouping."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints, ratio
from ..core.forecasts.base import Forecast
from ..core.forecasts.samples import Samples
from ..core.memory import one_blas_thread, reuse_freed_memory
from ..core.quantile_grid import QuantileGrid
from ..core.scoring import Scoring
from ..core.windows import Windows
from .comovement import Comovement
from .conditions import UNKNOWN, Condition, Group
from .decomposition import Sample
from .groupings import Crossed, Grouping, Layout
from .joint import Joint, joint_scores
from .points import Points
from .scales import Scales
from .sums import Accumulator, Stratum, Sums, Term, Terms
from .table import wanted
from .terms import (
    CAPPED,
    accuracy_terms,
    counting_terms,
    finding_terms,
    mean_coverage_terms,
    service_terms,
    share_of_rows,
    tail_terms,
)

# With more horizons than this, error bars have over ten degrees of freedom, and a betting test adds nothing.
_MOST_HORIZONS_TO_BET = 30

_FIRST_STEPS = 8  # the gate looks at the first eighth of the horizon by itself

FEW_SERIES = 20  # one series in this many
FEWEST_SERIES = 5  # for "a few" and "the rest" to mean anything
_DOMINANT = 0.5  # of the scaled CRPS
_TIMES_THEIR_POINTS = 3  # long series have a large share for no other reason
_RANKING_TERMS = ("crps", "doubled_pinball", "service_loss", "scaled_points", *CAPPED, *CAPPED.values())


@dataclass(frozen=True, eq=False)
class Tally:
    """The sums of one variant on one data set, and what was seen of its forecasts on the way."""

    windows: Windows
    layout: Layout
    grid: QuantileGrid
    by_series: Sums
    by_period: Sums
    by_step: Sums
    by_step_and_cluster: Sums  # only of the mean coverage
    by_group_and_block: Sums
    groups: list[Group]  # of all the conditions, one after another, and last the first steps
    conditions: Sequence[Condition]
    by_step_and_period: Sums | None  # only of each interval's counts, and only where origins are few
    by_point: Sums | None  # only of what ranks models, and only if asked for
    totals_by_block: Sums | None  # the counts of each window's total, for forecasts that are paths
    window_losses: Floats  # (N,) each window's CRPS, scaled if any series has a scale. NaN if it was not scored
    comovement: Comovement
    sample: Sample
    joint: Joint | None
    points: int  # that were scored. With weights, the sums' own `points` is their total weight
    windows_scored: int
    reach: tuple[float, float]  # the levels that need no extrapolation
    far_level: float
    scales: Scales
    crps_estimator: str

    @property
    def scoring(self) -> Scoring:
        return self.grid.scoring

    @property
    def by_cluster(self) -> Sums:
        return self.by_period if self.layout.by_time else self.by_series

    @property
    def dominant_series(self) -> Ints:
        """The few series that make up most of the scaled CRPS, if there are such. A tiny scale can do that."""
        errors, points = self.by_series["scaled_crps"], self.by_series["scaled_points"]
        count = np.count_nonzero(points)
        largest = np.argsort(-errors, kind="stable")[: max(1, count // FEW_SERIES)]
        share = ratio(errors[largest].sum(), errors.sum())
        share_of_points = float(ratio(points[largest].sum(), points.sum()))
        is_dominant = count >= FEWEST_SERIES and share > max(_DOMINANT, _TIMES_THEIR_POINTS * share_of_points)
        return largest if is_dominant else largest[:0]

    def of_condition(self, condition: Condition) -> Sums:
        """By its groups and by block. The first group holds the points at which it is unknown."""
        place = self.conditions.index(condition)
        first = sum(1 + len(earlier.groups) for earlier in self.conditions[:place])
        return self.by_group_and_block.take_first(slice(first, first + 1 + len(condition.groups)))


FIRST_STEPS = Group("steps", "the first")


class _Totals:
    """The sums by one grouping. Several labellings may fill it, each its own groups."""

    def __init__(self, *labellings: Grouping | Crossed) -> None:
        self._labellings = labellings
        self._accumulator = Accumulator(labellings[0].shape)
        self._is_empty = True

    def add(self, points: Points, parts: dict[Stratum | None, Terms]) -> None:
        self._is_empty = False
        labellings = [labelling.labels(points) for labelling in self._labellings]
        for stratum, terms in parts.items():
            self._accumulator.add(labellings, terms, stratum)

    def sums(self) -> Sums:
        return self._accumulator.sums()

    def sums_if_any(self) -> Sums | None:
        return None if self._is_empty else self.sums()


def _parts(
    points: Points, weights: Floats | None, counts: dict[str, Term], others: dict[str, Term]
) -> dict[Stratum | None, Terms]:
    """All the terms for the whole shard, and the `counts` for each stratum of ties too."""

    def weighted(members: np.typing.NDArray[np.bool_]) -> Term | None:
        if weights is not None:
            return np.where(members, weights, 0.0)
        return None if members.all() else members

    parts: dict[Stratum | None, Terms] = {None: Terms(counts | others, weighted(points.valid))}
    for stratum, members in points.strata.items() if counts else ():
        if (members & points.valid).any():
            parts[stratum] = Terms(counts, weighted(members & points.valid))
    return parts


def _by_condition(conditions: Sequence[Condition], windows: Windows, blocks: Grouping) -> tuple[list[Group], _Totals]:
    """The groups of all conditions lie one after another. Each condition's first is for points where it is unknown."""
    scored_steps = windows.task.horizon - windows.task.gap
    is_first = np.arange(windows.task.horizon) < windows.task.gap + -(-scored_steps // _FIRST_STEPS)
    steps = Condition(FIRST_STEPS.by, (FIRST_STEPS.name,), "", lambda points: np.where(is_first, 0, -1)[None])
    size = sum(1 + len(condition.groups) for condition in (*conditions, steps))

    groups, labellings = list[Group](), []
    for condition in (*conditions, steps):

        def labels(points: Points, condition: Condition = condition, first: int = len(groups) + 1) -> Ints:
            return first + condition.labels(points)

        labellings.append(Grouping((size,), labels).crossed(blocks))
        groups += [Group(condition.name, name) for name in (UNKNOWN, *condition.groups)]
    return groups, _Totals(*labellings)


def _totals_of_paths(points: Points, scales: Scales) -> Points:
    """Each window's sum over its scored steps, as a forecast of one step. A window with one step has none."""
    paths = Samples((points.forecast.values * points.valid[..., None]).sum(axis=1, keepdims=True))
    totals = np.where(points.valid.sum(axis=1) > 1, (points.actuals * points.valid).sum(axis=1), np.nan)
    return Points(points.windows, points.rows, paths, totals[:, None], scales, points.grid)


@one_blas_thread()
def take_tally(
    windows: Windows,
    layout: Layout,
    scales: Scales,
    grid: QuantileGrid,
    read: Callable[[slice], Forecast],
    *,
    conditions: Sequence[Condition] = (),
    weights: Callable[[slice], Floats] | None = None,
    by_point: bool = False,
) -> Tally:
    """A point whose forecast or actual is NaN is left out.

    `weights` gives those of a shard's points, with a mean of 1. `by_point` is for models that cover different points.
    """
    reuse_freed_memory()
    scoring, horizon = grid.scoring, windows.task.horizon
    steps = Grouping.of_steps(horizon)
    periods = Grouping.of_windows(layout.period, len(layout.period_starts))
    blocks = Grouping.of_windows(layout.block, layout.blocks)
    by_series = _Totals(Grouping.of_windows(layout.series, len(layout.ids)))
    by_period, by_step, totals = _Totals(periods), _Totals(steps), _Totals(blocks)
    groups, by_group = _by_condition(conditions, windows, blocks)
    by_step_and_cluster = _Totals(steps.crossed(Grouping.of_windows(layout.cluster, layout.clusters)))
    by_step_and_period = _Totals(steps.crossed(periods))
    each_point = _Totals(Grouping.of_windows(np.arange(len(windows)), len(windows)).crossed(steps))
    comovement, sample = Comovement(layout, horizon), Sample(windows, scales.error)
    joint = Joint(windows, layout, scoring) if joint_scores(scoring) else None
    extras = [score.terms for score in wanted(scoring) if score.terms]

    window_losses = np.full(len(windows), np.nan)
    loss = "scaled_crps" if np.isfinite(scales.error).any() else "crps"
    points_scored = windows_scored = 0
    for rows in windows.shards:
        forecast, actuals = read(rows), windows.actuals(rows)
        points = Points(windows, rows, forecast, actuals, scales, grid)
        weight = weights(rows) if weights else None
        counts = counting_terms(points) | tail_terms(points) | service_terms(points)
        mean_coverage = mean_coverage_terms(counts)
        others = finding_terms(points) | accuracy_terms(points)
        for extra in extras:
            others |= extra(points)
        if weight is not None:
            others["unweighted_points"] = np.divide(1, weight, out=np.zeros(weight.shape), where=weight > 0)

        everything = _parts(points, weight, counts | mean_coverage, others)
        for by in (by_series, by_period, by_step, by_group):
            by.add(points, everything)
        by_step_and_cluster.add(points, _parts(points, weight, mean_coverage, {}))
        if layout.horizons <= _MOST_HORIZONS_TO_BET:
            of_intervals = {name: counts[name] for name in ("points", "within", "covered")}
            by_step_and_period.add(points, _parts(points, weight, {}, of_intervals))
        if by_point:
            ranking = {"points": points.valid} | {name: others[name] for name in _RANKING_TERMS if name in others}
            each_point.add(points, _parts(points, weight, {}, ranking))
        if isinstance(forecast, Samples) and horizon > 1:
            summed = _totals_of_paths(points, scales)
            totals.add(summed, _parts(summed, None, counting_terms(summed), {}))
        if layout.weight_of_series:
            comovement.add(points, np.asarray(mean_coverage["mean_covered"], float), share_of_rows(counts["upto"]))
        if joint:
            joint.add(rows, forecast, actuals)
        sample.add(points)
        window_losses[rows] = ratio((others[loss] * points.valid).sum(axis=1), points.valid.sum(axis=1))
        points_scored += int(points.valid.sum())
        windows_scored += int(points.valid.any(axis=1).sum())

    return Tally(
        windows=windows,
        layout=layout,
        grid=grid,
        by_series=by_series.sums(),
        by_period=by_period.sums(),
        by_step=by_step.sums(),
        by_step_and_cluster=by_step_and_cluster.sums(),
        by_group_and_block=by_group.sums(),
        groups=groups,
        conditions=conditions,
        by_step_and_period=by_step_and_period.sums_if_any(),
        by_point=each_point.sums_if_any(),
        totals_by_block=totals.sums_if_any(),
        window_losses=window_losses,
        comovement=comovement,
        sample=sample,
        joint=joint,
        points=points_scored,
        windows_scored=windows_scored,
        reach=forecast.reach,
        far_level=points.far_level,
        scales=scales,
        crps_estimator=forecast.crps_estimator,
    )
