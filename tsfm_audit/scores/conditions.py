"""The conditions by which calibration is also given. Each is known at the origin.

A split by the actual, such as "days that turned out high", would fault a perfect forecaster (Lerch, Thorarinsdottir,
Ravazzolo and Gneiting 2017, the forecaster's dilemma).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..core.arrays import Floats, Ints, ratio
from ..core.columns import PointColumn
from ..core.seasons import Cycle, cycles
from ..core.windows import Windows
from .points import Points

_RECENT = 10  # steps that show how variable a series is now
_USUAL = 256  # steps that show what is usual for it
_FEWEST_SERIES = 10  # for sizes to be compared

_LEVEL_EDGES = (-1.5, -0.5, 0.5, 1.5)  # of the median, in standard deviations from the series' usual mean
LEVELS = ("far below", "below", "near", "above", "far above")
_WIDTH_EDGES = (0.5, 1, 2, 4)  # the spread that an interval implies, over the series' recent change
WIDTHS = ("very narrow", "narrow", "middling", "wide", "very wide")
_FIFTHS = (0.2, 0.4, 0.6, 0.8)
_VARIABILITIES = ("the calmest", "calm", "ordinary", "lively", "the most variable")
_SIZE_SHARES = (0.3, 0.6, 0.9)  # the largest tenth often holds most of the volume
_SIZES = ("the smallest series", "middling series", "large series", "the largest tenth of the series")

_MOST_VALUES = 12  # of a column of numbers, to be taken as they are
_SAMPLE = 200_000  # points of a column that its bins are found from

UNKNOWN = "unknown"


@dataclass(frozen=True)
class Condition:
    """`labels` gives each point's group, and -1 where it is not known."""

    name: str
    groups: tuple[str, ...]
    phrase: str  # with {} for some of its groups, as in "on {}"
    labels: Callable[[Points], Ints]
    named_by_user: bool = False
    is_known_before: bool = True  # if not, it is tabulated, and nothing is concluded from it
    joiner: str = "and"  # between the names of several groups


class Group(NamedTuple):
    by: str
    name: str


class _History(NamedTuple):
    """(N,) what each window's series did up to its origin."""

    mean: Floats
    sd: Floats
    size: Floats
    usual_change: Floats
    recent_change: Floats


def built_in(windows: Windows) -> list[Condition]:
    history, panel = _history(windows), windows.panel
    found = [_of_cycle(cycle, windows) for cycle in cycles(panel.clock, windows.task.season, panel.times)]

    def level(points: Points) -> Ints:
        above_mean = points.median - history.mean[points.rows, None]
        return _binned(ratio(above_mean, history.sd[points.rows, None]), _LEVEL_EDGES)

    def width(points: Points) -> Ints:
        spread = points.widths[-1] / (2 * ndtri(0.5 + points.scoring.coverages[-1] / 2))
        return _binned(ratio(spread, history.recent_change[points.rows, None]), _WIDTH_EDGES)

    found.append(
        Condition("forecast level", LEVELS, "where the forecast was {} the series' usual level", level, joiner="or")
    )
    found.append(
        Condition("forecast width", WIDTHS, "where the interval was {} beside recent changes", width, joiner="or")
    )
    variability = _ranked(ratio(history.recent_change, history.usual_change), _FIFTHS)
    found.append(
        Condition("recent variability", _VARIABILITIES, "after {} spells", lambda p: variability[p.rows, None])
    )
    if len(np.unique(windows.series)) >= _FEWEST_SERIES:
        size = _ranked(history.size, _SIZE_SHARES)
        found.append(Condition("series size", _SIZES, "for {}", lambda points: size[points.rows, None]))
    return found


def _of_cycle(cycle: Cycle, windows: Windows) -> Condition:
    positions = cycle.of(windows.panel.times, windows.panel.clock).astype(np.int8)
    zone = windows.panel.timezone if cycle.name == "hour" else None
    phrase = f"{cycle.preposition} {{}}" + (f" ({zone})" if zone else "")
    return Condition(cycle.name, cycle.positions, phrase, lambda p: positions[windows.targets(p.rows)].astype(np.int64))


def of_column(column: PointColumn, windows: Windows, *, is_known_before: bool) -> Condition:
    """Numbers that take many values are cut into fifths."""
    phrase = f"where {column.name.replace('{', '{{').replace('}', '}}')} is {{}}"
    edges: Sequence[float]
    if column.categories is not None:
        groups, edges = column.categories, np.arange(1, len(column.categories)).tolist()
    else:
        groups, edges = _bins_of(column, windows)
    return Condition(
        column.name, groups, phrase, lambda p: _binned(column.at(p.rows), edges), True, is_known_before, "or"
    )


def _bins_of(column: PointColumn, windows: Windows) -> tuple[tuple[str, ...], list[float]]:
    every = len(windows) * windows.task.horizon // _SAMPLE + 1
    distinct, sample = np.empty(0), []
    for rows in windows.shards:
        values = column.at(rows)
        values = values[np.isfinite(values)]
        distinct = np.union1d(distinct, values)[: _MOST_VALUES + 1]
        sample.append(np.sort(values)[::every])
    if len(distinct) <= _MOST_VALUES:
        return tuple(f"{value:.15g}" for value in distinct), distinct[1:].tolist()
    values = np.concatenate(sample)
    edges = np.unique(np.quantile(values, _FIFTHS, method="higher"))
    edges = (
        edges[edges > values.min()] if edges.max() > values.min() else values[values > values.min()].min(keepdims=True)
    )
    digits = next(digits for digits in range(4, 18) if len({f"{edge:.{digits}g}" for edge in edges}) == len(edges))
    ends = [f"{edge:.{digits}g}" for edge in edges]
    return (
        f"under {ends[0]}",
        *(f"{low} to {high}" for low, high in pairwise(ends)),
        f"{ends[-1]} or more",
    ), edges.tolist()


def _binned(values: Floats, edges: Sequence[float]) -> Ints:
    """A value on an edge goes above it."""
    labels = np.zeros(values.shape, np.int8)  # bytes add fastest
    for edge in edges:  # with so few, this is faster than a search
        labels += values >= edge
    labels[np.isnan(values)] = -1
    return labels.astype(np.int64)


def _ranked(values: Floats, shares: Sequence[float]) -> Ints:
    """By rank. Equal values go to the lowest group that any of them would be in."""
    known = values[~np.isnan(values)]
    return _binned(values, np.nextafter(np.quantile(known, shares), np.inf).tolist() if len(known) else [])


def _history(windows: Windows) -> _History:
    """From running totals. Each series is first brought to one level and scale, or the largest would swamp them."""
    panel = windows.panel
    series = np.repeat(np.arange(len(panel.ids)), panel.lengths)
    observed = ~np.isnan(panel.values)

    def series_mean(values: Floats) -> Floats:
        return np.nan_to_num(ratio(np.bincount(series, np.nan_to_num(values)), np.bincount(series, observed)))

    centre = series_mean(panel.values)
    unit = series_mean(np.abs(panel.values - centre[series]))
    unit[unit == 0] = 1
    standard = (panel.values - centre[series]) / unit[series]
    changes = np.abs(np.diff(standard, prepend=np.nan))
    changes[panel.offsets[:-1]] = np.nan

    def mean_of_last(values: Floats, steps: int) -> Floats:
        totals, counts = np.r_[0, np.nancumsum(values)], np.r_[0, np.cumsum(~np.isnan(values))]
        end = windows.origins + 1
        start = np.maximum(end - steps, panel.offsets[windows.series])
        # Rounded, so that a stretch without a change has none, whatever the totals before it.
        return ratio(totals[end] - totals[start], counts[end] - counts[start]).round(6)

    own_centre, own_unit = centre[windows.series], unit[windows.series]
    mean = mean_of_last(standard, _USUAL)
    variance = (mean_of_last(standard**2, _USUAL) - mean**2).round(4)
    sd = np.sqrt(np.maximum(variance, 0)) * own_unit
    level = own_centre + mean * own_unit
    return _History(
        mean=level,
        sd=sd,
        size=np.hypot(level, sd),
        usual_change=mean_of_last(changes, _USUAL) * own_unit,
        recent_change=mean_of_last(changes, _RECENT) * own_unit,
    )
