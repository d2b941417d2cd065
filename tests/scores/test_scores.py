"""The scores, against their equations, other libraries, and forecasters whose quality is known."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from helpers import DECILES, RandomWalk, Z, audit, codes, forecast_table, long_table, only, values, walks
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tsfm_audit
from tsfm_audit import Adapter, Normal, Quantiles, Samples
from tsfm_audit.scores import vectors
from tsfm_audit.scores.table import NAMEABLE, SCORES

EXTRA_SCORES = [name for name in NAMEABLE if not SCORES[name].always]
MARGINAL = [name for name in EXTRA_SCORES if not SCORES[name].of_vectors]


@pytest.fixture(scope="module")
def flawed():
    """Three series of 40 training steps and 5 windows of 4. The quantiles are off, and some cross."""
    rng = np.random.default_rng(1)
    data = 5 + rng.normal(size=(3, 60)) * np.array([[1], [3], [0.5]])
    actuals = data[:, 40:].reshape(3, 5, 4)
    quantiles = 5.2 + Z + rng.normal(0, 0.15, (3, 5, 4, 9))
    table = forecast_table(actuals, quantiles)
    table[["cutoff", "ds"]] += 39
    return data, actuals, quantiles, table


def scored(flawed, **scoring):
    data, _, _, table = flawed
    return tsfm_audit.score(table, long_table(data, freq=None), season=2, scoring=scoring)


def test_calibration_scores_are_their_equations_overall_by_series_and_by_step(flawed):
    _, y, q, _ = flawed
    hits = y[..., None] <= q
    covered = (q[..., :4] <= y[..., None]) & (y[..., None] <= q[..., :4:-1])

    def pce(axes):
        return np.abs(hits.mean(axis=axes) - DECILES).mean(axis=-1)

    def cce(axes):
        return (np.array([0.8, 0.6, 0.4, 0.2]) - covered.mean(axis=axes)).mean(axis=-1)

    done = scored(flawed)
    found = values(only(done))
    assert (found["pce"], found["cce"]) == pytest.approx((pce((0, 1, 2)), cce((0, 1, 2))))
    assert found["pce_series"] == pytest.approx(pce((1, 2)).mean())
    assert found["tpce"] == pytest.approx(np.abs(hits.mean(axis=(0, 1, 2)) - DECILES)[[0, -1]].mean())
    assert found["tcce"] == pytest.approx(0.8 - covered[..., 0].mean())
    for table, axes in ((done.by_series, (1, 2)), (done.by_step, (0, 1))):
        np.testing.assert_allclose(table[["pce", "cce"]].T, [pce(axes), cce(axes)], atol=1e-12)
    assert found == values(only(scored(flawed, ties="literal")))


@pytest.mark.parametrize("scale", ["history", "test", "dataset"])
def test_each_scale_divides_by_what_it_says(flawed, scale):
    data, y, q, _ = flawed
    part, lag = {"history": (data[:, :40], 2), "test": (data[:, 40:], 1), "dataset": (data, 1)}[scale]
    axis = None if scale == "dataset" else 1
    naive = np.abs(part[:, lag:] - part[:, :-lag]).mean(axis=axis, keepdims=True)[..., None]
    own = np.moveaxis(np.quantile(part, DECILES, axis=axis, keepdims=True), 0, -1)[:, :, None]
    interval = scoringrules.interval_score(y, q[..., 0], q[..., 8], 0.2)

    found = values(only(scored(flawed, scale=scale)))
    assert found["mase"] == pytest.approx((np.abs(q[..., 4] - y) / naive).mean())
    assert found["msis"] == pytest.approx((interval / naive).mean())
    assert found["siw"] == pytest.approx(((q[..., :4:-1] - q[..., :4]) / (own[..., :4:-1] - own[..., :4])).mean())


def test_wql_and_point_errors_agree_with_gluonts(flawed):
    from gluonts.ev import metrics

    _, y, q, _ = flawed
    batch = {"label": y.reshape(15, 4)} | {str(level): q[..., k].reshape(15, 4) for k, level in enumerate(DECILES)}
    oracles = {
        "wql": metrics.MeanWeightedSumQuantileLoss(DECILES),
        "mae": metrics.MAE(),
        "rmse": metrics.RMSE("0.5"),
        "mape": metrics.MAPE(),
        "smape": metrics.SMAPE(),
    }
    found = values(only(scored(flawed, scores=MARGINAL)))
    for name, oracle in oracles.items():
        assert found[name] == pytest.approx(oracle(axis=None).update(batch).get()), name


def test_further_scores_agree_with_other_libraries(flawed):
    import xarray
    from scores.continuous import quantile_score
    from utilsforecast.losses import rmsse

    data, y, q, table = flawed
    found = values(only(scored(flawed, scores=MARGINAL)))
    pinball = np.mean(
        [quantile_score(xarray.DataArray(q[..., k]), xarray.DataArray(y), level) for k, level in enumerate(DECILES)]
    )
    assert found["pinball"] == pytest.approx(pinball)
    assert found["crps_quantile"] == pytest.approx(scoringrules.crps_quantile(y, q, np.array(DECILES)).mean())
    intervals = [
        alpha / 2 * scoringrules.interval_score(y, q[..., k], q[..., 8 - k], alpha)
        for k, alpha in enumerate([0.2, 0.4, 0.6, 0.8])
    ]
    assert found["wis"] == pytest.approx((sum(intervals) + np.abs(q[..., 4] - y) / 2).mean() / 4.5)
    assert found["wis"] == pytest.approx(
        found["wis_dispersion"] + found["wis_overprediction"] + found["wis_underprediction"]
    )
    assert found["coverage_80"] == pytest.approx(((q[..., 0] <= y) & (y <= q[..., 8])).mean())
    assert found["width_20"] == pytest.approx((q[..., 5] - q[..., 3]).mean())
    by_series = rmsse(table.drop(columns="cutoff"), ["0.5"], 2, long_table(data[:, :40], freq=None))["0.5"]
    assert found["rmsse"] == pytest.approx(np.sqrt((by_series**2).mean()))


def test_the_parts_of_the_interval_score_name_the_side_of_the_miss():
    found = values(only(tsfm_audit.score(forecast_table(np.full((2, 2, 2), -9.0), Z), scoring={"scores": "wis"})))
    assert found["wis_overprediction"] > 8 > found["wis_dispersion"] > found["wis_underprediction"] == 0


def test_the_calibration_area_is_that_between_the_sorted_pit_values_and_the_diagonal():
    actuals = np.random.default_rng(0).normal(0.3, 1.4, (10, 100, 4))
    found = values(only(tsfm_audit.score(forecast_table(actuals, Z), scoring={"scores": "calibration_area"})))
    pit = np.sort(stats.norm.cdf(actuals.ravel()))
    assert found["calibration_area"] == pytest.approx(np.abs(pit - np.arange(1, 4001) / 4000).mean(), abs=1e-3)


def constant(forecast):
    """An adapter that gives `forecast(shape, generators)` whatever it is shown."""

    class Constant(Adapter):
        def predict(self, batch, steps):
            return forecast((len(batch), steps), [np.random.default_rng(seed) for seed in batch.seeds])

    return Constant


def gaussian(mean, sd):
    return constant(lambda shape, _: Normal.of(np.full(shape, mean), sd))


def test_each_proper_score_is_best_for_the_true_distribution():
    rivals = {"true": (0, 1), "narrow": (0, 0.75), "wide": (0, 1.3), "high": (0.25, 1), "low": (-0.25, 1)}
    data = long_table(np.random.default_rng(0).normal(size=(10, 2020)))
    models = [{"name": name, "adapter": gaussian(*shape)} for name, shape in rivals.items()]
    done = audit(data, models, horizon=50, test_size=2000, scoring={"scores": MARGINAL})
    scores = done.scores.set_index("model")
    for name in ("crps", "scaled_crps", "wql", "msis", "log_score", "pinball", "wis", "crps_quantile"):
        assert scores[name].idxmin() == "true", name
    assert scores.loc["true", "log_score"] == pytest.approx(stats.norm.entropy(), abs=0.02)


def correlated(rng, rho, shape):
    """(N, 2, M) pairs of standard normals."""
    first, second = rng.normal(size=(2, *shape))
    return np.stack([first, rho * first + np.sqrt(1 - rho**2) * second], axis=1)


def test_joint_scores_agree_with_scoringrules():
    rng = np.random.default_rng(0)
    draws, actuals = rng.normal(size=(6, 4, 30)), rng.normal(size=(6, 4))
    members = draws.swapaxes(1, 2)
    np.testing.assert_allclose(
        vectors.energy(draws, actuals), scoringrules.es_ensemble(actuals, members, estimator="fair")
    )
    np.testing.assert_allclose(
        vectors.variogram(draws, actuals), scoringrules.vs_ensemble(actuals, members, p=0.5, estimator="fair")
    )
    np.testing.assert_allclose(vectors.dawid_sebastiani(draws, actuals), scoringrules.dssmv_ensemble(actuals, members))
    levels = np.arange(1, 20) / 20
    quantiles = np.quantile(draws.sum(axis=1), levels, axis=-1, method="weibull").T
    np.testing.assert_allclose(
        vectors.crps_of_sum(draws, actuals), scoringrules.crps_quantile(actuals.sum(axis=1), quantiles, levels)
    )


@pytest.mark.parametrize("score", [vectors.energy, vectors.variogram, vectors.dawid_sebastiani, vectors.crps_of_sum])
def test_each_joint_score_is_best_for_the_true_dependence(score):
    actuals = correlated(np.random.default_rng(0), 0.5, (4000, 1))[..., 0]
    found = {
        rho: score(correlated(np.random.default_rng(1), rho, (4000, 60)), actuals).mean() for rho in (-0.5, 0.5, 0.97)
    }
    assert min(found, key=found.get) == 0.5


def test_crps_sum_is_blind_to_errors_in_negatively_correlated_series():
    rng = np.random.default_rng(0)
    actuals, good = correlated(rng, -0.99, (1000, 1))[..., 0], correlated(rng, -0.99, (1000, 100))
    absurd = good + np.array([50, -50])[:, None]
    assert vectors.crps_of_sum(absurd, actuals).mean() == pytest.approx(vectors.crps_of_sum(good, actuals).mean())
    assert vectors.energy(absurd, actuals).mean() > 50 * vectors.energy(good, actuals).mean()


@pytest.mark.parametrize("joint", ["series", "path"])
def test_a_run_scores_the_stored_draws_jointly_and_never_crps_sum_alone(joint):
    data = 10 + walks(3, 40)
    model = {"adapter": "dummy-multivariate", "options": {"draws": 30, "sd": 1}}
    done = audit(
        long_table(data),
        model,
        horizon=4,
        test_size=24,
        scoring={"scores": ["crps_sum", "crps_plugin"], "joint": joint},
    )
    result = only(done)
    draws = np.stack(pd.read_parquet(done.folder / result["forecasts"])["values"]).reshape(3, 6, 4, 30)
    actuals = data[:, 16:].reshape(3, 6, 4)
    assert values(result)["crps_plugin"] == pytest.approx(
        scoringrules.crps_ensemble(actuals, draws, estimator="nrg").mean()
    )
    if joint == "series":
        draws, actuals = np.moveaxis(draws, 0, 2), np.moveaxis(actuals, 0, 2)
    expected = scoringrules.es_ensemble(actuals, draws.swapaxes(2, 3), estimator="fair").mean()
    assert values(result)["energy"] == pytest.approx(expected)
    assert "crps-sum-blind" in codes(result)
    assert result["coupling"]


def test_a_forecast_of_marginals_states_its_coupling_and_counts_broken_vectors():
    data = walks(3, 60)
    data[1, 50] = np.nan
    result = only(audit(long_table(data), gaussian(0, 1), horizon=4, test_size=24, scoring={"scores": ["energy"]}))
    assert result["coupling"] == "independent draws from the marginals"
    assert any("1 of 24 vectors" in finding["message"] for finding in result["findings"])


POISSON = {
    "quantiles": constant(
        lambda shape, _: Quantiles(np.broadcast_to(stats.poisson.ppf(DECILES, 0.3), (*shape, 9)), DECILES)
    ),
    "draws": constant(lambda shape, rngs: Samples(np.stack([rng.poisson(0.3, (shape[1], 50)) for rng in rngs]))),
}


@pytest.mark.parametrize("kind", POISSON)
def test_a_perfect_forecaster_of_small_counts_is_calibrated_only_with_fair_ties(kind):
    data = long_table(np.random.default_rng(0).poisson(0.3, (10, 1050)))
    fair, literal = (
        only(audit(data, POISSON[kind], horizon=10, test_size=1000, scoring={"ties": ties}))
        for ties in ("fair", "literal")
    )
    assert values(fair)["pce"] < 0.02
    assert abs(values(fair)["cce"]) < 0.02
    assert fair["verdict"] == "calibrated"
    assert (values(literal)["pce"], values(literal)["cce"]) == pytest.approx((0.290, -0.352), abs=0.02)


@pytest.mark.parametrize("kind", POISSON)
def test_fair_ties_still_catch_a_wrong_forecaster_of_counts(kind):
    data = long_table(np.random.default_rng(0).poisson(1.0, (10, 550)))
    assert only(audit(data, POISSON[kind], horizon=10, test_size=500))["verdict"] in ("biased", "overconfident")


def test_twenty_draws_look_overconfident_only_by_numpys_default_rule():
    data = long_table(np.random.default_rng(0).normal(size=(10, 3020)))
    model = constant(lambda shape, rngs: Samples(np.stack([rng.normal(size=(shape[1], 20)) for rng in rngs])))
    for rule, expected in (("weibull", 0), ("linear", 0.047)):
        result = only(audit(data, model, horizon=50, test_size=3000, scoring={"sample_quantiles": rule}))
        assert values(result)["cce"] == pytest.approx(expected, abs=0.007)


def test_levels_beyond_a_models_own_are_marked_and_not_clamped():
    scoring = {"levels": [0.001, 0.5, 0.999], "coverages": [0.8, 0.99]}
    result = only(audit(long_table(walks(20, 1020)), RandomWalk, horizon=1, test_size=1000, scoring=scoring))
    assert result["extrapolated_levels"] == [0.001, 0.005, 0.995, 0.999]
    assert "extrapolated-levels" in codes(result)
    assert values(result)["tpce"] < 0.001  # clamped to the deciles, it would be 0.099


def test_an_undefined_score_is_null_with_its_reason():
    result = only(audit(long_table(np.zeros((3, 40))), "seasonal-naive", horizon=4, scoring={"scores": EXTRA_SCORES}))
    undefined = {name for name, value in values(result).items() if value is None}
    assert {"mase", "siw", "wql", "mape", "log_score", "crps_plugin", "skill", "dawid_sebastiani"} <= undefined
    reasons = " ".join(finding["message"] for finding in result["findings"] if finding["code"] == "undefined-score")
    assert [name for name in undefined if name not in reasons] == []


def test_skill_and_runtime_come_from_the_run():
    done = audit(
        long_table(walks(5, 80)),
        [RandomWalk, "seasonal-naive"],
        horizon=4,
        season=7,
        scoring={"scores": ["skill", "runtime"]},
    )
    own, naive = (values(result) for result in done.summary["results"])
    assert own["skill"] == pytest.approx(1 - own["scaled_crps"] / naive["scaled_crps"])
    assert own["skill"] > 0 == naive["skill"]
    assert own["runtime"] > 0


def numbers(done):
    return done.scores.select_dtypes("number").to_numpy()


@settings(max_examples=8)
@given(st.randoms(use_true_random=False))
def test_shuffling_rows_renaming_series_and_reordering_levels_change_no_imported_score(flawed, random):
    data, _, _, table = flawed
    names = dict(zip(["s0", "s1", "s2"], random.sample(["zebra", "007", "NA", "é", "a b"], 3), strict=True))

    def disturbed(frame):
        frame = frame.assign(unique_id=frame["unique_id"].map(names)).sample(frac=1, random_state=random.randrange(99))
        return frame[random.sample(list(frame.columns), len(frame.columns))]

    scoring = {"levels": random.sample(DECILES, 9), "scores": ["energy"]}
    other = tsfm_audit.score(disturbed(table), disturbed(long_table(data, freq=None)), season=2, scoring=scoring)
    np.testing.assert_allclose(numbers(other), numbers(scored(flawed, scores=["energy"])), rtol=1e-9, atol=1e-12)
