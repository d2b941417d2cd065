"""Covariates as numbers, for models that take no text or no gaps. All of it happens after the cut at the origin."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.files import digest
from tsfm_audit.produce.models.batch import Batch, fill_missing, strip_padding
from tsfm_audit.produce.models.covariates import Cells, Covariates

_FILLED = "Missing values of covariates were filled in from their neighbours"
_INDEPENDENT = 1e-6  # the least share of a regressor's length that the earlier ones must leave unexplained


@dataclass(frozen=True, eq=False)
class Numbers:
    known: Floats  # (T + H, columns)
    past: Floats  # (T, columns)

    @property
    def widths(self) -> tuple[int, int]:
        return self.known.shape[1], self.past.shape[1]

    def filled(self, notes: Counter[str]) -> "Numbers":
        if np.isnan(self.known).any() or np.isnan(self.past).any():
            notes[_FILLED] += 1
        return Numbers(bridged(self.known), bridged(self.past))


Series = tuple[Floats, Numbers]  # a training part


@dataclass(frozen=True)
class Encoding:
    """Each category but the first has a column of 0 and 1. One that was not seen counts as the first."""

    categories: dict[str, list[str]]

    @classmethod
    def of(cls, pasts: Iterable[dict[str, Cells]]) -> "Encoding":
        seen: dict[str, set[str]] = {}
        for past in pasts:
            for name, cells in past.items():
                if cells.dtype == object:
                    seen.setdefault(name, set()).update(set(cells) - {None})
        return cls({name: sorted(categories) for name, categories in seen.items()})

    def numbers(self, covariates: Covariates, length: int, steps: int, notes: Counter[str]) -> Numbers:
        """Over the last `length` steps and, for the known ones, the next `steps`."""
        known = with_future(covariates, length, steps)
        past = {name: cells for name, cells in covariates.past(length).items() if name not in known}
        for name, cells in (known | past).items():
            if cells.dtype == object and set(cells) - {None, *self.categories[name]}:
                notes[f"A category of {name!r} was new to the model, so it had no effect of its own"] += 1
            if cells.dtype == object and len(self.categories[name]) < 2:
                notes[f"The model had seen just one category of {name!r}, so it was left out"] += 1
        return Numbers(self._table(known, length + steps), self._table(past, length))

    def _table(self, columns: dict[str, Cells], length: int) -> Floats:
        parts: list[Floats] = [np.empty((length, 0))]
        for name, cells in columns.items():
            if cells.dtype == object:
                parts += [np.where(pd.isna(cells), np.nan, cells == one) for one in self.categories[name][1:]]
            else:
                parts.append(cells)
        return np.column_stack(parts)


def as_numbers(
    batch: Batch, lengths: Iterable[int], steps: int, notes: Counter[str], encoding: Encoding | None = None
) -> list[Numbers]:
    """For each row, with no columns if there are no covariates. Without `encoding`, a row's context gives its own."""
    rows = zip(batch.covariates or len(batch) * [Covariates({}, (), 0)], lengths, strict=True)
    return [(encoding or Encoding.of([own.past(length)])).numbers(own, length, steps, notes) for own, length in rows]


def distinct_covariates(batch: Batch, length: int, steps: int) -> list[Covariates]:
    """Of a group's rows. There is one if all the series have the same, as they may have the same weather."""

    def content(own: Covariates) -> str:
        return digest(
            repr([cells.tolist() for part in (own.past(length), own.future(steps)) for cells in part.values()])
        )

    return list({content(own): own for own in batch.covariates or []}.values())


def numbers_of_group(batch: Batch, length: int, steps: int, notes: Counter[str]) -> Numbers:
    """All its rows' covariates side by side. A column that several series have is there once."""
    numbers = as_numbers(batch, [length] * len(batch), steps, notes)

    def side_by_side(tables: list[Floats]) -> Floats:
        table = np.hstack(tables)
        return table[:, list({digest(column): place for place, column in enumerate(table.T)}.values())]

    return Numbers(side_by_side([own.known for own in numbers]), side_by_side([own.past for own in numbers]))


def training_numbers(training: list[Floats], covariates: list[Covariates] | None) -> tuple[Encoding, list[Series]]:
    """The series that have values, each with its covariates from its first value on.

    They are ordered by content, so that renaming a series does not change what is learnt.
    """
    pairs = zip(training, covariates or len(training) * [Covariates({}, (), 0)], strict=True)
    parts = [(values, own, len(strip_padding(values))) for values, own in pairs if not np.isnan(values).all()]
    encoding = Encoding.of(own.past(length) for _, own, length in parts)
    series = [(values, encoding.numbers(own, length, 0, Counter()).filled(Counter())) for values, own, length in parts]
    return encoding, sorted(series, key=lambda one: (digest(one[0]), digest(one[1].known, one[1].past)))


@dataclass(frozen=True)
class Regressors:
    """The columns of a regression on one series. Those that are constant, or follow from others, cannot be fitted."""

    encoding: Encoding
    kept: list[int]

    @classmethod
    def of(cls, covariates: Covariates, length: int) -> "Regressors":
        encoding = Encoding.of([covariates.past(length)])
        table = bridged(encoding.numbers(covariates, length, 0, Counter()).known)
        kept: list[int] = []
        centred = table - table.mean(axis=0)
        for number in np.flatnonzero(np.ptp(table, axis=0) > 0).tolist():
            own, others = centred[:, number], centred[:, kept]
            rest = own - others @ np.linalg.lstsq(others, own)[0]
            has_room = 2 * (len(kept) + 2) <= length  # half the steps are left for the rest of the model
            if has_room and np.linalg.norm(rest) > _INDEPENDENT * np.linalg.norm(own):
                kept.append(number)
        return cls(encoding, kept)

    def at(
        self, covariates: Covariates, length: int, steps: int, notes: Counter[str]
    ) -> tuple[Floats | None, Floats | None]:
        """(length, columns) and (steps, columns), or None where there is no column."""
        table = self.encoding.numbers(covariates, length, steps, notes).filled(notes).known
        if len(self.kept) < table.shape[1]:
            notes["A covariate was left out, being constant, a sum of others, or one too many for the history"] += 1
        return (table[:length, self.kept], table[length:, self.kept]) if self.kept else (None, None)


def with_future(covariates: Covariates, length: int, steps: int) -> dict[str, Cells]:
    """The known ones, over the last `length` steps and the next `steps`."""
    past = covariates.past(length)
    return {name: np.concatenate([past[name], future]) for name, future in covariates.future(steps).items()}


def bridged(table: Floats) -> Floats:
    """(T, columns) with each column's gaps filled. One that has no value at all becomes 0."""
    filled = table.copy()
    for number in np.flatnonzero(np.isnan(table).any(axis=0)):
        column = table[:, number]
        filled[:, number] = 0 if np.isnan(column).all() else fill_missing(column)
    return filled


def filled_cells(columns: dict[str, Cells], notes: Counter[str]) -> dict[str, Cells]:
    """For a model that takes text. A missing category is one more category."""
    if any(pd.isna(cells).any() for cells in columns.values() if cells.dtype != object):
        notes[_FILLED] += 1
    return {
        name: np.where(pd.isna(cells), "", cells) if cells.dtype == object else bridged(cells[:, None])[:, 0]
        for name, cells in columns.items()
    }
