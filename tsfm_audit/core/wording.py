"""Numbers, lists and remedies, as messages and findings write them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from .arrays import Floats

_MOST_NAMED = 3


def percent(share: float | Floats) -> str:
    value = float(np.squeeze(share))
    if value < 0.1:
        return f"{100 * value:.2g}%"
    if 0.9995 <= value < 1:
        return "over 99.9%"
    return f"{value:.1%}" if 0.97 < value < 1 else f"{value:.0%}"


def listed(items: Sequence[object], *, most: int = 8, quoted: bool = True) -> str:
    """Cut short if they are many. Users' names are quoted, and cut short too."""
    shown = ", ".join(_quoted(item) if quoted else str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def named(names: Sequence[str]) -> str:
    """A few data sets or variants, as a sentence names them."""
    if 1 < len(names) <= _MOST_NAMED:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return listed(names, most=_MOST_NAMED, quoted=False)


def _quoted(item: object) -> str:
    return repr(f"{item:.37}..." if isinstance(item, str) and len(item) > 40 else item)


def suggest(word: object, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: its near miss if it has one, or else the choices."""
    names = {name.lower(): name for name in sorted(choices)}
    close = get_close_matches(str(word).lower(), names, n=1)
    return f"Did you mean {names[close[0]]!r}?" if close else f"Choose from: {', '.join(names.values())}."


def set_to(key: str, value: object) -> str:
    """A remedy that is complete: the value works as it stands, after --set or in a config."""
    is_word = isinstance(value, str) and re.fullmatch(r"[A-Za-z_]\w*|-?\d+D|\d{4}-\d\d-\d\d", value)
    is_plain = is_word and str(value).lower() not in ("true", "false", "null", "yes", "no", "on", "off")
    return f"set `{key}` to {value if is_plain else json.dumps(value, ensure_ascii=False)}"


def roles_in_words(columns: Mapping[str, Sequence[str]], unused: Sequence[str]) -> str:
    parts = [f"{role} {listed(names, most=_MOST_NAMED)}" for role, names in columns.items()]
    return "; ".join([*parts, f"unused {listed(unused)}"] if unused else parts)
