"""Heads that give a distribution, trained by maximum likelihood."""

import math
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.forecasts.mixture import FamilyName, Mixture
from tsfm_audit.core.forecasts.transform import Transform

from .base import UNIT_SPREAD, Levels, ResidualHead

if TYPE_CHECKING:
    from torch import Tensor

_LEAST_SPREAD = 1e-4
_LEAST_DF = 2.0  # so that a Student-t has a mean and a variance
_MOST_LOG_SPREAD = 1.5  # a log-normal's mean is exp(spread^2 / 2): unbounded, a faint part could swamp the CRPS


class ParametricHead(ResidualHead):
    """Four outputs for each part: its weight, centre, spread and degrees of freedom, each before its limits."""

    families: ClassVar[tuple[FamilyName, ...]]

    def start(self, levels: Levels) -> list[float]:
        # Parts that started alike would stay alike.
        offsets = [k - (len(self.families) - 1) / 2 for k in range(len(self.families))]
        return [value for offset in offsets for value in (0.0, 0.1 * offset, 0.3 * offset + UNIT_SPREAD, 4.0)]

    def centres(self) -> list[int]:
        return [4 * part + 1 for part in range(len(self.families))]

    def _parts(self, outputs: "Tensor") -> tuple["Tensor", "Tensor", "Tensor", "Tensor"]:
        """Each (B, H, K): log weights, centres, spreads and degrees of freedom."""
        import torch
        from torch.nn.functional import softplus

        logits, centre, spread, df = outputs.unflatten(-1, (-1, 4)).unbind(-1)  # type: ignore[no-untyped-call]
        spread = softplus(spread) + _LEAST_SPREAD
        if "log-normal" in self.families:
            logarithmic = torch.tensor([family == "log-normal" for family in self.families], device=spread.device)
            spread = torch.where(logarithmic, _MOST_LOG_SPREAD * torch.tanh(spread / _MOST_LOG_SPREAD), spread)
        return logits.log_softmax(dim=-1), centre, spread, softplus(df) + _LEAST_DF

    def loss(self, outputs: "Tensor", targets: "Tensor", levels: Levels) -> "Tensor":
        """The negative log likelihood."""
        import torch

        log_weights, *parameters = self._parts(outputs)
        if len(set(self.families)) == 1:
            densities = _log_density(self.families[0], targets[..., None], *parameters)
        else:
            parts = zip(self.families, *(values.unbind(-1) for values in parameters), strict=True)
            densities = torch.stack([_log_density(family, targets, *own) for family, *own in parts], dim=-1)
        return -(log_weights + densities).logsumexp(dim=-1)

    def forecast(self, outputs: "Tensor", levels: Levels, loc: Floats, scale: Floats, transform: Transform) -> Mixture:
        import torch

        log_weights, *parameters = self._parts(outputs)
        parts = torch.stack([log_weights.exp(), *parameters], dim=-1).numpy()
        return Mixture.of(self.families, parts, loc, scale, transform)


def _log_density(family: FamilyName, z: "Tensor", centre: "Tensor", spread: "Tensor", df: "Tensor") -> "Tensor":
    import torch
    from torch.distributions import Distribution, Laplace, Normal, StudentT

    if family == "log-normal":
        # At or below zero it has no density. A stand-in value there keeps the gradient finite.
        logarithm = torch.where(z > 0, z, 1.0).log()
        return torch.where(z > 0, _log_density("normal", logarithm, centre, spread, df) - logarithm, -math.inf)
    kind = {"normal": Normal, "laplace": Laplace, "student-t": partial(StudentT, df)}[family]
    part: Distribution = kind(centre, spread, validate_args=False)  # type: ignore[operator]
    return part.log_prob(z)


class Gaussian(ParametricHead):
    families = ("normal",)


class StudentT(ParametricHead):
    families = ("student-t",)


class FourFamilies(ParametricHead):
    families = ("normal", "student-t", "log-normal", "laplace")


class GaussianMixture(ParametricHead):
    families = ("normal",) * 5


class StudentTMixture(ParametricHead):
    families = ("student-t",) * 5
