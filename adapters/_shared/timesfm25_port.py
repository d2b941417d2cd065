"""TimesFM 2.5 as transformers saves it, turned into the weights of the timesfm package.

The two networks do the same sums under other names. Only the timesfm package forecasts beyond one block.
"""

import re
from typing import Any

from tsfm_audit.core.errors import InputError
from tsfm_audit.core.forecasts.base import DECILES

MODEL_TYPE = "timesfm2_5"

# What the timesfm package fixes and transformers lets a config change. These are its defaults too.
_FIXED: dict[str, list[Any]] = {
    "patch_length": [32],
    "horizon_length": [128],
    "quantiles": [list(DECILES)],
    "decode_index": [5],
    "activation": ["swish", "silu"],  # two names for one function
    "rms_norm_eps": [1e-6],
    "use_bias": [False],
    "attention_bias": [False],
    "rope_parameters": [None, {"rope_theta": 10_000, "rope_type": "default"}],
}
_RENAMED = {
    r"^model\.input_ff_layer\.": "tokenizer.",
    r"^model\.layers\.": "stacked_xf.",
    r"\.input_layer\.": ".hidden_layer.",
    r"\.self_attn\.o_proj\.": ".attn.out.",
    r"\.self_attn\.q_norm\.weight": ".attn.query_ln.scale",
    r"\.self_attn\.k_norm\.weight": ".attn.key_ln.scale",
    r"\.self_attn\.scaling": ".attn.per_dim_scale.per_dim_scale",
    r"\.mlp\.fc1\.": ".ff0.",
    r"\.mlp\.fc2\.": ".ff1.",
    r"\.input_layernorm\.weight": ".pre_attn_ln.scale",
    r"\.post_attention_layernorm\.weight": ".post_attn_ln.scale",
    r"\.pre_feedforward_layernorm\.weight": ".pre_ff_ln.scale",
    r"\.post_feedforward_layernorm\.weight": ".post_ff_ln.scale",
}


def refuse_other_network(config: dict[str, Any]) -> None:
    heads = config["num_attention_heads"]
    fixed = _FIXED | {"num_key_value_heads": [heads], "head_dim": [config["hidden_size"] / heads]}
    for key, allowed in fixed.items():
        if key in config and config[key] not in allowed:
            raise InputError(
                f"its config.json sets {key} to {config[key]}, and TimesFM 2.5 has {allowed[-1]}. Forecast with "
                "transformers, and audit the forecasts with `tsfm-audit score`."
            )


def options_of(config: dict[str, Any]) -> dict[str, bool]:
    """What transformers does with this checkpoint, by the timesfm package's names."""
    switches = ("use_continuous_quantile_head", "force_flip_invariance", "infer_is_positive")
    return {"normalize_inputs": True, **{key: bool(config.get(key, True)) for key in switches}}


def renamed(weights: dict[str, Any]) -> dict[str, Any]:
    import torch

    result = {}
    for name, weight in weights.items():
        for old, new in _RENAMED.items():
            name = re.sub(old, new, name)
        result[name] = weight
    for layer in [name.partition(".self_attn.")[0] for name in result if ".self_attn.q_proj." in name]:
        parts = [result.pop(f"{layer}.self_attn.{part}_proj.weight") for part in "qkv"]
        result[f"{layer}.attn.qkv_proj.weight"] = torch.cat(parts)
    return result
