"""Columns beside the values, which settings name: groups, weights and covariates."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from .arrays import Bools, Floats, Ints
from .errors import InputError
from .files import digest
from .wording import listed


@dataclass(frozen=True)
class ExtraColumns:
    """The names of the columns to carry along."""

    group_by: tuple[str, ...] = ()
    weights: str | None = None
    known: tuple[str, ...] = ()
    past: tuple[str, ...] = ()
    together: tuple[str, ...] = ()
    reach_ahead: bool = False  # whether they are wanted after a series' last value too

    @property
    def covariates(self) -> tuple[str, ...]:
        return (*self.known, *self.past)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.group_by, *filter(None, [self.weights]), *self.covariates, *self.together]))


@dataclass(frozen=True, eq=False)
class Column:
    """A number for each row, or the position of its text among the categories. NaN is missing."""

    values: Floats
    categories: tuple[str, ...] | None = None  # sorted

    @cached_property
    def digest(self) -> str:
        return digest(self.values, self.categories)

    def take(self, rows: slice | Ints | Bools) -> "Column":
        return replace(self, values=self.values[rows])

    def at(self, positions: Ints) -> Floats:
        """NaN where a position is -1."""
        return np.where(positions >= 0, self.values[positions], np.nan)


def alike(columns: Sequence[Column]) -> list[Column]:
    """With the same categories. If any holds text, then numbers are read as text too."""
    if len({column.categories for column in columns}) < 2:
        return list(columns)
    texts = [_as_text(column) for column in columns]
    categories = pd.Index(sorted({name for text in texts for name in text.categories or ()}))
    recoded = []
    for text in texts:
        positions = np.r_[categories.get_indexer(list(text.categories or ())), np.nan]
        recoded.append(Column(positions[np.nan_to_num(text.values, nan=-1).astype(np.int64)], tuple(categories)))
    return recoded


def joined(columns: Sequence[Column]) -> Column:
    """End to end."""
    parts = alike(columns)
    return Column(np.concatenate([part.values for part in parts]), parts[0].categories)


def _as_text(column: Column) -> Column:
    if column.categories is not None:
        return column
    codes, numbers = pd.factorize(column.values)
    return Column(np.where(codes >= 0, codes, np.nan), tuple(f"{number:.15g}" for number in numbers))


@dataclass(frozen=True, eq=False)
class PointColumn:
    name: str
    categories: tuple[str, ...] | None  # None for numbers
    at: Callable[[slice], Floats]  # (B, H) for these windows: each number, or its category's position. NaN is missing


def tidy(label: str) -> str:
    """Without padding, and with accents stored one way on every system."""
    return unicodedata.normalize("NFC", label).rstrip("\0").strip()


FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")  # how text begins that a spreadsheet would run
SUMMED = "summed_steps"  # in our own tables of totals


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A column's name without letter case or spacing: `Unique ID` and `unique_id` have one key."""
    return re.sub(r"[\s_-]", "", tidy(name)).casefold()


def no_such_column(setting: str, name: str, names: list[str]) -> InputError:
    remedy = f"Choose from {listed(names, most=20)}." if names else "Give a table that has it."
    return InputError(f"`{setting}` names the column {name!r}, which is not there. {remedy}")


class PointColumns(NamedTuple):
    """Those that `group_by` and `weights` name."""

    group_by: tuple[PointColumn, ...] = ()
    weights: PointColumn | None = None
