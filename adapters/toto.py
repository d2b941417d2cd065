"""Datadog's Toto 2."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.errors import InputError
from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.settings import Settings
from tsfm_audit.core.windows import Task
from tsfm_audit.produce.models.adapter import Embedding, Traits
from tsfm_audit.produce.models.batch import Batch, strip_padding
from tsfm_audit.produce.models.covariates import ALL_KINDS

from ._shared.context_patches import by_shape, round_up
from ._shared.encoding import as_numbers, bridged, numbers_of_group
from ._shared.hooks import calls_to, per_row, states
from ._shared.locate import Outline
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
    # Each patch is forecast from the token before it, so the first sees no future value of a covariate.
    traits = Traits(None, DECILES, None, covariates=ALL_KINDS, blind_steps=32)
    packages = ("timecopilot-toto-2|toto-2", "torch")
    extra = "toto"
    scale_floor = 1e-6

    @classmethod
    def recognises(cls, outline: Outline) -> bool:
        return "layer_group_size" in outline.config

    @classmethod
    def vendor_options(cls, task: Task | None = None) -> dict[str, Any]:
        return {"decode_block_size": 768}

    def read_traits(self) -> Traits:
        sizes, block = self.source.config(), self.options.decode_block_size
        if "layer_group_size" not in sizes:
            raise KeyError("layer_group_size")
        if block and block % sizes["patch_size"]:
            raise InputError(f"options.decode_block_size must be a multiple of the patch, {sizes['patch_size']}.")
        return replace(self.traits, block=block, blind_steps=sizes["patch_size"])

    def read_model(self, folder: Path) -> Any:
        from toto2 import Toto2Model

        return Toto2Model.from_pretrained(str(folder), strict=True).to(self.device).eval()

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        context, patch = self.context_of(batch), self.model.config.patch_size
        width = round_up(context.shape[1], patch)
        rows = [strip_padding(row) for row in context]
        numbers = as_numbers(batch, map(len, rows), steps, self.notes)
        # A past covariate is one more target, whose forecast is dropped.
        targets = [_padded(np.column_stack([row, own.past]), width) for row, own in zip(rows, numbers, strict=True)]
        known = [_padded(own.known, width + steps) for own in numbers]

        windows, shapes = (
            list(zip(map(self._bridged_end, targets), known, strict=True)),
            [own.widths for own in numbers],
        )
        (values,) = by_shape(windows, shapes, lambda items: [self._call(items, steps)[:, 0]])
        return self.quantiles(values)

    def predict_together(self, batch: Batch, steps: int) -> Quantiles:
        context = self.context_of(batch)
        width = round_up(context.shape[1], self.model.config.patch_size)
        numbers = numbers_of_group(batch, context.shape[1], steps, self.notes)
        targets = self._bridged_end(_padded(np.column_stack([context.T, numbers.past]), width))
        return self.quantiles(self._call([(targets, _padded(numbers.known, width + steps))], steps)[0, : len(batch)])

    def _bridged_end(self, variates: Floats) -> Floats:
        """The vendor ignores the mask on the last patch, where a gap would count as real zeros."""
        patch = self.model.config.patch_size
        if np.isnan(variates[:, -patch:]).any():
            self.notes[f"Missing values or padding in the last {patch} steps of the context were filled in"] += 1
            variates[:, -patch:] = bridged(variates.T).T[:, -patch:]
        return variates

    def _call(self, windows: list[tuple[Floats, Floats]], steps: int) -> Any:
        """(items, variates, H, Q). Only the variates of one item attend to each other."""
        import torch

        target, known = (self.tensor(np.stack(part)) for part in zip(*windows, strict=True))  # (B, variates, T)
        inputs = {
            "target": target.nan_to_num(),
            "target_mask": ~target.isnan(),
            "series_ids": torch.zeros(target.shape[:2], dtype=torch.long, device=self.device),
        }
        if known.shape[1]:
            inputs |= {
                "known_dynamic": known.nan_to_num(),
                "known_dynamic_mask": ~known.isnan(),
                "known_dynamic_series_ids": torch.zeros(known.shape[:2], dtype=torch.long, device=self.device),
            }
        levels_first = self.model.forecast(inputs, steps, **self.options.model_dump())
        return levels_first.permute(1, 2, 3, 0).cpu().numpy()

    def embed(self, batch: Batch, steps: int) -> Embedding:
        """The vendor sorts the quantiles after the head."""
        with calls_to(self.model.output_head) as head, calls_to(self.model.scaler) as scaler:
            native = self.predict(batch, steps)
        # The scaler runs along the series, and stands still after the context.
        loc, scale = (per_row(part[..., -1]) for part in scaler[0].output[1:])
        return Embedding(states(head[0].input[:, 0]), self.model.config.patch_size, loc, scale, native, "sinh")


def _padded(table: Floats, width: int) -> Floats:
    """(variates, width) from (T, variates)."""
    return np.pad(table.T, ((0, 0), (width - len(table), 0)), constant_values=np.nan)
