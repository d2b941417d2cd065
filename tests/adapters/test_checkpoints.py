import json
import os
import socket
import subprocess
import sys
from pathlib import Path
from unittest import mock

import huggingface_hub.constants
import numpy as np
import pytest
import torch
from contexts import forecast, write_config
from safetensors.torch import load_file, save_file
from tiny_checkpoints import DECILES, FAMILIES, tiny_model
from tsfm_audit.adapters._shared import checkpoints
from tsfm_audit.adapters.chronos import ChronosBolt
from tsfm_audit.adapters.timesfm25 import _network_to_fit

from tsfm_audit import InputError, ModelError
from tsfm_audit.conformance.__init__ import assert_conforms


@pytest.mark.parametrize(
    ("family", "block", "context"),
    [
        ("chronos-bolt", 64, 512),
        ("chronos-2", 64, 512),
        ("chronos-t5", 8, 512),
        ("timesfm-2.0", 128, 512),
        ("moirai-2", 64, 8128),
        ("tirex", 128, 512),
    ],
)
def test_sizes_come_from_the_checkpoint(family, block, context, make):
    traits = make(family).describe()
    assert (traits.block, traits.max_context) == (block, context)
    assert traits.levels == {"chronos-2": (0.01, *DECILES, 0.99), "chronos-t5": None}.get(family, tuple(DECILES))


def test_describing_imports_no_model_package(entry):
    named = {family: entry(family).get("checkpoint") for family in [*FAMILIES, "fracast"]}
    script = f"""
import sys
from tsfm_audit.produce.registry import find_adapter
for name, checkpoint in { {**named, "gluonts": None, "statsforecast": None} }.items():
    find_adapter(name, allow_code=False)(checkpoint=checkpoint).describe()
print(*sys.modules)
"""
    imported = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "tsfm_audit.adapters.tirex" in imported
    assert not imported & {"torch", "transformers", "gluonts", "statsforecast", "timesfm", "chronos", "fracast"}


@pytest.mark.parametrize("family", [*FAMILIES, "fracast"])
def test_a_local_checkpoint_loads_in_silence_without_the_hub(family, make, monkeypatch, capsys):
    adapter = make(family)
    capsys.readouterr()
    with (
        mock.patch.object(socket.socket, "connect", side_effect=OSError) as connect,
        mock.patch.object(socket, "getaddrinfo", side_effect=OSError) as look_up,
    ):
        monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", False)  # so that a request would get this far
        assert np.isfinite(forecast(adapter)).all()
    assert not connect.called
    assert not look_up.called
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_checkpoint_that_lacks_a_weight_is_refused(family, make, copy_of):
    folder = copy_of(family)
    if family == "tirex":
        saved = torch.load(folder / "model.ckpt")
        lost, _ = saved["state_dict"].popitem()
        torch.save(saved, folder / "model.ckpt")
    else:
        weights = load_file(folder / "model.safetensors")
        lost = max(name for name in weights if any(part in name for part in ("out", "head", "horizon", "final")))
        del weights[lost]
        save_file(weights, folder / "model.safetensors")
    with pytest.raises(RuntimeError, match=lost):
        make(family, folder).load()


@pytest.mark.parametrize(
    ("family", "other"),
    [
        ("chronos-bolt", "chronos-2"),
        ("chronos-2", "chronos-3"),
        ("chronos-t5", "timesfm-2.0"),
        ("timesfm-2.0", "chronos-bolt"),
        ("timesfm-3", "timesfm-2.0"),
        ("moirai-2", "toto-2"),
        ("toto-2", "moirai-2"),
        ("yinglong", "chronos-t5"),
        ("tirex", "moirai-2"),
        ("fracast", "moirai-2"),
    ],
)
def test_another_familys_checkpoint_is_an_input_error(family, other, make, entry):
    with pytest.raises(InputError, match=r"not a checkpoint for|lacks"):
        make(family, entry(other)["checkpoint"]).describe()


def test_wrong_paths_are_input_errors(copy_of):
    folder = copy_of("chronos-bolt")
    for settings, words in [
        ({"checkpoint": "./absent"}, "no checkpoint at"),
        ({"checkpoint": str(folder), "revision": "main"}, "Remove `revision`"),
        ({"checkpoint": str(folder / "config.json")}, "Give the folder"),
    ]:
        with pytest.raises(InputError, match=words):
            ChronosBolt(**settings).describe()
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")
    with pytest.raises(InputError, match=r"lacks \*.safetensors"):
        ChronosBolt(checkpoint=str(folder)).describe()


def test_weights_in_bfloat16_and_in_several_files_load_as_float32(make, loaded):
    network = loaded("chronos-bolt").model.model.bfloat16()
    network.save_pretrained("split", max_shard_size="20KB")
    network.float().save_pretrained("whole")
    assert len(list(Path("split").glob("*.safetensors"))) > 1
    np.testing.assert_array_equal(forecast(make("chronos-bolt", "split")), forecast(make("chronos-bolt", "whole")))


def test_timesfm_25_infers_the_vendors_sizes_from_weights_of_full_size():
    from timesfm.timesfm_2p5.timesfm_2p5_torch import TimesFM_2p5_200M_torch_module as Network

    with torch.device("meta"):
        shapes = {name: list(weight.shape) for name, weight in Network().state_dict().items()}
        assert _network_to_fit(Network, shapes).config == Network.config


def test_toto_conforms_with_its_other_position_encoding(make, copy_of):
    file = copy_of("toto-2") / "config.json"
    file.write_text(json.dumps({**json.loads(file.read_text()), "use_xpos": True}))
    assert_conforms(make("toto-2", file.parent))


def test_timesfm_20_conforms_with_position_embeddings(make, entry):
    from transformers import TimesFmModelForPrediction

    folder = entry("timesfm-2.0")["checkpoint"]
    TimesFmModelForPrediction.from_pretrained(folder, use_positional_embedding=True).save_pretrained("positions")
    assert_conforms(make("timesfm-2.0", "positions"))


def test_identity_follows_the_weights_and_not_the_path(make, copy_of):
    others = tiny_model("chronos-bolt", "others", seed=1)["checkpoint"]
    first, moved, other = (
        make("chronos-bolt", at).describe().identity for at in (None, copy_of("chronos-bolt"), others)
    )
    assert first == moved != other


def test_large_weights_are_hashed_once_until_they_change(make, copy_of, monkeypatch):
    monkeypatch.setattr(checkpoints, "_LARGE_BYTES", 10_000)
    file = copy_of("timesfm-2.5") / "model.safetensors"
    with mock.patch.object(checkpoints, "file_digest", wraps=checkpoints.file_digest) as hashed:
        first, second = (make("timesfm-2.5", file).describe().identity for _ in range(2))
        assert hashed.call_count == 1
    before = file.stat()
    file.write_bytes(file.read_bytes()[:-4] + bytes(4))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))  # as a copy that keeps times would leave it
    assert first == second != make("timesfm-2.5", file).describe().identity


@pytest.mark.parametrize(
    "model",
    [
        {"adapter": "yinglong"},
        {"adapter": "gluonts", "checkpoint": "./saved"},
        {"adapter": "gluonts", "options": {"model": "gluonts.model.npts:NPTSPredictor"}},
    ],
)
def test_code_needs_consent(model, cli):
    code, _, complaints = cli("run", write_config(model))
    assert code == 2
    assert "--allow-code" in complaints


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("made-by-the-checkpoint",)


def test_a_tirex_pickle_cannot_run_code(make, copy_of):
    file = copy_of("tirex") / "model.ckpt"
    torch.save({**torch.load(file), "extra": MakesAFolder()}, file)
    adapter = make("tirex", file)
    assert adapter.describe().block == 128
    with pytest.raises(Exception, match="Weights only load failed"):
        adapter.load()
    assert not Path("made-by-the-checkpoint").exists()


def test_yinglong_without_its_cuda_packages_names_them(make, copy_of):
    code = copy_of("yinglong") / "model.py"
    code.write_text("import an_absent_extension\n" + code.read_text())
    with pytest.raises(ModelError, match="needs CUDA, xformers"):
        make("yinglong", code.parent).load()


def test_yinglong_code_from_before_transformers_5_gets_advice(make, copy_of):
    code = copy_of("yinglong") / "model.py"
    code.write_text(code.read_text().replace("self.post_init()", "pass"))
    with pytest.raises(ModelError, match=r"AttributeError.*transformers 4"):
        make("yinglong", code.parent).load()
