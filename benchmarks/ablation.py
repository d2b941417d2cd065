"""Does each part of the inference earn its place? Usage: python benchmarks/ablation.py [RUNS] [PART ...]

Each part is switched off by itself, on the design that it is there for. Both sides see the same simulated data.
"""

import sys
from collections import Counter
from functools import cache, partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from simulation import DESIGNS, Design, narrowed, scored, simulate, tally_of
from verdicts import CONDEMNING, has_finding, reviewed

from tsfm_audit.decisions.scored import Scored
from tsfm_audit.inference import standard_errors
from tsfm_audit.inference.shocks_in_history import Shared
from tsfm_audit.judge.tables import tables_of

MORE_DESIGNS = {
    "dense": Design(1, 60, 10, phi=0.99),
    "two series": Design(2, 3, 24, rho=0.5, stride=24),
    "long": Design(1, 3000, 1, kind="volatility", phi=0.98),
    "persistent": Design(20, 300, 4, kind="volatility", phi=0.95, stride=4),
    "tiny": Design(1, 5, 2, stride=2),
}
OVER_TIME = standard_errors._over_time


class Part(NamedTuple):
    target: str  # within tsfm_audit
    without: object  # what takes its place
    design: str
    by_condition: bool = False  # whether it concerns findings, which take longer
    narrow_by: float = 0.8


def nothing(*arguments):
    return 0.0


ERRORS, DEPENDENCE, LAYOUT = "inference.standard_errors.", "inference.dependence.", "scores.groupings."
PARTS = {
    "series as clusters": Part(LAYOUT + "Layout.by_time", True, "one origin"),
    "time as clusters": Part(LAYOUT + "_FEW_HORIZONS", 1e9, "few long"),
    "the blend of both": Part(LAYOUT + "_MANY_HORIZONS", 4.001, "shared level, 5 origins"),
    "time, for two series": Part(LAYOUT + "_FEW_SERIES", 0, "two series"),
    "correlation of series": Part(ERRORS + "inflation", lambda *_: 1.0, "competition"),
    "one-sided ties": Part(DEPENDENCE + "ties.are_common", lambda sums: False, "one origin, correlated, floored"),
    "shocks within a window": Part(DEPENDENCE + "_variance_from_swings", nothing, "regime, 1 origin"),
    "shocks in the history": Part(
        DEPENDENCE + "shared_by_window", lambda *_: Shared(0, 0, 31), "shared level, 1 origin"
    ),
    "past volatility": Part(DEPENDENCE + "variance_of_log_volatility", nothing, "regime, 1 origin"),
    "the slowest cosines": Part("inference.confidence._SLOWEST_SHARE", 1, "GARCH"),
    "damping by overlap": Part(ERRORS + "_over_time", lambda *given: OVER_TIME(*given[:3], np.inf * given[3]), "dense"),
    "half a cosine to a horizon": Part(ERRORS + "_COSINES_PER_HORIZON", 1, "dense"),
    "fewer cosines as m grows": Part(ERRORS + "_COSINE_GROWTH", 100, "regime, 30 origins"),
    "at most 40 cosines": Part(ERRORS + "_MAX_COSINES", 1000, "long"),
    "the floor of independent points": Part(ERRORS + "_varying_points", nothing, "tiny"),
    "the floor of a group": Part(ERRORS + "_as_dependent_as", nothing, "shared level, 8 origins", True),
    "no such floor for a long group": Part(ERRORS + "_STEADY_DF", 1000, "persistent", by_condition=True),
    "later steps feel more of a shock": Part(ERRORS + "_lateness", lambda share: 1, "shared level, 3 origins", True),
    "the betting test": Part("decisions.verdict.REJECTING_E_VALUE", np.inf, "hub", narrow_by=0.7),
}


def share_of_groups_missed(perfect: Scored) -> float:
    groups = tables_of(reviewed(perfect.tally).result, perfect).by_group.dropna(subset="cce_low")
    return ((groups["cce_low"] > 0) | (groups["cce_high"] < 0)).mean()


def rates(design: Design, runs: int, by_condition: bool, narrow_by: float) -> dict[str, float]:
    counts: Counter[str] = Counter()
    crps = []
    for run in range(runs):
        world = simulate(design, np.random.default_rng([7, run]))
        perfect = scored(tally_of(world.windows, world.deciles(), by_condition=by_condition))
        too_narrow = world.deciles(partial(narrowed, factor=narrow_by))
        narrow = scored(tally_of(world.windows, too_narrow, by_condition=False))
        verdicts, cce = perfect.verdicts, perfect.estimates["cce"]
        seen = {
            "perfect condemned": bool({verdicts.overall, verdicts.width, verdicts.bias} & CONDEMNING),
            "any finding": by_condition and has_finding(reviewed(perfect.tally).result),
            "a group's CCE missed": by_condition and share_of_groups_missed(perfect),
            "CCE missed": cce.low is not None and not cce.low <= 0 <= cce.high,
            "width cleared": verdicts.width == "calibrated",
            "narrow caught": narrow.verdicts.overall == "overconfident",
            "narrow cleared": narrow.verdicts.width == "calibrated",
        }
        counts.update({name: float(happened) for name, happened in seen.items()})
        crps.append(perfect.estimates["crps"])
    truth = np.mean([one.value for one in crps])
    counts["CRPS missed"] = sum(one.low is not None and not one.low <= truth <= one.high for one in crps)
    return {name: count / runs for name, count in counts.items()}


if __name__ == "__main__":
    runs, as_it_is = int(sys.argv[1]) if sys.argv[1:] else 200, cache(rates)
    print("| Part | Design | With it, and without |\n|---|---|---|")
    for name in sys.argv[2:] or PARTS:
        part = PARTS[name]
        arguments = (DESIGNS | MORE_DESIGNS)[part.design], runs, part.by_condition, part.narrow_by
        before = as_it_is(*arguments)
        with patch(f"tsfm_audit.{part.target}", part.without):
            after = rates(*arguments)
        changes = [f"{rate} {before[rate]:.1%} and {after[rate]:.1%}" for rate in before if before[rate] != after[rate]]
        print(f"| {name} | {part.design} | {'; '.join(changes) or 'no change'} |", flush=True)
