"""The checks that every adapter must pass."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import cloudpickle
import numpy as np
import pandas as pd
from scipy.stats import ks_2samp

from ..core.arrays import Floats
from ..core.forecasts.base import Forecast, as_levels, join
from ..core.forecasts.quantiles import Quantiles
from ..core.forecasts.samples import Samples
from ..core.windows import Task
from ..produce.models.adapter import Adapter, Traits
from ..produce.models.batch import Batch
from ..produce.models.runner import checked

TASK = Task(horizon=8, context=160, stride=8, season=7, freq="D")
_LENGTH = 200
_FALSE_ALARM = 1e-4  # the chance that one comparison fails a sound sampler


class Fault(Exception):
    pass


def require(holds: object, fault: str) -> None:
    if not holds:
        raise Fault(fault)


def series(seed: int = 0) -> Floats:
    """A weekly pattern around 10, with a standard deviation of about 1."""
    noise = np.random.default_rng(seed).normal(scale=0.7, size=_LENGTH)
    return np.asarray(10 + np.sin(2 * np.pi * np.arange(_LENGTH) / TASK.season) + noise)


def without(steps: slice) -> Floats:
    values = series()
    values[steps] = np.nan
    return values


def loaded(fitted: bytes, device: str | None = None) -> Adapter:
    adapter: Adapter = cloudpickle.loads(fitted)
    if device:
        adapter._device = device
    adapter.load()
    return adapter


@dataclass
class Trial:
    adapter: Adapter
    traits: Traits
    tolerance: float
    seeded: bool

    def checks(self) -> Iterator[tuple[str, Callable[[], object]]]:
        yield "levels", self.has_its_levels
        for suffix, call in self.calls().items():
            yield f"alone and in a batch{suffix}", partial(self.is_the_same_alone, call)
            yield f"later windows{suffix}", partial(self.ignores_later_windows, call)
            yield f"inputs unchanged{suffix}", partial(self.leaves_inputs_alone, call)
        yield "padding", self.ignores_padding
        awkward = {
            "NaN inside": without(slice(-40, -20)),
            "NaN at the end": without(slice(-5, None)),
            "NaN throughout": without(slice(1, None, 2)),
            "short": series()[: self.traits.min_context],
            "constant": np.full(_LENGTH, 5.0),
            "zeros": np.zeros(_LENGTH),
            "very small": 1e-9 * series(),
            "very large": 1e12 * series(),
        }
        for name, values in awkward.items():
            yield name, partial(self.predict, self.batch(values))
        if self.adapter.defines("embed"):
            yield "embedding", self.embeds_its_forecast

    def calls(self) -> dict[str, Callable[[Batch], Forecast]]:
        """The ways to get a forecast, by what they add to the name of a check."""
        if self.traits.block and self.adapter.defines("predict_native"):
            return {"": self.predict, " (native rollout)": self.roll_out}
        return {"": self.predict}

    @property
    def steps(self) -> int:
        return min(TASK.horizon, self.traits.block or TASK.horizon)

    def batch(self, *histories: Floats) -> Batch:
        width = min(TASK.context, self.traits.max_context or TASK.context)
        lengths = np.array([len(values) for values in histories])
        return Batch(
            context=np.stack([np.r_[np.full(width, np.nan), values][-width:] for values in histories]),
            task=TASK,
            seeds=2**59 + np.arange(len(histories)),
            history=[values.copy() for values in histories],
            training=np.minimum(lengths, 120),
            cutoffs=pd.Timestamp("2019-12-31") + pd.to_timedelta(lengths, unit="D"),
            fed=np.empty((len(histories), 0)),
        )

    def mixed_batch(self) -> Batch:
        """Rows that differ in length, sign and gaps."""
        short = series(1)[: max(45, self.traits.min_context)]
        return self.batch(series(), short, series(2) - 20, without(slice(-30, -25)))

    def predict(self, batch: Batch) -> Forecast:
        return checked(self.adapter.predict(batch, self.steps), batch, self.steps)

    def roll_out(self, batch: Batch) -> Forecast:
        steps = (self.traits.block or 0) + 3
        batch = replace(batch, task=replace(batch.task, horizon=steps))
        return checked(self.adapter.predict_native(batch, steps), batch, steps)

    def difference(self, one: Forecast, other: Forecast) -> str | None:
        """How they differ, as the end of a sentence, or None if they do not."""
        if isinstance(one, Samples) and not self.seeded:
            chances = ks_2samp(one.values, other.values, axis=-1).pvalue
            return None if chances.min() * chances.size > _FALSE_ALARM else ": the draws differ in distribution"
        gap = np.abs(one.values - other.values).max()
        return None if gap <= self.tolerance else f", by up to {gap:.2g}"

    def require_equal(self, one: Forecast, other: Forecast, fault: str) -> None:
        difference = self.difference(one, other)
        require(difference is None, f"{fault}{difference}")

    def has_its_levels(self) -> None:
        forecast = self.predict(self.batch(series()))
        if self.traits.levels:
            stated = tuple(np.sort(as_levels(self.traits.levels)))
            require(isinstance(forecast, Quantiles) and forecast.levels == stated, "they differ from `traits.levels`")

    def is_the_same_alone(self, call: Callable[[Batch], Forecast]) -> None:
        alone = [call(self.mixed_batch().take(np.array([row]))) for row in range(len(self.mixed_batch()))]
        self.require_equal(call(self.mixed_batch()), join(alone, axis=0), "a window's forecast depends on its batch")

    def ignores_later_windows(self, call: Callable[[Batch], Forecast]) -> None:
        """In a rolling backtest, a later window's context holds the answer to an earlier one."""
        known, future = np.split(series(), [_LENGTH - 2 * TASK.horizon])
        # The later window comes on both sides, for an adapter that carries state from row to row.
        one, other = (
            call(self.batch(later, known, later)).take(slice(1, 2))
            for later in (np.r_[known, future], np.r_[known, -30 * future])
        )
        self.require_equal(one, other, "values after a window's origin change its forecast")

    def leaves_inputs_alone(self, call: Callable[[Batch], Forecast]) -> None:
        # Without padding, a view of the context is the caller's own array.
        for batch in (self.mixed_batch(), self.batch(without(slice(-30, -25)))):
            before = copy.deepcopy(batch)
            call(batch)
            require(len(batch.history) == len(before.history), "it changed the length of `batch.history`")
            pairs = zip(arrays_of(batch), arrays_of(before), strict=True)
            require(all(np.array_equal(*pair, equal_nan=True) for pair in pairs), "it wrote to the batch's arrays")

    def ignores_padding(self) -> None:
        length = max(45, self.traits.min_context)
        padded = self.batch(series()[:length])
        bare = replace(padded, context=padded.context[:, -length:].copy())
        self.require_equal(self.predict(padded), self.predict(bare), "NaN before a series begins changes its forecast")

    def is_the_same_on(self, device: str, fitted: bytes) -> None:
        from .simulated_device import simulated

        expected = {suffix: call(self.mixed_batch()) for suffix, call in self.calls().items()}
        with simulated(device):
            there = replace(self, adapter=loaded(fitted, "auto"))
            for suffix, call in there.calls().items():
                self.require_equal(call(self.mixed_batch()), expected[suffix], f"its forecast{suffix} changes there")
            if there.adapter.defines("embed") and not self.mixed_batch().covariates:
                there.embeds_its_forecast()

    def embeds_its_forecast(self) -> None:
        batch = self.mixed_batch()
        embedding = self.adapter.embed(batch, self.steps)
        rows, tokens, _ = embedding.hidden.shape
        require((rows, tokens) == (len(batch), -(-self.steps // embedding.patch)), "its tokens do not fit the steps")
        for part in (embedding.loc, embedding.scale):
            require(part.shape in ((rows, 1), (rows, self.steps)), "`loc` and `scale` must be (B, 1) or (B, H)")
        parts = (embedding.hidden, embedding.loc, embedding.scale)
        require(all(np.isfinite(part).all() for part in parts), "it holds NaN or infinity")
        require((embedding.scale > 0).all(), "`scale` must be above zero")
        native = checked(embedding.native, batch, self.steps)
        self.require_equal(native, self.predict(self.mixed_batch()), "`native` differs from `predict`")


def arrays_of(batch: Batch) -> list[np.typing.NDArray[np.generic]]:
    return [batch.context, batch.seeds, batch.training, batch.fed, *batch.history]
