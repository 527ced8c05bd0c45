"""Nuisance spaces for coefficients that have no bounds, laid out in standard errors.

A two-stage search goes outward from the estimate until the data rule the points out. In these
coordinates that region is nearly a ball, however collinear the regressors are.
"""

from collections.abc import Collection

import numpy as np

from mmcmodels.base.parametric import ParametricExperiment
from mmcmodels.base.request import Request, Statistic
from mmcmodels.core import limits
from mmcmodels.core.linalg import cholesky_scaled
from mmcmodels.core.types import Array, Interval, Point
from mmcmodels.engine.spaces import Box, Ellipsoid, Mapped, Space
from mmcmodels.models.sure.covariance import TooLarge

_REACH = 100.0  # standard errors: no fit statistic leaves a point so far out standing
_EVEN = 10.0  # within so many, the steps of a search are of about one size


class Neighbourhood:
    """Around an estimate with this covariance. The `positive` parameters move on a log scale."""

    def __init__(self, center: Point, cov: Array, positive: Collection[str] = ()) -> None:
        self._names = list(center)
        self._middle = np.array(list(center.values()))
        self._axes = cholesky_scaled(cov)
        self._positive = [name for name in center if name in positive]
        self._logged = np.isin(self._names, self._positive)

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

    def _stretched_point(self, position: Array) -> Array:
        return self._point(_EVEN * np.sinh(position))

    def _stretched_position(self, point: Array) -> Array:
        return np.arcsinh(self._position(point) / _EVEN)

    def _bounds(self, spread: Array) -> dict[str, Interval]:
        ends = zip(self._moved(-spread).tolist(), self._moved(spread).tolist(), strict=True)
        return dict(zip(self._names, ends, strict=True))

    def _label(self, radius: float) -> str:
        count = len(self._names)
        what = ", ".join(self._names) if count < 5 else f"{count} parameters"
        return f"{what}, within {radius:.3g} standard errors of the estimate"

    def whole(self) -> Space:
        bounds = self._bounds(_REACH * abs(self._axes).sum(axis=1))
        if len(bounds) > limits.NUISANCE_PARAMETERS:
            return TooLarge(bounds)
        edge = float(np.arcsinh(_REACH / _EVEN))
        cube = Box(dict.fromkeys(self._names, (-edge, edge)))
        maps = (self._stretched_point, self._stretched_position)
        return Mapped(cube, *maps, bounds, self._label(_REACH), self._positive)

    def within(self, radius: float) -> Space:
        bounds = self._bounds(radius * np.linalg.norm(self._axes, axis=1))
        if len(bounds) > limits.NUISANCE_PARAMETERS:
            return TooLarge(bounds)
        ball = Ellipsoid(dict.fromkeys(self._names, 0.0), np.eye(len(bounds)), radius)
        label = self._label(radius)
        return Mapped(ball, self._point, self._position, bounds, label, self._positive)


class TwoStageExperiment(ParametricExperiment):
    """Simulates through the model's hooks, and searches the whole space in two stages."""

    def __init__(self, request: Request, statistic: Statistic) -> None:
        super().__init__(request, statistic)
        self.default_nuisance = "two-stage"
        if self.space_is_consistent:
            self.space = self._neighbourhood().whole()
            self.space_is_consistent = False

    def _neighbourhood(self) -> Neighbourhood:
        names = self._names
        positive = [name for name in names if self.model.param_limits(name) == (0, np.inf)]
        return Neighbourhood(self.estimate(), self._cov.loc[names, names].to_numpy(), positive)

    def near_estimate(self, radius: float) -> Space:
        return self._neighbourhood().within(radius)
