import numpy as np
import pytest
import torch
from helpers import DECILES, Z, audit, long_table, walks
from tiny_checkpoints import FAMILIES

from tsfm_audit import Adapter, Embedding, InputError, Quantiles, Samples, Traits
from tsfm_audit.conformance.__init__ import assert_conforms, find_faults
from tsfm_audit.conformance.simulated_device import SimulatedDevice
from tsfm_audit.produce.registry import find_adapter

_BRIEFLY = {"trainer_kwargs": {"max_epochs": 1}, "num_batches_per_epoch": 2}


@pytest.mark.parametrize("family", [*FAMILIES, "fracast"])
def test_pretrained_adapter_conforms(family, make, monkeypatch):
    used, mark = set(), SimulatedDevice._mark
    monkeypatch.setattr(SimulatedDevice, "_mark", lambda self, result: used.add(self.name) or mark(self, result))
    assert_conforms(make(family), simulate=["cuda", "mps"])
    assert used == ({"cuda"} if family == "moirai-2" else {"cuda", "mps"})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("seasonal-naive", {}),
        ("arima", {"max_season": 1}),
        ("nbeats", {"max_steps": 2, "width": 8}),
        ("statsforecast", {"arguments": {"season_length": 1}}),
        ("statsforecast", {"model": "SeasonalNaive"}),
        ("statsforecast", {"model": "AutoRegressive", "arguments": {"lags": 1}}),
        ("gluonts", {"arguments": {**_BRIEFLY, "hidden_size": 4}}),
        ("gluonts", {"model": "SimpleFeedForward", "arguments": _BRIEFLY}),
        ("gluonts", {"model": "TemporalFusionTransformer", "arguments": _BRIEFLY}),
        ("gluonts", {"model": "gluonts.model.npts:NPTSPredictor"}),
    ],
)
def test_fitted_adapter_conforms(name, options):
    assert_conforms(find_adapter(name, allow_code=False)(options, device="cpu"))


class Sound(Adapter):
    traits = Traits(block=8, levels=DECILES)

    def centre(self, context):
        return np.nanmean(context, axis=1)

    def predict(self, batch, steps):
        return Quantiles(self.centre(batch.context)[:, None, None] + np.ones((steps, 1)) * Z, DECILES)


def centred_by(centre):
    return type("Faulty", (Sound,), {"centre": lambda self, context: centre(context)})


def _filled_in_place(context):
    centre = np.nanmean(context, axis=1)
    context[np.isnan(context)] = 0
    return centre


def _standardised(context, dtype=np.float64):
    with np.errstate(all="ignore"):
        spread = np.nanmean((context.astype(dtype) - np.nanmean(context, axis=1, keepdims=True).astype(dtype)) ** 2, 1)
        return np.nanmean(context, axis=1) * spread / spread


class LeakyRollout(Sound):
    def predict_native(self, batch, steps):
        return Quantiles(self.predict(batch, steps).values + 0.01 * np.nanmean(batch.context), DECILES)


class WrongLevels(Sound):
    traits = Traits(levels=(0.05, 0.5, 0.95))


class Unpicklable(Sound):
    def fit(self, training, task):
        self.parts = (part for part in training)


class WrongEmbedding(Sound):
    def embed(self, batch, steps):
        ones, forecast = np.ones((len(batch), 1)), self.predict(batch, steps)
        return Embedding(ones[..., None], 8, ones, ones, forecast.with_values(forecast.values + 0.01))


@pytest.mark.parametrize(
    ("adapter", "checks"),
    [
        (Sound, set()),
        (centred_by(lambda c: np.nanmean(c, 1) + 1e-3 * np.nanmean(c)), {"alone and in a batch", "later windows"}),
        (centred_by(lambda c: np.nanmean(c, 1) + len(c)), {"alone and in a batch"}),
        (centred_by(_filled_in_place), {"inputs unchanged"}),
        (centred_by(lambda c: np.nan_to_num(c).mean(axis=1)), {"padding"}),
        (centred_by(lambda c: c[:, -1]), {"NaN at the end", "NaN throughout"}),
        (
            centred_by(lambda c: c[:, [-21, -1]].mean(axis=1)),
            {"NaN inside", "NaN at the end", "NaN throughout", "short"},
        ),
        (centred_by(_standardised), {"constant", "zeros", "short"}),
        (
            centred_by(lambda c: _standardised(c, np.float16)),
            {"constant", "zeros", "short", "very small", "very large", "later windows"},
        ),
        (LeakyRollout, {"alone and in a batch (native rollout)", "later windows (native rollout)"}),
        (WrongLevels, {"levels"}),
        (Unpicklable, {"preparation"}),
        (WrongEmbedding, {"embedding"}),
    ],
)
@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_each_fault_fails_just_the_checks_for_it(adapter, checks):
    assert set(find_faults(adapter())) == checks


class OnTorch(Sound):
    def centre(self, context):
        return self.average(torch.tensor(np.nanmean(context, axis=1), dtype=torch.float32, device=self.device))

    def average(self, means):
        return means.cpu().numpy()


def averaged_by(average, **attributes):
    return type("Faulty", (OnTorch,), {"average": lambda self, means: average(means), **attributes})


@pytest.mark.parametrize(
    ("adapter", "devices"),
    [
        (OnTorch, []),
        (averaged_by(lambda means: means.numpy()), ["cuda", "mps"]),
        (averaged_by(lambda means: (means * torch.ones(len(means))).cpu().numpy()), ["cuda", "mps"]),
        (averaged_by(lambda means: (means * torch.tensor(1.0))[torch.arange(len(means))].cpu().numpy()), []),
        (averaged_by(lambda means: torch.nn.PReLU()(means).detach().cpu().numpy()), ["cuda", "mps"]),
        (averaged_by(lambda means: torch.nn.PReLU().to(means.device)(means).detach().cpu().numpy()), []),
        (averaged_by(lambda means: means.double().cpu().numpy()), ["mps"]),
        (averaged_by(lambda means: means.double().cpu().numpy(), unsupported_devices=("mps",)), []),
        (averaged_by(lambda means: means.cpu().numpy() + means.is_cuda), ["cuda"]),
    ],
)
def test_a_fault_shows_on_just_the_simulated_devices_that_have_it(adapter, devices):
    faults = find_faults(adapter(device="cpu"), simulate=["cuda", "mps"])
    assert list(faults) == [f"simulated {device}" for device in devices]


def test_moirai_would_fail_on_mps_and_is_refused_there(make, entry, monkeypatch):
    with pytest.raises(InputError, match=r"cannot run on the device 'mps'.*`device: auto`"):
        audit(long_table(walks(1, 30)), {**entry("moirai-2"), "device": "mps"}, horizon=2)
    adapter = make("moirai-2")
    monkeypatch.setattr(type(adapter), "unsupported_devices", ())
    assert "float64" in find_faults(adapter, simulate=["mps"])["simulated mps"]


def test_the_error_names_the_adapter_and_its_faults():
    with pytest.raises(AssertionError, match=r"WrongLevels does not conform:\n  levels: "):
        assert_conforms(WrongLevels())


class OneStream(Adapter):
    """Draws for all rows from one generator, as many vendors do."""

    leak = 0.0

    def load(self):
        self.generator = np.random.default_rng(0)

    def predict(self, batch, steps):
        centre = np.nanmean(batch.context, axis=1) + self.leak * np.nanmean(batch.context)
        return Samples(self.generator.normal(centre[:, None, None], size=(len(batch), steps, 200)))


def test_an_unseeded_sampler_is_compared_in_distribution():
    leaky = type("Leaky", (OneStream,), {"leak": 0.1})
    assert "alone and in a batch" in find_faults(OneStream())
    assert find_faults(OneStream(), seeded=False) == {}
    assert set(find_faults(leaky(), seeded=False)) == {"alone and in a batch", "later windows"}
