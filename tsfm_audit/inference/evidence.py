"""The part of a tally that error bars and paired comparisons need. A stored baseline holds it."""

from dataclasses import dataclass
from functools import cached_property

from ..scores.rates import Rates, interval_rates, level_rates
from ..scores.rubric import Rubric
from ..scores.scoring import Scoring, Tolerance
from ..scores.sums import Sums
from ..scores.tally import Tally
from ..scores.ties import dilution
from ..summary import Dependence
from .dependence import find_dependence


@dataclass(frozen=True)
class Evidence:
    by_cluster: Sums
    by_step: Sums
    late: Sums  # the mean coverage over the second half of the horizon, by cluster
    dependence: Dependence
    rubric: Rubric

    @classmethod
    def of(cls, tally: Tally) -> "Evidence":
        late = tally.by_step_and_cluster.pool_first(slice(tally.windows.task.horizon // 2, None))
        return cls(tally.by_cluster, tally.by_step, late, find_dependence(tally), tally.rubric)

    @property
    def scoring(self) -> Scoring:
        return self.rubric.scoring

    @cached_property
    def tolerance(self) -> Tolerance:
        """Ties dilute the scores, so the tolerance is diluted as much."""
        given = self.scoring.tolerance
        undiluted = 1 - dilution(self.by_cluster)
        return Tolerance(pce=given.pce * undiluted, cce=given.cce * undiluted)

    @cached_property
    def levels(self) -> Rates:
        return level_rates(self.by_cluster, self.scoring)

    @cached_property
    def intervals(self) -> Rates:
        return interval_rates(self.by_cluster, self.scoring)
