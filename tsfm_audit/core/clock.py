"""The grid of times that a data set lives on, and how to find it from a table's times."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from .arrays import Ints
from .errors import InputError

Unit = Literal["step", "microsecond", "day", "business day", "half month", "month", "row"]

SECOND = 1_000_000
DAY = 86_400 * SECOND
YEAR = 365.25  # days
_DURATIONS = {"h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND, "ms": 1000, "us": 1}

# Old and new pandas aliases, and the words that the Monash archive uses.
_ALIASES: dict[tuple[Unit, int], str] = {
    ("microsecond", 1): "us u",
    ("microsecond", 1000): "ms l",
    ("microsecond", SECOND): "s sec second seconds secondly",
    ("microsecond", 60 * SECOND): "t min minute minutes minutely",
    ("microsecond", 1800 * SECOND): "half_hourly",
    ("microsecond", 3600 * SECOND): "h hour hours hourly",
    ("day", 1): "d day days daily",
    ("business day", 1): "b c",
    ("day", 7): "w week weeks weekly",
    ("half month", 1): "sm sme sms semimonthly",
    ("month", 1): "m me bm bme bms cbm cbme cbms wom month months monthly",
    ("month", 3): "q qs qe bq bqe bqs quarter quarters quarterly",
    ("month", 6): "hy hys hye bhys bhye",
    ("month", 12): "a as y ys ye ba bas by bye bys year years yearly annual",
    ("row", 1): "rows bh cbh re req",  # business hours and fiscal years of 52 or 53 weeks lie on no grid
}

_MID_DAYS = {14, 15, 16}  # on which payrolls and statistics part a month


@dataclass(frozen=True)
class Clock:
    """One step is `size` units. Days and months follow the wall clock; shorter units, elapsed time."""

    unit: Unit
    size: int = 1
    month_end: bool = False
    mid_day: int = 15  # of half months: the day that is not at the month's edge

    @classmethod
    def named(cls, alias: str) -> "Clock":
        match = re.fullmatch(r"([1-9]\d{0,8})?[ _]?([A-Za-z_]+)(-[A-Za-z0-9-]+)?", alias.strip())
        word = "" if not match else "m" if match[2] == "MS" else match[2].lower()  # MS is not ms
        for (unit, size), words in _ALIASES.items():
            if match and word in words.split():
                month_end = bool(re.fullmatch("(C?B|S)?[MQYA]E?", match[2]))
                return cls(unit, 1 if unit == "row" else size * int(match[1] or 1), month_end)
        with suppress(ValueError, OverflowError):  # 1h30min, or 0.5h
            if (size := pd.Timedelta(alias) // pd.Timedelta(microseconds=1)) > 0 and alias[-1].isalpha():
                return cls("microsecond", size)
        raise InputError(f"freq {alias!r} is not known. Use a pandas alias such as 15min, h, D, B, W or MS, or rows.")

    @property
    def alias(self) -> str | None:
        """The pandas alias, or None where steps are only numbered."""
        if self.unit in ("step", "row"):
            return None
        edge = "E" if self.month_end else "S"
        names = {
            "microsecond": _DURATIONS,
            "day": {"W": 7, "D": 1},
            "business day": {"B": 1},
            "half month": {f"SM{edge}": 1},
            "month": {f"Y{edge}": 12, f"Q{edge}": 3, f"M{edge}": 1},
        }[self.unit]
        name, size = next((name, size) for name, size in names.items() if self.size % size == 0)
        return name if self.size == size else f"{self.size // size}{name}"

    @property
    def season(self) -> int:
        """The usual seasonal period of this step, as in GluonTS. It is a convention, not a detection."""
        cycle = {"business day": 5, "half month": 24, "month": 12}.get(self.unit, 1)
        if self.unit == "microsecond":
            cycle = DAY if self.size >= 60 * SECOND else 3600 * SECOND if self.size >= SECOND else 1
        return cycle // self.size if cycle % self.size == 0 else 1

    @property
    def days(self) -> float | None:
        """About how many days a step spans, unless steps are only numbered."""
        of_unit = {"microsecond": 1 / DAY, "day": 1, "business day": 1, "half month": YEAR / 24, "month": YEAR / 12}
        return self.size * of_unit[self.unit] if self.unit in of_unit else None

    def fitted(self, times: pd.Index) -> "Clock":
        """The times show whether months are dated at their ends. An alias does not: GluonTS writes M for both."""
        if self.unit == "row":
            return RowClock("row", calendar=np.unique(ticks(times)))
        if self.unit == "half month":
            middle = times.day[(times.day > 1) & ~times.is_month_end]
            month_end = bool(times.is_month_end.any()) or (self.month_end and not times.is_month_start.any())
            return replace(self, month_end=month_end, mid_day=int(middle[0]) if len(middle) else self.mid_day)
        return replace(self, month_end=bool(times.is_month_end.all())) if self.unit == "month" else self

    def count(self, times: pd.Index) -> Ints:
        """Each time as a whole number of units since the epoch."""
        if self.unit in ("step", "microsecond"):
            return ticks(times)
        wall = times.tz_localize(None).to_numpy()
        if self.unit == "business day":
            return np.asarray(np.busday_count("1970-01-01", wall.astype("M8[D]")), dtype=np.int64)
        if self.unit == "half month":
            second_half = times.day > self.mid_day if self.month_end else times.day >= self.mid_day
            return np.asarray(2 * wall.astype("M8[M]").astype(np.int64) + second_half)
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
        elif self.unit == "half month":
            moved = self._half_months(self.count(times) + units)
        else:
            moved = day + units if self.unit == "day" else np.busday_offset(day, units, roll="forward")
        return pd.DatetimeIndex(moved + (wall - day)).tz_localize(
            times.tz, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
        )

    def _half_months(self, counts: Ints) -> np.typing.NDArray[np.datetime64]:
        """The day by which each half month is dated."""
        month = (counts // 2).astype("M8[M]")
        first = month.astype("M8[D]")
        middle = first + (self.mid_day - 1)
        last = (month + 1).astype("M8[D]") - 1
        return np.where(counts % 2, last, middle) if self.month_end else np.where(counts % 2, middle, first)


@dataclass(frozen=True)
class RowClock(Clock):
    """For `freq: rows`. It counts the times that any series has, so that series can be compared.

    A series may lack some of them, so the steps within one series are counted by its panel.
    """

    calendar: Ints = field(kw_only=True, compare=False, repr=False)  # sorted ticks

    def fitted(self, times: pd.Index) -> "RowClock":
        return replace(self, calendar=np.union1d(self.calendar, ticks(times)))

    def count(self, times: pd.Index) -> Ints:
        return np.searchsorted(self.calendar, ticks(times), side="right") - 1

    def shift(self, times: pd.Index, steps: Ints) -> pd.Index:
        places = self.count(times) + steps
        if (outside := (places < 0) | (places >= len(self.calendar))).any():
            raise InputError(
                f"with `freq: rows`, the data does not show the steps around {times[int(outside.argmax())]}. Give "
                "each forecast its `cutoff` and its `ds`."
            )
        return Clock("microsecond" if is_dated(times) else "step").shift(times, self.calendar[places] - ticks(times))


def is_dated(times: pd.Index) -> bool:
    """As opposed to numbered."""
    return isinstance(times, pd.DatetimeIndex)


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

    if not is_dated(times):
        return finest_clock(series, times)
    if not follows.any():
        return Clock("day")
    elapsed = usual_gap("microsecond")
    if elapsed < 23 * 3600 * SECOND or (np.diff(sample.hour)[follows] != 0).mean() > 0.2:
        return Clock("microsecond", elapsed)
    days = usual_gap("day")
    uneven = bool((np.diff(Clock("day").count(sample))[follows] % days).any())
    if uneven and elapsed < 26 * DAY and _is_semi_monthly(sample):
        return Clock("half month").fitted(sample)
    if elapsed >= 26 * DAY:
        month_end = bool(sample.is_month_end.all())
        same_day = (np.diff(sample.day)[follows] == 0).mean() > 0.7
        at_edge = (sample.day <= 4).all() or (sample.days_in_month - sample.day <= 3).all()
        months = np.diff(Clock("month").count(sample))[follows]
        same_weekday = uneven and sample.dayofweek.nunique() == 1 and (months == usual_gap("month")).all()
        if (month_end or same_day or at_edge or same_weekday) and (months > 0).all():
            return Clock("month", usual_gap("month"), month_end)
    over_weekend = (np.diff(sample.dayofweek)[follows] < 0).any()
    if days == 1 and over_weekend and (times.dayofweek < 5).all():
        return Clock("business day")
    return Clock("day", days)


def _is_semi_monthly(times: pd.Index) -> bool:
    """One day in the middle of the month, and one of its edges."""
    for edge in (times.is_month_start, times.is_month_end):
        others = set(times.day[~edge])
        if edge.any() and len(others) == 1 and others <= _MID_DAYS:
            return True
    return False


def finest_clock(series: Ints, times: pd.Index) -> Clock:
    """The longest step on whose grid every row lies, however many gaps that leaves."""
    unit: Unit = "step" if not is_dated(times) else "day" if times.is_normalized else "microsecond"
    gaps = np.diff(Clock(unit).count(times))[np.diff(series) == 0]
    return Clock(unit, int(np.gcd.reduce(gaps)) or 1)
