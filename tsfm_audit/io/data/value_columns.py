"""Which columns of a table of data hold the values."""

import re

import numpy as np

from ...core.arrays import Floats
from ...core.columns import key
from ...core.errors import InputError
from ...core.wording import listed
from ..cells import has_sign
from ..column_names import CALENDAR_NAMES, VALUE_NAMES
from ..roles import choose, free_columns, give, guess, usual
from ..table import Table

_SMALL_COUNT = 2  # as a median. Beside such series, one that never sold two at once is a series too
_COUNTER = re.compile(r"#|no\.?|nr\.?|s\.?no\.?|idx|row(id|no|num|number)?|line|seq")


_FEWEST_COUNTED = 8  # rows. A shorter run of consecutive numbers may be chance


def value_columns(table: Table, time_names: list[str], id_names: list[str]) -> dict[str, Floats]:
    """Each one's numbers, by its name."""
    free = free_columns(table)
    known = [name for name in usual(table, *VALUE_NAMES) if table.kind(name) != "text" or key(name) == "y"]
    if names := choose(table, "value", known):
        return _numbers(table, names)

    numeric = [name for name in free if table.kind(name) == "number" and key(name) != "id"]
    # The values may be their own weights, so an extra column is taken where there is no other.
    numeric = table.unclaimed(numeric) or [name for name in numeric if name == table.extra.weights] or numeric
    if time_names:  # other forms of the time are not series
        timely = table.find(*CALENDAR_NAMES, "ds", "date", "datetime", "timestamp")
        numeric = [name for name in numeric if name not in timely] or numeric
    # With ids there is one column of values. Beside a plain quantity, an amount is its price or its discount.
    amounts = _with_signs(table, numeric) if id_names else []
    found = _numbers(table, [name for name in numeric if name not in amounts])
    counters = [name for name in found if _counts_rows(name, found[name])]
    flags = [name for name in found if _is_flag(found[name])]
    if len({*counters, *flags}) == len(found):
        _refuse_unread_numbers(table, [] if amounts else free)
        found = _numbers(table, amounts) or found
    if not found:
        raise InputError(f"has no column of numbers among {listed(table.names)}. Add one, or set `columns.value`.")

    names = [name for name in found if name not in counters] or list(found)
    if len(names) < len(found):
        table.notes.append(f"Columns that only count the rows were left out: {listed(counters)}.")
    if marks := _marks_of_rows({name: found[name] for name in names}):
        table.notes.append(
            f"Columns of 0 and 1 were left out as flags: {listed(marks)}. `columns.value` can name them."
        )
        names = [name for name in names if name not in marks]
    names = guess(table, "value", choose(table, "value", names)) if id_names else give(table, "value", names)
    return {name: found[name] for name in names}


def _marks_of_rows(columns: dict[str, Floats]) -> list[str]:
    """The flags among these columns, unless the others show that they are sparse series."""
    others = [values for values in columns.values() if not _is_flag(values)]
    are_sparse = len(others) > 1 and any(map(_is_sparse_count, others))
    if not others or are_sparse:
        return []
    return [name for name, values in columns.items() if _is_flag(values) and np.isin([0, 1], values).all()]


def _is_sparse_count(values: Floats) -> bool:
    return bool(np.nanmin(values) == 0 and np.nanmedian(values) <= _SMALL_COUNT and not (values % 1 > 0).any())


def _numbers(table: Table, names: list[str]) -> dict[str, Floats]:
    return dict(zip(names, table.numbers(*names), strict=True))


def _with_signs(table: Table, names: list[str]) -> list[str]:
    return [name for name in names if any(map(has_sign, table.sample(name)))]


def _counts_rows(name: str, values: Floats) -> bool:
    """It rises by one, but for rows that were removed or where a series begins; or it did before a sort."""
    if len(values) < _FEWEST_COUNTED or (values[:_FEWEST_COUNTED] % 1 != 0).any():
        return False
    changes = np.diff(values)
    if max((changes == 1).mean(), (changes == -1).mean()) >= 0.9:
        return True
    ordered = np.diff(np.sort(values))
    return bool((ordered == 1).all() or (_COUNTER.fullmatch(key(name)) and (changes > 0).all()))


def _is_flag(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def _refuse_unread_numbers(table: Table, free: list[str]) -> None:
    """Numbers that cannot be read, such as `12 kg`, are more likely the values than a flag or a counter is."""
    for name in free:
        cells = table.sample(name) if table.kind(name) == "text" else []
        if cells and 2 * sum(bool(re.match(r"\W*\d", cell)) for cell in cells) > len(cells):
            raise InputError(
                f"column {name!r} looks like the values, but {cells[0]!r:.40} is not a number. Write plain numbers "
                "there. If another column holds the values, set `columns.value`."
            )
