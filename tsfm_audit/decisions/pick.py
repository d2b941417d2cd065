"""Which variant to use on one data set: the best by the proper score, and whether its intervals can be trusted.

Calibration alone must not choose. Climatology is calibrated and knows nothing, and a model that ignores volatility
can be calibrated on average, and sharper than one that is right.
"""

import numpy as np

from ..core.arrays import Floats
from ..core.summary import Choice, Contender, Estimate, Relation, Result, Use
from ..core.wording import listed, percent
from ..inference.confidence import estimate
from ..inference.differences import difference, log_ratio, relative_change, value_of
from ..inference.standard_errors import ALPHA
from ..report.text.results import account, flaws_of, hides_a_flaw
from ..scores.table import Score
from .findings.codes import MORE_DATA_NEEDED, Weight, code_of
from .ranking import Field, Pair

FAR_BEHIND = 0.05  # as a share of the score: the gate's default tolerance
_NEGLIGIBLE = 0.001  # as a share of the score. A smaller bound is not worth its digits
_FEW = 20  # one series in this many
_FEWEST_SERIES = 5  # for one to be a few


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
        points, same = field.result(best).points, estimate(0, 0, 0)
        return Contender(
            label=best, difference=same, p_value=1, among_best=True, relation="about as good", points=points
        )
    pair = field.pair(best, label)
    if pair is None:
        return Contender(label=label, difference=Estimate(value=None), p_value=None, among_best=False, points=0)
    # The best is picked by the data, so it could have been any: Bonferroni's correction is for all pairs.
    pairs = len(field.ranked) * (len(field.ranked) - 1) // 2
    gap, p_value = _gap(field.score, pair, ALPHA / pairs)
    p_value = np.minimum(p_value * pairs, 1)
    is_worse = bool(p_value < ALPHA and (gap.value or 0) > 0)
    return Contender(
        label=label,
        difference=gap,
        p_value=estimate(p_value).value,
        among_best=not is_worse,
        relation=relation_of(relative_change(field.score, *pair), is_worse=is_worse),
        points=round(pair.first.by_cluster.points),
    )


def _gap(score: Score, pair: Pair, alpha: float) -> tuple[Estimate, Floats]:
    """The second's score less the first's, and its p-value.

    It is tested as a ratio. A model with absurd errors has a variance to match, in which their difference would drown.
    """
    change, first = log_ratio(score, *pair), value_of(score, pair.first)
    if np.isfinite(change.value):
        margin = change.error.margin(alpha)
        with np.errstate(over="ignore"):
            low, high = first * np.expm1(change.value - margin), first * np.expm1(change.value + margin)
        return estimate(first * np.expm1(change.value), low, high), change.error.p_value(change.value)
    gap = difference(score, *pair)  # one of the two is zero
    margin = gap.error.margin(alpha)
    return estimate(gap.value, gap.value - margin, gap.value + margin), gap.error.p_value(gap.value)


def relation_of(excess: Estimate, *, is_worse: bool) -> Relation:
    """`excess` is a variant's error over the best's, less 1. That no gap is shown does not show that there is none."""
    if excess.high is not None and excess.high <= FAR_BEHIND:
        return "about as good"
    return "worse" if is_worse else "not known"


def of_runner_up(label: str, excess: Estimate, relation: Relation) -> list[str]:
    """A sentence on the best of the other models, unless that is plainly worse."""
    if relation == "about as good":
        most = max(excess.high or 0, _NEGLIGIBLE)
        return [f"{label} is about as good: its error is at most {percent(most)} higher."]
    if relation == "worse" or excess.value is None:
        return []
    amount = percent(abs(excess.value)) + (" higher" if excess.value >= 0 else " lower")
    return [f"The error of {label} is {amount} here, but there is too little data to know if that holds elsewhere."]


def is_far_behind(field: Field, label: str, other: str) -> bool:
    """Whether the evidence puts its score over 5% above the other's."""
    pair = field.pair(other, label)
    if pair is None:
        return False
    change = relative_change(field.score, *pair)
    if change.value is None:  # the other's score is zero
        return difference(field.score, *pair).value > 0
    return (change.low or 0) > FAR_BEHIND


def is_usable(result: Result) -> bool:
    """Whether its intervals hold what they say. A bias that is not ruled out does not stop that, if none is seen."""
    seems_centred = result.bias_verdict != "biased" and abs(result.shift.value or 0) <= result.tolerance["pce"]
    holds = result.verdict == "calibrated" or (result.width_verdict == "calibrated" and seems_centred)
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
    reason += unless_uncapped(first.label, field.ranked_by(field.reported_score)[0])

    model = field.result(first.label).model
    rivals = [other for other in others if other.points and field.result(other.label).model != model]
    sentences = [f"{reason}."]
    if ahead := [other for other in rivals if (other.difference.high or 0) < 0]:
        sentences.append(f"{ahead[0].label} is better on the {ahead[0].points:,} points that the two share.")
    elif rivals and (pair := field.pair(first.label, rivals[0].label)):
        runner_up = rivals[0]
        sentences += of_runner_up(runner_up.label, relative_change(field.score, *pair), runner_up.relation)
        if runner_up.relation != "about as good":
            sentences += _hangs_on_a_few(field, first.label, runner_up.label)
    return " ".join(sentences)


def unless_uncapped(pick: str, leader: str) -> str:
    """To end a sentence on the pick. `leader` has the lowest score as it is reported."""
    if leader == pick:
        return ""
    return f", once no series may weigh too much. {leader} leads only by a few whose scale is far too small"


def _hangs_on_a_few(field: Field, pick: str, runner_up: str) -> list[str]:
    """A sentence, if leaving out a few series would put the runner-up first."""
    leads = field.lead_by_series(pick, runner_up)
    lead = sum(leads.values())
    if len(leads) < _FEWEST_SERIES or lead <= 0:
        return []
    left_out = []
    for name in sorted(leads, key=leads.__getitem__, reverse=True)[: max(1, len(leads) // _FEW)]:
        left_out.append(name)
        lead -= leads[name]
        if lead < 0:
            return [f"Without {len(left_out)} of the series ({listed(left_out, most=3)}), {runner_up} would lead."]
    return []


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
    doubt = "" if result.verdict == "calibrated" else " Their width is right, though a small bias is not ruled out."
    if usable == pick and result.repair:
        return "after a repair", f"Use its {output} with that repair.{doubt}"
    if usable == pick:
        return "as they are", f"Use its {output} as they are.{doubt}"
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
