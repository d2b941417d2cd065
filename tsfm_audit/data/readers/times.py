"""Times, however they are spelled, and step numbers."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, one_line
from .months import MONTHS, in_english
from .numbers import BadCell, UnknownTime
from .weeks import FIRST_WEEKDAYS, are_weeks, week_starts
from .zones import with_offsets

_UNREADABLE = (
    "is not a time like the others. Write it as 2024-03-31 23:00, or set `time_format` to its pattern. If the times "
    "are only labels of rows that are in order, set `freq` to rows."
)
_WEEKS = (
    r"^(?P<year>\d{4})[-/ ]?(?:ew|kw|wk?|week) ?(?P<week>\d\d?)$",
    r"^(?:ew|kw|wk?|week) ?(?P<week>\d\d?)[-/, ]+(?P<year>\d{4})$",
)
_BARE_WEEK = r"^(?P<year>\d{4})[-/ _]?(?P<week>\d\d?)$"  # or a month
_MOST_PERIODS = 13  # of a fiscal year. A higher number is a week
_PARTS = (
    r"^(?P<date>.*?)(?:[ t,]+(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt)?(?P<shift>[-+]\d\d)?:?(?P<shift_minute>\d\d)?)?$"
)
# In order, these bring a date down to numbers and short month names with a space between them.
_TO_WORDS = {
    r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$": r"\1",  # a pandas week
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b": "",
    rf"({MONTHS})[a-z]*": r" \1 ",
    r"fy ?(\d\d)(?!\d)": r"fy20\1",
    r"fy ?": "",  # a fiscal quarter is dated as the calendar's: that keeps the order and the season
    r"^q(\d)[- ]?(\d{4})$": r"\2q\1",
    **{rf"^(\d{{4}})[- ]?q{quarter}$": rf"\1 {3 * quarter - 2}" for quarter in (1, 2, 3, 4)},
    r"([-/., 年月日년월일]|(?<=\d)m(?=\d))+": " ",
}
_UNAMBIGUOUS = (
    "%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", "%Y %m", "%m %Y", "%b %Y", "%Y %b", "%b %y",
)  # fmt: skip
_ORDERS = {"day-first": "%d %m {year}", "month-first": "%m %d {year}"}
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_UNIX_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def parse_times(cells: pa.ChunkedArray, time_format: str | None, notes: list[str]) -> pd.Index:
    """ISO 8601 is always taken. `time_format` settles other spellings."""
    if not cells.null_count:
        with suppress(pa.ArrowInvalid):
            return pd.DatetimeIndex(cells.cast(pa.timestamp("us")).to_numpy())

    codes, spellings = pd.factorize(pd.arrays.ArrowExtensionArray(cells.fill_null("")))
    plain = pc.utf8_trim_whitespace(pc.utf8_normalize(pa.array(spellings), "NFKC"))
    try:
        return _parse_distinct(pd.Series(plain.to_pylist(), dtype=object), time_format, notes)[codes]
    except BadCell as error:
        raise type(error)(int((codes == error.position).argmax()), error.problem) from None


def _parse_distinct(text: pd.Series, time_format: str | None, notes: list[str]) -> pd.Index:
    if time_format and "%" in time_format and not (times := _by_pattern(text, time_format)).isna().all():
        return _in_one_century(_checked(times), notes) if "%y" in time_format else _checked(times)
    if re.fullmatch(r"-?\d+([.,]\d+)?", text[0]):
        numbers = pd.Index(pd.to_numeric(text.str.replace(",", "."), errors="coerce"))
        if (
            time_format in (None, *FIRST_WEEKDAYS)
            and not numbers.hasnans
            and numbers.min() >= 20_000
            and numbers.max() <= 60_000
        ):
            raise BadCell(0, "may be a spreadsheet's date or a step number. Set `time_format` to excel or steps.")
        return times_from_numbers(numbers, time_format, notes)

    parts = text.str.lower().str.extract(_PARTS)
    codes, dates = pd.factorize(parts["date"].fillna(""))
    try:
        days = _parse_dates(pd.Series(dates), time_format, notes)[codes]
    except BadCell as error:
        raise type(error)(int((codes == error.position).argmax()), error.problem) from None
    hour, minute, second, shift, shift_minute = (
        parts[name].astype(float).fillna(0).to_numpy() for name in ("hour", "minute", "second", "shift", "shift_minute")
    )
    hour = np.where(parts["half"].isna(), hour, hour % 12 + 12 * (parts["half"] == "pm"))
    wall = days + np.round((hour * 3600 + minute * 60 + second) * 1e6).astype("m8[us]")

    zoned = (parts["zone"].notna() | parts["shift"].notna()).to_numpy()
    if not zoned.any():
        return wall
    if not zoned.all():
        raise BadCell(int(zoned.argmin()), "has no UTC offset, while other times have one. Write all alike.")
    return with_offsets(wall, (shift * 60 + np.copysign(shift_minute, shift)).astype(np.int64), notes)


def _parse_dates(dates: pd.Series, time_format: str | None, notes: list[str]) -> pd.DatetimeIndex:
    if (weeks := _as_weeks(dates, time_format, notes)) is not None:
        return weeks
    days = _read_dates(dates, time_format)
    if not dates.str.contains(r"\d{4}|fy").any():
        days = _in_one_century(days, notes)
    if dates.iloc[-1] != str(days[-1].date()):
        notes.append(f"Dates such as {dates.iloc[-1]!r} were read as {days[-1].date()}.")
    return days


def _as_weeks(dates: pd.Series, time_format: str | None, notes: list[str]) -> pd.DatetimeIndex | None:
    pattern = next((pattern for pattern in (*_WEEKS, _BARE_WEEK) if re.match(pattern, dates.iloc[0])), None)
    if pattern is None:
        return None
    parts = dates.str.extract(pattern)
    if parts["year"].hasnans:
        if pattern == _BARE_WEEK:
            return None
        raise UnknownTime(int(parts["year"].isna().argmax()), _UNREADABLE)
    years, weeks = (parts[name].to_numpy(np.int64) for name in ("year", "week"))
    of_one_year = years.min() == years.max() and weeks.max() > _MOST_PERIODS
    if pattern == _BARE_WEEK and time_format not in FIRST_WEEKDAYS and not (of_one_year or are_weeks(years, weeks)):
        return None
    return week_starts(years, weeks, time_format, notes)


def _in_one_century(times: pd.DatetimeIndex, notes: list[str]) -> pd.DatetimeIndex:
    """Two-digit years turn from 2068 to 1969. They are moved to turn at their longest gap, so 68 comes before 69."""
    years = np.unique(times.year)
    after_gap = years[np.diff(years, prepend=years[-1] - 100).argmax()]
    if after_gap > years[0]:
        times = times.where(times.year < after_gap, times - pd.DateOffset(years=100))
    notes.append(f"Years have two digits, and were read as {times.year.min()} to {times.year.max()}.")
    return times


def _read_dates(dates: pd.Series, time_format: str | None) -> pd.DatetimeIndex:
    words = dates.map(in_english)
    for pattern, replacement in _TO_WORDS.items():
        words = words.str.replace(pattern, replacement, regex=True)
    words = words.str.strip()

    if numeric := re.fullmatch(r"\d\d? \d\d? (\d\d|\d{4})", words[0]):
        year = "%y" if len(numeric[1]) == 2 else "%Y"
        patterns = {order: pattern.format(year=year) for order, pattern in _ORDERS.items()}
        if time_format in patterns:
            return _checked(_by_pattern(words, patterns[time_format]))
        if year == "%y" and words.str[:2].nunique() < words.str[-2:].nunique():  # a year changes least often
            patterns["a pattern that begins with %y"] = "%y %m %d"
    else:
        patterns = {pattern: pattern for pattern in _UNAMBIGUOUS if not _by_pattern(words[:1], pattern).hasnans}
        if words.str[:3].nunique() < min(words.str[-2:].nunique(), 12):  # Jan 05, Jan 06 are days with no year
            patterns.pop("%b %y", None)
    readings = {name: _by_pattern(words, pattern) for name, pattern in patterns.items()}
    if not readings:
        raise UnknownTime(0, _UNREADABLE)
    days = _checked(min(readings.values(), key=lambda reading: reading.isna().sum()))
    whole = {name: reading for name, reading in readings.items() if not reading.hasnans}
    if numeric and (differs := np.any([reading != days for reading in whole.values()], axis=0)).any():
        at = int(differs.argmax())
        choices = " or ".join(f"{name} (for {reading[at]:%-d %B %Y})" for name, reading in whole.items())
        raise BadCell(at, f"can be read in two ways, as can all the others. Set `time_format` to {choices}.")
    return days


def times_from_numbers(numbers: pd.Index, time_format: str | None, notes: list[str]) -> pd.Index:
    """Step numbers, unless they spell dates (20240131) or weeks (202452), or lie where only Unix times do."""
    if (unknown := ~np.isfinite(numbers.to_numpy(np.float64, na_value=np.nan))).any():
        raise UnknownTime(int(unknown.argmax()), _UNREADABLE)
    low, high = numbers.min(), numbers.max()
    if time_format == "excel" and low >= 0 and high < 2_958_466:  # Excel's last day
        seconds = np.round(numbers.to_numpy(np.float64) * 86_400).astype("m8[s]")
        return pd.DatetimeIndex(np.datetime64("1899-12-30", "us") + seconds)
    if numbers.dtype.kind != "i" and (broken := np.asarray((numbers % 1 != 0) | (abs(numbers) >= 2**63))).any():
        raise BadCell(int(broken.argmax()), "is not a whole step number. Number the steps, or set `time_format`.")
    steps = pd.Index(numbers.to_numpy(np.int64))
    if time_format == "steps":
        return steps
    if low >= 1800_00 and high < 2100_00:
        years, weeks = np.divmod(steps.to_numpy(), 100)
        if time_format in FIRST_WEEKDAYS or (time_format is None and are_weeks(years, weeks)):
            return week_starts(years, weeks, time_format, notes)

    pattern = time_format if time_format and "%" in time_format else None
    if not pattern and str(low).startswith(("18", "19", "20")):
        pattern = _COMPACT.get(len(str(int(low))))
    times = None
    if pattern:
        codes, distinct = pd.factorize(steps)
        spelled = _by_pattern(pd.Series(distinct.astype(str)), pattern)
        times = None if spelled.hasnans else spelled[codes]
    for unit, per_second in _UNIX_UNITS.items():
        if times is None and low >= 3e8 * per_second and high <= 4e9 * per_second:  # 1979 to 2096
            times = pd.DatetimeIndex(steps.to_numpy().astype(f"M8[{unit}]")).as_unit("us").tz_localize("UTC")
    if times is not None and time_format is None:
        notes.append(f"Times such as {steps[0]} were read as {times[0]}. For step numbers, set `time_format: steps`.")
    return steps if times is None else times


def _by_pattern(text: pd.Series, pattern: str) -> pd.DatetimeIndex:
    try:
        times = pd.to_datetime(text, format=pattern, errors="coerce", utc="%z" in pattern)
    except (ValueError, re.error) as error:
        raise InputError(
            f"time_format {pattern!r} is not a strftime pattern ({one_line(error)}). Correct it."
        ) from None
    return pd.DatetimeIndex(times).as_unit("us")


def _checked(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if times.hasnans:
        raise UnknownTime(int(times.isna().argmax()), _UNREADABLE)
    return times
