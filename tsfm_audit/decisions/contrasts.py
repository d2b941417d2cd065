"""What a variant gains from the others on its data set: the effects of repairs and covariates, and controls."""

from collections.abc import Collection, Iterator

from ..core.notices import Notice
from ..core.summary import Effect, RepairEffect, Variant
from ..inference.differences import calibration_change, proper_score, relative_change, shared_dependence, usable
from ..inference.standard_errors import ALPHA
from ..scores.table import SCORES
from .ranking import Ranking
from .scored import Scored


def repair_effect(label: str, raw: str, ranking: Ranking, file: str | None, calibration: str | None) -> RepairEffect:
    before, after = ranking.evidence(raw), ranking.evidence(label)
    return RepairEffect(
        raw=raw,
        width_change=relative_change(usable(SCORES["siw"], [before]), before, after),
        crps_change=relative_change(usable(proper_score([before, after]), [before]), before, after),
        file=file,
        calibration=calibration,
    )


def effect_over(label: str, twin: str | None, ranking: Ranking) -> Effect | None:
    if twin is None or twin not in ranking.scored:  # it may have failed, or have no such repair
        return None
    without, shown = ranking.evidence(twin), ranking.evidence(label)
    dependence = shared_dependence(without, shown)
    return Effect(
        twin=twin,
        crps_change=relative_change(ranking.reported_score, without, shown),
        pce_change=calibration_change(without.levels, shown.levels, dependence, ALPHA, signed=True),
        cce_change=calibration_change(without.intervals, shown.intervals, dependence, ALPHA, signed=False),
    )


def different_levels(ranking: Ranking) -> Iterator[Notice]:
    if len({tuple(one.tally.scoring.levels) for one in ranking.scored.values()}) > 1:
        yield Notice("different-levels")


def head_control(variant: Variant, ranking: Ranking) -> Iterator[Notice]:
    """Trained heads show the effect of a distribution's shape only if some can be as accurate as the model's own."""
    if variant.head == "native":
        return
    alike = {
        other.head: other.label
        for other in (one.variant for one in ranking.scored.values())
        if (other.model, other.rollout, other.block) == (variant.model, variant.rollout, variant.block)
        and other.recalibration == "none"
    }
    native = alike.pop("native", None)
    if native is None:
        yield Notice("heads-without-control")
    elif all(ranking.is_far_behind(label, native) for label in alike.values()):
        best = min(alike.values(), key=ranking.ranked.index)
        gap = relative_change(ranking.score, ranking.evidence(native), ranking.evidence(best)).value
        yield Notice("heads-lag-native", dataset=ranking.dataset, native=native, gap=gap)


def dummy_control(scored: Scored, ranking: Ranking, dummies: Collection[str]) -> Iterator[Notice]:
    """`dummies` names the models that are noise."""
    real = [other for other in ranking.scored.values() if other.variant.model not in dummies]
    beaten = {}
    for name, own in scored.estimates.items() if scored.variant.model in dummies else ():
        if name in SCORES and SCORES[name].ranks and own.value is not None:
            values = {other.variant.label: other.estimates[name].value for other in real}
            if labels := [label for label, value in values.items() if value and own.value <= value]:
                beaten[name] = labels
    if beaten:
        yield Notice("dummy-ranks-high", label=scored.variant.label, beaten=beaten)
