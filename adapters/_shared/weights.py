"""Load weights, and refuse a checkpoint that lacks any."""

import re
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from tsfm_audit.core.errors import ModelError

from .checkpoints import CONFIG, LORA_CONFIG, WEIGHTS, Checkpoint, weight_files
from .lora import merged


def read_transformer(kind: Any, source: Checkpoint, device: str, **settings: Any) -> Any:
    """A transformers model with its LoRA adapter merged, if it has one. In float32 unless told otherwise."""
    from transformers.utils import logging

    settings = {"dtype": "float32", "trust_remote_code": False, **settings}
    bars = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        with _without_lora(source.download()) as folder:
            model, report = kind.from_pretrained(folder, use_safetensors=True, output_loading_info=True, **settings)
            saved = weight_names(folder)
    finally:
        if bars:
            logging.enable_progress_bar()
    # A class can keep weights out of that report. Chronos-Bolt's does so for its whole head.
    excused = model._keys_to_ignore_on_load_missing or ()
    unreported = {name for name, _ in model.named_parameters() if any(re.search(pattern, name) for pattern in excused)}
    refuse_absent({*report["missing_keys"], *(unreported - saved)})
    if source.lora:
        model = merged(model, source.lora.download())
    return model.to(device).eval()


def _without_lora(folder: Path) -> AbstractContextManager[Path]:
    """transformers would apply an adapter that lies beside its base, which would then be applied twice."""
    return _copied(folder) if (folder / LORA_CONFIG).exists() else nullcontext(folder)


def in_one_file(folder: Path) -> AbstractContextManager[Path]:
    """For a vendor's loader that takes no shards: a folder with the config, and the weights in one file."""
    return nullcontext(folder) if (folder / WEIGHTS).exists() else _copied(folder)


@contextmanager
def _copied(folder: Path) -> Iterator[Path]:
    """A temporary folder with just the config and one file of weights."""
    from safetensors.torch import save_file

    # On Windows, a file that the model still maps cannot be removed.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        shutil.copy(folder / CONFIG, scratch)
        save_file(read_weights(folder), Path(scratch, WEIGHTS), metadata={"format": "pt"})
        yield Path(scratch)


def read_weights(path: Path) -> dict[str, Any]:
    """From a file, or from a folder's one file or shards."""
    from safetensors.torch import load_file

    files = [path] if path.is_file() else weight_files(path)
    return {name: weight for file in files for name, weight in load_file(file).items()}


def weight_names(path: Path) -> set[str]:
    """Of a file, or of a folder's one file or shards. What cannot be read has none."""
    from safetensors import SafetensorError, safe_open

    names: set[str] = set()
    for file in [path] if path.is_file() else weight_files(path):
        with suppress(OSError, SafetensorError), safe_open(file, "np") as weights:
            names.update(weights.keys())
    return names


def refuse_missing(network: Any, folder: Path) -> None:
    """A weight that the network shares between layers is saved under any one of its names."""
    saved = weight_names(folder)
    weights = network.state_dict(keep_vars=True)
    found = {id(weight) for name, weight in weights.items() if name in saved}
    refuse_absent([name for name, weight in weights.items() if id(weight) not in found])


def refuse_absent(missing: Collection[str]) -> None:
    """Vendors' loaders make up the weights that a checkpoint lacks."""
    if missing:
        raise ModelError(f"the checkpoint lacks {min(missing)} ({len(missing)} missing in all). Give a whole one.")
