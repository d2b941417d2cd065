"""`score`: a run whose only models are files. Its windows are those that the files forecast."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..config.schema import DEFAULT_CONTEXT, Config, Model, Repairs
from ..data.clock import Clock
from ..data.panel import Panel
from ..data.readers.read import read_panel
from ..data.source import Reading, Source
from ..data.windows import Windows
from ..errors import InputError
from ..fields import Count, Name
from ..files import stem
from ..findings import codes
from ..importers.align import windows_of
from ..importers.forecast_table import ForecastTable
from ..importers.read import read_forecasts
from ..scores.joint import check_size
from ..scores.limits import Limits
from ..scores.scoring import Scoring
from ..settings import validate
from ..wording import listed, suggest
from .audit import Audit
from .datasets import Data, choose_season
from .from_files import check_answered, place_files
from .ownership import check_folder
from .plan import Plan
from .run import carry_out


class ScoreSettings(Reading):
    name: Name = "forecasts"
    season: Count | None = None
    stride: Count | None = None  # between fev's windows
    recalibrate: Repairs = ["none"]
    scoring: Scoring = Scoring()
    limits: Limits = Limits()


def score(forecasts: Any, data: Any = None, *, out: str | PathLike[str] | None = None, **settings: Any) -> Audit:
    """Audit forecasts that were made elsewhere.

    `forecasts` is a path, a DataFrame, a list of DataFrames, GluonTS forecasts or fev predictions, or a dict of
    these by model.

    `data`, a path or a DataFrame, gives the history, which MASE and SIW need, and the actuals. Nothing is written
    unless `out` is given. `settings` are `name`, `season`, `stride`, `recalibrate`, `scoring`, `limits`, and the keys
    that say how to read a file, all as in a config.
    """
    return score_with(forecasts, data, out, settings)


def score_with(forecasts: Any, data: Any, out: str | PathLike[str] | None, given: Mapping[str, Any]) -> Audit:
    """`given` holds the settings, as --set gives them."""
    paths = {key: item for key, item in (("forecasts", forecasts), ("data", data)) if isinstance(item, str | PathLike)}
    name = stem(paths.get("data")) or stem(paths.get("forecasts")) or "forecasts"
    settings = validate(ScoreSettings, {"name": name, **given})
    folder = None if out is None else Path(out)
    if folder:
        check_folder(folder, "an audit", [Path(path) for path in paths.values()])

    where = {"path" if "data" in paths else "frame": data}
    panel = None if data is None else read_panel(Source(**where, **settings.reading.model_dump(exclude_unset=True)))
    tables = read_forecasts(forecasts, settings.reading, panel, settings.stride)
    return carry_out(_plan(tables, panel, settings, {key: str(path) for key, path in paths.items()}), folder)


def _plan(tables: list[ForecastTable], panel: Panel | None, settings: ScoreSettings, paths: dict[str, str]) -> Plan:
    names = [table.model for table in tables]
    if settings.scoring.baseline not in (None, *names):
        raise InputError(f"scoring.baseline names no model. {suggest(settings.scoring.baseline, names)}")
    # These need no checking, and a model's name is whatever its file says.
    models = [Model.model_construct(name=name, recalibrate=settings.recalibrate) for name in names]
    config = Config.model_construct(
        name=settings.name, datasets=[], models=models, scoring=settings.scoring, limits=settings.limits
    )

    data, files = place_files(_data(tables, panel, settings), list(zip(models, tables, strict=True)))
    check_size(data.windows, settings.scoring)
    for file in files:
        check_answered(file)
    resolved = settings.model_copy(update={"season": data.windows.task.season})
    given = paths | resolved.model_dump(mode="json", exclude_none=True) | {"scoring": settings.scoring.as_resolved()}
    return Plan(config, [data], [], files, [], given)


def _data(tables: list[ForecastTable], panel: Panel | None, settings: ScoreSettings) -> Data:
    windows = windows_of(tables, panel, Clock.named(settings.freq) if settings.freq else None)
    season, findings = choose_season(settings.season, windows.panel.clock.season, windows.training)
    if panel and (unknown := sorted(set(windows.panel.ids) - set(panel.ids))):
        message = f"{len(unknown):,} series of the forecasts are not in the data: {listed(unknown)}."
        message += f" The data has {listed(panel.ids, most=3)}."
        findings += (codes.UNMATCHED_SERIES.finding(message, advice="Check that the ids are written alike."),)
    # A repair measures errors in the scale of a context, and learns more slowly where origins are close.
    task = replace(windows.task, season=season, context=DEFAULT_CONTEXT, stride=_usual_stride(windows))
    return Data(settings.name, replace(windows, task=task), None, findings, history=panel)


def _usual_stride(windows: Windows) -> int:
    gaps = np.diff(windows.origins)[np.diff(windows.series) == 0]
    return int(np.median(gaps)) if len(gaps) else windows.task.horizon
