"""An axis: its range, and where it is marked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats

Values = Sequence[float | None] | Floats

_MOST_TICKS = 6.5
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))
_ROOM_FOR_A_DATE = 0.3  # of the axis
_TIME_TICKS = (0.15, 0.5, 0.85)  # shares of the axis. Dates are long, and one at an end would be cut off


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
