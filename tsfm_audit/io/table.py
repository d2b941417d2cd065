"""A table as it was found, whose columns are read as labels, times or numbers on request."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from ..config.reading import Reading
from ..core.arrays import Bools, Floats
from ..core.columns import ExtraColumns, key, tidy
from ..core.errors import InputError
from ..core.wording import listed
from .cells import Kind, plain_spaces, usual_kind
from .numbers import BadCell, are_missing, parse_numbers
from .times import parse_times, times_from_numbers


@dataclass(frozen=True)
class Files:
    """The files whose rows a table holds, end to end. There are none to name if it is a single file or frame."""

    names: tuple[str, ...] = ()
    starts: tuple[int, ...] = ()

    def place(self, row: int) -> str:
        """Where a user finds a row of the table, for messages."""
        if not self.names:
            return f"row {row + 1:,} of the data"
        file = bisect_right(self.starts, row) - 1
        return f"row {row - self.starts[file] + 1:,} of the data in {self.names[file]}"


@dataclass(frozen=True, eq=False)
class Table:
    frame: pd.DataFrame  # its index counts the rows of data from 0
    reading: Reading
    notes: list[str] = field(default_factory=list)  # grows as the table is read
    files: Files = Files()
    extra: ExtraColumns = field(
        default_factory=ExtraColumns
    )  # these get no other role, unless nothing else can take it
    holds_forecasts: bool = False
    roles: dict[str, list[str]] = field(default_factory=dict)  # the columns that have each. It grows, as `notes` does
    _kinds: dict[str, Kind] = field(default_factory=dict, repr=False, init=False)

    @classmethod
    def of(cls, given: pd.DataFrame | pd.Series, reading: Reading, notes: list[str]) -> "Table":
        """An index becomes columns, unless it only numbers the rows."""
        frame = pd.DataFrame(given, copy=False)
        index = frame.index
        only_numbers = index.names == [None] and index.dtype.kind in "iu"
        if not only_numbers and not set(index.names) & set(frame.columns):
            frame = frame.reset_index()
        names = [tidy("_".join(filter(None, map(str, n))) if isinstance(n, tuple) else str(n)) for n in frame.columns]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"has more than one column named {listed(repeated)}. Rename or remove the others.")
        if frame.empty:
            raise InputError("has no rows. Give a file with data.")
        frame = frame.copy(deep=False)
        frame.columns, frame.index, frame.attrs = names, pd.RangeIndex(len(frame)), given.attrs
        return cls(frame, reading, notes)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def take(self, rows: Bools) -> "Table":
        return self if rows.all() else replace(self, frame=self.frame[rows])

    def fork(self) -> "Table":
        """With notes and roles of its own from here on."""
        return replace(self, notes=list(self.notes), roles=dict(self.roles))

    def find(self, *usual: str) -> list[str]:
        """The columns that have one of these names, in any letter case, in the order of `usual`."""
        return list(dict.fromkeys(name for wanted in usual for name in self._by_key.get(key(wanted), [])))

    def unclaimed(self, names: Sequence[str]) -> list[str]:
        """Those that are not named as extra columns."""
        extra = set(map(key, self.extra.names))
        return [name for name in names if key(name) not in extra]

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self.names:
            found.setdefault(key(name), []).append(name)
        return found

    def place(self, position: int | np.integer) -> str:
        return self.files.place(int(self.frame.index[position]))

    def named(self, name: str, setting: str) -> str:
        """The column that a setting names."""
        found = [name] if name in self.frame else self.find(name)
        if len(found) != 1:
            raise InputError(f"has no column {name!r}. Set `{setting}` to one of {listed(self.names)}.")
        return found[0]

    def kind(self, name: str) -> Kind:
        if name not in self._kinds:
            self._kinds[name] = self._find_kind(name)
        return self._kinds[name]

    def _find_kind(self, name: str) -> Kind:
        column = self.frame[name]
        if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
            return "date"
        if column.dtype.kind in "biuf":
            return "number" if column[:1].notna().any() or column.notna().any() else "empty"
        if (found := usual_kind(self.sample(name))) != "empty":
            return found
        return usual_kind(map(str, column.unique()[:100]))

    def sample(self, name: str) -> list[str]:
        """Some cells from all along a column."""
        cells = self.frame[name].array
        return [str(cells[row]) for row in range(0, len(cells), max(len(cells) // 15, 1))]

    def missing(self, name: str) -> Bools:
        """The rows whose cell is empty, or says so as NA does."""
        if self.frame[name].dtype.kind in "Mbiuf":
            return np.asarray(self.frame[name].isna())
        return are_missing(self._text([name]).fill_null(""))

    def repeats(self, names: Sequence[str]) -> Bools:
        """The rows that equal an earlier one in all these columns."""
        return np.asarray(self.frame.duplicated(list(names)))

    def blank(self, names: Sequence[str]) -> Bools:
        """The rows in which all these columns are empty."""
        blank = np.ones(len(self), bool)
        for name in sorted(names, key=lambda name: self.frame[name].dtype == object):  # the quickest first
            column = self.frame[name] if blank.all() else self.frame[name][blank]
            empty = column.isna()
            if pd.api.types.is_string_dtype(column.dtype):
                empty |= (column.str.strip() if isinstance(column.dtype, pd.ArrowDtype) else column) == ""
            blank[blank] = empty.to_numpy(bool, na_value=True)
            if not blank.any():
                break
        return blank

    def without_blank_rows(self) -> "Table":
        blank = self.blank(self.names)
        if blank.all():
            raise InputError("has no rows. Give a file with data.")
        if blank.any():
            self.notes.append(f"{blank.sum():,} empty rows were skipped.")
        return self.take(~blank)

    def labels(self, *names: str) -> pd.Categorical:
        """Text stays as written, so 007 and NA are labels. Several columns are joined with `_`."""
        codes, labels = np.zeros(len(self), np.int64), [""]
        for number, name in enumerate(names):
            own, distinct = pd.factorize(self.frame[name])
            texts = _merged([_label(value) for value in distinct])
            if (empty := np.array([not text for text in texts] + [True])[own]).any():  # a null has the code -1
                with self.naming_cells([name]):
                    raise BadCell(int(empty.argmax()), "is empty. Fill it in, or remove the row.")
            if merged := len(texts) - len(set(texts)):
                self.notes.append(f"{merged:,} labels in {name!r} differ from others only in form, and were merged.")
            if number:
                own, pairs = pd.factorize(codes * len(texts) + own)
                texts = [f"{labels[pair // len(texts)]}_{texts[pair % len(texts)]}" for pair in pairs]
            merging, labels = pd.factorize(pd.Index(texts, dtype=object))
            codes = merging[own]
        return pd.Categorical.from_codes(codes, labels)

    def numbers(self, *names: str) -> Floats:
        """(columns, rows). Columns of text are read together, as one may show the others' decimal mark."""
        spelled = [name for name in names if self.frame[name].dtype.kind not in "biuf"]
        parsed = np.empty((0, len(self)))
        if spelled:
            separator = self.frame.attrs.get("separator", ",")
            with self.naming_cells(spelled):
                parsed = parse_numbers(self._text(spelled), len(spelled), self.reading, separator, self.notes)
        if len(spelled) == len(names):
            return parsed.reshape(len(names), len(self))
        read = dict(zip(spelled, parsed.reshape(-1, len(self)), strict=True))
        return np.stack([read[n] if n in read else self.frame[n].to_numpy(np.float64, na_value=np.nan) for n in names])

    def times(self, *names: str) -> list[pd.Index]:
        """One index for each column. Columns of text are read together, as one may show the others' order."""
        spelled = [name for name in names if not self._is_typed(name)]
        read = {}
        if spelled:
            with self.naming_cells(spelled):
                parsed = parse_times(self._text(spelled), self.reading.time_format, self.notes)
            read = {name: parsed[at * len(self) : (at + 1) * len(self)] for at, name in enumerate(spelled)}
        return [read[name] if name in read else self._typed_times(name) for name in names]

    def _is_typed(self, name: str) -> bool:
        dtype = self.frame[name].dtype
        return dtype.kind in "Miuf" or isinstance(dtype, pd.PeriodDtype)

    def _typed_times(self, name: str) -> pd.Index:
        column = self.frame[name]
        with self.naming_cells([name]):
            if column.hasnans:
                raise BadCell(int(column.isna().argmax()), "is empty. Fill it in, or remove the row.")
            if column.dtype.kind in "iuf":
                return times_from_numbers(pd.Index(column.to_numpy()), self.reading.time_format, self.notes)
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.start_time
        return pd.DatetimeIndex(column).as_unit("us").rename(None)

    def _text(self, names: Sequence[str]) -> pa.ChunkedArray:
        """The columns' cells, end to end."""
        chunks = []
        for name in names:
            column = self.frame[name]
            if column.dtype != pd.ArrowDtype(pa.string()):
                column = column.astype(str).where(column.notna(), "")
            chunks += pa.chunked_array(pa.array(column, pa.string())).chunks
        return pa.chunked_array(chunks, pa.string())

    @contextmanager
    def naming_cells(self, names: Sequence[str]) -> Iterator[None]:
        try:
            yield
        except BadCell as error:
            column, row = divmod(error.position, len(self))
            cell = self.frame[names[column]].iloc[row]
            where = f"in column {names[column]!r}, {self.place(row)},"
            headless = self.frame.index[row] == 0 and self.names[0] == "0" and self.reading.header is None
            hint = " If that row names the columns, set `header` to its number." if headless else ""
            message = f"{'' if pd.isna(cell) else str(cell)!r:.60} {where} {error.problem}{hint}"
            raise type(error)(row, message) from None


def _merged(labels: list[str]) -> list[str]:
    """Labels that look the same, and differ in their kind of space, take the plain form."""
    plain = list(map(plain_spaces, labels))
    counts = Counter(plain)
    return [form if counts[form] > 1 else label for label, form in zip(labels, plain, strict=True)]


def _label(value: object) -> str:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, float) and value.is_integer():  # pandas turns whole numbers into floats at the least cause
        return str(int(value))
    return str(value)
