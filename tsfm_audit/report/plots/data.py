"""The numbers behind a result's plots. They are stored, so that a report can be rebuilt from them alone."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from ...core.arrays import Floats, Ints, ratio
from ...core.forecasts.base import Forecast
from ...core.summary import Estimate, Record
from ...core.windows import Windows
from ...decisions.scored import Scored
from ...inference.standard_errors import each_rate_error, mean_rate_error, ratio_error
from ...scores import rates
from ...scores.conditions import UNKNOWN
from ...scores.table import SCORES, all_scores
from ...scores.tally import Tally

_MAX_SERIES = 150
_FAN_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)
_FEWEST_BEFORE = 24  # steps of context in a fan chart
_WORST_SERIES = 5  # that are listed
_FANS_OF_SERIES = 3
_FEWEST_POINTS = 30  # for a group to be shown


def _rounded(values: Any) -> list[float | None]:
    """To seven digits, and as many more as the curve's level takes up beside its range."""
    numbers = np.array(values, float)
    known, digits = numbers[np.isfinite(numbers)], 7
    if len(known) and np.ptp(known):
        digits += max(0, int(np.log10(np.abs(known).max() / np.ptp(known))))
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in numbers.tolist()]


Curve = Annotated[list[float | None], BeforeValidator(_rounded)]


class Fan(Record):
    series: str
    cutoff: str
    context: Curve
    actuals: Curve
    quantiles: list[Curve]  # at 0.1, 0.3, 0.5, 0.7 and 0.9
    times: list[str] = []  # of the context and then the actuals. Format 1 has none
    why: str = "An ordinary window"


class SeriesScores(Record):
    ids: list[str]
    pce: Curve
    cce: Curve
    mase: Curve


class GroupScores(Record):
    """The CCE under each condition."""

    by: list[str]
    names: list[str]
    points: list[int]
    cce: Curve
    low: Curve
    high: Curve


class Details(Record):
    """A margin is half the width of a 95% band."""

    observed: Curve  # the hit rate at each level
    observed_margin: Curve
    pit: Curve  # the density between one level and the next, from 0 to 1
    pit_margin: Curve
    steps: dict[str, Curve]
    periods: list[str]
    period_cce: Curve
    period_margin: Curve
    series: SeriesScores  # an even sample
    worst: SeriesScores
    fans: list[Fan]
    groups: GroupScores | None = None  # format 1 has none

    @cached_property
    def large_groups(self) -> dict[tuple[str, str], Estimate]:
        """The CCE of each group that is large enough to show, by its condition and its name."""
        if (own := self.groups) is None:
            return {}
        return {
            (own.by[row], own.names[row]): Estimate(value=own.cce[row], low=own.low[row], high=own.high[row])
            for row, points in enumerate(own.points)
            if points >= _FEWEST_POINTS
        }


def _windows_to_show(tally: Tally, worst_series: Ints) -> dict[int, str]:
    """Why each is shown, with the most telling first."""
    losses, series = tally.window_losses, tally.layout.series
    scored = np.flatnonzero(~np.isnan(losses))
    from_worst = scored[np.argsort(-losses[scored], kind="stable")]
    worst, ordinary = int(from_worst[0]), int(from_worst[len(from_worst) // 2])
    shown = {worst: "The worst window"}
    for number in worst_series[:_FANS_OF_SERIES] if len(tally.layout.ids) > 1 else []:
        own = from_worst[series[from_worst] == number]
        shown.setdefault(int(own[len(own) // 2]), "A badly calibrated series")

    # Windows that overlap the worst one would show the same miss again.
    origins, horizon = tally.windows.origins, tally.windows.task.horizon
    is_apart = (series[from_worst] != series[worst]) | (np.abs(origins[from_worst] - origins[worst]) >= horizon)
    if is_apart.any():
        shown.setdefault(int(from_worst[is_apart][0]), "The next worst window")
    shown.setdefault(ordinary, "An ordinary window")
    return shown


def _fans(windows: Windows, read: Callable[[slice], Forecast], shown: dict[int, str]) -> Iterator[Fan]:
    panel = windows.panel
    for row, why in shown.items():
        origin, series = int(windows.origins[row]), windows.series[row]
        first = max(panel.offsets[series], origin + 1 - max(2 * windows.task.horizon, _FEWEST_BEFORE))
        end = min(panel.offsets[series + 1], origin + 1 + windows.task.horizon)
        steps = end - origin - 1
        quantiles: Floats = read(slice(row, row + 1)).quantiles(_FAN_LEVELS)[0, :steps]
        yield Fan(
            series=panel.ids[series],
            cutoff=str(windows.cutoffs[row]),
            context=panel.values[first : origin + 1].tolist(),
            actuals=windows.actuals(np.array([row]))[0, :steps].tolist(),
            quantiles=quantiles.T.tolist(),
            times=[str(time) for time in panel.times[first:end]],
            why=why,
        )


def details_of(scored: Scored, read: Callable[[slice], Forecast], by_group: pd.DataFrame) -> Details:
    tally, evidence = scored.tally, scored.evidence
    known = by_group[by_group["group"] != UNKNOWN]
    columns = {"by": "by", "names": "group", "points": "points", "cce": "cce", "low": "cce_low", "high": "cce_high"}
    levels, dependence = evidence.levels, evidence.dependence
    observed, shares = levels.pooled().observed()[:, 0], np.diff(levels.nominal, prepend=0, append=1)
    in_bin = np.diff(levels.settled().inclusive, axis=0, prepend=0, append=levels.points[None])
    bin_margin = ratio_error(in_bin, levels.points, dependence, signed=True).margin()
    step_margins = scored.step_error.margin()
    by_step = all_scores(tally.by_step, tally.scoring)
    steps = {name: by_step[name] for name in ("pce", "cce", "siw", "mase", "width", "mae")}

    # Each point of the plot over time should hold a horizon or more.
    periods = len(tally.layout.period_starts)
    count = int(min(periods, 16, tally.layout.horizons)) if dependence.basis == "time" else 1
    starts = np.arange(count) * periods // count
    merged = tally.by_period.map(lambda sums: np.add.reduceat(sums, starts, axis=-1))
    margin = mean_rate_error(evidence.intervals, dependence, signed=False).margin()

    own_pce = rates.pce(rates.level_rates(tally.by_series, tally.scoring))
    own_cce = rates.cce(rates.interval_rates(tally.by_series, tally.scoring))
    own_mase = SCORES["mase"].mean(tally.by_series)
    ranked = np.argsort(-own_pce, kind="stable")[: np.count_nonzero(~np.isnan(own_pce))]
    sample = ranked[np.unique(np.linspace(0, len(ranked) - 1, _MAX_SERIES).astype(int))]

    def pick(rows: Any) -> SeriesScores:
        ids = [tally.layout.ids[row] for row in rows]
        return SeriesScores(
            ids=ids, pce=own_pce[rows].tolist(), cce=own_cce[rows].tolist(), mase=own_mase[rows].tolist()
        )

    return Details(
        observed=observed.tolist(),
        observed_margin=each_rate_error(levels, dependence, signed=True).margin().tolist(),
        pit=(np.diff(observed, prepend=0, append=1) / shares).tolist(),
        pit_margin=(bin_margin / shares).tolist(),
        steps={name: v.tolist() for name, v in (steps | {"cce_margin": step_margins}).items()},
        periods=[str(start) for start in tally.layout.period_starts[starts]],
        period_cce=rates.cce(rates.interval_rates(merged, tally.scoring)).tolist(),
        period_margin=(margin * np.sqrt(ratio(merged["points"].sum(), merged["points"]))).tolist(),
        series=pick(sample),
        worst=pick(ranked[:_WORST_SERIES]),
        groups=GroupScores(**{field: known[column].tolist() for field, column in columns.items()}),
        fans=list(_fans(tally.windows, read, _windows_to_show(tally, ranked))),
    )
