import numpy as np
import pytest
from inference.by_hand import OVER_TIME, PERIODS, critical, evidence_of_terms, steady_rates, wave
from scipy import stats

from tsfm_audit.core.summary import Dependence, Shocks
from tsfm_audit.inference.differences import (
    calibration_change,
    difference,
    log_ratio,
    relative_change,
    shared_dependence,
    usable,
)
from tsfm_audit.scores.table import SCORES

CRPS = SCORES["crps"]


def losing(losses, dependence=OVER_TIME):
    return evidence_of_terms({"crps": losses, "points": np.ones(len(losses))}, dependence)


def test_a_difference_between_independent_periods_is_the_paired_t_test():
    rng = np.random.default_rng(0)
    before = rng.gamma(2, size=PERIODS)
    after = before + rng.normal(0.05, 0.2, PERIODS)
    gap = difference(CRPS, losing(before), losing(after))
    assert gap.value == pytest.approx(np.mean(after - before))
    assert gap.error.p_value(gap.value) == pytest.approx(stats.ttest_rel(after, before).pvalue)


def test_a_relative_change_has_the_interval_of_the_jackknife_of_its_log():
    rng = np.random.default_rng(0)
    before = rng.uniform(1, 2, PERIODS)
    after = 2 * before + rng.uniform(0, 2, PERIODS)
    left_out = np.log((after.sum() - after) / (before.sum() - before))
    margin = critical(0.05) * np.sqrt((PERIODS - 1) * left_out.var())
    change = relative_change(CRPS, losing(before), losing(after))
    expected = after.sum() / before.sum() * np.exp([-margin, 0, margin]) - 1
    assert (change.low, change.value, change.high) == pytest.approx(expected, rel=1e-3)


def test_losses_in_proportion_have_a_ratio_without_noise():
    before = np.random.default_rng(0).gamma(2, size=PERIODS)
    ratio = log_ratio(CRPS, losing(before), losing(3 * before))
    assert (ratio.value, ratio.error.value) == pytest.approx((np.log(3), 0))


def test_a_change_from_a_score_of_zero_is_undefined():
    assert relative_change(CRPS, losing(np.zeros(PERIODS)), losing(np.ones(PERIODS))).value is None


def test_a_pair_takes_the_higher_correlation_and_no_lasting_shock():
    shocks = Shocks(width=1, shift=1, log_scale=1, df=4)
    low, high = (
        losing(np.ones(3), Dependence(basis="series", df=2, horizons=1, correlation=correlation, shocks=shocks))
        for correlation in (0.1, 0.3)
    )
    for shared in (shared_dependence(low, high), shared_dependence(high, low)):
        assert (shared.correlation, shared.shocks) == (0.3, None)


def test_the_unscaled_score_stands_in_if_any_result_has_no_scale():
    scaled, unscaled = (evidence_of_terms({"scaled_points": np.array([count, 0.0])}) for count in (1, 0))
    assert usable(SCORES["mase"], [scaled, scaled]).name == "mase"
    assert usable(SCORES["mase"], [scaled, unscaled]).name == "mae"


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize(("error", "change"), [(0.2, 0.05), (0.01, 0.06), (-0.02, 0.1), (0.1, -0.13), (0, 0)])
def test_a_change_of_calibration_spans_all_that_the_bounds_of_the_old_error_and_the_change_allow(error, change, signed):
    old = steady_rates([0.5], [0.5 - error], 625)
    new = steady_rates([0.5], [0.5 - error - change], 625, wave(0.01))
    found = calibration_change(old, new, OVER_TIME, 0.02, signed=signed)

    errors = error + np.linspace(-1, 1, 401)[:, None] * critical(0.1) * 0.5 / 25
    changes = change + np.linspace(-1, 1, 401) * critical(0.02) * 0.01
    possible = np.abs(errors + changes) - np.abs(errors)
    assert found.value == pytest.approx(abs(error + change) - abs(error))
    assert (found.low, found.high) == pytest.approx((possible.min(), possible.max()), abs=1e-4)


@pytest.mark.parametrize(("signed", "change"), [(True, 0.1), (False, 0)])
def test_opposite_changes_cancel_in_the_cce_but_not_in_the_pce(signed, change):
    old, new = steady_rates([0.3, 0.7], [0.3, 0.7], 1e6), steady_rates([0.3, 0.7], [0.4, 0.6], 1e6)
    assert calibration_change(old, new, OVER_TIME, 0.05, signed=signed).value == pytest.approx(change)
