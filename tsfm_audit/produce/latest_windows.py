"""The windows of a deployed model: one at the end of each series, and those whose actuals are new since its audit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Ints, runs
from ..core.clock import ticks
from ..core.columns import Column, ExtraColumns
from ..core.errors import InputError
from ..core.panel import Panel
from ..core.windows import Task, Windows, usable


class Latest(NamedTuple):
    windows: Windows
    is_last: Bools  # (N,) whether each is at the end of its series. The others are for a repair to learn from
    too_short: list[str]  # the series that have none
    ended: list[str]  # those whose whole forecast lies before another's last value
    behind: list[str]  # the others that end before another does


def latest_windows(
    panel: Panel, task: Task, min_context: int, audited: Windows | None, *, with_new: bool, with_ended: bool
) -> Latest:
    """`audited` are the audit's windows, on its own data."""
    panel, lengths = _with_room(panel, task.horizon)
    starts, series = panel.offsets[:-1], np.arange(len(panel.ids))
    ends = starts + lengths
    is_long = panel.observed(np.maximum(ends - task.context, starts), ends) >= min_context
    if not is_long.any():
        raise InputError(f"no series has the {min_context} values that the model needs. Give more of their history.")
    training, shared = _training(panel, lengths, audited)
    times = ticks(panel.times)
    end_of_data = times[ends - 1].max()
    has_ended = times[ends + task.horizon - 1] <= end_of_data
    is_behind = ~has_ended & (times[ends] <= end_of_data)
    is_made = is_long & (with_ended | ~has_ended)
    owners, origins = series[is_made], ends[is_made] - 1
    if audited and with_new:
        new_owners, stops = _since(audited, panel, lengths, training)
        keep, _ = usable(panel, task, new_owners, stops, min_context)
        owners, origins = np.r_[owners, new_owners[keep]], np.r_[origins, stops[keep] - 1]
    order = np.argsort(origins)
    windows = Windows(panel, task, owners[order], origins[order], training, shared=shared)
    ids = np.array(panel.ids, object)
    return Latest(
        windows,
        is_last=order < is_made.sum(),
        too_short=list(ids[~is_long]),
        ended=list(ids[is_long & has_ended]),
        behind=list(ids[is_long & is_behind]),
    )


def _with_room(panel: Panel, horizon: int) -> tuple[Panel, Ints]:
    """With a horizon of steps after each series' last value. Also each series' length up to that value."""
    series, place = runs(panel.lengths)
    lengths = np.maximum.reduceat(np.where(np.isnan(panel.values), 0, place + 1), panel.offsets[:-1])
    if panel.clock.unit == "row" and (is_short := panel.lengths < lengths + horizon).any():
        raise InputError(
            f"with `freq: rows`, only the data can say when the next steps are. Add {horizon} rows with an empty "
            f"value to each series, such as {panel.ids[is_short.argmax()]!r}."
        )
    series, place = runs(lengths + horizon)
    beyond = np.maximum(place - panel.lengths[series] + 1, 0)
    source = panel.offsets[series] + place - beyond
    times = panel.times[source]
    times = times.where(beyond == 0, panel.clock.shift(times, beyond)) if beyond.any() else times
    positions = np.where(beyond > 0, -1, source)
    columns = {name: replace(column, values=column.at(positions)) for name, column in panel.columns.items()}
    offsets, values = np.r_[0, np.cumsum(lengths + horizon)], Column(panel.values).at(positions)
    return replace(
        panel, offsets=offsets, times=times, values=values, absent=None, columns=columns, room=horizon
    ), lengths


def _training(panel: Panel, lengths: Ints, audited: Windows | None) -> tuple[Ints, Ints | None]:
    """Each series' training part, and how much of it a model that learns across series sees.

    Both end when they did in the audit, and a new series teaches nothing, so that the model is the audited one.
    """
    if audited is None:
        return lengths, None
    old, starts = pd.Index(audited.panel.ids).get_indexer(panel.ids), panel.offsets[:-1]

    def as_audited(counts: Ints) -> Ints:
        ends = ticks(audited.panel.times)[audited.panel.offsets[:-1] + counts - 1][old]
        found = np.add.reduceat(ticks(panel.times) <= np.repeat(ends, panel.lengths), starts)
        return np.asarray(np.minimum(found, lengths) * ((old >= 0) & (counts[old] > 0)))

    training, shared = as_audited(audited.training), as_audited(audited.shared_lengths())
    return np.where(training > 0, training, lengths), shared if shared.any() else None


def _since(audited: Windows, panel: Panel, lengths: Ints, training: Ints) -> tuple[Ints, Ints]:
    """The audit's origins, carried on: the series and the stop of each whole window that ends after its data."""
    task, last = audited.task, audited.last_of_each
    own = pd.Index(panel.ids).get_indexer([audited.panel.ids[series] for series in audited.series[last]])
    own, last = own[own >= 0], last[own >= 0]
    starts = panel.offsets[own]
    previous = panel.latest_row(own, audited.cutoffs[last])
    first = np.where(previous >= 0, previous + 1 + task.stride, starts + training[own])
    owner, number = runs(np.maximum((starts + lengths[own] - task.horizon - first) // task.stride + 1, 0))
    stops = first[owner] + number * task.stride
    old_ends = ticks(audited.panel.times)[audited.panel.offsets[audited.series[last] + 1] - 1]
    is_new = (ticks(panel.times)[stops + task.horizon - 1] > old_ends[owner]) & (
        stops >= (starts + training[own])[owner]
    )
    return own[owner][is_new], stops[is_new]


def check_future(latest: Latest, extra: ExtraColumns) -> None:
    windows = latest.windows
    targets = windows.targets(np.flatnonzero(latest.is_last))
    for name in extra.known:
        if (is_unknown := np.isnan(windows.panel.columns[name].values[targets])).any():
            series = windows.panel.ids[windows.series[latest.is_last][is_unknown.any(axis=1).argmax()]]
            raise InputError(
                f"the known covariate {name!r} has no value for series {series!r} at "
                f"{windows.panel.times[targets[is_unknown][0]]} ({is_unknown.sum():,} such steps). Add a row for each "
                f"of the next {windows.task.horizon} steps, with the covariates filled in and the value left empty."
            )
