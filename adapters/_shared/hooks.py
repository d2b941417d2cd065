"""Look inside a vendor's model while its own code runs, so that no package needs a fork."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsfm_audit.core.arrays import Floats


class Call(NamedTuple):
    input: Any  # the first positional argument, if there was one
    output: Any


@contextmanager
def calls_to(module: Any) -> Iterator[list[Call]]:
    """Every call of a torch module inside the block, in order."""
    calls: list[Call] = []
    hook = module.register_forward_hook(lambda _, given, output: calls.append(Call(next(iter(given), None), output)))
    try:
        yield calls
    finally:
        hook.remove()


def states(tensor: Any) -> NDArray[np.float32]:
    """Hidden states in an array of their own: a view would keep every token of the pass in memory."""
    return np.array(tensor.detach().float().cpu().numpy())


def per_row(tensor: Any) -> Floats:
    """(B, 1), or (B, H) where a row has a value for each step."""
    return states(tensor).astype(np.float64).reshape(len(tensor), -1)
