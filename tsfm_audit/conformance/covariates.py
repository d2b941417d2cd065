"""The checks of an adapter that takes covariates, on a small panel and on changed copies of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..core.clock import Clock
from ..core.columns import Column, ExtraColumns
from ..core.forecasts.base import Forecast
from ..core.panel import Panel
from ..core.windows import Task, Windows
from ..produce.models.adapter import Adapter, Traits
from ..produce.models.batch import Batch
from ..produce.models.covariates import of_training, of_windows
from .trial import Trial, require

_SERIES, _TRAINING = 3, 120
_ORIGIN = 179  # of the watched window, in the first series
# Later windows of its series lie on both sides of it. The last row has a context of another length.
_WINDOWS = ((0, _ORIGIN + 16), (0, _ORIGIN), (0, _ORIGIN + 8), (1, _TRAINING + 5))
_CATEGORIES = ("a", "b", "c")
_EFFECTS = {"known number": 0.6, "known category": 0.5, "past number": 0.3, "past category": 0.3}  # on the target


@dataclass(frozen=True, eq=False)
class Case:
    panel: Panel
    task: Task
    shown: ExtraColumns
    context: int
    ahead: int  # the steps of known covariates that a window is given: enough for a native rollout

    watched = slice(1, 2)  # the row of a batch whose forecast is compared

    @classmethod
    def of(cls, traits: Traits, task: Task) -> "Case":
        ahead = 2 * task.horizon + (traits.block or 0)
        length = max(origin for _, origin in _WINDOWS) + 1 + ahead
        rng, size = np.random.default_rng(0), _SERIES * length
        columns = {
            name: Column(rng.normal(size=size))
            if name.endswith("number")
            else Column(rng.integers(len(_CATEGORIES), size=size).astype(float), _CATEGORIES)
            for name in _EFFECTS
        }
        values = 10 + rng.normal(scale=0.3, size=size)
        for name, effect in _EFFECTS.items():
            values += effect * np.roll(columns[name].values, 1 if name.startswith("past") else 0)
        days = pd.date_range("2020-01-01", periods=length, unit="us")
        times = days[np.tile(np.arange(length), _SERIES)]
        ids, offsets = [f"s{number}" for number in range(_SERIES)], np.arange(_SERIES + 1) * length
        panel = Panel(ids, offsets, times, values, Clock.named("D").fitted(times), columns=columns)

        def of_kind(kind: str) -> tuple[str, ...]:
            forms = ("number", "category") if "categorical" in traits.covariates else ("number",)
            return tuple(f"{kind} {form}" for form in forms if kind in traits.covariates)

        shown = ExtraColumns(known=of_kind("known"), past=of_kind("past"))
        return cls(panel, task, shown, min(task.context, traits.max_context or task.context), ahead)

    @property
    def _windows(self) -> Windows:
        series, origins = np.array(_WINDOWS).T
        return Windows(self.panel, self.task, series, self.panel.offsets[series] + origins, np.full(_SERIES, _TRAINING))

    def fit(self, adapter: Adapter) -> None:
        adapter.fit_with_covariates(self._windows.shared_training(), self.task, of_training(self._windows, self.shown))

    def batch(self) -> Batch:
        batch = Batch.of(self._windows, slice(None), context=self.context, seed=0)
        farther = replace(self._windows, task=replace(self.task, horizon=self.ahead))
        return replace(batch, covariates=of_windows(farther, self.shown))

    def with_other(self, names: Sequence[str], *, after_origin: bool) -> "Case":
        """Other values of these covariates, on one side of the watched window's origin."""
        later = np.arange(len(self.panel.values)) > _ORIGIN
        return self._changed(names, later if after_origin else ~later, _other_values)

    def with_other_mates(self) -> "Case":
        """Other targets after the watched window's origin, and other covariates in the other series."""
        position = np.arange(len(self.panel.values))
        changed = self._changed(self.shown.covariates, position >= self.panel.offsets[1], _other_values)
        values = np.where(position > _ORIGIN, 2 * self.panel.values.mean() - self.panel.values, self.panel.values)
        return replace(changed, panel=replace(changed.panel, values=values))

    def with_gaps(self) -> "Case":
        position = np.arange(len(self.panel.values))
        gaps = (position % 5 == _ORIGIN % 5) | (position >= self.panel.offsets[1])
        return self._changed(self.shown.covariates, gaps, lambda column: np.full(len(position), np.nan))

    def constant(self) -> "Case":
        everywhere = np.ones(len(self.panel.values), bool)
        return self._changed(self.shown.covariates, everywhere, lambda column: np.zeros(len(everywhere)))

    def _changed(self, names: Sequence[str], where: Bools, other: Callable[[Column], Floats]) -> "Case":
        columns = dict(self.panel.columns)
        for name in names:
            columns[name] = replace(columns[name], values=np.where(where, other(columns[name]), columns[name].values))
        return replace(self, panel=replace(self.panel, columns=columns))


def _other_values(column: Column) -> Floats:
    """Drawn anew, since a model may be blind to a shift or to a renaming of the categories."""
    rng, size = np.random.default_rng(1), len(column.values)
    return rng.integers(len(_CATEGORIES), size=size).astype(float) if column.categories else rng.normal(2, 3, size)


@dataclass
class CovariateTrial(Trial):
    """Its batches are cut from a panel by the auditor's own code, so what lies after an origin is really there."""

    case: Case

    def checks(self) -> Iterator[tuple[str, Callable[[], object]]]:
        for suffix, call in self.calls().items():
            yield f"alone and in a batch{suffix}", partial(self.is_the_same_alone, call)
            yield f"batch mates{suffix}", partial(self.ignores_batch_mates, call)
            if self.case.shown.past:
                yield f"after the origin{suffix}", partial(self.ignores_later_values, call)
        if self.case.shown.known and self.steps > self.traits.blind_steps:
            yield "known ones are used", self.uses_known
        if self.case.shown.past:
            yield "past ones are used", self.uses_past
        yield "missing values", lambda: self.predict(self.case.with_gaps().batch())
        yield "constant", lambda: self.predict(self.case.constant().batch())
        yield "fed back", lambda: self.predict(self.mixed_batch().feed(np.full((len(self.mixed_batch()), 2), 10.0)))

    @property
    def steps(self) -> int:
        return min(self.case.task.horizon, self.traits.block or self.case.task.horizon)

    def mixed_batch(self) -> Batch:
        return self.case.batch()

    def watched(self, call: Callable[[Batch], Forecast], case: Case) -> Forecast:
        return call(case.batch()).take(case.watched)

    def ignores_batch_mates(self, call: Callable[[Batch], Forecast]) -> None:
        one, other = self.watched(call, self.case), self.watched(call, self.case.with_other_mates())
        self.require_equal(one, other, "other windows' values or covariates change a window's forecast")

    def ignores_later_values(self, call: Callable[[Batch], Forecast]) -> None:
        changed = self.case.with_other(self.case.shown.past, after_origin=True)
        fault = "a past covariate's values after the origin change the forecast"
        self.require_equal(self.watched(call, self.case), self.watched(call, changed), fault)

    def uses_known(self) -> None:
        for name in self.case.shown.known:
            self.require_effect(self.case.with_other([name], after_origin=True), f"the future of {name!r}")

    def uses_past(self) -> None:
        for name in self.case.shown.past:
            self.require_effect(self.case.with_other([name], after_origin=False), f"the past of {name!r}")

    def require_effect(self, changed: Case, what: str) -> None:
        difference = self.difference(self.watched(self.predict, self.case), self.watched(self.predict, changed))
        require(difference, f"changing {what} changes nothing. Use it, or correct `traits.covariates`")
