"""Models read a context in patches of a fixed number of steps."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from tsfm_audit.core.arrays import Floats

Row = TypeVar("Row")


def round_up(steps: int, patch: int) -> int:
    return steps + -steps % patch


def by_patch_count(rows: list[Floats], patch: int, call: Callable[[list[Floats]], list[Any]]) -> list[Any]:
    """For a model that padding disturbs: `call` sees only rows of equally many patches at a time.

    Each array that it returns is joined with its like, in the order of `rows`.
    """
    return by_shape(rows, [round_up(len(row), patch) for row in rows], call)


def by_shape(rows: Sequence[Row], shapes: Sequence[object], call: Callable[[list[Row]], list[Any]]) -> list[Any]:
    """`call` sees only rows of one shape at a time. Its arrays are joined in the order of `rows`."""
    groups = [[row for row, own in enumerate(shapes) if own == shape] for shape in dict.fromkeys(shapes)]
    results = [call([rows[row] for row in group]) for group in groups]
    order = np.concatenate(groups).argsort()
    return [np.concatenate(parts)[order] for parts in zip(*results, strict=True)]
