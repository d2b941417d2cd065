"""Forecasts given as a mixture of distributions, in a model's normalised space. One part is a mixture too."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln, logsumexp, ndtr, ndtri, stdtr, stdtrit

from ..arrays import Floats
from .base import Forecast, as_levels
from .normal import density, log_density
from .transform import BEND, Transform, expand, shrink, slope

FamilyName = Literal["normal", "student-t", "log-normal", "laplace"]


_NORMAL = (lambda x, df: ndtr(x), lambda u, df: ndtri(u), lambda x, df: log_density(x))

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_CHUNK = 2048  # points integrated at once


@dataclass(frozen=True)
class Family:
    cdf: Callable[[Floats, Floats], Floats]
    quantile: Callable[[Floats, Floats], Floats]
    log_density: Callable[[Floats, Floats], Floats]
    knots: tuple[float, ...]  # between these, and their negatives, the CDF is smooth enough to integrate
    logarithmic: bool = False  # the family describes log z, so z is above zero


def student_log_density(x: Floats, df: Floats) -> Floats:
    return np.asarray(-(df + 1) / 2 * np.log1p(x * x / df) - np.log(df) / 2 - betaln(0.5, df / 2))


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


@dataclass(frozen=True)
class _Part:
    """One part of the mixture at N points. The parameters are (N, 1)."""

    family: Family
    weight: Floats
    centre: Floats
    spread: Floats
    df: Floats

    def standard(self, z: Floats) -> Floats:
        if self.family.logarithmic:
            z = np.log(z, out=np.full(z.shape, -np.inf), where=z > 0)
        return np.asarray((z - self.centre) / self.spread)

    def unstandard(self, x: Floats) -> Floats:
        z = self.centre + self.spread * x
        return np.asarray(np.exp(z) if self.family.logarithmic else z)

    def quantile(self, levels: Floats) -> Floats:
        return self.unstandard(self.family.quantile(levels, self.df))

    def log_density(self, z: Floats) -> Floats:
        stretch = np.where(z > 0, z, 1.0) if self.family.logarithmic else 1.0
        return np.asarray(self.family.log_density(self.standard(z), self.df) - np.log(self.spread * stretch))


@dataclass(frozen=True, eq=False)
class Mixture(Forecast):
    """`values` is (B, H, 2 + 4 K): loc and scale, then each part's weight, centre, spread and degrees of freedom.

    A draw z of the mixture stands for loc + scale * transform(z).
    """

    families: tuple[FamilyName, ...]
    transform: Transform = "affine"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "families", tuple(self.families))
        if self.values.shape[-1] != 2 + 4 * len(self.families):
            raise ValueError(f"{len(self.families)} parts need {2 + 4 * len(self.families)} values a point")
        heavy = [5 + 4 * k for k, family in enumerate(self.families) if family == "student-t"]
        if (self.values[..., heavy] <= 1).any():
            raise ValueError("a Student-t with one degree of freedom or fewer has no mean, and so no CRPS")

    @classmethod
    def of(
        cls,
        families: tuple[FamilyName, ...],
        parts: Floats,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        transform: Transform = "affine",
    ) -> Self:
        """From (B, H, K, 4) parameters, and a loc and scale that broadcast to (B, H)."""
        outer = [np.broadcast_to(value, parts.shape[:2])[..., None] for value in (loc, scale)]
        return cls(np.concatenate([*outer, parts.reshape(*parts.shape[:2], -1)], axis=-1), families, transform)

    @property
    def _points(self) -> Floats:
        return self.values.reshape(-1, self.values.shape[-1])

    def _parts(self, points: Floats) -> Iterator[_Part]:
        for k, family in enumerate(self.families):
            yield _Part(FAMILIES[family], *np.split(points[:, 2 + 4 * k : 6 + 4 * k], 4, axis=1))

    def _cdf(self, points: Floats, z: Floats) -> Floats:
        return np.asarray(sum(p.weight * p.family.cdf(p.standard(z), p.df) for p in self._parts(points)))

    def _to_data(self, z: Floats) -> Floats:
        """(N, M) to (B, H, M)."""
        loc, scale = self._points[:, :1], self._points[:, 1:2]
        return np.asarray(loc + scale * expand(z, self.transform)).reshape(*self.values.shape[:2], -1)

    def _from_data(self, actuals: Floats) -> Floats:
        """(B, H) to (N, 1)."""
        return shrink((actuals - self.values[..., 0]) / self.values[..., 1], self.transform).reshape(-1, 1)

    def quantiles(self, levels: ArrayLike) -> Floats:
        """By inverting the CDF. A mixture's quantile lies between the least and the greatest of its parts'."""
        from scipy.optimize.elementwise import find_root

        points, wanted = self._points, as_levels(levels)
        own = np.stack([part.quantile(wanted) for part in self._parts(points)])
        if len(own) == 1:
            return self._to_data(own[0])

        # The search is in arcsinh, where a log-normal's far quantile is no distance at all.
        def excess(x: Floats, row: Floats, level: Floats) -> Floats:
            return np.asarray(self._cdf(points[row.astype(int)], np.sinh(x)[:, None])[:, 0] - level)

        rows, targets = (grid.ravel() for grid in np.meshgrid(np.arange(len(points)), wanted, indexing="ij"))
        bracket = np.arcsinh(own.min(axis=0)).ravel() - 1e-6, np.arcsinh(own.max(axis=0)).ravel() + 1e-6
        root = find_root(excess, bracket, args=(rows, targets), tolerances={"fatol": 1e-11})
        return self._to_data(np.sinh(root.x).reshape(len(points), -1))

    def draw(self, uniforms: Floats) -> Floats:
        """A uniform number picks a part, and what is left of it picks that part's quantile."""
        left = uniforms.reshape(len(self._points), -1).copy()
        z = np.zeros(left.shape)
        for part in self._parts(self._points):
            rows, columns = np.nonzero(left >= 0)
            own = _Part(part.family, *(x[rows, 0] for x in (part.weight, part.centre, part.spread, part.df)))
            z[rows, columns] = own.quantile(
                np.clip(left[rows, columns] / np.maximum(own.weight, 1e-300), 1e-12, 1 - 1e-12)
            )
            left -= part.weight
        return self._to_data(z)

    def pit(self, actuals: Floats) -> tuple[Floats, Floats]:
        level = self._cdf(self._points, self._from_data(actuals)).reshape(actuals.shape)
        return level, level

    def log_density(self, actuals: Floats) -> Floats:
        z, parts = self._from_data(actuals), list(self._parts(self._points))
        mixed = logsumexp([part.log_density(z) for part in parts], b=[part.weight for part in parts], axis=0)
        return np.asarray(mixed - np.log(self._points[:, 1:2] * slope(z, self.transform))).reshape(actuals.shape)

    @property
    def crps_estimator(self) -> str:
        known = self.families == ("student-t",) or set(self.families) == {"normal"}
        return "closed-form" if known and self.transform == "affine" else "quadrature"

    def crps(self, actuals: Floats) -> Floats:
        points, z = self._points, self._from_data(actuals)
        parts = list(self._parts(points))
        if self.crps_estimator == "quadrature":
            chunks = [slice(at, at + _CHUNK) for at in range(0, len(z), _CHUNK)]
            scores = np.concatenate([self._integrate(points[rows], z[rows]) for rows in chunks])
        else:
            scores = _student_crps(parts[0], z) if self.families == ("student-t",) else _normals_crps(parts, z)
        return np.asarray(scores.reshape(actuals.shape) * self.values[..., 1])

    def _integrate(self, points: Floats, z: Floats) -> Floats:
        """The integral of (F(x) - [x >= y])^2, by Gauss-Legendre between the knots of all parts, and y."""
        knots = [p.unstandard(np.union1d(p.family.knots, np.negative(p.family.knots))) for p in self._parts(points)]
        if self.transform == "sinh":  # which stretches the tails that the parts' own knots pass over quickly
            knots.append(np.tile(np.r_[np.arange(-BEND, BEND + 1), -24, -12, 12, 24], (len(z), 1)))
        edges = expand(np.sort(np.concatenate([*knots, z], axis=1), axis=1), self.transform)
        half, beyond = np.diff(edges, axis=1) / 2, edges[:, :-1] >= expand(z, self.transform)
        total = np.zeros(len(z))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            cdf = self._cdf(points, shrink(edges[:, :-1] + half * (1 + node), self.transform))
            total += weight * (half * (cdf - beyond) ** 2).sum(axis=1)
        return total


def _student_crps(part: _Part, z: Floats) -> Floats:
    """Jordan, Krüger and Lerch (2019)."""
    x, df = part.standard(z), part.df
    near = x * (2 * stdtr(df, x) - 1) + 2 * np.exp(student_log_density(x, df)) * (df + x * x) / (df - 1)
    apart = 2 * np.sqrt(df) / (df - 1) * np.exp(betaln(0.5, df - 0.5) - 2 * betaln(0.5, df / 2))
    return np.asarray(part.spread * (near - apart))


def _normals_crps(parts: list[_Part], z: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2, as sums over the parts: Grimit et al. (2006)."""

    def mean_size(mean: Floats, sd: Floats) -> Floats:
        return np.asarray(mean * (2 * ndtr(mean / sd) - 1) + 2 * sd * density(mean / sd))

    near = sum(a.weight * mean_size(z - a.centre, a.spread) for a in parts)
    apart = sum(
        a.weight * b.weight * mean_size(a.centre - b.centre, np.hypot(a.spread, b.spread)) for a in parts for b in parts
    )
    return np.asarray(near - apart / 2)
