"""The windows that heads are trained on."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.errors import InputError
from tsfm_audit.core.files import digest
from tsfm_audit.produce.models.head import Backbone, Training

from .sources import find_sources
from .synthetic import regular_series, synthetic_series

_VALIDATION = 0.15
_CHUNK = 256
_REGULAR = 0.25  # the share of windows that are one strong cycle. Mixing would blur it, and heads would never meet one


class Corpus:
    """Training windows, then validation windows. No source series gives to both."""

    def __init__(self, backbone: Backbone, training: Training) -> None:
        settings = training.settings
        self.sources = find_sources(training)
        self.steps, self.seed, self.mixes = backbone.steps, training.seed, settings.corpus == "tsmixup"
        self.context = training.own.task.context if settings.corpus == "training" else settings.context
        self.size, self.validation = settings.windows, round(_VALIDATION * settings.windows)
        self._min_context = backbone.min_context
        self._shortest = min(self.context, max(32, backbone.min_context))
        long = [values for values in self.sources.series if len(values) >= self._shortest + self.steps]
        # By content, so that neither names nor row order change what a head learns.
        self._series = [values for _, values in sorted({digest(values): values for values in long}.items())]
        if len(self._series) < 2 and not self.mixes:
            raise InputError(
                f"training a head needs two series of {self._shortest + self.steps} steps or more, one of them to "
                f"validate on, and {self.sources.description} has {len(self._series)}. Use another corpus."
            )

    @cached_property
    def key(self) -> str:
        return digest(self.mixes, self.steps, self.context, self.size, self.seed, *self._series)

    def sides(self) -> tuple[list[Floats], list[Floats]]:
        """The source series for training, and those for validation."""
        order = np.random.default_rng([self.seed, 0]).permutation(len(self._series))
        held = max(1, round(_VALIDATION * len(order)))
        return [self._series[i] for i in order[held:]], [self._series[i] for i in order[:held]]

    def chunks(self) -> Iterator[tuple[Floats, Floats]]:
        """(B, T) contexts, padded on the left with NaN, and their (B, steps) futures."""
        rng = np.random.default_rng([self.seed, 1])
        for series, count in zip(self.sides(), (self.size - self.validation, self.validation), strict=True):
            lengths = np.array([len(values) for values in series])
            for done in range(0, count, _CHUNK):
                windows = np.stack([self._window(rng, series, lengths) for _ in range(min(_CHUNK, count - done))])
                # Batches of like lengths hold little padding, on which a backbone would waste half of its time.
                windows = windows[np.argsort(np.isnan(windows).argmin(axis=1), kind="stable")]
                yield windows[:, : self.context], windows[:, self.context :]

    def _window(self, rng: np.random.Generator, series: list[Floats], lengths: Floats) -> Floats:
        for _ in range(1000):
            if self.mixes:
                context = round(np.exp(rng.uniform(np.log(self._shortest), np.log(1.5 * self.context))))
                length = min(context, self.context) + self.steps
                is_regular = rng.random() < _REGULAR
                values = regular_series(rng, length) if is_regular else _mixup(rng, series, lengths, length)
            else:
                source = series[rng.integers(len(series))]
                end = rng.integers(self._shortest + self.steps, len(source) + 1)
                values = source[max(0, end - self.context - self.steps) : end]
            past, future = values[: -self.steps], values[-self.steps :]
            seen = past[~np.isnan(past)]
            # A flat context has no scale, so its errors have no size to learn from.
            if len(seen) >= self._min_context and np.ptp(seen) > 0 and not np.isnan(future).all():
                return np.pad(values, (self.context + self.steps - len(values), 0), constant_values=np.nan)
        raise InputError(f"nearly every window of {self.sources.description} is flat or empty. Use another corpus.")


def _mixup(rng: np.random.Generator, series: list[Floats], lengths: Floats, length: int) -> Floats:
    """TSMixup (Ansari et al. 2024): up to three series, each over its mean size, with Dirichlet(1.5) weights."""
    long = np.flatnonzero(lengths >= length)
    parts = []
    for _ in range(rng.integers(1, 4)):
        if rng.random() < min(0.4, len(long) / 500):  # the few long real series must not fill the corpus
            source = series[rng.choice(long)]
            start = rng.integers(len(source) - length + 1)
            part = source[start : start + length]
            if rng.random() < 0.5:  # most of them grow, and a head must not learn that everything does
                part = 2 * part.mean() - part
        else:
            part = synthetic_series(rng, length)
        parts.append(part / (np.abs(part).mean() or 1.0))
    return np.asarray(rng.dirichlet(np.full(len(parts), 1.5)) @ np.stack(parts))
