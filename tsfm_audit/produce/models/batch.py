"""What a model is shown. Only known covariates come from after a window's origin."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.clock import ticks
from ...core.files import row_digests
from ...core.windows import Task, Windows
from .covariates import Covariates, moved


@dataclass(frozen=True, eq=False)
class Batch:
    """The windows that an adapter is asked to forecast, one to a row. Most adapters need only `context`.

    Nothing in it comes from after a window's origin, but for known covariates. Do not write to its arrays. `len(batch)`
    is B, the number of rows.

    Attributes
    ----------
    context
        (B, T) the last values, with NaN where one is missing, and on the left where a series is short.
    task
        The data set's horizon, context, stride, season and frequency.
    seeds
        (B,) for a model that draws, so that a row's draws do not depend on its batch.
    history
        For each row, the whole series up to the origin.
    training
        (B,) how many steps of the history are the training part.
    cutoffs
        (B,) the origins.
    fed
        (B, k) the values that a rollout has fed back. `context` ends with them, and `history` lacks them.
    cross_section
        (B, series) every series' value at the origin. None unless the adapter sets `sees_other_series`.
    covariates
        For each row, its `Covariates`. None if the data has none of the kinds in `Traits.covariates`.

    Examples
    --------
    >>> import numpy as np
    >>> batch = Batch.of_contexts(np.array([[np.nan, 1.0, 2.0], [3.0, 4.0, 5.0]]), steps=2)
    >>> batch.context[:, -1]
    array([2., 5.])
    """

    context: Floats
    task: Task
    seeds: Ints
    history: list[Floats]
    training: Ints
    cutoffs: pd.Index
    fed: Floats
    cross_section: Floats | None = None
    covariates: list[Covariates] | None = None

    @classmethod
    def of(cls, windows: Windows, rows: slice | Ints, *, context: int, seed: int) -> "Batch":
        """These `rows` of a data set's `windows`, each with `context` steps, and with seeds made from `seed`."""
        contexts, cutoffs = windows.contexts(rows, context), windows.cutoffs[rows]
        # A window is seeded by what it holds, so its draws survive renaming, reordering and sharding.
        hashes = row_digests(seed, ticks(cutoffs), contexts)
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
        """From (B, T) `contexts` that belong to no data set, to be forecast for `steps` steps, as in a test."""
        rows, length = contexts.shape
        task, numbers = Task(steps, length, steps, 1, None), np.arange(rows)
        cutoffs = pd.Index(np.full(rows, length))
        return cls(contexts, task, numbers, list(contexts), np.full(rows, length), cutoffs, np.empty((rows, 0)))

    def __len__(self) -> int:
        """The number of rows."""
        return len(self.context)

    def take(self, rows: Ints) -> "Batch":
        """A batch of the rows at these positions, in arrays of their own."""
        return Batch(
            self.context[rows],
            self.task,
            self.seeds[rows],
            [self.history[row] for row in rows],
            self.training[rows],
            self.cutoffs[rows],
            self.fed[rows],
            None if self.cross_section is None else self.cross_section[rows],
            self.covariates and [self.covariates[row] for row in rows],
        )

    def fork(self, copies: int) -> "Batch":
        """Each row `copies` times over, each copy with a seed of its own."""
        forked = self.take(np.repeat(np.arange(len(self)), copies))
        return replace(forked, seeds=_next_seeds(forked.seeds + np.tile(np.arange(copies), len(self))))

    def feed(self, values: Floats) -> "Batch":
        """The context moved on by (B, k) forecast `values`. It keeps its length, and covariates move with it."""
        return replace(
            self,
            context=np.concatenate([self.context, values], axis=1)[:, values.shape[1] :],
            fed=np.concatenate([self.fed, values], axis=1),
            seeds=_next_seeds(self.seeds),
            covariates=self.covariates and [moved(own, values.shape[1]) for own in self.covariates],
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
