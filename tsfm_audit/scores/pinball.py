"""The pinball loss, which is lowest for the true quantile."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats


def pinball(excess: Floats, levels: ArrayLike) -> Floats:
    """The mean over levels of max(e, 0) - level * e, from (Q, ...) quantiles minus actuals."""
    rows = excess.reshape(len(excess), -1)
    loss = np.maximum(rows[0], 0) - np.asarray(levels) @ rows
    for row in rows[1:]:  # a row at a time stays in the processor's cache
        loss += np.maximum(row, 0)
    return np.asarray(loss / len(rows)).reshape(excess.shape[1:])
