"""Panels with a known answer, for measuring how often the verdicts and the gate are wrong."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import signal, stats

from tsfm_audit.core.clock import Clock
from tsfm_audit.core.forecasts.base import DECILES, Forecast
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.panel import Panel
from tsfm_audit.core.quantile_grid import QuantileGrid
from tsfm_audit.core.scoring import Scoring
from tsfm_audit.core.summary import Variant
from tsfm_audit.core.windows import Task, Windows, roll
from tsfm_audit.decisions.scored import Scored
from tsfm_audit.scores.conditions import built_in
from tsfm_audit.scores.groupings import Layout
from tsfm_audit.scores.scales import find_scales
from tsfm_audit.scores.tally import Tally, take_tally

TRAINING = 200
COUNT_MEAN = 3.0
RARE_MEAN = 0.3
VOLATILITY_SD = 0.3  # of the log volatility that all series share
SWITCH = 0.02  # the chance, at each step, that all series change between N(0, 1) and N(2, 9)
SHARED_LEVEL = 0.6  # the standard deviation of a level that all series share for a window
GARCH = (0.02, 0.12, 0.86)


@dataclass(frozen=True)
class Design:
    """Unless `kind` says otherwise, Gaussian autoregressive series of order one. `rho` correlates their shocks."""

    series: int
    origins: int
    horizon: int
    phi: float = 0.9
    rho: float = 0.0
    kind: str = "gaussian"
    stride: int = 1
    retired: int = 0  # of the series: each ends before the next begins its test part
    sparse: int = 0  # of the series: half are zero throughout, and half are rare counts
    floor: float = -np.inf  # values below it are seen as it, as sales are at zero
    season: int = 1

    @property
    def length(self) -> int:
        return TRAINING + (self.origins - 1) * self.stride + self.horizon


DESIGNS = {
    "A": Design(1, 2864, 64),
    "B": Design(6, 236, 64),
    "C": Design(16, 800, 64, 0.98),
    "D": Design(20, 300, 64, 0.9, 0.5),
    "E": Design(20, 1000, 24, 0.7, 0.5),
    "one origin": Design(500, 1, 24),
    "one origin, correlated": Design(500, 1, 24, 0.9, 0.3),
    "few origins, correlated": Design(50, 48, 24, 0.9, 0.3),
    "unbalanced": Design(44, 48, 4, 0.7, 0.5, retired=4),
    "heavy tails": Design(10, 600, 24, 0.8, kind="cauchy"),
    "counts": Design(10, 600, 24, 0.7, kind="counts"),
    "sparse": Design(20, 600, 24, 0.7, sparse=10),
    "one origin, correlated, floored": Design(500, 1, 24, 0.9, 0.3, floor=2.0),
    "competition": Design(500, 1, 18, 0.95, 0.05),
    "weekly panel": Design(50, 30, 4, rho=0.1),
    "few long": Design(7, 15, 48, rho=0.3, stride=48),
    "ten origins": Design(20, 10, 24, rho=0.1, stride=24),
    "one short series": Design(1, 20, 48, stride=48),
    "hub": Design(50, 25, 4, rho=0.6),
    "hub, 12 rounds": Design(50, 12, 4, rho=0.6),
    "regime, 1 origin": Design(300, 1, 24, kind="regime"),
    "regime, 30 origins": Design(50, 30, 24, kind="regime", stride=24),
    "volatility, 1 origin": Design(500, 1, 24, 0.95, kind="volatility"),
    "volatility, 3 origins": Design(300, 3, 24, 0.95, kind="volatility", stride=24),
    "volatility, 4 origins": Design(300, 4, 24, 0.95, kind="volatility", stride=24),
    "volatility, 12 origins": Design(50, 12, 24, 0.95, kind="volatility", stride=24),
    "GARCH": Design(10, 150, 5, kind="garch", stride=5),
    "GARCH, one series": Design(1, 100, 5, kind="garch", stride=5),
    **{
        f"shared {kind}, {origins} origin{'s' * (origins > 1)}": Design(150, origins, 10, kind=kind, stride=10)
        for kind in ("level", "spread")
        for origins in (1, 3, 5, 8)
    },
}


@dataclass(frozen=True)
class World:
    """One run of a design."""

    windows: Windows
    quantiles: Callable[[np.ndarray], np.ndarray]  # (N, H, Q) the true ones at these levels, given each origin
    floor: float = -np.inf

    def deciles(self, change: Callable[[np.ndarray], np.ndarray] = lambda exact: exact) -> np.ndarray:
        """The exact forecaster's or, after a `change` of them, a flawed one's."""
        return np.maximum(change(self.quantiles(np.array(DECILES))), self.floor)


def simulate(design: Design, rng: np.random.Generator) -> World:
    values, quantiles = _KINDS[design.kind](design, rng)
    return World(windows_over(np.maximum(values, design.floor), design), quantiles, design.floor)


def windows_over(values: np.ndarray, design: Design) -> Windows:
    earlier = np.maximum(design.retired - np.arange(design.series), 0) * (design.length - TRAINING)
    panel = Panel(
        [f"s{number}" for number in range(design.series)],
        np.arange(design.series + 1) * design.length,
        pd.Index((np.arange(design.length) - earlier[:, None]).ravel()),
        values.ravel().astype(float),
        Clock("step"),
    )
    task = Task(design.horizon, 1, design.stride, design.season, None)
    return roll(panel, task, np.full(design.series, TRAINING), 1)


def at_origins(state: np.ndarray, design: Design) -> np.ndarray:
    """(N,) from a state that is (series, time), or (time,) if all series share it."""
    origins = TRAINING - 1 + design.stride * np.arange(design.origins)
    return np.broadcast_to(state, (design.series, design.length))[:, origins].ravel()


def _autoregressive(design, rng):
    shape = (design.series, design.length)
    own = rng.standard_cauchy(shape) if design.kind == "cauchy" else rng.normal(size=shape)
    shocks = np.sqrt(1 - design.rho) * own + np.sqrt(design.rho) * rng.normal(size=design.length)
    values = signal.lfilter([1], [1, -design.phi], shocks)
    rare_means = RARE_MEAN * (np.arange(design.sparse) % 2)
    values[: design.sparse] = rng.poisson(rare_means[:, None], (design.sparse, design.length))
    decay = design.phi ** np.arange(1, design.horizon + 1)

    def quantiles(levels):
        if design.kind == "cauchy":
            spread = np.outer((1 - decay) / (1 - design.phi), stats.cauchy.ppf(levels))
        else:
            spread = np.outer(np.sqrt((1 - decay**2) / (1 - design.phi**2)), stats.norm.ppf(levels))
        exact = np.outer(at_origins(values, design), decay)[..., None] + spread
        of_rare = stats.poisson.ppf(levels, rare_means[:, None, None])
        exact[: design.sparse * design.origins] = of_rare.repeat(design.origins, axis=0)
        return exact

    return values, quantiles


def _counts(design, rng):
    """Each count survives with chance phi, and Poisson newcomers arrive."""
    values = rng.poisson(COUNT_MEAN * (1 - design.phi), (design.series, design.length))
    for step in range(1, design.length):
        values[:, step] += rng.binomial(values[:, step - 1], design.phi)
    cdf = _cdf_of_counts(design.phi, design.horizon)
    return values, lambda levels: (cdf[..., None] < levels).sum(axis=2)[at_origins(values, design)].astype(float)


@cache
def _cdf_of_counts(phi, horizon):
    """(last value, step, count)."""
    counts, decay = np.arange(40), phi ** np.arange(1, horizon + 1)
    survive = stats.binom.pmf(counts, counts[:, None, None], decay[:, None])
    arrive = stats.poisson.cdf(counts - counts[:, None], COUNT_MEAN * (1 - decay)[:, None, None])
    return np.einsum("lhs,hsc->lhc", survive, arrive)


def _inverse(cdfs, grid, levels):
    """(..., Q) from (..., grid) values of CDFs."""
    return np.apply_along_axis(lambda cdf: np.interp(levels, cdf, grid), -1, cdfs)


def _regime(design, rng):
    stormy = (rng.integers(2) + np.cumsum(rng.random(design.length) < SWITCH)) % 2
    values = 2 * stormy + (1 + 2 * stormy) * rng.normal(size=(design.series, design.length))
    switched = (1 - (1 - 2 * SWITCH) ** np.arange(1, design.horizon + 1)) / 2
    chance_of_storm = np.stack([switched, 1 - switched])[..., None]  # by the state at the origin, and by step
    grid = np.linspace(-14, 18, 4001)
    cdfs = (1 - chance_of_storm) * stats.norm.cdf(grid) + chance_of_storm * stats.norm.cdf(grid, 2, 3)
    return values, lambda levels: _inverse(cdfs, grid, levels)[at_origins(stormy, design)]


def _volatility(design, rng):
    """exp(v) times noise. All series share v, which is autoregressive and known at the origin."""
    shocks = rng.normal(0, VOLATILITY_SD * np.sqrt(1 - design.phi**2), design.length)
    log_volatility = signal.lfilter([1], [1, -design.phi], shocks)
    values = np.exp(log_volatility) * rng.normal(size=(design.series, design.length))
    decay = design.phi ** np.arange(1, design.horizon + 1)
    scale = np.exp(np.outer(at_origins(log_volatility, design), decay))
    grid, cdfs = _cdfs_of_volatility(design.phi, design.horizon)
    return values, lambda levels: scale[..., None] * _inverse(cdfs, grid, levels)


@cache
def _cdfs_of_volatility(phi, horizon):
    spread = VOLATILITY_SD * np.sqrt(1 - phi ** (2 * np.arange(1, horizon + 1)))
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    grid = np.linspace(-12, 12, 4001)
    return grid, stats.norm.cdf(grid[:, None] * np.exp(-spread[:, None, None] * nodes)) @ (weights / weights.sum())


def _by_window(design, rng):
    """(time,) a standard normal number that is new for each window, in the history too."""
    return rng.normal(size=design.length)[np.arange(design.length) // design.horizon]


def _shared_level(design, rng):
    """Standard normal values, of which all series share a part for a window."""
    own = rng.normal(size=(design.series, design.length))
    values = SHARED_LEVEL * _by_window(design, rng) + np.sqrt(1 - SHARED_LEVEL**2) * own
    shape = (design.series * design.origins, design.horizon, 1)
    return values, lambda levels: np.tile(stats.norm.ppf(levels), shape)


def _shared_spread(design, rng):
    """Noise whose size all series share for a window."""
    values = np.exp(VOLATILITY_SD * _by_window(design, rng)) * rng.normal(size=(design.series, design.length))
    grid, (cdf,) = _cdfs_of_volatility(0.0, 1)
    shape = (design.series * design.origins, design.horizon, 1)
    return values, lambda levels: np.tile(_inverse(cdf, grid, levels), shape)


def _garch(design, rng):
    constant, reaction, memory = GARCH
    values, variance = np.empty((design.series, design.length)), np.ones((design.series, design.length + 1))
    noise = rng.normal(size=values.shape)
    for step in range(design.length):
        values[:, step] = np.sqrt(variance[:, step]) * noise[:, step]
        variance[:, step + 1] = constant + reaction * values[:, step] ** 2 + memory * variance[:, step]
    known = np.log(at_origins(variance[:, 1:], design))

    def quantiles(levels):
        log_variances, grid, cdfs = _cdfs_of_garch(design.horizon)
        table = _inverse(cdfs, grid, levels)  # in units of the next step's standard deviation
        nearest = np.abs(known[:, None] - log_variances).argmin(axis=1)
        return np.exp(known / 2)[:, None, None] * table[nearest]

    return values, quantiles


@cache
def _cdfs_of_garch(horizon):
    """(variance at the origin, step, grid), as means over simulated paths of the variance."""
    constant, reaction, memory = GARCH
    log_variances, grid = np.linspace(-2, 5, 29), np.linspace(-7, 7, 281)
    start = np.exp(log_variances)[:, None]
    variance, cdfs = start * np.ones(2000), []
    for noise in np.random.default_rng(0).normal(size=(horizon, 2000)):
        cdfs.append(stats.norm.cdf(grid[:, None, None] * np.sqrt(start / variance)).mean(axis=-1).T)
        variance = constant + (reaction * noise**2 + memory) * variance
    return log_variances, grid, np.stack(cdfs, axis=1)


_KINDS = {
    "gaussian": _autoregressive,
    "cauchy": _autoregressive,
    "counts": _counts,
    "regime": _regime,
    "volatility": _volatility,
    "garch": _garch,
    "level": _shared_level,
    "spread": _shared_spread,
}


def narrowed(deciles: np.ndarray, factor: float = 0.8) -> np.ndarray:
    median = deciles[..., 4:5]
    return median + factor * (deciles - median)


def jittered(deciles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A forecaster with small errors of its own in each window's centre and width. Any two are as good."""
    shift, stretch = rng.normal(0, 0.1, (2, len(deciles), 1, 1))
    half_range = (deciles[..., 7:8] - deciles[..., 1:2]) / 2
    return narrowed(deciles, np.exp(stretch)) + shift * half_range


def tally_of(windows: Windows, forecast: np.ndarray | Forecast, *, by_condition: bool = True) -> Tally:
    """An array holds deciles."""
    whole = Quantiles(forecast, DECILES) if isinstance(forecast, np.ndarray) else forecast
    grid = QuantileGrid.of(whole, Scoring())
    scales, conditions = (
        find_scales(windows, grid.scoring.scale, grid.scoring.coverages),
        built_in(windows) if by_condition else (),
    )
    return take_tally(windows, Layout.of(windows), scales, grid, whole.take, conditions=conditions)


def scored(tally: Tally, label: str = "model") -> Scored:
    return Scored(Variant(dataset="simulated", model=label, block=tally.windows.task.horizon, label=label), tally)
