"""How often are the verdicts and the gate wrong? Usage: python benchmarks/verdicts.py [RUNS] [DESIGN ...]"""

import sys
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
from simulation import DESIGNS, Design, jittered, narrowed, scored, simulate, tally_of

from tsfm_audit.core.summary import Result
from tsfm_audit.decisions.gate.checks import GateTolerance, Match
from tsfm_audit.decisions.gate.whole import check_all, overall
from tsfm_audit.decisions.ranking import Ranking
from tsfm_audit.decisions.scored import Scored
from tsfm_audit.decisions.standings import pooled_width
from tsfm_audit.judge.result import result_of
from tsfm_audit.report.text.findings import OF_FORECASTER
from tsfm_audit.scores.tally import Tally
from tsfm_audit.store.manifest import Forecasts

GATE_EVERY = 5  # runs. The gate takes twice as long as all the rest
CONDEMNING = {"overconfident", "underconfident", "biased"}


class Reviewed(NamedTuple):
    result: Result
    scored: Scored


def reviewed(tally: Tally, label: str = "model") -> Reviewed:
    one = scored(tally, label)
    forecasts = Forecasts(one.variant, tally.windows, tally.grid, read=None)  # a result is made from sums alone
    return Reviewed(result_of(forecasts, Ranking("simulated", {label: one})), one)


def gate(baseline: Reviewed, candidate: Reviewed, peers: tuple[Reviewed, ...] = ()) -> str:
    old, new, *good = (one.scored.evidence for one in (baseline, candidate, *peers))
    return overall(check.outcome for check in check_all([Match(old, new, tuple(good))], GateTolerance()))


def is_condemned(result: Result) -> bool:
    return bool({result.verdict, result.width_verdict, result.bias_verdict} & CONDEMNING)


def has_finding(result: Result) -> bool:
    return any(finding.code in OF_FORECASTER for finding in result.findings)


def rates(design: Design, runs: int, seed: int = 0, *, narrow_by: float = 0.8, gate_runs: int = 0) -> dict[str, float]:
    """The true CRPS and MAE of each series are their means over all runs. MASE's truth then follows a run's scales."""
    counts: Counter[str] = Counter()
    results, errors, scales = [], [], []
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        world = simulate(design, rng)
        tally = tally_of(world.windows, world.deciles())
        perfect = reviewed(tally)
        too_narrow = world.deciles(partial(narrowed, factor=narrow_by))
        narrow = reviewed(tally_of(world.windows, too_narrow, by_condition=run < gate_runs))
        cce = perfect.result.metrics["cce"]
        seen = {
            "perfect: CCE interval covers 0": cce.low <= 0 <= cce.high,
            "perfect: condemned": is_condemned(perfect.result),
            "perfect: any finding": has_finding(perfect.result),
            "perfect: width cleared": perfect.result.width_verdict == "calibrated",
            "perfect: calibrated": perfect.result.verdict == "calibrated",
            "narrow: overconfident": narrow.result.verdict == "overconfident",
            "narrow: cleared": "calibrated" in (narrow.result.verdict, narrow.result.width_verdict),
        }
        if run < gate_runs:
            first, second = (reviewed(tally_of(world.windows, world.deciles(partial(jittered, rng=rng)))) for _ in "12")
            of_equal = gate(first, second)
            seen["gate fails an equal"] = of_equal == "fail"
            seen["gate passes an equal"] = of_equal == "pass"
            seen["gate fails the narrow"] = gate(perfect, narrow) == "fail"
        counts.update({name: int(happened) for name, happened in seen.items()})
        results.append(perfect.result)
        errors.append(tally.by_series["error"] / tally.by_series["points"])
        scales.append(tally.scales.error[:: design.origins])

    true_crps = np.mean([result.metrics["crps"].value for result in results])
    true_mases = np.nanmean(np.mean(errors, axis=0) / np.array(scales), axis=1)
    for result, true_mase in zip(results, true_mases, strict=True):
        for name, truth in (("crps", true_crps), ("mase", true_mase)):
            counts[f"{name.upper()} interval covers"] += result.metrics[name].low <= truth <= result.metrics[name].high
    return {name: count / (gate_runs if name.startswith("gate") else runs) for name, count in counts.items()}


def pooled_rate(design: Design, factors: list[float], runs: int) -> float:
    """How often the width is cleared over data sets whose intervals are these multiples of the right ones."""
    cleared = 0
    for run in range(runs):
        worlds = [simulate(design, np.random.default_rng([run, number])) for number in range(len(factors))]
        tallies = [
            tally_of(world.windows, world.deciles(partial(narrowed, factor=factor)), by_condition=False)
            for world, factor in zip(worlds, factors, strict=True)
        ]
        cleared += pooled_width([reviewed(tally).result for tally in tallies])[2] == "calibrated"
    return cleared / runs


def print_row(name: str, found: dict[str, float], *, with_header: bool) -> None:
    if with_header:
        print(f"| Design | {' | '.join(found)} |\n|---|{'--:|' * len(found)}")
    print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in found.values())} |", flush=True)


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 500
    names = sys.argv[2:] or [*DESIGNS, "pooled"]
    for number, (name, design) in enumerate(DESIGNS.items()):
        if name in names:
            print_row(
                name,
                rates(design, runs, seed=number, gate_runs=max(1, runs // GATE_EVERY)),
                with_header=name == names[0],
            )
    if "pooled" in names:
        caught = rates(DESIGNS["hub"], runs, narrow_by=0.7)["narrow: overconfident"]
        print(f"hub, 30% too narrow, called overconfident: {caught:.1%}")
        short = DESIGNS["one short series"]
        print(f"width cleared over five perfect sets: {pooled_rate(short, [1] * 5, runs):.1%}")
        print(f"and over three too narrow and three too wide: {pooled_rate(short, [0.8, 1.25] * 3, runs):.1%}")
