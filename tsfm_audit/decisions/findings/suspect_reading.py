"""Check the reading against itself: would imported forecasts fit far better if their files meant something else?

A model that is merely bad must still get its verdict. So a poor fit is never enough: the other reading must fit well.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...config.reading import ForecastColumns
from ...config.schema import ScoreSettings
from ...core.arrays import Floats, Ints, ratio
from ...core.clock import Clock
from ...core.forecasts.base import as_levels
from ...core.forecasts.quantiles import Quantiles
from ...core.notices import Notice
from ...core.transforms import UNDO
from ...io.forecasts.leads import UNITS
from ...store.manifest import Data, Forecasts
from .missing_codes import look_like_codes

_SAMPLE_POINTS = 6000
_LEVELS = (0.1, 0.5, 0.9)
_FEWEST_POINTS = 10
_FEWEST_FOR_A_LAG = 40  # many lags are tried, and one may fit fewer points by chance

# A reading fits if the 80% interval holds this much, and no more than this lies on one side of the median.
_FITS_HELD = 0.4
_FITS_SIDE = 0.75
_SHORT = 0.65  # coverage at which other times are tried
_MORE_HELD = 0.15  # by those
_ABSURD = 0.05  # coverage
_FAR_BETTER = 0.5  # times the median's error
_BETTER_AT_A_LAG = 0.6  # a step's slip leaves most of a forecast right, so less is to be gained
_OTHER_UNIT = 6  # a factor. A week is 7 days, and a poor model may well be off by 3
_NEAR_A_POWER = 0.1  # in powers of ten
_FOLLOWS = 0.5  # a correlation
_MOSTLY = 0.9  # of the points
_BEYOND = 10  # times the largest value, which no forecast would reach
_AS_GOOD = 1.1  # times the least error
_MOST_STEPS = 3  # of a lag
_MOST_HOURS = 14  # by which time zones differ

_FLAT = 1.1  # times the first widths: a fit's stay within it, while a forecast's grow
_WOBBLE = 0.01  # of the width, that a flat fit may vary by
_LONG_FIT = 100  # steps, which few forecasts have
_SHORT_FIT = 24  # steps. Fewer do not show whether widths are flat


@dataclass(frozen=True)
class Sample:
    """(B, H) of some windows. NaN where there is no forecast, or no actual."""

    low: Floats
    median: Floats
    high: Floats
    actuals: Floats
    windows: Ints  # (B,) their numbers
    series: Ints  # (B,)

    @property
    def errors(self) -> Floats:
        return self.median - self.actuals

    @property
    def points(self) -> int:
        return int((~np.isnan(self.errors)).sum())

    @property
    def held(self) -> float:
        return float(((self.low <= self.actuals) & (self.actuals <= self.high)).sum() / max(self.points, 1))

    @property
    def fits(self) -> bool:
        on_one_side = max((self.errors > 0).sum(), (self.errors < 0).sum()) / max(self.points, 1)
        return bool(self.held >= _FITS_HELD and on_one_side <= _FITS_SIDE)

    @property
    def follows(self) -> bool:
        known = np.isfinite(self.errors)
        return bool(known.sum() > 1 and np.corrcoef(self.median[known], self.actuals[known])[0, 1] >= _FOLLOWS)

    def total(self, values: Floats) -> Floats:
        """By series."""
        return np.asarray(np.bincount(self.series, np.nansum(values, axis=1)), np.float64)

    def centred(self, values: Floats) -> Floats:
        """Less their series' mean."""
        return values - ratio(self.total(values), self.total(1.0 * ~np.isnan(values)))[self.series, None]

    def typical_ratio(self, above: Floats, below: Floats) -> float:
        """Of their sizes at the points that have both, in the median series."""
        ratios = ratio(self.total(_where_known(np.abs(above), below)), self.total(_where_known(np.abs(below), above)))
        return float(np.median(ratios[~np.isnan(ratios)])) if not np.isnan(ratios).all() else np.nan


def _where_known(values: Floats, other: Floats) -> Floats:
    return np.where(np.isfinite(other), values, np.nan)


class Other(NamedTuple):
    """A reading that fits."""

    value: str | float  # of the setting that gives it
    gain: float  # its error, over that of the present reading
    held: float


def _likeliest(found: list[Other]) -> Other:
    """The first that is about as good as any. A lag of one more season fits as well, and so may log1p beside log."""
    return next(one for one in found if one.gain <= _AS_GOOD * min(other.gain for other in found))


def suspect_reading(data: Data, forecasts: Forecasts) -> Notice | None:
    """The likeliest misreading of imported forecasts, if there is one."""
    windows = forecasts.windows
    assert forecasts.present is not None
    own = np.flatnonzero(forecasts.present.any(axis=1))
    size = min(len(own), max(1, _SAMPLE_POINTS // windows.task.horizon))
    numbers = np.sort(np.r_[own[:1], np.random.default_rng(0).choice(own[1:], size - 1, replace=False)])
    forecast = forecasts.read(numbers)
    low, median, high = np.moveaxis(forecast.quantiles(_LEVELS), -1, 0)
    series = np.unique(windows.series[numbers], return_inverse=True)[1]
    sample = Sample(low, median, high, windows.actuals(numbers), numbers, series)
    if sample.points < _FEWEST_POINTS:
        return None
    with np.errstate(all="ignore"):
        return (
            _code_as_forecast(forecast.values, data)
            or (_reversed(forecast, forecasts) if isinstance(forecast, Quantiles) else None)
            or _other_scale(sample, data)
            or _fitted_history(sample, data, forecasts)
            or _other_times(sample, data, forecasts)
        )


def _code_as_forecast(values: Floats, data: Data) -> Notice | None:
    flat = values[..., 0][(values == values[..., :1]).all(axis=-1)]
    codes, counts = np.unique(flat[look_like_codes(flat)], return_counts=True)
    observed = data.windows.panel.values
    is_code = (counts > 1) & ((codes < np.nanmin(observed)) | (codes > _BEYOND * np.nanmax(np.abs(observed))))
    if not is_code.any():
        return None
    return Notice("suspect-reading/code in forecasts", codes=codes[is_code].tolist(), known=data.reading.missing or [])


def _reversed(forecast: Quantiles, forecasts: Forecasts) -> Notice | None:
    widths = forecast.values[..., -1] - forecast.values[..., 0]
    falling, rising = (widths < 0).sum(), (widths > 0).sum()
    if falling < max(_FEWEST_POINTS, _MOSTLY * (falling + rising)):
        return None
    named = forecasts.roles.levels if forecasts.roles else {}
    mirrored = {name: float(as_levels(1 - level)) for name, level in named.items()}
    return Notice("suspect-reading/reversed", share=falling / (falling + rising), levels=mirrored)


def _other_scale(sample: Sample, data: Data) -> Notice | None:
    if sample.fits:
        return None
    settings = data.reading.forecast_columns or ForecastColumns()
    found = []
    for value, other in _scales(sample):
        gain = sample.typical_ratio(other.errors, sample.errors)
        is_new = not (settings.transform and isinstance(value, str))
        # A poor forecast of 2, where the actuals are near 4, is no square root unless it also follows their moves.
        is_telling = (
            other.follows or not 1 / _OTHER_UNIT < sample.typical_ratio(other.median, sample.median) < _OTHER_UNIT
        )
        if is_new and is_telling and other.fits and other.points >= _MOSTLY * sample.points and gain <= _FAR_BETTER:
            found.append(Other(value, gain, other.held))
    if not found:
        return _standardised(sample)
    value, _, held = _likeliest(found)
    if isinstance(value, float) and settings.multiplier:
        value *= settings.multiplier
    return Notice("suspect-reading/scale", value=value, before=sample.held, after=held)


def _scales(sample: Sample) -> Iterator[tuple[str | float, Sample]]:
    """Each transform or multiplier that would bring the forecasts to another scale, and the sample on that."""
    for name, undo in UNDO.items():
        if name != "log" or not (sample.actuals <= 0).any():
            yield name, replace(sample, low=undo(sample.low), median=undo(sample.median), high=undo(sample.high))
    factor = sample.typical_ratio(sample.actuals, sample.median)
    if 0 < factor < np.inf and not 1 / _OTHER_UNIT < factor < _OTHER_UNIT:
        power = np.log10(factor)
        factor = 10.0 ** round(power) if abs(power - round(power)) <= _NEAR_A_POWER else float(f"{factor:.2g}")
        scaled = replace(sample, low=factor * sample.low, median=factor * sample.median, high=factor * sample.high)
        yield factor, scaled


def _standardised(sample: Sample) -> Notice | None:
    """They miss nearly every actual, and yet follow their moves, at a small fraction of their size."""
    if sample.held > _ABSURD or sample.points < _FEWEST_FOR_A_LAG:
        return None
    moves, actual_moves = (
        sample.centred(_where_known(values, sample.errors)) for values in (sample.median, sample.actuals)
    )
    product, own, of_actuals = (
        sample.total(a * b) for a, b in [(moves, actual_moves), (moves, moves), (actual_moves,) * 2]
    )
    follows = ratio(product, np.sqrt(own * of_actuals)) >= _FOLLOWS
    is_smaller = ratio(product, own) >= _OTHER_UNIT
    size_of_actuals = sample.total(_where_known(np.abs(sample.actuals), moves))
    is_lower = size_of_actuals >= _OTHER_UNIT * sample.total(np.abs(sample.median))
    if (follows & is_smaller & is_lower).mean() <= 0.5:
        return None
    return Notice("suspect-reading/standardised", before=sample.held)


def _fitted_history(sample: Sample, data: Data, forecasts: Forecasts) -> Notice | None:
    """Without origins, a fit and the forecast after it look like one window that begins with the data."""
    is_open = isinstance(data.reading, ScoreSettings) and data.reading.train_end is None
    if not forecasts.roles or forecasts.roles.has_origins or not is_open:
        return None
    windows, widths = forecasts.windows, (sample.high - sample.low)[0]
    number, steps = sample.windows[0], int((~np.isnan(widths)).sum())
    origin, start = windows.origins[number], windows.panel.offsets[windows.series[number]]
    if steps < _SHORT_FIT or np.count_nonzero(~np.isnan(windows.panel.values[start : origin + 1])) > 1:
        return None
    first, second = np.array_split(widths[: steps // 2], 2)
    if not np.nanmedian(second) <= _FLAT * np.nanmedian(first):
        return None
    rounding = np.nanmedian(np.abs(np.diff(second))) + _WOBBLE * np.nanmedian(second)
    last_flat = int(np.flatnonzero(widths <= np.nanmax(second) + rounding)[-1])
    grows, outlasts = last_flat < steps - 1, np.isnan(sample.actuals[0, steps - 1])
    if not (grows or outlasts or steps >= _LONG_FIT):
        return None
    has_a_test_part = grows and not np.isnan(sample.actuals[0, last_flat + 1 :]).all()
    end = windows.panel.times[origin + 1 + last_flat] if has_a_test_part else None
    return Notice("suspect-reading/fitted", steps=steps, end=end)


def _other_times(sample: Sample, data: Data, forecasts: Forecasts) -> Notice | None:
    if sample.held >= _SHORT or sample.points < _FEWEST_FOR_A_LAG:
        return None
    windows, panel = forecasts.windows, forecasts.windows.panel
    own = np.arange(1, windows.task.horizon + 1)
    ends = panel.offsets[windows.series[sample.windows] + 1, None]
    first_step = own[~np.isnan(sample.median).all(axis=0)][0]
    found = []
    for setting, steps in _leads(own, panel.clock, forecasts):
        positions = windows.origins[sample.windows, None] + steps
        # A model can match what it had seen without any skill. Only a unit of lead can move a time before its first.
        is_unseen = (steps >= (first_step if isinstance(setting, int) else 1)) & (positions < ends)
        other = replace(sample, actuals=np.where(is_unseen, panel.values.take(positions, mode="clip"), np.nan))
        if other.points >= _FEWEST_FOR_A_LAG and other.fits and other.held >= sample.held + _MORE_HELD:
            found.append(Other(setting, _gain_at(steps, other, sample), other.held))
    found = [one for one in found if one.gain <= _BETTER_AT_A_LAG]
    if not found:
        return None
    value, _, held = _likeliest(found)
    if isinstance(value, int):
        already = data.reading.forecast_columns.shift if data.reading.forecast_columns else None
        return Notice(
            "suspect-reading/lag", steps=value, shift=_plus(already, value, panel.clock), before=sample.held, after=held
        )
    return Notice("suspect-reading/lead unit", unit=value, before=sample.held, after=held)


def _gain_at(steps: Ints, other: Sample, sample: Sample) -> float:
    """The error against the actuals of other `steps`, over the present one. What needs no skill does not count."""
    unbiased = sample.centred(sample.errors)  # on a trend, a bias looks like a lag
    # Any forecast is better nearer to its origin, so it must also beat the model's own forecasts of those steps.
    of_those_steps = np.where((steps >= 1) & (steps <= len(steps)), unbiased.take(steps - 1, 1, mode="clip"), np.nan)
    gain = np.fmax(sample.typical_ratio(other.errors, unbiased), sample.typical_ratio(other.errors, of_those_steps))
    calmer = sample.typical_ratio(sample.centred(other.actuals), sample.centred(sample.actuals))  # as after an epidemic
    return float(gain / np.fmin(calmer, 1))


def _leads(steps: Ints, clock: Clock, forecasts: Forecasts) -> Iterator[tuple[int | str, Ints]]:
    """Each other unit of lead and each lag, the likelier first, with the steps that the points would then lie ahead."""
    roles = forecasts.roles
    if roles and "lead" in roles.columns and "time" not in roles.columns and clock.days:
        written = steps * clock.days / ((Clock.named(roles.lead_unit).days or 1) if roles.lead_unit else clock.days)
        for unit in UNITS:
            ahead = written * (Clock.named(unit).days or 1) / clock.days
            is_whole = np.isclose(ahead, ahead.round(), rtol=0.02)
            yield unit, np.where(is_whole, ahead.round(), 0).astype(np.int64)
    an_hour = round(1 / 24 / clock.days) if clock.days else 0
    for lag in sorted({*range(1, _MOST_STEPS + 1), *(an_hour * hours for hours in range(1, _MOST_HOURS + 1))} - {0}):
        yield lag, steps + lag
        yield -lag, steps - lag


def _plus(shift: str | None, steps: int, clock: Clock) -> int | str:
    """The setting that moves the times by `steps` more than `shift` does."""
    if not shift or not shift.endswith("D"):
        return int(shift or 0) + steps
    days, step_days = int(shift[:-1]), clock.days or 1
    return round(days / step_days) + steps if step_days < 1 else f"{days + round(steps * step_days)}D"
