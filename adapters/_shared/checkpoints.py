"""Find a checkpoint, on disk or on the Hugging Face Hub, and name its weights.

Vendors' loaders are only ever given a local path, so none of them goes to the network.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tsfm_audit.errors import InputError, ModelError, one_line
from tsfm_audit.files import cache_folder, digest, file_digest, write_atomically

_HUB_SECONDS = 5
_LARGE_BYTES = 50_000_000  # smaller files are hashed in a blink
_LORA_FILES = ("adapter_config.json", "adapter_model.safetensors", "adapter_model.bin")  # as peft writes them


@dataclass(frozen=True)
class Checkpoint:
    """`files` are the patterns of what a model needs. The first names the file that holds its sizes."""

    name: str  # a path or a hub id
    files: tuple[str, ...]
    commit: str | None = None  # None for a path

    @classmethod
    def find(cls, name: str, revision: str | None, files: tuple[str, ...]) -> "Checkpoint":
        """Pins a hub id to one commit, so that every worker loads the weights that the results name."""
        path = Path(name).expanduser()
        if not path.exists() and not path.is_absolute() and name[0] not in ".~":
            snapshot = _snapshot(name, revision)
            _refuse_lora(name, snapshot)
            return cls(name, files, snapshot.name)
        if revision:
            raise InputError(f"the checkpoint {name} is a local path, which has no revisions. Remove `revision`.")
        if not path.exists():
            raise InputError(f"there is no checkpoint at {name}. Give a folder that exists, or a hub id.")
        if path.is_file() and len(files) > 1:
            raise InputError(f"the checkpoint {name} is a file. Give the folder that holds {' and '.join(files)}.")
        _refuse_lora(name, path)
        return cls(str(path.resolve()), files)

    def identity(self) -> str:
        if self.commit:
            return f"{self.name}@{self.commit}"
        return digest([_remembered_digest(file) for file in self._fetch(self.files)])

    def first_file(self) -> Path:
        return self._fetch(self.files[:1])[0]

    def config(self) -> Any:
        return json.loads(self.first_file().read_text(encoding="utf-8"))

    def download(self) -> Path:
        """The folder that holds all the files."""
        return self._fetch(self.files)[0].parent

    def _fetch(self, patterns: Sequence[str]) -> list[Path]:
        # An index comes with weights that are split over several files.
        indexes = [f"{pattern}.index.json" for pattern in patterns if pattern.endswith(".safetensors")]
        path = Path(self.name)
        if self.commit:  # a commit never changes, so what the cache holds of it needs no checking
            cached = _cached(self.name, self.commit, [*patterns, *indexes])
            if cached and all(any(cached.glob(pattern)) for pattern in patterns):
                path = cached
            else:
                path = _download(self.name, self.commit, [*patterns, *indexes])
        if path.is_file():
            return [path]
        for pattern in patterns:
            if not any(path.glob(pattern)):
                raise InputError(f"the checkpoint {self.name} lacks {pattern}. Give a whole one, saved in that form.")
        return [file for pattern in (*patterns, *indexes) for file in sorted(path.glob(pattern)) if file.is_file()]


def _refuse_lora(name: str, folder: Path) -> None:
    """Vendors' loaders pass over an adapter without a word, so the base model would be audited in its place."""
    if found := [file for file in _LORA_FILES if (folder / file).exists()]:
        raise InputError(
            f"the checkpoint {name} holds a LoRA adapter ({found[0]}), which cannot be loaded. Merge it into its "
            "base with peft's `merge_and_unload`, save that to a new folder, and give that as `checkpoint`."
        )


def _snapshot(repository: str, revision: str | None) -> Path:
    """The folder of the commit that a revision names now or, without the hub, of the one that it last named."""
    try:
        return _download(repository, revision, ["config.json", _LORA_FILES[0]])
    except ModelError:
        if cached := _cached(repository, revision, []):
            return cached
        raise


def _cached(repository: str, revision: str | None, patterns: list[str]) -> Path | None:
    from huggingface_hub import snapshot_download

    try:
        return Path(snapshot_download(repository, revision=revision, allow_patterns=patterns, local_files_only=True))
    except OSError:
        return None


def _download(repository: str, revision: str | None, patterns: list[str]) -> Path:
    """The folder of the hub's cache that holds these files. It is named after their commit."""
    import huggingface_hub as hub
    from huggingface_hub import errors

    try:
        hub.model_info(repository, revision=revision, timeout=_HUB_SECONDS)  # a download would wait far longer
        return Path(hub.snapshot_download(repository, revision=revision, allow_patterns=patterns))
    except errors.RevisionNotFoundError as error:
        raise InputError(f"{repository} has no revision {revision!r}. Give a branch, tag or commit.") from error
    except (errors.RepositoryNotFoundError, errors.HFValidationError) as error:
        raise InputError(
            f"the checkpoint {repository!r} is neither a path nor a model that the hub will give. Check its "
            "spelling or, if it is private or gated, run `hf auth login`."
        ) from error
    except Exception as error:
        raise ModelError(
            f"{repository} cannot be fetched from the hub ({one_line(error)[:90]}). Go online, or download it "
            "elsewhere and give its folder as `checkpoint`."
        ) from error


def _remembered_digest(file: Path) -> str:
    """Gigabytes take seconds to hash, so a large file's hash is kept until the file is next written."""
    stat = file.stat()
    if stat.st_size < _LARGE_BYTES:
        return file_digest(file)
    memo = cache_folder() / "digests" / digest(file, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    with suppress(OSError):
        return memo.read_text(encoding="utf-8")
    found = file_digest(file)
    with suppress(OSError):  # a cache that cannot be written only costs time
        write_atomically(memo, found)
    return found
