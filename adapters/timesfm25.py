"""TimesFM 2.5. Of the ten channels of its output, the first is not a quantile."""

from dataclasses import replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeFloat

from tsfm_audit.core.arrays import Floats
from tsfm_audit.core.errors import InputError, ModelError
from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.settings import Settings
from tsfm_audit.core.windows import Task
from tsfm_audit.produce.models.adapter import Embedding, Traits
from tsfm_audit.produce.models.batch import Batch
from tsfm_audit.produce.models.covariates import Covariates

from ._shared import timesfm25_port as port
from ._shared.checkpoints import CONFIG, Checkpoint, read_json
from ._shared.context_patches import round_up
from ._shared.corpora import GIFT_EVAL_PRETRAIN
from ._shared.encoding import filled_cells, with_future
from ._shared.hooks import calls_to, states
from ._shared.locate import Outline, find_checkpoint
from ._shared.pretrained import Pretrained
from ._shared.quiet import quietly
from ._shared.weights import read_transformer, read_weights, refuse_absent, weight_names

_MAX_CONTEXT = 16_384 - 128  # the limit is on context and horizon together
_PATCH = 32
_CONTINUOUS_STEPS = 1024  # that the second head gives
_OF_REGRESSION = {"xreg_mode", "ridge"}


class TimesFm25Options(Settings):
    """The names and defaults of the vendor's ForecastConfig."""

    normalize_inputs: bool = False
    use_continuous_quantile_head: bool = False
    force_flip_invariance: bool = True
    infer_is_positive: bool = True
    fix_quantile_crossing: bool = False
    # Of `forecast_with_covariates`.
    xreg_mode: Literal["xreg + timesfm", "timesfm + xreg"] = "xreg + timesfm"
    ridge: NonNegativeFloat = 0.0


class TimesFm25(Pretrained):
    Options = TimesFm25Options
    options: TimesFm25Options
    default_checkpoint = "google/timesfm-2.5-200m-pytorch"
    files = ("model.safetensors",)
    traits = Traits(128, DECILES, _MAX_CONTEXT, trained_on=GIFT_EVAL_PRETRAIN, covariates=("known", "categorical"))
    takes_onednn = True
    packages = ("timesfm", "torch")
    scale_floor = 1e-6

    @cached_property
    def source(self) -> Checkpoint:
        """The timesfm package saves just weights. transformers also saves a config, which then counts."""
        found = find_checkpoint(str(self.checkpoint), self.revision, self.files, takes_lora=True)
        config = found.glance() / CONFIG
        if config.exists() and read_json(config).get("model_type") == port.MODEL_TYPE:
            return replace(found, files=(CONFIG, *self.files))
        if found.lora:
            raise InputError(
                f"the LoRA adapter's base, {found.name}, is not TimesFM 2.5 in its transformers form. Check `adapter`, "
                "or merge the adapter with peft's `merge_and_unload` and give the merged weights."
            )
        return found

    @property
    def _is_port(self) -> bool:
        return CONFIG in self.source.files

    @classmethod
    def recognises(cls, outline: Outline) -> bool:
        if outline.config.get("model_type") == port.MODEL_TYPE or "quantile_horizon_length" in outline.config:
            return True
        # The timesfm package saves no sizes, so there only the weights' names tell.
        return outline.path is not None and "stacked_xf.0.ff0.weight" in weight_names(outline.path)

    @classmethod
    def vendor_options(cls, task: Task | None = None) -> dict[str, Any]:
        return {name: True for name in TimesFm25Options.model_fields if name not in _OF_REGRESSION}

    def read_traits(self) -> Traits:
        """The timesfm package fixes them. In the transformers form, options that were left out follow the config."""
        config = self.source.config() if self._is_port else {}
        if self._is_port:
            port.refuse_other_network(config)
            given = self.options.model_dump(exclude_unset=True)
            self.options = TimesFm25Options.model_validate(port.options_of(config) | given)
        continuous_steps = config.get("output_quantile_len", _CONTINUOUS_STEPS)
        # This mode regresses on the model's own errors, and there are none for the first patch.
        skips_a_patch = self.options.xreg_mode == "timesfm + xreg"
        return replace(
            self.traits,
            max_context=min(config.get("context_length", _MAX_CONTEXT), _MAX_CONTEXT),
            min_context_with_covariates=_PATCH + 1 if skips_a_patch else 1,
            max_horizon=continuous_steps if self.options.use_continuous_quantile_head else None,
        )

    def read_model(self, folder: Path) -> Any:
        import torch
        from timesfm.timesfm_2p5.timesfm_2p5_torch import TimesFM_2p5_200M_torch

        weights = self._read_weights(folder)
        with torch.device("meta"):  # takes no memory: the network that it builds is replaced
            model = TimesFM_2p5_200M_torch(torch_compile=False)
        network = _network_to_fit(type(model.model), {name: list(weight.shape) for name, weight in weights.items()})
        refuse_absent(network.state_dict().keys() - weights.keys())
        network.load_state_dict(weights)  # `from_pretrained` takes no shards, and calls the hub even for a folder
        network.device, network.device_count = torch.device(self.device), 1
        model.model = network.to(self.device).eval()
        return model

    def _read_weights(self, folder: Path) -> dict[str, Any]:
        if not self._is_port:
            named = Path(self.source.name)
            return read_weights(named if named.is_file() else folder)
        from transformers import TimesFm2_5ModelForPrediction

        return port.renamed(read_transformer(TimesFm2_5ModelForPrediction, self.source, "cpu").state_dict())

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        return self._forecast(batch, self.bridged_rows(batch), steps)

    def _forecast(self, batch: Batch, rows: list[Floats], steps: int) -> Quantiles:
        room = self.model.model.config.context_limit - round_up(steps, self.model.model.o)
        self.count("The context was cut to leave room for the horizon", [len(row) > room for row in rows])
        # `normalize_inputs` reads the padding too, so then its length must not depend on the other rows.
        length = min(batch.context.shape[1] if self.options.normalize_inputs else max(map(len, rows)), room)
        # The vendor casts only after it has moved the rows, and MPS has no float64.
        inputs = [row[-room:].astype(np.float32) for row in rows]
        if batch.covariates:
            self._compile(max_context=length, max_horizon=steps, per_core_batch_size=1, return_backcast=True)
            pairs = zip(inputs, batch.covariates, strict=True)
            return self.quantiles(np.stack([self._regress(row, own, steps) for row, own in pairs])[..., 1:])
        self._compile(max_context=length, max_horizon=steps, per_core_batch_size=len(rows))
        _, channels = self.model.forecast(steps, inputs)
        forecast = self.quantiles(channels[..., 1:])
        if self.options.infer_is_positive:
            self.count_clamped(forecast, batch)
        return forecast

    def _compile(self, **sizes: int) -> None:
        from timesfm import ForecastConfig

        self.model.compile(ForecastConfig(**sizes, **self.options.model_dump(exclude=_OF_REGRESSION)))

    def _regress(self, row: Any, covariates: Covariates, steps: int) -> Any:
        """One window to a call: the vendor fits a single regression to all the rows that it is given."""
        if not (find_spec("jax") and find_spec("sklearn")):
            raise ModelError("its regression on covariates needs more packages. Run: pip install jax scikit-learn")
        self.notes[
            "Covariates shift all quantiles alike, so the error of their regression is not in the intervals"
        ] += 1
        columns = filled_cells(with_future(covariates, len(row), steps), self.notes)
        with quietly():  # it warns of a category that first occurs in the horizon
            _, (channels,) = self.model.forecast_with_covariates(
                [row],
                dynamic_numerical_covariates={name: [own] for name, own in columns.items() if own.dtype != object},
                dynamic_categorical_covariates={name: [own] for name, own in columns.items() if own.dtype == object},
                force_on_cpu=True,  # or jax would claim most of the GPU's memory
                **self.options.model_dump(include=_OF_REGRESSION),
            )
        return channels

    def embed(self, batch: Batch, steps: int) -> Embedding:
        """Of the plain pass, which comes first. The options change only `native`."""
        rows = self.bridged_rows(batch)
        with calls_to(self.model.model.output_projection_point) as head:
            native = self._forecast(batch, rows, steps)
        loc, scale = np.array([[[row.mean()], [max(row.std(), self.scale_floor)]] for row in rows]).swapaxes(0, 1)
        return Embedding(states(head[0].input[:, -1:]), self.model.model.o, loc, scale, native)


def _network_to_fit(kind: Any, shapes: dict[str, list[int]]) -> Any:
    """The vendor's network at the width and depth of these weights. Its class knows only one size."""
    try:
        (width, _), (head,) = shapes["tokenizer.output_layer.weight"], shapes["stacked_xf.0.attn.query_ln.scale"]
        inner, _ = shapes["stacked_xf.0.ff0.weight"]
        spreads, _ = shapes["output_projection_quantiles.output_layer.weight"]
    except KeyError as error:
        raise ModelError(
            f"the checkpoint lacks {error}. Give the folder that timesfm or transformers saved."
        ) from error
    depth = 1 + max(int(name.split(".")[1]) for name in shapes if name.startswith("stacked_xf."))
    config, wide = kind.config, {"hidden_dims": width}
    layer = replace(
        config.stacked_transformers.transformer, model_dims=width, num_heads=width // head, hidden_dims=inner
    )
    fitted = replace(
        config,
        tokenizer=replace(config.tokenizer, output_dims=width, **wide),
        stacked_transformers=replace(config.stacked_transformers, num_layers=depth, transformer=layer),
        output_projection_point=replace(config.output_projection_point, input_dims=width, **wide),
        output_projection_quantiles=replace(
            config.output_projection_quantiles, input_dims=width, output_dims=spreads, **wide
        ),
        output_quantile_len=spreads // (1 + len(config.quantiles)),
    )
    return type(kind.__name__, (kind,), {"config": fitted})()
