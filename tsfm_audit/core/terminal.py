"""The terminal: tables go to standard output, progress and warnings to standard error."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.markup import escape
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

_LONGEST_NAME = 24  # characters of the first column that are never split over two lines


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


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int) -> None:
    """The first `text_columns` are set flush left, and the rest flush right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    rows = list(rows)
    first_width = min(_LONGEST_NAME, max((len(str(row[0])) for row in rows), default=0))
    for place, name in enumerate(columns):
        justify: JustifyMethod = "left" if place < text_columns else "right"
        table.add_column(name, justify=justify, overflow="fold", min_width=None if place else first_width)
    for row in rows:
        table.add_row(*(plain(str(cell)) for cell in row))
    console().print(table)
