from dataclasses import replace

import numpy as np
import pytest
from helpers import DECILES
from inference.by_hand import evidence_of_terms, noise, standard_tally, steady_evidence
from scipy import stats
from simulation import scored

from tsfm_audit.core.scoring import Scoring
from tsfm_audit.core.summary import Estimate
from tsfm_audit.scores.sums import Sums
from tsfm_audit.scores.ties import FLAT_ALWAYS, FLAT_OFTEN, FLAT_SELDOM, RECENT, are_common, strata_of_quantiles


@pytest.mark.parametrize(
    ("series", "origins", "basis", "weight"),
    [(9, 3, "series", 0), (9, 4, "time", 8 / 10), (3, 4, "time", 2 / 4), (9, 8, "time", 8 / 24), (9, 12, "time", 0)],
)
def test_series_count_beside_time_by_their_share_of_the_degrees_of_freedom(series, origins, basis, weight):
    evidence = scored(standard_tally(noise(series, origins, 2), origins, 2)).evidence
    assert (evidence.dependence.basis, evidence.weight_of_series) == (basis, pytest.approx(weight))


@pytest.mark.parametrize(
    ("of_series", "ends"), [(Estimate(value=5, low=4, high=7), (1, 11.5)), (Estimate(value=5), (0, 13))]
)
def test_a_blended_interval_has_the_weighted_means_of_the_ends(of_series, ends):
    by_series = steady_evidence(0, 100)
    evidence = replace(by_series, by_series=by_series, weight_of_series=0.25)
    found = evidence.blended(lambda one: of_series if one is by_series else Estimate(value=5, low=0, high=13))
    assert (found.low, found.high) == ends


def test_the_late_steps_are_the_second_half_of_the_horizon():
    values = noise(3, 1, 12)
    values[:, -6:] = 0
    late = scored(standard_tally(values, 1, 12)).evidence.late
    assert late["points"].tolist() == late["mean_covered"].tolist() == [6, 6, 6]


@pytest.mark.parametrize(("tied", "left"), [(0.049, 1), (0.051, 0.949), (0.6, 0.4), (0.9999, 0.0001), (1, 1)])
def test_ties_shrink_the_tolerances_by_their_share_unless_they_are_few_or_all(tied, left):
    evidence = evidence_of_terms({"points": np.ones(1), "under": np.zeros((9, 1)), "upto": np.full((9, 1), tied)})
    usual = Scoring().tolerance
    assert (evidence.tolerance.pce, evidence.tolerance.cce) == pytest.approx((usual.pce * left, usual.cce * left))


@pytest.mark.parametrize(("ties", "common"), [(49, False), (51, True)])
def test_ties_are_common_at_over_one_point_in_twenty(ties, common):
    assert are_common(Sums({"points": np.array([1000.0]), "ties": np.array([ties])})) == common


@pytest.mark.parametrize(
    ("history", "stratum"),
    [
        ([5, 0, 0, 0, 0, 0, 0, 0, 0], FLAT_ALWAYS),
        ([0, 5, 0, 0, 0, 0, 0, 0, 0], FLAT_OFTEN),
        ([5, 5, 5, 5, 5, 5, 5, 0, 0], FLAT_OFTEN),
        ([5, 5, 5, 5, 5, 5, 5, 5, 0], FLAT_SELDOM),
    ],
)
def test_a_flat_forecast_is_pooled_by_how_many_of_the_last_eight_values_equal_it(history, stratum):
    strata = strata_of_quantiles(np.zeros((9, 1, 1)), np.array([history[-RECENT:]], float), np.ones((1, 1)))
    assert [name for name, members in strata.items() if members.any()] == [stratum]


def test_coarse_forecasts_are_pooled_by_their_distinct_quantiles_up_to_a_power_of_two():
    quantiles = np.minimum.outer(np.arange(9.0), np.arange(1, 9))[:, None]  # 2 to 9 distinct ones
    strata = strata_of_quantiles(quantiles, np.zeros((1, RECENT)), np.ones((1, 1)))
    assert [(np.flatnonzero(members) + 2).tolist() for members in strata.values()] == [[2], [3, 4], [5, 6, 7, 8]]


def test_levels_in_the_tails_are_held_to_the_same_small_shift_as_the_deciles():
    def moved(levels):
        return np.mean(stats.norm.cdf(stats.norm.ppf(levels) + 1e-4) - levels)

    expected = Scoring().tolerance.pce * moved([0.05, 0.95]) / moved(DECILES)
    assert Scoring(levels=[0.05, 0.95]).tolerance.pce == pytest.approx(expected, abs=5e-4)
    assert Scoring(levels=[0.5]).tolerance.pce == Scoring().tolerance.pce


def test_other_intervals_are_held_to_the_same_small_stretch_as_the_usual_ones():
    def gained(coverages):
        ends = stats.halfnorm.ppf(coverages)
        return np.mean(stats.halfnorm.cdf(ends * np.exp(1e-6)) - coverages) / 1e-6

    usual = Scoring()
    assert usual.coverage_per_stretch == pytest.approx(gained(usual.coverages), rel=1e-4)
    expected = usual.tolerance.cce * gained([0.1]) / gained(usual.coverages)
    assert Scoring(coverages=[0.1]).tolerance.cce == pytest.approx(expected, abs=5e-4)
    assert Scoring(coverages=[0.68]).tolerance.cce == usual.tolerance.cce


def test_a_wide_interval_may_not_lose_over_half_of_its_misses():
    assert Scoring(coverages=[0.98]).tolerance.cce == pytest.approx(0.01)
