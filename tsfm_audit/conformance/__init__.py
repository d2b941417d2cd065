"""The tests that every adapter must pass, for its own test suite:

    from tsfm_audit.conformance import assert_conforms

    def test_my_adapter():
        assert_conforms(MyAdapter({"an_option": 1}))

They check the contract between an adapter and the auditor. They do not check that its forecasts are good.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import cloudpickle
import numpy as np
import pandas as pd
from scipy.stats import ks_2samp

from ..core.arrays import Floats
from ..core.errors import InputError, one_line
from ..core.forecasts.base import Forecast, as_levels, join
from ..core.forecasts.quantiles import Quantiles
from ..core.forecasts.samples import Samples
from ..core.windows import Task
from ..core.wording import suggest
from ..produce.models.adapter import Adapter, Traits
from ..produce.models.batch import Batch
from ..produce.models.runner import checked
from .covariates import Case

__all__ = ["assert_conforms", "find_faults"]

_TASK = Task(horizon=8, context=160, stride=8, season=7, freq="D")
_LENGTH = 200
_FALSE_ALARM = 1e-4  # the chance that one comparison fails a sound sampler
_DEVICES = ("cuda", "mps")


def assert_conforms(
    adapter: Adapter, *, tolerance: float = 1e-4, seeded: bool = True, simulate: Sequence[str] = ()
) -> None:
    """Raise an AssertionError that lists all that `find_faults` finds.

    Parameters
    ----------
    adapter, tolerance, seeded, simulate
        As for `find_faults`.

    Examples
    --------
    >>> def test_my_adapter():
    ...     assert_conforms(MyAdapter(device="cpu"), simulate=["cuda", "mps"])
    """
    if faults := find_faults(adapter, tolerance=tolerance, seeded=seeded, simulate=simulate):
        lines = "".join(f"\n  {check}: {fault}" for check, fault in faults.items())
        raise AssertionError(f"{type(adapter).__name__} does not conform:{lines}")


def find_faults(
    adapter: Adapter, *, tolerance: float = 1e-4, seeded: bool = True, simulate: Sequence[str] = ()
) -> dict[str, str]:
    """Describe, fit, pickle and load a copy of an adapter as an audit does, and check it against the contract.

    One that declares `Traits.covariates` is checked a second time, with covariates of those kinds.

    Parameters
    ----------
    adapter
        An adapter that is not yet fitted or loaded.
    tolerance
        Forecasts are equal if they differ by less than this many standard deviations of the series.
    seeded
        False for a sampler that cannot use `batch.seeds`. Its draws are then compared in distribution.
    simulate
        Of "cuda" and "mps". A torch model is also loaded with `device: auto` on a simulation of each, and must
        forecast as before. That finds tensors left on the wrong device, and float64 on MPS. It needs no GPU.

    Returns
    -------
    What is wrong, by the name of the check that found it. Empty if the adapter conforms.

    Examples
    --------
    >>> find_faults(MyAdapter())
    {'padding': 'NaN before a series begins changes its forecast, by up to 7.2'}
    """
    devices = [simulate] if isinstance(simulate, str) else simulate
    for device in devices:
        if device not in _DEVICES:
            raise InputError(f"the device {device!r} cannot be simulated. {suggest(device, _DEVICES)}")
    try:
        fitted, traits = _prepare(adapter)
        trial = _Trial(_loaded(fitted), traits, tolerance, seeded)
    except Exception as error:
        return {"preparation": one_line(error)}
    checks = dict(trial.checks())
    for device in devices:
        checks[f"simulated {device}"] = partial(trial.is_the_same_on, device, fitted)
    faults = _run(checks)
    if {"known", "past"} & set(traits.covariates):
        faults |= {f"covariates: {name}": fault for name, fault in _with_covariates(adapter, trial, devices).items()}
    return faults


def _with_covariates(adapter: Adapter, plain: "_Trial", devices: Sequence[str]) -> dict[str, str]:
    """A model that learns is fitted again, with them."""
    steps = _TASK.horizon + plain.traits.blind_steps
    case = Case.of(plain.traits, replace(_TASK, horizon=steps))
    try:
        fitted, _ = _prepare(adapter, case)
        trial = _CovariateTrial(_loaded(fitted), plain.traits, plain.tolerance, plain.seeded, case)
    except Exception as error:
        return {"preparation": one_line(error)}
    simulated = {f"simulated {device}": partial(trial.is_the_same_on, device, fitted) for device in devices}
    return _run(dict(trial.checks()) | simulated)


def _run(checks: Mapping[str, Callable[[], object]]) -> dict[str, str]:
    faults = {}
    for name, check in checks.items():
        try:
            check()
        except Exception as error:
            faults[name] = str(error) if isinstance(error, _Fault) else one_line(error)
    return faults


class _Fault(Exception):
    pass


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise _Fault(fault)


def _series(seed: int = 0) -> Floats:
    """A weekly pattern around 10, with a standard deviation of about 1."""
    noise = np.random.default_rng(seed).normal(scale=0.7, size=_LENGTH)
    return np.asarray(10 + np.sin(2 * np.pi * np.arange(_LENGTH) / _TASK.season) + noise)


def _without(steps: slice) -> Floats:
    values = _series()
    values[steps] = np.nan
    return values


def _prepare(adapter: Adapter, case: Case | None = None) -> tuple[bytes, Traits]:
    """The adapter as an audit sends it to another process: described, fitted and pickled."""
    adapter = copy.deepcopy(adapter)
    traits = adapter.describe()
    adapter = copy.deepcopy(adapter)
    if case:
        case.fit(adapter)
        return cloudpickle.dumps(adapter), traits
    training = [_series(seed)[:120] for seed in range(3)]
    before = np.stack(training)
    adapter.fit(training, _TASK)
    _require(np.array_equal(training, before), "`fit` changed the training data")
    return cloudpickle.dumps(adapter), traits


def _loaded(fitted: bytes, device: str | None = None) -> Adapter:
    adapter: Adapter = cloudpickle.loads(fitted)
    if device:
        adapter._device = device
    adapter.load()
    return adapter


@dataclass
class _Trial:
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
            "NaN inside": _without(slice(-40, -20)),
            "NaN at the end": _without(slice(-5, None)),
            "NaN throughout": _without(slice(1, None, 2)),
            "short": _series()[: self.traits.min_context],
            "constant": np.full(_LENGTH, 5.0),
            "zeros": np.zeros(_LENGTH),
            "very small": 1e-9 * _series(),
            "very large": 1e12 * _series(),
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
        return min(_TASK.horizon, self.traits.block or _TASK.horizon)

    def batch(self, *histories: Floats) -> Batch:
        width = min(_TASK.context, self.traits.max_context or _TASK.context)
        lengths = np.array([len(values) for values in histories])
        return Batch(
            context=np.stack([np.r_[np.full(width, np.nan), values][-width:] for values in histories]),
            task=_TASK,
            seeds=2**59 + np.arange(len(histories)),
            history=[values.copy() for values in histories],
            training=np.minimum(lengths, 120),
            cutoffs=pd.Timestamp("2019-12-31") + pd.to_timedelta(lengths, unit="D"),
            fed=np.empty((len(histories), 0)),
        )

    def mixed_batch(self) -> Batch:
        """Rows that differ in length, sign and gaps."""
        short = _series(1)[: max(45, self.traits.min_context)]
        return self.batch(_series(), short, _series(2) - 20, _without(slice(-30, -25)))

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
        _require(difference is None, f"{fault}{difference}")

    def has_its_levels(self) -> None:
        forecast = self.predict(self.batch(_series()))
        if self.traits.levels:
            stated = tuple(np.sort(as_levels(self.traits.levels)))
            _require(isinstance(forecast, Quantiles) and forecast.levels == stated, "they differ from `traits.levels`")

    def is_the_same_alone(self, call: Callable[[Batch], Forecast]) -> None:
        alone = [call(self.mixed_batch().take(np.array([row]))) for row in range(len(self.mixed_batch()))]
        self.require_equal(call(self.mixed_batch()), join(alone, axis=0), "a window's forecast depends on its batch")

    def ignores_later_windows(self, call: Callable[[Batch], Forecast]) -> None:
        """In a rolling backtest, a later window's context holds the answer to an earlier one."""
        known, future = np.split(_series(), [_LENGTH - 2 * _TASK.horizon])
        # The later window comes on both sides, for an adapter that carries state from row to row.
        one, other = (
            call(self.batch(later, known, later)).take(slice(1, 2))
            for later in (np.r_[known, future], np.r_[known, -30 * future])
        )
        self.require_equal(one, other, "values after a window's origin change its forecast")

    def leaves_inputs_alone(self, call: Callable[[Batch], Forecast]) -> None:
        # Without padding, a view of the context is the caller's own array.
        for batch in (self.mixed_batch(), self.batch(_without(slice(-30, -25)))):
            before = copy.deepcopy(batch)
            call(batch)
            _require(len(batch.history) == len(before.history), "it changed the length of `batch.history`")
            pairs = zip(_arrays(batch), _arrays(before), strict=True)
            _require(all(np.array_equal(*pair, equal_nan=True) for pair in pairs), "it wrote to the batch's arrays")

    def ignores_padding(self) -> None:
        length = max(45, self.traits.min_context)
        padded = self.batch(_series()[:length])
        bare = replace(padded, context=padded.context[:, -length:].copy())
        self.require_equal(self.predict(padded), self.predict(bare), "NaN before a series begins changes its forecast")

    def is_the_same_on(self, device: str, fitted: bytes) -> None:
        from .simulated_device import simulated

        expected = {suffix: call(self.mixed_batch()) for suffix, call in self.calls().items()}
        with simulated(device):
            there = replace(self, adapter=_loaded(fitted, "auto"))
            for suffix, call in there.calls().items():
                self.require_equal(call(self.mixed_batch()), expected[suffix], f"its forecast{suffix} changes there")
            if there.adapter.defines("embed") and not self.mixed_batch().covariates:
                there.embeds_its_forecast()

    def embeds_its_forecast(self) -> None:
        batch = self.mixed_batch()
        embedding = self.adapter.embed(batch, self.steps)
        rows, tokens, _ = embedding.hidden.shape
        _require((rows, tokens) == (len(batch), -(-self.steps // embedding.patch)), "its tokens do not fit the steps")
        for part in (embedding.loc, embedding.scale):
            _require(part.shape in ((rows, 1), (rows, self.steps)), "`loc` and `scale` must be (B, 1) or (B, H)")
        parts = (embedding.hidden, embedding.loc, embedding.scale)
        _require(all(np.isfinite(part).all() for part in parts), "it holds NaN or infinity")
        _require((embedding.scale > 0).all(), "`scale` must be above zero")
        native = checked(embedding.native, batch, self.steps)
        self.require_equal(native, self.predict(self.mixed_batch()), "`native` differs from `predict`")


@dataclass
class _CovariateTrial(_Trial):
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
        _require(difference, f"changing {what} changes nothing. Use it, or correct `traits.covariates`")


def _arrays(batch: Batch) -> list[np.typing.NDArray[np.generic]]:
    return [batch.context, batch.seeds, batch.training, batch.fed, *batch.history]
