"""Long and wide tables: which columns hold the ids, the times and the values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import InputError
from ...wording import listed
from ..clock import Clock
from .cells import CALENDAR_NAMES, ID_NAMES, TIME_NAMES, VALUE_NAMES, are_years, key, kind
from .table import Table

_INDEX = re.compile(r"Unnamed: \d+|index|level_0|__index_level_0__")
_NUMBERED = re.compile(r"[A-Za-z]{0,4}_?(\d+)")  # V2 in M4, d_1 in M5
_CALENDAR = ("year", "month", "day", "hour", "minute")


@dataclass(frozen=True, eq=False)
class Rows:
    """Observations, in the order of the file."""

    ids: pd.Categorical
    times: pd.Index
    values: Floats
    clock: Clock | None = None  # where the file declares one


def read_rows(table: Table) -> Rows:
    if steps := _step_columns(table):
        return _row_per_series(table.without_blank_rows(), steps)
    time_names = _time_columns(table)
    id_names = _id_columns(table, time_names)
    table = table.without_blank_rows() if time_names or id_names else _without_blank_end(table)
    value_names = _value_columns(table, time_names, id_names)
    ids = table.labels(*id_names) if id_names else None
    if time_names:
        times = _times(table, time_names)
    else:
        table.notes.append("No column holds times, so each row is the next step. If one does, set `columns.time`.")
        earlier = np.arange(len(table)) if ids is None else pd.Series(ids.codes).groupby(ids.codes).cumcount()
        times = pd.Index(earlier + 1)
    values = table.numbers(*value_names)
    note_unused(table, [*time_names, *id_names, *value_names])

    if len(value_names) == 1:
        name = value_names[0].lower() if value_names[0].lower() in VALUE_NAMES else value_names[0]
        return Rows(pd.Categorical([name]).repeat(len(table)) if ids is None else ids, times, values[0])
    if ids is None:
        return _wide(table, pd.Categorical(value_names), times, values)
    names = [f"{series}_{name}" for name in value_names for series in ids.categories]
    codes = np.arange(len(value_names))[:, None] * len(ids.categories) + ids.codes
    return Rows(
        pd.Categorical(names)[codes.ravel()], times[np.tile(np.arange(len(table)), len(values))], values.ravel()
    )


def choose(table: Table, role: str, given: str | list[str] | None, candidates: list[str]) -> list[str]:
    """The columns that the settings name, or else the one candidate, or none."""
    if given is not None:
        return [table.named(name, f"columns.{role}") for name in ([given] if isinstance(given, str) else given)]
    leading = {"id": ("uniqueid", "itemid", "seriesname"), "time": ("ds",), "value": ("y", "target")}[role]
    if len(candidates) > 1 and (key(candidates[0]) not in leading or key(candidates[0]) == key(candidates[1])):
        raise InputError(f"any of {listed(candidates)} may be the {role} column. Set `columns.{role}`.")
    return candidates[:1]


def note_unused(table: Table, used: Sequence[str]) -> None:
    known = set(used)
    if unused := [name for name in table.names if name not in known]:
        table.notes.append(f"Columns that were not used: {listed(unused)}.")


def _free(table: Table, *taken: Sequence[str]) -> list[str]:
    """The columns that have no role yet. A saved row index never gets one unasked."""
    named = table.reading.columns
    claimed = {key(name) for names in (*taken, named.id or [], named.value or []) for name in names}
    return [
        name
        for name in table.names
        if key(name) not in claimed and not (_INDEX.fullmatch(name) and table.kind(name) in ("number", "empty"))
    ]


def _first_column(table: Table) -> pd.Series:
    return table.frame[table.names[0]][~table.blank(table.names)]


def _time_columns(table: Table) -> list[str]:
    """One column; or a date and a time of day; or a year with a quarter, or with a month and so on."""
    given, free = table.reading.columns.time, _free(table)
    usual = [name for name in table.find(*TIME_NAMES) if name in free]
    dates = [name for name in free if table.kind(name) == "date"]
    found = [name for name in usual if name in dates or key(name) == "ds"] or dates or usual
    if given is None and not dates and table.find("year"):
        if table.find("quarter") and not table.find("month"):
            return [table.find("year")[0], table.find("quarter")[0]]
        present = [table.find(part)[:1] for part in _CALENDAR] + [[]]
        return [name for (name,) in present[: present.index([])]]
    if found and not dates and key(found[0]) == "t" and found[0] != free[0] and len(free) > 3:
        found = found[1:]  # among many measurements, T is a temperature
    names = choose(table, "time", given, found or [n for n in table.find("month", "week", "day", "hour") if n in free])
    if not names and len(table.names) > 1 and are_years(_first_column(table).array):
        names = table.names[:1]
    if names and given is None and not table.find(*TIME_NAMES):
        table.notes.append(f"Times were taken from column {names[0]!r}.")
    of_day = [name for name in table.find("time") if re.match(r"\s*\d\d?:\d\d", str(table.frame[name].iloc[0]))]
    return names + of_day[:1] if names and key(names[0]) == "date" else names


def _times(table: Table, names: list[str]) -> pd.Index:
    if len(names) > 1:
        cells = [table.frame[name].astype(str).str.strip() for name in names]
        if key(names[0]) == "year":  # pandas turns whole numbers into floats at the least cause
            cells = [column.str.removesuffix(".0") for column in cells]
        if key(names[1]) == "quarter":
            text = cells[0] + "Q" + cells[1].str.lstrip("Qq")
        elif key(names[0]) == "year":
            cells += [pd.Series(first, table.frame.index) for first in ("1", "0", "0")[len(cells) - 2 :]]
            text = cells[0] + "-" + cells[1] + "-" + cells[2] + " " + cells[3] + ":" + cells[4].str.zfill(2)
        else:
            text = cells[0].str.replace(r"[ T]00:00:00$", "", regex=True) + " " + cells[1]
        table.notes.append(f"Times were put together from {listed(names)}.")
        table = replace(table, frame=text.to_frame(" + ".join(names)))
    return table.times(names[0] if len(names) == 1 else table.names[0])[0]


def _id_columns(table: Table, time_names: list[str]) -> list[str]:
    """A column of another name is the id if it is the only text, and is needed to tell rows apart."""
    given, free = table.reading.columns.id, _free(table, time_names)
    usual = [name for name in table.find(*ID_NAMES) if name in free]
    if given is None and "id" in map(key, usual) and len(table) > 1:
        usual = [name for name in usual if key(name) != "id" or not table.frame[name].is_unique]  # a row counter
    if given or usual:
        return choose(table, "id", given, usual)
    texts = [name for name in free if table.kind(name) == "text" and name not in table.find(*VALUE_NAMES)]
    if texts and not time_names:
        raise InputError(f"has text in {listed(texts)}, and no times. Set `columns.time` or `columns.id`.")
    if not texts or table.frame.duplicated(time_names).mean() < 0.1:
        return []
    names = choose(table, "id", None, texts)
    table.notes.append(f"Series ids were taken from column {names[0]!r}.")
    return names


def _value_columns(table: Table, time_names: list[str], id_names: list[str]) -> list[str]:
    given, free = table.reading.columns.value, _free(table, time_names, id_names)
    usual = [name for name in table.find(*VALUE_NAMES) if name in free]
    usual = [name for name in usual if table.kind(name) != "text" or key(name) == "y"]
    if given or usual:
        return choose(table, "value", given, usual)
    numeric = [name for name in free if table.kind(name) == "number" and key(name) != "id"]
    if time_names:  # other forms of the time are not series
        timely = table.find(*CALENDAR_NAMES, "ds", "date", "datetime", "timestamp")
        numeric = [name for name in numeric if name not in timely] or numeric
    if not numeric:
        raise InputError(f"has no column of numbers among {listed(table.names)}. Add one, or set `columns.value`.")
    if not id_names:
        return numeric
    names = choose(table, "value", None, numeric)
    table.notes.append(f"Values were taken from column {names[0]!r}.")
    return names


def _without_blank_end(table: Table) -> Table:
    """Without times, an empty row among the others is a missing step: skipping it would close the gap."""
    blank = table.blank(table.names)
    inside = np.logical_or.accumulate(~blank[::-1])[::-1]
    if count := int((blank & inside).sum()):
        table.notes.append(f"{count:,} empty rows were kept as missing steps.")
    return table.take(inside) if inside.any() else table.without_blank_rows()


def _step_columns(table: Table) -> list[str]:
    """The columns of a table that has a row for each series: they are named by date, or count up."""
    columns = table.reading.columns
    if columns.time or columns.value or table.find(*TIME_NAMES):
        return []
    if len(dates := [name for name in table.names if kind(name) == "date"]) > 2:
        return dates
    numbered = {name: int(match[1]) for name in table.names[1:] if (match := _NUMBERED.fullmatch(name))}
    counts_up = len(numbered) > 2 and (np.diff(list(numbered.values())) == 1).all()
    first = table.names[0]
    labelled = columns.id or table.find(*ID_NAMES) or table.kind(first) == "text"
    numeric = all(table.kind(name) != "date" for name in list(numbered)[:5])
    return list(numbered) if counts_up and labelled and numeric and _first_column(table).is_unique else []


def _row_per_series(table: Table, steps: list[str]) -> Rows:
    others = _free(table, steps)
    id_names = choose(table, "id", table.reading.columns.id, table.find(*ID_NAMES)[:1] or others[:1])
    ids = table.labels(*id_names) if id_names else pd.Categorical(table.frame.index.astype(str))
    times = pd.Index(map(int, steps)) if are_years(steps) else pd.RangeIndex(1, len(steps) + 1)
    if kind(steps[0]) == "date":
        (times,) = replace(table, frame=pd.DataFrame({"names of the columns": steps})).times("names of the columns")
    table.notes.append(f"Each row was read as a series, from column {steps[0]!r} to {steps[-1]!r}.")
    note_unused(table, [*id_names, *steps])
    return _wide(table, ids, times, table.numbers(*steps).T)


def _wide(table: Table, ids: pd.Categorical, times: pd.Index, values: Floats) -> Rows:
    """`values` is (series, times). The empty cells before and after a series only fill out the rectangle."""
    order = times.argsort(kind="stable")
    known = ~np.isnan(values[:, order])
    inside = np.empty_like(known)
    inside[:, order] = (
        np.logical_or.accumulate(known, axis=1) & np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    )
    if not inside.all():
        table.notes.append(f"{(~inside).sum():,} empty cells before a series begins or after it ends were left out.")
    series, step = np.nonzero(inside)
    return Rows(ids[series], times[step], values[inside])
