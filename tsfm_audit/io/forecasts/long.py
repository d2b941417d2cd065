"""Forecasts with a row for each level or draw: hubs', scoringutils' and the auditor's own draws."""

from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.clock import ticks
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.wording import listed, set_to
from ..column_names import (
    ACTUAL_NAMES,
    CUTOFF_NAMES,
    DRAW_NAMES,
    FORECAST_NAMES,
    FORECAST_TIME_NAMES,
    ID_NAMES,
    LEAD_NAMES,
    LEVEL_NAMES,
    OTHER_DRAW_NAMES,
    TYPE_NAMES,
)
from ..roles import choose, first, free_columns, give, guess, named, note_unused, separating_columns, usual
from ..table import Table
from .hubs import ADDED
from .keys import actual_column, key_columns, read_keys, read_values
from .level_names import as_level, read_levels, read_marks
from .table import ForecastTable, NothingToScore, ReadingState, settings_in

# Rows are spread to a column for each level or draw. Past this many cells to a value, the points do not share any.
_MAX_SPREAD = 20


_MOST_LEVELS = 999
_OTHER_VALUE_NAMES = ("forecast", "pred", "yhat", "estimate", "fcst", ".sim")


@dataclass(frozen=True)
class RowLayout:
    value: str
    index: str  # the column of levels, or of the draws' ids
    holds_draws: bool = False
    type: str | None = None  # the column that says which rows are quantiles
    is_hubverse: bool = False  # whether that also says what the index holds


def row_layout(table: Table) -> RowLayout | None:
    """None if the table has a column for each level instead."""
    settings = settings_in(table)
    is_named = settings.level or settings.draw or settings.value
    if settings.levels and not is_named and table.find(*settings.levels):
        return None
    values = named(table, "value") or usual(table, *FORECAST_NAMES)
    if not values and not is_named and read_marks(table.names):
        return None
    indexes = named(table, "level") or named(table, "draw") or _usual_index(table)
    if not indexes and (is_named or not read_marks(table.names)):
        indexes = guess(table, "level", _by_content(table)) or guess(table, "draw", usual(table, *OTHER_DRAW_NAMES)[:1])
    if not indexes and settings.value:
        raise InputError("has no column of levels that is known. Name it in `forecast_columns.level`, or `draw`.")
    if not indexes:
        return None
    index, is_hubverse = indexes[0], indexes[0] in table.find("output_type_id")
    holds_draws = "draw" in table.roles or (not settings.level and index in table.find(*DRAW_NAMES))
    give(table, "draw" if holds_draws else "level", [index])
    values = give(table, "value", values[:1]) or _unnamed_value(table)
    types = first(table, "type", usual(table, *TYPE_NAMES))
    return RowLayout(values[0], index, holds_draws, types[0] if types else None, is_hubverse and bool(types))


def _usual_index(table: Table) -> list[str]:
    """A model that has only points leaves it empty, and says so in a column of types."""
    found = usual(table, *LEVEL_NAMES, *DRAW_NAMES)
    return [name for name in found if table.kind(name) != "empty"] or (found if table.find(*TYPE_NAMES) else [])


def _by_content(table: Table) -> list[str]:
    """The one column whose cells are a few levels, over and over."""
    found = []
    for name in free_columns(table):
        cells = [str(cell) for cell in table.frame[name].dropna().unique()[: _MOST_LEVELS + 1]]
        levels = [level for cell in cells if (level := as_level(cell))]
        if 2 <= len(levels) <= min(_MOST_LEVELS, len(table) / 2) and len(levels) > len(cells) / 2:
            found.append(name)
    return found if len(found) == 1 else []


def _unnamed_value(table: Table) -> list[str]:
    others = table.find(*ACTUAL_NAMES, *LEAD_NAMES, *FORECAST_TIME_NAMES, *CUTOFF_NAMES, *ID_NAMES)
    numbers = [name for name in free_columns(table) if table.kind(name) == "number" and name not in others]
    if not (names := choose(table, "value", usual(table, *_OTHER_VALUE_NAMES) or numbers)):
        raise InputError("has levels, and no column of values beside them. Name it in `forecast_columns.value`.")
    return guess(table, "value", names)


def scored_rows(table: Table, layout: RowLayout, model: str, state: ReadingState) -> tuple[Table, RowLayout]:
    """The rows of quantiles, or else of draws."""
    if layout.type and layout.is_hubverse:
        written = table.labels(layout.type)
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
    if layout.type:  # a quantile that lacks its level is a slip, and is refused
        is_quantile = table.frame[layout.type].astype(str).str.lower() == "quantile"
        points = np.asarray(points & (table.missing(layout.value) | ~is_quantile))
    if points.all():
        raise NothingToScore(f"model {model!r} has only point forecasts. Give quantiles or samples.")
    state.counts["rows are point forecasts, with no level, and were not scored."] += int(points.sum())
    return table.take(~points), layout


def from_rows(table: Table, layout: RowLayout, model: str, state: ReadingState, data: Panel | None) -> ForecastTable:
    levels, by_cell = None, dict[str, float]()
    if layout.holds_draws:
        column = _draw_numbers(table, layout.index)
    else:
        of_rows, by_cell = read_levels(table, layout.index, model)
        table = table.take(~np.isnan(of_rows))
        distinct, column = np.unique(of_rows[~np.isnan(of_rows)], return_inverse=True)
        levels = tuple(distinct.tolist())
    actual = actual_column(table)
    keys = read_keys(table, data)
    timing = keys.timing
    parts = [keys.ids.codes, ticks(timing.cutoffs), ticks(timing.times), *(own.codes for own in keys.labels.values())]
    point = pd.Series(keys.ids.codes).groupby(parts).ngroup().to_numpy()
    firsts = np.unique(point, return_index=True)[1]

    if (repeated := pd.Index(point * (int(column.max()) + 1) + column).duplicated()).any():
        raise _repeats(table, layout, int(repeated.argmax()))
    if layout.holds_draws:
        column = _draw_columns(table, model, column, point)
    width = int(column.max()) + 1
    if len(firsts) * width > _MAX_SPREAD * len(table):
        raise InputError(f"the points of model {model!r} have few levels in common. Give all the same ones.")

    read, actuals = read_values(table, [layout.value], actual)
    values = np.full((len(firsts), width), np.nan)
    values[point, column] = read[:, 0]
    if levels:
        values, levels = _usual_levels(table, values, levels)
    rows = keys.table(table, model, read, levels)
    _check_extra(table, rows, firsts[point])
    points = rows.take(firsts)
    actuals = None if actuals is None else _one_actual_each(table, actuals, point)
    roles = note_unused(table, ADDED).model_copy(update={"levels": by_cell, "lead_unit": timing.lead_unit})
    return replace(points, values=values, actuals=actuals, notes=tuple(table.notes), roles=roles)


def _check_extra(table: Table, rows: ForecastTable, firsts: Ints) -> None:
    """`firsts` gives the first row of each row's point."""
    for name, column in rows.columns.items():
        own, first = column.values, column.values[firsts]
        if (differs := (own != first) & ~(np.isnan(own) & np.isnan(first))).any():
            raise InputError(
                f"{table.place(differs.argmax())} has another {name!r} than its point's others. Make them agree."
            )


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


def _repeats(table: Table, layout: RowLayout, row: int) -> InputError:
    problem = f"{table.place(row)} repeats the {layout.index} of another for the same series, cutoff and time."
    if others := separating_columns(
        table, [*key_columns(table, "id", "label", "time", "cutoff", "lead"), layout.index]
    ):
        remedy = set_to("forecast_columns.id", [*key_columns(table, "id"), *others])
        return InputError(f"{problem} Such rows differ in {listed(others)}, so {remedy}.")
    return InputError(f"{problem} Keep one.")
