"""Findings that say what a result's numbers rest on, and why one is missing."""

from collections.abc import Iterator

import numpy as np

from ...core.notices import Notice
from ...core.quantile_grid import levels_used
from ...inference.confidence import is_beyond
from ...inference.dependence import shows_shared_shocks
from ...scores.formulas import Mean
from ...scores.table import wanted
from ...scores.tally import Tally
from ...scores.ties import dilution
from ..scored import Scored
from ..verdict import REJECTING_E_VALUE

_COUNTS_OF_SCALED = ("scaled_points", "ranged_points")  # the points that have a naive error, and a range
_NOTABLE_TIES = 0.01  # of the points
_LARGEST_SHOWN = 1e15  # of an e-value, which can be infinite


def extrapolated_levels(tally: Tally) -> list[float]:
    low, high = tally.reach
    return [level for level in levels_used(tally.scoring).tolist() if not low <= level <= high]


def _made_up_levels(scored: Scored) -> Iterator[Notice]:
    tally = scored.tally
    if beyond := extrapolated_levels(tally):
        yield Notice("extrapolated-levels", reach=tally.reach, levels=beyond)
    if not tally.grid.has_intervals:
        yield Notice("no-intervals")
    own = tally.grid.own_levels
    if own and (between := [q for q in levels_used(tally.scoring).tolist() if own[0] < q < own[-1] and q not in own]):
        yield Notice("interpolated-levels", levels=between)


def _coarse_precision(scored: Scored) -> Iterator[Notice]:
    unresolved = scored.tally.by_series["unresolved"]
    if len(series := np.flatnonzero(unresolved)):
        yield Notice("coarse-precision", ids=[scored.tally.layout.ids[row] for row in series], points=unresolved.sum())


def _without_scale(scored: Scored) -> Iterator[Notice]:
    tally, scale = scored.tally, scored.tally.scoring.scale
    has_points = tally.by_series["points"] > 0
    means = {score.name: score.formula for score in wanted(tally.scoring) if isinstance(score.formula, Mean)}
    for count in _COUNTS_OF_SCALED:
        lacking = [tally.layout.ids[row] for row in np.flatnonzero(has_points & (tally.by_series[count] == 0))]
        scores = [name for name, mean in means.items() if mean.per == count]
        if not lacking:
            continue
        if len(lacking) < has_points.sum():
            yield Notice(
                "series-without-scale", ids=lacking, total=has_points.sum(), scores=scores, unit=count, scale=scale
            )
        elif scale in ("history", "rolling") and tally.windows.training.max() <= 1:
            yield Notice("undefined-score/no history", scores=scores)
        else:
            yield Notice("undefined-score/no scale", scores=scores, unit=count, scale=scale)


def _before_a_scale(scored: Scored) -> Iterator[Notice]:
    """With a rolling scale, a series that begins flat has none at its first origins."""
    scaled, points = scored.tally.by_series["scaled_points"], scored.tally.by_series["points"]
    if lacking := int(((scaled > 0) & ~np.isclose(scaled, points)).sum()):
        yield Notice("points-left-out/no scale yet", count=lacking)


def _capped_series(scored: Scored) -> Iterator[Notice]:
    windows = scored.tally.windows
    if len(series := np.unique(windows.series[scored.tally.scales.caps < 1])):
        yield Notice(
            "capped-series", ids=[windows.panel.ids[row] for row in series], total=len(np.unique(windows.series))
        )


def _undefined(scored: Scored) -> Iterator[Notice]:
    """Scores that are null, or that leave points out, for a reason other than a scale."""
    tally, joint = scored.tally, scored.tally.joint
    for score in wanted(tally.scoring):
        mean = score.formula if isinstance(score.formula, Mean) else None
        if score.name not in scored.estimates or (mean and mean.per in _COUNTS_OF_SCALED):
            continue
        if scored.estimates[score.name].value is None:
            yield Notice("undefined-score", score=score)
            continue
        sums, whole = tally.by_step, tally.by_step.points
        if joint and score.of_vectors:
            sums, whole = joint.sums, joint.vectors
        if f"{score.name}_points" in sums and (lost := round(whole - sums[f"{score.name}_points"].sum())):
            yield Notice("points-left-out", score=score, count=lost, total=whole)


def _blind_sum(scored: Scored) -> Iterator[Notice]:
    if "crps_sum" in scored.estimates:
        yield Notice("crps-sum-blind")


def _ties(scored: Scored) -> Iterator[Notice]:
    tally = scored.tally
    tied = tally.by_step["ties"].sum() / tally.by_step.points
    if tied > _NOTABLE_TIES:
        yield Notice("ties/fair", share=tied) if tally.scoring.ties == "fair" else Notice("ties/literal", share=tied)
    if share := dilution(tally.by_cluster):
        yield Notice("diluted-by-ties", share=share, tolerance=scored.evidence.tolerance)


def _error_bars(scored: Scored) -> Iterator[Notice]:
    dependence = scored.evidence.dependence
    if dependence.basis == "none":
        yield Notice("no-error-bars")
    elif not shows_shared_shocks(dependence):
        yield Notice("few-origins/no history")
    elif dependence.basis == "series" and dependence.series_per_origin > 1:
        yield Notice("few-origins/shared", horizons=dependence.horizons)
    elif dependence.basis == "series":
        yield Notice("few-origins/apart", horizons=dependence.horizons)


def _rejected_by_e_value(scored: Scored) -> Iterator[Notice]:
    if scored.verdicts.width in ("calibrated", "inconclusive") or is_beyond(scored.estimates["cce"], 0):
        return
    if (e_value := scored.e_values.against(scored.verdicts.width)) >= REJECTING_E_VALUE:
        yield Notice("betting-test", e_value=min(e_value, _LARGEST_SHOWN))


CHECKS = [
    _rejected_by_e_value,
    _made_up_levels,
    _coarse_precision,
    _without_scale,
    _before_a_scale,
    _capped_series,
    _undefined,
    _blind_sum,
    _ties,
    _error_bars,
]
