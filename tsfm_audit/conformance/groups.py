"""The checks of an adapter that forecasts related series together."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.forecasts.base import Forecast
from ..produce.models.adapter import Adapter
from ..produce.models.batch import Batch
from ..produce.models.runner import checked
from .trial import TASK, Trial, arrays_of, loaded, require, series, without


@dataclass
class GroupTrial:
    plain: Trial
    fitted: bytes

    def checks(self) -> Iterator[tuple[str, Callable[[], object]]]:
        late, gaps = series(1)[-max(45, self.plain.traits.min_context) :], without(slice(-30, -25))
        yield "together: later origins", self.forgets_other_origins
        yield "together: other series are used", self.uses_the_others
        yield "together: rows keep their places", self.keeps_the_order
        yield "together: inputs unchanged", self.leaves_inputs_alone
        yield "together: one series", lambda: self.predict(self.group(series()))
        yield "together: a late start", lambda: self.predict(self.group(series(), late))
        yield "together: gaps", lambda: self.predict(self.group(series(2), gaps, without(slice(-5, None))))

    def group(self, *histories: Floats) -> Batch:
        batch = self.plain.batch(*histories)
        return replace(batch, cutoffs=batch.cutoffs[:1].repeat(len(batch)))

    def predict(self, batch: Batch, adapter: Adapter | None = None) -> Forecast:
        return checked(
            (adapter or self.plain.adapter).predict_together(batch, self.plain.steps), batch, self.plain.steps
        )

    def forgets_other_origins(self) -> None:
        """Groups come in any order, so one that it has seen may hold the answer to the next."""
        whole = [series(seed) for seed in range(3)]
        known = [values[: -2 * TASK.horizon] for values in whole]
        found = []
        for factor in (1, -30):
            adapter = loaded(self.fitted)
            later = [np.r_[past, factor * values[len(past) :]] for past, values in zip(known, whole, strict=True)]
            self.predict(self.group(*later), adapter)
            found.append(self.predict(self.group(*known), adapter))
        self.plain.require_equal(found[0], found[1], "a group at a later origin changes the forecast of an earlier one")

    def uses_the_others(self) -> None:
        one, other = (
            self.predict(self.group(series(), mate)).take(slice(1)) for mate in (series(1), 3 * series(2)[::-1])
        )
        require(self.plain.difference(one, other), "another series of the group changes nothing. Use it")

    def keeps_the_order(self) -> None:
        batch = self.group(series() + 500, series(1), series(2) + 1000)
        medians = self.predict(batch).quantiles([0.5]).mean(axis=(1, 2))
        require(medians[1] < medians[0] < medians[2], "its rows do not come in the order of the batch")

    def leaves_inputs_alone(self) -> None:
        batch = self.group(series(), without(slice(-30, -25)))
        before = copy.deepcopy(batch)
        self.predict(batch)
        pairs = zip(arrays_of(batch), arrays_of(before), strict=True)
        require(all(np.array_equal(*pair, equal_nan=True) for pair in pairs), "it wrote to the batch's arrays")
