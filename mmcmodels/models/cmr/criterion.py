"""The criterion n·Qₙ(θ): its global minimum, and the sandwich covariance of the minimiser."""

import abc
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, spatial

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.linalg import Design, span, sum_squares, upper_factor
from mmcmodels.core.types import Array
from mmcmodels.engine.search.objective import halton
from mmcmodels.models.cmr.accumulator import Accumulator
from mmcmodels.models.cmr.kernel import Kernel, Tangent
from mmcmodels.models.cmr.moments import LinearMoment, UserMoment

_LOCAL_SEARCHES = 8
_BLOCK_CELLS = 2**21
_PENALTY = 1e3  # on a step past the bounds


@dataclass(frozen=True)
class Minimum:
    """`rivals` are other points, well apart, where the criterion is as low."""

    theta: Array
    value: float
    rivals: tuple[Array, ...] = ()


class MomentCriterion:
    def __init__(self, moment: LinearMoment | UserMoment, kernel: Kernel) -> None:
        self.moment = moment
        self.kernel = kernel
        # A linear moment's slopes never change, and may be costly.
        self._linear = None
        if isinstance(moment, LinearMoment):
            zero = np.zeros(moment.regressors.shape[1])
            self._linear = kernel.tangent(moment.values(zero), moment.slopes(zero))

    @property
    def _bounds(self) -> Array:
        assert self.moment.bounds is not None  # only a linear moment has none
        return self.moment.bounds

    def tangent(self, theta: Array) -> Tangent:
        """The sum of squares of its process is n·Qₙ."""
        if self._linear is not None:
            process = self._linear.process + self._linear.slopes @ theta
            return replace(self._linear, process=process)
        tangent = self.kernel.tangent(self.moment.values(theta), self.moment.slopes(theta))
        # A parameter that moves the process by next to nothing over its whole range has no slope.
        effects = np.linalg.norm(tangent.slopes, axis=0) * np.ptp(self._bounds, axis=0)
        has_slope = effects > 1e-6 * np.linalg.norm(tangent.process)
        return replace(tangent, slopes=tangent.slopes * has_slope)

    def directions(self, slopes: Array) -> Array:
        return span(slopes, tolerance=self.moment.tolerance)

    def __call__(self, theta: Array) -> float:
        return float(self.at_each(theta[None])[0])

    def at_each(self, thetas: Array) -> Array:
        """Many at a time, since a pass over a large kernel costs more than its products."""
        if self._linear is not None:
            return np.array([sum_squares(self.tangent(theta).process) for theta in thetas])
        count = min(1 + len(thetas) * self.kernel.nobs // _BLOCK_CELLS, len(thetas))
        blocks = (map(self.moment.values, some) for some in np.array_split(thetas, count))
        return np.concatenate([self.kernel.squares(np.array(list(block))) for block in blocks])

    def minimize(self, restriction: Restriction) -> Minimum:
        free, offset, basis = restriction.solved
        if not free:
            return Minimum(offset, self(offset))
        if self._linear is not None:
            tangent = self.tangent(offset)
            theta = offset - basis @ Design(tangent.slopes @ basis).params(tangent.process)
            return Minimum(theta, self(theta))
        low, high = self._bounds[:, [restriction.names.index(name) for name in free]]
        return self._search(offset + basis @ low, basis * (high - low))

    def _search(self, origin: Array, axes: Array) -> Minimum:
        """Over ``origin + axes @ u`` for u in the unit cube: a design, then its basins in turn."""
        dim = axes.shape[1]
        units = np.linspace(0, 1, 101)[:, None] if dim == 1 else halton(128 * dim, dim)
        kind = _AlongProcess if isinstance(self.kernel, Accumulator) else _AlongTangents
        problem = kind(self, origin, axes, units[::8])
        values = problem.heights(units)
        neighbours = spatial.KDTree(units).query(units, 2 * dim + 1)[1]
        basins = np.flatnonzero(values <= values[neighbours].min(axis=1))
        starts = units[basins[np.argsort(values[basins])][:_LOCAL_SEARCHES]]
        fits = [problem.descend(start) for start in starts]
        best, *others = sorted(fits, key=lambda fit: fit.cost)
        found = [best.x]
        for fit in others:
            if (
                fit.cost <= best.cost * (1 + 1e-6) + 1e-18
                and abs(found - fit.x).max(axis=1).min() > 1e-3
            ):
                found.append(fit.x)
        theta, *rivals = (
            problem.theta_at(np.where(abs(u - 0.5) > 0.5 - 1e-9, u.round(), u)) for u in found
        )
        return Minimum(theta, self(theta), tuple(rivals))

    def cov(self, theta: Array, basis: Array) -> Array:
        """The sandwich of equation (7) for moves along `basis`; NaN if the Jacobian is singular."""
        tangent = self.tangent(theta)
        slopes = tangent.slopes @ basis
        count = basis.shape[1]
        if self.directions(slopes).shape[1] < count:
            return np.full((count, count), np.nan)
        design = Design(slopes)
        loadings = tangent.loadings(design.to_params @ design.basis.T)
        scores = (loadings * self.moment.values(theta)).sum(axis=1)
        return scores @ scores.T


class _LeastSquares(abc.ABC):
    """The criterion over a unit cube, scaled to be near one at the best of the `trial` points."""

    def __init__(
        self, criterion: MomentCriterion, origin: Array, axes: Array, trial: Array
    ) -> None:
        self.criterion = criterion
        self.origin = origin
        self.axes = axes
        self.bounds = criterion._bounds
        self.scale = max(np.sqrt(self.criteria(trial).min()), 1e-150)

    def theta_at(self, unit: Array) -> Array:
        return np.clip(self.origin + self.axes @ unit, *self.bounds)

    def excess(self, unit: Array) -> Array:
        """A restriction can push a parameter that it solves for past its bounds."""
        beyond = self.origin + self.axes @ unit - self.theta_at(unit)
        return _PENALTY * (beyond / np.ptp(self.bounds, axis=0))

    def heights(self, units: Array) -> Array:
        excesses = np.array([self.excess(unit) for unit in units])
        return self.criteria(units) / self.scale**2 + sum_squares(excesses)

    def _solve(
        self, misfit: Callable[[Array], Array], slopes: Callable[[Array], Array] | str, start: Array
    ) -> optimize.OptimizeResult:
        return optimize.least_squares(
            misfit, start, slopes, (0, 1), xtol=1e-13, ftol=1e-14, gtol=1e-14
        )

    @abc.abstractmethod
    def criteria(self, units: Array) -> Array: ...

    @abc.abstractmethod
    def descend(self, start: Array) -> optimize.OptimizeResult: ...


class _AlongProcess(_LeastSquares):
    """The indicator's criterion is the sum of squares of the marked process."""

    def criteria(self, units: Array) -> Array:
        return np.array([self.criterion(self.theta_at(unit)) for unit in units])

    def _misfit(self, unit: Array) -> Array:
        accumulate = self.criterion.kernel
        assert isinstance(accumulate, Accumulator)
        process = accumulate(self.criterion.moment.values(self.theta_at(unit))).ravel()
        return np.append(process / self.scale, self.excess(unit))

    def descend(self, start: Array) -> optimize.OptimizeResult:
        return self._solve(self._misfit, "3-point", start)


class _AlongTangents(_LeastSquares):
    """Without a process, Gauss-Newton steps need only its length and its products with the slopes.

    At each point the coordinates are turned so that the process lies along the first.
    """

    def criteria(self, units: Array) -> Array:
        return self.criterion.at_each(np.array([self.theta_at(unit) for unit in units]))

    def _misfit(self, unit: Array) -> Array:
        length = np.sqrt(self.criterion(self.theta_at(unit))) / self.scale
        return np.concatenate([[length], np.zeros(len(unit)), self.excess(unit)])

    def _slopes(self, unit: Array) -> Array:
        is_beyond = self.excess(unit)[:, None] != 0
        tangent = self.criterion.tangent(self.theta_at(unit))
        moves = tangent.slopes @ (self.axes * ~is_beyond)
        triangle = upper_factor(np.column_stack([tangent.process, moves]))
        turned = np.zeros((1 + len(unit), len(unit)))
        turned[: len(triangle)] = np.copysign(1, triangle[0, 0]) * triangle[:, 1:] / self.scale
        penalty = _PENALTY * self.axes * is_beyond / np.ptp(self.bounds, axis=0)[:, None]
        return np.vstack([turned, penalty])

    def descend(self, start: Array) -> optimize.OptimizeResult:
        return self._solve(self._misfit, self._slopes, start)
