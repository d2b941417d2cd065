"""The main plots of Adler et al. (2026), with 95% intervals. Figure numbers are the paper's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..sections import Drawn, Section
from ..text.formatting import number, plain_title
from .curves import side_by_side
from .looks import GREY, Look
from .marks import Axis, Band, Dots, Line, Mark, Plot, Values, bars, floats, level, upright, whiskers

_BARS = "Bars are 95% confidence intervals."


def _ends(variants: list[Drawn], score: str) -> tuple[Values, Values, Values]:
    """The values, and the two ends of their intervals."""
    estimates = [drawn.result.judged[score] for drawn in variants]
    return [one.value for one in estimates], [one.low for one in estimates], [one.high for one in estimates]


def across_data_sets(sections: list[Section]) -> Iterator[Plot]:
    """Figures 2 and 3."""
    looks = {drawn.result.label: drawn.look for section in sections for drawn in section.drawn}
    x = Axis.of_names("", [section.data.name for section in sections])
    for score in ("mase", "pce", "cce", "siw"):
        marks: list[Mark] = [level(x, 0)]
        extents: list[Values] = [[0]]
        for (label, look), offset in zip(looks.items(), side_by_side(len(looks)), strict=True):
            ran = {at: one.by_label[label] for at, one in enumerate(sections) if label in one.by_label}
            xs, half_width = floats(list(ran)) + offset, 0.35 / len(looks)
            values, lows, highs = _ends(list(ran.values()), score)
            marks += [
                bars(xs - half_width, xs + half_width, values, look),
                whiskers((xs, xs), (lows, highs), look),
                Dots(xs, values, look),
            ]
            extents += [values, lows, highs]
        yield Plot(plain_title(score), _BARS, x, Axis.over("", *extents), marks)


def _crosses(variants: list[Drawn], across: str, up: str) -> list[Mark]:
    marks: list[Mark] = []
    for drawn in variants:
        (x, *x_ends), (y, *y_ends) = _ends([drawn], across), _ends([drawn], up)
        tip = ", ".join(f"{plain_title(score)} {number(own[0], score)}" for score, own in ((across, x), (up, y)))
        marks += [
            whiskers((x_ends[0], x_ends[1]), (y, y), drawn.look),
            whiskers((x, x), (y_ends[0], y_ends[1]), drawn.look),
            Dots(x, y, drawn.look, [tip]),
        ]
    return marks


def _tolerated(variants: list[Drawn]) -> list[float]:
    tolerance = min(drawn.result.tolerance["cce"] for drawn in variants)
    return [-tolerance, tolerance]


def sharpness(section: Section) -> Iterator[Plot]:
    """Figure 12."""
    width, (low, high) = section.usable("siw"), _tolerated(section.drawn)
    x = Axis.over(plain_title(width), [0], *_ends(section.drawn, width))
    y = Axis.over(plain_title("cce"), [low, high], *_ends(section.drawn, "cce"))
    marks = [Band([x.low, x.high], [low, low], [high, high], GREY), level(x, 0), *_crosses(section.drawn, width, "cce")]
    yield Plot("Coverage against width", f"Inside the grey tolerance, further left is better. {_BARS}", x, y, marks)


def by_series(section: Section) -> Iterator[Plot]:
    """Figures 1 and 11. It is against the CCE where no series has a scale."""
    if section.data.series < 2:
        return
    score = "mase" if section.usable("mase") == "mase" else "cce"
    clouds: list[Mark] = []
    means: list[Mark] = []
    for drawn in section.curves:
        series, metrics = drawn.details.series, drawn.result.judged
        clouds.append(Dots(getattr(series, score), series.pce, drawn.look, series.ids, is_cloud=True))
        means.append(Dots([metrics[score].value], [metrics["pce_series"].value], drawn.look))
    x = Axis.over(plain_title(score), [0], *(getattr(drawn.details.series, score) for drawn in section.drawn))
    y = Axis.over(plain_title("pce"), [0], *(drawn.details.series.pce for drawn in section.drawn))
    yield Plot("Calibration against accuracy", "A dot is a series, and a marker their mean.", x, y, clouds + means)


def heads(section: Section) -> Iterator[Plot]:
    """Figure 4."""
    models = {result.model for result in section.results if result.head != "native"}
    shown = [one for one in section.drawn if one.result.model in models and one.result.recalibration == "none"]
    if shown:
        tolerated = _tolerated(shown)
        x = Axis.over(plain_title("cce"), tolerated, *_ends(shown, "cce"))
        y = Axis.over(plain_title("pce"), [0], *_ends(shown, "pce"))
        marks = [Band(tolerated, [y.low] * 2, [y.high] * 2, GREY), upright(0, y), *_crosses(shown, "cce", "pce")]
        reading = f"The best heads lie low, and inside the grey tolerance. To its left they are too wide. {_BARS}"
        yield Plot("Calibration of each head", reading, x, y, marks)


def rollouts(section: Section) -> Iterator[Plot]:
    """Figure 5: a curve for each model, head and rollout, over the lengths of its blocks."""
    runs: dict[tuple[str, str, str], list[Drawn]] = {}
    for drawn in sorted(section.drawn, key=lambda one: one.result.block):
        result = drawn.result
        if result.block < section.data.horizon and result.recalibration == "none":
            runs.setdefault((result.model, result.head, result.rollout), []).append(drawn)
    shown = [drawn for run in runs.values() for drawn in run]
    if len(shown) < 2:
        return
    blocks = sorted({drawn.result.block for drawn in shown})
    x = Axis.of_names("Steps taken from each pass", list(map(str, blocks)))
    for score in ("pce", "cce"):
        marks: list[Mark] = [level(x, 0)]
        for (model, head, rollout), offset in zip(sorted(runs), side_by_side(len(runs)) / 2, strict=True):
            run = runs[model, head, rollout]
            name = " · ".join([model, *([f"{head} head"] if head != "native" else []), rollout])
            look: Look = replace(run[-1].look, label=name)
            xs = np.array([blocks.index(drawn.result.block) for drawn in run]) + offset
            values, lows, highs = _ends(run, score)
            marks += [whiskers((xs, xs), (lows, highs), look), Line(xs, values, look), Dots(xs, values, look)]
        yield Plot(
            "Calibration of each rollout", _BARS, x, Axis.over(plain_title(score), [0], *_ends(shown, score)), marks
        )
