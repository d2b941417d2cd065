"""The map from a model's normalised space to the data's units, before its scale and shift."""

from typing import Literal

import numpy as np

from ..arrays import Floats

Transform = Literal["affine", "sinh"]

# sinh is continued as a straight line from here, 1,490 scales out. Otherwise a Student-t or a log-normal in
# the normalised space would have neither a mean nor a finite CRPS in the data's units.
BEND = 8.0


def expand(z: Floats, transform: Transform) -> Floats:
    if transform == "affine":
        return z
    inner = np.clip(z, -BEND, BEND)
    return np.asarray(np.sinh(inner) + (z - inner) * np.cosh(BEND))


def shrink(x: Floats, transform: Transform) -> Floats:
    """The inverse of `expand`."""
    if transform == "affine":
        return x
    inner = np.clip(x, -np.sinh(BEND), np.sinh(BEND))
    return np.asarray(np.arcsinh(inner) + (x - inner) / np.cosh(BEND))


def slope(z: Floats, transform: Transform) -> Floats:
    """The derivative of `expand`."""
    return np.ones_like(z) if transform == "affine" else np.asarray(np.cosh(np.clip(z, -BEND, BEND)))
