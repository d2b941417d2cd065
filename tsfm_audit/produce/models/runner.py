"""Call an adapter in batches of a good size, and check what comes back."""

import gc
import time
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from ...core.errors import ModelError, one_line
from ...core.forecasts.base import Forecast, join
from ...core.forecasts.samples import Samples
from ...core.memory import reuse_freed_memory
from .adapter import Adapter, Embedding
from .batch import Batch
from .head import TrainedHead
from .inputs import watched

T = TypeVar("T")

_LARGEST = 1024
_WORTH_DOUBLING = 1.15  # times the speed. Less may be noise, and a CPU slows down again once a batch outgrows its cache
_OUT_OF_MEMORY = (
    "out of memory",  # CUDA and MPS
    "can't allocate memory",  # the CPU
    "not enough memory",  # the CPU on Windows
    "invalid buffer size",  # MPS, for one array that is too large
    "_alloc_failed",  # cuBLAS, cuDNN and cuFFT
)

_LONGEST_REASON = 200  # characters. A compiler's error can quote pages of code


class BatchSize:
    """Finds a fast batch size by timing the first real calls, so that no pass is spent on measuring.

    It doubles while that pays, and gives up after two sizes in a row that do not.
    """

    def __init__(self, fixed: int | None) -> None:
        self.size = fixed or 2
        self._settled = fixed is not None
        self._best = (0.0, self.size)  # rows a second, and the size that gave them
        self._speeds: list[float] = []

    def record(self, rows: int, seconds: float) -> None:
        if self._settled or rows < self.size:
            return
        self._speeds.append(rows / max(seconds, 1e-9))
        if len(self._speeds) < 3:  # the first call at a size also pays for its memory
            return
        speed, self._speeds = max(self._speeds), []
        if speed > _WORTH_DOUBLING * self._best[0]:
            self._best = (speed, self.size)
        self._settled = self.size >= min(4 * self._best[1], _LARGEST)
        self.size = self._best[1] if self._settled else 2 * self.size

    def halve(self, rows: int) -> None:
        self.size, self._settled = rows // 2, True


class Runner:
    """A loaded adapter. `on_passes` is told of every row that goes through the model."""

    def __init__(self, adapter: Adapter, batch_size: int | None = None, *, compiled: bool = False) -> None:
        reuse_freed_memory()
        adapter.load()
        if compiled:
            compile_all(adapter.networks(), adapter.notes)
        self.adapter = adapter
        self.standing_notes = dict(adapter.notes)  # made while fitting and loading, so true of every forecast
        self.on_passes: Callable[[int], None] = lambda rows: None
        self.seconds = 0.0  # spent inside the adapter
        self.reads: set[str] = set()  # since it was loaded: an adapter may remember what it read in an earlier call
        self.group_size: int | None = None  # while the rows of a batch are series that are forecast together
        self._batch_size = BatchSize(batch_size or adapter.batch_size)

    def predict(self, batch: Batch, steps: int) -> Forecast:
        return self._forecast(self.adapter.predict, batch, steps)

    def predict_native(self, batch: Batch, steps: int) -> Forecast:
        return self._forecast(self.adapter.predict_native, batch, steps)

    def embed(self, batch: Batch, steps: int) -> list[Embedding]:
        return self.map(lambda part: self.adapter.embed(part, steps), batch)

    def predict_with(self, heads: Mapping[str, TrainedHead | None], batch: Batch, steps: int) -> dict[str, Forecast]:
        """One pass of the backbone serves all the heads. None stands for the model's own."""
        if not any(heads.values()):
            return dict.fromkeys(heads, self.predict(batch, steps))

        def forecasts(part: Batch) -> list[Forecast]:
            embedding = self.adapter.embed(part, steps)
            given = [head.predict(embedding, steps) if head else embedding.native for head in heads.values()]
            return [checked(forecast, part, steps) for forecast in given]

        by_head = zip(*self.map(forecasts, batch), strict=True)
        return {name: join(parts, axis=0) for name, parts in zip(heads, by_head, strict=True)}

    def _forecast(self, method: Callable[[Batch, int], Forecast], batch: Batch, steps: int) -> Forecast:
        if self.group_size:
            return self._together(batch, steps, copies=len(batch) // self.group_size)
        return join(self.map(lambda part: checked(method(part, steps), part, steps), batch), axis=0)

    def _together(self, batch: Batch, steps: int, copies: int) -> Forecast:
        """A group is never split, whatever the batch size. Each path of a rollout is a group of its own."""
        rows = np.arange(len(batch)).reshape(-1, copies).T
        parts = []
        for group in map(batch.take, rows):
            started = time.perf_counter()
            parts.append(checked(self.adapter.predict_together(watched(group, self.reads), steps), group, steps))
            self.seconds += time.perf_counter() - started
            self.on_passes(len(group))
        return join(parts, axis=0).take(np.argsort(rows.ravel()))

    def map(self, call: Callable[[Batch], T], batch: Batch) -> list[T]:
        """`call` on each part of the batch. Running out of memory halves the parts."""
        results, done = [], 0
        while done < len(batch):
            part = batch.take(np.arange(done, min(done + self._batch_size.size, len(batch))))
            started = time.perf_counter()
            try:
                results.append(call(watched(part, self.reads)))
            except (MemoryError, RuntimeError) as error:
                if len(part) == 1 or not _out_of_memory(error):
                    raise
                self._batch_size.halve(len(part))
                continue
            seconds = time.perf_counter() - started
            self.seconds += seconds
            self._batch_size.record(len(part), seconds)
            self.on_passes(len(part))
            done += len(part)
        return results


def release(loaded: dict[str, Runner]) -> None:
    """Drop these models, and free their weights now. Several vendors' objects refer to themselves."""
    had_weights = any(runner.adapter.checkpoint for runner in loaded.values())
    loaded.clear()
    if had_weights:  # a collection takes a good part of a second once torch is imported
        gc.collect()


def _out_of_memory(error: Exception) -> bool:
    """torch reports it as a RuntimeError, worded differently for each device."""
    text = str(error).lower()
    return isinstance(error, MemoryError) or any(words in text for words in _OUT_OF_MEMORY)


def checked(forecast: Forecast, batch: Batch, steps: int) -> Forecast:
    """The first `steps` steps of what an adapter returned, if that is a sound forecast of the batch."""
    if not isinstance(forecast, Forecast):
        raise ModelError(f"it returned {type(forecast).__name__}, not Quantiles, Samples or Normal.")
    rows, given, last = forecast.values.shape
    if isinstance(forecast, Samples) and last == steps != given:  # cut to `steps`, it would pass for a forecast
        raise ModelError(
            f"it returned {given} steps of {last} draws when asked for {steps} steps. The axes must be (windows, "
            "steps, draws). If they are, return just the steps asked for."
        )
    if rows != len(batch) or given < steps:
        raise ModelError(f"it returned {rows} rows of {given} steps for {len(batch)} rows of {steps}.")
    forecast = forecast.first(steps)
    broken = ~np.isfinite(forecast.values).all(axis=(1, 2))
    if broken.any():
        raise ModelError(f"it returned NaN or infinity for a window at {batch.cutoffs[broken.argmax()]}.")
    return forecast


def compile_all(modules: list[Any], notes: Counter[str]) -> None:
    """Nothing is compiled until the first call. Hooks on the modules keep working."""
    import torch

    failed = False

    def compile_one(module: Any) -> None:
        plain = module.forward
        compiled = torch.compile(plain, dynamic=True)  # or each batch size would be compiled anew

        def forward(*arguments: Any, **keywords: Any) -> Any:
            nonlocal failed
            first = next(iter([*arguments, *keywords.values()]), None)
            is_lone_row = isinstance(first, torch.Tensor) and len(first) == 1  # torch would compile anew for it
            if not failed and not is_lone_row:
                try:
                    with warnings.catch_warnings(action="ignore"):  # the compiler's are for a model's authors
                        return compiled(*arguments, **keywords)
                except torch._dynamo.exc.TorchDynamoException as error:
                    failed = True
                    reason = one_line(getattr(error, "inner_exception", error))[:_LONGEST_REASON]
                    notes[f"It could not be compiled, and ran without that ({reason})"] += 0
            return plain(*arguments, **keywords)

        module.forward = forward

    for module in modules:
        compile_one(module)
