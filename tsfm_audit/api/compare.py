"""`compare`: two audits, to the gate's outcome."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.settings import validate
from ..core.summary import Result, Summary
from ..decisions.gate.checks import Compared, Gate, GateTolerance, Held, Match, Scored, Side
from ..decisions.gate.matching import Pairing, have_same_points, pair_runs
from ..decisions.gate.whole import check_all, overall
from ..decisions.pick import is_usable
from ..inference.differences import proper_score, ranking_score, relative_change, usable, value_of
from ..inference.evidence import Evidence
from ..judge.shared_windows import on_shared_points
from ..report.text.results import usual_coverage
from ..store.ownership import check_folder, claim
from .audit import Audit, contents
from .output_folder import load_evidence, save_gate, withdrawing_comparison

Run = Audit | str | PathLike[str]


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
    baseline: Run,
    candidate: Run,
    *,
    out: str | PathLike[str] | None = None,
    tolerance: Mapping[str, Any] | None = None,
    models: Sequence[str] = (),
    peers: Sequence[Run] = (),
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
        ExtraColumns runs that count as good as the baseline, such as its other seeds. The candidate fails only for what
        their spread does not explain.
    shared_windows
        Compare runs that cover different windows on those that they share. It needs their whole output folders.

    Examples
    --------
    >>> assert tsfm_audit.compare("baseline", "candidate", tolerance={"cce": 0.01})
    """
    runs = [baseline, candidate, *([peers] if isinstance(peers, Audit | str | PathLike) else peers)]
    chosen = [models] if isinstance(models, str) else models
    if out is None:
        return Comparison(_gate(runs, tolerance, chosen, shared_windows), None)
    folder = Path(out)
    with withdrawing_comparison(folder):
        check_folder(folder, "a comparison")
        gate = _gate(runs, tolerance, chosen, shared_windows)
        with claim(folder, "a comparison"):
            save_gate(gate, folder)
    return Comparison(gate, folder)


def _gate(runs: list[Run], tolerance: Mapping[str, Any] | None, models: Sequence[str], shared_windows: bool) -> Gate:
    """`runs` holds the baseline, the candidate and the peers."""
    limits = validate(GateTolerance, {} if tolerance is None else tolerance, "tolerance")
    loaded = [_load(run) for run in runs]
    before, after, *peers = loaded
    pairing = pair_runs(before, after, models, same_windows=not shared_windows)
    with_peers = [_pair_peer(before, peer, models, number, shared_windows) for number, peer in enumerate(peers, 1)]

    matches, notes, unchecked = [], [], list(pairing.unchecked)
    for old, new in pairing.pairs:
        scored = [old, new]
        for number, own in enumerate(with_peers, 1):
            scored += [peer for good, peer in own.pairs if good.variant == old.variant]
            if len(scored) < 2 + number:
                raise InputError(f"peer {number} has no result for {old.variant.label}. Run it with the same config.")
        if shared_windows and not _cover_the_same([summary for summary, _ in loaded], scored):
            scored, note, lost = on_shared_points(runs, scored)
            notes.append(note)
            unchecked += lost
        matches.append(Match(scored[0], scored[1], tuple(scored[2:])))

    notes += _changed_contexts(matches, before[0], after[0])
    checks = check_all(matches, limits)
    outcome = overall(check.outcome for check in checks)
    return Gate(
        outcome="undecided" if outcome == "pass" and unchecked else outcome,
        checks=checks,
        unchecked=unchecked,
        added=pairing.added,
        notes=[*notes, *_units(matches, after[0]), *_scope(matches)],
        compared=[
            Compared(dataset=old.variant.dataset, baseline=_held(old), candidate=_held(new))
            for old, new in pairing.pairs
        ],
        baseline=_side(before[0]),
        candidate=_side(after[0]),
    )


def _load(run: Run) -> tuple[Summary, list[Evidence]]:
    return (contents(run).summary, contents(run).evidence) if isinstance(run, Audit) else load_evidence(run)


def _cover_the_same(summaries: list[Summary], scored: list[Scored]) -> bool:
    hashes = {
        (data.windows_hash, data.actuals_hash)
        for summary, one in zip(summaries, scored, strict=True)
        for data in summary.datasets
        if data.name == one.variant.dataset
    }
    return len(hashes) == 1 and all(have_same_points(scored[0], one) for one in scored)


def _pair_peer(
    baseline: tuple[Summary, list[Evidence]],
    peer: tuple[Summary, list[Evidence]],
    models: Sequence[str],
    number: int,
    shared_windows: bool,
) -> Pairing:
    """A peer's models have the baseline's names."""
    names = [model.name for model in baseline[0].models]
    chosen = [text if text in names else text.partition("=")[0] for text in models]
    try:
        return pair_runs(baseline, peer, chosen if len(peer[0].models) > 1 else (), same_windows=not shared_windows)
    except InputError as error:
        raise InputError(f"peer {number}: {error}") from None


def _changed_contexts(matches: list[Match], baseline: Summary, candidate: Summary) -> Iterator[str]:
    def context_of(name: str, run: Summary) -> int | str:
        own = next((model.context for model in run.models if model.name == name), None)
        return own or "the data set's"

    for old, new in dict.fromkeys((match.baseline.variant.model, match.candidate.variant.model) for match in matches):
        was, now = context_of(old, baseline), context_of(new, candidate)
        if was != now:
            yield f"The `context` of {new} went from {was} to {now}."


def _units(matches: list[Match], candidate: Summary) -> Iterator[str]:
    """Why a check's figures may not be those that its reader expects."""
    for match in matches:
        both = [match.baseline.evidence, match.candidate.evidence]
        reported, ranking = usable(proper_score(both), both), ranking_score(both)
        if not np.isclose(value_of(reported, both[0]), value_of(ranking, both[0])):
            change = relative_change(reported, match.baseline.evidence, match.candidate.evidence).value or 0
            yield (
                f"On {match.candidate.variant.dataset}, series whose scale is far too small count less in the checks "
                f"of accuracy. Counted in full, the {reported.title} of {match.candidate.variant.label} changed by "
                f"{change:+.1%}."
            )
    yield from (f"Hours on {data.name} are in {data.timezone}." for data in candidate.datasets if data.timezone)


def _scope(matches: list[Match]) -> list[str]:
    closer = "conditions, the first steps, each tail, totals and WQL"
    runs = [one for match in matches for one in (match.baseline, match.candidate, *match.peers)]
    if any(one.evidence.closer is None for one in runs):
        return [f"A run is of format 1, so the checks of {closer} were skipped. Run it again to have them."]
    return [f"Also checked, and listed only where they are what fails: {closer}."] if matches else []


def _held(scored: Scored) -> Held:
    result = scored.variant
    assert isinstance(result, Result)
    return Held(
        label=result.label, coverage=usual_coverage(result), verdict=result.verdict, is_usable=is_usable(result)
    )


def _side(summary: Summary) -> Side:
    return Side(name=summary.name, identities={model.name: model.identity for model in summary.models})
