"""A head that gives quantiles at any levels. They cannot cross."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from tsfm_audit.config.schema import HeadTraining
from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.forecasts.transform import Transform, expand

from .base import UNIT_SPREAD, Levels, ResidualHead

if TYPE_CHECKING:
    from torch import Tensor


class QuantileHead(ResidualHead):
    """The outputs are the middle quantile, then the slope from each level to the next, against the normal score."""

    def levels(self, settings: HeadTraining) -> list[float]:
        return settings.levels

    def start(self, levels: Levels) -> list[float]:
        return [0.0] + [UNIT_SPREAD] * (len(levels or []) - 1)

    def centres(self) -> list[int]:
        return [0]

    def loss(self, outputs: "Tensor", targets: "Tensor", levels: Levels) -> "Tensor":
        """The pinball loss."""
        errors = targets[..., None] - _quantiles(outputs, levels or [])
        return (errors * (errors.new_tensor(levels) - (errors < 0).to(errors.dtype))).mean(dim=-1)

    def forecast(
        self, outputs: "Tensor", levels: Levels, loc: Floats, scale: Floats, transform: Transform
    ) -> Quantiles:
        normalised = _quantiles(outputs, levels or []).numpy()
        return Quantiles(loc[..., None] + scale[..., None] * expand(normalised, transform), tuple(levels or []))


def _quantiles(outputs: "Tensor", levels: list[float]) -> "Tensor":
    from torch.nn.functional import pad, softplus

    rises = softplus(outputs[..., 1:]) * outputs.new_tensor(np.diff(ndtri(levels)))
    heights = pad(rises.cumsum(dim=-1), (1, 0))
    return outputs[..., :1] + heights - heights[..., len(levels) // 2, None]
