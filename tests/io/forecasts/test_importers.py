"""Forecasts as other packages write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, RandomWalk, Z, audit, codes, long_table, only, values, walks

import tsfm_audit
from tsfm_audit import InputError, Samples

NAMES = [str(level) for level in DECILES]
HORIZON, WINDOWS = 4, 3


def backtest(freq="D", count=3):
    """Data, and the auditor's own table for its last three horizons."""
    data = long_table(walks(count, 40), freq=freq)
    frames = []
    for _, rows in data.groupby("unique_id"):
        for end in range(40 - WINDOWS * HORIZON, 40, HORIZON):
            frame = rows.iloc[end : end + HORIZON].assign(cutoff=rows["ds"].iloc[end - 1])
            frame[NAMES] = rows["y"].iloc[end - 1] + np.sqrt(np.arange(1, HORIZON + 1))[:, None] * Z
            frames.append(frame)
    return data, pd.concat(frames, ignore_index=True)


def assert_scores(done, own, *, windows=None, rel=1e-9):
    """The scores, against their definitions."""
    result, quantiles, actuals = only(done), own[NAMES].to_numpy(), own[["y"]].to_numpy()
    assert (result["points"], result["windows"]) == (len(own), windows or len(own) // HORIZON)
    assert values(result)["mae"] == pytest.approx(np.abs(own["y"] - own["0.5"]).mean(), rel=rel)
    assert values(result)["pce"] == pytest.approx(np.abs((actuals <= quantiles).mean(axis=0) - DECILES).mean())


def assert_same(first, second, rel=1e-9):
    assert values(only(first)) == pytest.approx(values(only(second)), rel=rel)
    assert first.summary["datasets"][0]["windows_hash"] == second.summary["datasets"][0]["windows_hash"]


def messages(done):
    return " ".join(
        f["message"] for part in (*done.summary["datasets"], *done.summary["results"]) for f in part["findings"]
    )


@pytest.mark.parametrize("freq", [None, "h", "B", "W", "ME", "BME", "QS"])
@pytest.mark.parametrize("with_data", [True, False])
def test_rows_in_any_order_are_joined_on_their_keys(freq, with_data):
    data, own = backtest(freq)
    shuffled = own.sample(frac=1, random_state=0).iloc[:, ::-1]
    done = tsfm_audit.score(shuffled.drop(columns="y"), data) if with_data else tsfm_audit.score(shuffled)
    assert_scores(done, own)
    assert (values(only(done))["mase"] is not None) == with_data
    assert ("no history was given" in messages(done)) != with_data
    assert "reading" not in codes(only(done))


def test_a_cutoff_between_two_steps_stands_for_the_earlier():
    data, own = backtest("ME")
    assert_same(
        tsfm_audit.score(own.assign(cutoff=own["cutoff"] + pd.Timedelta(days=10)), data), tsfm_audit.score(own, data)
    )


def test_what_does_not_match_is_counted():
    data, own = backtest()
    own.loc[0, "0.3"] = np.nan
    done = tsfm_audit.score(own.drop(index=5, columns="y").replace({"unique_id": {"s2": "other"}}), data)
    assert only(done)["points"] == 22
    for part in (
        "1 series of the forecasts are not in the data",
        "1 rows of forecasts lack",
        "12 forecast points have no",
    ):
        assert part in messages(done)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda own: pd.concat([own, own[:1]]), "appears twice"),
        (lambda own: own.assign(cutoff=own["ds"]), "not after its cutoff"),
        (lambda own: own.assign(**{"0.9": np.inf}), "is infinite"),
        (lambda own: own.assign(**{"0.90": 1.0}), "each once"),
        (lambda own: own.drop(columns=NAMES[1:]), "two or more levels"),
        (lambda own: own.drop(columns="ds"), "has no times"),
        (lambda own: own.assign(ds=own["ds"] + pd.Timedelta(hours=1)), "off the grid"),
        (lambda own: own.assign(cutoff=1), "different kinds of time"),
        (lambda own: own.assign(**{key: own[key].dt.tz_localize("UTC") for key in ("ds", "cutoff")}), "`timezone`"),
        (lambda own: own.to_numpy(), "layout that is known"),
    ],
)
def test_forecasts_that_cannot_be_placed_are_refused(change, message):
    data, own = backtest()
    with pytest.raises(InputError, match=message):
        tsfm_audit.score(change(own), data)


def test_a_forecast_file_from_a_european_spreadsheet_scores_the_same(cli):
    data, own = backtest()
    own.rename(columns=lambda name: name.upper().replace(".", ",")).to_csv(
        "saved.csv", sep=";", decimal=",", date_format="%d.%m.%Y", encoding="utf-16"
    )
    data.to_parquet("data.parquet")
    assert_scores(tsfm_audit.score("saved.csv", "data.parquet"), own)
    assert cli("score", "saved.csv", "--data", "data.parquet", "--out", "out")[0] == 0


def test_statsforecast_cross_validation_equals_the_same_model_audited_live():
    from statsforecast import StatsForecast
    from statsforecast.models import Naive, SeasonalNaive

    data = long_table(walks(4, 120))
    frame = StatsForecast([SeasonalNaive(7), Naive()], freq="D").cross_validation(
        h=10, df=data, n_windows=5, step_size=4, level=[20, 40, 60, 80]
    )
    assert [result["model"] for result in tsfm_audit.score(frame).summary["results"]] == ["SeasonalNaive", "Naive"]
    scored = tsfm_audit.score(frame.loc[:, ~frame.columns.str.startswith("Naive")], data, season=7)
    live = audit(data, "seasonal-naive", horizon=10, stride=4, test_size=26, season=7)
    assert_same(scored, live, rel=1e-6)
    assert "reading" not in codes(only(scored))
    assert tsfm_audit.compare(live, scored, models=["seasonal-naive=SeasonalNaive"]).checks["change"].abs().max() < 1e-6


def test_neuralforecast_names_give_their_levels():
    from neuralforecast.losses.pytorch import MQLoss, QuantileLoss

    data, own = backtest()
    loss = MQLoss(quantiles=list(DECILES))
    for suffixes, levels in (
        (loss.output_names, loss.quantiles.tolist()),
        ([QuantileLoss(level).output_names[0] for level in DECILES], DECILES),
    ):
        names = {str(round(level, 1)): f"NHITS{suffix}" for level, suffix in zip(levels, suffixes, strict=True)}
        assert_scores(tsfm_audit.score(own.rename(columns=names), data), own)


def test_a_point_forecast_that_stands_for_the_median_and_a_model_without_intervals_are_noted():
    _, own = backtest()
    frame = own[["unique_id", "ds", "cutoff", "y"]].assign(Croston=0, M=own["0.7"])
    done = tsfm_audit.score(frame.assign(**{"M-lo-99.5": own["0.1"], "M-hi-99.5": own["0.9"]}))
    assert done.summary["scoring"]["levels"] == [0.0025, 0.5, 0.9975]
    assert "'Croston'" in messages(done)
    assert "taken as the median" in messages(done)


@pytest.mark.parametrize("targets", [["target"], ["target", "double"]])
def test_chronos_predict_df_is_joined_to_the_data(tmp_path, targets):
    from chronos import BaseChronosPipeline
    from tiny_checkpoints import tiny_model

    data = long_table(walks(3, 40), freq="MS").set_axis(["item_id", "timestamp", "target"], axis=1)
    data["double"] = 2 * data["target"]
    pipeline = BaseChronosPipeline.from_pretrained(tiny_model("chronos-2", tmp_path)["checkpoint"])
    frame = pipeline.predict_df(data.groupby("item_id").head(36), prediction_length=HORIZON, target=targets)
    truth = data.melt(["item_id", "timestamp"], var_name="target_name", value_name="y")
    own = frame.merge(truth)
    own[NAMES] = own[NAMES].astype(float)
    assert_scores(tsfm_audit.score(frame, data, columns={"value": targets}), own)


def test_autogluon_frames_give_a_window_each():
    data, own = backtest()
    indexed = own.rename(columns={"unique_id": "item_id", "ds": "timestamp"}).set_index(["item_id", "timestamp"])
    frames = [rows[NAMES].assign(mean=0.0) for _, rows in indexed.groupby("cutoff")]
    done = tsfm_audit.score({"DeepAR": frames}, data)
    assert only(done)["model"] == "DeepAR"
    assert_same(done, tsfm_audit.score(own, data))


def test_without_cutoffs_a_gap_parts_windows_and_an_overlap_is_refused():
    data, own = backtest()
    apart = own[own["cutoff"] != own["cutoff"].unique()[1]]
    assert_same(tsfm_audit.score(apart.drop(columns="cutoff"), data), tsfm_audit.score(apart, data))
    with pytest.raises(InputError, match="add a `cutoff`"):
        tsfm_audit.score(pd.concat([own[:4], own[1:5]]).drop(columns="cutoff"), data)


@pytest.mark.parametrize(("freq", "period"), [("h", "h"), ("B", "B"), ("W", "W"), ("ME", "M"), ("QS", "Q")])
@pytest.mark.filterwarnings("ignore:Period:FutureWarning")
def test_gluonts_quantile_forecasts_land_on_the_datas_times(freq, period):
    from gluonts.model.forecast import QuantileForecast

    data, own = backtest(freq)
    forecasts = [
        QuantileForecast(
            rows[["y", *NAMES]].to_numpy().T, pd.Period(rows["ds"].iloc[0], period), ["mean", *NAMES], name
        )
        for (name, _), rows in own.groupby(["unique_id", "cutoff"])
    ]
    assert_same(tsfm_audit.score(iter(forecasts), data), tsfm_audit.score(own, data))


def test_gluonts_samples_of_several_variables_are_scored_by_dimension():
    from gluonts.model.forecast import SampleForecast
    from scoringrules import crps_ensemble

    target = walks(2, 20)
    data = pd.DataFrame({"item_id": ["a"], "start": ["2024-01-01"], "freq": ["D"], "target": [target]})
    samples = np.random.default_rng(0).normal(size=(30, HORIZON, 2))
    done = tsfm_audit.score([SampleForecast(samples, pd.Period("2024-01-17", "D"), "a")], data)
    expected = crps_ensemble(target[:, -HORIZON:], samples.T, estimator="fair").mean()
    assert values(only(done))["crps"] == pytest.approx(expected)


def test_fev_predictions_follow_the_ids_sorted_as_text():
    from datasets import Dataset, DatasetDict

    data, own = backtest(count=11)
    windows = [rows.groupby("unique_id")[NAMES].agg(list).to_dict("records") for _, rows in own.groupby("cutoff")]
    assert_scores(tsfm_audit.score(windows, data), own)
    assert_scores(tsfm_audit.score([DatasetDict(target=Dataset.from_list(rows)) for rows in windows], data), own)
    apart = own[own["cutoff"] != own["cutoff"].unique()[1]]
    assert_scores(tsfm_audit.score(windows[::2], data, stride=2 * HORIZON), apart)
    with pytest.raises(InputError, match="10 rows, and the data has 11"):
        tsfm_audit.score([windows[0][1:]], data)


def as_hub(own, first_horizon):
    hub = own.melt(["unique_id", "ds", "cutoff"], NAMES, "output_type_id").assign(output_type="quantile")
    hub = pd.concat([hub, hub[:5].assign(output_type="pmf", output_type_id="large_increase")])
    hub["reference_date"] = hub.pop("cutoff") + pd.Timedelta(weeks=1 - first_horizon)
    hub["horizon"] = (hub["ds"] - hub["reference_date"]).dt.days // 7
    return hub.rename(columns={"unique_id": "location", "ds": "target_end_date"}).assign(target="wk inc flu hosp")


@pytest.mark.parametrize("first_horizon", [1, 0, -1])
@pytest.mark.parametrize("dropped", [[], ["target_end_date"]])
def test_a_hubs_folder_is_scored_against_its_oracle_output(first_horizon, dropped):
    data, own = (frame.replace({"unique_id": {"s0": "01", "s1": "02", "s2": "US"}}) for frame in backtest("W-SAT"))
    oracle = data.set_axis(["location", "target_end_date", "oracle_value"], axis=1).assign(target="wk inc flu hosp")
    Path("model-output/team-walk").mkdir(parents=True)
    for day, rows in as_hub(own, first_horizon).drop(columns=dropped).groupby("reference_date"):
        rows.to_csv(f"model-output/team-walk/{day.date()}-team-walk.csv", index=False)
    done = tsfm_audit.score("model-output", oracle)
    assert only(done)["model"] == "team-walk"
    assert "5 rows of output type 'pmf'" in messages(done)
    assert_same(done, tsfm_audit.score(own, data))


def test_a_hubs_samples_are_draws_though_numbered_across_all_points():
    from scoringrules import crps_ensemble

    data, own = backtest("W")
    samples = np.random.default_rng(0).normal(size=(len(own), 9))
    own[NAMES] = samples
    hub = as_hub(own, 1)[:-5].assign(output_type="sample", output_type_id=np.arange(samples.size))
    expected = crps_ensemble(own["y"].to_numpy(), samples, estimator="fair").mean()
    assert values(only(tsfm_audit.score(hub.sample(frac=1, random_state=0), data)))["crps"] == pytest.approx(expected)
    with pytest.raises(InputError, match="8 to 9 draws"):
        tsfm_audit.score(hub[1:], data)


def test_a_file_of_forecasts_stands_beside_a_live_model():
    data, own = backtest()
    own.to_csv("made-before.csv", index=False)
    done = audit(data, [RandomWalk, {"forecasts": "made-before.csv"}], horizon=HORIZON, test_size=WINDOWS * HORIZON)
    live, imported = done.summary["results"]
    assert values(imported) == pytest.approx(values(live))


def test_a_scoringutils_table_keeps_its_targets_apart():
    _, own = backtest("W")
    long = own.melt(["unique_id", "ds", "cutoff", "y"], NAMES, "quantile_level", "predicted")
    long = long.set_axis(["target_type", "target_end_date", "forecast_date", "observed", *long.columns[4:]], axis=1)
    long = long.assign(location="DE", model="m")
    results = tsfm_audit.score(long).summary["results"]
    errors = (own["y"] - own["0.5"]).abs().groupby(own["unique_id"]).mean()
    assert {result["dataset"]: values(result)["mae"] for result in results} == pytest.approx(errors.to_dict())
    assert_scores(tsfm_audit.score(long, columns={"id": ["location", "target_type"]}), own)


class Drawing(RandomWalk):
    traits = tsfm_audit.Traits()

    def predict(self, batch, steps):
        return Samples(batch.context[:, -1, None, None] + np.random.default_rng(0).normal(size=(steps, 25)))


@pytest.mark.parametrize("model", [RandomWalk, Drawing, "seasonal-naive"])
def test_stored_forecasts_score_as_the_run_did(model):
    data = long_table(walks(5, 60))
    live = audit(data, model, horizon=HORIZON, test_size=24)
    folder = live.folder / only(live)["forecasts"]
    assert_same(tsfm_audit.score(folder, data), live)
    assert only(tsfm_audit.score(folder / "part-00000.parquet"))["windows"] == 16
