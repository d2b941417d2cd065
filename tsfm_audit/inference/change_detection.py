"""Detect that a rate has risen above a bound, by a test that may be looked at after every origin.

Let x be the share of an origin's points with some event, whose mean is at most a given all that was known at the
origin. Then 1 + b (x / a - 1) has a mean of at most 1 for any stake b in (0, 1), however the points are correlated.
The statistic of Shiryaev and Roberts, R = (R + 1) (1 + b (x / a - 1)), starts such a bet at every origin: see Shin,
Ramdas and Rinaldo, "E-detectors" (2023). Old bets are discounted by 1 - 1 / T, so R has a mean of at most min(t, T)
after t origins. In the next T it gains at most T in the mean. So by Ville's inequality, the chance that it reaches
(min(t, T) + T) / alpha within any T origins in a row is at most alpha.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats

_STAKES = np.array([0.25, 0.6, 0.95])  # a gross change pays best at a high one
_WEIGHTS = np.array([0.1, 0.2, 0.7])
_MOST = 3  # times the threshold. Capped so, an alarm can end soon after its cause does
_ENDS_BELOW = 0.02  # of the threshold


class Episode(NamedTuple):
    """Positions among the origins."""

    since: int  # the likeliest first one after the change
    raised: int
    ended: int | None


def evidence_of(shares: Floats, bounds: Floats, alphas: Floats, period: int) -> Floats:
    """(checks, origins) each check's statistic over its threshold. A share of NaN leaves it as it was."""
    wealth, bets = np.zeros((len(shares), len(_STAKES))), np.zeros(len(shares))
    evidence = np.zeros(shares.shape)
    for origin, share in enumerate(shares.T):
        is_known = ~np.isnan(share)
        payoffs = 1 + np.outer(share / bounds - 1, _STAKES)
        wealth = np.where(is_known[:, None], (wealth * (1 - 1 / period) + 1) * payoffs, wealth)
        bets += is_known
        over_threshold = wealth @ _WEIGHTS * alphas / (np.minimum(bets, period) + period)
        wealth /= np.maximum(1, over_threshold / _MOST)[:, None]
        evidence[:, origin] = np.minimum(over_threshold, _MOST)
    return evidence


def episodes_of(evidence: Floats, shares: Floats, bound: float) -> list[Episode]:
    """Of one check: each time that it reached its threshold, until it had fallen far below that again."""
    episodes, start = list[Episode](), 0
    while len(high := start + np.flatnonzero(evidence[start:] >= 1)):
        raised = int(high[0])
        low = raised + np.flatnonzero(evidence[raised:] < _ENDS_BELOW)
        gains = np.log1p(np.outer(_STAKES, np.nan_to_num(shares[start : raised + 1] / bound - 1)))
        from_each = np.cumsum(gains[:, ::-1], axis=1).max(axis=0)
        episodes.append(Episode(raised - int(from_each.argmax()), raised, int(low[0]) if len(low) else None))
        start = episodes[-1].ended or len(evidence)
    return episodes
