import numpy as np
import pytest
from helpers import DECILES
from inference.by_hand import (
    DF,
    OVER_TIME,
    PERIODS,
    SD_OF_COVERAGE,
    SD_OF_HITS,
    critical,
    noise,
    standard_tally,
    steady_evidence,
    steady_rates,
    too_narrow,
    wave,
)
from scipy import stats
from simulation import scored

from tsfm_audit.core.summary import Dependence, Estimate, Shocks
from tsfm_audit.inference.confidence import (
    _pce_series_estimate,
    cce_estimate,
    coverage_estimates,
    effective_points,
    estimate,
    is_beyond,
    mean_interval,
    noise_floor,
    pce_interval,
    step_error,
)
from tsfm_audit.scores.formulas import Mean
from tsfm_audit.scores.rates import Rates
from tsfm_audit.scores.sums import Sums

SD_OF_LEVELS = stats.bernoulli.std(DECILES)


def ends(one):
    return one.low, one.value, one.high


def mean_of(values, dependence=OVER_TIME, **formula):
    return estimate(
        *mean_interval(Mean("term", **formula), Sums({"term": values, "points": np.ones(PERIODS)}), dependence)
    )


def test_an_interval_has_both_ends_or_neither():
    assert estimate(1, 0, np.inf) == Estimate(value=1)
    assert estimate(np.nan, 0, 1) == Estimate(value=None)


@pytest.mark.parametrize(
    ("numbers", "beyond"),
    [
        ((0.06, 0.001, 0.2), True),
        ((-0.06, -0.2, -0.001), True),
        ((0.06, 0, 0.2), False),
        ((-0.06, -0.2, 0), False),
        ((0.05, 0.04, 0.06), False),
        ((0.5,), False),
    ],
)
def test_an_error_is_beyond_a_tolerance_if_it_is_both_larger_and_more_than_noise(numbers, beyond):
    assert is_beyond(estimate(*numbers), 0.05) == beyond


def test_a_mean_that_can_be_negative_has_a_symmetric_interval():
    margin = 0.1 * critical(0.05)
    assert ends(mean_of(wave(0.1) - 2, lowest=-np.inf)) == pytest.approx((-2 - margin, -2, -2 + margin))


def test_a_share_has_an_interval_that_ends_at_one():
    assert ends(mean_of(0.99 + wave(0.01), highest=1)) == pytest.approx((0.99 - 0.01 * critical(0.05), 0.99, 1))


@pytest.mark.parametrize("power", [1, 0.5])
def test_an_error_has_an_interval_that_is_symmetric_in_its_log(power):
    logs = np.log(4) + np.array([-1, 0, 1]) * critical(0.05) * 0.1 / 4
    assert ends(mean_of(4 + wave(0.1, number=DF), power=power)) == pytest.approx(np.exp(power * logs))


@pytest.mark.parametrize(("df", "slowest"), [(40, 8), (20, 4), (5, 2)])
def test_a_slow_change_in_the_errors_is_not_averaged_away_among_the_faster_cosines(df, slowest):
    found = mean_of(4 + wave(0.1, df=slowest), OVER_TIME.model_copy(update={"df": df}))
    assert found.high == pytest.approx(4 * np.exp(critical(0.05, slowest) * 0.1 / 4))


def test_a_lasting_shock_to_the_scale_widens_the_interval_of_an_error_by_its_own_factor():
    dependence = Dependence(basis="series", df=DF, horizons=1, shocks=Shocks(width=0, shift=0, log_scale=0.04, df=7))
    assert mean_of(np.full(PERIODS, 3.0), dependence).high == pytest.approx(3 * np.exp(0.2 * critical(0.05, 7)))


def test_the_cce_of_independent_points_has_the_interval_of_their_mean_coverage():
    found = cce_estimate(steady_evidence(too_narrow(0.1), 400).intervals, OVER_TIME)
    margin = critical(0.05) * SD_OF_COVERAGE / 20
    assert ends(found) == pytest.approx((0.1 - margin, 0.1, 0.1 + margin))


def test_the_interval_of_the_cce_holds_only_what_is_possible():
    assert ends(cce_estimate(steady_rates([0.8], [0.5], 1), OVER_TIME)) == pytest.approx((-0.2, 0.3, 0.8))


def test_ties_absorb_the_margin_on_the_side_that_they_reach():
    strict, inclusive = steady_rates([0.8], [0.3], 400), steady_rates([0.8], [0.81], 400)
    found = cce_estimate(Rates(strict.nominal, strict.strict, inclusive.inclusive, strict.points), OVER_TIME)
    assert ends(found) == pytest.approx((0, 0, critical(0.05) * 0.4 / 20 - 0.01))


def test_each_coverage_has_the_interval_of_a_binomial_share():
    for held in coverage_estimates(steady_evidence(too_narrow(0.1), 400)):
        margin = critical(0.05) * stats.bernoulli.std(held.nominal) / 20
        assert ends(held) == pytest.approx(held.nominal - 0.1 + np.array([-margin, 0, margin]))


def test_the_pce_of_a_shift_reaches_down_by_the_levels_margins_and_up_by_that_of_their_mean():
    found = estimate(*pce_interval(steady_evidence(0.08, 900).levels, OVER_TIME))
    per_sd = critical(0.05) / 30
    assert ends(found) == pytest.approx((0.08 - per_sd * SD_OF_LEVELS.mean(), 0.08, 0.08 + per_sd * SD_OF_HITS))


def test_the_pce_allows_for_a_wrong_width_though_the_errors_seen_have_one_sign():
    swing = np.array([[1], [-1]]) * wave(0.02)
    found = estimate(*pce_interval(steady_rates([0.25, 0.75], [0.249, 0.749], 1e9, swing), OVER_TIME))
    assert ends(found) == pytest.approx((0, 0.001, 0.02 * critical(0.05)))


def test_the_noise_floor_is_the_mean_error_of_binomial_shares():
    counts = np.arange(1001)[:, None]
    exact = (stats.binom.pmf(counts, 1000, DECILES) * np.abs(counts / 1000 - DECILES)).sum(axis=0).mean()
    assert noise_floor(steady_rates(DECILES, DECILES, 1000), OVER_TIME) == pytest.approx(exact, rel=0.002)


def test_the_effective_points_are_as_many_independent_ones_as_would_be_as_noisy_and_never_more_than_all():
    assert effective_points(steady_rates([0.5], [0.5], 1e6, wave(0.01)), OVER_TIME) == pytest.approx(0.25 / 0.01**2)
    assert effective_points(steady_rates([0.5], [0.5], 100, wave(0.01)), OVER_TIME) == pytest.approx(100)


def test_a_level_that_is_never_reached_varies_as_laplaces_rule_of_succession_says():
    rates = steady_rates([0.1, 0.5], [0, 0.5], 10, np.array([[0], [1]]) * wave(0.3))
    assert effective_points(rates, OVER_TIME) == pytest.approx((stats.bernoulli.var(1 / 12) + 0.25) / 0.3**2)


def test_the_pce_by_series_reaches_down_by_what_noise_adds_to_each_series():
    evidence = steady_evidence(0, 1600)
    hits = 400 * (np.array(DECILES)[:, None] + [0.09, -0.09, 0.09, -0.09])
    by_series = Sums({"points": np.full(4, 400.0), "under": hits, "upto": hits})
    found = _pce_series_estimate(evidence, by_series, estimate(*pce_interval(evidence.levels, OVER_TIME)))
    margin = critical(0.05) * SD_OF_LEVELS.mean() / 40
    of_one_series = stats.halfnorm.mean(scale=SD_OF_LEVELS / 20).mean()
    assert ends(found) == pytest.approx((0.09 - of_one_series - margin, 0.09, 0.09 + margin))


def test_the_pce_by_series_cannot_exceed_that_of_quantiles_which_are_never_reached():
    evidence = steady_evidence(0, 4)
    hits = np.full((9, 2), 0.1)
    by_series = Sums({"points": np.full(2, 2.0), "under": hits, "upto": hits})
    found = _pce_series_estimate(evidence, by_series, estimate(*pce_interval(evidence.levels, OVER_TIME)))
    assert found.high == pytest.approx(np.mean(DECILES))


def test_the_error_at_each_step_is_that_of_its_mean_coverage_over_series():
    values = noise(30, 1, 3)
    held = (np.abs(values[:, -3:, None]) <= stats.norm.ppf(DECILES[5:])).mean(axis=-1)
    tally = standard_tally(values, 1, 3)
    independent = scored(tally).evidence.dependence.model_copy(update={"correlation": 0.0})
    least = max(SD_OF_COVERAGE / np.sqrt(len(held)), np.sqrt(3) * stats.sem(held.mean(axis=1)))  # as for any group
    assert step_error(tally, independent).value == pytest.approx(np.maximum(stats.sem(held), least))
    assert stats.sem(held).min() < least < stats.sem(held).max()
