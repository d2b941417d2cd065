"""A plot, described once: its axes, lines, dots and bands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from .looks import GREY, Look

Values = Sequence[float | None] | Floats

_MOST_TICKS = 6.5
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))
_ROOM_FOR_A_DATE = 0.3  # of the axis
_TIME_TICKS = (0.15, 0.5, 0.85)  # shares of the axis. Dates are long, and one at an end would be cut off


_MOST_MARKERS = 13  # on a curve. A longer one has a few, which are enough to tell it from the others
_FEW_MARKERS = 4


def floats(values: Values) -> Floats:
    return np.array(values, dtype=np.float64)  # None becomes NaN


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: dict[float, str]
    has_names: bool = False  # whether its ticks are words, which may be long

    @classmethod
    def over(cls, title: str, *data: Values, pad: float = 0.05, whole: bool = False, unit: str = "") -> "Axis":
        """One that holds all of `data`, with round ticks."""
        values = np.concatenate([floats(part).ravel() for part in data])
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        is_flat = high - low <= 1e-13 * abs(high)
        room = (abs(high) / 10 or 1.0) if is_flat else pad * (high - low)
        low, high = low - (0 if low == 0 < high else room), high + room

        power = 10 ** math.floor(math.log10((high - low) / _MOST_TICKS))
        step = next(power * k for k in (1, 2, 5, 10) if (high - low) / (power * k) <= _MOST_TICKS)
        step = max(step, 1) if whole else step
        marks = [float(k * step) for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
        size = max(abs(low), abs(high))
        if size > 1e5 * step:  # the marks would all read the same
            ticks = {mark: f"{mark - marks[0]:z.3g}" for mark in marks}
            return cls(f"{title} minus {marks[0]:,.15g}".strip(), low, high, ticks)
        factor, prefix = next((pair for pair in _PREFIXES if size >= 10 * pair[0]), (1, ""))
        return cls(title, low, high, {mark: f"{mark / factor:z.6g}{prefix if mark else ''}{unit}" for mark in marks})

    @classmethod
    def of_names(cls, title: str, names: Sequence[str], *, most: int | None = None) -> "Axis":
        """The names stand at 0, 1, 2 and so on. At `most` so many are written."""
        every = math.ceil(len(names) / (most or len(names)))
        ticks = {float(place): names[place] for place in range(0, len(names), every)}
        return cls(title, -0.5, len(names) - 0.5, ticks, has_names=True)

    @classmethod
    def of_times(cls, title: str, places: Floats, times: Sequence[str]) -> "Axis":
        """`times` stand at the rising `places`."""
        span = places[-1] - places[0]
        marked: list[int] = []
        for share in _TIME_TICKS:
            nearest = int(np.abs(places - places[0] - share * span).argmin())
            if not marked or places[nearest] - places[marked[-1]] > _ROOM_FOR_A_DATE * span:
                marked.append(nearest)
        room = 0.02 * span or 1
        return cls(title, places[0] - room, places[-1] + room, {places[at]: times[at] for at in marked})

    def share(self, values: Values) -> Floats:
        return np.asarray((floats(values) - self.low) / (self.high - self.low))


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
