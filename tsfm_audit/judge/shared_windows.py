"""Runs that cover different windows, judged again on the points that they share.

That takes each run's stored forecasts, not just its summary. All are laid on one run's windows and history, and go
through the same sums as in an audit, so the gate makes all its usual checks.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..config.schema import ScoreSettings
from ..core.arrays import Ints
from ..core.columns import PointColumn, PointColumns
from ..core.errors import InputError
from ..core.forecasts.base import Forecast
from ..core.notices import Notice
from ..core.summary import Result
from ..inference.evidence import Evidence
from ..io.forecasts.datasets import import_forecasts
from ..store.history import load_history
from ..store.manifest import Data, Forecasts
from ..store.stored_result import Stored, keys_of, open_stored
from .result import Scorer

_SAME_ACTUAL = 1e-6  # as a share. One run may have read it in single precision


def on_shared_points(
    folders: list[Path | None], results: list[Result], sides: list[Evidence]
) -> tuple[list[Evidence], Notice, list[Notice]]:
    """The evidence of each run on those points, what that left out, and what can no longer be checked.

    The first run is the baseline, and the second the candidate.
    """
    stored = [_read(folder, result) for folder, result in zip(folders, results, strict=True)]
    about = f"{results[0].label} on {results[0].dataset}"
    data = _fullest_data(stored, folders, results)
    windows = data.windows
    keys = keys_of(windows)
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


def _first_steps(stored: Stored, rows: Ints, horizon: int, some: slice) -> Forecast:
    return stored.files.take(rows[some]).forecast.first(horizon)


def _read(folder: Path | None, result: Result) -> Stored:
    if not (stored := open_stored(folder, result.forecasts)):
        raise InputError(
            f"--shared-windows needs the stored forecasts of {result.label}. Give whole output folders, as `run` or "
            "`score` wrote them."
        )
    return stored


def _fullest_data(stored: list[Stored], folders: list[Path | None], results: list[Result]) -> Data:
    """That of the run which kept the most groups. Without any history, the baseline's actuals stand for the data."""
    kept = [
        load_history(folder / result.history, results[0].dataset, one.windows)
        for one, folder, result in zip(stored, folders, results, strict=True)
        if folder and result.history and (folder / result.history).is_dir()  # format 2 has none
    ]
    if kept:
        return max(kept, key=lambda data: len(data.columns.group_by))
    points = stored[0].table.dropna()
    return import_forecasts(
        points.assign(**{"0.1": points["y"], "0.9": points["y"]}), None, ScoreSettings(), {}
    ).datasets[0]
