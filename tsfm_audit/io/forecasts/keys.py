"""The series, cutoff and time of each row in a table of forecasts, and its numbers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.columns import key
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.wording import listed, set_to
from ..column_names import ACTUAL_NAMES, ID_NAMES, NO_ID, ROUND_NAMES, TARGET_NAMES, TASK_NAMES, TYPE_NAMES
from ..data.extra_columns import read_extra
from ..roles import first, free_columns, give, guess, is_filled, named, tells_apart, usual
from ..table import Table
from .origins import Timing, read_timing, timing_columns
from .table import ForecastTable


@dataclass(frozen=True, eq=False)
class Keys:
    ids: pd.Categorical
    timing: Timing
    labels: dict[str, pd.Categorical]

    def table(self, source: Table, model: str, values: Floats, levels: tuple[float, ...] | None) -> ForecastTable:
        """With a point for each row of `source`."""
        return ForecastTable(
            *(model, self.ids, self.timing.cutoffs, self.timing.times, values, levels),
            labels=self.labels,
            rounds=self.timing.rounds,
            source_rows=source.frame.index.to_numpy(),
            files=source.files,
            columns=read_extra(source, key_columns(source, "id", "label", "time", "cutoff")),
            column_names=tuple(source.names),
        )


def key_columns(table: Table, *roles: str) -> list[str]:
    return [name for role in roles for name in table.roles.get(role, [])]


def read_keys(table: Table, data: Panel | None, *, needs_ids: bool = True) -> Keys:
    timing_columns(table)
    when = key_columns(table, "time", "cutoff", "lead")
    id_names = _id_columns(table, data, when)
    is_whole = table.find("unique_id") or named(table, "id")
    others = usual(table, *(() if is_whole else TASK_NAMES), "target_name")
    if not table.find(*ROUND_NAMES):  # a hub's tasks tell apart the rows of different files too
        others = [name for name in others if table.unclaimed([name]) or tells_apart(table, name, [*id_names, *when])]
    id_names = id_names or give(table, "id", [name for name in others if table.frame[name].nunique() > 1])
    others = give(table, "label", [name for name in others if name not in id_names])
    labels = {name.lower(): table.labels(name) for name in others if not table.blank([name]).any()}
    ids = table.labels(*id_names) if id_names else _only_id(table, data if needs_ids else None)
    return Keys(ids, read_timing(table, ids, data), labels)


def actual_column(table: Table) -> str | None:
    if given := table.roles.get("actual"):
        return given[0]
    known = usual(table, *(table.reading.columns.value or []), *ACTUAL_NAMES)
    found = first(table, "actual", [name for name in known if table.kind(name) != "text" or name == "y"])
    return found[0] if found else None


def read_values(table: Table, names: list[str], actual: str | None) -> tuple[Floats, Floats | None]:
    """(rows, names) the forecasts, and the actuals if the table has them."""
    columns = [*names, *filter(None, [actual])]
    numbers = table.numbers(*columns)
    if np.isinf(numbers).any():
        column, row = np.argwhere(np.isinf(numbers))[0]
        where = f"in column {columns[column]!r}, {table.place(row)},"
        raise InputError(f"the value {numbers[column, row]} {where} is infinite. Correct it, or leave it empty.")
    return numbers[: len(names)].T, numbers[-1] if actual else None


def _id_columns(table: Table, data: Panel | None, time_names: list[str]) -> list[str]:
    """The settings', the data's, a usual one, or text that holds the data's ids or tells rows apart."""
    if given := named(table, "id") or give(table, "id", table.find(*table.reading.columns.id or [])):
        return given
    known = [name for name in usual(table, *ID_NAMES) if _may_be_id(table, name, time_names)][:1]
    target = table.roles.get("target", [])
    of_data = data.id_columns if data else ()
    wanted = [(target or [name])[0] if key(name) in map(key, TARGET_NAMES) else name for name in of_data]
    shared = table.find(*wanted)
    if len(shared) == len(wanted) > 0 and set(known) <= set(shared):
        return give(table, "id", shared)
    if known:
        return give(table, "id", known)

    others = table.find(*TASK_NAMES, "target_name", "model", "model_id", *TYPE_NAMES) + key_columns(table, "model")
    texts = [name for name in free_columns(table) if table.kind(name) == "text" and name not in others]
    if data:
        texts = [name for name in table.names if name in texts or name == "level_0"]
        texts = [name for name in texts if len(data.ids) > 1 and set(table.sample(name)) & set(data.ids)]
    else:
        texts = [name for name in texts if tells_apart(table, name, time_names + others)]
    texts = table.unclaimed(texts) or texts
    return guess(table, "id", texts if len(texts) == 1 else [])


def _may_be_id(table: Table, name: str, time_names: list[str]) -> bool:
    """An extra column is the id only if it never changes, or if no other id tells the rows of one time apart."""
    if table.unclaimed([name]) or table.frame[name].nunique() == 1:
        return is_filled(table, name)
    return tells_apart(table, name, [*table.unclaimed(table.find(*ID_NAMES))[:1], *time_names])


def _only_id(table: Table, data: Panel | None) -> pd.Categorical:
    if data is None or len(data.ids) == 1:
        return pd.Categorical(data.ids if data else [NO_ID]).repeat(len(table))
    remedy = "Add a `unique_id` column that holds those names."
    if holders := [name for name in free_columns(table) if set(table.sample(name)) & set(data.ids)]:
        remedy = f"If {holders[0]!r} names them, {set_to('forecast_columns.id', holders[0])}."
    elif data.roles and not data.id_columns and data.ids[0] in data.roles.columns["value"]:
        remedy = f"Name the one that is forecast. For the first, {set_to('columns.value', data.ids[0])}."
    raise InputError(f"has no ids, and the data has {len(data.ids):,} series: {listed(data.ids)}. {remedy}")
