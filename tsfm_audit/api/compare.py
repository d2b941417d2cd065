"""`compare`: two audits, to the gate's outcome."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.settings import validate
from ..decisions.gate.checks import Gate, GateTolerance
from ..decisions.gate.matching import Run
from ..judge.comparison import gate_of
from .audit import Audit
from .output_folder import load_run, replacing_comparison, save_gate

AuditLike = Audit | str | PathLike[str]


class Comparison:
    """What `compare` returns. It is true only if the gate passed.

    Attributes
    ----------
    outcome : str
        "pass", "fail" or "undecided".
    checks : DataFrame
        A row for each check: the score before and after, its change with a 95% interval, and the tolerance.
    summary : dict
        The content of its summary.json.
    folder : Path or None
        Where it was written.

    Examples
    --------
    >>> comparison = tsfm_audit.compare("baseline", "candidate")
    >>> comparison.checks.query("outcome == 'fail'")
    """

    def __init__(self, gate: Gate, folder: Path | None) -> None:
        self._gate = gate
        self.outcome = gate.outcome
        self.folder = folder

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of its summary.json."""
        return self._gate.model_dump(mode="json")

    @cached_property
    def checks(self) -> pd.DataFrame:
        """A row for each check."""
        names = {"change.value": "change", "change.low": "change_low", "change.high": "change_high"}
        return pd.json_normalize(self.summary["checks"]).rename(columns=names)

    def __bool__(self) -> bool:
        """Whether the gate passed, so that `assert compare(...)` means what it says."""
        return self.outcome == "pass"

    def _repr_html_(self) -> str:
        from ..report.pages import gate_for_notebook

        return gate_for_notebook(self._gate)

    def __repr__(self) -> str:
        return f"<Comparison: {self.outcome}, {len(self._gate.checks)} checks>"


def compare(
    baseline: AuditLike,
    candidate: AuditLike,
    *,
    out: str | PathLike[str] | None = None,
    tolerance: Mapping[str, Any] | None = None,
    models: Sequence[str] = (),
    peers: Sequence[AuditLike] = (),
    shared_windows: bool = False,
) -> Comparison:
    """Test whether a candidate is worse than a baseline, on the same windows.

    Parameters
    ----------
    baseline, candidate
        Output folders or Audits. Runs whose data or windows differ raise InputError.
    out
        The output folder. Without it, nothing is written.
    tolerance
        How much worse the candidate may be: `pce` and `cce` by a difference, `crps` and `mase` by a share.
    models
        Check only these. Each is NAME, or OLD=NEW for one that was renamed.
    peers
        Further runs that count as good as the baseline, such as its other seeds. The candidate fails only for what
        their spread does not explain.
    shared_windows
        Compare runs that cover different windows on those that they share. It needs their whole output folders.

    Examples
    --------
    >>> assert tsfm_audit.compare("baseline", "candidate", tolerance={"cce": 0.01})
    """
    given = [baseline, candidate, *([peers] if isinstance(peers, Audit | str | PathLike) else peers)]
    folder = None if out is None else Path(out)
    with replacing_comparison(folder) if folder else nullcontext():
        limits = validate(GateTolerance, {} if tolerance is None else tolerance, "tolerance")
        runs = [
            Run(one._judgement.summary, one._judgement.evidence) if isinstance(one, Audit) else load_run(one)
            for one in given
        ]
        folders = [one.folder if isinstance(one, Audit) else Path(one) for one in given]
        gate = gate_of(
            runs, limits, [models] if isinstance(models, str) else models, folders if shared_windows else None
        )
        if folder:
            save_gate(gate, folder)
    return Comparison(gate, folder)
