"""A test of coverage that estimates no variance, and so can show a fault on few origins.

Let x be the share of series that miss an interval, at one step from one origin, and a the share that should. For an
ideal forecaster the mean of x is a, given all that was known at the origin, however the series are correlated. So
over origins that are at least that many steps apart, the wealth prod(1 + b (x / a - 1)) has mean 1, for any stake b
in (0, 1). So has any fixed mixture of such wealths, which by Markov's inequality exceeds 1 / alpha with chance at most
alpha. The other side bets on hits. See Arnold, Henzi and Ziegel, Annals of Applied Statistics 17 (2023).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..core.arrays import Floats, Ints, ratio
from ..scores.tally import Tally

_STAKES = np.array([0.2, 0.5, 0.8, 0.95])  # of the wealth. A gross miss pays best at a high one


class EValues(NamedTuple):
    """The e-values: what a stake of 1 grew to, by betting that the intervals are too narrow, or too wide."""

    narrow: float = 1.0
    wide: float = 1.0

    def against(self, verdict: str) -> float:
        """What the bet on this verdict won."""
        return {"overconfident": self.narrow, "underconfident": self.wide}.get(verdict, 0.0)


def e_values(tally: Tally) -> EValues:
    """A tie counts for the forecaster on either side."""
    sums = tally.by_step_and_period
    if sums is None:
        return EValues()
    coverages = np.array(tally.scoring.coverages)[:, None, None]
    missed = 1 - ratio(sums["covered"], sums["points"])
    hit = ratio(sums["within"], sums["points"])
    spans = tally.layout.period_spans
    return EValues(_mixed_wealth(missed / (1 - coverages), spans), _mixed_wealth(hit / coverages, spans))


def _mixed_wealth(payoffs: Floats, spans: Ints) -> float:
    """The mean wealth over stakes, intervals, steps and offsets, from (S, H, periods) values of x / a.

    Step h has 1 / h as many independent origins as the first, and is given a weight of 1 / h^2: few of the later
    ones could win, and money spread on them would be lost to the others.
    """
    steps = np.flatnonzero(~np.isnan(payoffs[0]).all(axis=1)) + 1
    log_wealths = []
    for step in steps:
        gains = np.log1p(_STAKES[:, None, None] * np.nan_to_num(payoffs[:, step - 1] - 1))  # (stakes, S, periods)
        lag = _lag(spans, int(step))
        by_offset = np.pad(gains, ((0, 0), (0, 0), (0, -len(spans) % lag))).reshape(*gains.shape[:2], -1, lag)
        wealths = by_offset.sum(axis=2)
        log_wealths.append(wealths.max() + np.log(np.exp(wealths - wealths.max()).mean()))
    weights = 1 / steps**2
    with np.errstate(over="ignore"):
        return float(np.exp(logsumexp(log_wealths, b=weights / weights.sum())))


def _lag(spans: Ints, step: int) -> int:
    """How many periods later an origin is sure to know a period's actuals at this step."""
    firsts, lasts = spans.T
    next_informed = np.searchsorted(firsts, lasts + step)
    return int((next_informed - np.arange(len(spans))).max())
