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

from ..core.arrays import Bools, Floats, Ints, begins_a_run

Term = Floats | Bools
_LONG_RUN = 8  # points. Runs of this length are faster to sum as one


class WindowAndStep(NamedTuple):
    """Labels that are one number for the window plus one for the step. They are summed without a look at each point."""

    windows: Ints  # (B,)
    steps: Ints  # (H,)


# The group of each point of a shard. An array is (B, H), or (B, 1) or (1, H) where that is all that it depends on.
Labels = Ints | WindowAndStep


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

    def merged(self, labels: Ints, size: int) -> "Sums":
        """Each group added to the one of `size` new groups that its label names."""

        def merge(values: Floats) -> Floats:
            sums = np.zeros((*values.shape[:-1], size))
            add_by(sums, labels, values)
            return sums

        return self.map(merge)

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
        # Without ties, several terms are one array. Some others are seldom true.
        first_with = dict[object, Term]()
        terms = {name: first_with.setdefault(_identity(term), term) for name, term in terms.items()}
        distinct = first_with.values()
        are_whole = weights is None or weights.dtype == bool
        counts = [term for term in distinct if term.dtype == bool and are_whole]
        amounts = [term for term in distinct if term.dtype != bool or not are_whole]
        # Single precision counts exactly up to 16 million, which is far more than a shard holds.
        kinds = ((counts, np.float32), (amounts, np.float64))
        self._counted = [_stacked(own, weights, dtype) for own, dtype in kinds if own]  # each (rows, B, H)

        starts = np.cumsum([0, *map(_height, counts + amounts)])
        start_of = {id(term): int(start) for term, start in zip(counts + amounts, starts, strict=False)}

        self.rows: dict[str, int | slice] = {}  # of each term, in a matrix of sums
        self.sources: list[int] = []  # for each row of that matrix, the distinct row that adds to it
        for name, term in terms.items():
            row = len(self.sources)
            self.rows[name] = slice(row, row + len(term)) if term.ndim == 3 else row
            self.sources += range(start_of[id(term)], start_of[id(term)] + _height(term))

    @cached_property
    def by_window(self) -> Floats:
        """(rows, B). A product with ones is NumPy's fastest sum."""
        return np.vstack([_times(term, np.ones(term.shape[-1], bool)) for term in self._counted])[self.sources]

    @cached_property
    def by_step(self) -> Floats:
        """(rows, H)."""
        return np.vstack([np.ones(term.shape[-2], term.dtype) @ term for term in self._counted])[self.sources]

    def by_window_and_step(self, grid: WindowAndStep) -> tuple[Ints, Floats]:
        """The (G,) groups that the grid reaches, and their (rows, G) sums."""
        steps, of_step = np.unique(grid.steps, return_inverse=True)
        windows, of_window = np.unique(grid.windows, return_inverse=True)
        sums = []
        for term in self._counted:
            if not np.array_equal(steps, grid.steps):  # or else each step is a group by itself
                term = _times(term, of_step[:, None] == np.arange(len(steps)))
            by_window = term.swapaxes(0, 1).reshape(len(of_window), -1)
            summed = _members(of_window[:, None], len(windows), term.dtype) @ by_window
            sums.append(summed.reshape(len(windows), len(term), -1).swapaxes(0, 1).reshape(len(term), -1))
        return np.add.outer(windows, steps).ravel(), np.vstack(sums)[self.sources]

    def by_point(self, labellings: list[Ints]) -> tuple[Ints, Floats]:
        """The same from several (B, H) labellings. One pass adds each point to its group in each of them."""
        begins = np.logical_or.reduce([begins_a_run(labels.ravel()) for labels in labellings])
        terms = [term.reshape(len(term), -1) for term in self._counted]
        starts: slice | Ints = slice(None)
        if begins.mean() < 1 / _LONG_RUN:  # a forecast's level and width often stay in one group from step to step
            starts = np.flatnonzero(begins)
            terms = [np.add.reduceat(term, starts, axis=1) for term in terms]
        labels = np.column_stack([own.ravel()[starts] for own in labellings])
        is_reached = np.bincount(labels.ravel()) > 0  # a shard may reach only a few of very many groups
        places, groups = (np.cumsum(is_reached) - 1).take(labels), np.flatnonzero(is_reached)
        sums = [_members(places, len(groups), term.dtype) @ term.T for term in terms]
        return groups, np.hstack(sums).T[self.sources]


def _identity(term: Term) -> object:
    """Equal for terms that are views of the same memory, or that are false throughout."""
    if term.dtype == bool and not term.any():
        return term.shape
    return term.ctypes.data, term.shape, term.strides


def _times(term: NDArray[Any], steps: Bools) -> NDArray[Any]:
    """Its sums over the steps that (H,) or (H, G) `steps` mark, in one product for all rows and windows."""
    return np.asarray(term.reshape(-1, len(steps)) @ steps.astype(term.dtype)).reshape(
        *term.shape[:2], *steps.shape[1:]
    )


def _members(labels: Ints, size: int, dtype: np.dtype[Any]) -> Any:
    """(size, N) a sparse matrix of who belongs where, from (N, L) labels. A product with it sums by group."""
    starts = np.arange(0, labels.size + 1, labels.shape[1])
    return csc_array((np.ones(labels.size, dtype), labels.ravel(), starts), shape=(size, len(labels)))


def _height(term: Term) -> int:
    return len(term) if term.ndim == 3 else 1


def _stacked(terms: list[Term], weights: Term | None, dtype: type[np.floating[Any]]) -> NDArray[Any]:
    rows = [term if term.ndim == 3 else term[None] for term in terms]
    # NumPy converts bytes faster than it does booleans.
    stacked = np.concatenate([row.view(np.uint8) if row.dtype == bool else row for row in rows], dtype=dtype)
    if weights is not None:
        stacked *= weights
    return stacked


class Accumulator:
    """Builds the sums by one grouping, shard by shard. `shape` is its number of groups, or those of two."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._matrices: dict[Stratum | None, Floats] = {}
        self._rows: dict[Stratum | None, dict[str, int | slice]] = {}

    def add(self, labellings: list[Labels], terms: Terms, stratum: Stratum | None = None) -> None:
        """Each point is added to its group in every labelling."""
        if stratum not in self._matrices:
            self._matrices[stratum] = np.zeros((len(terms.sources), int(np.prod(self._shape))))
            self._rows[stratum] = terms.rows
        matrix = self._matrices[stratum]
        by_point = []
        for labels in labellings:
            if isinstance(labels, WindowAndStep):
                groups, sums = terms.by_window_and_step(labels)
                matrix[:, groups] += sums
            elif labels.shape[1] == 1:
                add_by(matrix, labels[:, 0], terms.by_window)
            elif labels.shape[0] == 1:
                add_by(matrix, labels[0], terms.by_step)
            else:
                by_point.append(labels)
        if by_point:
            groups, sums = terms.by_point(by_point)
            matrix[:, groups] += sums

    def sums(self) -> Sums:
        strata = sorted(stratum for stratum in self._matrices if stratum)
        return Sums(self._terms(None), {stratum: Sums(self._terms(stratum)) for stratum in strata})

    def _terms(self, stratum: Stratum | None) -> dict[str, Floats]:
        matrix = self._matrices[stratum].reshape(-1, *self._shape)
        return {name: matrix[rows] for name, rows in self._rows[stratum].items()}


def add_by(sums: Floats, labels: Ints, values: NDArray[Any]) -> None:
    """Add (..., N) values to the columns of `sums` that their (N,) labels name."""
    if (labels[1:] < labels[:-1]).any():
        order = np.argsort(labels, kind="stable")
        labels, values = labels[order], values[..., order]
    starts = np.flatnonzero(begins_a_run(labels))
    sums[..., labels[starts]] += np.add.reduceat(values, starts, axis=-1, dtype=np.float64)
