"""Each vendor's own loader and call, as its users write them, for one series at a time.

A function here takes a checkpoint and options. It gives a function from a series and a horizon to (H, Q).
"""

import numpy as np
import pandas as pd
import torch
from tiny_checkpoints import small_timesfm_25


def _tensor(values):
    return torch.tensor(values, dtype=torch.float32)


def fracast(_, **options):
    from fracast import FracastModel

    model = FracastModel.from_pretrained(**options)
    return lambda values, steps: model.forecast(values, horizon=steps)


def chronos(folder, **options):
    from chronos import BaseChronosPipeline

    pipeline = BaseChronosPipeline.from_pretrained(folder)
    return lambda values, steps: pipeline.predict([_tensor(values)], steps, **options)[0].squeeze(0).T.numpy()


def chronos_2_lora(folder):
    """Only this family's own class takes an adapter, which it merges."""
    from chronos import Chronos2Pipeline

    pipeline = Chronos2Pipeline.from_pretrained(str(folder))
    return lambda values, steps: pipeline.predict([_tensor(values)], steps)[0][0].T.numpy()


def timesfm_20(folder, freq=0, **options):
    from transformers import TimesFmModelForPrediction

    model = TimesFmModelForPrediction.from_pretrained(folder)

    def call(values, steps):
        model.horizon_len = max(steps, 128)
        with torch.no_grad():
            output = model([_tensor(pd.Series(values).interpolate().to_numpy())], freq=[freq], **options)
        return output.full_predictions[0, :steps, 1:].numpy()

    return call


def timesfm_25(folder, **options):
    from timesfm import ForecastConfig, TimesFM_2p5_200M_torch

    with small_timesfm_25():
        model = TimesFM_2p5_200M_torch.from_pretrained(folder, torch_compile=False)
    model.compile(ForecastConfig(max_context=128, max_horizon=384, **options))
    return lambda values, steps: model.forecast(steps, [values])[1][0, :, 1:]


def real_timesfm_25(repository, context, **options):
    from timesfm import ForecastConfig, TimesFM_2p5_200M_torch

    model = TimesFM_2p5_200M_torch.from_pretrained(repository, torch_compile=False)
    model.compile(ForecastConfig(max_context=context, max_horizon=256, **options))
    return lambda values, steps: model.forecast(steps, [values])[1][0, :, 1:]


def timesfm_25_port(folder, lora=None):
    from peft import PeftModel
    from transformers import TimesFm2_5ModelForPrediction

    model = TimesFm2_5ModelForPrediction.from_pretrained(folder)
    if lora:
        model = PeftModel.from_pretrained(model, lora).merge_and_unload()

    def call(values, steps):
        with torch.no_grad():
            output = model([_tensor(pd.Series(values).interpolate().to_numpy())])
        return output.full_predictions[0, :steps, 1:].numpy()

    return call


def timesfm_3(folder, **options):
    from timesfm3 import TimesFM3Forecaster

    model = TimesFM3Forecaster.from_pretrained(folder, device="cpu")
    return lambda values, steps: model.predict(values, steps, return_quantiles=True, **options).quantiles


def moirai(folder):
    from uni2ts.model.moirai2 import Moirai2Forecast, Moirai2Module

    module = Moirai2Module.from_pretrained(folder)

    def call(values, steps):
        return Moirai2Forecast(steps, 1, 0, 0, len(values), module=module).predict([values.copy()])[0].T

    return call


def tirex(folder, max_accelerated_rollout_steps=4):
    from tirex.models.tirex import TiRexZero

    model = TiRexZero.from_pretrained(f"{folder}/model.ckpt", backend="torch", device="cpu")
    options = {"max_accelerated_rollout_steps": max_accelerated_rollout_steps, "output_type": "numpy"}
    return lambda values, steps: model.forecast(_tensor(values), prediction_length=steps, **options)[0][0]


def toto(folder, **options):
    from toto2 import Toto2Model

    model = Toto2Model.from_pretrained(folder)

    def call(values, steps):
        target = _tensor(np.r_[np.full(-len(values) % 32, np.nan), values])[None, None]
        inputs = {"target": target.nan_to_num(), "target_mask": target.isfinite(), "series_ids": torch.tensor([[0]])}
        return model.forecast(inputs, steps, **options)[:, 0, 0].T.numpy()

    return call


def yinglong_stand_in(folder, future_token=2048):
    from transformers import AutoModelForCausalLM

    model = AutoModelForCausalLM.from_pretrained(folder, trust_remote_code=True, dtype=torch.bfloat16)

    def call(values, steps):
        filled = pd.Series(np.r_[np.full(-len(values) % 32, np.nan), values]).fillna(np.nanmean(values)).to_numpy()
        with torch.no_grad():
            output = model.generate(_tensor(filled)[None].bfloat16(), future_token=max(future_token, steps))
        return output[0, :steps].numpy()

    return call


VENDORS = {
    "fracast": fracast,
    "chronos-bolt": chronos,
    "chronos-2": chronos,
    "chronos-3": chronos,
    "chronos-t5": chronos,
    "timesfm-2.0": timesfm_20,
    "timesfm-2.5": timesfm_25,
    "timesfm-3": timesfm_3,
    "moirai-2": moirai,
    "tirex": tirex,
    "toto-2": toto,
    "yinglong": yinglong_stand_in,
}


def together(family, folder):
    """The vendor's multivariate call, from (V, T) values and a horizon to (V, H, Q)."""
    if family == "timesfm-3":
        from timesfm3 import TimesFM3Forecaster

        model = TimesFM3Forecaster.from_pretrained(folder, device="cpu")
        return lambda values, steps: next(iter(model.predict_batch([values], steps, return_quantiles=True))).quantiles
    if family == "toto-2":
        from toto2 import Toto2Model

        def call(values, steps):
            target = _tensor(np.pad(values, ((0, 0), (-values.shape[1] % 32, 0)), constant_values=np.nan))[None]
            ids = torch.zeros(target.shape[:2], dtype=torch.long)
            inputs = {"target": target.nan_to_num(), "target_mask": target.isfinite(), "series_ids": ids}
            return Toto2Model.from_pretrained(folder).forecast(inputs, steps)[:, 0].permute(1, 2, 0).numpy()

        return call
    from chronos import BaseChronosPipeline

    pipeline = BaseChronosPipeline.from_pretrained(folder)
    return lambda values, steps: pipeline.predict(_tensor(values)[None], steps)[0].mT.numpy()
