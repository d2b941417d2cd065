"""Read the columns that `group_by`, `weights` and `covariates` name, and place them on a panel's steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...config.reading import Duplicates
from ...core.arrays import Floats, Ints
from ...core.columns import Column, ExtraColumns, key
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.wording import listed
from ..numbers import BadCell
from ..table import Table

# Any other word that marks a missing number may be a category: NA is a region, and `none` a kind of promotion.
_NO_CATEGORY = ("", "nan", "NaN", "<NA>", "#N/A")


def read_extra(table: Table, id_names: Sequence[str]) -> dict[str, Column]:
    """Those that the table has, by the names that the settings give them."""
    return {
        name: read_column(table, name, found, is_id=found in id_names)
        for name in table.extra.names
        if (found := find_column(table, name))
    }


def find_column(table: Table, name: str) -> str | None:
    return name if name in table.frame else next(iter(table.find(name)), None)


def read_column(table: Table, name: str, found: str, *, is_id: bool = False) -> Column:
    """Ids are text even where they are digits, since their order and their mean say nothing."""
    is_weight = name == table.extra.weights
    is_text = (
        is_id or table.kind(found) in ("text", "date") or isinstance(table.frame[found].dtype, pd.CategoricalDtype)
    )
    if is_text and not is_weight:
        return _categories(table, found)
    (values,) = table.numbers(found)
    with table.naming_cells([found]):
        if np.isinf(values).any():
            raise BadCell(int(np.isinf(values).argmax()), "is infinite. Correct it.")
        if is_weight and (values < 0).any():
            raise BadCell(int((values < 0).argmax()), "is a negative weight. Give weights of 0 or more.")
    return Column(values)


def _categories(table: Table, name: str) -> Column:
    cells = table.frame[name]
    if cells.dtype.kind == "O" and isinstance(cells.iloc[0], list | dict | np.ndarray):
        raise InputError(f"column {name!r} holds several values in a cell. Give each its own column.")
    filled = cells.notna().to_numpy(bool)
    codes, distinct = pd.factorize(cells)
    filled = filled & ~np.array([str(cell).strip() in _NO_CATEGORY for cell in distinct] + [True])[codes]
    values = np.full(len(table), np.nan)
    if not filled.any():
        return Column(values)
    labels = table.take(filled).labels(name)
    labels = labels.reorder_categories(sorted(labels.categories))
    values[filled] = labels.codes
    return Column(values, tuple(labels.categories))


def refuse_target(table: Table, value_names: Sequence[str]) -> None:
    for name in table.extra.covariates:
        if key(name) in map(key, value_names):
            raise InputError(
                f"covariate {name!r} is the target itself. Remove it from `covariates`, or set `columns.value` to "
                "the column to forecast."
            )


def with_columns(
    panel: Panel, columns: dict[str, Column], positions: Ints, extra: ExtraColumns, duplicates: Duplicates | None = None
) -> Panel:
    """`positions` gives each row's step in the panel. A column that only describes a series fills its other steps."""
    series = np.repeat(np.arange(len(panel.ids)), panel.lengths)
    has_row = np.zeros(len(series), bool)
    has_row[positions] = True
    has_repeats = has_row.sum() < len(positions)

    placed, merged = {}, dict[str, list[str]]()
    for name, column in columns.items():
        values = np.full(len(series), np.nan)
        if has_repeats and duplicates:
            rule = _merging_rule(column, duplicates, is_weight=name == extra.weights)
            merged.setdefault(rule, []).append(name)
            groups = pd.Series(column.values).groupby(positions)
            values[has_row] = groups.agg(rule).where(groups.count() > 0)
        else:
            values[positions] = column.values
        # That a past covariate never changes is itself unknown at an origin.
        if not has_row.all() and name not in extra.past:
            constants = _constants(values[has_row], series[has_row], len(panel.ids))
            values = values if constants is None else constants[series]
        values.flags.writeable = False
        placed[name] = replace(column, values=values)
    notes = [f"Of rows that repeat a time, the {rule} of {listed(names)} was used." for rule, names in merged.items()]
    return replace(panel, columns=placed, notes=(*panel.notes, *notes))


def _merging_rule(column: Column, duplicates: Duplicates, *, is_weight: bool) -> Duplicates:
    """Revenue adds up with the sales, and a price does not. Text has no mean."""
    if duplicates in ("first", "last"):
        return duplicates
    if column.categories is not None:
        return "first"
    return duplicates if is_weight else "mean"


def _constants(values: Floats, series: Ints, count: int) -> Floats | None:
    """(count,) each series' one value, or None if the column changes within any."""
    constants = np.full(count, np.nan)
    constants[series] = values
    return constants if np.array_equal(constants[series], values, equal_nan=True) else None
