"""Where data comes from, and how to read it. docs/formats.md describes each setting."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ..core.clock import Clock
from ..core.settings import Positive, Settings, Several
from ..core.transforms import Transform

Duplicates = Literal["first", "last", "mean", "sum"]
AbsentRows = Literal["missing", "zero"]
_ColumnNames = Annotated[
    list[str], BeforeValidator(lambda given: [given] if isinstance(given, str | int) else given), Field(min_length=1)
]

_Header = Annotated[int, Field(ge=0, le=10_000)]  # the row of the column names, or 0 for none

_TIME_WORDS = ("day-first", "month-first", "excel", "steps", "iso-week", "epi-week")


def _as_code(given: Any) -> Any:
    """A number, if it spells one, so that "-999" is also -999.0."""
    with suppress(ValueError):
        if isinstance(given, str) and math.isfinite(float(given)):
            return float(given)
    return given


_Codes = Several[Annotated[int | float | str, BeforeValidator(_as_code)]]


class Columns(Settings):
    """The columns of a table, where they do not have usual names."""

    id: _ColumnNames | None = None
    time: str | None = None
    value: _ColumnNames | None = None
    target: str | None = None
    revision: str | None = None


class ForecastColumns(Settings):
    """The columns of a table of forecasts, where their names are not known, and what their cells mean."""

    id: _ColumnNames | None = None
    time: str | None = None
    cutoff: str | None = None
    lead: str | None = None
    model: str | None = None
    target: str | None = None
    type: str | None = None
    level: str | None = None
    draw: str | None = None
    value: str | None = None
    actual: str | None = None
    levels: Annotated[dict[str, Annotated[float, Field(gt=0, lt=1)]], Field(min_length=2)] | None = None
    lead_unit: str | None = None  # "steps", or a frequency such as "D" or "hours"
    shift: Annotated[str, Field(pattern=r"^[-+]?\d{1,6}D?$")] | None = None  # steps, or days, to add to each time
    transform: Transform | None = None  # that the forecasts are of, and the data is not
    multiplier: Positive | None = None  # that brings them to the data's units
    # Where the columns are. Beside data, the plain `header` and `sheet` concern only the data.
    header: _Header | None = None
    sheet: str | None = None

    @field_validator("lead_unit")
    @classmethod
    def _known_unit(cls, name: str | None) -> str | None:
        try:
            if name not in (None, "step", "steps") and Clock.named(name).unit == "row":
                raise ValueError
        except ValueError:
            raise ValueError(
                f"should be steps, minutes, hours, days, weeks, months or the like, not {name!r}."
            ) from None
        return name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.level and self.draw:
            raise ValueError("give `level` or `draw`, not both.")
        return self


class Reading(Settings):
    """Settles what a file leaves open."""

    columns: Columns = Columns()
    forecast_columns: ForecastColumns | None = None
    target: str | None = None  # the one to read, of a table that has several
    freq: str | None = None
    missing: _Codes | None = None  # values that mean "no observation"
    absent_rows: AbsentRows | None = None  # unset, they are missing, and a finding says if they look like zeros
    timezone: str | None = None
    time_format: str | None = None
    duplicates: Duplicates | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    header: _Header | None = None
    sheet: str | None = None
    confirm_reading: bool | None = None  # whether to give a verdict though the files seem to be misread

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
