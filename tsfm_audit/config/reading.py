"""Where data comes from, and how to read it. docs/formats.md describes each setting."""

from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, field_validator

from ..core.settings import Settings

Duplicates = Literal["first", "last", "mean", "sum"]
AbsentRows = Literal["missing", "zero"]
_ColumnNames = Annotated[
    list[str], BeforeValidator(lambda given: [given] if isinstance(given, str | int) else given), Field(min_length=1)
]

_Header = Annotated[int, Field(ge=0, le=10_000)]  # the row of the column names, or 0 for none

_TIME_WORDS = ("day-first", "month-first", "excel", "steps", "iso-week", "epi-week")


class Columns(Settings):
    """The columns of a table, where they do not have usual names."""

    id: _ColumnNames | None = None
    time: str | None = None
    value: _ColumnNames | None = None


class ForecastColumns(Settings):
    """The columns of a table of forecasts, where their names are not known."""

    id: _ColumnNames | None = None
    time: str | None = None
    cutoff: str | None = None
    model: str | None = None
    levels: Annotated[dict[str, Annotated[float, Field(gt=0, lt=1)]], Field(min_length=2)] | None = None
    # Where the columns are. Beside data, the plain `header` and `sheet` concern only the data.
    header: _Header | None = None
    sheet: str | None = None


class Reading(Settings):
    """Settles what a file leaves open."""

    columns: Columns = Columns()
    forecast_columns: ForecastColumns | None = None
    target: str | None = None  # the one to read, of a table that has several
    freq: str | None = None
    absent_rows: AbsentRows | None = None  # unset, they are missing, and a finding says if they look like zeros
    timezone: str | None = None
    time_format: str | None = None
    duplicates: Duplicates | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    header: _Header | None = None
    sheet: str | None = None

    @property
    def reading(self) -> "Reading":
        """Only the keys that say how to read a file, of settings that have others too."""
        return Reading(**{key: getattr(self, key) for key in self.model_fields_set & set(Reading.model_fields)})

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return None if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone. Use a name such as Europe/Berlin or UTC.") from None

    @field_validator("time_format")
    @classmethod
    def _word_or_pattern(cls, given: str | None) -> str | None:
        if given is not None and given not in _TIME_WORDS and "%" not in given:
            raise ValueError(f"should be {', '.join(_TIME_WORDS)} or a pattern such as '%d/%m/%Y', not {given!r}.")
        return given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding. Use a name such as cp1252, cp1251 or gbk.") from None
        return name


class Source(Reading):
    path: Path | None = None
    builtin: str | None = None
    frame: Any = Field(default=None, exclude=True, repr=False)  # a DataFrame, from Python
