"""From one variant's forecasts to its sums, and from those to its result."""

from collections.abc import Collection, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..config.backtest import Room
from ..core.notices import Notice
from ..core.summary import Estimate, Result, Service
from ..core.windows import Windows
from ..decisions import contrasts
from ..decisions.data_needed import growth_needed, more_data
from ..decisions.findings import by_condition, by_series, by_step_and_time, caveats, shape
from ..decisions.ranking import Ranking
from ..decisions.scored import Scored
from ..decisions.service import service_of
from ..decisions.standings import skill_over
from ..inference.confidence import coverage_estimates, noise_floor
from ..inference.dependence import shows_shared_shocks
from ..report.text.findings import worded
from ..report.text.results import coupling_of
from ..scores.conditions import built_in
from ..scores.groupings import Layout
from ..scores.scales import find_scales
from ..scores.table import SCORES
from ..scores.tally import Tally, take_tally
from ..scores.user_columns import Weights, user_columns
from ..store.manifest import Forecasts

_DIAGNOSES = [*shape.CHECKS, *by_step_and_time.CHECKS, *by_series.CHECKS, *by_condition.CHECKS]


class Scorer:
    """Scores the variants of one data set. What they share is found once."""

    def __init__(self, windows: Windows, variants: Sequence[Forecasts]) -> None:
        partial = [one.present for one in variants if one.present is not None and not one.present.all()]
        are_alike = len(partial) in (0, len(variants)) and all(np.array_equal(one, partial[0]) for one in partial)
        self._windows, self._by_point = windows, not are_alike
        self._conditions = built_in(windows)
        self._scales = cache(lambda scale, coverages: find_scales(windows, scale, coverages))

    def score(self, forecasts: Forecasts, suspicion: Notice | None = None) -> Scored:
        columns = user_columns(self._windows, forecasts.present, forecasts.columns)
        taken = {condition.name for condition in columns.conditions}
        conditions = [*columns.conditions, *(one for one in self._conditions if one.name not in taken)]
        layout, grid = Layout.of(self._windows, forecasts.present), forecasts.grid
        scales = self._scales(grid.scoring.scale, tuple(grid.scoring.coverages))

        def tally(weights: Weights | None) -> Tally:
            options: dict[str, Any] = {"conditions": conditions, "weights": weights, "by_point": self._by_point}
            return take_tally(self._windows, layout, scales, grid, forecasts.read, **options)

        return Scored(
            variant=forecasts.variant,
            tally=tally(columns.fair_weights or columns.weights),
            notices=[*forecasts.notices, *columns.notices],
            labelled_elsewhere=forecasts.labelled_elsewhere,
            suspicion=suspicion,
            as_weighted=Scored(forecasts.variant, tally(columns.weights)) if columns.fair_weights else None,
        )


def _only_service_is_open(scored: Scored, service: Service | None) -> bool:
    return bool(service and service.verdict == "inconclusive" and scored.verdicts.overall != "inconclusive")


def result_of(
    forecasts: Forecasts,
    ranking: Ranking,
    baseline: str | None = None,
    dummies: Collection[str] = (),
    room: Room | None = None,
) -> Result:
    """`ranking` holds all the variants of its data set. `room` is what that holds beyond its windows."""
    variant, label = forecasts.variant, forecasts.variant.label
    scored = ranking.scored[label]
    tally, evidence, verdicts = scored.tally, scored.evidence, scored.verdicts
    others: dict[str, Estimate] = {}  # the scores that no sums give
    if "runtime" in tally.scoring.scores:
        others["runtime"] = Estimate(
            value=None if forecasts.seconds is None else forecasts.seconds / tally.windows_scored
        )
    if "skill" in tally.scoring.scores:
        others["skill"] = skill_over(baseline, label, [ranking])
    service = service_of(scored)
    needs_more = verdicts.overall == "inconclusive" and not scored.suspicion
    growth = growth_needed(evidence) if needs_more else None
    diagnoses = _DIAGNOSES if shows_shared_shocks(evidence.dependence) and not scored.suspicion else [shape.crossing]
    notices = [
        *contrasts.dummy_control(scored, ranking, dummies),
        *filter(None, [scored.suspicion]),
        *(notice for check in diagnoses for notice in check(scored)),
        *([more_data(growth, tally.windows_scored, evidence, room)] if needs_more else []),
        *([Notice("more-data-needed/service", room=room)] if _only_service_is_open(scored, service) else []),
        *scored.notices,
        *(notice for check in caveats.CHECKS for notice in check(scored)),
        *(Notice("undefined-score", score=SCORES[name]) for name, score in others.items() if score.value is None),
        *([Notice("joint-assumed")] if forecasts.together and tally.joint and not tally.joint.own_draws else []),
        *contrasts.different_levels(ranking),
        *contrasts.head_control(variant, ranking),
    ]
    return Result(
        **variant.model_dump(),
        windows=tally.windows_scored,
        points=tally.points,
        levels=tally.scoring.levels,
        coverages=tally.scoring.coverages,
        own_levels=tally.grid.own_levels,
        has_intervals=tally.grid.has_intervals,
        lopsided=evidence.has_dominant_series,
        metrics=(scored.as_weighted or scored).estimates | others,
        fair_metrics=scored.estimates if scored.as_weighted else {},
        pce_noise_floor=noise_floor(evidence.levels, evidence.dependence),
        coverage=coverage_estimates(evidence),
        shift=verdicts.shift,
        verdict=verdicts.overall,
        width_verdict=verdicts.width,
        bias_verdict=verdicts.bias,
        tolerance=evidence.tolerance.model_dump(),
        windows_needed=round(tally.windows_scored * growth) if growth else None,
        findings=list(map(worded, notices)),
        crps_estimator=tally.crps_estimator,
        crossing_rate=tally.by_step["crossing"].sum() / tally.by_step.points,
        extrapolated_levels=caveats.extrapolated_levels(tally),
        dependence=evidence.dependence,
        coupling=coupling_of(variant, tally, bool(forecasts.together)),
        decomposition=tally.sample.decompose(tally.scoring.levels),
        service=service,
        repair=contrasts.repair_effect(label, forecasts.raw, ranking, forecasts.repair_file, forecasts.calibration)
        if forecasts.raw
        else None,
        covariates=list(forecasts.covariates),
        covariate_effect=contrasts.effect_over(label, forecasts.twin, ranking),
        together=forecasts.together,
        together_effect=contrasts.effect_over(label, forecasts.alone, ranking),
        identity=forecasts.identity,
        forecasts=forecasts.folder,
        history=forecasts.history,
    )
