"""From the further columns of rows to those of a panel's steps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..wording import listed
from .further import Column, Further
from .panel import Panel
from .source import Duplicates


def with_columns(
    panel: Panel, columns: dict[str, Column], positions: Ints, further: Further, duplicates: Duplicates | None = None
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
            rule = _merging_rule(column, duplicates, is_weight=name == further.weights)
            merged.setdefault(rule, []).append(name)
            groups = pd.Series(column.values).groupby(positions)
            values[has_row] = groups.agg(rule).where(groups.count() > 0)
        else:
            values[positions] = column.values
        # That a past covariate never changes is itself unknown at an origin.
        if not has_row.all() and name not in further.past:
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
