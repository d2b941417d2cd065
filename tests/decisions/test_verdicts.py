"""A small, seeded form of benchmarks/verdicts.py, and the verdicts on forecasters with one known flaw."""

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, Z, codes, forecast_table, long_table, only, values
from scipy import stats
from simulation import DESIGNS, Design, scored, simulate, tally_of
from verdicts import pooled_rate, rates

import tsfm_audit
from tsfm_audit.inference.confidence import estimate, mean_interval, noise_floor, pce_interval
from tsfm_audit.scores.table import SCORES

SMALL = {  # the benchmark's kinds of dependence, on shorter horizons
    "one series": Design(1, 400, 8, 0.9),
    "few horizons": Design(6, 34, 8, 0.9),
    "correlated": Design(8, 120, 8, 0.9, 0.5),
    "one origin": Design(100, 1, 8, 0.9),
    "one origin, correlated": Design(100, 1, 12, 0.9, 0.3),
    "unbalanced": Design(22, 24, 2, 0.7, 0.5, retired=2),
    "one step, few origins": Design(100, 3, 1, 0.7, 0.3),
    "heavy tails": Design(4, 100, 6, 0.8, kind="cauchy"),
    "counts": Design(4, 100, 6, 0.7, kind="counts"),
    "sparse": Design(8, 100, 6, 0.7, sparse=4),
    "regime": Design(100, 1, 24, kind="regime"),
    "volatility": Design(100, 3, 12, 0.95, kind="volatility", stride=12),
}
RUNS = 25


def evidence_of(world):
    return scored(tally_of(world.windows, world.deciles(), by_condition=False)).evidence


def test_a_perfect_forecaster_is_condemned_in_at_most_5_percent_of_runs_and_a_narrow_one_as_seldom_cleared():
    """Over all designs together, which is enough runs to hold 5% itself. One design gets 1 chance in 1,000."""
    found = pd.DataFrame([rates(design, RUNS) for design in SMALL.values()])
    for wrong in (found["perfect: condemned"], found["perfect: any finding"], found["narrow: cleared"]):
        assert wrong.mean() <= 0.05
        assert wrong.max() <= stats.binom.ppf(0.999, RUNS, 0.05) / RUNS
    assert found["perfect: CCE interval covers 0"].mean() >= 0.93


@pytest.mark.parametrize("name", ["correlated", "one origin, correlated", "sparse"])
def test_the_gate_does_not_fail_an_equal_candidate(name):
    assert rates(SMALL[name], 10, gate_runs=10)["gate fails an equal"] == 0


def test_with_enough_data_the_verdicts_and_the_gate_decide():
    found = rates(Design(10, 600, 6, 0.7, 0.3), 10, gate_runs=10)
    assert min(found["perfect: calibrated"], found["narrow: overconfident"], found["gate fails the narrow"]) >= 0.9


def test_a_gross_miss_is_convicted_on_few_origins():
    assert rates(DESIGNS["hub"], 20, narrow_by=0.7)["narrow: overconfident"] >= 0.75


def test_the_width_is_cleared_where_shared_shocks_hide_a_bias():
    found = rates(DESIGNS["weekly panel"], 20)
    assert found["perfect: width cleared"] >= 0.7 > found["perfect: calibrated"]


def test_the_interval_does_not_jump_at_the_fourth_origin():
    def margin(origins):
        cces = [judged(normal(200, origins, 8, seed=seed))["metrics"]["cce"] for seed in range(8)]
        return np.median([cce["high"] - cce["low"] for cce in cces])

    assert margin(4) < margin(3)
    assert margin(6) < margin(3)


def test_data_sets_are_pooled_and_opposite_errors_do_not_cancel():
    design = Design(1, 20, 12, 0.6, stride=12)
    assert pooled_rate(design, [1] * 6, 10) >= 0.7
    assert pooled_rate(design, [0.8, 1.25] * 5, 10) == 0


@pytest.mark.parametrize("name", DESIGNS)
def test_the_simulations_forecaster_is_exact(name):
    kind = DESIGNS[name]
    is_shared = kind.kind in ("regime", "volatility", "level", "spread")
    shape = (10, 1500) if is_shared else (4000, 1)  # shocks that all share need time
    design = Design(*shape, 3, kind.phi, kind=kind.kind, sparse=200 * kind.sparse, stride=6)
    world = simulate(design, np.random.default_rng(0))
    evidence = evidence_of(world)
    assert estimate(*pce_interval(evidence.levels, evidence.dependence)).value < 0.015


def test_intervals_of_the_mean_scores_hold_and_the_noise_floor_is_what_a_perfect_forecaster_scores():
    design, covered, pces, floors = Design(5, 200, 8, 0.9, 0.5), [], [], []
    sd = np.sqrt((1 - 0.81 ** np.arange(1, 9)) / 0.19).mean()
    for seed in range(120):
        world = simulate(design, np.random.default_rng(seed))
        evidence = evidence_of(world)
        truths = {"crps": sd / np.sqrt(np.pi), "mae": sd * np.sqrt(2 / np.pi)}
        found = {
            name: estimate(*mean_interval(SCORES[name].mean, evidence.by_cluster, evidence.dependence))
            for name in truths
        }
        covered.append([found[name].low <= truth <= found[name].high for name, truth in truths.items()])
        pces.append(estimate(*pce_interval(evidence.levels, evidence.dependence)).value)
        floors.append(noise_floor(evidence.levels, evidence.dependence))
    assert np.all(np.mean(covered, axis=0) > 0.9)
    assert np.mean(floors) == pytest.approx(np.mean(pces), rel=0.15)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def judged(actuals, quantiles=Z, **scoring):
    return only(tsfm_audit.score(forecast_table(actuals, quantiles), scoring=scoring))


@pytest.mark.parametrize(
    ("quantiles", "verdict"),
    [
        (Z, "calibrated"),
        (0.97 * Z, "calibrated"),
        (0.7 * Z, "overconfident"),
        (0.05 * Z, "overconfident"),
        (1.4 * Z, "underconfident"),
        (Z + 0.3, "biased"),
        (Z - 3, "biased"),
    ],
)
@pytest.mark.parametrize("shape", [(10, 100, 8), (1000, 1, 8)], ids=["many origins", "one origin"])
def test_each_flaw_gets_its_verdict(shape, quantiles, verdict):
    history = long_table(normal(shape[0], 64, seed=1), freq=None).assign(ds=lambda table: table["ds"] - 63)
    result = only(tsfm_audit.score(forecast_table(normal(*shape), quantiles), history))
    assert result["verdict"] == verdict
    for name in ("pce", "cce", "crps", "wql", "tpce", "tcce", "pce_series"):
        estimate = result["metrics"][name]
        assert estimate["low"] <= estimate["value"] <= estimate["high"], name


def test_the_tolerance_moves_the_verdict():
    actuals = normal(20, 200, 8)
    assert judged(actuals, 0.92 * Z)["verdict"] == "calibrated"
    assert judged(actuals, 0.92 * Z, tolerance=0.01)["verdict"] == "overconfident"


def test_too_little_data_is_inconclusive_and_the_amount_that_it_asks_for_settles_it():
    results = [judged(normal(2, 20, 4, seed=seed)) for seed in range(9)]
    assert {result["verdict"] for result in results} == {"inconclusive"}
    assert all("more-data-needed" in codes(result) for result in results)
    needed = int(np.median([result["windows_needed"] or 10**6 for result in results]))
    assert 40 < needed < 4000
    verdicts = [judged(normal(2, needed // 2, 4, seed=seed))["verdict"] for seed in range(9)]
    assert verdicts.count("calibrated") >= 7


def test_a_single_window_has_scores_but_no_interval_and_no_verdict():
    result = judged(normal(1, 1, 24) + 5)
    assert values(result)["pce"] == pytest.approx(0.5)
    assert (result["metrics"]["pce"]["low"], result["verdict"]) == (None, "inconclusive")
    assert "no-error-bars" in codes(result)


def test_a_few_points_that_happen_to_agree_give_no_verdict():
    assert judged(np.zeros((3, 1, 1)) + 0.01)["verdict"] == "inconclusive"


@pytest.mark.parametrize(
    ("outer", "width", "verdict"),
    [
        (0.025, 1, "calibrated"),
        (0.025, 0.86, "overconfident"),
        (0.005, 0.77, "overconfident"),
        (0.01, 100, "underconfident"),
    ],
)
def test_a_lone_wide_interval_is_held_to_a_tolerance_of_its_own(outer, width, verdict):
    levels = (outer, 0.5, 1 - outer)
    table = forecast_table(normal(20, 200, 8), width * stats.norm.ppf(levels), levels)
    assert only(tsfm_audit.score(table))["verdict"] == verdict


@pytest.mark.parametrize("mean", [0.3, 0.38])
def test_forecasting_zero_for_intermittent_demand_is_not_recommended(mean):
    actuals = np.random.default_rng(0).poisson(mean, (20, 100, 8)).astype(float)
    forecasts = {"true": stats.poisson.ppf(DECILES, mean), "zero": np.zeros(9)}
    done = tsfm_audit.score(pd.concat([forecast_table(actuals, q, model=name) for name, q in forecasts.items()]))
    assert done.summary["selection"]["recommended"] == "true"
    assert [verdict == "calibrated" for verdict in done.scores["verdict"]] == [True, False]


@pytest.mark.parametrize(("stretch", "verdict"), [(1, "calibrated"), (0.6, "biased")])
def test_a_median_and_an_upper_quantile_of_skewed_data_are_judged_by_themselves(stretch, verdict):
    actuals, levels = np.random.default_rng(0).exponential(size=(20, 100, 8)), (0.5, 0.9)
    result = only(tsfm_audit.score(forecast_table(actuals, stretch * stats.expon.ppf(levels), levels)))
    assert (result["verdict"], "no-intervals" in codes(result)) == (verdict, True)


def test_levels_that_make_no_pair_are_scored_on_the_widest_interval_within_them():
    levels = (0.25, 0.5, 0.9)
    done = tsfm_audit.score(forecast_table(normal(20, 100, 8), stats.norm.ppf(levels), levels))
    assert (done.summary["scoring"]["coverages"], only(done)["extrapolated_levels"]) == ([0.5], [])


def test_a_score_that_rests_on_one_series_has_no_interval_across_series():
    actuals = normal(40, 1, 8) * (np.arange(40) == 0)[:, None, None]
    assert judged(actuals, scale="test")["metrics"]["siw"]["low"] is None


@pytest.mark.parametrize(
    ("quantiles", "width", "bias"),
    [
        (Z, "calibrated", "unbiased"),
        (0.7 * Z, "overconfident", "unbiased"),
        (1.4 * Z, "underconfident", "unbiased"),
        (Z + 0.3, "calibrated", "biased"),
        (0.7 * Z + 0.3, "overconfident", "biased"),
    ],
)
def test_width_and_bias_are_judged_apart(quantiles, width, bias):
    result = judged(normal(10, 100, 8), quantiles)
    assert (result["width_verdict"], result["bias_verdict"]) == (width, bias)


def test_a_p90_that_is_exceeded_twice_too_often_is_not_calibrated():
    actuals, levels = np.random.default_rng(0).exponential(size=(20, 100, 8)), (0.5, 0.9)
    result = only(tsfm_audit.score(forecast_table(actuals, [1, 0.7] * stats.expon.ppf(levels), levels)))
    assert values(result)["pce"] < result["tolerance"]["pce"]
    assert result["verdict"] == "biased"


def test_the_coverage_is_what_was_counted_and_leads_the_answer():
    actuals = normal(10, 100, 8)
    done = tsfm_audit.score(forecast_table(actuals, 0.7 * Z))
    held = {one["nominal"]: one["value"] for one in only(done)["coverage"]}
    assert held == pytest.approx(
        {round(2 * q - 1, 1): (abs(actuals) <= 0.7 * z).mean() for q, z in zip(DECILES[5:], Z[5:], strict=True)}
    )
    assert f"Its 80% intervals held {held[0.8]:.0%} of 8,000 actuals." in done.summary["selection"]["reason"]


def test_an_open_verdict_says_what_is_ruled_out():
    done = tsfm_audit.score(forecast_table(normal(10, 50, 4), 1.11 * Z))
    assert only(done)["verdict"] == "inconclusive"
    assert "a little wide, and certainly not too narrow" in done.summary["selection"]["reason"]


@pytest.mark.parametrize("horizon", [1, 2])
def test_one_shared_shock_at_a_short_horizon_condemns_nobody_and_history_still_convicts(horizon):
    assert rates(Design(200, 1, horizon, rho=0.3), 30)["perfect: condemned"] <= 0.1
    assert rates(Design(400, 1, horizon), 5, narrow_by=0.5)["narrow: overconfident"] >= 0.8
    assert judged(normal(400, 1, horizon) + 1)["verdict"] == "inconclusive"
