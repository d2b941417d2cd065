"""neuralforecast's N-BEATS, trained once per data set. With covariates it is NBEATSx."""

import itertools
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, PositiveInt

from tsfm_audit.core.arrays import Floats, runs
from tsfm_audit.core.errors import ModelError
from tsfm_audit.core.forecasts.base import DECILES, Forecast
from tsfm_audit.core.forecasts.normal import Normal
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.settings import Settings
from tsfm_audit.core.windows import Task
from tsfm_audit.produce.models.adapter import Adapter, Traits
from tsfm_audit.produce.models.batch import Batch, fill_missing, strip_padding
from tsfm_audit.produce.models.covariates import ALL_KINDS, Covariates
from tsfm_audit.scores.points import pinball

from ._shared.encoding import Numbers, Series, as_numbers, training_numbers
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
    traits = Traits(min_context=2, covariates=ALL_KINDS)
    packages = ("neuralforecast", "torch")
    batch_size = 256

    def fit(self, training: list[Floats], task: Task) -> None:
        self._fit(training, task, None)

    def fit_with_covariates(self, training: list[Floats], task: Task, covariates: list[Covariates]) -> None:
        self._fit(training, task, covariates)

    def _fit(self, training: list[Floats], task: Task, covariates: list[Covariates] | None) -> None:
        self._encoding, series = training_numbers([strip_padding(part) for part in training], covariates)
        if max((len(values) for values, _ in series), default=0) <= task.horizon:
            raise ModelError(
                f"no series has more than {task.horizon} values before the earliest origin, so there is "
                "nothing to train on. Move `train_end` later, or shorten the horizon."
            )
        options = self._search(series, task) if self.options.grid else self.options
        self.network = self._train(options, series, task)

    def _search(self, series: list[Series], task: Task) -> NBeatsOptions:
        """The settings with the lowest pinball loss on the last horizon of the training parts."""
        long = [(values, numbers) for values, numbers in series if len(values) > 2 * task.horizon]
        if not long:
            raise ModelError("the training parts are too short to hold a horizon out. Turn `grid` off.")
        head = slice(-task.horizon)
        shortened = [(values[head], Numbers(own.known[head], own.past[head])) for values, own in long]
        held_out = np.stack([values[-task.horizon :] for values, _ in long])
        contexts = np.stack([_last(values, task.context) for values, _ in shortened])
        numbers = [Numbers(own.known, own.past[head]) for _, own in long]

        def loss(options: NBeatsOptions) -> float:
            quantiles = _forecast(self._train(options, shortened, task), contexts, numbers).quantiles(DECILES)
            losses = pinball(np.moveaxis(quantiles, -1, 0) - held_out, DECILES)
            return float(np.nansum(losses)) if np.isfinite(losses).any() else np.inf

        grid = (self.options.grid if isinstance(self.options.grid, Grid) else Grid()).model_dump()
        choices = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
        # Without early stopping, how often it validates changes nothing.
        choices = [c for c in choices if c["patience"] > 0 or c["validate_every"] == grid["validate_every"][0]]
        best = min(choices, key=lambda choice: loss(self.options.model_copy(update=choice)))
        self.notes["The grid search chose " + ", ".join(f"{key} {value}" for key, value in best.items())] = 0
        return self.options.model_copy(update=best)

    def _train(self, options: NBeatsOptions, series: list[Series], task: Task) -> Any:
        with quietly():
            from neuralforecast import NeuralForecast
            from neuralforecast.losses.pytorch import DistributionLoss, MQLoss
            from neuralforecast.models import NBEATS, NBEATSx

            # The last of each series is held out to stop early, if that leaves something to train on.
            lengths = [len(values) for values, _ in series]
            held = max(task.horizon, int(np.median(lengths)) // 6)
            stops_early = options.patience > 0 and max(lengths) > held + task.horizon
            names = _names(series[0][1])
            network = (NBEATSx if names else NBEATS)(
                **names,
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
            forecaster.fit(
                _frame_with_covariates([(values, own) for values, own in series if len(values) > held]), val_size=held
            )
        return forecaster.models[0].cpu().eval()

    def load(self) -> None:
        self.network.to(self.device)

    def predict(self, batch: Batch, steps: int) -> Forecast:
        lengths = [min(len(strip_padding(row)), self.network.input_size) for row in batch.context]
        numbers = as_numbers(batch, lengths, self.network.h, self.notes, self._encoding)
        return _forecast(self.network, batch.context, [own.filled(self.notes) for own in numbers])


def _names(numbers: Numbers) -> dict[str, list[str]]:
    """The columns of the covariates, by the vendor's keyword. Without any, the network is plain N-BEATS."""
    known, past = numbers.widths
    names = {"futr_exog_list": [f"known{n}" for n in range(known)], "hist_exog_list": [f"past{n}" for n in range(past)]}
    return names if known or past else {}


def _frame(series: list[Floats]) -> pd.DataFrame:
    ids, steps = runs(np.array([len(values) for values in series]))
    observed = ~np.isnan(np.concatenate(series))
    filled = np.concatenate([fill_missing(values) for values in series])
    return pd.DataFrame({"unique_id": ids, "ds": steps, "y": filled, "available_mask": observed * 1.0})


def _frame_with_covariates(series: list[Series]) -> pd.DataFrame:
    table = np.concatenate([np.hstack([numbers.known, numbers.past]) for _, numbers in series])
    names = list(itertools.chain(*_names(series[0][1]).values()))
    return _frame([values for values, _ in series]).join(pd.DataFrame(table, columns=names))


def _last(values: Floats, size: int, before: float = np.nan) -> Floats:
    return np.concatenate([np.full((max(0, size - len(values)), *values.shape[1:]), before), values[-size:]])


def _forecast(network: Any, contexts: Floats, numbers: list[Numbers]) -> Forecast:
    """The network's own pass. `NeuralForecast.predict` would estimate a normal's quantiles from draws."""
    import torch

    size, horizon = network.input_size, network.h
    seen = ~np.isnan(contexts[:, -size:])
    seen[:, -1] |= ~seen.any(axis=1)  # a gap as long as the input: go by the last value before it
    # As in training: zeros before a series begins, and gaps bridged and masked.
    filled = np.stack([_last(fill_missing(strip_padding(row)), size, 0) for row in contexts])
    known = np.stack([_last(own.known, size + horizon, 0) for own in numbers])
    past = np.stack([_last(own.past, size, 0) for own in numbers])

    def tensor(array: Any) -> Any:
        return torch.tensor(array, dtype=torch.float32, device=network.device)

    with torch.inference_mode():
        mask = tensor(seen[..., None])
        inputs = {"insample_mask": mask, "futr_exog": None, "hist_exog": None, "stat_exog": None}
        if known.size:  # scaled by the input steps alone
            inputs["futr_exog"] = network.scaler.transform(
                tensor(known), torch.nn.functional.pad(mask, (0, 0, 0, horizon))
            )
        if past.size:
            inputs["hist_exog"] = network.scaler.transform(tensor(past), mask)
        # The target comes last, since the scaler keeps the statistics of its latest call.
        output = network({"insample_y": network.scaler.transform(tensor(filled[..., None]), mask), **inputs})
        shift, scale = network.scaler.x_shift, network.scaler.x_scale
        if not network.loss.is_distribution_output:
            return Quantiles((output * scale + shift).cpu().numpy(), DECILES)
        mean, sd = network.loss.scale_decouple(network.loss.domain_map(output), loc=shift, scale=scale)
        return Normal(torch.cat([mean, sd], dim=-1).cpu().numpy())
