"""A fitted repair, saved for use on new forecasts."""

import warnings

import numpy as np
import pandas as pd

from ...config.schema import RepairMethod
from ...core.arrays import Floats
from ...core.clock import Clock
from ...core.seasons import Cycle
from ...core.summary import Record, Variant
from ...io.cells import NO_ID
from ...io.forecasts.align import steps_ahead
from ...io.forecasts.table import ForecastTable
from . import methods
from .online import OnlineRepair, context_scale

REPAIR_VERSION = 2  # which adds the cycle and its offsets


class _Stored(Record):
    format_version: int = REPAIR_VERSION
    dataset: str
    variant: str  # the label of the one that it was fitted on
    method: RepairMethod
    levels: list[float]
    offsets: list[list[float] | None]  # by step
    scales: dict[str, float]  # by series, for the methods that need them
    clock: Clock
    cycle: Cycle | None = None
    season_offsets: list[list[float] | None] = []  # by position in the cycle


def dump_repair(fitted: OnlineRepair, raw: Variant) -> str:
    windows, scales = fitted.windows, {}
    if fitted.method in methods.FROM_MEDIAN:
        last = np.flatnonzero(np.diff(windows.series, append=-1))
        found = zip(windows.series[last], context_scale(fitted.method, windows, last).tolist(), strict=True)
        scales = {windows.panel.ids[series]: scale for series, scale in found if scale > 0}
    cycle = None if windows.panel.clock.unit == "row" else fitted.cycle  # a new file does not say which row a time is
    return _Stored(
        dataset=raw.dataset,
        variant=raw.label,
        method=fitted.method,
        levels=fitted.levels.tolist(),
        offsets=_listed(fitted.offsets[-1]),
        cycle=cycle,
        season_offsets=_listed(fitted.season_offsets[-1]) if cycle else [],
        scales=scales,
        clock=windows.panel.clock,
    ).model_dump_json()


def _listed(offsets: Floats) -> list[list[float] | None]:
    return [None if np.isnan(row).any() else row.tolist() for row in offsets]


def _fits(found: Clock, fitted: Clock) -> bool:
    """A few forecasts may skip steps, or span no weekend."""
    if fitted.unit == "row":  # which lie on no grid
        return True
    units = {found.unit, fitted.unit}
    return (len(units) == 1 or units == {"day", "business day"}) and found.size % fitted.size == 0


def _warn_of_unnamed_series(table: ForecastTable) -> None:
    is_unnamed = list(table.ids.categories) == [NO_ID]
    if is_unnamed and pd.MultiIndex.from_arrays([table.cutoffs, table.times]).has_duplicates:
        warnings.warn(
            f"These forecasts have several rows for one time, and no known column of ids. They come back in their own "
            f"order, all named {NO_ID!r}. To keep the ids, pass `forecast_columns={{'id': COLUMN}}`.",
            stacklevel=3,
        )


def _offsets(stored: _Stored, table: ForecastTable) -> Floats:
    """For each row and level: those of its place in the season, or else of its step. NaN where none were learnt."""
    unknown = [np.nan] * len(stored.levels)
    by_step = np.array([row or unknown for row in stored.offsets])
    horizon = len(by_step)
    steps = steps_ahead(table, stored.clock)
    offsets = by_step[np.minimum(steps, horizon) - 1]
    if stored.cycle:
        by_position = np.array([row or unknown for row in stored.season_offsets])
        seasonal = by_position[stored.cycle.of(table.times, stored.clock)]
        offsets = np.where(np.isnan(seasonal), offsets, seasonal)
    is_audited = steps <= horizon
    return np.where(is_audited[:, None], offsets, np.nan)
