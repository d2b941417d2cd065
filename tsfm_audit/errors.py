"""The two ways in which an audit goes wrong."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The user's config or files cannot be used. The message names the cause and the remedy."""


class ModelError(RuntimeError):
    """A model could not forecast. The other models' results still stand."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: its near miss if it has one, or else the choices."""
    names = {name.lower(): name for name in sorted(choices)}
    close = get_close_matches(str(word).lower(), names, n=1)
    return f"Did you mean {names[close[0]]!r}?" if close else f"Choose from: {', '.join(names.values())}."


def one_line(error: BaseException) -> str:
    """Another package's error, cut to fit inside one of our messages."""
    text = " ".join(str(error).split())[:400]
    return text if isinstance(error, InputError | ModelError) else f"{type(error).__name__}: {text}"
