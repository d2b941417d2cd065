"""Which model to pick: the sharpest among the calibrated, and who cannot be told from the most accurate."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from ..findings import codes
from ..inference.confidence import estimate
from ..inference.differences import Difference, difference, log_ratio, proper_score, relative_change, usable, value_of
from ..inference.evidence import Evidence
from ..scores.table import SCORES, Score
from ..summary import Choice, Contender, Estimate, Result, Selection, Standing

_FAR_BEHIND = 0.05  # as a share of the CRPS


@dataclass(frozen=True)
class Entry:
    """A result, and its evidence on the points that all variants on its data set share."""

    result: Result
    shared: Evidence


Field = dict[str, Entry]  # one data set's entries, by label


def select(entries: list[Entry], datasets: list[str], baseline: str | None) -> Selection:
    """`baseline` names the model that skill is measured against."""
    fields: dict[str, Field] = {}
    for entry in entries:
        if entry.shared.by_cluster["points"].any():
            fields.setdefault(entry.result.dataset, {})[entry.result.label] = entry
    choices = [_choose(dataset, field) for dataset, field in fields.items()]
    scores = [(SCORES[choice.score], fields[choice.dataset]) for choice in choices]
    labels = list(dict.fromkeys(label for field in fields.values() for label in field))
    everywhere = [label for label in labels if all(label in field for field in fields.values())]
    standings = [_standing(label, scores, everywhere, baseline) for label in labels]
    standings.sort(key=lambda standing: standing.mean_rank or np.inf)

    recommended, reason = None, "No variant is shown to be calibrated on every data set."
    if lacking := [name for name in datasets if name not in fields]:
        reason = f"Nothing is recommended: on {lacking[0]}, no model gave a result, or the models share no window."
    elif len(choices) == 1:
        recommended, reason = choices[0].recommended, choices[0].reason
    elif safe := [s.label for s in standings if s.calibrated_on == len(fields)]:
        recommended, reason = _recommend(safe, list(fields.values()), "on every data set")
    else:
        reason += "".join(
            f" On {choice.dataset}, use {choice.recommended}." for choice in choices if choice.recommended
        )
    return Selection(choices=choices, standings=standings, baseline=baseline, recommended=recommended, reason=reason)


def _choose(dataset: str, field: Field) -> Choice:
    evidence = [entry.shared for entry in field.values()]
    score = usable(proper_score(evidence), evidence)
    ranked = sorted(field, key=lambda label: value_of(score, field[label].shared))
    # The best is picked by the data, so it could have been any: correct for all pairs.
    pairs = max(1, len(ranked) * (len(ranked) - 1) // 2)
    contenders = [Contender(label=ranked[0], difference=estimate(0, 0, 0), p_value=1, among_best=True)]
    for label in ranked[1:]:
        gap, noise = difference(score, field[ranked[0]].shared, field[label].shared)
        margin, p_value = noise.margin(0.05 / pairs), np.minimum(noise.p_value(gap) * pairs, 1)
        contenders.append(
            Contender(
                label=label,
                difference=estimate(gap, gap - margin, gap + margin),
                p_value=estimate(p_value).value,
                among_best=not p_value < 0.05,
            )
        )

    calibrated = [label for label in ranked if field[label].result.verdict == "calibrated"]
    if calibrated:
        recommended, reason = _recommend(calibrated, [field], "here")
        if not contenders[ranked.index(recommended)].among_best and ranked[0] not in calibrated:
            reason += f" {ranked[0]} is more accurate, but is {_shortcoming(field[ranked[0]].result)}."
    else:
        recommended = None
        reason = "No variant is shown to be calibrated, so none is recommended. "
        reason += f"{ranked[0]} has the lowest {score.title}, but is {_shortcoming(field[ranked[0]].result)}."
    points = round(field[ranked[0]].shared.by_cluster["points"].sum())
    if any(entry.result.points > points for entry in field.values()):
        reason += f" Variants were ranked on the {points:,} points that all of them have."
    return Choice(
        dataset=dataset,
        score=score.name,
        points=points,
        best=ranked[0],
        contenders=contenders,
        recommended=recommended,
        reason=reason,
    )


def _recommend(calibrated: list[str], fields: list[Field], where: str) -> tuple[str, str]:
    """The sharpest, and why. One that is calibrated only on paper gives way to one that is not."""
    by_width = sorted(calibrated, key=lambda label: fmean(_rank(_widths(f, calibrated), label) for f in fields))
    doubts = {label: _doubt(label, calibrated, fields) for label in by_width}
    sharpest, chosen = by_width[0], next((label for label in by_width if not doubts[label]), by_width[0])
    if chosen != sharpest:
        return chosen, f"Use {chosen}: it is calibrated {where}. {sharpest} is sharper, but {doubts[sharpest]}."
    among = "the only variant that is" if len(calibrated) == 1 else f"the sharpest of the {len(calibrated)} that are"
    return chosen, f"Use {chosen}: it is {among} calibrated {where}."


def _doubt(label: str, calibrated: list[str], fields: list[Field]) -> str | None:
    for field in fields:
        if any(codes.code_of(finding).weight == codes.Weight.CANCELS for finding in field[label].result.findings):
            return "is calibrated only because its errors cancel"
        # With many ties, quantiles of no width can pass for calibrated. Their CRPS gives them away.
        evidence = [field[other].shared for other in calibrated]
        score = usable(proper_score(evidence), evidence)
        best = min((field[other].shared for other in calibrated), key=lambda evidence: value_of(score, evidence))
        if (relative_change(score, best, field[label].shared).low or 0) > _FAR_BEHIND:
            return "is far less accurate"
    return None


def _shortcoming(result: Result) -> str:
    return "not yet shown to be calibrated" if result.verdict == "inconclusive" else result.verdict


def _widths(field: Field, labels: list[str]) -> dict[str, float]:
    score = usable(SCORES["siw"], [field[label].shared for label in labels])
    return {label: value_of(score, field[label].shared) for label in labels}


def _rank(values: dict[str, float], label: str) -> float:
    """From 1 for the lowest. Equal values share their ranks."""
    return 0.5 + sum((value < values[label]) + (value == values[label]) / 2 for value in values.values())


def _standing(label: str, scores: list[tuple[Score, Field]], everywhere: list[str], baseline: str | None) -> Standing:
    ran = [(score, field) for score, field in scores if label in field]
    ranks = [
        _rank({other: value_of(score, field[other].shared) for other in everywhere}, label)
        for score, field in (scores if label in everywhere else [])
    ]
    against = []
    for score, field in scores if label in everywhere else []:  # a skill on fewer data sets is not comparable
        references = [entry for entry in field.values() if entry.result.model == baseline]
        if references and value_of(score, references[0].shared) > 0:
            against.append(log_ratio(score, references[0].shared, field[label].shared))
    return Standing(
        label=label,
        datasets=len(ran),
        calibrated_on=sum(field[label].result.verdict == "calibrated" for _, field in ran),
        mean_rank=fmean(ranks) if ranks else None,
        skill=skill(against),
    )


def skill(log_ratios: list[Difference]) -> Estimate:
    """1 minus the geometric mean ratio, over data sets that are taken to be independent."""
    if not log_ratios or not all(np.isfinite(value) for value, _ in log_ratios):
        return Estimate(value=None)
    mean = fmean(value for value, _ in log_ratios)
    margin = np.sqrt(sum(noise.margin() ** 2 for _, noise in log_ratios)) / len(log_ratios)
    return estimate(*(1 - np.exp(np.r_[mean, mean + margin, mean - margin])))
