"""Tables for the terminal."""

from ..findings.codes import Shown, is_shown
from ..report.formatting import interval, number, score_title
from ..report.sentences import GATE_HEADLINES, check_amount, check_sentence, reservations
from ..scores.table import HEADLINE
from ..summary import Summary
from ..terminal import console, say, warn
from ..verdicts.gate import Gate
from .tables import print_table


def print_audit(summary: Summary) -> None:
    for data in summary.datasets:
        results = [result for result in summary.results if result.dataset == data.name]
        for finding in data.findings:
            warn(f"{data.name}: {finding.message}")
        warnings = [f for r in results for f in r.findings if is_shown(f, Shown.TERMINAL, r, summary.scoring)]
        for message in dict.fromkeys(finding.message for finding in warnings):
            who = [result.label for result in results if any(f.message == message for f in result.findings)]
            warn(f"{data.name}{'' if len(who) == len(results) else ', ' + ', '.join(who)}: {message}")
        if not results:
            continue
        size = f"{data.series:,} series, {data.windows:,} windows"
        say(f"\n{data.name}: {size}, horizon {data.horizon}, season {data.season}")
        ranked = next((choice.score for choice in summary.selection.choices if choice.dataset == data.name), "crps")
        shown = [*HEADLINE[:-1], ranked]
        wide = console().width >= 64 + len(score_title(ranked)) + max(len(result.label) for result in results)
        rows = []
        for result in results:
            scores = [number(result.metrics[name].value, name) for name in shown]
            if wide and (bounds := interval(result.metrics["cce"], "signed rate")):
                scores[1] += f" ({bounds})"
            rows.append([result.label, result.verdict, *scores])
        names = [f"{score_title(name)} (95%)" if wide and name == "cce" else score_title(name) for name in shown]
        print_table(["variant", "verdict", *names], rows, text_columns=2)
        for sentence in reservations(results):
            say(sentence)
    if summary.results:
        say("\nPCE is the quantiles' mean miss. CCE is the intervals' shortfall in coverage: above zero, too narrow.")
        say(f"\n{summary.selection.reason}")
    for failure in summary.failures:
        warn(f"{failure.model} failed on {failure.dataset}: {failure.message}", label="error")
    for breach in summary.breaches:
        value = number(breach.value, breach.score)
        warn(
            f"{breach.label} on {breach.dataset}: {breach.score} is {value}, and the limit is {breach.limit}.",
            label="limit",
        )


def print_gate(gate: Gate) -> None:
    rows = [
        [
            *(check.dataset, check.candidate, score_title(check.score), check.outcome),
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
    for text in gate.unchecked:
        say(f"Not checked: {text}.")
