"""Forecasts made elsewhere, as rows keyed by series, cutoff and time. Every importer ends here."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..data.further import Column, joined
from ..data.readers.table import Files
from ..errors import InputError
from ..forecasts.base import Forecast
from ..forecasts.normal import Normal
from ..forecasts.quantiles import Quantiles
from ..wording import listed
from .uneven_draws import UnevenDraws

LAYOUTS = (
    "Give two or more levels, each once: as columns 0.1 ... 0.9, as Model-lo-80 and Model-hi-80, or as draws in "
    "sample_id and value. For columns of other names, set `forecast_columns.levels` to {COLUMN: LEVEL, ...}."
)


class NothingToScore(InputError):
    """A model's files are sound, but hold no quantiles or draws. In a hub that is no failure."""


@dataclass(frozen=True, eq=False)
class ForecastTable:
    """One model's forecasts of one target. A row is one point."""

    model: str
    ids: pd.Categorical  # of text
    cutoffs: pd.Index
    times: pd.Index
    values: Floats  # (rows, K) quantiles, draws, or a mean and a standard deviation
    levels: tuple[float, ...] | None  # ascending, of quantiles
    actuals: Floats | None = None
    notes: tuple[str, ...] = ()  # what the importer decided or left out, for the report
    labelled_elsewhere: bool = True  # whether its maker said which level each quantile has, or we worked that out
    is_normal: bool = False
    target: str | None = None
    labels: dict[str, pd.Categorical] = field(default_factory=dict)  # that join the id if they vary among the models
    rounds: pd.Index | None = None  # when a hub's forecasts were due. Their cutoffs are settled for all models together
    source_rows: Ints | None = None  # each point's first row in the table that it was read from
    files: Files = field(default_factory=Files)
    columns: dict[str, Column] = field(default_factory=dict)  # the further ones that settings name
    column_names: tuple[str, ...] = ()  # all that its table has, for messages

    def forecast(self, values: Floats) -> Forecast:
        """(B, H, K) of this table's values, as their kind of forecast."""
        if self.levels is not None:
            return Quantiles(values, self.levels)
        return Normal(values) if self.is_normal else UnevenDraws.of(values)

    @property
    def holds_draws(self) -> bool:
        return self.levels is None and not self.is_normal

    @property
    def complete(self) -> Bools:
        """The rows that have a forecast: every value, or two or more draws."""
        needed = 2 if self.holds_draws else self.values.shape[1]
        return np.asarray((~np.isnan(self.values)).sum(axis=1) >= needed)

    def take(self, rows: Bools | Ints) -> "ForecastTable":
        return replace(
            self,
            ids=self.ids[rows].remove_unused_categories(),
            cutoffs=self.cutoffs[rows],
            times=self.times[rows],
            values=self.values[rows],
            actuals=None if self.actuals is None else self.actuals[rows],
            labels={name: labels[rows] for name, labels in self.labels.items()},
            rounds=None if self.rounds is None else self.rounds[rows],
            source_rows=None if self.source_rows is None else self.source_rows[rows],
            columns={name: column.take(rows) for name, column in self.columns.items()},
        )

    def refuse(self, row: int | np.intp, problem: str) -> InputError:
        where = f"series {self.ids[row]!r} at {self.times[row]} from {self.cutoffs[row]}"
        if self.source_rows is not None:
            where += f" ({self.files.place(int(self.source_rows[row]))})"
        return InputError(f"model {self.model!r}: the forecast for {where} {problem}")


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
    if len(parts) == 1:
        return first
    kinds = {(p.levels, p.is_normal, p.values.shape[1], p.times.dtype, p.rounds is None, *p.labels) for p in parts}
    if len(kinds) > 1:
        raise InputError(f"the forecasts of {first.model!r} differ in levels, draws or kind of time. Make all alike.")
    actuals = [np.full(len(part.times), np.nan) if part.actuals is None else part.actuals for part in parts]
    join = pd.api.types.union_categoricals
    return replace(
        first,
        ids=join([part.ids for part in parts]),
        cutoffs=first.cutoffs.append([part.cutoffs for part in parts[1:]]),
        times=first.times.append([part.times for part in parts[1:]]),
        values=np.concatenate([part.values for part in parts]),
        actuals=np.concatenate(actuals),
        notes=tuple(note for part in parts for note in part.notes),
        labels={name: join([part.labels[name] for part in parts]) for name in first.labels},
        rounds=None if first.rounds is None else first.rounds.append([part.rounds for part in parts[1:]]),
        source_rows=None,
        columns={name: _joined_column(parts, name) for name in {name for part in parts for name in part.columns}},
    )


def _joined_column(parts: list[ForecastTable], name: str) -> Column:
    return joined([part.columns.get(name) or Column(np.full(len(part.times), np.nan)) for part in parts])
