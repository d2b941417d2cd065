"""Findings that say which part of the whole is wrong: some steps, some time, or some series."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri, stdtrit

from ..arrays import ratio
from ..inference.confidence import Evidence, step_noise
from ..inference.standard_errors import Noise, cosines, influence, noise
from ..scores import metrics
from ..scores.metrics import MEANS
from ..scores.tally import Tally
from ..scores.ties import are_common
from ..summary import Finding
from ..wording import listed, percent
from . import codes
from .codes import FINDING_ALPHA


def diagnose_parts(tally: Tally, evidence: Evidence, block: int | None) -> list[Finding]:
    """`block` is None where it is not known how the forecasts were rolled out."""
    return [
        *(_coverage_collapse(tally, evidence, block) if evidence.has_intervals else ()),
        *(_uneven_steps(tally, evidence) if evidence.has_intervals else ()),
        *_drift(tally, evidence),
        *_outlier_series(tally),
        *(_uneven_series(tally) if evidence.has_intervals else ()),
        *_dominant_series(tally),
    ]


def _coverage_collapse(tally: Tally, evidence: Evidence, block: int | None) -> Iterator[Finding]:
    horizon, steps = tally.windows.task.horizon, evidence.steps
    starts = np.arange(block or 1, horizon, block or 1)  # the first step of each later block, from 0
    if not len(starts):
        return
    points, _, covered = tally.cells  # (H, clusters)
    pulls, mean_coverage = influence(covered, points), ratio(covered.sum(axis=1), points.sum(axis=1))
    change = noise(pulls[starts - 1] - pulls[starts], points.sum(axis=0), evidence.dependence, signed=False)
    fall, width = mean_coverage[starts - 1] - mean_coverage[starts], MEANS["width"](steps)
    collapsed = starts[
        (fall > np.maximum(evidence.scoring.tolerance.cce, change.margin(5 * FINDING_ALPHA / len(starts))))
        & (width[starts] < 0.8 * width[starts - 1])
        & (mean_coverage[starts] < evidence.intervals.nominal.mean() - evidence.scoring.tolerance.cce)
    ]
    if len(collapsed):
        at, widest = collapsed[0], ratio(steps["covered"][-1], steps["points"])
        steps_at = listed((collapsed + 1).tolist(), most=5)
        yield codes.COVERAGE_COLLAPSE.finding(
            f"Coverage collapses where a block begins, at step {steps_at}. "
            f"From step {at} to {at + 1} intervals shrink by {percent(1 - width[at] / width[at - 1])}, and the "
            f"{evidence.scoring.coverages[-1]:.0%} interval's coverage falls from {percent(widest[at - 1])} to "
            f"{percent(widest[at])}.",
            advice="Use the trajectory rollout or a longer block: feeding back one value drops uncertainty.",
        )


def _uneven_steps(tally: Tally, evidence: Evidence) -> Iterator[Finding]:
    """Steps that are too wide and steps that are too narrow cancel in the overall CCE."""
    errors = metrics.cce(metrics.interval_rates(evidence.steps, evidence.scoring))
    overall, tolerance = metrics.cce(evidence.intervals.pooled())[0], evidence.scoring.tolerance.cce
    margins = step_noise(tally, evidence.dependence).margin(FINDING_ALPHA / tally.groups.horizon)
    apart = np.minimum(np.abs(errors), np.abs(errors - overall))
    if (apart > np.maximum(margins + tolerance / 2, 2 * tolerance)).any():
        low, high = np.nanargmin(errors), np.nanargmax(errors)
        yield codes.UNEVEN_STEPS.finding(
            f"Calibration depends on the step: CCE is {errors[low]:+.2f} at step {low + 1} and "
            f"{errors[high]:+.2f} at step {high + 1}. The overall {overall:+.2f} is a mean of these.",
            advice="Read the plot of CCE by step, and audit at the horizon that you use.",
        )


def _drift(tally: Tally, evidence: Evidence) -> Iterator[Finding]:
    """The slowest cosine is a trend. The others say how large it could be by chance."""
    df = evidence.dependence.df
    if evidence.dependence.basis != "time" or df < 3:
        return
    for rates, what in (
        (evidence.intervals, "Coverage, as a mean over the intervals,"),
        (evidence.levels, "The share of actuals at or below a quantile, as a mean over the levels,"),
    ):
        if rates is evidence.intervals and not evidence.has_intervals:
            continue
        counts, third = rates.settled()[1].mean(axis=0), len(rates.points) // 3
        trend, *others = cosines(influence(counts, rates.points), rates.points, df + 1)
        early, late = (float(rates.pooled(part).observed().mean()) for part in (slice(third), slice(-third, None)))
        chance = Noise(np.sqrt(np.mean(np.square(others))), df).margin(FINDING_ALPHA)
        if abs(trend) > chance and abs(late - early) > evidence.scoring.tolerance.cce:
            yield codes.CALIBRATION_DRIFT.finding(
                f"{what} moves from {percent(early)} in the first third of the test period to "
                f"{percent(late)} in the last. It should stay at {percent(rates.nominal.mean())}.",
                advice="The overall score is a mean over changing conditions. Trust the latest third most.",
            )
            return


def _outlier_series(tally: Tally) -> Iterator[Finding]:
    sums, scoring = tally.by_series, tally.scoring
    scored = np.flatnonzero(sums["points"] > 0)
    if len(scored) < 5:
        return
    levels = metrics.level_rates(sums, scoring)
    points, own_pce, mase = sums["points"][scored], metrics.pce(levels)[scored], MEANS["mase"](sums)[scored]
    tail = FINDING_ALPHA / (4 * len(scored))  # two statistics, two sides
    # The noise of one series is at most that of one point per horizon. The others may show it to be less,
    # unless ties have forgiven most of them.
    most = -ndtri(tail) / np.sqrt(12 * tally.groups.horizons * points / points.max())
    far_off, tied = np.zeros(len(scored), bool), are_common(sums)
    for rates in (levels, metrics.interval_rates(sums, scoring)) if tally.rubric.has_intervals else (levels,):
        error = rates.shortfall().mean(axis=0)[scored]
        apart = np.abs(error - np.median(error))
        spread = 1.4826 * np.median(apart * np.sqrt(points)) / np.sqrt(points)
        spread = np.maximum(spread, 1 / np.sqrt(12 * points))
        usual = -stdtrit(0.37 * len(scored), tail) * spread  # a median deviation is 37% efficient
        far_off |= apart > np.maximum(0.15, most if tied else np.minimum(most, usual))
    far_off &= own_pce > 2 * np.median(own_pce)
    typical = np.nanmedian(mase) if not np.isnan(mase).all() else np.nan
    if not tied:  # a sparse series' scale is mostly luck
        far_off |= (mase > 10 * typical) & (typical > 0) & (points >= 10)
    if far_off.any():
        worst = np.flatnonzero(far_off)[np.argsort(-own_pce[far_off], kind="stable")]
        each = [f"{tally.groups.ids[scored[i]]!r} ({_pair(own_pce[i], mase[i])})" for i in worst]
        named = listed(each, most=5, quoted=False)
        yield codes.OUTLIER_SERIES.finding(
            f"{len(worst)} of {len(scored)} series fare far worse than the rest: {named}. "
            f"The median series has {_pair(np.median(own_pce), typical)}.",
            advice="Look at these series for breaks or bad data, and audit them apart from the rest.",
        )


def _uneven_series(tally: Tally) -> Iterator[Finding]:
    """Many series off on each side, by more than even one observation a horizon would explain."""
    rates = metrics.interval_rates(tally.by_series, tally.scoring)
    points, variance = rates.points, rates.covariance.mean()
    errors = metrics.cce(rates)[points > 0]
    chance = -ndtri(FINDING_ALPHA) * np.sqrt(variance / tally.groups.horizons * points.max() / points[points > 0])
    far = np.abs(errors) > np.maximum(chance, 2 * tally.scoring.tolerance.cce)
    narrow, wide = far & (errors > 0), far & (errors < 0)
    if min(narrow.sum(), wide.sum()) >= max(2, len(errors) / 10):
        yield codes.UNEVEN_SERIES.finding(
            f"Of {len(errors)} series, {narrow.sum()} are overconfident (CCE {errors[narrow].mean():+.2f}) and "
            f"{wide.sum()} underconfident ({errors[wide].mean():+.2f}). They cancel in the overall CCE.",
            advice="Go by `pce_series`, and audit each kind of series apart.",
        )


def _dominant_series(tally: Tally) -> Iterator[Finding]:
    """A series with a tiny scale can outweigh all the others in a scaled score."""
    errors, points = tally.by_series["scaled_crps"], tally.by_series["scaled_points"]
    count = np.count_nonzero(points)
    largest = np.argsort(-errors, kind="stable")[: max(1, count // 20)]
    share = float(ratio(errors[largest].sum(), errors.sum()))
    if count >= 5 and share > max(0.5, 3 * points[largest].sum() / points.sum()):
        yield codes.DOMINANT_SERIES.finding(
            f"{len(largest)} of {count} series ({listed([tally.groups.ids[i] for i in largest], most=3)}) "
            f"make up {percent(share)} of the scaled CRPS, so it and MASE say little of the others.",
            advice="Look for a training part that is nearly flat. Read the plain CRPS and MAE as well.",
        )


def _pair(pce: float, mase: float) -> str:
    return f"PCE {pce:.2f}" + ("" if np.isnan(mase) else f", MASE {mase:.3g}")
