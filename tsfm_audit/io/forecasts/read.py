"""From a file, a folder or a package's objects to tables of forecasts."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...config.reading import Reading
from ...core.columns import ExtraColumns, key
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.wording import listed, suggest
from ..column_names import TIME_NAMES
from ..data.read import BadData
from ..files.formats import as_pandas, read_table, table_files
from ..table import Table
from .across_models import with_shared_keys, with_suffix
from .corrections import corrected
from .layouts import from_table
from .libraries import from_fev, from_gluonts
from .table import ForecastTable, NothingToScore, ReadingState, concatenate
from .wide import UNNAMED

_HUB_FOLDERS = ("model-output", "data-processed")


@dataclass(frozen=True)
class Models:
    """A table for each model and target, before their keys are made alike."""

    tables: list[ForecastTable]
    failures: dict[str, str] = field(default_factory=dict)  # by model
    are_separate: bool = False  # whether each came in its own folder or object, so that it can fail alone


def read_forecasts(
    given: object, reading: Reading, data: Panel | None = None, extra: ExtraColumns | None = None
) -> list[ForecastTable]:
    """A table for each model, with all its targets. Any fault is raised."""
    targets = tuple(sorted(set(data.targets.values()))) if data else ()
    state = ReadingState(reading, data=lambda target: data, targets=targets, extra=extra or ExtraColumns())
    models = read_models(given, state, has_data=data is not None)
    for message in models.failures.values():
        raise InputError(message)
    by_target: dict[str | None, list[ForecastTable]] = {}
    for table in models.tables:
        by_target.setdefault(table.target, []).append(table)

    by_model: dict[str, list[ForecastTable]] = {}
    for target, tables in by_target.items():
        for table in with_shared_keys(tables, data, state):
            if target and data and targets:
                table = _of_its_target(table, data, state)
            elif target and len(by_target) > 1:
                table = with_suffix(table, target)
            if len(table.times):
                by_model.setdefault(table.model, []).append(table)
    if not by_model:
        raise InputError(f"{_name(given)}: {_no_target(state)}")
    joined = [concatenate(parts) for parts in by_model.values()]
    return [replace(table, notes=tuple(dict.fromkeys([*table.notes, *state.notes()]))) for table in joined]


def read_models(given: object, state: ReadingState, *, has_data: bool) -> Models:
    where = state.columns.model_dump(include={"header", "sheet"}, exclude_none=not has_data)
    state = replace(state, reading=state.reading.model_copy(update=where))
    with _about(_name(given)):
        models = _read(given, None, state)
        names = Counter((table.model, table.target) for table in models.tables)
        if repeated := [model for (model, _), count in names.items() if count > 1]:
            raise InputError(f"holds more than one model named {listed(repeated)}. Rename or remove the others.")
        if models.failures and not models.tables:
            raise InputError(next(iter(models.failures.values())))
        state.other_targets.update(table.target or "" for table in models.tables if _all_lack(models, state))
        if not models.tables or _all_lack(models, state):
            raise InputError(_no_target(state))
        tables = [corrected(one, state.data_of(one.target), state) for one in models.tables]
    tables = [replace(one, notes=tuple(dict.fromkeys(map(_for_forecasts, one.notes)))) for one in tables]
    return Models(
        tables, {name: f"{_name(given)}: {why}" for name, why in models.failures.items()}, models.are_separate
    )


def _name(given: object) -> str:
    return str(given) if isinstance(given, str | PathLike) else "the forecasts"


def _for_forecasts(message: str) -> str:
    """The readers of tables advise the settings of the data. A table of forecasts has its own."""
    return re.sub("([Ss]et) `(header|sheet)`", r"\1 `forecast_columns.\2`", message)


def _all_lack(models: Models, state: ReadingState) -> bool:
    return all(state.lacks(table.target) for table in models.tables)


def _no_target(state: ReadingState) -> str:
    found = sorted(state.other_targets)
    if (wanted := state.reading.target) and key(wanted) not in map(key, found):
        return f"has no forecasts of the target {wanted!r}. {suggest(wanted, found)}"
    return (
        f"the forecasts are of {listed(found)}, and the data is of {listed(state.targets)}. Give data of the same "
        "target. If they are the same, name them alike."
    )


def _of_its_target(table: ForecastTable, data: Panel, state: ReadingState) -> ForecastTable:
    """Without the rows for series that measure something else."""
    own = table.target or ""
    same = np.array([key(data.targets.get(name, own)) == key(own) for name in table.ids.categories])[table.ids.codes]
    if not same.all():
        state.other_targets[own] += int((~same).sum())
    return table.take(same)


@contextmanager
def _about(what: str) -> Iterator[None]:
    try:
        yield
    except BadData:
        raise
    except InputError as error:
        kind = NothingToScore if isinstance(error, NothingToScore) else InputError
        raise kind(f"{what}: {_for_forecasts(str(error))}") from None


def _read(given: Any, model: str | None, state: ReadingState) -> Models:
    if isinstance(given, str | PathLike):
        return _from_path(Path(given), model, state)
    if isinstance(given, Mapping) and given:
        return _apart({str(name): partial(_read, own, str(name), state) for name, own in given.items()}, state)
    return Models(_from_object(given, model or UNNAMED, state))


def _from_path(path: Path, model: str | None, state: ReadingState) -> Models:
    """A folder is one model's files, or holds a folder for each model, as a hub's model-output does."""
    if not path.is_dir():
        hub_name = re.fullmatch(r"\d{4}-\d\d-\d\d-(\w+-\w+)\..+", path.name)
        model = model or (hub_name[1] if hub_name else UNNAMED)
    elif outputs := [path / name for name in _HUB_FOLDERS if (path / name).is_dir()]:
        return _from_path(outputs[0], model, state)
    elif not table_files(path) and (inner := _model_folders(path)):
        return _apart({folder.name: partial(_from_path, folder, None, state) for folder in inner}, state)
    return Models(from_table(read_table(path, state.reading), model or path.resolve().name, state))


def _model_folders(path: Path) -> list[Path]:
    return [item for item in sorted(path.iterdir()) if item.is_dir() and table_files(item)]


def _apart(readers: dict[str, Callable[[], Models]], state: ReadingState) -> Models:
    """One model's fault costs that model only."""
    found: dict[str, list[ForecastTable]] = {}
    failures: dict[str, str] = {}
    empty: dict[str, InputError] = {}
    for name, read in readers.items():
        try:
            with _about(name):
                models = read()
        except BadData:
            raise
        except NothingToScore as error:
            empty[name] = error
        except InputError as error:
            failures[name] = str(error)
        else:
            found[name] = models.tables
            failures |= models.failures
    if empty and not found and not failures:
        raise next(iter(empty.values()))
    if empty:
        state.said.append(f"Models that have no quantiles or draws were left out: {listed(list(empty))}.")

    # Two runs of one tool give their models the same names.
    uses = Counter(model for tables in found.values() for model in {table.model for table in tables})
    tables = [
        replace(table, model=f"{name} {table.model}") if uses[table.model] > 1 else table
        for name, own in found.items()
        for table in own
    ]
    return Models(tables, failures, are_separate=True)


def _from_object(given: Any, model: str, state: ReadingState) -> list[ForecastTable]:
    if (frame := as_pandas(given)) is not None:
        table = Table.of(frame, state.reading, [])
        is_sktime = frame.ndim == 2 and frame.columns.nlevels > 1
        if is_sktime and len(table.names) == frame.shape[1] and not table.find(*TIME_NAMES):
            table = Table.of(frame.rename_axis("ds"), state.reading, [])  # its index of steps has no name
        return from_table(table, model, state)
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, bytes) else []
    if items and all(hasattr(item, "start_date") for item in items):
        return [from_gluonts(items, model, state.data(state.reading.target))]
    if items and all(as_pandas(item) is not None for item in items):  # a frame for each window
        parts: dict[tuple[str, str | None], list[ForecastTable]] = {}
        for part in (part for item in items for part in _from_object(item, model, state)):
            parts.setdefault((part.model, part.target), []).append(part)
        return [concatenate(own) for own in parts.values()]
    if items and all(isinstance(item, Mapping | list) or hasattr(item, "column_names") for item in items):
        return [from_fev(items, model, state.data(state.reading.target), state.stride)]
    raise InputError(
        f"this {type(given).__name__} holds none in a layout that is known. Give a path, a DataFrame, or a list of "
        "DataFrames, GluonTS forecasts or fev predictions."
    )
