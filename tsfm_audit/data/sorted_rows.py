"""Observations by series and time, before they lie on a grid."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from .clock import ticks
from .source import Duplicates


class RepeatedRows(InputError):
    """Rows share a series and a time. Whoever has their table may know a better remedy."""

    def __init__(self, problem: str) -> None:
        super().__init__(
            f"{problem} If they are of different series, set `columns.id`; if a clock change made them, set "
            "`timezone`. If they are records of one value, set `duplicates` to first, last, mean or sum."
        )
        self.problem = problem


@dataclass(frozen=True, eq=False)
class SortedRows:
    names: list[str]
    series: Ints  # each row's place among the names
    times: pd.Index
    values: Floats

    def take(self, rows: Ints | Bools) -> "SortedRows":
        return SortedRows(self.names, self.series[rows], self.times[rows], self.values[rows])

    def in_order(self) -> "SortedRows":
        instants = ticks(self.times)
        backwards = (np.diff(self.series) < 0) | ((np.diff(self.series) == 0) & (np.diff(instants) < 0))
        return self.take(sort_order(self.series, instants)) if backwards.any() else self

    def without_repeats(self, duplicates: Duplicates | None, notes: list[str]) -> "SortedRows":
        repeats = (np.diff(self.series) == 0) & (np.diff(ticks(self.times)) == 0)
        if not repeats.any():
            return self
        if duplicates is None:
            raise RepeatedRows(f"{self._place(int(repeats.argmax()))} has two rows ({repeats.sum():,} such in all).")
        notes.append(f"{repeats.sum():,} rows repeat a time of their series. The {duplicates} of the values was used.")
        kept = np.r_[True, ~repeats]
        groups = pd.Series(self.values).groupby(np.cumsum(kept))
        return replace(self.take(kept), values=groups.agg(duplicates).where(groups.count() > 0).to_numpy())

    def refuse(self, row: int, problem: str) -> InputError:
        return InputError(f"{self._place(row)} {problem}")

    def _place(self, row: int) -> str:
        return f"series {self.names[self.series[row]]!r} at {self.times[row]}"


def sort_order(series: Ints, instants: Ints) -> Ints:
    """Rows by series, then time, then as they came. One key sorts much faster than two, if it fits."""
    first = int(instants.min())
    span = int(instants.max()) - first + 1
    if span * (int(series.max()) + 1) < 2**63:
        return np.argsort(series * span + (instants - first), kind="stable")
    return np.lexsort((instants, series))


def distinct(series: Ints, instants: Ints) -> Ints:
    """The first row of each pair of series and instant, in the order of the pairs."""
    order = sort_order(series, instants)
    return order[np.r_[True, (np.diff(series[order]) != 0) | (np.diff(instants[order]) != 0)]]
