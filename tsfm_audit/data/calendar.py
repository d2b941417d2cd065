"""Where in its season each time lies, with names that a reader knows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Ints
from .clock import DAY, SECOND, Clock, is_dated

_WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_HOURS_TOGETHER = 3
_MOST_POSITIONS = 12  # of a season that has no names. Longer ones are cut into as many parts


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
