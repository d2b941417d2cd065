"""What fine-tuning writes: LoRA adapters, TimesFM 2.5's transformers form, shards and output folders."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from contexts import batch_of, forecast, mixed_rows, wave, write_config
from safetensors.torch import load_file, save_file
from tiny_checkpoints import tiny_lora, tiny_model, tiny_timesfm_25_port
from vendor_calls import chronos, chronos_2_lora, timesfm_25_port

import tsfm_audit
from tsfm_audit import InputError, ModelError
from tsfm_audit.conformance.__init__ import assert_conforms

STEPS = 20


def gap(adapter, vendor):
    """The largest difference between the adapter on a mixed batch, and the vendor's call on each series."""
    adapter.describe()
    adapter.load()
    ours = adapter.predict(batch_of(*mixed_rows()), STEPS).values
    return np.abs(ours - np.stack([vendor(row, STEPS) for row in mixed_rows()])).max()


def edit(file, **changes):
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


@pytest.fixture
def base(copy_of):
    return copy_of("chronos-2")


@pytest.fixture
def adapt(base):
    from chronos.chronos2 import Chronos2Model

    return lambda path="lora", **settings: tiny_lora(Chronos2Model.from_pretrained(str(base)), path, **settings)


@pytest.fixture
def port_and_lora():
    from transformers import TimesFm2_5ModelForPrediction

    port = tiny_timesfm_25_port("port")
    return port, tiny_lora(TimesFm2_5ModelForPrediction.from_pretrained(str(port)), "lora")


@pytest.mark.filterwarnings("ignore")
def test_the_lora_that_chronos_2_fits_gives_the_vendors_merged_model(make, base):
    from chronos import Chronos2Pipeline

    settings = {"learning_rate": 0.01, "num_steps": 3, "batch_size": 2, "context_length": 64, "disable_tqdm": True}
    torch.manual_seed(0)
    Chronos2Pipeline.from_pretrained(str(base)).fit([wave(200)], 16, finetune_mode="lora", output_dir="out", **settings)
    assert not list(Path("out").rglob("model.safetensors"))
    assert gap(make("chronos-2", "out"), chronos_2_lora("out/finetuned-ckpt")) < 1e-5
    assert gap(make("chronos-2", "out"), chronos(base)) > 0.01


@pytest.mark.parametrize("settings", [{"use_dora": True}, {"target_modules": ["q", "v"], "modules_to_save": ["wo"]}])
def test_other_kinds_of_lora_give_the_vendors_merged_model(settings, make, base, adapt):
    lora = adapt(**settings)
    assert gap(make("chronos-2", lora), chronos_2_lora(lora)) < 1e-5
    assert gap(make("chronos-2", lora), chronos(base)) > 1e-3


def test_a_lora_for_timesfm_25_gives_the_vendors_merged_model(make, port_and_lora):
    port, lora = port_and_lora
    assert gap(make("timesfm-2.5", lora), timesfm_25_port(port, lora)) < 1e-5
    assert gap(make("timesfm-2.5", lora), timesfm_25_port(port)) > 0.01
    assert_conforms(make("timesfm-2.5", lora), simulate=["mps"])


def test_a_lora_from_when_transformers_had_other_names_for_timesfm_25s_layers_is_merged(make, port_and_lora):
    port, lora = port_and_lora
    vendor = timesfm_25_port(port, lora)
    weights, config = lora / "adapter_model.safetensors", lora / "adapter_config.json"

    def older(text):
        return text.replace("fc1", "ff0").replace("fc2", "ff1")

    save_file({older(name): weight.clone() for name, weight in load_file(weights).items()}, weights)
    config.write_text(older(config.read_text()))
    assert "ff0" in config.read_text()
    assert gap(make("timesfm-2.5", lora), vendor) < 1e-5


@pytest.mark.parametrize("family", ["chronos-3", "chronos-t5", "timesfm-2.0"])
def test_a_lora_for_any_other_transformers_model_is_merged(family, make, loaded):
    from peft import PeftModel

    def network():
        model = loaded(family).model
        while not hasattr(model, "save_pretrained") or not isinstance(model, torch.nn.Module):
            model = model.model
        return model

    lora = tiny_lora(network(), "lora")
    PeftModel.from_pretrained(network(), lora).merge_and_unload().save_pretrained("merged")
    np.testing.assert_array_equal(forecast(make(family, lora)), forecast(make(family, "merged")))
    assert not np.allclose(forecast(make(family, lora)), forecast(make(family)))


@pytest.mark.parametrize("settings", [{}, {"use_continuous_quantile_head": False, "force_flip_invariance": False}])
def test_the_transformers_form_of_timesfm_25_forecasts_as_transformers_does(settings, make):
    port = tiny_timesfm_25_port("port", **settings)
    assert gap(make("timesfm-2.5", port), timesfm_25_port(port)) < 1e-5


def test_the_users_options_outrank_the_config_of_the_transformers_form_and_all_are_recorded():
    model = {"adapter": "timesfm-2.5", "checkpoint": "port", "options": {"force_flip_invariance": False}}
    tiny_timesfm_25_port("port")
    first = tsfm_audit.run(write_config(model), out="out").summary
    options = first["models"][0]["options"]
    assert (options["force_flip_invariance"], options["use_continuous_quantile_head"]) == (False, True)
    again = tsfm_audit.run("out/config.resolved.yaml", out="again").summary
    assert again["results"][0]["forecasts"] == first["results"][0]["forecasts"]


def test_a_transformers_form_with_other_sums_is_refused(make):
    with pytest.raises(InputError, match="sets activation to gelu"):
        make("timesfm-2.5", tiny_timesfm_25_port("port", activation="gelu")).describe()


def test_the_identity_of_a_lora_covers_both_weights_and_the_scaling_but_no_path(make, base, adapt, publish):
    def identity(folder):
        return make("chronos-2", folder).describe().identity

    lora, config = adapt(), Path("lora/adapter_config.json")
    first = identity(lora)
    publish(base, 40 * "a")
    edit(config, base_model_name_or_path="someone/model")
    edit(config, target_modules=json.loads(config.read_text())["target_modules"][::-1])
    publish(lora, 40 * "b", repository="team/tuned")
    assert identity(lora) == identity("team/tuned") == first
    np.testing.assert_array_equal(forecast(make("chronos-2", "team/tuned")), forecast(make("chronos-2", adapt("same"))))

    others = [identity(base), identity(adapt("reseeded", seed=1)), identity(adapt("scaled", lora_alpha=3))]
    edit(config, base_model_name_or_path=tiny_model("chronos-2", "others", seed=1)["checkpoint"])
    assert len({first, *others, identity(lora)}) == 5


def test_a_lora_beside_its_base_is_applied_once_and_beside_other_weights_is_refused(make, base, adapt):
    lora = adapt()
    expected = forecast(make("chronos-2", lora))
    shutil.copytree(base, lora, dirs_exist_ok=True)
    np.testing.assert_array_equal(forecast(make("chronos-2", lora)), expected)
    edit(lora / "adapter_config.json", base_model_name_or_path=str(lora))
    np.testing.assert_array_equal(forecast(make("chronos-2", lora)), expected)
    edit(lora / "adapter_config.json", base_model_name_or_path=tiny_model("chronos-2", "others", seed=1)["checkpoint"])
    with pytest.raises(InputError, match="also other weights"):
        make("chronos-2", lora).describe()


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"base_model_name_or_path": "/absent/base"}, 2, "no checkpoint at /absent/base. Put the base's folder"),
        ({"base_model_name_or_path": "someone/model"}, 3, "Name a local base in base_model_name_or_path, in adapter_"),
        ({"base_model_name_or_path": None}, 2, "names no base"),
        ({"peft_type": "PREFIX_TUNING"}, 2, "only LoRA"),
        ({"r": 2}, 3, "does not fit its base"),
        ({"target_modules": ["q"]}, 3, "which its base lacks"),
    ],
)
@pytest.mark.usefixtures("publish")
def test_a_lora_that_cannot_be_used_gets_one_line_with_the_remedy(changes, status, words, adapt, cli):
    edit(adapt() / "adapter_config.json", **changes)
    code, _, complaints = cli("run", write_config({"adapter": "chronos-2", "checkpoint": "lora"}))
    (line,) = (line for line in complaints.splitlines() if "adapter" in line)
    assert (code, words in line) == (status, True), line


def test_a_lora_that_lacks_a_weight_or_is_a_pickle_is_refused(make, adapt):
    file = adapt() / "adapter_model.safetensors"
    save_file(dict(list(load_file(file).items())[1:]), file)
    with pytest.raises(ModelError, match="adapter lacks"):
        make("chronos-2", "lora").load()
    file.rename(file.with_suffix(".bin"))
    with pytest.raises(InputError, match="is a pickle"):
        make("chronos-2", "lora").describe()


@pytest.mark.parametrize("on_hub", [False, True])
@pytest.mark.parametrize("family", ["chronos-bolt", "timesfm-2.5", "timesfm-3", "moirai-2"])
def test_a_lora_that_the_family_cannot_merge_is_never_passed_over(family, on_hub, make, copy_of, publish):
    folder = copy_of(family)
    config = {"peft_type": "LORA", "base_model_name_or_path": "team/tuned" if on_hub else str(folder)}
    (folder / "adapter_config.json").write_text(json.dumps(config))
    publish(folder, 40 * "a", repository="team/tuned")
    with pytest.raises(InputError, match=r"LoRA adapter.*merge_and_unload"):
        make(family, "team/tuned" if on_hub else folder).describe()


@pytest.mark.parametrize("family", ["chronos-2", "timesfm-2.5", "timesfm-3", "moirai-2", "toto-2"])
def test_shards_load_and_a_lost_one_is_named(family, make, sharded):
    folder = sharded(family)
    np.testing.assert_allclose(forecast(make(family, folder)), forecast(make(family)), rtol=0, atol=1e-5)
    lost = max(folder.glob("*.safetensors"))
    lost.unlink()
    with pytest.raises(InputError, match=f"lacks {lost.name}"):
        make(family, folder).describe()


def test_an_output_folder_stands_for_its_only_checkpoint(make, adapt):
    inner = adapt("predictor/models/Chronos2/W0/fine-tuned-ckpt")
    Path("predictor/predictor.pkl").touch()
    Path("predictor/best").symlink_to(inner)
    adapter = make("chronos-2", "predictor")
    assert adapter.describe().identity == make("chronos-2", inner).describe().identity
    assert adapter.checkpoint == str(inner)


def test_an_output_folder_with_no_checkpoint_or_several_is_refused(make, base):
    Path("out/logs").mkdir(parents=True)
    with pytest.raises(InputError, match="holds no checkpoint"):
        make("chronos-2", "out").describe()
    shutil.copytree(base, "out/checkpoint-100")
    Path("out/final").mkdir()
    Path("out/final/pytorch_model.bin").touch()  # cannot be loaded, but may be the one that is meant
    with pytest.raises(InputError, match=r"several checkpoints \(checkpoint-100, final\).*pattern"):
        make("chronos-2", "out").describe()
    Path("out/final/pytorch_model.bin").rename("out/pytorch_model.bin")
    with pytest.raises(InputError, match="out lacks config"):
        make("chronos-2", "out").describe()
