"""`score`: import, then judge."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Never, TypeVar

from ..config.reading import AbsentRows, Duplicates, Source
from ..config.schema import ScoreSettings
from ..core.files import stem
from ..core.settings import validate
from ..io.forecasts.datasets import import_forecasts
from ..judge.audit import judge
from ..produce.repairs.repaired import with_repairs
from ..produce.totals import totals_of_manifest
from ..store.forecast_folders import stored
from ..store.manifest import Manifest
from ..store.ownership import check_folder, claim
from .audit import Audit
from .output_folder import audit_into

S = TypeVar("S", bound=ScoreSettings)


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
    missing: float | str | Sequence[float | str] | None = None,
    total: bool | None = None,
    train_end: Any = None,
    confirm_reading: bool | None = None,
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
        The forecasts' columns by role, such as `id`, `time`, `cutoff`, `level` and `value`; their `levels` as
        `{column: level}`; and what their cells mean, such as `lead_unit` and `transform`.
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
    missing
        The codes that mean "no observation", such as `[-999]`.
    total
        True to score each window as one point: the sum over its steps.
    train_end
        The last time that the model was fitted on. Forecasts of times up to it are left out.
    confirm_reading
        True to get the verdict though the finding `suspect-reading` says that the files seem to be misread.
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


def imported_with(
    forecasts: Any,
    data: Any,
    given: Mapping[str, Any],
    kind: type[S],
    check: Callable[[list[Path]], None] | None = None,
) -> tuple[Manifest, S]:
    """`given` holds the settings, as --set gives them. `check` is shown the inputs' paths before any is read."""
    paths = {
        key: str(item) for key, item in (("forecasts", forecasts), ("data", data)) if isinstance(item, str | PathLike)
    }
    settings = validate(kind, {"name": stem(paths.get("data")) or stem(paths.get("forecasts")) or "forecasts", **given})
    if check:
        check(list(map(Path, paths.values())))
    reading = settings.reading.model_dump(exclude_unset=True)
    source = None if data is None else Source(**{"path" if "data" in paths else "frame": data}, **reading)
    manifest = import_forecasts(forecasts, source, settings, paths)
    is_of_totals = settings.total or any(one.summed for one in manifest.forecasts)
    return totals_of_manifest(manifest) if is_of_totals else manifest, settings


def score_with(forecasts: Any, data: Any, out: str | PathLike[str] | None, given: Mapping[str, Any]) -> Audit:
    folder = None if out is None else Path(out)
    check = partial(check_folder, folder, "an audit") if folder else None
    manifest, settings = imported_with(forecasts, data, given, ScoreSettings, check)
    methods = [method for method in settings.recalibrate if method != "none"]

    def repaired() -> Manifest:
        variants = [
            one for raw in manifest.forecasts for one in with_repairs(stored(raw, folder), None, methods, folder)
        ]
        return replace(manifest, forecasts=variants)

    if folder is None:
        return Audit(judge(repaired()), None)
    with claim(folder):
        return audit_into(folder, repaired)
