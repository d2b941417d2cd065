"""Memory and time to score, repair and report a stored run, and the time to start. Usage: python benchmarks/scale.py

It needs 7 GB of disk.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from scipy.special import ndtri
from timing import RUNS

from tsfm_audit import Adapter, Batch, Quantiles, Traits
from tsfm_audit.config.load import load_config
from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.judge.audit import judge
from tsfm_audit.produce.plan import make_plan
from tsfm_audit.produce.run import produce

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


def scoring_alone(folder: Path) -> float:
    """The seconds that the judging half takes, once the store is open."""
    manifest = produce(make_plan(load_config(folder / "config.yaml"), allow_code=True), folder / "out")
    started = time.perf_counter()
    judge(manifest)
    return time.perf_counter() - started


def stored_run(folder: Path, series: int) -> None:
    """Series of the length, and at the stride, of the largest data set of Adler et al. (2026)."""
    values = np.random.default_rng(0).normal(size=(series, 13_000)).cumsum(axis=1)
    ids, steps = np.indices(values.shape).reshape(2, -1)
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(steps, "h")  # so that there are groups by hour and weekday
    data = pd.DataFrame({"unique_id": ids, "ds": times, "y": values.ravel(), "region": ids % 5})
    data.to_parquet(folder / "data.parquet")
    dataset = {"path": "data.parquet", "test_size": 64 + 8 * 1508, "horizon": 64, "stride": 8, "group_by": "region"}
    (folder / "config.yaml").write_text(json.dumps({"datasets": [dataset], "models": ["scale:Walk"]}))
    command = ("run", folder / "config.yaml", "--out", folder / "out", "--allow-code")
    first, _ = measure(*command)
    files = len(list((folder / "out").rglob("*.parquet")))
    print(f"The first run: {first:.0f} s, {files} files. Scoring alone: {scoring_alone(folder):.0f} s", flush=True)
    for repairs in ("none", "auto"):
        runs = [measure(*command, "--set", f"models.0.recalibrate={repairs}") for _ in range(RUNS)]
        seconds, gigabytes = map(median, zip(*runs, strict=True))
        print(
            f"{series * 1509:,} windows of 64 x 9, recalibrate {repairs}: {seconds:.0f} s, {gigabytes:.2f} GB",
            flush=True,
        )


if __name__ == "__main__":
    print(f"--help: {median(measure('--help')[0] for _ in range(RUNS)):.2f} s")
    with tempfile.TemporaryDirectory() as scratch:
        stored_run(Path(scratch), 240)
