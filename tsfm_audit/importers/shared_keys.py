"""Ids and cutoffs that are made in one way for all the models of a target, so that their points pair up."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..data.clock import Clock, ticks
from ..data.panel import Panel
from ..data.readers.cells import plain_spaces
from ..wording import listed
from .forecast_table import ForecastTable
from .guide import Guide
from .keys import clock_for


def with_shared_keys(tables: list[ForecastTable], data: Panel | None, guide: Guide) -> list[ForecastTable]:
    tables = _spelled_like(data, _with_labels(tables), guide)
    in_rounds = [table for table in tables if table.rounds is not None]
    if not in_rounds:
        return tables
    clock = common_clock(in_rounds, data, guide)
    # A hub may ask for horizons of 0 and below, so a round's own date need not have been observed.
    earlier = max(0, 1 - min(int(leads(table, clock).min()) for table in in_rounds))
    if earlier:
        guide.said.append(
            "Rounds forecast their own date or an earlier one. So step 1 is a target's earliest horizon, in every "
            "round and for every model."
        )
    return [table if table.rounds is None else _by_round(table, clock, earlier, guide) for table in tables]


def common_clock(tables: list[ForecastTable], data: Panel | None, guide: Guide) -> Clock:
    alike = [table for table in tables if table.times.dtype == tables[0].times.dtype]
    ids = pd.api.types.union_categoricals([table.ids for table in alike])
    return clock_for(guide.reading, data, ids, alike[0].times.append([table.times for table in alike[1:]]))


def leads(table: ForecastTable, clock: Clock) -> Ints:
    """The steps from each point's round to its time. A round between two steps stands for the earlier one."""
    return np.asarray(-((clock.count(table.cutoffs) - clock.count(table.times)) // clock.size))


def with_suffix(table: ForecastTable, suffix: str) -> ForecastTable:
    return replace(table, ids=table.ids.rename_categories([f"{name}_{suffix}" for name in table.ids.categories]))


def _by_round(table: ForecastTable, clock: Clock, earlier: int, guide: Guide) -> ForecastTable:
    assert table.rounds is not None
    ahead = leads(table, clock) + earlier
    if earlier:
        table = replace(table, cutoffs=clock.shift(table.times, -ahead))
    made = pd.Series(ticks(table.rounds))
    replaced = np.asarray(made < made.groupby([table.ids.codes, ticks(table.times), ahead]).transform("max"))
    guide.counts["forecasts were made again later in their round. The later ones were scored."] += int(replaced.sum())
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


def _spelled_like(data: Panel | None, tables: list[ForecastTable], guide: Guide) -> list[ForecastTable]:
    """Ids that differ from the data's only in their kind of space or, if none match, in letter case, as Amazon's do."""
    if data is None:
        return tables
    own = {name for table in tables for name in table.ids.categories}
    unknown = own - set(data.ids)

    def form(name: str) -> str:
        return plain_spaces(name).casefold() if unknown == own else plain_spaces(name)

    known = {form(name): name for name in data.ids} if unknown else {}
    renamed = {name: known[form(name)] for name in unknown if form(name) in known}
    if not renamed or len(known) < len(data.ids):
        return tables
    guide.said.append(f"{len(renamed):,} ids were matched to the data's, from which they differ in spaces or case.")
    spelled = []
    for table in tables:
        names = pd.Categorical([renamed.get(name, name) for name in table.ids.categories])
        spelled.append(replace(table, ids=names[table.ids.codes]))
    return spelled
