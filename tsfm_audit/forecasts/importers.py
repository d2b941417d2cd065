"""Read the auditor's own long table of forecasts."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ..data.panel import Panel
from ..data.read import parse_numbers, parse_times, read_table
from ..data.source import Reading
from ..errors import InputError
from .base import as_levels
from .table import ForecastTable

_KEYS = ["unique_id", "cutoff", "ds"]


def read_forecasts(given: object, reading: Reading, data: Panel | None = None) -> list[ForecastTable]:
    """A table for each model in a file or a DataFrame. `data` is for layouts that lack ids or cutoffs."""
    path = Path(given) if isinstance(given, str | PathLike) else None
    try:
        frame = read_table(path, reading) if path else given
        if not isinstance(frame, pd.DataFrame) or frame.empty:
            raise InputError("holds no rows of forecasts. Give a file or a DataFrame that does.")
        for key in _KEYS:
            if key not in frame.columns:
                raise InputError(f"has no column {key!r}. A forecast table needs {', '.join(_KEYS)}.")
        if "model" not in frame.columns:
            return [_own_table("model", frame)]
        return [_own_table(str(name), rows) for name, rows in frame.groupby("model", dropna=False, observed=True)]
    except InputError as error:
        raise InputError(f"{path or 'the forecasts'}: {error}") from None


def _own_table(model: str, frame: pd.DataFrame) -> ForecastTable:
    levels = None
    if "sample_id" in frame.columns and "value" in frame.columns and frame["value"].notna().any():
        frame = frame.sort_values([*_KEYS, "sample_id"])
        sizes = frame.groupby(_KEYS, sort=False, observed=True, dropna=False).size()
        if sizes.nunique() > 1 or sizes.iloc[0] < 2 or frame.duplicated([*_KEYS, "sample_id"]).any():
            raise InputError(
                f"model {model!r} has {sizes.min()} to {sizes.max()} draws a point. Give every point the same "
                "two or more, each with its own sample_id."
            )
        values = parse_numbers(frame["value"]).reshape(len(sizes), -1)
        frame = frame.iloc[:: sizes.iloc[0]]
    else:
        numbers = pd.to_numeric(pd.Series(frame.columns, index=frame.columns), errors="coerce")
        named = numbers[(numbers > 0) & (numbers < 1)].sort_values()
        named = named[[frame[name].notna().any() for name in named.index]]
        levels = tuple(as_levels(named).tolist())
        if len(set(levels)) < max(len(levels), 2):
            raise InputError(
                f"model {model!r} needs two or more columns named by level (0.1 ... 0.9), each once, or the "
                "columns sample_id and value."
            )
        values = np.stack([parse_numbers(frame[name]) for name in named.index]).T
    codes, names = pd.factorize(frame["unique_id"], use_na_sentinel=False)
    return ForecastTable(
        model=model,
        ids=pd.Categorical.from_codes(codes, names.astype(str)),
        cutoffs=parse_times(frame["cutoff"]),
        times=parse_times(frame["ds"]),
        values=values,
        levels=levels,
        actuals=parse_numbers(frame["y"]) if "y" in frame.columns else None,
    )
