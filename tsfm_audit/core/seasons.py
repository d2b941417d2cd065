"""Which season a panel has, judged by the seasonal naive forecast, and where in it each time lies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .arrays import Floats, Ints
from .clock import DAY, SECOND, Clock, is_dated
from .notices import Notice
from .panel import Panel

_WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_HOURS_TOGETHER = 3
_MOST_POSITIONS = 12  # of a season that has no names. Longer ones are cut into as many parts

_MOST_SERIES = 200  # that are read. Series of one file share their calendar
_MOST_STEPS = 4000  # of each, from its end
_FEWEST_CYCLES = 3
_SAMPLED_STEPS = 12  # of a horizon

_SECONDS = {"day": 86_400, "week": 604_800, "hour": 3600, "minute": 60}
_OF_DATES = {"day": (7, 365), "business day": (5,), "half month": (24,), "month": (12,)}  # cycles, in those units
_OF_NUMBERED_STEPS = (4, 5, 7, 12, 24, 48, 52, 96, 168, 336)  # those of the usual frequencies


@dataclass(frozen=True)
class Cycle:
    name: str
    preposition: str  # as in "on Sundays"
    positions: tuple[str, ...]
    season: int = 1  # of a cycle that only counts steps

    def of(self, times: pd.Index, clock: Clock) -> Ints:
        """Each time's position."""
        if self.name == "season":
            return np.asarray(clock.count(times) // clock.size % self.season * len(self.positions) // self.season)
        if self.name == "hour":
            return np.asarray(times.hour // _HOURS_TOGETHER, np.int64)
        if self.name == "weekday":
            return np.asarray(times.dayofweek, np.int64)
        return np.asarray((times.month - 1) * len(self.positions) // 12, np.int64)


def cycles(clock: Clock, season: int, times: pd.Index) -> list[Cycle]:
    """Those of the calendar that the step is fine enough for, from the shortest. Otherwise the season, if any."""
    hours = tuple(f"{hour:02}:00-{hour + _HOURS_TOGETHER:02}:00" for hour in range(0, 24, _HOURS_TOGETHER))
    weekday = Cycle("weekday", "on", _WEEKDAYS)
    found = []
    if is_dated(times):
        if clock.unit == "microsecond" and 60 * SECOND <= clock.size < DAY:
            found = [Cycle("hour", "at", hours), weekday]
        elif clock.unit in ("day", "business day") and clock.size == 1:
            found = [weekday]
        elif clock.unit == "half month" or (clock.unit == "month" and clock.size == 1):
            found = [Cycle("month", "in", _MONTHS)]
        elif (clock.unit, clock.size) in (("day", 7), ("month", 3)):
            found = [
                Cycle("quarter", "in", tuple(f"the {nth} quarter" for nth in ("first", "second", "third", "fourth")))
            ]
    # A season that the calendar's names do not explain, such as a rota of 5 on daily data, is a cycle of its own.
    explained = {1, clock.season, 7 * clock.season, 52, 365} if found else {1}
    if season not in explained:
        parts = min(season, _MOST_POSITIONS)
        word = "step" if parts == season else "part"
        found.insert(0, Cycle("season", "at", tuple(f"{word} {k + 1} of the season" for k in range(parts)), season))
    return found


def candidates(clock: Clock) -> list[int]:
    """The seasons that the calendar allows, from the shortest."""
    if clock.unit == "microsecond":
        cycles = [1_000_000 * seconds for seconds in _SECONDS.values()]
    elif clock.unit == "day" and clock.size == 7:
        cycles = [7 * 52]
    elif clock.unit in _OF_DATES:
        cycles = list(_OF_DATES[clock.unit])
    else:
        return [1, *_OF_NUMBERED_STEPS]
    return sorted({1, *(cycle // clock.size for cycle in cycles if cycle % clock.size == 0)})


def relative_errors(panel: Panel, in_use: int, horizon: int) -> dict[int, float]:
    """For each season that the series are long enough for: the seasonal naive's error, over that with `in_use`.

    Each is a median over series, of the mean absolute error over the steps of the horizon.
    """
    numbers = np.arange(0, len(panel.ids), len(panel.ids) // _MOST_SERIES + 1)
    length = int(min(_MOST_STEPS, panel.lengths[numbers].max()))
    positions = panel.offsets[numbers + 1, None] + np.arange(-length, 0)
    values = np.where(positions >= panel.offsets[numbers, None], panel.values.take(positions, mode="clip"), np.nan)
    steps = np.unique(np.linspace(1, horizon, _SAMPLED_STEPS).round().astype(np.int64))
    longest = min(np.median(panel.lengths[numbers]), length) / _FEWEST_CYCLES

    errors = {}
    reference = _naive_error(values, in_use, steps)
    for season in candidates(panel.clock):
        if season <= longest and season != in_use:
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = _naive_error(values, season, steps) / reference
            if np.isfinite(ratios).any():
                errors[season] = float(np.median(ratios[np.isfinite(ratios)]))
    return errors | {in_use: 1.0}


def best_season(errors: dict[int, float], near: float) -> int:
    """The shortest whose error is within the share `near` of the least. A multiple of a season fits as well."""
    return min(season for season, error in errors.items() if error <= (1 + near) * min(errors.values()))


def _naive_error(values: Floats, season: int, steps: Ints) -> Floats:
    """(series,). Step h is forecast from the last whole number of seasons before it."""
    lags, counts = np.unique(season * -(-steps // season), return_counts=True)
    total, points = np.zeros(len(values)), np.zeros(len(values))
    for lag, count in zip(lags, counts, strict=True):
        errors = np.abs(values[:, lag:] - values[:, :-lag])
        total += count * np.nansum(errors, axis=1)
        points += count * (~np.isnan(errors)).sum(axis=1)
    with np.errstate(invalid="ignore"):
        return total / points


def choose_season(given: int | None, usual: int, training: Ints) -> tuple[int, tuple[Notice, ...]]:
    """`training` holds the length of each training part."""
    if given or usual == 1 or np.median(training) > usual or training.max() <= 1:
        return given or usual, ()
    return 1, (Notice("season-too-long", usual=usual),)
