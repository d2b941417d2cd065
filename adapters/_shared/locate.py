"""From what a user wrote as `checkpoint` to the weights that it means, or to a refusal."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from tsfm_audit.core.errors import InputError, ModelError
from tsfm_audit.core.wording import listed

from . import hub
from .checkpoints import CONFIG, LORA_CONFIG, LORA_WEIGHTS, Checkpoint, read_json

_LORA_PICKLE = "adapter_model.bin"
_LORA_FILES = (LORA_CONFIG, LORA_WEIGHTS, _LORA_PICKLE)
# Forms that we cannot load count too, so that another checkpoint beside or below is never taken in their place.
_WHOLE_WEIGHTS = ("*.safetensors", "*.index.json", "pytorch_model*.bin", "*.ckpt", "*.pt", "*.pth", "predictor.json")
_MOST_NAMED = 3  # checkpoints, in the message that there are several


def find_checkpoint(name: str, revision: str | None, files: tuple[str, ...], *, takes_lora: bool = False) -> Checkpoint:
    """A LoRA adapter comes back as its base, with the adapter in `lora`."""
    found = _locate(name, revision, files)
    if not _holds_lora(found.glance()):
        return found
    if not takes_lora:  # the vendor's loader would pass over it without a word
        raise InputError(
            f"the checkpoint {name} holds a LoRA adapter, which this family cannot load. Check `adapter`, or merge it "
            "into its base with peft's `merge_and_unload`, save that to a new folder, and give that as `checkpoint`."
        )
    if (found.glance() / _LORA_PICKLE).exists() and not (found.glance() / LORA_WEIGHTS).exists():
        raise InputError(f"the adapter {name} is a pickle. Save it again with `safe_serialization=True`.")
    lora = replace(found, files=(LORA_CONFIG, LORA_WEIGHTS))
    base = _base_of(lora, files)
    # A trainer leaves optimizer.pt beside an adapter, so a whole model is known here by its safetensors.
    has_own_weights = any(found.glance().glob("model*.safetensors"))
    if has_own_weights and found.identity() != base.identity():
        raise InputError(
            f"the checkpoint {name} holds a LoRA adapter for {base.name}, and also other weights, so either may be "
            "meant. Move the adapter to a folder of its own, and give the folder that you mean."
        )
    return replace(base, lora=lora)


class Outline(NamedTuple):
    """What tells a checkpoint's family, and can be had without its weights."""

    config: dict[str, Any]  # empty if it has none
    files: list[str]
    path: Path | None  # None for a hub id


def outline_of(name: str) -> Outline:
    """A LoRA adapter has that of its base. A model's family never changes, so the hub's cache is asked first."""
    folder = hub.cached(name, None, []) if _is_hub_id(name) else None
    if folder and (folder / CONFIG).exists():
        return Outline(read_json(folder / CONFIG), [CONFIG], None)
    found = _locate(name, None, (CONFIG,))
    if _holds_lora(found.glance()):
        found = _base_of(replace(found, files=(LORA_CONFIG, LORA_WEIGHTS)), (CONFIG,))
    path = found.glance()
    config = read_json(path / CONFIG) if (path / CONFIG).exists() else {}
    if found.commit:
        return Outline(config, [CONFIG] if config else list(hub.listing(found.name, found.commit)), None)
    return Outline(config, [path.name] if path.is_file() else [file.name for file in path.iterdir()], path)


def _locate(name: str, revision: str | None, files: tuple[str, ...]) -> Checkpoint:
    """Pins a hub id to one commit, so that every worker loads the weights that the results name."""
    if _is_hub_id(name):
        return Checkpoint(name, files, hub.snapshot(name, revision, [CONFIG, LORA_CONFIG]).name)
    path = Path(name).expanduser()
    if revision:
        raise InputError(f"the checkpoint {name} is a local path, which has no revisions. Remove `revision`.")
    if not path.exists():
        raise InputError(f"there is no checkpoint at {name}. Give a folder that exists, or a hub id.")
    if path.is_file() and (len(files) > 1 or path.name in _LORA_FILES):
        raise InputError(f"the checkpoint {name} is a file. Give the folder that holds it.")
    return Checkpoint(str(path.resolve() if path.is_file() else _only_checkpoint(path.resolve())), files)


def _is_hub_id(name: str) -> bool:
    path = Path(name).expanduser()
    return not path.exists() and not path.is_absolute() and name[0] not in ".~"


def _only_checkpoint(folder: Path) -> Path:
    """The folder itself or, for a trainer's output, the one checkpoint below it."""
    found = list(islice(_checkpoints_in(folder, set()), _MOST_NAMED + 1))
    if not found:
        raise InputError(
            f"{folder} holds no checkpoint: there are no weights in it or below it. Give the folder that training "
            "saved the model to."
        )
    if len(found) > 1:
        names = listed([path.relative_to(folder) for path in found[:_MOST_NAMED]], quoted=False)
        raise InputError(
            f"{folder} holds several checkpoints ({names}{' and more' if len(found) > _MOST_NAMED else ''}). Give one "
            "of them, or a pattern such as checkpoint-* to audit each."
        )
    return found[0].resolve()


def _checkpoints_in(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """A folder that a link also leads to, such as `best`, counts once."""
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    if _holds_lora(folder) or any(any(folder.glob(pattern)) for pattern in _WHOLE_WEIGHTS):
        yield folder
        return
    for inner in sorted(folder.glob("[!.]*")):
        if inner.is_dir():
            yield from _checkpoints_in(inner, seen)


def _holds_lora(folder: Path) -> bool:
    return any((folder / file).exists() for file in _LORA_FILES)


def _base_of(lora: Checkpoint, files: tuple[str, ...]) -> Checkpoint:
    """The model that the adapter names. As for peft, a relative path starts from the working folder."""
    config = lora.config()
    if config.get("peft_type") != "LORA":
        raise InputError(
            f"the adapter {lora.name} is of the kind {config.get('peft_type')}, and only LoRA can be loaded. Merge it "
            "with peft's `merge_and_unload`, save that to a new folder, and give that as `checkpoint`."
        )
    name = config.get("base_model_name_or_path")
    remedy = f"Put the base's folder or hub id in base_model_name_or_path, in its {LORA_CONFIG}."
    if not name or not isinstance(name, str):
        raise InputError(f"the LoRA adapter {lora.name} names no base. {remedy}")
    try:
        base = _locate(name, config.get("revision") if _is_hub_id(name) else None, files)
    except InputError as error:
        cause = str(error).partition(". ")[0]
        raise InputError(f"the base of the LoRA adapter {lora.name} is out of reach: {cause}. {remedy}") from error
    except ModelError as error:
        raise ModelError(
            f"the LoRA adapter's base is out of reach: {error} Name a local base in base_model_name_or_path, in "
            f"{LORA_CONFIG}."
        ) from error
    if base.name != lora.name and _holds_lora(base.glance()):
        raise InputError(
            f"the base of the LoRA adapter {lora.name} holds an adapter too. Merge that one with peft's "
            f"`merge_and_unload` and save it. {remedy}"
        )
    return base
