"""The `auto` repair, which has only as many parameters as past errors support.

A repaired quantile is m + shift x u + stretch x (q - m), for the model's quantile q, its median m and its 80% width u.
It starts from no shift and a stretch of 1. Each parameter in turn is fitted by the pinball loss of past forecasts, and
kept as far as it stands out from its noise. One factor for the width is always learnt. docs/recalibration.md has more.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from ...core.arrays import Bools, Floats, Ints
from ...core.clock import ticks
from ...core.forecasts.base import Forecast
from ...core.seasons import Cycle
from ...core.windows import Windows
from ...store.manifest import Forecasts
from .sparse_totals import is_too_low, past_totals

_OUTER, _INNER = (0.1, 0.9), (0.3, 0.7)
_MOST_POINTS = 30_000  # that are learnt from. They give the width to within 1%
_FEWEST_POINTS = 10
_MOST_BLOCKS = 64  # of time, whose differences show the noise
_ALPHA = 0.005  # the chance, on each side, that a kind of parameter enters by luck
_DF_OF_A_DIFFERENCE = 2 / 3  # of neighbours, each of which shares a block with the next
_FEWEST_FOR_A_TREND = 8  # blocks. With fewer, one shock at either end makes one
_USUAL_STRETCH = 0.25  # by how much a real model's width is off, as a standard deviation
_USUAL_DRIFT = 0.05  # by how much that changes over time
_LEAST_STRETCH = 0.05
_PERIODS = (1 / 2, 1 / 4, 1 / 8, 1 / 16)  # the latest shares of the past, in which drift is looked for
_BANDS = 4  # of the horizon


def learnt_levels(scored: Floats, service_level: float | None) -> Floats:
    """Its own five, the one that is acted on, and the scored ones that lie further out."""
    return np.union1d(
        [*_OUTER, *_INNER, 0.5, service_level or 0.5], scored[(scored < _OUTER[0]) | (scored > _OUTER[1])]
    )


def _parts(forecast: Forecast, levels: Floats) -> tuple[Floats, Floats, Floats]:
    """(B, H, L) the sorted quantiles, and (B, H, 1) their median and their 80% width."""
    quantiles = np.sort(forecast.quantiles(levels))
    low, median, high = (quantiles[..., [levels.tolist().index(level)]] for level in (_OUTER[0], 0.5, _OUTER[1]))
    return quantiles, median, high - low


def _rest_at_zero(quantiles: Floats, lowest: Floats) -> Bools:
    """Where a series has been 0 and never less, a quantile there marks a spike that no stretch should smear."""
    return np.asarray((quantiles <= 0) & (lowest[:, None, None] == 0))


def apply(forecast: Forecast, offsets: Floats, learnt: Floats, levels: Floats, lowest: Floats) -> Floats:
    """(B, H, L) quantiles. The (B, H, Q) `offsets` hold the shift at the median, and logs of stretches elsewhere.

    A series whose `lowest` value so far is not negative is taken never to be.
    """
    quantiles, median, width = _parts(forecast, levels)
    shift, is_side = offsets[..., learnt == 0.5], learnt != 0.5
    between = np.stack([np.interp(ndtri(levels), ndtri(learnt[is_side]), one) for one in np.eye(is_side.sum())])
    moved = quantiles + shift * width + np.expm1(offsets[..., is_side] @ between) * (quantiles - median)
    moved = np.where(_rest_at_zero(quantiles, lowest) & ~np.isnan(moved), 0, moved)
    return np.sort(np.where(lowest[:, None, None] >= 0, np.maximum(moved, 0), moved))


@dataclass(frozen=True)
class Past:
    """Points of past forecasts, in units of each one's 80% width."""

    known_at: Ints  # (n,) when its actual arrived
    origin: Ints  # in steps
    series_hash: Ints  # of its id
    step: Ints  # from 0
    position: Ints  # in the cycle
    error: Floats  # its median minus its actual
    spread: Floats  # (n, Q) its quantiles minus its median
    counts: Bools  # (n, Q) the quantiles that a repair can move

    @classmethod
    def of(cls, made: Sequence[Forecasts], levels: Floats, cycle: Cycle | None) -> "Past":
        share = _MOST_POINTS / sum(len(one.windows) * one.windows.counted.sum() for one in made)
        parts = [part for one in made for part in _points_of(one, levels, cycle, share)]
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def take(self, rows: Bools) -> "Past":
        return Past(*(getattr(self, field.name)[rows] for field in fields(self)))


def _points_of(forecasts: Forecasts, levels: Floats, cycle: Cycle | None, share: float) -> Iterator[Past]:
    """A `share` of them, by a hash of each one's series and times, so that no order of rows matters."""
    windows, panel = forecasts.windows, forecasts.windows.panel
    times, lowest = ticks(panel.times), panel.lowest_so_far[windows.origins]
    origins = windows.origin_steps
    positions = cycle.of(panel.times, panel.clock) if cycle else np.zeros(len(times), np.int64)
    of_series = pd.util.hash_array(np.array(panel.ids, object)).view(np.int64)[windows.series]
    for rows in windows.shards:
        targets, steps = windows.targets(rows), np.arange(windows.task.horizon)
        forecast = forecasts.read(rows)
        quantiles, median, width = _parts(forecast, levels)
        errors = median[..., 0] - windows.actuals(rows)
        keys = (of_series[rows] + origins[rows] * windows.task.horizon)[:, None] + steps
        is_drawn = pd.util.hash_array(keys.ravel()).reshape(keys.shape) / 2.0**64 < share
        kept = is_drawn & np.isfinite(errors) & (width[..., 0] > 0)
        kept &= ~is_too_low(forecast, past_totals("auto", windows, rows))
        window, step = np.nonzero(kept)
        yield Past(
            known_at=times[targets[kept]],
            origin=origins[rows][window],
            series_hash=of_series[rows][window],
            step=step,
            position=positions[targets[kept]],
            error=errors[kept] / width[kept][:, 0],
            spread=(quantiles - median)[kept] / width[kept],
            counts=~_rest_at_zero(quantiles, lowest[rows])[kept],
        )


class Parameter(NamedTuple):
    """Unless it says otherwise, it concerns all points and levels alike, and must earn its place."""

    is_shift: bool
    levels: Sequence[float]  # that it moves
    judged_by: Sequence[float] | None = None  # the levels whose loss it lowers, if not those
    by_step: Floats | None = None  # (H,) how much it moves each
    position: int | None = None
    is_trend: bool = False  # whether it grows with time, to its full size now
    latest: float = 1.0  # the share of the past that it is fitted on
    usual_size: float | None = None  # of a parameter that real models usually need. It enters without proof, but shrunk
    rivals: int = 1  # the parameters of its kind, which share one chance of entering by luck

    @property
    def is_lasting(self) -> bool:
        return self.latest == 1 and not self.is_trend


def _parameters(levels: Floats, windows: Windows, positions: int, service_level: float | None) -> Iterator[Parameter]:
    """Shifts come first, since a bias would pass for too little width."""
    every, task = levels.tolist(), windows.task
    for base in (Parameter(True, every), Parameter(False, every, judged_by=_OUTER)):
        yield base if base.is_shift else base._replace(usual_size=_USUAL_STRETCH)
        if (steps := task.horizon - task.gap) > 1:
            lateness = np.sqrt(np.maximum(np.arange(task.horizon) - task.gap, 0) / (steps - 1))
            yield base._replace(by_step=lateness - lateness[task.gap :].mean())
            bands = np.minimum(np.floor(_BANDS * lateness), _BANDS - 1)
            yield from (base._replace(by_step=1.0 * (bands == band), rivals=_BANDS) for band in np.unique(bands))
        yield from (base._replace(position=position, rivals=positions) for position in range(positions))
        drifting = base if base.is_shift else base._replace(usual_size=_USUAL_DRIFT)
        yield drifting._replace(is_trend=True)
        yield from (drifting._replace(latest=share) for share in _PERIODS)
    yield Parameter(False, [level for level in every if level < 0.5], judged_by=_OUTER[:1], rivals=2)
    yield Parameter(False, [level for level in every if level > 0.5], judged_by=_OUTER[1:], rivals=2)
    yield Parameter(False, _INNER)
    for level in every:
        if level == service_level != 0.5 or not _OUTER[0] <= level <= _OUTER[1]:
            yield Parameter(False, [level], usual_size=_USUAL_STRETCH if level == service_level else None)


def learn(
    past: Past, levels: Floats, windows: Windows, positions: int, service_level: float | None
) -> tuple[Floats, Floats]:
    """(H, Q) offsets by step, and (positions, Q) what each place in the cycle adds to them."""
    by_step, by_position = np.zeros((windows.task.horizon, len(levels))), np.zeros((positions, len(levels)))
    if len(past.error) < _FEWEST_POINTS:
        return by_step, by_position
    noise, error, spread = _Noise(past, windows), past.error.copy(), past.spread.copy()
    for parameter in _parameters(levels, windows, positions, service_level):
        of_steps = np.ones(len(by_step)) if parameter.by_step is None else parameter.by_step
        is_in_part = np.ones(len(error), bool) if parameter.position is None else past.position == parameter.position
        weights = of_steps[past.step] * is_in_part * (noise.trend if parameter.is_trend else 1)
        judged = np.isin(levels, parameter.judged_by or parameter.levels)
        moves = weights[:, None] * past.counts[:, judged] * (1 if parameter.is_shift else spread[:, judged])
        size = _size_of(parameter, error[:, None] + spread[:, judged], moves, levels[judged], noise)
        if not size:
            continue
        weights *= noise.is_among_latest(parameter.latest)[noise.block]
        if parameter.is_shift:
            error += size * weights
            change = np.outer(size * of_steps, levels == 0.5)
        else:
            is_moved = np.isin(levels, parameter.levels) & (levels != 0.5)
            spread[:, is_moved] *= np.maximum(1 + size * weights, _LEAST_STRETCH)[:, None]
            change = np.outer(np.log(np.maximum(1 + size * of_steps, _LEAST_STRETCH)), is_moved)
        if parameter.position is None:
            by_step += change
        else:
            by_position[parameter.position] += change[0]
    return by_step, by_position


def _size_of(parameter: Parameter, excess: Floats, moves: Floats, levels: Floats, noise: "_Noise") -> float:
    """The size that would have had the least loss, shrunk by its doubt. `excess` is each quantile less its actual."""
    is_fitted = noise.is_among_latest(parameter.latest)[noise.block]
    # An actual on a quantile counts as whatever asks for the least change.
    falling, rising = (moves * (np.where(excess == 0, side * moves > 0, excess > 0) - levels) for side in (-1, 1))
    if falling[is_fitted].sum() <= 0 <= rising[is_fitted].sum():
        return 0.0
    slopes = (rising if rising[is_fitted].sum() < 0 else falling).sum(axis=1)
    if_independent = (moves[is_fitted] ** 2 @ (levels * (1 - levels))).sum()
    score, needed = noise.score(slopes, (moves**2).sum(axis=1), parameter, if_independent)
    if score <= needed and not parameter.usual_size:
        return 0.0
    best = _least_loss(excess[is_fitted], moves[is_fitted], levels)
    kept = 1 - (needed / score) ** 4 if score > needed else 0.0  # a clear parameter is hardly shrunk
    if not parameter.usual_size:
        return best * kept
    if not score:
        return 0.0
    variance = (best / score) ** 2
    by_prior = parameter.usual_size**2 / (parameter.usual_size**2 + variance)  # the posterior mean, for a normal prior
    if not parameter.is_lasting:  # a storm is clear, and yet may pass
        return best * by_prior
    # A stretch that is in doubt misses more often than its mean would. To the second order, this much makes up for it.
    for_doubt = by_prior * variance * max(0, ndtri(levels.max()) ** 2 - 1) / 2
    return float(best * max(kept, by_prior) + for_doubt)


def _least_loss(excess: Floats, moves: Floats, levels: Floats) -> float:
    """The pinball loss is linear between the sizes at which a quantile meets its actual, so it is least at one."""
    moving = moves != 0
    meetings, weights = -excess[moving] / moves[moving], np.abs(moves[moving])
    level_at = np.where(moves > 0, levels, 1 - levels)[moving]
    order = np.argsort(meetings)
    return float(meetings[order[min(np.searchsorted(weights[order].cumsum(), weights @ level_at), len(order) - 1)]])


class _Noise:
    """How far a sum over points varies by chance. Points of one time, or of one window, are far from independent."""

    def __init__(self, past: Past, windows: Windows) -> None:
        task, age = windows.task, past.origin.max() - past.origin
        length = max(task.horizon, -(-(age.max() + 1) // _MOST_BLOCKS))
        ages, self.block = np.unique(age // length, return_inverse=True)  # from the latest
        self.trend = 1 - age / age.mean() if len(ages) >= _FEWEST_FOR_A_TREND else np.zeros(len(age))
        self._blocks = len(ages)
        self._cell = pd.factorize(past.series_hash + self.block)[0]  # a series within a block
        self._overlap = 1 + max(0, task.horizon - task.stride) / length  # neighbouring blocks share actuals

    def is_among_latest(self, share: float) -> Bools:
        """Of the blocks."""
        return np.asarray(np.arange(self._blocks) < round(share * self._blocks))

    def score(self, slopes: Floats, sizes: Floats, parameter: Parameter, if_independent: float) -> tuple[float, float]:
        """The latest slopes' sum in standard errors, and how many would be more than luck.

        Each block is set against its neighbour, so that drift, which is to be followed, does not count as noise.
        """
        totals, size = np.bincount(self.block, slopes), np.bincount(self.block, sizes)
        is_fitted = self.is_among_latest(parameter.latest)
        total, fitted_share = totals[is_fitted].sum(), size[is_fitted].sum() / size.sum()
        centred = slopes - sizes * slopes.sum() / sizes.sum()
        variance = max(if_independent, fitted_share * (np.bincount(self._cell, centred) ** 2).sum())
        totals, size = totals[size > 0], size[size > 0]
        if len(size) < 2:  # one shock could explain anything
            return abs(total) / np.sqrt(variance), np.inf
        weights = 1 / (1 / size[1:] + 1 / size[:-1])
        per_size = np.mean(weights * np.diff(totals / size) ** 2)
        variance = max(variance, per_size * fitted_share * size.sum() * self._overlap)
        return abs(total) / np.sqrt(variance), float(
            stdtrit(_DF_OF_A_DIFFERENCE * (len(size) - 1), 1 - _ALPHA / parameter.rivals)
        )
