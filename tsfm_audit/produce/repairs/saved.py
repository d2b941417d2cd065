"""A fitted repair, saved for use on new forecasts."""

import json
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ...config.schema import RepairMethod
from ...core.arrays import Bools, Floats, Ints
from ...core.clock import Clock
from ...core.files import refuse_newer
from ...core.forecasts.base import Forecast
from ...core.seasons import Cycle
from ...core.summary import Record, Variant
from ...core.windows import Windows
from . import methods, sparse_totals
from .online import OnlineRepair

REPAIR_VERSION = 3  # 2 added the cycle and its offsets. 3 adds `auto` and totals


class SavedRepair(Record):
    format_version: int = REPAIR_VERSION
    dataset: str
    variant: str  # the label of the one that it was fitted on
    method: RepairMethod
    levels: list[float]
    offsets: list[list[float] | None]  # by step
    scales: dict[str, float]  # by series, for the methods that need them. For `auto`, its lowest value
    clock: Clock
    cycle: Cycle | None = None
    season_offsets: list[list[float] | None] = []  # by position in the cycle
    summed: int | None = None  # of a repair of totals: how many of the last steps each is the sum of
    past_totals: dict[str, list[float]] = {}  # of each intermittent series, at `sparse_totals.LEVELS`

    @classmethod
    def of(cls, fitted: OnlineRepair, raw: Variant) -> "SavedRepair":
        windows, panel = fitted.windows, fitted.windows.panel
        last = windows.last_of_each
        at_ends = replace(windows, series=windows.series[last], origins=panel.offsets[windows.series[last] + 1] - 1)
        figures = methods.series_figure(fitted.method, windows, last)
        if fitted.method == "auto":
            figures = panel.lowest_so_far[at_ends.origins]
        is_usable = np.isfinite(figures) if fitted.method == "auto" else figures > 0
        names = [panel.ids[series] for series in windows.series[last[is_usable]]]
        cycle = None if panel.clock.unit == "row" else fitted.cycle  # a new file does not say which row a time is
        return cls(
            dataset=raw.dataset,
            variant=raw.label,
            method=fitted.method,
            levels=fitted.levels.tolist(),
            offsets=_listed(fitted.offsets[-1]),
            cycle=cycle,
            season_offsets=_listed(fitted.season_offsets[-1]) if cycle else [],
            scales=dict(zip(names, figures[is_usable].tolist(), strict=True)),
            clock=panel.clock,
            summed=windows.summed,
            past_totals=_past_totals_by_id(fitted.method, at_ends),
        )

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "SavedRepair":
        stored = json.loads(Path(path).read_bytes())
        refuse_newer(path, stored["format_version"], REPAIR_VERSION)
        return cls.model_validate(stored)

    def figures_of(self, ids: pd.Categorical) -> Floats:
        """What it knows of each one's series. To `auto`, a new series may be negative only if an audited one was."""
        of_new = min(self.scales.values(), default=np.nan) if self.method == "auto" else np.nan
        return np.asarray(np.array([self.scales.get(name, of_new) for name in ids.categories])[ids.codes])

    def past_totals_of(self, ids: pd.Categorical) -> Floats:
        unknown = [np.nan] * len(sparse_totals.LEVELS)
        return np.asarray(np.array([self.past_totals.get(name, unknown) for name in ids.categories])[ids.codes])

    def apply(
        self, forecast: Forecast, steps: Ints, times: pd.Index, figures: Floats, past_totals: Floats, levels: Floats
    ) -> tuple[Floats, Bools]:
        """(points, L) quantiles, from a forecast of one step for each point, and which of them were repaired.

        Where it has learnt nothing, they are the forecast's own.
        """
        unknown = [np.nan] * len(self.levels)
        by_step = np.array([*(row or unknown for row in self.offsets), unknown])
        offsets = by_step[np.minimum(steps, len(by_step)) - 1]
        if self.cycle:
            by_position = np.array([row or unknown for row in self.season_offsets])
            offsets = methods.with_season(self.method, offsets, by_position[self.cycle.of(times, self.clock)])
        offsets[steps > len(self.offsets)] = np.nan
        new = methods.apply(self.method, forecast, offsets[:, None], np.array(self.levels), levels, figures)
        new = sparse_totals.with_past_totals(new, forecast, past_totals, levels)[:, 0]
        is_repaired = np.asarray(~np.isnan(new).any(axis=1))
        return np.where(is_repaired[:, None], new, forecast.quantiles(levels)[:, 0]), is_repaired


def _past_totals_by_id(method: RepairMethod, at_ends: Windows) -> dict[str, list[float]]:
    totals = sparse_totals.past_totals(method, at_ends, slice(None))
    ids = [at_ends.panel.ids[series] for series in at_ends.series]
    return {name: own.tolist() for name, own in zip(ids, totals, strict=True) if not np.isnan(own).any()}


def _listed(offsets: Floats) -> list[list[float] | None]:
    return [None if np.isnan(row).any() else row.tolist() for row in offsets]


def is_saved(path: Path) -> bool:
    try:
        SavedRepair.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        return False
    return True
