"""Read a long table into a panel."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, one_line
from .builtin import load_builtin
from .clock import Clock
from .panel import Panel, build_panel
from .source import Reading, Source


def read_panel(source: Source) -> Panel:
    if source.builtin is not None:
        return load_builtin(source.builtin)
    try:
        table = source.frame if source.path is None else read_table(source.path, source)
        return _long_panel(table, source)
    except InputError as error:
        raise InputError(f"{source.path or 'the data frame'}: {error}") from None


def read_table(path: Path, reading: Reading) -> pd.DataFrame:
    if not path.is_file():
        raise InputError("there is no such file. Correct the path.")
    try:
        if path.suffix.lower() in (".parquet", ".pq"):
            return pd.read_parquet(path)
        text = {reading.columns.id or "unique_id": str, "model": str}
        return pd.read_csv(path, converters=text, float_precision="round_trip")
    except (ValueError, OSError) as error:
        raise InputError(f"cannot be read ({one_line(error)}). Save it as CSV or Parquet.") from None


def _long_panel(table: pd.DataFrame, reading: Reading) -> Panel:
    named = reading.columns
    names = {"id": named.id or "unique_id", "time": named.time or "ds", "value": named.value or "y"}
    for role, name in names.items():
        if name not in table.columns:
            raise InputError(f"has no column {name!r}. Set columns.{role} to one of {list(table.columns)}.")
    if table.empty:
        raise InputError("has no rows. Give a file with data.")
    return build_panel(
        pd.Categorical(table[names["id"]].astype(str)),
        parse_times(table[names["time"]]),
        parse_numbers(table[names["value"]]),
        Clock.named(reading.freq) if reading.freq else None,
    )


def parse_times(column: pd.Series) -> pd.Index:
    if pd.api.types.is_integer_dtype(column):
        return pd.Index(column.to_numpy(np.int64))
    times = pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601", errors="coerce"))
    if times.hasnans:
        bad = column[times.isna()].iloc[0]
        raise InputError(f"column {column.name!r} holds {bad!r}. Write times as 2024-03-31 23:00.")
    return times.as_unit("us")


def parse_numbers(column: pd.Series) -> np.typing.NDArray[np.float64]:
    numbers = pd.to_numeric(column, errors="coerce")
    if (bad := numbers.isna() & column.notna()).any():
        raise InputError(f"column {column.name!r} holds {column[bad].iloc[0]!r}. Make it a number or empty.")
    return np.asarray(numbers.to_numpy(np.float64, na_value=np.nan))
