"""Forecasts with a row for each level or draw: hubs', scoringutils' and the auditor's own draws."""

import json
from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.clock import ticks
from ...core.errors import InputError
from ...core.forecasts.base import as_levels
from ...core.panel import Panel
from ...core.wording import listed
from ..data.roles import separating_columns
from ..table import Table
from .keys import Keys, actual_column, id_columns, read_keys, read_values
from .table import ForecastTable, NothingToScore, ReadingState

# Rows are spread to a column for each level or draw. Past this many cells to a value, the points do not share any.
_MAX_SPREAD = 20


@dataclass(frozen=True)
class RowLayout:
    value: str
    index: str  # the column of levels, or of the draws' ids
    holds_draws: bool = False
    output_type: str | None = None  # the column that says which rows are quantiles


def row_layout(table: Table) -> RowLayout | None:
    if not (values := table.find("value", "predicted", "prediction")):
        return None
    if (types := table.find("output_type")) and (index := table.find("output_type_id")):
        return RowLayout(values[0], index[0], output_type=types[0])
    for name in table.find("quantile_level", "quantile", "sample_id"):
        if table.kind(name) != "empty":
            return RowLayout(values[0], name, holds_draws=name in table.find("sample_id"))
    if table.find("quantile") and table.find("type"):  # the older hubs' file of a model that has only points
        return RowLayout(values[0], table.find("quantile")[0])
    return None


def scored_rows(table: Table, layout: RowLayout, model: str, state: ReadingState) -> tuple[Table, RowLayout]:
    """The rows of quantiles, or else of draws."""
    if layout.output_type:
        written = table.labels(layout.output_type)
        plain = pd.Categorical([normalize("NFKC", name).lower().strip(".") for name in written.categories])
        types = plain[written.codes]
        kinds = list(plain.categories)
        chosen = next((name for name in ("quantile", "sample") if name in kinds), None)
        for name in kinds:
            if name != chosen:
                state.other_types[name] += int((types == name).sum())
        if chosen is None:
            raise NothingToScore(f"model {model!r} has only {listed(kinds)} rows. Give quantiles or samples.")
        return table.take(np.asarray(types == chosen)), replace(layout, holds_draws=chosen == "sample")
    points = table.missing(layout.index)
    if types_of_rows := table.find("type"):
        points &= table.missing(layout.value) | (table.frame[types_of_rows[0]].astype(str).str.lower() == "point")
        points = np.asarray(points)
    if points.all():
        raise NothingToScore(f"model {model!r} has only point forecasts. Give quantiles or samples.")
    state.counts["rows are point forecasts, with no level, and were not scored."] += int(points.sum())
    return table.take(~points), layout


def from_rows(table: Table, layout: RowLayout, model: str, state: ReadingState, data: Panel | None) -> ForecastTable:
    keys = read_keys(table, state.columns, data)
    parts = [keys.ids.codes, ticks(keys.cutoffs), ticks(keys.times), *(own.codes for own in keys.labels.values())]
    point = pd.Series(keys.ids.codes).groupby(parts).ngroup().to_numpy()
    first = np.unique(point, return_index=True)[1]

    levels = None
    if layout.holds_draws:
        column = _draw_numbers(table, layout.index)
    else:
        column, levels = _level_columns(table, model, layout.index)
    if (repeated := pd.Index(point * (int(column.max()) + 1) + column).duplicated()).any():
        raise _repeats(table, layout, keys, int(repeated.argmax()), state, data)
    if layout.holds_draws:
        column = _draw_columns(table, model, column, point)
    width = int(column.max()) + 1
    if len(first) * width > _MAX_SPREAD * len(table):
        raise InputError(f"the points of model {model!r} have few levels in common. Give all the same ones.")

    read, actuals = read_values(table, [layout.value], actual_column(table, [layout.value]))
    values = np.full((len(first), width), np.nan)
    values[point, column] = read[:, 0]
    if levels:
        values, levels = _usual_levels(table, values, levels)
    rows = keys.table(table, model, read, levels)
    _check_extra(table, rows, first[point])
    points = rows.take(first)
    actuals = None if actuals is None else _one_actual_each(table, actuals, point)
    return replace(points, values=values, actuals=actuals, notes=tuple(table.notes))


def _check_extra(table: Table, rows: ForecastTable, firsts: Ints) -> None:
    """`firsts` gives the first row of each row's point."""
    for name, column in rows.columns.items():
        own, first = column.values, column.values[firsts]
        if (differs := (own != first) & ~(np.isnan(own) & np.isnan(first))).any():
            raise InputError(
                f"{table.place(differs.argmax())} has another {name!r} than its point's others. Make them agree."
            )


def _level_columns(table: Table, model: str, index: str) -> tuple[Ints, tuple[float, ...]]:
    numbers = as_levels(table.numbers(index)[0])
    if (wrong := ~((numbers > 0) & (numbers < 1))).any():
        raise InputError(
            f"model {model!r} has the level {numbers[wrong.argmax()]:g} in {index!r}, {table.place(wrong.argmax())}. "
            "Give each between 0 and 1."
        )
    levels, column = np.unique(numbers, return_inverse=True)
    if len(levels) < 2:
        raise NothingToScore(f"model {model!r} has only the level {levels[0]:g} in {index!r}. Give two or more.")
    return column, tuple(levels.tolist())


def _usual_levels(table: Table, values: Floats, levels: tuple[float, ...]) -> tuple[Floats, tuple[float, ...]]:
    """A point needs every level. So a level that few have is left out, rather than most of the points."""
    usual = (~np.isnan(values)).mean(axis=0) >= 0.5
    if usual.all() or usual.sum() < 2:
        return values, levels
    rare = np.array(levels)[~usual].tolist()
    table.notes.append(f"The levels {listed(rare)} are given for under half of the points, and were left out.")
    return values[:, usual], tuple(np.array(levels)[usual].tolist())


def _draw_numbers(table: Table, index: str) -> Ints:
    ids = table.labels(index)
    in_order = sorted(ids.categories, key=lambda name: (len(name), name))
    return np.asarray(ids.reorder_categories(in_order).codes, np.int64)


def _draw_columns(table: Table, model: str, numbers: Ints, point: Ints) -> Ints:
    """Each draw's rank within its point, by its id. A hub numbers draws across all points."""
    sizes = np.bincount(point)
    if sizes.min() < max(sizes.max(), 2):
        raise InputError(
            f"model {model!r} has {sizes.min()} to {sizes.max()} draws a point, the fewest at "
            f"{table.place(int((point == sizes.argmin()).argmax()))}. Give every point the same two or more rows. A "
            "row's value may be empty."
        )
    column = np.empty(len(point), np.int64)
    column[np.lexsort((numbers, point))] = np.arange(len(point)) % sizes[0]
    return column


def _one_actual_each(table: Table, actuals: Floats, point: Ints) -> Floats:
    firsts = pd.Series(actuals).groupby(point).first().to_numpy()
    if (differs := np.abs(actuals - firsts[point]) > 0).any():
        raise InputError(
            f"{table.place(differs.argmax())} has another actual than its point's others. Make them agree."
        )
    return np.asarray(firsts)


def _repeats(
    table: Table, layout: RowLayout, keys: Keys, row: int, state: ReadingState, data: Panel | None
) -> InputError:
    problem = f"{table.place(row)} repeats the {layout.index} of another for the same series, cutoff and time."
    if others := separating_columns(table, [*keys.columns, layout.index]):
        ids = json.dumps([*id_columns(table, state.columns, data, keys.columns), *others], ensure_ascii=False)
        return InputError(f"{problem} Such rows differ in {listed(others)}, so set `forecast_columns.id` to {ids}.")
    return InputError(f"{problem} Keep one.")
