"""Verdicts in plain words."""

from itertools import groupby

from ..findings.codes import Weight, code_of
from ..summary import Result
from ..verdicts.gate import Check
from .formatting import number, score_title, styled

_MEANINGS = {
    "calibrated": ("is calibrated", "are calibrated"),
    "overconfident": (
        "is overconfident: its intervals are too narrow",
        "are overconfident: their intervals are too narrow",
    ),
    "underconfident": (
        "is underconfident: its intervals are too wide",
        "are underconfident: their intervals are too wide",
    ),
    "biased": ("is biased: its quantiles are shifted", "are biased: their quantiles are shifted"),
    "inconclusive": ("needs more data for a verdict", "need more data for a verdict"),
}


def verdict_sentences(results: list[Result]) -> list[tuple[str, str]]:
    """For each verdict that one data set's results got: the verdict, and a sentence on who got it."""
    sentences = []
    for verdict, (one, many) in _MEANINGS.items():
        labels = [result.label for result in results if result.verdict == verdict]
        if len(labels) > 4:
            labels = [*labels[:2], f"{len(labels) - 2} others"]
        if labels:
            names = " and ".join(filter(None, [", ".join(labels[:-1]), labels[-1]]))
            sentences.append((verdict, f"{names} {one if len(labels) == 1 else many}."))
    return sentences


def reservations(results: list[Result]) -> list[str]:
    """A verdict is about the whole. This names the parts that a calibrated result gets wrong."""
    sentences = []
    for result in results:
        flaws = [code.flaw for code in map(code_of, result.findings) if code.weight >= Weight.FLAW]
        if flaws and result.verdict == "calibrated":
            sentences.append(f"{result.label} is calibrated as a whole, but it {' and '.join(flaws)}.")
    return sentences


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
