"""Tiny checkpoints with random weights, built from the vendors' own classes and saved in their formats.

They show that the plumbing is right. Their scores say nothing about the real models.

    entry = tiny_model("chronos-bolt", tmp_path)  # an item of a config's `models`

Blocks and patches are those of the real models, but for Chronos-2 and 3 (a block of 64) and T5 (8).
`yinglong` is a stand-in, and needs `allow_code`.
"""

import json
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

DECILES = [k / 10 for k in range(1, 10)]
_T5 = {"d_model": 16, "d_kv": 8, "d_ff": 32, "num_layers": 1, "num_heads": 2}
_PATCHES = {"context_length": 512, "input_patch_size": 16, "input_patch_stride": 16, "use_reg_token": True}

# transformers copies a checkpoint's code into this folder, which is otherwise in the home folder.
_MODULES = tempfile.TemporaryDirectory()
os.environ.setdefault("HF_MODULES_CACHE", _MODULES.name)


def tiny_model(adapter, folder, seed=0):
    """Builds a checkpoint in `folder / adapter`, unless one is there."""
    import torch

    path = Path(folder).resolve() / adapter
    if not path.exists():
        path.mkdir(parents=True)
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            _BUILDERS[adapter](path)
    return {"name": f"tiny-random-{adapter}", "adapter": adapter, "checkpoint": str(path)}


def _randomised(network):
    """Vendors leave some weights at zero, or unset, which would hide whole layers from a test."""
    for weight in network.parameters():
        weight.data.normal_(std=0.15)
        if weight.ndim == 1:
            weight.data += 0.3
    return network.eval()


def _chronos_bolt(path):
    from chronos.chronos_bolt import ChronosBoltModelForForecasting
    from transformers import T5Config

    sizes = {**_PATCHES, "prediction_length": 64, "quantiles": DECILES}
    config = T5Config(
        **_T5, decoder_start_token_id=0, chronos_config=sizes, chronos_pipeline_class="ChronosBoltPipeline"
    )
    _randomised(ChronosBoltModelForForecasting(config)).save_pretrained(path)


def _patched_output():
    levels = [0.01, *DECILES, 0.99]
    return {**_PATCHES, "output_patch_size": 16, "max_output_patches": 4, "use_arcsinh": True, "quantiles": levels}


def _chronos_2(path):
    from chronos.chronos2 import Chronos2CoreConfig, Chronos2Model

    config = Chronos2CoreConfig(**_T5, chronos_config=_patched_output(), chronos_pipeline_class="Chronos2Pipeline")
    _randomised(Chronos2Model(config)).save_pretrained(path)


def _chronos_3(path):
    from chronos.chronos3 import Chronos3Config, Chronos3Model

    network = _randomised(Chronos3Model(Chronos3Config(**_T5, chronos_config=_patched_output())))
    # Quantiles are sums of softplus steps, and then go through sinh. Small steps keep them near the data.
    network.output_patch_embedding.output_layer.bias.data -= 2
    network.save_pretrained(path)


def _chronos_t5(path):
    from transformers import T5Config, T5ForConditionalGeneration

    sizes = {
        "tokenizer_class": "MeanScaleUniformBins",
        "tokenizer_kwargs": {"low_limit": -15.0, "high_limit": 15.0},
        "context_length": 512,
        "prediction_length": 8,
        "n_tokens": 256,
        "n_special_tokens": 2,
        "pad_token_id": 0,
        "eos_token_id": 1,
        "use_eos_token": True,
        "model_type": "seq2seq",
        "num_samples": 20,
        "temperature": 1.0,
        "top_k": 50,
        "top_p": 1.0,
    }
    config = T5Config(**_T5, vocab_size=256, decoder_start_token_id=0, chronos_config=sizes)
    _randomised(T5ForConditionalGeneration(config)).save_pretrained(path)


def _timesfm_20(path):
    from transformers import TimesFmConfig, TimesFmModelForPrediction

    config = TimesFmConfig(num_hidden_layers=1, hidden_size=16, intermediate_size=16, head_dim=8, num_attention_heads=2)
    _randomised(TimesFmModelForPrediction(config)).save_pretrained(path)


def small_timesfm_25():
    """A context in which the vendor's class, whose sizes are fixed, is small."""
    from timesfm.timesfm_2p5.timesfm_2p5_torch import TimesFM_2p5_200M_torch_module as Network

    full = Network.config
    layer = replace(full.stacked_transformers.transformer, model_dims=16, hidden_dims=16, num_heads=2)
    small = replace(
        full,
        tokenizer=replace(full.tokenizer, hidden_dims=16, output_dims=16),
        stacked_transformers=replace(full.stacked_transformers, num_layers=2, transformer=layer),
        output_projection_point=replace(full.output_projection_point, input_dims=16, hidden_dims=16),
        output_projection_quantiles=replace(full.output_projection_quantiles, input_dims=16, hidden_dims=16),
    )
    return mock.patch.object(Network, "config", small)


def _timesfm_25(path):
    from timesfm import TimesFM_2p5_200M_torch

    with small_timesfm_25():
        model = TimesFM_2p5_200M_torch(torch_compile=False)
    _randomised(model.model)
    model.save_pretrained(path)


def tiny_timesfm_25_port(path, **settings):
    """TimesFM 2.5 as transformers saves it."""
    import torch
    from transformers import TimesFm2_5Config, TimesFm2_5ModelForPrediction

    sizes = {"num_hidden_layers": 2, "hidden_size": 16, "intermediate_size": 24, "head_dim": 8, "context_length": 128}
    heads = {"num_attention_heads": 2, "num_key_value_heads": 2, "output_quantile_len": 256}
    with torch.random.fork_rng():
        torch.manual_seed(0)
        _randomised(TimesFm2_5ModelForPrediction(TimesFm2_5Config(**sizes | heads | settings))).save_pretrained(path)
    return Path(path).resolve()


def tiny_lora(network, path, seed=0, **settings):
    """Saves an adapter that peft made for a network, on every linear layer as in Google's recipe."""
    import torch
    from peft import LoraConfig, get_peft_model

    with torch.random.fork_rng():
        torch.manual_seed(seed)
        model = get_peft_model(network, LoraConfig(**{"r": 4, "target_modules": "all-linear"} | settings))
        for name, weight in model.named_parameters():
            if "lora_B" in name:  # it starts at zero, where the adapter changes nothing
                weight.data.normal_(std=0.05)
    model.save_pretrained(path)
    return Path(path).resolve()


def _timesfm_3(path):
    from timesfm3 import TimesFM3Torch

    layer = {
        **{"model_dims": 16, "hidden_dims": 16, "num_heads": 2, "ff_activation": "relu"},
        **dict.fromkeys(["attention_norm", "feedforward_norm", "qk_norm"], "rms"),
        **{"use_bias": False, "use_rope_seq": True, "use_rope_var": False, "deterministic": True},
    }
    network = TimesFM3Torch(
        residual_block_config={"hidden_dims": 16, "output_dims": 16, "use_bias": False, "activation": "relu"},
        transformer_config={"num_layers": 1, "transformer": layer},
    )
    _randomised(network).save_pretrained(path)


def _moirai_2(path):
    from uni2ts.model.moirai2 import Moirai2Module

    sizes = {"d_model": 64, "d_ff": 32, "num_layers": 1, "patch_size": 16, "max_seq_len": 512, "num_predict_token": 4}
    _randomised(Moirai2Module(**sizes, attn_dropout_p=0.0, dropout_p=0.0)).save_pretrained(path)


def _tirex(path):
    import torch
    from tirex.models.tirex import TiRexZero

    sizes = {
        "input_patch_size": 32,
        "output_patch_size": 32,
        "quantiles": DECILES,
        "input_ff_dim": 16,
        "block_kwargs": {"num_blocks": 1, "embedding_dim": 16, "num_heads": 2},
    }
    settings = {"model_config": sizes, "train_ctx_len": 512}
    weights = _randomised(TiRexZero("torch", **settings)).state_dict()
    torch.save({"hyper_parameters": settings, "state_dict": weights}, path / "model.ckpt")


def _toto_2(path):
    from toto2 import Toto2Model, Toto2ModelConfig

    sizes = {"patch_size": 32, "d_model": 32, "num_heads": 2, "num_layers": 2, "layer_group_size": 2}
    config = Toto2ModelConfig(**sizes, num_variate_layers_per_group=1, variate_layer_first=False, residual_attn_ratio=1)
    Toto2Model(config).save_pretrained(path)  # its layers are scaled for the weights that it starts with


def _yinglong(path):
    import runpy

    from safetensors.torch import save_file

    code = shutil.copy(Path(__file__).parent / "adapters" / "yinglong_stand_in.py", path / "model.py")
    classes = runpy.run_path(str(code))
    config = classes["StandInConfig"]()
    save_file(_randomised(classes["StandIn"](config)).state_dict(), path / "model.safetensors")
    names = {"AutoConfig": "model.StandInConfig", "AutoModelForCausalLM": "model.StandIn"}
    (path / "config.json").write_text(json.dumps({**config.to_dict(), "auto_map": names}))


_BUILDERS = {
    "chronos-bolt": _chronos_bolt,
    "chronos-2": _chronos_2,
    "chronos-3": _chronos_3,
    "chronos-t5": _chronos_t5,
    "timesfm-2.0": _timesfm_20,
    "timesfm-2.5": _timesfm_25,
    "timesfm-3": _timesfm_3,
    "moirai-2": _moirai_2,
    "tirex": _tirex,
    "toto-2": _toto_2,
    "yinglong": _yinglong,
}
FAMILIES = tuple(_BUILDERS)
