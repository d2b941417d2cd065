"""Tables for the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import JustifyMethod
from rich.table import Table

from ..scores.metrics import HEADLINE
from ..summary import Finding, Result, Summary
from ..terminal import console, plain, say, warn
from ..verdicts.gate import Gate
from ..wording import score_title
from .sentences import GATE_HEADLINES, check_amount, check_sentence, reservations
from .tables import interval, number

# These change what a number means, so they are not left to the report alone.
_WARNINGS = {"extrapolated-levels", "undefined-score", "series-without-scale", "actuals-differ", "reading"}
_WARNINGS |= {"unmatched-forecasts", "incomplete-forecasts", "missing-forecasts", "training-withheld"}
_WARNINGS |= {"crps-sum-blind", "dummy-ranks-high", "not-repaired", "points-left-out", "few-origins"}
_WARNINGS |= {"interpolated-levels", "no-error-bars", "diluted-by-ties", "no-intervals", "coarse-precision"}
_WARNINGS |= {"model-note", "context-shortened", "seen-in-training", "not-zero-shot", "joint-intervals"}
_WARNINGS |= {"dominant-series", "different-levels", "interval-levels-as-quantiles"}


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int) -> None:
    """The first `text_columns` are set flush left, and the rest flush right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    rows = list(rows)
    first_width = min(24, max((len(str(row[0])) for row in rows), default=0))  # names are not split in two
    for place, name in enumerate(columns):
        justify: JustifyMethod = "left" if place < text_columns else "right"
        table.add_column(name, justify=justify, overflow="fold", min_width=None if place else first_width)
    for row in rows:
        table.add_row(*(plain(str(cell)) for cell in row))
    console().print(table)


def _is_warning(finding: Finding, result: Result) -> bool:
    """Some crossing is usual. At most points, it may be columns in the wrong order."""
    if finding.code == "ties":
        return bool(finding.advice)
    return finding.code in _WARNINGS or (finding.code == "quantile-crossing" and result.crossing_rate > 0.5)


def print_audit(summary: Summary) -> None:
    for data in summary.datasets:
        results = [result for result in summary.results if result.dataset == data.name]
        for finding in data.findings:
            warn(f"{data.name}: {finding.message}")
        for message in dict.fromkeys(f.message for r in results for f in r.findings if _is_warning(f, r)):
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
            if wide and (bounds := interval(result.metrics["cce"], "cce")):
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
