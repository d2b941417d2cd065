"""What each repair costs a sound forecaster, and gains a flawed one. Usage: python benchmarks/repairs.py [RUNS]

The figures are changes in the pinball loss at the deciles, as a mean over runs. As in an audit, a repair starts from
some earlier windows.
"""

import sys
from dataclasses import replace

import numpy as np
from simulation import Design, narrowed, simulate

from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.core.forecasts.quantiles import Quantiles
from tsfm_audit.core.quantile_grid import QuantileGrid
from tsfm_audit.core.scoring import Scoring
from tsfm_audit.core.summary import Variant
from tsfm_audit.produce.repairs.repaired import with_repairs
from tsfm_audit.scores.points import pinball
from tsfm_audit.store.manifest import Forecasts

METHODS = ("auto", "conformal-quantile", "adaptive", "pit", "by-season")
CALIBRATION = 0.25  # of the origins

USUAL = Design(20, 120, 8, rho=0.5, stride=2)
SOUND = {
    "20 series, correlated": USUAL,
    "one series": Design(1, 200, 12, stride=6),
    "200 series, 8 origins": Design(200, 8, 6, rho=0.1, stride=6),
    "a hub": Design(50, 32, 4, rho=0.6),
    "heavy tails": Design(10, 120, 4, kind="garch", stride=4),
    "shared shocks": Design(100, 24, 10, kind="level", stride=10),
    "counts": Design(10, 200, 6, 0.7, kind="counts"),
    "sparse counts": Design(20, 200, 6, 0.7, sparse=20),
    "often at zero": Design(20, 120, 8, rho=0.3, floor=0),
}


def spread_of(deciles):
    return deciles[..., 7:8] - deciles[..., 4:5]  # about 0.84 standard deviations


# Each takes (N, H, 9) exact deciles, and (N, 1, 1) how far through the test each window is.
FLAWS = {
    "too narrow": lambda exact, time: narrowed(exact, 0.6),
    "too wide": lambda exact, time: narrowed(exact, 1.8),
    "biased": lambda exact, time: exact + spread_of(exact),
    "biased by a constant": lambda exact, time: exact + 1.5,
    "too narrow at late steps": lambda exact, time: narrowed(exact, np.linspace(1, 0.35, exact.shape[1])[:, None]),
    "drifting bias": lambda exact, time: exact + 2 * time * spread_of(exact),
    "drifting width": lambda exact, time: narrowed(exact, 1 / (1 + 2 * time)),
    "a sudden bias": lambda exact, time: exact + 1.5 * (time > 0.5) * spread_of(exact),
}


def forecasts_of(windows, values, rows, scoring):
    whole = Quantiles(values[rows], DECILES)
    own = replace(windows, series=windows.series[rows], origins=windows.origins[rows])
    variant = Variant(dataset="simulated", model="model", block=windows.task.horizon, label="model")
    return Forecasts(variant, own, QuantileGrid.of(whole, scoring), whole.take)


def loss_of(forecasts):
    quantiles = np.moveaxis(forecasts.read(slice(None)).quantiles(DECILES), -1, 0)
    return np.nanmean(pinball(quantiles - forecasts.windows.actuals(slice(None)), DECILES))


def changes(design, flaw, runs, methods=METHODS):
    found = []
    for run in range(runs):
        world = simulate(design, np.random.default_rng([3, run]))
        place = np.tile(np.arange(design.origins) / design.origins, design.series)
        time = np.maximum(place - CALIBRATION, 0)[:, None, None] / (1 - CALIBRATION)
        values = world.deciles(lambda exact, time=time: flaw(exact, time))
        test, past = (
            forecasts_of(world.windows, values, rows, Scoring()) for rows in (place >= CALIBRATION, place < CALIBRATION)
        )
        found.append([loss_of(one) for one in with_repairs(test, past, methods, None)])
    raw, *repaired = np.mean(found, axis=0)
    return dict(zip(methods, np.array(repaired) / raw - 1, strict=True))


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 20
    print(f"| Forecaster | {' | '.join(METHODS)} |\n|---|{'--:|' * len(METHODS)}")
    cases = [(f"sound: {name}", design, lambda exact, time: exact) for name, design in SOUND.items()]
    for name, design, flaw in [*cases, *((name, USUAL, flaw) for name, flaw in FLAWS.items())]:
        print(f"| {name} | {' | '.join(f'{one:+.1%}' for one in changes(design, flaw, runs).values())} |", flush=True)
