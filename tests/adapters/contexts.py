"""Batches for calling an adapter directly, and a small config."""

from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from helpers import long_table

from tsfm_audit import Batch
from tsfm_audit.core.windows import Task


def wave(length, seed=0, level=3.0):
    return level + np.sin(np.arange(length) / 3) + np.random.default_rng(seed).normal(scale=0.3, size=length)


def with_gap(values, start, end=None):
    values = values.copy()
    values[start:end] = np.nan
    return values


def batch_of(*rows, width=None):
    width, count = width or max(map(len, rows)), len(rows)
    return Batch(
        context=np.stack([np.r_[np.full(width, np.nan), row][-width:] for row in rows]),
        task=Task(horizon=8, context=width, stride=8, season=1, freq="D"),
        seeds=np.arange(count) + 11,
        history=list(rows),
        training=np.array([len(row) for row in rows]),
        cutoffs=pd.DatetimeIndex(count * ["2021-03-04"]),
        fed=np.empty((count, 0)),
    )


def mixed_rows():
    """Whole patches; a length that fits no patch, and both signs; a gap."""
    return [wave(128), wave(77, 1, level=0), with_gap(wave(96, 2), 20, 27)]


def forecast(adapter):
    adapter.load()
    return adapter.predict(batch_of(wave(64)), 8).values


def write_config(*models):
    long_table([wave(100)]).to_csv("data.csv", index=False)
    dataset = {"name": "data", "path": "data.csv", "context": 64, "horizon": 8, "test_size": 16}
    Path("audit.yaml").write_text(yaml.safe_dump({"datasets": [dataset], "models": list(models)}))
    return "audit.yaml"
