"""A fracast audit beside a plain loop over the vendor's call. Usage: python benchmarks/forecasting.py [WINDOWS]

Each side runs in a process of its own, and its time includes starting Python and loading the model.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

SERIES, CONTEXT, HORIZON = 50, 512, 48

LOOP = """
import numpy as np
from fracast import FracastModel

model, contexts = FracastModel.from_pretrained(weights="fp32"), np.load("contexts.npy")
batches = [model.forecast_batch(contexts[at : at + 64]) for at in range(0, len(contexts), 64)]
np.save("loop.npy", np.concatenate(batches))
"""


def seconds(folder: Path, *arguments: str) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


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

    loop = seconds(folder, "-c", LOOP)
    loading = seconds(folder, "-c", "import fracast; fracast.FracastModel.from_pretrained(weights='fp32')")
    print(f"{SERIES * origins:,} windows. The loop in batches of 64: {loop:.0f} s", flush=True)
    for workers in ("1", "2"):
        audit = seconds(folder, "-m", "tsfm_audit", "run", "config.yaml", "--out", workers, "--workers", workers)
        (result,) = json.loads((folder / workers / "summary.json").read_text())["results"]
        ours = pd.read_parquet(folder / workers / result["forecasts"]).iloc[:, 4:].to_numpy()
        gap = np.abs(ours - np.load(folder / "loop.npy").reshape(ours.shape)).max()
        print(f"--workers {workers}: {audit:.0f} s, {loop / audit:.1f} times as fast, largest difference {gap:.1g}")
        if workers == "1":
            in_model = loading + result["metrics"]["runtime"]["value"] * result["windows"]
            print(f"The auditor's own share of that time: {1 - in_model / audit:.1%}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), (int(sys.argv[1]) if sys.argv[1:] else 5000) // SERIES)
