"""How often are the verdicts and the gate wrong? Usage: python benchmarks/verdicts.py [RUNS]"""

import sys
from collections import Counter

import numpy as np
from simulation import DESIGNS, Design, evidence_of, exact_deciles, floored, jittered, narrowed, simulate

from tsfm_audit.inference.confidence import cce_estimate
from tsfm_audit.inference.evidence import Evidence
from tsfm_audit.summary import Variant
from tsfm_audit.verdicts.gate import GateTolerance, Scored, check_all, overall
from tsfm_audit.verdicts.verdict import judge


def gate(baseline: Evidence, candidate: Evidence) -> str:
    variant = Variant(dataset="simulated", model="model", block=1, label="model")
    checks = check_all([(Scored(variant, baseline), Scored(variant, candidate))], GateTolerance())
    return overall(check.outcome for check in checks)


def one_run(design: Design, rng: np.random.Generator) -> dict[str, bool]:
    windows = simulate(design, rng)
    exact = exact_deciles(design, windows.panel.values[windows.origins])
    perfect, narrow, first, second = (
        evidence_of(*floored(design, windows, deciles))
        for deciles in (exact, narrowed(exact), jittered(exact, rng), jittered(exact, rng))
    )
    cce = cce_estimate(perfect.intervals, perfect.dependence)
    of_perfect, of_narrow, of_equal = judge(perfect), judge(narrow), gate(first, second)
    return {
        "perfect: CCE interval covers 0": cce.low <= 0 <= cce.high,
        "perfect: miscalibrated": of_perfect not in ("calibrated", "inconclusive"),
        "perfect: calibrated": of_perfect == "calibrated",
        "narrow: overconfident": of_narrow == "overconfident",
        "narrow: calibrated": of_narrow == "calibrated",
        "gate fails an equal": of_equal == "fail",
        "gate passes an equal": of_equal == "pass",
        "gate fails the narrow": gate(perfect, narrow) == "fail",
    }


def rates(design: Design, runs: int, seed: int = 0) -> dict[str, float]:
    counts: Counter[str] = Counter()
    for run in range(runs):
        counts.update(one_run(design, np.random.default_rng([seed, run])))
    return {name: count / runs for name, count in counts.items()}


if __name__ == "__main__":
    for number, (name, design) in enumerate(DESIGNS.items()):
        found = rates(design, int(sys.argv[1]) if sys.argv[1:] else 500, seed=number)
        if not number:
            print(f"| Design | {' | '.join(found)} |\n|---|{'--:|' * len(found)}")
        print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in found.values())} |", flush=True)
