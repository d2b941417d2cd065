"""Times, however they are spelled: dates, weeks, step numbers and time zones."""

import re
from contextlib import suppress
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Ints
from ..core.clock import ticks
from ..core.errors import InputError, one_line
from .cells import MONTHS, in_english
from .numbers import BadCell, UnknownTime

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

# Week 1 is the one that holds 4 January. ISO weeks begin on Monday, and the epidemiological ones of the CDC on Sunday.
FIRST_WEEKDAYS = {"iso-week": 0, "epi-week": 6}

# Many zones share their clock changes. These are the names that a reader will know.
_FAMILIAR = ["Europe/Berlin", "Europe/London", "America/New_York", "America/Chicago", "America/Los_Angeles"]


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
    if numbers.dtype != np.int64 and (unknown := ~np.isfinite(numbers.to_numpy(np.float64, na_value=np.nan))).any():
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


def week_starts(years: Ints, weeks: Ints, time_format: str | None, notes: list[str]) -> pd.DatetimeIndex:
    """The two systems give a 53rd week to different years, which shows the one in use."""
    systems = [time_format] if time_format in FIRST_WEEKDAYS else list(FIRST_WEEKDAYS)
    starts = {name: _week_one(years, name) + 7 * (weeks - 1) for name in systems}
    unknown = {name: (weeks < 1) | (starts[name] >= _week_one(years + 1, name)) for name in systems}
    system = min(systems, key=lambda name: unknown[name].sum())
    if unknown[system].any():
        raise UnknownTime(
            int(unknown[system].argmax()),
            "is a week that its year does not have. Correct it. If each row is the next step, set `freq` to rows.",
        )
    times = pd.DatetimeIndex(starts[system]).as_unit("us")
    notes.append(f"Week {weeks[0]} of {years[0]} was read as the {system} that begins on {times[0].date()}.")
    return times


def are_weeks(years: Ints, weeks: Ints) -> bool:
    """Whether numbers such as 202352 and 202401 can only be weeks: they run to a year's end, and start again."""
    return bool(years.min() < years.max() and weeks.min() >= 1 and weeks.max() in (52, 53))


def _week_one(years: Ints, system: str) -> np.typing.NDArray[np.datetime64]:
    fourth = (years - 1970).astype("M8[Y]").astype("M8[D]") + 3
    weekday = (fourth.astype(np.int64) + 3) % 7  # 1 January 1970 was a Thursday
    return np.asarray(fourth - (weekday - FIRST_WEEKDAYS[system]) % 7)


def with_offsets(wall: pd.DatetimeIndex, minutes: Ints, notes: list[str]) -> pd.DatetimeIndex:
    """Times that were written with UTC offsets. Days follow the wall clock, so changing offsets need a zone."""
    utc = (wall - minutes.astype("m8[m]")).as_unit("us").tz_localize("UTC")
    offsets, examples = np.unique(minutes, return_index=True)
    if len(offsets) == 1:
        return utc.tz_convert(timezone(timedelta(minutes=int(offsets[0]))))
    for name in [*_FAMILIAR, *sorted(name for name in available_timezones() if "/" in name)]:
        if all(utc[rows].tz_convert(ZoneInfo(name)).tz_localize(None).equals(wall[rows]) for rows in (examples, ...)):
            notes.append(f"The UTC offsets change as in {name}, so days follow that zone, unless `timezone` is set.")
            return utc.tz_convert(name)
    notes.append("The UTC offsets fit no one zone, so days follow UTC, unless `timezone` is set.")
    return utc


def in_zone(times: pd.Index, zone: str | None, series: Ints | None, notes: list[str]) -> pd.Index:
    """Apply the `timezone` setting. The order of a series' rows tells the two passes of a repeated hour apart."""
    if zone is None or not isinstance(times, pd.DatetimeIndex):
        return times
    if times.tz is not None:
        return times.tz_convert(zone)
    early, late = (times.tz_localize(zone, np.full(len(times), first), "NaT") for first in (True, False))
    if early.hasnans:
        skipped = times[early.isna()][0]
        raise InputError(f"the time {skipped} does not exist in {zone}, whose clocks skip it. Check `timezone`.")
    if not (repeated := early != late).any():
        return early

    if series is not None:
        seen = pd.DataFrame({"series": series, "time": ticks(times)})
        for direction, keep in ((1, "first"), (-1, "last")):
            placed = early.where(~(repeated & seen.duplicated(keep=keep)), late)
            if not (pd.Series(ticks(placed)).groupby(series).diff() * direction < 0).any():
                notes.append(f"{repeated.sum():,} times in a repeated hour were placed by the order of their rows.")
                return placed
    raise InputError(
        f"the time {times[repeated][0]} occurs twice in {zone}, and the order of the rows does not show which is "
        "meant. Write times with their UTC offsets."
    )


def time_like(times: pd.Index, time: str, what: str) -> pd.Index:
    """The time that a setting gives, as an index of one that compares with `times`."""
    dated = isinstance(times, pd.DatetimeIndex)
    try:
        end = pd.to_datetime([time], format="ISO8601") if dated else pd.Index([int(time)])
        if dated and end.hasnans:
            raise ValueError
        if dated and re.fullmatch(r"\d{4}(-\d\d)?", time):  # a year or a month is meant whole
            end = pd.DatetimeIndex([pd.Period(time).end_time.floor("us")])
        if dated and end.tz is None:
            end = end.tz_localize(times.tz)
        elif dated and times.tz is None:
            raise ValueError
    except Exception:  # pandas has an error of its own for each way in which a time can be wrong
        example = times[len(times) // 2]
        raise InputError(f"{what} {time!r} is not a time like the data's. Write it as {example}.") from None
    return end.tz_convert(times.tz) if dated and end.tz else end
