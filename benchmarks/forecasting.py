"""An audit, from start to report, beside a script that only makes the vendor's own batched call.

Usage: python benchmarks/forecasting.py [MODEL ...] [--windows N] [--runs N] [--compile]

Each side runs in a process of its own, and its time includes starting Python and loading the model. The weights are
downloaded beforehand. Each compiled run starts with an empty cache of the compiler.
"""

import argparse
import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from huggingface_hub import snapshot_download
from timing import RUNS, medians, seconds

SERIES, CONTEXT, HORIZON = 50, 512, 48

# Each defines `call`, from (B, T) contexts to (B, H, Q) quantiles.
CHRONOS = """
import torch
from chronos import BaseChronosPipeline
model = BaseChronosPipeline.from_pretrained("{checkpoint}")
def call(contexts):
    rows = model.predict(list(torch.tensor(contexts, dtype=torch.float32)), prediction_length={horizon})
    return np.stack([row.squeeze(0).T.numpy() for row in rows])
"""
CHRONOS_TOGETHER = """
import torch
from chronos import BaseChronosPipeline
model = BaseChronosPipeline.from_pretrained("{checkpoint}")
def call(contexts):
    groups = torch.tensor(contexts, dtype=torch.float32).reshape({series}, -1, {context}).transpose(0, 1)
    return torch.stack(model.predict(groups, prediction_length={horizon}), 1).flatten(0, 1).transpose(1, 2).numpy()
"""
TIMESFM = """
from timesfm import ForecastConfig, TimesFM_2p5_200M_torch
model = TimesFM_2p5_200M_torch.from_pretrained("{checkpoint}", torch_compile=False)
def call(contexts):
    model.compile(ForecastConfig(max_context={context}, max_horizon=128, per_core_batch_size=len(contexts)))
    return model.forecast({horizon}, list(contexts))[1][..., 1:]
"""
FRACAST = """
from fracast import FracastModel
call = FracastModel.from_pretrained().forecast_batch
"""
SCRIPT = """
import numpy as np
{definitions}
contexts = np.load("contexts.npy")
size = {size} or len(contexts)
np.save("theirs.npy", np.concatenate([call(contexts[at : at + size]) for at in range(0, len(contexts), size)]))
"""

MODELS = {
    "chronos-bolt-tiny": (CHRONOS, {"adapter": "chronos-bolt", "checkpoint": "amazon/chronos-bolt-tiny"}),
    "chronos-bolt-base": (CHRONOS, {"adapter": "chronos-bolt", "checkpoint": "amazon/chronos-bolt-base"}),
    "chronos-2": (CHRONOS, {"adapter": "chronos-2", "checkpoint": "amazon/chronos-2"}),
    "chronos-2-together": (
        CHRONOS_TOGETHER,
        {"adapter": "chronos-2", "checkpoint": "amazon/chronos-2", "together": True},
    ),
    "timesfm-2.5": (TIMESFM, {"adapter": "timesfm-2.5", "checkpoint": "google/timesfm-2.5-200m-pytorch"}),
    "fracast": (FRACAST, {"adapter": "fracast"}),
}


def write_data(folder: Path, origins: int) -> None:
    values = np.random.default_rng(0).normal(size=(SERIES, CONTEXT + origins + HORIZON - 1)).cumsum(axis=1)
    series, steps = np.indices(values.shape).reshape(2, -1)
    pd.DataFrame({"unique_id": 100 + series, "ds": steps, "y": values.ravel()}).to_parquet(folder / "data.parquet")
    contexts = np.lib.stride_tricks.sliding_window_view(values, CONTEXT, axis=1)[:, :origins]
    np.save(folder / "contexts.npy", contexts.reshape(-1, CONTEXT))


def compare(folder: Path, name: str, runs: int, *, compiled: bool) -> None:
    definitions, model = MODELS[name]
    if "checkpoint" in model:
        snapshot_download(model["checkpoint"])
    definitions = definitions.format(series=SERIES, context=CONTEXT, horizon=HORIZON, **model)
    script = SCRIPT.format(definitions=definitions, size=None if model.get("together") else 32)
    config = {
        "datasets": [{"path": "data.parquet", "train_end": CONTEXT - 1, "horizon": HORIZON, "stride": 1}],
        "models": [model | {"compile": compiled}],
        "scoring": {"scores": ["runtime"]},
    }
    (folder / "config.yaml").write_text(json.dumps(config))

    def audit(run: int) -> float:
        env = os.environ | {"TORCHINDUCTOR_CACHE_DIR": str(folder / f"cache-{name}-{run}")}
        return seconds(folder, "-m", "tsfm_audit", "run", "config.yaml", "--out", f"{name}-{run}", env=env)

    times = medians({"theirs": lambda run: seconds(folder, "-c", script), "ours": audit}, runs)
    (result,) = json.loads((folder / f"{name}-0" / "summary.json").read_text())["results"]
    ours = pd.read_parquet(folder / f"{name}-0" / result["forecasts"]).iloc[:, 4:].to_numpy()
    theirs = np.load(folder / "theirs.npy").reshape(ours.shape)
    in_model = result["metrics"]["runtime"]["value"] * result["windows"]
    print(
        f"{name}, {result['windows']:,} windows: ours {times['ours']:.1f} s, of which {in_model:.1f} s in the model, "
        f"and theirs {times['theirs']:.1f} s. That is {times['theirs'] / times['ours']:.2f} times as fast. The answers "
        f"differ by at most {np.abs(ours - theirs).max() / np.abs(theirs).max():.1g} of the largest.",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", default=list(MODELS), help=", ".join(MODELS))
    parser.add_argument("--windows", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--compile", action="store_true")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        write_data(Path(scratch), asked.windows // SERIES)
        for model_name in asked.models:
            compare(Path(scratch), model_name, asked.runs, compiled=asked.compile)
