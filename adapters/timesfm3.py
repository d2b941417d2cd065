"""TimesFM 3. It gives no embeddings: its decoder adds a trend and blends patches, out of sight of any hook."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.settings import Settings
from tsfm_audit.core.windows import Task
from tsfm_audit.produce.models.adapter import Traits
from tsfm_audit.produce.models.batch import Batch
from tsfm_audit.produce.models.covariates import ALL_KINDS

from ._shared.context_patches import by_shape, round_up
from ._shared.encoding import Numbers, as_numbers, bridged, numbers_of_group
from ._shared.locate import Outline
from ._shared.pretrained import Pretrained
from ._shared.weights import in_one_file, refuse_missing


class TimesFm3Options(Settings):
    """The names and defaults of the vendor's forecaster. Its benchmark turns the first two on."""

    use_symmetric_averaging: bool = False
    make_positive: bool = False
    sort_quantiles: bool = True
    use_znorm: bool = False


class TimesFm3(Pretrained):
    Options = TimesFm3Options
    options: TimesFm3Options
    default_checkpoint = "google/timesfm-3.0-pytorch"
    files = ("config.json", "model.safetensors")
    traits = Traits(None, DECILES, 15_360, covariates=ALL_KINDS, max_together=32)  # as the vendor's evaluator
    packages = ("timesfm", "torch")
    licence = "weights: non-commercial, non-production use only"
    scale_floor = 1e-6

    @classmethod
    def recognises(cls, outline: Outline) -> bool:
        return "transformer_config" in outline.config

    @classmethod
    def vendor_options(cls, task: Task | None = None) -> dict[str, Any]:
        """Its usage example calls the benchmark's class, and turns the averaging off."""
        return TimesFm3Options(make_positive=True).model_dump()

    def read_traits(self) -> Traits:
        sizes = self.source.config()
        if "transformer_config" not in sizes:
            raise KeyError("transformer_config")
        return replace(self.traits, levels=tuple(sizes.get("quantiles") or DECILES))

    def read_model(self, folder: Path) -> Any:
        from timesfm3 import TimesFM3Forecaster

        with in_one_file(folder) as whole:
            # The auditor has chosen the batch, so the vendor's code need not split it.
            model = TimesFM3Forecaster.from_pretrained(str(whole), device=self.device, per_core_batch_size=2**20)
        refuse_missing(model.model, folder)
        return model

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        rows, patch = self.bridged_rows(batch), self.model.config.input_patch_length
        numbers = [own.filled(self.notes) for own in as_numbers(batch, map(len, rows), steps, self.notes)]
        windows = list(zip(rows, numbers, strict=True))
        # The vendor pads a batch to its longest row, and the padding changes the other rows' forecasts.
        shapes = [(round_up(len(row), patch), own.widths) for row, own in windows]
        (values,) = by_shape(windows, shapes, lambda items: [self._call(items, steps)])
        return self._noted(values, batch)

    def predict_together(self, batch: Batch, steps: int) -> Quantiles:
        context = self.context_of(batch)
        note = "Missing values were interpolated, and a late start was filled with its first value, as if observed"
        self.count(note, np.isnan(context).any(axis=1))
        numbers = numbers_of_group(batch, context.shape[1], steps, self.notes).filled(self.notes)
        (values,) = self._call([(bridged(context.T).T, numbers)], steps)
        return self._noted(values.reshape(len(batch), steps, -1), batch)

    def _call(self, items: list[tuple[Floats, Numbers]], steps: int) -> Floats:
        outputs = self.model.predict_batch(
            [target for target, _ in items],
            steps,
            past_only_covariates=[own.past.T if own.past.size else None for _, own in items],
            past_future_covariates=[own.known.T if own.known.size else None for _, own in items],
            return_quantiles=True,
            **self.options.model_dump(),
        )
        return np.stack([output.quantiles for output in outputs])

    def _noted(self, values: Floats, batch: Batch) -> Quantiles:
        forecast = self.quantiles(values)
        if self.options.make_positive:
            self.count_clamped(forecast, batch)
        return forecast
