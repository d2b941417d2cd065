"""Alibaba's YingLong. Experimental: it needs CUDA, and this adapter has only been run on a stand-in."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.errors import ModelError, one_line
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.settings import Settings
from tsfm_audit.produce.models.adapter import Embedding, Traits
from tsfm_audit.produce.models.batch import Batch, strip_padding

from ._shared.context_patches import by_patch_count, round_up
from ._shared.hooks import calls_to, per_row, states
from ._shared.locate import Outline
from ._shared.pretrained import Pretrained
from ._shared.weights import read_transformer

_REACH = 8192  # of context and future together
_SHORTEST = 64  # the model masks the first 32 steps
_BFLOAT16_STEP = 2**-7


class YingLongOptions(Settings):
    # It reasons over this many future steps, however few are wanted. Adler et al. use 2048, the vendor 4096.
    future_token: int = Field(default=2048, ge=32, le=_REACH - _SHORTEST, multiple_of=32)
    standardise: bool = False  # before the model rounds the context to bfloat16


class YingLong(Pretrained):
    Options = YingLongOptions
    options: YingLongOptions
    default_checkpoint = "qcw2333/YingLong_110m"
    files = ("config.json", "*.safetensors", "*.py")
    traits = Traits(2048, tuple(k / 100 for k in range(1, 100)), _REACH - 2048)
    packages = ("transformers", "torch")
    licence = "weights: CC BY 4.0 (attribution)"

    def runs_code(self) -> str:
        return "the model class that comes with a YingLong checkpoint"

    @classmethod
    def recognises(cls, outline: Outline) -> bool:
        return "auto_map" in outline.config and "yinglong" in json.dumps(outline.config).lower()

    def read_traits(self) -> Traits:
        if "auto_map" not in self.source.config():
            raise KeyError("auto_map")
        return replace(self.traits, block=self.options.future_token, max_context=_REACH - self.options.future_token)

    def read_model(self, folder: Path) -> Any:
        from transformers import AutoModelForCausalLM

        self.notes["The YingLong adapter is experimental: it is untested on the real model"] = 0
        try:  # its CUDA kernels take half precision only
            return read_transformer(
                AutoModelForCausalLM, self.source, self.device, dtype="bfloat16", trust_remote_code=True
            )
        except ImportError as error:
            raise ModelError(
                f"its code cannot be imported ({one_line(error)[:150]}). It needs CUDA, xformers and flash-attn with "
                "the rotary and layer_norm extensions. Install them, or `score` forecasts made elsewhere."
            ) from error
        except (AttributeError, TypeError) as error:  # such as a class that does not call `post_init`
            raise ModelError(
                f"its code does not run under this transformers ({one_line(error)[:150]}). Forecast in an "
                "environment with transformers 4, and audit the forecasts with `tsfm-audit score`."
            ) from error

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        rows, shift, spread = self._prepare(batch, steps)
        (values,) = by_patch_count(rows, self.model.config.patch_size, lambda alike: [self._generate(alike, steps)])
        return self.quantiles(shift[..., None] + spread[..., None] * values)

    def embed(self, batch: Batch, steps: int) -> Embedding:
        patch = self.model.config.patch_size

        def observe(alike: list[Floats]) -> list[Any]:
            with calls_to(self.model.lm_head) as head, calls_to(self.model.tokenizer) as tokenizer:
                values = self._generate(alike, steps)
            first = len(alike[0]) // patch
            hidden = states(head[0].input[:, first : first + round_up(steps, patch) // patch])
            mean, sd = map(per_row, tokenizer[0].output[3:5])
            return [values, hidden, mean, sd + 1e-4]

        rows, shift, spread = self._prepare(batch, steps)
        values, hidden, loc, scale = by_patch_count(rows, patch, observe)
        native = self.quantiles(shift[..., None] + spread[..., None] * values)
        return Embedding(hidden, patch, shift + spread * loc, spread * scale, native)

    def _prepare(self, batch: Batch, steps: int) -> tuple[list[Floats], Floats, Floats]:
        """Rows of whole patches, and the (B, 1) shift and spread that were taken out of them."""
        context, patch = self.context_of(batch), self.model.config.patch_size
        mean, sd = np.nanmean(context, axis=1, keepdims=True), np.nanstd(context, axis=1, keepdims=True)
        if self.options.standardise:
            shift, spread = mean, np.where(sd > 0, sd, 1.0)
        else:
            shift, spread = np.zeros_like(mean), np.ones_like(sd)
            lost = (sd > 0) & (sd < np.maximum(10 * _BFLOAT16_STEP * np.abs(mean), 1e-3))
            self.count("The context varies too little for bfloat16 or the model's scaler. Set `standardise`", lost)

        room = _REACH - self._future(steps)
        if room < _SHORTEST:
            raise ModelError(f"one call gives at most {_REACH - _SHORTEST} steps. Use another rollout than `native`.")
        rows = [strip_padding(row) for row in (context - shift) / spread]
        self.count("The context was cut to leave room for the horizon", [len(row) > room for row in rows])
        rows = [row[-room:] for row in rows]
        rows = [np.r_[np.full(max(round_up(len(r), patch), _SHORTEST) - len(r), np.nan), r] for r in rows]
        # It has no mask, so gaps and padding get the mean, as in the vendor's benchmark.
        self.count("Gaps or padding in the context were filled with its mean", [np.isnan(r).any() for r in rows])
        return [np.nan_to_num(row, nan=float(np.nanmean(row))) for row in rows], shift, spread

    def _future(self, steps: int) -> int:
        return max(self.options.future_token, round_up(steps, self.model.config.patch_size))

    def _generate(self, rows: list[Floats], steps: int) -> Any:
        import torch

        context = self.tensor(np.stack(rows)).bfloat16()
        with torch.no_grad():
            return states(self.model.generate(context, future_token=self._future(steps))[:, :steps])
