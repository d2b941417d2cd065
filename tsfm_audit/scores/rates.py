"""How often actuals fell under each quantile, or inside each interval, against how often they should."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, ratio
from ..core.scoring import Scoring
from .sums import Stratum, Sums

PIT_GRID = (np.arange(100) + 0.5) / 100


_THE_REST = Stratum("the rest")  # forecasts whose quantiles all differ. They have no sums of their own


class Counts(NamedTuple):
    """(K, groups) without the tied points, and with them."""

    strict: Floats
    inclusive: Floats


@dataclass(frozen=True)
class Rates:
    """The counts of K nested events, in each group. Two crossed groupings take the last two axes, as in `Sums`."""

    nominal: Floats  # (K,) how often each should happen
    strict: Floats  # (K, groups) how often it did, without the tied points
    inclusive: Floats  # (K, groups) and with them
    points: Floats  # (groups,)
    variance: float | None = None  # at one point, of a mean of events that stands as one
    strata: dict[Stratum, Rates] = field(default_factory=dict)  # the whole in parts. Each settles its own ties

    @classmethod
    def of(cls, sums: Sums, nominal: ArrayLike, strict: str, inclusive: str, variance: float | None = None) -> Rates:
        """From the two terms of these names."""

        def counted(own: Sums) -> Rates:
            shape = (-1, *own["points"].shape)  # a term of one event has no axis for it
            return cls(np.atleast_1d(nominal), own[strict].reshape(shape), own[inclusive].reshape(shape), own["points"])

        whole = counted(sums)
        strata = {stratum: counted(own) for stratum, own in sums.strata.items()}
        if strata:
            strata[_THE_REST] = cls(
                whole.nominal,
                whole.strict - sum(part.strict for part in strata.values()),
                whole.inclusive - sum(part.inclusive for part in strata.values()),
                whole.points - sum(part.points for part in strata.values()),
            )
        return replace(whole, variance=variance, strata=strata)

    @property
    def covariance(self) -> Floats:
        """(K, K) of the events at one point, if the forecast is right. They are nested: min(p, q) - p q."""
        if self.variance is not None:
            return np.array([[self.variance]])
        return np.asarray(np.minimum.outer(self.nominal, self.nominal) - np.outer(self.nominal, self.nominal))

    @property
    def expected(self) -> Floats:
        """The nominal rates, with an axis for each of the groups'."""
        return self.nominal.reshape(-1, *[1] * self.points.ndim)

    def observed(self, shift: Floats | float = 0.0) -> Floats:
        """(K, groups) the rate nearest the nominal one that the ties allow, in each stratum, averaged by points.

        `shift` first moves the strict and the inclusive rate. It shows how much of a margin the ties would absorb.
        """
        if not self.strata:
            lowest = ratio(self.strict, self.points) + shift
            highest = ratio(self.inclusive, self.points) + shift
            return np.asarray(np.clip(self.expected, lowest, highest))
        unmoved = self._mean_of_strata(0.0)
        reach = np.abs(shift)
        if not reach.any():
            return unmoved
        return np.asarray(np.clip(self._mean_of_strata(shift), unmoved - reach, unmoved + reach))

    def _mean_of_strata(self, shift: Floats | float) -> Floats:
        """All of a shift may lie in any one stratum, so each is moved by as many points as the whole."""
        counts = [part.points * part.observed(shift * ratio(self.points, part.points)) for part in self.strata.values()]
        return ratio(np.nansum(counts, axis=0), self.points)

    def shortfall(self, shift: Floats | float = 0.0) -> Floats:
        """(K, groups) the nominal rate minus the observed one."""
        return np.asarray(self.expected - self.observed(shift))

    def settled(self) -> Counts:
        """The counts, with each stratum's moved so that they total the rate at which its ties were settled.

        These vary from group to group as the score does. The raw counts vary mostly with the share of ties.
        """
        strict, inclusive = self.strict.copy(), self.inclusive.copy()
        for part in self.strata.values():
            pool = part.pooled()
            strict += part.points * np.nan_to_num(pool.observed() - ratio(pool.strict, pool.points))
            inclusive += part.points * np.nan_to_num(pool.observed() - ratio(pool.inclusive, pool.points))
        return Counts(strict, inclusive)

    def pick(self, events: list[int]) -> Rates:
        strata = {stratum: part.pick(events) for stratum, part in self.strata.items()}
        return Rates(
            self.nominal[events], self.strict[events], self.inclusive[events], self.points, self.variance, strata
        )

    def pooled(self, groups: slice = slice(None)) -> Rates:
        """These groups as one."""

        def pool(counts: Floats) -> Floats:
            return np.asarray(counts[..., groups].sum(axis=-1, keepdims=True))

        strata = {stratum: part.pooled(groups) for stratum, part in self.strata.items()}
        return Rates(self.nominal, pool(self.strict), pool(self.inclusive), pool(self.points), self.variance, strata)


def pce(rates: Rates) -> Floats:
    """(groups,) the mean over levels of |level - share of actuals at or below its quantile|: Adler et al., eq. 1."""
    return np.asarray(np.abs(rates.shortfall()).mean(axis=0))


def cce(rates: Rates) -> Floats:
    """(groups,) the mean over intervals of nominal minus observed coverage: eq. 3. Positive is overconfident."""
    return np.asarray(rates.shortfall().mean(axis=0))


def level_rates(sums: Sums, scoring: Scoring) -> Rates:
    return Rates.of(sums, scoring.levels, "under", "upto")


def interval_rates(sums: Sums, scoring: Scoring) -> Rates:
    return Rates.of(sums, scoring.coverages, "within", "covered")


def mean_interval_rates(sums: Sums, scoring: Scoring) -> Rates:
    """All intervals as one, for sums that hold only their mean."""
    coverages = np.array(scoring.coverages)
    variance = float(np.minimum.outer(coverages, coverages).mean() - coverages.mean() ** 2)
    return Rates.of(sums, coverages.mean(), "mean_within", "mean_covered", variance)


def tail_level_rates(sums: Sums, scoring: Scoring) -> Rates:
    return level_rates(sums, scoring).pick(sorted({0, len(scoring.levels) - 1}))


def tail_interval_rates(sums: Sums, scoring: Scoring) -> Rates:
    """The interval between the outermost levels. With one level there is none."""
    coverage = scoring.levels[-1] - scoring.levels[0]
    return Rates.of(sums, coverage or np.nan, "tail_within", "tail_covered")


def outer_rates(sums: Sums, levels: tuple[float, ...]) -> Rates:
    """At the levels at which each tail is checked by itself."""
    return Rates.of(sums, levels, "outer_under", "outer_upto")


def median_rates(sums: Sums) -> Rates:
    return Rates.of(sums, 0.5, "median_under", "median_upto")


def pit_rates(sums: Sums, scoring: Scoring) -> Rates:
    """The calibration curve on a fine grid. Its PCE is the area between it and the diagonal."""
    return Rates(PIT_GRID, sums["pit_upto"], sums["pit_upto"], sums["points"])


def service_rates(sums: Sums, scoring: Scoring) -> Rates:
    return Rates.of(sums, scoring.service_level or np.nan, "service_under", "service_upto")
