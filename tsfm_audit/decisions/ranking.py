"""The variants on one data set. Any two are compared on the points that both of them have, as scoringutils does."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, ratio
from ..core.summary import Dependence
from ..inference.differences import capped, proper_score, relative_change, usable, value_of
from ..inference.evidence import Evidence
from ..inference.standard_errors import count_cosines
from ..scores.groupings import Layout
from ..scores.sums import Sums
from ..scores.table import Score
from .scored import Scored

FAR_BEHIND = 0.05  # as a share of the score: the gate's default tolerance
# A model with under this share of the fullest one's points may lead by luck, or by its choice of points.
_SPARSE = 0.25
_FARTHEST_RATIO = 1e6  # so that one score of zero does not decide a mean of logs


class Pair(NamedTuple):
    first: Evidence
    second: Evidence


@dataclass(frozen=True, eq=False)
class Ranking:
    dataset: str
    scored: dict[str, Scored]  # by label

    def evidence(self, label: str) -> Evidence:
        return self.scored[label].evidence

    def points(self, label: str) -> int:
        return self.scored[label].tally.points

    @property
    def most_points(self) -> int:
        return max(map(self.points, self.scored))

    @cached_property
    def reported_score(self) -> Score:
        evidence = list(map(self.evidence, self.scored))
        return usable(proper_score(evidence), evidence)

    @cached_property
    def score(self) -> Score:
        """The one that ranks them: the reported one, with a limit on each series' weight."""
        return capped(self.reported_score, list(map(self.evidence, self.scored)))

    def first_of(self, model: str | None) -> str | None:
        """The label of a model's plainest variant."""
        return next((label for label, one in self.scored.items() if one.variant.model == model), None)

    def is_sparse(self, label: str) -> bool:
        return self.points(label) < _SPARSE * self.most_points

    @cached_property
    def ranked(self) -> list[str]:
        return self.ranked_by(self.score)

    def ranked_by(self, score: Score) -> list[str]:
        """From the best. After the others come the sparse, then those that share no point, and last the misread."""
        relative_scores = self.relative_by(score)

        def order(label: str) -> tuple[bool, bool, bool, float]:
            relative = relative_scores[label]
            is_suspect = self.scored[label].suspicion is not None
            return is_suspect, bool(np.isnan(relative)), self.is_sparse(label), np.nan_to_num(relative)

        return sorted(self.scored, key=order)

    @cached_property
    def relative_scores(self) -> dict[str, float]:
        return self.relative_by(self.score)

    def relative_by(self, score: Score) -> dict[str, float]:
        """The geometric mean, over all variants that it shares points with, of a variant's score over the other's.

        This is the relative skill of Cramer et al. (2022). It is NaN for one that shares no point with another.
        """
        by_point = [one.tally.by_point for one in self.scored.values() if one.tally.by_point]
        if by_point:
            term = np.stack([sums[score.mean.term].ravel() for sums in by_point])
            counted = np.stack([sums[score.mean.per].ravel() for sums in by_point])
            totals = term @ counted.T  # the row's, on the points that the column has too
            shared = counted @ counted.T > 0
        else:
            values = np.array([value_of(score, self.evidence(label)) for label in self.scored])
            totals = np.repeat(values[:, None], len(values), axis=1)
            shared = np.ones(totals.shape, bool)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where(totals == totals.T, 1, totals / totals.T)
        logs = np.log(np.clip(ratios, 1 / _FARTHEST_RATIO, _FARTHEST_RATIO))
        means = np.exp(ratio((logs * shared).sum(axis=1), shared.sum(axis=1)))
        is_alone = (shared.sum(axis=1) <= 1) & (len(self.scored) > 1)
        return dict(zip(self.scored, np.where(is_alone, np.nan, means).tolist(), strict=True))

    def pair(self, first: str, second: str) -> Pair | None:
        """Their evidence on the points that they share, if any. Of a part of the points, only accuracy is summed."""
        one, other = self.scored[first].tally, self.scored[second].tally
        if one.by_point is None or other.by_point is None:
            return Pair(self.evidence(first), self.evidence(second))
        shared = (one.by_point["points"] > 0) & (other.by_point["points"] > 0)
        if not shared.any():
            return None
        layout = Layout.of(one.windows, shared)
        return Pair(
            _on_part(self.evidence(first), one.by_point, shared, layout),
            _on_part(self.evidence(second), other.by_point, shared, layout),
        )

    def is_far_behind(self, label: str, other: str) -> bool:
        """Whether the evidence puts its score over 5% above the other's."""
        pair = self.pair(other, label)
        if pair is None:
            return False
        change = relative_change(self.score, *pair)
        if change.value is None:  # the other's score is zero
            return value_of(self.score, pair.second) > 0
        return (change.low or 0) > FAR_BEHIND

    def lead_by_series(self, first: str, second: str) -> dict[str, float]:
        """By how much the first has less loss in each series in which the two differ."""
        one, other, term = self.scored[first].tally, self.scored[second].tally, self.score.mean.term
        if one.by_point and other.by_point:
            shared = (one.by_point["points"] > 0) & (other.by_point["points"] > 0)
            by_window = ((other.by_point[term] - one.by_point[term]) * shared).sum(axis=1)
            by_id = zip(one.windows.panel.ids, np.bincount(one.windows.series, by_window), strict=False)
        else:
            by_id = zip(one.layout.ids, other.by_series[term] - one.by_series[term], strict=True)
        return {name: float(lead) for name, lead in by_id if lead}


def _on_part(evidence: Evidence, by_point: Sums, part: Bools, layout: Layout) -> Evidence:
    def summed(term: Floats) -> Floats:
        return np.asarray(np.bincount(layout.cluster, (term * part).sum(axis=1), layout.clusters), np.float64)

    by_cluster = by_point.map(summed)
    df = layout.clusters - 1
    if layout.by_time:
        df = min(df, int(count_cosines(layout.horizons)))
    of_series = (evidence.by_series or evidence).dependence  # how the series move together is known from all points
    dependence = Dependence(
        basis="none" if not df else "time" if layout.by_time else "series",
        df=df,
        horizons=layout.horizons,
        correlation=of_series.correlation,
        correlation_df=of_series.correlation_df,
        series_per_origin=layout.series_per_origin,
    )
    return replace(evidence, by_cluster=by_cluster, dependence=dependence, by_series=None)
