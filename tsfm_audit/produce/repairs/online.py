"""Learn a repair as time goes on, from the actuals that are known at each origin and from no others."""

from collections.abc import Sequence
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from ...config.schema import RepairMethod
from ...core.arrays import Floats, Ints
from ...core.clock import ticks
from ...core.forecasts.base import DECILES, Forecast
from ...core.quantile_grid import levels_used
from ...core.seasons import cycles
from ...core.windows import Windows
from ...store.manifest import Forecasts
from . import auto, methods
from .past_residuals import Collector, Pool, records
from .sparse_totals import past_totals, with_past_totals

_MAX_EPOCHS = 64  # times at which a repair is learnt anew. Between them it stays as it was
_ENOUGH = 100  # residuals, which place a decile to within 3 points. A step or a group with fewer borrows
_MOST_BYTES = 64 * 2**20  # of residuals are held in memory. More go to a temporary file
_NOT_REPAIRED = -1  # the epoch of the windows that are only learnt from

_NUDGE = 0.5  # of the forecast's 80% width, for each unit by which a hit rate was off
_FULL_NUDGE = 25  # actuals. Fewer nudge less


def levels_of(method: RepairMethod, raw: Forecasts) -> tuple[Floats, Floats]:
    """Those at which it is learnt, and all that it gives."""
    scored = np.union1d(levels_used(raw.grid.scoring), DECILES)
    levels = np.union1d(scored, raw.grid.own_levels or _firm_tail_levels(raw))
    if method == "auto":
        return auto.learnt_levels(scored, raw.grid.scoring.service_level), levels
    return levels if method == "sort" else scored, levels  # which needs no residuals, however far out a level lies


def _firm_tail_levels(raw: Forecasts) -> list[float]:
    """Of draws or a distribution. The very last draw is left out, as it would make the repair's whole tail its luck."""
    low, high = raw.read(slice(1)).reach
    return [level for level in raw.grid.tail_levels if low < level < high]


class OnlineRepair:
    """`offsets` is (epochs + 1, H, Q), NaN where too little was known. The last has seen every actual.

    A method that knows a `cycle` also has `season_offsets`, by position in that in place of by step.
    `others` are forecasts that it only learns from: those of the calibration windows, or newer ones.
    """

    def __init__(self, method: RepairMethod, test: Forecasts, others: Sequence[Forecasts]) -> None:
        self.method, self.windows = method, test.windows
        self.levels, self.all_levels = levels_of(method, test)
        panel, task = self.windows.panel, self.windows.task
        origins, rank = np.unique(ticks(self.windows.cutoffs), return_inverse=True)
        epoch = np.arange(len(origins)) * min(_MAX_EPOCHS, len(origins)) // len(origins)
        firsts = np.unique(epoch, return_index=True)[1]
        self._epoch = epoch[rank]
        self.fewest = methods.fewest_residuals(method, self.levels, task.horizon - task.gap)

        found = cycles(panel.clock, task.season, panel.times) if method in ("by-season", "auto") else []
        self.cycle = found[0] if found else None
        self._positions = self._positions_in(self.windows)
        times = [*origins[firsts].tolist(), np.iinfo(np.int64).max]
        if method == "sort":  # it has nothing to learn
            self.offsets = np.zeros((len(times), task.horizon, len(self.levels)))
        elif method == "auto":
            self._learn_terms([test, *others], times)
        else:
            with SpooledTemporaryFile(_MOST_BYTES) as file:
                steps, positions = self._collect([test, *others], file)
                self.offsets = np.stack([self._learn(steps, now) for now in times])
                if method == "adaptive":
                    self._track(steps, times, np.diff(firsts, append=len(origins)) * task.stride)
                self.season_offsets = np.array([[self._learn_group(pool, now) for pool in positions] for now in times])

    def repair(self, rows: slice, forecast: Forecast) -> Floats:
        """(B, H, L) at `all_levels`, and NaN where no repair could be made."""
        offsets = self.offsets[self._epoch[rows]]
        if self.cycle:
            seasonal = self.season_offsets[self._epoch[rows, None], self._positions[self.windows.targets(rows)]]
            offsets = methods.with_season(self.method, offsets, seasonal)
        of_series = methods.series_figure(self.method, self.windows, rows)
        repaired = methods.apply(self.method, forecast, offsets, self.levels, self.all_levels, of_series)
        return with_past_totals(repaired, forecast, past_totals(self.method, self.windows, rows), self.all_levels)

    def _positions_in(self, windows: Windows) -> Ints:
        panel = windows.panel
        return self.cycle.of(panel.times, panel.clock) if self.cycle else np.zeros(len(panel.values), np.int64)

    def _learn_terms(self, made: list[Forecasts], times: list[int]) -> None:
        past, positions = auto.Past.of(made, self.levels, self.cycle), len(self.cycle.positions) if self.cycle else 0
        service_level = made[0].grid.scoring.service_level
        learnt = [
            auto.learn(past.take(past.known_at <= now), self.levels, self.windows, positions, service_level)
            for now in times
        ]
        self.offsets, self.season_offsets = (np.stack(tables) for tables in zip(*learnt, strict=True))

    def _collect(self, made: list[Forecasts], file: IO[bytes]) -> tuple[list[Pool], list[Pool]]:
        """By step, and by position in the cycle. Residuals are in the forecast's own width, so steps can share."""
        horizon = self.windows.task.horizon
        by_step = Collector(file, horizon)
        by_position = Collector(file, len(self.cycle.positions) if self.cycle else 0)
        for forecasts in made:
            windows = forecasts.windows
            times, positions = ticks(windows.panel.times), self._positions_in(windows)
            for rows in windows.shards:
                scale = methods.series_figure(self.method, windows, rows)
                residuals = methods.residuals(
                    self.method, forecasts.read(rows), windows.actuals(rows), self.levels, scale
                )
                epochs = self._epoch[rows, None] if forecasts is made[0] else np.array(_NOT_REPAIRED)
                targets = windows.targets(rows)
                own = records(times[targets], epochs, residuals)
                by_step.add(own, np.arange(horizon))
                if self.cycle:
                    by_position.add(own, positions[targets])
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
        A tie counts as whatever asks for the least nudge. The last offsets are saved and nudged no more, so they get
        only what has lasted through the later epochs.
        """
        for number, step in enumerate(steps):
            nudges = np.zeros((len(times), len(self.levels)))
            nudge = np.zeros(len(self.levels))
            for epoch in range(1, len(times)):
                new = step.between(times[epoch - 1], times[epoch])
                issued = self.offsets[new["epoch"], number]
                judged = (new["epoch"] != _NOT_REPAIRED) & ~np.isnan(issued[:, 0])
                if judged.any():
                    own, issued = new["residuals"][judged], issued[judged]
                    hit_rate = np.clip(self.levels, (own < issued).mean(axis=0), (own <= issued).mean(axis=0))
                    freshness = elapsed[epoch - 1] / (2 * (number + 1))
                    nudge += _NUDGE * min(1, judged.sum() / _FULL_NUDGE, freshness) * (self.levels - hit_rate)
                nudges[epoch] = nudge
                if epoch < len(times) - 1:
                    self.offsets[epoch, number] += nudge
            self.offsets[-1, number] += _lasting(nudges[len(times) // 2 :])


def _lasting(nudges: Floats) -> Floats:
    """The part of (epochs, Q) nudges that three quarters of them have in common."""
    low, high = np.quantile(nudges, [0.25, 0.75], axis=0)
    return np.asarray(np.clip(0, low, high))
