"""The regression gate: is a candidate worse than its baseline, on the same windows?"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ...core.arrays import ratio
from ...inference.confidence import estimate
from ...inference.differences import capped, proper_score, shared_dependence
from ...inference.evidence import Evidence
from ...inference.standard_errors import ALPHA
from ...scores.formulas import LevelError, Mean
from ...scores.rates import Rates
from ...scores.sums import Sums
from ...scores.table import SCORES, Score
from ...scores.ties import dilution
from .checks import PEER_ALPHA, Check, GateTolerance, Judged, Match, Measure, Outcome, Part, among_peers
from .measures import Paired, summarised
from .parts import measures_of_parts

_MOST_PARTS = 3  # that are named
_PARTS_ALPHA = 0.025  # for all the checks of parts together. Each also needs a large change, so far less is spent


def check_all(matches: list[Match], tolerance: GateTolerance) -> list[Check]:
    """The checks of the whole, and of each group that the user named.

    The checks of other parts can fail a candidate, but a pass does not wait for them. So they are listed only where
    they are what fails it.
    """
    planned = [list(_checked_scores(match, tolerance)) for match in matches]
    count = sum(map(len, planned))
    checks = []
    for match, scores in zip(matches, planned, strict=True):
        whole = [_judged_whole(score, limit, match, count) for score, limit in scores]
        parts = list(_judged_parts(match, tolerance, len(matches)))
        named = match.candidate.parts.named if match.candidate.parts else []
        required = whole + [one for one in parts if one.measure.part and one.measure.part.by in named]
        failed = [one for one in parts if one.outcome == "fail"]
        first_failed = next((one for one in required if one.outcome == "fail"), None)
        for one in required if first_failed else required + failed:
            has_steps = one.outcome == "fail" and one in whole
            steps = _worse_steps(one.measure, match.baseline, match.candidate) if has_steps else []
            checks.append(_recorded(one, match, steps, _worst_parts(failed) if one is first_failed else []))
    return checks


def _worst_parts(failed: list[Judged]) -> list[Part]:
    def times_allowed(measure: Measure) -> float:
        return (measure.change.value or 0) / measure.tolerance if measure.tolerance else np.inf

    from_worst = sorted((one.measure for one in failed), key=times_allowed, reverse=True)
    return list(dict.fromkeys(measure.part for measure in from_worst if measure.part))[:_MOST_PARTS]


def overall(outcomes: Iterable[Outcome]) -> Outcome:
    seen = set(outcomes)
    return "fail" if "fail" in seen else "pass" if seen == {"pass"} else "undecided"


def shares_intervals(old: Evidence, new: Evidence) -> bool:
    in_common = set(old.scoring.coverages) & set(new.scoring.coverages)
    return old.grid.has_intervals and new.grid.has_intervals and bool(in_common)


def _checked_scores(match: Match, tolerance: GateTolerance) -> Iterator[tuple[Score, float]]:
    """Each score that the table gives to the gate and that these two allow, with its tolerance."""
    old, new = match.baseline, match.candidate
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
            yield capped(score, [old, new, *match.peers]), limit
        some_go_unchecked = old.has_dominant_series or any(sums[score.mean.per].sum() < sums.points for sums in sides)
        if score.unscaled and some_go_unchecked:
            yield SCORES[score.unscaled], limit


def _can_check(score: Score, old: Evidence, new: Evidence) -> bool:
    """No check rests on a level that we made up."""
    if old.scoring.service_level:  # then the user acts on that quantile alone
        return score.name in ("service_error", "scaled_crps")
    if score.comes_with == "service_level":
        return False
    if score.needs == "median":
        return old.grid.has_median and new.grid.has_median
    if score.needs == "intervals" and not shares_intervals(old, new):
        return False
    if score.over == "later steps":  # too wide early can hide too narrow late
        return 0 < old.late.points < old.by_cluster.points and old.scoring.coverages == new.scoring.coverages
    if isinstance(score.formula, LevelError):
        return bool(set(old.scoring.levels) & set(new.scoring.levels))
    return True


def _judged_whole(score: Score, tolerance: float, match: Match, count: int) -> Judged:
    """`count` is the number of such checks in all."""
    good = (match.baseline, *match.peers)
    return among_peers(
        [_measure(score, tolerance, one, match.candidate, ALPHA / count) for one in good], PEER_ALPHA / count
    )


def _judged_parts(match: Match, tolerance: GateTolerance, matches: int) -> Iterator[Judged]:
    is_unchanged = _are_same(match.baseline, match.candidate)
    by_part: dict[tuple[Score, Part | None], list[Measure]] = defaultdict(list)
    for good in (match.baseline, *match.peers):
        for measure in measures_of_parts(good, match.candidate, tolerance, _PARTS_ALPHA / matches):
            by_part[measure.score, measure.part].append(_unchanged(measure) if is_unchanged else measure)
    for measures in by_part.values():
        if len(measures) == 1 + len(match.peers):
            yield among_peers(measures, _PARTS_ALPHA / matches / len(by_part))


def _recorded(judged: Judged, match: Match, steps: list[int], worst: list[Part]) -> Check:
    measure = judged.measure
    return Check(
        dataset=match.candidate.variant.dataset,
        baseline=match.baseline.variant.label,
        candidate=match.candidate.variant.label,
        score=measure.score.name,
        where=measure.part.where if measure.part else None,
        before=estimate(measure.before).value,
        after=estimate(measure.after).value,
        change=measure.change,
        relative=measure.relative,
        tolerance=measure.tolerance,
        spread=judged.spread,
        outcome=judged.outcome,
        growth=measure.growth if judged.outcome == "undecided" else None,
        steps=steps,
        worst=[part.where for part in worst],
        worst_parts=worst,
    )


def _measure(score: Score, tolerance: float, old: Evidence, new: Evidence, alpha: float) -> Measure:
    was, now = (side.late if score.over == "later steps" else side.by_cluster for side in (old, new))
    paired = Paired(shared_dependence(old, new), tolerance, alpha)
    if isinstance(score.formula, Mean):
        (measure,) = paired.of_mean(score, was, now, [None])
    else:
        (measure,) = paired.of_rates(score, *_shared_rates(score, was, now, old, new), [None])
    return _unchanged(measure) if _are_same(old, new) else measure


def _unchanged(measure: Measure) -> Measure:
    """The same forecasts need no error bars."""
    return measure._replace(change=estimate(0, 0, 0), corrected=estimate(0, 0, 0))


def _shared_rates(score: Score, was: Sums, now: Sums, old: Evidence, new: Evidence) -> tuple[Rates, Rates]:
    """At the levels or coverages at which both sides were scored."""
    assert score.formula is not None
    assert not isinstance(score.formula, Mean)
    before, after = score.formula.rates(was, old.scoring), score.formula.rates(now, new.scoring)
    _, in_before, in_after = np.intersect1d(before.nominal, after.nominal, return_indices=True)
    return before.pick(in_before.tolist()), after.pick(in_after.tolist())


def _are_same(old: Evidence, new: Evidence) -> bool:
    if (old.scoring.levels, old.scoring.coverages) != (new.scoring.levels, new.scoring.coverages):
        return False
    terms = ["under", "upto", "within", "covered", "error", "crps"]
    terms += ["service_upto", "service_loss"] if old.scoring.service_level else []
    pairs = [(old.by_cluster[term], new.by_cluster[term]) for term in terms]
    pairs.append((old.late["mean_covered"], new.late["mean_covered"]))
    if old.parts and new.parts:
        if old.parts.totals_by_block and new.parts.totals_by_block:
            pairs.append((old.parts.totals_by_block["covered"], new.parts.totals_by_block["covered"]))
        if old.grid.tail_levels == new.grid.tail_levels != ():
            pairs.append((old.by_cluster["outer_upto"], new.by_cluster["outer_upto"]))
    return all(was.shape == now.shape and np.allclose(was, now, rtol=1e-12, atol=0) for was, now in pairs)


def _worse_steps(measure: Measure, old: Evidence, new: Evidence) -> list[int]:
    score, tolerance = measure.score, measure.tolerance
    is_late = score.over == "later steps"
    if isinstance(score.formula, Mean):
        change = ratio(score.mean(new.by_step), score.mean(old.by_step)) - 1
    else:
        was, now = _shared_rates(SCORES["cce"] if is_late else score, old.by_step, new.by_step, old, new)
        change = np.abs(summarised(score, now)) - np.abs(summarised(score, was))
    gap = int(np.argmax(old.by_step["points"] > 0))
    first = (gap + len(change)) // 2 if is_late else 0
    return [step + 1 for step in range(first, len(change)) if change[step] > tolerance]
