"""Ask the Hugging Face Hub, or its cache, and say what to do when it fails."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

from tsfm_audit.errors import InputError, ModelError, one_line

_SECONDS = 5  # for the hub to answer. A download would wait far longer before it gave up


def snapshot(repository: str, revision: str | None, patterns: list[str]) -> Path:
    """The folder of the commit that a revision names now or, without the hub, of the one that it last named."""
    try:
        return download(repository, revision, patterns)
    except ModelError:
        if folder := cached(repository, revision, []):
            return folder
        raise


def cached(repository: str, revision: str | None, patterns: list[str]) -> Path | None:
    from huggingface_hub import snapshot_download

    try:
        return Path(snapshot_download(repository, revision=revision, allow_patterns=patterns, local_files_only=True))
    except OSError:
        return None


def download(repository: str, revision: str | None, patterns: list[str]) -> Path:
    """The folder of the hub's cache that holds these files. It is named after their commit."""
    from huggingface_hub import snapshot_download

    with _asking(repository, revision):
        return Path(snapshot_download(repository, revision=revision, allow_patterns=patterns))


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
    with suppress(ModelError), _asking(repository, commit):
        history = list_repo_commits(repository, revision=commit)
    yield from (earlier.commit_id for earlier in history)


@contextmanager
def _asking(repository: str, revision: str | None, **wanted: Any) -> Iterator[Any]:
    """Gives what the hub says of a model, and turns any failure inside the block into a line with its remedy."""
    from huggingface_hub import errors, model_info

    try:
        yield model_info(repository, revision=revision, timeout=_SECONDS, **wanted)
    except errors.RevisionNotFoundError as error:
        raise InputError(f"{repository} has no revision {revision!r}. Give a branch, tag or commit.") from error
    except (errors.RepositoryNotFoundError, errors.HFValidationError) as error:
        raise InputError(
            f"the checkpoint {repository!r} is neither a path nor a model that the hub will give. Check its "
            "spelling or, if it is private or gated, run `hf auth login`."
        ) from error
    except Exception as error:
        raise ModelError(f"{repository} cannot be fetched from the hub{_cause_and_remedy(error)}") from error


def _cause_and_remedy(error: BaseException) -> str:
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return f", which refused the token ({status}). Run `hf auth login`, or correct or unset HF_TOKEN."
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return ", whose rate limit was reached (429). Wait a few minutes, or run `hf auth login` for a higher limit."
    if isinstance(status, int) and status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return f", which is out of order ({status}). Try again later."
    # The hub's fast downloader is not written in Python, and reports a full disk in words only.
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or "no space left" in str(error).lower():
        return ": the disk is full. Make room, or set HF_HOME to a folder on another disk."
    if isinstance(error, PermissionError) and error.filename:
        return f": {error.filename} cannot be written. Set HF_HOME to a folder of your own."
    if error.__cause__ is not None:  # a download wraps what went wrong in a guess that the network is down
        return _cause_and_remedy(error.__cause__)
    # The remedy must fit in the line that a failure is cut to.
    return f" ({one_line(error)[:140]}). Go online, or download it elsewhere and give its folder."
