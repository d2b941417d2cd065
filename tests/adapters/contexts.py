"""Batches for calling an adapter directly."""

import numpy as np
import pandas as pd

from tsfm_audit import Batch
from tsfm_audit.data.windows import Task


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
