"""Forecasts made elsewhere, as variants like any other."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.columns import ExtraColumns
from ...core.errors import InputError
from ...core.notices import Notice
from ...core.panel import Panel
from ...core.precision import differ
from ...core.quantile_grid import QuantileGrid
from ...core.scoring import Scoring
from ...core.summary import Variant
from ...core.wording import listed, set_to
from ...store.manifest import Data, Forecasts
from ..roles import so_far
from .align import Aligned, align
from .groups_and_weights import groups_and_weights
from .table import ForecastTable


def place(data: Data, tables: list[ForecastTable]) -> tuple[Data, list[Aligned]]:
    """Join each model's table to the data set's windows, and settle whose actuals count.

    The data's do. Where it has none, those that came with the forecasts stand in, for every model alike.
    """
    windows = data.windows
    placed = [align(table, windows) for table in tables]
    if not placed:
        return data, []
    given = windows.actuals(slice(None))
    truth, variation, lacking = given, windows.panel.variation[windows.series, None], np.isnan(given) & windows.counted
    if not lacking.any():
        return _coverage(replace(data, windows=replace(windows, truth=given)), placed), placed
    for aligned in placed:
        own = np.where(lacking, aligned.actuals, np.nan)
        if count := int(differ(own, truth, variation).sum()):
            raise InputError(
                f"{count:,} actuals of model {aligned.table.model!r} differ from another model's for the same "
                "window and time. Make them agree, or give the right ones as the data."
            )
        truth = np.where(np.isnan(truth), own, truth)
    data = replace(data, windows=replace(windows, truth=truth), notices=(*data.notices, *_stand_ins(data, truth)))
    return _coverage(data, placed), placed


def _stand_ins(data: Data, truth: Floats) -> Iterator[Notice]:
    """What a reader should know of the actuals that came with the forecasts."""
    windows = data.windows
    given, on_grid = windows.actuals(slice(None)), replace(windows, truth=None).actuals(slice(None))
    if count := int((differ(truth, on_grid, windows.panel.variation[windows.series, None])).sum()):
        yield Notice("actuals-differ/between windows", count=count)
    if not np.isnan(given).all() and (count := int((np.isnan(given) & ~np.isnan(truth)).sum())):
        yield Notice("actuals-from-forecasts", count=count)


def _coverage(data: Data, placed: list[Aligned]) -> Data:
    """Which points a forecast is expected for: in a hub, those that any model has; elsewhere, their steps."""
    if data.settings:  # a config lays out the windows, and asks for every point
        return data
    forecast = np.logical_or.reduce([aligned.present for aligned in placed])
    if any(aligned.table.rounds is None for aligned in placed):
        return replace(data, expected=np.broadcast_to(forecast.any(axis=0), forecast.shape))
    data = replace(data, expected=forecast)
    lacking = [count for aligned in placed if (count := _count_lacking(data, aligned))]
    if not lacking:
        return data
    # Models join late and skip places, so in a hub this is said once.
    return replace(data, notices=(*data.notices, Notice("missing-forecasts/hub", counts=lacking, total=len(placed))))


def _count_lacking(data: Data, aligned: Aligned) -> int:
    lacking = ~aligned.present & ~np.isnan(data.windows.actuals(slice(None)))
    return int((lacking if data.expected is None else lacking & data.expected).sum())


def is_answered(aligned: Aligned, data: Data) -> bool:
    return bool((aligned.present & ~np.isnan(data.windows.actuals(slice(None)))).any())


def is_ahead_of(history: Panel, table: ForecastTable) -> bool:
    """Whether its series are the data's, and all its times are still to come."""
    is_known = (history.series_of(table.ids) >= 0).any() and table.times.dtype == history.times.dtype
    return bool(is_known and table.times.min() > _last_observed(history))


def _last_observed(history: Panel) -> pd.Timestamp | int:
    return history.times[~np.isnan(history.values)].max()


def unanswered(aligned: Aligned, data: Data) -> InputError:
    table, history = aligned.table, data.history
    remedy = "Add a `y` column, or give data with the same ids and times."
    if not table.complete.any():
        remedy = "None has a value at every level. Fill them in."
    elif history and is_ahead_of(history, table):
        return InputError(
            f"no forecast of {table.model!r} has an actual yet. The first is for {table.times.min()}, and the data's "
            f"values end at {_last_observed(history)}. Try again once more have arrived."
        )
    elif history and table.target is None and len(targets := sorted(set(history.targets.values()))) > 1:
        remedy = f"The data has the targets {listed(targets)}. Set `target` to the one that was forecast."
    elif history:
        remedy += f" The data has {listed(history.ids, most=3)}, from {history.times.min()} to {history.times.max()}."
    elif table.actuals is None and table.roles and (unused := table.roles.unused):
        setting = set_to("forecast_columns.actual", unused[-1])
        remedy = f"Give the observations as `--data`. Or, if {unused[-1]!r} holds them, {setting}."
    else:
        remedy = "Add a `y` column, or give the observations as `--data`. A hub keeps them in its target-data folder."
    return InputError(
        f"no forecast of {table.model!r} has an actual to be scored against (the first is for series "
        f"{table.ids[0]!r} at {table.times[0]} from {table.cutoffs[0]}). {remedy}{so_far(table.roles)}"
    )


def imported(
    data: Data, placed: list[Aligned], extra: ExtraColumns, scoring: Scoring, *, has_models: bool = False
) -> tuple[Data, list[Forecasts]]:
    """The data set with its groups and weights, and each file's forecasts. `has_models` is whether any model is run."""
    shared, by_file = groups_and_weights(data.windows, placed, extra, has_models=has_models)
    forecasts = []
    for aligned, columns in zip(placed, by_file, strict=True):
        table, name = aligned.table, aligned.table.model
        own = Forecasts(
            variant=Variant(
                dataset=data.name, model=name, rollout="imported", block=data.windows.task.horizon, label=name
            ),
            windows=data.windows,
            grid=QuantileGrid.of(aligned.forecast(slice(1)), scoring),
            read=aligned.forecast,
            columns=columns,
            notices=_notices(aligned, data),
            present=aligned.present,
            roles=table.roles,
            summed=table.summed,
            labelled_elsewhere=table.labelled_elsewhere and table.levels is not None,
        )
        forecasts.append(own)
    return replace(data, columns=shared), forecasts


def _notices(aligned: Aligned, data: Data) -> list[Notice]:
    table, windows = aligned.table, data.windows
    differing = differ(aligned.actuals, windows.actuals(slice(None)), windows.panel.variation[windows.series, None])
    is_said = any(notice.code == "missing-forecasts" for notice in data.notices)
    empty_draws = np.isnan(table.values).sum(axis=1)[aligned.rows[aligned.present]].sum() if table.holds_draws else 0
    counted = [
        Notice("incomplete-forecasts/draws", count=empty_draws),
        Notice("unmatched-forecasts", count=aligned.unmatched),
        Notice("incomplete-forecasts/rows", count=aligned.incomplete),
        Notice("missing-forecasts", count=0 if is_said else _count_lacking(data, aligned)),
        Notice("actuals-differ/from the data", count=differing.sum()),
    ]
    return [*(Notice("reading", note=note) for note in table.notes), *(one for one in counted if one.facts["count"])]
