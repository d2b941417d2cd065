"""A model has one colour throughout. Its variants differ in their dashes and markers, so nothing rests on colour."""

from dataclasses import dataclass

from ...core.summary import Summary

# The first six are Okabe and Ito's, and the others Paul Tol's. Colour-blind readers can tell them apart.
_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#332288",
    "#999933",
    "#882255",
    "#44aa99",
)

DASHES = ((), (4, 2), (1, 2), (5, 2, 1, 2), (8, 3), (2, 4), (5, 2, 1, 2, 1, 2))  # in widths of the line
MARKERS = ("circle", "square", "triangle", "diamond", "wedge", "plus", "star")


@dataclass(frozen=True)
class Look:
    colour: str
    label: str = ""  # in a legend
    model: int | None = None  # its place in the summary, by which the report hides it
    dash: int = 0
    marker: int = 0
    is_faint: bool = False  # for a variant far down a long ranking


GREY = Look("#6e7781")
BLACK = Look("#1b1f24")


def nth_look(number: int, label: str) -> Look:
    return Look(_COLOURS[number], label, dash=number, marker=number)


def looks_of(summary: Summary) -> dict[str, Look]:
    """By label."""
    labels: dict[str, list[str]] = {}
    for result in summary.results:
        own = labels.setdefault(result.model, [])
        if result.label not in own:
            own.append(result.label)
    looks = {}
    for model, own in enumerate(labels.values()):
        lap, colour = divmod(model, len(_COLOURS))
        for variant, label in enumerate(own):
            dash, marker = (variant + lap) % len(DASHES), (variant + model) % len(MARKERS)
            looks[label] = Look(_COLOURS[colour], label, model, dash, marker)
    return looks
