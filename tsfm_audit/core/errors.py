"""The ways in which an audit goes wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_tb


class InputError(ValueError):
    """The config, the data or the forecasts cannot be used. Its message names the cause and the remedy.

    `run`, `score`, `compare` and `Repair` raise it, and the command line prints it and exits with status 2. An adapter
    raises it in `describe` for a setting that is wrong, which stops the run.

    Examples
    --------
    >>> try:
    ...     audit = tsfm_audit.score("forecasts.csv")
    ... except tsfm_audit.InputError as error:
    ...     print(error)
    """


class ModelError(RuntimeError):
    """A model could not forecast. An adapter raises it, with a message that names the cause and the remedy.

    `run` does not pass it on: the message is listed in `summary["failures"]`, and the other models' results stand.

    Examples
    --------
    >>> def load(self):
    ...     if not Path(self.checkpoint).exists():
    ...         raise ModelError(f"{self.checkpoint} is missing. Download it first.")
    """


class ModelRefused(InputError):
    """The hub will not give a checkpoint: it is misspelt, private or gated. A run goes on if it has other models."""


def is_bad_input(error: BaseException) -> bool:
    """Whether it stops a whole run, and not just one model."""
    return isinstance(error, InputError) and not isinstance(error, ModelRefused)


@contextmanager
def about(what: str) -> Iterator[None]:
    """Begin the message of bad input with what it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from error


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
