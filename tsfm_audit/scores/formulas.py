"""The three ways in which a score is made from sums. Each gives a value for each group, and NaN where it has none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, ratio
from ..core.scoring import Scoring
from .rates import Rates, cce, pce
from .sums import Sums


@dataclass(frozen=True)
class Mean:
    """One term's sum over another's, raised to `power`."""

    term: str
    per: str = "points"
    power: float = 1.0
    lowest: float = 0.0  # that it can be
    highest: float = np.inf
    row: int | None = None  # of a term that has one for each coverage

    @property
    def is_size(self) -> bool:
        """Whether it is an error or a width: never below zero, and without a limit above."""
        return self.lowest == 0 and self.highest == np.inf

    def numerator(self, sums: Sums) -> Floats:
        return sums[self.term] if self.row is None else sums[self.term][self.row]

    def __call__(self, sums: Sums, scoring: Scoring | None = None) -> Floats:
        return np.asarray(ratio(self.numerator(sums), sums[self.per]) ** self.power)


@dataclass(frozen=True)
class LevelError:
    """The mean size of some rates' errors, as in PCE."""

    rates: Callable[[Sums, Scoring], Rates]

    def __call__(self, sums: Sums, scoring: Scoring) -> Floats:
        return pce(self.rates(sums, scoring))


@dataclass(frozen=True)
class Shortfall:
    """The mean of some rates' errors with their signs, as in CCE."""

    rates: Callable[[Sums, Scoring], Rates]

    def __call__(self, sums: Sums, scoring: Scoring) -> Floats:
        return cce(self.rates(sums, scoring))


Formula = Mean | LevelError | Shortfall
