"""Array types, and the letters that shape comments use.

B windows in a batch, T context steps, H forecast steps, Q levels, S coverages, M draws.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Floats:
    """The quotient, and NaN where the denominator is zero."""
    divisor = np.where(np.equal(denominator, 0), np.nan, denominator)
    return np.asarray(np.divide(numerator, divisor), dtype=np.float64)


def single(values: Floats) -> NDArray[np.float32]:
    """In single precision, which is all that many readers and models keep. What is too large becomes infinite."""
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def begins_a_run(labels: Ints) -> Bools:
    """Whether each label is the first, or differs from the one before it."""
    begins = np.ones(len(labels), bool)
    begins[1:] = labels[1:] != labels[:-1]
    return begins


def runs(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths laid end to end: each element's run, and its place within the run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def sort_order(series: Ints, instants: Ints) -> Ints:
    """Rows by series, then time, then as they came. One key sorts much faster than two, if it fits."""
    first = int(instants.min())
    span = int(instants.max()) - first + 1
    if span * (int(series.max()) + 1) < 2**63:
        return np.argsort(series * span + (instants - first), kind="stable")
    return np.lexsort((instants, series))


def distinct(series: Ints, instants: Ints) -> Ints:
    """The first row of each pair of series and instant, in the order of the pairs."""
    changes = np.flatnonzero(begins_a_run(series) | begins_a_run(instants))  # a run of equal rows needs no sorting
    order = changes[sort_order(series[changes], instants[changes])]
    return order[begins_a_run(series[order]) | begins_a_run(instants[order])]


def in_slices(length: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def as_slice(rows: Ints) -> slice | Ints:
    """Consecutive rows as a slice, which copies nothing."""
    return slice(rows[0], rows[-1] + 1) if rows[0] >= 0 and (np.diff(rows) == 1).all() else rows
