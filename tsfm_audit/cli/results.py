"""Results for the terminal. They fit one screen, and end with the answer."""

from collections import defaultdict
from pathlib import Path

import pandas as pd

from ..core.notices import Notice
from ..core.summary import DatasetInfo, Finding, Result, Summary
from ..core.terminal import console, print_table, say, say_wrapped, warn
from ..core.wording import listed, percent
from ..decisions.alarms import MonitorRecord
from ..decisions.gate.checks import Gate
from ..report.text import alarms, deployment
from ..report.text import gate as gate_answer
from ..report.text.answer import Answer, answer_of
from ..report.text.fill_in import sentences
from ..report.text.findings import CODES_OF_DATA, is_a_warning
from ..report.text.formatting import interval, number, score_title, to_csv
from ..report.text.reading import reading_lines
from ..report.text.results import effects, merged_failures, reservations, verdict_words

_WIDE = 90  # characters that the full table takes, beside its names
_MOST_ROWS = 12  # of a table, so that it shares a screen with the answer
_MOST_WARNINGS = 10  # lines. The report has them all
_MOST_READINGS = 2
_MOST_NAMES = 3  # of the variants that a warning is about


def print_audit(summary: Summary, report: Path) -> None:
    print_reading(summary.datasets)
    _print_warnings(summary)
    for failure in merged_failures(summary.failures):
        warn(f"{failure.model} failed on {failure.dataset}: {failure.message}", label="error")
    for breach in summary.breaches:
        value = "not known" if breach.value is None else number(breach.value, breach.score)
        warn(
            f"{breach.label} on {breach.dataset}: {breach.score} is {value}, and the limit is {breach.limit}.", "limit"
        )

    answer = answer_of(summary)
    if answer and len(summary.selection.choices) > 1:
        _print_data_sets(summary, answer)
    elif answer:
        _print_variants(summary, answer)
    for sweep in summary.sweeps:
        if not answer or answer.verb != "Keep" or sweep.keep != answer.pick:
            say_wrapped(f"{sweep.name} on {sweep.dataset}. {sweep.reason}")
    say(f"Report: {report}")
    if answer and answer.results[0].rollout != "imported":
        say(f"To forecast with it: tsfm-audit forecast {report.parent}" + " --dataset NAME" * (len(answer.results) > 1))
    elif answer and answer.repair_file:
        say(f"Repair, for tsfm_audit.Repair: {report.parent / answer.repair_file}")
    if answer:
        say_wrapped(f"\n{answer.verb} {answer.pick}. {answer.why}")
        say_wrapped(f"{answer.question} {answer.trust}. {answer.held}")
        say_wrapped(f"Where it fails: {' '.join(answer.failures)}")
        say_wrapped(f"What to do: {answer.advice}")


def print_reading(datasets: list[DatasetInfo]) -> None:
    read = [data for data in datasets if data.reading]
    for data in read[:_MOST_READINGS]:
        say(f"{data.name} was read as:")
        for line in reading_lines(data):
            say(f"  {line}")
    if len(read) > _MOST_READINGS:
        say(f"The report shows how {len(read) - _MOST_READINGS} more were read.")


def _print_data_sets(summary: Summary, answer: Answer) -> None:
    best = {choice.dataset: choice.pick for choice in summary.selection.choices}
    rows = [[one.dataset, _held(one), verdict_words(one), best[one.dataset]] for one in answer.results]
    print_table(
        ["data set", f"intervals of {answer.pick}", "verdict", "most accurate"], rows[:_MOST_ROWS], text_columns=4
    )
    _say_how_many_more(len(rows))


def _print_variants(summary: Summary, answer: Answer) -> None:
    (choice,) = summary.selection.choices
    data = next(data for data in summary.datasets if data.name == choice.dataset)
    size = f"{data.series:,} series, {data.windows:,} windows"
    say(f"{data.name}: {size}, {'totals over ' * data.total}horizon {data.horizon - data.gap}, season {data.season}")
    by_label = {result.label: result for result in summary.results}
    shown = [by_label[contender.label] for contender in choice.contenders][:_MOST_ROWS]
    _print_results(shown, choice.score)
    _say_how_many_more(len(by_label))
    others = [result for result in shown if result.label != answer.pick]
    for sentence in (*reservations(others), *effects(shown)):
        say_wrapped(sentence)


def _say_how_many_more(rows: int) -> None:
    if rows > _MOST_ROWS:
        say(f"The report has {rows - _MOST_ROWS} more.")


def _held(result: Result) -> str:
    held = result.usual_coverage
    if result.service:
        return f"exceeded {result.service.exceeded.value:.1%}"
    return f"{100 * held.nominal:.4g}% held {percent(held.value or 0)}" if held else "none"


def _print_results(results: list[Result], ranked_by: str) -> None:
    """What happened comes first. A narrow terminal leaves some scores to the report."""
    wide = console().width >= _WIDE + len(score_title(ranked_by)) + max(len(result.label) for result in results)
    scores = [ranked_by, "mase", "siw", "cce", "pce"] if wide else [ranked_by]
    rows = []
    for result in results:
        cells = {name: number(result.judged[name].value, name) for name in scores}
        if wide and (bounds := interval(result.judged["cce"], "signed rate")):
            cells["cce"] += f" ({bounds})"
        rows.append(
            [result.label, _held(result), verdict_words(result), *cells.values(), *[f"{result.points:,}"] * wide]
        )
    titles = [f"{score_title(name)} (95%)" if name == "cce" else score_title(name) for name in scores]
    print_table(
        ["variant", "intervals", "verdict", *(([*titles, "points"]) if wide else ["error"])], rows, text_columns=3
    )
    if wide:
        first = "Pinball loss: cost at the service level" if results[0].service else "CRPS: forecast error"
        say(f"{first}. MASE: error of the median. SIW: width. CCE: coverage shortfall. PCE: quantile error.")


def _print_warnings(summary: Summary) -> None:
    """Each is said once for all the variants that share it. If they are still many, those of one code share a line."""
    places: dict[Finding, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))  # labels, by data set
    for data in summary.datasets:
        for finding in data.findings:
            places[finding][data.name] = []
    for result in summary.results:
        for finding in result.findings:
            if is_a_warning(finding, result, summary.scoring):
                places[finding][result.dataset].append(result.label)

    groups = [[finding] for finding in places]
    if len(groups) > _MOST_WARNINGS:
        by_code = defaultdict(list)
        for finding in places:
            by_code[finding.code].append(finding)
        groups = sorted(by_code.values(), key=lambda group: group[0].code in CODES_OF_DATA)
    shown = groups if len(groups) <= _MOST_WARNINGS else groups[: _MOST_WARNINGS - 1]
    for first, *others in shown:
        advice = f" {first.advice}" if first.advice and first.code in CODES_OF_DATA else ""
        more = f" The report has {len(others)} more like this." if others else ""
        warn(f"{_place(places[first], summary)}: {first.message}{advice}{more}")
    if rest := groups[len(shown) :]:
        warn(f"The report also has {', '.join(group[0].code for group in rest)}.")


def _place(labels: dict[str, list[str]], summary: Summary) -> str:
    """Variants are named unless it is all of them."""
    everyone = {result.label for result in summary.results if result.dataset in labels}
    named = list(dict.fromkeys(label for own in labels.values() for label in own))
    datasets = listed(list(labels), most=_MOST_NAMES, quoted=False)
    return (
        f"{datasets}, {listed(named, most=_MOST_NAMES, quoted=False)}" if named and set(named) != everyone else datasets
    )


def print_gate(gate: Gate, report: Path) -> None:
    rows = [
        [
            *(check.dataset, check.candidate, gate_answer.title(check), check.outcome),
            *(number(value, check.score) for value in (check.before, check.after)),
            gate_answer.amount(check, check.change.value),
        ]
        for check in gate.checks
    ]
    print_table(["data set", "variant", "check", "outcome", "baseline", "candidate", "change"], rows, text_columns=4)
    for note in gate.notes:
        say_wrapped(note)
    say(f"Report: {report}")
    say("")
    for check in gate_answer.deciding(gate):
        say_wrapped(gate_answer.sentence(check))
    for text in gate.unchecked:
        say_wrapped(f"Not checked: {text}.")
    say_wrapped(f"{gate_answer.HEADLINES[gate.outcome]} {gate_answer.ADVICE[gate.outcome]}.")


def print_forecast(frame: pd.DataFrame, notices: list[Notice], out: Path | None) -> None:
    """Without a file, standard output holds the table alone."""
    for notice, text in zip(notices, sentences(deployment.WORDS, notices), strict=True):
        warn(text, label="warning" if notice.key in deployment.WARNINGS else "note")
    if out:
        say(f"Wrote {len(frame):,} rows for {frame['unique_id'].nunique():,} series to {out}")
    else:
        print(to_csv(frame).replace("\r\n", "\n"), end="")


def print_monitoring(record: MonitorRecord, report: Path) -> None:
    print_reading(record.datasets)
    for data in record.datasets:
        for finding in data.findings:
            warn(f"{data.name}: {finding.message} {finding.advice}".strip())
    for failure in record.failures:
        warn(f"{failure.model} is not watched: {failure.message}", label="error")
    for one in record.watched[:_MOST_ROWS]:
        say_wrapped(alarms.status(one))
    _say_how_many_more(len(record.watched))
    if record.ended_alarms:
        say_wrapped(f"The last alarm that has ended: {record.ended_alarms[-1].message}")
    say(f"Report: {report}")
    say_wrapped(f"\n{alarms.headline(record)}. {alarms.guarantee(record)}")
    for alarm in record.alarms[:_MOST_ROWS]:
        say_wrapped(f"{alarm.message} What to do: {alarm.advice}")
    _say_how_many_more(len(record.alarms))
