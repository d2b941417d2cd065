"""Tables whose columns are steps: a row for each series, or a grid of years by months."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ..further import Column
from .cells import ID_NAMES, NO_ID, TIME_NAMES, are_years, key, kind
from .further_columns import read_further
from .months import month_number
from .roles import choose, first_column, free_columns, note_unused
from .rows import Rows, from_rectangle
from .table import Table
from .time_columns import YEAR_NAMES

_NUMBERED = re.compile(r"[A-Za-z]{0,4}_?(\d+)")  # V2 in M4, d_1 in M5
_YEAR = r"(?:FY ?)?((?:1[6-9]|2[01])\d\d)(?:\.0|[-/]\d\d(?:\d\d)?)?"  # 2019, or 2019/20 for one that spans two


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
    others = free_columns(table, [year], list(months))
    texts = [name for name in others if table.kind(name) == "text"] if years.duplicated().any() else []
    id_names = choose(table, "id", table.reading.columns.id, table.find(*ID_NAMES)[:1] or texts)
    note_unused(table, [year, *id_names, *months])
    starts = replace(table, frame=(years + "-01-01").to_frame(year)).times(year)[0]
    ids = table.labels(*id_names) if id_names else pd.Categorical([NO_ID]).repeat(len(table))
    values = table.numbers(*months).T
    return _unfold(table, ids, starts.year.to_numpy(), list(months.values()), values, read_further(table, id_names))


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
    note_unused(table, [table.names[0], *years])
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
    others = free_columns(table, steps)
    id_names = choose(table, "id", table.reading.columns.id, table.find(*ID_NAMES)[:1] or _first_label(table, others))
    ids = table.labels(*id_names) if id_names else pd.Categorical(table.frame.index.astype(str))
    times = pd.Index(map(int, steps)) if are_years(steps) else pd.RangeIndex(1, len(steps) + 1)
    if kind(steps[0]) == "date":
        (times,) = replace(table, frame=pd.DataFrame({"names of the columns": steps})).times("names of the columns")
    table.notes.append(f"Each row was read as a series, from column {steps[0]!r} to {steps[-1]!r}.")
    note_unused(table, [*id_names, *steps])
    return from_rectangle(table, ids, times, table.numbers(*steps).T, read_further(table, id_names), by_series=True)


def _first_label(table: Table, names: list[str]) -> list[str]:
    """A further column is passed over, unless it names each row."""
    return [name for name in names if table.unclaimed([name]) or table.frame[name].is_unique][:1]
