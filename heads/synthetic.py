"""Made-up series, to give a corpus the long, fast and noisy kinds that the built-in real ones lack."""

import numpy as np

from tsfm_audit.core.arrays import Floats, Ints

_PERIODS = (4, 5, 7, 12, 24, 30, 48, 52, 96, 168, 288, 365)


def regular_series(rng: np.random.Generator, length: int) -> Floats:
    """A cycle that dwarfs its noise, as in traffic and electricity: sharp peaks, and often a weaker weekend."""
    from scipy.signal import lfilter

    longest = max(_PERIODS[0], length // 3)  # so that it can be seen to repeat
    period = rng.choice([period for period in _PERIODS if period <= longest])
    steps = np.arange(length) + rng.integers(7 * period)
    workday, weekend = (np.exp(rng.uniform(0.1, 1) * _cycle(rng, steps, period, most_harmonics=8)) for _ in range(2))
    is_weekend = (steps // period % 7 >= 5) & (rng.random() < 0.5)
    likeness = rng.random()
    shape = np.where(is_weekend, rng.uniform(0.6, 1) * (likeness * workday + (1 - likeness) * weekend), workday)

    persistence = 1 - 10 ** rng.uniform(-2, 0)
    noise = lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], rng.standard_t(8, length))
    return np.asarray(shape * np.exp(10 ** rng.uniform(-1.7, -0.3) * np.log(shape).std() * noise))


def _cycle(rng: np.random.Generator, steps: Ints, period: int, most_harmonics: int) -> Floats:
    """A calendar's cycle has a shape of its own."""
    harmonics = np.arange(1, 1 + rng.integers(1, 1 + most_harmonics))[:, None]
    waves = np.sin(2 * np.pi * (harmonics * steps / period + rng.random(harmonics.shape)))
    return np.asarray((rng.normal(size=harmonics.shape) / harmonics * waves).sum(axis=0))


def synthetic_series(rng: np.random.Generator, length: int) -> Floats:
    """Noise, plus some of: a persistent process, a wandering level, a trend and cycles. Some become counts."""
    from scipy.signal import lfilter

    def shocks() -> Floats:
        return rng.standard_t(rng.choice([4, 8, 50, 50]), length)

    def size(chance: float) -> float:
        return float(np.exp(rng.normal())) * (rng.random() < chance)

    steps = np.arange(length)
    values = shocks() * (size(0.8) + 0.02)
    persistence = 1 - 10 ** rng.uniform(-2, -0.1)
    values += size(0.6) * lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks())
    values += size(0.3) * 0.1 * shocks().cumsum()
    values += size(0.25) * rng.normal() * steps / 200
    for _ in range(2):
        values += size(0.4) * _cycle(rng, steps, rng.choice(_PERIODS), most_harmonics=4)
    damping, turn = 1 - 10 ** rng.uniform(-2.3, -0.7), 2 * np.pi / rng.uniform(5, 60)
    swings = lfilter([1], [1, -2 * damping * np.cos(turn), damping**2], shocks())  # a cycle that keeps no calendar
    values += size(0.25) * swings / swings.std()

    values = (values - values.mean()) / values.std()
    kind = rng.random()
    if kind < 0.1:
        values = rng.poisson(10 ** rng.uniform(0, 2.5) * np.exp(0.3 * values.clip(-6, 6)))
    elif kind < 0.25:
        values = np.exp(rng.uniform(0.1, 0.4) * values.clip(-6, 6))
    else:
        values += rng.uniform(2, 12)
    return np.asarray(values, dtype=np.float64)
