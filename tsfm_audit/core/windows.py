"""The windows of a rolling-origin backtest. Inputs and actuals are fetched by separate calls."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from .arrays import Bools, Floats, Ints, in_slices, runs
from .clock import ticks
from .errors import InputError
from .files import digest
from .panel import Panel

# Small enough to stay near the processor, and to fit in memory with a hundred paths or a long context.
_SHARD_POINTS = 65_536
_SHARD_WINDOWS = 4096


@dataclass(frozen=True)
class Task:
    """How a data set is to be forecast. An adapter finds it in `batch.task`, and is given it in `fit`.

    Attributes
    ----------
    horizon
        The steps to forecast after each origin, counting those of the gap. One call of `predict` may be asked for
        fewer.
    context
        The most steps, up to its origin, that a window's context holds.
    stride
        The steps from one origin of a series to the next.
    season
        The steps in a season, or 1 for none.
    freq
        The step as a pandas alias, such as "h" or "MS". None where steps are numbered, or with `freq: rows`.
    gap
        How many of the horizon's first steps are forecast but not scored.
    step_days
        About how many days a step spans, or None if that is not known. Most built-in data has it, though no `freq`.

    Examples
    --------
    >>> Task(horizon=24, context=512, stride=24, season=24, freq="h").horizon
    24
    """

    horizon: int
    context: int
    stride: int
    season: int
    freq: str | None
    gap: int = 0
    step_days: float | None = None


@dataclass(frozen=True, eq=False)
class Windows:
    """The windows of a data set, ordered by series and then by origin."""

    panel: Panel
    task: Task
    series: Ints  # (N,)
    origins: Ints  # (N,) position in the panel of the last time before the forecast
    training: Ints  # (series,) length of each training part
    left_out: dict[str, int] = field(default_factory=dict)  # what was skipped, by reason
    truth: Floats | None = None  # (N, H) actuals that came with imported forecasts, in place of the panel's
    summed: int | None = None  # for totals: how many steps each value of the panel is the sum of
    shared: Ints | None = None  # (series,) what `shared_lengths` gives, if an earlier audit settled that

    def __len__(self) -> int:
        return len(self.series)

    @cached_property
    def shards(self) -> list[slice]:
        """The batches in which windows are scored."""
        return in_slices(len(self), max(1, min(_SHARD_POINTS // self.task.horizon, _SHARD_WINDOWS)))

    @cached_property
    def cutoffs(self) -> pd.Index:
        return self.panel.times[self.origins]

    @cached_property
    def origin_steps(self) -> Ints:
        """(N,) each origin as a count of the clock's steps, which series can be compared by."""
        return np.asarray(self.panel.clock.count(self.cutoffs) // self.panel.clock.size)

    @property
    def last_of_each(self) -> Ints:
        """The last window of each series that has any."""
        return np.flatnonzero(np.diff(self.series, append=-1))

    @cached_property
    def digest(self) -> str:
        """Names the windows alone, whatever the values in them."""
        used, series = np.unique(self.series, return_inverse=True)
        gap = [self.task.gap] if self.task.gap else []  # baselines hold the hashes of windows that have none
        return digest([self.panel.ids[i] for i in used], series, ticks(self.cutoffs), self.task.horizon, *gap)

    def take(self, rows: slice | Ints) -> "Windows":
        """These windows and only their series: small enough to send to another process."""
        series = self.series[rows]
        first, end = int(series.min()), int(series.max()) + 1
        origins = self.origins[rows] - self.panel.offsets[first]
        return Windows(self.panel.take(first, end), self.task, series - first, origins, self.training[first:end])

    def contexts(self, rows: slice | Ints, length: int) -> Floats:
        """(B, length) the values up to each origin, with NaN before the series begins."""
        positions = self.origins[rows, None] + np.arange(1 - length, 1)
        begun = positions >= self.panel.offsets[self.series[rows], None]
        return np.where(begun, self.panel.values.take(positions, mode="clip"), np.nan)

    def histories(self, rows: slice | Ints) -> list[Floats]:
        """Read-only views of each series, from its start to the origin."""
        starts = self.panel.offsets[self.series[rows]]
        return [self.panel.values[at : to + 1] for at, to in zip(starts, self.origins[rows], strict=True)]

    def cross_section(self, rows: slice | Ints) -> Floats:
        """(B, series) every series' value at each origin, and NaN for one that has none then."""
        cutoffs, count = self.cutoffs[rows], len(self.panel.ids)
        positions = self.panel.locate(np.tile(np.arange(count), len(cutoffs)), cutoffs.repeat(count))
        return np.where(positions >= 0, self.panel.values[positions], np.nan).reshape(-1, count)

    def shared_training(self) -> list[Floats]:
        """What a model that learns across series may see: nothing after the earliest origin of any."""
        parts = zip(self.panel.offsets[:-1], self.shared_lengths(), strict=True)
        return [self.panel.values[at : at + n] for at, n in parts if n]

    def shared_lengths(self) -> Ints:
        """(series,) of the parts of `shared_training`, and 0 for a series that has none."""
        if self.shared is not None:
            return self.shared
        known = ticks(self.panel.times) <= ticks(self.cutoffs).min()
        return np.asarray(np.minimum(np.add.reduceat(known, self.panel.offsets[:-1]), self.training))

    def targets(self, rows: slice | Ints) -> Ints:
        """(B, H) positions of the forecast steps, and -1 past the end of a series."""
        positions = self.origins[rows, None] + np.arange(1, self.task.horizon + 1)
        return np.where(positions < self.panel.offsets[self.series[rows] + 1, None], positions, -1)

    def actuals(self, rows: slice | Ints) -> Floats:
        """(B, H) and NaN where there is none, as in the gap."""
        if self.truth is not None:
            return self.truth[rows]
        positions = self.targets(rows)
        return np.where((positions >= 0) & self.counted, self.panel.values[positions], np.nan)

    @property
    def counted(self) -> Bools:
        """(H,) the steps after the gap."""
        return np.arange(self.task.horizon) >= self.task.gap


def roll(panel: Panel, task: Task, training: Ints, min_context: int, ends: Ints | None = None) -> Windows:
    """Origins start at the end of each training part, and advance while a whole horizon remains.

    `ends` gives the series shorter lengths than their own.
    """
    starts = panel.offsets[:-1]
    room = (panel.lengths if ends is None else ends) - training - task.horizon
    long = (room >= 0) & (panel.observed(starts, starts + training) >= min_context)
    series, number = runs(np.where(long, room // task.stride + 1, 0))
    stops = starts[series] + training[series] + number * task.stride  # one past the origin
    keep, left_out = usable(panel, task, series, stops, min_context)
    left_out = {"short_series": int((~long).sum()), **left_out}
    return Windows(panel, task, series[keep], stops[keep] - 1, training, left_out)


def usable(panel: Panel, task: Task, series: Ints, stops: Ints, min_context: int) -> tuple[Bools, dict[str, int]]:
    """Which windows have a context and an actual, and how many lack each. `stops` lie one past the origins."""
    informed = panel.observed(np.maximum(stops - task.context, panel.offsets[series]), stops) >= min_context
    answered = panel.observed(stops + task.gap, stops + task.horizon) > 0
    return informed & answered, {
        "windows_without_context": int((~informed).sum()),
        "windows_without_actuals": int((informed & ~answered).sum()),
    }


def at_cutoffs(
    panel: Panel, task: Task, lengths: dict[str, Ints], training: Ints | None, min_context: int, most: int | None
) -> Windows:
    """`lengths` gives, for each cutoff, the steps that every series has up to it. A series takes the first `most`.

    Without `training`, a series' training part ends at its first origin.
    """
    cutoffs = sorted(lengths, key=lambda cutoff: lengths[cutoff].sum())
    reached = np.stack([lengths[cutoff] for cutoff in cutoffs], axis=1)  # (series, cutoffs)
    fits = (reached > 0) & (reached + task.horizon <= panel.lengths[:, None])
    repeats = np.diff(reached, axis=1, prepend=-1) == 0
    for number, cutoff in enumerate(cutoffs):
        if not fits[:, number].any():
            raise InputError(
                f"no series has a value up to the cutoff {cutoff} and {task.horizon} steps after it. The data runs "
                f"from {panel.times.min()} to {panel.times.max()}. Remove it from `cutoffs`."
            )
        if repeats[:, number].all():
            raise InputError(f"the cutoffs {cutoffs[number - 1]} and {cutoff} fall in one step. Remove one.")
        if training is not None and (fits[:, number] & (reached[:, number] < training)).any():
            raise InputError(
                f"the cutoff {cutoff} lies in the training part. Remove it, or `train_end` or `test_size`."
            )

    fits &= ~repeats
    series, which = np.nonzero(fits)
    stops = panel.offsets[series] + reached[series, which]
    keep, left_out = usable(panel, task, series, stops, min_context)
    series, stops = series[keep], stops[keep]
    if most:
        early = np.arange(len(series)) - np.searchsorted(series, series) < most
        series, stops = series[early], stops[early]

    forecast, first = np.unique(series, return_index=True)
    if training is None:
        training = reached[:, 0].copy()
        training[forecast] = stops[first] - panel.offsets[forecast]
    left_out["short_series"] = int((~fits.any(axis=1)).sum())
    left_out["windows_without_room"] = int((~fits[fits.any(axis=1)]).sum())
    return Windows(panel, task, series, stops - 1, training, left_out)


def usual_stride(windows: Windows) -> int:
    gaps = np.diff(windows.origins)[np.diff(windows.series) == 0]
    return int(np.median(gaps)) if len(gaps) else windows.task.horizon
