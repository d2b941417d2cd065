"""Each case is one where two features met, and the answer was wrong or misleading."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from flaws import quiet_series_rates
from helpers import DECILES, RandomWalk, Z, audit, codes, forecast_table, long_table, only, stored, values, walks
from scipy import stats
from simulation import Design
from verdicts import rates

import tsfm_audit
from tsfm_audit import Repair
from tsfm_audit.config.yaml_text import parse_yaml
from tsfm_audit.report.text.answer import answer_of

FAR = (0.01, 0.05, *DECILES, 0.95, 0.99)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def history_of(values):
    """Data that ends where the windows of `forecast_table` begin."""
    return long_table(values, freq=None).assign(ds=lambda table: table["ds"] + 1 - values.shape[1])


def failed(comparison):
    return {(check["score"], check["where"]) for check in comparison.summary["checks"] if check["outcome"] == "fail"}


def answer(done):
    return answer_of(done._record)


def by_region(north_width, out, without=None):
    widths = np.where(np.arange(40) < 2, north_width, 1)[:, None, None, None]
    table = forecast_table(normal(40, 60, 4), widths * Z)
    table["region"] = np.where(table["unique_id"].isin(["s0", "s1"]), "north", "south")
    return tsfm_audit.score(
        table[table["unique_id"] != without], history_of(normal(40, 30)), group_by="region", out=out
    )


def test_shared_windows_keep_the_checks_by_group():
    baseline = by_region(1, "baseline")
    whole = tsfm_audit.compare(baseline, by_region(0.6, "whole"))
    shared = tsfm_audit.compare("baseline", by_region(0.6, "part", "s39"), shared_windows=True)
    assert failed(shared) == failed(whole) == {("cce", "by region: north")}
    assert tsfm_audit.compare(baseline, by_region(1, "same", "s39"), shared_windows=True).outcome == "pass"


def test_shared_windows_give_the_checks_of_two_audits_of_just_those_windows():
    shared = tsfm_audit.compare(by_region(1, "a", "s38"), by_region(0.8, "b"), shared_windows=True)
    direct = tsfm_audit.compare(by_region(1, "c", "s38"), by_region(0.8, "d", "s38"))
    pd.testing.assert_frame_equal(shared.checks, direct.checks, atol=1e-6)


def test_shared_windows_without_the_stored_groups_cannot_pass():
    for folder in (by_region(1, "a").folder, by_region(1, "b", "s39").folder):
        shutil.rmtree(folder / "history")
    gate = tsfm_audit.compare("a", "b", shared_windows=True)
    assert gate.outcome == "undecided"
    assert "by 'region': no folder keeps those groups" in gate.summary["unchecked"][0]


def test_shared_windows_keep_the_check_of_totals():
    actuals, paths = normal(6, 40, 6).cumsum(axis=2), normal(6, 40, 6, 30, seed=1).cumsum(axis=2)

    def scored(draws, out, series):
        keys = forecast_table(actuals[:series], Z)[["unique_id", "cutoff", "ds", "y"]]
        table = keys.loc[keys.index.repeat(30)].assign(sample_id=np.tile(range(30), len(keys)))
        return tsfm_audit.score(table.assign(value=draws[:series].ravel()), out=out)

    shuffled = np.random.default_rng(0).permuted(paths, axis=-1)
    gate = tsfm_audit.compare(scored(paths, "a", 6), scored(shuffled, "b", 5), shared_windows=True)
    assert failed(gate) == {("cce", "of totals over the horizon")}


FLAWS = {  # (actuals, quantiles) of 12 series, 80 origins and 8 steps
    "uneven-steps": (normal(12, 80, 8), np.linspace(0.65, 1.5, 8)[:, None] * Z),
    "coverage-collapse": (normal(12, 80, 8), np.repeat([1, 0.7], 4)[:, None] * Z),
    "calibration-drift": (normal(12, 80, 8), np.linspace(0.8, 1.25, 80)[:, None, None] * Z),
    "biased-median": (normal(12, 80, 8), Z + 0.3),
    "uneven-series": (normal(12, 80, 8), np.repeat([0.5, 2, 1, 1], 3)[:, None, None, None] * Z),
    "outlier-series": (normal(12, 80, 8), np.where(np.arange(12) == 0, 1.5, 0)[:, None, None, None] + Z),
    "interval-levels-as-quantiles": (
        normal(12, 80, 8),
        stats.norm.ppf([0.05, 0.1, 0.15, 0.2, 0.5, 0.8, 0.85, 0.9, 0.95]),
    ),
    "thin-tails": (normal(12, 80, 8), np.clip(Z, -1, 1)),
}


@pytest.mark.parametrize("code", FLAWS)
def test_series_that_are_always_zero_hide_no_finding(code):
    actuals, quantiles = FLAWS[code]
    quantiles = np.broadcast_to(quantiles, (*actuals.shape, 9))
    with_zeros = (np.concatenate([part, np.zeros((36, *part.shape[1:]))]) for part in (actuals, quantiles))
    alone, diluted = (tsfm_audit.score(forecast_table(*both)) for both in ((actuals, quantiles), with_zeros))
    assert code in codes(only(alone)) & codes(only(diluted))
    assert answer(diluted).trust == answer(alone).trust


def test_weights_that_follow_the_actual_leave_the_standings_with_the_verdicts_numbers():
    frames = [long_table(normal(6, 600, seed=seed)).assign(w=lambda table: np.exp(table["y"])) for seed in range(3)]
    datasets = [{"name": str(number), "frame": frame, "weights": "w"} for number, frame in enumerate(frames)]

    class Perfect(RandomWalk):
        def predict(self, batch, steps):
            return tsfm_audit.Quantiles(np.tile(Z, (len(batch), steps, 1)), DECILES)

    done = tsfm_audit.run(
        {"datasets": [one | {"horizon": 2, "test_size": 500} for one in datasets], "models": [Perfect]}
    )
    (standing,) = done.summary["selection"]["standings"]
    assert min(values(result)["cce"] for result in done.summary["results"]) > 0.1
    assert (standing["width_verdict"], standing["cce"]["low"] < 0 < standing["cce"]["high"]) == ("calibrated", True)
    shown = re.findall(r">([+-]0\.\d\d\d)<small>", (done.folder / "report.html").read_text())
    assert max(abs(float(text)) for text in shown) < 0.05


@pytest.mark.parametrize("method", ["conformal-quantile", "conformal", "pit", "adaptive", "sort"])
def test_a_repair_returns_every_level_and_keeps_the_shape_of_the_tails(method):
    actuals, exact = stats.t.ppf(np.random.default_rng(0).random((20, 150, 2)), 4), stats.t.ppf(FAR, 4)
    width = 1 if method == "sort" else 0.7
    table = forecast_table(actuals, width * exact, FAR)
    done = tsfm_audit.score(table, history_of(normal(20, 30)), recalibrate=method, out="out")
    late = stored(done, 1).query("cutoff > 200")
    assert [float(name) for name in late.columns[4:]] == list(FAR)
    np.testing.assert_allclose(late[["0.01", "0.99"]].mean(), exact[[0, -1]], rtol=0.1)

    new = table.head(2).assign(**{"0.85": width * stats.t.ppf(0.85, 4), "0.999": 9.0})
    mended = Repair("out").apply(new).drop(columns=["unique_id", "cutoff", "ds", "y", "repaired"])
    assert [float(name) for name in mended] == sorted([*FAR, 0.85, 0.999])
    assert (np.diff(mended) > 0).all()
    deciles = list(map(str, DECILES))
    if method != "pit":  # which reads the model's whole distribution
        pd.testing.assert_frame_equal(mended[deciles], Repair("out").apply(new[[*new.columns[:3], *deciles]])[deciles])


def test_a_repaired_variant_keeps_its_tail_checks():
    thin = np.clip(stats.norm.ppf(FAR), -1.5, 1.5)
    done = tsfm_audit.score(forecast_table(normal(20, 100, 4), thin, FAR), recalibrate="conformal-quantile")
    assert ["tail-miscalibrated" in codes(result) for result in done.summary["results"]] == [True, True]


def test_a_repair_takes_numbered_series_as_they_come_and_by_name_if_told():
    table = forecast_table(normal(3, 60, 2), 0.7 * Z)
    tsfm_audit.score(table, recalibrate="conformal-quantile", out="out")
    new = table[table["cutoff"] == 0][::-1].assign(**{"0.9": np.arange(6) + 1.0})
    expected = Repair("out").apply(new)
    numbered = new.assign(Store=new["unique_id"].str[1:].astype(int)).drop(columns="unique_id")
    with pytest.warns(UserWarning, match="forecast_columns"):
        unnamed = Repair("out").apply(numbered)
    named = Repair("out").apply(numbered, forecast_columns={"id": "Store"})
    assert unnamed["0.9"].tolist() == named["0.9"].tolist() == expected["0.9"].tolist()
    assert named["unique_id"].tolist() == numbered["Store"].astype(str).tolist()
    with pytest.raises(tsfm_audit.InputError, match="Did you mean 'timezone'"):
        Repair("out").apply(new, timzone="UTC")


@pytest.mark.parametrize("shape", [(5, 20, 4), (5, 200, 2), (40, 6, 4), (200, 2, 4)])
def test_a_group_of_all_the_points_has_the_intervals_of_the_whole(shape):
    def scored(quantiles):
        table = forecast_table(normal(*shape), quantiles).assign(region="all")
        return tsfm_audit.score(table, history_of(normal(shape[0], 40, seed=1)), group_by="region")

    before, after = scored(Z), scored(0.9 * Z + 0.1 * normal(*shape, 1, seed=2))
    for score in ("cce", "scaled_crps"):
        checks = tsfm_audit.compare(before, after).checks.query("score == @score")
        np.testing.assert_allclose(*checks[["change_low", "change_high"]].to_numpy())
        ends = [f"{score}_low", f"{score}_high"]
        np.testing.assert_allclose(after.by_group.query("by == 'region'")[ends], after.scores[ends])


def test_a_group_that_is_audited_alone_gets_the_interval_that_it_has_as_a_group():
    table = forecast_table(normal(6, 24, 4), Z)
    table["region"] = np.where(table["unique_id"] < "s3", "north", "south")
    as_group = tsfm_audit.score(table, group_by="region").by_group.query("group == 'north'")
    alone = tsfm_audit.score(table.query("region == 'north'")).scores
    np.testing.assert_allclose(as_group[["crps_low", "crps_high"]], alone[["crps_low", "crps_high"]])


@pytest.mark.parametrize("kind", ["level", "spread"])
def test_a_shock_that_all_series_share_for_a_window_does_not_condemn_a_perfect_forecaster(kind):
    """Without the history, most of these runs would be condemned."""
    found = [rates(Design(60, origins, 5, kind=kind, stride=5), 12)["perfect: condemned"] for origins in (1, 3, 5)]
    assert np.mean(found) <= stats.binom.ppf(0.99, 36, 0.05) / 36


def test_without_a_history_a_few_origins_give_no_verdict_against_a_model():
    table = forecast_table(normal(300, 3, 8), 0.6 * Z)
    blind = tsfm_audit.score(table)
    assert (only(blind)["verdict"], "about this period only" in answer(blind).held) == ("inconclusive", True)
    assert only(tsfm_audit.score(table, history_of(normal(300, 80, seed=1))))["verdict"] == "overconfident"


def test_quiet_series_decide_neither_the_pick_nor_the_gate():
    found = quiet_series_rates(3)
    assert found.pop("the worse has the lower scaled CRPS") == 1
    assert set(found.values()) == {0}


def two_models(errors_of_second, history=None):
    """The first is exact. The second has further errors of these sizes, by series."""
    actuals = normal(40, 30, 4)
    sizes = np.asarray(errors_of_second, float).reshape(-1, 1, 1, 1) * np.ones((40, 1, 1, 1))
    second = np.hypot(1, sizes) * Z + sizes * normal(40, 30, 4, 1, seed=1)
    tables = {"first": forecast_table(actuals, Z), "second": forecast_table(actuals, second)}
    return tables, history_of(normal(40, 50, seed=2) if history is None else history)


def test_the_scores_count_a_quiet_series_in_full_and_the_answer_says_what_that_would_change():
    history = np.where(np.arange(40)[:, None] == 0, 1e-3, 1) * normal(40, 50, seed=2)
    tables, data = two_models(np.where(np.arange(40) == 0, 0, 0.5), history)
    tables["first"].loc[tables["first"]["unique_id"] == "s0", list(map(str, DECILES))] += 1
    done = tsfm_audit.score(tables, data)
    by_series = done.by_series.groupby("model")["scaled_crps"].mean()
    np.testing.assert_allclose(done.scores["scaled_crps"], by_series)
    assert by_series["second"] < by_series["first"]
    assert done.summary["selection"]["pick"] == "first"
    assert "second leads only by a few whose scale is far too small" in answer(done).why


def test_a_pick_that_hangs_on_a_few_series_says_so():
    tables, data = two_models(np.where(np.arange(40) == 7, 8, 0))
    tables["first"][list(map(str, DECILES))] += 0.2
    assert "Without 1 of the series ('s7'), second would lead." in answer(tsfm_audit.score(tables, data)).why


def test_a_rolling_scale_is_that_of_all_the_history_up_to_each_origin():
    series = walks(2, 60) * np.linspace(1, 5, 60)
    done = audit(long_table(series), RandomWalk, horizon=3, test_size=30, season=2, scoring={"scale": "rolling"})
    errors, widths = [], []
    for row in series:
        for seen in range(30, 58, 3):
            errors += list(np.abs(row[seen : seen + 3] - row[seen - 1]) / np.abs(row[2:seen] - row[: seen - 2]).mean())
            ranges = np.quantile(row[:seen], DECILES[5:]) - np.quantile(row[:seen], DECILES[3::-1])
            widths += list(np.sqrt([1, 2, 3]) * np.mean(2 * Z[5:] / ranges))
    assert (values(only(done))["mase"], values(only(done))["siw"]) == pytest.approx((np.mean(errors), np.mean(widths)))


def test_init_writes_a_rolling_scale_and_a_plain_run_keeps_that_of_its_baselines(cli):
    long_table(walks(5, 200)).to_csv("sales.csv", index=False)
    cli("init", "sales.csv")
    assert parse_yaml(Path("config.yaml").read_text())["scoring"] == {"scale": "rolling"}
    plain = tsfm_audit.run("sales.csv", out="plain", overrides=["models=[seasonal-naive]"])
    named = tsfm_audit.run("sales.csv", out="named", models=["seasonal-naive"])
    assert [done.summary["scoring"]["scale"] for done in (plain, named)] == ["history", "rolling"]


def test_one_scale_for_all_series_lets_the_large_ones_decide():
    sizes = np.where(np.arange(40) < 4, 100.0, 1.0)[:, None, None]

    def with_errors(of_large, of_small):
        errors = np.where(sizes > 1, of_large, of_small)[..., None]
        quantiles = np.hypot(1, errors) * Z + errors * normal(40, 30, 4, 1, seed=5)
        return forecast_table(sizes * normal(40, 30, 4), sizes[..., None] * quantiles)

    tables = {"good on small": with_errors(1, 0), "good on large": with_errors(0, 0.5)}
    done = tsfm_audit.score(tables, history_of(sizes[..., 0] * normal(40, 40, seed=1)), scoring={"scale": "dataset"})
    assert done.summary["selection"]["pick"] == "good on large"


def audit_twice(tables, history):
    """Files of forecasts, on two data sets that are alike."""
    for name, table in tables.items():
        table.to_parquet(f"{name}.parquet")
    data = pd.concat([history, table[["unique_id", "ds", "y"]]])
    horizon = int((table["ds"] - table["cutoff"]).max())
    datasets = [{"name": name, "frame": data, "horizon": horizon, "train_end": 0} for name in "ab"]
    return tsfm_audit.run({"datasets": datasets, "models": [{"forecasts": f"{name}.parquet"} for name in tables]})


def test_over_several_data_sets_the_answer_says_that_a_quiet_series_would_change_it():
    history = np.where(np.arange(40)[:, None] == 0, 1e-3, 1) * normal(40, 50, seed=2)
    tables, data = two_models(np.where(np.arange(40) == 0, 0, 0.5), history)
    tables["first"].loc[tables["first"]["unique_id"] == "s0", list(map(str, DECILES))] += 1
    assert "second leads only by a few" in answer(audit_twice(tables, data)).why


def test_data_sets_that_cannot_see_a_shared_shock_do_not_condemn_together():
    table = forecast_table(0.6 * normal(200, 1, 8) + 1.2, Z)
    (standing,) = audit_twice({"perfect": table}, history_of(normal(200, 2))).summary["selection"]["standings"]
    assert (standing["cce"]["low"] > 0.05, standing["width_verdict"]) == (True, "inconclusive")


def test_a_repair_of_draws_keeps_their_tails():
    rng = np.random.default_rng(0)
    points = forecast_table(rng.standard_t(3, (10, 120, 2)), Z)[["unique_id", "cutoff", "ds", "y"]]
    draws = points.loc[points.index.repeat(200)]
    draws = draws.assign(sample_id=np.tile(range(200), len(points)), value=rng.standard_t(3, len(draws)))
    done = tsfm_audit.score(draws, recalibrate="conformal-quantile", out="out")
    own = np.quantile(draws["value"].to_numpy().reshape(-1, 200), 0.99, axis=1, method="weibull")
    assert stored(done, 1)["0.99"].mean() == pytest.approx(own.mean(), rel=0.1)
    assert ["tail-miscalibrated" in codes(result) for result in done.summary["results"]] == [False, False]


def test_deciles_of_next_to_no_width_do_not_blow_up_a_repaired_tail():
    levels, counts = (*DECILES, 0.99), np.random.default_rng(0).poisson(1.0, (10, 250)).astype(float)
    table = forecast_table(counts[:, 50:].reshape(10, 100, 2), stats.poisson.ppf(levels, 1), levels)
    tsfm_audit.score(table, history_of(counts[:, :50]), recalibrate="conformal", out="out")
    mended = Repair("out").apply(forecast_table(np.zeros((1, 1, 1)), np.r_[1e-4 * np.arange(9), 3], levels))
    assert 3 < mended["0.99"].item() < 3 + 3 * mended["0.9"].item()


@pytest.mark.parametrize(("size", "relation"), [(0.1, "about as good"), (1, "worse")])
@pytest.mark.parametrize("targets", [1, 2])
def test_the_pick_says_when_the_runner_up_is_about_as_good(size, relation, targets):
    tables, data = two_models(size)
    for name, table in tables.items():
        table.to_parquet(f"{name}.parquet")
    data = pd.concat([data, tables["first"][["unique_id", "ds", "y"]]])
    datasets = [{"name": str(number), "frame": data, "horizon": 4, "train_end": 0} for number in range(targets)]
    done = tsfm_audit.run({"datasets": datasets, "models": [{"forecasts": f"{name}.parquet"} for name in tables]})
    assert done.summary["selection"]["choices"][0]["contenders"][1]["relation"] == relation
    assert ("second is about as good" in answer(done).why) == (relation == "about as good")


def test_a_model_with_absurd_errors_at_one_origin_is_worse_and_a_gap_in_little_data_is_not_known():
    tables, data = two_models(0)
    tables["second"].loc[tables["second"]["cutoff"] == 40, list(map(str, DECILES))] += 1e6
    (choice,) = tsfm_audit.score(tables, data).summary["selection"]["choices"]
    assert (choice["contenders"][1]["relation"], choice["contenders"][1]["among_best"]) == ("worse", False)

    few = {name: table.query("unique_id == 's0' and cutoff < 24") for name, table in two_models(0.5)[0].items()}
    (choice,) = tsfm_audit.score(few, data).summary["selection"]["choices"]
    assert choice["contenders"][1]["relation"] == "not known"
    assert "too little data to know" in choice["why"]


def test_a_biased_model_is_not_said_to_be_of_the_right_width():
    told = answer(tsfm_audit.score(forecast_table(normal(20, 100, 4), 1.03 * Z + 0.25)))
    assert (told.trust, "right width" in told.held, "It is biased" in told.held) == ("No", False, True)


def test_an_open_verdict_gives_a_range_that_coverage_can_have():
    told = answer(tsfm_audit.score(forecast_table(normal(1, 4, 4), Z)))
    low, high = map(int, re.search(r"may hold from (\d+)% to (\d+)%", told.held).groups())
    assert 0 <= low < 80 < high <= 100


def test_hours_name_their_zone():
    table = forecast_table(normal(6, 200, 3), Z)
    for key in ("cutoff", "ds"):
        table[key] = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(table[key], "h")
    table["y"] *= np.where(table["ds"].dt.hour < 3, 3, 1)
    done = tsfm_audit.score(table, out="out")
    assert "At 00:00-03:00 (UTC) the 80% interval" in " ".join(answer(done).failures)
    assert "Hours and days are in UTC." in Path("out/report.html").read_text()


def test_the_data_that_an_undecided_gate_asks_for_settles_it(cli):
    def gate(origins):
        for seed, name in enumerate("ab", 1):
            quantiles = Z + 0.25 * normal(4, origins, 4, 1, seed=seed)
            tsfm_audit.score(forecast_table(normal(4, origins, 4), quantiles), out=name)
        return cli("compare", "a", "b")

    status, out, _ = gate(30)
    growth = max(map(float, re.findall(r"About ([\d.]+) times the data should settle it", out)))
    assert (status, gate(round(30 * growth))[0]) == (4, 0)


def test_a_gap_of_mere_rounding_is_said_in_plain_figures():
    assert "at most 0.1% higher" in answer(tsfm_audit.score(*two_models(1e-7))).why
