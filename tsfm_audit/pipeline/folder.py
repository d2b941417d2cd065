"""Write the output folder, and read it back."""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from pydantic import ValidationError

from ..config.yaml_text import dump_yaml
from ..errors import InputError, one_line
from ..files import PARTIAL, digest, write_atomically
from ..report.tables import to_csv
from ..summary import FORMAT_VERSION, Record, Summary
from ..terminal import warn
from ..verdicts.details import Details
from ..verdicts.intervals import Evidence
from .audit import Audit, contents

# What the gate reads. Leaving out the other sums keeps a baseline small.
_STEP_TERMS = (
    *("points", "under", "upto", "within", "covered"),
    *("error", "crps", "scaled_points", "scaled_error", "scaled_crps"),
)
_GATE_TERMS = {"clusters": (*_STEP_TERMS, "late_points", "late_within", "late_covered"), "steps": _STEP_TERMS}


class Plots(Record):
    format_version: int = FORMAT_VERSION
    results_hash: str
    details: list[Details]


def default_folder(name: str) -> Path:
    """A name is users' text, so it may not steer the path."""
    return Path("reports") / (re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "audit")


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the output folder, and hold it against other runs."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            warn(f"another run is using {folder}.", label="waiting")
            lock.acquire()
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}). Choose another --out.") from None
    try:
        for leftover in folder.glob(f"forecasts/*/.*{PARTIAL}"):  # of a run that was killed
            leftover.unlink()
        yield
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror or one_line(error)}). Finished work is kept: make "
            "room, and run the same command again."
        ) from error
    finally:
        lock.release()


def save(audit: Audit, folder: Path) -> None:
    """summary.json goes last: where it is new, so is the rest."""
    summary, evidence, details = contents(audit)
    plots = Plots(results_hash=_results_hash(audit.summary), details=details)
    write_atomically(folder / "scores.csv", to_csv(audit.scores))
    write_atomically(folder / "scores_by_series.csv", to_csv(audit.by_series))
    write_atomically(folder / "scores_by_step.csv", to_csv(audit.by_step))
    write_atomically(folder / "config.resolved.yaml", dump_yaml(summary.config))
    write_atomically(folder / "plots.json", plots.model_dump_json())
    write_atomically(folder / "sums.npz", _pack(evidence, plots.results_hash))
    write_report(summary, details, folder)
    write_atomically(folder / "summary.json", json.dumps(audit.summary, indent=1, ensure_ascii=False) + "\n")
    audit.folder = folder


def write_report(summary: Summary, details: list[Details], folder: Path) -> Path:
    from ..report.pages import audit_page

    write_atomically(folder / "report.html", audit_page(summary, details))
    return folder / "report.html"


def _results_hash(summary: dict[str, Any]) -> str:
    """Ties the files of one run together."""
    return digest([result["metrics"] for result in summary["results"]])


def _pack(evidence: list[Evidence], results_hash: str) -> bytes:
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "results_hash": results_hash}
    for number, one in enumerate(evidence):
        for group, sums in (("clusters", one.clusters), ("steps", one.steps)):
            arrays |= {f"{number}/{group}/{term}": sums[term] for term in _GATE_TERMS[group]}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. Give a folder that `run` or `score` wrote.") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        reason = "its fields are wrong" if isinstance(error, ValidationError) else one_line(error)
        raise InputError(f"{path} is damaged ({reason}). Restore it, or run the audit again.") from None


def _read_summary(folder: Path) -> tuple[Summary, str]:
    with _reading(path := folder / "summary.json"):
        stored = json.loads(path.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {stored['format_version']}, and this tsfm-audit reads up to "
                f"{FORMAT_VERSION}. Upgrade tsfm-audit."
            )
        return Summary.model_validate(stored), _results_hash(stored)


def _check_same_run(path: Path, found: object, expected: str) -> None:
    if str(found) != expected:
        raise InputError(f"{path} is not from the same run as summary.json. Take both from one run.")


def load_evidence(folder: str | PathLike[str]) -> tuple[Summary, list[Evidence]]:
    """A baseline: summary.json and sums.npz."""
    summary, results_hash = _read_summary(Path(folder))
    with _reading(path := Path(folder) / "sums.npz"), path.open("rb") as file, np.load(file) as arrays:
        _check_same_run(path, arrays["results_hash"], results_hash)
        evidence = []
        for number, result in enumerate(summary.results):
            clusters, steps = (
                {term: arrays[f"{number}/{group}/{term}"] for term in _GATE_TERMS[group]} for group in _GATE_TERMS
            )
            evidence.append(Evidence(clusters, steps, result.dependence, summary.scoring))
    return summary, evidence


def rebuild_report(folder: Path) -> Path:
    summary, results_hash = _read_summary(folder)
    with _reading(path := folder / "plots.json"):
        plots = Plots.model_validate_json(path.read_bytes())
    _check_same_run(path, plots.results_hash, results_hash)
    with claim(folder):
        return write_report(summary, plots.details, folder)
