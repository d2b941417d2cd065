"""The units in which a head forecasts: from the model's own median, in the model's own spread, step by step.

A backbone's own head has seen billions of series, and ours a few thousand. That is enough to learn the shape of an
error, but not to read any pattern's course out of an embedding. So every head is given that course, and corrects it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.forecasts.transform import Transform
from tsfm_audit.produce.models.adapter import Embedding

_LEVELS = (0.1, 0.5, 0.9)
_SDS_BETWEEN = 2 * ndtri(0.9)  # the outer two, for a Gaussian
_LEAST_SPREAD = 0.001  # of the context's scale. A vendor that clamps its quantiles can leave them no width


class Units(NamedTuple):
    """A head's z stands for loc + scale * transform(z). The first two broadcast to (B, H)."""

    loc: Floats
    scale: Floats
    transform: Transform


def of_native_forecast(embedding: Embedding, steps: int) -> Units:
    low, median, high = np.moveaxis(embedding.native.first(steps).quantiles(_LEVELS), -1, 0)
    spread = np.abs(high - low) / _SDS_BETWEEN  # the quantiles may cross
    return Units(median, np.maximum(spread, _LEAST_SPREAD * embedding.scale[:, :steps]), "affine")


def of_context(embedding: Embedding, steps: int) -> Units:
    """The backbone's own normalised space, in which saved heads of format 1 work."""
    return Units(embedding.loc[:, :steps], embedding.scale[:, :steps], embedding.transform)
