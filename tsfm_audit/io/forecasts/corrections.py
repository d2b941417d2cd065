"""What the settings say that a table's numbers and times mean, whichever layout it came in."""

from dataclasses import replace

import numpy as np

from ...core.clock import Clock, is_dated, ticks
from ...core.errors import InputError
from ...core.forecasts.base import DECILES
from ...core.panel import Panel
from ...core.transforms import UNDO
from ..numbers import without_codes
from ..times import time_like
from .periods import clock_for, dated_like
from .table import ForecastTable, ReadingState

_OF_A_NORMAL = (0.01, 0.025, 0.05, *DECILES, 0.95, 0.975, 0.99)  # at which one is kept, once it is normal no more


def corrected(table: ForecastTable, data: Panel | None, state: ReadingState) -> ForecastTable:
    table = _shifted(_in_the_datas_units(_without_codes(table, state), state), data, state)
    return _after_the_fit(dated_like(data, table) if data else table, state)


def _without_codes(table: ForecastTable, state: ReadingState) -> ForecastTable:
    notes = list(table.notes)
    actuals = None if table.actuals is None else without_codes(table.actuals, state.reading, notes, "of its actuals")
    values = table.values
    if 0 not in (state.reading.missing or ()):  # a forecast of nothing but zeros is a usual one
        values = without_codes(values, state.reading, notes, "forecasts")
    return replace(table, values=values, actuals=actuals, notes=tuple(notes))


def _in_the_datas_units(table: ForecastTable, state: ReadingState) -> ForecastTable:
    transform, multiplier = state.columns.transform, state.columns.multiplier
    if transform and table.is_normal:
        quantiles = table.forecast(table.values[None]).quantiles(_OF_A_NORMAL)[0]
        table = replace(table, values=quantiles, levels=_OF_A_NORMAL, is_normal=False)
    if transform:
        with np.errstate(all="ignore"):
            values = UNDO[transform](table.values)
        if (lost := (~np.isfinite(values) & np.isfinite(table.values)).any(axis=1)).any():
            raise table.refuse(lost.argmax(), f"cannot be a value's {transform}. Check `forecast_columns.transform`.")
        table = replace(table, values=values)
    return replace(table, values=table.values * multiplier) if multiplier else table


def _shifted(table: ForecastTable, data: Panel | None, state: ReadingState) -> ForecastTable:
    """A forecast moves whole, with its origin."""
    if not (shift := state.columns.shift):
        return table
    if shift.endswith("D") and not is_dated(table.times):
        raise InputError("the steps are numbered, so they cannot move by days. Give `forecast_columns.shift` in steps.")
    clock = Clock("day") if shift.endswith("D") else clock_for(state.reading, data, table.ids, table.times)
    steps = np.full(len(table.times), int(shift.removesuffix("D")))
    return replace(
        table,
        times=clock.shift(table.times, steps),
        cutoffs=clock.fitted(table.cutoffs).shift(table.cutoffs, steps),
        rounds=None if table.rounds is None else clock.fitted(table.rounds).shift(table.rounds, steps),
    )


def _after_the_fit(table: ForecastTable, state: ReadingState) -> ForecastTable:
    """A window that began within the fitted part begins at its end."""
    if state.train_end is None:
        return table
    end = time_like(table.times, state.train_end, "train_end")
    is_fitted = ticks(table.times) <= ticks(end)[0]
    if is_fitted.all():
        raise InputError(f"all the forecasts of {table.model!r} are for times up to `train_end`. Give later ones.")
    state.counts["rows are for times up to `train_end`, and were left out as fitted values."] += int(is_fitted.sum())
    if table.roles and not table.roles.has_origins:
        table = replace(table, cutoffs=table.cutoffs.where(ticks(table.cutoffs) > ticks(end)[0], end[0]))
    return table.take(~is_fitted)
