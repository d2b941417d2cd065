"""The monitor's false alarms and delays. Usage: python benchmarks/monitoring.py [RUNS]

It is looked at after each of 104 origins. It keeps no state, so an alarm at any look is one in the whole log.
"""

import sys
from dataclasses import replace

import numpy as np
from repairs import forecasts_of, spread_of
from simulation import Design, narrowed, simulate

from tsfm_audit.core.scoring import Scoring
from tsfm_audit.decisions.alarms import tracks_of

LOOKS, BEFORE, AFTER = 104, 52, 150
SOUND = {
    "one series": Design(1, LOOKS, 1),
    "25 series, correlation 0.3": Design(25, LOOKS, 1, rho=0.3),
    "25 series, correlation 0.9": Design(25, LOOKS, 1, rho=0.9),
    "overlapping windows": Design(25, LOOKS, 12, rho=0.6),
    "heavy tails": Design(10, LOOKS, 4, 0.8, kind="cauchy"),
    "sparse counts": Design(20, LOOKS, 4, sparse=20),
    "often at zero": Design(25, LOOKS, 4, rho=0.5, floor=1.0),
    "shared volatility": Design(25, LOOKS, 4, 0.95, kind="volatility"),
    "shared shocks": Design(25, LOOKS, 10, kind="level", stride=10),
}
EDGE = 0.898  # the width at which a Gaussian's 80% interval holds 75%
BREAKS = {
    "errors x 1.5": lambda exact: narrowed(exact, 1 / 1.5),
    "errors x 2": lambda exact: narrowed(exact, 1 / 2),
    "errors x 0.5": lambda exact: narrowed(exact, 2),
    "a bias of 1 sd": lambda exact: exact + spread_of(exact) / 0.8416,
}


def first_alarm(design, run, change=lambda exact: exact, start=0):
    """The number of the origin that raises it, from 0."""
    world = simulate(design, np.random.default_rng([5, run]))
    is_changed = np.tile(np.arange(design.origins) >= start, design.series)[:, None, None]
    values = world.deciles(lambda exact: np.where(is_changed, change(exact), exact))
    forecasts = forecasts_of(world.windows, values, slice(None), Scoring())
    origins = forecasts.windows.cutoffs[: design.origins]
    raised = [
        track.shares.origins[(track.evidence >= 1).any(axis=(0, 1))] for track in tracks_of(forecasts, 0.05, LOOKS)
    ]
    return min((origins.get_loc(own[0]) for own in raised if len(own)), default=np.inf)


def delay(design, change, runs):
    """In origins, counting the first that is changed."""
    longer = replace(design, origins=BEFORE + AFTER)
    return np.median([first_alarm(longer, run, change, BEFORE) - BEFORE + 1 for run in range(runs)])


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 200
    print("| Design | False alarms | If it truly holds 75% |\n|---|--:|--:|")
    for name, design in SOUND.items():
        changes = [lambda exact: exact] + [lambda exact: narrowed(exact, EDGE)] * (design.kind == "gaussian")
        rates = [np.mean([first_alarm(design, run, change) < LOOKS for run in range(runs)]) for change in changes]
        print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)
    print(f"\n| Median delay | {' | '.join(BREAKS)} |\n|---|{'--:|' * len(BREAKS)}")
    for series, rho, horizon in [(1, 0, 1), (25, 0, 1), (25, 0.3, 1), (25, 0.3, 4), (25, 0.8, 1)]:
        delays = [delay(Design(series, 0, horizon, rho=rho), change, runs // 2) for change in BREAKS.values()]
        name = f"{series} series, correlation {rho}, horizon {horizon}"
        print(f"| {name} | {' | '.join(f'{one:g}' for one in delays)} |", flush=True)
