"""Fracast-0, a small pretrained model whose two checkpoints install with its package."""

import json
from dataclasses import replace
from importlib.metadata import distribution
from pathlib import Path
from typing import Literal

from tsfm_audit.errors import InputError
from tsfm_audit.files import file_digest
from tsfm_audit.forecasts.base import DECILES
from tsfm_audit.forecasts.quantiles import Quantiles
from tsfm_audit.models.adapter import Adapter, Traits
from tsfm_audit.models.batch import Batch
from tsfm_audit.settings import Settings

_FILES = {
    "fp32": ("config.json", "model.safetensors"),
    "w8": ("config.json", "model.int8.safetensors", "w8_manifest.json"),
}


class FracastOptions(Settings):
    weights: Literal["fp32", "w8"] = "w8"


class Fracast(Adapter):
    Options = FracastOptions
    options: FracastOptions
    # Its corpus takes in LOTSA and the Chronos data sets, which hold these competitions.
    traits = Traits(48, DECILES, 2048, min_context=8, trained_on=("m1", "m3", "m4", "m5", "tourism"))
    packages = ("fracast", "torch")
    takes_checkpoint = True

    @property
    def _folder(self) -> Path:
        return Path(self.checkpoint or str(distribution("fracast").locate_file("fracast/weights")))

    def describe(self) -> Traits:
        files = [self._folder / name for name in _FILES[self.options.weights]]
        for file in files:
            if not file.is_file():
                raise InputError(f"the checkpoint lacks {file}. Give a folder that fracast saved.")
        sizes = json.loads(files[0].read_text(encoding="utf-8"))["model"]
        return replace(
            self.traits,
            block=sizes["horizon"],
            levels=tuple(sizes["quantiles"]),
            max_context=sizes["W"],
            identity=file_digest(*files),
        )

    def load(self) -> None:
        from fracast import FracastModel

        self.model = FracastModel.from_pretrained(self._folder, weights=self.options.weights, device=self.device)

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        return Quantiles(self.model.forecast_batch(batch.context, horizon=steps), tuple(self.model.quantiles))

    def predict_native(self, batch: Batch, steps: int) -> Quantiles:
        """The vendor feeds back the median too, but lets the context grow."""
        return self.predict(batch, steps)
