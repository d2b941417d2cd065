"""Runs that count as good as the baseline, such as its other seeds. What their spread explains is no regression."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .checks import Measure, Outcome

PEER_ALPHA = 0.1  # the chance of failing one more such run, shared between the checks
_USUAL = 2  # standard deviations, within which a candidate is like the others


class Judged(NamedTuple):
    outcome: Outcome
    spread: float | None


def among_peers(measures: list[Measure], alpha: float) -> Judged:
    """`measures` holds the candidate against the baseline, and then against each peer.

    It fails if it fails against the baseline, and is also beyond the prediction bound for one more of the n good
    runs: their mean plus t(n - 1) s sqrt(1 + 1 / n). It passes if it passes against any, or lies among them.
    """
    first = measures[0]
    if len(measures) == 1:
        return Judged(first.outcome, None)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.array([first.after, *(measure.before for measure in measures)])
        candidate, *good = np.log(values) if first.relative else values
    if not np.isfinite([candidate, *good]).all():
        return Judged(first.outcome, None)
    spread = float(np.std(good, ddof=1))
    excess = candidate - np.mean(good) if first.relative else abs(candidate) - abs(np.mean(good))
    bound = stdtrit(len(good) - 1, 1 - alpha) * spread * np.sqrt(1 + 1 / len(good))

    if any(measure.outcome == "pass" for measure in measures):
        return Judged("pass", spread)
    if first.outcome == "fail" and excess > max(bound, first.tolerance):
        return Judged("fail", spread)
    has_interval = first.change.high is not None
    is_like_them = excess <= min(bound, _USUAL * spread) + first.tolerance
    return Judged("pass" if has_interval and is_like_them else "undecided", spread)
