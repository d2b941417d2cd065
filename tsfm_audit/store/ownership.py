"""An output folder is shared with its user. We replace only the files that we wrote, and one run at a time."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout

from ..core.errors import InputError, one_line
from ..core.files import PARTIAL, refuse_newer
from ..core.summary import FORMAT_VERSION
from ..core.terminal import warn
from ..core.wording import listed

Kind = Literal["an audit", "a comparison", "a monitor's report"]

# A file is known as ours by what it holds, in every release. A list of names would not notice that a user had
# since put a file of their own in its place.
_JSON = rb'\A\{\s*"format_version"'
_TABLE = rb"\Adataset,model,head,rollout,block,recalibration,"
_PAGE = rb"(?s)\A<!doctype html>\s*<html lang=\"en\">.*<title>[^<]*: (%s)</title>"
_MARKS: dict[Kind, dict[str, bytes]] = {
    "an audit": {
        "summary.json": _JSON,
        "plots.json": _JSON,
        "scores.csv": _TABLE,
        "scores_by_series.csv": _TABLE,
        "scores_by_step.csv": _TABLE,
        "scores_by_group.csv": _TABLE,
        "config.resolved.yaml": rb"(?s)\bsample_quantiles: .*\bjoint: ",
        "sums.npz": rb"(?s)\APK.{28}format_version\.npy",
        "report.html": _PAGE % b"calibration audit",
    },
    "a comparison": {
        "summary.json": _JSON,
        "summary.md": rb"\A### The gate (passed|failed|cannot decide|could not run)",
        "junit.xml": rb'\A<\?xml [^>]*>\s*<testsuites>\s*<testsuite name="tsfm-audit"',
        "report.html": _PAGE % b"pass|fail|undecided",
    },
    "a monitor's report": {"summary.json": _JSON, "report.html": _PAGE % b"ok|alarm"},
}
_LOCK = ".lock"
_MOST_BYTES = 2_000_000  # that are searched for a mark. A resolved config is the only file whose mark comes late


def check_folder(folder: Path, kind: Kind, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder in which this kind of output would replace, or be mistaken for, anything else."""
    _refuse_other_output(folder, kind)
    foreign = [name for name in _MARKS[kind] if os.path.lexists(folder / name) and not _is_ours(folder / name, kind)]
    if os.path.lexists(folder / _LOCK) and _beginning(folder / _LOCK) != b"":  # locking would empty it
        foreign.append(_LOCK)
    if foreign:
        raise InputError(
            f"{folder} holds {listed(foreign)}, which tsfm-audit did not write and would replace. Choose another "
            "--out, or move those files."
        )
    for path in inputs:
        if path.is_dir() and path.resolve() in (folder.resolve(), (folder / "forecasts").resolve()):
            raise InputError(f"the output would be written into {path}, which is read as input. Choose another --out.")


def _beginning(path: Path) -> bytes | None:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_MOST_BYTES)
    except OSError:
        pass
    return None


def _is_ours(path: Path, kind: Kind) -> bool:
    """An empty file holds nothing to lose."""
    content = _beginning(path)
    return content is not None and (not content or re.search(_MARKS[kind][path.name], content) is not None)


def _refuse_other_output(folder: Path, kind: Kind) -> None:
    """A later release's output, or the other kind's. A summary that was cut short is neither."""
    try:
        stored = json.loads((folder / "summary.json").read_bytes())
        version = int(stored["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        return
    refuse_newer(folder / "summary.json", version, FORMAT_VERSION)
    if not {"results", "checks", "alarms"} & set(stored):
        raise InputError(f"{folder} holds a summary.json that tsfm-audit did not write. Choose another --out.")
    if kind_of(stored) != kind:
        raise InputError(f"{folder} holds {kind_of(stored)}, which {kind} would overwrite. Choose another --out.")


def kind_of(summary: dict[str, Any]) -> Kind:
    return "a comparison" if "checks" in summary else "a monitor's report" if "alarms" in summary else "an audit"


def remove_earlier(folder: Path, kind: Kind) -> list[Path]:
    """So that a pass, or an all-clear, cannot outlive a later try that fails. Gives the files that it removed."""
    try:
        _refuse_other_output(folder, kind)
    except InputError:
        return []
    paths = [folder / name for name in _MARKS[kind] if _beginning(folder / name) and _is_ours(folder / name, kind)]
    with writing(folder):
        for path in paths:
            path.unlink()
    return paths


@contextmanager
def claim(folder: Path, kind: Kind = "an audit") -> Iterator[None]:
    """Make the output folder, and hold it against other runs."""
    check_folder(folder, kind)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            warn(f"another run is using {folder}.", label="waiting")
            lock.acquire()
    try:
        with writing(folder, "Finished work is kept: make room, and run the same command again."):
            leftovers = [*folder.glob(f"forecasts/*/.*{PARTIAL}"), *folder.glob(f"history/*/.*{PARTIAL}")]
            for leftover in leftovers:  # of a run that was killed
                leftover.unlink()
            yield
    finally:
        lock.release()


@contextmanager
def writing(folder: Path, remedy: str = "Choose another --out.") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror or one_line(error)}). {remedy}") from error
