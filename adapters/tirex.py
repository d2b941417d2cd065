"""NXAI's TiRex."""

import io
import pickle
import zipfile
from collections import OrderedDict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import PositiveInt

from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.settings import Settings
from tsfm_audit.core.windows import Task
from tsfm_audit.produce.models.adapter import Embedding, Traits
from tsfm_audit.produce.models.batch import Batch

from ._shared.context_patches import round_up
from ._shared.hooks import calls_to, per_row, states
from ._shared.locate import Outline
from ._shared.pretrained import Pretrained


class TiRexOptions(Settings):
    max_accelerated_rollout_steps: PositiveInt = 4  # patches from one pass. Adler et al. use 4, the vendor 1


class TiRex(Pretrained):
    """Its checkpoint is a pickle, but the vendor reads it with `weights_only`, so no code in it can run."""

    Options = TiRexOptions
    options: TiRexOptions
    default_checkpoint = "NX-AI/TiRex"
    files = ("model.ckpt",)
    traits = Traits(128, DECILES, 2048)
    packages = ("tirex-ts", "torch")
    extra = "tirex"
    licence = "NXAI Community License: attribution; large companies need a commercial licence"

    @classmethod
    def recognises(cls, outline: Outline) -> bool:
        return any(file.endswith(".ckpt") for file in outline.files)

    @classmethod
    def vendor_options(cls, task: Task | None = None) -> dict[str, Any]:
        return {"max_accelerated_rollout_steps": 1}

    def read_traits(self) -> Traits:
        settings = _read_settings(self.source.first_file())
        sizes = settings["model_config"]
        block = self.options.max_accelerated_rollout_steps * sizes["output_patch_size"]
        levels = tuple(sizes["quantiles"])
        return replace(self.traits, block=block, levels=levels, max_context=settings["train_ctx_len"])

    def read_model(self, folder: Path) -> Any:
        from tirex.models.tirex import TiRexZero

        return TiRexZero.from_pretrained(str(self.source.first_file()), backend="torch", device=self.device).eval()

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        """Beyond a block nothing is fed back: the steps so far join the context as missing values."""
        context = self.context_of(batch)
        constant = np.nanmax(context, axis=1) == np.nanmin(context, axis=1)
        self.count("The context is constant, so the model scales its intervals by the level", constant)
        block = self.options.max_accelerated_rollout_steps * self.model.config.output_patch_size
        newest = np.isnan(context[:, ::-1]).argmin(axis=1)
        self.count(
            "The horizon pushed every value out of the context, so the last steps were forecast from nothing",
            newest + round_up(steps, block) - block >= self.model.config.train_ctx_len,
        )
        quantiles, _ = self.model.forecast(
            self.tensor(context), prediction_length=steps, batch_size=len(batch), **self.options.model_dump()
        )
        return self.quantiles(quantiles)

    def embed(self, batch: Batch, steps: int) -> Embedding:
        with calls_to(self.model.output_patch_embedding) as head:
            native = self.predict(batch, steps)
        patch = self.model.config.output_patch_size
        loc, scale = self.model.tokenizer.scaler.get_loc_scale(self.tensor(batch.context))
        hidden = states(head[0].input[:, -round_up(steps, patch) // patch :])
        return Embedding(hidden, patch, per_row(loc), per_row(scale), native)


def _read_settings(file: Path) -> Any:
    """The hyperparameters in a file that `torch.save` wrote, without torch."""
    with zipfile.ZipFile(file) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith("/data.pkl"))
        return _PlainUnpickler(io.BytesIO(archive.read(name))).load()["hyper_parameters"]


class _PlainUnpickler(pickle.Unpickler):
    """Builds plain values only. It imports nothing, and every tensor or other object comes out blank."""

    def find_class(self, module: str, name: str) -> type:
        return OrderedDict if (module, name) == ("collections", "OrderedDict") else _Blank

    def persistent_load(self, pid: object) -> None:
        return None


class _Blank:
    def __init__(self, *given: object) -> None:
        pass
