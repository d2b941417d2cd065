"""Sums of terms, by any grouping of the points. Shards add up exactly, so memory stays flat.

A term is what a point adds to a sum. For a shard it is (B, H), or (K, B, H) where there is one for each level or
coverage. Its sums have the groups in place of B and H.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from ..arrays import Bools, Floats, Ints

Term = Floats | Bools


class Stratum(NamedTuple):
    """Points whose forecasts are alike in how coarse they are. ties.py says why they are summed apart."""

    name: str
    is_flat: bool = False  # whether their forecasts have no width


@dataclass(frozen=True)
class Sums:
    """Each term's sums, with the groups on the last axis. Two crossed groupings take the last two."""

    terms: dict[str, Floats]
    strata: dict[Stratum, "Sums"] = field(default_factory=dict)  # parts of the whole, by the same groups

    def __getitem__(self, term: str) -> Floats:
        return self.terms[term]

    def __contains__(self, term: str) -> bool:
        return term in self.terms

    def map(self, change: Callable[[Floats], Floats]) -> "Sums":
        """The same change of the groups, such as a choice or a merger, for every term in every stratum."""
        terms = {name: change(values) for name, values in self.terms.items()}
        return Sums(terms, {stratum: own.map(change) for stratum, own in self.strata.items()})

    def total(self) -> "Sums":
        """All groups as one."""
        return self.map(lambda values: values.sum(axis=-1, keepdims=True))

    def take(self, groups: slice | Ints | Bools) -> "Sums":
        return self.map(lambda values: values[..., groups])

    def pool_first(self, groups: slice | Ints | Bools) -> "Sums":
        """Of two crossed groupings: these groups of the first as one, by the groups of the second."""
        return self.map(lambda values: values[..., groups, :].sum(axis=-2))

    def take_first(self, groups: slice | Ints | Bools) -> "Sums":
        """Of two crossed groupings: only these groups of the first."""
        return self.map(lambda values: values[..., groups, :])

    def pool_last(self) -> "Sums":
        """Of two crossed groupings: by the first alone."""
        return self.map(lambda values: values.sum(axis=-1))

    def only(self, names: Iterable[str]) -> "Sums":
        wanted = set(names)
        terms = {name: values for name, values in self.terms.items() if name in wanted}
        return Sums(terms, {stratum: own.only(wanted) for stratum, own in self.strata.items()})

    @property
    def points(self) -> float:
        """How many there are in all."""
        return float(self["points"].sum())


class Terms:
    """The terms of one shard, laid one under another, so that all are added at once.

    `weights` is (B, H): how much each point counts, or None if all count alike.
    """

    def __init__(self, terms: dict[str, Term], weights: Term | None) -> None:
        self._weights = weights
        self._distinct = list({id(term): term for term in terms.values()}.values())  # without ties, several are one
        starts = np.cumsum([0, *map(_height, self._distinct)])
        start_of = {id(term): int(start) for term, start in zip(self._distinct, starts, strict=False)}

        self.rows: dict[str, int | slice] = {}  # of each term, in a matrix of sums
        self.sources: list[int] = []  # for each row of that matrix, the distinct row that adds to it
        for name, term in terms.items():
            row = len(self.sources)
            self.rows[name] = slice(row, row + len(term)) if term.ndim == 3 else row
            self.sources += range(start_of[id(term)], start_of[id(term)] + _height(term))

    @cached_property
    def _counted(self) -> list[NDArray[Any]]:
        return [_as_numbers(term, self._weights) for term in self._distinct]

    @cached_property
    def by_window(self) -> Floats:
        """(rows, B). A product with ones is NumPy's fastest sum."""
        return np.vstack([term @ np.ones(term.shape[-1], term.dtype) for term in self._counted])[self.sources]

    @cached_property
    def by_step(self) -> Floats:
        """(rows, H)."""
        return np.vstack([np.ones(term.shape[-2], term.dtype) @ term for term in self._counted])[self.sources]

    @cached_property
    def _by_point(self) -> Floats:
        """(B * H, distinct rows)."""
        rows = [term.reshape(_height(term), -1) for term in self._counted]
        return np.ascontiguousarray(np.concatenate(rows, dtype=np.float64).T)

    def by_label(self, labels: Ints, size: int) -> Floats:
        """(rows, size) from (B * H,) labels. It is a product with a sparse matrix of who belongs where."""
        members = csc_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)), shape=(size, len(labels)))
        return np.asarray((members @ self._by_point).T[self.sources])


def _height(term: Term) -> int:
    return len(term) if term.ndim == 3 else 1


def _as_numbers(term: Term, weights: Term | None) -> NDArray[Any]:
    counted = term if weights is None else term * weights
    # Single precision counts exactly up to 16 million, which is far more than a shard holds.
    return counted.view(np.uint8).astype(np.float32) if counted.dtype == bool else counted


class Accumulator:
    """Builds the sums by one grouping, shard by shard. `shape` is its number of groups, or those of two."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._matrices: dict[Stratum | None, Floats] = {}
        self._rows: dict[Stratum | None, dict[str, int | slice]] = {}

    def add(self, labels: Ints, terms: Terms, stratum: Stratum | None = None) -> None:
        """`labels` gives each point's group. It is (B, 1) or (1, H) if that depends only on the window or the step."""
        if stratum not in self._matrices:
            self._matrices[stratum] = np.zeros((len(terms.sources), int(np.prod(self._shape))))
            self._rows[stratum] = terms.rows
        matrix = self._matrices[stratum]
        if labels.shape[1] == 1:
            add_by(matrix, labels[:, 0], terms.by_window)
        elif labels.shape[0] == 1:
            add_by(matrix, labels[0], terms.by_step)
        else:
            first, end = int(labels.min()), int(labels.max()) + 1  # a shard may reach only a few of very many groups
            matrix[:, first:end] += terms.by_label(labels.ravel() - first, end - first)

    def sums(self) -> Sums:
        strata = sorted(stratum for stratum in self._matrices if stratum)
        return Sums(self._terms(None), {stratum: Sums(self._terms(stratum)) for stratum in strata})

    def _terms(self, stratum: Stratum | None) -> dict[str, Floats]:
        matrix = self._matrices[stratum].reshape(-1, *self._shape)
        return {name: matrix[rows] for name, rows in self._rows[stratum].items()}


def add_by(sums: Floats, labels: Ints, values: NDArray[Any]) -> None:
    """Add (..., N) values to the columns of `sums` that their (N,) labels name."""
    if (np.diff(labels) < 0).any():
        order = np.argsort(labels, kind="stable")
        labels, values = labels[order], values[..., order]
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    sums[..., labels[starts]] += np.add.reduceat(values, starts, axis=-1, dtype=np.float64)
