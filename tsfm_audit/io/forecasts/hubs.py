"""What is peculiar to the files of forecast hubs."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.clock import Clock, is_dated, ticks
from ...core.errors import InputError
from ...core.panel import Panel
from ..column_names import TIME_NAMES
from ..roles import target_column
from ..table import Table
from .table import ForecastTable, NothingToScore, ReadingState

# The older COVID hubs have no column of horizons. Their targets read "2 wk ahead inc death".
_STEP_AND_TARGET = re.compile(r"(?P<steps>-?\d+) (?P<unit>day|wk|week)s? ahead (?P<target>.+)")
_DAYS_AHEAD = "(days ahead)"  # a column that is added here
_DAYS_A_STEP = "(days a step)"
ADDED = (_DAYS_AHEAD, _DAYS_A_STEP)


def split_steps_from_targets(table: Table) -> Table:
    if not (column := target_column(table)):
        return table
    targets = table.labels(column)
    matches = [match for name in targets.categories if (match := _STEP_AND_TARGET.fullmatch(name))]
    if not matches:
        return table
    units = {match[0]: 1 if match["unit"] == "day" else 7 for match in matches}
    days = {match[0]: int(match["steps"]) * units[match[0]] for match in matches}
    names = {match[0]: match["target"] for match in matches}
    added = {
        column: np.array([names.get(name, name) for name in targets.categories], object)[targets.codes],
        _DAYS_AHEAD: np.array([days.get(name, np.nan) for name in targets.categories])[targets.codes],
        _DAYS_A_STEP: np.array([units.get(name, np.nan) for name in targets.categories])[targets.codes],
    }
    frame = table.frame.assign(**added)
    if not table.find("target_end_date", "horizon"):
        frame["horizon"] = frame[_DAYS_AHEAD] / frame[_DAYS_A_STEP]
    return replace(table, frame=frame)


def by_steps_in_target(forecasts: ForecastTable, table: Table) -> ForecastTable:
    """Teams date one round differently, so there the step is taken from the target's name."""
    if _DAYS_AHEAD not in table.frame or forecasts.rounds is None or table.frame[_DAYS_AHEAD].hasnans:
        return forecasts
    days = table.frame[_DAYS_AHEAD].loc[forecasts.source_rows].to_numpy(np.int64)
    return replace(forecasts, cutoffs=Clock("day").shift(forecasts.times, -days))


def check_weekly(table: Table, target: str | None, data: Panel | None, state: ReadingState) -> None:
    """A week's count is not that of its last day. But the data may hold running totals, or sums of seven days."""
    if not target or not data or data.clock.alias != "D":
        return
    in_old_layout = _DAYS_A_STEP in table.frame and (table.frame[_DAYS_A_STEP] == 7).all()
    if not in_old_layout and not re.search(r"\b(wk|week|weekly)\b", target, re.IGNORECASE):
        return
    problem = f"{target!r} is forecast by the week, and the data is by the day."
    remedy = "the data into weeks that end on the forecasts' dates."
    if not table.find(*TIME_NAMES) or (in_old_layout and not target.startswith("cum")):
        raise InputError(f"{problem} Sum {remedy}")
    state.said.append(f"{problem} If a row holds one day's count, sum {remedy}")


def dated_rows(table: Table, model: str, state: ReadingState) -> Table:
    """A target such as a season's peak is for no one time."""
    columns = table.find("target_end_date", "target_date", "horizon")
    if not columns or not all(table.missing(name).all() for name in columns):
        return table
    state.counts["rows are for a target that has no date, and were not scored."] += len(table)
    raise NothingToScore(f"model {model!r} has no forecasts that are for a date. Give `target_end_date` or `horizon`.")


def check_horizons(forecasts: ForecastTable, table: Table, state: ReadingState) -> None:
    """Count the points whose horizon is not the one that most have at the same distance from their round."""
    column = table.find("horizon")
    if not column or forecasts.rounds is None or not is_dated(forecasts.times) or table.kind(column[0]) != "number":
        return
    horizons = pd.to_numeric(table.frame[column[0]].loc[forecasts.source_rows], errors="coerce").to_numpy(np.float64)
    days = (ticks(forecasts.times) - ticks(forecasts.rounds)) / (86_400 * 1e6)
    usual = pd.Series(days).groupby(horizons).transform("median").to_numpy()
    # Rounds may be dated on any day of a week, and months differ in length by less than that.
    odd = int((np.abs(days - usual) >= 7).sum())
    state.counts["forecasts have a `horizon` that does not fit their dates. The dates were used."] += odd
