"""From one variant's sums to its result."""

from collections.abc import Sequence

from ..config.backtest import Room
from ..core.summary import Finding, Result, Variant
from ..decisions.data_needed import growth_needed, more_data
from ..decisions.findings import basis, codes, shape
from ..decisions.findings import by_condition as conditions
from ..decisions.findings import by_series as across_series
from ..decisions.findings import by_step_and_time as over_time
from ..decisions.scored import Case
from ..decisions.verdict import WINNING_WEALTH, judge
from ..inference.confidence import all_estimates, coverage_estimates, is_beyond, noise_floor
from ..inference.dependence import shows_shared_shocks
from ..inference.e_values import bet
from ..inference.evidence import Evidence
from ..scores.tally import Tally

_DIAGNOSES = [*shape.CHECKS, *over_time.CHECKS, *across_series.CHECKS, *conditions.CHECKS]


def result_of(
    variant: Variant,
    tally: Tally,
    evidence: Evidence,
    known: Sequence[Finding] = (),
    *,
    labelled_elsewhere: bool = False,
    room: Room | None = None,
) -> Result:
    """`known` holds the findings that do not come from the scores."""
    case = Case(variant, tally, evidence, all_estimates(evidence, tally), labelled_elsewhere)
    wealth = bet(tally)
    verdicts = judge(evidence, wealth)
    diagnoses = _DIAGNOSES if shows_shared_shocks(evidence.dependence) else [shape.crossing]
    findings = [finding for check in diagnoses for finding in check(case)]
    needed = None
    if verdicts.overall == "inconclusive":
        growth = growth_needed(evidence)
        needed = round(tally.windows_scored * growth) if growth else None
        findings.append(more_data(growth, tally.windows_scored, evidence, room))
    cce = case.estimates["cce"]
    won = wealth.against(verdicts.width)
    if won >= WINNING_WEALTH and not is_beyond(cce, 0):
        findings.append(
            codes.BETTING_TEST.finding(
                f"The CCE's interval reaches zero, but betting against the intervals from origin to origin multiplied "
                f"a stake by {min(won, 1e15):,.0f}, which chance does once in as many runs at most. "
                "So the fault is sure, and only its size is in doubt."
            )
        )
    findings += known
    findings += [finding for check in basis.CHECKS for finding in check(case)]
    return Result(
        **variant.model_dump(),
        windows=tally.windows_scored,
        points=tally.points,
        levels=tally.scoring.levels,
        coverages=tally.scoring.coverages,
        own_levels=tally.grid.own_levels,
        has_intervals=tally.grid.has_intervals,
        lopsided=len(across_series.dominant_series(tally)) > 0,
        metrics=case.estimates,
        pce_noise_floor=noise_floor(evidence.levels, evidence.dependence),
        coverage=coverage_estimates(evidence),
        shift=verdicts.shift,
        verdict=verdicts.overall,
        width_verdict=verdicts.width,
        bias_verdict=verdicts.bias,
        tolerance=evidence.tolerance.model_dump(),
        windows_needed=needed,
        findings=findings,
        crps_estimator=tally.crps_estimator,
        crossing_rate=tally.by_step["crossing"].sum() / tally.by_step.points,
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
