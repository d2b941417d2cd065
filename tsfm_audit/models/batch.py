"""What a model is shown. Nothing in it comes from after a window's origin."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..data.clock import ticks
from ..data.windows import Task, Windows
from ..files import digest


@dataclass(frozen=True, eq=False)
class Batch:
    """Most adapters need only `context`."""

    context: Floats  # (B, T) with NaN where a value is missing, and on the left where a series is short
    task: Task
    seeds: Ints  # (B,) for models that draw, so that a row's draws do not depend on its batch
    history: list[Floats]  # per row, the whole series up to the origin
    training: Ints  # (B,) how much of the history is the training part
    cutoffs: pd.Index  # (B,) the origins
    fed: Floats  # (B, k) the values that a rollout has fed back. `context` ends with them
    cross_section: Floats | None = None  # (B, series) every series' value at the origin, for those that ask

    @classmethod
    def of(cls, windows: Windows, rows: slice | Ints, *, context: int, seed: int) -> "Batch":
        contexts, cutoffs = windows.contexts(rows, context), windows.cutoffs[rows]
        # A window is seeded by what it holds, so its draws survive renaming, reordering and sharding.
        hashes = [digest(seed, int(at), values) for at, values in zip(ticks(cutoffs), contexts, strict=True)]
        return cls(
            context=contexts,
            task=windows.task,
            seeds=np.array([int(text[:15], 16) for text in hashes], dtype=np.int64),
            history=windows.histories(rows),
            training=windows.training[windows.series[rows]],
            cutoffs=cutoffs,
            fed=np.empty((len(contexts), 0)),
        )

    @classmethod
    def of_contexts(cls, contexts: Floats, steps: int) -> "Batch":
        """For contexts that belong to no data set, such as those that a head is trained on."""
        rows, length = contexts.shape
        task, numbers = Task(steps, length, steps, 1, None), np.arange(rows)
        cutoffs = pd.Index(np.full(rows, length))
        return cls(contexts, task, numbers, list(contexts), np.full(rows, length), cutoffs, np.empty((rows, 0)))

    def __len__(self) -> int:
        return len(self.context)

    def take(self, rows: Ints) -> "Batch":
        """These rows, in arrays of their own."""
        return Batch(
            self.context[rows],
            self.task,
            self.seeds[rows],
            [self.history[row] for row in rows],
            self.training[rows],
            self.cutoffs[rows],
            self.fed[rows],
            None if self.cross_section is None else self.cross_section[rows],
        )

    def fork(self, copies: int) -> "Batch":
        """Each row `copies` times over, each copy with a seed of its own."""
        forked = self.take(np.repeat(np.arange(len(self)), copies))
        return replace(forked, seeds=_next_seeds(forked.seeds + np.tile(np.arange(copies), len(self))))

    def feed(self, values: Floats) -> "Batch":
        """The context moved on by (B, k) forecast values. It keeps its length."""
        return replace(
            self,
            context=np.concatenate([self.context, values], axis=1)[:, values.shape[1] :],
            fed=np.concatenate([self.fed, values], axis=1),
            seeds=_next_seeds(self.seeds),
        )


def _next_seeds(seeds: Ints) -> Ints:
    """One step of Knuth's 64-bit generator, kept non-negative."""
    stepped = seeds.astype(np.uint64) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (stepped >> np.uint64(2)).astype(np.int64)


def fill_missing(values: Floats) -> Floats:
    """For models that cannot take NaN: gaps are bridged by straight lines, and the ends are held level."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    steps = np.arange(len(values))
    return np.asarray(np.interp(steps, steps[~missing], values[~missing]))


def strip_padding(values: Floats) -> Floats:
    """One row of a context, from its first observed value on."""
    return values[np.isnan(values).argmin() :]


def unbroken(values: Floats, notes: Counter[str]) -> tuple[Floats, int]:
    """For a model of one series that cannot take NaN: from the first observed value to the last, with gaps bridged.

    Also how many missing steps follow. Forecast that many more, so that they widen the forecast.
    """
    values = strip_padding(values)
    unseen = int(np.isnan(values[::-1]).argmin())
    values = values[: len(values) - unseen]
    if np.isnan(values).any():
        notes["Missing values in the history were interpolated"] += 1
    return np.array(fill_missing(values)), unseen
