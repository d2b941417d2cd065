"""What to do with the pick's intervals, where there are several data sets."""

from collections.abc import Callable

from ...core.summary import Choice, Standing, Use
from ...core.wording import named
from ...decisions.pick import advise, is_usable, output_of
from ...decisions.ranking import Field, results_of
from .results import failing_on, range_held


def advise_across(
    pick: Standing, repairs: list[Standing], fields: list[Field], is_near: Callable[[str], bool]
) -> tuple[Use, list[str]]:
    """`repairs` are the pick's, from the best. `is_near` tells whether a variant is nearly as accurate as the pick."""
    first = results_of(pick.label, fields)[0]
    output = output_of(first)
    if _holds(pick, fields):
        how = "with that repair" if first.repair else "as they are"
        return "after a repair" if first.repair else "as they are", [f"Use its {output} {how}.", *_basis(pick, fields)]
    for repair in repairs:
        if _holds(repair, fields) and is_near(repair.label):
            held = range_held(results_of(repair.label, fields))
            return "after a repair", [
                f"For {output} that hold, use {repair.label}. {held}".strip(),
                *_basis(repair, fields),
            ]
    return "not yet", _next_steps(pick, repairs, fields)


def _holds(standing: Standing, fields: list[Field]) -> bool:
    results = results_of(standing.label, fields)
    return not failing_on(results) and (standing.width_verdict == "calibrated" or all(map(is_usable, results)))


def _basis(standing: Standing, fields: list[Field]) -> list[str]:
    unsettled = [result.dataset for result in results_of(standing.label, fields) if not is_usable(result)]
    if not unsettled:
        is_open = standing.calibrated_on < standing.datasets
        return ["Their width is right, though a small bias is not ruled out."] if is_open else []
    return [f"That is shown over all the data sets together, but not for {named(unsettled)} alone."]


def _next_steps(pick: Standing, repairs: list[Standing], fields: list[Field]) -> list[str]:
    advice = {advise(field, pick.label)[1] for field in fields if pick.label in field.entries}
    if len(advice) == 1:
        return list(advice)
    results, sentences = results_of(pick.label, fields), []
    if usable := [result.dataset for result in results if is_usable(result)]:
        sentences.append(f"Use its intervals on {named(usable)}.")
    if failing := failing_on(results):
        sentences.append(f"Do not rely on its intervals yet on {named(failing)}.")
    else:
        sentences.append(
            f"Do not rely on its intervals yet{' elsewhere' if usable else ''}: they are not shown to hold."
        )

    closest = min([pick, *repairs], key=lambda standing: abs(standing.cce.value or 0))
    if closest is not pick:
        sentences.append(f"{closest.label} comes closer. {range_held(results_of(closest.label, fields))}".strip())
    elif failing and not repairs and not results[0].repair:
        sentences.append("Add `recalibrate: adaptive`, and run again.")
    return [*sentences, "The report gives the next step for each data set."]


def better_elsewhere(pick: str, choices: list[Choice], fields: list[Field], *, is_settled: bool) -> list[str]:
    """Where another variant is the better choice. `is_settled` is whether the pick's own intervals hold."""
    sound = [
        choice
        for choice, field in zip(choices, fields, strict=True)
        if choice.pick != pick and is_usable(field.result(choice.pick))
    ]
    if sound and not is_settled:
        there = named([choice.dataset for choice in sound if choice.pick == sound[0].pick])
        return [f"On {there} alone, {sound[0].pick} is the most accurate, and its intervals hold."]
    if others := [choice for choice in choices if _is_clearly_beaten(pick, choice)]:
        more = f", and others on {len(others) - 1} more" if len(others) > 1 else ""
        return [f"{others[0].pick} is clearly better on {others[0].dataset}{more}."]
    return []


def _is_clearly_beaten(label: str, choice: Choice) -> bool:
    return any(one.label == label and one.points and not one.among_best for one in choice.contenders)
