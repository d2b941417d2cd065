"""A unit of work: one model on some windows. It runs the same in any process."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from ...config.schema import Model
from ...core.arrays import Floats, Ints
from ...core.columns import ExtraColumns
from ...core.errors import ModelError, located
from ...core.forecasts.base import Forecast, join
from ...core.summary import Variant
from ...core.windows import Windows
from . import rollouts
from .adapter import Adapter
from .batch import Batch
from .covariates import of_windows
from .head import TrainedHead
from .runner import Runner, release

_MAX_VALUES = 4_000_000  # of context, held at once by a rollout's paths


@dataclass(frozen=True, eq=False)
class Unit:
    key: str  # names the adapter, so that a process loads it once
    adapter: Adapter | bytes  # fitted but not loaded. Pickled, if the unit is to travel
    model: Model
    heads: dict[str, TrainedHead | None]
    variants: list[Variant]
    windows: Windows
    context: int
    cross_section: Floats | None = None
    on_passes: Callable[[int], None] | None = None
    shown: ExtraColumns = field(default_factory=ExtraColumns)  # the covariates
    groups: Ints | None = None  # the sizes of the runs of its windows that are forecast together

    def batch(self, seed: int) -> Batch:
        batch = Batch.of(self.windows, slice(None), context=self.context, seed=seed)
        covariates = of_windows(self.windows, self.shown) if self.shown.covariates else None
        return replace(batch, cross_section=self.cross_section, covariates=covariates)


@dataclass
class Output:
    """One variant's, on a unit's windows."""

    notes: Counter[str]
    reads: set[str]
    seconds: float = 0.0
    forecast: Forecast = field(init=False)


# One model at a time: they are large, and none is known to be safe in two threads at once.
_loaded: dict[str, Runner] = {}
_lock = threading.Lock()


def run_unit(unit: Unit) -> list[Output]:
    """The forecasts of each of the unit's variants."""
    with _lock:
        adapter = _loaded[unit.key].adapter if unit.key in _loaded else unit.adapter
        try:
            if unit.key not in _loaded:
                unload()
                adapter = cloudpickle.loads(adapter) if isinstance(adapter, bytes) else adapter
                _loaded[unit.key] = Runner(adapter, unit.model.batch_size, compiled=unit.model.compile)
            runner = _loaded[unit.key]
            # On its small matrices, BLAS's threads would only spin on the cores that other lanes need.
            with threadpool_limits(1) if runner.adapter.uses_one_core else nullcontext():
                return _forecast(unit, runner)
        except (Exception, SystemExit) as error:  # a vendor's own error may not survive the trip between processes
            raise ModelError(located(error, adapter)) from error


def unload() -> None:
    release(_loaded)


@contextmanager
def _charged_to(runner: Runner, outputs: list[Output]) -> Iterator[None]:
    runner.adapter.notes.clear()
    before = runner.seconds
    yield
    for output in outputs:
        output.notes.update(runner.adapter.notes)
        output.seconds += runner.seconds - before


def _forecast(unit: Unit, runner: Runner) -> list[Output]:
    runner.on_passes = unit.on_passes or (lambda rows: None)
    batch = unit.batch(runner.adapter.seed)
    outputs = {variant: Output(Counter(runner.standing_notes), runner.reads) for variant in unit.variants}
    made = []
    for rows in [None] if unit.groups is None else np.split(np.arange(len(batch)), unit.groups.cumsum()[:-1]):
        runner.group_size = None if rows is None else len(rows)
        made.append(_of_each_variant(unit, runner, batch if rows is None else batch.take(rows), outputs))
    for output, parts in zip(outputs.values(), zip(*made, strict=True), strict=True):
        output.forecast = join(parts, axis=0)
    return list(outputs.values())


def _of_each_variant(unit: Unit, runner: Runner, batch: Batch, outputs: dict[Variant, Output]) -> list[Forecast]:
    forecasts = []
    firsts = {}  # by block, and then by head
    rolled = [variant for variant in unit.variants if variant.rollout != "native"]
    for block in dict.fromkeys(variant.block for variant in rolled):
        sharing = [variant for variant in rolled if variant.block == block]
        with _charged_to(runner, [outputs[variant] for variant in sharing]):
            firsts[block] = runner.predict_with({v.head: unit.heads[v.head] for v in sharing}, batch, block)
    for variant, output in outputs.items():
        with _charged_to(runner, [output]):
            if variant.rollout == "native":
                forecasts.append(runner.predict_native(batch, batch.task.horizon))
            else:
                forecasts.append(_roll_out(unit, variant, runner, batch, firsts[variant.block][variant.head]))
    return forecasts


def _roll_out(unit: Unit, variant: Variant, runner: Runner, batch: Batch, first: Forecast) -> Forecast:
    def predict(rows: Batch, steps: int) -> Forecast:
        return runner.predict_with({variant.head: unit.heads[variant.head]}, rows, steps)[variant.head]

    if variant.rollout == "naive":
        return rollouts.naive(predict, batch, first)
    size = runner.group_size or max(1, _MAX_VALUES // (max(unit.model.paths, 100) * unit.context))
    parts: list[Forecast] = []
    for rows in np.split(np.arange(len(batch)), range(size, len(batch), size)):
        start = (predict, batch.take(rows), first.take(rows))
        if variant.rollout == "branching":
            parts.append(rollouts.branching(*start))
        else:
            parts.append(rollouts.trajectory(*start, paths=unit.model.paths, draws=unit.model.draws))
    return join(parts, axis=0)
