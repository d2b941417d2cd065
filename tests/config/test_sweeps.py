"""A pattern in `checkpoint`."""

import gc
import runpy
import shutil
import weakref
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, audit, long_table, walks

import tsfm_audit
from tsfm_audit import Adapter, Embedding, InputError, Normal, Traits
from tsfm_audit.config.load import load_config


def make_folders(*names):
    for name in names:
        Path(name).mkdir(parents=True)
        Path(name, "weights").write_text(name)


def models_of(pattern, top=None, **model):
    entry = {"name": "tuned", "adapter": "chronos-2", "checkpoint": pattern, **model}
    return load_config({"datasets": [{"builtin": "taylor", "horizon": 1}], "models": [entry], **(top or {})}).models


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("runs/7/checkpoint-*", {"runs/7/checkpoint-900": 900, "runs/7/checkpoint-1000": 1000}),
        ("checkpoint-1*", {"checkpoint-10": 10, "checkpoint-100": 100}),
        ("chronos-2-*0-v3", {"chronos-2-050-v3": 50, "chronos-2-100-v3": 100}),
        ("*", {"epoch=1-step=80-loss=0.3": 80, "epoch=2-step=160-loss=0.2": 160}),
        ("epoch_?/W0/model", {"epoch_1/W0/model": 1, "epoch_2/W0/model": 2}),
    ],
)
def test_each_match_is_a_model_in_natural_order_whose_name_ends_with_its_step(pattern, expected):
    make_folders(*expected)
    found = [(model.name, model.sweep, model.step, model.checkpoint) for model in models_of(pattern)]
    assert found == [(f"tuned-{step}", "tuned", step, str(Path(path).resolve())) for path, step in expected.items()]


def test_a_match_without_a_clear_step_has_none_and_files_count_only_without_folders():
    make_folders("checkpoint-5", "checkpoint-5k", "checkpoint-final")
    Path("checkpoint-6.log").touch()
    Path("step=7.ckpt").touch()
    steps = {model.name: model.step for model in models_of("checkpoint-*")}
    assert steps == {"tuned-5": 5, "tuned-checkpoint-5k": None, "tuned-checkpoint-final": None}
    assert [model.name for model in models_of("*.ckpt")] == ["tuned-7"]


def test_each_training_run_is_a_sweep_of_its_own():
    make_folders("seed-1/checkpoint-5", "seed-1/checkpoint-10", "seed-2/checkpoint-5")
    found = [(model.sweep, model.step) for model in models_of("seed-*/checkpoint-*")]
    assert found == [("tuned-seed-1", 5), ("tuned-seed-1", 10), ("tuned-seed-2", 5)]
    assert [model.name for model in models_of("seed-*/checkpoint-5")] == ["tuned-seed-1-5", "tuned-seed-2-5"]


def test_a_pattern_starts_from_the_configs_folder_whatever_that_is_called():
    make_folders("try [1]/checkpoint-1")
    config = "datasets: [{builtin: taylor, horizon: 1}]\nmodels: [{adapter: tirex, checkpoint: checkpoint-*}]"
    Path("try [1]/audit.yaml").write_text(config)
    assert [model.name for model in load_config("try [1]/audit.yaml").models] == ["tirex-1"]


@pytest.mark.parametrize("name", ["try [1]", "model[large]", "s3://bucket/*?version=1"])
def test_a_name_that_only_looks_like_a_pattern_is_left_alone(name):
    make_folders("try [1]", "try 1")
    (model,) = models_of(name)
    assert (model.name, model.sweep, model.checkpoint.endswith(name)) == ("tuned", None, True)


def test_a_match_can_be_the_baseline():
    make_folders("checkpoint-0", "checkpoint-1")
    assert len(models_of("checkpoint-*", {"scoring": {"baseline": "tuned-0"}})) == 2
    with pytest.raises(InputError, match="baseline names no model"):
        models_of("checkpoint-*", {"scoring": {"baseline": "tuned"}})


@pytest.mark.parametrize(
    ("pattern", "model", "words"),
    [
        ("absent-*", {}, "model 'tuned': the pattern absent-. matches nothing"),
        ("**/checkpoint-*", {}, "for each folder"),
        ("checkpoint-*", {}, "would both be named 'tuned-1'"),
        ("checkpoint-?", {"step": 3}, "Remove `step`"),
        ("checkpoint-1", {"step": 3}, "`step` needs `sweep`"),
    ],
)
def test_a_wrong_pattern_gets_its_remedy(pattern, model, words):
    make_folders("checkpoint-1", "checkpoint-1-ema")
    with pytest.raises(InputError, match=words):
        models_of(pattern, **model)


class Weights:
    """They refer to themselves, as several vendors' models do."""

    def __init__(self):
        self.itself = self


class Watched(Adapter):
    """Notes each checkpoint that is loaded, and how many are then in memory."""

    takes_checkpoint = True
    traits = Traits(block=2, identity="watched")
    loads, alive = [], weakref.WeakSet()

    def load(self):
        self.weights = Weights()
        Watched.alive.add(self.weights)
        Watched.loads.append((Path(self.checkpoint).name, len(Watched.alive)))

    def predict(self, batch, steps):
        return Normal.of(batch.context[:, -1:], np.ones(steps))

    def embed(self, batch, steps):
        last = batch.context[:, -1:]
        return Embedding(last[:, None].astype(np.float32), 2, last, np.ones_like(last), self.predict(batch, steps))


@pytest.fixture
def run_watched(monkeypatch):
    long_table(walks(3, 60)).to_csv("data.csv", index=False)
    top = {"head_training": {"windows": 20, "epochs": 1, "width": 2, "corpus": "training"}}

    def run(**model):
        monkeypatch.setattr(Watched, "loads", [])
        entry = {"name": "tuned", "adapter": Watched, "checkpoint": "run/checkpoint-*", **model}
        return audit("data.csv", entry, horizon=2, test_size=4, context=16, out="out", top=top)

    gc.disable()  # a collection that came by chance would hide a model that was not freed
    yield run
    gc.enable()


def test_a_later_run_forecasts_only_new_checkpoints_and_the_resolved_config_runs_as_it_is(run_watched):
    make_folders("run/checkpoint-9", "run/checkpoint-10")
    run_watched()
    assert Watched.loads == [("checkpoint-9", 1), ("checkpoint-10", 1)]
    make_folders("run/checkpoint-11")
    later = run_watched()
    assert Watched.loads == [("checkpoint-11", 1)]
    assert later.scores["model"].tolist() == ["tuned-9", "tuned-10", "tuned-11"]

    make_folders("run/checkpoint-12")
    resolved = load_config("out/config.resolved.yaml").models
    assert [(model.sweep, model.step) for model in resolved] == [("tuned", 9), ("tuned", 10), ("tuned", 11)]
    again = tsfm_audit.run("out/config.resolved.yaml", out="out", allow_code=True)
    assert again.scores["crps"].tolist() == later.scores["crps"].tolist()
    assert len(Watched.loads) == 1


def test_one_checkpoint_is_in_memory_at_a_time_while_heads_are_trained_too(run_watched):
    make_folders("run/checkpoint-1", "run/checkpoint-2")
    assert run_watched(heads=["gaussian"]).summary["failures"] == []
    assert Watched.loads == 2 * [("checkpoint-1", 1), ("checkpoint-2", 1)]
    assert not Watched.alive


def test_the_example_fine_tunes_fracast_and_audits_each_checkpoint():
    example = ROOT / "examples/fine-tuning"
    runpy.run_path(str(example / "train.py"))["train"](Path("run"), last_step=1)
    config, small = shutil.copy(example / "audit.yaml", "."), "datasets.0.max_windows=2"
    tuned = tsfm_audit.run(config, overrides=[small]).scores.set_index("model")["crps"]
    pretrained = tsfm_audit.run(config, overrides=[small, "models.0.checkpoint=null"]).scores["crps"].item()
    assert tuned["tuned-0"] == pretrained != tuned["tuned-1"]
    with pytest.raises(InputError, match="weights: fp32"):
        tsfm_audit.run(config, overrides=["models.0.options={}"])
