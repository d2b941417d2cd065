"""A hub's truth file, which holds an observation once for each revision and for each kind of forecast."""

import numpy as np
import pandas as pd

from ..clock import ticks
from .cells import REVISION_NAMES
from .table import Table

_OF_EVENTS = ("pmf", "cdf")  # such rows say whether an outcome happened, and hold no observation


def observations(table: Table) -> Table:
    """Of hubverse's oracle output. Other tables stay as they are."""
    if not table.find("oracle_value") or not (column := table.find("output_type")):
        return table
    events = table.frame[column[0]].isin(_OF_EVENTS).to_numpy(bool)
    if events.all() or not events.any():
        return table
    table.notes.append(f"{events.sum():,} rows for pmf and cdf forecasts hold no observation, and were skipped.")
    return table.take(~events)


def newest(table: Table, keys: list[str]) -> tuple[Table, list[str]]:
    """The last revision of each observation, unless `duplicates` is set; and the column that dates revisions."""
    revision = [name for name in table.find(*REVISION_NAMES) if name not in keys and table.kind(name) == "date"][:1]
    if table.reading.duplicates or not keys:
        return table, []
    if revision and table.repeats(keys).any():
        dated = pd.Series(ticks(table.times(*revision)[0]), table.frame.index)
        latest = dated.groupby([table.frame[name] for name in keys], dropna=False, observed=True).transform("max")
        older = np.asarray(dated < latest)
        table.notes.append(f"{older.sum():,} rows have a newer {revision[0]!r}, which was used in their place.")
        table = table.take(~older)
    if (value := table.find("oracle_value")) and (copies := table.repeats([*keys, *value])).any():
        table.notes.append(f"{copies.sum():,} rows repeat an observation for another horizon or output type.")
        table = table.take(~copies)
    return table, revision
