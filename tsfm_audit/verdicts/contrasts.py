"""What a result gains from the others on its data set: skill, the effect of a repair, and the dummy check."""

from ..findings import codes
from ..inference.differences import log_ratio, proper_score, relative_change, usable
from ..inference.evidence import Evidence
from ..scores.scoring import Scoring
from ..scores.table import SCORES
from ..summary import Estimate, Finding, ModelInfo, RepairEffect, Result
from .selection import Entry, skill


def repair_effect(label: str, raw: Evidence, repaired: Evidence, file: str | None) -> RepairEffect:
    return RepairEffect(
        raw=label,
        width_change=relative_change(usable(SCORES["siw"], [raw]), raw, repaired),
        crps_change=relative_change(usable(proper_score([raw, repaired]), [raw]), raw, repaired),
        file=file,
    )


def in_contrast(
    entry: Entry, field: list[Entry], models: list[ModelInfo], scoring: Scoring, baseline: str | None
) -> Result:
    """`field` holds every entry of the same data set."""
    result = entry.result
    metrics, findings = dict(result.metrics), list(result.findings)
    if "skill" in scoring.scores:
        references = [other.shared for other in field if other.result.model == baseline][:1]
        score = usable(proper_score([other.shared for other in field]), [entry.shared])
        metrics["skill"] = skill([log_ratio(score, reference, entry.shared) for reference in references])
        if metrics["skill"] == Estimate(value=None):
            message = f"skill is undefined: {SCORES['skill'].undefined}."
            findings.append(codes.UNDEFINED_SCORE.finding(message, advice="Set `scoring.baseline`."))
    if any(other.result.levels != result.levels for other in field):
        findings.append(
            codes.DIFFERENT_LEVELS.finding(
                "The models give different levels, and each is judged at its own. PCE, CCE, SIW and the "
                "quantile scores of two such models are not comparable, and the CRPS that ranks them is interpolated.",
                advice="Set `scoring.levels` and `scoring.coverages` to levels that all of them have.",
            )
        )
    dummies = {model.name for model in models if model.dummy}
    if result.model in dummies:
        findings[:0] = _dummy_findings(result, [other.result for other in field if other.result.model not in dummies])
    return result.model_copy(update={"metrics": metrics, "findings": findings})


def _dummy_findings(dummy: Result, real: list[Result]) -> list[Finding]:
    beaten = []
    for score in (name for name, one in SCORES.items() if one.ranks):
        own = dummy.metrics.get(score, Estimate(value=None)).value
        if own is not None and (labels := [r.label for r in real if own <= (r.metrics[score].value or -float("inf"))]):
            beaten.append(f"{score} ({', '.join(labels)})")
    if not beaten:
        return []
    return [
        codes.DUMMY_RANKS_HIGH.finding(
            f"{dummy.label} is noise, yet it scores as well as a real model or better by {'; '.join(beaten)}.",
            advice="Either that score cannot tell models apart on this data, or the model has no skill here.",
        )
    ]
