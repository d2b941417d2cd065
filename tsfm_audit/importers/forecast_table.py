"""Forecasts made elsewhere, as rows keyed by series, cutoff and time. Every importer ends here."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats
from ..errors import InputError
from ..forecasts.base import Forecast, as_levels
from ..forecasts.quantiles import Quantiles
from ..forecasts.samples import Samples
from ..wording import listed

LAYOUTS = (
    "Give two or more levels, each once: as columns 0.1 ... 0.9, as Model-lo-80 and Model-hi-80, or as draws in "
    "sample_id and value."
)


@dataclass(frozen=True, eq=False)
class ForecastTable:
    """One model's forecasts. A row is one point."""

    model: str
    ids: pd.Categorical  # of text
    cutoffs: pd.Index
    times: pd.Index
    values: Floats  # (rows, K) quantiles or draws. A row with a NaN has no forecast
    levels: tuple[float, ...] | None  # ascending; None for draws
    actuals: Floats | None = None
    notes: tuple[str, ...] = ()  # what the importer decided or left out, for the report
    labelled_elsewhere: bool = True  # whether its maker said which level each quantile has, or we worked that out

    def forecast(self, values: Floats) -> Forecast:
        """(B, H, K) of this table's values, as their kind of forecast."""
        return Samples(values) if self.levels is None else Quantiles(values, self.levels)

    @property
    def complete(self) -> Bools:
        return np.asarray(~np.isnan(self.values).any(axis=1))


def as_level(name: object) -> float | None:
    """The level that a column or a key names: 0.1, 0,1, q0.1 or p10."""
    match = re.fullmatch(
        r"(?:q|quantile)?[_ ]?(0?[.,]\d+|\d(?:\.\d+)?e-\d+)|[pq](\d\d(?:\.\d+)?)",
        unicodedata.normalize("NFKC", str(name)).lower(),
    )
    if not match:
        return None
    level = float(as_levels(float(match[1].replace(",", ".")) if match[1] else float(match[2]) / 100))
    return level if 0 < level < 1 else None


def by_level(named: Iterable[tuple[float | None, str]], model: str) -> dict[float, str]:
    """The names that have a level, in ascending order of it."""
    pairs = sorted((level, name) for level, name in named if level is not None)
    if len(dict(pairs)) < max(len(pairs), 2):
        found = listed([name for _, name in pairs]) or "of no level"
        raise InputError(f"model {model!r} has the quantiles {found}. {LAYOUTS}")
    return dict(pairs)


def concatenate(parts: list[ForecastTable]) -> ForecastTable:
    """Rows of one model."""
    first = parts[0]
    if len({(part.levels, part.values.shape[1], part.times.dtype) for part in parts}) > 1:
        raise InputError(f"the forecasts of {first.model!r} differ in levels, draws or kind of time. Make all alike.")
    actuals = [np.full(len(part.times), np.nan) if part.actuals is None else part.actuals for part in parts]
    return replace(
        first,
        ids=pd.api.types.union_categoricals([part.ids for part in parts]),
        cutoffs=first.cutoffs.append([part.cutoffs for part in parts[1:]]),
        times=first.times.append([part.times for part in parts[1:]]),
        values=np.concatenate([part.values for part in parts]),
        actuals=np.concatenate(actuals),
        notes=tuple(note for part in parts for note in part.notes),
    )
