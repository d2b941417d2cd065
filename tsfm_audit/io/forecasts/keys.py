"""The series, cutoff and time of each row in a table of forecasts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...config.reading import ForecastColumns, Reading
from ...core.arrays import Floats, Ints, distinct, sort_order
from ...core.clock import Clock, RowClock, infer_clock, is_dated, ticks
from ...core.columns import key
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.wording import listed
from ..cells import ID_NAMES, NO_ID, REVISION_NAMES, TARGET_NAMES, TASK_NAMES, TIME_NAMES
from ..data.extra_columns import read_extra
from ..data.roles import free_columns, target_column
from ..data.time_columns import read_times, time_columns
from ..table import Table
from ..times import in_zone
from .table import ForecastTable

CUTOFF_NAMES = ("cutoff", "cutoff_date", "cutoff_time", "origin", "forecast_origin")
ROUND_NAMES = ("reference_date", "origin_date", "forecast_date")  # when a hub's forecasts were due
_START_NAMES = ("backtestwindow_start_time",)  # a window's first step, in Amazon's backtests
_TIME_NAMES = (*TIME_NAMES, "forecast_timestamp")
_ACTUAL_NAMES = ("y", "actual", "observed", "observation", "oracle_value", "target", "target_value", "true_value")


@dataclass(frozen=True, eq=False)
class Keys:
    ids: pd.Categorical
    cutoffs: pd.Index
    times: pd.Index
    labels: dict[str, pd.Categorical]
    rounds: pd.Index | None
    columns: list[str]  # that they were read from

    def table(self, source: Table, model: str, values: Floats, levels: tuple[float, ...] | None) -> ForecastTable:
        """With a point for each row of `source`."""
        return ForecastTable(
            *(model, self.ids, self.cutoffs, self.times, values, levels),
            labels=self.labels,
            rounds=self.rounds,
            source_rows=source.frame.index.to_numpy(),
            files=source.files,
            columns=read_extra(source, [name for name in self.columns if name not in source.find("horizon")]),
            column_names=tuple(source.names),
        )


def read_keys(table: Table, named: ForecastColumns, data: Panel | None, *, needs_ids: bool = True) -> Keys:
    origin = origin_column(table, named)
    time = _time_column(table, named, origin)
    id_names = id_columns(table, named, data, [*time, *origin])
    tasks = [] if table.find("unique_id") or named.id else table.find(*TASK_NAMES)
    others = [name for name in (*tasks, *table.find("target_name")) if name not in id_names]
    if not table.find(*ROUND_NAMES):  # a hub's tasks tell apart the rows of different files too
        others = [
            name for name in others if table.unclaimed([name]) or _tells_apart(table, name, [*id_names, *time, *origin])
        ]
    if not id_names:
        id_names = [name for name in others if table.frame[name].nunique() > 1]
    labels = {
        name.lower(): table.labels(name) for name in others if name not in id_names and not table.blank([name]).any()
    }
    ids = table.labels(*id_names) if id_names else _only_id(table, data if needs_ids else None)
    used = [*id_names, *others, *time, *origin]

    read = _read_times(table, time, origin)
    times, origins = read[0], read[-1]
    is_round = bool(origin) and named.cutoff is None and origin[0] in table.find(*ROUND_NAMES)
    if not time:
        times = _after_horizons(table, data, ids, origins)
    if is_round or not time:
        return Keys(ids, origins, times, labels, origins, [*used, *table.find("horizon")])
    if origin and origin[0] not in table.find(*_START_NAMES):
        return Keys(ids, origins, times, labels, None, used)

    times = _as_dates(table, times, data)
    clock = clock_for(table.reading, data, ids, times)
    firsts = _as_dates(table, origins, data) if origin else _first_of_each_run(table, ids, times, clock, data)
    return Keys(ids, _step_before(ids, firsts, clock, data), times, labels, None, used)


def _tells_apart(table: Table, name: str, keys: list[str]) -> bool:
    return bool(table.repeats([*keys, name]).sum() < table.repeats(keys).sum())


def origin_column(table: Table, named: ForecastColumns) -> list[str]:
    if named.cutoff:
        return [table.named(named.cutoff, "forecast_columns.cutoff")]
    times = table.find(*filter(None, [named.time]))
    return [name for name in table.find(*CUTOFF_NAMES, *ROUND_NAMES, *_START_NAMES) if name not in times][:1]


def actual_column(table: Table, taken: list[str]) -> str | None:
    found = table.find(*(table.reading.columns.value or []), *_ACTUAL_NAMES)
    return next((name for name in found if name not in taken and (table.kind(name) != "text" or name == "y")), None)


def read_values(table: Table, names: list[str], actual: str | None) -> tuple[Floats, Floats | None]:
    """(rows, names) the forecasts, and the actuals if the table has them."""
    columns = [*names, *filter(None, [actual])]
    numbers = table.numbers(*columns)
    if np.isinf(numbers).any():
        column, row = np.argwhere(np.isinf(numbers))[0]
        where = f"in column {columns[column]!r}, {table.place(row)},"
        raise InputError(f"the value {numbers[column, row]} {where} is infinite. Correct it, or leave it empty.")
    return numbers[: len(names)].T, numbers[-1] if actual else None


def _time_column(table: Table, named: ForecastColumns, origin: list[str]) -> list[str]:
    """Empty where a round and a horizon give the times. Several are a year and its parts."""
    if named.time:
        return [table.named(named.time, "forecast_columns.time")]
    if usual := table.find(*filter(None, [table.reading.columns.time]), *_TIME_NAMES):
        return usual[:1]
    if origin and table.find("horizon"):
        return []
    dates = [name for name in table.names if table.kind(name) == "date" and name not in table.find(*REVISION_NAMES)]
    if len(others := [name for name in dates if name not in origin]) == 1:
        table.notes.append(f"Times were taken from column {others[0]!r}.")
        return others
    if not others and not table.reading.columns.time and (parts := time_columns(table)) and parts != origin:
        return parts
    remedy = "Set `forecast_columns.time` to their column" + (", and `forecast_columns.cutoff`" if len(others) else "")
    raise InputError(f"has no times that are known among {listed(table.names)}. {remedy}.")


def _read_times(table: Table, time: list[str], origin: list[str]) -> list[pd.Index]:
    read = [read_times(table, time), *table.times(*origin)] if len(time) > 1 else table.times(*time, *origin)
    read = [in_zone(times, table.reading.timezone, None, table.notes) for times in read]
    if len({(is_dated(times), getattr(times, "tz", None) is None) for times in read}) > 1:
        raise InputError(f"{listed(time + origin)} hold different kinds of time. Write both alike.")
    return read


def id_columns(table: Table, named: ForecastColumns, data: Panel | None, time_names: list[str]) -> list[str]:
    """The settings', the data's, a usual one, or text that holds the data's ids or tells rows apart."""
    if named.id:
        return [table.named(name, "forecast_columns.id") for name in named.id]
    if given := table.find(*table.reading.columns.id or []):
        return given
    usual = [name for name in table.find(*ID_NAMES) if _may_be_id(table, name, time_names)][:1]
    target = target_column(table)
    wanted = (
        [target or name if key(name) in map(key, TARGET_NAMES) else name for name in data.id_columns] if data else []
    )
    shared = table.find(*wanted)
    if len(shared) == len(wanted) > 0 and set(usual) <= set(shared):
        return shared
    if usual:
        return usual

    known = table.find(*TASK_NAMES, "target_name", "model", "model_id", "output_type", "type", named.model or "")
    texts = [name for name in free_columns(table, time_names, known) if table.kind(name) == "text" and name != target]
    if data:
        texts = [name for name in table.names if name in texts or name == "level_0"]
        texts = [name for name in texts if len(data.ids) > 1 and set(table.sample(name)) & set(data.ids)]
    else:
        keys = time_names + known
        texts = [name for name in texts if _tells_apart(table, name, keys)]
    texts = table.unclaimed(texts) or texts
    if len(texts) == 1:
        table.notes.append(f"Series ids were taken from column {texts[0]!r}.")
    return texts if len(texts) == 1 else []


def _may_be_id(table: Table, name: str, time_names: list[str]) -> bool:
    """An extra column is the id only if it never changes, or if no other id tells the rows of one time apart."""
    if table.unclaimed([name]) or table.frame[name].nunique() == 1:
        return True
    return _tells_apart(table, name, [*table.unclaimed(table.find(*ID_NAMES))[:1], *time_names])


def _only_id(table: Table, data: Panel | None) -> pd.Categorical:
    if data is not None and len(data.ids) > 1:
        raise InputError(
            f"has no ids among {listed(table.names)}, and the data has {len(data.ids):,} series. Add a `unique_id` "
            "column, or set `forecast_columns.id`."
        )
    return pd.Categorical(data.ids if data else [NO_ID]).repeat(len(table))


def _after_horizons(table: Table, data: Panel | None, ids: pd.Categorical, origins: pd.Index) -> pd.Index:
    if data is None and not table.reading.freq:
        raise InputError("has horizons but no target dates. Give the data, or set `freq` to a horizon's length.")
    column = table.find("horizon")[0]
    steps = table.numbers(column)[0]
    if (broken := steps % 1 != 0).any():
        raise InputError(f"column {column!r}, {table.place(broken.argmax())}, is no whole number of steps. Correct it.")
    return clock_for(table.reading, data, ids, origins).shift(origins, steps.astype(np.int64))


def _as_dates(table: Table, times: pd.Index, data: Panel | None) -> pd.Index:
    """Amazon and BigQuery write a plain date as midnight in UTC."""
    if data is None or not is_dated(data.times) or data.times.tz or getattr(times, "tz", None) is None:
        return times
    if not (times.is_normalized and data.times.is_normalized and times.tz_convert("UTC").is_normalized):
        return times
    table.notes.append("The times are all at midnight in UTC, and were read as plain dates, like the data's.")
    return times.tz_localize(None)


def clock_for(reading: Reading, data: Panel | None, ids: pd.Categorical, times: pd.Index) -> Clock:
    """The data's, or else the one of the settings, or else what the times show."""
    if data is not None and is_dated(times) == is_dated(data.times):
        return data.clock.fitted(times)
    if reading.freq and (is_dated(times) or Clock.named(reading.freq).unit == "row"):
        return Clock.named(reading.freq).fitted(times)
    return clock_of(ids.codes.astype(np.int64), times)


def clock_of(series: Ints, times: pd.Index) -> Clock:
    """The step of rows that come in any order, and may repeat."""
    first = distinct(series, ticks(times))
    return infer_clock(series[first], times[first])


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
