"""Forecasts in tables: the auditor's own, Nixtla's, Chronos's, AutoGluon's, hubverse's and scoringutils'."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ..arrays import Floats, Ints
from ..data.clock import ticks
from ..data.panel import Panel
from ..data.readers.cells import ID_NAMES, TIME_NAMES
from ..data.readers.layouts import note_unused
from ..data.readers.table import Table
from ..errors import InputError
from ..forecasts.base import as_levels
from ..forecasts.store import stored_kind
from ..wording import listed
from .forecast_table import LAYOUTS, ForecastTable, as_level, by_level
from .keys import CUTOFF_NAMES, Keys, read_keys

_ACTUAL_NAMES = ("y", "actual", "observed", "observation", "oracle_value", "target")
_TASK_NAMES = ("location", "age_group", "scenario_id", "target_type", "target_variable")  # of hubs
_NIXTLA = re.compile(r"(?P<model>.+)([-_ ](?P<end>lo|hi)[-_ ]|_(?P<single>ql))(?P<number>\d+(\.\d+)?)", re.IGNORECASE)

# Long tables are spread to a column for each level or draw. Past this many cells to a value, they do not share any.
_MAX_SPREAD = 20


def from_table(table: Table, model: str, data: Panel | None) -> list[ForecastTable]:
    """`model` is the name to use where the table gives none."""
    table = table.without_blank_rows()
    if any(_NIXTLA.fullmatch(name) for name in table.names):
        return _nixtla(table, data)
    if not (column := table.find("model", "model_id")):
        return [_one_model(table, model, data)]
    models = table.labels(column[0])
    parts = {name: table.take(np.asarray(models == name)) for name in sorted(models.categories)}
    return [_one_model(replace(part, notes=list(table.notes)), name, data) for name, part in parts.items()]


def _one_model(table: Table, model: str, data: Panel | None) -> ForecastTable:
    if kind := stored_kind(table.frame.attrs.get("metadata", {})):
        return _shards(table, model, data, kind)
    value = table.find("value", "predicted", "prediction")[:1]
    if value and table.find("output_type") and table.find("output_type_id"):
        return _hubverse(table, model, data, value[0])
    for name in table.find("quantile_level", "quantile", "sample_id") if value else ():
        if not table.blank([name]).all():
            return _long(table, model, data, name, value[0], draws=name in table.find("sample_id"))
    return _column_per_level(table, model, data)


def _column_per_level(table: Table, model: str, data: Panel | None) -> ForecastTable:
    filled = [name for name in table.names if as_level(name) and table.kind(name) != "empty"]
    if not filled:
        raise InputError(f"has no quantiles or draws among the columns {listed(table.names)}. {LAYOUTS}")
    columns = by_level(((as_level(name), name) for name in filled), model)
    keys = read_keys(table, data, table.find("target_name"))
    values, actuals = _numbers(table, list(columns.values()))
    _note_unused(table, filled)
    return _assemble(table, model, keys, values, tuple(columns), actuals)


def _shards(table: Table, model: str, data: Panel | None, kind: str) -> ForecastTable:
    """Files of the auditor's own store. Draws are read in place of the deciles beside them."""
    table = table.take(~table.blank(["ds"]))  # a window that runs past its series is padded
    if kind != "samples":
        return replace(_column_per_level(table, model, data), labelled_elsewhere=kind == "quantiles")
    deciles = _column_per_level(replace(table, frame=table.frame.drop(columns="values")), model, data)
    draws = pa.chunked_array(pa.array(table.frame["values"])).combine_chunks().flatten()
    values = np.asarray(draws.to_numpy(zero_copy_only=False), np.float64).reshape(len(table), -1)
    return replace(deciles, values=values, levels=None)


def _nixtla(table: Table, data: Panel | None) -> list[ForecastTable]:
    """`Model-lo-80` is the low end of the central 80% interval, so it is level 0.1."""
    models: dict[str, list[tuple[float, str]]] = {}
    for match in filter(None, map(_NIXTLA.fullmatch, table.names)):
        number, sign = float(match["number"]), -1 if str(match["end"]).lower() == "lo" else 1
        level = float(as_levels(number if match["single"] else 0.5 + sign * number / 200))
        if not 0 < level < 1:
            raise InputError(f"column {match[0]!r} names no level between 0 and 1. Rename or remove it.")
        if not (level == 0.5 and sign < 0):  # both ends of an interval of 0% are the median
            models.setdefault(match["model"], []).append((level, match[0]))
    keys = read_keys(table, data, [])
    centres = table.find(*models, *(f"{model}-median" for model in models))
    _note_unused(table, [*centres, *filter(_NIXTLA.fullmatch, table.names)])

    tables = []
    for model, named in models.items():
        own = replace(table, notes=list(table.notes))
        centre = [] if 0.5 in dict(named) else own.find(f"{model}-median", model)[:1]
        columns = by_level([*named, *((0.5, name) for name in centre)], model)
        values, actuals = _numbers(own, list(columns.values()))
        if centre and centre == own.find(model) and not _is_midpoint(values, list(columns)):
            own.notes.append(f"The point forecast {model!r} was taken as the median. It may be a mean.")
        tables.append(replace(_assemble(own, model, keys, values, tuple(columns), actuals), labelled_elsewhere=False))
    return tables


def _is_midpoint(values: Floats, levels: list[float]) -> bool:
    """Whether the median lies midway between its neighbours. Then it is the mean as well."""
    at = levels.index(0.5)
    if not 0 < at < len(levels) - 1:
        return False
    low, centre, high = values.T[at - 1 : at + 2]
    return not (np.abs(low + high - 2 * centre) > 0.01 * np.abs(high - low)).any()


def _hubverse(table: Table, model: str, data: Panel | None, value: str) -> ForecastTable:
    types = table.labels(table.find("output_type")[0])
    chosen = next((name for name in ("quantile", "sample") if name in types.categories), None)
    if chosen is None:
        raise InputError(f"model {model!r} has only {listed(list(types.categories))} rows. Give quantiles or samples.")
    if others := [name for name in types.categories if name != chosen]:
        table.notes.append(f"{(types != chosen).sum():,} rows of output type {listed(others)} were not scored.")
    rows = table.take(np.asarray(types == chosen))
    return _long(rows, model, data, table.find("output_type_id")[0], value, draws=chosen == "sample")


def _long(table: Table, model: str, data: Panel | None, index: str, value: str, *, draws: bool) -> ForecastTable:
    """A row for each level or draw, which the column `index` names."""
    labels = [] if table.find("unique_id") else table.find(*_TASK_NAMES)
    labels += [name for name in table.find("target") if table.kind(name) == "text"]
    keys = read_keys(table, data, labels)
    points = pd.Series(keys.ids.codes).groupby([keys.ids.codes, ticks(keys.cutoffs), ticks(keys.times)])
    point = points.ngroup().to_numpy()
    first = np.unique(point, return_index=True)[1]

    column, levels = _draw_columns(table, model, index, point) if draws else _level_columns(table, model, index)
    width = int(column.max()) + 1
    if len(first) * width > _MAX_SPREAD * len(table):
        raise InputError(f"the points of model {model!r} have few levels in common. Give all the same ones.")
    if (repeated := pd.Index(point * width + column).duplicated()).any():
        raise _repeats(table, model, index, int(repeated.argmax()))
    read, actuals = _numbers(table, [value])
    values = np.full((len(first), width), np.nan)
    values[point, column] = read[:, 0]
    if actuals is not None:
        per_point = pd.Series(actuals).groupby(point)
        if (per_point.max() > per_point.min()).any():
            raise InputError(f"model {model!r} has rows of one point with different actuals. Make them agree.")
        actuals = per_point.first().to_numpy()
    keys = Keys(keys.ids[first], keys.cutoffs[first], keys.times[first])
    return _assemble(table, model, keys, values, levels, actuals)


def _level_columns(table: Table, model: str, index: str) -> tuple[Ints, tuple[float, ...]]:
    levels, column = np.unique(as_levels(table.numbers(index)[0]), return_inverse=True)
    if len(levels) < 2 or not 0 < levels[0] < levels[-1] < 1:
        raise InputError(
            f"model {model!r} has levels from {levels[0]:g} to {levels[-1]:g} in {index!r}. Give two or more, each "
            "between 0 and 1."
        )
    return column, tuple(levels.tolist())


def _draw_columns(table: Table, model: str, index: str, point: Ints) -> tuple[Ints, None]:
    """Each draw's rank within its point, by its id. A hub numbers draws across all points."""
    ids = table.labels(index)
    number = ids.reorder_categories(sorted(ids.categories, key=lambda name: (len(name), name))).codes
    order = np.lexsort((number, point))
    if (repeated := (np.diff(point[order]) == 0) & (np.diff(number[order]) == 0)).any():
        raise _repeats(table, model, index, int(order[repeated.argmax() + 1]))
    sizes = np.bincount(point)
    if sizes.min() < max(sizes.max(), 2):
        raise InputError(
            f"model {model!r} has {sizes.min()} to {sizes.max()} draws a point. Give every point the same two or more."
        )
    column = np.empty(len(point), np.int64)
    column[order] = np.arange(len(point)) % sizes[0]
    return column, None


def _repeats(table: Table, model: str, index: str, row: int) -> InputError:
    return InputError(
        f"row {table.frame.index[row] + 1:,} of the data repeats a {index} of model {model!r} for the same series, "
        "cutoff and time. Keep one, or set `columns.id` to the columns that set them apart."
    )


def _numbers(table: Table, names: list[str]) -> tuple[Floats, Floats | None]:
    """(rows, names) the forecasts, and the actuals if the table has them."""
    found = table.find(*(table.reading.columns.value or []), *_ACTUAL_NAMES)
    actual = [name for name in found if name not in names and (table.kind(name) != "text" or name == "y")][:1]
    numbers = table.numbers(*names, *actual)
    return numbers[: len(names)].T, numbers[-1] if actual else None


def _note_unused(table: Table, scored: list[str]) -> None:
    """A misspelt level, or a model that has no intervals, must not vanish unseen."""
    named = table.reading.columns
    keys = (*ID_NAMES, *TIME_NAMES, *CUTOFF_NAMES, "target_name", "model", "model_id", *_ACTUAL_NAMES)
    note_unused(table, [*scored, *table.find(*keys, *(named.id or []), named.time or "ds", *(named.value or []))])


def _assemble(
    table: Table, model: str, keys: Keys, values: Floats, levels: tuple[float, ...] | None, actuals: Floats | None
) -> ForecastTable:
    return ForecastTable(model, keys.ids, keys.cutoffs, keys.times, values, levels, actuals, tuple(table.notes))
