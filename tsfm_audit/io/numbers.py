"""Numbers, however a locale or a spreadsheet spells them. Each is parsed exactly."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..config.reading import Reading
from ..core.arrays import Bools, Floats, single
from ..core.errors import InputError
from ..core.wording import listed
from .cells import MISSING, SIGN

_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, and the mark between thousands
_MISSING = pa.array([*MISSING, *map(str.upper, MISSING), "NaN", "None"])
_TO_PLAIN = {"−": "-", r"^\((.*)\)$": r"-\1", r"^(.*\d)-$": r"-\1", "['’]": " "}


class BadCell(InputError):
    """A cell cannot be read. The table adds its column and row."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position
        self.problem = problem


class UnknownTime(BadCell):
    """A time is in no known spelling, though it may still label its row."""


def parse_numbers(cells: pa.ChunkedArray, columns: int, reading: Reading, separator: str, notes: list[str]) -> Floats:
    """`cells` holds this many columns, end to end.

    `decimal` settles 1,234 and 1.234. Without it, a point is doubted only where the separator is not a comma.
    """
    decimal = reading.decimal
    text = pc.if_else(pc.is_in(cells, _MISSING), None, cells)
    with suppress(pa.ArrowInvalid):  # the quick way, for plain numbers
        numbers = _floats(text)
        if (separator == "," and decimal != "comma") or not _points_may_mark_thousands(text):
            _note_markers(cells, text, notes)
            return numbers

    text = pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(cells, "NFKC")))
    if words := [code.strip().lower() for code in reading.missing or () if isinstance(code, str)]:
        text = pc.if_else(pc.is_in(text, pc.utf8_normalize(pa.array(words), "NFKC")), "", text)
    text = _without_signs(text, columns, notes)
    text = pc.if_else(pc.is_in(text, _MISSING), None, text)
    _note_markers(cells, text, notes)
    for pattern, plain in _TO_PLAIN.items():
        text = pc.replace_substring_regex(text, pattern, plain)

    fits = {style: _fits(text, style) for style in _MARKS}
    readings = {style: _read_as(text, style) for style in _MARKS if fits[style].all()}
    if not readings:
        nearest = max(fits.values(), key=np.count_nonzero)
        raise BadCell(int(nearest.argmin()), "is not a number like the others. Correct it, or leave it empty.")
    if len(readings) == 1:
        style, numbers = readings.popitem()
        if style == "comma" and decimal is None:
            notes.append("Numbers were read with a decimal comma.")
        return numbers
    differing = np.flatnonzero(np.abs(readings["point"] - readings["comma"]) > 0)
    if not len(differing):
        return readings["point"]
    first = int(differing[0])
    if decimal:
        notes.append(f"Numbers such as {cells[first].as_py()} were read as {readings[decimal][first]:g}.")
        return readings[decimal]
    if separator == ";" or "," in text[first].as_py():
        choices = " or ".join(f"{style} (for {numbers[first]:g})" for style, numbers in readings.items())
        raise BadCell(first, f"can be read in two ways, as can all the others. Set `decimal` to {choices}.")
    if separator != ",":
        notes.append(f"The point in {cells[first].as_py()} was read as decimal. If it marks thousands, set `decimal`.")
    return readings["point"]


def without_codes(values: Floats, reading: Reading, notes: list[str], what: str) -> Floats:
    """With NaN for the numbers that `missing` names. (rows, K) values are missing only where a whole row is."""
    codes = [code for code in reading.missing or () if not isinstance(code, str)]
    if not codes:
        return values
    is_code = np.isin(values, np.r_[codes, single(np.array(codes, np.float64))])  # as a file may hold them
    is_code = is_code if values.ndim == 1 else np.asarray(is_code.all(axis=1, keepdims=True))
    if is_code.any():
        notes.append(f"{is_code.sum():,} {what} were read as missing, as `missing` says.")
    return np.where(is_code, np.nan, values)


def are_missing(cells: pa.ChunkedArray) -> Bools:
    return np.asarray(pc.is_in(pc.utf8_trim_whitespace(cells), _MISSING))


def _without_signs(text: pa.ChunkedArray, columns: int, notes: list[str]) -> pa.ChunkedArray:
    """An amount is read as it is written, so 15% is 15."""
    signed = np.asarray(pc.match_substring_regex(text, SIGN))
    if not signed.any():
        return text
    percent = np.asarray(pc.match_substring(text, "%")).reshape(columns, -1)
    nonzero = np.asarray(pc.match_substring_regex(text, "[1-9]")).reshape(columns, -1)
    if (unsigned := percent.any(axis=1, keepdims=True) & ~percent & nonzero).any():
        raise BadCell(int(unsigned.argmax()), "has no percent sign, while others in its column do. Write all alike.")
    signs = pc.unique(pc.struct_field(pc.extract_regex(text.filter(signed), f"(?P<sign>{SIGN})"), "sign"))
    notes.append(f"Numbers were read as written, without their signs {listed(signs.to_pylist())}.")
    return pc.utf8_trim_whitespace(pc.replace_substring_regex(text, f" *(?:{SIGN}) *", "", max_replacements=1))


def _note_markers(cells: pa.ChunkedArray, text: pa.ChunkedArray, notes: list[str]) -> None:
    markers = pc.utf8_trim_whitespace(cells.filter(text.is_null()))
    if len(markers := markers.filter(pc.not_equal(markers, ""))):
        notes.append(f"{len(markers):,} cells were read as missing: {listed(pc.unique(markers).to_pylist())}.")


def _points_may_mark_thousands(text: pa.ChunkedArray) -> bool:
    """The first few numbers that have a point nearly always show that they do not."""
    pointed = text.filter(pc.match_substring(text, "."))
    return len(pointed) > 0 and bool(_fits(pointed[:1000], "comma").all())


def _fits(text: pa.ChunkedArray, style: str) -> Bools:
    decimal, group = _MARKS[style]
    whole = rf"\d+|[1-9]\d{{0,2}}([{group} ]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"  # the last is Indian
    number = rf"^([-+]?((({whole})([{decimal}]\d*)?|[{decimal}]\d+)(e[-+]?\d+)?|inf|infinity))?$"
    return np.asarray(pc.match_substring_regex(text, number).fill_null(True))


def _read_as(text: pa.ChunkedArray, style: str) -> Floats:
    decimal, group = _MARKS[style]
    return _floats(pc.replace_substring(pc.replace_substring_regex(text, f"[{group} ]", ""), decimal, "."))


def _floats(text: pa.ChunkedArray) -> Floats:
    return np.asarray(text.cast(pa.float64()).to_numpy())
