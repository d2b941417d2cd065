"""At each origin, the share of points with an event, such as a miss. It is what the monitor bets on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, ratio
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
    """Of the steps that end before the next origin and, if windows overlap, of all steps."""
    panel, horizon = windows.panel, windows.task.horizon
    steps_of = panel.clock.count(windows.cutoffs) // panel.clock.size
    steps, first, origin = np.unique(steps_of, return_index=True, return_inverse=True)
    firsts_of_groups = np.cumsum([1, *(len(condition.groups) for condition in conditions)])
    sums = np.zeros((2 + len(events), firsts_of_groups[-1] * len(steps) * horizon))
    scales = find_scales(windows, "dataset", grid.scoring.coverages)
    for rows in windows.shards:
        forecast = read(rows)
        points = Points(windows, rows, forecast, windows.actuals(rows), scales, grid)
        terms = [
            forecast.present() & windows.counted,
            points.valid,
            *(event(points) * points.valid for event in events),
        ]
        labels = [np.zeros(points.valid.shape, np.int64), *(condition.labels(points) for condition in conditions)]
        for own, start in zip(labels, [0, *firsts_of_groups], strict=False):
            is_known = own >= 0
            cells = (((own + start) * len(steps) + origin[rows, None]) * horizon + np.arange(horizon))[is_known]
            for total, term in zip(sums, terms, strict=True):
                np.add.at(total, cells, term[is_known].astype(np.float64))
    made, answered, *counts = sums.reshape(len(sums), -1, len(steps), horizon)

    own_origins, own_steps = np.flatnonzero(made[0].any(axis=1)), 1 + np.flatnonzero(made[0].any(axis=0))
    gaps = np.diff(steps[own_origins]) if len(own_origins) > 1 else np.ones(1, np.int64)
    now = max((steps[:, None] + np.arange(1, horizon + 1))[answered[0] > 0], default=0)
    found = []
    for last_step in np.unique([np.clip(int(np.median(gaps)), own_steps[0], own_steps[-1]), own_steps[-1]]).tolist():
        used = own_origins[_apart(steps[own_origins], last_step)]
        used = used[steps[used] + last_step <= now]
        due, known, *with_event = (one[:, used, :last_step].sum(axis=-1) for one in (made, answered, *counts))
        awaited = (due - known) * (steps[used] + last_step > now - _PATIENCE)
        every = -(-last_step // int(gaps.max()))
        found.append(Shares(last_step, windows.cutoffs[first[used]], np.stack(with_event), known, awaited, every))
    return found


def _apart(steps: Ints, distance: int) -> list[int]:
    """From the first on, so that a longer log uses the same ones."""
    kept = [0]
    while (later := int(np.searchsorted(steps, steps[kept[-1]] + distance))) < len(steps):
        kept.append(later)
    return kept
