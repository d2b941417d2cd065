"""The monitor raises an alarm soon after a break, and hardly ever without one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, Z, forecast_table
from scipy import stats

import tsfm_audit
from tsfm_audit import InputError
from tsfm_audit.inference.change_detection import evidence_of

BREAK = 50


def errors(seed=0, shape=(25, 104, 1), rho=0.3):
    rng = np.random.default_rng(seed)
    return np.sqrt(rho) * rng.normal(size=shape[1:]) + np.sqrt(1 - rho) * rng.normal(size=shape)


def broken(change, seed=0, until=np.inf):
    values, origin = errors(seed), np.arange(104)[:, None]
    return forecast_table(np.where((origin >= BREAK) & (origin < until), change(values), values), Z)


@pytest.mark.parametrize("start", [0, 300])
def test_at_the_edge_of_the_tolerance_false_alarms_in_any_period_are_under_alpha(start):
    """The worst case: all series miss together, and as often as is allowed."""
    misses = (np.random.default_rng(0).random((3000, start + 104)) < 0.25).astype(float)
    evidence = evidence_of(misses, np.full(3000, 0.25), np.full(3000, 0.05), 104)
    assert 0 < (evidence[:, start:] >= 1).any(axis=1).mean() <= 0.05


def test_sound_forecasts_of_awkward_data_raise_no_alarm():
    rng = np.random.default_rng(0)
    sparse = forecast_table(rng.poisson(0.2, (25, 104, 1)).astype(float), stats.poisson.ppf(DECILES, 0.2))
    heavy = forecast_table(stats.t.ppf(stats.norm.cdf(errors(rho=0.8)), 2), stats.t.ppf(DECILES, 2))
    walk = errors(shape=(25, 116, 1), rho=0.6)[..., 0].cumsum(axis=1)
    ahead = np.lib.stride_tricks.sliding_window_view(walk, 13, axis=1)
    overlapping = forecast_table(ahead[..., 1:], ahead[..., :1, None] + np.sqrt(np.arange(1, 13))[:, None] * Z)
    overlapping[["cutoff", "ds"]] = overlapping[["cutoff", "ds"]].sub(overlapping["cutoff"] * 11 // 12, axis=0)
    for table in (sparse, heavy, overlapping):
        watched = tsfm_audit.monitor(table)
        assert (watched.outcome, len(watched.alarms), watched.summary["ended_alarms"]) == ("ok", 0, [])


@pytest.mark.parametrize(("factor", "most"), [(2, 15), (1.5, 25)])
def test_larger_errors_raise_an_alarm_soon_and_it_says_since_when(factor, most):
    alarms = pd.concat(tsfm_audit.monitor(broken(lambda x: factor * x, seed)).alarms for seed in range(9))
    alarms = alarms[alarms["kind"] == "too narrow"].astype({"raised": int, "since": int})
    assert len(alarms) == 9
    assert (alarms["raised"] - BREAK + 1).median() <= most
    assert abs(alarms["since"].median() - BREAK) <= 2
    assert alarms["observed"].mean() == pytest.approx(2 * stats.norm.cdf(Z[-1] / factor) - 1, abs=0.03)


@pytest.mark.parametrize(
    ("change", "kind"), [(lambda x: x + 1.2, "too low"), (lambda x: x - 1.2, "too high"), (lambda x: x / 9, "too wide")]
)
def test_a_bias_and_wide_intervals_are_named(change, kind):
    values = errors(shape=(25, 130, 1))
    watched = tsfm_audit.monitor(forecast_table(np.where(np.arange(130)[:, None] >= BREAK, change(values), values), Z))
    assert kind in set(watched.alarms["kind"]) <= {kind, "too narrow"}


def test_an_alarm_names_its_model_and_its_group():
    sound, bad = forecast_table(errors(), Z, model="sound"), forecast_table(errors(), Z, model="bad")
    log = pd.concat([sound, bad], ignore_index=True)
    log["region"] = np.where(log["unique_id"].isin(["s0", "s1", "s2", "s3"]), "north", "south")
    log.loc[
        (log["model"] == "bad") & (log["region"] == "north") & (log["cutoff"] >= BREAK), list(map(str, DECILES))
    ] /= 4
    alarms = tsfm_audit.monitor(log, group_by="region").alarms
    assert ("bad", "region", "north") in set(alarms[["model", "by", "group"]].itertuples(index=False))
    assert (set(alarms["model"]), "south" in set(alarms["group"])) == ({"bad"}, False)


def test_a_fault_of_only_the_late_steps_of_overlapping_windows_shows():
    data = errors(shape=(25, 204, 1))[..., 0]
    ahead = np.lib.stride_tricks.sliding_window_view(data, 4, axis=1)
    log = forecast_table(ahead, np.array([1, 0.3, 0.3, 0.3])[:, None] * Z)
    log[["cutoff", "ds"]] = log[["cutoff", "ds"]].sub(log["cutoff"] * 3 // 4, axis=0)
    assert tsfm_audit.monitor(log).alarms[["kind", "last_step"]].values.tolist() == [["too narrow", 4]]


def test_each_look_is_the_start_of_the_later_ones_and_the_order_of_rows_is_nothing():
    log = broken(lambda x: 2 * x)
    (alarm,) = tsfm_audit.monitor(log).summary["alarms"]
    raised = int(alarm["raised"])
    assert tsfm_audit.monitor(log[log["cutoff"] < raised]).outcome == "ok"
    assert tsfm_audit.monitor(log[log["cutoff"] <= raised]).alarms["raised"].item() == alarm["raised"]
    assert tsfm_audit.monitor(log.sample(frac=1, random_state=0)).summary["alarms"] == [alarm]


def test_late_actuals_add_no_evidence_until_they_come_and_revised_ones_count_as_revised():
    log = broken(lambda x: 9 * x).query("cutoff < 53")
    data = log[["unique_id", "ds", "y"]]

    def evidence(actuals):
        return tsfm_audit.monitor(log.drop(columns="y"), actuals).summary["watched"][0]["evidence"]["too narrow"]

    only_misses_so_far = data[(data["ds"] <= BREAK) | (data["y"].abs() > 2)]
    assert evidence(only_misses_so_far) <= evidence(data)
    right = forecast_table(errors(), Z).query("cutoff < 53")[["unique_id", "ds", "y"]]
    revised = pd.concat([data.assign(as_of="2024-01-01"), right.assign(as_of="2024-02-01")])
    assert evidence(revised) == evidence(right) < evidence(data) / 5


def test_a_series_that_never_reports_hides_no_break():
    log = broken(lambda x: 2 * x)
    assert tsfm_audit.monitor(log.assign(y=log["y"].mask(log["unique_id"] < "s2"))).outcome == "alarm"


def test_an_alarm_ends_after_its_cause():
    watched = tsfm_audit.monitor(broken(lambda x: 3 * x, until=65))
    (ended,) = watched.summary["ended_alarms"]
    assert (watched.outcome, 65 < int(ended["ended"]) < 100) == ("ok", True)


def test_a_service_level_and_totals_are_watched():
    upper = broken(lambda x: np.where(x > 1, 2.5 * x, x))
    kinds = tsfm_audit.monitor(upper, scoring={"service_level": 0.95}).alarms["kind"]
    assert list(kinds) == ["quantile too low"]
    steps = forecast_table(errors(shape=(25, 104, 7)), Z)
    assert tsfm_audit.monitor(steps).outcome == "ok"
    assert list(tsfm_audit.monitor(steps, total=True).alarms["kind"]) == ["too wide"]


def test_the_command_exits_with_1_and_writes_a_page_and_json(cli):
    broken(lambda x: 2 * x).assign(model="<b>").to_csv("log.csv", index=False)
    status, out, _ = cli("monitor", "log.csv", "--out", "out")
    summary, page = json.loads(Path("out/summary.json").read_text()), Path("out/report.html").read_text()
    assert (status, summary["outcome"], summary["format_version"]) == (1, "alarm", 3)
    assert summary["alarms"][0]["message"] in out
    assert ("What to do" in out, "Coverage, first step" in page, "&lt;b&gt;" in page) == (True, True, True)
    assert cli("monitor", "log.csv", "--out", "out")[0] == 1
    assert "monitor's report" in cli("score", "log.csv", "--out", "out")[2]
    Path("log.csv").write_text("unique_id,cutoff,ds,0.1,0.9\n")
    status, _, err = cli("monitor", "log.csv", "--out", "out")
    assert (status, "has no rows" in err, Path("out/summary.json").exists()) == (2, True, False)


def test_a_misread_log_blames_no_model_and_a_new_model_waits_for_its_actuals():
    log = forecast_table(errors() + 100, Z + 100, model="old")
    data, log = log[["unique_id", "ds", "y"]], log.drop(columns="y")
    new = log.query("cutoff == 0").assign(model="new", cutoff=104, ds=105)
    assert [one["model"] for one in tsfm_audit.monitor(pd.concat([log, new]), data).summary["watched"]] == ["old"]
    with pytest.raises(InputError, match="set `missing` to"):
        tsfm_audit.monitor(log, data.assign(y=data["y"].mask(data["ds"] > 90, -999)))
    with pytest.raises(InputError, match="`weights` does not apply"):
        tsfm_audit.monitor(log, data, weights="y")


def test_an_alarm_that_has_ended_is_printed_and_its_peak_is_drawn(cli):
    values = errors(shape=(25, 1500, 1))
    values[:, 700:712] *= 3
    forecast_table(values, Z).to_csv("log.csv", index=False)
    status, out, _ = cli("monitor", "log.csv", "--out", "out")
    assert (status, "alarm that has ended" in out) == (0, True)
    assert "100% of the threshold" in Path("out/report.html").read_text()


@pytest.mark.parametrize("late", [1, 12], ids=["one straggler", "half"])
def test_series_whose_origins_differ_are_all_watched(late):
    values = errors(shape=(25, 60, 4))
    values[late:, :, 1:] *= 3  # at the later steps of the others
    log = forecast_table(values, Z)
    is_late = log["unique_id"].isin(log["unique_id"].unique()[:late])
    log["ds"] += 3 * log["cutoff"] - is_late + 1  # no two windows of a series overlap
    log["cutoff"] += 3 * log["cutoff"] - is_late + 1
    watched = tsfm_audit.monitor(log)
    assert list(watched.alarms["kind"]) == ["too narrow"]
    assert watched.summary["watched"][0]["held"] == pytest.approx((np.abs(values) < Z[-1]).mean(), abs=0.03)


def test_a_tenfold_break_stays_an_alarm_and_a_misread_model_stops_no_other():
    values = errors() + 100
    log = forecast_table(np.where(np.arange(104)[:, None] > 8, 10 * values, values), Z + 100)
    assert "too low" in list(tsfm_audit.monitor(log).alarms["kind"])
    narrow, in_grams = (
        forecast_table(values, 100 + Z / 3, model="narrow"),
        forecast_table(values, 1000 * (Z + 100), model="g"),
    )
    watched = tsfm_audit.monitor(pd.concat([narrow, in_grams]))
    assert (set(watched.alarms["model"]), watched.summary["failures"][0]["model"]) == ({"narrow"}, "g")


def test_an_alarm_on_a_level_that_the_log_lacks_says_so():
    log = forecast_table(np.exp(1.5 * errors()), np.exp(1.5 * Z))
    (advice,) = tsfm_audit.monitor(log, scoring={"service_level": 0.99}).alarms["advice"]
    assert "extrapolated" in advice


def upper_quantiles(levels, factor=1.0):
    """Exact for skewed actuals, until those grow by `factor`. No interval can be made of them but by extrapolating."""
    growth = np.where(np.arange(300)[:, None] < 200, 1, factor)
    log = forecast_table(growth * np.exp(errors(shape=(20, 300, 1), rho=0)), Z)
    exact = {str(level): stats.lognorm(1).ppf(level) for level in levels}
    return log.drop(columns=list(map(str, DECILES))).assign(**exact)


@pytest.mark.parametrize(
    ("levels", "service_level", "kinds"),
    [
        ((0.5, 0.9, 0.95), 0.95, {"quantile too low", "quantile too high", "too low", "too high"}),
        ((0.9, 0.95), 0.95, {"quantile too low", "quantile too high"}),
        ((0.5, 0.9), None, {"too low", "too high"}),
    ],
)
def test_only_what_the_log_gives_is_watched(levels, service_level, kinds):
    scoring = {"service_level": service_level}
    sound = tsfm_audit.monitor(upper_quantiles(levels), scoring=scoring, out="out")
    (watched,) = sound.summary["watched"]
    assert (sound.outcome, set(watched["evidence"])) == ("ok", kinds)
    assert watched["held"] == pytest.approx(service_level or 0.5, abs=0.02)
    assert " covered " in next(Path("out").glob("*.html")).read_text()
    assert tsfm_audit.monitor(upper_quantiles(levels, factor=3), scoring=scoring).outcome == "alarm"


def test_a_log_with_nothing_to_watch_is_told_to_name_a_level():
    with pytest.raises(InputError, match=r"`scoring.service_level` to its level, such as 0\.95"):
        tsfm_audit.monitor(upper_quantiles((0.9, 0.95)))


def test_days_of_zero_that_have_no_row_raise_no_alarm():
    counts = stats.poisson(0.3)
    log = forecast_table(counts.rvs((25, 104, 1), random_state=0), counts.ppf(DECILES))
    sales, log = log.loc[log["y"] > 0, ["unique_id", "ds", "y"]], log.drop(columns="y")
    with pytest.raises(InputError, match="set `absent_rows` to zero"):
        tsfm_audit.monitor(log, sales)
    assert tsfm_audit.monitor(log, sales, absent_rows="zero").outcome == "ok"
    assert tsfm_audit.monitor(log, sales, absent_rows="missing").outcome == "alarm"
