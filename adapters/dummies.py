"""Noise that looks like a forecast (Koochali et al. 2022). A score that ranks these well is not to be trusted."""

from abc import abstractmethod

import numpy as np
from pydantic import Field, PositiveFloat

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.forecasts.samples import Samples
from tsfm_audit.core.settings import Settings
from tsfm_audit.produce.models.adapter import Adapter
from tsfm_audit.produce.models.batch import Batch, fill_missing


class DummyOptions(Settings):
    sd: PositiveFloat = 0.01
    draws: int = Field(default=400, ge=2)


class _Dummy(Adapter):
    Options = DummyOptions
    options: DummyOptions
    dummy = True

    @abstractmethod
    def centres(self, batch: Batch) -> Floats: ...

    def predict(self, batch: Batch, steps: int) -> Samples:
        noise = np.stack([np.random.default_rng(seed).normal(size=(steps, self.options.draws)) for seed in batch.seeds])
        return Samples(self.centres(batch)[:, None, None] + self.options.sd * noise)


class MultivariateDummy(_Dummy):
    """Each series stays at its own last value."""

    def centres(self, batch: Batch) -> Floats:
        return np.array([fill_missing(row)[-1] for row in batch.context])


class UnivariateDummy(MultivariateDummy):
    """Every series goes to the mean of all series' last values. Their sum is right, and nothing else is."""

    sees_other_series = True

    def centres(self, batch: Batch) -> Floats:
        own = super().centres(batch)
        if batch.cross_section is None:
            return own
        seen = (~np.isnan(batch.cross_section)).sum(axis=1)
        return np.where(seen > 0, np.nansum(batch.cross_section, axis=1) / np.maximum(seen, 1), own)
