"""Scores from sums. Each gives one value per group, and NaN where it is undefined.

Equation numbers are those of Adler et al. (2026). docs/scores.md has the definitions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, ratio
from .extras import PIT_GRID
from .scoring import Scoring
from .tally import Sums
from .ties import strata_in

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
    strata: dict[str, "Rates"] = field(default_factory=dict)  # the whole in parts. Each settles its own ties

    @property
    def covariance(self) -> Floats:
        """(K, K) of the events at one point, if the forecast is right."""
        return np.asarray(np.minimum.outer(self.nominal, self.nominal) - np.outer(self.nominal, self.nominal))

    def observed(self, shift: Floats | float = 0.0) -> Floats:
        """(K, groups) the rate nearest the nominal one that the ties allow, after moving both by `shift`."""
        if not self.strata:
            low, high = ratio(self.strict, self.points) + shift, ratio(self.inclusive, self.points) + shift
            return np.asarray(np.clip(self.nominal[:, None], low, high))

        def mean(by: Floats | float) -> Floats:
            """All of the shift may lie in any one stratum."""
            parts = self.strata.values()
            moved = [part.points * part.observed(by * ratio(self.points, part.points)) for part in parts]
            return ratio(np.nansum(moved, axis=0), self.points)

        unmoved, reach = mean(0), np.abs(shift)
        return np.asarray(np.clip(mean(shift), unmoved - reach, unmoved + reach)) if reach.any() else unmoved

    def shortfall(self, shift: Floats | float = 0.0) -> Floats:
        return np.asarray(self.nominal[:, None] - self.observed(shift))

    def settled(self) -> tuple[Floats, Floats]:
        """The two counts, with each stratum's moved to total what its ties were settled at.

        Their noise is the scores'. That of the raw counts is mostly in how the share of ties changes.
        """
        strict, inclusive = self.strict.copy(), self.inclusive.copy()
        for part in self.strata.values():
            if points := part.points.sum():
                rate = part.pooled().observed()
                strict += part.points * (rate - part.strict.sum(axis=1, keepdims=True) / points)
                inclusive += part.points * (rate - part.inclusive.sum(axis=1, keepdims=True) / points)
        return strict, inclusive

    def pick(self, rows: list[int]) -> "Rates":
        strata = {name: part.pick(rows) for name, part in self.strata.items()}
        return Rates(self.nominal[rows], self.strict[rows], self.inclusive[rows], self.points, strata)

    def pooled(self, groups: slice = slice(None)) -> "Rates":
        counts = (self.strict, self.inclusive, self.points)
        strict, inclusive, points = (x[..., groups].sum(axis=-1, keepdims=True) for x in counts)
        strata = {name: part.pooled(groups) for name, part in self.strata.items()}
        return Rates(self.nominal, strict, inclusive, points, strata)


def _rates(sums: Sums, nominal: ArrayLike, strict: str, inclusive: str, points: str = "points") -> Rates:
    def rates_of(counts: Sequence[Floats]) -> Rates:
        return Rates(np.atleast_1d(nominal), np.atleast_2d(counts[0]), np.atleast_2d(counts[1]), counts[2])

    whole = [sums[name] for name in (strict, inclusive, points)]
    strata = {at: [sums[at + name] for name in (strict, inclusive, points)] for at in strata_in(sums)}
    if strata:
        strata["the rest"] = [counts - sum(own) for counts, *own in zip(whole, *strata.values(), strict=True)]
    return replace(rates_of(whole), strata={at: rates_of(counts) for at, counts in strata.items()})


def level_rates(sums: Sums, scoring: Scoring) -> Rates:
    return _rates(sums, scoring.levels, "under", "upto")


def interval_rates(sums: Sums, scoring: Scoring) -> Rates:
    return _rates(sums, scoring.coverages, "within", "covered")


def tail_level_rates(sums: Sums, scoring: Scoring) -> Rates:
    return level_rates(sums, scoring).pick(sorted({0, len(scoring.levels) - 1}))


def tail_interval_rates(sums: Sums, scoring: Scoring) -> Rates:
    """The interval between the outermost levels. With one level there is none."""
    return _rates(sums, scoring.levels[-1] - scoring.levels[0] or np.nan, "tail_within", "tail_covered")


def late_rates(sums: Sums, scoring: Scoring) -> Rates:
    """Mean coverage over the second half of the horizon."""
    return _rates(sums, np.mean(scoring.coverages), "late_within", "late_covered", "late_points")


def median_rates(sums: Sums) -> Rates:
    return _rates(sums, 0.5, "median_under", "median_upto")


def pit_rates(sums: Sums) -> Rates:
    """The calibration curve on a fine grid. Its PCE is the area between it and the diagonal."""
    return Rates(PIT_GRID, sums["pit_upto"], sums["pit_upto"], sums["points"])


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
    positive: bool = True
    row: int | None = None  # of a term that has one for each coverage

    def parts(self, sums: Sums) -> tuple[Floats, Floats]:
        return sums[self.term] if self.row is None else sums[self.term][self.row], sums[self.per]

    def __call__(self, sums: Sums) -> Floats:
        return np.asarray(ratio(*self.parts(sums)) ** self.power)


MEANS = {
    "siw": Mean("scaled_width", "ranged_points"),  # equation 2
    "mase": Mean("scaled_error", "scaled_points"),  # equation 4
    "crps": Mean("crps"),
    "scaled_crps": Mean("scaled_crps", "scaled_points"),
    "wql": Mean("doubled_pinball", "size"),  # equation 6, as a mean over levels
    "msis": Mean("scaled_interval_score", "scaled_points"),  # equation 7, at the widest coverage
    "mae": Mean("error"),
    "width": Mean("width"),
    "crps_quantile": Mean("doubled_pinball"),
    "scaled_crps_quantile": Mean("scaled_doubled_pinball", "scaled_points"),
    # The rest have their terms only if the config asks.
    "log_score": Mean("log_score", "log_score_points", positive=False),
    "pinball": Mean("pinball"),
    **{name: Mean(name) for name in ("wis", "wis_dispersion", "wis_overprediction", "wis_underprediction")},
    **{name: Mean(name, f"{name}_points") for name in ("crps_plugin", "mape", "smape")},
    "rmse": Mean("squared_error", power=0.5),
    "rmsse": Mean("scaled_squared_error", "scaled_points", power=0.5),
    "energy": Mean("energy", "energy_points"),
    "scaled_energy": Mean("energy", "sizes"),
    "variogram": Mean("variogram", "variogram_points"),
    "dawid_sebastiani": Mean("dawid_sebastiani", "dawid_sebastiani_points", positive=False),
    "crps_sum": Mean("crps_sum", "sum_sizes"),
}

# What stands in for a scaled score where no series has a scale. In the data's units, the largest series decides.
UNSCALED = {"scaled_crps": "crps", "scaled_crps_quantile": "crps_quantile", "mase": "mae", "siw": "width"}


def means_in(sums: Sums, scoring: Scoring) -> dict[str, Mean]:
    """The scores that are means, and whose terms these sums hold."""
    means = {name: mean for name, mean in MEANS.items() if mean.term in sums}
    for row, coverage in enumerate(scoring.coverages if "widths" in sums else []):
        means[f"coverage_{100 * coverage:g}"] = Mean("covered", positive=False, row=row)
        means[f"width_{100 * coverage:g}"] = Mean("widths", row=row)
    return means


def all_scores(sums: Sums, scoring: Scoring) -> dict[str, Floats]:
    return {
        "pce": pce(level_rates(sums, scoring)),
        "cce": cce(interval_rates(sums, scoring)),
        **{name: mean(sums) for name, mean in means_in(sums, scoring).items()},
        "tpce": pce(tail_level_rates(sums, scoring)),
        "tcce": cce(tail_interval_rates(sums, scoring)),
        **({"calibration_area": pce(pit_rates(sums))} if "pit_upto" in sums else {}),
    }
