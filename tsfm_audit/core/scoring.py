"""The settings that say how forecasts are scored and judged. None of them changes a forecast."""

import math
from statistics import NormalDist, fmean
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from .forecasts.base import DECILES, as_levels
from .forecasts.samples import QuantileRule
from .settings import HIGHEST_LEVEL, LOWEST_LEVEL, Fractions, Names, Settings

Scale = Literal["history", "rolling", "test", "dataset"]

_COVERAGES = [0.2, 0.4, 0.6, 0.8]
_NORMAL = NormalDist()


def _as_level(level: float | None) -> float | None:
    if level is not None and not LOWEST_LEVEL <= level <= HIGHEST_LEVEL:
        raise ValueError(f"should lie between {LOWEST_LEVEL} and {HIGHEST_LEVEL}, not {level:g}. Write 95% as 0.95.")
    return level and float(as_levels(level))


ServiceLevel = Annotated[float | None, AfterValidator(_as_level)]


class Tolerance(Settings):
    """The calibration error that is small enough not to matter. docs/verdicts.md explains the defaults."""

    pce: Annotated[float, Field(gt=0, lt=0.5)] = 0.065
    cce: Annotated[float, Field(gt=0, lt=0.5)] = 0.05


class Scoring(Settings):
    scale: Scale = "history"
    """The part of the data by which errors and widths are scaled."""
    ties: Literal["fair", "literal"] = "fair"
    """How to count an actual that equals a quantile."""
    levels: Fractions = list(DECILES)
    """The quantiles that are scored. Unless this is written, a forecast without the deciles is judged at its own."""
    coverages: Fractions = _COVERAGES
    """The nominal coverages of the central prediction intervals that are scored."""
    sample_quantiles: QuantileRule = "weibull"
    """How quantiles come from draws."""
    tolerance: Tolerance = Tolerance()
    """The PCE and the CCE that still count as calibrated. One number sets both."""
    baseline: str | None = None
    """The model that skill is measured against. By default, the seasonal naive."""
    scores: Names = []
    """Further scores, by name."""
    joint: Literal["series", "path"] = "series"
    """What the joint scores take as a vector: all series at one time, or all steps of one window."""
    service_level: ServiceLevel = None
    """The level of the quantile that you act on, such as 0.95. The answer, the pick and the gate go by it."""

    @model_validator(mode="after")
    def _fit_tolerance(self) -> Self:
        """The defaults are for deciles. The same flaw moves levels in the tails less, so they get less."""
        usual, given = Tolerance(), self.tolerance.model_dump(exclude_unset=True)
        shift_ratio = _moved_by_shift(self.levels) / _moved_by_shift(list(DECILES))
        stretch_ratio = _moved_by_stretch(self.coverages) / _moved_by_stretch(_COVERAGES)
        room = (1 - fmean(self.coverages)) / 2  # or intervals of any width would pass
        fitted = {"pce": usual.pce * min(1, shift_ratio), "cce": min(room, usual.cce * min(1, stretch_ratio))}
        rounded = {name: float(f"{value:.2g}") for name, value in fitted.items()}
        object.__setattr__(self, "tolerance", Tolerance.model_construct(set(given), **rounded | given))
        return self

    @property
    def level_odds(self) -> float:
        """The log of the factor by which one level's odds may be off: that of a median off by twice the tolerance."""
        pce = self.tolerance.pce if "pce" in self.tolerance.model_fields_set else Tolerance().pce
        median = 0.5 + 2 * pce
        return math.log(median / (1 - median)) if median < 1 else math.inf

    @property
    def coverage_per_stretch(self) -> float:
        """How much mean coverage a Gaussian gains as the log of its width grows by 1."""
        return 2 * _moved_by_stretch(self.coverages)

    def as_resolved(self) -> dict[str, Any]:
        """With every default written out, but for those that depend on each forecast. Written, they would be named."""
        named = self.model_dump(mode="json", exclude_unset=True)
        resolved = self.model_dump(mode="json", exclude_none=True)
        for key in ("levels", "coverages", "tolerance"):
            if key in named:
                resolved[key] = named[key]
            else:
                del resolved[key]
        return resolved

    @field_validator("tolerance", mode="before")
    @classmethod
    def _one_for_both(cls, given: Any) -> Any:
        return {"pce": given, "cce": given} if isinstance(given, int | float | str) else given


def _moved_by_shift(levels: list[float]) -> float:
    """How fast a Gaussian's hit rates move as it is shifted: the mean of density(z), at each level's z."""
    return fmean(_NORMAL.pdf(_NORMAL.inv_cdf(level)) for level in levels)


def _moved_by_stretch(coverages: list[float]) -> float:
    """How fast its coverage moves as it is stretched, up to a factor: the mean of z density(z), at each upper end."""
    ends = [_NORMAL.inv_cdf(0.5 + coverage / 2) for coverage in coverages]
    return fmean(z * _NORMAL.pdf(z) for z in ends)
