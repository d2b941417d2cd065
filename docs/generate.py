"""Write the manual's tables of config keys and finding codes from the code. `make docs` runs it."""

import json
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import griffe
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from tsfm_audit.config import reading, schema
from tsfm_audit.core.scoring import Scoring
from tsfm_audit.report.text.finding_codes import MEANINGS
from tsfm_audit.report.text.findings import CODES_OF_DATA, OF_FORECASTER

DOCS = Path(__file__).parent
NOTICE = "<!-- Generated from the code by `make docs`. -->"

# Each table's title, its keys, and the class whose keys it leaves to another table.
TABLES: dict[str, tuple[type[BaseModel], type[BaseModel] | None]] = {
    "Top level": (schema.Config, None),
    "datasets": (schema.Dataset, reading.Reading),
    "models": (schema.Model, None),
    "scoring": (Scoring, None),
    "head_training": (schema.HeadTraining, None),
    "Reading keys": (reading.Reading, None),
    "columns": (reading.Columns, None),
    "forecast_columns": (reading.ForecastColumns, None),
    "score": (schema.ScoreSettings, reading.Reading),
    "monitor": (schema.MonitorSettings, schema.ScoreSettings),
}
REMARKS = {
    "datasets": "A data set also takes the [reading keys](#reading-keys).",
    "Reading keys": "They settle what [a file](formats.md) leaves open.",
    "score": "`score` takes these with `--set`, beside the [reading keys](#reading-keys).",
    "monitor": "`monitor` takes those of `score`, but for `weights`, `recalibrate` and `limits`. It also takes:",
}


@cache
def source() -> Any:
    return griffe.load("tsfm_audit", search_paths=[DOCS.parent])


def choices(annotation: Any) -> Iterator[str]:
    for part in get_args(annotation):
        yield from [part] if get_origin(annotation) is Literal else choices(part)


def default_of(key: str, field: FieldInfo) -> str:
    if field.is_required():
        return "" if key == "name" else "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, BaseModel):
        default = default.model_dump() if key == "tolerance" else None
    return "" if default in (None, [], {}) else f"`{json.dumps(default)}`".replace('"', "")


def table_of(title: str) -> Iterator[str]:
    settings, left_out = TABLES[title]
    members = source()[f"{settings.__module__}.{settings.__name__}".removeprefix("tsfm_audit.")].all_members
    yield from (f"## {title}", "")
    yield from (REMARKS[title], "") if title in REMARKS else ()
    yield from ("| Key | Default | Meaning |", "|---|---|---|")
    for key, field in settings.model_fields.items():
        if not left_out or key not in left_out.model_fields:
            meaning = " ".join(members[key].docstring.value.split())
            values = ", ".join(f"`{value}`" for value in choices(field.annotation))
            yield f"| `{key}` | {default_of(key, field)} | {meaning}{f' Values: {values}.' * bool(values)} |"
    yield ""


def keys() -> Iterator[str]:
    yield from ("# Config keys", "", NOTICE, "", "[Commands and configs](config.md) explains how to write them.", "")
    for title in TABLES:
        yield from table_of(title)


def findings() -> Iterator[str]:
    yield from ("# Finding codes", "", NOTICE, "", "Each [finding](report.md#findings) has one of these codes.", "")
    groups: dict[str, Collection[str]] = {
        "What is wrong with the forecasts": OF_FORECASTER,
        "What the numbers rest on": MEANINGS.keys() - OF_FORECASTER.keys() - CODES_OF_DATA,
        "What the files held or lacked": CODES_OF_DATA,
    }
    for title, codes in groups.items():
        yield from (f"## {title}", "", "| Code | Meaning |", "|---|---|")
        yield from (f"| `{code}` | {MEANINGS[code]} |" for code in sorted(codes))
        yield ""


def pages() -> dict[Path, str]:
    return {DOCS / "keys.md": "\n".join(keys()), DOCS / "findings.md": "\n".join(findings())}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
