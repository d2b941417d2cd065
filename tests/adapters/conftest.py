import shutil
from pathlib import Path

import huggingface_hub.constants
import pytest
from tiny_checkpoints import tiny_model

from tsfm_audit.produce.registry import find_adapter


@pytest.fixture(scope="session")
def entry(tmp_path_factory):
    """A family's item of `models`. Fracast has its real weights, and every other family tiny random ones."""
    folder = tmp_path_factory.mktemp("checkpoints")
    return lambda family: {"adapter": family} if family == "fracast" else tiny_model(family, folder)


@pytest.fixture
def make(entry, monkeypatch):
    """An adapter that is not yet loaded."""

    def adapter(family, checkpoint=None, **options):
        if family == "timesfm-3":  # it collects garbage after each call, which would be most of the tests' time
            monkeypatch.setattr("timesfm3.torch.timesfm3_forecaster.try_gc", lambda device: None)
        checkpoint = checkpoint or entry(family).get("checkpoint")
        return find_adapter(family, allow_code=False)(options, checkpoint=checkpoint and str(checkpoint), device="cpu")

    return adapter


@pytest.fixture
def loaded(make):
    def adapter(family, **options):
        made = make(family, **options)
        made.describe()
        made.load()
        return made

    return adapter


@pytest.fixture
def copy_of(entry):
    return lambda family: Path(shutil.copytree(entry(family)["checkpoint"], f"copy-of-{family}")).resolve()


@pytest.fixture
def sharded(copy_of):
    """A copy whose weights are split in two, as huggingface_hub and transformers do it."""

    def split(family):
        from huggingface_hub import save_torch_state_dict
        from safetensors.torch import load_file

        folder = copy_of(family)
        weights = {name: weight.clone() for name, weight in load_file(folder / "model.safetensors").items()}
        (folder / "model.safetensors").unlink()
        save_torch_state_dict(weights, folder, max_shard_size=sum(w.nbytes for w in weights.values()) // 2)
        assert len(list(folder.glob("*.safetensors"))) > 1
        return folder

    return split


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Puts a folder into an empty cache of the hub, as a download would."""
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path / "hub"))

    def add(folder, commit, ref="main", repository="someone/model"):
        root = tmp_path / "hub" / f"models--{repository.replace('/', '--')}"
        (root / "refs").mkdir(parents=True, exist_ok=True)
        (root / "refs" / ref).write_text(commit)
        return shutil.copytree(folder, root / "snapshots" / commit, dirs_exist_ok=True)

    return add
