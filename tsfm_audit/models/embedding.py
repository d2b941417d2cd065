"""What a backbone hands to a head."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..forecasts.base import Forecast
from ..forecasts.transform import Transform


@dataclass(frozen=True, eq=False)
class Embedding:
    """The input of a model's own head, and the way back from the normalised space in which heads work.

    A normalised z stands for loc + scale * z, or for loc + scale * sinh(z).
    """

    hidden: NDArray[np.float32]  # (B, tokens, D) just the tokens that cover the steps asked for
    patch: int  # the steps that each token forecasts, in order
    loc: Floats  # (B, 1), or (B, H) where it differs by step
    scale: Floats  # the same, and above zero
    native: Forecast  # the model's own forecast, from the same pass
    transform: Transform = "affine"
