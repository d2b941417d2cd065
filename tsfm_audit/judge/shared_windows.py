"""Runs that cover different windows, judged again on the points that they share.

That takes each run's stored forecasts, not just its summary. All are laid on one run's windows and history, and go
through the same sums as in an audit, so the gate makes all its usual checks.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..config.schema import ScoreSettings
from ..core.arrays import Floats, Ints
from ..core.columns import PointColumn, PointColumns
from ..core.errors import InputError
from ..core.forecasts.base import Forecast
from ..core.notices import Notice
from ..core.summary import Result
from ..inference.evidence import Evidence
from ..io.forecasts.datasets import import_forecasts
from ..store.forecast_files import DamagedFile, ForecastFile, ForecastFiles
from ..store.forecast_folders import paths_in
from ..store.history import load_history
from ..store.manifest import Data, Forecasts
from .result import Scorer

_WINDOW = ["unique_id", "cutoff"]
_SAME_ACTUAL = 1e-6  # as a share. One run may have read it in single precision


class _Stored(NamedTuple):
    """One result's forecasts."""

    windows: pd.MultiIndex  # (N,) series and cutoffs
    files: ForecastFiles
    actuals: Floats  # (N, H) and NaN at a point that was not scored
    table: pd.DataFrame
    history: Path | None  # a folder of format 2 has none


def on_shared_points(
    folders: list[Path | None], results: list[Result], sides: list[Evidence]
) -> tuple[list[Evidence], Notice, list[Notice]]:
    """The evidence of each run on those points, what that left out, and what can no longer be checked.

    The first run is the baseline, and the second the candidate.
    """
    stored = [_read(folder, result) for folder, result in zip(folders, results, strict=True)]
    about = f"{results[0].label} on {results[0].dataset}"
    data = _fullest_data(stored, results[0].dataset)
    windows = data.windows
    keys = pd.MultiIndex.from_arrays([np.array(windows.panel.ids, object)[windows.series], windows.cutoffs])
    horizon = min(windows.task.horizon, *(one.actuals.shape[1] for one in stored))
    rows = [one.windows.get_indexer(keys) for one in stored]  # -1 where it lacks the window

    actuals = np.stack(
        [np.where(own[:, None] >= 0, one.actuals[own, :horizon], np.nan) for one, own in zip(stored, rows, strict=True)]
    )
    shared = np.asarray(~np.isnan(actuals).any(axis=0))
    if not shared.any():
        raise InputError(f"the runs share no window of {about}. Forecast some of the same windows with both.")
    if not np.allclose(actuals[:, shared], actuals[0, shared], rtol=_SAME_ACTUAL, atol=0):
        raise InputError(f"the runs cannot be compared: the actuals of {about} differ. Run both on the same data.")
    truth = np.where(shared, actuals[0], np.nan)
    windows = replace(windows, task=replace(windows.task, horizon=horizon), truth=truth)
    columns = PointColumns(tuple(_shortened(column, horizon) for column in data.columns.group_by))
    scorer, again = Scorer(windows, []), []
    for side, one, own in zip(sides, stored, rows, strict=True):
        grid = replace(side.grid, scoring=side.scoring.model_copy(update={"scores": []}))  # the gate needs no others
        forecasts = Forecasts(
            side.variant, windows, grid, partial(_first_steps, one, own, horizon), columns, present=shared
        )
        again.append(replace(scorer.score(forecasts).evidence.compact(), has_dominant_series=side.has_dominant_series))
    count = int(shared.any(axis=1).sum())
    left_out = [int((~np.isnan(one.actuals)).any(axis=1).sum()) - count for one in stored]
    note = Notice("shared windows", variant=results[0], windows=count, points=shared.sum(), left_out=left_out)
    # A group that no folder kept stops the gate from passing, since a check of it might have failed.
    named = sides[1].parts.named if sides[1].parts else []
    lost = [name for name in named if name not in {column.name for column in columns.group_by}]
    return again, note, [Notice("groups not kept", variant=results[0], names=lost)] if lost else []


def _shortened(column: PointColumn, horizon: int) -> PointColumn:
    return replace(column, at=lambda rows: column.at(rows)[:, :horizon])


def _first_steps(stored: _Stored, rows: Ints, horizon: int, some: slice) -> Forecast:
    return stored.files.take(rows[some]).forecast.first(horizon)


def _read(folder: Path | None, result: Result) -> _Stored:
    if folder is None or result.forecasts is None or not (paths := paths_in(folder / result.forecasts)):
        raise InputError(
            f"--shared-windows needs the stored forecasts of {result.label}. Give whole output folders, as `run` or "
            "`score` wrote them."
        )
    try:
        files = [ForecastFile(path) for path in paths]
        present = np.concatenate([file.read().forecast.present() for file in files])
    except DamagedFile as error:
        raise InputError(f"a stored forecast is damaged ({error}). Run that audit again.") from None
    table, horizon = pd.read_parquet(paths, columns=[*_WINDOW, "ds", "y"]), present.shape[1]
    actuals = np.where(present, table["y"].to_numpy(np.float64).reshape(-1, horizon), np.nan)
    has_history = result.history is not None and (folder / result.history).is_dir()
    history = folder / str(result.history) if has_history else None
    return _Stored(pd.MultiIndex.from_frame(table[_WINDOW][::horizon]), ForecastFiles(files), actuals, table, history)


def _fullest_data(stored: list[_Stored], name: str) -> Data:
    """That of the run which kept the most groups. Without any history, the baseline's actuals stand for the data."""
    kept = [load_history(one.history, name, one.windows) for one in stored if one.history]
    if kept:
        return max(kept, key=lambda data: len(data.columns.group_by))
    points = stored[0].table.dropna()
    return import_forecasts(
        points.assign(**{"0.1": points["y"], "0.9": points["y"]}), None, ScoreSettings(), {}
    ).datasets[0]
