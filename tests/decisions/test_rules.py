"""Each rule at its boundary, on evidence whose standard errors are known exactly."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import DECILES
from inference.by_hand import (
    OVER_TIME,
    PERIODS,
    SD_OF_COVERAGE,
    SD_OF_HITS,
    critical,
    evidence_of_terms,
    points_for,
    steady_evidence,
    steady_rates,
    too_narrow,
    wave,
)
from scipy import stats

from tsfm_audit.core.quantile_grid import QuantileGrid
from tsfm_audit.core.scoring import Scoring
from tsfm_audit.core.summary import Dependence, Estimate
from tsfm_audit.decisions.data_needed import growth_needed
from tsfm_audit.decisions.pick import _contender
from tsfm_audit.decisions.ranking import Ranking
from tsfm_audit.decisions.standings import pooled_width, skill
from tsfm_audit.decisions.verdict import verdicts_of
from tsfm_audit.inference.differences import Difference
from tsfm_audit.inference.e_values import EValues
from tsfm_audit.inference.standard_errors import StandardError
from tsfm_audit.scores.sums import Sums

PLENTY = 1e10  # points: enough to leave no noise

# Shortfalls of the deciles that leave the intervals right. The shift and each level are within what is allowed.
SKEW = np.array([-0.03, 0.05, 0.09, 0.11, 0.12, 0.11, 0.09, 0.05, -0.03])

# A p-value as a share of the chance of a false alarm that its test is allowed, and whether that condemns.
either_side_of_alpha = pytest.mark.parametrize(("share", "condemned"), [(0.95, True), (1.05, False)])


def judged(shortfalls, points=PLENTY, **won):
    return verdicts_of(steady_evidence(shortfalls, points), lambda: EValues(**won))


def at_levels(shortfalls):
    return np.array([shortfalls.get(level, 0) for level in DECILES])


@pytest.mark.parametrize(
    ("cce", "verdict"),
    [(0.049, "calibrated"), (-0.049, "calibrated"), (0.051, "overconfident"), (-0.051, "underconfident")],
)
def test_without_noise_the_width_may_be_off_by_five_points(cce, verdict):
    found = judged(too_narrow(cce))
    assert (found.overall, found.width, found.bias) == (verdict, verdict, "unbiased")


@pytest.mark.parametrize(("shift", "verdict"), [(0.064, "unbiased"), (0.066, "biased"), (-0.066, "biased")])
def test_without_noise_the_levels_may_be_off_by_six_and_a_half_points(shift, verdict):
    bell = stats.norm.pdf(stats.norm.ppf(DECILES))
    found = judged(shift * bell / bell.mean())
    assert (found.width, found.bias, found.shift.value) == ("calibrated", verdict, pytest.approx(shift))


@either_side_of_alpha
def test_the_cce_condemns_at_2_percent(share, condemned):
    found = judged(too_narrow(0.07), points_for(0.07, SD_OF_COVERAGE, 0.02 * share))
    assert found.width == ("overconfident" if condemned else "inconclusive")


@either_side_of_alpha
def test_the_shift_condemns_at_1_percent(share, condemned):
    found = judged(0.07, points_for(0.07, SD_OF_HITS, 0.01 * share))
    assert found.bias == found.overall == ("biased" if condemned else "inconclusive")


@either_side_of_alpha
def test_the_pce_condemns_a_skew_at_a_quarter_of_a_percent(share, condemned):
    found = judged(SKEW, points_for(np.abs(SKEW).mean(), stats.bernoulli.std(DECILES).mean(), 0.0025 * share))
    assert found.bias == ("biased" if condemned else "inconclusive")


@either_side_of_alpha
def test_the_four_intervals_condemn_singly_at_a_quarter_of_a_percent_together(share, condemned):
    found = judged(at_levels({0.4: -0.075, 0.6: 0.075}), points_for(0.15, 0.4, 0.0025 / 4 * share))
    assert found.width == ("overconfident" if condemned else "inconclusive")


@either_side_of_alpha
def test_the_nine_levels_condemn_singly_at_a_quarter_of_a_percent_together(share, condemned):
    found = judged(at_levels({0.1: 0.001, 0.9: 0.07}), points_for(0.07, 0.3, 0.0025 / 9 * share))
    assert found.bias == ("biased" if condemned else "inconclusive")


@pytest.mark.parametrize(
    ("cce", "won", "verdict"),
    [
        (0.06, {"narrow": 161}, "overconfident"),
        (-0.06, {"wide": 161}, "underconfident"),
        (0.06, {"narrow": 159}, "inconclusive"),
        (0.06, {"wide": 1e6}, "inconclusive"),
        (0.04, {"narrow": 1e6}, "inconclusive"),
    ],
)
def test_a_bet_condemns_if_it_wins_160_fold_on_the_side_of_an_error_that_matters(cce, won, verdict):
    assert judged(too_narrow(cce), 20, **won).width == verdict


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("end", "verdict"), [(0.0498, "calibrated"), (0.0502, "inconclusive")])
def test_the_width_is_cleared_if_its_95_percent_interval_is_within_the_tolerance(end, verdict, side):
    assert judged(too_narrow(side * 0.02), points_for(end - 0.02, SD_OF_COVERAGE, 0.05)).width == verdict


@pytest.mark.parametrize(("end", "verdict"), [(0.0648, "unbiased"), (0.0652, "inconclusive")])
def test_bias_is_ruled_out_by_a_one_sided_95_percent_bound(end, verdict):
    assert judged(0.03, points_for(end - 0.03, SD_OF_HITS, 0.1)).bias == verdict


def test_the_shift_is_reported_with_a_95_percent_interval():
    assert judged(0.03, 400).shift.high == pytest.approx(0.03 + critical(0.05) * SD_OF_HITS / 20)


@pytest.mark.parametrize(("end", "verdict"), [(0.0649, "calibrated"), (0.0651, "inconclusive")])
def test_to_be_calibrated_the_pce_too_must_be_cleared_by_a_one_sided_95_percent_bound(end, verdict):
    hits = np.arange(10)[:, None] <= np.arange(9)  # of an actual in each tenth of the forecast
    sd = (hits * np.sign(SKEW)).mean(axis=1).std()
    found = judged(0.8 * SKEW, points_for(end - 0.8 * np.abs(SKEW).mean(), sd, 0.1))
    assert (found.width, found.bias, found.overall) == ("calibrated", "unbiased", verdict)


@pytest.mark.parametrize(("off", "verdict"), [(0.099, "calibrated"), (0.101, "overconfident")])
def test_one_interval_may_be_off_by_twice_the_tolerance(off, verdict):
    assert judged(at_levels({0.4: -off / 2, 0.6: off / 2})).width == verdict


@pytest.mark.parametrize(("off", "verdict"), [(0.099, "calibrated"), (0.101, "inconclusive")])
def test_one_interval_that_seems_far_off_stops_the_width_from_being_cleared(off, verdict):
    swing = at_levels({0.6: 1})[:, None] * wave(0.04)
    evidence = steady_evidence(at_levels({0.4: -off / 2, 0.6: off / 2}), PLENTY, swing=swing)
    assert verdicts_of(evidence, EValues).width == verdict


@pytest.mark.parametrize(
    ("shortfalls", "width", "bias"),
    [
        ({0.1: -0.02, 0.9: 0.07}, "overconfident", "unbiased"),
        ({0.1: -0.07, 0.9: 0.02}, "overconfident", "unbiased"),
        ({0.1: 0.02, 0.9: -0.05}, "underconfident", "unbiased"),
        ({0.1: 0.02, 0.9: 0.07}, "calibrated", "biased"),
    ],
)
def test_a_level_that_is_off_is_a_fault_of_width_if_the_other_end_errs_the_other_way(shortfalls, width, bias):
    found = judged(at_levels(shortfalls))
    assert (found.width, found.bias) == (width, bias)


@pytest.mark.parametrize(("level", "other_end", "side"), [(0.4, 0.6, -1), (0.6, 0.4, 1)])
def test_an_inner_level_condemns_the_width_though_noise_at_the_other_end_hides_its_interval(level, other_end, side):
    shortfalls = side * at_levels({level: 0.14, 0.5: 0.05, other_end: -0.001})
    evidence = steady_evidence(shortfalls, PLENTY, swing=at_levels({other_end: 1})[:, None] * wave(0.05))
    assert verdicts_of(evidence, EValues).width == "overconfident"


def test_one_level_that_seems_off_stops_the_width_from_being_cleared():
    swing = at_levels({0.9: 1})[:, None] * wave(0.03)
    for off, verdict in ((0.05, "calibrated"), (0.07, "inconclusive")):
        evidence = steady_evidence(at_levels({0.1: -0.02, 0.9: off}), PLENTY, swing=swing)
        assert verdicts_of(evidence, EValues).width == verdict


@pytest.mark.parametrize(("cce", "verdict"), [(0.049, "biased"), (0.051, "overconfident")])
def test_a_high_pce_is_a_bias_only_while_the_width_is_within_its_tolerance(cce, verdict):
    found = judged(0.9 * SKEW + too_narrow(cce))
    assert (found.overall, found.bias == "biased") == (verdict, verdict == "biased")


def test_a_gross_error_of_width_is_no_bias():
    found = judged(too_narrow(0.19))
    assert (found.overall, found.bias) == ("overconfident", "unbiased")


@pytest.mark.parametrize(("shift", "verdict"), [(0.085, "overconfident"), (0.095, "biased")])
def test_of_two_faults_the_verdict_names_that_which_moves_the_levels_more(shift, verdict):
    found = judged(too_narrow(0.18) + shift)
    assert (found.width, found.bias, found.overall) == ("overconfident", "biased", verdict)


@pytest.mark.parametrize(
    ("levels", "seen", "shift"), [([0.1, 0.9, 0.95], [0.12, 0.88, 0.92], 0), ([0.5, 0.9], [0.5, 0.88], 0.01)]
)
def test_the_shift_is_of_the_levels_that_lie_evenly_about_the_median_if_two_do(levels, seen, shift):
    hits = steady_rates(levels, seen, PLENTY)
    grid = QuantileGrid(Scoring(levels=levels), has_intervals=False)
    evidence = evidence_of_terms({"points": hits.points, "under": hits.strict, "upto": hits.strict}, grid=grid)
    found = verdicts_of(evidence, EValues)
    assert (found.shift.value, found.width) == (pytest.approx(shift), "inconclusive")


def test_without_error_bars_there_is_no_verdict_and_no_estimate_of_the_data_needed():
    evidence = steady_evidence(too_narrow(0.18) + 0.1, PLENTY, Dependence(basis="none", df=0, horizons=1))
    found = verdicts_of(evidence, lambda: EValues(narrow=1e6))
    assert {found.overall, found.width, found.bias} == {"inconclusive"}
    assert growth_needed(evidence) is None


@pytest.mark.parametrize(("cce", "verdict"), [(0, "calibrated"), (0.02, "calibrated"), (0.07, "overconfident")])
def test_the_data_that_an_open_verdict_asks_for_settles_it_and_a_fifth_of_that_does_not(cce, verdict):
    growth = growth_needed(steady_evidence(too_narrow(cce), 20))
    assert judged(too_narrow(cce), 20 * growth).overall == verdict
    assert judged(too_narrow(cce), 20 * growth / 5).overall == "inconclusive"


def ranking_of(**losses):
    """Variants with a loss at each point, one point to a period. NaN is a point that a variant lacks."""
    partial = any(np.isnan(own).any() for own in losses.values())
    entries = {}
    for label, own in losses.items():
        points = 1.0 * ~np.isnan(own)
        terms = {"points": points, "scaled_points": points, "scaled_crps": np.nan_to_num(own)}
        tally = SimpleNamespace(points=int(points.sum()), by_point=Sums(terms) if partial else None)
        entries[label] = SimpleNamespace(tally=tally, evidence=evidence_of_terms(terms, OVER_TIME), suspicion=None)
    return Ranking("data", entries)


def test_a_relative_score_is_the_geometric_mean_of_ratios_on_the_points_that_each_pair_shares():
    losses = {"a": [1, 2, np.nan, np.nan], "b": [2, 4, 6, np.nan], "c": [np.nan, 1, 4, np.nan], "d": [np.nan] * 3 + [1]}
    ranking = ranking_of(**{label: np.array(own) for label, own in losses.items()})
    ratios = {"a": [1, 3 / 6, 2 / 1], "b": [6 / 3, 1, 10 / 5], "c": [1 / 2, 5 / 10, 1], "d": [np.nan]}
    assert ranking.relative_scores == pytest.approx(
        {label: stats.gmean(own) for label, own in ratios.items()}, nan_ok=True
    )
    assert ranking.ranked == ["c", "a", "b", "d"]


@pytest.mark.parametrize(("points", "leader"), [(24, "full"), (26, "sparse")])
def test_a_variant_with_under_a_quarter_of_the_points_cannot_lead(points, leader):
    assert ranking_of(full=np.ones(100), sparse=np.where(np.arange(100) < points, 0.5, np.nan)).ranked[0] == leader


@either_side_of_alpha
def test_a_variant_is_told_from_the_best_at_5_percent_over_all_pairs(share, condemned):
    ones = np.ones(PERIODS)
    ranking = ranking_of(best=ones, rival=(1 + wave(0.01)) * np.exp(0.01 * critical(0.05 / 3 * share)), third=9 * ones)
    rival = _contender(ranking, "rival")
    assert rival.p_value == pytest.approx(0.05 * share)
    assert (rival.difference.low > 0) == (not rival.among_best) == condemned


@pytest.mark.parametrize(("worse", "error", "far"), [(0.049, 0, False), (0.051, 0, True), (0.08, 0.02, False)])
def test_a_variant_is_far_behind_if_it_is_shown_to_be_over_5_percent_worse(worse, error, far):
    assert ranking_of(best=np.ones(PERIODS), other=1 + worse + wave(error)).is_far_behind("other", "best") == far


def test_skill_is_one_less_the_geometric_mean_ratio_with_independent_errors():
    ratios = [Difference(np.log(ratio), StandardError(error, np.inf)) for ratio, error in ((0.5, 0.03), (0.98, 0.04))]
    found = skill(ratios)
    low, high = stats.lognorm.interval(0.95, 0.05 / 2, scale=0.7)
    assert (found.low, found.value, found.high) == pytest.approx((1 - high, 0.3, 1 - low))


def width_of_pool(cces, error, verdicts=None):
    margin = error * stats.norm.ppf(0.975)
    results = [
        SimpleNamespace(
            has_intervals=True,
            is_suspect=False,
            width_verdict=verdict,
            dependence=SimpleNamespace(basis="time"),
            judged={"cce": Estimate(value=cce, low=cce - margin, high=cce + margin)},
            tolerance={"cce": 0.05},
        )
        for cce, verdict in zip(cces, verdicts or ["inconclusive"] * len(cces), strict=True)
    ]
    return pooled_width(results)[2]


@either_side_of_alpha
def test_a_pool_condemns_at_two_and_a_half_percent(share, condemned):
    error_of_mean = 0.08 / stats.norm.isf(0.025 * share / 2)
    assert width_of_pool([0.08] * 4, 2 * error_of_mean) == ("overconfident" if condemned else "inconclusive")


def test_a_pool_is_cleared_only_if_its_errors_are_small_and_do_not_merely_cancel():
    assert width_of_pool([0.0] * 20, 0.03) == "calibrated"
    assert width_of_pool([0.055, -0.055] * 10, 0.03) == "inconclusive"
    assert width_of_pool([0.0] * 20, 0.03, ["overconfident"] + ["inconclusive"] * 19) == "inconclusive"
