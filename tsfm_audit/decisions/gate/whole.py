"""The regression gate: is a candidate worse than its baseline, on the same windows?"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ...core.arrays import Floats, ratio
from ...core.summary import Estimate
from ...inference.confidence import estimate
from ...inference.differences import calibration_change, capped, proper_score, relative_change, shared_dependence
from ...inference.evidence import Evidence
from ...inference.standard_errors import ALPHA
from ...scores.conditions import Group
from ...scores.formulas import LevelError, Mean
from ...scores.rates import Rates, cce, pce
from ...scores.sums import Sums
from ...scores.table import SCORES, Score
from ...scores.ties import dilution
from .checks import PEER_ALPHA, Check, GateTolerance, Match, Measure, Outcome, among_peers
from .parts import closer_measures, where_of

_MOST_PARTS = 3  # that are named
_CLOSER_ALPHA = 0.025  # for all the closer checks together. Each also needs a large change, so far less is spent


def check_all(matches: list[Match], tolerance: GateTolerance) -> list[Check]:
    """The checks of the whole, and of each group that the user named.

    The other closer checks can fail a candidate, but a pass does not wait for them. So they are listed only where
    they are what fails it.
    """
    planned = [list(_checked_scores(match, tolerance)) for match in matches]
    count = sum(map(len, planned))
    checks = []
    for match, scores in zip(matches, planned, strict=True):
        whole = [_check_whole(score, limit, match, count) for score, limit in scores]
        closer = list(_check_closer(match, tolerance, len(matches)))
        named = match.candidate.evidence.closer.named if match.candidate.evidence.closer else []
        prefixes = tuple(where_of(Group(by, "")) for by in named)
        required = whole + [check for check in closer if (check.where or "").startswith(prefixes)]
        failed = [check for check in closer if check.outcome == "fail"]
        first = next((place for place, check in enumerate(required) if check.outcome == "fail"), None)
        if first is None:
            required += failed
        else:
            required[first] = required[first].model_copy(update={"worst": _worst_parts(failed)})
        checks += required
    return checks


def _worst_parts(failed: list[Check]) -> list[str]:
    def times_allowed(check: Check) -> float:
        return (check.change.value or 0) / check.tolerance if check.tolerance else np.inf

    parts = [check.where for check in sorted(failed, key=times_allowed, reverse=True) if check.where]
    return list(dict.fromkeys(parts))[:_MOST_PARTS]


def overall(outcomes: Iterable[Outcome]) -> Outcome:
    seen = set(outcomes)
    return "fail" if "fail" in seen else "pass" if seen == {"pass"} else "undecided"


def shares_intervals(old: Evidence, new: Evidence) -> bool:
    in_common = set(old.scoring.coverages) & set(new.scoring.coverages)
    return old.grid.has_intervals and new.grid.has_intervals and bool(in_common)


def _checked_scores(match: Match, tolerance: GateTolerance) -> Iterator[tuple[Score, float]]:
    """Each score that the table gives to the gate and that these two allow, with its tolerance."""
    old, new = match.baseline.evidence, match.candidate.evidence
    sides = [old.by_cluster, new.by_cluster]
    for score in SCORES.values():
        if not score.gate or not _can_check(score, old, new):
            continue
        limit = getattr(tolerance, score.gate)
        if not isinstance(score.formula, Mean):
            yield score, limit * (1 - min(map(dilution, sides)))  # ties dilute a change as much
            continue
        if score.name == "scaled_crps":
            score = proper_score([old, new])
        if all(sums[score.mean.per].any() for sums in sides):
            yield capped(score, [old, new, *(peer.evidence for peer in match.peers)]), limit
        some_go_unchecked = match.baseline.lopsided or any(sums[score.mean.per].sum() < sums.points for sums in sides)
        if score.unscaled and some_go_unchecked:
            yield SCORES[score.unscaled], limit


def _can_check(score: Score, old: Evidence, new: Evidence) -> bool:
    """No check rests on a level that we made up."""
    if score.needs == "median":
        return old.grid.has_median and new.grid.has_median
    if score.needs == "intervals" and not shares_intervals(old, new):
        return False
    if score.over == "later steps":  # too wide early can hide too narrow late
        return 0 < old.late.points < old.by_cluster.points and old.scoring.coverages == new.scoring.coverages
    if isinstance(score.formula, LevelError):
        return bool(set(old.scoring.levels) & set(new.scoring.levels))
    return True


def _check_whole(score: Score, tolerance: float, match: Match, count: int) -> Check:
    """`count` is the number of such checks in all."""
    new = match.candidate.evidence
    measures = [
        _measure(score, tolerance, good.evidence, new, ALPHA / count) for good in (match.baseline, *match.peers)
    ]
    check = _recorded(measures, match, PEER_ALPHA / count)
    if check.outcome != "fail":
        return check
    return check.model_copy(update={"steps": _worse_steps(score, match.baseline.evidence, new, tolerance)})


def _check_closer(match: Match, tolerance: GateTolerance, matches: int) -> Iterator[Check]:
    old, new = match.baseline.evidence, match.candidate.evidence
    by_part: dict[tuple[str, str | None], list[Measure]] = defaultdict(list)
    for good in (match.baseline, *match.peers):
        for measure in closer_measures(good.evidence, new, tolerance, _CLOSER_ALPHA / matches):
            if _are_same(old, new):
                measure = measure._replace(change=estimate(0, 0, 0), corrected=estimate(0, 0, 0))
            by_part[measure.score, measure.where].append(measure)
    for measures in by_part.values():
        if len(measures) == 1 + len(match.peers):
            yield _recorded(measures, match, _CLOSER_ALPHA / matches / len(by_part))


def _recorded(measures: list[Measure], match: Match, peer_alpha: float) -> Check:
    first, judged = measures[0], among_peers(measures, peer_alpha)
    return Check(
        dataset=match.candidate.variant.dataset,
        baseline=match.baseline.variant.label,
        candidate=match.candidate.variant.label,
        score=first.score,
        where=first.where,
        before=estimate(first.before).value,
        after=estimate(first.after).value,
        change=first.change,
        relative=first.relative,
        tolerance=first.tolerance,
        spread=judged.spread,
        outcome=judged.outcome,
        growth=first.growth if judged.outcome == "undecided" else None,
        steps=[],
    )


def _measure(score: Score, tolerance: float, old: Evidence, new: Evidence, alpha: float) -> Measure:
    before, after = _values(score, _sums(score, old).total(), _sums(score, new).total(), old, new)
    change, corrected = _change(score, old, new, ALPHA), _change(score, old, new, alpha)
    relative = isinstance(score.formula, Mean)
    return Measure(score.name, None, before.item(), after.item(), change, corrected, relative, tolerance)


def _sums(score: Score, evidence: Evidence) -> Sums:
    return evidence.late if score.over == "later steps" else evidence.by_cluster


def _shared_rates(score: Score, was: Sums, now: Sums, old: Evidence, new: Evidence) -> tuple[Rates, Rates]:
    """At the levels or coverages at which both sides were scored."""
    assert score.formula is not None
    assert not isinstance(score.formula, Mean)
    before, after = score.formula.rates(was, old.scoring), score.formula.rates(now, new.scoring)
    _, in_before, in_after = np.intersect1d(before.nominal, after.nominal, return_indices=True)
    return before.pick(in_before.tolist()), after.pick(in_after.tolist())


def _values(score: Score, was: Sums, now: Sums, old: Evidence, new: Evidence) -> tuple[Floats, Floats]:
    if isinstance(score.formula, Mean):
        return score.formula(was), score.formula(now)
    summarise = pce if isinstance(score.formula, LevelError) else cce
    before, after = _shared_rates(score, was, now, old, new)
    return summarise(before), summarise(after)


def _change(score: Score, old: Evidence, new: Evidence, alpha: float) -> Estimate:
    if _are_same(old, new):
        return estimate(0, 0, 0)  # the same forecasts need no error bars
    if isinstance(score.formula, Mean):
        return relative_change(score, old, new, alpha)
    was, now = _shared_rates(score, _sums(score, old), _sums(score, new), old, new)
    signed = isinstance(score.formula, LevelError)
    return calibration_change(was, now, shared_dependence(old, new), alpha, signed=signed)


def _are_same(old: Evidence, new: Evidence) -> bool:
    if (old.scoring.levels, old.scoring.coverages) != (new.scoring.levels, new.scoring.coverages):
        return False
    terms = ("under", "upto", "within", "covered", "error", "crps")
    pairs = [(old.by_cluster[term], new.by_cluster[term]) for term in terms]
    pairs.append((old.late["mean_covered"], new.late["mean_covered"]))
    if old.closer and new.closer:
        if old.closer.totals_by_block and new.closer.totals_by_block:
            pairs.append((old.closer.totals_by_block["covered"], new.closer.totals_by_block["covered"]))
        if old.grid.tail_levels == new.grid.tail_levels != ():
            pairs.append((old.by_cluster["outer_upto"], new.by_cluster["outer_upto"]))
    return all(was.shape == now.shape and np.allclose(was, now, rtol=1e-12, atol=0) for was, now in pairs)


def _worse_steps(score: Score, old: Evidence, new: Evidence, tolerance: float) -> list[int]:
    is_late = score.over == "later steps"
    was, now = np.abs(_values(SCORES["cce"] if is_late else score, old.by_step, new.by_step, old, new))
    change = ratio(now - was, was) if isinstance(score.formula, Mean) else now - was
    gap = int(np.argmax(old.by_step["points"] > 0))
    first = (gap + len(change)) // 2 if is_late else 0
    return [step + 1 for step in range(first, len(change)) if change[step] > tolerance]
