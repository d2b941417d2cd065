"""Which variant to use on one data set: the best by the proper score, and whether its intervals can be trusted.

Calibration alone must not choose. Climatology is calibrated and knows nothing, and a model that ignores volatility
can be calibrated on average, and sharper than one that is right.
"""

import numpy as np

from ..findings.codes import Weight, code_of
from ..inference.confidence import estimate
from ..inference.differences import difference, relative_change
from ..inference.standard_errors import ALPHA
from ..summary import Choice, Contender, Estimate, Result, Use
from .accounts import account, flaws_of
from .field import Field

FAR_BEHIND = 0.05  # as a share of the score: the gate's default tolerance


def choose(field: Field) -> Choice:
    pick = field.ranked[0]
    contenders = [_contender(field, label) for label in field.ranked]
    candidates = sorted(
        filter(lambda label: field.result(label).verdict == "calibrated", field.ranked),
        key=lambda label: hides_a_flaw(field.result(label)),
    )
    near = [label for label in candidates if not is_far_behind(field, label, pick)]
    recommended = near[0] if near else None
    use, advice = _use(field, pick)

    sentences = [_why(field, contenders), account(field.result(pick)), advice]
    if recommended and recommended != pick and recommended not in advice:
        sentences.append(f"The best variant that is shown to be calibrated is {recommended}.")
    elif candidates and not recommended:
        sentences.append(f"{candidates[0]} is calibrated, but far less accurate.")
    return Choice(
        dataset=field.dataset,
        score=field.score.name,
        points=max(contender.points for contender in contenders[1:] or contenders),
        best=pick,
        contenders=contenders,
        pick=pick,
        use=use,
        recommended=recommended,
        reason=" ".join(sentences),
    )


def _contender(field: Field, label: str) -> Contender:
    best = field.ranked[0]
    if label == best:
        points = field.result(best).points
        return Contender(label=best, difference=estimate(0, 0, 0), p_value=1, among_best=True, points=points)
    pair = field.pair(best, label)
    if pair is None:
        return Contender(label=label, difference=Estimate(value=None), p_value=None, among_best=False, points=0)
    # The best is picked by the data, so it could have been any: Bonferroni's correction is for all pairs.
    pairs = len(field.ranked) * (len(field.ranked) - 1) // 2
    gap = difference(field.score, *pair)
    margin = gap.error.margin(ALPHA / pairs)
    p_value = np.minimum(gap.error.p_value(gap.value) * pairs, 1)
    return Contender(
        label=label,
        difference=estimate(gap.value, gap.value - margin, gap.value + margin),
        p_value=estimate(p_value).value,
        among_best=not (p_value < ALPHA and gap.value > 0),
        points=round(pair.first.by_cluster.points),
    )


def is_far_behind(field: Field, label: str, other: str) -> bool:
    """Whether the evidence puts its score over 5% above the other's."""
    pair = field.pair(other, label)
    if pair is None:
        return False
    change = relative_change(field.score, *pair)
    if change.value is None:  # the other's score is zero
        return difference(field.score, *pair).value > 0
    return (change.low or 0) > FAR_BEHIND


def hides_a_flaw(result: Result) -> bool:
    """Whether its errors merely cancel in the pool."""
    return any(code_of(finding).weight == Weight.CANCELS for finding in result.findings)


def is_usable(result: Result) -> bool:
    """Whether its intervals hold what they say. A bias that is neither shown nor ruled out does not stop that."""
    holds = result.verdict == "calibrated" or (result.width_verdict == "calibrated" and result.bias_verdict != "biased")
    return holds and not hides_a_flaw(result)


def _why(field: Field, contenders: list[Contender]) -> str:
    pick = contenders[0].label
    if len(contenders) == 1:
        return f"Use {pick}, the only variant here."
    if not any(contender.points for contender in contenders[1:]):
        return f"Use {pick}, for want of a comparison: the models share no point."
    reason = f"Use {pick}: it has the lowest {field.score.title}"
    if (
        len({contender.points for contender in contenders}) > 1
        or contenders[1].points < field.result(contenders[1].label).points
    ):
        reason += ", pair by pair on the points that each pair shares"
    tied = [
        one.label
        for one in contenders[1:]
        if one.among_best and field.result(one.label).model != field.result(pick).model
    ]
    if tied:
        others = f" and {len(tied) - 1} more" if len(tied) > 1 else ""
        reason += f", though {tied[0]}{others} cannot be told from it"
    return f"{reason}."


def _use(field: Field, pick: str) -> tuple[Use, str]:
    result = field.result(pick)
    if is_usable(result):
        if result.repair:
            return "after a repair", "Use its intervals with that repair."
        return "as they are", "Use its intervals as they are."

    raw = result.repair.raw if result.repair else pick
    siblings = [
        label for label in field.ranked if raw == (own.repair.raw if (own := field.result(label)).repair else label)
    ]
    for label in siblings:
        if is_usable(field.result(label)) and not is_far_behind(field, label, pick):
            use: Use = "after a repair" if field.result(label).repair else "not yet"
            return use, f"For intervals that hold, use {label}."
    return "not yet", f"Do not rely on its intervals yet: {_next_step(result, repaired=len(siblings) > 1)}"


def _next_step(result: Result, *, repaired: bool) -> str:
    if result.verdict == "inconclusive" and not (repaired and hides_a_flaw(result)):
        advice = next(finding.advice for finding in result.findings if finding.code == "more-data-needed")
        return advice[0].lower() + advice[1:]
    flaws = [finding for finding in result.findings if code_of(finding).weight == Weight.CANCELS]
    if flaws and (result.verdict == "calibrated" or repaired):
        return f"it {flaws_of(result)}. {flaws[-1].advice}"
    if repaired:
        return "its repairs did not mend them either. Try another method of `recalibrate`, or another model."
    return "add `recalibrate: adaptive`, and run again."
