"""Time zones and clock changes."""

from datetime import timedelta, timezone
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from ...arrays import Ints
from ...errors import InputError
from ..clock import ticks

# Many zones share their clock changes. These are the names that a reader will know.
_FAMILIAR = ["Europe/Berlin", "Europe/London", "America/New_York", "America/Chicago", "America/Los_Angeles"]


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
