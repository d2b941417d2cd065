"""Where data comes from, and how to read it."""

from pathlib import Path
from typing import Any

from pydantic import Field

from ..settings import Settings


class Columns(Settings):
    """The columns of a long table, where they do not have usual names."""

    id: str | None = None
    time: str | None = None
    value: str | None = None


class Reading(Settings):
    """Settles what a file leaves open."""

    columns: Columns = Columns()
    freq: str | None = None


class Source(Reading):
    path: Path | None = None
    builtin: str | None = None
    frame: Any = Field(default=None, exclude=True, repr=False)  # a DataFrame, from Python
