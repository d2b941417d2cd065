"""Verdicts in plain words."""

from itertools import groupby

from ..summary import Decomposition, Estimate, Result
from ..verdicts.accounts import flaws_of, worst_flaw
from ..verdicts.checks import Check
from ..wording import percent
from .formatting import number, score_title, styled

_KNOWS_NOTHING = 0.03  # hindsight alone gains about a third of that


def reservations(results: list[Result]) -> list[str]:
    """A verdict is about the whole. This names the parts that a calibrated result gets wrong."""
    return [
        f"{result.label} is calibrated as a whole, but it {flaws}. {worst_flaw(result)}".strip()
        for result in results
        if result.verdict == "calibrated" and (flaws := flaws_of(result))
    ]


def covariate_effects(results: list[Result]) -> list[str]:
    """Whether covariates help, for each variant that also ran without them."""
    sentences = []
    for result in results:
        if effect := result.covariate_effect:
            calibration = effect.cce_change if result.has_intervals else effect.pce_change
            change = styled(effect.crps_change.value, "signed share")
            sentences.append(
                f"Against {effect.twin}, covariates change the CRPS of {result.label} by {change}. Its accuracy is "
                f"{_direction(effect.crps_change)}, and its calibration is {_direction(calibration)}."
            )
    return sentences


def _direction(change: Estimate) -> str:
    if (change.high or 0) < 0:
        return "better"
    return "worse" if (change.low or 0) > 0 else "not clearly different"


def cost(parts: Decomposition) -> str:
    """The recalibration is the best in hindsight, so what it saves is a bound."""
    score = parts.miscalibration - parts.discrimination + parts.uncertainty
    if score <= 0 or parts.uncertainty <= 0:
        return "Its quantile score cannot be split: the forecasts have no error, or the actuals no spread."
    knows = parts.discrimination / parts.uncertainty
    knowledge = f"it would remove {percent(knows)} of the error of forecasting each series' usual spread"
    if knows < _KNOWS_NOTHING:
        knowledge = "it would be hardly better than each series' usual spread, so it knows next to nothing"
    return (
        f"Remapping its quantiles could save at most {percent(max(0, parts.miscalibration) / score)} of its quantile "
        f"score, judged in hindsight on {parts.points:,} points. So mended, {knowledge}."
    )


GATE_HEADLINES = {
    "pass": "The gate passed: the candidate is no worse than the baseline, within the tolerances.",
    "fail": "The gate failed: the candidate is worse than the baseline.",
    "undecided": "The gate cannot decide: a regression is neither shown nor ruled out.",
}


def check_amount(check: Check, value: float | None) -> str:
    """A change or a tolerance, in the check's unit."""
    return styled(value, "signed share" if check.relative else "signed rate")


def check_title(check: Check) -> str:
    return f"{score_title(check.score)} {check.where or ''}".strip()


def check_sentence(check: Check) -> str:
    change = check_amount(check, check.change.value)
    if check.change.low is not None:
        change += f" ({check_amount(check, check.change.low)} to {check_amount(check, check.change.high)})"
    subject = f"{check.candidate} {check.where or ''}".strip()
    text = (
        f"On {check.dataset}, {score_title(check.score)} of {subject} went from "
        f"{number(check.before, check.score)} to {number(check.after, check.score)}. "
        f"{'Its size' if check.score.startswith(('cce', 'level')) else 'It'} changed by {change}, against a tolerance "
        f"of {check_amount(check, check.tolerance)}."
    )
    if check.spread is not None:
        spread = check_amount(check, check.spread).lstrip("+")
        text += f" The baseline and its peers differ by {spread} among themselves."
    if check.outcome == "undecided" and check.spread is not None:
        return f"{text} More peers would settle it."
    if check.outcome == "undecided":
        beyond = " The interval reaches beyond that." if check.change.high is not None else ""
        return f"{text}{beyond} A longer test part or more series would settle it."
    if check.worst:
        text += f" The candidate is worst {'; '.join(check.worst)}."
    return f"{text} It is worse at steps {_ranges(check.steps)}." if check.steps else text


def _ranges(steps: list[int]) -> str:
    runs = [[step for _, step in run] for _, run in groupby(enumerate(steps), lambda pair: pair[1] - pair[0])]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
