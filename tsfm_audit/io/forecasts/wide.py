"""Forecasts with a column for each level or draw: the auditor's own, Nixtla's, Prophet's, Darts' and their like."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.arrays import Floats
from ...core.columns import FORMULA, SUMMED, key
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.summary import Roles
from ..column_names import ID_NAMES, MODEL_NAMES
from ..roles import give, note_unused
from ..table import Table
from .column_groups import Group, find_groups, names_no_model
from .hubs import ADDED
from .keys import Keys, actual_column, read_keys, read_values
from .origins import origin_column
from .table import ForecastTable, ReadingState, concatenate, settings_in

UNNAMED = "model"
_ROLES = {"draws": "draws", "spread": "normal", "variance": "normal"}  # of a group's columns, unless they are levels


def from_columns(table: Table, model: str, state: ReadingState, data: Panel | None) -> list[ForecastTable]:
    """A stem names a series if the data or the settings know it as one, and otherwise a model."""
    settings = settings_in(table)
    give(table, "levels", table.find(*settings.levels or ()))
    actual = actual_column(table)
    groups = find_groups(table, settings.levels, actual, model)
    table.roles.pop("levels", None)
    scored = [name for group in groups for name in group.columns]
    give(table, _ROLES.get(groups[0].kind, "levels"), scored)
    table = _without_history(table, scored, actual, state)

    has_ids = settings.id or table.find(*table.reading.columns.id or [], *ID_NAMES)
    are_ids = bool(data and not has_ids and all(group.stem in data.ids for group in groups))
    are_values = len(groups) > 1 and {group.stem for group in groups} <= set(table.reading.columns.value or ())
    keys = read_keys(table, data, needs_ids=not are_ids)
    points = table.find(*(name for group in groups for name in (group.stem, f"{group.stem}-median")))
    give(table, "summed", table.find(SUMMED))
    roles = note_unused(table, [*points, *table.find(*MODEL_NAMES, "repaired"), *ADDED])
    roles = roles.model_copy(update={"lead_unit": keys.timing.lead_unit})

    if not are_ids and not are_values:
        return [_read(table, _model_of(group, groups, model), keys, group, actual, roles) for group in groups]
    parts = []
    for group in groups:
        names = [group.stem if are_ids else f"{name}_{group.stem}" for name in keys.ids.categories]
        own = replace(keys, ids=pd.Categorical(names)[keys.ids.codes])
        parts.append(_read(table, model, own, group, actual if len(groups) == 1 else None, roles))
    return [concatenate(parts)]


def from_shards(table: Table, model: str, state: ReadingState, data: Panel | None, kind: str) -> ForecastTable:
    """Files of the auditor's own store. Draws are read in place of the deciles beside them."""
    if not table.find("ds"):
        raise InputError("holds spare forecasts, with no times. Give a folder that summary.json names in `forecasts`.")
    table = table.take(~table.blank(["ds"]))  # a window that runs past its series is padded
    if table.find(SUMMED):  # and so is a total, at all but its last step
        table = table.take(~table.missing("0.5")) if table.find("0.5") else table
    if kind != "samples":
        return replace(from_columns(table, model, state, data)[0], labelled_elsewhere=kind == "quantiles")
    (deciles,) = from_columns(replace(table, frame=table.frame.drop(columns="values")), model, state, data)
    draws = pa.chunked_array(pa.array(table.frame["values"])).combine_chunks().flatten()
    values = np.asarray(draws.to_numpy(zero_copy_only=False), np.float64).reshape(len(table), -1)
    return replace(deciles, values=values, levels=None)


def _without_history(table: Table, scored: list[str], actual: str | None, state: ReadingState) -> Table:
    """A row with only an actual is no forecast. It has no cutoff or, where no row has, precedes the forecasts."""
    if actual is None:
        return table
    origin = origin_column(table)
    empty = table.missing(origin[0]) if origin else np.ones(len(table), bool)
    for name in scored:
        if empty.any():
            empty = empty & table.missing(name)
    if not origin and empty.any():
        ids = [table.frame[name] for name in table.find(*state.columns.id or ID_NAMES)]
        empty = pd.Series(empty, table.frame.index).groupby(ids or np.zeros(len(table)), dropna=False).cummin()
    if empty.all():
        return table
    state.counts["rows have an actual and no forecast, and were skipped."] += int(empty.sum())
    return table.take(~np.asarray(empty, bool))


def _model_of(group: Group, groups: list[Group], model: str) -> str:
    """Nixtla's columns always name their model. A lone stem of another tool yields to a name that was given."""
    as_nixtla = any(key(name).startswith((f"{key(group.stem)}lo", f"{key(group.stem)}ql")) for name in group.columns)
    has_size = group.columns[0][-1].isdigit()
    if group.stem and (len(groups) > 1 or (as_nixtla and has_size)):
        return group.stem
    return group.stem if model == UNNAMED and not names_no_model(group.stem) else model


def _read(table: Table, model: str, keys: Keys, group: Group, actual: str | None, roles: Roles) -> ForecastTable:
    table = replace(table, notes=[*table.notes, *group.notes])
    values, actuals = read_values(table, group.columns, actual)
    if group.point and group.levels and not _is_midpoint(values, group.levels):
        table.notes.append(f"The point forecast {group.point!r} was taken as the median. It may be a mean.")
    is_normal = group.kind in ("spread", "variance")
    if is_normal and (negative := values[:, 1] < 0).any():
        raise InputError(f"column {group.columns[1]!r}, {table.place(negative.argmax())}, is negative. Correct it.")
    if group.kind == "variance":
        values = np.stack([values[:, 0], np.sqrt(values[:, 1])], axis=1)
    flags = table.find("repaired")  # which only our own output has
    read = replace(
        keys.table(table, model, values, group.levels),
        actuals=actuals,
        notes=tuple(table.notes),
        roles=roles.model_copy(update={"levels": dict(zip(group.columns, group.levels or (), strict=False))}),
        is_normal=is_normal,
        summed=_summed_steps(table),
        labelled_elsewhere=group.kind == "quantiles" and "_ql" not in group.columns[0],
        is_repaired=any(table.frame[name].astype(str).str.lower().eq("true").any() for name in flags),
    )
    return _as_first_made(_without_apostrophes(read)) if flags else read


def _without_apostrophes(table: ForecastTable) -> ForecastTable:
    """Our own CSV puts one before an id that a spreadsheet would run as a formula."""
    names = [name[1:] if name[:1] == "'" and FORMULA.match(name[1:]) else name for name in table.ids.categories]
    return replace(table, ids=pd.Categorical(names)[table.ids.codes])


def _as_first_made(table: ForecastTable) -> ForecastTable:
    """A series that has no new value is forecast again from the same origin, so a log of our own repeats it."""
    is_again = pd.MultiIndex.from_arrays([table.ids.codes, table.cutoffs, table.times]).duplicated()
    if not is_again.any():
        return table
    note = f"{is_again.sum():,} rows forecast a point again from the same origin. The first of each was used."
    return replace(table.take(~is_again), notes=(*table.notes, note))


def _summed_steps(table: Table) -> int | None:
    if "summed" not in table.roles:
        return None
    counts = np.unique(table.numbers(*table.roles["summed"]))
    if len(counts) != 1 or counts[0] % 1 != 0 or counts[0] < 1:
        raise InputError(f"column {SUMMED!r} should hold one whole number. Give each length of total its own file.")
    return int(counts[0])


def _is_midpoint(values: Floats, levels: tuple[float, ...]) -> bool:
    """Whether the median lies midway between its neighbours. Then it is the mean as well."""
    at = levels.index(0.5)
    if not 0 < at < len(levels) - 1:
        return False
    low, centre, high = values.T[at - 1 : at + 2]
    return not (np.abs(low + high - 2 * centre) > 0.01 * np.abs(high - low)).any()
