"""Amazon's Chronos models, through `predict`: `predict_quantiles` sorts and clamps, so it hides faults."""

from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.forecasts.samples import Samples
from tsfm_audit.core.settings import Settings
from tsfm_audit.core.windows import Task
from tsfm_audit.produce.models.adapter import Embedding, Traits
from tsfm_audit.produce.models.batch import Batch, strip_padding
from tsfm_audit.produce.models.covariates import ALL_KINDS, Covariates

from ._shared.corpora import CHRONOS
from ._shared.encoding import distinct_covariates
from ._shared.hooks import calls_to, per_row, states
from ._shared.locate import Outline
from ._shared.pretrained import Pretrained
from ._shared.quiet import quietly
from ._shared.seeding import seeded
from ._shared.weights import read_transformer


class _Chronos(Pretrained):
    packages = ("chronos-forecasting", "transformers", "torch")
    takes_lora = True
    pipeline: ClassVar[str]  # the vendor's class for this family, as a checkpoint names it

    @classmethod
    def recognises(cls, outline: Outline) -> bool:
        named = outline.config.get("chronos_pipeline_class", "ChronosPipeline")
        return "chronos_config" in outline.config and named == cls.pipeline

    def read_traits(self) -> Traits:
        config = self.source.config()
        if (found := config.get("chronos_pipeline_class", "ChronosPipeline")) != self.pipeline:
            raise ValueError(f"it is for {found}")
        sizes = config["chronos_config"]
        block = sizes.get("prediction_length") or sizes["output_patch_size"] * sizes.get("max_output_patches", 1)
        levels = tuple(sizes.get("quantiles", ())) or None
        return replace(self.traits, block=block, levels=levels, max_context=sizes["context_length"])

    def _call(self, inputs: Any, steps: int, **settings: Any) -> Any:
        with quietly():  # it warns of every call that goes beyond one block
            return self.model.predict(inputs, prediction_length=steps, **settings)

    def _call_apart(self, batch: Batch, steps: int, **settings: Any) -> Quantiles:
        """With cross-learning, a window would read its own answer in the context of a later one."""
        import torch

        context = self.context_of(batch)
        inputs: Any = self.tensor(context).cpu()[:, None]  # (B, one variate, T)
        variates = 1
        if batch.covariates:
            inputs = [_item(strip_padding(row), own, steps) for row, own in zip(context, batch.covariates, strict=True)]
            variates += len(batch.covariates[0].columns)
        rows = self._call(inputs, steps, batch_size=len(batch) * variates, cross_learning=False, **settings)
        return self.quantiles(torch.cat(rows).mT)

    def _call_together(self, batch: Batch, steps: int, **settings: Any) -> Quantiles:
        """As the variates of one item. Series with covariates of their own are items of one batch, which is alike."""
        import torch

        context = self.context_of(batch)
        inputs: Any = self.tensor(context).cpu()[None]  # (one item, variates, T)
        variates = len(batch)
        if batch.covariates:
            inputs = [_item(context, own, steps) for own in distinct_covariates(batch, context.shape[1], steps)]
            if len(inputs) > 1:
                inputs = [
                    _item(strip_padding(row), own, steps) for row, own in zip(context, batch.covariates, strict=True)
                ]
            variates += len(inputs) * len(batch.covariates[0].columns)
        rows = self._call(inputs, steps, batch_size=variates, cross_learning=len(inputs) > 1, **settings)
        return self.quantiles(torch.cat(rows).mT)

    def _embed(self, batch: Batch, steps: int, patch: int) -> Embedding:
        network = self.model.model
        with calls_to(network.output_patch_embedding) as head, calls_to(network.instance_norm) as scaler:
            native = self.predict(batch, steps)
        _, (loc, scale) = scaler[0].output  # Chronos-2 calls it again, for covariates
        hidden, sinh = states(head[0].input), network.instance_norm.use_arcsinh
        return Embedding(hidden, patch, per_row(loc), per_row(scale), native, "sinh" if sinh else "affine")


def _item(target: Floats, covariates: Covariates, steps: int) -> dict[str, Any]:
    """The vendor encodes a category by the target's mean over all that it is given, so it gets only the context."""
    future = {"future_covariates": covariates.future(steps)} if covariates.known else {}
    return {"target": target, "past_covariates": covariates.past(target.shape[-1]), **future}


class ChronosBolt(_Chronos):
    default_checkpoint = "amazon/chronos-bolt-base"
    pipeline = "ChronosBoltPipeline"
    traits = Traits(64, DECILES, 2048, trained_on=CHRONOS)
    takes_onednn = True
    takes_lora = False  # peft cannot adapt its class

    def read_model(self, folder: Path) -> Any:
        from chronos.chronos_bolt import ChronosBoltModelForForecasting, ChronosBoltPipeline

        return ChronosBoltPipeline(read_transformer(ChronosBoltModelForForecasting, self.source, self.device))

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        return self.quantiles(self._call(self.tensor(self.context_of(batch)), steps).mT)

    def embed(self, batch: Batch, steps: int) -> Embedding:
        return self._embed(batch, steps, self.model.model_prediction_length)


class Chronos2(_Chronos):
    default_checkpoint = "amazon/chronos-2"
    pipeline = "Chronos2Pipeline"
    traits = Traits(1024, (0.01, *(k / 20 for k in range(1, 20)), 0.99), 8192, trained_on=CHRONOS, covariates=ALL_KINDS)
    takes_onednn = True

    def read_model(self, folder: Path) -> Any:
        from chronos.chronos2 import Chronos2Model, Chronos2Pipeline

        return Chronos2Pipeline(read_transformer(Chronos2Model, self.source, self.device))

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        return self._call_apart(batch, steps)

    def predict_together(self, batch: Batch, steps: int) -> Quantiles:
        return self._call_together(batch, steps)

    def embed(self, batch: Batch, steps: int) -> Embedding:
        return self._embed(batch, steps, self.model.model_output_patch_size)


class Chronos3Options(Settings):
    """The names and defaults of the vendor's `predict`."""

    symmetric_averaging: bool = True
    context_upsampling: bool = True
    trend_differencing: bool | Literal["auto"] = False
    clip_nonnegative: bool = True
    snap_integers: bool = True


class Chronos3(_Chronos):
    Options = Chronos3Options
    options: Chronos3Options
    default_checkpoint = "amazon/chronos-3-base"
    pipeline = "Chronos3Pipeline"
    # For `list` only. The vendor publishes the number and range of the levels, and no block.
    traits = Traits(None, (0.001, 0.005, *(k / 100 for k in range(1, 100)), 0.995, 0.999), 32_768, covariates=ALL_KINDS)

    @classmethod
    def vendor_options(cls, task: Task | None = None) -> dict[str, Any]:
        """`predict_df` differences data that is daily or coarser."""
        by_data = "auto" if task is None else (task.step_days or 0) >= 1
        return Chronos3Options().model_dump() | {"trend_differencing": by_data}

    def read_model(self, folder: Path) -> Any:
        from chronos.chronos3 import Chronos3Model, Chronos3Pipeline

        return Chronos3Pipeline(read_transformer(Chronos3Model, self.source, self.device))

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        return self._noted(self._call_apart(batch, steps, **self.options_on(batch)), batch)

    def predict_together(self, batch: Batch, steps: int) -> Quantiles:
        return self._noted(self._call_together(batch, steps, **self.options_on(batch)), batch)

    def _noted(self, forecast: Quantiles, batch: Batch) -> Quantiles:
        if self.options.clip_nonnegative:
            self.count_clamped(forecast, batch)
        if self.options.snap_integers:
            whole = (np.nan_to_num(batch.context).astype(np.float32) % 1 == 0).all(axis=1)
            self.count("The vendor's code rounded quantiles to whole numbers, like the context", whole)
        return forecast


class ChronosT5Options(Settings):
    """The vendor's names. What is left out comes from the checkpoint."""

    num_samples: int | None = Field(default=None, ge=2)
    temperature: float | None = Field(default=None, gt=0)
    top_k: int | None = Field(default=None, ge=0)  # 0: draw from all bins
    top_p: float | None = Field(default=None, gt=0, le=1)


class ChronosT5(_Chronos):
    Options = ChronosT5Options
    options: ChronosT5Options
    default_checkpoint = "amazon/chronos-t5-small"
    pipeline = "ChronosPipeline"
    traits = Traits(64, None, 512, trained_on=CHRONOS)
    batch_size = 4  # rows go through one at a time

    def read_model(self, folder: Path) -> Any:
        from chronos import ChronosConfig, ChronosModel, ChronosPipeline
        from transformers import AutoModelForCausalLM, AutoModelForSeq2SeqLM

        config = ChronosConfig(**self.source.config()["chronos_config"])
        kind = AutoModelForSeq2SeqLM if config.model_type == "seq2seq" else AutoModelForCausalLM
        network = read_transformer(kind, self.source, self.device)
        return ChronosPipeline(config.create_tokenizer(), ChronosModel(config, network))

    def predict(self, batch: Batch, steps: int) -> Samples:
        context, config = self.context_of(batch), self.model.model.config
        top_k = config.top_k if self.options.top_k is None else self.options.top_k
        if 0 < top_k < config.n_tokens:
            self.notes[f"Draws come from the {top_k} likeliest bins only (`top_k`), which cuts the tails"] += len(batch)
        reach = float(self.model.tokenizer.centers[-1]) * np.nanmean(np.abs(context), axis=1)
        self.count("The vendor's code clipped outliers in the context", np.nanmax(np.abs(context), axis=1) > reach)

        rows = []
        for row, seed in zip(context, batch.seeds, strict=True):
            with seeded(seed):  # rows that are drawn together share one stream of random numbers
                draws = self._call(self.tensor(strip_padding(row)).cpu(), steps, **self.options.model_dump())
            rows.append(draws[0].T.numpy())
        return Samples(np.stack(rows))
