"""The terminal: tables go to standard output, progress and warnings to standard error."""

import re
import shutil
import sys
import textwrap

from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


def printable(text: str) -> str:
    """Control characters written out, so that users' text cannot steer a terminal or break an XML file."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", lambda found: ascii(found[0])[1:-1], text)


def plain(text: str) -> str:
    """Users' text, safe to hand to rich."""
    return escape(printable(text))


def console(*, stderr: bool = False) -> Console:
    """Off a terminal there is no width to fit, so nothing is wrapped or cut."""
    made = Console(stderr=stderr, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = 1000
    return made


def progress_bars() -> Progress:
    """Each task names its `unit`. On a terminal they vanish at the end, to leave the screen to the answer."""
    errors = console(stderr=True)
    return Progress(
        TextColumn("{task.description}"),
        BarColumn(bar_width=30),
        MofNCompleteColumn(),
        TextColumn("{task.fields[unit]}"),
        TimeElapsedColumn(),
        console=errors,
        transient=errors.is_terminal,
        redirect_stdout=False,
    )


def say(text: str) -> None:
    """A leading line break is kept. Any other control character is written out."""
    print("\n" * text.startswith("\n") + printable(text.removeprefix("\n")), flush=True)


def say_wrapped(text: str) -> None:
    """As `say`, but a terminal breaks its lines between words."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    lines = textwrap.wrap(printable(text.removeprefix("\n")), width, break_on_hyphens=False)
    print("\n" * text.startswith("\n") + "\n".join(lines), flush=True)


def warn(text: str, label: str = "warning") -> None:
    print(f"{label}: {printable(text)}", file=sys.stderr)
