"""TimesFM 2.0, through transformers: the timesfm package has dropped it. Channel 0 of its output is a mean."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tsfm_audit.core.arrays import Floats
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
from ._shared.weights import read_transformer

_WEEK, _SHORTEST_QUARTER = 7, 89  # days


class TimesFm20Options(Settings):
    freq: Literal[0, 1, 2, "auto"] = 0  # 0: up to daily. 1: weekly or monthly. 2: coarser
    truncate_negative: bool = False


class TimesFm20(Pretrained):
    Options = TimesFm20Options
    options: TimesFm20Options
    default_checkpoint = "google/timesfm-2.0-500m-pytorch"
    traits = Traits(128, DECILES, 2048, trained_on=("m4",))
    packages = ("transformers", "torch")
    takes_lora = True
    scale_floor = 1e-6

    @classmethod
    def recognises(cls, outline: Outline) -> bool:
        """TimesFM 2.5 on the hub claims this model type too, but has a second head."""
        return outline.config.get("model_type") == "timesfm" and "quantile_horizon_length" not in outline.config

    @classmethod
    def vendor_options(cls, task: Task | None = None) -> dict[str, Any]:
        if task is None:
            return {"freq": "auto"}
        days = task.step_days or 0
        return {"freq": 2 if days >= _SHORTEST_QUARTER else 1 if days >= _WEEK else 0}

    def read_traits(self) -> Traits:
        sizes = self.source.config()
        if sizes["model_type"] != "timesfm":
            raise ValueError(f"its model type is {sizes['model_type']}")
        levels = tuple(sizes["quantiles"])
        return replace(self.traits, block=sizes["horizon_length"], levels=levels, max_context=sizes["context_length"])

    def read_model(self, folder: Path) -> Any:
        from transformers import TimesFmModelForPrediction

        return read_transformer(TimesFmModelForPrediction, self.source, self.device)

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        """Beyond a block the mean is fed back. The loop in transformers forgets to move the padding along."""
        rows, freq = self.bridged_rows(batch), self.options_on(batch)["freq"]
        with calls_to(self.model.decoder) as decoder:
            blocks = [self._pass(rows, freq)]
        while len(blocks) * self.model.horizon_len < steps:
            rows = [np.concatenate([row, block[:, 0]]) for row, block in zip(rows, blocks[-1], strict=True)]
            blocks.append(self._pass(rows, freq))
        self.count(
            "The context starts flat, and the model takes its scale from the start alone, which distorts the forecast",
            (per_row(decoder[0].output.scale)[:, 0] < 2 * self.scale_floor) & (np.nanstd(batch.context, axis=1) > 1e-5),
        )
        forecast = self.quantiles(np.concatenate(blocks, axis=1)[:, :steps, 1:])
        if self.options.truncate_negative:  # transformers would decide this once for the whole batch
            floor = np.where(np.nanmin(batch.context, axis=1) >= 0, 0, -np.inf)
            forecast = forecast.with_values(np.maximum(forecast.values, floor[:, None, None]))
            self.count_clamped(forecast, batch)
        return forecast

    def _pass(self, rows: list[Floats], freq: int) -> Floats:
        import torch

        # Padding is masked, so none is needed beyond a whole number of patches.
        length = min(round_up(max(map(len, rows)), self.model.config.patch_length), self.model.context_len)
        with torch.inference_mode():
            output = self.model(
                [self.tensor(row) for row in rows], freq=len(rows) * [freq], forecast_context_len=length
            )
        return np.asarray(output.full_predictions.cpu(), dtype=np.float64)

    def embed(self, batch: Batch, steps: int) -> Embedding:
        with calls_to(self.model.decoder) as decoder:
            native = self.predict(batch, steps)
        output = decoder[0].output
        hidden = states(output.last_hidden_state[:, -1:])
        return Embedding(hidden, self.model.horizon_len, per_row(output.loc), per_row(output.scale), native)
