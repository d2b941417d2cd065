"""Verdicts in plain words."""

from itertools import groupby

from ..summary import Result
from ..verdicts.accounts import flaws_of
from ..verdicts.gate import Check
from .formatting import number, score_title, styled


def reservations(results: list[Result]) -> list[str]:
    """A verdict is about the whole. This names the parts that a calibrated result gets wrong."""
    return [
        f"{result.label} is calibrated as a whole, but it {flaws}."
        for result in results
        if result.verdict == "calibrated" and (flaws := flaws_of(result))
    ]


GATE_HEADLINES = {
    "pass": "The gate passed: the candidate is no worse than the baseline, within the tolerances.",
    "fail": "The gate failed: the candidate is worse than the baseline.",
    "undecided": "The gate cannot decide: a regression is neither shown nor ruled out.",
}


def check_amount(check: Check, value: float | None) -> str:
    """A change or a tolerance, in the check's unit."""
    return styled(value, "signed share" if check.relative else "signed rate")


def check_sentence(check: Check) -> str:
    change = check_amount(check, check.change.value)
    if check.change.low is not None:
        change += f" ({check_amount(check, check.change.low)} to {check_amount(check, check.change.high)})"
    text = (
        f"On {check.dataset}, {score_title(check.score)} of {check.candidate} went from "
        f"{number(check.before, check.score)} to {number(check.after, check.score)}. "
        f"{'Its size' if check.score.startswith('cce') else 'It'} changed by {change}, against a tolerance of "
        f"{check_amount(check, check.tolerance)}."
    )
    if check.outcome == "undecided":
        beyond = " The interval reaches beyond that." if check.change.high is not None else ""
        return f"{text}{beyond} A longer test part or more series would settle it."
    return f"{text} It is worse at steps {_ranges(check.steps)}." if check.steps else text


def _ranges(steps: list[int]) -> str:
    runs = [[step for _, step in run] for _, run in groupby(enumerate(steps), lambda pair: pair[1] - pair[0])]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
