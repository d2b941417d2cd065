"""`score`: a run whose only models are files. Its windows are those that the files forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Never

from ..config.reading import AbsentRows, Duplicates, Reading, Source
from ..config.schema import Config, Model, Repairs
from ..config.scoring import Limits, ScoringSettings
from ..core.columns import ExtraColumns
from ..core.errors import InputError
from ..core.files import stem
from ..core.settings import Count, Name, Names, validate
from ..core.wording import suggest
from ..io.data.read import DataFile
from ..io.forecasts.datasets import place_models
from ..io.forecasts.read import Models, read_models
from ..io.forecasts.table import ReadingState
from ..produce.plan import Plan
from ..scores.joint import check_size
from ..store.ownership import check_folder
from .audit import Audit
from .run import carry_out


class ScoreSettings(Reading):
    name: Name = "forecasts"
    season: Count | None = None
    stride: Count | None = None  # between fev's windows
    group_by: Names | None = None
    weights: Name | None = None
    recalibrate: Repairs = ["none"]
    scoring: ScoringSettings = ScoringSettings()
    limits: Limits = Limits()

    @property
    def extra(self) -> ExtraColumns:
        return ExtraColumns(tuple(self.group_by or ()), self.weights)


def score(
    forecasts: Any,
    data: Any = None,
    *,
    out: str | PathLike[str] | None = None,
    name: str | None = None,
    season: int | None = None,
    stride: int | None = None,
    group_by: str | Sequence[str] | None = None,
    weights: str | None = None,
    recalibrate: str | Sequence[str] | None = None,
    scoring: Mapping[str, Any] | None = None,
    limits: Mapping[str, float] | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    forecast_columns: Mapping[str, Any] | None = None,
    target: str | None = None,
    freq: str | None = None,
    absent_rows: AbsentRows | None = None,
    timezone: str | None = None,
    time_format: str | None = None,
    duplicates: Duplicates | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    **settings: Never,
) -> Audit:
    """Audit forecasts that were made elsewhere.

    Parameters
    ----------
    forecasts
        A file, a model's folder or a hub's; a DataFrame of pandas or polars; a list of DataFrames, GluonTS forecasts
        or fev predictions; or a dict of any of these by model.
    data
        A path or a DataFrame with the actuals, and the history that MASE and SIW need. Without it, the forecasts'
        own actuals are used.
    out
        The output folder. Without it, nothing is written.
    name
        Of the audit and its data set. By default, the name of a file.
    season
        The steps in a season, for MASE. By default it follows from the frequency.
    stride
        The steps between fev's windows. By default, the horizon.
    group_by
        Columns of the data or of the forecasts, by which calibration is also given. Numbers are binned.
    weights
        A column of the data or of the forecasts that weights each point, such as revenue.
    recalibrate
        Methods of repair to score beside the forecasts, such as `["none", "conformal"]`.
    scoring
        The levels, the tolerance, further scores and so on, as in a config.
    limits
        The most that each score may be, such as `{"pce": 0.05}`.
    columns
        The `id`, `time` and `value` columns of the data. Forecasts that have them are read by them too.
    forecast_columns
        The `id`, `time`, `cutoff` and `model` columns of the forecasts, their `levels` as `{column: level}`, and
        their own `header` and `sheet`.
    target
        The one target to score. By default, each of a hub's targets is a data set.
    freq
        A pandas alias, or "rows" if each row of a series is its next step.
    absent_rows
        "zero" if a step that has no row in the data is 0. By default it is missing.
    timezone
        The zone of times that have no offset, such as "Europe/Berlin".
    time_format
        "day-first", "month-first", "excel", "steps", "iso-week", "epi-week" or a strftime pattern.
    duplicates
        What to take of rows in the data that have the same series and time.
    decimal
        The decimal mark, where the numbers do not show it.
    encoding
        Of a file that is not in UTF-8 or cp1252.
    header
        The row of the column names, counted from 1, or 0 for none.
    sheet
        Of a workbook that has several tables.
    **settings
        There are no others. A misspelt one raises InputError, which names the nearest.

    Returns
    -------
    Audit
        Of several models, one whose files are bad is listed in `summary["failures"]`. Other bad input raises
        InputError.

    Examples
    --------
    >>> audit = tsfm_audit.score("forecasts.csv", "sales.csv", season=7)
    >>> audit.summary["results"][0]["verdict"]
    'calibrated'
    """
    named = {key: value for key, value in locals().items() if key in ScoreSettings.model_fields and value is not None}
    return score_with(forecasts, data, out, named | settings)


def score_with(forecasts: Any, data: Any, out: str | PathLike[str] | None, given: Mapping[str, Any]) -> Audit:
    """`given` holds the settings, as --set gives them."""
    folder = None if out is None else Path(out)
    return carry_out(plan_scoring(forecasts, data, given, folder), folder)


def plan_scoring(forecasts: Any, data: Any, given: Mapping[str, Any], folder: Path | None = None) -> Plan:
    paths = {key: item for key, item in (("forecasts", forecasts), ("data", data)) if isinstance(item, str | PathLike)}
    name = stem(paths.get("data")) or stem(paths.get("forecasts")) or "forecasts"
    settings = validate(ScoreSettings, {"name": name, **given})
    if folder:
        check_folder(folder, "an audit", [Path(path) for path in paths.values()])

    where = {"path" if "data" in paths else "frame": data}
    reading = settings.reading.model_dump(exclude_unset=True)
    file = None if data is None else DataFile(Source(**where, **reading), settings.extra)
    state = _state(settings, file)
    models = read_models(forecasts, state, has_data=file is not None)
    return _plan(models, state, settings, file, {key: str(path) for key, path in paths.items()})


def _state(settings: ScoreSettings, file: DataFile | None) -> ReadingState:
    state = ReadingState(settings.reading, stride=settings.stride, extra=settings.extra)
    if file is None:
        return state
    file.check_target(settings.target)
    if not file.targets:
        file.panel(None)  # so that a fault in the data is reported before any in the forecasts
    return replace(state, data=file.panel, targets=tuple(file.targets))


def _plan(
    found: Models, state: ReadingState, settings: ScoreSettings, file: DataFile | None, paths: dict[str, str]
) -> Plan:
    names = list(dict.fromkeys([*(table.model for table in found.tables), *found.failures]))
    scoring = settings.scoring
    if scoring.baseline not in (None, *names):
        raise InputError(f"scoring.baseline names no model. {suggest(scoring.baseline, names)}")
    is_hub = len(names) > 1 and any(table.rounds is not None for table in found.tables)
    if is_hub and "scores" not in scoring.model_fields_set:
        scoring = scoring.model_copy(update={"scores": ["wis"]})  # the score by which hubs rank
    # These need no checking, and a model's name is whatever its file says.
    models = {name: Model.model_construct(name=name, recalibrate=settings.recalibrate) for name in names}
    config = Config.model_construct(
        name=settings.name, datasets=[], models=list(models.values()), scoring=scoring, limits=settings.limits
    )

    placed = place_models(found, models, state, file, name=settings.name, season=settings.season)
    for data in placed.datasets:
        check_size(data.windows, scoring)
    seasons = {data.windows.task.season for data in placed.datasets}
    resolved = settings.model_copy(update={"season": seasons.pop() if len(seasons) == 1 else None})
    given = paths | resolved.model_dump(mode="json", exclude_none=True) | {"scoring": scoring.as_resolved()}
    return Plan(config, placed.datasets, [], placed.imports, placed.failures, given)
