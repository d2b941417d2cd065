"""Where each variant fails, at a glance: its CCE under each condition, as a grid of shaded cells."""

from collections import Counter
from dataclasses import dataclass

from ..scores.conditions import LEVELS, WIDTHS
from .figures import Drawn

# A variant may lack some groups of the forecast's level or width, so their order cannot be taken from the first.
_ORDER = {name: place for names in (LEVELS, WIDTHS) for place, name in enumerate(names)}

_FEWEST_POINTS = 30  # for a group to be drawn
_DARKEST = 4  # tolerances


@dataclass(frozen=True)
class Cell:
    text: str = ""
    style: str = ""  # `narrow` or `wide` and how dark, where the error is beyond the tolerance and the noise


@dataclass(frozen=True)
class Panel:
    """One condition."""

    by: str
    groups: list[str]
    rows: list[tuple[str, list[Cell]]]  # by the variant's label


def panels(variants: list[Drawn]) -> list[Panel]:
    cells: dict[tuple[str, str], dict[str, Cell]] = {}
    shown = [drawn for drawn in variants if drawn.details.groups and drawn.result.has_intervals]
    for drawn in shown:
        scores = drawn.details.groups
        assert scores is not None
        for row, group in enumerate(zip(scores.by, scores.names, strict=True)):
            own = cells.setdefault(group, {})
            if scores.points[row] >= _FEWEST_POINTS:
                cell = _cell(scores.cce[row], scores.low[row], scores.high[row], drawn.result.tolerance["cce"])
                own[drawn.result.label] = cell

    groups = [group for group, own in cells.items() if own]
    found = []
    for by, count in Counter(by for by, _ in groups).items():
        if count > 1:
            names = sorted((name for own, name in groups if own == by), key=lambda name: _ORDER.get(name, 0))
            labels = [drawn.result.label for drawn in shown]
            found.append(
                Panel(by, names, [(label, [cells[by, name].get(label, Cell()) for name in names]) for label in labels])
            )
    return found


def _cell(cce: float | None, low: float | None, high: float | None, tolerance: float) -> Cell:
    """The text is the coverage gained or lost, in points, so that a shortfall reads as negative."""
    if cce is None:
        return Cell()
    text = f"{-100 * cce:+z.0f}"
    if low is None or high is None or low <= 0 <= high or abs(cce) <= tolerance:
        return Cell(text)
    return Cell(text, f"{'narrow' if cce > 0 else 'wide'}{min(_DARKEST, int(abs(cce) / tolerance))}")
