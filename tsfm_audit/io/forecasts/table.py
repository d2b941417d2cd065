"""Forecasts made elsewhere, as rows keyed by series, cutoff and time. Every importer ends here."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...config.reading import ForecastColumns, Reading
from ...core.arrays import Bools, Floats, Ints
from ...core.columns import SUMMED, Column, ExtraColumns, joined, key
from ...core.errors import InputError
from ...core.forecasts.base import Forecast
from ...core.forecasts.normal import Normal
from ...core.forecasts.quantiles import Quantiles
from ...core.forecasts.samples import UnevenDraws
from ...core.panel import Panel
from ...core.summary import Roles
from ...core.wording import listed
from ..roles import so_far
from ..table import Files, Table

LAYOUTS = (
    "Give two or more levels, each once: as columns 0.1 ... 0.9, as Model-lo-80 and Model-hi-80, or as draws in "
    "sample_id and value. For columns of other names, set `forecast_columns.levels` to {COLUMN: LEVEL, ...}. With a "
    "row for each level or draw, name its columns as `level` or `draw`, and `value`, in `forecast_columns`."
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
    summed: int | None = None  # if each row is a total: of how many steps, up to its time
    is_repaired: bool = False  # whether it is our own output, with a repair applied already
    target: str | None = None
    labels: dict[str, pd.Categorical] = field(default_factory=dict)  # that join the id if they vary among the models
    rounds: pd.Index | None = None  # when a hub's forecasts were due. Their cutoffs are settled for all models together
    source_rows: Ints | None = None  # each point's first row in the table that it was read from
    files: Files = field(default_factory=Files)
    columns: dict[str, Column] = field(default_factory=dict)  # the extra ones that settings name
    column_names: tuple[str, ...] = ()  # all that its table has, for messages
    roles: Roles | None = None  # of those columns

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
        return InputError(f"model {self.model!r}: the forecast for {where} {problem}{so_far(self.roles)}")


def settings_in(table: Table) -> ForecastColumns:
    return table.reading.forecast_columns or ForecastColumns()


def by_level(named: Iterable[tuple[float | None, str]], model: str) -> dict[float, str]:
    """The names that have a level, in ascending order of it."""
    pairs = sorted((level, name) for level, name in named if level is not None)
    if len(dict(pairs)) < max(len(pairs), 2):
        found = listed([name for _, name in pairs]) or "of no level"
        raise InputError(f"model {model!r} has the quantiles {found}. {LAYOUTS}")
    return dict(pairs)


def as_frame(table: ForecastTable, repaired: Bools) -> pd.DataFrame:
    """Quantiles in our own layout, which every command reads."""
    keys = {"unique_id": np.asarray(table.ids), "cutoff": table.cutoffs, "ds": table.times}
    summed = {SUMMED: table.summed} if table.summed else {}
    actuals = {} if table.actuals is None else {"y": table.actuals}
    quantiles = dict(zip(map(str, table.levels or ()), table.values.T, strict=True))
    return pd.DataFrame(keys | summed | actuals | quantiles | {"repaired": repaired})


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


@dataclass(frozen=True)
class ReadingState:
    reading: Reading
    data: Callable[[str | None], Panel | None] = lambda target: None  # for layouts that lack ids or cutoffs
    targets: tuple[str, ...] = ()  # that the data names
    stride: int | None = None  # between fev's windows
    extra: ExtraColumns = field(default_factory=ExtraColumns)
    train_end: str | None = None  # forecasts up to it are fitted values

    # These grow as files are read. They are kept for all models together, so that each thing is said once.
    said: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # by the words that follow the number
    other_targets: Counter[str] = field(default_factory=Counter)  # rows that are not scored, by their target
    other_types: Counter[str] = field(default_factory=Counter)  # and by their output type

    @property
    def columns(self) -> ForecastColumns:
        return self.reading.forecast_columns or ForecastColumns()

    def lacks(self, target: str | None) -> bool:
        """Whether the data is of other targets."""
        return bool(target and self.targets and key(target) not in map(key, self.targets))

    def data_of(self, target: str | None) -> Panel | None:
        return None if self.lacks(target) else self.data(target or self.reading.target)

    def notes(self) -> list[str]:
        notes = [*dict.fromkeys(self.said), *(f"{n:,} {words}" for words, n in self.counts.items() if n)]
        if types := sorted(self.other_types):
            notes.append(f"{self.other_types.total():,} rows of output type {listed(types)} were not scored.")
        if self.other_targets:
            reason = "`target` names another" if self.reading.target else "the data has no such target"
            rows = self.other_targets.total()
            notes.append(f"{rows:,} rows of forecasts of {listed(sorted(self.other_targets))} were left out: {reason}.")
        return notes
