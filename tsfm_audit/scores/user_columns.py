"""The user's own columns, as conditions and as weights.

One that follows the actual, as realised revenue does, picks out the points at which the actual came out high. By it
even a perfect forecaster looks biased. Scores are still given by it, as was asked, but no verdict rests on it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Bools, Floats, Ints, ratio
from ..core.columns import PointColumn, PointColumns
from ..core.notices import Notice
from ..core.windows import Windows
from .conditions import Condition, of_column

# The correlation with the actual, within series, from which a column is taken to follow it. The weather explains
# much of a series and is a fair condition, so only a near copy counts there. Weights lose little by their means.
_WEIGHTS_FOLLOW = 0.3
_GROUPS_FOLLOW = 0.9
_ROUNDING = 1e-18  # the variance of a constant, as a share of its square

Weights = Callable[[slice], Floats]


@dataclass
class UserColumns:
    conditions: list[Condition] = field(default_factory=list)
    weights: Weights | None = None
    fair_weights: Weights | None = None  # each series' mean, where the weights follow the actual
    notices: list[Notice] = field(default_factory=list)


def user_columns(windows: Windows, present: Bools | None, columns: PointColumns) -> UserColumns:
    found = UserColumns()
    for column in columns.group_by:
        follows = column.categories is None and abs(_Moments(column, windows, present).correlation) > _GROUPS_FOLLOW
        found.conditions.append(of_column(column, windows, is_known_before=not follows))
        if follows:
            found.notices.append(Notice("column-follows-actuals/groups", name=column.name))
    if weights := columns.weights:
        moments = _Moments(weights, windows, present)
        found.weights = lambda rows: np.nan_to_num(weights.at(rows)) / moments.mean
        if abs(moments.correlation) > _WEIGHTS_FOLLOW:
            of_series = np.nan_to_num(moments.series_means) / moments.mean
            found.fair_weights = lambda rows: np.repeat(of_series[windows.series[rows], None], windows.task.horizon, 1)
            found.notices.append(Notice("column-follows-actuals/weights", name=weights.name))
    return found


class _Moments:
    """Of a column and the actuals, at the scored points."""

    def __init__(self, column: PointColumn, windows: Windows, present: Bools | None) -> None:
        self._column, self._windows, self._present = column, windows, present
        count, total, total_of_actuals = self._summed(lambda x, y, series: [np.ones(len(x)), x, y])
        self.mean = float(ratio(total.sum(), count.sum())) or 1.0
        self.series_means = ratio(total, count)
        actual_means = ratio(total_of_actuals, count)

        def products(x: Floats, y: Floats, series: Ints) -> list[Floats]:
            x, y = x - self.series_means[series], y - actual_means[series]
            return [x * y, x * x, y * y]

        both, own, of_actuals = self._summed(products)
        varies = own > _ROUNDING * count * self.series_means**2
        each = np.where(varies, np.nan_to_num(ratio(both, np.sqrt(own * of_actuals))), 0)
        telling = count * (of_actuals > _ROUNDING * count * actual_means**2)  # nothing can follow a constant series
        self.correlation = float(np.nan_to_num(ratio(each @ telling, telling.sum())))

    def _summed(self, terms: Callable[[Floats, Floats, Ints], list[Floats]]) -> Floats:
        """(3, series)."""
        windows = self._windows
        sums = np.zeros((3, len(windows.panel.ids)))
        for rows in windows.shards:
            values, actuals = self._column.at(rows), windows.actuals(rows)
            scored = np.isfinite(values + actuals)
            if self._present is not None:
                scored &= self._present[rows]
            series = np.broadcast_to(windows.series[rows, None], scored.shape)[scored]
            sums += [
                np.bincount(series, term, sums.shape[1]) for term in terms(values[scored], actuals[scored], series)
            ]
        return sums
