"""From a table to observations. It is long, or has a column for each series, or a column for each step."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.clock import Clock
from ...core.columns import Column, key
from ...core.errors import InputError
from ..cells import are_years, kind, month_number
from ..column_names import ID_NAMES, NO_ID, TIME_NAMES, VALUE_NAMES
from ..numbers import UnknownTime
from ..roles import choose, free_columns, give, note_unused
from ..table import Table
from .clean_up import mended, newest
from .extra_columns import read_extra, refuse_target
from .id_columns import id_columns
from .time_columns import YEAR_NAMES, first_column, read_times, time_columns
from .value_columns import value_columns

_NUMBERED = re.compile(r"[A-Za-z]{0,4}_?(\d+)")  # V2 in M4, d_1 in M5
_YEAR = r"(?:FY ?)?((?:1[6-9]|2[01])\d\d)(?:\.0|[-/]\d\d(?:\d\d)?)?"  # 2019, or 2019/20 for one that spans two


@dataclass(frozen=True, eq=False)
class Rows:
    """Observations, in the order of the file."""

    ids: pd.Categorical
    times: pd.Index
    values: Floats
    clock: Clock | None = None  # where the file declares one
    id_columns: tuple[str, ...] = ()  # of a long table
    time_columns: tuple[str, ...] = ()
    columns: dict[str, Column] = field(default_factory=dict)  # the extra ones
    spare: tuple[str, ...] = ()  # the columns that have no role, and could be covariates


def from_rectangle(
    table: Table, ids: pd.Categorical, times: pd.Index, values: Floats, columns: dict[str, Column], *, by_series: bool
) -> Rows:
    """`values` is (series, times). The empty cells before and after a series only fill out the rectangle.

    `columns` have a value for each time or, with `by_series`, for each series.
    """
    order = times.argsort(kind="stable")
    known = ~np.isnan(values[:, order])
    begun = np.logical_or.accumulate(known, axis=1)
    unfinished = np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    inside = np.empty_like(known)
    inside[:, order] = begun & (unfinished | table.extra.reach_ahead)
    if table.reading.absent_rows == "zero":  # an empty cell is missing, and must not pass for an absent row
        inside[:] = known.any(axis=1, keepdims=True)
    if not inside.all():
        table.notes.append(f"{(~inside).sum():,} empty cells before a series begins or after it ends were left out.")
    series, step = np.nonzero(inside)
    columns = {name: column.take(series if by_series else step) for name, column in columns.items()}
    return Rows(ids[series], times[step], values[inside], columns=columns)


def read_rows(table: Table) -> Rows:
    """Most tables have no totals or merged cells, so those are looked for only where the first try fails."""
    if table.reading.freq == "rows":  # which would take a total for one more step
        return _read(mended(table))
    before = table.fork()
    try:
        return _read(table)
    except InputError:
        if (better := mended(before)) is before:
            raise
    table.notes[:] = better.notes
    table.roles.clear()
    table.roles.update(better.roles)
    return _read(replace(better, notes=table.notes, roles=table.roles))


def _read(table: Table) -> Rows:
    if rows := read_grid(table):
        return rows
    time_names = time_columns(table)
    id_names = id_columns(table, time_names)
    table = table.without_blank_rows() if time_names or id_names else _without_blank_end(table)
    table = newest(table, [*id_names, *time_names])
    ids = table.labels(*id_names) if id_names else None
    times = _times(table, time_names, ids)
    values = value_columns(table, time_names, id_names)
    unused = note_unused(table).unused
    refuse_target(table, list(values))
    columns = read_extra(table, id_names)

    if len(values) == 1:
        (name,) = values
        name_of_series = name.lower() if name.lower() in VALUE_NAMES else name
        ids = pd.Categorical([name_of_series]).repeat(len(table)) if ids is None else ids
        rows = Rows(ids, times, values[name], columns=columns)
    elif ids is None:
        stacked = np.stack(list(values.values()))
        rows = from_rectangle(table, pd.Categorical(list(values)), times, stacked, columns, by_series=False)
    else:
        names = [f"{series}_{name}" for name in values for series in ids.categories]
        codes = np.arange(len(values))[:, None] * len(ids.categories) + ids.codes
        again = np.tile(np.arange(len(table)), len(values))
        rows = Rows(pd.Categorical(names)[codes.ravel()], times[again], np.concatenate(list(values.values())))
        rows = replace(rows, columns={name: column.take(again) for name, column in columns.items()})
    return replace(
        rows, id_columns=tuple(id_names), time_columns=tuple(time_names), spare=tuple(_may_be_covariates(table, unused))
    )


def _may_be_covariates(table: Table, names: list[str]) -> list[str]:
    free = free_columns(table)
    return [name for name in names if name in free and table.kind(name) in ("number", "text")]


def _times(table: Table, names: list[str], ids: pd.Categorical | None) -> pd.Index:
    if not names:
        table.notes.append("No column holds times, so each row is the next step. If one does, set `columns.time`.")
    else:
        try:
            return read_times(table, names)
        except UnknownTime:
            if table.reading.freq != "rows":
                raise
        table.notes.append(f"The times in {names[0]!r} cannot all be read, so rows were taken in the file's order.")
    earlier = np.arange(len(table)) if ids is None else pd.Series(ids.codes).groupby(ids.codes).cumcount()
    return pd.Index(earlier + 1)


def _without_blank_end(table: Table) -> Table:
    """Without times, an empty row among the others is a missing step: skipping it would close the gap."""
    blank = table.blank(table.names)
    inside = np.logical_or.accumulate(~blank[::-1])[::-1]
    if count := int((blank & inside).sum()):
        table.notes.append(f"{count:,} empty rows were kept as missing steps.")
    return table.take(inside) if inside.any() else table.without_blank_rows()


def read_grid(table: Table) -> Rows | None:
    """None if the table is not one of these."""
    if table.reading.columns.time or table.reading.columns.value:
        return None
    if len(table.names) > 3 and (rows := _years_down(table) or _years_across(table)):
        return rows
    steps = _step_columns(table)
    return _row_per_series(table.without_blank_rows(), steps) if steps else None


def _months(labels: list[str]) -> dict[str, int]:
    """The month with which each label begins, if together they name all the months or quarters of a year once."""
    named = {label: number for label in labels if (number := month_number(label))}
    quarters = {label: 3 * int(m[1]) - 2 for label in labels if (m := re.fullmatch(r"q(?:tr)?([1-4])", key(label)))}
    numbered = {label: int(m[1]) for label in labels if (m := re.fullmatch(r"(?:m|month)?(\d+)", key(label)))}
    for found, step in ((named, 1), (quarters, 3), (numbered, 1)):
        if sorted(found.values()) == list(range(1, 13, step)):
            return found
    return {}


def _years_down(table: Table) -> Rows | None:
    months = _months(table.names)
    year = (table.find(*YEAR_NAMES) or table.names)[0]
    if not months or year in months or table.find("quarter", "month", "week"):
        return None
    if "date" in {table.kind(name) for name in table.names if name != year}:
        return None
    if not table.find(*YEAR_NAMES) and not all(re.fullmatch(_YEAR, str(cell)) for cell in first_column(table)[:3]):
        return None
    table = table.without_blank_rows()
    years = table.frame[year].astype(str).str.strip().str.replace(f"^{_YEAR}$", r"\1", regex=True)
    give(table, "time", [year])
    give(table, "value", list(months))
    others = free_columns(table)
    texts = [name for name in others if table.kind(name) == "text"] if years.duplicated().any() else []
    id_names = choose(table, "id", table.find(*ID_NAMES)[:1] or texts)
    note_unused(table)
    starts = replace(table, frame=(years + "-01-01").to_frame(year)).times(year)[0]
    ids = table.labels(*id_names) if id_names else pd.Categorical([NO_ID]).repeat(len(table))
    values = table.numbers(*months).T
    return _unfold(table, ids, starts.year.to_numpy(), list(months.values()), values, read_extra(table, id_names))


def _years_across(table: Table) -> Rows | None:
    years = [name for name in table.names[1:] if re.fullmatch(_YEAR, name)]
    if len(years) < 3 or len(table) > 50:  # twelve rows, with room for totals and empty ones
        return None
    labels = table.frame[table.names[0]].astype(str).str.strip()
    months = _months(labels.tolist())
    if not months or not labels[labels.isin(months)].is_unique:
        return None
    if labels.str.isdigit().all() and key(table.names[0]) != "month":  # they may be the ids of twelve series
        return None
    if others := int((~labels.isin(months)).sum()):
        table.notes.append(f"{others:,} rows that name no month were skipped.")
    give(table, "time", table.names[:1])
    give(table, "value", years)
    note_unused(table)
    values = table.take(labels.isin(months).to_numpy()).numbers(*years)
    numbers = np.array([int(re.sub(_YEAR, r"\1", name)) for name in years])
    return _unfold(table, pd.Categorical([NO_ID]).repeat(len(years)), numbers, list(months.values()), values, {})


def _unfold(
    table: Table, ids: pd.Categorical, years: Ints, months: list[int], values: Floats, columns: dict[str, Column]
) -> Rows:
    """`values` is (years, months). Months that run from July to June pass into the next year."""
    turns = np.cumsum(np.diff(months, prepend=0) < 0)
    later = turns if turns[-1] == 1 else 0  # with more turns, they are in no order of time
    counts = 12 * (years[:, None] - 1970 + later) + np.array(months) - 1
    times = pd.DatetimeIndex(counts.ravel().astype("M8[M]").astype("M8[us]"))
    table.notes.append(f"The grid of years and their parts was read as a series that begins in {times.min():%B %Y}.")
    ids = ids.repeat(len(months))
    known = pd.Series(counts.ravel()).where(~np.isnan(values.ravel())).groupby(ids.codes)
    inside = np.asarray((known.transform("min") <= counts.ravel()) & (counts.ravel() <= known.transform("max")))
    if not inside.all():
        table.notes.append(f"{(~inside).sum():,} empty cells before a series begins or after it ends were left out.")
    year = np.flatnonzero(inside) // len(months)
    columns = {name: column.take(year) for name, column in columns.items()}
    return Rows(ids[inside], times[inside], values.ravel()[inside], columns=columns)


def _step_columns(table: Table) -> list[str]:
    """The columns of a table that has a row for each series: they are named by date, or count up."""
    columns = table.reading.columns
    if table.find(*TIME_NAMES):
        return []
    if len(dates := [name for name in table.names if kind(name) == "date"]) > 2:
        return dates
    numbered = {
        name: int(match[1]) for name in table.unclaimed(table.names[1:]) if (match := _NUMBERED.fullmatch(name))
    }
    counts_up = len(numbered) > 2 and (np.diff(list(numbered.values())) == 1).all()
    first = table.names[0]
    labelled = columns.id or table.find(*ID_NAMES) or table.kind(first) == "text"
    numeric = all(table.kind(name) != "date" for name in list(numbered)[:5])
    return list(numbered) if counts_up and labelled and numeric and first_column(table).is_unique else []


def _row_per_series(table: Table, steps: list[str]) -> Rows:
    give(table, "value", steps)
    id_names = choose(table, "id", table.find(*ID_NAMES)[:1] or _first_label(table, free_columns(table)))
    ids = table.labels(*id_names) if id_names else pd.Categorical(table.frame.index.astype(str))
    times = pd.Index(map(int, steps)) if are_years(steps) else pd.RangeIndex(1, len(steps) + 1)
    if kind(steps[0]) == "date":
        (times,) = replace(table, frame=pd.DataFrame({"names of the columns": steps})).times("names of the columns")
    table.notes.append(f"Each row was read as a series, from column {steps[0]!r} to {steps[-1]!r}.")
    note_unused(table)
    return from_rectangle(table, ids, times, table.numbers(*steps).T, read_extra(table, id_names), by_series=True)


def _first_label(table: Table, names: list[str]) -> list[str]:
    """An extra column is passed over, unless it names each row."""
    return [name for name in names if table.unclaimed([name]) or table.frame[name].is_unique][:1]
