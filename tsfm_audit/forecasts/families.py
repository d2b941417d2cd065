"""The parts of a mixture, in standard form. Each function takes a value or a level, and degrees of freedom."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import betaln, ndtr, ndtri, stdtr, stdtrit

from ..arrays import Floats
from .normal import log_density

FamilyName = Literal["normal", "student-t", "log-normal", "laplace"]


@dataclass(frozen=True)
class Family:
    cdf: Callable[[Floats, Floats], Floats]
    quantile: Callable[[Floats, Floats], Floats]
    log_density: Callable[[Floats, Floats], Floats]
    knots: tuple[float, ...]  # between these, and their negatives, the CDF is smooth enough to integrate
    logarithmic: bool = False  # the family describes log z, so z is above zero


def student_log_density(x: Floats, df: Floats) -> Floats:
    return np.asarray(-(df + 1) / 2 * np.log1p(x * x / df) - np.log(df) / 2 - betaln(0.5, df / 2))


_NORMAL = (lambda x, df: ndtr(x), lambda u, df: ndtri(u), lambda x, df: log_density(x))

FAMILIES: dict[FamilyName, Family] = {
    "normal": Family(*_NORMAL, (0, 1, 2, 3.2, 5.5)),
    "log-normal": Family(*_NORMAL, (0, 0.7, 1.4, 2.1, 2.8, 3.6, 4.5, 5.5), logarithmic=True),
    "student-t": Family(
        lambda x, df: stdtr(df, x),
        lambda u, df: stdtrit(df, u),
        student_log_density,
        (0, 1, 2, 4, 8, 20, 60, 250, 2000),
    ),
    "laplace": Family(
        lambda x, df: 0.5 - 0.5 * np.sign(x) * np.expm1(-np.abs(x)),
        lambda u, df: np.sign(0.5 - u) * np.log(2 * np.minimum(u, 1 - u)),
        lambda x, df: -np.abs(x) - np.log(2),
        (0, 1, 2.5, 5, 9, 15),
    ),
}
