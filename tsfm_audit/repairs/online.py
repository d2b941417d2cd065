"""Learn a repair as time goes on, from the actuals that are known at each origin and from no others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, ratio
from ..config.schema import RepairMethod
from ..data.clock import ticks
from ..data.windows import Windows
from ..forecasts.base import Forecast
from . import methods

_MAX_EPOCHS = 64  # times at which a repair is learnt anew. Between them it stays as it was
_ENOUGH = 100  # residuals. A step with fewer borrows from its neighbours
_MOST = 5000  # of a step's latest residuals are used

Stream = tuple[Windows, Callable[[int], Forecast]]  # windows, and their forecasts by shard


def context_scale(windows: Windows, rows: slice | Ints) -> Floats:
    """(B,) the mean size of a step within each context."""
    changes = np.abs(np.diff(windows.contexts(rows, windows.task.context)))
    return ratio(np.nansum(changes, axis=1), (~np.isnan(changes)).sum(axis=1))


@dataclass(frozen=True)
class _Step:
    """One step's residuals, in the order in which their actuals became known."""

    known_at: Ints
    residuals: np.typing.NDArray[np.float32]
    epochs: Ints  # in which each was forecast. -1 for calibration windows

    def count(self, now: int) -> int:
        return int(np.searchsorted(self.known_at, now, side="right"))

    def latest(self, now: int) -> np.typing.NDArray[np.float32]:
        """Whole times only, so that the order of the series does not matter."""
        end = self.count(now)
        return self.residuals[np.searchsorted(self.known_at, self.known_at[max(0, end - _MOST)]) : end]


class Recalibration:
    """`offsets` is (epochs + 1, H, Q), NaN where too little was known. The last has seen every actual."""

    def __init__(self, method: RepairMethod, levels: Floats, test: Stream, calibration: Stream | None) -> None:
        self.method, self.levels, self.windows = method, levels, test[0]
        origins, rank = np.unique(ticks(self.windows.cutoffs), return_inverse=True)
        epoch = np.arange(len(origins)) * min(_MAX_EPOCHS, len(origins)) // len(origins)
        firsts = np.unique(epoch, return_index=True)[1]
        self._epoch = epoch[rank]
        self.fewest = methods.fewest_residuals(method, levels, self.windows.task.horizon)

        if method == "sort":  # it has nothing to learn
            self.offsets = np.zeros((len(firsts) + 1, self.windows.task.horizon, len(levels)))
            return
        steps = self._collect([(*test, self._epoch)] + ([(*calibration, -1)] if calibration else []))
        times = [*origins[firsts].tolist(), np.iinfo(np.int64).max]
        self.offsets = np.stack([self._learn(steps, now) for now in times])
        if method == "adaptive":
            self._track(steps, times, np.diff(firsts, append=len(origins)) * self.windows.task.stride)

    def repair(self, rows: slice, forecast: Forecast) -> Floats:
        """(B, H, Q), and NaN where no repair could be made."""
        offsets, scale = self.offsets[self._epoch[rows]], context_scale(self.windows, rows)
        return methods.apply(self.method, forecast, offsets, self.levels, scale)

    def _collect(self, streams: list[tuple[Windows, Callable[[int], Forecast], Ints | int]]) -> list[_Step]:
        found, known_at, epochs = [], [], []
        for windows, shard, epoch in streams:
            for number, rows in enumerate(windows.shards):
                scale = context_scale(windows, rows)
                residuals = methods.residuals(self.method, shard(number), windows.actuals(rows), self.levels, scale)
                found.append(residuals.astype(np.float32))
            known_at.append(ticks(windows.panel.times)[windows.targets(slice(None))])
            epochs.append(np.broadcast_to(epoch, len(windows)))
        times, made_in, steps = np.concatenate(known_at), np.concatenate(epochs), []
        for step in range(self.windows.task.horizon):
            own = np.concatenate([part[:, step] for part in found])
            usable = np.flatnonzero(np.isfinite(own).all(axis=1))
            order = usable[np.argsort(times[usable, step], kind="stable")]
            steps.append(_Step(times[order, step], own[order], made_in[order]))
        return steps

    def _learn(self, steps: list[_Step], now: int) -> Floats:
        offsets = np.full((len(steps), len(self.levels)), np.nan)
        counts = np.array([step.count(now) for step in steps])
        for number in np.flatnonzero(counts) if counts.sum() >= self.fewest else ():
            nearest = np.argsort(np.abs(np.arange(len(steps)) - number), kind="stable")
            nearest = nearest[: np.searchsorted(counts[nearest].cumsum(), max(_ENOUGH, self.fewest)) + 1]
            pool = np.concatenate([steps[near].latest(now) for near in nearest if counts[near]])
            if len(pool) >= self.fewest:
                offsets[number] = methods.learn(self.method, pool.astype(np.float64), self.levels, len(steps))
        return offsets

    def _track(self, steps: list[_Step], times: list[int], elapsed: Ints) -> None:
        """Nudge each offset by how the repaired forecasts have just fared (Angelopoulos et al. 2023).

        The nudge is smaller where few actuals came in, and where they answer forecasts made long ago.
        A tie counts as whatever asks for the least nudge.
        """
        for number, step in enumerate(steps):
            nudge = np.zeros(len(self.levels))
            for epoch in range(1, len(times)):
                new = slice(step.count(times[epoch - 1]), step.count(times[epoch]))
                issued = self.offsets[step.epochs[new], number]
                judged = (step.epochs[new] >= 0) & ~np.isnan(issued[:, 0])
                if judged.any():
                    own, issued = step.residuals[new][judged], issued[judged]
                    hit_rate = np.clip(self.levels, (own < issued).mean(axis=0), (own <= issued).mean(axis=0))
                    weight = min(1, judged.sum() / 25, elapsed[epoch - 1] / (2 * (number + 1)))
                    nudge += 0.5 * weight * (self.levels - hit_rate)
                self.offsets[epoch, number] += nudge
