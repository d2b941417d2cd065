"""From one variant's sums to its result."""

from collections.abc import Sequence

from ..findings import codes
from ..findings.caveats import caveats, coupling, extrapolated_levels
from ..findings.shape import diagnose
from ..findings.uneven import diagnose_parts
from ..inference.confidence import Evidence, all_estimates, noise_floor
from ..scores.tally import Tally
from ..summary import Finding, Result, Variant
from .verdict import growth_needed, judge


def review(
    variant: Variant, tally: Tally, evidence: Evidence, known: Sequence[Finding], labelled_elsewhere: bool
) -> Result:
    """`known` holds the findings that do not come from the scores."""
    estimates, verdict = all_estimates(evidence, tally), judge(evidence)
    points = tally.by_step["points"].sum()
    block = None if variant.rollout == "imported" else variant.block
    findings = diagnose(tally, evidence, labelled_elsewhere) + diagnose_parts(tally, evidence, block)
    needed = None
    if verdict == "inconclusive":
        growth = growth_needed(evidence)
        needed = round(tally.windows_scored * growth) if growth else None
        findings.append(_more_data(growth, tally.windows_scored, evidence))
    return Result(
        **variant.model_dump(),
        windows=tally.windows_scored,
        points=round(points),
        levels=evidence.scoring.levels,
        coverages=evidence.scoring.coverages,
        own_levels=evidence.rubric.own_levels,
        has_intervals=evidence.has_intervals,
        lopsided=any(finding.code == codes.DOMINANT_SERIES.name for finding in findings),
        metrics=estimates,
        pce_noise_floor=noise_floor(evidence.levels, evidence.dependence),
        verdict=verdict,
        tolerance=evidence.tolerance.model_dump(),
        windows_needed=needed,
        findings=[*findings, *known, *caveats(tally, evidence, estimates)],
        crps_estimator=tally.crps_estimator,
        crossing_rate=tally.by_step["crossing"].sum() / points,
        extrapolated_levels=extrapolated_levels(tally),
        dependence=evidence.dependence,
        coupling=coupling(variant, tally),
    )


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
