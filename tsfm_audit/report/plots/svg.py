"""Draw a plot as SVG, for the report.

A report may hold 1,000 plots and must stay under 5 MB. A plotting library's SVG takes several times that, so the few
marks that are needed are drawn here, and styled by the page's CSS.
"""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup, escape

from ...core.arrays import Floats, Ints
from ...core.terminal import printable
from .looks import DASHES, MARKERS, Look
from .marks import Band, Dots, Line, Mark, Plot, Values

_WIDTH, _HEIGHT = 1000, 580  # about twice the size shown, so that whole-number coordinates look smooth
_LEFT, _RIGHT, _TOP, _BOTTOM = 130, 46, 14, 96
_LINE_WIDTH = 4  # as in style.css
_SHAPES = {
    "circle": "m-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0",
    "square": "m-6-6h12v12h-12z",
    "triangle": "m0-9l9 15h-18z",
    "diamond": "m0-9l8 9l-8 9l-8-9z",
    "wedge": "m0 9l9-15h-18z",
    "plus": "m-3-9h6v6h6v6h-6v6h-6v-6h-6v-6h6z",
    "star": "m0-11l3 8l8 3l-8 3l-3 8l-3-8l-8-3l8-3z",
}


def draw(plot: Plot, detail: int) -> Markup:
    """Curves are thinned to `detail` points."""
    bottom, right = _HEIGHT - _BOTTOM, _WIDTH - _RIGHT
    xs = _place(plot, list(plot.x.ticks), [plot.y.low] * len(plot.x.ticks))[:, 0]
    ys = _place(plot, [plot.x.low] * len(plot.y.ticks), list(plot.y.ticks))[:, 1]
    grid = "".join(f"M{x:.0f} {_TOP}V{bottom}" for x in xs) + "".join(f"M{_LEFT} {y:.0f}H{right}" for y in ys)
    below = "".join(_text(x, bottom + 36, text) for x, text in zip(xs, plot.x.ticks.values(), strict=True))
    beside = "".join(_text(_LEFT - 10, y + 8, text) for y, text in zip(ys, plot.y.ticks.values(), strict=True))
    marks = "".join(_mark(plot, mark, detail) for mark in plot.marks)
    return Markup(
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{_safe(plot.title)}">'
        f'<path class="grid" d="{grid}"/>{marks}{below}<g class="end">{beside}</g>'
        f'<g class="axis">{_text((_LEFT + right) / 2, _HEIGHT - 14, plot.x.title)}'
        f'<g transform="rotate(-90)">{_text(-_HEIGHT / 2, 28, plot.y.title)}</g></g></svg>'
    )


def key(look: Look) -> Markup:
    """A legend's sample of a line and its marker."""
    return Markup(
        f'<svg class="key" viewBox="0 0 72 24" aria-hidden="true" color="{look.colour}">'
        f'<path class="line"{_dashes(look)} d="M2 12H70"/><path class="mark" d="M36 12{_shape(look)}"/></svg>'
    )


def _place(plot: Plot, xs: Values, ys: Values) -> Floats:
    """(N, 2). A band of noise may reach beyond the axes, and ends at them."""
    across = _LEFT + plot.x.share(xs).clip(0, 1) * (_WIDTH - _LEFT - _RIGHT)
    down = _HEIGHT - _BOTTOM - plot.y.share(ys).clip(0, 1) * (_HEIGHT - _BOTTOM - _TOP)
    return np.asarray(np.stack([across, down], axis=-1).round())


def _mark(plot: Plot, mark: Mark, detail: int) -> str:
    """page.js reads `data-label` and `data-tips` for the pointer, and `data-model` to hide a model."""
    look = mark.look
    if isinstance(mark, Band):
        inner = _band(plot, mark, detail)
    elif isinstance(mark, Dots):
        inner = _dots(plot, mark)
    else:
        inner = _line(plot, mark, detail)
    about = "" if look.model is None else f' data-model="{look.model}"'
    if look.label and getattr(mark, "tips", None):
        about += f' data-label="{_safe(look.label)}"'
    faint = ' class="faint"' if look.is_faint else ""
    return f'<g color="{look.colour}"{faint}{about}>{inner}</g>' if inner else ""


def _band(plot: Plot, band: Band, detail: int) -> str:
    low, high = _place(plot, band.xs, band.lows), _place(plot, band.xs, band.highs)
    outlines = [np.r_[low[run], high[run[::-1]]] for run in _runs(low + high, detail)]
    return "".join(f'<polygon opacity="{band.opacity}" points="{_listed(outline)}"/>' for outline in outlines)


def _line(plot: Plot, line: Line, detail: int) -> str:
    points = _place(plot, line.xs, line.ys)
    style = f'class="{"thin" if line.is_thin else "line"}"{_dashes(line.look)}'
    return "".join(
        f'<polyline {style} points="{_listed(points[run])}"{_tips(line.tips, run)}/>' for run in _runs(points, detail)
    )


def _dots(plot: Plot, dots: Dots) -> str:
    points = _place(plot, dots.xs, dots.ys)
    known = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not len(known):
        return ""
    outline = "".join(f"M{x:.0f} {y:.0f}{_shape(dots.look)}" for x, y in points[known])
    targets = f'<polyline points="{_listed(points[known])}"{_tips(dots.tips, known)}/>' if dots.tips else ""
    return f'<path class="{"cloud" if dots.is_cloud else "mark"}" d="{outline}"/>{targets}'


def _runs(points: Floats, detail: int) -> list[Ints]:
    """The stretches without a missing value, thinned alike. Peaks and troughs stay, since an alarm may be one."""
    edges = np.flatnonzero(np.diff(np.isfinite(points).all(axis=1), prepend=False, append=False))
    length = 1 if len(points) <= detail else -(-2 * len(points) // detail)
    runs = []
    for start, end in edges.reshape(-1, 2):
        heights = np.pad(points[start:end, 1], (0, (start - end) % length), mode="edge").reshape(-1, length)
        firsts = np.arange(start, end, length)
        runs.append(np.unique(np.r_[start, firsts + heights.argmin(axis=1), firsts + heights.argmax(axis=1), end - 1]))
    return runs


def _listed(points: Floats) -> str:
    return " ".join(map(str, points.astype(int).ravel().tolist()))


def _tips(tips: Sequence[str], run: Ints) -> str:
    lines = "\n".join(_safe(tips[at]) for at in run) if tips else ""
    return f' data-tips="{lines}"' if lines else ""


def _dashes(look: Look) -> str:
    lengths = " ".join(str(_LINE_WIDTH * length) for length in DASHES[look.dash])
    return f' stroke-dasharray="{lengths}"' if lengths else ""


def _shape(look: Look) -> str:
    return _SHAPES[MARKERS[look.marker]]


def _text(x: float, y: float, text: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}">{_safe(text)}</text>' if text else ""


def _safe(text: str) -> str:
    return str(escape(printable(text)))
