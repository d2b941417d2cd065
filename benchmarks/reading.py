"""Time and memory to load a long CSV, against pandas.read_csv with dates parsed.

    python benchmarks/reading.py [--rows N] [--series N] [--repeats N]

Each load runs in a new process, so that its peak memory is its own. The exit status is 1 if the auditor takes over
twice pandas' time, or 2 GB.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from tsfm_audit.config.reading import Source
from tsfm_audit.io.data.read import read_panel

MAX_RATIO, MAX_GB = 2.0, 2.0

LOADERS: dict[str, Callable[[Path], int]] = {
    "pandas": lambda path: len(pd.read_csv(path, parse_dates=["ds"])),
    "tsfm-audit": lambda path: len(read_panel(Source(path=path)).values),
}


def write(path: Path, series: int, steps: int) -> None:
    """Random walks by the minute, at full precision."""
    times = np.datetime64("2000-01-01", "s") + np.arange(steps) * np.timedelta64(1, "m")
    columns = {
        "unique_id": pa.array([f"series_{number}" for number in range(series)]).take(np.arange(series).repeat(steps)),
        "ds": np.tile(times, series),
        "y": np.random.default_rng(0).normal(size=(series, steps)).cumsum(axis=1).ravel(),
    }
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))


def measure(loader: str, path: Path) -> tuple[float, float, float, int]:
    """Seconds, processor seconds, peak gigabytes and rows."""
    wall, processor = time.perf_counter(), time.process_time()
    rows = LOADERS[loader](path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - wall, time.process_time() - processor, peak / 1e9, rows


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        in_new_process(write, path, options.series, options.rows // options.series)
        print(f"{options.series:,} series, {path.stat().st_size / 1e6:.0f} MB, best of {options.repeats}")
        runs = np.array([[in_new_process(measure, name, path) for name in LOADERS] for _ in range(options.repeats)])
    best, worst = runs.min(axis=0), runs.max(axis=0)
    for name, (wall, processor, _, rows), peak in zip(LOADERS, best, worst[:, 2], strict=True):
        print(f"{name:<11} {rows:,.0f} rows  {wall:5.2f} s  {processor:5.2f} s of processor  {peak:.2f} GB at peak")
    ratios = best[1, :2] / best[0, :2]
    print(f"ratio {ratios[0]:.2f}, or {ratios[1]:.2f} by processor time")
    sys.exit(int(ratios[0] > MAX_RATIO or worst[1, 2] > MAX_GB))


if __name__ == "__main__":
    main()
