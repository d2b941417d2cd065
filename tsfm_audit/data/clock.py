"""The regular grid of times that a data set lives on."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import InputError

Unit = Literal["step", "microsecond", "day", "business day", "month"]

_SECOND = 1_000_000
_DAY = 86_400 * _SECOND
_DURATIONS = {"h": 3600 * _SECOND, "min": 60 * _SECOND, "s": _SECOND, "ms": 1000, "us": 1}

# Old and new pandas aliases, and the words that the Monash archive uses.
_ALIASES: dict[tuple[Unit, int], str] = {
    ("microsecond", 1): "us u",
    ("microsecond", 1000): "ms l",
    ("microsecond", _SECOND): "s sec second seconds secondly",
    ("microsecond", 60 * _SECOND): "t min minute minutes minutely",
    ("microsecond", 1800 * _SECOND): "half_hourly",
    ("microsecond", 3600 * _SECOND): "h hour hours hourly",
    ("day", 1): "d day days daily",
    ("business day", 1): "b c",
    ("day", 7): "w week weeks weekly",
    ("month", 1): "m me bm bme bms month months monthly",
    ("month", 3): "q qs qe bq bqe bqs quarter quarters quarterly",
    ("month", 12): "a as y ys ye ba bas by bye bys year years yearly annual",
}


@dataclass(frozen=True)
class Clock:
    """One step is `size` units. Days and months follow the wall clock; shorter units, elapsed time."""

    unit: Unit
    size: int = 1
    month_end: bool = False

    @classmethod
    def named(cls, alias: str) -> "Clock":
        match = re.fullmatch(r"([1-9]\d{0,8})?[ _]?([A-Za-z_]+)(-[A-Za-z]{3})?", alias.strip())
        word = "" if not match else "m" if match[2] == "MS" else match[2].lower()  # MS is not ms
        for (unit, size), words in _ALIASES.items():
            if match and word in words.split():
                month_end = unit == "month" and bool(re.fullmatch("B?[MQYA]E?", match[2]))
                return cls(unit, size * int(match[1] or 1), month_end)
        raise InputError(f"freq {alias!r} is not known. Use a pandas alias such as 15min, h, D, B, W or MS.")

    @property
    def alias(self) -> str | None:
        """The pandas alias, or None where steps are only numbered."""
        if self.unit == "step":
            return None
        edge = "E" if self.month_end else "S"
        names = {
            "microsecond": _DURATIONS,
            "day": {"W": 7, "D": 1},
            "business day": {"B": 1},
            "month": {f"Y{edge}": 12, f"Q{edge}": 3, f"M{edge}": 1},
        }[self.unit]
        name, size = next((name, size) for name, size in names.items() if self.size % size == 0)
        return name if self.size == size else f"{self.size // size}{name}"

    @property
    def season(self) -> int:
        """The usual seasonal period of this step, as in GluonTS. It is a convention, not a detection."""
        cycle = {"business day": 5, "month": 12}.get(self.unit, 1)
        if self.unit == "microsecond":
            cycle = _DAY if self.size >= 60 * _SECOND else 3600 * _SECOND if self.size >= _SECOND else 1
        return cycle // self.size if cycle % self.size == 0 else 1

    def fitted(self, times: pd.Index) -> "Clock":
        """The times show whether months are dated at their ends. An alias does not: GluonTS writes M for both."""
        return replace(self, month_end=bool(times.is_month_end.all())) if self.unit == "month" else self

    def count(self, times: pd.Index) -> Ints:
        """Each time as a whole number of units since the epoch."""
        if self.unit in ("step", "microsecond"):
            return ticks(times)
        wall = times.tz_localize(None).to_numpy()
        if self.unit == "business day":
            return np.asarray(np.busday_count("1970-01-01", wall.astype("M8[D]")), dtype=np.int64)
        return np.asarray(wall.astype("M8[M]" if self.unit == "month" else "M8[D]").astype(np.int64))

    def shift(self, times: pd.Index, steps: Ints) -> pd.Index:
        """Each time, moved by its number of steps."""
        units = steps * self.size
        if self.unit == "step":
            return times + units
        if self.unit == "microsecond":
            return times + pd.TimedeltaIndex(units.astype("m8[us]"))
        wall = times.tz_localize(None).to_numpy()
        day = wall.astype("M8[D]")
        if self.unit == "month":
            month = day.astype("M8[M]")
            last = (month + units + 1).astype("M8[D]") - 1
            same_day = (month + units).astype("M8[D]") + (day - month.astype("M8[D]"))
            moved = last if self.month_end else np.minimum(same_day, last)
        else:
            moved = day + units if self.unit == "day" else np.busday_offset(day, units, roll="forward")
        return pd.DatetimeIndex(moved + (wall - day)).tz_localize(
            times.tz, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
        )


def ticks(times: pd.Index) -> Ints:
    """Times as integers that order as they do: microseconds in UTC, or step numbers."""
    if not isinstance(times, pd.DatetimeIndex):
        return np.asarray(times.to_numpy(np.int64))
    return np.asarray((times if times.unit == "us" else times.as_unit("us")).asi8)


def infer_clock(series: Ints, times: pd.Index) -> Clock:
    """The step of rows that are sorted by series and time. Gaps and a few stray rows do not mislead it."""
    rows = slice(0, 200_000)  # enough to see the step; every row is checked against it afterwards
    sample, follows = times[rows], np.diff(series[rows]) == 0

    def usual_gap(unit: Unit) -> int:
        gaps, counts = np.unique(np.diff(Clock(unit).count(sample))[follows], return_counts=True)
        return int(gaps[counts >= counts.max() / 5][0]) if len(gaps) else 1

    if not isinstance(times, pd.DatetimeIndex):
        return Clock("step", int(np.gcd.reduce(np.diff(ticks(times))[np.diff(series) == 0])) or 1)
    if not follows.any():
        return Clock("day")
    elapsed = usual_gap("microsecond")
    if elapsed < 23 * 3600 * _SECOND or (np.diff(sample.hour)[follows] != 0).mean() > 0.2:
        return Clock("microsecond", elapsed)
    if elapsed >= 26 * _DAY:
        month_end = bool(sample.is_month_end.all())
        same_day = (np.diff(sample.day)[follows] == 0).mean() > 0.7
        at_edge = (sample.day <= 4).all() or (sample.days_in_month - sample.day <= 3).all()
        if (month_end or same_day or at_edge) and (np.diff(Clock("month").count(sample))[follows] > 0).all():
            return Clock("month", usual_gap("month"), month_end)
    days = usual_gap("day")
    over_weekend = (np.diff(sample.dayofweek)[follows] < 0).any()
    if days == 1 and over_weekend and (times.dayofweek < 5).all():
        return Clock("business day")
    return Clock("day", days)
