"""A fitted repair, saved for use on new forecasts."""

from pathlib import Path

import numpy as np

from ...config.schema import RepairMethod
from ...core.arrays import Floats
from ...core.clock import Clock
from ...core.seasons import Cycle
from ...core.summary import Record, Variant
from . import methods
from .online import OnlineRepair, context_scale

REPAIR_VERSION = 2  # which adds the cycle and its offsets


class SavedRepair(Record):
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
    return SavedRepair(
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


def is_saved(path: Path) -> bool:
    try:
        SavedRepair.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        return False
    return True
