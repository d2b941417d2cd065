"""Which variant to use on one data set: the best by the proper score, and whether its intervals can be trusted.

Calibration alone must not choose. Climatology is calibrated and knows nothing, and a model that ignores volatility
can be calibrated on average, and sharper than one that is right.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..config.schema import learns
from ..core.arrays import Floats
from ..core.notices import Notice
from ..core.summary import Contender, Estimate, Relation, Result, Use
from ..inference.confidence import estimate
from ..inference.differences import as_share, difference, log_ratio, relative_change, value_of
from ..inference.standard_errors import ALPHA
from ..scores.table import Score
from ..scores.tally import FEW_SERIES, FEWEST_SERIES
from .findings.flaws import hides_a_flaw
from .ranking import FAR_BEHIND, Pair, Ranking

Results = Mapping[str, Result]  # on one data set, by label


class Pick(NamedTuple):
    label: str
    use: Use  # of its intervals
    advised: str | None  # the pick, or the form of it, whose intervals the advice says to use
    recommended: str | None  # the best that is shown to be calibrated, unless that is far behind
    why: list[Notice]
    advice: list[Notice]


class Advice(NamedTuple):
    use: Use
    advised: str | None  # as in a pick
    notice: Notice


def contenders_in(ranking: Ranking) -> list[Contender]:
    return [_contender(ranking, label) for label in ranking.ranked]


def choose(ranking: Ranking, results: Results, contenders: list[Contender]) -> Pick:
    pick = ranking.ranked[0]
    calibrated = [label for label in ranking.ranked if is_calibrated(results[label])]
    calibrated = [label for label in calibrated if not does_harm(results[label], results)]
    calibrated.sort(key=lambda label: hides_a_flaw(results[label]))
    recommended = next((label for label in calibrated if not ranking.is_far_behind(label, pick)), None)
    use, advised, first = advise(ranking, results, pick)
    advice = [first]
    if recommended not in (None, pick, advised):
        advice.append(Notice("best calibrated", label=recommended))
    elif calibrated and not recommended:
        advice.append(Notice("calibrated but far behind", label=calibrated[0]))
    return Pick(pick, use, advised, recommended, _why(ranking, results, contenders), advice)


def _contender(ranking: Ranking, label: str) -> Contender:
    best = ranking.ranked[0]
    if label == best:
        points, same = ranking.points(best), estimate(0, 0, 0)
        return Contender(
            label=best, difference=same, p_value=1, among_best=True, relation="about as good", points=points
        )
    pair = ranking.pair(best, label)
    if pair is None:
        return Contender(label=label, difference=Estimate(value=None), p_value=None, among_best=False, points=0)
    # The best is picked by the data, so it could have been any: Bonferroni's correction is for all pairs.
    pairs = len(ranking.ranked) * (len(ranking.ranked) - 1) // 2
    gap, p_value = _gap(ranking.score, pair, ALPHA / pairs)
    p_value = np.minimum(p_value * pairs, 1)
    is_worse = bool(p_value < ALPHA and (gap.value or 0) > 0)
    return Contender(
        label=label,
        difference=gap,
        p_value=estimate(p_value).value,
        among_best=not is_worse,
        relation=relation_of(relative_change(ranking.score, *pair), is_worse=is_worse),
        points=round(pair.first.by_cluster.points),
    )


def _gap(score: Score, pair: Pair, alpha: float) -> tuple[Estimate, Floats]:
    """The second's score less the first's, and its p-value.

    It is tested as a ratio. A model with absurd errors has a variance to match, in which their difference would drown.
    """
    change = log_ratio(score, *pair)
    if np.isfinite(change.value):
        with np.errstate(invalid="ignore"):
            ends = [value_of(score, pair.first) * share for share in as_share(change, alpha)]
        return estimate(*ends), change.error.p_value(change.value)
    gap = difference(score, *pair)  # one of the two is zero
    margin = gap.error.margin(alpha)
    return estimate(gap.value, gap.value - margin, gap.value + margin), gap.error.p_value(gap.value)


def relation_of(excess: Estimate, *, is_worse: bool) -> Relation:
    """`excess` is a variant's error over the best's, less 1. That no gap is shown does not show that there is none."""
    if excess.high is not None and excess.high <= FAR_BEHIND:
        return "about as good"
    return "worse" if is_worse else "not known"


def of_runner_up(label: str, excess: Estimate, relation: Relation) -> list[Notice]:
    """On the best of the other models, unless that is plainly worse."""
    if relation == "about as good":
        return [Notice("about as good", label=label, excess=excess.high)]
    return (
        [] if relation == "worse" or excess.value is None else [Notice("not known", label=label, excess=excess.value)]
    )


def _why(ranking: Ranking, results: Results, contenders: list[Contender]) -> list[Notice]:
    first, *others = contenders
    if misread := [
        other.label for other in others if results[other.label].is_suspect and not results[first.label].is_suspect
    ]:
        sound = [other for other in contenders if other.label not in misread]
        return [*_why(ranking, results, sound), Notice("misread", labels=misread)]
    if not any(other.points for other in others):
        return [Notice("no shared point") if others else Notice("only variant")]
    leader = ranking.ranked_by(ranking.reported_score)[0]
    lowest_error = Notice(
        "lowest error",
        score=ranking.score,
        some_are_sparse=any(ranking.is_sparse(other.label) for other in others),
        points_differ=any(
            other.points != first.points or other.points != ranking.points(other.label) for other in others
        ),
        uncapped_leader=None if leader == first.label else leader,
    )
    rivals = [other for other in others if other.points and results[other.label].model != results[first.label].model]
    why = [lowest_error]
    if ahead := [other for other in rivals if (other.difference.high or 0) < 0]:
        why.append(Notice("better where they meet", label=ahead[0].label, points=ahead[0].points))
    elif rivals and (pair := ranking.pair(first.label, rivals[0].label)):
        runner_up = rivals[0]
        why += of_runner_up(runner_up.label, relative_change(ranking.score, *pair), runner_up.relation)
        if runner_up.relation != "about as good":
            why += _hangs_on_a_few(ranking, first.label, runner_up.label)
    return why


def _hangs_on_a_few(ranking: Ranking, pick: str, runner_up: str) -> list[Notice]:
    """Whether leaving out a few series would put the runner-up first."""
    leads = ranking.lead_by_series(pick, runner_up)
    lead = sum(leads.values())
    if len(leads) < FEWEST_SERIES or lead <= 0:
        return []
    left_out = []
    for name in sorted(leads, key=leads.__getitem__, reverse=True)[: max(1, len(leads) // FEW_SERIES)]:
        left_out.append(name)
        lead -= leads[name]
        if lead < 0:
            return [Notice("hangs on a few", ids=left_out, label=runner_up)]
    return []


def is_usable(result: Result) -> bool:
    """Whether its intervals hold what they say. A bias that is not ruled out does not stop that, if none is seen.

    With a service level, only that quantile must hold.
    """
    if result.service:
        return result.service.verdict == "acceptable"
    seems_centred = result.bias_verdict != "biased" and abs(result.shift.value or 0) <= result.tolerance["pce"]
    holds = result.verdict == "calibrated" or (result.width_verdict == "calibrated" and seems_centred)
    return holds and not hides_a_flaw(result)


def is_calibrated(result: Result) -> bool:
    return is_usable(result) if result.service else result.verdict == "calibrated"


def is_failing(result: Result) -> bool:
    if result.service:
        return result.service.verdict in ("too low", "too high")
    return result.verdict not in ("calibrated", "inconclusive") or hides_a_flaw(result)


def does_harm(result: Result, results: Results) -> bool:
    """Whether it is a repair that raises the cost at the service level, or clearly the error of a sound model."""
    if not result.repair:
        return False
    change = result.repair.crps_change
    if result.service:
        return (change.value or 0) > 0
    return (change.low or 0) > 0 and not is_failing(results[result.repair.raw])


def _with_its_repairs(ranking: Ranking, results: Results, label: str) -> list[Result]:
    """A raw variant and its repairs, from the best."""
    return [results[other] for other in ranking.ranked if results[other].raw_label == results[label].raw_label]


def _usable_variant(ranking: Ranking, results: Results, pick: str) -> str | None:
    """The best of the pick, its raw form and its repairs whose intervals hold, unless that is far behind."""
    usable = [
        one.label for one in _with_its_repairs(ranking, results, pick) if is_usable(one) and not does_harm(one, results)
    ]
    return next((label for label in usable if not ranking.is_far_behind(label, pick)), None)


def advise(ranking: Ranking, results: Results, pick: str) -> Advice:
    """What to do with one variant's intervals."""
    result, usable = results[pick], _usable_variant(ranking, results, pick)
    if usable == pick:
        notice = Notice("use it", result=result, bias_is_open=not is_calibrated(result))
        return Advice("after a repair" if result.repair else "as they are", usable, notice)
    if usable:
        notice = Notice("use another", results=[results[usable]])
        return Advice("after a repair" if results[usable].repair else "not yet", usable, notice)
    repairs = [one for one in _with_its_repairs(ranking, results, pick) if learns(one.recalibration)]
    harmless = [one for one in repairs if not does_harm(one, results)]
    return Advice("not yet", None, _next_step(result, repairs, harmless))


def _next_step(result: Result, repairs: list[Result], harmless: list[Result]) -> Notice:
    if result.is_suspect:
        return Notice("not yet/misread", result=result)
    if (
        not result.service
        and hides_a_flaw(result)
        and (result.width_verdict == "calibrated" or result.verdict == "calibrated" or repairs)
    ):
        return Notice("not yet/flawed", result=result)
    if undecided := [one for one in (result, *harmless) if (one.service or one).verdict == "inconclusive"]:
        return Notice("not yet/undecided", result=result, undecided=undecided[0])
    return (
        Notice("not yet/no repair mends it", result=result) if repairs else Notice("not yet/repair it", result=result)
    )
