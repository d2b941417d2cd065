"""Models read a context in patches of a fixed number of steps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tsfm_audit.arrays import Floats


def round_up(steps: int, patch: int) -> int:
    return steps + -steps % patch


def by_patch_count(rows: list[Floats], patch: int, call: Callable[[list[Floats]], list[Any]]) -> list[Any]:
    """For a model that padding disturbs: `call` sees only rows of equally many patches at a time.

    Each array that it returns is joined with its like, in the order of `rows`.
    """
    lengths = np.array([round_up(len(row), patch) for row in rows])
    groups = [np.flatnonzero(lengths == length) for length in np.unique(lengths)]
    results = [call([rows[row] for row in group]) for group in groups]
    order = np.concatenate(groups).argsort()
    return [np.concatenate(parts)[order] for parts in zip(*results, strict=True)]
