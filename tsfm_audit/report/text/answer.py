"""The answer that the report, a notebook and the terminal all begin or end with."""

from dataclasses import dataclass
from typing import Literal

from ...core.summary import Result, Summary, Use, WidthVerdict
from ...core.wording import named
from ...decisions.findings.flaws import CANCELLING, FLAWS, findings_in, hides_a_flaw
from ...decisions.pick import is_usable
from . import service
from .results import conclusion, fact, fault_of, pooled_account

Trust = Literal["Yes", "Yes, with this repair", "Only after a repair", "Only on average", "No", "Not shown yet"]

_MOST_FLAWS = 2  # findings that are quoted


@dataclass(frozen=True)
class Answer:
    verb: str  # "Use", or "Keep" for a checkpoint
    pick: str
    advised: str | None
    why: str
    question: str
    trust: Trust
    held: str
    failures: list[str]
    advice: str
    caveats: list[str]
    results: list[Result]  # of the pick

    @property
    def tone(self) -> str:
        return {"Yes": "good", "Yes, with this repair": "good", "No": "bad"}.get(self.trust, "open")

    @property
    def repair_file(self) -> str | None:
        """Within the output folder, if the pick is one saved repair."""
        only, *others = self.results
        return only.repair.file if only.repair and not others else None


def answer_of(summary: Summary) -> Answer | None:
    """Of a training run's checkpoints it names the one to keep, which need not be the most accurate."""
    selection = summary.selection
    if selection.pick is None or selection.use is None:
        return None
    verb, pick, use, advice = "Use", selection.pick, selection.use, selection.advice
    why, advised = selection.because, selection.advised
    for sweep in summary.sweeps if len(selection.choices) == 1 else []:
        if selection.pick in (point.label for point in sweep.points):
            verb, pick, use, advice = "Keep", sweep.keep, sweep.use, sweep.advice
            why, advised = sweep.because, sweep.advised
            if sweep.slipped_at is not None:
                why = f"It is the most accurate checkpoint whose calibration had not slipped. {why}"

    results = [result for result in summary.results if result.label == pick]
    if len(results) == 1:
        held, width = f"Its {fact(results[0])}. {conclusion(results[0])}", results[0].width_verdict
    else:
        standing = next(one for one in selection.standings if one.label == pick)
        held, width = pooled_account(results, standing), standing.width_verdict
    is_of_totals = all(data.total for data in summary.datasets)
    return Answer(
        verb=verb,
        pick=pick,
        advised=advised,
        why=why,
        question=f"Can you trust its {_output_name(results[0])}{' of the total' * is_of_totals}?",
        trust=_trust(results, use, width),
        held=held,
        failures=_failures(results),
        advice=advice,
        caveats=_caveats(results),
        results=results,
    )


def _output_name(result: Result) -> str:
    held = result.usual_coverage
    if result.service:
        return service.name_of(result.service)
    return f"{100 * held.nominal:.4g}% interval" if held else "quantiles"


def _trust(results: list[Result], use: Use, width: WidthVerdict) -> Trust:
    """`results` are of one variant. If that is a repair, it is its own intervals that are asked about."""
    if use == "as they are":
        return "Yes"
    if use == "after a repair":
        is_that_repair = results[0].repair and (len(results) > 1 or is_usable(results[0]))
        return "Yes, with this repair" if is_that_repair else "Only after a repair"
    if results[0].service:
        return "No" if any(map(fault_of, results)) else "Not shown yet"
    if any(map(fault_of, results)) or width in ("overconfident", "underconfident"):
        return "No"
    if any(map(hides_a_flaw, results)):
        return "Only on average" if width == "calibrated" else "No"
    return "Not shown yet"


def _failures(results: list[Result]) -> list[str]:
    """Whole data sets first, and then the parts of one."""
    is_one = len(results) == 1
    datasets: dict[str, list[str]] = {}
    for result in filter(fault_of, results):
        subject = "forecasts are" if result.verdict == "biased" else "intervals are"
        subject = f"{service.name_of(result.service)} is" if result.service else subject
        datasets.setdefault(f"Its {subject} {fault_of(result)}", []).append(result.dataset)
    sentences = [
        f"{fault} as a whole." if is_one else f"{fault} on {named(names)}." for fault, names in datasets.items()
    ]
    flaws = [(result, one) for result in results for one in findings_in(result, "suspect-reading", *FLAWS)]
    flaws.sort(key=lambda pair: (pair[1].code != "uneven-conditions", pair[1].code not in CANCELLING))
    room = max(1, _MOST_FLAWS - len(sentences))
    sentences += [one.message if is_one else f"{result.dataset}: {one.message}" for result, one in flaws[:room]]
    if sentences:
        return sentences
    if all(findings_in(result, "no-error-bars") for result in results):
        return ["There is too little data to look."]
    return ["No step, series, period or condition was shown to be off."]


def _caveats(results: list[Result]) -> list[str]:
    """Why the pick might behave otherwise once it is deployed."""
    sentences = {
        "seen-in-training": "{model} has probably seen {data} in training, so it may do worse on new data.",
        "short-context": "On {data}, {model} was shown far less history than it can read. Raise its `context`.",
        "options-differ-from-card": "{model} did not run with its model card's options. `preset: vendor` sets them.",
    }
    return [
        sentence.format(model=results[0].model, data=named(datasets))
        for code, sentence in sentences.items()
        if (datasets := [result.dataset for result in results if findings_in(result, code)])
    ]
