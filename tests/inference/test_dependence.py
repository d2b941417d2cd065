from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import Z
from inference.by_hand import SD_OF_COVERAGE, SD_OF_HITS, noise, standard_tally
from scipy import fft, stats
from simulation import TRAINING, Design, tally_of, windows_over

from tsfm_audit.core.forecasts.samples import Samples
from tsfm_audit.inference.dependence import _swing_of_random_walk, _variance_from_swings, across_series, over_time
from tsfm_audit.inference.shocks_in_history import shared_by_window, variance_of_log_volatility
from tsfm_audit.inference.standard_errors import count_cosines
from tsfm_audit.scores.comovement import Moves, Swings


def swings_of(term):
    """From an (origins, series, steps) term. NaN is a missing point."""
    origins, series, steps = term.shape
    swings = Swings(SimpleNamespace(origin=np.arange(origins).repeat(series), horizon=steps))
    term = term.reshape(-1, steps)
    swings.add(SimpleNamespace(valid=~np.isnan(term), rows=slice(None)), np.nan_to_num(term))
    return swings


def with_history(changes, horizon):
    """A panel that took these (series, time) changes up to its one origin, and whose coverage shows no shock."""
    history = np.cumsum(changes, axis=1)
    return standard_tally(np.c_[history, np.zeros((len(history), horizon))], 1, horizon)


@pytest.mark.parametrize(("horizons", "count"), [(1.9, 0), (2, 1), (7.9, 3), (12, 6), (27, 10), (64, 19), (5000, 40)])
def test_the_cosines_are_one_for_two_horizons_then_grow_more_slowly_and_stop_at_forty(horizons, count):
    assert count_cosines(horizons) == count


def test_time_gives_a_degree_of_freedom_for_each_cosine_and_one_window_gives_none():
    values = noise(1, 12, 2)
    assert over_time(standard_tally(values, 12, 2)).df == 6
    assert over_time(standard_tally(values[:, : TRAINING + 2], 1, 2)).basis == "none"


def test_periods_without_actuals_give_no_degrees_of_freedom():
    tally = SimpleNamespace(by_period={"points": np.array([5, 0, 5, 0, 5, 0])}, layout=SimpleNamespace(horizons=50))
    assert over_time(tally).df == 2


def test_two_series_with_forecasts_are_enough_to_show_what_they_share():
    windows = windows_over(noise(1, 1, 8).repeat(3, axis=0), Design(3, 1, 8))
    deciles = np.tile(Z, (3, 8, 1))
    deciles[2] = np.nan
    tally = tally_of(windows, deciles)
    found = across_series(replace(tally, layout=replace(tally.layout, series_per_origin=2)))
    assert (found.basis, found.df) == ("series", 1)
    assert found.correlation > 0.9
    assert found.shocks.width > 0


@pytest.mark.parametrize(("series", "basis", "df"), [(1, "none", 0), (3, "series", 2), (9, "series", 8)])
def test_series_give_one_degree_of_freedom_less_than_their_number(series, basis, df):
    found = across_series(standard_tally(noise(series, 1, 4), 1, 4))
    assert (found.basis, found.df) == (basis, df)


@pytest.mark.parametrize("rho", [0, 0.4])
def test_the_correlation_of_the_series_is_recovered(rho):
    values = np.sqrt(1 - rho) * noise(20, 3, 200) + np.sqrt(rho) * noise(1, 3, 200, seed=1)
    assert across_series(standard_tally(values, 3, 200)).correlation == pytest.approx(rho, abs=0.04)


def test_the_correlation_is_that_of_all_pairs_of_moves_with_an_outlier_cut_at_one_in_ten_thousand():
    values = noise(6, 2, 5) + noise(1, 2, 5, seed=1)
    values[0, -2] = 30
    scores = np.clip(values[:, TRAINING:], *stats.norm.ppf([1e-4, 1 - 1e-4])).reshape(6, 2, 5)
    moves = np.diff(scores)
    products = np.einsum("aoh,boh,h->ab", moves, moves, [1, 2, 3, 4])
    by_step = (moves**2).sum(axis=(0, 1)) * [1, 2, 3, 4]

    found = across_series(standard_tally(values, 2, 5))
    assert found.correlation == pytest.approx(products[~np.eye(6, dtype=bool)].mean() / products.diagonal().mean())
    assert found.correlation_df == round(2 * by_step.sum() ** 2 / (by_step**2).sum())


def test_copies_of_one_series_are_all_but_perfectly_correlated():
    assert 0.98 < across_series(standard_tally(noise(1, 1, 8).repeat(5, axis=0), 1, 8)).correlation < 1


def test_series_that_move_against_each_other_do_not_narrow_the_error_bars():
    assert across_series(standard_tally(noise(1, 1, 8) * [[1], [-1], [1], [-1]], 1, 8)).correlation == 0


@pytest.mark.parametrize("draws", [4, 10])
def test_the_noise_of_the_draws_is_no_move(draws):
    samples = Samples(np.random.default_rng(0).normal(size=(4000, 2, draws)))
    actuals = np.zeros((4000, 2))
    points = SimpleNamespace(
        forecast=samples, actuals=actuals, pit=samples.pit(actuals), valid=actuals == 0, rows=slice(None)
    )
    moves = Moves(SimpleNamespace(origin=np.zeros(4000, int)), 2)
    moves.add(points)
    assert moves.apart / 4000 == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize(("steps", "waves"), [(2, 1), (4, 3), (24, 4)])
def test_the_swings_are_the_four_slowest_cosines_along_a_window(steps, waves):
    term = np.random.default_rng(0).normal(size=(2, 3, steps))
    expected = fft.dct(term)[..., 1 : waves + 1] / (np.sqrt(2) * steps)
    swings = swings_of(term)
    assert swings.summed[:, :2] == pytest.approx(expected.sum(axis=1).T)
    assert swings.squared == pytest.approx((expected**2).sum(axis=(0, 1)))


def test_a_missing_point_adds_no_swing():
    assert swings_of(np.array([[[0.7, np.nan, 0.7, 0.7]]])).squared == pytest.approx(0)


def test_the_swings_of_a_long_random_walk_are_those_of_brownian_motion():
    waves = swings_of(np.zeros((1, 1, 1000))).waves
    assert _swing_of_random_walk(waves) == pytest.approx(3 / (np.pi * np.arange(1, 5)) ** 2, rel=0.01)


@pytest.mark.parametrize("origins", [1, 2, 5])
def test_the_variance_that_a_shared_random_walk_adds_to_the_mean_is_unbiased(origins):
    walks = np.random.default_rng(0).normal(size=(600, origins, 1, 12)).cumsum(axis=-1)
    found = [_variance_from_swings(swings_of(walk.repeat(3, axis=1)), origins) for walk in walks]
    assert np.mean(found) == pytest.approx(np.minimum.outer(*2 * [np.arange(1, 13)]).mean() / origins, rel=0.12)


def test_a_swing_that_every_origin_has_is_the_forecasters_own_if_they_span_two_horizons():
    slope = np.linspace(0, 1, 12)
    assert _variance_from_swings(swings_of(np.tile(slope, (2, 5, 1))), 2) == pytest.approx(0)
    assert _variance_from_swings(swings_of(np.tile(slope, (2, 5, 1))), 1.9) > 0.1


def test_independent_series_pay_for_a_shock_only_when_they_agree_by_over_one_standard_deviation():
    terms = np.random.default_rng(0).normal(size=(1500, 1, 60, 8))
    paid = np.mean([_variance_from_swings(swings_of(term), 1) > 0 for term in terms])
    assert paid == pytest.approx(stats.chi2.sf(4 + stats.chi2.std(4), 4), abs=0.025)


@pytest.mark.parametrize(("origins", "df"), [(1, 4), (3, 8)])
def test_shocks_are_given_as_shares_of_the_variance_at_one_point(origins, df):
    values = noise(40, origins, 12)
    values[:, :TRAINING] = np.arange(TRAINING) % 2  # a history without storms
    values[:, -6:] += 2
    tally = standard_tally(values, origins, 12)
    of_coverage = _variance_from_swings(tally.comovement.coverage, origins)
    shocks = across_series(tally).shocks
    assert of_coverage > 0
    assert shocks.width == pytest.approx(of_coverage / SD_OF_COVERAGE**2)
    assert shocks.shift == pytest.approx(_variance_from_swings(tally.comovement.hits, origins) / SD_OF_HITS**2)
    assert shocks.log_scale == pytest.approx(origins * of_coverage / tally.scoring.coverage_per_stretch**2)
    assert shocks.df == df


def test_the_history_gives_the_variance_of_log_volatility_over_its_last_eight_stretches():
    rng = np.random.default_rng(0)
    changes = rng.normal(size=(450, TRAINING)) * rng.lognormal(size=20).repeat(10) * rng.lognormal(size=(450, 1))
    sizes = np.abs(changes[:, -80:])
    volatility = (sizes / sizes.mean(axis=1, keepdims=True)).reshape(450, 8, 10).mean(axis=(0, 2))
    tally = with_history(changes, 10)
    assert variance_of_log_volatility(tally.windows, 10) == pytest.approx(np.log(volatility).var(ddof=1))
    assert across_series(tally).shocks.log_scale >= variance_of_log_volatility(tally.windows, 10)


@pytest.mark.parametrize(("horizon", "variance"), [(56, np.var([0, 0, 0, 1], ddof=1)), (58, 0)])
def test_the_history_counts_only_with_four_stretches_that_are_at_least_half_full(horizon, variance):
    changes = np.ones((3, TRAINING))
    changes[:, -horizon:] = np.e
    assert variance_of_log_volatility(with_history(changes, horizon).windows, horizon) == pytest.approx(variance)


def shared_in(values, horizon=5, season=1):
    windows = windows_over(values, Design(len(values), 1, horizon, season=season))
    return shared_by_window(windows, np.ones(len(windows), bool), horizon)


@pytest.mark.parametrize("share", [0, 0.3])
def test_the_history_gives_the_rank_correlation_of_a_level_that_lasts_a_window(share):
    rng = np.random.default_rng(0)
    found = [
        shared_in(
            np.sqrt(share) * rng.normal(size=41).repeat(5) + np.sqrt(1 - share) * rng.normal(size=(50, 205))
        ).shift
        for _ in range(40)
    ]
    assert np.mean(found) == pytest.approx(6 / np.pi * np.arcsin(share / 2), abs=0.025)  # Spearman's, of a Gaussian


@pytest.mark.parametrize(
    ("course", "season"), [(np.arange(205.0), 1), (9 * np.sin(np.arange(205) * 2 * np.pi / 12), 12)]
)
def test_a_trend_or_a_season_that_all_series_share_is_no_shock(course, season):
    found = shared_in(course + noise(50, 1, 5), season=season)
    assert max(found.shift, found.width) < 0.005
