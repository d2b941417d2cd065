"""The step that a table's times show."""

import numpy as np
import pandas as pd

from ..arrays import Ints
from .clock import DAY, SECOND, Clock, Unit, is_dated

_MID_DAYS = {14, 15, 16}  # on which payrolls and statistics part a month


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
