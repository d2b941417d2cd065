"""The files of a checkpoint, on disk or on the Hugging Face Hub, and the name of its weights.

Vendors' loaders are only ever given a local path, so none of them goes to the network.
"""

import json
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from tsfm_audit.core.errors import InputError, one_line
from tsfm_audit.core.files import cache_folder, digest, file_digest, write_atomically

from . import hub

CONFIG = "config.json"
WEIGHTS = "model.safetensors"
INDEX = f"{WEIGHTS}.index.json"  # comes with weights that are split over several files, and names them
LORA_CONFIG, LORA_WEIGHTS = "adapter_config.json", "adapter_model.safetensors"  # as peft writes them

_SHARDS = "model-*.safetensors"
_LARGE_BYTES = 50_000_000  # smaller files are hashed in a blink
_NOT_THE_MODEL = ("README.md", ".gitattributes")
# These say where and with what an adapter was saved, and change no forecast.
_LORA_PROVENANCE = ("base_model_name_or_path", "revision", "peft_version", "auto_mapping", "inference_mode")


@dataclass(frozen=True)
class Checkpoint:
    """`files` are the patterns of what a model needs. The first names the file that holds its sizes."""

    name: str  # a path or a hub id
    files: tuple[str, ...]
    commit: str | None = None  # None for a path
    lora: "Checkpoint | None" = None  # an adapter to merge into these weights

    def identity(self) -> str:
        """A hash of the files' contents, so it is the same for a hub id as for a copy on disk."""
        if self.lora:
            adapter = replace(self.lora, files=(LORA_WEIGHTS,)).identity()
            return digest(replace(self, lora=None).identity(), adapter, _lora_settings(self.lora.config()))
        if self.commit and not self._cached(self.files):
            return _remembered(digest(self.name, self.commit, self.files), self._identity_on_hub)
        return digest([_file_digest(file) for file in self._fetch(self.files)])

    def _identity_on_hub(self) -> str:
        """From the hashes that the hub states, so that planning downloads no weights."""
        stated = hub.listing(self.name, str(self.commit))
        names = self._choose(self.files, stated)
        small = [name for name in names if not stated[name]]
        folder = hub.download(self.name, self.commit, small) if small else Path()
        # `file_digest` of one file is the digest of a list of its SHA-256.
        return digest([file_digest(folder / name) if name in small else digest([stated[name]]) for name in names])

    def was_named(self, is_wanted: Callable[[str], bool]) -> bool:
        """Whether the wanted name is `id@commit`, as the first release had it, for a commit with these weights."""
        if not self.commit or self.lora:
            return False
        for commit in hub.commits(self.name, self.commit):
            if is_wanted(f"{self.name}@{commit}"):
                return replace(self, commit=commit).identity() == self.identity()
        return False

    def first_file(self) -> Path:
        return self._fetch(self.files[:1])[0]

    def config(self) -> Any:
        return read_json(self.first_file())

    def download(self) -> Path:
        """The folder that holds all the files."""
        return self._fetch(self.files)[0].parent

    def glance(self) -> Path:
        """The path as it is now. For a hub id, that is a folder in which only the configs are sure to be."""
        if not self.commit:
            return Path(self.name)
        return hub.cached(self.name, self.commit, []) or hub.download(self.name, self.commit, [CONFIG, LORA_CONFIG])

    def _fetch(self, patterns: Sequence[str]) -> list[Path]:
        if self.commit:
            return self._cached(patterns) or self._in(hub.download(self.name, self.commit, _all(patterns)), patterns)
        path = Path(self.name)
        return [path] if path.is_file() else self._in(path, patterns)

    def _cached(self, patterns: Sequence[str]) -> list[Path] | None:
        """A commit never changes, so what the cache holds of it needs no checking."""
        if folder := hub.cached(self.name, self.commit, _all(patterns)):
            with suppress(InputError):
                return self._in(folder, patterns)
        return None

    def _in(self, folder: Path, patterns: Sequence[str]) -> list[Path]:
        names = self._choose(patterns, [file.name for file in folder.glob("*") if file.is_file()])
        if INDEX in names and WEIGHTS not in names:
            for shard in weight_files(folder):
                if shard.name not in names:
                    raise self._lacks(shard.name)
        return [folder / name for name in names]

    def _choose(self, patterns: Sequence[str], present: Collection[str]) -> list[str]:
        """The order is part of the identity, and so of every saved head."""

        def matching(pattern: str) -> list[str]:
            ignored = _NOT_THE_MODEL if LORA_WEIGHTS in self.files else (*_NOT_THE_MODEL, LORA_WEIGHTS)
            return sorted(name for name in present if fnmatchcase(name, pattern) and name not in ignored)

        chosen = []
        for pattern in patterns:
            is_split = pattern == WEIGHTS and WEIGHTS not in present and INDEX in present
            if not (names := matching(_SHARDS if is_split else pattern)):
                raise self._lacks(pattern)
            chosen += names
        return chosen + [name for pattern in _indexes(patterns) for name in matching(pattern)]

    def _lacks(self, file: str) -> InputError:
        return InputError(f"the checkpoint {self.name} lacks {file}. Give a whole one, saved in that form.")


def weight_files(folder: Path) -> list[Path]:
    """The one file of weights, or its shards."""
    if (folder / WEIGHTS).exists() or not (folder / INDEX).exists():
        return [folder / WEIGHTS]
    return [folder / name for name in sorted(set(read_json(folder / INDEX).get("weight_map", {}).values()))]


def read_json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"{file} cannot be read ({one_line(error)}). Save or copy the checkpoint again.") from error


def _indexes(patterns: Sequence[str]) -> list[str]:
    return [f"{pattern}.index.json" for pattern in patterns if pattern.endswith(".safetensors")]


def _all(patterns: Sequence[str]) -> list[str]:
    """With the files that stand in for one of weights, if it was split."""
    return [*patterns, *_indexes(patterns), *([_SHARDS] if WEIGHTS in patterns else [])]


def _lora_settings(config: dict[str, Any]) -> dict[str, Any]:
    settings = {key: value for key, value in config.items() if key not in _LORA_PROVENANCE}
    for key in ("target_modules", "exclude_modules"):  # peft writes these sets in any order
        if isinstance(settings.get(key), list):
            settings[key] = sorted(settings[key])
    return settings


def _file_digest(file: Path) -> str:
    """Gigabytes take seconds to hash, so a large file's hash is kept until the file is next written."""
    stat = file.stat()
    if stat.st_size < _LARGE_BYTES:
        return file_digest(file)
    key = digest(file, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return _remembered(key, lambda: file_digest(file))


def _remembered(key: str, compute: Callable[[], str]) -> str:
    memo = cache_folder() / "digests" / key
    with suppress(OSError):
        return memo.read_text(encoding="utf-8")
    found = compute()
    with suppress(OSError):  # a cache that cannot be written only costs time
        write_atomically(memo, found)
    return found
