"""Tables for the terminal."""

from collections import defaultdict

from ..findings.codes import Kind, Shown, code_of, is_shown
from ..report.formatting import interval, number, score_title
from ..report.sentences import (
    GATE_HEADLINES,
    check_amount,
    check_sentence,
    check_title,
    covariate_effects,
    reservations,
)
from ..summary import Finding, Result, Summary
from ..terminal import console, say, warn
from ..verdicts.accounts import usual_coverage
from ..verdicts.checks import Gate
from ..wording import listed, percent
from .tables import print_table

_WIDE = 90  # characters that the full table takes, beside its names
_MOST_WARNINGS = 10  # lines. The report has them all
_MOST_NAMES = 3  # of the variants that a warning is about


def print_audit(summary: Summary) -> None:
    _print_warnings(summary)
    choices = {choice.dataset: choice for choice in summary.selection.choices}
    for data in summary.datasets:
        if choice := choices.get(data.name):
            size = f"{data.series:,} series, {data.windows:,} windows"
            say(f"\n{data.name}: {size}, horizon {data.horizon - data.gap}, season {data.season}")
            results = [result for result in summary.results if result.dataset == data.name]
            _print_results(results, choice.score)
            for sentence in (*reservations(results), *covariate_effects(results)):
                say(sentence)
            if len(choices) > 1:
                say(choice.reason)
    if summary.results:
        say("\nCCE is the intervals' shortfall in coverage: above zero, too narrow. PCE is the quantiles' mean miss.")
        for sweep in summary.sweeps:
            say(f"\n{sweep.name} on {sweep.dataset}. {sweep.reason}")
        say(f"\n{summary.selection.reason}")
    for failure in summary.failures:
        warn(f"{failure.model} failed on {failure.dataset}: {failure.message}", label="error")
    for breach in summary.breaches:
        value = number(breach.value, breach.score)
        warn(
            f"{breach.label} on {breach.dataset}: {breach.score} is {value}, and the limit is {breach.limit}.",
            label="limit",
        )


def _print_results(results: list[Result], ranked_by: str) -> None:
    """What happened comes first. A narrow terminal leaves some scores to the report."""
    wide = console().width >= _WIDE + len(score_title(ranked_by)) + max(len(result.label) for result in results)
    scores = ["pce", "cce", "siw", "mase", ranked_by] if wide else ["cce", ranked_by]
    rows = []
    for result in results:
        held = usual_coverage(result)
        cells = {name: number(result.metrics[name].value, name) for name in scores}
        if wide and (bounds := interval(result.metrics["cce"], "signed rate")):
            cells["cce"] += f" ({bounds})"
        share = f"{100 * held.nominal:.4g}% held {percent(held.value or 0)}" if held else "none"
        rows.append([result.label, share, _verdict(result), f"{result.points:,}", *cells.values()])
    titles = [f"{score_title(name)} (95%)" if wide and name == "cce" else score_title(name) for name in scores]
    print_table(["variant", "intervals", "verdict", "points", *titles], rows, text_columns=3)


def _verdict(result: Result) -> str:
    return (
        "width calibrated"
        if (result.verdict, result.width_verdict) == ("inconclusive", "calibrated")
        else result.verdict
    )


def _print_warnings(summary: Summary) -> None:
    """Each is said once for all the variants that share it. If they are still many, those of one code share a line."""
    places: dict[Finding, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))  # labels, by data set
    for data in summary.datasets:
        for finding in data.findings:
            places[finding][data.name] = []
    for result in summary.results:
        for finding in result.findings:
            if is_shown(finding, Shown.TERMINAL, result, summary.scoring):
                places[finding][result.dataset].append(result.label)

    groups = [[finding] for finding in places]
    if len(groups) > _MOST_WARNINGS:
        by_code = defaultdict(list)
        for finding in places:
            by_code[finding.code].append(finding)
        groups = sorted(by_code.values(), key=lambda group: code_of(group[0]).kind is Kind.DATA)
    shown = groups if len(groups) <= _MOST_WARNINGS else groups[: _MOST_WARNINGS - 1]
    for first, *others in shown:
        advice = f" {first.advice}" if first.advice and code_of(first).kind is Kind.DATA else ""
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


def print_gate(gate: Gate) -> None:
    rows = [
        [
            *(check.dataset, check.candidate, check_title(check), check.outcome),
            *(number(value, check.score) for value in (check.before, check.after)),
            check_amount(check, check.change.value),
        ]
        for check in gate.checks
    ]
    print_table(["data set", "variant", "score", "outcome", "baseline", "candidate", "change"], rows, text_columns=4)
    say(f"\n{GATE_HEADLINES[gate.outcome]}")
    for check in gate.checks:
        if check.outcome == gate.outcome != "pass":
            say(check_sentence(check))
    for note in gate.notes:
        say(note)
    for text in gate.unchecked:
        say(f"Not checked: {text}.")
