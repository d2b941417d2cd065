"""Salesforce's Moirai 2."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.produce.models.adapter import Embedding, Traits
from tsfm_audit.produce.models.batch import Batch

from ._shared.context_patches import round_up
from ._shared.corpora import CHRONOS, GIFT_EVAL_PRETRAIN
from ._shared.hooks import calls_to, per_row, states
from ._shared.locate import Outline
from ._shared.pretrained import Pretrained
from ._shared.weights import in_one_file, refuse_missing


class Moirai2(Pretrained):
    default_checkpoint = "Salesforce/moirai-2.0-R-small"
    files = ("config.json", "model.safetensors")
    traits = Traits(64, DECILES, (512 - 4) * 16, trained_on=(*GIFT_EVAL_PRETRAIN, *CHRONOS))
    packages = ("timecopilot-uni2ts|uni2ts", "torch")
    extra = "moirai"
    licence = "weights: reported as CC BY-NC 4.0 (non-commercial)"
    unsupported_devices = ("mps",)  # its scaler works in float64, which MPS lacks
    scale_floor = 1e-5**0.5  # its scaler adds 1e-5 to the variance

    @classmethod
    def recognises(cls, outline: Outline) -> bool:
        return {"patch_size", "max_seq_len", "num_predict_token"} <= outline.config.keys()

    def read_traits(self) -> Traits:
        sizes = self.source.config()
        patch, ahead = sizes["patch_size"], sizes.get("num_predict_token", 1)
        return replace(
            self.traits,
            block=ahead * patch,
            levels=tuple(sizes.get("quantile_levels", DECILES)),
            max_context=(sizes["max_seq_len"] - ahead) * patch,  # the vendor's code does not enforce it
        )

    def read_model(self, folder: Path) -> Any:
        from uni2ts.model.moirai2 import Moirai2Forecast, Moirai2Module

        with in_one_file(folder) as whole:
            module = Moirai2Module.from_pretrained(str(whole))
        refuse_missing(module, folder)
        univariate = {"target_dim": 1, "feat_dynamic_real_dim": 0, "past_feat_dynamic_real_dim": 0}
        return Moirai2Forecast(module=module, prediction_length=1, context_length=1, **univariate).to(self.device)

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        """Through `forward`, with masks of our own: the vendor's `predict` counts padding as observed."""
        import torch
        from uni2ts.transform.imputation import CausalMeanImputation

        context = self.context_of(batch)
        observed = ~np.isnan(context)
        padding = observed.cumsum(axis=1) == 0
        gaps = (~observed & ~padding).any(axis=1)
        self.count("Missing values in the context were masked, and filled with the mean of those before them", gaps)
        # The network reads masked values too, so gaps get what the vendor's `predict` gives them.
        filled = np.nan_to_num(context)
        for row in np.flatnonzero(gaps):
            begun = ~padding[row]
            filled[row, begun] = CausalMeanImputation()(context[row, begun, None]).ravel()
        masks = (torch.tensor(mask, device=self.device) for mask in (observed[..., None], padding))
        with torch.no_grad(), self.model.hparams_context(prediction_length=steps, context_length=context.shape[1]):
            return self.quantiles(self.model(self.tensor(filled[..., None]), *masks).mT)

    def embed(self, batch: Batch, steps: int) -> Embedding:
        """The last token of the context forecasts the whole block."""
        module = self.model.module
        with calls_to(module.out_proj) as head, calls_to(module.scaler) as scaler:
            native = self.predict(batch, steps)
        last = -1 - round_up(steps, module.patch_size) // module.patch_size  # placeholders for the steps follow it
        loc, scale = (per_row(part[:, last]) for part in scaler[0].output)
        block = module.num_predict_token * module.patch_size
        return Embedding(states(head[0].input[:, last, None]), block, loc, scale, native)
