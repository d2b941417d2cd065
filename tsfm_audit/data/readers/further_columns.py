"""Read the columns that `group_by`, `weights` and `covariates` name."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...arrays import Ints
from ...errors import InputError
from ..further import Column
from .cells import key
from .numbers import BadCell
from .table import Table

# Any other word that marks a missing number may be a category: NA is a region, and `none` a kind of promotion.
_NO_CATEGORY = ("", "nan", "NaN", "<NA>", "#N/A")


def read_further(table: Table, id_names: Sequence[str], rows: Ints | slice = slice(None)) -> dict[str, Column]:
    """Those that the table has, at these of its rows, by the names that the settings give them."""
    return {
        name: read_column(table, name, found, is_id=found in id_names).take(rows)
        for name in table.further.names
        if (found := find_column(table, name))
    }


def find_column(table: Table, name: str) -> str | None:
    return name if name in table.frame else next(iter(table.find(name)), None)


def read_column(table: Table, name: str, found: str, *, is_id: bool = False) -> Column:
    """Ids are text even where they are digits, since their order and their mean say nothing."""
    is_weight = name == table.further.weights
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
    for name in table.further.covariates:
        if key(name) in map(key, value_names):
            raise InputError(
                f"covariate {name!r} is the target itself. Remove it from `covariates`, or set `columns.value` to "
                "the column to forecast."
            )
