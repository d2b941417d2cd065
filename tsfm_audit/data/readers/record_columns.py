"""Further columns of a table of records: one value for a series, or a list with one for each step."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import Ints
from ...errors import InputError
from ..further import Column
from .further_columns import find_column, read_column
from .table import Table

_Cells = np.typing.NDArray[np.generic]


def record_columns(table: Table, id_names: Sequence[str], records: Ints, steps: Ints) -> dict[str, Column]:
    """At the observations that have these records and steps. `NAME_dim1` is the second variable of the field NAME."""
    columns = {}
    for name in table.further.names:
        part = None if find_column(table, name) else re.fullmatch(r"(.+)_dim(\d+)", name)
        if not (found := find_column(table, part[1] if part else name)):
            continue
        cells = table.frame[found].tolist()
        if not any(isinstance(cell, list | np.ndarray) for cell in cells):
            columns[name] = read_column(table, name, found, is_id=found in id_names).take(records)
            continue
        lists = [_variable(cell, found, int(part[2]) if part else None) for cell in cells]
        flat = pd.Series(np.concatenate(lists), name=found).infer_objects().to_frame()
        column = read_column(replace(table, frame=flat), name, found)
        columns[name] = column.take(_positions(table, found, np.array(list(map(len, lists))), records, steps))
    return columns


def _variable(cell: object, name: str, number: int | None) -> _Cells:
    values = np.atleast_1d(np.array(list(cell) if isinstance(cell, np.ndarray) else cell, dtype=object))
    if number is not None:
        if number >= len(values):
            raise InputError(f"column {name!r} has {len(values)} variables, counted from 0. Name one of those.")
        return np.atleast_1d(np.array(values[number], dtype=object))
    if values.ndim > 1 and len(values) > 1:
        raise InputError(
            f"column {name!r} holds {len(values)} variables. Name them as {name}_dim0, {name}_dim1 and so on."
        )
    return values.ravel()


def _positions(table: Table, name: str, lengths: Ints, records: Ints, steps: Ints) -> Ints:
    """Of each observation, in the lists laid end to end. A list of one value describes its whole series."""
    is_static = lengths[records] == 1
    if (short := ~is_static & (steps >= lengths[records])).any():
        raise InputError(
            f"column {name!r}, {table.place(records[short.argmax()])}, is shorter than its series. Give it a value for "
            "each step, or a single one."
        )
    needed = np.zeros(len(lengths), np.int64)
    np.maximum.at(needed, records, steps + 1)
    if beyond := int(np.maximum(lengths - np.maximum(needed, 1), 0).sum()):
        table.notes.append(f"{beyond:,} values of {name!r} lie after the end of their series, and were left out.")
    starts = np.cumsum(lengths) - lengths
    return np.asarray(starts[records] + np.where(is_static, 0, steps))
