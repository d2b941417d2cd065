"""What a result gains from the others on its data set: skill, effects of repairs and covariates, and controls."""

from collections.abc import Iterator

from ..core.scoring import Scoring
from ..core.summary import CovariateEffect, Finding, ModelInfo, RepairEffect, Result
from ..core.wording import percent
from ..inference.differences import calibration_change, proper_score, relative_change, shared_dependence, usable
from ..inference.evidence import Evidence
from ..inference.standard_errors import ALPHA
from ..scores.table import SCORES
from .findings import codes
from .pick import is_far_behind
from .ranking import Field
from .standings import skill_over


def repair_effect(label: str, raw: Evidence, repaired: Evidence, file: str | None) -> RepairEffect:
    return RepairEffect(
        raw=label,
        width_change=relative_change(usable(SCORES["siw"], [raw]), raw, repaired),
        crps_change=relative_change(usable(proper_score([raw, repaired]), [raw]), raw, repaired),
        file=file,
    )


def _covariate_effect(label: str, field: Field) -> CovariateEffect | None:
    entry = field.entries[label]
    if entry.twin is None or entry.twin not in field.entries:  # it may have failed, or have no such repair
        return None
    without, shown = field.entries[entry.twin].evidence, entry.evidence
    dependence = shared_dependence(without, shown)
    return CovariateEffect(
        twin=entry.twin,
        crps_change=relative_change(field.reported_score, without, shown),
        pce_change=calibration_change(without.levels, shown.levels, dependence, ALPHA, signed=True),
        cce_change=calibration_change(without.intervals, shown.intervals, dependence, ALPHA, signed=False),
    )


def in_contrast(label: str, field: Field, models: list[ModelInfo], scoring: Scoring, baseline: str | None) -> Result:
    result = field.result(label)
    others = [entry.result for entry in field.entries.values()]
    metrics, findings = dict(result.metrics), list(result.findings)
    if "skill" in scoring.scores:
        metrics["skill"] = skill_over(baseline, label, [field])
        if metrics["skill"].value is None:
            message = f"skill is undefined: {SCORES['skill'].undefined}."
            findings.append(codes.UNDEFINED_SCORE.finding(message, advice="Set `scoring.baseline`."))
    if any(other.levels != result.levels for other in others):
        findings.append(
            codes.DIFFERENT_LEVELS.finding(
                "The models give different levels, and each is judged at its own. PCE, CCE, SIW and the "
                "quantile scores of two such models are not comparable, and the CRPS that ranks them is interpolated.",
                advice="Set `scoring.levels` and `scoring.coverages` to levels that all of them have.",
            )
        )
    findings += _head_control(result, field)
    dummies = {model.name for model in models if model.dummy}
    if result.model in dummies:
        findings[:0] = _dummy_findings(result, [other for other in others if other.model not in dummies])
    effect = _covariate_effect(label, field)
    return result.model_copy(update={"metrics": metrics, "findings": findings, "covariate_effect": effect})


def _head_control(result: Result, field: Field) -> Iterator[Finding]:
    """Trained heads show the effect of a distribution's shape only if some can be as accurate as the model's own."""
    if result.head == "native":
        return
    alike = {
        entry.result.head: label
        for label, entry in field.entries.items()
        if (entry.result.model, entry.result.rollout, entry.result.block)
        == (result.model, result.rollout, result.block)
        and entry.result.recalibration == "none"
    }
    native = alike.pop("native", None)
    if native is None:
        yield codes.HEADS_WITHOUT_CONTROL.finding(
            "The model's own head was not run, so nothing shows whether the trained heads are as accurate.",
            advice="Add `native` to `heads`. It costs no further pass, unless the horizon takes a rollout.",
        )
    elif all(is_far_behind(field, label, native) for label in alike.values()):
        best = min(alike.values(), key=field.ranked.index)
        gap = relative_change(field.score, field.entries[native].evidence, field.entries[best].evidence).value
        by = f", the best by {percent(gap)}" if gap else ""
        yield codes.HEADS_LAG_NATIVE.finding(
            f"On {field.dataset}, every trained head is clearly less accurate than {native}{by}. There the comparison "
            "of heads does not hold: it measures their training, not their shape. Raise `head_training.windows`, or "
            "train on data like this with `head_training.corpus`."
        )


def _dummy_findings(dummy: Result, real: list[Result]) -> Iterator[Finding]:
    beaten = []
    for name, estimate in dummy.judged.items():
        if name in SCORES and SCORES[name].ranks and estimate.value is not None:
            values = {other.label: other.judged[name].value for other in real}
            if labels := [label for label, value in values.items() if value and estimate.value <= value]:
                beaten.append(f"{name} ({', '.join(labels)})")
    if beaten:
        yield codes.DUMMY_RANKS_HIGH.finding(
            f"{dummy.label} is noise, yet it scores as well as a real model or better by {'; '.join(beaten)}.",
            advice="Either that score cannot tell models apart on this data, or the model has no skill here.",
        )
