"""One series' ties do not excuse another's misses."""

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, Z, codes, forecast_table, long_table, only, values
from scipy import stats
from simulation import Design, scored, simulate, tally_of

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
    assert mixed["tolerance"] == pytest.approx({name: 0.1 * limit for name, limit in alone["tolerance"].items()})
    assert codes(mixed) - codes(alone) >= {"diluted-by-ties"}


def test_nor_the_outcome_of_the_gate_between_stored_runs():
    for name, width in {"exact": 1, "close": 0.99, "narrow": 0.8}.items():
        tsfm_audit.score(panel(width, [0] * 90), out=name)
    assert tsfm_audit.compare("exact", "close")
    assert not tsfm_audit.compare("exact", "narrow")
    checks = tsfm_audit.compare("exact", "narrow").checks.set_index("score")
    assert checks.loc[["cce", "cce_late"], "outcome"].tolist() == ["fail", "fail"]


@pytest.mark.parametrize(
    "shape", [(60, 100, 4), (2000, 1, 12), (24_000, 1, 1)], ids=["long", "one origin", "a point each"]
)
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


def test_a_point_forecast_of_live_series_is_not_excused_by_its_hits_on_dead_ones():
    history = np.random.default_rng(0).normal(size=(40, 401)) * (np.arange(40) < 4)[:, None]
    table = forecast_table(history[:, 1:].reshape(40, *SHAPE), history[:, :-1:4, None, None] + 0 * Z)
    result = only(tsfm_audit.score(table, long_table(history, freq=None)))
    assert result["verdict"] == "overconfident"
    assert values(result)["cce"] == pytest.approx(0.5 * 4 / 40, abs=0.002)


def zero_inflated(levels, zero):
    """Quantiles of a distribution that is zero with this chance, and otherwise exponential."""
    return -np.log(np.minimum((1 - np.asarray(levels)) / (1 - zero), 1))


@pytest.mark.parametrize("zero", [0.45, 0.75, 0.85])
@pytest.mark.parametrize(("factor", "right"), [(1, True), (100, False), (0.01, False)])
def test_the_few_positive_quantiles_of_a_sparse_series_decide_its_verdict(zero, factor, right):
    actuals = zero_inflated(np.random.default_rng(0).random((30, *SHAPE)), zero)
    table = forecast_table(actuals, factor * zero_inflated(DECILES, zero))
    verdict = only(tsfm_audit.score(table, confirm_reading=True))["verdict"]  # a factor of 100 looks like cents
    assert verdict != "inconclusive"
    assert (verdict == "calibrated") == right


def test_series_that_launch_midway_are_neither_noise_nor_drift():
    live = ((np.arange(20) < 10)[:, None] | (np.arange(SHAPE[0]) >= 50))[..., None]
    actuals = live * np.random.default_rng(0).normal(size=(20, *SHAPE))
    exact, narrow = (tsfm_audit.score(forecast_table(actuals, live[..., None] * width * Z)) for width in (1, 0.7))
    assert only(exact)["verdict"] == "calibrated"
    assert "calibration-drift" not in codes(only(exact))
    assert tsfm_audit.compare(exact, narrow).outcome == "fail"


@pytest.mark.parametrize("coarse", ["forecasts", "actuals"])
def test_single_precision_on_either_side_loses_no_tie(coarse):
    actuals, capped = (
        np.minimum(np.random.default_rng(0).normal(size=(10, *SHAPE)) + 3.7, 3.6),
        np.minimum(Z + 3.7, 3.6),
    )
    table = forecast_table(actuals, capped)
    rounded = table.astype(dict.fromkeys(["y"] if coarse == "actuals" else map(str, DECILES), np.float32))
    for score in ("pce", "cce"):
        assert values(only(tsfm_audit.score(rounded)))[score] == values(only(tsfm_audit.score(table)))[score]


def test_a_level_far_beyond_single_precision_gains_no_tie():
    actuals = np.random.default_rng(0).normal(size=(10, *SHAPE))
    low, high = (only(tsfm_audit.score(forecast_table(level + actuals, level + 0.5 * Z))) for level in (0, 1e9))
    assert values(high)["cce"] == pytest.approx(values(low)["cce"])


def test_the_noise_of_few_draws_does_not_hide_how_series_move_together():
    rng = np.random.default_rng(0)
    actuals = (np.sqrt(0.7) * rng.normal(size=(200, 1, 48)) + np.sqrt(0.3) * rng.normal(size=48)).cumsum(axis=-1)
    spread = np.sqrt(np.arange(1, 49))[:, None]
    exact, drawn = (
        only(tsfm_audit.score(table))["dependence"]["correlation"]
        for table in (
            forecast_table(actuals, spread * Z),
            as_draws(actuals, spread * rng.normal(size=(200, 1, 48, 40))),
        )
    )
    assert exact > 0.2
    assert drawn == pytest.approx(exact, rel=0.3)


def test_sparse_series_that_fall_quiet_together_at_one_origin_prove_no_error():
    design = Design(200, 1, 12, 0.9, 0.3, floor=2.0)
    verdicts = []
    for seed in range(150):
        world = simulate(design, np.random.default_rng(seed))
        tally = tally_of(world.windows, world.deciles())
        verdicts.append(scored(tally).verdicts.overall)
    assert np.isin(verdicts, ["calibrated", "inconclusive"]).mean() >= 0.95
