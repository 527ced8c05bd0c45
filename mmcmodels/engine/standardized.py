"""Standardized coordinates: nuisance parameters in standard errors from their estimate.

In them the points that the data do not rule out are nearly a ball, however collinear the
regressors are, and a search does not depend on the data's units.
"""

from collections.abc import Collection, Sequence

import numpy as np

from mmcmodels.core import limits
from mmcmodels.core.linalg import cholesky_scaled
from mmcmodels.core.types import Array, Interval, Point
from mmcmodels.engine.spaces import Box, Directions, Ellipsoid, Mapped, Space, TooLarge

REACH = 100.0  # standard errors: the data rule out every point so far away
_FARTHEST = 1e5  # further out, rounding in the parameters would swamp the residuals
_NAMED = 4  # the most parameters that a label lists


class StandardizedCoordinates:
    """Around an estimate with this covariance. The `positive` parameters move on a log scale."""

    def __init__(self, estimate: Point, cov: Array, positive: Collection[str] = ()) -> None:
        self.estimate = estimate
        self.positive = [name for name in estimate if name in positive]
        self._names = list(estimate)
        self._middle = np.array(list(estimate.values()))
        self._axes = cholesky_scaled(cov)
        self._logged = np.isin(self._names, self.positive)

    def _moved(self, step: Array) -> Array:
        point = self._middle + step
        scales = self._middle[self._logged]
        point[self._logged] = scales * np.exp(step[self._logged] / scales)
        return point

    def _point(self, z: Array) -> Array:
        return self._moved(self._axes @ z)

    def _position(self, point: Array) -> Array:
        step = point - self._middle
        scales = self._middle[self._logged]
        step[self._logged] = scales * np.log(np.maximum(point[self._logged] / scales, 1e-300))
        return np.linalg.solve(self._axes, step)

    def admits(self, theta: Point) -> bool:
        return all(theta[name] > 0 for name in self.positive)

    def _bounds(self, spread: Array) -> dict[str, Interval]:
        ends = zip(self._moved(-spread).tolist(), self._moved(spread).tolist(), strict=True)
        return dict(zip(self._names, ends, strict=True))

    def _label(self, radius: float) -> str:
        count = len(self._names)
        what = ", ".join(self._names) if count <= _NAMED else f"{count} parameters"
        return f"{what}, within {radius:.3g} standard errors of the estimate"

    def _box(self, z: Interval, even: float, bounds: dict[str, Interval], label: str) -> Space:
        """A search's steps are of one size out to `even` standard errors, and grow beyond."""
        if len(bounds) > limits.NUISANCE_PARAMETERS:
            return TooLarge(bounds)

        def point(position: Array) -> Array:
            return self._point(even * np.sinh(position))

        def position(point: Array) -> Array:
            return np.arcsinh(self._position(point) / even)

        cube = Box(dict.fromkeys(self._names, (np.arcsinh(z[0] / even), np.arcsinh(z[1] / even))))
        return Mapped(cube, point, position, bounds, label, self.positive)

    def whole(self, reach: float = REACH, even: float = 10.0) -> Space:
        """Out to `reach` in each coordinate. A small `even` suits a needle-like peak."""
        bounds = self._bounds(reach * abs(self._axes).sum(axis=1))
        return self._box((-reach, reach), even, bounds, self._label(reach))

    def between(self, low: float, high: float) -> Space:
        """For one parameter: this range, widened to hold the estimate."""
        [(name, middle)] = self.estimate.items()
        ends = (min(low, middle), max(high, middle))
        first, last = (float(self._position(np.array([end]))[0]) for end in ends)
        return self._box((first, last), 1.0, {name: ends}, "")

    def within(self, radius: float) -> Space:
        """The ball of this radius."""
        bounds = self._bounds(radius * np.linalg.norm(self._axes, axis=1))
        if len(bounds) > limits.NUISANCE_PARAMETERS:
            return TooLarge(bounds)
        ball = Ellipsoid(dict.fromkeys(self._names, 0.0), np.eye(len(bounds)), radius)
        return Mapped(ball, self._point, self._position, bounds, self._label(radius), self.positive)


class StandardizedDirections(Directions):
    """All real θ, as ``center + axes @ δ``. Its vectors are c = (1, δ), in units of `axes`."""

    def __init__(self, names: Sequence[str], center: Array, axes: Array) -> None:
        super().__init__(names)
        self.center = center
        self.axes = axes
        self._inverse = np.linalg.inv(axes)
        if len(names) > _NAMED:
            self.label = f"all real values of the {len(names)} untested coefficients"

    def vector(self, theta: Point) -> Array:
        return self.vectors_at(np.array([[theta[name] for name in self.bounds]]))[0]

    def vectors_at(self, points: Array) -> Array:
        return super().vectors_at((points - self.center) @ self._inverse.T)

    def points_at(self, vectors: Array) -> Array:
        least = abs(vectors).max(axis=1, keepdims=True) / _FARTHEST
        first = vectors[:, :1]
        steps = vectors[:, 1:] / np.copysign(np.maximum(abs(first), least), first)
        return self.center + steps @ self.axes.T

    def from_unit(self, unit: Array) -> Array:
        return self.points_at(np.append(1.0, super().from_unit(unit))[None])[0]

    def to_unit(self, point: Array) -> Array:
        return super().to_unit(self._inverse @ (point - self.center))
