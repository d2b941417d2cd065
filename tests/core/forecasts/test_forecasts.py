"""Each kind of forecast, against SciPy, scoringrules and plain numerical integration."""

import numpy as np
import pytest
import scoringrules
from helpers import DECILES, Z
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from tsfm_audit import Normal, Quantiles, Samples
from tsfm_audit.core.forecasts.mixture import Mixture
from tsfm_audit.core.forecasts.transform import BEND, expand, shrink

ACTUALS = np.array([[-40.0, -2.0, -0.3, 0.0, 0.4, 1.0, 3.0, 25.0]])


def repeated(values):
    """The same forecast for each of ACTUALS."""
    values = np.asarray(values, dtype=float)
    return np.broadcast_to(values, (*ACTUALS.shape, *values.shape))


def test_a_gaussians_deciles_give_back_the_whole_gaussian():
    forecast, truth = Quantiles(repeated(1 + 2 * Z), DECILES), stats.norm(1, 2)
    levels = [0.001, 0.05, 0.25, 0.999]
    np.testing.assert_allclose(forecast.quantiles(levels)[0, 0], truth.ppf(levels))
    np.testing.assert_allclose(forecast.draw(repeated(levels))[0, 0], truth.ppf(levels))
    np.testing.assert_allclose(forecast.pit(ACTUALS)[0], truth.cdf(ACTUALS), atol=1e-12)
    np.testing.assert_allclose(forecast.log_density(ACTUALS), truth.logpdf(ACTUALS))
    np.testing.assert_allclose(forecast.crps(ACTUALS), scoringrules.crps_normal(ACTUALS, 1.0, 2.0))


@given(st.lists(st.sampled_from([-3, -0.3, 0, 0, 0.4, 1, 8]), min_size=5, max_size=5))
def test_the_crps_of_quantiles_is_that_of_their_own_draws_even_with_ties_and_crossing(quantiles):
    forecast = Quantiles(repeated(quantiles), (0.05, 0.3, 0.5, 0.6, 0.97))
    levels = (np.arange(20_000) + 0.5) / 20_000
    errors = ACTUALS[..., None] - forecast.draw(repeated(levels))
    by_pinball = 2 * (errors * (levels - (errors < 0))).mean(axis=-1)
    np.testing.assert_allclose(forecast.crps(ACTUALS), by_pinball, rtol=2e-3, atol=5e-4)


def test_own_levels_come_back_crossed_as_given_and_others_are_read_from_the_sorted():
    forecast = Quantiles(np.array([[[3.0, 2.0, 4.0]]]), (0.1, 0.5, 0.9))
    own, between = forecast.quantiles([0.09999999999999998, 0.5]), forecast.quantiles([0.3])
    assert own.ravel().tolist() == [3, 2]
    assert between.item() == pytest.approx(2 + (Z[2] - Z[0]) / -Z[0])


def test_a_tie_with_several_quantiles_spans_their_levels():
    low, high = Quantiles(np.array([[[0.0, 1, 1, 1, 2]]]), (0.1, 0.3, 0.5, 0.7, 0.9)).pit(np.array([[1.0]]))
    assert (low.item(), high.item()) == pytest.approx((0.3, 0.7))


@pytest.mark.parametrize("levels", [(0.5,), (0.1, 0.1), (0.0, 0.5), (10, 90)])
def test_unusable_levels_are_refused(levels):
    with pytest.raises(ValueError, match="levels"):
        Quantiles(np.zeros((1, 1, len(levels))), levels)


def test_the_normal_agrees_with_scoringrules_and_is_a_point_at_zero_spread():
    wide, point = Normal.of(repeated(1), 2), Normal.of(repeated(1), 0)
    np.testing.assert_allclose(wide.crps(ACTUALS), scoringrules.crps_normal(ACTUALS, 1.0, 2.0))
    np.testing.assert_allclose(wide.log_density(ACTUALS), stats.norm.logpdf(ACTUALS, 1, 2))
    np.testing.assert_allclose(point.crps(ACTUALS), np.abs(ACTUALS - 1))
    assert [side[0, 5] for side in point.pit(ACTUALS)] == [0, 1]


def test_the_sample_crps_agrees_with_scoringrules():
    rng = np.random.default_rng(0)
    draws, actuals = rng.gamma(2, size=(700, 3, 25)), rng.gamma(2, size=(700, 3))
    expected = scoringrules.crps_ensemble(actuals, draws, estimator="fair")
    np.testing.assert_allclose(Samples(draws).crps(actuals), expected, atol=1e-12)


def test_the_sample_crps_is_unbiased_at_five_draws_and_the_plug_in_form_is_not():
    rng = np.random.default_rng(0)
    draws, actuals = rng.normal(size=(200_000, 1, 5)), rng.normal(size=(200_000, 1))

    def is_unbiased(scores):
        return abs(scores.mean() - 1 / np.sqrt(np.pi)) < 3 * stats.sem(scores.ravel())

    assert is_unbiased(Samples(draws).crps(actuals))
    assert not is_unbiased(scoringrules.crps_ensemble(actuals, draws, estimator="nrg"))


@pytest.mark.parametrize("rule", ["weibull", "linear"])
def test_sample_quantiles_follow_numpys_rule_of_that_name(rule):
    draws = np.random.default_rng(0).normal(size=(4, 3, 20))
    expected = np.moveaxis(np.quantile(draws, DECILES, axis=-1, method=rule), 0, -1)
    np.testing.assert_allclose(Samples(draws, rule).quantiles(DECILES), expected)


def test_a_level_beyond_the_draws_is_extended_and_not_clamped():
    draws = stats.norm.ppf(np.arange(1, 21) / 21)
    found = Samples(draws[None, None]).quantiles([0.001, 0.999]).ravel()
    np.testing.assert_allclose(found, stats.norm.ppf([0.001, 0.999]))


def test_the_log_score_of_draws_agrees_with_scoringrules_and_is_finite_for_an_outlier():
    draws = np.random.default_rng(0).normal(size=(1, 8, 200))
    found = Samples(draws).log_density(ACTUALS)
    np.testing.assert_allclose(-found[0, 1:-1], scoringrules.logs_ensemble(ACTUALS[0, 1:-1], draws[0, 1:-1]), rtol=2e-2)
    assert np.isfinite(found).all()


MIXTURES = {
    "student-t": [("student-t", 1, 0.3, 0.7, 2.5)],
    "normals": [("normal", 0.3, -2, 0.05, 9), ("normal", 0.7, 1, 1.5, 9)],
    "students": [("student-t", 0.5, -2, 0.1, 2.1), ("student-t", 0.5, 1, 1, 30)],
    "four": [
        ("normal", 0.2, -1, 0.5, 9),
        ("student-t", 0.3, 0, 0.4, 3),
        ("log-normal", 0.3, 0.2, 1.2, 9),
        ("laplace", 0.2, 1, 0.3, 9),
    ],
}


def scipy_part(family, centre, spread, df):
    if family == "log-normal":
        return stats.lognorm(spread, scale=np.exp(centre))
    return {"normal": stats.norm, "laplace": stats.laplace, "student-t": lambda *a: stats.t(df, *a)}[family](
        centre, spread
    )


@pytest.mark.parametrize("transform", ["affine", "sinh"])
@pytest.mark.parametrize("name", MIXTURES)
def test_a_mixtures_cdf_quantiles_draws_density_and_crps_agree_with_scipy(name, transform):
    parts = MIXTURES[name]
    forecast = Mixture.of(tuple(p[0] for p in parts), repeated([p[1:] for p in parts]), 0.5, 2.0, transform)
    weighted = [(weight, scipy_part(family, *rest)) for family, weight, *rest in parts]

    def cdf(x):
        return sum(weight * part.cdf(shrink((np.asarray(x) - 0.5) / 2, transform)) for weight, part in weighted)

    levels = [0.001, 0.1, 0.5, 0.8, 0.999]
    np.testing.assert_allclose(forecast.pit(ACTUALS)[0], cdf(ACTUALS), atol=1e-12)
    np.testing.assert_allclose(cdf(forecast.quantiles(levels)[0, 0]), levels, atol=1e-9)
    draws = forecast.first(1).draw(np.random.default_rng(0).random((1, 1, 20_000)))
    assert stats.kstest(draws.ravel(), cdf).pvalue > 0.001
    slope = (cdf(ACTUALS + 1e-5) - cdf(ACTUALS - 1e-5)) / 2e-5
    np.testing.assert_allclose(np.exp(forecast.log_density(ACTUALS)), slope, rtol=1e-3, atol=1e-9)

    # The trapezoid rule on a fine grid in the normalised space, which shares nothing with the product's.
    grid = 0.5 + 2 * expand(np.sinh(np.linspace(-12, 12, 120_001)), transform)
    for actual, found in zip(ACTUALS[0], forecast.crps(ACTUALS)[0], strict=True):
        below, above = np.r_[grid[grid < actual], actual], np.r_[actual, grid[grid > actual]]
        expected = integrate.trapezoid(cdf(below) ** 2, below) + integrate.trapezoid((1 - cdf(above)) ** 2, above)
        assert found == pytest.approx(expected, rel=2e-3)


def test_closed_forms_agree_with_scoringrules():
    student = Mixture.of(("student-t",), repeated([[1, 0.3, 0.7, 2.5]]))
    np.testing.assert_allclose(student.crps(ACTUALS), scoringrules.crps_t(ACTUALS, 2.5, 0.3, 0.7))
    normals = Mixture.of(("normal",) * 2, repeated([[0.3, -2, 0.5, 9], [0.7, 1, 1.5, 9]]))
    expected = scoringrules.crps_mixnorm(ACTUALS, repeated([-2, 1]), repeated([0.5, 1.5]), repeated([0.3, 0.7]))
    np.testing.assert_allclose(normals.crps(ACTUALS), expected)
    assert student.crps_estimator == normals.crps_estimator == "closed-form"


def test_a_student_t_without_a_mean_is_refused():
    with pytest.raises(ValueError, match="no mean"):
        Mixture.of(("student-t",), repeated([[1, 0, 1, 1.0]]))


def test_the_transform_is_sinh_up_to_its_bend_and_can_be_undone_beyond_it():
    z = np.linspace(-3 * BEND, 3 * BEND, 49)
    np.testing.assert_allclose(expand(z, "sinh")[np.abs(z) <= BEND], np.sinh(z[np.abs(z) <= BEND]))
    np.testing.assert_allclose(shrink(expand(z, "sinh"), "sinh"), z)
