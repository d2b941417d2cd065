"""What a plot is made of: two axes, and lines, dots and bands on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ..looks import GREY, Look
from .axes import Axis, Values, floats


@dataclass(frozen=True)
class Line:
    """A missing value breaks it. `tips` holds what each point says under the pointer."""

    xs: Values
    ys: Values
    look: Look
    tips: Sequence[str] = ()
    is_thin: bool = False


@dataclass(frozen=True)
class Dots:
    xs: Values
    ys: Values
    look: Look
    tips: Sequence[str] = ()
    is_cloud: bool = False  # whether they are many, and so small and pale


@dataclass(frozen=True)
class Band:
    xs: Values
    lows: Values
    highs: Values
    look: Look
    opacity: float = 0.18


Mark = Line | Dots | Band


@dataclass(frozen=True)
class Plot:
    """Marks are drawn in order. `reading` says how to read it."""

    title: str
    reading: str
    x: Axis
    y: Axis
    marks: list[Mark]


_MOST_MARKERS = 13  # on a curve. A longer one has a few, which are enough to tell it from the others
_FEW_MARKERS = 4


def curve(xs: Values, ys: Values, look: Look, tips: Sequence[str]) -> list[Mark]:
    """A variant's line, with its markers. Those of different variants lie at different places."""
    if look.is_faint:
        return [Line(xs, ys, look, tips, is_thin=True)]
    every = 1 if len(xs) <= _MOST_MARKERS else len(xs) // _FEW_MARKERS
    marked = slice(look.marker % every, None, every)
    return [Line(xs, ys, look, tips), Dots(floats(xs)[marked], floats(ys)[marked], look)]


def level(x: Axis, y: float) -> Line:
    """A grey line across the plot."""
    return Line([x.low, x.high], [y, y], GREY, is_thin=True)


def upright(x: float, y: Axis) -> Line:
    return Line([x, x], [y.low, y.high], GREY, is_thin=True)


def whiskers(xs: tuple[Values, Values], ys: tuple[Values, Values], look: Look) -> Line:
    """Error bars, from the coordinates of their two ends."""
    return Line(_in_pairs(*xs), _in_pairs(*ys), replace(look, dash=0), is_thin=True)


def bars(lefts: Values, rights: Values, heights: Values, look: Look) -> Band:
    return Band(_in_pairs(lefts, rights), np.zeros(3 * len(lefts)), _in_pairs(heights, heights), look, opacity=0.6)


def _in_pairs(firsts: Values, seconds: Values) -> Floats:
    """With a break after each pair."""
    return np.column_stack([floats(firsts), floats(seconds), np.full(len(firsts), np.nan)]).ravel()
