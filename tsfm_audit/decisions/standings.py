"""The variants across data sets: their ranks, their skill, one verdict on width for each, and the pick."""

from statistics import fmean

import numpy as np
import pandas as pd

from ..core.notices import Notice
from ..core.summary import Choice, Estimate, Result, Standing, Use, WidthVerdict
from ..inference.confidence import estimate, is_beyond
from ..inference.dependence import shows_shared_shocks
from ..inference.differences import Difference, log_ratio, value_of
from ..inference.pooling import pool
from .findings.flaws import hides_a_flaw
from .pick import Pick, Results, advise, does_harm, is_calibrated, is_failing, is_usable, of_runner_up, relation_of
from .ranking import FAR_BEHIND, Ranking

_FULL_WEIGHT = 1000  # points. With fewer, a score is seldom known to 5%
_FAR_OFF = 2  # tolerances, as for one interval
_POOLED_ALPHA = 0.025  # for showing a fault. Equivalence goes by the 95% interval, as on one data set


def results_of(label: str, results: list[Result]) -> list[Result]:
    """One variant's, on each data set that it ran on."""
    return [result for result in results if result.label == label]


def results_on(dataset: str, results: list[Result]) -> Results:
    return {result.label: result for result in results if result.dataset == dataset}


def standings_in(rankings: list[Ranking], results: list[Result], baseline: str | None) -> list[Standing]:
    """From the best. `baseline` is the model that skill is against."""
    labels = list(dict.fromkeys(result.label for result in results))
    everywhere = [label for label in labels if all(label in ranking.scored for ranking in rankings)]
    standings = [_standing(results_of(label, results), rankings, everywhere, baseline) for label in labels]
    return sorted(standings, key=lambda standing: standing.mean_rank or np.inf)


def choose_across(
    rankings: list[Ranking], results: list[Result], choices: list[Choice], standings: list[Standing]
) -> Pick:
    """Among the variants that ran on the most data sets, by the geometric mean of their scores."""
    most = max(standing.datasets for standing in standings)
    by_label = {standing.label: standing for standing in standings if standing.datasets == most}
    ranked = _ranked(list(by_label), rankings, is_capped=True)
    pick, own = ranked[0], {label: results_of(label, results) for label in ranked}
    near = [label for label in ranked if (_excess(label, pick, rankings).low or 0) <= FAR_BEHIND]
    near = [label for label in near if label == pick or not _harms(own[label], results)]
    calibrated = [label for label in near if by_label[label].calibrated_on == len(rankings)]
    recommended = min(calibrated, key=lambda label: any(map(hides_a_flaw, own[label])), default=None)
    repairs = [by_label[label] for label in ranked[1:] if own[label][0].raw_label == pick]
    use, advised, advice = _advise_across(by_label[pick], repairs, near, rankings, results)
    is_named = any(one.label == recommended for notice in advice for one in notice.facts.get("results", ()))
    if recommended not in (None, pick) and not is_named:
        advice.append(Notice("best calibrated on all", label=recommended))
    advice += _better_elsewhere(pick, choices, results, is_settled=use == "as they are")

    leader = _ranked(ranked, rankings, is_capped=False)[0]
    why = [Notice("most accurate", count=most, total=len(rankings), uncapped_leader=None if leader == pick else leader)]
    if runner_up := next((label for label in ranked if own[label][0].model != own[pick][0].model), None):
        excess = _excess(runner_up, pick, rankings)
        why += of_runner_up(runner_up, excess, relation_of(excess, is_worse=(excess.low or 0) > 0))
        if (excess.value or 0) < 0 and any(ranking.most_points < _FULL_WEIGHT for ranking in rankings):
            why.append(Notice("small sets count less"))
    return Pick(pick, use, advised, recommended, why, advice)


def _harms(own: list[Result], results: list[Result]) -> bool:
    return any(does_harm(one, results_on(one.dataset, results)) for one in own)


def _advise_across(
    pick: Standing, repairs: list[Standing], near: list[str], rankings: list[Ranking], results: list[Result]
) -> tuple[Use, str | None, list[Notice]]:
    """`repairs` are the pick's, from the best. `near` are the variants that are nearly as accurate as the pick."""
    for standing in (pick, *(repair for repair in repairs if repair.label in near)):
        own = results_of(standing.label, results)
        unsettled = [result.dataset for result in own if not is_usable(result)]
        if any(map(is_failing, own)) or (unsettled and (own[0].service or standing.width_verdict != "calibrated")):
            continue
        advice = [
            Notice("use it", result=own[0], bias_is_open=False)
            if standing is pick
            else Notice("use another", results=own)
        ]
        if unsettled:
            advice.append(Notice("only together", datasets=unsettled))
        elif standing.calibrated_on < standing.datasets:
            advice.append(Notice("bias is open"))
        return "after a repair" if own[0].repair else "as they are", standing.label, advice
    closest = min([pick, *repairs], key=lambda standing: abs(standing.cce.value or 0))
    steps = [
        advise(one, results_on(one.dataset, results), pick.label).notice for one in rankings if pick.label in one.scored
    ]
    closer = [] if closest is pick else results_of(closest.label, results)
    own = results_of(pick.label, results)
    was_repaired = bool(repairs or own[0].repair)
    advice = [Notice("not yet/by data set", own=own, steps=steps, results=closer, was_repaired=was_repaired)]
    return "not yet", None, advice


def _better_elsewhere(pick: str, choices: list[Choice], results: list[Result], *, is_settled: bool) -> list[Notice]:
    """Where another variant is the better choice. `is_settled` is whether the pick's own intervals hold."""
    sound = [one for one in choices if one.pick != pick and is_usable(results_on(one.dataset, results)[one.pick])]
    if sound and not is_settled:
        label = sound[0].pick
        return [Notice("holds elsewhere", label=label, datasets=[one.dataset for one in sound if one.pick == label])]
    beaten = [
        choice
        for choice in choices
        if any(one.label == pick and one.points and not one.among_best for one in choice.contenders)
    ]
    return [Notice("beaten elsewhere", choices=beaten)] if beaten else []


def _is_sparse(label: str, rankings: list[Ranking]) -> bool:
    return any(ranking.is_sparse(label) for ranking in rankings if label in ranking.scored)


def _ranked(labels: list[str], rankings: list[Ranking], *, is_capped: bool) -> list[str]:
    """Data sets count alike, but for those so small that their ranking is mostly luck."""
    scores = [ranking.relative_by(ranking.score if is_capped else ranking.reported_score) for ranking in rankings]
    points = np.array([ranking.most_points for ranking in rankings])
    weights = np.minimum(1, points / _FULL_WEIGHT)

    def mean_log_score(label: str) -> float:
        logs = np.nan_to_num(np.log([own[label] for own in scores if label in own]))
        return float(np.average(logs, weights=weights[[label in own for own in scores]]))

    return sorted(labels, key=lambda label: (_is_sparse(label, rankings), mean_log_score(label)))


def _excess(label: str, pick: str, rankings: list[Ranking]) -> Estimate:
    """How much more error a variant has than the pick, as a share, by the score that ranks."""
    gain = skill(_log_ratios(label, pick, rankings, is_capped=True))
    return estimate(*(np.nan if end is None else -end for end in (gain.value, gain.high, gain.low)))


def _log_ratios(
    label: str, reference: str | None, rankings: list[Ranking], *, is_capped: bool = False
) -> list[Difference]:
    """On each data set on which the reference ran, with a score above zero."""
    ratios = []
    for ranking in rankings:
        pair = ranking.pair(reference, label) if reference in ranking.scored and label in ranking.scored else None
        score = ranking.score if is_capped else ranking.reported_score
        if pair and value_of(score, pair.first) > 0:
            ratios.append(log_ratio(score, *pair))
    return ratios


def skill_over(baseline: str | None, label: str, rankings: list[Ranking]) -> Estimate:
    """`baseline` names a model."""
    return skill([ratio for ranking in rankings for ratio in _log_ratios(label, ranking.first_of(baseline), [ranking])])


def skill(log_ratios: list[Difference]) -> Estimate:
    """1 minus the geometric mean ratio, over data sets that are taken to be fixed and independent."""
    if not log_ratios or not all(np.isfinite(ratio.value) for ratio in log_ratios):
        return Estimate(value=None)
    mean = fmean(ratio.value for ratio in log_ratios)
    margin = np.sqrt(sum(ratio.error.margin() ** 2 for ratio in log_ratios)) / len(log_ratios)
    return estimate(1 - np.exp(mean), 1 - np.exp(mean + margin), 1 - np.exp(mean - margin))


def _standing(results: list[Result], rankings: list[Ranking], everywhere: list[str], baseline: str | None) -> Standing:
    """A rank or a skill on fewer data sets would not be comparable, so only variants that ran on all have them."""
    label = results[0].label
    cce, spread, width = pooled_width(results)
    mean_rank = None
    if label in everywhere:
        scores = [[ranking.relative_scores[other] for other in everywhere] for ranking in rankings]
        mean_rank = float(pd.DataFrame(scores, columns=everywhere).rank(axis=1, na_option="bottom")[label].mean())
    return Standing(
        label=label,
        datasets=len(results),
        calibrated_on=sum(map(is_calibrated, results)),
        mean_rank=mean_rank,
        skill=skill_over(baseline, label, rankings) if label in everywhere else Estimate(value=None),
        cce=cce,
        cce_spread=spread,
        width_verdict=width,
    )


def pooled_width(results: list[Result]) -> tuple[Estimate, float | None, WidthVerdict]:
    """The CCE over these data sets, the spread of their true CCEs, and the verdict on width."""
    own = [result for result in results if result.has_intervals] or results
    verdicts = {result.width_verdict for result in own}
    unanimous = own[0].width_verdict if len(verdicts) == 1 else "inconclusive"
    pooled = pool([result.judged["cce"] for result in own], [result.tolerance["cce"] for result in own])
    if pooled is None:
        alone = len(own) == 1
        mean = estimate(fmean(result.judged["cce"].value or 0 for result in own))
        return own[0].judged["cce"] if alone else mean, None, unanimous

    def interval(margin: float) -> Estimate:
        return estimate(pooled.mean, max(pooled.mean - margin, -1), min(pooled.mean + margin, 1))

    margin = float(pooled.error.margin())
    verdict: WidthVerdict = unanimous
    if verdict == "inconclusive" and own[0].has_intervals:
        if is_beyond(interval(float(pooled.error.margin(_POOLED_ALPHA))), pooled.tolerance):
            # A shock that none of them could see may have struck them all.
            if all(shows_shared_shocks(result.dependence) and not result.is_suspect for result in own):
                verdict = "overconfident" if pooled.mean > 0 else "underconfident"
        elif abs(pooled.mean) + margin <= pooled.tolerance and not pooled.all_could_be_off:
            # Precise data sets must not excuse one that is shown to be off, or that seems far off.
            far_off = any(abs(one.judged["cce"].value or 0) > _FAR_OFF * one.tolerance["cce"] for one in own)
            if verdicts <= {"calibrated", "inconclusive"} and not far_off and not any(one.is_suspect for one in own):
                verdict = "calibrated"
    return interval(margin), pooled.spread, verdict
