import numpy as np
import pytest
from scipy import stats

from tsfm_audit.core.summary import Estimate
from tsfm_audit.inference.pooling import pool


def gaussian(value, error):
    low, high = value + error * stats.norm.ppf([0.025, 0.975])
    return Estimate(value=value, low=low, high=high)


def pooled(values, errors):
    return pool([gaussian(*one) for one in zip(values, errors, strict=True)], [0.05] * len(values))


def test_the_pool_is_statsmodels_random_effects():
    meta_analysis = pytest.importorskip("statsmodels.stats.meta_analysis")
    values, errors = np.array([0.1, -0.02, 0.05, 0.2]), np.array([0.02, 0.01, 0.04, 0.05])
    expected = meta_analysis.combine_effects(values, errors**2, method_re="dl")
    found = pooled(values, errors)
    assert (found.mean, found.spread**2) == pytest.approx((expected.mean_effect_re, expected.tau2))
    assert found.error.value == pytest.approx(expected.sd_eff_w_re)


def test_data_sets_that_agree_are_weighted_by_their_precision():
    found = pool([gaussian(0.01, 0.03), gaussian(0.02, 0.04)], [0.05, 0.025])
    assert (found.mean, found.spread, found.tolerance) == pytest.approx((0.0136, 0, 0.041))
    assert found.error.margin() == pytest.approx(0.024 * stats.norm.ppf(0.975))


def test_precise_data_sets_that_differ_give_students_interval_over_the_sets():
    values = np.array([0.1, -0.1, 0.3])
    assert pooled(values, [0.001] * 3).error.margin() == pytest.approx(
        stats.sem(values) * stats.t.ppf(0.975, 2), rel=1e-3
    )


def test_a_pool_needs_two_intervals():
    assert pool([gaussian(0, 0.01), Estimate(value=0.1)], [0.05, 0.05]) is None


def test_a_data_set_without_noise_counts_as_one_known_to_a_hundredth_of_a_point():
    assert pooled([0, 0], [0, 0.5]).error.value == pytest.approx(1e-4)


@pytest.mark.parametrize(("chance", "could_be_off"), [(0.045, False), (0.055, True)])
def test_opposite_errors_are_ruled_out_only_if_errors_at_the_tolerance_would_seldom_look_so_small(chance, could_be_off):
    size = 0.02 * np.sqrt(stats.ncx2.ppf(chance, 4, 4 * (0.05 / 0.02) ** 2) / 4)
    assert pooled([size, -size, size, -size], [0.02] * 4).all_could_be_off == could_be_off
