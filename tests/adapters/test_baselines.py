"""fracast and the baselines, against their vendors' own calls and against reference values."""

import numpy as np
import pandas as pd
import pytest
from helpers import audit, codes, long_table, only, stored, values, walks
from tsfm_audit.adapters._shared.quiet import quietly
from tsfm_audit.adapters.nbeats import NBeats, _frame

import tsfm_audit
from tsfm_audit.core.windows import Task
from tsfm_audit.io.data.builtin import BUILTINS, load_builtin
from tsfm_audit.produce.models.batch import Batch

NAMES = ("mase", "pce", "pce_series", "cce", "siw", "tpce", "tcce", "msis")
REFERENCE = {  # from the scoring script of Adler et al. (2026): the split, context, stride, windows, scores, crossing
    "heart_rate": (
        "2000-01-01 00:04:59",
        128,
        8,
        192,
        (1.1202, 0.0362, 0.0509, 0.015, 0.5806, 0.0169, 0.0147, 4.9998),
        0.008,
    ),
    "glucose": (
        "2020-02-16 12:43",
        512,
        64,
        208,
        (5.9641, 0.0216, 0.046, -0.042, 0.9278, 0.0067, -0.0133, 30.4877),
        0.253,
    ),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_fracast_scores_as_the_papers_script_does(paper_data, name):
    train_end, context, stride, windows, expected, crossing = REFERENCE[name]
    model = {"adapter": "fracast", "options": {"weights": "fp32"}}
    dataset = {"train_end": train_end, "context": context, "stride": stride, "horizon": 48}
    result = only(audit(paper_data / f"{name}.csv", model, scoring={"scale": "dataset"}, **dataset))
    assert result["windows"] == windows
    assert [values(result)[score] for score in NAMES] == pytest.approx(expected, abs=0.001)
    assert result["crossing_rate"] == pytest.approx(crossing, abs=0.001)


def test_arima_is_calibrated_on_iid_noise():
    dataset = {"builtin": "iid-noise", "train_end": 1440, "horizon": 64, "stride": 4}
    config = {"datasets": [dataset], "models": ["arima"], "scoring": {"scale": "dataset"}}
    result = only(tsfm_audit.run(config))
    assert abs(values(result)["cce"]) < 0.02
    assert [values(result)[name] for name in ("mase", "pce", "siw")] == pytest.approx([0.704, 0.015, 0.996], abs=0.005)


def test_the_built_in_linear_process_is_the_papers(paper_data):
    published = pd.read_csv(paper_data / "linear_process.csv")["y"]
    np.testing.assert_allclose(load_builtin("linear-process").values, published, atol=1e-12)


@pytest.mark.parametrize("name", BUILTINS)
def test_built_in_series_are_whole_and_end_together(name):
    panel = load_builtin(name)
    assert np.isfinite(panel.values).all()
    assert len(set(panel.ids)) == len(panel.lengths)
    assert panel.times[panel.offsets[1:] - 1].nunique() == 1


def interval(forecast):
    return np.column_stack([forecast["lo-80"], forecast["mean"], forecast["hi-80"]])


def test_arima_keeps_its_order_and_refits_as_often_as_told():
    from statsforecast.models import ARIMA, AutoARIMA

    series = np.sin(np.arange(90) / 2) + np.random.default_rng(3).normal(0, 0.5, 90)
    chosen = AutoARIMA().fit(series[:75])
    p, q, _, _, _, d, _ = chosen.model_["arma"]
    assert p + q > 0
    refit = ARIMA((p, d, q), include_mean="intercept" in chosen.model_["coef"]).fit(series[:85])
    expected = [chosen.predict(5, level=[80]), chosen.forward(series[:80], 5, level=[80]), refit.predict(5, level=[80])]

    def forecasts(refit_every):
        model = {"adapter": "arima", "options": {"refit_every": refit_every}}
        return stored(audit(long_table([series]), model, horizon=5, test_size=15))[["0.1", "0.5", "0.9"]].to_numpy()

    np.testing.assert_allclose(forecasts(2), np.vstack([interval(one) for one in expected]), rtol=1e-6)
    np.testing.assert_allclose(forecasts(0)[10:], interval(chosen.forward(series[:85], 5, level=[80])), rtol=1e-6)


@pytest.mark.parametrize("adapter", ["arima", "seasonal-naive"])
def test_missing_values_before_the_origin_widen_the_forecast(adapter):
    series = walks(1, 200, seed=4)
    holed = np.where((np.arange(200) >= 190) & (np.arange(200) < 199), np.nan, series)
    widths = [
        np.ptp(stored(audit(long_table(x), adapter, horizon=1, test_size=1))[["0.1", "0.9"]].to_numpy())
        for x in (series, holed)
    ]
    assert widths[1] / widths[0] == pytest.approx(np.sqrt(10), rel=0.15)


def test_seasonal_naive_equals_statsforecasts():
    from statsforecast.models import SeasonalNaive

    series = walks(1, 61)[0]
    found = stored(audit(long_table([series]), "seasonal-naive", horizon=16, test_size=16, season=7))
    expected = SeasonalNaive(7).forecast(series[:45], 16, level=[80])
    np.testing.assert_allclose(found[["0.1", "0.5", "0.9"]], interval(expected), rtol=1e-5)


def test_a_weekday_that_is_never_observed_leaves_the_others_seasonal():
    series = np.tile([10.0, 20, 30, 40, 50, 60, np.nan], 12) + walks(1, 84)[0]
    found = stored(audit(long_table([series]), "seasonal-naive", horizon=7, test_size=7, season=7))
    np.testing.assert_allclose(found["0.5"][:6], series[-14:-8])


def test_seasonal_naive_says_when_it_had_no_season_to_go_by():
    result = only(audit(long_table(walks(1, 40)), "seasonal-naive", horizon=4, season=12, context=6))
    assert "model-note" in codes(result)


@pytest.mark.parametrize("loss", ["quantile", "normal"])
def test_nbeats_equals_neuralforecasts_own_prediction(loss):
    from neuralforecast.tsdataset import TimeSeriesDataset

    series = [*(100 + 5 * walks(2, 50)), 100 + walks(1, 7)[0]]  # the last is shorter than the network's input
    adapter = NBeats({"loss": loss, "max_steps": 5, "width": 16, "windows_per_step": 16}, device="cpu")
    adapter.fit(series, Task(4, 50, 4, 1, None))
    contexts = np.stack([np.pad(values, (50 - len(values), 0), constant_values=np.nan) for values in series])
    found = adapter.predict(Batch.of_contexts(contexts, 4), 4)

    adapter.network.test_size = 4
    adapter.network.loss.num_samples = 200_000  # the vendor takes a normal's quantiles from draws
    with quietly():
        columns = adapter.network.predict(
            TimeSeriesDataset.from_df(_frame([np.r_[values, np.zeros(4)] for values in series]))[0]
        )
    names = adapter.network.loss.output_names
    expected = columns[:, [names.index("-lo-80" + ".0" * (loss == "quantile")), names.index("-median")]]
    noise = 0 if loss == "quantile" else 4 * 1.71 * found.sd.max() / np.sqrt(200_000)  # four errors of a decile
    np.testing.assert_allclose(found.quantiles([0.1, 0.5]).reshape(-1, 2), expected, rtol=1e-5, atol=noise)


def test_the_nbeats_grid_picks_what_does_best_on_held_out_training_data():
    data = long_table(np.sin(np.arange(120) * np.pi / 3) + np.random.default_rng(0).normal(0, 0.1, (4, 120)))
    grid = {"max_steps": [1, 40], "learning_rate": [3e-3], "patience": [2], "stack_size": [1], "validate_every": [20]}
    options = {"width": 32, "windows_per_step": 32, "grid": grid | {"loss": ["quantile"]}}
    result = only(audit(data, {"adapter": "nbeats", "options": options}, horizon=6, test_size=24))
    assert any("chose max_steps 40" in finding["message"] for finding in result["findings"])


def test_nbeats_forecasts_a_single_step_of_series_with_holes():
    series = walks(2, 60)
    series[:, 20:23] = series[0, 55] = np.nan
    model = {"adapter": "nbeats", "options": {"max_steps": 2, "width": 8}}
    assert only(audit(long_table(series), model, horizon=1, test_size=8))["points"] == 15
