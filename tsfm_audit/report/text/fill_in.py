"""From a notice to its words."""

from collections.abc import Callable, Iterable, Mapping
from string import Formatter
from typing import Any

from ...core.notices import Notice
from ...core.wording import listed, named, percent

# A function takes a notice's facts as its arguments. A template names them, and may use the formats below.
Words = str | Callable[..., str]

_FORMATS: dict[str, Callable[[Any], str]] = {
    "share": percent,
    "shares": lambda shares: ", ".join(map(percent, shares)),
    "nominal": lambda coverage: f"{100 * coverage:.4g}%",
    "count": lambda items: f"{len(items):,}",
    "all": lambda items: ", ".join(map(str, items)),
    "and": named,
    "quoted": listed,
    "few": lambda items: listed(items, most=3),
}


class _Templates(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        return _FORMATS[format_spec](value) if format_spec in _FORMATS else format(value, format_spec)


def fill(words: Words, notice: Notice) -> str:
    return _Templates().vformat(words, (), notice.facts) if isinstance(words, str) else words(**notice.facts)


def sentences(table: Mapping[str, Words], notices: Iterable[Notice]) -> list[str]:
    return [fill(table[notice.key], notice) for notice in notices]
