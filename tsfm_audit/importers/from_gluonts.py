"""GluonTS forecast objects. They are read by their attributes, so GluonTS is not imported."""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, runs
from ..data.clock import Clock, is_dated
from ..data.panel import Panel
from ..data.readers.cells import tidy
from ..errors import InputError
from .forecast_table import ForecastTable, by_level
from .level_names import as_level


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
    anchors = data.times[data.offsets[np.maximum(series, 0)]]
    starts = starts.tz_localize(anchors.tz, np.ones(len(starts), bool), "shift_forward")
    return data.clock.shift(anchors, -((data.clock.count(anchors) - data.clock.count(starts)) // data.clock.size))
