"""The settings that say how forecasts are scored and judged. None of them changes a forecast."""

from statistics import NormalDist, fmean
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..fields import Fractions, Names, Positive
from ..forecasts.base import DECILES
from ..forecasts.samples import QuantileRule
from ..settings import Settings
from ..wording import suggest

Scale = Literal["history", "test", "dataset"]

ALWAYS_SCORED = (
    *("pce", "cce", "siw", "mase", "crps"),
    *("scaled_crps", "pce_series", "tpce", "tcce", "wql", "msis", "mae", "width"),
    *("crps_quantile", "scaled_crps_quantile"),
)
EXTRA_SCORES = (
    *("log_score", "pinball", "wis", "crps_plugin", "skill", "calibration_area", "coverage"),
    *("rmse", "rmsse", "mape", "smape", "runtime", "energy", "variogram", "dawid_sebastiani", "crps_sum"),
)

_COVERAGES = [0.2, 0.4, 0.6, 0.8]
_NORMAL = NormalDist()


class Tolerance(Settings):
    """The calibration error that is small enough not to matter. docs/verdicts.md explains the defaults."""

    pce: Annotated[float, Field(gt=0, lt=0.5)] = 0.065
    cce: Annotated[float, Field(gt=0, lt=0.5)] = 0.05


class Scoring(Settings):
    scale: Scale = "history"
    ties: Literal["fair", "literal"] = "fair"
    levels: Fractions = list(DECILES)
    coverages: Fractions = _COVERAGES
    sample_quantiles: QuantileRule = "weibull"
    tolerance: Tolerance = Tolerance()
    baseline: str | None = None
    scores: Names = []
    joint: Literal["series", "path"] = "series"

    @field_validator("scores")
    @classmethod
    def _known(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in EXTRA_SCORES + ALWAYS_SCORED:
                raise ValueError(f"there is no score {name!r}. {suggest(name, EXTRA_SCORES + ALWAYS_SCORED)}")
        # CRPS-Sum is blind to errors that cancel, so it never stands alone.
        return [*names, "energy"] if "crps_sum" in names and "energy" not in names else names

    @model_validator(mode="after")
    def _fit_tolerance(self) -> Self:
        """The defaults are for deciles. The same flaw moves levels in the tails less, so they get less."""

        def density(levels: list[float]) -> float:
            return fmean(_NORMAL.pdf(_NORMAL.inv_cdf(level)) for level in levels)

        def stretch(coverages: list[float]) -> float:
            return fmean(_NORMAL.inv_cdf(0.5 + size / 2) * density([0.5 + size / 2]) for size in coverages)

        usual, given = Tolerance(), self.tolerance.model_dump(exclude_unset=True)
        room = (1 - fmean(self.coverages)) / 2  # or intervals of any width would pass
        fitted = {
            "pce": usual.pce * min(1, density(self.levels) / density(list(DECILES))),
            "cce": min(room, usual.cce * min(1, stretch(self.coverages) / stretch(_COVERAGES))),
        }
        rounded = {name: float(f"{value:.2g}") for name, value in fitted.items()}
        object.__setattr__(self, "tolerance", Tolerance.model_construct(set(given), **rounded | given))
        return self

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


class Limits(Settings):
    """The most that each score may be. For `cce` and `tcce` it is the size that counts."""

    pce: Positive | None = None
    pce_series: Positive | None = None
    cce: Positive | None = None
    tpce: Positive | None = None
    tcce: Positive | None = None
    siw: Positive | None = None
    mase: Positive | None = None
    crps: Positive | None = None
    scaled_crps: Positive | None = None
    wql: Positive | None = None
    msis: Positive | None = None
