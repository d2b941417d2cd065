"""The two ways in which an audit goes wrong."""

from traceback import walk_tb


class InputError(ValueError):
    """The user's config or files cannot be used. The message names the cause and the remedy."""


class ModelError(RuntimeError):
    """A model could not forecast. The other models' results still stand."""


def one_line(error: BaseException) -> str:
    """Another package's error, cut to fit inside one of our messages."""
    text = " ".join(str(error).split())[:400]
    return text if isinstance(error, InputError | ModelError) else f"{type(error).__name__}: {text}"


def located(error: BaseException, adapter: object) -> str:
    """With the line of the adapter's file that it came from, unless its message was written for users."""
    module = type(adapter).__module__
    lines = [line for frame, line in walk_tb(error.__traceback__) if frame.f_globals.get("__name__") == module]
    if not lines or isinstance(error, InputError | ModelError):
        return one_line(error)
    return f"{one_line(error)} (at line {lines[-1]} of {module})"
