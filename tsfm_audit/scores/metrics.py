"""Scores from sums. Each gives one value per group, and NaN where it is undefined.

Equation numbers are those of Adler et al. (2026). docs/scores.md has the definitions.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, ratio
from ..config.schema import Scoring
from .tally import Sums

HEADLINE = ("pce", "cce", "siw", "mase", "crps")


@dataclass(frozen=True)
class Rates:
    """How often nested events happened, against how often they should: hits of quantiles, or of intervals.

    With ties there are two counts, without the tied points and with them.
    """

    nominal: Floats  # (K,)
    strict: Floats  # (K, groups)
    inclusive: Floats  # (K, groups)
    points: Floats  # (groups,)

    def observed(self, shift: Floats | float = 0.0) -> Floats:
        """(K, groups) the rate nearest the nominal one that the ties allow, after moving both by `shift`."""
        low, high = ratio(self.strict, self.points) + shift, ratio(self.inclusive, self.points) + shift
        return np.asarray(np.clip(self.nominal[:, None], low, high))

    def shortfall(self, shift: Floats | float = 0.0) -> Floats:
        return np.asarray(self.nominal[:, None] - self.observed(shift))

    def pick(self, rows: list[int]) -> "Rates":
        return Rates(self.nominal[rows], self.strict[rows], self.inclusive[rows], self.points)

    def pooled(self) -> "Rates":
        parts = (self.strict, self.inclusive, self.points)
        return Rates(self.nominal, *(part.sum(axis=-1, keepdims=True) for part in parts))


def level_rates(sums: Sums, scoring: Scoring) -> Rates:
    return Rates(np.array(scoring.levels), sums["under"], sums["upto"], sums["points"])


def interval_rates(sums: Sums, scoring: Scoring) -> Rates:
    return Rates(np.array(scoring.coverages), sums["within"], sums["covered"], sums["points"])


def tail_level_rates(sums: Sums, scoring: Scoring) -> Rates:
    return level_rates(sums, scoring).pick(sorted({0, len(scoring.levels) - 1}))


def tail_interval_rates(sums: Sums, scoring: Scoring) -> Rates:
    """The interval between the outermost levels. With one level there is none."""
    nominal = scoring.levels[-1] - scoring.levels[0] or np.nan
    return Rates(np.array([nominal]), sums["tail_within"], sums["tail_covered"], sums["points"])


def median_rates(sums: Sums) -> Rates:
    return Rates(np.array([0.5]), sums["median_under"], sums["median_upto"], sums["points"])


def pce(rates: Rates) -> Floats:
    """Equation 1: the mean over levels of |level - share of actuals at or below its quantile|."""
    return np.asarray(np.abs(rates.shortfall()).mean(axis=0))


def cce(rates: Rates) -> Floats:
    """Equation 3: the mean over intervals of nominal minus observed coverage. Positive is overconfident."""
    return np.asarray(rates.shortfall().mean(axis=0))


@dataclass(frozen=True)
class Mean:
    """A score that is one term's sum over another's, raised to `power`."""

    term: str
    per: str = "points"
    power: float = 1.0

    def __call__(self, sums: Sums) -> Floats:
        return np.asarray(ratio(sums[self.term], sums[self.per]) ** self.power)


MEANS = {
    "siw": Mean("scaled_width", "ranged_points"),  # equation 2
    "mase": Mean("scaled_error", "scaled_points"),  # equation 4
    "crps": Mean("crps"),
    "scaled_crps": Mean("scaled_crps", "scaled_points"),
    "wql": Mean("doubled_pinball", "size"),  # equation 6, as a mean over levels
    "msis": Mean("scaled_interval_score", "scaled_points"),  # equation 7, at the widest coverage
    "mae": Mean("error"),
    "width": Mean("width"),
}


def all_scores(sums: Sums, scoring: Scoring) -> dict[str, Floats]:
    return {
        "pce": pce(level_rates(sums, scoring)),
        "cce": cce(interval_rates(sums, scoring)),
        **{name: mean(sums) for name, mean in MEANS.items() if mean.term in sums},
        "tpce": pce(tail_level_rates(sums, scoring)),
        "tcce": cce(tail_interval_rates(sums, scoring)),
    }
