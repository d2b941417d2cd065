"""Data and forecasters whose right answers are known."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

import tsfm_audit
from tsfm_audit import Adapter, Quantiles, Traits

ROOT = Path(__file__).parents[1]
DECILES = tuple(k / 10 for k in range(1, 10))
Z = ndtri(DECILES)


class RandomWalk(Adapter):
    """The exact deciles of a Gaussian random walk with unit steps."""

    traits = Traits(levels=DECILES)

    def predict(self, batch, steps):
        spread = np.sqrt(np.arange(1, steps + 1))[:, None] * Z
        return Quantiles(batch.context[:, -1, None, None] + spread, DECILES)


def long_table(values, start="2020-01-01", freq="D"):
    """A row of `values` for each series, named s0, s1, ... With `freq=None` the steps are numbered."""
    frames = []
    for number, row in enumerate(values):
        times = np.arange(len(row)) if freq is None else pd.date_range(start, periods=len(row), freq=freq)
        frames.append(pd.DataFrame({"unique_id": f"s{number}", "ds": times, "y": np.asarray(row, dtype=float)}))
    return pd.concat(frames, ignore_index=True)


def walks(series, length, seed=0):
    return np.random.default_rng(seed).normal(size=(series, length)).cumsum(axis=1)


def audit(data, model, *, scoring=None, top=None, out=None, **dataset):
    """Run one model, or a list of them, on a DataFrame or a file."""
    source = {"frame" if isinstance(data, pd.DataFrame) else "path": data}
    config = {
        "datasets": [{"name": "data", **source, **dataset}],
        "models": model if isinstance(model, list) else [model],
        "scoring": scoring or {},
        **(top or {}),
    }
    return tsfm_audit.run(config, out=out or tempfile.mkdtemp(dir="."), allow_code=True)


def stored(done, number=0):
    """The forecasts of one result, as a user reads them."""
    assert done.summary["failures"] == []
    return pd.read_parquet(done.folder / done.summary["results"][number]["forecasts"])


def forecast_table(actuals, quantiles, levels=DECILES, model=None):
    """The auditor's own table, from (series, origins, H) actuals and quantiles that broadcast to (..., Q).

    The windows lie end to end.
    """
    series, origin, step = np.indices(actuals.shape).reshape(3, -1)
    cutoff = origin * actuals.shape[2]
    table = pd.DataFrame(
        {
            "unique_id": np.char.add("s", series.astype(str)),
            "cutoff": cutoff,
            "ds": cutoff + step + 1,
            "y": actuals.ravel(),
        }
    )
    values = np.broadcast_to(quantiles, (*actuals.shape, len(levels))).reshape(len(table), -1)
    table[[str(level) for level in levels]] = values
    return table.assign(model=model) if model else table


def only(done):
    assert done.summary["failures"] == []
    (result,) = done.summary["results"]
    return result


def values(result):
    return {name: estimate["value"] for name, estimate in result["metrics"].items()}


def codes(result):
    return {finding["code"] for finding in result["findings"]}
