"""Where units run."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Self, TypeVar

from ..errors import one_line

T = TypeVar("T")


class Executor:
    """Runs each unit in this process, as it is submitted."""

    remote = False  # whether units are pickled and sent away
    slots = 1  # how many may be under way at once

    def submit(self, function: Callable[[Any], T], unit: Any) -> Future[T]:
        future: Future[T] = Future()
        try:
            future.set_result(function(unit))
        except Exception as error:
            future.set_exception(error)
        return future

    def explain(self, error: BaseException) -> str:
        return one_line(error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        pass
