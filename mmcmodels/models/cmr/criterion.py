"""The criterion n·Qₙ(θ): its global minimum, and the sandwich covariance of the minimiser."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, spatial

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.linalg import Design, span, sum_squares
from mmcmodels.core.types import Array
from mmcmodels.engine.search.objective import halton
from mmcmodels.models.cmr.accumulator import Accumulator
from mmcmodels.models.cmr.moments import LinearMoment, UserMoment

_LOCAL_SEARCHES = 8


@dataclass(frozen=True)
class Minimum:
    """`rivals` are other points, well apart, where the criterion is as low."""

    theta: Array
    value: float
    rivals: tuple[Array, ...] = ()


class Criterion:
    def __init__(self, moment: LinearMoment | UserMoment, accumulate: Accumulator) -> None:
        self.moment = moment
        self.accumulate = accumulate
        # A linear moment's accumulated slopes never change, and may be costly.
        self._linear = None
        if isinstance(moment, LinearMoment):
            self._linear = accumulate(np.vstack([moment.y, -moment.regressors.T]))

    @property
    def _bounds(self) -> Array:
        assert self.moment.bounds is not None  # only a linear moment has none
        return self.moment.bounds

    def process(self, theta: Array) -> Array:
        """The marked process of all moments, as one vector whose sum of squares is n·Qₙ."""
        if self._linear is not None:
            return self._linear[0] + theta @ self._linear[1:]
        return self.accumulate(self.moment.values(theta)).ravel()

    def slopes(self, theta: Array) -> Array:
        """The derivative of `process`, one column a parameter."""
        if self._linear is not None:
            return self._linear[1:].T
        slopes = self.accumulate(self.moment.slopes(theta)).reshape(len(theta), -1).T
        # A parameter that moves the process by next to nothing over its whole range has no slope.
        effects = np.linalg.norm(slopes, axis=0) * np.ptp(self._bounds, axis=0)
        return slopes * (effects > 1e-6 * np.linalg.norm(self.process(theta)))

    def directions(self, slopes: Array) -> Array:
        return span(slopes, tolerance=self.moment.tolerance)

    def __call__(self, theta: Array) -> float:
        return float(sum_squares(self.process(theta)))

    def minimize(self, restriction: Restriction) -> Minimum:
        free, offset, basis = restriction.solved
        if not free:
            return Minimum(offset, self(offset))
        if self._linear is not None:
            theta = offset - basis @ Design(self.slopes(offset) @ basis).params(
                self.process(offset)
            )
            return Minimum(theta, self(theta))
        low, high = self._bounds[:, [restriction.names.index(name) for name in free]]
        return self._search(offset + basis @ low, basis * (high - low))

    def _search(self, origin: Array, axes: Array) -> Minimum:
        """Over ``origin + axes @ u`` for u in the unit cube: a design, then its basins in turn."""
        dim = axes.shape[1]
        bounds = self._bounds

        def theta_at(unit: Array) -> Array:
            return np.clip(origin + axes @ unit, *bounds)

        def misfit(unit: Array) -> Array:
            # A restriction can push a parameter that it solves for past its bounds.
            excess = (origin + axes @ unit - theta_at(unit)) / np.ptp(bounds, axis=0)
            return np.append(self.process(theta_at(unit)) / scale, 1e3 * excess)

        units = np.linspace(0, 1, 101)[:, None] if dim == 1 else halton(128 * dim, dim)
        scale = max(np.sqrt(min(self(theta_at(unit)) for unit in units[::8])), 1e-150)
        values = np.array([sum_squares(misfit(unit)) for unit in units])
        neighbours = spatial.KDTree(units).query(units, 2 * dim + 1)[1]
        basins = np.flatnonzero(values <= values[neighbours].min(axis=1))
        fits = [
            optimize.least_squares(
                misfit, units[i], "3-point", (0, 1), xtol=1e-13, ftol=1e-14, gtol=1e-14
            )
            for i in basins[np.argsort(values[basins])][:_LOCAL_SEARCHES]
        ]
        best, *others = sorted(fits, key=lambda fit: fit.cost)
        found = [best.x]
        for fit in others:
            if (
                fit.cost <= best.cost * (1 + 1e-6) + 1e-18
                and abs(found - fit.x).max(axis=1).min() > 1e-3
            ):
                found.append(fit.x)
        theta, *rivals = (
            theta_at(np.where(abs(u - 0.5) > 0.5 - 1e-9, u.round(), u)) for u in found
        )
        return Minimum(theta, self(theta), tuple(rivals))

    def cov(self, theta: Array, basis: Array) -> Array:
        """The sandwich of equation (7) for moves along `basis`; NaN if the Jacobian is singular."""
        slopes = self.slopes(theta) @ basis
        count = basis.shape[1]
        if self.directions(slopes).shape[1] < count:
            return np.full((count, count), np.nan)
        design = Design(slopes)
        rows = (design.to_params @ design.basis.T).reshape(count, -1, len(self.accumulate.points))
        scores = (self.accumulate.adjoint(rows) * self.moment.values(theta)).sum(axis=1)
        return scores @ scores.T
