"""Draw plots with matplotlib, as one figure for a paper. It touches neither pyplot nor the user's settings."""

import io
import math
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...core.terminal import printable
from .looks import DASHES, MARKERS, Look
from .marks import Band, Dots, Mark, Plot, floats

_PANEL = (3.5, 2.8)  # inches: a column of a two-column page
_NAMES_TO_A_COLUMN = 12  # along an axis. With more, a panel takes the page's width
_FONT = 8  # points
_LINE_LENGTH = 44  # characters of a title or a label, to a column
_LEGEND_ROW = 0.19  # inches
_SHAPES = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "wedge": "v", "plus": "P", "star": "*"}


class ShownFigure(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()


def draw(plots: list[Plot]) -> Figure:
    """A panel for each plot, two to a row, over one legend."""
    is_wide = any(len(plot.x.ticks) > _NAMES_TO_A_COLUMN or len(plot.marks) > 8 * _NAMES_TO_A_COLUMN for plot in plots)
    columns = 1 if is_wide else min(2, len(plots))
    rows = math.ceil(len(plots) / columns)
    page_columns = 2 if is_wide else columns
    looks = {mark.look.label: mark.look for plot in plots for mark in plot.marks if mark.look.label}
    to_a_row = max(1, min(len(looks), page_columns * _LINE_LENGTH // (max(map(len, looks), default=0) + 4)))
    height = rows * _PANEL[1] + _LEGEND_ROW * math.ceil(len(looks) / to_a_row)

    figure = ShownFigure(figsize=(page_columns * _PANEL[0], height), layout="constrained")
    for number, plot in enumerate(plots, 1):
        _panel(figure.add_subplot(rows, columns, number), plot)
    if looks:
        ordered = sorted(looks.values(), key=lambda look: (look.model, look.label))
        handles = [Line2D([], [], **_of_line(look), **_of_marker(look)) for look in ordered]
        labels = [_literal(look.label, 2 * _LINE_LENGTH) for look in ordered]
        settings: dict[str, Any] = {"ncols": to_a_row, "fontsize": _FONT, "frameon": False, "handlelength": 3}
        figure.legend(handles, labels, loc="outside lower center", **settings)
    return figure


def _panel(axes: Axes, plot: Plot) -> None:
    for order, mark in enumerate(plot.marks):
        _mark(axes, mark, 2 + order / len(plot.marks))
    names = [_literal(text, _LINE_LENGTH // 2) for text in plot.x.ticks.values()]
    is_crowded = plot.x.has_names and max(map(len, names)) * len(names) > _LINE_LENGTH
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axes.set_xticks(list(plot.x.ticks), names, **slant)
    axes.set_yticks(list(plot.y.ticks), list(plot.y.ticks.values()))
    axes.set(xlim=(plot.x.low, plot.x.high), ylim=(plot.y.low, plot.y.high), axisbelow=True)
    axes.set_title(_literal(plot.title), fontsize=_FONT + 1, loc="left")
    axes.set_xlabel(_literal(plot.x.title), fontsize=_FONT)
    axes.set_ylabel(_literal(plot.y.title, 2 * _LINE_LENGTH // 3), fontsize=_FONT)
    axes.tick_params(labelsize=_FONT - 1)
    axes.grid(color="#e8ebee", linewidth=0.6, axis="y" if plot.x.has_names else "both")
    axes.spines[["top", "right"]].set_visible(False)


def _mark(axes: Axes, mark: Mark, order: float) -> None:
    look, xs = mark.look, floats(mark.xs)
    if isinstance(mark, Band):
        style: dict[str, Any] = {"color": look.colour, "alpha": mark.opacity, "linewidth": 0}
        axes.fill_between(xs, floats(mark.lows), floats(mark.highs), zorder=order, **style)
        return
    if isinstance(mark, Dots):
        style = {"color": look.colour, "linestyle": "none", **_of_marker(look)}
        style |= {"alpha": 0.3, "markersize": 2.5} if mark.is_cloud else {}
    else:
        style = _of_line(look) | {"label": _literal(look.label)} | ({"linewidth": 0.8} if mark.is_thin else {})
    if look.is_faint:
        style.setdefault("alpha", 0.35)
    axes.plot(xs, floats(mark.ys), zorder=order, **style)


def _of_line(look: Look) -> dict[str, Any]:
    return {"color": look.colour, "linewidth": 1.3, "linestyle": (0, DASHES[look.dash]) if look.dash else "-"}


def _of_marker(look: Look) -> dict[str, Any]:
    return {"marker": _SHAPES[MARKERS[look.marker]], "markersize": 4.5, "markeredgewidth": 0.3, "markeredgecolor": "w"}


def _literal(text: str, length: int = _LINE_LENGTH) -> str:
    """Wrapped, and with no dollar sign left to start a formula."""
    return textwrap.fill(printable(text), length, break_on_hyphens=False).replace("$", r"\$")
