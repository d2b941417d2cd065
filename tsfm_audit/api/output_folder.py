"""Write the output folder, and read it back."""

import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from ..config.yaml_text import dump_yaml
from ..core.errors import InputError, one_line
from ..core.files import digest, refuse_newer, safe_name, write_atomically
from ..core.summary import FORMAT_VERSION, Record, Summary
from ..decisions.alarms import Watch
from ..decisions.gate.checks import Gate
from ..decisions.gate.matching import Run
from ..judge.audit import Judgement, judge
from ..judge.baseline import pack, unpack
from ..report.figure_files import check_format, write_figures
from ..report.plots.data import Details
from ..report.sections import sections_of
from ..report.text.formatting import to_csv
from ..store.forecast_files import DamagedFile
from ..store.forecast_folders import named_in_summary, remove_damaged, tidy_up
from ..store.manifest import Manifest
from ..store.migrations import upgraded
from ..store.ownership import check_folder, claim, kind_of, remove_earlier
from .audit import Audit


class Plots(Record):
    format_version: int = FORMAT_VERSION
    results_hash: str
    details: list[Details]


def default_folder(name: str) -> Path:
    return Path("reports") / safe_name(name)


@contextmanager
def replacing_comparison(folder: Path) -> Iterator[None]:
    """If the comparison is refused, say so where the earlier one was."""
    earlier = remove_earlier(folder, "a comparison")
    try:
        check_folder(folder, "a comparison")
        yield
    except InputError as error:
        from ..report.pages import refusal_pages

        with suppress(OSError):  # the first error is the one to report
            for name, page in refusal_pages(str(error)).items():
                if folder / name in earlier:
                    write_atomically(folder / name, page)
        raise


def audit_into(folder: Path, fill_store: Callable[[], Manifest]) -> Audit:
    """Fill the store, judge what it holds, and write the rest of the folder.

    Stored forecasts are checked as they are read, which spares reading them twice. Damaged ones are made again.
    """
    damaged: set[Path] = set()
    while True:
        try:
            manifest = fill_store()
            judgement = judge(manifest)
            break
        except DamagedFile as error:
            if error.path in damaged:
                raise InputError(
                    f"a stored forecast is damaged again ({error}). Choose an --out on another disk."
                ) from None
            damaged.add(error.path)
            remove_damaged(error.path.parent)
    audit, earlier = Audit(judgement, folder), named_in_summary(folder)  # whose forecasts a program may still read
    _save(audit, judgement, manifest.config, folder)
    tidy_up(folder, [*earlier, *manifest.folders, *(one.folder for one in manifest.forecasts)])
    return audit


def _save(audit: Audit, judgement: Judgement, config: dict[str, Any], folder: Path) -> None:
    """summary.json goes last: where it is new, so is the rest."""
    plots = Plots(results_hash=_results_hash(judgement.summary), details=judgement.details)
    write_atomically(folder / "scores.csv", to_csv(audit.scores))
    write_atomically(folder / "scores_by_series.csv", to_csv(audit.by_series))
    write_atomically(folder / "scores_by_step.csv", to_csv(audit.by_step))
    write_atomically(folder / "scores_by_group.csv", to_csv(audit.by_group))
    write_atomically(folder / "config.resolved.yaml", dump_yaml(config))
    write_atomically(folder / "plots.json", plots.model_dump_json())
    write_atomically(folder / "sums.npz", pack(judgement.evidence, plots.results_hash))
    _write_audit_page(judgement.summary, judgement.details, folder)
    _write_summary(audit.summary, folder)


def save_gate(gate: Gate, folder: Path) -> None:
    with claim(folder, "a comparison"):
        _write_gate_pages(gate, folder)
        _write_summary(gate.model_dump(mode="json"), folder)


def save_monitoring(watch: Watch, folder: Path) -> None:
    from ..report.pages import monitor_page

    with claim(folder, "a monitor's report"):
        write_atomically(folder / "report.html", monitor_page(watch))
        _write_summary(watch.record.model_dump(mode="json"), folder)


def _write_summary(summary: dict[str, Any], folder: Path) -> None:
    write_atomically(folder / "summary.json", json.dumps(summary, indent=1, ensure_ascii=False) + "\n")


def _write_audit_page(summary: Summary, details: list[Details], folder: Path) -> None:
    from ..report.pages import audit_page

    write_atomically(folder / "report.html", audit_page(summary, details))


def _write_gate_pages(gate: Gate, folder: Path) -> None:
    from ..report.pages import gate_pages

    for name, page in gate_pages(gate).items():
        write_atomically(folder / name, page)


def _results_hash(summary: Summary) -> str:
    """Ties the files of one run together. Folders hold it, so what goes into it is fixed for good."""
    fields = {"value", "low", "high"}
    return digest([{name: e.model_dump(include=fields) for name, e in r.metrics.items()} for r in summary.results])


@contextmanager
def reading_file(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. Give a folder that `run` or `score` wrote.") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        reason = "its fields are wrong" if isinstance(error, ValidationError) else one_line(error)
        raise InputError(f"{path} is damaged ({reason}). Restore it, or run the audit again.") from None


def _read_summary(folder: Path) -> Summary | Gate:
    with reading_file(path := folder / "summary.json"):
        stored = json.loads(path.read_bytes())
        refuse_newer(path, stored["format_version"], FORMAT_VERSION)
        if kind_of(stored) == "a monitor's report":
            raise InputError(f"{folder} holds a monitor's report. Give a folder that `run` or `score` wrote.")
        return (Summary if kind_of(stored) == "an audit" else Gate).model_validate(upgraded(stored))


def _check_same_run(path: Path, found: object, summary: Summary) -> None:
    if str(found) != _results_hash(summary):
        raise InputError(f"{path} is not from the same run as summary.json. Take both from one run.")


def read_audit(folder: Path) -> Summary:
    summary = _read_summary(folder)
    if isinstance(summary, Gate):
        raise InputError(f"{folder} holds a comparison. Give a folder that `run` or `score` wrote.")
    return summary


def load_run(folder: str | PathLike[str]) -> Run:
    """A baseline: summary.json and sums.npz."""
    summary = read_audit(Path(folder))
    with reading_file(path := Path(folder) / "sums.npz"), path.open("rb") as file, np.load(file) as arrays:
        _check_same_run(path, arrays["results_hash"], summary)
        return Run(summary, unpack(arrays, summary))


def rebuild_report(folder: Path, figure_format: str | None = None) -> list[Path]:
    """Gives the figures that it wrote."""
    if figure_format is not None:
        check_format(figure_format)
    summary = _read_summary(folder)
    if isinstance(summary, Gate):
        if figure_format:
            raise InputError(f"{folder} holds a comparison, which has no figures. Give the folder of one of its runs.")
        with claim(folder, "a comparison"):
            _write_gate_pages(summary, folder)
        return []
    with reading_file(path := folder / "plots.json"):
        plots = Plots.model_validate_json(path.read_bytes())
    _check_same_run(path, plots.results_hash, summary)
    with claim(folder):
        _write_audit_page(summary, plots.details, folder)
        if figure_format:
            return write_figures(sections_of(summary, plots.details), folder / "figures", figure_format)
    return []
