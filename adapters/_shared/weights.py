"""Load weights, and refuse a checkpoint that lacks any."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from tsfm_audit.errors import ModelError


def read_transformer(kind: Any, folder: Path, device: str, **settings: Any) -> Any:
    """A transformers model, in float32 unless told otherwise."""
    from transformers.utils import logging

    bars = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        settings = {"dtype": "float32", "trust_remote_code": False, **settings}
        model, report = kind.from_pretrained(folder, use_safetensors=True, output_loading_info=True, **settings)
    finally:
        if bars:
            logging.enable_progress_bar()
    # A class can keep weights out of that report. Chronos-Bolt's does so for its whole head.
    saved = {name for file in folder.glob("*.safetensors") for name in weight_shapes(file)}
    excused = model._keys_to_ignore_on_load_missing or ()
    unreported = {name for name, _ in model.named_parameters() if any(re.search(pattern, name) for pattern in excused)}
    _refuse({*report["missing_keys"], *(unreported - saved)})
    return model.to(device).eval()


def weight_shapes(file: Path) -> dict[str, list[int]]:
    from safetensors import safe_open

    with safe_open(file, "np") as weights:
        names = weights.keys()
        return {name: weights.get_slice(name).get_shape() for name in names}


def refuse_missing(network: Any, file: Path) -> None:
    """A weight that the network shares between layers is saved under any one of its names."""
    saved, weights = weight_shapes(file), network.state_dict(keep_vars=True)
    found = {id(weight) for name, weight in weights.items() if name in saved}
    _refuse([name for name, weight in weights.items() if id(weight) not in found])


def _refuse(missing: Collection[str]) -> None:
    """Vendors' loaders make up the weights that a checkpoint lacks."""
    if missing:
        raise ModelError(f"the checkpoint lacks {min(missing)} ({len(missing)} missing in all). Give a whole one.")
