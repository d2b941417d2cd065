"""From two audits, and any peers of the first, to the gate's record."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..core.errors import InputError, about
from ..core.notices import Notice
from ..core.summary import Result, Summary
from ..decisions.gate.checks import Compared, Gate, GateTolerance, Held, Match, Side
from ..decisions.gate.matching import Pairing, Run, have_same_points, pair_runs
from ..decisions.gate.whole import check_all, overall
from ..decisions.pick import is_usable
from ..decisions.standings import results_on
from ..inference.differences import proper_score, ranking_score, relative_change, usable, value_of
from ..inference.evidence import Evidence
from ..report.text.fill_in import sentences
from ..report.text.gate import WORDS
from .shared_windows import on_shared_points


def gate_of(
    runs: list[Run], tolerance: GateTolerance, models: Sequence[str], folders: list[Path | None] | None
) -> Gate:
    """`runs` holds the baseline, the candidate and the peers. With their `folders`, their windows may differ."""
    before, after, *peers = runs
    same_windows = folders is None
    pairing = pair_runs(before, after, models, same_windows=same_windows)
    with_peers = [_pair_peer(before, peer, models, number, same_windows) for number, peer in enumerate(peers, 1)]
    matches, notes, unchecked = [], [], list(pairing.unchecked)
    for old, new in pairing.pairs:
        sides = [old, new]
        for number, own in enumerate(with_peers, 1):
            sides += [peer for good, peer in own.pairs if good.variant == old.variant]
            if len(sides) < 2 + number:
                raise InputError(f"peer {number} has no result for {old.variant.label}. Run it with the same config.")
        results = [_result_of(side, run) for side, run in zip(sides, runs, strict=True)]
        if any(result.is_suspect for result in results):
            unchecked.append(Notice("misread run", variant=new.variant))
            continue
        if folders and not _cover_the_same(runs, sides):
            sides, note, lost = on_shared_points(folders, results, sides)
            notes.append(note)
            unchecked += lost
        matches.append(Match(sides[0], sides[1], tuple(sides[2:])))
    checks = check_all(matches, tolerance)
    outcome = overall(check.outcome for check in checks)
    return Gate(
        outcome="undecided" if outcome == "pass" and unchecked else outcome,
        checks=checks,
        unchecked=sentences(WORDS, unchecked),
        added=sentences(WORDS, (Notice("added", variant=variant) for variant in pairing.added)),
        notes=sentences(WORDS, [*notes, *_notes(matches, before.summary, after.summary)]),
        compared=[
            Compared(dataset=old.variant.dataset, baseline=_held(old, before), candidate=_held(new, after))
            for old, new in pairing.pairs
        ],
        baseline=_side(before.summary),
        candidate=_side(after.summary),
    )


def _result_of(evidence: Evidence, run: Run) -> Result:
    return results_on(evidence.variant.dataset, run.summary.results)[evidence.variant.label]


def _cover_the_same(runs: list[Run], sides: list[Evidence]) -> bool:
    hashes = {
        (data.windows_hash, data.actuals_hash)
        for run, side in zip(runs, sides, strict=True)
        for data in run.summary.datasets
        if data.name == side.variant.dataset
    }
    return len(hashes) == 1 and all(have_same_points(sides[0], side) for side in sides)


def _pair_peer(baseline: Run, peer: Run, models: Sequence[str], number: int, same_windows: bool) -> Pairing:
    """A peer's models have the baseline's names."""
    names = [model.name for model in baseline.summary.models]
    chosen = [text if text in names else text.partition("=")[0] for text in models]
    with about(f"peer {number}"):
        return pair_runs(baseline, peer, chosen if len(peer.summary.models) > 1 else (), same_windows=same_windows)


def _notes(matches: list[Match], baseline: Summary, candidate: Summary) -> Iterator[Notice]:
    """Why a check's figures may not be those that its reader expects, and what else was checked."""
    was, now = (
        {model.name: model.context or "the data set's" for model in run.models} for run in (baseline, candidate)
    )
    for old, new in dict.fromkeys((match.baseline.variant.model, match.candidate.variant.model) for match in matches):
        if was[old] != now[new]:
            yield Notice("other context", model=new, before=was[old], after=now[new])
    for match in matches:
        both = [match.baseline, match.candidate]
        reported = usable(proper_score(both), both)
        if not np.isclose(value_of(reported, match.baseline), value_of(ranking_score(both), match.baseline)):
            change = relative_change(reported, match.baseline, match.candidate).value or 0
            yield Notice("capped series", variant=match.candidate.variant, score=reported, change=change)
    yield from (Notice("time zone", data=data) for data in candidate.datasets if data.timezone)
    if any(side.parts is None for match in matches for side in (match.baseline, match.candidate, *match.peers)):
        yield Notice("parts skipped")
    elif matches:
        yield Notice("parts checked")


def _held(evidence: Evidence, run: Run) -> Held:
    result = _result_of(evidence, run)
    return Held(label=result.label, coverage=result.usual_coverage, verdict=result.verdict, is_usable=is_usable(result))


def _side(summary: Summary) -> Side:
    return Side(name=summary.name, identities={model.name: model.identity for model in summary.models})
