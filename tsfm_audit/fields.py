"""Kinds of value that settings share."""

from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints

from .forecasts.base import as_levels

T = TypeVar("T")

LOWEST_LEVEL, HIGHEST_LEVEL = 0.001, 0.999  # that can be scored

Name = Annotated[str, StringConstraints(min_length=1, max_length=200)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Positive = Annotated[float, Field(gt=0)]


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float | dict) else given


def _distinct(items: list[T]) -> list[T]:
    return list(dict.fromkeys(items))


def _fractions(levels: list[float]) -> list[float]:
    if not LOWEST_LEVEL <= min(levels) <= max(levels) <= HIGHEST_LEVEL:
        raise ValueError(f"each must lie between {LOWEST_LEVEL} and {HIGHEST_LEVEL}. Write 80% as 0.8.")
    return sorted(set(as_levels(levels).tolist()))


Several = Annotated[list[T], BeforeValidator(_listed), Field(min_length=1)]
Names = Annotated[list[str], BeforeValidator(_listed), AfterValidator(_distinct)]
Choices = Annotated[Several[T], AfterValidator(_distinct)]
Fractions = Annotated[Several[float], AfterValidator(_fractions)]
Levels = Annotated[Fractions, Field(min_length=2)]  # that a forecast is made at
