"""Findings that say what a result's numbers rest on, and why one is missing."""

from collections.abc import Iterator

import numpy as np

from ...core.quantile_grid import levels_used
from ...core.summary import Dependence, Finding
from ...core.wording import percent
from ...inference.dependence import shows_shared_shocks
from ...scores.formulas import Mean
from ...scores.scales import MOST_WEIGHT
from ...scores.table import wanted
from ...scores.tally import Tally
from ...scores.ties import dilution
from ..scored import Case, Check
from . import codes

_SCALES = {"scaled_points": "naive error", "ranged_points": "range"}  # by the term that counts who has one
_PARTS = {"history": "training part", "rolling": "history", "test": "test part", "dataset": "data"}  # by scale
_NOTABLE_TIES = 0.01  # of the points


def extrapolated_levels(tally: Tally) -> list[float]:
    low, high = tally.reach
    return [level for level in levels_used(tally.scoring).tolist() if not low <= level <= high]


def _made_up_levels(case: Case) -> Iterator[Finding]:
    tally = case.tally
    if beyond := extrapolated_levels(tally):
        yield codes.EXTRAPOLATED_LEVELS.finding(
            f"The forecasts reach from level {tally.reach[0]:.3g} to {tally.reach[1]:.3g}, so "
            f"{', '.join(map(str, beyond))} had to be extrapolated, with Gaussian tails.",
            advice="Scores at those levels judge that extension too. More paths or levels avoid it.",
        )
    if not tally.grid.has_intervals:
        yield codes.NO_INTERVALS.finding(
            "No two of the forecasts' levels make a central interval, so every interval is of our making. "
            "CCE and SIW judge that, and the verdict and the gate go by PCE alone.",
        )
    own = tally.grid.own_levels
    if own and (between := [q for q in levels_used(tally.scoring).tolist() if own[0] < q < own[-1] and q not in own]):
        yield codes.INTERPOLATED_LEVELS.finding(
            f"The forecasts lack the levels {', '.join(map(str, between))}, which were interpolated as if "
            "the distribution were Gaussian between their own.",
            advice="Scores at those levels judge our interpolation too. A verdict rests on them only if "
            "`scoring.levels` or `scoring.coverages` names them.",
        )


def _coarse_precision(case: Case) -> Iterator[Finding]:
    unresolved = case.tally.by_series["unresolved"]
    if len(series := np.flatnonzero(unresolved)):
        yield codes.COARSE_PRECISION.finding(
            f"The forecasts are in single precision, which cannot resolve the changes of {len(series):,} "
            f"series (such as {case.tally.layout.ids[series[0]]!r}) beside their level. The rounding at those "
            f"{unresolved.sum():,.0f} points is scored as error.",
            advice="Subtract a constant from each series before it is forecast.",
        )


def _without_scale(case: Case) -> Iterator[Finding]:
    tally = case.tally
    scored = tally.by_series["points"] > 0
    part = _PARTS[tally.scoring.scale]
    no_history = tally.scoring.scale in ("history", "rolling") and tally.windows.training.max() <= 1
    means = {score.name: score.formula for score in wanted(tally.scoring) if isinstance(score.formula, Mean)}
    for count, scale in _SCALES.items():
        lacking = np.flatnonzero(scored & (tally.by_series[count] == 0))
        if not len(lacking):
            continue
        scores = ", ".join(name for name, mean in means.items() if mean.per == count)
        why = f"the {scale} of the {part} is zero or unknown"
        if len(lacking) < scored.sum():
            yield codes.SERIES_WITHOUT_SCALE.finding(
                f"{len(lacking)} of {scored.sum()} series (such as {tally.layout.ids[lacking[0]]!r}) "
                f"are excluded from {scores}: {why}.",
            )
        elif no_history:
            yield codes.UNDEFINED_SCORE.finding(
                f"No series has a scale for {scores}: no history was given for them.",
                advice="Give the data as well (--data), with the same ids.",
            )
        else:
            yield codes.UNDEFINED_SCORE.finding(
                f"No series has a scale for {scores}: {why}.", advice="Try another `scoring.scale`."
            )


def _before_a_scale(case: Case) -> Iterator[Finding]:
    """With a rolling scale, a series that begins flat has none at its first origins."""
    scaled, points = case.tally.by_series["scaled_points"], case.tally.by_series["points"]
    if lacking := int(((scaled > 0) & ~np.isclose(scaled, points)).sum()):
        yield codes.POINTS_LEFT_OUT.finding(
            f"The scaled scores leave out the first windows of {lacking:,} series, whose history had not yet changed."
        )


def _capped_series(case: Case) -> Iterator[Finding]:
    windows = case.tally.windows
    if len(series := np.unique(windows.series[case.tally.scales.caps < 1])):
        yield codes.CAPPED_SERIES.finding(
            f"For {len(series):,} of {len(np.unique(windows.series)):,} series (such as "
            f"{windows.panel.ids[series[0]]!r}), the naive forecast's scaled error is over {MOST_WEIGHT} times the "
            "median series'. The ranking and the gate count each as a median series. The scores count them in full."
        )


def _undefined(case: Case) -> Iterator[Finding]:
    """Scores that are null, or that leave points out, for a reason other than a scale."""
    tally, joint = case.tally, case.tally.joint
    for score in wanted(tally.scoring):
        mean = score.formula if isinstance(score.formula, Mean) else None
        if score.name not in case.estimates or (mean and mean.per in _SCALES):
            continue
        if case.estimates[score.name].value is None:
            yield codes.UNDEFINED_SCORE.finding(f"{score.name} is undefined: {score.undefined}.")
            continue
        sums, whole, unit = tally.by_step, tally.by_step.points, "points"
        if joint and mean and mean.term in joint.sums:
            sums, whole, unit = joint.sums, joint.vectors, "vectors"
        if f"{score.name}_points" in sums and (lost := round(whole - sums[f"{score.name}_points"].sum())):
            yield codes.POINTS_LEFT_OUT.finding(
                f"{score.name} leaves out {lost:,.0f} of {whole:,.0f} {unit}: {score.undefined}."
            )


def _blind_sum(case: Case) -> Iterator[Finding]:
    if "crps_sum" in case.estimates:
        yield codes.CRPS_SUM_BLIND.finding(
            "CRPS-Sum scores only the sum, in which errors cancel. Noise can do well on it.",
            advice="Rank models by the per-series CRPS and the energy score beside it.",
        )


def _ties(case: Case) -> Iterator[Finding]:
    tally, tolerance = case.tally, case.evidence.tolerance
    tied = tally.by_step["ties"].sum() / tally.by_step.points
    if tied > _NOTABLE_TIES:
        seen = f"{percent(tied)} of actuals equal one of their quantiles."
        if tally.scoring.ties == "fair":
            yield codes.TIES.finding(f"{seen} Ties were shared out fairly.")
        else:
            yield codes.TIES.finding(
                f"{seen} Counted literally, ties inflate PCE and CCE.", "Use `scoring.ties: fair`."
            )
    if share := dilution(tally.by_cluster):
        yield codes.DILUTED_BY_TIES.finding(
            f"{percent(share)} of the comparisons of an actual with a quantile are ties, which can show no "
            f"error. They dilute the scores, so the verdict allows only a PCE of {tolerance.pce:.2g} and a "
            f"CCE of {tolerance.cce:.2g}.",
            advice="Leave out series that have ended, or score levels further out in the tails.",
        )


def _error_bars(case: Case) -> Iterator[Finding]:
    dependence = case.evidence.dependence
    if dependence.basis == "none":
        yield codes.NO_ERROR_BARS.finding(
            "There are too few series and too few horizons of data to estimate the noise, so no score has an interval.",
            advice="Use three or more series, or a test part of three horizons or more.",
        )
    elif dependence.basis == "series":
        yield _few_origins(dependence)


def _few_origins(dependence: Dependence) -> Finding:
    if not shows_shared_shocks(dependence):
        return codes.FEW_ORIGINS.finding(
            "This result is about this period only. With so few origins and so little history, a shock that struck "
            "all series for a whole window cannot be told from a fault of the model, and the error bars leave it out.",
            advice="Give the series' history as well (--data), or forecasts from more origins.",
        )
    together = "allowing for how they move together, here and in their history"
    if dependence.series_per_origin <= 1:
        together = "which share no origin"
    return codes.FEW_ORIGINS.finding(
        f"The origins span few horizons ({dependence.horizons:.1f}), so the intervals come from how the series "
        f"differ, {together}. They cannot show how other periods would differ.",
        advice="A test part of five horizons or more gives intervals that hold over time.",
    )


CHECKS: list[Check] = [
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
