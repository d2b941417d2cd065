"""Made-up series, to give a corpus the long, fast and noisy kinds that the built-in real ones lack."""

import numpy as np

from tsfm_audit.arrays import Floats

_PERIODS = (4, 5, 7, 12, 24, 30, 48, 52, 96, 168, 288, 365)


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
    for _ in range(2):  # a calendar's cycle has a shape of its own
        period = rng.choice(_PERIODS)
        harmonics = np.arange(1, rng.integers(2, 6))[:, None]
        waves = np.sin(2 * np.pi * (harmonics * steps / period + rng.random(harmonics.shape)))
        values += size(0.4) * (rng.normal(size=harmonics.shape) / harmonics * waves).sum(axis=0)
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
