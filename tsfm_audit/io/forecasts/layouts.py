"""A table of forecasts, parted by model and by target."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.clock import is_dated
from ...core.columns import key
from ...core.errors import InputError
from ...core.panel import Panel
from ...store.forecast_files import stored_kind
from ..column_names import ID_NAMES, MODEL_NAMES, TARGET_NAMES
from ..roles import first, showing_roles, target_column, usual
from ..table import Table
from ..times import FIRST_WEEKDAYS
from .hubs import by_steps_in_target, check_horizons, check_weekly, dated_rows, split_steps_from_targets
from .keys import actual_column
from .long import RowLayout, from_rows, row_layout, scored_rows
from .table import ForecastTable, NothingToScore, ReadingState
from .wide import from_columns, from_shards


def from_table(table: Table, model: str, state: ReadingState) -> list[ForecastTable]:
    """`model` is the name to use where the table gives none."""
    extra = replace(state.extra, known=(), past=())  # covariates are for models that are run
    table = _with_target_as_id(replace(table, extra=extra, holds_forecasts=True).without_blank_rows(), state)
    layout = row_layout(table)
    if layout:
        table = _without_history(table, layout, state)
    table = split_steps_from_targets(table)

    tables: list[ForecastTable] = []
    nothing = None
    for name, of_model in _by_model(table, model):
        for target, rows in _parts(of_model, target_column(of_model), None):
            try:
                with showing_roles(rows):
                    read = _read(rows, layout, name or model, target, state)
                tables += [replace(one, target=target) for one in read]
            except NothingToScore as error:
                nothing = error
    if nothing and not tables:
        raise nothing
    return tables


def _without_history(table: Table, layout: RowLayout, state: ReadingState) -> Table:
    """scoringutils keeps rows that have only an actual."""
    if layout.is_hubverse or not (history := table.missing(layout.index) & table.missing(layout.value)).any():
        return table
    if history.all():
        raise InputError("has no forecasts, only empty cells. Give a file with values.")
    state.counts["rows have an actual and no forecast, and were skipped."] += int(history.sum())
    return table.take(~history)


def _with_target_as_id(table: Table, state: ReadingState) -> Table:
    """Where the data has a column for each series, `target` may name that column."""
    found = usual(table, *TARGET_NAMES)[:1]
    if not found or state.targets or state.columns.id or state.columns.target or table.find(*ID_NAMES):
        return table
    data = state.data_of(None)
    if not data or len(data.ids) < 2 or not set(table.sample(found[0])) <= set(data.ids):
        return table
    settings = state.columns.model_copy(update={"id": found})
    return replace(table, reading=table.reading.model_copy(update={"forecast_columns": settings}))


def _by_model(table: Table, model: str) -> Iterator[tuple[str | None, Table]]:
    # Where Nixtla's columns name the models, a column `model` is something else, such as a product's.
    as_nixtla = any("-lo-" in name or "_ql0." in name for name in table.names)
    column = first(table, "model", [] if as_nixtla else usual(table, *MODEL_NAMES))
    return _parts(table, column[0] if column else None, model)


def _parts(table: Table, column: str | None, default: str | None) -> Iterator[tuple[str | None, Table]]:
    if column is None:
        yield default, table
        return
    labels = table.labels(column)
    for name in sorted(labels.categories):
        yield name, table.take(np.asarray(labels == name)).fork()


def _read(
    table: Table, layout: RowLayout | None, model: str, target: str | None, state: ReadingState
) -> list[ForecastTable]:
    if layout:
        table, layout = scored_rows(table, layout, model, state)
    wanted = state.reading.target
    unwanted = target and wanted and key(target) != key(wanted)
    if target and (unwanted or (state.lacks(target) and not actual_column(table))):
        state.other_targets[target] += len(table)
        return []
    data = state.data_of(target)
    table = _with_times_like(data, table)
    if kind := stored_kind(table.frame.attrs.get("metadata", {})):
        return [from_shards(table, model, state, data, kind)]
    if layout is None:
        return from_columns(table, model, state, data)
    table = dated_rows(table, model, state)
    check_weekly(table, target, data, state)
    forecasts = by_steps_in_target(from_rows(table, layout, model, state, data), table)
    check_horizons(forecasts, table, state)
    return [forecasts]


def _with_times_like(data: Panel | None, table: Table) -> Table:
    """A few numbers such as 202405 may be steps, months or weeks. The data has more of them, and shows which."""
    if data is None:
        return table
    time_format = table.reading.time_format
    if not is_dated(data.times):
        time_format = "steps"
    elif data.clock.alias == "W" and time_format is None:
        time_format = next((name for name, day in FIRST_WEEKDAYS.items() if day == data.times[0].dayofweek), None)
    return replace(table, reading=table.reading.model_copy(update={"time_format": time_format}))
