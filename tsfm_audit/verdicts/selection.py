"""Which variant to use on one data set: the best by the proper score, and whether its intervals can be trusted.

Calibration alone must not choose. Climatology is calibrated and knows nothing, and a model that ignores volatility
can be calibrated on average, and sharper than one that is right.
"""

import numpy as np

from ..findings.codes import MORE_DATA_NEEDED, Weight, code_of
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
    usable = _usable_variant(field, pick)
    use, advice = advise(field, pick)

    why, sentences = _why(field, contenders), [advice]
    if recommended not in (None, pick, usable):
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
        reason=" ".join([why, account(field.result(pick)), *sentences]),
        why=why,
        advice=" ".join(sentences),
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


def output_of(result: Result) -> str:
    return "intervals" if result.has_intervals else "quantiles"


def _why(field: Field, contenders: list[Contender]) -> str:
    first, *others = contenders
    if not others:
        return f"Use {first.label}, the only variant here."
    if not any(other.points for other in others):
        return f"Use {first.label}, for want of a comparison: the models share no point."
    reason = f"Use {first.label}: it has the lowest forecast error ({field.score.title})"
    if any(field.is_sparse(other.label) for other in others):
        reason += " of the models that cover enough points"
    if any(other.points != first.points or other.points != field.result(other.label).points for other in others):
        reason += ", pair by pair on the points that each pair shares"

    rivals = [other for other in others if field.result(other.label).model != field.result(first.label).model]
    ahead = [other for other in rivals if (other.difference.high or 0) < 0]
    if tied := [other for other in rivals if other.among_best and other not in ahead]:
        more = f" and {len(tied) - 1} more" if len(tied) > 1 else ""
        reason += f", though {tied[0].label}{more} cannot be told from it"
    if ahead:
        reason += f". {ahead[0].label} is better on the {ahead[0].points:,} points that the two share"
    return f"{reason}."


def _siblings(field: Field, label: str) -> list[str]:
    """A raw variant and its repairs, from the best."""

    def raw_of(other: str) -> str:
        repair = field.result(other).repair
        return repair.raw if repair else other

    return [other for other in field.ranked if raw_of(other) == raw_of(label)]


def _usable_variant(field: Field, pick: str) -> str | None:
    """The pick, or else a repair of it, whose intervals hold."""
    siblings = _siblings(field, pick)
    return next((one for one in siblings if is_usable(field.result(one)) and not is_far_behind(field, one, pick)), None)


def advise(field: Field, pick: str) -> tuple[Use, str]:
    """What to do with one variant's intervals."""
    result, usable = field.result(pick), _usable_variant(field, pick)
    output = output_of(result)
    if usable == pick and result.repair:
        return "after a repair", f"Use its {output} with that repair."
    if usable == pick:
        return "as they are", f"Use its {output} as they are."
    if usable:
        return "after a repair" if field.result(usable).repair else "not yet", f"For {output} that hold, use {usable}."
    tried = [field.result(one) for one in _siblings(field, pick)]
    repairs = [one for one in tried if one.recalibration not in ("none", "sort")]
    return "not yet", f"Do not rely on its {output} yet: {_next_step(result, repairs)}"


def _next_step(result: Result, repairs: list[Result]) -> str:
    """To follow a colon."""
    flaws = [finding for finding in result.findings if code_of(finding).weight == Weight.CANCELS]
    if flaws and (result.width_verdict == "calibrated" or result.verdict == "calibrated" or repairs):
        return f"it {flaws_of(result)}. {flaws[-1].advice}"
    if undecided := [one for one in (result, *repairs) if one.verdict == "inconclusive"]:
        advice = next(finding.advice for finding in undecided[0].findings if code_of(finding) is MORE_DATA_NEEDED)
        if undecided[0] is not result:
            return f"{undecided[0].label} may hold, but that is not yet shown. {advice}"
        return advice[0].lower() + advice[1:]
    if repairs:
        return (
            "no repair that was tried mends it at a small cost. Try another method of `recalibrate`, or another model."
        )
    return "add `recalibrate: adaptive`, and run again."
