import numpy as np
import pytest
from helpers import DECILES
from inference.by_hand import OVER_TIME, PERIODS, SD_OF_HITS, steady_rates, wave
from scipy import fft, stats

from tsfm_audit.core.summary import Dependence, Shocks
from tsfm_audit.inference.standard_errors import (
    StandardError,
    cosines,
    each_rate_error,
    influence,
    mean_rate_error,
    ratio_error,
)
from tsfm_audit.scores.rates import Rates
from tsfm_audit.scores.sums import Stratum
from tsfm_audit.scores.ties import FLAT_ALWAYS


def across(series, **others):
    return Dependence(basis="series", df=series - 1, horizons=1, series_per_origin=series, **others)


def test_independent_series_give_students_interval_and_p_value():
    sample = np.random.default_rng(0).normal(0.5, size=12)
    error = ratio_error(sample, np.ones(12), across(12), signed=True)
    student = stats.ttest_1samp(sample, 0)
    assert sample.mean() + error.margin() == pytest.approx(student.confidence_interval(0.95).high)
    assert sample.mean() + error.margin(0.2) == pytest.approx(student.confidence_interval(0.8).high)
    assert error.p_value(sample.mean()) == pytest.approx(student.pvalue)


def test_a_sum_of_variances_has_the_degrees_of_freedom_of_welchs_test():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=5), rng.normal(0, 3, size=9)
    error = StandardError(stats.sem(first), 4).plus(stats.sem(second) ** 2, 8)
    welch = stats.ttest_ind(first, second, equal_var=False)
    assert error.df == pytest.approx(welch.df)
    assert error.p_value(first.mean() - second.mean()) == pytest.approx(welch.pvalue)


def test_without_noise_only_no_difference_is_no_evidence():
    assert StandardError(np.zeros(2), 5).p_value(np.array([0, 1e-9])).tolist() == [1, 0]


def test_an_influence_is_how_fast_the_ratio_moves_as_its_cluster_gains_weight():
    numerator, denominator = np.random.default_rng(0).uniform(1, 9, (2, 6))
    weights = 1 + 1e-7 * np.eye(6)
    moved = (weights @ numerator) / (weights @ denominator) - numerator.sum() / denominator.sum()
    assert influence(numerator, denominator) == pytest.approx(moved / 1e-7, abs=1e-6)


def test_the_cosines_of_equal_periods_are_the_discrete_cosine_transform():
    influences = np.random.default_rng(0).normal(size=20)
    assert cosines(influences, np.ones(20), 6) == pytest.approx(fft.dct(influences)[1:7] / np.sqrt(2))


def test_an_empty_period_takes_no_time():
    padded = cosines(np.array([1.0, 0, 0, 2, -3]), np.array([4.0, 0, 0, 4, 4]), 2)
    assert padded == pytest.approx(cosines(np.array([1.0, 2, -3]), np.ones(3), 2))


def test_all_the_cosines_together_give_the_usual_standard_error():
    sample = np.random.default_rng(0).normal(size=PERIODS)
    assert ratio_error(sample, np.ones(PERIODS), OVER_TIME, signed=True).value == pytest.approx(stats.sem(sample))


def test_the_variance_over_windows_that_lie_end_to_end_is_unbiased():
    origins = 15
    dependence = Dependence(basis="time", df=7, horizons=origins)
    estimated = ratio_error(np.eye(origins), np.ones(origins), dependence, signed=True).value  # a row for each shock
    assert (estimated**2).sum() == pytest.approx(1 / origins)


def test_the_variance_over_overlapping_windows_is_unbiased():
    origins, horizon = 240, 12
    # A row for each independent shock, so that a sum of squares over the rows is an exact expectation.
    lead = np.arange(origins + horizon - 1)[:, None] - np.arange(origins)
    in_window = ((lead >= 0) & (lead < horizon)).astype(float)
    dependence = Dependence(basis="time", df=16, horizons=origins / horizon)
    estimated = ratio_error(in_window, np.ones(origins), dependence, signed=True).value
    assert (estimated**2).sum() == pytest.approx((in_window.mean(axis=1) ** 2).sum(), rel=0.04)


@pytest.mark.parametrize(("filled", "df"), [(2, 1), (5, 4)])
def test_empty_clusters_give_no_degrees_of_freedom(filled, df):
    sizes = (np.arange(PERIODS) < filled).astype(float)
    error = ratio_error(sizes * np.arange(PERIODS), sizes, OVER_TIME, signed=True)
    assert error.df == df
    assert error.value > 0


def test_one_cluster_gives_no_standard_error():
    assert np.isnan(ratio_error(np.array([3.0, 0]), np.array([1.0, 0]), OVER_TIME, signed=True).value)


@pytest.mark.parametrize(
    ("signed", "one_sided", "shared"), [(True, False, 0.4), (False, False, 0.16), (False, True, 0.4)]
)
def test_the_variance_across_correlated_series_is_unbiased(signed, one_sided, shared):
    covariance = (1 - shared) * np.eye(10) + shared
    shocks = np.linalg.cholesky(covariance).T
    estimated = ratio_error(shocks, np.ones(10), across(10, correlation=0.4, one_sided=one_sided), signed=signed)
    assert (estimated.value**2).sum() == pytest.approx(covariance.mean())


@pytest.mark.parametrize(("known_from", "df"), [(0, 1), (6, 6)])
def test_where_shared_shocks_are_all_the_variance_the_degrees_of_freedom_are_the_correlations(known_from, df):
    dependence = across(5000, correlation=0.5, correlation_df=known_from)
    assert ratio_error(np.arange(5000.0), np.ones(5000), dependence, signed=True).df == pytest.approx(df, rel=0.01)


def test_periods_that_happen_to_agree_are_as_noisy_as_independent_points():
    rates = steady_rates(DECILES, DECILES, 400)
    assert each_rate_error(rates, OVER_TIME, signed=True).value == pytest.approx(stats.binom.std(400, DECILES) / 400)
    assert mean_rate_error(rates, OVER_TIME, signed=True).value == pytest.approx(SD_OF_HITS / 20)


def test_a_rate_is_as_noisy_as_the_noisier_of_its_counts_with_ties_and_without():
    calm, swinging = steady_rates([0.5], [0.5], 1e6), steady_rates([0.5], [0.5], 1e6, wave(0.01))
    for strict, inclusive in ((calm, swinging), (swinging, calm)):
        rates = Rates(
            calm.nominal, strict.strict - 0.1 * calm.points, inclusive.strict + 0.1 * calm.points, calm.points
        )
        assert each_rate_error(rates, OVER_TIME, signed=True).value == pytest.approx(0.01)


def test_forecasts_of_no_width_add_no_noise():
    live = steady_rates([0.5], [0.5], 100)
    flat = Rates(live.nominal, 0 * live.strict, 3 * live.points[None], 3 * live.points)
    strata = {FLAT_ALWAYS: flat, Stratum("live"): live}
    whole = Rates(live.nominal, live.strict, live.inclusive + flat.inclusive, 4 * live.points, strata=strata)
    assert each_rate_error(whole, OVER_TIME, signed=True).value == pytest.approx(stats.binom.std(100, 0.5) / 400)


@pytest.mark.parametrize(("signed", "share"), [(True, 0.04), (False, 0.01)])
def test_a_lasting_shift_adds_to_the_variance_of_hits_but_not_of_coverage(signed, share):
    dependence = across(PERIODS, shocks=Shocks(width=0.01, shift=0.04, log_scale=0, df=4))
    error = each_rate_error(steady_rates([0.8], [0.8], 100), dependence, signed=signed)
    assert error.value**2 == pytest.approx(0.16 / 100 + 0.16 * share)


def test_a_shock_that_the_correlation_has_counted_is_not_counted_again():
    rates = steady_rates([0.5], [0.5], 1e6, wave(0.01))
    alone = each_rate_error(rates, across(PERIODS, correlation=0.5), signed=True).value.item()

    def with_shock(variance):
        shocks = Shocks(width=0, shift=variance / 0.25, log_scale=0, df=4)
        return each_rate_error(rates, across(PERIODS, correlation=0.5, shocks=shocks), signed=True).value

    assert with_shock(alone**2 / 2) == pytest.approx(alone)
    assert with_shock(0.05) ** 2 == pytest.approx(0.05 + 0.01**2)
