"""Weeks that are given by year and number."""

import numpy as np
import pandas as pd

from ...arrays import Ints
from .numbers import UnknownTime

# Week 1 is the one that holds 4 January. ISO weeks begin on Monday, and the epidemiological ones of the CDC on Sunday.
FIRST_WEEKDAYS = {"iso-week": 0, "epi-week": 6}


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
