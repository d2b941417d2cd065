"""Which columns of a table hold the times, and how several are put together."""

import re
from dataclasses import replace

import pandas as pd

from ...core.columns import key
from ...core.wording import listed
from ..cells import are_years
from ..column_names import ID_NAMES, REVISION_NAMES, TIME_NAMES
from ..roles import choose, free_columns, give, guess
from ..table import Table

YEAR_NAMES = ("year", "fiscal_year", "iso_year", "epi_year", "mmwr_year")
_WEEK_NAMES = ("week", "week_number", "week_no", "week_of_year", "iso_week", "epi_week", "mmwr_week")
_PERIOD_NAMES = ("period", "fiscal_period")
_OTHER_NAMES = ("year_week", "yyyyww", "epi_week", "year_month", "yyyymm", "month", "week", "day", "hour")


def time_columns(table: Table) -> list[str]:
    """One column; or a date and a time of day; or a year and its parts."""
    given, free = table.reading.columns.time, free_columns(table)
    usual = [name for name in table.find(*TIME_NAMES) if name in free]
    dates = [name for name in free if table.kind(name) == "date"]
    dates = [name for name in dates if name not in table.find(*REVISION_NAMES)] or dates
    dates = table.unclaimed(dates) or dates
    found = [name for name in usual if name in dates or key(name) == "ds"] or dates or usual
    if given is None and not dates and (parts := _year_and_parts(table)):
        return give(table, "time", parts)
    if found and not dates and key(found[0]) == "t" and found[0] != free[0] and len(free) > 3:
        found = found[1:]  # among many measurements, T is a temperature
    if given is None and len(dates) > 1 and _is_unsettled(table, found) and (finest := _finest(table, dates, found)):
        table.notes.append(f"Of {listed(dates)}, which go together, the times were taken from {finest!r}.")
        found = [finest]
    names = choose(table, "time", found or [name for name in table.find(*_OTHER_NAMES) if name in free])
    if not names and len(table.names) > 1 and are_years(first_column(table).array):
        names = table.names[:1]
    if names and given is None and not table.find(*TIME_NAMES):
        guess(table, "time", names)
    return give(table, "time", names + _time_of_day(table, names[0]) if names else [])


def first_column(table: Table) -> pd.Series:
    return table.frame[table.names[0]][~table.blank(table.names)]


def _year_and_parts(table: Table) -> list[str]:
    year = table.find(*YEAR_NAMES)[:1]
    parts: list[str] = []
    for part in ("month", "day", "hour", "minute"):
        if not table.find(part):
            break
        parts += table.find(part)[:1]
    parts = parts or table.find("quarter")[:1]
    finer = table.find(*_WEEK_NAMES, *_PERIOD_NAMES)[:1]
    if year and finer and len(parts) < 2 and _too_coarse(table, year + parts):
        return year + finer
    return year + parts if year and (parts or table.find("year")) else []


def _time_of_day(table: Table, name: str) -> list[str]:
    clock_times = [found for found in table.find("time") if re.match(r"\s*\d\d?:\d\d", table.sample(found)[0])]
    if key(name) == "date" and clock_times:
        return clock_times[:1]
    hour = table.find("hour", "hr")[:1]
    return hour if hour and table.kind(name) == "date" and _finer_by(table, name, hour[0]) else []


def _finer_by(table: Table, name: str, other: str) -> bool:
    return _too_coarse(table, [name]) and not _too_coarse(table, [name, other])


def _too_coarse(table: Table, names: list[str]) -> bool:
    """Whether these times repeat within a series, and no setting says to merge such rows."""
    ids = table.find(*(table.reading.columns.id or ID_NAMES))
    labels = ids or [name for name in table.names if table.kind(name) == "text" and name not in table.find(*TIME_NAMES)]
    return not table.reading.duplicates and bool(table.repeats(list({*labels, *names})).mean() > 0.1)


def _is_unsettled(table: Table, found: list[str]) -> bool:
    if key(found[0]) == "ds" or _time_of_day(table, found[0]):
        return False
    return len(found) > 1 or _too_coarse(table, found)


def _finest(table: Table, dates: list[str], preferred: list[str]) -> str | None:
    """The column from which all the others follow, as a date's week and month do."""
    finest = max([*preferred, *dates], key=lambda name: table.frame[name].nunique())
    return finest if table.repeats([finest]).sum() == table.repeats(dates).sum() else None


def read_times(table: Table, names: list[str]) -> pd.Index:
    if len(names) == 1:
        return table.times(names[0])[0]
    # pandas turns whole numbers into floats at the least cause.
    first, *rest = (table.frame[name].astype(str).str.strip().str.removesuffix(".0") for name in names)
    reading = table.reading
    if names[0] not in table.find(*YEAR_NAMES):
        of_day = rest[0].where(rest[0].str.contains(":"), rest[0] + ":00")
        text = first.str.replace(r"[ T]00:00:00$", "", regex=True) + " " + of_day
    elif key(names[1]) == "quarter":
        text = first + "Q" + rest[0].str.lstrip("Qq")
    elif names[1] in table.find(*_WEEK_NAMES):
        text = first + "-W" + rest[0].str.replace(r"^\D+", "", regex=True)
    elif names[1] in table.find(*_PERIOD_NAMES):
        text = _year_and_period(first, rest[0])
        if text.str.isdigit().all():
            reading = reading.model_copy(update={"time_format": "steps"})
    else:
        defaults = [pd.Series(start, table.frame.index) for start in ("1", "0", "0")]
        month, day, hour, minute = rest + defaults[len(rest) - 1 :]
        text = first + "-" + month + "-" + day + " " + hour + ":" + minute.str.zfill(2)
    table.notes.append(f"Times were put together from {listed(names)}.")
    joined = " + ".join(names)
    return replace(table, frame=text.to_frame(joined), reading=reading).times(joined)[0]


def _year_and_period(years: pd.Series, periods: pd.Series) -> pd.Series:
    """Months or quarters, by their letter or their count. No calendar dates other periods, so they are numbered."""
    years, numbers = (cells.str.replace(r"^\D*0*", "", regex=True) for cells in (years, periods))
    letters = set(periods.str[:1].str.upper())
    if letters == {"Q"} or set(numbers) == set("1234"):
        return years + "Q" + numbers
    if letters == {"M"} or set(numbers) == set(map(str, range(1, 13))):
        return years + "-" + numbers + "-1"
    return years + numbers.str.zfill(2)
