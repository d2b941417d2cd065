"""A table of forecasts, parted by model and by target."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..data.clock import is_dated
from ..data.panel import Panel
from ..data.readers.cells import key
from ..data.readers.roles import target_column
from ..data.readers.table import Table
from ..data.readers.weeks import FIRST_WEEKDAYS
from ..errors import InputError
from ..forecasts.store import stored_kind
from .forecast_table import ForecastTable, NothingToScore
from .from_columns import from_columns, from_shards
from .from_rows import RowLayout, from_rows, row_layout, scored_rows
from .guide import Guide
from .hubs import by_steps_in_target, check_horizons, check_weekly, dated_rows, split_steps_from_targets
from .keys import actual_column


def from_table(table: Table, model: str, guide: Guide) -> list[ForecastTable]:
    """`model` is the name to use where the table gives none."""
    further = replace(guide.further, known=(), past=())  # covariates are for models that are run
    table = replace(table, further=further).without_blank_rows()
    layout = None if guide.columns.levels else row_layout(table)
    if layout:
        table = _without_history(table, layout, guide)
    table = split_steps_from_targets(table)

    tables: list[ForecastTable] = []
    nothing = None
    for name, of_model in _by_model(table, model, guide):
        for target, rows in _parts(of_model, target_column(of_model), None):
            try:
                tables += [replace(one, target=target) for one in _read(rows, layout, name or model, target, guide)]
            except NothingToScore as error:
                nothing = error
    if nothing and not tables:
        raise nothing
    return tables


def _without_history(table: Table, layout: RowLayout, guide: Guide) -> Table:
    """scoringutils keeps rows that have only an actual."""
    if layout.output_type or not (history := table.missing(layout.index) & table.missing(layout.value)).any():
        return table
    if history.all():
        raise InputError("has no forecasts, only empty cells. Give a file with values.")
    guide.counts["rows have an actual and no forecast, and were skipped."] += int(history.sum())
    return table.take(~history)


def _by_model(table: Table, model: str, guide: Guide) -> Iterator[tuple[str | None, Table]]:
    named = guide.columns.model
    columns = [table.named(named, "forecast_columns.model")] if named else table.find("model", "model_id", ".model")
    # Where Nixtla's columns name the models, a column `model` is something else, such as a product's.
    as_nixtla = not named and sum("-lo-" in name or "_ql0." in name for name in table.names) > 0
    return _parts(table, columns[0] if columns and not as_nixtla else None, model)


def _parts(table: Table, column: str | None, default: str | None) -> Iterator[tuple[str | None, Table]]:
    if column is None:
        yield default, table
        return
    labels = table.labels(column)
    for name in sorted(labels.categories):
        yield name, replace(table.take(np.asarray(labels == name)), notes=list(table.notes))


def _read(table: Table, layout: RowLayout | None, model: str, target: str | None, guide: Guide) -> list[ForecastTable]:
    if layout:
        table, layout = scored_rows(table, layout, model, guide)
    wanted = guide.reading.target
    unwanted = target and wanted and key(target) != key(wanted)
    if target and (unwanted or (guide.lacks(target) and not actual_column(table, []))):
        guide.other_targets[target] += len(table)
        return []
    data = None if guide.lacks(target) else guide.data(target or wanted)
    table = _with_times_like(data, table)
    if kind := stored_kind(table.frame.attrs.get("metadata", {})):
        return [from_shards(table, model, guide, data, kind)]
    if layout is None:
        return from_columns(table, model, guide, data)
    table = dated_rows(table, model, guide)
    check_weekly(table, target, data, guide)
    forecasts = by_steps_in_target(from_rows(table, layout, model, guide, data), table)
    check_horizons(forecasts, table, guide)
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
