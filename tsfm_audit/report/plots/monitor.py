"""The monitor's plots: coverage over time, and the evidence against its threshold."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...core.arrays import ratio
from ...core.wording import percent
from ...decisions.alarms import Track
from ..text.formatting import moment
from .looks import GREY, Look, nth_look
from .marks import Axis, Band, Line, Mark, Plot, level

_SMOOTHED = 8  # origins
_LEAST = 1e-4  # of the threshold
_MOST_GROUPS = 3  # with an alarm, that are drawn beside the whole
_DECADES = {-4.0: "0.01%", -3.0: "0.1%", -2.0: "1%", -1.0: "10%", 0.0: "alarm"}
_OF_COVERAGE = f"The coverage at each origin, in grey, and over the last {_SMOOTHED}. The band is what is acceptable."
_OF_EVIDENCE = "Each line is the evidence of one fault. It raises an alarm where it reaches the grey line."


def legend(track: Track) -> list[Look]:
    return [nth_look(number, check.kind) for number, check in enumerate(track.checks)]


def plots_of(track: Track) -> Iterator[Plot]:
    if not track.shares.answered.any():
        return
    times = [moment(str(time)) for time in track.shares.origins]
    xs = np.arange(len(times), dtype=np.float64)
    x = Axis.of_times("Origin", xs, times)
    alarmed = np.flatnonzero((track.evidence[:, 1:] >= 1).any(axis=(0, 2))) + 1
    for place in [0, *alarmed[:_MOST_GROUPS]]:
        group, steps = track.groups[place], track.shares.last_step
        where = "first step" if steps == 1 else f"steps up to {steps}"
        where = "totals" if track.forecasts.windows.summed else where
        where += f", {group.by} {group.name}" if group else ""
        yield Plot(
            f"Coverage, {where}",
            _OF_COVERAGE,
            x,
            Axis.over("Held", [0, 100], unit="%", pad=0.02),
            _coverage(track, place, x, times),
        )
        y = Axis("Share of the threshold", np.log10(_LEAST) - 0.1, 0.7, _DECADES)
        lines: list[Mark] = [level(x, 0)]
        for look, own in zip(legend(track), track.evidence[:, place], strict=True):
            tips = [
                f"{time}: {percent(min(share, 1))} of the threshold" for time, share in zip(times, own, strict=True)
            ]
            lines.append(Line(xs, np.log10(np.maximum(own, _LEAST)), look, tips))
        yield Plot(f"Evidence, {where}", _OF_EVIDENCE, x, y, lines)


def _coverage(track: Track, place: int, x: Axis, times: list[str]) -> list[Mark]:
    of_misses, of_hits = track.checks[:2]
    missed, points = (
        pd.Series(sums).rolling(_SMOOTHED, min_periods=1).sum()
        for sums in (track.missed[place], track.shares.answered[place])
    )
    held, xs = 100 * (1 - ratio(missed, points)), np.arange(len(times), dtype=np.float64)
    tips = [f"{time}: {share:.0f}%" for time, share in zip(times, held, strict=True)]
    return [
        Band([x.low, x.high], [100 * (1 - of_misses.bound)] * 2, [100 * of_hits.bound] * 2, GREY),
        Line(xs, 100 * track.held[place], GREY, is_thin=True),
        Line(xs, held, nth_look(0, "held"), tips),
    ]
