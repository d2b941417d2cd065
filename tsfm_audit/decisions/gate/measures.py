"""One score of two runs, with its paired change: of the whole, of one part, or of many groups at once."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.summary import Dependence
from ...inference.confidence import Estimates, estimate
from ...inference.differences import as_share, calibration_changes, log_ratio_of
from ...inference.standard_errors import ALPHA
from ...scores.formulas import LevelError
from ...scores.rates import Rates, cce, pce
from ...scores.sums import Sums
from ...scores.table import LEVEL_ERROR, Score
from .checks import Measure, Part


class Paired(NamedTuple):
    """`alpha` is the chance of a false failure that the measures of one call share."""

    dependence: Dependence
    tolerance: float
    alpha: float

    def of_mean(self, score: Score, was: Sums, now: Sums, parts: Sequence[Part | None]) -> Iterator[Measure]:
        change = log_ratio_of(score.mean, was, now, self.dependence)
        before, after = (score.mean(sums.pool_last()) for sums in (was, now))
        return self._measures(score, parts, before, after, lambda alpha: as_share(change, alpha))

    def of_rates(self, score: Score, was: Rates, now: Rates, parts: Sequence[Part | None]) -> Iterator[Measure]:
        signed = score is LEVEL_ERROR or isinstance(score.formula, LevelError)
        before, after = (summarised(score, rates.pooled())[..., 0] for rates in (was, now))
        return self._measures(
            score,
            parts,
            before,
            after,
            lambda alpha: calibration_changes(was, now, self.dependence, alpha, signed=signed),
        )

    def _measures(
        self,
        score: Score,
        parts: Sequence[Part | None],
        before: Floats,
        after: Floats,
        change: Callable[[float], Estimates],
    ) -> Iterator[Measure]:
        plain, corrected = (np.reshape(change(alpha), (3, -1)).T for alpha in (ALPHA, self.alpha / len(parts)))
        for part, was, now, own, own_corrected in zip(parts, before.flat, after.flat, plain, corrected, strict=True):
            yield Measure(score, part, was, now, estimate(*own), estimate(*own_corrected), self.tolerance)


def summarised(score: Score, rates: Rates) -> Floats:
    return pce(rates) if isinstance(score.formula, LevelError) else cce(rates)
