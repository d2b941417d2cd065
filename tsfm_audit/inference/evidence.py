"""The part of a tally that error bars and paired comparisons need. A stored baseline holds it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.quantile_grid import QuantileGrid
from ..core.scoring import Scoring, Tolerance
from ..core.summary import Dependence, Estimate, Variant
from ..scores.conditions import UNKNOWN, Group
from ..scores.rates import Rates, interval_rates, level_rates
from ..scores.sums import Sums
from ..scores.tally import Tally
from ..scores.ties import dilution
from .dependence import across_series, over_time, shows_shared_shocks

_MOST_STORED_SERIES = 128  # clusters. More would narrow an interval by under 1%


@dataclass(frozen=True)
class Parts:
    """What the gate's checks of parts need. A baseline of format 1 has none."""

    groups: list[Group]
    by_group_and_block: Sums
    named: list[str]  # the conditions that the user named
    totals_by_block: Sums | None

    @classmethod
    def of(cls, tally: Tally) -> "Parts":
        doubtful = {condition.name for condition in tally.conditions if not condition.is_known_before}
        kept = np.array([group.name != UNKNOWN and group.by not in doubtful for group in tally.groups])
        kept &= tally.by_group_and_block["points"].any(axis=1)
        return cls(
            groups=[group for group, keep in zip(tally.groups, kept, strict=True) if keep],
            by_group_and_block=tally.by_group_and_block.take_first(kept),
            named=[condition.name for condition in tally.conditions if condition.named_by_user],
            totals_by_block=tally.totals_by_block,
        )


@dataclass(frozen=True)
class Evidence:
    variant: Variant
    by_cluster: Sums
    by_step: Sums
    late: Sums  # the mean coverage over the second half of the horizon, by cluster
    dependence: Dependence
    grid: QuantileGrid
    parts: Parts | None = None
    has_dominant_series: bool = False  # a few that make up most of its scaled scores
    # With a middling number of origins: the same points with series as the clusters, and how much that counts.
    by_series: "Evidence | None" = None
    weight_of_series: float = 0.0

    @classmethod
    def of(cls, tally: Tally, variant: Variant) -> "Evidence":
        layout, task = tally.layout, tally.windows.task
        late = tally.by_step_and_cluster.pool_first(slice((task.gap + task.horizon) // 2, None))
        dependence = over_time(tally) if layout.by_time else across_series(tally)
        is_dominated = len(tally.dominant_series) > 0
        evidence = cls(
            variant, tally.by_cluster, tally.by_step, late, dependence, tally.grid, Parts.of(tally), is_dominated
        )
        if not layout.by_time or not layout.weight_of_series:
            return evidence
        of_series = across_series(tally)
        if not of_series.df or not shows_shared_shocks(of_series):
            return evidence
        # A few series say no more than a few periods do.
        weight = layout.weight_of_series * of_series.df / (of_series.df + evidence.dependence.df)
        by_series = replace(evidence, by_cluster=tally.by_series, dependence=of_series)
        return replace(evidence, by_series=by_series, weight_of_series=weight)

    def compact(self) -> "Evidence":
        """As the gate takes it: without empty clusters, and with many series folded into a few sums of them."""
        filled = np.flatnonzero(self.by_cluster["points"])
        count = min(len(filled), _MOST_STORED_SERIES) if self.dependence.basis == "series" else len(filled)
        labels = np.arange(len(filled)) % count
        by_cluster, late = (sums.take(filled).merged(labels, count) for sums in (self.by_cluster, self.late))
        return replace(self, by_cluster=by_cluster, late=late, by_series=None)

    def blended(self, estimator: Callable[["Evidence"], Estimate]) -> Estimate:
        """The estimate, with each end of its interval a weighted mean of what time and the series give."""
        main = estimator(self)
        return self.between(main, estimator(self.by_series)) if self.by_series else main

    def between(self, main: Estimate, other: Estimate) -> Estimate:
        """`other` has the series as its clusters."""
        if main.low is None or main.high is None or other.low is None or other.high is None:
            return main
        low = main.low + self.weight_of_series * (other.low - main.low)
        high = main.high + self.weight_of_series * (other.high - main.high)
        return Estimate(value=main.value, low=low, high=high)

    @property
    def scoring(self) -> Scoring:
        return self.grid.scoring

    @cached_property
    def undiluted(self) -> float:
        """The share of a calibration error that shows in the scores, where ties hide the rest."""
        return 1 - dilution(self.by_cluster)

    @cached_property
    def tolerance(self) -> Tolerance:
        """Ties dilute the scores, so the tolerance is diluted as much."""
        given = self.scoring.tolerance
        return Tolerance(pce=given.pce * self.undiluted, cce=given.cce * self.undiluted)

    @cached_property
    def levels(self) -> Rates:
        return level_rates(self.by_cluster, self.scoring)

    @cached_property
    def intervals(self) -> Rates:
        return interval_rates(self.by_cluster, self.scoring)
