"""`compare`: two audits, to the gate's outcome."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..settings import validate
from ..summary import Summary
from ..verdicts.gate import Gate, GateTolerance, Side, check_all, overall
from ..verdicts.matching import pair_runs
from .audit import Audit, contents
from .output_folder import load_evidence, save_gate, withdrawing_comparison
from .ownership import check_folder, claim


class Comparison:
    """What `compare` returns.

    `outcome` is "pass", "fail" or "undecided". `summary` is the content of its summary.json, and `checks` a
    pandas table. `folder` is where it was written, or None.
    """

    def __init__(self, gate: Gate, folder: Path | None) -> None:
        self._gate = gate
        self.outcome = gate.outcome
        self.folder = folder

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self._gate.model_dump(mode="json")

    @cached_property
    def checks(self) -> pd.DataFrame:
        names = {"change.value": "change", "change.low": "change_low", "change.high": "change_high"}
        return pd.json_normalize(self.summary["checks"]).rename(columns=names)

    def __bool__(self) -> bool:
        """Whether the gate passed, so that `assert compare(...)` means what it says."""
        return self.outcome == "pass"

    def __repr__(self) -> str:
        return f"<Comparison: {self.outcome}, {len(self._gate.checks)} checks>"


def compare(
    baseline: Audit | str | PathLike[str],
    candidate: Audit | str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    tolerance: Mapping[str, Any] | None = None,
    models: Sequence[str] = (),
) -> Comparison:
    """Test whether the candidate is worse than the baseline. Each is an output folder or an Audit.

    `tolerance` may set `pce`, `cce`, `crps` and `mase`. `models` limits the gate to some: NAME, or OLD=NEW.
    Nothing is written unless `out` is given. Runs whose data or windows differ raise InputError.
    """
    if out is None:
        return Comparison(_gate(baseline, candidate, tolerance, models), None)
    folder = Path(out)
    with withdrawing_comparison(folder):
        check_folder(folder, "a comparison")
        gate = _gate(baseline, candidate, tolerance, models)
        with claim(folder, "a comparison"):
            save_gate(gate, folder)
    return Comparison(gate, folder)


def _gate(
    baseline: Audit | str | PathLike[str],
    candidate: Audit | str | PathLike[str],
    tolerance: Mapping[str, Any] | None,
    models: Sequence[str],
) -> Gate:
    limits = validate(GateTolerance, {} if tolerance is None else tolerance, "tolerance")
    before, after = (
        contents(run)[:2] if isinstance(run, Audit) else load_evidence(run) for run in (baseline, candidate)
    )
    pairing = pair_runs(before, after, [models] if isinstance(models, str) else models)
    checks = check_all(pairing.pairs, limits)
    outcome = overall(check.outcome for check in checks)
    return Gate(
        outcome="undecided" if outcome == "pass" and pairing.unchecked else outcome,
        checks=checks,
        unchecked=pairing.unchecked,
        added=pairing.added,
        baseline=_side(before[0]),
        candidate=_side(after[0]),
    )


def _side(summary: Summary) -> Side:
    return Side(name=summary.name, identities={model.name: model.identity for model in summary.models})
