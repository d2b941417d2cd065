"""Rows that are no observations, such as totals and older revisions, and labels that are given only once."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.arrays import Bools
from ...core.clock import ticks
from ...core.columns import key
from ...core.errors import InputError
from ...core.wording import listed
from ..cells import are_years, kind, names_total
from ..column_names import REVISION_NAMES
from ..roles import first, usual
from ..table import Table
from .time_columns import YEAR_NAMES, time_columns

_MOST_COLUMNS = 20  # labels stand at the left, and this many sums are proof enough
_ROUNDING = 1e-3  # of a sum whose parts were rounded for show

_OF_EVENTS = ("pmf", "cdf")  # such rows say whether an outcome happened, and hold no observation


def mended(table: Table) -> Table:
    """The same object, if there is nothing to mend."""
    try:
        time_names = time_columns(table.fork())
    except InputError:
        return table
    if time_names and (totals := _totals(table, time_names)).any():
        shown = [" ".join(filter(None, row)) for row in _cells(table.take(totals))[:4].tolist()]
        table.notes.append(f"{totals.sum():,} rows were skipped as totals: {listed(shown, most=3)}.")
        table = table.take(~totals)
    return _filled_down(table)


def _cells(table: Table) -> np.typing.NDArray[np.object_]:
    frame = table.frame.iloc[:, :_MOST_COLUMNS]
    return np.asarray(frame.astype(str).where(frame.notna(), "").to_numpy(object))


def _totals(table: Table, time_names: list[str]) -> Bools:
    """A total has no time. It says that it is one, or holds the sums of the rows above it."""
    timeless = np.zeros(len(table), bool)
    for name in time_names:
        codes, cells = pd.factorize(table.frame[name])
        named = [isinstance(cell, str) and names_total(cell) for cell in cells]
        timeless |= np.array([*named, False])[codes]
    timeless |= table.missing(time_names[-1]) & ~table.blank(table.names)
    totals = np.zeros(len(table), bool)
    if timeless.any() and not timeless.all():
        totals[timeless] = [any(map(names_total, row)) for row in _cells(table.take(timeless)).tolist()]
    if (timeless & ~totals).any():
        totals |= _hold_sums(table, time_names, timeless)
    return totals


def _hold_sums(table: Table, time_names: list[str], timeless: Bools) -> Bools:
    """The timeless rows that sum the others since the last such row, or since the top."""
    names = [name for name in table.names[:_MOST_COLUMNS] if name not in time_names and table.kind(name) == "number"]
    try:
        values = replace(table, notes=[]).numbers(*names).T
    except InputError:
        return np.zeros(len(table), bool)
    running = np.cumsum(np.where(timeless[:, None], 0, np.nan_to_num(values)), axis=0)[timeless]
    own = values[timeless]
    sums = np.zeros(len(table), bool)
    for expected in (running, np.diff(running, axis=0, prepend=0)):
        agrees = np.isclose(own, expected, rtol=_ROUNDING)
        sums[timeless] |= agrees.any(axis=1) & (agrees | np.isnan(own)).all(axis=1)
    return sums


def _filled_down(table: Table) -> Table:
    """Merged cells that were saved as CSV: a label stands only in the first row of its block."""
    filled = {}
    used = ~table.blank(table.names)
    for name in table.names[:3]:
        empty = table.blank([name])
        labels = table.frame[name][~empty]
        is_year = key(name) in map(key, YEAR_NAMES) or are_years(labels.array[:50])
        is_label = len(labels) > 0 and (is_year or kind(str(labels.iloc[0])) == "text")
        heads_blocks = not (~empty[:-1] & ~empty[1:]).any() and not empty[used.argmax()]
        if is_label and heads_blocks and (count := int((empty & used).sum())):
            filled[name] = table.frame[name].mask(empty).ffill().where(used)
            table.notes.append(f"{count:,} empty cells in {name!r} took the label above them.")
    return replace(table, frame=table.frame.assign(**filled)) if filled else table


def observations(table: Table) -> Table:
    """Of hubverse's oracle output. Other tables stay as they are."""
    if not table.find("oracle_value") or not (column := table.find("output_type")):
        return table
    events = table.frame[column[0]].isin(_OF_EVENTS).to_numpy(bool)
    if events.all() or not events.any():
        return table
    table.notes.append(f"{events.sum():,} rows for pmf and cdf forecasts hold no observation, and were skipped.")
    return table.take(~events)


def newest(table: Table, keys: list[str]) -> Table:
    """The last revision of each observation, unless `duplicates` is set."""
    if table.reading.duplicates or not keys:
        return table
    revision = first(table, "revision", [name for name in usual(table, *REVISION_NAMES) if table.kind(name) == "date"])
    if revision and table.repeats(keys).any():
        dated = pd.Series(ticks(table.times(*revision)[0]), table.frame.index)
        latest = dated.groupby([table.frame[name] for name in keys], dropna=False, observed=True).transform("max")
        older = np.asarray(dated < latest)
        table.notes.append(f"{older.sum():,} rows have a newer {revision[0]!r}, which was used in their place.")
        table = table.take(~older)
    if (value := table.find("oracle_value")) and (copies := table.repeats([*keys, *value])).any():
        table.notes.append(f"{copies.sum():,} rows repeat an observation for another horizon or output type.")
        table = table.take(~copies)
    return table
