"""Single forecasts, beside what happened."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..sections import Section
from ..text.formatting import moment, styled
from .data import Fan
from .looks import BLACK, Look
from .marks import Axis, Band, Dots, Line, Mark, Plot, floats, upright

READING = "Black is what happened. The coloured line is the median, and the bands are the 40% and 80% intervals."
_HALF_STEP = 0.4  # on each side of a lone step, whose band would have no width


def fan(one: Fan, look: Look) -> Plot:
    values = floats([*one.context, *one.actuals])
    places = np.arange(float(len(values)))
    origin = len(one.context) - 1
    times = [moment(time) for time in one.times] or [f"step {place - origin:+.0f}" for place in places]
    future, solid = places[origin + 1 :], replace(look, dash=0)
    lowest, low, median, high, highest = map(floats, one.quantiles)
    tips = [
        f"{time}: median {styled(middle)}, 80% from {styled(start)} to {styled(end)}"
        for time, middle, start, end in zip(times[origin + 1 :], median, lowest, highest, strict=True)
    ]
    if len(future) == 1:
        future, tips = future + np.array([-_HALF_STEP, _HALF_STEP]), 2 * tips
        lowest, low, median, high, highest = (np.repeat(floats(own), 2) for own in one.quantiles)

    x = Axis.of_times("", np.r_[places, future[-1]], [*times, times[-1]])
    y = Axis.over("", values, *one.quantiles)
    is_lone = ~np.isnan(values) & np.isnan(np.r_[np.nan, values[:-1]]) & np.isnan(np.r_[values[1:], np.nan])
    actual_tips = [f"{time}: actual {styled(value)}" for time, value in zip(times, values, strict=True)]
    marks: list[Mark] = [
        upright(origin, y),
        Band(future, lowest, highest, solid, opacity=0.25),
        Band(future, low, high, solid, opacity=0.25),
        Line(future, median, solid, tips),
        Line(places, values, BLACK, actual_tips, is_thin=True),
        Dots(places[is_lone], values[is_lone], BLACK),  # a line needs two
    ]
    start = f"step {one.cutoff}" if one.cutoff.isdecimal() else moment(one.cutoff)
    return Plot(f"{one.why}: {one.series} from {start}", READING, x, y, marks)


def of_the_best(section: Section) -> Iterator[Plot]:
    best = section.drawn[0]
    for one in best.details.fans:
        yield fan(one, best.look)
