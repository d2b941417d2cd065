"""One series' ties do not excuse another's misses."""

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, Z, codes, forecast_table, only, values
from scipy import stats

import tsfm_audit

SHAPE = (100, 4)  # origins and steps of each series


def panel(width, means):
    """Ten Gaussian series whose intervals are `width` times what they should be, and exactly forecast counts."""
    rng, means = np.random.default_rng(0), np.array(means, dtype=float)[:, None, None]
    actuals = np.concatenate([rng.normal(size=(10, *SHAPE)), rng.poisson(means, (len(means), *SHAPE))])
    quantiles = np.concatenate([np.tile(width * Z, (10, 1, 1, 1)), stats.poisson.ppf(DECILES, means[..., None])])
    return forecast_table(actuals, quantiles)


@pytest.mark.parametrize("mean", [0, 0.3, 1, 4])
def test_exactly_forecast_counts_only_dilute_the_error_of_the_other_series(mean):
    alone, mixed = (values(only(tsfm_audit.score(panel(0.6, means)))) for means in ([], [mean] * 10))
    for score in ("pce", "cce", "tpce", "tcce"):
        assert mixed[score] == pytest.approx(alone[score] / 2, abs=0.003), score


def test_the_interval_of_a_diluted_score_is_diluted_as_much():
    alone, mixed = (only(tsfm_audit.score(panel(0.6, means)))["metrics"]["cce"] for means in ([], [0] * 10))
    assert mixed == pytest.approx({end: value / 2 for end, value in alone.items()})


@pytest.mark.parametrize(("width", "verdict"), [(0.8, "overconfident"), (1, "calibrated"), (1.3, "underconfident")])
def test_series_that_never_sell_change_no_verdict_however_many_they_are(width, verdict):
    alone, mixed = (only(tsfm_audit.score(panel(width, means))) for means in ([], [0] * 90))
    assert (alone["verdict"], mixed["verdict"]) == (verdict, verdict)
    (finding,) = [finding for finding in mixed["findings"] if finding["code"] == "flat-forecasts"]
    assert "90% of" in finding["message"]
    assert f"CCE {values(alone)['cce']:+.3f}" in finding["message"]
    assert "flat-forecasts" not in codes(alone)


def test_nor_the_outcome_of_the_gate_between_stored_runs():
    for name, width in {"exact": 1, "close": 0.99, "narrow": 0.8}.items():
        tsfm_audit.score(panel(width, [0] * 90), out=name)
    assert tsfm_audit.compare("exact", "close")
    assert not tsfm_audit.compare("exact", "narrow")
    checks = tsfm_audit.compare("exact", "narrow").checks.set_index("score")
    assert checks.loc[["cce", "cce_late"], "outcome"].tolist() == ["fail", "fail"]


@pytest.mark.parametrize("shape", [(60, 100, 4), (24_000, 1, 1)], ids=["long series", "a point each"])
def test_a_perfect_forecaster_of_counts_of_every_size_is_calibrated(shape):
    rng = np.random.default_rng(0)
    means = 10 ** rng.uniform(-2, 2, (shape[0], 1, 1))
    result = only(
        tsfm_audit.score(forecast_table(rng.poisson(means, shape), stats.poisson.ppf(DECILES, means[..., None])))
    )
    assert result["verdict"] == "calibrated"
    assert values(result)["pce"] < 0.003


def as_draws(actuals, draws):
    table = forecast_table(actuals, draws, levels=range(draws.shape[-1]))
    return table.melt(["unique_id", "cutoff", "ds", "y"], var_name="sample_id")


def test_a_perfect_sampler_of_very_rare_events_is_calibrated_though_its_few_draws_often_hold_none():
    rng = np.random.default_rng(0)
    result = only(tsfm_audit.score(as_draws(rng.poisson(0.01, (100, 100, 4)), rng.poisson(0.01, (100, 100, 4, 9)))))
    assert result["verdict"] == "calibrated"


def test_draws_that_are_too_narrow_are_caught_among_series_that_never_sell():
    rng, sells = np.random.default_rng(0), (np.arange(40) < 4)[:, None, None]
    table = as_draws(sells * rng.normal(size=(40, *SHAPE)), sells[..., None] * rng.normal(0, 0.6, (40, *SHAPE, 19)))
    assert only(tsfm_audit.score(table))["verdict"] == "overconfident"


def test_the_order_of_the_series_and_so_of_the_shards_changes_no_score():
    table = panel(0.8, [0, 0.3, 1, 4] * 3)
    renamed = table.assign(unique_id="s" + (99 - table["unique_id"].str[1:].astype(int)).astype(str))
    pd.testing.assert_frame_equal(tsfm_audit.score(table).scores, tsfm_audit.score(renamed).scores)
