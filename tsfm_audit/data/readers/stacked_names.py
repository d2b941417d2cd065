"""Column names that take several rows, as spreadsheets and pandas write them."""

import re
from dataclasses import dataclass

from .cells import Kind, kind, tidy

_MOST_ROWS = 4  # sktime's intervals take three, and pandas adds one for the index's name


@dataclass(frozen=True)
class Stack:
    names: list[str]
    first: int
    end: int  # the row after the last


def stacked_names(rows: list[list[str]], at: int, kinds: list[Kind]) -> Stack | None:
    """Rows around row `at` that name every column together, if it does not alone. Parts are joined with `_`."""
    width = max(map(len, rows[at : at + _MOST_ROWS + 1]))
    block = [[tidy(cell) for cell in row] + [""] * (width - len(row)) for row in rows[: at + _MOST_ROWS]]
    first, end = at, at + 1
    while first > 0 and end - first < _MOST_ROWS and any(block[first - 1][1:]):
        first -= 1
    while end < len(block) and _is_heading(block[end], kinds):
        end += 1
    if _is_complete(block[at], kinds) and not any(map(_holds_levels, block[first:at])):
        return None

    # The fewest rows that will do, so that a title or a row of units is not part of a name.
    spans = [(top, bottom) for top in range(at, first - 1, -1) for bottom in range(at + 1, end + 1)]
    spans.sort(key=lambda span: span[1] - span[0])
    if any(map(_holds_levels, block[first:end])):  # every row of sktime's has a meaning
        spans = [(first, end - _names_index(block[end - 1], kinds))]
    for top, bottom in spans:
        names = _joined(block[top:bottom], kinds)
        if bottom - top > 1 and _is_complete(names, kinds):
            if bottom < len(block) and _names_index(block[bottom], kinds):
                names = [own or name for own, name in zip(block[bottom], names, strict=True)]
                bottom += 1
            return Stack(names, top, bottom)
    return None


def _is_heading(row: list[str], kinds: list[Kind]) -> bool:
    """It has text over the numbers, or numbers with no time beside them."""
    over_numbers = {kind(cell) for cell, usual in zip(row[1:], kinds[1:], strict=False) if usual == "number"}
    keys = [column for column, usual in enumerate(kinds[: len(row)]) if usual == "date"] or [0]
    timeless = all(kinds[column] != "text" and kind(row[column]) in ("empty", "text") for column in keys)
    return over_numbers - {"empty"} == {"text"} or (timeless and bool(over_numbers - {"empty"}))


def _holds_levels(row: list[str]) -> bool:
    """The coverage of an interval, above its `lower` and `upper`."""
    filled = [cell for cell in row[1:] if cell]
    return len(filled) > 1 and len(set(filled)) < len(filled) and all(re.fullmatch(r"0\.\d+", cell) for cell in filled)


def _names_index(row: list[str], kinds: list[Kind]) -> bool:
    over_numbers = [cell for cell, usual in zip(row[1:], kinds[1:], strict=False) if usual == "number"]
    return kind(row[0]) == "text" and not any(over_numbers) and "date" not in map(kind, row)


def _is_complete(names: list[str], kinds: list[Kind]) -> bool:
    filled = [name for name in names if name]
    unnamed = any(usual == "number" and not name for name, usual in zip(names[1:], kinds[1:], strict=False))
    return len(set(filled)) == len(filled) and not unnamed


def _spread(row: list[str]) -> list[str]:
    """An upper name also stands for the empty cells to its right, as it does where cells were merged."""
    names = row[:2]
    for cell in row[2:]:
        names.append(cell or names[-1])
    return names


def _joined(rows: list[list[str]], kinds: list[Kind]) -> list[str]:
    spread = [*map(_spread, rows[:-1]), rows[-1]]
    names = []
    for column, cells in enumerate(zip(*spread, strict=True)):
        parts = list(dict.fromkeys(filter(None, cells)))
        is_key = column == 0 or kinds[column : column + 1] in (["date"], ["text"])
        separator = " " if kind(" ".join(parts)) == "date" else "_"  # a year above its months
        names.append(separator.join(parts[-1:] if is_key else parts) if any(row[column] for row in rows) else "")
    return names
