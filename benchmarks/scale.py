"""Memory and time to score and report a stored run, and the time to start. Usage: python benchmarks/scale.py

It needs 3 GB of disk, and runs the quickstart if that has not been run.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tsfm_audit import Adapter, Batch, Quantiles, Traits
from tsfm_audit.forecasts.base import DECILES

HERE = Path(__file__).parent


class Walk(Adapter):
    traits = Traits(levels=DECILES, identity="1")

    def predict(self, batch: Batch, steps: int) -> Quantiles:
        spread = np.outer(np.sqrt(np.arange(1, steps + 1)), ndtri(DECILES))
        return Quantiles(batch.context[:, -1, None, None] + spread, DECILES)


def measure(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak gigabytes of one command."""
    command = [Path(sys.executable).with_name("tsfm-audit"), *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(HERE)}, **quiet).pid, 0)
    assert status == 0, command
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9


def stored_run(folder: Path, series: int) -> tuple[float, float]:
    """Series of the length, and at the stride, of the largest data set of Adler et al. (2026)."""
    values = np.random.default_rng(0).normal(size=(series, 13_000)).cumsum(axis=1)
    ids, steps = np.indices(values.shape).reshape(2, -1)
    pd.DataFrame({"unique_id": ids, "ds": steps, "y": values.ravel()}).to_parquet(folder / "data.parquet")
    dataset = {"path": "data.parquet", "test_size": 64 + 8 * 1508, "horizon": 64, "stride": 8}
    (folder / "config.yaml").write_text(json.dumps({"datasets": [dataset], "models": ["scale:Walk"]}))
    command = ("run", folder / "config.yaml", "--out", folder / "out", "--allow-code")
    measure(*command)
    seconds, gigabytes = measure(*command, "--set", "scoring.scale=dataset")
    print(f"{series * 1509:,} stored windows of 64 x 9: {seconds:.1f} s, {gigabytes:.2f} GB", flush=True)
    return seconds, gigabytes


if __name__ == "__main__":
    print(f"--help: {min(measure('--help')[0] for _ in range(5)):.2f} s")
    quickstart = ("run", HERE.parent / "configs" / "quickstart.yaml")
    print(f"The quickstart again: {min(measure(*quickstart)[0] for _ in range(3)):.1f} s", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        (small, _), (large, _) = (stored_run(Path(scratch), series) for series in (24, 240))
    print(f"Ten times the windows take {large / small:.1f} times as long")
