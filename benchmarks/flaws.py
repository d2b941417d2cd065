"""Forecasters that are right on average and wrong where it matters. Usage: python benchmarks/flaws.py [RUNS]

Is each flaw named, kept from being picked or recommended, and stopped by the gate?
"""

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from simulation import DESIGNS, TRAINING, Design, at_origins, narrowed, simulate, tally_of, windows_over
from verdicts import Reviewed, gate, has_finding, print_row, reviewed

from tsfm_audit.core.forecasts.base import DECILES, Forecast
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.forecasts.samples import Samples
from tsfm_audit.core.summary import Choice
from tsfm_audit.core.windows import Windows
from tsfm_audit.decisions.ranking import Ranking
from tsfm_audit.judge.audit import choice_of

Z = stats.norm.ppf(DECILES)
FAR_LEVELS = (0.01, 0.05, *DECILES, 0.95, 0.99)


@dataclass(frozen=True)
class Trial:
    windows: Windows
    good: np.ndarray | Forecast
    flawed: np.ndarray | Forecast


def at_points(values: np.ndarray, windows: Windows, design: Design) -> np.ndarray:
    """(N, H, 1) from values that broadcast to (series, time)."""
    return np.broadcast_to(values, (design.series, design.length)).ravel()[windows.targets(slice(None))][..., None]


def one_width_on_garch(rng):
    world = simulate(DESIGNS["GARCH"], rng)
    exact = world.deciles()
    return Trial(world.windows, exact, np.broadcast_to(np.quantile(world.windows.panel.values, DECILES), exact.shape))


def one_width_for_all_days(rng):
    design = Design(15, 80, 7, stride=3, season=7)
    spread = np.where(np.arange(design.length) % 7 >= 5, 2.0, 1.0)
    windows = windows_over(spread * rng.normal(size=(design.series, design.length)), design)
    grid = np.linspace(-8, 8, 1601)
    pooled = np.interp(DECILES, (5 * stats.norm.cdf(grid) + 2 * stats.norm.cdf(grid / 2)) / 7, grid)
    exact = at_points(spread, windows, design) * Z
    return Trial(windows, exact, np.broadcast_to(pooled, exact.shape))


def climatology(rng):
    design = Design(30, 40, 7, stride=7)
    world = simulate(design, rng)
    exact = world.deciles()
    return Trial(world.windows, narrowed(exact, 0.85), np.broadcast_to(Z / np.sqrt(1 - design.phi**2), exact.shape))


def peaks_too_low(rng):
    design = Design(30, 40, 7, stride=7)
    peaks = 6.0 * (rng.random((design.series, design.length)) < 0.05)
    windows = windows_over(peaks + rng.normal(size=peaks.shape), design)
    known = at_points(peaks, windows, design)
    return Trial(windows, known + Z, 0.75 * known + Z)


def _with_tails(rng, change: Callable[[np.ndarray], np.ndarray]) -> Trial:
    design = Design(30, 40, 7, stride=7)
    windows = windows_over(rng.standard_t(3, (design.series, design.length)), design)
    exact = stats.t.ppf(FAR_LEVELS, 3)
    shape = (len(windows), design.horizon, len(exact))
    return Trial(windows, *(Quantiles(np.broadcast_to(q, shape), FAR_LEVELS) for q in (exact, change(exact))))


def both_tails_thin(rng):
    return _with_tails(rng, lambda exact: np.clip(exact, exact[1], exact[-2]))


def upper_tail_thin(rng):
    return _with_tails(rng, lambda exact: np.r_[stats.t.ppf(0.002, 3), exact[1:-1], stats.t.ppf(0.978, 3)])


def shuffled_paths(rng):
    design = Design(10, 20, 7, stride=7)
    windows = simulate(design, rng).windows
    paths = [at_origins(windows.panel.values.reshape(design.series, -1), design)[:, None] + np.zeros(100)]
    for _ in range(design.horizon):
        paths.append(design.phi * paths[-1] + rng.normal(size=paths[0].shape))
    draws = np.stack(paths[1:], axis=1)
    return Trial(windows, Samples(draws), Samples(rng.permuted(draws, axis=-1)))


def _knowing_less(exact: np.ndarray, worse: np.ndarray, rng) -> np.ndarray:
    """With errors `worse` times as large, and as wide as they need."""
    return worse * exact + np.sqrt(worse**2 - 1) * exact[..., -1:] / Z[-1] * rng.normal(size=(*exact.shape[:2], 1))


def largest_series_worse(rng):
    design = Design(100, 10, 7, stride=7)
    size = np.where(np.arange(design.series) < 10, 6.0, 1.0)[:, None]
    windows = windows_over(size * (10 + rng.normal(size=(design.series, design.length))), design)
    sizes = at_points(size, windows, design)
    return Trial(windows, sizes * (10 + Z), 10 * sizes + _knowing_less(sizes * Z, np.where(sizes > 1, 1.4, 1), rng))


def first_steps_worse(rng):
    design = Design(30, 12, 28, stride=28)
    world = simulate(design, rng)
    exact = world.deciles()
    median = exact[..., 4:5]
    worse = np.where(np.arange(design.horizon) < 3, 2.0, 1.0)[:, None]
    return Trial(world.windows, exact, median + _knowing_less(exact - median, worse, rng))


FLAWS = {  # and the finding that should name each
    one_width_on_garch: "uneven-conditions",
    one_width_for_all_days: "uneven-conditions",
    climatology: None,
    peaks_too_low: "uneven-conditions",
    both_tails_thin: "tail-miscalibrated",
    upper_tail_thin: "tail-miscalibrated",
    shuffled_paths: "totals-miscalibrated",
    largest_series_worse: None,
    first_steps_worse: None,
}


def choice_between(*variants: Reviewed) -> tuple[Choice, Ranking]:
    ranking = Ranking("simulated", {one.result.label: one.scored for one in variants})
    return choice_of(ranking, {one.result.label: one.result for one in variants})[0], ranking


def rates(flaw: Callable[[np.random.Generator], Trial], runs: int) -> dict[str, float]:
    counts: Counter[str] = Counter()
    for run in range(runs):
        trial = flaw(np.random.default_rng(run))
        good = reviewed(tally_of(trial.windows, trial.good), "good")
        flawed = reviewed(tally_of(trial.windows, trial.flawed), "flawed")
        choice = choice_between(flawed, good)[0]
        worse = [contender.label for contender in choice.contenders if not contender.among_best]
        outcome = gate(good, flawed)
        seen = {
            "named": any(finding.code == FLAWS[flaw] for finding in flawed.result.findings),
            "the good one has a finding": has_finding(good.result),
            "clearly worse, and picked": choice.pick in worse,
            "clearly worse, and recommended": choice.recommended in worse,
            "gate passes it": outcome == "pass",
            "gate fails it": outcome == "fail",
        }
        counts.update({name: int(happened) for name, happened in seen.items()})
    return {name: count / runs for name, count in counts.items()}


def seed_rates(runs: int, peers: int = 4) -> dict[str, float]:
    """Each seed has a width and a shift of its own. Their CCEs spread about as those of N-BEATS do."""
    counts: Counter[str] = Counter()
    for run in range(runs):
        rng = np.random.default_rng(run)
        world = simulate(Design(5, 75, 16, 0.5, 0.3, stride=16), rng)

        def trained(width: float, world=world, rng=rng):
            deciles = narrowed(world.deciles(), width * np.exp(rng.normal(0, 0.08))) + rng.normal(0, 0.08)
            return reviewed(tally_of(world.windows, deciles))

        baseline, other, narrow = trained(1), trained(1), trained(0.6)
        good = tuple(trained(1) for _ in range(peers))
        counts["another seed fails alone"] += gate(baseline, other) == "fail"
        with_peers = gate(baseline, other, good)
        counts["another seed fails"] += with_peers == "fail"
        counts["another seed passes"] += with_peers == "pass"
        counts["40% too narrow fails"] += gate(baseline, narrow, good) == "fail"
    return {name: count / runs for name, count in counts.items()}


def quiet_series_rates(runs: int) -> dict[str, float]:
    """Four of 120 series were nearly flat until the test part. One model is twice as good there, and a tenth worse on
    all the others.
    """
    design, counts = Design(120, 8, 7, stride=7), Counter()
    is_quiet = np.arange(design.series)[:, None] < 4
    for run in range(runs):
        rng = np.random.default_rng(run)
        noise = rng.normal(size=(design.series, design.length))
        windows = windows_over(np.where(is_quiet & (np.arange(design.length) < TRAINING), 0.001, 1) * noise, design)
        exact, quiet = np.tile(Z, (len(windows), design.horizon, 1)), at_points(is_quiet, windows, design)
        good = reviewed(tally_of(windows, _knowing_less(exact, np.where(quiet, 2, 1), rng)), "good")
        worse = reviewed(tally_of(windows, _knowing_less(exact, np.where(quiet, 1, 1.1), rng)), "worse")
        choice, ranking = choice_between(worse, good)
        counts["the worse has the lower scaled CRPS"] += ranking.ranked_by(ranking.reported_score)[0] == "worse"
        counts["the worse is picked"] += choice.pick == "worse"
        counts["the gate passes the worse"] += gate(good, worse) == "pass"
        counts["the gate fails the good"] += gate(worse, good) == "fail"
    return {name: count / runs for name, count in counts.items()}


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 200
    for number, flaw in enumerate(FLAWS):
        print_row(flaw.__name__.replace("_", " "), rates(flaw, runs), with_header=not number)
    print_row("with four peers", seed_rates(runs), with_header=True)
    print_row("with four quiet series", quiet_series_rates(runs), with_header=True)
