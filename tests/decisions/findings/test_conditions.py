"""Where a model fails: by condition, in a tail and over totals. benchmarks/flaws.py measures the rates."""

import flaws
import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, Z, codes, forecast_table, long_table, only, values
from scipy import stats

import tsfm_audit

DAYS = pd.date_range("2024-01-01", periods=1 + 7 * 60)
NOISE = np.random.default_rng(0).normal(size=(12, 60, 7))
WEEKEND = np.asarray(DAYS[1:].dayofweek >= 5).reshape(60, 7)
ACTUALS = NOISE * np.where(WEEKEND, 2, 1)


def dated(table):
    return table.assign(cutoff=DAYS[table["cutoff"]], ds=DAYS[table["ds"]])


ONE_WIDTH, RIGHT = dated(forecast_table(ACTUALS, 1.2 * Z)), dated(forecast_table(ACTUALS, (1 + WEEKEND)[..., None] * Z))


def group(done, by, name):
    (row,) = done.by_group.query("by == @by and group == @name").to_dict("records")
    return row


@pytest.mark.parametrize("flaw", flaws.FLAWS, ids=lambda flaw: flaw.__name__)
def test_each_flaw_is_named_and_stopped_by_the_gate(flaw):
    found = flaws.rates(flaw, 2)
    assert (found["gate fails it"], found["clearly worse, and picked"]) == (1, 0)
    assert (found["named"], found["the good one has a finding"]) == (flaws.FLAWS[flaw] is not None, 0)


def test_the_worst_condition_is_named_in_a_sentence_and_costs_the_recommendation():
    done = tsfm_audit.score({"flat": ONE_WIDTH, "right": RIGHT}, out="out")
    flat, right = done.summary["results"]
    held = (np.abs(ACTUALS[:, WEEKEND]) <= 1.2 * Z[-1]).mean()
    (message,) = [finding["message"] for finding in flat["findings"] if finding["code"] == "uneven-conditions"]
    assert message.startswith(f"On Saturdays and Sundays the 80% interval held {held:.0%} of 1,440 actuals")
    assert (flat["verdict"], "uneven-conditions" in codes(right)) == ("calibrated", False)
    assert done.summary["selection"]["recommended"] == "right"
    assert len(pd.read_csv("out/scores_by_group.csv")) == len(done.by_group)
    assert "Where each variant fails" in (done.folder / "report.html").read_text()


def test_scores_by_group_are_those_of_its_points_and_each_condition_holds_all_points():
    done = tsfm_audit.score(ONE_WIDTH)
    sundays = ONE_WIDTH[ONE_WIDTH["ds"].dt.dayofweek == 6]
    row = group(done, "weekday", "Sundays")
    inside = sundays["y"].abs().to_numpy()[:, None] <= 1.2 * Z[5:]
    assert (row["points"], row["mae"], row["cce"]) == pytest.approx(
        (720, sundays["y"].abs().mean(), 0.5 - inside.mean())
    )
    assert row["cce_high"] - row["cce"] == pytest.approx(2.1 * inside.mean(axis=1).std() / np.sqrt(720), rel=0.4)
    assert set(done.by_group.groupby("by")["points"].sum()) == {len(ONE_WIDTH)}


def test_no_built_in_condition_looks_past_the_origin():
    def sizes(last_week):
        actuals = np.concatenate([NOISE[:, :-1], last_week * NOISE[:, -1:]], axis=1)
        return tsfm_audit.score(forecast_table(actuals, Z)).by_group[["by", "group", "points"]]

    pd.testing.assert_frame_equal(sizes(1), sizes(2))


def test_a_users_columns_group_by_text_and_by_fifths_of_a_number():
    price = np.random.default_rng(1).uniform(1, 9, NOISE.size)
    table = forecast_table(NOISE * np.where(price > 7.4, 2.5, 1).reshape(NOISE.shape), Z)
    table = table.assign(price=price, region=np.where(table["unique_id"] < "s4", "north", "south"))
    done = tsfm_audit.score(table, group_by=["region", "price"])
    assert group(done, "region", "north")["mae"] == pytest.approx(table.query("region == 'north'")["y"].abs().mean())
    assert done.by_group.query("by == 'price'")["points"].tolist() == pytest.approx([len(table) / 5] * 5, abs=1)
    assert "Where price is 7.3" in done.summary["selection"]["reason"]


def test_weights_count_and_those_that_follow_the_actual_condemn_no_perfect_forecaster():
    table = forecast_table(5 + NOISE, 5 + Z).assign(revenue=lambda rows: rows["y"] ** 2, one=1.0)
    result = only(tsfm_audit.score(table, weights="revenue"))
    assert values(result)["mae"] == pytest.approx(np.average((table["y"] - 5).abs(), weights=table["revenue"]))
    assert (result["verdict"], result["points"]) == ("calibrated", len(table))
    assert "column-follows-actuals" in codes(result)
    assert "uneven-conditions" not in codes(only(tsfm_audit.score(table, group_by="revenue")))
    assert values(only(tsfm_audit.score(table, weights="one"))) == pytest.approx(values(only(tsfm_audit.score(table))))


def test_a_heavy_series_decides_a_weighted_verdict():
    table = forecast_table(NOISE * np.array([1.6] + 11 * [1])[:, None, None], Z)
    table["volume"] = np.where(table["unique_id"] == "s0", 100.0, 1.0)
    assert [only(tsfm_audit.score(table, weights=by))["verdict"] for by in (None, "volume")] == [
        "calibrated",
        "overconfident",
    ]


def test_the_repair_by_season_mends_the_weekends_and_is_saved():
    done = tsfm_audit.score(ONE_WIDTH, recalibrate="by-season", out="out")
    result = done.summary["results"][1]
    repaired = pd.read_parquet(done.folder / result["forecasts"]).query("ds >= '2024-04-01'")
    inside = repaired["y"].between(repaired["0.1"], repaired["0.9"])
    assert inside.groupby(repaired["ds"].dt.dayofweek >= 5).mean().tolist() == pytest.approx([0.8, 0.8], abs=0.03)

    applied = tsfm_audit.Repair(done.folder / result["repair"]["file"]).apply(ONE_WIDTH)
    widths = (applied["0.9"] - applied["0.1"]).groupby(applied["ds"].dt.dayofweek >= 5).mean()
    assert widths.tolist() == pytest.approx([2 * Z[-1], 4 * Z[-1]], rel=0.06)


def test_small_groups_take_the_repair_of_all_groups_together():
    few = ONE_WIDTH[ONE_WIDTH["unique_id"] == "s0"]
    scores = tsfm_audit.score(few, recalibrate=["by-season", "conformal-quantile"]).scores["crps"]
    assert scores[1] == scores[2] != scores[0]


def test_the_gate_names_the_group_from_a_stored_baseline_and_waits_only_for_named_groups():
    rare = np.arange(len(RIGHT)) % 400 == 0
    other = RIGHT.assign(**{str(level): RIGHT[str(level)] + 0.2 * NOISE.ravel()[::-1] for level in DECILES})
    for name, table in {"right": RIGHT, "flat": ONE_WIDTH, "other": other}.items():
        tsfm_audit.score(table, out=name)
    assert {"by weekday: Saturdays", "by weekday: Sundays"} <= set(
        tsfm_audit.compare("right", "flat").checks["worst"].sum()
    )
    assert tsfm_audit.compare("right", "other").outcome == "pass"
    named = [tsfm_audit.score(table.assign(promo=rare), group_by="promo") for table in (RIGHT, other)]
    assert tsfm_audit.compare(*named).outcome == "undecided"


def test_the_parts_of_the_quantile_score_tell_miscalibration_from_ignorance():
    signal = np.random.default_rng(1).normal(size=NOISE.shape)
    forecasts = {"ignorant": np.sqrt(2) * Z, "narrow": signal[..., None] + 0.2 * Z, "right": signal[..., None] + Z}
    done = tsfm_audit.score({name: forecast_table(signal + NOISE, q) for name, q in forecasts.items()})
    ignorant, narrow, right = (result["decomposition"] for result in done.summary["results"])
    best = 2 * stats.norm.pdf(Z).mean()  # the quantile CRPS of the right forecast
    assert ignorant["uncertainty"] == pytest.approx(np.sqrt(2) * best, rel=0.04)
    assert max(ignorant["discrimination"], ignorant["miscalibration"], right["miscalibration"]) < 0.03 * best
    assert right["discrimination"] == pytest.approx((np.sqrt(2) - 1) * best, rel=0.12)
    cost = done.scores["crps_quantile"][1] - done.scores["crps_quantile"][2]
    assert narrow["miscalibration"] == pytest.approx(cost, rel=0.2)


def test_a_baseline_of_many_series_stays_small():
    actuals = np.random.default_rng(0).normal(size=(5000, 1, 6))
    history = long_table(actuals[:50, 0], freq=None).assign(ds=lambda table: table["ds"] - 5)
    folder = tsfm_audit.score(forecast_table(actuals, Z), history, out="out").folder
    assert (folder / "sums.npz").stat().st_size < 30_000
    assert tsfm_audit.compare(folder, tsfm_audit.score(forecast_table(actuals, 0.8 * Z), history)).outcome == "fail"
