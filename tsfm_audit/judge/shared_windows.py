"""Runs that cover different windows, judged again on the points that they share.

That takes each run's stored forecasts, not just its summary. All are laid on one run's windows and history, and go
through the same sums as in an audit, so the gate makes all its usual checks.
"""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..api.audit import Audit
from ..api.score import plan_scoring
from ..core.arrays import Floats, Ints
from ..core.columns import PointColumn
from ..core.errors import InputError
from ..core.forecasts.base import Forecast, join
from ..core.summary import Result
from ..core.wording import listed
from ..decisions.gate.checks import Scored
from ..store.history import load_history
from ..store.parts import DamagedShard, read_shard
from ..store.variants import Data, Forecasts
from .audit import evidence_of

_WINDOW = ["unique_id", "cutoff"]
_SAME_ACTUAL = 1e-6  # as a share. One run may have read it in single precision


class Shared(NamedTuple):
    scored: list[Scored]
    note: str  # on what was left out
    unchecked: list[str]


class _Stored(NamedTuple):
    """One result's forecasts."""

    windows: pd.MultiIndex  # (N,) series and cutoffs
    forecast: Forecast
    actuals: Floats  # (N, H) and NaN at a point that was not scored
    table: pd.DataFrame
    history: Path | None  # a folder of format 2 has none


def on_shared_points(runs: list[Audit | str | PathLike[str]], scored: list[Scored]) -> Shared:
    """`scored` holds one result of each run. The first is the baseline's, and the second the candidate's."""
    results = [one.variant for one in scored if isinstance(one.variant, Result)]
    stored = [_read(run, result) for run, result in zip(runs, results, strict=True)]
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
    data = replace(data, windows=replace(windows, task=replace(windows.task, horizon=horizon), truth=truth))

    entrants = [_entrant(data, *parts) for parts in zip(scored, stored, rows, strict=True)]
    again = [replace(one, evidence=new.compact()) for one, new in zip(scored, evidence_of(data, entrants), strict=True)]
    count = int(shared.any(axis=1).sum())
    left_out = [int((~np.isnan(one.actuals)).any(axis=1).sum()) - count for one in stored]
    note = (
        f"{about} was compared on {count:,} shared windows, of {shared.sum():,} points. That left out "
        f"{left_out[0]:,} windows of the baseline and {left_out[1]:,} of the candidate."
    )
    return Shared(again, note, _lost_groups(scored[1], data, about))


def _read(run: Audit | str | PathLike[str], result: Result) -> _Stored:
    folder = run.folder if isinstance(run, Audit) else Path(run)
    if folder is None or result.forecasts is None or not (folder / result.forecasts).is_dir():
        raise InputError(
            f"--shared-windows needs the stored forecasts of {result.label}. Give whole output folders, as `run` or "
            "`score` wrote them."
        )
    try:
        shards = [read_shard(path).forecast for path in sorted((folder / result.forecasts).glob("part-*.parquet"))]
    except DamagedShard as error:
        raise InputError(f"a stored forecast is damaged ({error}). Run that audit again.") from None
    forecast = join(shards, axis=0)
    table = pd.read_parquet(folder / result.forecasts, columns=[*_WINDOW, "ds", "y"])
    horizon = forecast.values.shape[1]
    actuals = np.where(forecast.present(), table["y"].to_numpy(np.float64).reshape(-1, horizon), np.nan)
    has_history = result.history is not None and (folder / result.history).is_dir()
    history = folder / str(result.history) if has_history else None
    return _Stored(pd.MultiIndex.from_frame(table[_WINDOW][::horizon]), forecast, actuals, table, history)


def _fullest_data(stored: list[_Stored], name: str) -> Data:
    """That of the run which kept the most groups. Without any history, the baseline's actuals stand for the data."""
    kept = [load_history(one.history, name, one.windows) for one in stored if one.history]
    if kept:
        return max(kept, key=lambda data: len(data.group_by))
    points = stored[0].table.dropna()
    (data,) = plan_scoring(points.assign(**{"0.1": points["y"], "0.9": points["y"]}), None, {}).datasets
    return data


def _entrant(data: Data, scored: Scored, stored: _Stored, rows: Ints) -> Forecasts:
    windows, grid = data.windows, scored.evidence.grid
    horizon = windows.task.horizon

    def shortened(column: PointColumn) -> PointColumn:
        return replace(column, read=lambda some: column.at(some)[:, :horizon])

    return Forecasts(
        data=data,
        variant=scored.variant,
        grid=replace(grid, scoring=grid.scoring.model_copy(update={"scores": []})),  # the gate needs no others
        shard=lambda number: stored.forecast.take(rows[windows.shards[number]]).first(horizon),
        present=~np.isnan(windows.actuals(slice(None))),
        group_by=tuple(map(shortened, data.group_by)),
    )


def _lost_groups(candidate: Scored, data: Data, about: str) -> list[str]:
    """They keep the gate from passing, since a check of one of them might have failed."""
    named = candidate.evidence.closer.named if candidate.evidence.closer else []
    lost = [name for name in named if name not in {column.name for column in data.group_by}]
    if not lost:
        return []
    return [f"{about} by {listed(lost)}: no folder keeps those groups under history/. Run the candidate again"]
