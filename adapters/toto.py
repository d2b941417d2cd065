"""Datadog's Toto 2."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt

from tsfm_audit.errors import InputError
from tsfm_audit.forecasts.base import DECILES
from tsfm_audit.forecasts.quantiles import Quantiles
from tsfm_audit.models.adapter import Traits
from tsfm_audit.models.batch import Batch, fill_missing
from tsfm_audit.models.embedding import Embedding
from tsfm_audit.settings import Settings

from ._shared.hooks import calls_to, per_row, states
from ._shared.pretrained import Pretrained


class Toto2Options(Settings):
    """The names and defaults of the vendor's `forecast`. Its GluonTS wrapper sets the last two to 8 and 10000."""

    decode_block_size: PositiveInt | None = None  # feed the median back after this many steps
    scaler_fallback_min_obs: NonNegativeInt = 0
    quantile_real_cap_k: NonNegativeFloat = 0


class Toto2(Pretrained):
    Options = Toto2Options
    options: Toto2Options
    default_checkpoint = "Datadog/Toto-2.0-313m"
    traits = Traits(None, DECILES, None)
    packages = ("timecopilot-toto-2|toto-2", "torch")
    extra = "toto"
    scale_floor = 1e-6

    def read_traits(self) -> Traits:
        sizes, block = self.source.config(), self.options.decode_block_size
        if "layer_group_size" not in sizes:
            raise KeyError("layer_group_size")
        if block and block % sizes["patch_size"]:
            raise InputError(f"options.decode_block_size must be a multiple of the patch, {sizes['patch_size']}.")
        return replace(self.traits, block=block)

    def read_model(self, folder: Path) -> Any:
        from toto2 import Toto2Model

        return Toto2Model.from_pretrained(str(folder), strict=True).to(self.device).eval()

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        import torch

        context, patch = self.context_of(batch), self.model.config.patch_size
        context = np.pad(context, ((0, 0), (-context.shape[1] % patch, 0)), constant_values=np.nan)
        # The vendor ignores the mask on the last patch, where a gap would count as real zeros.
        gaps = np.isnan(context[:, -patch:]).any(axis=1)
        self.count(f"Missing values or padding in the last {patch} steps of the context were filled in", gaps)
        for row in np.flatnonzero(gaps):
            context[row, -patch:] = fill_missing(context[row])[-patch:]
        target = self.tensor(context)[:, None]  # (B, one variate, T): only variates attend to each other
        inputs = {
            "target": target.nan_to_num(),
            "target_mask": ~target.isnan(),
            "series_ids": torch.zeros(len(batch), 1, dtype=torch.long, device=self.device),
        }
        return self.quantiles(self.model.forecast(inputs, steps, **self.options.model_dump())[:, :, 0].permute(1, 2, 0))

    def embed(self, batch: Batch, steps: int) -> Embedding:
        """The vendor sorts the quantiles after the head."""
        with calls_to(self.model.output_head) as head, calls_to(self.model.scaler) as scaler:
            native = self.predict(batch, steps)
        # The scaler runs along the series, and stands still after the context.
        loc, scale = (per_row(part[..., -1]) for part in scaler[0].output[1:])
        return Embedding(states(head[0].input[:, 0]), self.model.config.patch_size, loc, scale, native, "sinh")
