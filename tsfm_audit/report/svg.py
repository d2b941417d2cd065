"""Small SVG charts.

A report may hold 2,000 charts and must stay under 5 MB. A plotting library's SVG takes several times that,
so the few marks that are needed are drawn here, and styled by the page's CSS.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup, escape

from ..arrays import Floats

Values = Sequence[float | None] | Floats

_WIDTH, _HEIGHT = 640, 440  # twice the size shown, so that whole-number coordinates look smooth
_LEFT, _RIGHT, _TOP, _BOTTOM = 104, 24, 16, 80
_SHAPES = (  # told apart without colour
    "m-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0",
    "m-6-6h12v12h-12z",
    "m0-8l8 14h-16z",
    "m0-9l8 9l-8 9l-8-9z",
    "m0 8l8-14h-16z",
    "m-3-8h6v5h5v6h-5v5h-6v-5h-5v-6h5z",
    "m0-10l3 7l7 3l-7 3l-3 7l-3-7l-7-3l7-3z",
)
STYLES = len(_SHAPES)


def floats(values: Values) -> Floats:
    return np.array(values, dtype=np.float64)  # None becomes NaN


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: dict[float, str]

    @classmethod
    def over(cls, title: str, *data: Values, pad: float = 0.05, whole: bool = False) -> "Axis":
        """An axis that holds all of `data`, with round ticks."""
        values = np.concatenate([floats(part).ravel() for part in data])
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        room = pad * (high - low) if high - low > 1e-13 * abs(high) else abs(high) / 10 or 1.0
        low, high = low - (0 if low == 0 < high else room), high + room
        unit = 10 ** math.floor(math.log10((high - low) / 5))
        step = max(next(unit * k for k in (1, 2, 5, 10) if (high - low) / (unit * k) <= 5.5), int(whole))
        marks = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
        size = max(abs(low), abs(high))
        if size > 1e5 * step:  # the marks would all read the same
            base = marks[0]
            return cls(
                f"{title} minus {base:,.15g}".strip(), low, high, {mark: f"{mark - base:z.3g}" for mark in marks}
            )
        factor, suffix = next(((f, s) for f, s in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if size >= 10 * f), (1, ""))
        return cls(title, low, high, {mark: f"{mark / factor:z.6g}{suffix if mark else ''}" for mark in marks})

    def share(self, values: Values) -> Floats:
        return np.asarray((floats(values) - self.low) / (self.high - self.low))


class Chart:
    """Marks are drawn in the order in which they are added. Curves are thinned to `detail` points."""

    def __init__(self, x: Axis, y: Axis, *, detail: int = 300, height: int = _HEIGHT, left: int = _LEFT) -> None:
        self.x, self.y, self._detail, self._height, self._left = x, y, detail, height, left
        self._width = _WIDTH + 2 * (left - _LEFT)
        self._marks: list[str] = []

    def _place(self, xs: Values, ys: Values) -> Floats:
        across = self._left + self.x.share(xs).clip(0, 1) * (self._width - self._left - _RIGHT)
        down = self._height - _BOTTOM - self.y.share(ys).clip(0, 1) * (self._height - _BOTTOM - _TOP)
        return np.asarray(np.stack([across, down], axis=-1).round())

    def _thinned(self, xs: Values, ys: Values) -> Floats:
        points = self._place(xs, ys)
        return points.take(np.unique(np.linspace(0, len(points) - 1, self._detail).round().astype(int)), axis=0)

    def _path(self, style: str, outline: str, tip: str = "") -> None:
        if outline:
            end = f"><title>{escape(tip)}</title></path>" if tip else "/>"
            self._marks.append(f'<path class="{style}" d="{outline}"{end}')

    def line(self, xs: Values, ys: Values, style: str) -> None:
        points = self._thinned(xs, ys)
        self._path(f"line {style}", "".join(_trace(points[run]) for run in _known_runs(points)))

    def rule(self, *, x: float | None = None, y: float | None = None) -> None:
        xs = [self.x.low, self.x.high] if x is None else [x, x]
        self.line(xs, [self.y.low, self.y.high] if y is None else [y, y], "rule")

    def band(self, xs: Values, lows: Values, highs: Values, style: str) -> None:
        low, high = self._thinned(xs, lows), self._thinned(xs, highs)
        outlines = [_trace(np.r_[low[run], high[run][::-1]]) + "z" for run in _known_runs(low + high)]
        self._path(f"area {style}", "".join(outlines))

    def bars(self, edges: Values, heights: Values, style: str) -> None:
        self.band(np.repeat(floats(edges), 2)[1:-1], np.zeros(2 * len(heights)), np.repeat(floats(heights), 2), style)

    def dots(self, xs: Values, ys: Values, style: str) -> None:
        points = self._thinned(xs, ys) if len(xs) else np.empty((0, 2))
        self._path(f"dots {style}", "".join(f"M{x:.0f} {y:.0f}h0" for x, y in points if np.isfinite(x + y)))

    def marker(self, x: float | None, y: float | None, index: int, tip: str = "") -> None:
        across, down = self._place([x], [y])[0]
        if np.isfinite(across + down):
            self._path(f"mark s{index % STYLES}", f"M{across:.0f} {down:.0f}{_SHAPES[index % STYLES]}", tip)

    def svg(self, description: str) -> Markup:
        bottom, right = self._height - _BOTTOM, self._width - _RIGHT
        xs = self._place(list(self.x.ticks), [self.y.low] * len(self.x.ticks))[:, 0]
        ys = self._place([self.x.low] * len(self.y.ticks), list(self.y.ticks))[:, 1]
        grid = "".join(f"M{x:.0f} {_TOP}V{bottom}" for x in xs) + "".join(f"M{self._left} {y:.0f}H{right}" for y in ys)
        below = [_text(x, bottom + 28, text) for x, text in zip(xs, self.x.ticks.values(), strict=True)]
        beside = [_text(self._left - 8, y + 7, text) for y, text in zip(ys, self.y.ticks.values(), strict=True)]
        return Markup(
            f'<svg viewBox="0 0 {self._width} {self._height}" role="img" aria-label="{escape(description)}">'
            f'<path class="grid" d="{grid}"/>{"".join(self._marks + below)}<g class="end">{"".join(beside)}</g>'
            f"{_text((self._left + right) / 2, self._height - 14, self.x.title)}"
            f'<g transform="rotate(-90)">{_text(-(_TOP + bottom) / 2, 22, self.y.title)}</g></svg>'
        )


def key(index: int) -> Markup:
    """A legend's sample of a line and its marker."""
    style = f"s{index % STYLES}"
    return Markup(
        f'<svg class="key" viewBox="0 0 64 24" aria-hidden="true"><path class="line {style}" d="M2 12H62"/>'
        f'<path class="mark {style}" d="M32 12{_SHAPES[index % STYLES]}"/></svg>'
    )


def _text(x: float, y: float, text: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}">{escape(text)}</text>' if text else ""


def _known_runs(points: Floats) -> list[slice]:
    """A missing value breaks a curve."""
    edges = np.flatnonzero(np.diff(np.isfinite(points).all(axis=1), prepend=False, append=False))
    return [slice(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def _trace(points: Floats) -> str:
    moves = " ".join(map(str, np.diff(points, axis=0).astype(int).ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0]:.0f} {points[0, 1]:.0f}l{moves or '0 0'}"
