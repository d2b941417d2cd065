"""From a file, a folder or a package's objects to tables of forecasts."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.panel import Panel
from ..data.readers.formats import read_table, table_files
from ..data.readers.table import Table
from ..data.source import Reading
from ..errors import InputError
from ..wording import listed
from .forecast_table import ForecastTable, concatenate
from .from_fev import from_fev
from .from_gluonts import from_gluonts
from .from_tables import from_table

_UNNAMED = "model"


def read_forecasts(
    given: object, reading: Reading, data: Panel | None = None, stride: int | None = None
) -> list[ForecastTable]:
    """A table for each model. `data` is for layouts that lack ids or cutoffs, and `stride` for fev's."""
    if data is not None:  # what says where a table lies in its file is then about the data's file
        steps = {"time_format": "steps"} if data.clock.unit == "step" else {}
        reading = reading.model_copy(update={"header": None, "sheet": None, **steps})
    path = Path(given) if isinstance(given, str | PathLike) else None
    try:
        tables = _from_path(path, reading, data) if path else _from_object(given, _UNNAMED, reading, data, stride)
        if repeated := [name for name, count in Counter(table.model for table in tables).items() if count > 1]:
            raise InputError(f"holds more than one model named {listed(repeated)}. Rename or remove the others.")
    except InputError as error:
        raise InputError(f"{path or 'the forecasts'}: {error}") from None
    return [replace(table, notes=tuple(dict.fromkeys(table.notes))) for table in tables]


def _from_path(path: Path, reading: Reading, data: Panel | None) -> list[ForecastTable]:
    """A folder is one model's files, or holds a folder for each model, as a hub's model-output does."""
    if not path.is_dir():
        hub_name = re.fullmatch(r"\d{4}-\d\d-\d\d-(\w+-\w+)\..+", path.name)
        return from_table(read_table(path, reading), hub_name[1] if hub_name else _UNNAMED, data)
    inner = (
        [] if table_files(path) else [item for item in sorted(path.iterdir()) if item.is_dir() and table_files(item)]
    )
    if not inner:
        return from_table(read_table(path, reading), path.resolve().name, data)
    tables = []
    for folder in inner:
        try:
            tables += _from_path(folder, reading, data)
        except InputError as error:
            raise InputError(f"{folder.name}: {error}") from None
    return tables


def _from_object(
    given: Any, model: str, reading: Reading, data: Panel | None, stride: int | None
) -> list[ForecastTable]:
    if isinstance(given, pd.DataFrame):
        return from_table(Table.of(given, reading, []), model, data)
    if isinstance(given, Mapping) and given:
        return [table for name, own in given.items() for table in _from_object(own, str(name), reading, data, stride)]
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else []
    if items and all(isinstance(item, pd.DataFrame) for item in items):  # a frame for each window
        parts = [table for item in items for table in _from_object(item, model, reading, data, stride)]
        models = dict.fromkeys(part.model for part in parts)
        return [concatenate([part for part in parts if part.model == name]) for name in models]
    if items and all(hasattr(item, "start_date") for item in items):
        return [from_gluonts(items, model, data)]
    if items and all(isinstance(item, Mapping | list) or hasattr(item, "column_names") for item in items):
        return [from_fev(items, model, data, stride)]
    raise InputError(
        f"this {type(given).__name__} holds none in a layout that is known. Give a path, a DataFrame, or a list of "
        "DataFrames, GluonTS forecasts or fev predictions."
    )
