import numpy as np
import pytest
from helpers import DECILES
from inference.by_hand import critical, evidence_of_terms, steady_evidence, steady_rates, wave
from scipy import stats

from tsfm_audit.core.quantile_grid import QuantileGrid
from tsfm_audit.core.scoring import Scoring
from tsfm_audit.inference.single_levels import check_levels


def odds(share):
    return share / (1 - share)


def test_the_levels_share_the_chance_of_a_false_alarm():
    evidence = steady_evidence(0.02, 900)
    margins = [check.shortfall.high - 0.02 for check in check_levels(evidence.levels, evidence, 0.09)]
    assert margins == pytest.approx(critical(0.01) * stats.bernoulli.std(DECILES) / 30)


@pytest.mark.parametrize(("scoring", "median"), [(Scoring(), 0.63), (Scoring(tolerance=0.1), 0.7)])
@pytest.mark.parametrize("side", [1, -1])
def test_every_level_may_be_off_in_its_odds_as_a_median_is_by_twice_the_tolerance(side, scoring, median):
    evidence = steady_evidence(-side * 0.01, 900, grid=QuantileGrid(scoring))
    for check in check_levels(evidence.levels, evidence, 0.05):
        assert odds(check.level + side * check.allowed) / odds(check.level) == pytest.approx(odds(median) ** side)


def test_ties_shrink_what_a_level_is_allowed():
    half_tied = evidence_of_terms({"points": np.ones(1), "under": np.zeros((9, 1)), "upto": np.full((9, 1), 0.5)})
    (check,) = check_levels(steady_rates([0.5], [0.4], 900), half_tied, 0.05)
    assert check.allowed == pytest.approx(0.13 / 2)


@pytest.mark.parametrize(
    ("seen", "points", "off", "shown"), [(0.85, 1e6, False, False), (0.8, 20, True, False), (0.8, 1e6, True, True)]
)
def test_a_level_is_shown_to_be_off_only_by_an_error_that_is_both_large_and_more_than_noise(seen, points, off, shown):
    (check,) = check_levels(steady_rates([0.9], [seen], points), steady_evidence(0, points), 0.05)
    assert (check.is_off, check.is_shown) == (off, shown)


@pytest.mark.parametrize(
    ("level", "seen", "points"), [(0.99, 1, 100), (0.01, 0, 100), (0.6, 0.7, 100), (0.4, 0.3, 100), (0.99, 0.97, 1e4)]
)
def test_too_few_misses_are_judged_by_the_effective_points_and_too_many_by_their_own_noise(level, seen, points):
    centre = steady_rates([0.5], [0.5], 1e4, wave(0.05))  # as noisy as 100 independent points
    (check,) = check_levels(steady_rates([level], [seen], 1e4), steady_evidence(0, 1e4), 0.05, centre)
    assert check.shortfall.high - check.shortfall.value == pytest.approx(
        critical(0.05) * np.sqrt(level * (1 - level) / points)
    )
