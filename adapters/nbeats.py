"""neuralforecast's N-BEATS, trained once per data set."""

import itertools
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, PositiveInt

from tsfm_audit.arrays import Floats, runs
from tsfm_audit.data.windows import Task
from tsfm_audit.errors import ModelError
from tsfm_audit.files import digest
from tsfm_audit.forecasts.base import DECILES, Forecast
from tsfm_audit.forecasts.normal import Normal
from tsfm_audit.forecasts.quantiles import Quantiles
from tsfm_audit.models.adapter import Adapter, Traits
from tsfm_audit.models.batch import Batch, fill_missing, strip_padding
from tsfm_audit.scores.pinball import pinball
from tsfm_audit.settings import Settings

from ._shared.quiet import quietly

Loss = Literal["quantile", "normal"]


class Grid(Settings):
    """The settings to search. The defaults are Table 3 of Adler et al. (2026)."""

    max_steps: list[PositiveInt] = Field(default=[100, 1000], min_length=1)
    learning_rate: list[PositiveFloat] = Field(default=[1e-3, 1e-4], min_length=1)
    patience: list[int] = Field(default=[-1, 2], min_length=1)
    stack_size: list[PositiveInt] = Field(default=[1, 3], min_length=1)
    validate_every: list[PositiveInt] = Field(default=[10, 100], min_length=1)
    loss: list[Loss] = Field(default=["normal", "quantile"], min_length=1)


class NBeatsOptions(Settings):
    loss: Loss = "quantile"
    max_steps: PositiveInt = 500
    learning_rate: PositiveFloat = 1e-3
    patience: int = 2  # validations without progress before training stops. With -1 it soon learns noise by heart
    stack_size: PositiveInt = 1  # residual blocks in each of the three stacks
    validate_every: PositiveInt = 10
    width: PositiveInt = 512
    windows_per_step: PositiveInt = 256
    input_size: PositiveInt | None = None  # default: three horizons or two seasons, within the context
    scaler: Literal["standard", "robust", "identity"] = "standard"
    grid: Grid | Literal["paper"] | bool = False


class NBeats(Adapter):
    Options = NBeatsOptions
    options: NBeatsOptions
    traits = Traits(min_context=2)
    packages = ("neuralforecast", "torch")
    batch_size = 256

    def fit(self, training: list[Floats], task: Task) -> None:
        # Ordered by content, so that renaming a series does not change what is learnt.
        series = sorted((strip_padding(part) for part in training if not np.isnan(part).all()), key=digest)
        if max(map(len, series), default=0) <= task.horizon:
            raise ModelError(
                f"no series has more than {task.horizon} values before the earliest origin, so there is "
                "nothing to train on. Move `train_end` later, or shorten the horizon."
            )
        options = self._search(series, task) if self.options.grid else self.options
        self.network = self._train(options, series, task)

    def _search(self, series: list[Floats], task: Task) -> NBeatsOptions:
        """The settings with the lowest pinball loss on the last horizon of the training parts."""
        long = [values for values in series if len(values) > 2 * task.horizon]
        if not long:
            raise ModelError("the training parts are too short to hold a horizon out. Turn `grid` off.")
        shortened = [values[: -task.horizon] for values in long]
        held_out = np.stack([values[-task.horizon :] for values in long])
        contexts = np.stack([_last(values, task.context) for values in shortened])

        def loss(options: NBeatsOptions) -> float:
            quantiles = _forecast(self._train(options, shortened, task), contexts).quantiles(DECILES)
            losses = pinball(np.moveaxis(quantiles, -1, 0) - held_out, DECILES)
            return float(np.nansum(losses)) if np.isfinite(losses).any() else np.inf

        grid = (self.options.grid if isinstance(self.options.grid, Grid) else Grid()).model_dump()
        choices = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
        # Without early stopping, how often it validates changes nothing.
        choices = [c for c in choices if c["patience"] > 0 or c["validate_every"] == grid["validate_every"][0]]
        best = min(choices, key=lambda choice: loss(self.options.model_copy(update=choice)))
        self.notes["The grid search chose " + ", ".join(f"{key} {value}" for key, value in best.items())] = 0
        return self.options.model_copy(update=best)

    def _train(self, options: NBeatsOptions, series: list[Floats], task: Task) -> Any:
        with quietly():
            from neuralforecast import NeuralForecast
            from neuralforecast.losses.pytorch import DistributionLoss, MQLoss
            from neuralforecast.models import NBEATS

            # The last of each series is held out to stop early, if that leaves something to train on.
            held = max(task.horizon, int(np.median([len(values) for values in series])) // 6)
            stops_early = options.patience > 0 and max(map(len, series)) > held + task.horizon
            network = NBEATS(
                h=task.horizon,
                input_size=min(task.context, options.input_size or max(3 * task.horizon, 2 * task.season, 8)),
                loss=MQLoss(quantiles=DECILES) if options.loss == "quantile" else DistributionLoss("Normal"),
                # The trend and season stacks need two steps or more.
                stack_types=["identity", "trend", "seasonality"] if task.horizon > 1 else 3 * ["identity"],
                n_blocks=3 * [options.stack_size],
                mlp_units=3 * [[options.width, options.width]],
                max_steps=options.max_steps,
                learning_rate=options.learning_rate,
                early_stop_patience_steps=options.patience if stops_early else -1,
                val_check_steps=min(options.validate_every, options.max_steps),
                windows_batch_size=options.windows_per_step,
                scaler_type=options.scaler,
                start_padding_enabled=True,
                random_seed=self.seed,
                accelerator=self.device,
                devices=1,
                logger=False,
                enable_progress_bar=False,
                enable_model_summary=False,
                enable_checkpointing=False,
            )
            held *= stops_early
            forecaster = NeuralForecast(models=[network], freq=1)
            forecaster.fit(_frame([values for values in series if len(values) > held]), val_size=held)
        return forecaster.models[0].cpu().eval()

    def load(self) -> None:
        self.network.to(self.device)

    def predict(self, batch: Batch, steps: int) -> Forecast:
        return _forecast(self.network, batch.context)


def _frame(series: list[Floats]) -> pd.DataFrame:
    ids, steps = runs(np.array([len(values) for values in series]))
    observed = ~np.isnan(np.concatenate(series))
    filled = np.concatenate([fill_missing(values) for values in series])
    return pd.DataFrame({"unique_id": ids, "ds": steps, "y": filled, "available_mask": observed * 1.0})


def _last(values: Floats, size: int) -> Floats:
    return np.pad(values[-size:], (max(0, size - len(values)), 0), constant_values=np.nan)


def _forecast(network: Any, contexts: Floats) -> Forecast:
    """The network's own pass. `NeuralForecast.predict` would estimate a normal's quantiles from draws."""
    import torch

    size = network.input_size
    seen = ~np.isnan(contexts[:, -size:])
    seen[:, -1] |= ~seen.any(axis=1)  # a gap as long as the input: go by the last value before it
    # As in training: zeros before a series begins, and gaps bridged and masked.
    filled = np.stack([_last(fill_missing(strip_padding(row)), size) for row in contexts])
    values, mask = (
        torch.tensor(array[..., None], dtype=torch.float32, device=network.device)
        for array in (np.nan_to_num(filled), seen)
    )
    with torch.inference_mode():
        output = network({"insample_y": network.scaler.transform(values, mask), "insample_mask": mask})
        shift, scale = network.scaler.x_shift, network.scaler.x_scale
        if not network.loss.is_distribution_output:
            return Quantiles((output * scale + shift).cpu().numpy(), DECILES)
        mean, sd = network.loss.scale_decouple(network.loss.domain_map(output), loc=shift, scale=scale)
        return Normal(torch.cat([mean, sd], dim=-1).cpu().numpy())
