import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import DECILES, audit, codes, long_table, stored, walks
from rich.progress import Progress
from scipy import stats
from tsfm_audit.heads.cache import Embeddings, cached_embeddings
from tsfm_audit.heads.corpus import Corpus
from tsfm_audit.heads.network import forward, train

from tsfm_audit import Adapter, Embedding, InputError, Normal, Traits
from tsfm_audit.config.schema import Dataset, HeadTraining
from tsfm_audit.conformance.simulated_device import simulated
from tsfm_audit.core.summary import HeadInfo
from tsfm_audit.io.data.builtin import load_builtin
from tsfm_audit.produce.datasets import prepare
from tsfm_audit.produce.models.head import Backbone, TrainedHead, Training
from tsfm_audit.produce.registry import find_head, installed

HEADS = list(installed("heads"))
QUICK = {"windows": 60, "epochs": 2, "context": 48, "width": 8}


def mixed(*parts):
    return stats.Mixture([part for _, part in parts], weights=[weight for weight, _ in parts])


def student(df):
    return stats.make_distribution(stats.t)(df=df)


NOISE = {  # what each head should be able to learn exactly
    "quantile": stats.exp(0.5 * stats.Normal()),
    "gaussian": stats.Normal(),
    "student-t": student(4),
    "mixture": mixed((0.5, stats.Normal(mu=-1, sigma=0.4)), (0.5, stats.exp(stats.Normal(mu=0.5, sigma=0.4)))),
    "gaussian-mixture": mixed((0.35, stats.Normal(mu=-1.5, sigma=0.4)), (0.65, stats.Normal(mu=1, sigma=0.6))),
    "student-t-mixture": mixed((0.65, 0.4 * student(4) - 1), (0.35, 0.4 * student(4) + 1.5)),
}


@pytest.mark.parametrize("name", HEADS)
def test_a_head_recovers_a_known_distribution_from_synthetic_embeddings(name):
    rng, head = np.random.default_rng(0), find_head(name)
    hidden = rng.uniform(-1, 1, (3000, 4, 3)).astype(np.float32)
    # A log-normal cannot be moved, so the mixture's target is only stretched.
    centre, spread = hidden[..., 0] * (name != "mixture"), np.exp(0.3 * hidden[..., 1])
    centre, spread = centre.repeat(2, axis=1), spread.repeat(2, axis=1)  # two steps to a token
    targets = centre + spread * NOISE[name].sample(centre.shape, rng=rng)
    settings = HeadTraining(width=8, epochs=25, batch_size=128, learning_rate=0.03, levels=[0.025, 0.1, 0.3, 0.5, 0.9])
    levels = head.levels(settings)
    data = Embeddings(hidden, targets.astype(np.float32), validation=500)
    fitted = train(
        data, lambda *both: head.loss(*both, levels), torch.tensor(head.start(levels)), settings, 0, lambda: None
    )

    info = HeadInfo.model_construct(patch=2, levels=levels)
    loc, scale = np.full((200, 1), 10.0), np.full((200, 1), 2.0)
    forecast = TrainedHead(head, fitted.weights, info).predict(Embedding(hidden[:200], 2, loc, scale, None), 8)
    found = ((forecast.quantiles(settings.levels) - 10) / 2 - centre[:200, :, None]) / spread[:200, :, None]
    assert np.abs(NOISE[name].cdf(found) - settings.levels).mean() < 0.012
    if name == "student-t":
        assert np.median(forecast.values[..., 5]) == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("name", HEADS)
def test_a_heads_loss_is_the_score_of_its_own_forecast_and_has_a_finite_gradient(name):
    head, generator = find_head(name), torch.Generator().manual_seed(0)
    levels = head.levels(HeadTraining())
    outputs = (
        3 * torch.randn(20, 3, len(head.start(levels)), generator=generator, dtype=torch.float64)
    ).requires_grad_()
    targets = 2 * torch.randn(20, 3, generator=generator, dtype=torch.float64)
    targets[0] = 0  # the edge of the log-normal's support
    loss = head.loss(outputs, targets, levels)
    loss.sum().backward()
    assert outputs.grad.isfinite().all()

    forecast = head.forecast(outputs.detach(), levels, np.zeros((20, 1)), np.ones((20, 1)), "affine")
    errors = targets.numpy()[..., None] - forecast.quantiles(DECILES)
    expected = (
        (errors * (np.array(DECILES) - (errors < 0))).mean(axis=-1)
        if levels
        else -forecast.log_density(targets.numpy())
    )
    np.testing.assert_allclose(loss.detach(), expected, rtol=1e-6)
    assert (np.diff(forecast.quantiles(DECILES)) >= 0).all()


class Tiny(Adapter):
    """A backbone of two tokens of two steps, in arcsinh space. It counts its passes."""

    traits = Traits(block=4, min_context=4, identity="first")
    passes = 0

    def embed(self, batch, steps):
        Tiny.passes += len(batch)
        loc, scale = batch.context[:, -1:], np.nanstd(np.diff(batch.context), axis=1, keepdims=True) + 1e-9
        features = np.nan_to_num(np.diff(batch.context[:, -3:]) / scale)
        hidden = np.stack([np.c_[features, np.full(len(batch), token)] for token in range(-(-steps // 2))], axis=1)
        native = Normal.of(loc, scale * np.sqrt(np.arange(1, steps + 1)))
        return Embedding(hidden.astype(np.float32), 2, loc, scale, native, "sinh")

    def predict(self, batch, steps):
        return self.embed(batch, steps).native


def with_heads(heads, adapter=Tiny, horizon=4, rollouts="naive", out=None, data=None, seed=0, **training):
    Tiny.passes = 0
    model = {"name": "tiny", "adapter": adapter, "heads": heads, "rollouts": rollouts, "paths": 3}
    top = {"head_training": QUICK | training, "seed": seed}
    data = long_table(walks(3, 80)) if data is None else data
    return audit(data, model, horizon=horizon, test_size=horizon * 2, context=32, top=top, out=out)


def test_the_backbone_runs_once_for_all_heads_and_a_second_run_trains_and_embeds_nothing(monkeypatch):
    first = with_heads(["native", *HEADS])
    assert (first.summary["failures"], Tiny.passes) == ([], 60 + 6)
    assert first.scores["head"].tolist() == ["native", *HEADS]
    assert first.scores["crps"].nunique() == 7
    page = (first.folder / "report.html").read_text()
    assert "Calibration of each head" in page
    assert all(f"Training the {name} head" in page for name in HEADS)

    monkeypatch.setattr("tsfm_audit.heads.network.train", None)
    pd.testing.assert_frame_equal(with_heads(["native", *HEADS]).scores, first.scores)
    assert Tiny.passes == 6
    with_heads(["native", *HEADS], out=first.folder)
    assert Tiny.passes == 0


def test_a_change_to_a_heads_code_redoes_its_forecasts_though_its_weights_are_the_same(monkeypatch):
    def folders():
        return [result["forecasts"] for result in with_heads(["native", "gaussian"]).summary["results"]]

    before = folders()
    monkeypatch.setattr("tsfm_audit.produce.plan.head_code_digest", lambda head: "mended")
    after = folders()
    assert after[0] == before[0]
    assert after[1] != before[1]


def test_every_head_works_with_every_rollout_and_all_share_the_first_pass():
    done = with_heads(HEADS, horizon=7, rollouts=["naive", "branching", "trajectory"])
    assert (done.summary["failures"], len(done.scores)) == ([], 18)
    assert Tiny.passes == 60 + 6 * (1 + 6 * (1 + 9 + 3))
    medians = [stored(done, number)["0.5"].to_numpy().reshape(6, 7) for number in (0, 1)]
    np.testing.assert_allclose(medians[0][:, :4], medians[1][:, :4])


def test_training_follows_its_seed_and_settings_and_reuses_the_embeddings(tmp_path):
    def head(**settings):
        return with_heads(["gaussian"], **settings).summary["heads"][0]["file"]

    first = head()
    assert head(learning_rate=0.01) != first
    assert Tiny.passes == 6
    assert head(seed=1) != first
    shutil.rmtree(tmp_path / "cache")
    assert head() == first


@pytest.mark.parametrize("device", ["cuda", "mps"])
def test_every_head_trains_on_the_chosen_device_as_it_does_on_the_cpu(device, tmp_path, monkeypatch):
    on_cpu, places = with_heads(HEADS, corpus="training"), set()
    shutil.rmtree(tmp_path / "cache")

    def watched(weights, hidden, patch):
        if hidden.dtype == torch.float32:  # forecasts are made in float64, on the CPU
            places.add(hidden.device.type)
        return forward(weights, hidden, patch)

    monkeypatch.setattr("tsfm_audit.heads.network.forward", watched)
    with simulated(device):
        there = with_heads(HEADS, corpus="training")
    assert (there.summary["failures"], places) == ([], {device})
    np.testing.assert_allclose(there.scores["crps"], on_cpu.scores["crps"], rtol=1e-4)


def test_damage_to_the_cache_is_noticed(tmp_path):
    first = with_heads(["gaussian"])
    for file in [*tmp_path.glob("cache/heads/*"), *tmp_path.glob("cache/embeddings/*/hidden.npy")]:
        file.write_bytes(file.read_bytes()[:-4] + b"junk")
    pd.testing.assert_frame_equal(with_heads(["gaussian"]).scores, first.scores)
    assert Tiny.passes == 60 + 6


def test_a_saved_head_is_used_as_it_is_and_refused_for_another_backbone(monkeypatch):
    trained = with_heads(["student-t"])
    shutil.copy(trained.folder / trained.summary["heads"][0]["file"], "mine.safetensors")
    reused = with_heads(["mine.safetensors"], seed=5)
    assert (Tiny.passes, reused.scores["crps"].item()) == (6, trained.scores["crps"].item())
    monkeypatch.setattr(Tiny, "traits", replace(Tiny.traits, identity="second"))
    with pytest.raises(InputError, match="trained on another backbone"):
        with_heads(["mine.safetensors"])


def test_divergence_is_an_error_and_loses_no_other_head():
    done = with_heads(["native", "gaussian"], learning_rate=1e6)
    assert done.scores["head"].tolist() == ["native"]
    assert "the gaussian head: training diverged" in done.summary["failures"][0]["message"]


class Seasonal(Tiny):
    """Its own head repeats the last four steps. Its embedding holds nothing of them, so no head could learn to."""

    def embed(self, batch, steps):
        noise = np.nanstd(batch.context[:, 4:] - batch.context[:, :-4], axis=1, keepdims=True) + 1e-9
        native = Normal.of(batch.context[:, -4:][:, :steps], noise)
        hidden = np.tile(np.float32([[0, 1], [1, 0]]), (len(batch), 1, 1))
        loc, scale = np.nanmean(batch.context, axis=1, keepdims=True), np.nanstd(batch.context, axis=1, keepdims=True)
        return Embedding(hidden, 2, loc, scale, native)


def on_a_strong_season(heads, **training):
    data = long_table(np.tile([0, 50, 10, 90], 100) + np.random.default_rng(0).normal(size=(3, 400)))
    top = {"head_training": QUICK | training}
    return audit(data, {"adapter": Seasonal, "heads": heads}, horizon=4, test_size=300, context=32, top=top)


def test_every_head_keeps_what_the_models_own_head_knows_of_a_season():
    done = on_a_strong_season(["native", *HEADS], corpus="training", windows=400, epochs=8, learning_rate=0.01)
    native, *trained = done.scores["wql"]
    assert trained == pytest.approx([native] * len(HEADS), rel=0.05)
    assert not any("heads-lag-native" in codes(result) for result in done.summary["results"])


@pytest.mark.parametrize(("spoilt", "raised"), [(["gaussian", "quantile"], True), (["gaussian"], False)])
def test_a_study_in_which_every_trained_head_lags_says_so_on_its_first_screen(spoilt, raised, monkeypatch):
    for kind in (type(find_head(name)) for name in spoilt):
        monkeypatch.setattr(
            kind, "start", lambda head, levels, start=kind.start: np.add(start(head, levels), 3).tolist()
        )
    done = on_a_strong_season(["native", "gaussian", "quantile"])
    assert ["heads-lag-native" in codes(result) for result in done.summary["results"]] == [False, raised, raised]
    first_screen = (done.folder / "report.html").read_text().partition("</section>")[0]
    assert ("Raise <code>head_training.windows</code>" in first_screen) == raised


def test_a_study_without_the_models_own_head_is_told_to_add_it():
    assert "heads-without-control" in codes(with_heads(["gaussian"]).summary["results"][0])


def test_training_stops_early_and_keeps_its_best_epoch():
    rng = np.random.default_rng(0)
    hidden, targets = rng.normal(size=(40, 1, 30)).astype(np.float32), rng.normal(size=(40, 1)).astype(np.float32)
    settings = HeadTraining(epochs=200, patience=3, learning_rate=0.01)  # nothing to learn, so it can only overfit
    fitted = train(
        Embeddings(hidden, targets, 20),
        lambda out, y: (out[..., 0] - y) ** 2,
        torch.zeros(1),
        settings,
        0,
        lambda: None,
    )
    assert len(fitted.validation_loss) == np.argmin(fitted.validation_loss) + 1 + 3


def test_a_head_trained_on_the_training_part_is_labelled_and_never_sees_the_test_part():
    data = walks(3, 80)
    first, second = (
        with_heads(["native", "quantile"], data=long_table(values), corpus="training")
        for values in (data, np.where(np.arange(80) >= 72, -data, data))
    )
    assert ["not-zero-shot" in codes(result) for result in first.summary["results"]] == [False, True]
    assert "not zero-shot" in (first.folder / "report.html").read_text()
    assert first.summary["heads"][0]["file"] == second.summary["heads"][0]["file"]


def standard_embedding(contexts):
    ones = np.ones((len(contexts), 4))
    return Embedding(contexts[:, None, -2:], 4, ones, ones, Normal.of(0 * ones, ones))


def corpus_for(dataset, **settings):
    dataset = Dataset(horizon=1, **dataset)
    windows = prepare(dataset).windows
    backbone = Backbone("tiny", "", "", 4, 4, lambda contexts: [standard_embedding(contexts)])
    training = Training(
        HeadTraining(**QUICK | settings), 0, [windows], [dataset.builtin], windows, Progress(disable=True)
    )
    return Corpus(backbone, training), backbone


def holds(corpus, values):
    return any(np.array_equal(series, values) for side in corpus.sides() for series in side)


def test_the_default_corpus_holds_nothing_of_the_audited_data_whatever_it_is_called():
    passengers, monthly = load_builtin("air-passengers").values, load_builtin("m3-monthly")
    last = monthly.values[monthly.offsets[-2] :]
    unrelated, _ = corpus_for({"frame": long_table(walks(1, 30))})
    assert holds(unrelated, passengers)
    assert holds(unrelated, last)
    assert not holds(corpus_for({"frame": long_table([passengers[50:90]])})[0], passengers)
    assert not holds(corpus_for({"builtin": "m3-monthly", "max_series": 1})[0], last)


@pytest.mark.parametrize("layout", ["long", "a series to a row"])
def test_a_users_corpus_is_split_by_series_and_memory_mapped(layout):
    series = 1000 * np.arange(20)[:, None] + walks(20, 60, seed=9)  # the thousands tell which series a window is from
    Path("corpus").mkdir()
    table = long_table(series) if layout == "long" else pd.DataFrame({"id": range(20), "target": list(series)})
    table.to_parquet("corpus/part.parquet")
    path = "corpus/part.parquet" if layout == "long" else "corpus"
    corpus, backbone = corpus_for({"frame": long_table(series[:1])}, corpus=path, windows=400)
    data = cached_embeddings(backbone, corpus, Progress(disable=True))
    assert isinstance(data.hidden, np.memmap)
    sources = np.round(data.targets[:, 0] / 1000)
    training, validation = set(sources[: -data.validation]), set(sources[-data.validation :])
    assert training.isdisjoint(validation)
    assert training | validation == set(range(1, 20))


def test_a_corpus_that_cannot_be_split_is_refused():
    with pytest.raises(InputError, match="needs two series"):
        with_heads(["gaussian"], data=long_table(walks(1, 80)), corpus="training")


@pytest.mark.parametrize("mean", [0.02, 1.5, 100])
def test_the_audited_file_is_no_corpus_however_small_its_counts(mean):
    long_table(np.random.default_rng(0).poisson(mean, (5, 80))).to_csv("counts.csv", index=False)
    with pytest.raises(InputError, match="corpus: training"):
        corpus_for({"path": "counts.csv"}, corpus="counts.csv")
