"""When two values are the same but for single precision, in which most models compute.

There a price of 4.99 is 4.9899998, which is no error. But 10,000,000,050 is 10,000,000,000, which is one if the series
moves by 50. So rounding is forgiven only where it is negligible beside the series' own variation.
"""

import numpy as np

from .arrays import Bools, Floats, single

# Of a series' typical change. Rounding then moves a value by half a percent of that at most.
_NEGLIGIBLE = 0.01


def is_single(values: Floats) -> Bools:
    """Whether single precision holds each value exactly."""
    return np.asarray(single(values) == values)


def is_resolved(values: Floats, variation: Floats) -> Bools:
    """Whether single precision is fine enough, at each value, for a series of this variation."""
    with np.errstate(invalid="ignore"):  # a value that overflows has no spacing
        return np.asarray(np.spacing(single(np.abs(values))) <= _NEGLIGIBLE * variation)


def are_same(first: Floats, second: Floats, variation: Floats) -> Bools:
    """Whether values are equal, or round to one value where that is negligible."""
    return np.asarray((first == second) | ((single(first) == single(second)) & is_resolved(first, variation)))


def differ(first: Floats, second: Floats, variation: Floats) -> Bools:
    """Whether two records of a value disagree by more than a file's rounding. A missing one agrees with any."""
    if not (unequal := np.abs(first - second) > 0).any():
        return np.asarray(unequal)
    rounding = 1e-5 * np.maximum(np.abs(first), np.abs(second))  # files are often written to six digits
    return np.asarray(np.abs(first - second) > np.minimum(rounding, _NEGLIGIBLE * variation))
