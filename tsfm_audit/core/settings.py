"""The base of every group of settings, the kinds of value that they share, and messages for wrong ones."""

from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    model_validator,
)

from .errors import InputError
from .forecasts.base import as_levels
from .wording import suggest

S = TypeVar("S", bound=BaseModel)

T = TypeVar("T")

LOWEST_LEVEL, HIGHEST_LEVEL = 0.001, 0.999  # that can be scored

Name = Annotated[str, StringConstraints(min_length=1, max_length=200)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Positive = Annotated[float, Field(gt=0)]


class Settings(BaseModel):
    """A group of settings. Subclass it as an adapter's `Options`, to have the config's `options` checked.

    It is a frozen pydantic model: each annotated attribute is a key, with its type and its default. It refuses an
    unknown key, naming the near miss, and a number that is not finite or is given as `true` or `false`.

    Examples
    --------
    >>> class Options(Settings):
    ...     draws: int = 100
    >>> Options(draws=20).draws
    20
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False, validate_default=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                remedy = suggest(key, cls.model_fields) if cls.model_fields else "No keys are taken here."
                raise ValueError(f"unknown key {key!r}. {remedy}")
            if isinstance(value, bool) and cls._is_number(key):
                raise ValueError(f"{key} should be a number, not {str(value).lower()}.")
        return given

    @classmethod
    def _is_number(cls, key: str) -> bool:
        """Pydantic would read `true` as 1."""
        annotation = str(cls.model_fields[key].annotation)
        return "bool" not in annotation and any(kind in annotation for kind in ("int", "float"))


def validate(kind: type[S], given: object, where: str = "") -> S:
    """Parse `given`, or raise an InputError that names the first wrong key. `where` is the key above it."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
    key = ".".join(_key_parts(where, problem["loc"]))
    if problem["type"] == "missing":
        raise InputError(f"{key} is missing. Add it.")
    if problem["type"] == "value_error":
        text = str(problem["ctx"]["error"])
    elif problem["type"] in ("model_type", "dict_type"):
        text = f"should hold `key: value` lines, not {problem['input']!r:.60}."
    else:
        text = f"{problem['msg'].removeprefix('Input ')}, not {problem['input']!r:.60}."
    raise InputError(f"{key}: {text}" if key else text)


def _key_parts(where: str, location: tuple[int | str, ...]) -> Iterator[str]:
    if where:
        yield where
    for part in map(str, location):
        if "[" not in part and "-" not in part:  # such parts are pydantic's names for a union's members
            yield part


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
