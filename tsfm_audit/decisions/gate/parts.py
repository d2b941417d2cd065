"""The gate's checks of parts: each condition, the first steps, each tail, totals and the largest series.

A candidate can be as good on the whole and worse where it matters. A part is noisier than the whole and matters less,
so it is allowed more.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from ...core.arrays import Bools
from ...inference.differences import ranking_score, shared_dependence
from ...inference.evidence import Evidence, Parts
from ...scores.conditions import Group
from ...scores.rates import interval_rates, mean_interval_rates, outer_rates
from ...scores.sums import Sums
from ...scores.table import LEVEL_ERROR, SCORES
from ...scores.tally import FIRST_STEPS
from .checks import GateTolerance, Measure, Part
from .measures import Paired

_KINDS = 5  # of check: coverage by group, accuracy by group, WQL, tails and totals
_PART = 3  # times the tolerance of the whole
_TAIL = 25  # times the PCE's tolerance, as a share of a tail's own rate: by default a P99 may go from 1% to 1.5%
_FEWEST_POINTS = 30  # of a group that the user did not name


def measures_of_parts(old: Evidence, new: Evidence, tolerance: GateTolerance, alpha: float) -> Iterator[Measure]:
    """`alpha` is shared between the kinds of check, and within each."""
    if old.parts is None or new.parts is None:
        return
    of_coverage = Paired(shared_dependence(old, new), _PART * tolerance.cce, alpha / _KINDS)
    of_accuracy = of_coverage._replace(tolerance=_PART * tolerance.crps)
    cce, accuracy = SCORES["cce"], ranking_score([old, new])
    alike = old.scoring.coverages == new.scoring.coverages and old.grid.has_intervals and new.grid.has_intervals
    alike &= not old.scoring.service_level  # with one, only its cost is checked in the parts

    groups, was, now = _in_both(old.parts, new.parts)
    parts = list(map(_part_of, groups))
    is_whole = _hold_every_point(was, old) & _hold_every_point(now, new)
    for part in compress(parts, is_whole):  # the whole's sums are finer than a group's
        yield from of_coverage.of_rates(cce, old.intervals, new.intervals, [part]) if alike else ()
        yield from of_accuracy.of_mean(accuracy, old.by_cluster, new.by_cluster, [part])
    if alike and (some := ~is_whole).any():
        before, after = (mean_interval_rates(sums.take_first(some), old.scoring) for sums in (was, now))
        yield from of_coverage.of_rates(cce, before, after, list(compress(parts, some)))
    if groups and accuracy.mean.term in was and accuracy.mean.term in now:
        same_points = np.isclose(was["points"], now["points"], rtol=1e-5).all(axis=1)
        if (some := same_points & ~is_whole).any():
            yield from of_accuracy.of_mean(
                accuracy, was.take_first(some), now.take_first(some), list(compress(parts, some))
            )

    if old.scoring.service_level:
        return
    if old.scoring.levels == new.scoring.levels and old.by_cluster["size"].any():
        yield from of_accuracy._replace(tolerance=tolerance.crps).of_mean(
            SCORES["wql"], old.by_cluster, new.by_cluster, [None]
        )
    yield from _tails(old, new, tolerance.pce, alpha / _KINDS)
    totals = old.parts.totals_by_block, new.parts.totals_by_block
    if alike and totals[0] and totals[1] and totals[0].points:
        before, after = interval_rates(totals[0], old.scoring), interval_rates(totals[1], new.scoring)
        yield from of_coverage.of_rates(cce, before, after, [Part(kind="totals")])


def _part_of(group: Group) -> Part:
    return Part(kind="first steps") if group == FIRST_STEPS else Part(kind="group", by=group.by, name=group.name)


def _in_both(old: Parts, new: Parts) -> tuple[list[Group], Sums, Sums]:
    def is_large(parts: Parts, group: Group) -> bool:
        points = parts.by_group_and_block["points"][parts.groups.index(group)].sum()
        return bool(points >= _FEWEST_POINTS) or group.by in new.named

    same_blocks = old.by_group_and_block["points"].shape[1] == new.by_group_and_block["points"].shape[1]
    shared = [group for group in old.groups if same_blocks and group in new.groups]
    groups = [group for group in shared if is_large(old, group) and is_large(new, group)]
    was, now = (
        parts.by_group_and_block.take_first(np.array([parts.groups.index(group) for group in groups], np.int64))
        for parts in (old, new)
    )
    return groups, was, now


def _hold_every_point(by_group: Sums, evidence: Evidence) -> Bools:
    points = by_group["points"].sum(axis=1)
    return np.asarray(np.isclose(points, evidence.by_cluster.points, rtol=1e-6))  # they are stored in float32


def _tails(old: Evidence, new: Evidence, tolerance: float, alpha: float) -> Iterator[Measure]:
    """At the farthest level that both have, on each side."""
    shared = sorted(set(old.grid.tail_levels) & set(new.grid.tail_levels))
    farthest = [level for level in shared[:1] if level < 0.5] + [level for level in shared[-1:] if level > 0.5]
    for level in farthest:
        was, now = (
            outer_rates(side.by_cluster, side.grid.tail_levels).pick([side.grid.tail_levels.index(level)])
            for side in (old, new)
        )
        paired = Paired(shared_dependence(old, new), _TAIL * tolerance * min(level, 1 - level), alpha / len(farthest))
        yield from paired.of_rates(LEVEL_ERROR, was, now, [Part(kind="tail", name=f"P{100 * level:g}")])
