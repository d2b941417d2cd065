"""Panels with a known answer, for measuring how often the verdicts and the gate are wrong."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import signal, stats

from tsfm_audit.data.clock import Clock
from tsfm_audit.data.panel import Panel
from tsfm_audit.data.windows import Task, Windows, roll
from tsfm_audit.forecasts.base import DECILES
from tsfm_audit.forecasts.quantiles import Quantiles
from tsfm_audit.inference.evidence import Evidence
from tsfm_audit.scores.groupings import Layout
from tsfm_audit.scores.rubric import Rubric
from tsfm_audit.scores.scales import find_scales
from tsfm_audit.scores.scoring import Scoring
from tsfm_audit.scores.tally import Tally, take_tally

TRAINING = 200


@dataclass(frozen=True)
class Design:
    """Autoregressive series of order one, forecast from every origin. `rho` correlates their shocks."""

    series: int
    origins: int
    horizon: int
    phi: float
    rho: float = 0.0
    kind: str = "gaussian"
    retired: int = 0  # of the series: each ends before the next begins its test part
    sparse: int = 0  # of the series: half are zero throughout, and half are rare counts
    floor: float = -np.inf  # values below it are seen as it, as sales are at zero


DESIGNS = {
    "A": Design(1, 2864, 64, 0.9),
    "B": Design(6, 236, 64, 0.9),
    "C": Design(16, 800, 64, 0.98),
    "D": Design(20, 300, 64, 0.9, 0.5),
    "E": Design(20, 1000, 24, 0.7, 0.5),
    "one origin": Design(500, 1, 24, 0.9),
    "one origin, correlated": Design(500, 1, 24, 0.9, 0.3),
    "few origins, correlated": Design(50, 48, 24, 0.9, 0.3),
    "unbalanced": Design(44, 48, 4, 0.7, 0.5, retired=4),
    "heavy tails": Design(10, 600, 24, 0.8, kind="cauchy"),
    "counts": Design(10, 600, 24, 0.7, kind="counts"),
    "sparse": Design(20, 600, 24, 0.7, sparse=10),
    "one origin, correlated, floored": Design(500, 1, 24, 0.9, 0.3, floor=2.0),
}

COUNT_MEAN = 3.0
RARE_MEAN = 0.3


def simulate(design: Design, rng: np.random.Generator) -> Windows:
    length = TRAINING + design.origins + design.horizon - 1
    shape = (design.series, length)
    if design.kind == "counts":  # each count survives with chance phi, and Poisson newcomers arrive
        values = rng.poisson(COUNT_MEAN * (1 - design.phi), shape)
        for step in range(1, length):
            values[:, step] += rng.binomial(values[:, step - 1], design.phi)
    else:
        own = rng.standard_cauchy(shape) if design.kind == "cauchy" else rng.normal(size=shape)
        shocks = np.sqrt(1 - design.rho) * own + np.sqrt(design.rho) * rng.normal(size=length)
        values = signal.lfilter([1], [1, -design.phi], shocks)
    values[: design.sparse] = rng.poisson(_sparse_means(design)[:, None], (design.sparse, length))
    earlier = np.maximum(design.retired - np.arange(design.series), 0) * (length - TRAINING)
    panel = Panel(
        [f"s{i}" for i in range(design.series)],
        np.arange(design.series + 1) * length,
        pd.Index((np.arange(length) - earlier[:, None]).ravel()),
        values.ravel().astype(float),
        Clock("step"),
    )
    return roll(panel, Task(design.horizon, 1, 1, 1, None), np.full(design.series, TRAINING), 1)


def exact_deciles(design: Design, last: np.ndarray) -> np.ndarray:
    """(B, H, 9) the true conditional deciles, given each window's last value."""
    decay = design.phi ** np.arange(1, design.horizon + 1)
    if design.kind == "counts":
        counts = np.arange(40)
        survive = stats.binom.pmf(counts, np.arange(last.max() + 1)[:, None, None], decay[:, None])
        arrive = stats.poisson.cdf(counts - counts[:, None], COUNT_MEAN * (1 - decay)[:, None, None])
        cdf = np.einsum("lhs,hsc->lhc", survive, arrive)
        return (cdf[..., None] < np.array(DECILES)).sum(axis=2)[last.astype(int)].astype(float)
    if design.kind == "cauchy":
        spread = np.outer((1 - decay) / (1 - design.phi), stats.cauchy.ppf(DECILES))
    else:
        spread = np.outer(np.sqrt((1 - decay**2) / (1 - design.phi**2)), stats.norm.ppf(DECILES))
    deciles = np.outer(last, decay)[..., None] + spread
    means = _sparse_means(design).repeat(design.origins)
    deciles[: len(means)] = stats.poisson.ppf(DECILES, means[:, None, None])
    return deciles


def _sparse_means(design: Design) -> np.ndarray:
    return RARE_MEAN * (np.arange(design.sparse) % 2)


def floored(design: Design, windows: Windows, deciles: np.ndarray) -> tuple[Windows, np.ndarray]:
    panel = replace(windows.panel, values=np.maximum(windows.panel.values, design.floor))
    return replace(windows, panel=panel), np.maximum(deciles, design.floor)


def narrowed(deciles: np.ndarray, factor: float = 0.8) -> np.ndarray:
    median = deciles[..., 4:5]
    return median + factor * (deciles - median)


def jittered(deciles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A forecaster with small errors of its own in each window's centre and width. Any two are as good."""
    shift, stretch = rng.normal(0, 0.1, (2, len(deciles), 1, 1))
    half_range = (deciles[..., 7:8] - deciles[..., 1:2]) / 2
    return narrowed(deciles, np.exp(stretch)) + shift * half_range


def tally_of(windows: Windows, deciles: np.ndarray) -> Tally:
    def read(number: int) -> tuple[Quantiles, np.ndarray]:
        rows = windows.shards[number]
        return Quantiles(deciles[rows], DECILES), windows.actuals(rows)

    return take_tally(windows, Layout.of(windows), find_scales(windows, Scoring()), Rubric(Scoring(), DECILES), read)


def evidence_of(windows: Windows, deciles: np.ndarray) -> Evidence:
    return Evidence.of(tally_of(windows, deciles))
