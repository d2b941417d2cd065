"""Findings that say what a result's numbers rest on, and why one is missing."""

from collections.abc import Iterator

import numpy as np

from ..inference.confidence import Evidence
from ..scores.levels import levels_used
from ..scores.metrics import MEANS
from ..scores.tally import Tally, total
from ..scores.ties import dilution
from ..summary import Estimate, Finding, Variant
from ..wording import percent
from . import codes

_SCALED = {"scaled_points": "naive error", "ranged_points": "range"}
_REASONS = {
    "tcce": "there is only one level",
    "log_score": "a forecast without spread has no density",
    "crps_plugin": "it is for forecasts given as draws",
    "smape": "both the actual and the median are zero",
    "dawid_sebastiani": "a value is missing, or the draws are too few or too alike to give a covariance",
}


def extrapolated_levels(tally: Tally) -> list[float]:
    low, high = tally.reach
    return [level for level in levels_used(tally.scoring).tolist() if not low <= level <= high]


def caveats(tally: Tally, evidence: Evidence, estimates: dict[str, Estimate]) -> Iterator[Finding]:
    dependence = evidence.dependence
    if beyond := extrapolated_levels(tally):
        yield codes.EXTRAPOLATED_LEVELS.finding(
            f"The forecasts reach from level {tally.reach[0]:.3g} to {tally.reach[1]:.3g}, so "
            f"{', '.join(map(str, beyond))} had to be extrapolated, with Gaussian tails.",
            advice="Scores at those levels judge that extension too. More paths or levels avoid it.",
        )
    if not evidence.has_intervals:
        yield codes.NO_INTERVALS.finding(
            "No two of the forecasts' levels make a central interval, so every interval is of our making. "
            "CCE and SIW judge that, and the verdict and the gate go by PCE alone.",
        )
    if coarse := tally.by_series["unresolved"].sum():
        series = np.flatnonzero(tally.by_series["unresolved"])
        yield codes.COARSE_PRECISION.finding(
            f"The forecasts are in single precision, which cannot resolve the changes of {len(series):,} "
            f"series (such as {tally.groups.ids[series[0]]!r}) beside their level. The rounding at those "
            f"{coarse:,.0f} points is scored as error.",
            advice="Subtract a constant from each series before it is forecast.",
        )
    own = tally.rubric.own_levels
    if own and (between := [q for q in levels_used(tally.scoring).tolist() if own[0] < q < own[-1] and q not in own]):
        yield codes.INTERPOLATED_LEVELS.finding(
            f"The forecasts lack the levels {', '.join(map(str, between))}, which were interpolated as if "
            "the distribution were Gaussian between their own.",
            advice="Scores at those levels judge our interpolation too. A verdict rests on them only if "
            "`scoring.levels` or `scoring.coverages` names them.",
        )
    yield from _without_scale(tally)
    yield from _undefined(tally, estimates)
    if "crps_sum" in estimates:
        yield codes.CRPS_SUM_BLIND.finding(
            "CRPS-Sum scores only the sum, in which errors cancel. Noise can do well on it.",
            advice="Rank models by the per-series CRPS and the energy score beside it.",
        )

    tied = tally.by_step["ties"].sum() / tally.by_step["points"].sum()
    if tied > 0.01:
        fair = tally.scoring.ties == "fair"
        yield codes.TIES.finding(
            f"{percent(tied)} of actuals equal one of their quantiles. "
            + ("Ties were shared out fairly." if fair else "Counted literally, ties inflate PCE and CCE."),
            advice="" if fair else "Use `scoring.ties: fair`.",
        )
    if share := dilution(evidence.clusters):
        yield codes.DILUTED_BY_TIES.finding(
            f"{percent(share)} of the comparisons of an actual with a quantile are ties, which can show no "
            f"error. They dilute the scores, so the verdict allows only a PCE of {evidence.tolerance.pce:.2g} and a "
            f"CCE of {evidence.tolerance.cce:.2g}.",
            advice="Leave out series that have ended, or score levels further out in the tails.",
        )
    if dependence.basis == "none":
        yield codes.NO_ERROR_BARS.finding(
            "There are too few series and too few horizons of data to estimate the noise, so no score has an interval.",
            advice="Use three or more series, or a test part of three horizons or more.",
        )
    elif dependence.basis == "series":
        together = (
            f"allowing for a correlation of {dependence.correlation:.2f} between them"
            if dependence.correlation_df
            else "taken to be independent"
        )
        yield codes.FEW_ORIGINS.finding(
            f"The origins span few horizons ({tally.groups.horizons:.1f}), so the intervals come from "
            f"how the series differ, {together}. They cannot show how other periods would differ.",
            advice="A test part of five horizons or more gives intervals that hold over time.",
        )


def _undefined(tally: Tally, estimates: dict[str, Estimate]) -> Iterator[Finding]:
    sums, points = total(tally.by_step | (tally.joint.sums if tally.joint else {})), tally.by_step["points"].sum()
    for name, estimate in estimates.items():
        if name in MEANS and MEANS[name].per in _SCALED:
            continue
        joint = tally.joint is not None and name in MEANS and MEANS[name].term in tally.joint.sums
        whole = tally.joint.vectors if tally.joint and joint else points
        why = _REASONS.get(
            name, "a series or an actual is missing" if joint else "the actuals that it divides by are zero"
        )
        if estimate.value is None:
            yield codes.UNDEFINED_SCORE.finding(f"{name} is undefined: {why}.")
        elif f"{name}_points" in sums and (lost := whole - sums[f"{name}_points"][0]):
            message = f"{name} leaves out {lost:,.0f} of {whole:,.0f} {'vectors' if joint else 'points'}: {why}."
            yield codes.POINTS_LEFT_OUT.finding(message)


def coupling(variant: Variant, tally: Tally) -> str | None:
    """Where the dependence that the joint scores judge comes from."""
    if not tally.joint:
        return None
    if not tally.joint.own_draws:
        return "independent draws from the marginals"
    if variant.rollout == "imported":
        return "the file's own draws, joined by sample_id"
    if tally.joint.across_series:
        return "independent: each series is drawn by itself"
    return "paths, independent within a block" if variant.rollout == "trajectory" else "the model's own paths"


def _without_scale(tally: Tally) -> Iterator[Finding]:
    scored = tally.by_series["points"] > 0
    part = {"history": "training part", "test": "test part", "dataset": "data"}[tally.scoring.scale]
    no_history = tally.scoring.scale == "history" and tally.windows.training.max() <= 1
    for count, scale in _SCALED.items():
        lacking = np.flatnonzero(scored & (tally.by_series[count] == 0))
        if not len(lacking):
            continue
        scores = ", ".join(name for name, mean in MEANS.items() if mean.per == count and mean.term in tally.by_step)
        why = f"the {scale} of the {part} is zero or unknown"
        if len(lacking) < scored.sum():
            yield codes.SERIES_WITHOUT_SCALE.finding(
                f"{len(lacking)} of {scored.sum()} series (such as {tally.groups.ids[lacking[0]]!r}) "
                f"are excluded from {scores}: {why}.",
            )
        else:
            advice = "Try another `scoring.scale`."
            if no_history:
                why, advice = "no history was given for them", "Give the data as well (--data), with the same ids."
            yield codes.UNDEFINED_SCORE.finding(f"No series has a scale for {scores}: {why}.", advice=advice)
