"""Numbers such as -999 that stand for "no observation", and were read as values."""

import numpy as np

from ...core.arrays import Floats, single
from ...core.notices import Notice
from ...core.panel import Panel

_REPEATED_DIGITS = [float(digit * count) for digit in "789" for count in range(2, 11)]
_NINES_WITH_A_POINT = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 8) for part in range(1, 5)]
_ENDS_OF_INTEGERS = [2.0**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)]
_SIZES = np.array([*_REPEATED_DIGITS, *_NINES_WITH_A_POINT, *_ENDS_OF_INTEGERS])
_FILL_VALUE = 1e19  # netCDF's and its like are larger
_LONG_CODE = 999  # twice is no chance for one of three digits. Any other must come three times
_SHORT_CODE = 99  # a smaller negative number may be goods that came back
_TIMES_THE_HIGHEST = 3  # a price of 9.99 or an uptime of 99.9 is nearer to the other values
_MOST_CODES = 3


def look_like_codes(values: Floats) -> np.typing.NDArray[np.bool_]:
    return np.isin(np.abs(values), np.r_[_SIZES, single(_SIZES)]) | (np.abs(values) >= _FILL_VALUE)


def missing_codes(panel: Panel, known: list[object]) -> Notice | None:
    """`known` are the codes that the settings name."""
    values, codes = panel.values, list[float]()
    while len(codes) < _MOST_CODES and (code := _code_in(values, panel)) is not None:
        codes.append(code)
        values = np.where(values == code, np.nan, values)
    count = np.isnan(values).sum() - np.isnan(panel.values).sum() if codes else 0
    return Notice("suspect-reading/code", codes=codes, count=count, known=known) if codes else None


def _code_in(values: Floats, panel: Panel) -> float | None:
    starts = panel.offsets[:-1]
    ends = np.unique(np.r_[np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    is_round_negative = (ends == -1) | ((ends < 0) & (ends % 100 == 0))
    for code in sorted(ends[look_like_codes(ends) | is_round_negative].tolist(), key=abs, reverse=True):
        is_code, has_the_looks = values == code, look_like_codes(np.array(code))
        fewest = 2 if has_the_looks and abs(code) >= _LONG_CODE else 3
        if not fewest <= is_code.sum() <= (~np.isnan(values)).sum() / 2:
            continue
        others = np.where(is_code, np.nan, values)
        is_only_negative = code < 0 and not (others < 0).any()
        if has_the_looks and is_only_negative and code <= -_SHORT_CODE:
            return float(code)
        lowest, highest = np.fmin.reduceat(others, starts), np.fmax.reduceat(others, starts)
        concerned = np.logical_or.reduceat(is_code, starts) & (highest > lowest)
        stands_apart = np.fmax(lowest - code, code - highest) > highest - lowest
        stands_apart &= (code < 0) | (code > _TIMES_THE_HIGHEST * highest)
        if (has_the_looks or is_only_negative) and concerned.any() and stands_apart[concerned].mean() >= 0.5:
            return float(code)
    return None
