"""Plots of all the variants of a data set: by level, by step, over time and by condition."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ..sections import Drawn, Section
from ..text.formatting import moment, number, plain_title
from .heat_map import group_names
from .looks import GREY
from .marks import Axis, Band, Dots, Mark, Plot, bars, curve, floats, level, whiskers

_COVERAGE = "Coverage minus nominal"
_WIDEST_NOISE = 15  # points. A wider band says only that little is known, and would flatten the curves
_NARROWEST_AXIS = 5  # points on each side, so that a small error looks small
_FEWEST_PERIODS = 3


class _Errors(NamedTuple):
    """One variant's curve, in shares of the actuals."""

    drawn: Drawn
    xs: Floats
    names: Sequence[str]  # of the xs
    errors: Floats
    margins: Floats


def _around_zero(title: str, reading: str, x: Axis, y_title: str, curves: list[_Errors]) -> Plot:
    """Errors in percentage points, over the noise of the last curve, which is the best variant's."""
    noise = 100 * curves[-1].margins
    reach = np.r_[np.minimum(noise, _WIDEST_NOISE), _NARROWEST_AXIS]
    y = Axis.over(y_title, reach, -reach, *(100 * one.errors for one in curves), unit="%")
    marks: list[Mark] = [Band(curves[-1].xs, -noise, noise, GREY), level(x, 0)]
    for one in curves:
        tips = [f"{name}: {100 * error:+z.1f} points" for name, error in zip(one.names, one.errors, strict=True)]
        marks += curve(one.xs, 100 * one.errors, one.drawn.look, tips)
    return Plot(title, reading, x, y, marks)


def reliability(section: Section) -> Iterator[Plot]:
    curves = []
    for drawn in section.curves:
        levels, details = floats(drawn.result.levels), drawn.details
        names = [f"P{100 * one:g}" for one in levels]
        curves.append(
            _Errors(drawn, 100 * levels, names, floats(details.observed) - levels, floats(details.observed_margin))
        )
    reading = (
        "10% of the actuals should lie below the 10% quantile, and so on. A curve that falls from left to right is too "
        "narrow, and one that rises is too wide. One that lies above zero forecasts too high."
    )
    x = Axis.over("Level of the quantile", [0, 100], pad=0, unit="%")
    yield _around_zero("Reliability of each quantile", reading, x, "Share below, minus the level", curves)


def _steps(section: Section) -> Floats:
    """Those that are scored. A total counts as the last."""
    last = len(section.drawn[0].details.steps["cce"])
    return np.arange(last if section.data.total else section.data.gap + 1, last + 1.0)


def _at_steps(drawn: Drawn, score: str, section: Section) -> Floats:
    return floats(drawn.details.steps[score])[-len(_steps(section)) :]


def coverage_by_step(section: Section) -> Iterator[Plot]:
    steps = _steps(section)
    names = [f"step {step:.0f}" for step in steps]
    curves = [
        _Errors(drawn, steps, names, -_at_steps(drawn, "cce", section), _at_steps(drawn, "cce_margin", section))
        for drawn in section.curves
        if drawn.result.has_intervals
    ]
    if curves and len(steps) > 1:
        reading = (
            "Below zero, the intervals held less than their nominal coverage. It is the mean over the scored intervals."
        )
        x = Axis.over("Steps ahead", steps, pad=0.02, whole=True)
        yield _around_zero("Coverage by steps ahead", reading, x, _COVERAGE, curves)


_STEP_READINGS = {
    "siw": "Width should grow with the step. A drop shows a rollout that forgets its doubt where a block begins.",
    "mase": "Lower is better.",
    "pce": "One step has less data than the whole, so noise lifts these curves. Compare their shapes.",
}


def score_by_step(section: Section, score: str) -> Iterator[Plot]:
    steps, usable = _steps(section), section.usable(score)
    if len(steps) < 2:
        return
    marks: list[Mark] = []
    curves = [_at_steps(drawn, usable, section) for drawn in section.curves]
    for drawn, values in zip(section.curves, curves, strict=True):
        tips = [f"step {step:.0f}: {number(value, usable)}" for step, value in zip(steps, values, strict=True)]
        marks += curve(steps, values, drawn.look, tips)
    x, y = Axis.over("Steps ahead", steps, pad=0.02, whole=True), Axis.over(plain_title(usable), [0], *curves)
    yield Plot(f"{plain_title(usable)} by steps ahead", _STEP_READINGS[score], x, y, marks)


def by_step(section: Section) -> Iterator[Plot]:
    yield from coverage_by_step(section)
    for score in _STEP_READINGS:
        yield from score_by_step(section, score)


def over_time(section: Section) -> Iterator[Plot]:
    curves = []
    for drawn in section.curves:
        details = drawn.details
        if drawn.result.has_intervals and len(details.periods) >= _FEWEST_PERIODS:
            names, places = list(map(moment, details.periods)), floats(list(map(_place, details.periods)))
            curves.append(_Errors(drawn, places, names, -floats(details.period_cce), floats(details.period_margin)))
    if curves:
        times = dict(sorted(pair for one in curves for pair in zip(one.xs, one.names, strict=True)))
        x = Axis.of_times("When the forecasts were made", floats(list(times)), list(times.values()))
        reading = "A trend or a break means that the overall figure may not hold from now on."
        yield _around_zero("Coverage over time", reading, x, _COVERAGE, curves)


def _place(time: str) -> float:
    return float(time) if time.lstrip("-").isdecimal() else float(pd.Timestamp(time).timestamp())


def by_group(section: Section) -> Iterator[Plot]:
    """A plot for each condition."""
    shown = [drawn for drawn in section.curves[::-1] if drawn.result.has_intervals and not drawn.look.is_faint]
    for by, names in group_names(shown).items():
        marks: list[Mark] = []
        extents = [floats([-_NARROWEST_AXIS, _NARROWEST_AXIS])]
        for drawn, offset in zip(shown, side_by_side(len(shown)), strict=True):
            groups = [drawn.details.large_groups.get((by, name)) for name in names]
            values, lows, highs = (
                -100 * floats([getattr(group, end, None) for group in groups]) for end in ("value", "high", "low")
            )
            xs = np.arange(len(names)) + offset
            marks += [whiskers((xs, xs), (lows, highs), drawn.look), Dots(xs, values, drawn.look)]
            extents += [values, lows, highs]
        x = Axis.of_names("", names)
        reading = "Below zero, the intervals held less than their nominal coverage. Bars are 95% confidence intervals."
        yield Plot(f"Coverage by {by}", reading, x, Axis.over(_COVERAGE, *extents, unit="%"), [level(x, 0), *marks])


def side_by_side(count: int) -> Floats:
    """Offsets from a name's place, for so many marks."""
    return np.asarray(0.8 * ((np.arange(count) + 0.5) / count - 0.5))


def pit(section: Section) -> Iterator[Plot]:
    """A plot for each variant."""
    for drawn in (one for one in section.curves[::-1] if not one.look.is_faint):
        edges, margin = floats([0, *drawn.result.levels, 1]), np.repeat(floats(drawn.details.pit_margin), 2)
        x = Axis.over("Level at which the actual fell (PIT)", [0, 1], pad=0)
        marks: list[Mark] = [
            bars(edges[:-1], edges[1:], drawn.details.pit, drawn.look),
            Band(np.repeat(edges, 2)[1:-1], 1 - margin, 1 + margin, GREY),
            level(x, 1),
        ]
        reading = "Flat within the grey band is right. A U is too narrow, and a hump too wide."
        yield Plot(drawn.result.label, reading, x, Axis.over("Density", [0, 1.5], drawn.details.pit), marks)
