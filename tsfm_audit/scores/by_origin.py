"""At each origin, the share of points with an event, such as a miss. It is what the monitor bets on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, ratio, runs
from ..core.forecasts.base import Forecast
from ..core.quantile_grid import QuantileGrid
from ..core.windows import Windows
from .conditions import Condition
from .points import Points
from .scales import find_scales
from .sums import Term

_PATIENCE = 3  # steps, for which an actual is awaited before its origin is judged without it

Event = Callable[[Points], Term]


@dataclass(frozen=True)
class Shares:
    """Of the steps up to `last_step`, at origins so far apart that each could know how the one before had fared."""

    last_step: int
    origins: pd.Index
    counts: Floats  # (events, groups, origins). The first group is the whole
    answered: Floats  # (groups, origins) the points that have an actual
    awaited: Floats  # likewise, those that may yet get one
    every: int  # it uses at most one in so many of the log's origins

    @property
    def at_least(self) -> Floats:
        """Whatever the awaited actuals turn out to be. So an early look never shows more than a later one."""
        return np.where(self.answered > 0, ratio(self.counts, self.answered + self.awaited), np.nan)


def shares_of(
    windows: Windows,
    grid: QuantileGrid,
    read: Callable[[slice], Forecast],
    events: Sequence[Event],
    conditions: Sequence[Condition],
) -> list[Shares]:
    """Of the steps that end before a series' next origin and, if windows overlap, of all steps."""
    made = np.concatenate([read(rows).present() & windows.counted for rows in windows.shards])
    own, own_steps = np.flatnonzero(made.any(axis=1)), 1 + np.flatnonzero(made.any(axis=0))
    origins = windows.origin_steps
    gaps = np.diff(origins[own])[np.diff(windows.series[own]) == 0]
    gaps = gaps if len(gaps) else np.ones(1, np.int64)
    found = []
    for last_step in np.unique([np.clip(int(np.median(gaps)), own_steps[0], own_steps[-1]), own_steps[-1]]).tolist():
        rounds = _rounds(own, origins, windows.series, last_step)
        (due, known, *with_event), now = _sums(windows, grid, read, events, conditions, rounds, last_step)
        last_windows = np.array([members[-1] for members in rounds])
        ends = origins[last_windows] + last_step
        is_over = ends <= now
        found.append(
            Shares(
                last_step=last_step,
                origins=windows.cutoffs[last_windows[is_over]],
                counts=np.stack(with_event)[..., is_over],
                answered=known[:, is_over],
                awaited=((due - known) * (ends > now - _PATIENCE))[:, is_over],
                every=-(-last_step // int(gaps.max())),
            )
        )
    return found


def _rounds(rows: Ints, origins: Ints, series: Ints, length: int) -> list[Ints]:
    """The windows of each bet, in order of time: every series' first within `length` steps.

    Series need not share their origins. A round begins only when the last is over, so its forecasts could know how
    that fared. They are found from the first on, so that a longer log has the same ones.
    """
    rows = rows[np.argsort(origins[rows], kind="stable")]
    times, rounds, start = origins[rows], [], 0
    while start < len(rows):
        within = rows[start : np.searchsorted(times, times[start] + length)]
        rounds.append(within[np.sort(np.unique(series[within], return_index=True)[1])])
        start = int(np.searchsorted(times, origins[rounds[-1][-1]] + length))
    return rounds


def _sums(
    windows: Windows,
    grid: QuantileGrid,
    read: Callable[[slice], Forecast],
    events: Sequence[Event],
    conditions: Sequence[Condition],
    rounds: list[Ints],
    last_step: int,
) -> tuple[Floats, float]:
    """(2 + events, groups, rounds) the points that are due, that have an actual, and that have each event.

    Also the latest time that has an actual, in steps.
    """
    round_of, now = np.full(len(windows), -1), -np.inf
    round_of[np.concatenate(rounds)] = runs(np.array(list(map(len, rounds))))[0]
    origins = windows.origin_steps
    steps = np.arange(1, windows.task.horizon + 1)
    firsts_of_groups = np.cumsum([1, *(len(condition.groups) for condition in conditions)])
    sums = np.zeros((2 + len(events), firsts_of_groups[-1] * len(rounds)))
    scales = find_scales(windows, "dataset", grid.scoring.coverages)
    for rows in windows.shards:
        forecast = read(rows)
        points = Points(windows, rows, forecast, windows.actuals(rows), scales, grid)
        due = forecast.present() & windows.counted
        terms = [due, points.valid, *(event(points) * points.valid for event in events)]
        now = (origins[rows, None] + steps)[points.valid].astype(np.float64).max(initial=now)
        is_used = (round_of[rows, None] >= 0) & (steps <= last_step)
        labels = [np.zeros(points.valid.shape, np.int64), *(condition.labels(points) for condition in conditions)]
        for own, start in zip(labels, [0, *firsts_of_groups], strict=False):
            counts = is_used & (own >= 0)
            cells = ((own + start) * len(rounds) + round_of[rows, None])[counts]
            sums += [np.bincount(cells, term[counts], sums.shape[1]) for term in terms]
    return sums.reshape(len(sums), -1, len(rounds)), now
