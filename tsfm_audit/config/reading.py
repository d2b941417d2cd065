"""Where data comes from, and how to read it. docs/keys.md is made from the docstrings of its keys."""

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
    """The column that names the series, or a list. The values of several are joined with `_`."""
    time: str | None = None
    """The column of times."""
    value: _ColumnNames | None = None
    """The column of values, or a list. With an id and several, each series is named `<id>_<column>`."""
    target: str | None = None
    """A column that says what each row measures, such as cases or deaths."""
    revision: str | None = None
    """A column that says when each value was published. The newest is used."""


class ForecastColumns(Settings):
    """The columns of a table of forecasts, where their names are not known, and what their cells mean."""

    id: _ColumnNames | None = None
    """The column that names the series, or a list. By default, one with a usual name, or the data's own."""
    time: str | None = None
    """The column of the times that are forecast."""
    cutoff: str | None = None
    """The column of forecast origins: the last times that were observed."""
    lead: str | None = None
    """The column that says how far ahead each forecast is."""
    model: str | None = None
    """The column that names the model."""
    target: str | None = None
    """The column that says what is forecast, such as cases or deaths."""
    type: str | None = None
    """The column that says whether a row is a quantile, a sample or something else."""
    level: str | None = None
    """With a row for each quantile, the column of levels."""
    draw: str | None = None
    """With a row for each draw, the column that numbers them."""
    value: str | None = None
    """In both of those layouts, the column of forecast values."""
    actual: str | None = None
    """The column of actuals."""
    levels: Annotated[dict[str, Annotated[float, Field(gt=0, lt=1)]], Field(min_length=2)] | None = None
    """With a column for each quantile, `{COLUMN: LEVEL, ...}`. Only these are scored."""
    lead_unit: str | None = None
    """What `lead` counts: `steps`, or a unit such as `days` or `hours`."""
    shift: Annotated[str, Field(pattern=r"^[-+]?\d{1,6}D?$")] | None = None
    """Steps to add to each time, or days as in `7D`, if the forecasts are dated otherwise than the data."""
    transform: Transform | None = None
    """What the forecasts are of, and the data is not. It is undone, for every model."""
    multiplier: Positive | None = None
    """Brings the forecasts to the data's units."""
    header: _Header | None = None
    """As the reading key, which beside a data file concerns only that."""
    sheet: str | None = None
    """Likewise."""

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
    """The roles of the data's columns."""
    forecast_columns: ForecastColumns | None = None
    """The roles of the forecasts' columns."""
    target: str | None = None
    """The one to read, of a table that has several."""
    freq: str | None = None
    """The step, as a pandas frequency, if the data is too sparse to show it. With `rows`, each row is the next step."""
    missing: _Codes | None = None
    """Codes that mean "no observation", as in `[-999]`. They apply to values, actuals and forecasts, but not to
    covariates."""
    absent_rows: AbsentRows | None = None
    """What a step without a row means. Unset, it is missing, and a finding says if such steps look like zeros."""
    timezone: str | None = None
    """The zone of times without a UTC offset, such as `Europe/Berlin`. Times with one are converted to it."""
    time_format: str | None = None
    """`day-first`, `month-first`, `excel`, `steps`, `iso-week`, `epi-week` or a strftime pattern, for times as
    ambiguous as 03/04/2024 or 202405."""
    duplicates: Duplicates | None = None
    """How to combine data rows of the same series and time. Missing values among them are ignored."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, if all numbers are as ambiguous as 1,234."""
    encoding: str | None = None
    """A Python codec, if the text is neither Unicode nor cp1252."""
    header: _Header | None = None
    """The row of column names, from 1, or 0 for none."""
    sheet: str | None = None
    """The sheet to read, if a workbook has tables on several."""
    confirm_reading: bool | None = None
    """Give a verdict even if the files seem to be misread."""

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
    """A file or a folder. Give this, `builtin` or `frame`."""
    builtin: str | None = None
    """The name of built-in data."""
    frame: Any = Field(default=None, exclude=True, repr=False)
    """A DataFrame, from Python."""
