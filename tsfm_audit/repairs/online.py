"""Learn a repair as time goes on, from the actuals that are known at each origin and from no others."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, ratio
from ..config.schema import RepairMethod
from ..data.calendar import Cycle, cycles
from ..data.clock import ticks
from ..data.windows import Windows
from ..forecasts.base import Forecast
from . import methods

_MAX_EPOCHS = 64  # times at which a repair is learnt anew. Between them it stays as it was
_ENOUGH = 100  # residuals, which place a decile to within 3 points. A step or a group with fewer borrows
_MOST = 5000  # of a pool's latest residuals are used
_BEFORE_THE_TEST = -1  # the epoch of the calibration windows

_NUDGE = 0.5  # of the forecast's 80% width, for each unit by which a hit rate was off
_FULL_NUDGE = 25  # actuals. Fewer nudge less


class Stream(NamedTuple):
    windows: Windows
    shard: Callable[[int], Forecast]


def context_scale(windows: Windows, rows: slice | Ints) -> Floats:
    """(B,) the mean size of a step within each context."""
    changes = np.abs(np.diff(windows.contexts(rows, windows.task.context)))
    return ratio(np.nansum(changes, axis=1), (~np.isnan(changes)).sum(axis=1))


@dataclass(frozen=True)
class _Pool:
    """The residuals of one step or one group, in the order in which their actuals became known."""

    known_at: Ints
    residuals: np.typing.NDArray[np.float32]
    epochs: Ints  # in which each was forecast
    positions: Ints  # of each in the season

    @classmethod
    def sorted(cls, known_at: Ints, residuals: np.typing.NDArray[np.float32], epochs: Ints, positions: Ints) -> "_Pool":
        usable = np.flatnonzero(np.isfinite(residuals).all(axis=1))
        order = usable[np.argsort(known_at[usable], kind="stable")]
        return cls(known_at[order], residuals[order], epochs[order], positions[order])

    def count(self, now: int) -> int:
        return int(np.searchsorted(self.known_at, now, side="right"))

    def latest(self, now: int) -> Floats:
        """Whole times only, so that the order of the series does not matter."""
        end = self.count(now)
        start = np.searchsorted(self.known_at, self.known_at[max(0, end - _MOST)])
        return self.residuals[start:end].astype(np.float64)


class OnlineRepair:
    """`offsets` is (epochs + 1, H, Q), NaN where too little was known. The last has seen every actual.

    `by-season` also has `season_offsets`, by position in the `cycle` in place of by step.
    """

    def __init__(self, method: RepairMethod, levels: Floats, test: Stream, calibration: Stream | None) -> None:
        self.method, self.levels, self.windows = method, levels, test.windows
        panel, task = self.windows.panel, self.windows.task
        origins, rank = np.unique(ticks(self.windows.cutoffs), return_inverse=True)
        epoch = np.arange(len(origins)) * min(_MAX_EPOCHS, len(origins)) // len(origins)
        firsts = np.unique(epoch, return_index=True)[1]
        self._epoch = epoch[rank]
        self.fewest = methods.fewest_residuals(method, levels, task.horizon - task.gap)

        self.cycle: Cycle | None = None
        self._positions = np.zeros(len(panel.values), np.int8)
        if method == "by-season" and (found := cycles(panel.clock, task.season, panel.times)):
            self.cycle = found[0]
            self._positions = self.cycle.of(panel.times, panel.clock).astype(np.int8)
        if method == "sort":  # it has nothing to learn
            self.offsets = np.zeros((len(firsts) + 1, task.horizon, len(levels)))
            return

        steps = self._collect(test, calibration)
        times = [*origins[firsts].tolist(), np.iinfo(np.int64).max]
        self.offsets = np.stack([self._learn(steps, now) for now in times])
        if method == "adaptive":
            self._track(steps, times, np.diff(firsts, append=len(origins)) * task.stride)
        if self.cycle:
            by_position = [_at_position(steps, position) for position in range(len(self.cycle.positions))]
            self.season_offsets = np.array([[self._learn_group(pool, now) for pool in by_position] for now in times])

    def repair(self, rows: slice, forecast: Forecast) -> Floats:
        """(B, H, Q), and NaN where no repair could be made."""
        offsets = self.offsets[self._epoch[rows]]
        if self.cycle:
            own = self.season_offsets[self._epoch[rows, None], self._positions[self.windows.targets(rows)]]
            offsets = np.where(np.isnan(own), offsets, own)
        return methods.apply(self.method, forecast, offsets, self.levels, context_scale(self.windows, rows))

    def _collect(self, test: Stream, calibration: Stream | None) -> list[_Pool]:
        residuals, targets, epochs = [], [], [self._epoch]
        for windows, shard in filter(None, (test, calibration)):
            for number, rows in enumerate(windows.shards):
                scale = context_scale(windows, rows)
                own = methods.residuals(self.method, shard(number), windows.actuals(rows), self.levels, scale)
                residuals.append(own.astype(np.float32))
            targets.append(windows.targets(slice(None)))
        if calibration:
            epochs.append(np.full(len(calibration.windows), _BEFORE_THE_TEST))

        times, made_in = ticks(self.windows.panel.times), np.concatenate(epochs)
        return [
            _Pool.sorted(times[at], np.concatenate([part[:, step] for part in residuals]), made_in, self._positions[at])
            for step, at in enumerate(np.concatenate(targets).T)
        ]

    def _learn(self, steps: list[_Pool], now: int) -> Floats:
        offsets = np.full((len(steps), len(self.levels)), np.nan)
        counts = np.array([step.count(now) for step in steps])
        if counts.sum() < self.fewest:
            return offsets
        for number in np.flatnonzero(counts):
            by_distance = np.argsort(np.abs(np.arange(len(steps)) - number), kind="stable")
            needed = np.searchsorted(counts[by_distance].cumsum(), max(_ENOUGH, self.fewest)) + 1
            pool = np.concatenate([steps[near].latest(now) for near in by_distance[:needed] if counts[near]])
            if len(pool) >= self.fewest:
                offsets[number] = methods.learn(self.method, pool, self.levels, len(steps) - self.windows.task.gap)
        return offsets

    def _learn_group(self, pool: _Pool, now: int) -> Floats:
        """NaN for a small group, which takes the offsets of all groups together."""
        if pool.count(now) < max(_ENOUGH, self.fewest):
            return np.full(len(self.levels), np.nan)
        return methods.learn(self.method, pool.latest(now), self.levels, int(self.windows.counted.sum()))

    def _track(self, steps: list[_Pool], times: list[int], elapsed: Ints) -> None:
        """Nudge each offset by how the repaired forecasts have just fared (Angelopoulos et al. 2023).

        The nudge is smaller where few actuals came in, and where they answer forecasts made long ago.
        A tie counts as whatever asks for the least nudge.
        """
        for number, step in enumerate(steps):
            nudge = np.zeros(len(self.levels))
            for epoch in range(1, len(times)):
                new = slice(step.count(times[epoch - 1]), step.count(times[epoch]))
                issued = self.offsets[step.epochs[new], number]
                judged = (step.epochs[new] != _BEFORE_THE_TEST) & ~np.isnan(issued[:, 0])
                if judged.any():
                    own, issued = step.residuals[new][judged], issued[judged]
                    hit_rate = np.clip(self.levels, (own < issued).mean(axis=0), (own <= issued).mean(axis=0))
                    freshness = elapsed[epoch - 1] / (2 * (number + 1))
                    nudge += _NUDGE * min(1, judged.sum() / _FULL_NUDGE, freshness) * (self.levels - hit_rate)
                self.offsets[epoch, number] += nudge


def _at_position(steps: list[_Pool], position: int) -> _Pool:
    """The residuals of all steps that fall on one position. They are in the forecast's own width, and so alike."""
    members = [step.positions == position for step in steps]
    fields = ("known_at", "residuals", "epochs", "positions")
    parts = [[getattr(step, name)[own] for step, own in zip(steps, members, strict=True)] for name in fields]
    return _Pool.sorted(*map(np.concatenate, parts))
