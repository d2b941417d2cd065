"""What every layout is read into."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...arrays import Floats
from ..clock import Clock
from ..further import Column
from .table import Table


@dataclass(frozen=True, eq=False)
class Rows:
    """Observations, in the order of the file."""

    ids: pd.Categorical
    times: pd.Index
    values: Floats
    clock: Clock | None = None  # where the file declares one
    id_columns: tuple[str, ...] = ()  # of a long table
    time_columns: tuple[str, ...] = ()
    columns: dict[str, Column] = field(default_factory=dict)  # the further ones
    spare: tuple[str, ...] = ()  # the columns that have no role, and could be covariates


def from_rectangle(
    table: Table, ids: pd.Categorical, times: pd.Index, values: Floats, columns: dict[str, Column], *, by_series: bool
) -> Rows:
    """`values` is (series, times). The empty cells before and after a series only fill out the rectangle.

    `columns` have a value for each time or, with `by_series`, for each series.
    """
    order = times.argsort(kind="stable")
    known = ~np.isnan(values[:, order])
    begun = np.logical_or.accumulate(known, axis=1)
    unfinished = np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    inside = np.empty_like(known)
    inside[:, order] = begun & unfinished
    if table.reading.absent_rows == "zero":  # an empty cell is missing, and must not pass for an absent row
        inside[:] = known.any(axis=1, keepdims=True)
    if not inside.all():
        table.notes.append(f"{(~inside).sum():,} empty cells before a series begins or after it ends were left out.")
    series, step = np.nonzero(inside)
    columns = {name: column.take(series if by_series else step) for name, column in columns.items()}
    return Rows(ids[series], times[step], values[inside], columns=columns)
