"""Why a variant or a checkpoint is the one to use, and what to do with its intervals."""

from collections.abc import Iterable
from typing import Any

from ...core.notices import Notice
from ...core.summary import Choice, Result
from ...core.wording import named, percent
from ...decisions.findings.flaws import CANCELLING, findings_in
from ...decisions.pick import Pick, is_failing, is_usable
from ...scores.table import Score
from . import service
from .fill_in import Words, sentences
from .results import fact, flaws_of, range_held

_NEGLIGIBLE = 0.001  # as a share of the score. A smaller bound is not worth its digits
NO_RESULT = "No model gave a result."
_BIAS_IS_OPEN = "Their width is right, though a small bias is not ruled out."


def say_all(notices: Iterable[Notice]) -> str:
    return " ".join(sentences(WORDS, notices))


def reasons(pick: Pick, account: str) -> dict[str, Any]:
    """The sentences of a choice. `account` says how the pick's intervals held."""
    because, advice = say_all(pick.why), say_all(pick.advice)
    why = f"Use {pick.label}: {because}"
    return {"reason": f"{why} {account} {advice}", "why": why, "because": _capital(because), "advice": advice}


def reason_to_keep(result: Result, why: Notice) -> dict[str, str]:
    return {"reason": f"Keep {result.label}: its {fact(result)}. {say_all([why])}", "because": say_all([why])}


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _output(result: Result) -> str:
    if result.service:
        return service.name_of(result.service)
    return "intervals" if result.has_intervals else "quantiles"


def _unless_uncapped(leader: str | None) -> str:
    """Ends a sentence on the pick. `leader` has the lowest score as it is reported."""
    if leader is None:
        return "."
    return f", once no series may weigh too much. {leader} leads only by a few whose scale is far too small."


def _lowest_error(score: Score, some_are_sparse: bool, points_differ: bool, uncapped_leader: str | None) -> str:
    among = " of the models that cover enough points" if some_are_sparse else ""
    pairwise = ", pair by pair on the points that each pair shares" if points_differ else ""
    return (
        f"it has the lowest {score.words.lower()} ({score.title}){among}{pairwise}{_unless_uncapped(uncapped_leader)}"
    )


def _most_accurate(count: int, total: int, uncapped_leader: str | None) -> str:
    some = "" if count == total else " that it ran on"
    return f"it is the most accurate over the {count} data sets{some}{_unless_uncapped(uncapped_leader)}"


def _about_as_good(label: str, excess: float) -> str:
    return f"{label} is about as good: its error is at most {percent(max(excess, _NEGLIGIBLE))} higher."


def _not_known(label: str, excess: float) -> str:
    amount = f"{percent(abs(excess))} {'higher' if excess >= 0 else 'lower'}"
    return f"The error of {label} is {amount} here, but there is too little data to know if that holds elsewhere."


def _use_it(result: Result, bias_is_open: bool) -> str:
    how = "with that repair" if result.repair else "as it is" if result.service else "as they are"
    return f"Use its {_output(result)} {how}." + f" {_BIAS_IS_OPEN}" * bias_is_open


def _use_another(results: list[Result]) -> str:
    held = f" {range_held(results)}" if len(results) > 1 else ""
    what = f"a {_output(results[0])} that holds" if results[0].service else f"{_output(results[0])} that hold"
    return f"For {what}, use {results[0].label}.{held}".strip()


def _not_yet(result: Result, step: str) -> str:
    return f"Do not rely on its {_output(result)} yet: {step}"


def _flawed(result: Result) -> str:
    return _not_yet(result, f"it {flaws_of(result)}. {findings_in(result, *CANCELLING)[-1].advice}")


def _undecided(result: Result, undecided: Result) -> str:
    advice = findings_in(undecided, "more-data-needed")[0].advice
    if undecided is result:
        return _not_yet(result, advice[0].lower() + advice[1:])
    return _not_yet(result, f"{undecided.label} may hold, but that is not yet shown. {advice}")


def _no_repair_mends_it(result: Result) -> str:
    step = "no repair that was tried mends it at a small cost. Try another method of `recalibrate`, or another model."
    return _not_yet(result, step)


def _by_data_set(own: list[Result], steps: list[Notice], results: list[Result], was_repaired: bool) -> str:
    """`steps` holds the pick's next step on each data set. `results` are those of a repair that comes closer."""
    if len(alike := set(sentences(WORDS, steps))) == 1:
        return alike.pop()
    usable = [result.dataset for result in own if is_usable(result)]
    failing = [result.dataset for result in own if is_failing(result)]
    said = [f"Use its intervals on {named(usable)}."] if usable else []
    where = f" on {named(failing)}." if failing else f"{' elsewhere' if usable else ''}: they are not shown to hold."
    said.append(f"Do not rely on its intervals yet{where}")
    if results:
        said.append(f"{results[0].label} comes closer. {range_held(results)}".strip())
    elif failing and not was_repaired:
        said.append("Add `recalibrate: auto`, and run again.")
    return " ".join([*said, "The report gives the next step for each data set."])


def _beaten(choices: list[Choice]) -> str:
    first, *others = choices
    more = f", and others on {len(others)} more" if others else ""
    return f"{first.pick} is clearly better on {first.dataset}{more}."


def _slipped(step: int, score: Score, gain: float) -> str:
    still = f", while the forecast error ({score.title}) still fell by {percent(gain)}" if gain > 0 else ""
    return f"Calibration slipped for good at step {step}{still}."


WORDS: dict[str, Words] = {
    # These follow "Use NAME:".
    "only variant": "it is the only variant here.",
    "no shared point": "the models share no point, so there is no comparison.",
    "lowest error": _lowest_error,
    "most accurate": _most_accurate,
    # Of the runner-up.
    "about as good": _about_as_good,
    "not known": _not_known,
    "small sets count less": "That figure counts all data sets alike, while the ranking counts small ones less.",
    "better where they meet": "{label} is better on the {points:,} points that the two share.",
    "misread": "The files of {labels:and} seem to be misread, so they were not ranked.",
    "hangs on a few": "Without {ids:count} of the series ({ids:few}), {label} would lead.",
    # What to do.
    "use it": _use_it,
    "use another": _use_another,
    "bias is open": _BIAS_IS_OPEN,
    "only together": "That is shown over all the data sets together, but not for {datasets:and} alone.",
    "not yet/misread": lambda result: (
        f"Check how the files were read. {findings_in(result, 'suspect-reading')[0].advice}"
    ),
    "not yet/flawed": _flawed,
    "not yet/undecided": _undecided,
    "not yet/no repair mends it": _no_repair_mends_it,
    "not yet/repair it": lambda result: _not_yet(result, "add `recalibrate: auto`, and run again."),
    "not yet/by data set": _by_data_set,
    "best calibrated": "The best variant that is shown to be calibrated is {label}.",
    "best calibrated on all": "The best variant that is shown to be calibrated on all is {label}.",
    "calibrated but far behind": "{label} is calibrated, but far less accurate.",
    "holds elsewhere": "On {datasets:and} alone, {label} is the most accurate, and its intervals hold.",
    "beaten elsewhere": _beaten,
    "no result on one": "No model gave a result on {dataset}, so none is recommended for all data sets.",
    # Of a training run.
    "slipped": _slipped,
    "never slipped": "It is the most accurate, and no checkpoint is clearly better calibrated.",
    "worse calibrated": "{label} is more accurate, but clearly worse calibrated.",
}
