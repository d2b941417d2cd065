"""Faults that would keep all models from being scored, found while they can still be laid at one model's door."""

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..data.clock import Clock, is_dated, ticks
from ..data.panel import Panel
from ..errors import InputError
from .align import appears_twice, check_order, in_zone_of
from .forecast_table import ForecastTable
from .guide import Guide
from .shared_keys import common_clock, leads

_STEPS_OF_SLACK = 10  # a nowcast may reach this much further back than twice the other models' do


def faults(tables: list[ForecastTable], data: Panel | None, guide: Guide) -> dict[str, InputError]:
    """By model, among the tables of one target."""
    clock = common_clock(tables, data, guide)
    found: dict[str, InputError] = {}
    for table in tables:
        try:
            _check(in_zone_of(data.times if data else tables[0].times, table), data)
        except InputError as error:
            found[table.model] = error
    return found | _far_back([t for t in tables if t.rounds is not None and t.model not in found], clock)


def _check(table: ForecastTable, data: Panel | None) -> None:
    if table.rounds is None:
        check_order(table)
    made = table.cutoffs if table.rounds is None else table.rounds
    keys = [table.ids.codes, ticks(made), ticks(table.times), *(labels.codes for labels in table.labels.values())]
    if not _rises(keys) and (repeated := np.flatnonzero(pd.DataFrame(dict(enumerate(keys))).duplicated())).size:
        raise appears_twice(table, repeated)
    if data is not None:
        _check_grid(table, data)


def _rises(keys: list[Ints]) -> bool:
    """Whether each row comes after the one before. Most tables do, and then none can repeat."""
    later = np.zeros(len(keys[0]) - 1, bool)
    for key in reversed(keys):
        later = (key[1:] > key[:-1]) | ((key[1:] == key[:-1]) & later)
    return bool(later.all())


def _check_grid(table: ForecastTable, data: Panel) -> None:
    series = pd.Index(data.ids).get_indexer(table.ids.categories)[table.ids.codes]
    own = np.maximum(series, 0)
    clock = data.clock
    between = (clock.count(table.times) - clock.count(data.times[data.offsets[:-1]])[own]) % clock.size != 0
    if is_dated(table.times) and clock.unit != "row":  # such as a month's end, where the data has its start
        between |= data.locate_step(own, table.times) != data.locate(own, table.times)
    if (stray := between & (series >= 0)).any():
        example = data.times[data.offsets[own[stray.argmax()] + 1] - 1]
        problem = f"is off the grid of the data, whose steps of {clock.alias or clock.size} include {example}."
        raise table.refuse(stray.argmax(), f"{problem} Date both alike.")


def _far_back(tables: list[ForecastTable], clock: Clock) -> dict[str, InputError]:
    """One mistyped year would move the cutoffs of every model."""
    own = [leads(table, clock) for table in tables]
    if len(own) < 2:
        return {}
    usual = sorted(int(steps.min()) for steps in own)[len(own) // 2]
    return {
        table.model: table.refuse(steps.argmin(), f"is {-steps.min():,} steps before its round. Correct its dates.")
        for table, steps in zip(tables, own, strict=True)
        if steps.min() < 2 * min(usual, 0) - _STEPS_OF_SLACK
    }
