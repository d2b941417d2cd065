"""The gate's outcome, in plain words."""

from itertools import groupby

from ...core.wording import percent
from ...decisions.gate.checks import Check, Compared, Gate, Held, Part
from .formatting import number, plain_title, styled

HEADLINES = {
    "pass": "The gate passed: the candidate is no worse than the baseline, within the tolerances.",
    "fail": "The gate failed: the candidate is worse than the baseline.",
    "undecided": "The gate cannot decide: a regression is neither shown nor ruled out.",
}
ADVICE = {"pass": "Use the candidate", "fail": "Keep the baseline", "undecided": "Keep the baseline for now"}
_VARIANT = "{variant.label} on {variant.dataset}"
_PARTS = "conditions, the first steps, each tail, totals and WQL"
WORDS = {
    "added": _VARIANT,
    # What could not be checked.
    "candidate failed": _VARIANT + ": the candidate failed ({message}). Use --model to pair it or to leave it out",
    "no such result": _VARIANT + ": the candidate has no such result. Use --model to pair it or to leave it out",
    "baseline failed": "{failure.model} on {failure.dataset}: the baseline failed ({failure.message}). Use --model to "
    "leave it out",
    "other levels": "the intervals of " + _VARIANT + ": the baseline was scored at the levels {before}, and the "
    "candidate at {after}. Run the baseline again, or name the same `scoring.levels` and `scoring.coverages` for both",
    "misread run": _VARIANT
    + ": a run's files seem to be misread. Follow its `suspect-reading` finding, and run it again",
    "groups not kept": _VARIANT + " by {names:quoted}: no folder keeps those groups under history/. Run the candidate "
    "again",
    # Why the figures may not be those that a reader expects.
    "shared windows": _VARIANT + " was compared on {windows:,} shared windows, of {points:,} points. That left out "
    "{left_out[0]:,} windows of the baseline and {left_out[1]:,} of the candidate.",
    "other context": "The `context` of {model} went from {before} to {after}.",
    "capped series": "On {variant.dataset}, series whose scale is far too small count less in the checks of accuracy. "
    "Counted in full, the {score.title} of {variant.label} changed by {change:+.1%}.",
    "time zone": "Hours on {data.name} are in {data.timezone}.",
    "parts skipped": f"A run is of format 1, so the checks of {_PARTS} were skipped. Run it again to have them.",
    "parts checked": f"Also checked, and listed only where they are what fails: {_PARTS}.",
}


def deciding(gate: Gate) -> list[Check]:
    """The checks that kept it from passing."""
    return [check for check in gate.checks if check.outcome == gate.outcome != "pass"]


def chosen(gate: Gate) -> list[tuple[Compared, Held]]:
    """Of each pair, the run that the gate leaves in use. Pairs with a deciding check come first."""
    at_fault = {(check.dataset, check.candidate) for check in deciding(gate)}
    pairs = sorted(gate.compared, key=lambda pair: (pair.dataset, pair.candidate.label) not in at_fault)
    return [(pair, pair.candidate if gate.outcome == "pass" else pair.baseline) for pair in pairs]


def trust(held: Held) -> str:
    if held.is_usable:
        return "Yes"
    return {"inconclusive": "Not shown yet", "calibrated": "Only on average"}.get(held.verdict, "No")


def held_sentence(pair: Compared) -> str:
    before, after = pair.baseline.coverage, pair.candidate.coverage
    if before is None or after is None:
        return f"On {pair.dataset}, {pair.candidate.label} has no intervals of its own."
    return (
        f"On {pair.dataset}, the {100 * before.nominal:.4g}% interval of {pair.baseline.label} held "
        f"{percent(before.value or 0)} of actuals in the baseline, and {percent(after.value or 0)} in the candidate."
    )


def amount(check: Check, value: float | None) -> str:
    """A change or a tolerance, in the check's unit."""
    return styled(value, "signed share" if check.relative else "signed rate")


def title(check: Check) -> str:
    later = " at the later steps" if check.score == "cce_late" else ""
    return f"{plain_title('cce' if later else check.score)}{later} {check.where or ''}".strip()


def sentence(check: Check) -> str:
    change = amount(check, check.change.value)
    if check.change.low is not None:
        change += f" ({amount(check, check.change.low)} to {amount(check, check.change.high)})"
    name = title(check).removeprefix("The ")
    text = (
        f"On {check.dataset}, the {name[0].lower()}{name[1:]} of {check.candidate} went from "
        f"{number(check.before, check.score)} to {number(check.after, check.score)}. "
        f"{'Its size' if check.score.startswith(('cce', 'level')) else 'It'} changed by {change}, against a tolerance "
        f"of {amount(check, check.tolerance)}."
    )
    if check.spread is not None:
        text += f" The baseline and its peers differ by {amount(check, check.spread).lstrip('+')} among themselves."
    if check.outcome == "undecided" and check.spread is not None:
        return f"{text} More peers would settle it."
    if check.outcome == "undecided":
        return f"{text} {_to_settle(check)}"
    if check.worst:
        text += f" The candidate is worst {', then '.join(list(map(_place, check.worst_parts)) or check.worst)}."
    return f"{text} It is worse at steps {_ranges(check.steps)}." if check.steps else text


def _to_settle(check: Check) -> str:
    if check.change.high is None:
        return "It has no error bars. Those take a test part of two horizons or more, or three series."
    if "growth" not in check.model_fields_set:  # format 2 has none
        return "The interval reaches beyond that. A longer test part or more series would settle it."
    if check.growth is None:
        return "No likely amount of data would settle that. Judge the change yourself, or set another --tolerance."
    return (
        f"The interval reaches beyond that. About {check.growth:g} times the data should settle it, as a longer test "
        "part or more series."
    )


def _place(part: Part) -> str:
    return f"where {part.by} is “{part.name}”" if part.kind == "group" else part.where


def _ranges(steps: list[int]) -> str:
    runs = [[step for _, step in run] for _, run in groupby(enumerate(steps), lambda pair: pair[1] - pair[0])]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
