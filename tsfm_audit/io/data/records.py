"""Tables with a list of values for each series: GluonTS, GIFT-Eval, fev and Monash."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.arrays import Floats, Ints, runs
from ...core.clock import Clock
from ...core.columns import Column
from ...core.errors import InputError
from ...core.wording import listed
from ..column_names import ID_NAMES, TIME_NAMES, VALUE_NAMES
from ..roles import choose, give, note_unused
from ..table import Table
from .extra_columns import find_column, read_column, refuse_target
from .layouts import Rows

_Cells = np.typing.NDArray[np.generic]


def _list_columns(table: Table) -> list[str]:
    first = {name: table.frame[name].iloc[0] for name, dtype in table.frame.dtypes.items() if dtype.kind == "O"}
    return [name for name, cell in first.items() if isinstance(cell, list | np.ndarray)]


def holds_records(table: Table) -> bool:
    """A long table may have a column of lists too, but not for its values."""
    values = table.find(*(table.reading.columns.value or VALUE_NAMES))
    lists = _list_columns(table)
    return values[0] in lists if values else bool(lists)


def read_records(table: Table, path: Path | None) -> Rows:
    lists = _list_columns(table)
    id_names = choose(table, "id", table.find(*ID_NAMES))
    stamps = choose(table, "time", [name for name in table.find(*TIME_NAMES) if name in lists])
    others = [name for name in lists if name not in stamps]
    targets = choose(table, "value", table.find(*VALUE_NAMES) or others)
    if not targets or not set(targets) <= set(others):
        raise InputError(f"needs a list of values for each series. Set `columns.value` to one of {listed(lists)}.")
    refuse_target(table, targets)
    ids = list(table.labels(*id_names)) if id_names else [str(number) for number in range(len(table))]

    names: list[str] = []
    owners: list[int] = []
    parts: list[Floats] = []
    for target in targets:
        for row, values in enumerate(_arrays(table, target, ids)):
            name = f"{ids[row]}_{target}" if len(targets) > 1 else ids[row]
            names += [name] if values.ndim == 1 else [f"{name}_dim{k}" for k in range(len(values))]
            parts += list(np.atleast_2d(values))
            owners += [row] * (len(parts) - len(owners))
    lengths = np.array([len(part) for part in parts])
    if empty := int((lengths == 0).sum()):
        table.notes.append(f"{empty:,} series have no values, and were left out.")
    series, steps = runs(lengths)
    record = np.array(owners)[series]

    clock = _find_clock(table, path)
    start = table.find("start", "start_timestamp")[:1]
    if stamps:
        times = _listed_times(table, stamps[0], np.array(owners), lengths)
    elif start and clock:
        (starts,) = table.times(*start)
        if not isinstance(starts, pd.DatetimeIndex):  # a yearly period is written as 2024
            (starts,) = replace(table, reading=table.reading.model_copy(update={"time_format": "%Y"})).times(*start)
        if not isinstance(starts, pd.DatetimeIndex):
            raise InputError(f"column {start[0]!r} holds {starts[0]}, which is not a time. Write it as 2024-01-31.")
        if table.reading.timezone and starts.tz is None:
            starts = starts.tz_localize(table.reading.timezone, np.ones(len(starts), bool), "shift_forward")
        times = clock.fitted(starts).shift(starts[record], steps)
    else:
        times = pd.Index(steps + 1)
        if start:
            table.notes.append("The file gives no frequency, so the steps are numbered. Set `freq` to date them.")
    give(table, "time", stamps or [*start, *table.find("freq")])
    give(table, "value", [*targets, *table.find(*(f"{name}._np_shape" for name in targets))])
    unused = note_unused(table, [*start, "freq"]).unused
    codes, distinct = pd.factorize(pd.Index(names))
    extra = record_columns(table, id_names, record, steps)
    rows = Rows(pd.Categorical.from_codes(codes[series], distinct), times, np.concatenate(parts), clock)
    return replace(rows, columns=extra, spare=tuple(name for name in unused if name in lists))


def _arrays(table: Table, name: str, ids: list[str]) -> list[Floats]:
    """Each row's values: (T,), or (D, T) for several variables. GluonTS may flatten those and keep the shape."""
    column = table.frame[name]
    cells = column.tolist()
    if isinstance(column.dtype, pd.ArrowDtype):
        cells = pa.array(column).to_numpy(zero_copy_only=False)
    shapes = table.frame.get(f"{name}._np_shape", [None] * len(cells))
    arrays = []
    for series, cell, shape in zip(ids, cells, shapes, strict=True):
        try:
            values = np.array(list(cell) if getattr(cell, "dtype", None) == "O" else cell, dtype=np.float64)
            arrays.append(values.reshape(shape) if isinstance(shape, list | np.ndarray) else values)
            if values.ndim not in (1, 2):
                raise ValueError
        except (ValueError, TypeError):
            raise InputError(f"{name!r} of series {series!r} is not a list of numbers. Correct it.") from None
    return arrays


def _listed_times(table: Table, name: str, owners: Ints, lengths: Ints) -> pd.Index:
    try:
        lists = pa.chunked_array(pa.array(table.frame[name])).combine_chunks().take(owners)
        sound = np.array_equal(lists.value_lengths(), lengths)
    except (pa.ArrowException, AttributeError):
        sound = False
    if not sound:
        raise InputError(f"column {name!r} should list one time for each value. Correct it, or set `columns.time`.")
    return replace(table, frame=lists.flatten().to_pandas().to_frame(name)).times(name)[0]


def _find_clock(table: Table, path: Path | None) -> Clock | None:
    """From the setting, the records, or the metadata.json that GluonTS keeps above its train and test folders."""
    if table.reading.freq:
        return Clock.named(table.reading.freq)
    if "freq" in table.frame:
        aliases = list(table.labels("freq").categories)
        if len({(clock.unit, clock.size) for clock in map(Clock.named, aliases)}) > 1:
            raise InputError(f"mixes the frequencies {listed(aliases)}. Give each its own file.")
        return Clock.named(aliases[0])
    folder = path and (path.resolve() if path.is_dir() else path.resolve().parent)
    if folder and folder.name in ("train", "test") and (file := folder.parent / "metadata.json").is_file():
        try:
            return Clock.named(str(json.loads(file.read_bytes())["freq"]))
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{file} gives no frequency that is known. Set `freq`.") from None
    return None


def record_columns(table: Table, id_names: Sequence[str], records: Ints, steps: Ints) -> dict[str, Column]:
    """At the observations that have these records and steps. `NAME_dim1` is the second variable of the field NAME."""
    columns = {}
    for name in table.extra.names:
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
