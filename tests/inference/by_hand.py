"""Sums and evidence that are written down and not simulated, so that their standard errors are known exactly."""

import numpy as np
from helpers import DECILES
from scipy import stats
from simulation import Design, tally_of, windows_over

from tsfm_audit.core.quantile_grid import QuantileGrid
from tsfm_audit.core.scoring import Scoring
from tsfm_audit.core.summary import Dependence, Variant
from tsfm_audit.inference.evidence import Evidence
from tsfm_audit.scores.rates import Rates
from tsfm_audit.scores.sums import Sums

DF = 40
PERIODS = DF + 1
NO_OVERLAP = 1e9  # horizons: so many that overlap damps no cosine
OVER_TIME = Dependence(basis="time", df=DF, horizons=NO_OVERLAP)

# At one point, under a forecast that is right. It is equally likely to be held by 0 to 4 of the four usual intervals,
# and to lie under 0 to 9 of the deciles.
SD_OF_COVERAGE = np.std(np.arange(5) / 4)
SD_OF_HITS = np.std(np.arange(10) / 9)


def critical(alpha, df=DF):
    return stats.t.ppf(1 - alpha / 2, df)


def points_for(margin, sd, alpha):
    """How many independent points give this margin."""
    return (critical(alpha) * sd / margin) ** 2


def wave(error, number=1, df=DF):
    """A change over the periods which gives their mean this standard error, when that is taken from `df` cosines."""
    time = (np.arange(PERIODS) + 0.5) / PERIODS
    return error * np.sqrt(2 * df) * np.cos(np.pi * number * time)


def steady_rates(nominal, seen, points, swing=0.0):
    """Without a `swing` all periods agree, so the standard error is that of independent points."""
    sizes = np.full(PERIODS, points / PERIODS)
    counts = (np.array(seen, float)[:, None] + swing) * sizes
    return Rates(np.array(nominal), counts, counts, sizes)


def evidence_of_terms(terms, dependence=OVER_TIME, grid=None):
    sums = Sums(terms)
    return Evidence(
        Variant(dataset="data", model="model", block=1, label="model"),
        sums,
        sums.total(),
        sums,
        dependence,
        grid or QuantileGrid(Scoring(), DECILES),
    )


def steady_evidence(shortfalls, points, dependence=OVER_TIME, grid=None, swing=0.0):
    """Each decile is reached by its shortfall too few of the actuals, in every period. The intervals follow."""
    hits = steady_rates(DECILES, np.array(DECILES) - shortfalls, points, swing)
    covered = hits.inclusive[5:] - hits.inclusive[3::-1]
    terms = {"points": hits.points, "under": hits.strict, "upto": hits.inclusive, "within": covered, "covered": covered}
    return evidence_of_terms(terms, dependence, grid)


def too_narrow(cce):
    """The shortfalls of deciles whose intervals each hold `cce` too little."""
    return cce / 2 * np.sign(np.arange(9) - 4)


def standard_tally(values, origins, horizon, stride=None, width=1.0):
    """Of forecasts that are always normal about zero, for (series, time) values that begin with the training part."""
    windows = windows_over(values, Design(len(values), origins, horizon, stride=stride or horizon))
    return tally_of(windows, np.tile(width * stats.norm.ppf(DECILES), (len(windows), horizon, 1)))


def noise(series, origins, horizon, seed=0):
    """Independent standard normal values, for windows that lie end to end."""
    return np.random.default_rng(seed).normal(size=(series, Design(series, origins, horizon, stride=horizon).length))
