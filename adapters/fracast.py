"""Fracast-0, a small pretrained model whose two checkpoints install with its package."""

from dataclasses import replace
from functools import cached_property
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tsfm_audit.core.errors import InputError, ModelError
from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.settings import Settings
from tsfm_audit.produce.models.adapter import Embedding, Traits
from tsfm_audit.produce.models.batch import Batch

from ._shared.checkpoints import Checkpoint
from ._shared.hooks import calls_to, states
from ._shared.locate import Outline, find_checkpoint, outline_of
from ._shared.pretrained import Pretrained

_FILES = {
    "fp32": ("config.json", "model.safetensors"),
    "w8": ("config.json", "model.int8.safetensors", "w8_manifest.json"),
}
_SMALLEST_RANGE = 1e-5


class FracastOptions(Settings):
    weights: Literal["fp32", "w8"] = "w8"


class Fracast(Pretrained):
    Options = FracastOptions
    options: FracastOptions
    # Its corpus takes in LOTSA and the Chronos data sets, which hold these competitions.
    traits = Traits(48, DECILES, 2048, min_context=8, trained_on=("m1", "m3", "m4", "m5", "tourism"))
    packages = ("fracast", "torch")
    scale_floor = _SMALLEST_RANGE / 10  # it scales by the range, which is several standard deviations

    @cached_property
    def source(self) -> Checkpoint:
        name = self.checkpoint or str(distribution("fracast").locate_file("fracast/weights"))
        found = find_checkpoint(name, self.revision, _FILES[self.options.weights])
        present = {file.name for file in found.glance().glob("*")}
        only_fp32 = present >= set(_FILES["fp32"]) and not present >= set(found.files)
        if only_fp32 and not found.commit and "model" in found.config():  # as fine-tuning leaves it
            raise InputError(f"the checkpoint {name} has float32 weights only. Add `options: {{weights: fp32}}`.")
        return found

    @classmethod
    def recognises(cls, outline: Outline) -> bool:
        sizes = outline.config.get("model")
        return isinstance(sizes, dict) and {"horizon", "quantiles", "W"} <= sizes.keys()

    @classmethod
    def options_for(cls, checkpoint: str) -> dict[str, Any] | None:
        outline = outline_of(checkpoint)
        if not cls.recognises(outline):
            return None
        is_fine_tuned = outline.path and not set(_FILES["w8"]) <= set(outline.files)
        return {"weights": "fp32"} if is_fine_tuned else {}

    def read_traits(self) -> Traits:
        sizes = self.source.config()["model"]
        return replace(self.traits, block=sizes["horizon"], levels=tuple(sizes["quantiles"]), max_context=sizes["W"])

    def read_model(self, folder: Path) -> Any:
        from fracast import FracastModel

        return FracastModel.from_pretrained(folder, weights=self.options.weights, device=self.device)

    def networks(self) -> list[Any]:
        return [self.model.core]  # it has no stack: one layer is run ten times

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        return self.quantiles(self.model.forecast_batch(self.context_of(batch), horizon=steps))

    def embed(self, batch: Batch, steps: int) -> Embedding:
        """A token for each step. The seasonal fill enters before `out_proj`, and nothing is added after it."""
        if self.model.head.output_mode == "last_obs":
            raise ModelError("this checkpoint shifts each level after its head, so no other head can take its place.")
        with calls_to(self.model.head.out_proj) as head:
            native = self.predict(batch, steps)
        context = batch.context[:, -self.model.context_length :].astype(np.float32).astype(np.float64)
        low, high = np.nanmin(context, axis=1, keepdims=True), np.nanmax(context, axis=1, keepdims=True)
        return Embedding(states(head[0].input[:, :steps]), 1, low, np.maximum(high - low, _SMALLEST_RANGE), native)
