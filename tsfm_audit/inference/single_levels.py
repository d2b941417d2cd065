"""Each level by itself. People stock to a P95, so its own miss rate must be right, whatever the mean over levels."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from ..core.arrays import Floats
from ..core.summary import Dependence, Estimate
from ..scores.rates import Rates
from .confidence import effective_points, estimate, is_beyond
from .evidence import Evidence
from .standard_errors import StandardError, each_rate_error


@dataclass(frozen=True)
class LevelCheck:
    level: float
    shortfall: Estimate  # the level, minus the share of actuals at or below its quantile
    allowed: float  # the size of shortfall that does not matter, on that side

    @property
    def is_off(self) -> bool:
        return abs(self.shortfall.value or 0) > self.allowed

    @property
    def is_shown(self) -> bool:
        """Off, and by more than noise."""
        return is_beyond(self.shortfall, self.allowed)


def check_levels(rates: Rates, evidence: Evidence, alpha: float, centre: Rates | None = None) -> list[LevelCheck]:
    """`rates` is by the evidence's clusters. `alpha` is shared between its levels.

    A level is allowed an error in its odds, so that a P99 is held as strictly as a median. `centre` gives the
    effective number of points, if the rates themselves lie too far out for that.
    """
    shortfalls = rates.pooled().shortfall()[:, 0]
    margins = _errors(rates, centre or rates, evidence.dependence).margin(alpha / len(shortfalls))
    furthest = expit(logit(rates.nominal) - np.where(shortfalls > 0, 1, -1) * evidence.scoring.level_odds)
    allowed = np.abs(furthest - rates.nominal) * evidence.undiluted
    pooled = rates.pooled()
    lows, highs = (pooled.shortfall(side * margins[:, None])[:, 0] for side in (1, -1))
    return [
        LevelCheck(float(level), estimate(*ends), float(limit))
        for level, limit, *ends in zip(rates.nominal, allowed, shortfalls, lows, highs, strict=True)
    ]


def check_blended(rates_of: Callable[[Evidence], Rates], evidence: Evidence, alpha: float) -> list[LevelCheck]:
    """`check_levels`, with the intervals that time and the series give together."""
    main = check_levels(rates_of(evidence), evidence, alpha, evidence.levels)
    if not (other := evidence.by_series):
        return main
    of_series = check_levels(rates_of(other), other, alpha, other.levels)
    return [
        replace(one, shortfall=evidence.between(one.shortfall, two.shortfall))
        for one, two in zip(main, of_series, strict=True)
    ]


def _errors(rates: Rates, centre: Rates, dependence: Dependence) -> StandardError:
    """Rare misses come in bursts. A sample without one has too few misses and hardly varies, and so proves little.

    There the standard error is at least sqrt(p (1 - p) / n), with n the effective number of points.
    """
    error = each_rate_error(rates, dependence, signed=True)
    too_few: Floats = np.sign(rates.pooled().shortfall()[:, 0]) * np.sign(rates.nominal - 0.5)
    least = np.sqrt(rates.nominal * (1 - rates.nominal) / effective_points(centre, dependence))
    return StandardError(np.where(too_few < 0, np.maximum(error.value, least), error.value), error.df)
