"""A table, fitted to the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import JustifyMethod
from rich.table import Table

from ..terminal import console, plain

_LONGEST_NAME = 24  # characters of the first column that are never split over two lines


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
