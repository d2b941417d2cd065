"""The variants across data sets: their ranks, their skill, one verdict on width for each, and the pick."""

from statistics import fmean
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.summary import Choice, Estimate, Result, Selection, Standing, Use, WidthVerdict
from ..inference.confidence import estimate, is_beyond
from ..inference.dependence import shows_shared_shocks
from ..inference.differences import Difference, log_ratio, value_of
from ..inference.pooling import pool
from ..report.text.pick import advise_across, better_elsewhere
from ..report.text.results import hides_a_flaw, pooled_account
from .pick import FAR_BEHIND, choose, of_runner_up, relation_of, unless_uncapped
from .ranking import Field, results_of

_FULL_WEIGHT = 1000  # points. With fewer, a score is seldom known to 5%
_FAR_OFF = 2  # tolerances, as for one interval
_POOLED_ALPHA = 0.025  # for condemning. Clearing goes by the 95% interval, as on one data set


def select(fields: list[Field], datasets: list[str], baseline: str | None) -> Selection:
    """`fields` holds those of the `datasets` that have a result. `baseline` is the model that skill is against."""
    choices = [choose(field) for field in fields]
    labels = list(dict.fromkeys(label for field in fields for label in field.entries))
    everywhere = [label for label in labels if all(label in field.entries for field in fields)]
    standings = [_standing(label, fields, everywhere, baseline) for label in labels]
    standings.sort(key=lambda standing: standing.mean_rank or np.inf)

    answer: Choice | _Pick = _Pick(None, None, None, "No model gave a result.", "", "")
    if choices:
        answer = choices[0] if len(choices) == 1 else _across(fields, choices, standings)
    lacking = [name for name in datasets if name not in {field.dataset for field in fields}] if choices else []
    caveat = f" No model gave a result on {lacking[0]}, so none is recommended for all data sets." if lacking else ""
    return Selection(
        choices=choices,
        standings=standings,
        baseline=baseline,
        pick=answer.pick,
        use=answer.use,
        recommended=None if lacking else answer.recommended,
        reason=answer.reason + caveat,
        why=answer.why,
        advice=answer.advice + caveat,
    )


class _Pick(NamedTuple):
    pick: str | None
    use: Use | None
    recommended: str | None
    reason: str
    why: str
    advice: str


def _across(fields: list[Field], choices: list[Choice], standings: list[Standing]) -> _Pick:
    """Among the variants that ran on the most data sets, by the geometric mean of their scores."""
    most = max(standing.datasets for standing in standings)
    by_label = {standing.label: standing for standing in standings if standing.datasets == most}
    ranked = _ranked(list(by_label), fields, is_capped=True)
    pick = ranked[0]

    def is_near(label: str) -> bool:
        return (_excess(label, pick, fields).low or 0) <= FAR_BEHIND

    calibrated = [label for label in ranked if by_label[label].calibrated_on == len(fields)]
    calibrated.sort(key=lambda label: any(map(hides_a_flaw, results_of(label, fields))))
    recommended = next(filter(is_near, calibrated), None)

    repairs = [by_label[label] for label in ranked if _is_repair_of(pick, label, fields)]
    use, sentences = advise_across(by_label[pick], repairs, fields, is_near)
    if recommended and recommended != pick and not any(recommended in sentence for sentence in sentences):
        sentences.append(f"The best variant that is shown to be calibrated on all is {recommended}.")
    sentences += better_elsewhere(pick, choices, fields, is_settled=use == "as they are")

    where = f"the {len(fields)} data sets" if most == len(fields) else f"the {most} data sets that it ran on"
    uncapped = _ranked(ranked, fields, is_capped=False)[0]
    why = f"Use {pick}: it is the most accurate over {where}{unless_uncapped(pick, uncapped)}."
    model = results_of(pick, fields)[0].model
    if runner_up := next((label for label in ranked if results_of(label, fields)[0].model != model), None):
        excess = _excess(runner_up, pick, fields)
        why = " ".join([why, *of_runner_up(runner_up, excess, relation_of(excess, is_worse=(excess.low or 0) > 0))])
    reason = " ".join([why, pooled_account(results_of(pick, fields), by_label[pick]), *sentences])
    return _Pick(pick, use, recommended, reason, why, " ".join(sentences))


def _is_repair_of(raw: str, label: str, fields: list[Field]) -> bool:
    repair = results_of(label, fields)[0].repair
    return repair is not None and repair.raw == raw


def _is_sparse(label: str, fields: list[Field]) -> bool:
    return any(field.is_sparse(label) for field in fields if label in field.entries)


def _ranked(labels: list[str], fields: list[Field], *, is_capped: bool) -> list[str]:
    """Data sets count alike, but for those so small that their ranking is mostly luck."""
    scores = [field.relative_by(field.score if is_capped else field.reported_score) for field in fields]
    points = np.array([max(entry.result.points for entry in field.entries.values()) for field in fields])
    weights = np.minimum(1, points / _FULL_WEIGHT)

    def mean_log_score(label: str) -> float:
        logs = np.nan_to_num(np.log([own[label] for own in scores if label in own]))
        return float(np.average(logs, weights=weights[[label in own for own in scores]]))

    return sorted(labels, key=lambda label: (_is_sparse(label, fields), mean_log_score(label)))


def _excess(label: str, pick: str, fields: list[Field]) -> Estimate:
    """How much more error a variant has than the pick, as a share, by the score that ranks."""
    gain = skill(_log_ratios(label, pick, fields, is_capped=True))
    return estimate(*(np.nan if end is None else -end for end in (gain.value, gain.high, gain.low)))


def _log_ratios(label: str, reference: str | None, fields: list[Field], *, is_capped: bool = False) -> list[Difference]:
    """On each data set on which the reference ran, with a score above zero."""
    ratios = []
    for field in fields:
        pair = field.pair(reference, label) if reference in field.entries and label in field.entries else None
        score = field.score if is_capped else field.reported_score
        if pair and value_of(score, pair.first) > 0:
            ratios.append(log_ratio(score, *pair))
    return ratios


def skill_over(baseline: str | None, label: str, fields: list[Field]) -> Estimate:
    """`baseline` names a model."""
    return skill([ratio for field in fields for ratio in _log_ratios(label, field.first_of(baseline), [field])])


def skill(log_ratios: list[Difference]) -> Estimate:
    """1 minus the geometric mean ratio, over data sets that are taken to be fixed and independent."""
    if not log_ratios or not all(np.isfinite(ratio.value) for ratio in log_ratios):
        return Estimate(value=None)
    mean = fmean(ratio.value for ratio in log_ratios)
    margin = np.sqrt(sum(ratio.error.margin() ** 2 for ratio in log_ratios)) / len(log_ratios)
    return estimate(1 - np.exp(mean), 1 - np.exp(mean + margin), 1 - np.exp(mean - margin))


def _standing(label: str, fields: list[Field], everywhere: list[str], baseline: str | None) -> Standing:
    """A rank or a skill on fewer data sets would not be comparable, so only variants that ran on all have them."""
    results = results_of(label, fields)
    cce, spread, width = pooled_width(results)
    mean_rank = None
    if label in everywhere:
        scores = [[field.relative_scores[other] for other in everywhere] for field in fields]
        mean_rank = float(pd.DataFrame(scores, columns=everywhere).rank(axis=1, na_option="bottom")[label].mean())
    return Standing(
        label=label,
        datasets=len(results),
        calibrated_on=sum(result.verdict == "calibrated" for result in results),
        mean_rank=mean_rank,
        skill=skill_over(baseline, label, fields) if label in everywhere else Estimate(value=None),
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
            if all(shows_shared_shocks(result.dependence) for result in own):
                verdict = "overconfident" if pooled.mean > 0 else "underconfident"
        elif abs(pooled.mean) + margin <= pooled.tolerance and not pooled.all_could_be_off:
            # Precise data sets must not clear one that is condemned, or that seems far off.
            far_off = any(abs(one.judged["cce"].value or 0) > _FAR_OFF * one.tolerance["cce"] for one in own)
            if verdicts <= {"calibrated", "inconclusive"} and not far_off:
                verdict = "calibrated"
    return interval(margin), pooled.spread, verdict
