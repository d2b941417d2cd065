"""An ordinary file gives the scores of its plainest form: at once, or by the remedy of one message."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from saved_files import found, read, remedy, said
from scipy.special import ndtri

import tsfm_audit
from tsfm_audit import InputError

LEVELS = ["0.1", "0.5", "0.9"]
DECILES = [k / 10 for k in range(1, 10)]


def world(freq="D", start="2021-01-03", *, levels=(0.1, 0.5, 0.9), horizon=4, stride=4, wave=0, ids="ab", seed=0):
    """Series that are autoregressive about a wave, and their exact quantiles. `lead` is for a test to keep or drop."""
    rng, length, phi = np.random.default_rng(seed), 150, 0.7
    times, steps = pd.date_range(start, periods=length, freq=freq), np.arange(1, horizon + 1)
    data, forecasts = [], []
    for number, name in enumerate(ids):
        mean = 200 + 60 * number + wave * np.sin(2 * np.pi * np.arange(length) / 7)
        noise = np.zeros(length)
        for step in range(1, length):
            noise[step] = phi * noise[step - 1] + 10 * rng.normal()
        data.append(pd.DataFrame({"unique_id": name, "ds": times, "y": mean + noise}))
        spread = 10 * np.sqrt((1 - phi ** (2 * steps)) / (1 - phi**2))
        for origin in range(40, length - horizon, stride):
            centre = mean[origin + steps] + noise[origin] * phi**steps
            keys = {"unique_id": name, "cutoff": times[origin], "ds": times[origin + steps], "lead": steps}
            forecasts.append(pd.DataFrame(keys | {str(level): centre + spread * ndtri(level) for level in levels}))
    return pd.concat(data, ignore_index=True), pd.concat(forecasts, ignore_index=True)


def long(forecasts, level="quantile", value="value"):
    keys = [name for name in forecasts if not name.startswith("0.")]
    return forecasts.melt(keys, var_name=level, value_name=value).astype({level: float})


def result(done):
    return done.summary["results"][0]


def suspicion(done):
    return next((one for one in result(done)["findings"] if one["code"] == "suspect-reading"), None)


def followed(forecasts, data, **settings):
    """The audit, after the remedy of the first refusal or suspicion. Also that message."""
    try:
        done = tsfm_audit.score(forecasts, data, **settings)
    except InputError as error:
        message = str(error)
    else:
        if not (finding := suspicion(done)):
            return done, ""
        assert result(done)["verdict"] == "inconclusive"
        message = f"{finding['message']} {finding['advice']}"
    done = tsfm_audit.score(forecasts, data, **remedy(message, settings))
    assert not suspicion(done)
    return done, message


def assert_same(done, forecasts, data):
    plain = result(tsfm_audit.score(forecasts.drop(columns="lead", errors="ignore"), data))
    for key in ("windows", "points", "verdict"):
        assert result(done)[key] == plain[key]
    for score in ("mae", "mase", "cce", "pce", "siw"):
        assert result(done)["metrics"][score]["value"] == pytest.approx(plain["metrics"][score]["value"], abs=1e-9)


def renamed(**names):
    return lambda table: table.drop(columns="lead").rename(columns=names)


def with_rows(table, *extra):
    first = table[table["quantile"] == 0.5]
    return pd.concat([table.astype({"quantile": object}), *(first.assign(**cells) for cells in extra)])


def levels_as(change):
    return lambda table: (rows := long(table)).assign(quantile=rows["quantile"].map(change))


AT_ONCE = {
    "forecast_date is the time": renamed(cutoff="run_date", ds="forecast_date"),
    "two unknown dates": renamed(cutoff="made", ds="valid"),
    "two unknown dates, the time first": lambda t: renamed(cutoff="made", ds="valid")(t).iloc[:, ::-1],
    "date is the origin": renamed(cutoff="date", ds="valid_for"),
    "an unknown origin": renamed(cutoff="issued"),
    "an unknown origin, in rows": lambda t: long(renamed(cutoff="issue_date")(t)),
    "the time and a lead": lambda t: t.drop(columns="cutoff"),
    "forecast_date and a horizon": lambda t: t.drop(columns="cutoff").rename(
        columns={"ds": "forecast_date", "lead": "horizon"}
    ),
    "leads in words": lambda t: t.drop(columns="ds").assign(lead=t["lead"].map("{} days ahead".format)),
    "the origin and a step": lambda t: t.drop(columns="ds").rename(columns={"lead": "step"}),
    "leads in hours": lambda t: t.drop(columns="ds").assign(lead=24 * t["lead"]),
    "leads named in hours": lambda t: t.drop(columns=["ds", "lead"]).assign(lead_hours=24 * t["lead"]),
    "leads as durations": lambda t: t.drop(columns="ds").assign(lead=t["ds"] - t["cutoff"]),
    "other names for rows": lambda t: long(t.drop(columns="lead"), "prob", "forecast"),
    "unknown names for rows": lambda t: long(t, "tau", "sales_hat"),
    "levels as percentages": levels_as(lambda level: round(100 * level)),
    "levels as words": levels_as({0.1: "P10", 0.5: "median", 0.9: "P90"}),
    "levels 0 and 1": lambda t: with_rows(long(t), {"quantile": 0, "value": 0}, {"quantile": 1, "value": 1e6}),
    "rows of means": lambda t: with_rows(long(t).assign(type="quantile"), {"quantile": None, "type": "mean"}),
    "means among the levels": lambda t: with_rows(long(t), {"quantile": "mean"}, {"quantile": "point"}),
    "q1, q5 and q9": renamed(**{"0.1": "q1", "0.5": "q5", "0.9": "q9"}),
    "an empty column of an id's name": lambda t: renamed(unique_id="shop")(t).assign(symbol=None),
}


@pytest.mark.parametrize("change", AT_ONCE.values(), ids=AT_ONCE)
@pytest.mark.parametrize("stride", [1, 4])
def test_a_layout_is_read_by_its_content(change, stride):
    data, forecasts = world(stride=stride)
    done = tsfm_audit.score(change(forecasts), data)
    assert not suspicion(done)
    assert_same(done, forecasts, data)


@pytest.mark.parametrize("change", AT_ONCE.values(), ids=AT_ONCE)
def test_another_separator_letter_case_and_date_spelling_change_nothing(change):
    data, forecasts = world()
    for name, table in (("data.csv", data), ("forecasts.csv", change(forecasts))):
        table.rename(columns=str.upper).to_csv(name, sep=";", index=False, date_format="%d %b %Y")
    assert_same(tsfm_audit.score("forecasts.csv", "data.csv"), forecasts, data)


@pytest.mark.parametrize("form", ["q{:02}", "q{}", "Q_{}"])
def test_the_numbers_1_to_9_are_deciles(form):
    data, forecasts = world(levels=DECILES)
    done = tsfm_audit.score(forecasts.rename(columns={str(k / 10): form.format(k) for k in range(1, 10)}), data)
    assert_same(done, forecasts, data)
    assert "deciles" in found(done, "reading")


def test_levels_of_1_and_5_percent_stay_so():
    data, forecasts = world(levels=(0.01, 0.05))
    assert result(tsfm_audit.score(forecasts.rename(columns={"0.01": "q01", "0.05": "q05"}), data))["levels"] == [
        0.01,
        0.05,
    ]


@pytest.mark.parametrize(
    ("freq", "unit"), [("W-SAT", 7), ("h", 60), ("6h", 6), ("15min", 15), ("QS", 3), ("YE", 12), ("ME", 30)]
)
def test_leads_in_a_finer_unit_are_known_by_their_spacing(freq, unit):
    data, forecasts = world(freq)
    done = tsfm_audit.score(forecasts.drop(columns="ds").assign(lead=unit * forecasts["lead"]), data)
    assert_same(done, forecasts, data)
    assert "lead_unit" in found(done, "reading")


def test_leads_that_truly_skip_steps_can_be_said_to():
    data, forecasts = world("W", horizon=14)
    some = forecasts[forecasts["lead"] % 7 == 0]
    assert_same(tsfm_audit.score(some.drop(columns="ds"), data, forecast_columns={"lead_unit": "steps"}), some, data)


@pytest.mark.parametrize("days", range(1, 7))
def test_a_weekly_round_may_be_made_on_any_day(days):
    data, forecasts = world("W-SAT")
    rounds = forecasts.drop(columns=["ds", "cutoff"]).assign(origin_date=forecasts["cutoff"] + pd.Timedelta(days=days))
    assert_same(tsfm_audit.score(rounds, data), forecasts, data)
    assert_same(tsfm_audit.score(rounds.assign(lead=7 * rounds["lead"] - days), data), forecasts, data)


PERIODS = {
    "start": lambda periods: periods.dt.start_time,
    "end": lambda periods: periods.dt.end_time.dt.normalize(),
    "number": lambda periods: periods.astype(str),
}


@pytest.mark.parametrize("period", ["M", "Q", "Y"])
@pytest.mark.parametrize("of_data", PERIODS)
@pytest.mark.parametrize("of_forecasts", PERIODS)
def test_a_period_is_matched_by_its_start_its_end_or_its_number(period, of_data, of_forecasts):
    data, forecasts = world(f"{period}S", "1900-01-01")

    def dated(table, how, *names):
        return table.assign(**{name: PERIODS[how](table[name].dt.to_period(period)) for name in names})

    done = tsfm_audit.score(dated(forecasts, of_forecasts, "cutoff", "ds"), dated(data, of_data, "ds"))
    assert_same(done, forecasts, data)


def test_daily_forecasts_are_not_taken_for_monthly_ones():
    (data, _), (_, daily) = world("MS", "2015-01-01"), world()
    with pytest.raises(InputError, match="off the grid"):
        tsfm_audit.score(daily, data)


def scaled(change):
    return lambda table: table.assign(**{name: change(table[name]) for name in LEVELS})


def moved(**span):
    return lambda t: t.assign(cutoff=t["cutoff"] + pd.Timedelta(**span), ds=t["ds"] + pd.Timedelta(**span))


BY_REMEDY = {
    "log": (scaled(np.log), "another scale"),
    "log10": (scaled(np.log10), "base 10"),
    "sqrt": (scaled(np.sqrt), "square roots"),
    "thousands": (scaled(lambda values: values / 1000), "by 1000"),
    "cents": (scaled(lambda values: values * 100), "by 0.01"),
    "a week's mean": (scaled(lambda values: values / 7), "by 7"),
    "reversed": (renamed(**{"0.1": "P90", "0.5": "P50", "0.9": "P10"}), "backwards"),
    "reversed rows": (levels_as(lambda level: round(1 - level, 1)), "backwards"),
    "a step early": (moved(days=-1), "1 step later"),
    "a step late": (moved(days=1), "1 step earlier"),
    "two steps late": (moved(days=2), "2 steps earlier"),
    "leads from 0": (lambda t: t.drop(columns="ds").assign(lead=t["lead"] - 1), "1 step later"),
    "two columns of values": (lambda t: long(t, "tau", "z").assign(zz=1.5), "any of 'z', 'zz'"),
}


@pytest.mark.parametrize(("change", "cause"), BY_REMEDY.values(), ids=BY_REMEDY)
def test_a_misreading_is_named_and_its_remedy_gives_the_right_scores(change, cause):
    data, forecasts = world(wave=60)
    done, message = followed(change(forecasts), data)
    assert cause in message
    assert_same(done, forecasts, data)


def test_one_remedy_builds_on_another():
    data, forecasts = world(wave=60)
    for change, settings in ((scaled(lambda x: x / 1000), {"multiplier": 10}), (moved(days=-2), {"shift": 1})):
        assert_same(followed(change(forecasts), data, forecast_columns=settings)[0], forecasts, data)


def test_leads_in_a_coarser_unit_are_found_by_the_fit():
    data, forecasts = world("h", horizon=48, stride=1, wave=60)
    daily = forecasts[forecasts["lead"] % 24 == 0]
    done, message = followed(daily.drop(columns="ds").assign(lead=daily["lead"] // 24), data)
    assert "Read in days" in message
    assert_same(done, daily, data)


@pytest.mark.parametrize(("freq", "days"), [("W-SUN", -6), ("W-MON", 6), ("W-FRI", -4)])
def test_weeks_that_are_dated_at_their_other_end_get_a_remedy(freq, days):
    data, forecasts = world(freq)
    assert_same(followed(moved(days=days)(forecasts), data)[0], forecasts, data)


def test_a_normal_forecast_of_logarithms_gives_the_quantiles_of_a_log_normal():
    data, forecasts = world()
    normal = forecasts.drop(columns=LEVELS).assign(mean=np.log(forecasts["0.5"]), sd=0.06)
    quantiles = {str(level): forecasts["0.5"] * np.exp(0.06 * ndtri(level)) for level in DECILES}
    assert_same(followed(normal, data)[0], forecasts.assign(**quantiles), data)


def test_standardised_forecasts_get_no_verdict():
    data, forecasts = world(wave=60)
    moments = data.groupby("unique_id")["y"].agg(["mean", "std"]).loc[forecasts["unique_id"]].reset_index()
    done = tsfm_audit.score(scaled(lambda values: (values - moments["mean"]) / moments["std"])(forecasts), data)
    assert "standardised" in suspicion(done)["message"]


@pytest.mark.parametrize("codes", [[-999], [99999], [-9999.9], [-1], [-200], [999], [1e20], [-999, -9999], [-99, 8888]])
@pytest.mark.parametrize("with_data", [True, False])
def test_a_code_for_a_missing_value_is_named_and_then_missing(codes, with_data):
    data, forecasts = world()
    rows = np.arange(45, 300, 13)
    coded, empty = data.copy(), data.copy()
    coded.loc[rows, "y"], empty.loc[rows, "y"] = np.resize(codes, len(rows)), np.nan
    given, right = ((forecasts, one) if with_data else (forecasts.merge(one), None) for one in (coded, empty))
    done, message = followed(*given)
    assert "code" in message
    assert_same(done, *right)


def test_a_code_in_place_of_a_forecast_is_no_forecast():
    data, forecasts = world()
    coded = forecasts.copy()
    coded.loc[::9, LEVELS] = -999
    assert_same(followed(coded, data)[0], forecasts[coded["0.5"] > 0], data)


def test_missing_takes_words_and_numbers_and_comes_before_duplicates():
    panel = read("ds,y\n1,5\n2,n.d.\n3,-999.0\n3,7\n4,-999\n5,1\n", missing=["N.D.", "-999"], duplicates="mean")
    np.testing.assert_array_equal(panel.values, [5, np.nan, 7, np.nan, 1])
    assert "2 values were read as missing" in said(panel)


def test_a_code_in_the_data_of_a_run_blames_no_model():
    data, _ = world()
    data.loc[::17, "y"] = -999
    config = {"datasets": [{"frame": data, "horizon": 4}], "models": ["seasonal-naive"]}
    assert suspicion(tsfm_audit.run(config, out="out"))
    assert not suspicion(tsfm_audit.run(config, out="out", overrides=["datasets.0.missing=-999"]))


def prophet(fitted, future):
    data, _ = world(ids="a")
    width = 15 * np.sqrt(np.r_[np.ones(fitted), 1 + np.arange(1, future + 1)])
    times = pd.date_range(data["ds"][0], periods=fitted + future)
    table = pd.DataFrame({"ds": times, "yhat": 200.0, "yhat_lower": 200 - width, "yhat_upper": 200 + width})
    return table, data.drop(columns="unique_id")


@pytest.mark.parametrize(("fitted", "future"), [(120, 30), (36, 12)])
def test_the_fitted_history_is_left_out_by_its_remedy(fitted, future):
    forecasts, data = prophet(fitted, future)
    done, message = followed(forecasts, data)
    assert "begin where the data begins" in message
    assert_same(done, forecasts[fitted:], data)


def test_a_fit_with_no_actuals_after_it_gets_no_verdict_and_a_forecast_without_history_does():
    forecasts, data = prophet(150, 30)
    assert "give actuals for the times after" in suspicion(tsfm_audit.score(forecasts, data))["advice"]
    assert not suspicion(tsfm_audit.score(forecasts, data, train_end="2021-01-02"))
    forecasts, data = prophet(0, 60)
    assert not suspicion(tsfm_audit.score(forecasts, data))


def about_the_median(factor):
    return lambda t: t.assign(**{name: t["0.5"] + factor * (t[name] - t["0.5"]) for name in LEVELS})


TERRIBLE = {
    "far too high": (scaled(lambda values: values + 2000), "biased"),
    "three times": (scaled(lambda values: values * 3), "biased"),
    "a third": (scaled(lambda values: values / 3), "biased"),
    "zeros": (lambda t: t.assign(**{"0.1": -1, "0.5": 0, "0.9": 1}), "biased"),
    "a thousand": (lambda t: t.assign(**{"0.1": 1990, "0.5": 2000, "0.9": 2010}), "biased"),
    "far too narrow": (about_the_median(0.001), "overconfident"),
    "far too wide": (about_the_median(1000), "underconfident"),
}


@pytest.mark.parametrize(("change", "verdict"), TERRIBLE.values(), ids=TERRIBLE)
@pytest.mark.parametrize("wave", [0, 60])
def test_a_model_that_is_merely_terrible_gets_its_verdict(change, verdict, wave):
    data, forecasts = world(wave=wave, ids="abcd")
    assert result(tsfm_audit.score(change(forecasts), data))["verdict"] == verdict


@pytest.mark.parametrize("slope", [0, 20])
def test_neither_the_last_value_nor_a_bias_on_a_trend_is_taken_for_a_lag(slope):
    data, forecasts = world(wave=60 - 3 * slope, horizon=8)
    data["y"] += slope * (data["ds"] - data["ds"].min()).dt.days
    last = forecasts.merge(data.rename(columns={"ds": "cutoff"}))["y"]
    for median in (last, last + slope * (forecasts["lead"] + 2)):
        naive = forecasts.assign(**{"0.1": median - 12, "0.5": median, "0.9": median + 12})
        assert not suspicion(tsfm_audit.score(naive, data))


def test_sparse_counts_with_batches_and_returns_hold_no_code():
    rng = np.random.default_rng(0)
    data, forecasts = world()
    data["y"] = rng.choice([-1, 0, 1, 2, 50, 100], len(data), p=[0.02, 0.7, 0.15, 0.07, 0.03, 0.03])
    assert not suspicion(tsfm_audit.score(forecasts.assign(**{"0.1": 0, "0.5": 0, "0.9": 2}), data))


def test_a_confirmed_reading_gets_its_verdict():
    data, forecasts = world()
    done = tsfm_audit.score(scaled(np.log)(forecasts), data, confirm_reading=True)
    assert (result(done)["verdict"], suspicion(done)) == ("biased", None)


def test_a_suspect_result_blames_nobody_is_not_picked_and_passes_no_gate_or_limit():
    data, forecasts = world()
    logs, poor = scaled(np.log)(forecasts), scaled(lambda values: values * 3)(forecasts)
    done = tsfm_audit.score(logs, data, out="logs", limits={"pce": 1}, recalibrate=["none", "conformal"])
    assert {one["verdict"] for one in done.summary["results"]} == {"inconclusive"}
    assert not found(done, "biased-median") + found(done, "more-data-needed")
    assert "forecast_columns.transform" in done.summary["selection"]["advice"]
    assert len(done.summary["breaches"]) == 2
    tsfm_audit.score(forecasts, data, out="sound")
    for pair in (("logs", "logs"), ("sound", "logs"), ("logs", "sound")):
        gate = tsfm_audit.compare(*pair, out="gate")
        assert gate.outcome == "undecided"
        assert "misread" in Path("gate/report.html").read_text()
    selection = tsfm_audit.score({"logs": logs, "poor": poor}, data).summary["selection"]
    assert selection["pick"] == "poor"
    assert "logs seem to be misread" in selection["why"]


def test_every_role_can_be_named():
    data, forecasts = world()
    table = long(forecasts.merge(data).drop(columns="ds")).assign(kind="quantile", who="m", what="sales", spare=0.5)
    table["lead"] *= 24
    table.columns = list("abcdefghij")
    roles = ("id", "cutoff", "lead", "actual", "level", "value", "type", "model", "target")
    named = dict(zip(roles, "abcdefghi", strict=True))
    done = tsfm_audit.score(table, data, forecast_columns=named | {"lead_unit": "hours"})
    assert_same(done, forecasts, data)
    reading = done.summary["datasets"][0]["reading"]["forecasts"]["m"]
    assert reading["columns"] == {role: [name] for role, name in named.items()}
    assert (reading["unused"], reading["lead_unit"]) == (["j"], "hours")


def test_a_column_of_actuals_is_named_by_the_refusal():
    data, forecasts = world()
    done, message = followed(forecasts.merge(data).rename(columns={"y": "outturn"}), None)
    assert "Read so far: id 'unique_id'; time 'ds'; cutoff 'cutoff'" in message
    assert result(done)["metrics"]["mae"] == result(tsfm_audit.score(forecasts.merge(data)))["metrics"]["mae"]


def test_series_are_matched_where_only_one_side_names_them():
    data, forecasts = world()
    wide, of_a = data.pivot(index="ds", columns="unique_id", values="y"), forecasts[forecasts["unique_id"] == "a"]
    assert_same(tsfm_audit.score(forecasts.rename(columns={"unique_id": "target"}), wide), forecasts, data)
    assert_same(followed(of_a.drop(columns="unique_id"), wide)[0], of_a, data)
    assert_same(tsfm_audit.score(of_a.assign(unique_id="shop"), wide["a"].rename("sales")), of_a, data)


def test_dates_that_are_no_origin_stay_unused():
    data, forecasts = world(stride=9)
    plain = forecasts.drop(columns=["cutoff", "lead"])
    others = {"launched": pd.Timestamp("2019-01-01"), "week": plain["ds"].dt.to_period("W").dt.start_time}
    done = tsfm_audit.score(plain.assign(**others, exported=pd.Timestamp("2030-01-01"), horizon=4), data)
    assert_same(done, forecasts, data)
    assert "'launched', 'week', 'exported', 'horizon'" in found(done, "reading")


def test_the_datas_roles_are_checked_against_their_content():
    data = pd.DataFrame({"date": np.tile(pd.date_range("2020", periods=20), 4), "sales": np.arange(80) % 13 + 0.5})
    shops = data.assign(store=np.repeat(["s1", "s2"], 40), product=np.tile(np.repeat(["tea", "oil"], 20), 2))
    assert read(shops.assign(symbol=None, holiday=np.arange(80) % 2)).ids == ["s1_oil", "s1_tea", "s2_oil", "s2_tea"]
    assert read(data[:20].assign(holiday=np.arange(20) % 2)).ids == ["sales"]
    sparse = data[:20].assign(sales=np.arange(20) % 3, other=np.arange(20) % 4, rare=np.arange(20) % 2)
    assert read(sparse).ids == ["other", "rare", "sales"]


def test_the_reading_is_shown_before_any_score_and_a_dry_run_stops_there(cli):
    data, forecasts = world()
    data.to_csv("data.csv", index=False)
    scaled(np.log)(forecasts).assign(remark="x").to_csv("forecasts.csv", index=False)
    first = forecasts.merge(data).iloc[0]
    status, dry, warnings = cli("score", "forecasts.csv", "--data", "data.csv", "--dry-run")
    assert (status, Path("reports").exists()) == (0, False)
    assert "forecast_columns.transform" in warnings
    *lines, last = (line.strip() for line in dry.splitlines())
    assert lines[1:4] == [
        "The data: id 'unique_id'; time 'ds'; value 'y'.",
        "The forecasts: id 'unique_id'; time 'ds'; cutoff 'cutoff'; lead 'lead'; levels '0.1', '0.5', '0.9'; "
        "unused 'remark'.",
        "Frequency D: 2 series, 27 origins, 4 steps, 3 levels.",
    ]
    assert re.search(rf"for 2021-02-13 from 2021-02-12: .*P50 {np.log(first['0.5']):.5g}.* {first['y']:.5g}", lines[4])
    assert last == "Nothing was scored."
    assert cli("score", "forecasts.csv", "--data", "data.csv")[1].startswith(dry.removesuffix(f"{last}\n"))
    assert lines[3] in Path("reports/forecasts/report.html").read_text()


@pytest.mark.parametrize("days", [0, 1])
def test_hours_in_another_time_zone_are_found(days):
    data, forecasts = world("30min", horizon=24, wave=0)
    for table, names in ((data, ["y"]), (forecasts, LEVELS)):
        daily = 80 * np.sin(2 * np.pi * (table["ds"] - table["ds"].dt.normalize()) / pd.Timedelta(days=1))
        table[names] = table[names].add(daily, axis=0)
    given = {"forecast_columns": {"shift": f"{days}D"}} if days else {}
    assert_same(followed(moved(hours=-5 - 24 * days)(forecasts), data, **given)[0], forecasts, data)


@pytest.mark.parametrize("stride", [1, 4])
def test_a_date_beside_leads_is_the_origin_only_where_that_is_clear(stride):
    data, forecasts = world(stride=stride)
    done, message = followed(forecasts.drop(columns="ds").rename(columns={"cutoff": "date", "lead": "h"}), data)
    assert ("either of two times" in message) == (stride == 1)
    assert_same(done, forecasts, data)


@pytest.mark.parametrize(
    "beside",
    [
        lambda t: {"period_end": t["date"] + pd.Timedelta(days=1)},
        lambda t: {"local": t["date"] - pd.Timedelta(days=1)},
        lambda t: {"exported": t["date"].max() + pd.Timedelta(days=3)},
        lambda t: {"week_start": t["date"].dt.to_period("W").dt.start_time - pd.Timedelta(days=1)},
        lambda t: {"lead_time_days": t["unique_id"].map({"a": 1, "b": 2})},
    ],
)
def test_other_columns_beside_a_date_invent_no_origin(beside):
    data, forecasts = world(stride=9)
    plain = forecasts.drop(columns=["cutoff", "lead"]).rename(columns={"ds": "date"})
    assert_same(tsfm_audit.score(plain.assign(**beside(plain)), data), forecasts, data)


def test_members_of_an_ensemble_are_draws_and_never_levels():
    data, forecasts = world(levels=[k / 32 for k in range(1, 32)])
    rows = long(forecasts, "member")
    rows["member"] = (32 * rows["member"]).astype(int)
    right = rows.rename(columns={"member": "sample_id"})
    assert_same(tsfm_audit.score(rows, data), right, data)
    assert_same(followed(rows, data, forecast_columns={"level": "member"})[0], right, data)


@pytest.mark.parametrize(("usual", "odd"), [(5, 9.99), (98, 99.9), (200, -12), (2, -0.5)])
def test_an_ordinary_value_that_repeats_is_no_code(usual, odd):
    data, forecasts = world()
    data["y"] = np.where(np.arange(len(data)) % 11, usual + data["y"] / 1000, odd)
    assert not suspicion(tsfm_audit.score(scaled(lambda values: usual + values / 1000)(forecasts), data))


def test_a_constant_at_half_the_level_is_no_square_root():
    data, forecasts = world()
    done = tsfm_audit.score(forecasts.assign(**{"0.1": 1.8, "0.5": 2, "0.9": 2.2}), data.assign(y=data["y"] / 57))
    assert not suspicion(done)


def test_numbered_times_of_another_name_are_named_by_the_refusal():
    table = pd.DataFrame({"country": np.repeat(["a", "b"], 9), "target_year": np.tile(range(2001, 2010), 2), "y": 0.5})
    with pytest.raises(InputError) as refusal:
        read(table)
    assert read(table, **remedy(refusal.value, {})).ids == ["a", "b"]
