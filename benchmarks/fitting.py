"""Audits of AutoETS and AutoARIMA beside statsforecast's `cross_validation(n_jobs=-1)`, for the same 360 fits.

Usage: python benchmarks/fitting.py [RUNS]. Each side's time includes starting Python, and ours the report.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import RUNS, medians, seconds

from tsfm_audit.config.reading import Source
from tsfm_audit.io.data.read import read_panel

SERIES, ORIGINS = 30, 12
CASES = {"AutoETS": ("tourism-monthly", 12), "AutoARIMA": ("tourism-quarterly", 4)}  # the horizon is the season

THEIRS = """
import sys
import pandas as pd
from statsforecast import StatsForecast, models

if __name__ == "__main__":
    name, season, origins = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    forecaster = StatsForecast([getattr(models, name)(season_length=season)], freq=1, n_jobs=-1)
    table = forecaster.cross_validation(season, pd.read_parquet("data.parquet"), origins, level=[20, 40, 60, 80])
    table.to_parquet("theirs.parquet")
"""


def compare(folder: Path, model: str, builtin: str, season: int, runs: int) -> None:
    panel = read_panel(Source(builtin=builtin)).take(0, SERIES)
    steps = np.concatenate([np.arange(length) for length in panel.lengths])
    data = pd.DataFrame({"unique_id": np.repeat(panel.ids, panel.lengths), "ds": steps, "y": panel.values})
    data.to_parquet(folder / "data.parquet")
    windows = {"horizon": season, "season": season, "test_size": season + ORIGINS - 1, "stride": 1}
    config = {
        "datasets": [{"path": "data.parquet", **windows}],
        "models": [{"adapter": "statsforecast", "options": {"model": model}}],
    }
    (folder / "config.yaml").write_text(json.dumps(config))
    (folder / "theirs.py").write_text(THEIRS)

    sides = {
        "ours": lambda run: seconds(folder, "-m", "tsfm_audit", "run", "config.yaml", "--out", run),
        "theirs": lambda run: seconds(folder, "theirs.py", model, season, ORIGINS),
    }
    times = medians(sides, runs)
    (result,) = json.loads((folder / "0" / "summary.json").read_text())["results"]
    both = pd.read_parquet(folder / "0" / result["forecasts"]).merge(
        pd.read_parquet(folder / "theirs.parquet"), on=["unique_id", "cutoff", "ds"]
    )
    assert len(both) == SERIES * ORIGINS * season
    print(
        f"{model}: ours {times['ours']:.1f} s, statsforecast {times['theirs']:.1f} s, so "
        f"{times['theirs'] / times['ours']:.2f} times as fast. The medians differ by at most "
        f"{(both['0.5'] / both[model] - 1).abs().max():.1g} of their size."
    )


if __name__ == "__main__":
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            compare(Path(scratch), name, *case, int(sys.argv[1]) if sys.argv[1:] else RUNS)
