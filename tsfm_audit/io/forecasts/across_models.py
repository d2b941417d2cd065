"""What the models of a target must share, so that their points pair up, and which model is at fault if not."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import Ints
from ...core.clock import Clock, is_dated, ticks
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.wording import listed, set_to
from ..cells import plain_spaces
from .align import appears_twice, in_zone_of
from .periods import check_order, clock_for
from .table import ForecastTable, ReadingState

_STEPS_OF_SLACK = 10  # a nowcast may reach this much further back than twice the other models' do


def with_shared_keys(tables: list[ForecastTable], data: Panel | None, state: ReadingState) -> list[ForecastTable]:
    tables = _spelled_like(data, _with_labels(tables), state)
    in_rounds = [table for table in tables if table.rounds is not None]
    if not in_rounds:
        return tables
    clock = common_clock(in_rounds, data, state)
    # A hub may ask for horizons of 0 and below, so a round's own date need not have been observed.
    earlier = max(0, 1 - min(int(leads(table, clock).min()) for table in in_rounds))
    if earlier:
        state.said.append(
            "Rounds forecast their own date or an earlier one. So step 1 is a target's earliest horizon, in every "
            "round and for every model."
        )
    return [table if table.rounds is None else _by_round(table, clock, earlier, state) for table in tables]


def common_clock(tables: list[ForecastTable], data: Panel | None, state: ReadingState) -> Clock:
    alike = [table for table in tables if table.times.dtype == tables[0].times.dtype]
    ids = pd.api.types.union_categoricals([table.ids for table in alike])
    return clock_for(state.reading, data, ids, alike[0].times.append([table.times for table in alike[1:]]))


def leads(table: ForecastTable, clock: Clock) -> Ints:
    """The steps from each point's round to its time. A round between two steps stands for the earlier one."""
    return np.asarray(-((clock.count(table.cutoffs) - clock.count(table.times)) // clock.size))


def with_suffix(table: ForecastTable, suffix: str) -> ForecastTable:
    return replace(table, ids=table.ids.rename_categories([f"{name}_{suffix}" for name in table.ids.categories]))


def _by_round(table: ForecastTable, clock: Clock, earlier: int, state: ReadingState) -> ForecastTable:
    assert table.rounds is not None
    ahead = leads(table, clock) + earlier
    if earlier:
        table = replace(table, cutoffs=clock.shift(table.times, -ahead))
    made = pd.Series(ticks(table.rounds))
    replaced = np.asarray(made < made.groupby([table.ids.codes, ticks(table.times), ahead]).transform("max"))
    state.counts["forecasts were made again later in their round. The later ones were scored."] += int(replaced.sum())
    return table.take(~replaced) if replaced.any() else table


def _with_labels(tables: list[ForecastTable]) -> list[ForecastTable]:
    """A further label joins the id if it varies, within a model or from one to another."""
    seen: dict[str, set[str]] = {}
    for table in tables:
        for name, labels in table.labels.items():
            seen.setdefault(name, set()).update(labels.unique())
    joined = []
    for table in tables:
        ids, notes = table.ids, table.notes
        if varying := [name for name in table.labels if len(seen[name]) > 1]:
            parts = [pd.Series(part).astype(str) for part in (ids, *(table.labels[name] for name in varying))]
            ids = pd.Categorical(parts[0].str.cat(parts[1:], sep="_"))
            notes += (f"Series ids were joined with {listed(varying)}.",)
        joined.append(replace(table, ids=ids, labels={}, notes=notes))
    return joined


def _spelled_like(data: Panel | None, tables: list[ForecastTable], state: ReadingState) -> list[ForecastTable]:
    """Ids that differ from the data's only in their kind of space or, if none match, in letter case, as Amazon's do."""
    if data is None:
        return tables
    own = {name for table in tables for name in table.ids.categories}
    unknown = own - set(data.ids)

    def form(name: str) -> str:
        return plain_spaces(name).casefold() if unknown == own else plain_spaces(name)

    known = {form(name): name for name in data.ids} if unknown else {}
    renamed = {name: known[form(name)] for name in unknown if form(name) in known}
    if len(unknown) == len(own) == len(data.ids) == 1 and not data.id_columns:
        renamed = dict.fromkeys(own, data.ids[0])
        state.said.append(f"The one series of the forecasts, {listed(list(own))}, was matched to the data's only one.")
    elif renamed and len(known) == len(data.ids):
        state.said.append(f"{len(renamed):,} ids were matched to the data's, from which they differ in spaces or case.")
    else:
        return tables
    spelled = []
    for table in tables:
        names = pd.Categorical([renamed.get(name, name) for name in table.ids.categories])
        spelled.append(replace(table, ids=names[table.ids.codes]))
    return spelled


def faults(tables: list[ForecastTable], data: Panel | None, state: ReadingState) -> dict[str, InputError]:
    """By model, among the tables of one target."""
    clock = common_clock(tables, data, state)
    found: dict[str, InputError] = {}
    for table in tables:
        try:
            _check(in_zone_of(data.times if data else tables[0].times, table), data, state.columns.shift)
        except InputError as error:
            found[table.model] = error
    return found | _far_back([t for t in tables if t.rounds is not None and t.model not in found], clock)


def _check(table: ForecastTable, data: Panel | None, shift: str | None) -> None:
    if table.rounds is None:
        check_order(table)
    made = table.cutoffs if table.rounds is None else table.rounds
    keys = [table.ids.codes, ticks(made), ticks(table.times), *(labels.codes for labels in table.labels.values())]
    if not _rises(keys) and (repeated := np.flatnonzero(pd.DataFrame(dict(enumerate(keys))).duplicated())).size:
        raise appears_twice(table, repeated)
    if data is not None:
        _check_grid(table, data, shift)


def _rises(keys: list[Ints]) -> bool:
    """Whether each row comes after the one before. Most tables do, and then none can repeat."""
    later = np.zeros(len(keys[0]) - 1, bool)
    for key in reversed(keys):
        later = (key[1:] > key[:-1]) | ((key[1:] == key[:-1]) & later)
    return bool(later.all())


def _check_grid(table: ForecastTable, data: Panel, shift: str | None) -> None:
    series = data.series_of(table.ids)
    own = np.maximum(series, 0)
    clock = data.clock
    between = (clock.count(table.times) - clock.count(data.times[data.offsets[:-1]])[own]) % clock.size != 0
    if is_dated(table.times) and clock.unit != "row":  # such as a month's end, where the data has its start
        between |= data.locate_step(own, table.times) != data.locate(own, table.times)
    if (stray := between & (series >= 0)).any():
        example = data.times[data.offsets[own[stray.argmax()] + 1] - 1]
        problem = f"is off the grid of the data, whose steps of {clock.alias or clock.size} include {example}."
        raise table.refuse(stray.argmax(), f"{problem} {_to_the_grid(table.times, example, clock, shift)}")


def _to_the_grid(times: pd.Index, example: pd.Timestamp, clock: Clock, shift: str | None) -> str:
    """One side may date a week by its first day, and the other by its last."""
    if clock.alias != "W" or times.dayofweek.nunique() > 1 or times[0].dayofweek == example.dayofweek:
        return "Date both alike."
    later = (example.dayofweek - times[0].dayofweek) % 7
    already = int(shift.removesuffix("D")) * (1 if shift.endswith("D") else 7) if shift else 0
    unlikely, likely = (f"{already + days}D" for days in sorted((later, later - 7), key=abs))
    return (
        f"If they mean the data's nearest week, {set_to('forecast_columns.shift', unlikely)}. If one dates a week by "
        f"its start and the other by its end, {set_to('forecast_columns.shift', likely)}."
    )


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
