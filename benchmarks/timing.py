"""Time whole processes side by side."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

RUNS = 3


def seconds(folder: Path, *arguments: object, env: dict[str, str] | None = None) -> float:
    """Of Python with these arguments, from its start to its exit."""
    started = time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], cwd=folder, env=env, check=True, capture_output=True)
    return time.perf_counter() - started


def medians(sides: dict[str, Callable[[int], float]], runs: int = RUNS) -> dict[str, float]:
    """Each side is given the number of the run. They take turns, so that a slow spell of the machine falls on all."""
    times: dict[str, list[float]] = {name: [] for name in sides}
    for run in range(runs):
        for name, side in sides.items():
            times[name].append(side(run))
            print(f"run {run + 1}, {name}: {times[name][-1]:.3g} s", file=sys.stderr, flush=True)
    return {name: median(own) for name, own in times.items()}
