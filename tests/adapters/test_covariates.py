"""With covariates, each adapter against its vendor's own call. test_conformance.py shows that none leaks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from contexts import batch_of, wave
from helpers import DECILES, Z
from tiny_checkpoints import small_timesfm_25
from tsfm_audit.adapters.arima import Arima
from tsfm_audit.adapters.gluonts import COVARIATES, GluonTS
from tsfm_audit.adapters.nbeats import NBeats
from tsfm_audit.adapters.statsforecast import USE_COVARIATES, StatsForecast

from tsfm_audit import Adapter, Quantiles, Traits
from tsfm_audit.conformance.__init__ import find_faults
from tsfm_audit.produce.models.covariates import ALL_KINDS, Covariates

T, H = 96, 40  # beyond Toto's first patch
_RNG = np.random.default_rng(0)
PRICE, VISITS = _RNG.normal(size=T + H), _RNG.normal(size=T)
EVENT = _RNG.choice(["fair", "none", "sale"], T + H).astype(object)
Y = wave(T) - PRICE[:T] + (EVENT[:T] == "sale")
KNOWN = np.column_stack([PRICE, EVENT == "none", EVENT == "sale"])  # as a user would encode them


def covariates(now=T, ahead=H, past=True):
    known = {"price": PRICE[: now + ahead], "event": EVENT[: now + ahead]}
    return Covariates(known | ({"visits": VISITS[:now]} if past else {}), tuple(known), now)


def batch(width=128, **keys):
    plain = batch_of(Y, width=width)
    return replace(plain, task=replace(plain.task, horizon=H), covariates=[covariates(**keys)])


def assert_same(forecast, theirs):
    np.testing.assert_allclose(forecast.values[0], theirs, atol=1e-5, rtol=0)


@pytest.mark.parametrize("family", ["chronos-2", "chronos-3"])
@pytest.mark.parametrize("width", [128, 64])
def test_chronos_gets_the_context_and_no_more(family, width, loaded, entry):
    from chronos import BaseChronosPipeline

    seen = slice(max(T - width, 0), T)
    item = {
        "target": Y[seen],
        "past_covariates": {"price": PRICE[seen], "event": EVENT[seen].astype(str), "visits": VISITS[seen]},
        "future_covariates": {"price": PRICE[T:], "event": EVENT[T:].astype(str)},
    }
    (theirs,) = BaseChronosPipeline.from_pretrained(entry(family)["checkpoint"]).predict([item], H)
    assert_same(loaded(family).predict_native(batch(width), H), theirs[0].T)


@pytest.mark.parametrize("options", [{}, {"xreg_mode": "timesfm + xreg", "ridge": 1.0}])
def test_timesfm_25(options, loaded, entry):
    from timesfm import ForecastConfig, TimesFM_2p5_200M_torch

    with small_timesfm_25():
        model = TimesFM_2p5_200M_torch.from_pretrained(entry("timesfm-2.5")["checkpoint"], torch_compile=False)
    model.compile(ForecastConfig(max_context=128, max_horizon=128, return_backcast=True))
    _, (theirs,) = model.forecast_with_covariates([Y], {"price": [PRICE]}, {"event": [EVENT]}, **options)
    assert_same(loaded("timesfm-2.5", **options).predict(batch(past=False), H), theirs[:, 1:])


def test_timesfm_3(loaded, entry):
    from timesfm3 import TimesFM3Forecaster

    ours = loaded("timesfm-3").predict(batch(), H)
    model = TimesFM3Forecaster.from_pretrained(entry("timesfm-3")["checkpoint"], device="cpu")
    (theirs,) = model.predict_batch([Y], H, [VISITS[None]], [KNOWN.T], return_quantiles=True)
    assert_same(ours, theirs.quantiles)


def test_toto_and_its_blind_steps(loaded, entry):
    from toto2 import Toto2Model

    target, known = (torch.tensor(rows, dtype=torch.float32)[None] for rows in (np.stack([Y, VISITS]), KNOWN.T))
    inputs = {"target": target, "target_mask": target.isfinite(), "series_ids": torch.zeros(1, 2, dtype=int)}
    inputs |= {"known_dynamic": known, "known_dynamic_mask": known.isfinite()}
    inputs |= {"known_dynamic_series_ids": torch.zeros(1, 3, dtype=int)}
    model, adapter = Toto2Model.from_pretrained(entry("toto-2")["checkpoint"]), loaded("toto-2")
    theirs = model.forecast(inputs, H)[:, 0, 0].T
    assert_same(adapter.predict(batch(), H), theirs)

    known[..., T:] += 3
    changed = (theirs != model.forecast(inputs, H)[:, 0, 0].T).any(dim=1)
    assert changed.int().argmax() == adapter.describe().blind_steps


@pytest.mark.parametrize("slope", [0, 0.3])  # a trend brings in the vendor's drift, which is one more regressor
@pytest.mark.parametrize("refit_every", [0, 1])
def test_arima(slope, refit_every):
    from statsforecast.models import ARIMA, AutoARIMA

    y = Y + slope * np.arange(T)
    chosen = AutoARIMA().fit(y[:80], KNOWN[:80])
    if refit_every:
        p, q, _, _, _, d, _ = chosen.model_["arma"]
        terms = chosen.model_["coef"]
        refit = ARIMA((p, d, q), include_mean="intercept" in terms, include_drift="drift" in terms)
        theirs = refit.forecast(y, H, KNOWN[:T], KNOWN[T:], level=[80])
    else:
        theirs = chosen.forward(y, H, KNOWN[:T], KNOWN[T:], level=[80])
    adapter = Arima({"refit_every": refit_every})
    adapter.load()
    ours = adapter.predict(replace(batch(past=False), history=[y], training=np.array([80])), H)
    np.testing.assert_allclose(ours.quantiles([0.1, 0.9])[0].T, [theirs["lo-80"], theirs["hi-80"]], atol=1e-5)


def test_statsforecast_lines_up_a_short_input_that_ends_in_a_gap():
    from statsforecast.models import ARIMA

    theirs = ARIMA((1, 0, 0)).forecast(Y[-60:-2], H + 2, KNOWN[T - 60 : T - 2], KNOWN[T - 2 :], level=[80])
    adapter = StatsForecast({"model": "ARIMA", "arguments": {"order": [1, 0, 0]}, "level": [80], "input_size": 60})
    doubled = Covariates({**covariates(past=False).columns, "cents": 100 * PRICE}, ("price", "event", "cents"), T)
    ours = adapter.predict(replace(batch(), history=[np.r_[Y[:-2], np.nan, np.nan]], covariates=[doubled]), H)
    assert_same(ours, np.column_stack([theirs["lo-80"], theirs["mean"], theirs["hi-80"]])[2:])
    assert any("left out" in note for note in adapter.notes)


def test_statsforecast_claims_covariates_just_where_the_vendor_does():
    from statsforecast import models

    assert {name for name in models.__all__ if getattr(getattr(models, name), "uses_exog", 0)} == set(USE_COVARIATES)
    assert StatsForecast({"model": "AutoETS"}).describe().covariates == ()


def test_nbeatsx():
    from neuralforecast import NeuralForecast

    adapter = NBeats({"max_steps": 3, "width": 8, "input_size": 24, "patience": -1}, device="cpu")
    adapter.fit_with_covariates([Y], batch().task, [covariates(ahead=0)])
    ours = adapter.predict(batch(), H)

    table = pd.DataFrame(KNOWN, columns=adapter.network.futr_exog_list).assign(unique_id=0, ds=np.arange(T + H))
    forecaster = NeuralForecast([adapter.network], freq=1)
    forecaster.models[0].max_steps = forecaster.models[0].trainer_kwargs["max_steps"] = 0  # keep the weights
    forecaster.models[0].val_check_steps = 1
    forecaster.fit(table[:T].assign(y=Y, past0=VISITS))
    theirs = forecaster.predict(futr_df=table[T:]).drop(columns=["unique_id", "ds"])
    assert type(adapter.network).__name__ == "NBEATSx"
    assert_same(ours, theirs)


def test_gluonts_puts_past_covariates_where_they_are_not_read_ahead():
    arguments = {"trainer_kwargs": {"max_epochs": 1}, "num_batches_per_epoch": 1, "batch_size": 2, "hidden_dim": 4}
    adapter = GluonTS({"model": "TemporalFusionTransformer", "arguments": arguments}, device="cpu")
    adapter.fit_with_covariates([Y], batch().task, [covariates(ahead=0)])
    fields = {"target": Y, "feat_dynamic_real": KNOWN.T, "past_feat_dynamic_real": VISITS[None]}
    entry = {"start": pd.Period("2001-01-01", "D")} | {name: own.astype(np.float32) for name, own in fields.items()}
    (theirs,) = adapter.predictor.predict([entry])
    assert_same(adapter.predict(batch(), H), theirs.forecast_array.T)


def test_gluonts_claims_covariates_just_where_an_estimator_takes_them():
    import inspect

    import gluonts.torch

    def takes(name):
        return {"num_feat_dynamic_real", "dynamic_dims"} & set(
            inspect.signature(getattr(gluonts.torch, name)).parameters
        )

    names = [name for name in gluonts.torch.__all__ if name.endswith("Estimator") and takes(name)]
    assert {name.removesuffix("Estimator") for name in names} == set(COVARIATES)


class Sound(Adapter):
    traits = Traits(levels=DECILES, covariates=("known", "past"))

    def known(self, own, steps):
        return np.nan_to_num(own.future(steps)["known number"])

    def past(self, own, batch):
        return np.nansum(own.past(5)["past number"])

    def predict(self, batch, steps):
        centre = np.nanmean(batch.context, axis=1, keepdims=True) + np.zeros(steps)
        for row, own in enumerate(batch.covariates or []):
            centre[row] += self.known(own, steps) + self.past(own, batch)
        return Quantiles(centre[..., None] + Z, DECILES)


class ScalesByItsBatch(Sound):
    def past(self, own, batch):
        return super().past(own, batch) + np.nansum([mate.past(30)["past number"] for mate in batch.covariates]) / 100


class ReadsPastTheOrigin(Sound):
    def past(self, own, batch):
        return super().past(own, batch) + np.nansum(own.columns["past number"].base[: own.now + 8]) / 100


class IgnoresTheFuture(Sound):
    def known(self, own, steps):
        return 0


class TakesNoText(Sound):
    traits = Traits(levels=DECILES, covariates=ALL_KINDS)


@pytest.mark.parametrize(
    ("adapter", "checks"),
    [
        (Sound, set()),
        (ScalesByItsBatch, {"alone and in a batch", "batch mates", "after the origin"}),
        (ReadsPastTheOrigin, {"after the origin"}),
        (IgnoresTheFuture, {"known ones are used"}),
        (TakesNoText, {"known ones are used", "past ones are used"}),
    ],
)
def test_the_conformance_suite_catches_leaks_and_empty_claims(adapter, checks):
    assert set(find_faults(adapter())) == {f"covariates: {check}" for check in checks}
