"""The forecast objects of GluonTS and fev. They are read by their attributes, so neither is imported."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Floats, runs
from ...core.clock import Clock, is_dated
from ...core.columns import tidy
from ...core.errors import InputError
from ...core.panel import Panel
from .level_names import as_level
from .table import ForecastTable, by_level, concatenate


def from_gluonts(forecasts: list[Any], model: str, data: Panel | None) -> ForecastTable:
    starts: list[pd.Period] = []
    notes, names, parts, kinds = [], [], [], set()
    for number, forecast in enumerate(forecasts):
        name = tidy(str(forecast.item_id))
        if forecast.item_id is None:
            name = data.ids[0] if data and len(data.ids) == 1 else str(number)
            notes.append("Forecasts that have no item_id were named by their position, or after the only series.")
        values, levels = _values(forecast, model)
        kinds.add((levels, len(values), forecast.start_date.freqstr))
        names += [name] if values.ndim == 2 else [f"{name}_dim{k}" for k in range(values.shape[2])]
        parts += [values.T] if values.ndim == 2 else list(values.T)
        starts += [forecast.start_date] * (len(parts) - len(starts))
    if len(kinds) > 1:
        raise InputError(f"the forecasts of {model!r} differ in levels, draws or frequency. Make all alike.")
    levels, _, freq = kinds.pop()

    first = pd.DatetimeIndex(np.array([start.asfreq("s", "start").ordinal for start in starts], "M8[s]")).as_unit("us")
    clock = Clock.named(freq).fitted(first)
    if data is not None and is_dated(data.times):
        if (clock.unit, clock.size) != (data.clock.unit, data.clock.size):
            raise InputError(
                f"their frequency is {freq}, and the data's is {data.clock.alias or 'rows'}. Make them agree."
            )
        clock, first = data.clock, _dated_as(data, names, first)
    window, steps = runs(np.array([len(part) for part in parts]))
    return ForecastTable(
        model=model,
        ids=pd.Categorical(names)[window],
        cutoffs=clock.shift(first, np.full(len(first), -1))[window],
        times=clock.shift(first[window], steps),
        values=np.concatenate(parts),
        levels=levels,
        notes=tuple(notes),
    )


def _values(forecast: Any, model: str) -> tuple[Floats, tuple[float, ...] | None]:
    """(K, H) or (K, H, D). Quantiles come from the keys, as `quantile()` would interpolate and extrapolate."""
    if hasattr(forecast, "forecast_keys"):
        keys = list(map(str, forecast.forecast_keys))
        named = by_level(((as_level(key), key) for key in keys), model)
        rows = [keys.index(key) for key in named.values()]
        return np.asarray(forecast.forecast_array, np.float64)[rows], tuple(named)
    if len(getattr(forecast, "samples", ())) < 2:
        raise InputError(
            f"this {type(forecast).__name__} has neither quantiles nor two or more samples. Give a QuantileForecast, "
            "or call to_sample_forecast()."
        )
    return np.asarray(forecast.samples, np.float64), None


def _dated_as(data: Panel, names: list[str], starts: pd.DatetimeIndex) -> pd.Index:
    """A period is a span, which the data may date anywhere: a month at its end, or a week on its Sunday."""
    series = pd.Index(data.ids).get_indexer(names)
    starts = starts.tz_localize(data.times.tz, np.ones(len(starts), bool), "shift_forward")
    return data.step_times(np.maximum(series, 0), starts, up=True)


def from_fev(windows: list[Any], model: str, data: Panel | None, stride: int | None) -> ForecastTable:
    """The last window ends with each series. The windows are `stride` apart, or else one horizon."""
    if data is None:
        raise InputError("fev predictions have no ids or times. Give the task's data as well.")
    parts = []
    for later, window in enumerate(reversed(windows)):
        targets = window if isinstance(window, Mapping) else {"": window}
        for target, rows in targets.items():
            parts.append(_place(list(rows), model, data, f"_{target}" if len(targets) > 1 else "", later, stride))
    return concatenate(parts)


def _place(rows: list[Any], model: str, data: Panel, suffix: str, later: int, stride: int | None) -> ForecastTable:
    """One target's rows, in a window that has `later` windows after it."""
    try:
        columns = by_level(((as_level(key), key) for key in rows[0]), model)
        values = np.array([[row[key] for key in columns.values()] for row in rows], np.float64)  # (series, Q, H)
        _, _, horizon = values.shape
    except InputError:
        raise
    except (LookupError, TypeError, ValueError):
        raise InputError(
            "each fev window needs a row for each series, with one list for each level. Correct it."
        ) from None
    own = [number for number, name in enumerate(data.ids) if name.endswith(suffix)]
    series = np.array(sorted(own, key=lambda number: data.ids[number].removesuffix(suffix)), np.int64)
    stride = stride or horizon
    origins = data.offsets[series + 1] - 1 - horizon - later * stride
    reached = origins >= data.offsets[series]  # fev leaves out a series that has no context yet
    if reached.sum() != len(rows):
        raise InputError(
            f"a fev window has {len(rows):,} rows, and the data has {reached.sum():,} series for it. They are "
            "matched by position, so give exactly the task's series and targets."
        )
    series, origins = series[reached], origins[reached]
    note = (
        f"fev predictions have no keys. Rows were matched to the sorted ids, and windows were placed {stride} steps "
        "apart, the last ending with the data. If the task's window_step_size is another, set `stride`."
    )
    return ForecastTable(
        model=model,
        ids=pd.Categorical.from_codes(series.repeat(horizon), data.ids).remove_unused_categories(),
        cutoffs=data.times[origins.repeat(horizon)],
        times=data.times[(origins[:, None] + np.arange(1, horizon + 1)).ravel()],
        values=values.transpose(0, 2, 1).reshape(-1, len(columns)),
        levels=tuple(columns),
        notes=(note,),
    )
