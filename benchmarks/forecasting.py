"""A fracast audit beside a plain loop over the vendor's call. Usage: python benchmarks/forecasting.py [WINDOWS]

Each side runs in a process of its own, and its time includes starting Python and loading the model. Each compiled run
starts with an empty cache of the compiler.
"""

import json
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import medians, seconds

SERIES, CONTEXT, HORIZON = 50, 512, 48

LOOP = """
import numpy as np
from fracast import FracastModel

model, contexts = FracastModel.from_pretrained(weights="fp32"), np.load("contexts.npy")
batches = [model.forecast_batch(contexts[at : at + 64]) for at in range(0, len(contexts), 64)]
np.save("loop.npy", np.concatenate(batches))
"""


FLAGS = {"default": [], "compiled": ["--set", "models.0.compile=true"]}


def audit(folder: Path, name: str, run: int) -> float:
    env = os.environ | {"TORCHINDUCTOR_CACHE_DIR": str(folder / f"cache-{run}")}
    return seconds(folder, "-m", "tsfm_audit", "run", "config.yaml", "--out", f"{name}-{run}", *FLAGS[name], env=env)


def main(folder: Path, origins: int) -> None:
    values = np.random.default_rng(0).normal(size=(SERIES, CONTEXT + origins + HORIZON - 1)).cumsum(axis=1)
    series, steps = np.indices(values.shape).reshape(2, -1)
    pd.DataFrame({"unique_id": 100 + series, "ds": steps, "y": values.ravel()}).to_parquet(folder / "data.parquet")
    contexts = np.lib.stride_tricks.sliding_window_view(values, CONTEXT, axis=1)[:, :origins]
    np.save(folder / "contexts.npy", contexts.reshape(-1, CONTEXT))
    config = {
        "datasets": [{"path": "data.parquet", "train_end": CONTEXT - 1, "horizon": HORIZON, "stride": 1}],
        "models": [{"adapter": "fracast", "options": {"weights": "fp32"}}],
        "scoring": {"scores": ["runtime"]},
    }
    (folder / "config.yaml").write_text(json.dumps(config))

    times = medians(
        {"loop": lambda run: seconds(folder, "-c", LOOP)} | {name: partial(audit, folder, name) for name in FLAGS}
    )
    print(f"{SERIES * origins:,} windows. The loop in batches of 64: {times['loop']:.0f} s")
    for name in FLAGS:
        (result,) = json.loads((folder / f"{name}-0" / "summary.json").read_text())["results"]
        ours = pd.read_parquet(folder / f"{name}-0" / result["forecasts"]).iloc[:, 4:].to_numpy()
        gap = np.abs(ours - np.load(folder / "loop.npy").reshape(ours.shape)).max()
        in_model = result["metrics"]["runtime"]["value"] * result["windows"]
        print(
            f"{name}: {times[name]:.0f} s, {times['loop'] / times[name]:.1f} times as fast, largest difference "
            f"{gap:.1g}. The first run spent {in_model:.0f} s in the model."
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), (int(sys.argv[1]) if sys.argv[1:] else 5000) // SERIES)
