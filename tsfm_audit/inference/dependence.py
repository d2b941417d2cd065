"""How a result's points depend on each other, and so what its error bars rest on."""

import numpy as np

from ..scores import ties
from ..scores.tally import Tally
from ..summary import Dependence

# The number of cosines for m horizons is the least of these three.
_COSINES_PER_HORIZON = 0.5  # a faster cosine is damped by the windows' overlap
_COSINE_GROWTH = 1.2  # times m^(2/3): Lazarus et al.'s rate, with the constant for errors that last about a horizon
_MAX_COSINES = 40  # more would narrow an interval by under 3%

_MAX_CORRELATION = 0.99  # at 1 the variance would be infinite


def find_dependence(tally: Tally) -> Dependence:
    layout = tally.layout
    filled = int(np.count_nonzero(tally.by_cluster["points"]))
    if layout.by_time:
        df = min(count_cosines(layout.horizons), filled - 1)
        return Dependence(basis="time" if df else "none", df=df, horizons=layout.horizons)
    if filled < 2:
        return Dependence(basis="none", df=0, horizons=layout.horizons)

    correlation, correlation_df = _correlation_of_series(tally)
    return Dependence(
        basis="series",
        df=filled - 1,
        horizons=layout.horizons,
        correlation=correlation,
        correlation_df=correlation_df,
        series_per_origin=layout.series_per_origin,
        one_sided=ties.are_common(tally.by_step),
    )


def count_cosines(horizons: float) -> int:
    """Only changes that are slow beside a horizon show the full variance. With more data, take slower ones still."""
    return int(min(_COSINES_PER_HORIZON * horizons, _COSINE_GROWTH * horizons ** (2 / 3), _MAX_COSINES))


def _correlation_of_series(tally: Tally) -> tuple[float, int]:
    """The mean correlation r between the moves of n series, and its degrees of freedom.

    The variance of their sum is 1 + (n - 1) r times the sum of their variances, which is solved for r. Moves shrink
    with the step when a series is persistent, so each step is weighted by its number. The degrees of freedom are the
    effective number of steps (Kish), for each horizon.
    """
    series = tally.layout.series_per_origin
    weights = np.arange(1, len(tally.comovement.apart) + 1)
    apart = weights * tally.comovement.apart
    together = weights * tally.comovement.together
    if apart.sum() <= 0 or series <= 1:
        return 0.0, 0
    correlation = (together.sum() / apart.sum() - 1) / (series - 1)
    effective_steps = apart.sum() ** 2 / (apart @ apart)
    return float(np.clip(correlation, 0, _MAX_CORRELATION)), round(effective_steps * tally.layout.horizons)
