"""Learn a repair as time goes on, from the actuals that are known at each origin and from no others."""

from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from ...config.schema import RepairMethod
from ...core.arrays import Floats, Ints, ratio
from ...core.clock import ticks
from ...core.forecasts.base import Forecast
from ...core.seasons import Cycle, cycles
from ...core.windows import Windows
from ...store.manifest import Forecasts
from . import methods
from .past_residuals import Collector, Pool, records

_MAX_EPOCHS = 64  # times at which a repair is learnt anew. Between them it stays as it was
_ENOUGH = 100  # residuals, which place a decile to within 3 points. A step or a group with fewer borrows
_MOST_BYTES = 64 * 2**20  # of residuals are held in memory. More go to a temporary file
_BEFORE_THE_TEST = -1  # the epoch of the calibration windows

_NUDGE = 0.5  # of the forecast's 80% width, for each unit by which a hit rate was off
_FULL_NUDGE = 25  # actuals. Fewer nudge less


def context_scale(method: RepairMethod, windows: Windows, rows: slice | Ints) -> Floats:
    """(B,) the mean size of a step within each context. NaN for a method that has no use for it."""
    origins = windows.origins[rows]
    if method not in methods.FROM_MEDIAN:
        return np.full(len(origins), np.nan)
    longest = int((origins - windows.panel.offsets[windows.series[rows]]).max()) + 1
    changes = np.abs(np.diff(windows.contexts(rows, min(windows.task.context, longest))))
    return ratio(np.nansum(changes, axis=1), (~np.isnan(changes)).sum(axis=1))


class OnlineRepair:
    """`offsets` is (epochs + 1, H, Q), NaN where too little was known. The last has seen every actual.

    `by-season` also has `season_offsets`, by position in the `cycle` in place of by step.
    """

    def __init__(self, method: RepairMethod, levels: Floats, test: Forecasts, calibration: Forecasts | None) -> None:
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

        times = [*origins[firsts].tolist(), np.iinfo(np.int64).max]
        with SpooledTemporaryFile(_MOST_BYTES) as file:
            steps, positions = self._collect(test, calibration, file)
            self.offsets = np.stack([self._learn(steps, now) for now in times])
            if method == "adaptive":
                self._track(steps, times, np.diff(firsts, append=len(origins)) * task.stride)
            self.season_offsets = np.array([[self._learn_group(pool, now) for pool in positions] for now in times])

    def repair(self, rows: slice, forecast: Forecast) -> Floats:
        """(B, H, Q), and NaN where no repair could be made."""
        offsets = self.offsets[self._epoch[rows]]
        if self.cycle:
            own = self.season_offsets[self._epoch[rows, None], self._positions[self.windows.targets(rows)]]
            offsets = np.where(np.isnan(own), offsets, own)
        scale = context_scale(self.method, self.windows, rows)
        return methods.apply(self.method, forecast, offsets, self.levels, scale)

    def _collect(
        self, test: Forecasts, calibration: Forecasts | None, file: IO[bytes]
    ) -> tuple[list[Pool], list[Pool]]:
        """By step, and by position in the cycle. Residuals are in the forecast's own width, so steps can share."""
        horizon, times = self.windows.task.horizon, ticks(self.windows.panel.times)
        by_step = Collector(file, horizon)
        by_position = Collector(file, len(self.cycle.positions) if self.cycle else 0)
        for forecasts in filter(None, (test, calibration)):
            windows = forecasts.windows
            for rows in windows.shards:
                scale = context_scale(self.method, windows, rows)
                residuals = methods.residuals(
                    self.method, forecasts.read(rows), windows.actuals(rows), self.levels, scale
                )
                epochs = self._epoch[rows, None] if windows is test.windows else np.array(_BEFORE_THE_TEST)
                targets = windows.targets(rows)
                own = records(times[targets], epochs, residuals)
                by_step.add(own, np.arange(horizon))
                if self.cycle:
                    by_position.add(own, self._positions[targets].astype(np.int64))
        return by_step.pools(), by_position.pools()

    def _learn(self, steps: list[Pool], now: int) -> Floats:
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

    def _learn_group(self, pool: Pool, now: int) -> Floats:
        """NaN for a small group, which takes the offsets of all groups together."""
        if pool.count(now) < max(_ENOUGH, self.fewest):
            return np.full(len(self.levels), np.nan)
        return methods.learn(self.method, pool.latest(now), self.levels, int(self.windows.counted.sum()))

    def _track(self, steps: list[Pool], times: list[int], elapsed: Ints) -> None:
        """Nudge each offset by how the repaired forecasts have just fared (Angelopoulos et al. 2023).

        The nudge is smaller where few actuals came in, and where they answer forecasts made long ago.
        A tie counts as whatever asks for the least nudge.
        """
        for number, step in enumerate(steps):
            nudge = np.zeros(len(self.levels))
            for epoch in range(1, len(times)):
                new = step.between(times[epoch - 1], times[epoch])
                issued = self.offsets[new["epoch"], number]
                judged = (new["epoch"] != _BEFORE_THE_TEST) & ~np.isnan(issued[:, 0])
                if judged.any():
                    own, issued = new["residuals"][judged], issued[judged]
                    hit_rate = np.clip(self.levels, (own < issued).mean(axis=0), (own <= issued).mean(axis=0))
                    freshness = elapsed[epoch - 1] / (2 * (number + 1))
                    nudge += _NUDGE * min(1, judged.sum() / _FULL_NUDGE, freshness) * (self.levels - hit_rate)
                self.offsets[epoch, number] += nudge
