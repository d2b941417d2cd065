"""Levels in the names of columns, as each tool writes them."""

import inspect

import numpy as np
import pandas as pd
import pytest
from helpers import audit, long_table, only, values, walks
from saved_files import advised, found
from scipy import stats
from scoringrules import crps_ensemble, crps_normal

import tsfm_audit
from tsfm_audit import InputError
from tsfm_audit.config.schema import ScoreSettings

DATA = long_table(walks(1, 40))
KEYS = DATA[30:][["ds"]].assign(cutoff=DATA["ds"][29])
ENDS = (("lower", 0.05), ("upper", 0.95))
ACTUALS = DATA["y"][30:].to_numpy()
CENTRE = ACTUALS + np.random.default_rng(1).normal(size=10)


def table(levels, keys=KEYS):
    return keys.assign(**{name: CENTRE + stats.norm.ppf(level) for name, level in levels.items()})


def assert_levels(done, levels):
    assert done.summary["scoring"]["levels"] == sorted(levels)
    errors = ACTUALS[:, None] - CENTRE[:, None] - stats.norm.ppf(levels)
    pinball = np.maximum(np.multiply(levels, errors), np.subtract(levels, 1) * errors)
    assert values(only(done))["wql"] == pytest.approx(2 * pinball.mean() / np.abs(ACTUALS).mean())


@pytest.mark.parametrize(
    "levels",
    [
        {"yhat": 0.5, "yhat_lower": 0.1, "yhat_upper": 0.9},
        {"Point Forecast": 0.5, "Lo 80": 0.1, "Hi 80": 0.9, "Lo 95": 0.025, "Hi 95": 0.975},
        {"Point.Forecast": 0.5, "Lo.80": 0.1, "Hi.80": 0.9},
        {".mean": 0.5, "80%_lower": 0.1, "80%_upper": 0.9},
        {"y_q0.05": 0.05, "y_q0.50": 0.5, "y_q0.95": 0.95},
        {"sales_q0.025": 0.025, "sales_q0.975": 0.975},
        {"P10": 0.1, "P50": 0.5, "P90": 0.9},
        {"p5": 0.05, "median": 0.5, "p95": 0.95},
        {"p2.5": 0.025, "p97_5": 0.975},
        {"q025": 0.025, "q500": 0.5, "q975": 0.975},
        {"10%": 0.1, "50%": 0.5, "90%": 0.9},
        {"X0.1": 0.1, "X0.9": 0.9},
        {"forecast_p10": 0.1, "forecast_p90": 0.9},
        {"timesfm-q-0.1": 0.1, "timesfm-q-0.5": 0.5, "timesfm-q-0.9": 0.9},
        {"yhat1": 0.5, "yhat1 5.0%": 0.05, "yhat1 95.0%": 0.95},
        {"lower_5": 0.05, "upper_95": 0.95},
        {"lower_95": 0.025, "upper_95": 0.975, "forecast": 0.5},
        {"M_v0.2-lo-80": 0.1, "M_v0.2": 0.5, "M_v0.2-hi-80": 0.9},
    ],
    ids=lambda levels: next(iter(levels)),
)
def test_names_give_their_levels(levels):
    assert_levels(tsfm_audit.score(table(levels), DATA), list(levels.values()))


@pytest.mark.parametrize("spare", [["temp_lo_24", "temp_hi_24", "temp"], ["low", "high"], ["price_p10", "price_p90"]])
def test_spare_columns_do_not_take_over(spare):
    done = tsfm_audit.score(table({"0.1": 0.1, "0.9": 0.9}).assign(**dict.fromkeys(spare, 0), p1=0), DATA)
    assert_levels(done, [0.1, 0.9])
    assert repr(spare[0]) in found(done, "reading")


@pytest.mark.parametrize("names", [("yhat_lower", "yhat_upper"), ("y_q0.1", "y_q0.9"), ("Lo 80", "Hi 80")])
def test_a_covariate_named_like_an_interval_yields_to_any_likelier_forecast(names):
    frame = table(dict(zip(names, (0.1, 0.9), strict=True))).assign(temp_lo_24=0, temp_hi_24=1)
    assert_levels(tsfm_audit.score(frame, DATA), [0.1, 0.9])


def test_the_advice_about_a_forecast_file_works_beside_data_and_in_a_config():
    with pd.ExcelWriter("book.xlsx") as book:
        DATA.to_excel(book, sheet_name="sales", index=False)
        table({"bad": 0.2, "good": 0.8}).to_excel(book, sheet_name="plan", index=False)
    with pytest.raises(InputError, match=r"Set `forecast_columns\.sheet`"):
        tsfm_audit.score("book.xlsx", "book.xlsx", sheet="sales")
    named = {"sheet": "plan", "levels": {"bad": 0.2, "good": 0.8}}
    assert_levels(tsfm_audit.score("book.xlsx", "book.xlsx", sheet="sales", forecast_columns=named), [0.2, 0.8])
    assert_levels(audit(DATA, {"forecasts": "book.xlsx"}, horizon=10, test_size=10, forecast_columns=named), [0.2, 0.8])


def test_quartiles_are_not_taken_for_percentiles():
    with pytest.raises(InputError, match=r"forecast_columns\.levels"):
        tsfm_audit.score(table({"q1": 0.25, "q2": 0.5, "q3": 0.75}), DATA)


def test_an_actual_is_not_taken_for_the_median_of_its_own_stem():
    assert_levels(tsfm_audit.score(table({"y_q0.1": 0.1, "y_q0.9": 0.9}).assign(y=ACTUALS)), [0.1, 0.9])


def test_prophets_components_are_passed_over_and_its_assumed_size_can_be_changed():
    frame = table({"trend_lower": 0.4, "trend_upper": 0.6, "yhat_lower": 0.025, "yhat_upper": 0.975, "yhat": 0.5})
    note = found(tsfm_audit.score(frame, DATA), "reading")
    assert "80% was assumed" in note
    assert_levels(tsfm_audit.score(frame, DATA, **advised(note)), [0.025, 0.5, 0.975])


def test_an_interval_of_no_stated_size_is_asked_about():
    frame = table({"forecast": 0.5, "lower": 0.025, "upper": 0.975})
    with pytest.raises(InputError, match="does not state the size") as refusal:
        tsfm_audit.score(frame, DATA)
    assert_levels(tsfm_audit.score(frame, DATA, **advised(refusal.value)), [0.025, 0.5, 0.975])


def test_bigquerys_output_states_its_size_and_uses_the_datas_id():
    ends = {f"{kind}_interval_{end}_bound": level for kind in ("prediction", "confidence") for end, level in ENDS}
    keys = pd.DataFrame({"shop": "s0", "forecast_timestamp": KEYS["ds"].dt.strftime("%F %T UTC")})
    table({"forecast_value": 0.5, **ends}, keys).assign(standard_error=1, confidence_level=0.9).to_csv("out.csv")
    data = long_table(walks(2, 40)).rename(columns={"unique_id": "shop"})
    assert_levels(tsfm_audit.score("out.csv", data), [0.05, 0.5, 0.95])


def test_amazons_backtest_has_windows_end_to_end_and_ids_in_lower_case():
    stamps = KEYS["ds"].dt.strftime("%FT%T").to_numpy()
    keys = pd.DataFrame({"item_id": "s0", "timestamp": stamps, "backtestwindow_start_time": stamps[[0, 5]].repeat(5)})
    done = tsfm_audit.score(table({"p10": 0.1, "p90": 0.9}, keys), DATA.assign(unique_id="S0"))
    assert_levels(done, [0.1, 0.9])
    assert only(done)["windows"] == 2


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("method", ["predict_quantiles", "predict_interval"])
@pytest.mark.parametrize("shape", ["one", "numbered", "variables", "panel"])
def test_sktimes_own_frames(shape, method, as_file):
    from sktime.forecasting.naive import NaiveForecaster

    long = long_table(walks(2, 40), freq=None if shape == "numbered" else "D")
    wide = long.pivot(index="ds", columns="unique_id", values="y").rename_axis(index=None, columns=None)
    wide = wide.reset_index(drop=True) if shape == "numbered" else wide.to_period("D")
    data = {"variables": wide, "panel": wide.stack().swaplevel().sort_index().to_frame("y")}.get(shape, wide[["s0"]])
    past = data.groupby(level=0).head(35) if shape == "panel" else data[:35]
    fitted = NaiveForecaster().fit(past, fh=[1, 2, 3, 4, 5])
    frame = getattr(fitted, method)(None, None, [0.05, 0.95] if method == "predict_quantiles" else 0.9)
    if as_file:
        frame.to_csv("out.csv")
    used = long if shape in ("variables", "panel") else long[:40]
    named = {"time": "Unnamed: 0"} if as_file and shape == "numbered" else {}  # it might only count the rows
    done = tsfm_audit.score("out.csv" if as_file else frame, used, forecast_columns=named)
    truth = used["y"].to_numpy().reshape(-1, 40)
    assert done.summary["scoring"]["levels"] == [0.05, 0.95]
    assert values(only(done))["mae"] == pytest.approx(np.abs(truth[:, 35:] - truth[:, 34:35]).mean())


@pytest.mark.parametrize(
    ("mean", "spread", "value"),
    [("mean", "sd", 2), ("y_mu", "y_sigma", 2), ("mean", "mean_se", 2), ("y_pred", "y_std", 2), ("mu", "variance", 4)],
)
def test_a_mean_with_a_standard_deviation_is_a_normal(mean, spread, value):
    frame = KEYS.assign(**{mean: CENTRE, spread: value})
    done = tsfm_audit.score(frame, DATA, out="out")
    assert values(only(done))["crps"] == pytest.approx(crps_normal(ACTUALS, CENTRE, 2.0).mean())
    with pytest.raises(InputError, match="row 1 of the data, is negative"):
        tsfm_audit.score(frame.assign(**{spread: -1}), DATA)


def test_each_point_is_scored_on_the_draws_that_it_has():
    draws = np.random.default_rng(0).normal(size=(10, 12))
    draws[2, 3], draws[5, :4], draws[7, 1:] = np.nan, np.nan, np.nan
    done = tsfm_audit.score(KEYS.assign(**{f"y_s{m}": draws[:, m] for m in range(12)}), DATA, out="out")
    kept = [(y, own[~np.isnan(own)]) for y, own in zip(ACTUALS, draws, strict=True) if (~np.isnan(own)).sum() > 1]
    assert values(only(done))["crps"] == pytest.approx(np.mean([crps_ensemble(*k, estimator="fair") for k in kept]))
    assert values(only(done))["mae"] == pytest.approx(np.mean([abs(y - np.median(own)) for y, own in kept]))
    assert "5 draws are empty" in found(done)
    assert "1 rows of forecasts lack" in found(done)


def test_forecast_columns_settle_any_other_names_and_leave_the_data_alone(cli):
    keys = KEYS.set_axis(["valid", "made"], axis=1).assign(site="s0", team="ours")
    table({"bad": 0.2, "good": 0.8}, keys).to_csv("f.csv", index=False)
    DATA.to_csv("data.csv", index=False)
    named = {"id": "site", "time": "valid", "cutoff": "made", "model": "team", "levels": {"bad": 0.2, "good": 0.8}}
    done = tsfm_audit.score("f.csv", "data.csv", forecast_columns=named)
    assert_levels(done, [0.2, 0.8])
    assert only(done)["model"] == "ours"
    sets = [part for key, value in named.items() for part in ("--set", f"forecast_columns.{key}={value}")]
    assert cli("score", "f.csv", "--data", "data.csv", *sets)[0] == 0


def test_history_above_the_forecasts_is_no_part_of_their_window():
    done = tsfm_audit.score(DATA.merge(table({"0.1": 0.1, "0.9": 0.9}).drop(columns="cutoff"), how="left"))
    assert_levels(done, [0.1, 0.9])
    assert done.summary["datasets"][0]["horizon"] == 10


def test_an_infinite_actual_is_named():
    with pytest.raises(InputError, match="inf in column 'y', row 1 "):
        tsfm_audit.score(table({"0.1": 0.1, "0.9": 0.9}).assign(y=np.inf))


def test_a_dict_may_hold_paths_and_polars_frames():
    polars = pytest.importorskip("polars")
    frame = table({"M-lo-80": 0.1, "M-hi-80": 0.9})
    frame.to_csv("a.csv")
    given = {"a": "a.csv", "b": polars.from_pandas(frame), "c": table({"p10": 0.1, "p90": 0.9})}
    results = tsfm_audit.score(given, polars.from_pandas(DATA)).summary["results"]
    assert [result["model"] for result in results] == ["a M", "b M", "c"]
    assert [values(result) for result in results] == [pytest.approx(values(results[0]))] * 3


def test_every_setting_is_a_documented_keyword_and_a_misspelt_one_is_refused():
    keywords = set(inspect.signature(tsfm_audit.score).parameters) - {"forecasts", "data", "out", "settings"}
    assert keywords == set(ScoreSettings.model_fields)
    assert [name for name in keywords if f"{name}\n" not in tsfm_audit.score.__doc__] == []
    with pytest.raises(InputError, match="Did you mean 'season'"):
        tsfm_audit.score(KEYS, seasn=7)
