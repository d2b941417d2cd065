"""Where each variant fails, at a glance: its CCE under each condition, as a grid of shaded cells."""

from dataclasses import dataclass

from ...core.summary import Estimate
from ...scores.conditions import LEVELS, WIDTHS
from ..sections import Drawn

# A variant may lack some groups of the forecast's level or width, so their order cannot be taken from the first.
_ORDER = {name: place for names in (LEVELS, WIDTHS) for place, name in enumerate(names)}

_DARKEST = 4  # tolerances


@dataclass(frozen=True)
class Cell:
    text: str = ""
    tip: str = ""
    style: str = ""  # `narrow` or `wide` and how dark, where the error is beyond the tolerance and the noise


@dataclass(frozen=True)
class Panel:
    """One condition."""

    by: str
    groups: list[str]
    rows: list[tuple[Drawn, list[Cell]]]

    @property
    def is_uneven(self) -> bool:
        """Whether some variant is clearly off in one group, and not in the same way in another."""
        return any(len({cell.style[:1] for cell in cells if cell.text}) > 1 for _, cells in self.rows)


def group_names(variants: list[Drawn]) -> dict[str, list[str]]:
    """By condition, for those with two groups or more that are large enough to show."""
    names: dict[str, dict[str, None]] = {}
    for drawn in variants:
        for by, name in drawn.details.large_groups:
            names.setdefault(by, {})[name] = None
    return {by: sorted(own, key=lambda name: _ORDER.get(name, 0)) for by, own in names.items() if len(own) > 1}


def panels(variants: list[Drawn]) -> list[Panel]:
    shown = [drawn for drawn in variants if drawn.result.has_intervals]
    return [
        Panel(by, names, [(drawn, [_cell(drawn, (by, name)) for name in names]) for drawn in shown])
        for by, names in group_names(shown).items()
    ]


def _cell(drawn: Drawn, group: tuple[str, str]) -> Cell:
    """The text is the coverage gained or lost, in points, so that a shortfall reads as negative."""
    cce: Estimate | None = drawn.details.large_groups.get(group)
    if cce is None or cce.value is None:
        return Cell()
    text, tolerance = f"{-100 * cce.value:+z.0f}", drawn.result.tolerance["cce"]
    if cce.low is None or cce.high is None:
        return Cell(text)
    tip = f"{-100 * cce.high:+z.0f} to {-100 * cce.low:+z.0f}"
    if cce.low <= 0 <= cce.high or abs(cce.value) <= tolerance:
        return Cell(text, tip)
    return Cell(text, tip, f"{'narrow' if cce.value > 0 else 'wide'}{min(_DARKEST, int(abs(cce.value) / tolerance))}")
