"""The covariance matrix of a system's errors as a nuisance parameter."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph
from statsmodels.tools import numdiff

from mmcmodels.core import limits
from mmcmodels.core.linalg import as_correlation, root_cov
from mmcmodels.core.types import Array, Interval, Point
from mmcmodels.engine.spaces import Box, Ellipsoid, Mapped, Space, TooLarge

LARGEST_PARTIAL = 0.99
LARGEST_RATIO = 1e6


def definite(sigma: Array) -> Array:
    """The matrix with its correlations shrunk just enough to be positive definite."""
    least = np.linalg.eigvalsh(as_correlation(sigma))[0]
    share = max(1e-8 - least, 0.0) / (1 - least) if least < 1 else 0.0
    return (1 - share) * sigma + share * np.diag(np.diag(sigma))


class Covariance:
    """Names the correlations, and those variance ratios on which the statistic depends.

    A ratio matters only between equations that a restriction links. Searches move in the logs of
    the ratios and the Fisher transforms of partial correlations, where every point is valid.
    """

    def __init__(self, labels: Sequence[str], rows: Array, membership: Array) -> None:
        """`rows` are the restrictions, in reduced form, on orthonormal coordinates."""
        self.size = len(labels)
        weights = (rows / np.linalg.norm(rows, axis=1, keepdims=True)) ** 2 @ membership.T
        _, self.groups = csgraph.connected_components(weights.T @ weights > 0)
        leaders = np.array([np.argmax(self.groups == g) for g in self.groups])
        self._scaled = np.flatnonzero(leaders != np.arange(self.size))
        self._leaders = leaders[self._scaled]
        # Ratios are measured from the value at which the equations weigh equally in the test.
        total = weights.sum(axis=0)
        self._natural = total[self._leaders] / total[self._scaled]
        self._pairs = np.triu_indices(self.size, 1)
        self.ratio_names = [
            f"var({labels[i]})/var({labels[j]})"
            for i, j in zip(self._scaled.tolist(), self._leaders.tolist(), strict=True)
        ]
        self.names = [
            f"corr({a}, {b})" for a, b in itertools.combinations(labels, 2)
        ] + self.ratio_names
        self._count = len(self._pairs[0])
        self._edges = np.repeat(
            [np.arctanh(LARGEST_PARTIAL), np.log(LARGEST_RATIO)], [self._count, len(self._scaled)]
        )

    def point(self, sigma: Array) -> Array:
        variances = np.diag(sigma)
        ratios = variances[self._scaled] / variances[self._leaders]
        return np.append(as_correlation(sigma)[self._pairs], ratios)

    def _correlation(self, point: Array) -> Array:
        upper = np.zeros((self.size, self.size))
        upper[self._pairs] = point[: self._count]
        return upper + upper.T + np.eye(self.size)

    def _vector(self, theta: Point) -> Array:
        return np.array([theta[name] for name in self.names])

    def admits(self, theta: Point) -> bool:
        point = self._vector(theta)
        is_definite = np.linalg.eigvalsh(self._correlation(point))[0] > 1e-12
        return bool(is_definite and (point[self._count :] > 0).all())

    def root(self, theta: Point) -> Array:
        """A lower-triangular factor of the covariance matrix."""
        point = self._vector(theta)
        scale = np.ones(self.size)
        scale[self._scaled] = np.sqrt(point[self._count :])
        return scale[:, None] * np.linalg.cholesky(definite(self._correlation(point)))

    def _from_search(self, z: Array) -> Array:
        partials = np.eye(self.size)
        partials.T[self._pairs] = np.tanh(z[: self._count])
        left = np.cumprod(np.sqrt(1 - np.tril(partials, -1) ** 2), axis=1)
        root = partials * np.column_stack([np.ones(self.size), left[:, :-1]])
        return np.append((root @ root.T)[self._pairs], self._natural * np.exp(z[self._count :]))

    def _to_search(self, point: Array) -> Array:
        root = np.linalg.cholesky(definite(self._correlation(point)))
        left = np.sqrt(np.cumsum(root[:, ::-1] ** 2, axis=1)[:, ::-1])
        partials = root.T[self._pairs] / left.T[self._pairs]
        return np.append(np.arctanh(partials), np.log(point[self._count :] / self._natural))

    def _bounds(self) -> dict[str, Interval]:
        ranges = [(-LARGEST_PARTIAL, LARGEST_PARTIAL)] * self._count
        ranges += [(ratio / LARGEST_RATIO, ratio * LARGEST_RATIO) for ratio in self._natural]
        return dict(zip(self.names, ranges, strict=True))

    def _mapped(self, base: Space, label: str) -> Space:
        bounds = self._bounds()
        return Mapped(base, self._from_search, self._to_search, bounds, label, self.ratio_names)

    def whole(self, sigma: Array) -> Space:
        """Out to wide limits, and further if the estimate `sigma` lies beyond them."""
        if len(self.names) > limits.NUISANCE_PARAMETERS:
            return TooLarge(self._bounds())
        edges = np.maximum(self._edges, abs(self._to_search(self.point(sigma))) + 1e-6)
        label = f"partial correlations within ±{LARGEST_PARTIAL}"
        if self.ratio_names:
            label += f" and variance ratios within a factor of {LARGEST_RATIO:.0e} of balance"
        if (edges > self._edges).any():
            label += ", widened to hold the estimate"
        return self._mapped(
            Box({n: (-e, e) for n, e in zip(self.names, edges, strict=True)}), label
        )

    def near(self, sigma: Array, nobs: int, radius: float) -> Space:
        if len(self.names) > limits.NUISANCE_PARAMETERS:
            return TooLarge(self._bounds())
        scale = np.sqrt(np.diag(sigma))
        root = np.linalg.cholesky(as_correlation(sigma))
        lower = np.tril_indices(self.size)

        def coordinates(entries: Array) -> Array:
            moved = np.zeros_like(root)
            moved[lower] = entries
            return self._to_search(self.point(moved @ moved.T * np.outer(scale, scale)))

        slopes = numdiff.approx_fprime(root[lower], coordinates).reshape(len(self.names), -1)
        ball = Ellipsoid(
            dict(zip(self.names, coordinates(root[lower]), strict=True)),
            slopes @ root_cov(root, nobs) @ slopes.T,
            radius,
        )
        return self._mapped(ball, "the Wald set around the OLS residual covariance")
