"""From one variant's sums to its result."""

from collections.abc import Sequence

from ..findings import across_series, basis, codes, over_time, shape
from ..findings.case import Case
from ..inference.confidence import all_estimates, noise_floor
from ..inference.evidence import Evidence
from ..scores.tally import Tally
from ..summary import Finding, Result, Variant
from .verdict import growth_needed, judge

_DIAGNOSES = [*shape.CHECKS, *over_time.CHECKS, *across_series.CHECKS]


def result_of(
    variant: Variant, tally: Tally, evidence: Evidence, known: Sequence[Finding], labelled_elsewhere: bool
) -> Result:
    """`known` holds the findings that do not come from the scores."""
    case = Case(variant, tally, evidence, all_estimates(evidence, tally), labelled_elsewhere)
    verdict = judge(evidence)
    findings = [finding for check in _DIAGNOSES for finding in check(case)]
    needed = None
    if verdict == "inconclusive":
        growth = growth_needed(evidence)
        needed = round(tally.windows_scored * growth) if growth else None
        findings.append(_more_data(growth, tally.windows_scored, evidence))
    findings += known
    findings += [finding for check in basis.CHECKS for finding in check(case)]
    return Result(
        **variant.model_dump(),
        windows=tally.windows_scored,
        points=round(tally.points),
        levels=tally.scoring.levels,
        coverages=tally.scoring.coverages,
        own_levels=tally.rubric.own_levels,
        has_intervals=tally.rubric.has_intervals,
        lopsided=len(across_series.dominant_series(tally)) > 0,
        metrics=case.estimates,
        pce_noise_floor=noise_floor(evidence.levels, evidence.dependence),
        verdict=verdict,
        tolerance=evidence.tolerance.model_dump(),
        windows_needed=needed,
        findings=findings,
        crps_estimator=tally.crps_estimator,
        crossing_rate=tally.by_step["crossing"].sum() / tally.points,
        extrapolated_levels=basis.extrapolated_levels(tally),
        dependence=evidence.dependence,
        coupling=_coupling(variant, tally),
    )


def _coupling(variant: Variant, tally: Tally) -> str | None:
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


def _more_data(growth: float | None, windows: int, evidence: Evidence) -> Finding:
    if growth:
        message = f"About {growth:g} times the data ({windows * growth:,.0f} windows) should settle the verdict."
    elif evidence.dependence.basis == "none":
        message = "Without error bars there is no verdict, nor an estimate of how much data would give one."
    else:
        message = "The error lies so near the tolerance that even 1,000 times the data may not settle it."
    return codes.MORE_DATA_NEEDED.finding(
        message,
        advice="Add a longer test part or more series. A smaller stride adds little: windows that overlap "
        "repeat each other.",
    )
