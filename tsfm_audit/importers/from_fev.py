"""fev predictions. They have no ids or times, so they are placed by fev's own rules."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.panel import Panel
from ..errors import InputError
from .forecast_table import ForecastTable, by_level, concatenate
from .level_names import as_level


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
