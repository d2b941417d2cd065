"""`forecast`: produce, for the one origin that has no actuals yet."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..config.load import load_config
from ..config.schema import Config
from ..config.yaml_text import parse_yaml
from ..core.errors import InputError
from ..core.files import write_atomically
from ..core.notices import Notice
from ..core.summary import Result, Summary
from ..core.wording import listed, suggest
from ..decisions.pick import does_harm, is_usable
from ..decisions.standings import results_on
from ..io.forecasts.table import as_frame
from ..produce.deploy import Deployment
from ..report.text.answer import answer_of
from ..report.text.deployment import WARNINGS
from ..report.text.fill_in import sentences
from ..report.text.formatting import to_csv
from ..store.ownership import writing
from .output_folder import read_audit, reading_file


def forecast(
    folder: str | PathLike[str],
    data: Any = None,
    *,
    variant: str | None = None,
    dataset: str | None = None,
    allow_code: bool = False,
) -> pd.DataFrame:
    """Forecast from the end of the data with an audit's pick: its checkpoint, options, context, rollout and repair.

    With newer data, the repair first learns from the windows that are new. A warning says so if the audit did not find
    the intervals sound. The audit's folder is only read.

    Parameters
    ----------
    folder
        The output folder of `run`.
    data
        A path or a DataFrame, laid out as the audit's data was. By default, the audit's own file as it is now. Known
        covariates come from rows after the last value.
    variant
        The label of the one to use. By default the pick, with its repair if the audit advised one.
    dataset
        The name of one, if the audit has several.
    allow_code
        Let the audit's config run code that came with it, such as an adapter in a Python file.

    Returns
    -------
    DataFrame
        `unique_id`, `cutoff`, `ds`, a column for each level, and `repaired`. An audit of totals gives one row for each
        series, and `summed_steps`. Bad input raises InputError, and a model that fails ModelError.

    Examples
    --------
    >>> config = {"datasets": [{"path": "sales.csv", "horizon": 7}], "models": ["seasonal-naive"]}
    >>> audit = tsfm_audit.run(config, out="reports/sales")
    >>> tsfm_audit.forecast("reports/sales")[["unique_id", "ds", "0.1", "0.5", "0.9"]]
    """
    frame, notices = forecast_with(Path(folder), data, variant, dataset, allow_code=allow_code)
    for text in sentences(WARNINGS, (notice for notice in notices if notice.key in WARNINGS)):
        warnings.warn(text, stacklevel=2)
    return frame


def forecast_with(
    folder: Path, data: Any, variant: str | None, dataset: str | None, *, allow_code: bool
) -> tuple[pd.DataFrame, list[Notice]]:
    summary = read_audit(folder)
    result = _chosen(summary, variant, _dataset(summary, dataset))
    if result.rollout == "imported":
        raise InputError(
            f"the forecasts of {result.label} were made elsewhere, so there is no model to run. To repair new ones, "
            "use tsfm_audit.Repair."
        )
    info = next(one for one in summary.datasets if one.name == result.dataset)
    raw = results_on(result.dataset, summary.results)[result.raw_label]
    deployment = Deployment(folder, _config_of(folder, summary, raw, data), info, result, raw)
    frame = as_frame(*deployment.forecast(allow_code=allow_code))
    doubts = [] if is_usable(result) else [Notice("not sound", result=result)]
    return frame, [Notice("using", result=result), *deployment.notices, *doubts]


def _dataset(summary: Summary, name: str | None) -> str:
    names = list(dict.fromkeys(result.dataset for result in summary.results))
    if not names:
        raise InputError("no model gave a result in that audit. Mend what its report names, and run it again.")
    if name is None and len(names) > 1:
        raise InputError(f"the audit has several data sets. Choose one with --dataset: {listed(names)}.")
    if name not in (None, *names):
        raise InputError(f"the audit has no result on a data set {name!r}. {suggest(name, names)}")
    return name or names[0]


def _chosen(summary: Summary, label: str | None, dataset: str) -> Result:
    """What the report advises, or else its pick."""
    results, answer = results_on(dataset, summary.results), answer_of(summary)
    if label is not None and label not in results:
        raise InputError(f"the audit has no variant {label!r} on {dataset!r}. {suggest(label, results)}")
    if label is not None:
        return results[label]
    if answer and answer.advised and answer.advised in results:
        return results[answer.advised]
    # The folder is of an earlier format, or no one variant is advised for all its data sets.
    choice = next(one for one in summary.selection.choices if one.dataset == dataset)
    pick = results[answer.pick if answer and answer.pick in results else choice.pick]
    ranked = (results[contender.label] for contender in choice.contenders if choice.use == "after a repair")
    family = [one for one in ranked if one.raw_label == pick.raw_label and not does_harm(one, results)]
    return next(filter(is_usable, [pick, *family]), pick)


def _config_of(folder: Path, summary: Summary, raw: Result, data: Any) -> Config:
    """The audit's own, cut down to one data set and one variant."""
    with reading_file(path := folder / "config.resolved.yaml"):
        tree = parse_yaml(path.read_text(encoding="utf-8"))
        (dataset,) = (one for one in tree["datasets"] if one["name"] == raw.dataset)
        (model,) = (one for one in tree["models"] if one["name"] == raw.model)
    if data is not None:
        source = "path" if isinstance(data, str | PathLike) else "frame"
        dataset |= {"path": None, "builtin": None, source: data}
    elif not dataset.get("path") and not dataset.get("builtin"):
        raise InputError("the audit was given its data as a DataFrame. Give the data here too.")
    heads = [
        str(folder.resolve() / use.file)
        for use in summary.heads
        if (use.model, use.head) == (raw.model, raw.head) and raw.dataset in use.datasets
    ]
    model |= {
        "heads": heads or ["native"],
        "rollouts": [raw.rollout],
        "blocks": None if raw.rollout == "native" else [raw.block],
        "revision": model.get("revision") or next(one.revision for one in summary.models if one.name == raw.model),
        "datasets": None,
        "trained_on": [],
    }
    shared = {key: tree[key] for key in ("seed", "device", "batch_size") if key in tree}
    dataset |= {"group_by": None, "weights": None}
    return load_config(
        shared | {"datasets": [dataset], "models": [model], "scoring": tree["scoring"] | {"baseline": None}}
    )


def check_file(path: Path) -> None:
    """Only an earlier forecast may be replaced."""
    try:
        if not path.exists() or not path.stat().st_size:
            return
        names = pq.read_schema(path).names if path.suffix == ".parquet" else list(pd.read_csv(path, nrows=0))
    except (OSError, ValueError, pa.ArrowException):
        names = []
    if names[:3] != ["unique_id", "cutoff", "ds"] or names[-1] != "repaired":
        raise InputError(f"{path} exists, and is not an earlier forecast. Move it, or choose another --out.")


def write_file(frame: pd.DataFrame, path: Path) -> None:
    with writing(path):
        write_atomically(path, frame.to_parquet(index=False) if path.suffix == ".parquet" else to_csv(frame))
