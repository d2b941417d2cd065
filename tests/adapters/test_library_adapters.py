"""The adapters that take any model of a library: statsforecast and GluonTS."""

from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import torch
from contexts import batch_of, wave, with_gap
from helpers import audit, long_table, stored
from tsfm_audit.adapters.gluonts import GluonTS
from tsfm_audit.adapters.statsforecast import StatsForecast

from tsfm_audit import InputError, ModelError
from tsfm_audit.conformance.__init__ import assert_conforms
from tsfm_audit.core.windows import Task

DEEPAR = {"hidden_size": 4, "num_batches_per_epoch": 2, "trainer_kwargs": {"max_epochs": 1}}


@pytest.mark.parametrize(
    ("name", "arguments", "input_size", "windows"),
    [("AutoETS", {"season_length": 1}, None, None), ("SeasonalNaive", {}, 30, None), ("ADIDA", {}, None, 3)],
)
def test_statsforecast_equals_its_own_cross_validation(name, arguments, input_size, windows):
    import statsforecast.models
    from statsforecast.utils import ConformalIntervals

    data = long_table([wave(80), wave(60, 1)])
    model = getattr(statsforecast.models, name)(**({"season_length": 7} if name == "SeasonalNaive" else arguments))
    theirs = statsforecast.StatsForecast([model], "D").cross_validation(
        h=4,
        df=data,
        n_windows=3,
        step_size=4,
        level=[80, 95],
        input_size=input_size,
        prediction_intervals=windows and ConformalIntervals(windows, h=4),
    )
    options = {"model": name, "arguments": arguments, "level": [95, 80], "input_size": input_size}
    model = {"adapter": "statsforecast", "options": {**options, "conformal_windows": windows}}
    ours = stored(audit(data, model, context=16, horizon=4, stride=4, test_size=12, season=7))
    assert ours["ds"].tolist() == theirs["ds"].tolist()
    columns = [name + end for end in ("-lo-95", "-lo-80", "", "-hi-80", "-hi-95")]
    np.testing.assert_allclose(ours[["0.025", "0.1", "0.5", "0.9", "0.975"]], theirs[columns], rtol=1e-6)


def test_statsforecast_reads_what_a_rollout_feeds_back():
    fed = batch_of(wave(40)).feed(np.array([[5.0, 42.0]]))
    assert StatsForecast({"model": "Naive"}).predict(fed, 1).quantiles([0.5]).item() == 42


def test_statsforecast_counts_a_gap_at_the_end_as_steps_ahead():
    adapter = StatsForecast({"model": "Naive"})
    gap, whole = adapter.predict(batch_of(with_gap(wave(40), 37)), 2), adapter.predict(batch_of(wave(40)[:37]), 5)
    np.testing.assert_array_equal(gap.values, whole.values[:, 3:])


@pytest.mark.parametrize(("name", "notes"), [("Naive", 0), ("Theta", 1)])
def test_statsforecast_notes_a_point_forecast_that_may_not_be_the_median(name, notes):
    adapter = StatsForecast({"model": name})
    adapter.predict(batch_of(wave(40)), 4)
    assert ["not centred" in note for note in adapter.notes] == notes * [True]


def test_statsforecast_says_how_to_give_a_point_model_intervals():
    with pytest.raises(ModelError, match="conformal_windows"):
        StatsForecast({"model": "ADIDA"}).predict(batch_of(wave(40)), 2)


@pytest.mark.parametrize(
    ("adapter", "words"),
    [
        (StatsForecast({"model": "SeasonalNaiv"}), "Did you mean 'SeasonalNaive'"),
        (GluonTS({"model": "DeepAr"}), "DeepAR"),
        (GluonTS({"model": "pathlib:Path"}), "not a GluonTS estimator"),
        (GluonTS({"model": "TiDE"}, checkpoint="."), "Remove options.model"),
    ],
)
def test_a_wrong_model_is_an_input_error(adapter, words):
    with pytest.raises(InputError, match=words):
        adapter.describe()


def own_call(predictor, values, start, seed):
    torch.manual_seed(seed)
    entry = {"start": pd.Period(start, "D"), "target": values.astype(np.float32)}
    return next(predictor.predict([entry], num_samples=100)).samples.T


@pytest.mark.filterwarnings("ignore")
def test_deepar_is_trained_and_saved_as_gluonts_does_it():
    from gluonts.torch import DeepAREstimator
    from lightning import seed_everything

    values, batch = wave(100), batch_of(wave(110))
    seed_everything(3)
    trainer = {"max_epochs": 1, "logger": False, "enable_model_summary": False}  # a summary uses random numbers
    estimator = DeepAREstimator("D", 8, **{**DEEPAR, "trainer_kwargs": trainer})
    predictor = estimator.train([{"start": pd.Period("2001-01-01", "D"), "target": values.astype(np.float32)}])

    trained = GluonTS({"arguments": DEEPAR}, seed=3)
    trained.fit([values], batch.task)
    trained.load()
    expected = own_call(predictor, wave(110), "2001-01-01", batch.seeds[0])
    np.testing.assert_allclose(trained.predict(batch, 8).values[0], expected, rtol=0, atol=1e-5)

    Path("saved").mkdir()
    predictor.serialize(Path("saved"))
    saved = GluonTS(checkpoint="saved")
    assert saved.describe().block == 8
    assert not saved.defines("fit")
    saved.load()
    expected = own_call(predictor, wave(110), batch.cutoffs[0] - pd.Timedelta(days=109), batch.seeds[0])
    np.testing.assert_allclose(saved.predict(batch, 8).values[0], expected, rtol=0, atol=1e-5)

    with mock.patch.object(torch.serialization, "location_tag", return_value="cuda:0"):  # as if trained on a GPU
        predictor.serialize(Path("saved"))
    from_gpu = GluonTS(checkpoint="saved", device="cpu")
    from_gpu.describe()
    from_gpu.load()
    np.testing.assert_allclose(from_gpu.predict(batch, 8).values[0], expected, rtol=0, atol=1e-5)
    assert_conforms(GluonTS(checkpoint="saved", device="cpu"), simulate=["cuda", "mps"])


@pytest.mark.parametrize("freq", ["MS", "QE", "YS", "W", "B", "15min", None])
def test_deepar_audits_any_frequency_and_leaves_no_files(freq):
    model = {"adapter": "gluonts", "options": {"arguments": DEEPAR, "num_samples": 5}}
    done = audit(long_table([wave(60)], freq=freq), model, context=16, horizon=3, stride=3, test_size=6, out="out")
    assert np.stack(stored(done)["values"]).shape == (2 * 3, 5)
    assert {path.name for path in Path().iterdir()} <= {"out", "cache"}


def test_a_users_predictor_object_is_found_by_import_path(tmp_path, monkeypatch):
    (tmp_path / "my_predictors.py").write_text(
        "from gluonts.model.npts import NPTSPredictor\n"
        "from gluonts.model.seasonal_naive import SeasonalNaivePredictor\n"
        "npts, point = NPTSPredictor(4), SeasonalNaivePredictor(4, 7)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    npts, point = (GluonTS({"model": f"my_predictors:{name}"}) for name in ("npts", "point"))
    assert npts.describe().block == 4
    assert npts.describe().identity != npts.describe().identity  # an edit to that file must not meet old forecasts
    for adapter in (npts, point):
        adapter.fit([], Task(4, 16, 4, 7, "D"))
        adapter.load()
    assert np.isin(npts.predict(batch_of(wave(40)), 4).values, wave(40).astype(np.float32)).all()
    with pytest.raises(ModelError, match="single path"):
        point.predict(batch_of(wave(40)), 4)
