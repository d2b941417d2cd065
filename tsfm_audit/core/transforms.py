"""The transforms that forecasts may have been left in, and how to undo each."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from .arrays import Floats

Transform = Literal["log", "log1p", "log10", "sqrt", "exp"]

UNDO: dict[Transform, Callable[[Floats], Floats]] = {
    "log": np.exp,
    "log1p": np.expm1,
    "log10": lambda values: 10**values,
    "sqrt": lambda values: np.maximum(values, 0) ** 2,  # a quantile below zero stands for zero
    "exp": np.log,
}
