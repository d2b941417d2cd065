"""Ask the Hugging Face Hub, or its cache, and say what to do when it fails."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

from tsfm_audit.core.errors import InputError, ModelError, ModelRefused, one_line
from tsfm_audit.core.terminal import warn

from .quiet import quietly

_NESTED = ["*/*"]  # in the hub's patterns a star crosses slashes, and would fetch every checkpoint of a training run


def snapshot(repository: str, revision: str | None, patterns: list[str]) -> Path:
    """The folder of the commit that a revision names now or, if the hub will not say, of the one that it last named."""
    from huggingface_hub import constants

    try:
        return download(repository, revision, patterns)
    except (ModelError, ModelRefused) as error:
        folder = cached(repository, revision, [])
        if folder is None:
            raise
        if folder.name != revision and not constants.HF_HUB_OFFLINE:
            warn(f"the cached commit {folder.name[:7]} is used, which may be out of date: {error}")
        return folder


def cached(repository: str, revision: str | None, patterns: list[str]) -> Path | None:
    try:
        return _snapshot_download(repository, revision, patterns, local_files_only=True)
    except (OSError, ValueError):  # it is not there, or is no name that the hub would take
        return None


def download(repository: str, revision: str | None, patterns: list[str]) -> Path:
    """The folder of the hub's cache that holds these files. It is named after their commit."""
    from huggingface_hub.utils import disable_progress_bars  # type: ignore[attr-defined]

    is_watched = sys.stderr.isatty() and not all(pattern.endswith(".json") for pattern in patterns)
    with _asking(repository, revision), quietly(), nullcontext() if is_watched else disable_progress_bars():
        return _snapshot_download(repository, revision, patterns, local_files_only=False)


def _snapshot_download(repository: str, revision: str | None, patterns: list[str], *, local_files_only: bool) -> Path:
    from huggingface_hub import snapshot_download

    folder = snapshot_download(
        repository,
        revision=revision,
        allow_patterns=patterns,
        ignore_patterns=_NESTED,
        local_files_only=local_files_only,
    )
    return Path(folder)


def listing(repository: str, commit: str) -> dict[str, str | None]:
    """The files at the top of a commit, each with its SHA-256 if the hub states one, as it does for large files."""
    with _asking(repository, commit, files_metadata=True) as about:
        files = [file for file in about.siblings or () if "/" not in file.rfilename]
        return {file.rfilename: file.lfs.sha256 if file.lfs else None for file in files}


def commits(repository: str, commit: str) -> Iterator[str]:
    """This commit, those in the cache, and then those before it on the hub, if the hub answers."""
    from huggingface_hub import list_repo_commits

    yield commit
    if folder := cached(repository, commit, []):
        yield from sorted(other.name for other in folder.parent.iterdir())
    history = []
    with suppress(ModelError, ModelRefused), _asking(repository, commit):
        history = list_repo_commits(repository, revision=commit)
    yield from (earlier.commit_id for earlier in history)


@contextmanager
def _asking(repository: str, revision: str | None, **wanted: Any) -> Iterator[Any]:
    """Gives what the hub says of a model, and turns any failure inside the block into a line with its remedy.

    A download alone would wait for the hub without end, so this question comes first.
    """
    from huggingface_hub import constants, errors, model_info

    try:
        yield model_info(repository, revision=revision, timeout=constants.HF_HUB_ETAG_TIMEOUT, **wanted)
    except errors.RevisionNotFoundError as error:
        raise InputError(f"{repository} has no revision {revision!r}. Give a branch, tag or commit.") from error
    except errors.HFValidationError as error:
        raise InputError(
            f"the checkpoint {repository!r} is neither a path nor a hub id. Check its spelling."
        ) from error
    except errors.GatedRepoError as error:  # a kind of the next
        login = "" if _status(error) == HTTPStatus.FORBIDDEN else ", and run `hf auth login`"
        raise ModelRefused(
            f"{repository} is gated. Ask for access at {constants.ENDPOINT}/{repository}{login}."
        ) from error
    except errors.RepositoryNotFoundError as error:  # the hub does not say whether a private model exists
        raise ModelRefused(
            f"the checkpoint {repository!r} is neither a path nor a model that the hub will give. Check its "
            "spelling or, if it is private, run `hf auth login` with an account that may read it."
        ) from error
    except Exception as error:
        raise ModelError(f"{repository} cannot be fetched from the hub{_cause_and_remedy(error)}") from error


def _status(error: BaseException) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


def _cause_and_remedy(error: BaseException) -> str:
    from huggingface_hub import errors

    status = _status(error)
    if isinstance(error, errors.OfflineModeIsEnabled):
        return ", as HF_HUB_OFFLINE is set and it is not in the cache. Unset that, or give the model's folder."
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return f", which refused it ({status}). Check its spelling, run `hf auth login`, or correct or unset HF_TOKEN."
    if status == HTTPStatus.NOT_FOUND:
        return ", which does not have it (404). Check its spelling or, if HF_ENDPOINT names a mirror, unset that."
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return ", whose rate limit was reached (429). Wait a few minutes, or run `hf auth login` for a higher limit."
    if isinstance(status, int) and status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return f", which is out of order ({status}). Try again later."
    if "Timeout" in type(error).__name__:  # each HTTP client has classes of its own
        return ", which did not answer in time. Check the connection, or set HF_HUB_ETAG_TIMEOUT to more seconds."
    # The hub's fast downloader is not written in Python, and reports a full disk in words only.
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or "no space left" in str(error).lower():
        return ": the disk is full. Make room, or set HF_HOME to a folder on another disk."
    if isinstance(error, PermissionError) and error.filename:
        return f": {error.filename} cannot be written. Set HF_HOME to a folder of your own."
    if error.__cause__ is not None:  # a download wraps what went wrong in a guess that the network is down
        return _cause_and_remedy(error.__cause__)
    # The remedy must fit in the line that a failure is cut to.
    return f" ({one_line(error)[:140]}). Go online, or download it elsewhere and give its folder."
