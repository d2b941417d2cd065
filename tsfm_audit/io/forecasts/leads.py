"""A column that says how far ahead each forecast is, and its unit."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.clock import Clock, RowClock
from ...core.columns import key
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.wording import set_to
from ..column_names import LEAD_NAMES
from ..roles import free_columns, usual
from ..table import Table
from .table import settings_in

UNITS = ("years", "quarters", "months", "weeks", "days", "hours", "minutes", "seconds")
_SHORT = {"wk": "weeks", "d": "days", "h": "hours", "hr": "hours", "min": "minutes"}
_UNIT = "|".join([*(unit.removesuffix("s") for unit in UNITS), *_SHORT])
_WITH_UNIT = re.compile(rf"(?:(?:forecast)?horizon|lead|leadtime|step)(?:in)?\(?({_UNIT})s?\)?|({_UNIT})s?ahead")
_WIDEST_SPACING = 92  # of leads that have no unit: a quarter, in days
_UNEVEN = 0.1  # the share by which a month's days may differ from their mean


class Leads(NamedTuple):
    clock: Clock
    steps: Ints  # of that clock
    unit: str | None = None  # in which they were written, unless that is the data's step

    def before(self, times: pd.Index) -> pd.Index:
        return self.clock.fitted(times).shift(times, -self.steps)

    def after(self, origins: pd.Index, ids: pd.Categorical, data: Panel | None) -> pd.Index:
        """Steps count from the data's last one, so a weekly round may be made on any day."""
        is_on_data = data is not None and data.times.dtype == origins.dtype and not isinstance(data.clock, RowClock)
        if data and is_on_data and (self.clock.unit, self.clock.size) == (data.clock.unit, data.clock.size):
            return data.clock.shift(data.step_times(np.maximum(data.series_of(ids), 0), origins), self.steps)
        return self.clock.fitted(origins).shift(origins, self.steps)


def lead_columns(table: Table) -> list[str]:
    """Beside dates, `step` counts from the origin. Without any, it is the time."""
    free = free_columns(table)
    found = [*usual(table, *LEAD_NAMES), *(name for name in free if _unit_in(name))]
    if steps := usual(table, "step"):
        found += steps if any(table.kind(name) == "date" for name in table.names) else []
    return [name for name in found if _is_duration(table, name) or table.kind(name) != "date"]


def _unit_in(name: str) -> str | None:
    match = _WITH_UNIT.fullmatch(key(name))
    return match and _SHORT.get(word := match[1] or match[2], f"{word}s")


def _is_duration(table: Table, name: str) -> bool:
    """As pandas holds one, or writes it."""
    return table.frame[name].dtype.kind == "m" or bool(re.match(r"-?\d+ (days?|hours?)\b", table.sample(name)[0]))


def has_unit(table: Table) -> bool:
    return _stated_unit(table) is not None


def _stated_unit(table: Table) -> str | None:
    (name,) = table.roles["lead"]
    return "seconds" if _is_duration(table, name) else settings_in(table).lead_unit or _unit_in(name)


def _numbers(table: Table) -> Floats:
    (name,) = table.roles["lead"]
    if _is_duration(table, name):
        cells = table.frame[name].astype(str).str.removesuffix(" ahead")
        return np.asarray(pd.to_timedelta(cells, errors="coerce").dt.total_seconds())
    return np.asarray(table.numbers(name)[0])


def counts_from_the_origin(table: Table, ids: pd.Categorical) -> bool:
    """Beside the times, a column of such a name may give the horizon, a supplier's lead time or a step of training."""
    (name,) = table.roles["lead"]
    if table.kind(name) != "number" and not _is_duration(table, name):
        return False
    numbers = _numbers(table)
    leads = np.unique(numbers[~np.isnan(numbers)])
    if pd.Series(numbers).groupby(ids.codes).nunique().max() < 2 or ((leads % 1).any() and not has_unit(table)):
        return False
    spacing = np.diff(leads).min()
    return bool(has_unit(table) or leads[0] <= spacing <= _WIDEST_SPACING)


def read_leads(table: Table, clock: Clock) -> Leads:
    """`clock` is the data's."""
    (name,), leads = table.roles["lead"], _numbers(table)
    unit = _stated_unit(table)
    if unit is None and (unit := _unit_by_spacing(leads, clock)):
        remedy = set_to("forecast_columns.lead_unit", "steps")
        table.notes.append(f"By its spacing, {name!r} was read in {unit}. If it counts the data's steps, {remedy}.")
    unit = None if unit in ("step", "steps") or clock.unit == "step" else unit
    own = Clock.named(unit) if unit else clock
    if unit and clock.days and own.days:
        steps = leads * own.days / clock.days
        # Whole steps are kept as steps: 30 days stand for a month, and 24 hours for a day on which the clocks change.
        if np.allclose(steps, steps.round(), rtol=0, atol=2 * _UNEVEN if clock.unit == "month" else 1e-6):
            leads, own = steps.round(), clock
    if (broken := leads % 1 != 0).any():
        raise InputError(f"column {name!r}, {table.place(broken.argmax())}, is no whole number of steps. Correct it.")
    return Leads(own, leads.astype(np.int64), unit)


def _unit_by_spacing(leads: Floats, clock: Clock) -> str | None:
    """Leads of 7, 14 and 21 on weekly data are days: they lie one step apart only in that unit."""
    gaps = np.diff(np.unique(leads))
    for unit in UNITS if clock.days and len(gaps) and gaps.min() != 1 else ():
        steps = gaps * (Clock.named(unit).days or 0) / (clock.days or 1)
        slack = _UNEVEN if clock.unit == "month" and unit == "days" else 1e-9
        if np.isclose(steps.min(), 1, rtol=slack) and np.allclose(steps, steps.round(), rtol=slack):
            return unit
    return None
