"""When each row of a table of forecasts was made, and for when. Any two of origin, time and lead give the third."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Ints, distinct, sort_order
from ...core.clock import Clock, RowClock, is_dated, ticks
from ...core.columns import key
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.wording import listed, set_to
from ..column_names import (
    CUTOFF_NAMES,
    EITHER_TIME_NAMES,
    FORECAST_TIME_NAMES,
    REVISION_NAMES,
    ROUND_NAMES,
    START_NAMES,
)
from ..data.time_columns import read_times, time_columns
from ..roles import first, free_columns, give, guess, named, numbered_times, usual
from ..table import Table
from ..times import in_zone
from .leads import counts_from_the_origin, has_unit, lead_columns, read_leads
from .periods import as_plain_dates, clock_for, spelled_like
from .table import settings_in

_OF_A_PERIOD = re.compile("start|begin|week|month|period", re.IGNORECASE)
_CLEARLY_FEWER = 0.75
_NEAR = 8  # steps from an origin to its first forecast. A weekly round of daily forecasts is within it, a launch is not


class Timing(NamedTuple):
    cutoffs: pd.Index
    times: pd.Index
    rounds: pd.Index | None = None  # the origins, where they need not have been observed
    lead_unit: str | None = None


def timing_columns(table: Table) -> None:
    """Give the roles that names show. `read_timing` checks them against the content."""
    origin = origin_column(table)
    of_data = table.find(*filter(None, [table.reading.columns.time]))
    lead = first(table, "lead", lead_columns(table))
    if first(table, "time", [name for name in (*of_data, *usual(table, *FORECAST_TIME_NAMES)) if name not in lead]):
        return
    dates = [name for name in _free_dates(table) if name not in table.find(*REVISION_NAMES)]
    if origin and lead:
        return
    if len(dates) == 1 or (len(dates) == 2 and not origin):
        guess(table, "time", dates[-1:])
    elif dates or table.reading.columns.time or not time_columns(table):
        remedy = "Add a column `ds` that holds them, or name theirs in `forecast_columns.time`."
        for example in (dates or numbered_times(table))[-1:]:
            remedy = f"If {example!r} holds those that are forecast, {set_to('forecast_columns.time', example)}."
        raise InputError(f"has no times that are known among {listed(table.names)}. {remedy}")


def origin_column(table: Table) -> list[str]:
    return table.roles.get("cutoff") or first(table, "cutoff", usual(table, *CUTOFF_NAMES, *ROUND_NAMES, *START_NAMES))


def _free_dates(table: Table) -> list[str]:
    return [name for name in free_columns(table) if table.kind(name) == "date"]


def read_timing(table: Table, ids: pd.Categorical, data: Panel | None) -> Timing:
    time, origin = table.roles.get("time", []), table.roles.get("cutoff", [])
    read = _read_times(table, time, origin, data)
    if time and origin:
        return _of_two_columns(table, ids, data, *read)
    (given,) = read
    if time and (found := _by_an_unnamed_origin(table, ids, given, data)):
        return found
    if "lead" in table.roles and (found := _by_leads(table, ids, given, data)):
        return found
    clock = clock_for(table.reading, data, ids, given)
    return Timing(_step_before(ids, _first_of_each_run(table, ids, given, clock, data), clock, data), given)


def _read_times(table: Table, time: list[str], origin: list[str], data: Panel | None) -> list[pd.Index]:
    read = [read_times(table, time), *table.times(*origin)] if len(time) > 1 else table.times(*time, *origin)
    read = [in_zone(times, table.reading.timezone, None, table.notes) for times in read]
    read = [spelled_like(data, times, table.notes) for times in read]
    if set(origin) <= set(table.find(*START_NAMES)):
        read = [as_plain_dates(data, times, table.notes) for times in read]
    if len({(is_dated(times), getattr(times, "tz", None) is None) for times in read}) > 1:
        raise InputError(f"{listed(time + origin)} hold different kinds of time. Write both alike.")
    return read


def _of_two_columns(
    table: Table, ids: pd.Categorical, data: Panel | None, times: pd.Index, origins: pd.Index
) -> Timing:
    (origin,) = table.roles["cutoff"]
    if _is_open(table, "time") and _is_open(table, "cutoff") and _precede(times, origins):
        return _swapped(table, times, origins)
    if origin in table.find(*START_NAMES):
        return Timing(_step_before(ids, origins, clock_for(table.reading, data, ids, times), data), times)
    is_round = origin in table.find(*ROUND_NAMES) and not named(table, "cutoff")
    return Timing(origins, times, origins if is_round else None)


def _is_open(table: Table, role: str) -> bool:
    """Whether its column might as well hold the other of the two times."""
    names = table.roles[role]
    is_known = names[0] in table.find(*FORECAST_TIME_NAMES, *CUTOFF_NAMES, *ROUND_NAMES, *START_NAMES)
    is_set = getattr(settings_in(table), role) or (role == "time" and table.reading.columns.time)
    return len(names) == 1 and not is_set and (not is_known or names[0] in table.find(*EITHER_TIME_NAMES))


def _precede(origins: pd.Index, times: pd.Index) -> bool:
    """A nowcast may be for its own day, so not all need be earlier."""
    ahead = ticks(times) - ticks(origins)
    return bool((ahead >= 0).all() and (ahead > 0).any())


def _guessed(origins: pd.Index, times: pd.Index, lead_unit: str | None = None) -> Timing:
    return Timing(origins, times, origins if (ticks(origins) >= ticks(times)).any() else None, lead_unit)


def _swapped(table: Table, earlier: pd.Index, later: pd.Index) -> Timing:
    (origin,), (time,) = table.roles["time"], table.roles["cutoff"]
    table.roles.update(cutoff=[origin], time=[time])
    table.notes[:] = [note for note in table.notes if not note.startswith("Times were taken")]
    table.notes.append(f"{origin!r} comes before {time!r}, so it was read as the origin, and {time!r} as the time.")
    return _guessed(earlier, later)


def _by_an_unnamed_origin(table: Table, ids: pd.Categorical, times: pd.Index, data: Panel | None) -> Timing | None:
    """A column of dates is the origin if each comes shortly before its forecasts."""
    is_guessed = table.roles["time"][0] not in table.find(*FORECAST_TIME_NAMES, *named(table, "time"))
    is_guessed &= not table.reading.columns.time and len(table.roles["time"]) == 1
    for name in table.unclaimed(_free_dates(table)) if is_dated(times) else []:
        try:
            _, dates = _read_times(table.fork(), table.roles["time"], [name], data)
        except InputError:  # then it holds something else
            continue
        # A name such as `date` yields only where it repeats, as the times of one forecast cannot.
        may_yield = is_guessed or len(distinct(ids.codes.astype(np.int64), ticks(times))) < _count(ids, times, dates)
        if _is_open(table, "time") and may_yield and _precede(times, dates):
            give(table, "cutoff", [name])
            return _swapped(table, times, dates)
        if _precede(dates, times) and (may_yield or _leads_up_to(table, ids, name, dates, times, data)):
            guess(table, "cutoff", [name])
            return _guessed(dates, times)
    return None


def _count(ids: pd.Categorical, times: pd.Index, others: pd.Index) -> int:
    """Of the distinct rows."""
    return len(pd.MultiIndex.from_arrays([ids.codes, ticks(times), ticks(others)]).unique())


def _leads_up_to(
    table: Table, ids: pd.Categorical, name: str, origins: pd.Index, times: pd.Index, data: Panel | None
) -> bool:
    """The start of a time's own period comes shortly before it too, and so may the same time in another zone."""
    ahead = ticks(times) - ticks(origins)
    if _OF_A_PERIOD.search(name) or ahead.min() == 0 or ahead.min() == ahead.max():
        return False
    clock = clock_for(table.reading, data, ids, times)
    steps = pd.Series(clock.count(times) - clock.count(origins)) / clock.size
    return bool(steps.groupby([ids.codes, ticks(origins)]).min().median() <= _NEAR)


def _by_leads(table: Table, ids: pd.Categorical, given: pd.Index, data: Panel | None) -> Timing | None:
    """`given` are the origins or the times. Where the name leaves that open, the right reading has fewer windows."""
    role, other = ("time", "cutoff") if "time" in table.roles else ("cutoff", "time")
    if role == "time" and not named(table, "lead") and not counts_from_the_origin(table, ids):
        del table.roles["lead"]
        return None
    clock = clock_for(table.reading, data, ids, given)
    if role == "cutoff" and data is None and not table.reading.freq and not has_unit(table):
        raise InputError("has horizons but no target dates. Give the data, or set `freq` to a horizon's length.")
    leads = read_leads(table, clock)
    if _is_open(table, role) and not isinstance(clock, RowClock):
        origins = {"cutoff": given, "time": leads.before(given)}
        windows = {name: len(distinct(ids.codes.astype(np.int64), ticks(own))) for name, own in origins.items()}
        if role == "time" and _CLEARLY_FEWER * windows[role] < windows[other] < windows[role]:
            raise _either_time(table.roles[role][0])
        if windows[other] < windows[role]:
            table.roles[other] = table.roles.pop(role)
            role = other
            what = "origin" if role == "cutoff" else "time that is forecast"
            table.notes.append(
                f"{table.roles[role][0]!r} was read as the {what}, since only then do rows form windows."
            )
    if role == "time":
        return _guessed(leads.before(given), given, leads.unit)
    if leads.steps.min() == 0 and "cutoff" in key(table.roles[role][0]) and settings_in(table).shift is None:
        raise InputError(
            f"has a lead of 0, which is the cutoff itself. If so meant, {set_to('forecast_columns.shift', 0)}. "
            f"If leads count from 0, and each forecast is for 1 step later, {set_to('forecast_columns.shift', 1)}."
        )
    return Timing(given, leads.after(given, ids, data), given, leads.unit)


def _either_time(name: str) -> InputError:
    return InputError(
        f"has every lead for each {name!r}, which may be either of two times. If it is the time that is forecast, "
        f"{set_to('forecast_columns.time', name)}. If it is the origin, {set_to('forecast_columns.cutoff', name)}."
    )


def _latest_rows(ids: pd.Categorical, times: pd.Index, data: Panel) -> Ints:
    """For `freq: rows`, each time's place among the data's rows, or -1."""
    series = data.series_of(ids)
    return np.where(series >= 0, data.latest_row(np.maximum(series, 0), times), -1)


def _first_of_each_run(
    table: Table, ids: pd.Categorical, times: pd.Index, clock: Clock, data: Panel | None
) -> pd.Index:
    """Without a cutoff, each run of consecutive times is a window."""
    series = ids.codes.astype(np.int64)
    order = sort_order(series, ticks(times))
    counts = _latest_rows(ids, times, data) if data and isinstance(data.clock, RowClock) else clock.count(times)
    begins = np.r_[True, (np.diff(series[order]) != 0) | (np.diff(counts[order]) > clock.size)]
    first = np.empty(len(times), np.int64)
    first[order] = order[begins][np.cumsum(begins) - 1]
    table.notes.append(
        "There is no `cutoff` column, so each run of consecutive times was taken as one window. If windows lie end "
        "to end, add the column, or name it in `forecast_columns.cutoff`."
    )
    return times[first]


def _step_before(ids: pd.Categorical, times: pd.Index, clock: Clock, data: Panel | None) -> pd.Index:
    back = np.full(len(times), -1)
    if not isinstance(clock, RowClock):
        return clock.shift(times, back)
    just_before = Clock("microsecond" if is_dated(times) else "step").shift(times, back)
    if data is None or data.times.dtype != times.dtype:
        return just_before
    rows = _latest_rows(ids, just_before, data)
    return data.times[rows].where(rows >= 0, just_before)
