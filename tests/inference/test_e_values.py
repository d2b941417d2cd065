from itertools import product

import numpy as np
import pytest
from helpers import DECILES
from inference.by_hand import noise, standard_tally
from scipy import stats
from simulation import TRAINING

from tsfm_audit.inference.e_values import _lag, _mixed_wealth, e_values


def spans_of(origins):
    return np.c_[origins, origins]


def test_a_perfect_forecaster_leaves_a_mean_wealth_of_one_though_its_windows_overlap():
    # Every path of six fair coins. A window misses at step h if its h coins hold a head, which has chance 1 - 2^-h.
    wealths = []
    for coins in product([0, 1], repeat=6):
        payoffs = [[any(coins[origin : origin + step]) / (1 - 0.5**step) for origin in range(4)] for step in (1, 2, 3)]
        wealths.append(_mixed_wealth(np.array([payoffs]), spans_of(np.arange(4))))
    assert np.mean(wealths) == pytest.approx(1)
    assert max(wealths) > 2


def test_the_wealth_is_the_weighted_mean_of_every_bet_played_out():
    values = noise(5, 6, 3)[:, : TRAINING + 8]
    actuals = np.lib.stride_tricks.sliding_window_view(values[:, TRAINING:], 3, axis=1)  # (series, origins, steps)

    def played_out(on_misses):
        by_step = []
        for step in (1, 2, 3):
            wealths = []
            for stake, level, first in product([0.2, 0.5, 0.8, 0.95], DECILES[5:], range(step)):
                held = (np.abs(actuals[:, first::step, step - 1]) <= 0.5 * stats.norm.ppf(level)).mean(axis=0)
                payoff = (1 - held) / (2 - 2 * level) if on_misses else held / (2 * level - 1)
                wealths.append(np.prod(1 - stake + stake * payoff))
            by_step.append(np.mean(wealths))
        return np.average(by_step, weights=[1, 1 / 4, 1 / 9])

    assert e_values(standard_tally(values, 6, 3, stride=1, width=0.5)) == pytest.approx(
        (played_out(True), played_out(False))
    )


def test_a_period_without_actuals_is_no_bet():
    with_gap = _mixed_wealth(np.array([[[3.0, np.nan, 2.0]]]), spans_of(np.arange(3)))
    assert with_gap == pytest.approx(_mixed_wealth(np.array([[[3.0, 2.0]]]), spans_of(np.arange(2))))


def test_intervals_that_always_miss_lose_the_bet_on_as_many_as_thirty_horizons():
    assert e_values(standard_tally(9 + noise(1, 30, 2), 30, 2)).narrow > 1e6


def test_ties_win_nothing_on_either_side():
    wealth = e_values(standard_tally(0 * noise(3, 10, 2), 10, 2, width=0))
    assert max(wealth) < 1


@pytest.mark.parametrize(
    ("spans", "step", "lag"),
    [
        (spans_of([0, 4, 8, 12]), 4, 1),
        (spans_of([0, 4, 8, 12]), 5, 2),
        (spans_of([0, 10, 11, 12, 30]), 3, 3),
        (np.array([[0, 2], [3, 5], [6, 8]]), 1, 1),
        (np.array([[0, 2], [3, 5], [6, 8]]), 2, 2),
    ],
)
def test_the_next_bet_waits_until_every_actual_of_the_last_is_known(spans, step, lag):
    assert _lag(spans, step) == lag
