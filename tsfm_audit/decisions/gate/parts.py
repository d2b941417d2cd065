"""The gate's closer look: at each condition, the first steps, each tail, totals and the largest series.

A candidate can be as good on the whole and worse where it matters. A part is noisier than the whole and matters less,
so it is allowed more.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from ...core.arrays import Bools, Floats, ratio
from ...core.summary import Dependence
from ...inference.by_group import Estimates
from ...inference.confidence import estimate
from ...inference.differences import (
    SIDE_ALPHA,
    calibration_change,
    growth_in_size,
    ranking_score,
    relative_change,
    shared_dependence,
    value_of,
)
from ...inference.evidence import Evidence, Parts
from ...inference.standard_errors import ALPHA, influence, standard_error
from ...scores.conditions import Group
from ...scores.rates import Rates, cce, interval_rates, mean_interval_rates, outer_rates
from ...scores.sums import Sums
from ...scores.table import SCORES, Score
from ...scores.tally import FIRST_STEPS
from .checks import GateTolerance, Measure

_PART = 3  # times the tolerance of the whole
_TAIL = 25  # times the PCE's tolerance, as a share of a tail's own rate: by default a P99 may go from 1% to 1.5%
_FEWEST_POINTS = 30  # of a group that the user did not name


def closer_measures(old: Evidence, new: Evidence, tolerance: GateTolerance, alpha: float) -> Iterator[Measure]:
    """`alpha` is shared between the kinds of check, and within each."""
    if old.closer is None or new.closer is None:
        return
    kinds = 5  # coverage by group, accuracy by group, WQL, tails and totals
    alike = old.scoring.coverages == new.scoring.coverages and old.grid.has_intervals and new.grid.has_intervals
    groups, was, now = _in_both(old.closer, new.closer)
    is_whole = _hold_every_point(was, old) & _hold_every_point(now, new)
    for group in compress(groups, is_whole):
        yield from _of_whole(where_of(group), old, new, tolerance, alpha / kinds, has_intervals=alike)
    groups, was, now = list(compress(groups, ~is_whole)), was.take_first(~is_whole), now.take_first(~is_whole)
    if alike and groups:
        yield from _coverage_by_group(groups, was, now, old, new, _PART * tolerance.cce, alpha / kinds)
    if groups:
        yield from _accuracy_by_group(groups, was, now, old, new, _PART * tolerance.crps, alpha / kinds)
    if old.scoring.levels == new.scoring.levels and old.by_cluster["size"].any():
        yield _of_mean(SCORES["wql"], None, old, new, tolerance.crps, alpha / kinds)
    yield from _tails(old, new, tolerance.pce, alpha / kinds)
    if alike and old.closer.totals_by_block and new.closer.totals_by_block and old.closer.totals_by_block.points:
        before = interval_rates(old.closer.totals_by_block, old.scoring)
        after = interval_rates(new.closer.totals_by_block, new.scoring)
        allowed = _PART * tolerance.cce
        yield _of_rates("cce", "of totals over the horizon", before, after, old, new, allowed, alpha / kinds)


def where_of(group: Group) -> str:
    return "at the first steps" if group == FIRST_STEPS else f"by {group.by}: {group.name}"


def _in_both(old: Parts, new: Parts) -> tuple[list[Group], Sums, Sums]:
    def is_large(closer: Parts, group: Group) -> bool:
        points = closer.by_group_and_block["points"][closer.groups.index(group)].sum()
        return bool(points >= _FEWEST_POINTS) or group.by in new.named

    same_blocks = old.by_group_and_block["points"].shape[1] == new.by_group_and_block["points"].shape[1]
    shared = [group for group in old.groups if same_blocks and group in new.groups]
    groups = [group for group in shared if is_large(old, group) and is_large(new, group)]
    was, now = (
        closer.by_group_and_block.take_first(np.array([closer.groups.index(group) for group in groups], np.int64))
        for closer in (old, new)
    )
    return groups, was, now


def _hold_every_point(by_group: Sums, evidence: Evidence) -> Bools:
    points = by_group["points"].sum(axis=1)
    return np.asarray(np.isclose(points, evidence.by_cluster.points, rtol=1e-6))  # they are stored in float32


def _of_whole(
    where: str, old: Evidence, new: Evidence, tolerance: GateTolerance, alpha: float, *, has_intervals: bool
) -> Iterator[Measure]:
    """A group that holds every point is the whole, whose sums are finer than a group's."""
    if has_intervals:
        yield _of_rates("cce", where, old.intervals, new.intervals, old, new, _PART * tolerance.cce, alpha)
    yield _of_mean(ranking_score([old, new]), where, old, new, _PART * tolerance.crps, alpha)


def _of_mean(score: Score, where: str | None, old: Evidence, new: Evidence, tolerance: float, alpha: float) -> Measure:
    change, corrected = (relative_change(score, old, new, chance) for chance in (ALPHA, alpha))
    return Measure(score.name, where, value_of(score, old), value_of(score, new), change, corrected, True, tolerance)


def _coverage_by_group(
    groups: list[Group], was: Sums, now: Sums, old: Evidence, new: Evidence, tolerance: float, alpha: float
) -> Iterator[Measure]:
    """Groups by a forecast's own level or width hold other points on each side. The clusters are the same."""
    dependence = shared_dependence(old, new)
    before, after = (cce(mean_interval_rates(sums.pool_last(), old.scoring)) for sums in (was, now))
    sizes = np.minimum(was["points"], now["points"])
    of_old, of_new = (
        np.stack([influence(sums[term], sums["points"]) for term in ("mean_within", "mean_covered")])
        for sums in (was, now)
    )
    base = standard_error(of_old, sizes, dependence, signed=False)
    if_independent = np.sqrt(ratio(old.intervals.covariance.mean(), was["points"].sum(axis=1)))
    base_margin = replace(base, value=np.maximum(base.value, if_independent)).margin(SIDE_ALPHA).max(axis=0)
    error = standard_error(of_new - of_old, sizes, dependence, signed=False)
    plain, corrected = (
        growth_in_size(before, base_margin, after - before, error.margin(chance).max(axis=0))
        for chance in (ALPHA, alpha / len(groups))
    )
    yield from _measures("cce", groups, before, after, plain, corrected, False, tolerance)


def _accuracy_by_group(
    groups: list[Group], was: Sums, now: Sums, old: Evidence, new: Evidence, tolerance: float, alpha: float
) -> Iterator[Measure]:
    score = ranking_score([old, new])
    mean = score.mean
    same_points = np.asarray(np.isclose(was["points"], now["points"], rtol=1e-5).all(axis=1))
    if not same_points.any() or mean.term not in was or mean.term not in now:
        return
    groups = [group for group, same in zip(groups, same_points, strict=True) if same]
    was, now = was.take_first(same_points), now.take_first(same_points)
    before, after = mean(was.pool_last()), mean(now.pool_last())
    of_old = ratio(influence(was[mean.term], was[mean.per]), before[:, None])
    of_new = ratio(influence(now[mean.term], now[mean.per]), after[:, None])
    error = standard_error(np.nan_to_num(of_new - of_old), was[mean.per], shared_dependence(old, new), signed=True)
    times = np.where(before == after, 1, ratio(after, before))
    with np.errstate(over="ignore", invalid="ignore"):
        plain, corrected = (
            Estimates(times - 1, times * np.exp(-margin) - 1, times * np.exp(margin) - 1)
            for margin in (error.margin(), error.margin(alpha / len(groups)))
        )
    # In a part, a baseline without any error is luck, and fails nobody.
    yield from _measures(
        score.name, groups, np.where(before > 0, before, np.nan), after, plain, corrected, True, tolerance
    )


def _measures(
    score: str,
    groups: list[Group],
    before: Floats,
    after: Floats,
    plain: Estimates,
    corrected: Estimates,
    relative: bool,
    tolerance: float,
) -> Iterator[Measure]:
    for row, group in enumerate(groups):
        changes = (estimate(*(ends[row] for ends in estimates)) for estimates in (plain, corrected))
        yield Measure(
            score, where_of(group), before[row], after[row], next(changes), next(changes), relative, tolerance
        )


def _tails(old: Evidence, new: Evidence, tolerance: float, alpha: float) -> Iterator[Measure]:
    """At the farthest level that both have, on each side."""
    shared = sorted(set(old.grid.tail_levels) & set(new.grid.tail_levels))
    farthest = [level for level in shared[:1] if level < 0.5] + [level for level in shared[-1:] if level > 0.5]
    for level in farthest:
        was, now = (
            outer_rates(side.by_cluster, side.grid.tail_levels).pick([side.grid.tail_levels.index(level)])
            for side in (old, new)
        )
        allowed = _TAIL * tolerance * min(level, 1 - level)
        yield _of_rates("level_error", f"at the P{100 * level:g}", was, now, old, new, allowed, alpha / len(farthest))


def _of_rates(
    score: str, where: str, was: Rates, now: Rates, old: Evidence, new: Evidence, tolerance: float, alpha: float
) -> Measure:
    dependence: Dependence = shared_dependence(old, new)
    signed = score == "level_error"
    change, corrected = (calibration_change(was, now, dependence, chance, signed=signed) for chance in (ALPHA, alpha))
    return Measure(
        score, where, cce(was.pooled()).item(), cce(now.pooled()).item(), change, corrected, False, tolerance
    )
