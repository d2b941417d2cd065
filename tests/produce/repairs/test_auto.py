"""`auto` costs a sound forecaster next to nothing, mends a flawed one, and respects the data."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, Z, forecast_table, stored
from scipy import stats

import tsfm_audit

SHAPE = (12, 60, 4)  # series, origins, steps
COLUMNS = list(map(str, DECILES))
LATENESS = np.linspace(0, 1, SHAPE[1])[:, None, None]


def noise(seed=0):
    rng = np.random.default_rng(seed)
    return 0.5 * rng.normal(size=SHAPE[1:]) + np.sqrt(0.75) * rng.normal(size=SHAPE)


def audited(actuals, quantiles, methods=("auto",), levels=DECILES, **settings):
    return tsfm_audit.score(
        forecast_table(actuals, quantiles, levels), recalibrate=list(methods), out="out", **settings
    )


def changes(done):
    raw, *repaired = (result["metrics"]["crps_quantile"]["value"] for result in done.summary["results"])
    return np.array(repaired) / raw - 1


def test_it_costs_an_ideal_forecaster_under_half_a_percent():
    assert np.mean([changes(audited(noise(seed), Z))[0] for seed in range(4)]) < 0.005


FLAWED = {
    "narrow": 0.5 * Z,
    "biased": Z + 1,
    "narrow at late steps": np.array([1, 0.75, 0.5, 0.3])[:, None] * Z,
    "drifting": Z + 2 * LATENESS,
    "narrowing": Z / (1 + 2 * LATENESS),
}


@pytest.mark.parametrize("quantiles", FLAWED.values(), ids=FLAWED)
def test_it_gains_most_of_what_the_best_older_method_does(quantiles):
    ours, *older = changes(audited(noise(), quantiles, ["auto", "conformal-quantile", "adaptive"]))
    assert ours < 0.8 * min(older) < 0


def test_a_wrong_width_gets_a_factor_and_no_shift():
    done = audited(noise(), 0.5 * Z)
    last = stored(done, 1).query("cutoff == cutoff.max()")
    np.testing.assert_allclose(last[COLUMNS], np.broadcast_to(Z, (len(last), 9)), atol=0.15)
    assert (last["0.5"] == 0).all()
    np.testing.assert_allclose(last["0.9"], -last["0.1"])


def test_one_weekday_and_one_side_get_terms_of_their_own():
    rng = np.random.default_rng(0)
    actuals = rng.normal(size=(20, 50, 7)) * np.where(np.arange(7) == 2, 3, 1)
    table = forecast_table(np.where(actuals > 0, 2 * actuals, actuals), Z)
    table[["cutoff", "ds"]] = table[["cutoff", "ds"]].map(
        lambda day: pd.Timestamp("2024-01-07") + pd.Timedelta(days=day)
    )
    last = stored(tsfm_audit.score(table, recalibrate="auto", out="out"), 1).tail(7)
    spread = np.where(np.arange(7) == 2, 3, 1) * Z[-1]
    np.testing.assert_allclose(last[["0.1", "0.9"]], np.c_[-spread, 2 * spread], rtol=0.2)


def test_it_keeps_every_level_and_takes_no_count_below_zero():
    levels = (0.01, 0.025, *DECILES, 0.975, 0.99)
    actuals = np.random.default_rng(0).exponential(3, SHAPE)
    done = audited(actuals, 2.5 + 0.8 * stats.norm.ppf(levels), levels=levels)
    new = forecast_table(actuals[:, :1], 2.5 + 0.8 * stats.norm.ppf(levels), levels).drop(columns="y")
    for table in (stored(done, 1).query("cutoff > 0"), tsfm_audit.Repair("out").apply(new)):
        values = table[list(map(str, levels))].to_numpy()
        assert values.min() == 0
        assert (np.diff(values) >= 0).all()
    assert stored(audited(actuals - 1, 1.5 + 0.8 * Z), 1)["0.1"].min() < 0


@pytest.mark.parametrize("mean", [0.1, 0.5, 2])
def test_it_leaves_right_forecasts_of_sparse_counts_as_they_are(mean):
    done = audited(np.random.default_rng(0).poisson(mean, SHAPE).astype(float), stats.poisson.ppf(DECILES, mean))
    assert abs(changes(done)[0]) < 0.002
    assert stored(done, 1)["0.1"].max() == 0


def test_it_learns_from_no_actual_after_the_origin():
    actuals = noise()
    other = np.where(np.arange(SHAPE[1])[:, None] >= 30, 9 + 5 * actuals, actuals)
    one, two = (stored(audited(own, 0.5 * Z), 1).query("cutoff <= 120")[COLUMNS] for own in (actuals, other))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_a_repair_that_harms_a_sound_model_is_not_recommended():
    seen = 0
    for seed in range(6):
        done = audited(noise(seed)[:, :25], Z, ["adaptive"])
        raw, repaired = done.summary["results"]
        if repaired["repair"]["crps_change"]["low"] > 0 and raw["verdict"] in ("calibrated", "inconclusive"):
            seen += repaired["verdict"] == "calibrated" != raw["verdict"] or repaired["width_verdict"] == "calibrated"
            assert "adaptive" not in done.summary["selection"]["reason"]
            assert done.summary["selection"]["recommended"] != repaired["label"]
    assert seen


def test_a_saved_adaptive_repair_keeps_a_lasting_nudge_and_no_passing_one():
    def median_offset(actuals, method):
        done = audited(actuals, Z, [method])
        saved = json.loads((done.folder / done.summary["results"][1]["repair"]["file"]).read_text())
        return saved["offsets"][0][4] * 2 * Z[-1]

    storm = noise() + 5 * (np.arange(SHAPE[1])[:, None] >= 58)
    assert median_offset(storm, "adaptive") == pytest.approx(median_offset(storm, "conformal-quantile"), abs=0.1)
    moved = noise() + 3 * (np.arange(SHAPE[1])[:, None] >= 25)
    assert median_offset(moved, "adaptive") > median_offset(moved, "conformal-quantile") + 0.3
