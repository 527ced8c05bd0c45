"""Two-stage tests by the fit's own t ratio or Wald statistic, given the first observations."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import signal

from mmcmodels.base.parametric import TwoStageExperiment, wald, wald_pvalue
from mmcmodels.base.request import Request, Statistic
from mmcmodels.base.restriction import Restriction
from mmcmodels.base.sampled import SampleExperiment
from mmcmodels.core.linalg import residuals, span, sum_squares
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Alternative, Array, Point
from mmcmodels.engine.standardized import StandardizedCoordinates
from mmcmodels.models.ar.dynamics import Dynamics, ErrorDynamics, Null
from mmcmodels.models.ar.experiments import by_t_or_f
from mmcmodels.models.ar.plain_ratios import NullPoint, Ratio, plain_ratio
from mmcmodels.models.ar.recursion import Recursion

Usual: TypeAlias = dict[str, tuple[float, float]]


def _name(restriction: Restriction) -> str:
    return "t ratio" if len(restriction) == 1 else "Wald"


def usual_test(request: Request, alternative: str) -> Usual:
    fit = request.results.estimate
    restriction = request.restriction
    if request.statistic is None and request.errors.is_known:
        return by_t_or_f(fit, restriction, alternative)
    value = wald(fit.params, fit.cov, restriction)
    return {"Wald": (value, wald_pvalue(value, len(restriction), alternative))}


@dataclass(frozen=True)
class GivenLags:
    """The data's regression under the null. `basis` spans its regressors."""

    point: NullPoint
    basis: Array
    resid: Array


class ConditionalWald(SampleExperiment[Array, tuple[Array, Array]]):
    """With normal errors, the lag coefficients are the only nuisance parameters.

    Given them, the null is a classical regression. Its fitted values and the length of its
    residuals are sufficient for the other parameters, so each replication keeps those, and draws
    only the direction of the residuals. The fit statistic is the likelihood ratio of the lags.
    """

    exact_because = (
        "given the lag coefficients, the residuals' direction is uniform, and independent of their "
        "length and of the fit"
    )
    block_bytes = 2**20
    _last_design: tuple[Array, Array, Array] | None = None

    def __init__(
        self,
        dynamics: Dynamics,
        restriction: Restriction,
        usual: Callable[[str], Usual],
        ratio: Ratio | None = None,
    ) -> None:
        self._usual = usual
        self._null = Null(dynamics, restriction)
        self._ratio = ratio or plain_ratio(dynamics, restriction)
        self._design_moves = isinstance(dynamics, ErrorDynamics)
        self.nobs = len(dynamics.y)
        self.noise_shape = dynamics.y.shape
        self.signed = len(restriction) == 1
        self.alternative = "absolute" if self.signed else "greater"
        self.statistic_name = _name(restriction)
        if self._null.names:
            estimate, cov = self._null.fit()
            self.start_from(StandardizedCoordinates(estimate, cov))
            self.space = self._null.space(estimate, cov)

    def _factored(self, design: Array) -> tuple[Array, Array]:
        """Its basis, and what takes coordinates there to coefficients. Only AR errors move it."""
        if self._last_design is None or not np.array_equal(design, self._last_design[0]):
            basis = span(design, rescale=False)
            self._last_design = (design, basis, np.linalg.pinv(basis.T @ design))
        return self._last_design[1:]

    @at_last_point
    def _at(self, theta: Point) -> GivenLags:
        null = self._null
        target, design = null.regression(theta)
        basis, to_coefs = self._factored(design)
        coefs = to_coefs @ (target @ basis)
        point = NullPoint(null.lam(theta), null.fixed_mean(theta) + null.free @ coefs)
        return GivenLags(point, basis, residuals(target, basis))

    @at_last_point
    def _recursion(self, theta: Point) -> Recursion:
        return Recursion(self._at(theta).point.lam)

    def _directions(self, theta: Point, noise: Array) -> Array:
        """Residuals of length one, after a zero for each first value."""
        resid = residuals(noise, self._at(theta).basis)
        order = self._null.dynamics.order
        directions = np.zeros((len(noise), order + self.nobs))
        np.divide(resid, np.sqrt(sum_squares(resid))[:, None], out=directions[:, order:])
        return directions

    def prepare(self, noise: Array) -> Array:
        return noise if self._design_moves else self._directions(self.estimate(), noise)

    def samples(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        given = self._at(theta)
        dynamics = self._null.dynamics
        directions = self._directions(theta, noise) if self._design_moves else noise
        shocks = np.sqrt(sum_squares(given.resid)) * directions
        changes = shocks - np.append(np.zeros(dynamics.order), given.resid)
        series = self._recursion(theta).paths(changes)
        series += dynamics.series
        return series, shocks[:, dynamics.order :]

    def data(self, theta: Point) -> tuple[Array, Array]:
        return self._null.dynamics.series[None], self._at(theta).resid[None]

    def statistics(self, theta: Point, samples: tuple[Array, Array]) -> tuple[Array, Array]:
        given = self._at(theta)
        ratios, unexplained = self._ratio(given.point, *samples)
        return ratios, self.nobs * np.log(sum_squares(given.resid) / unexplained)

    def _left_in_data(self, theta: Point) -> float:
        return float(self._ratio.unexplained(self._at(theta).point, *self.data(theta))[0])

    @functools.cached_property
    def _least_left(self) -> float:
        """Least squares reaches it from any point, unless the design moves."""
        return self._left_in_data(self.estimate())

    def observed_fit(self, theta: Point) -> float:
        left = self._left_in_data(theta) if self._design_moves else self._least_left
        return float(self.nobs * np.log(sum_squares(self._at(theta).resid) / left))

    def asymptotic(self, alternative: str) -> Usual:
        return self._usual(alternative)


class FullWald(TwoStageExperiment):
    """For any errors. All free coefficients are nuisance parameters, and so is the variance unless
    the errors are rearranged. The fit statistic is their normal likelihood ratio."""

    def __init__(self, dynamics: Dynamics, request: Request, ratio: Ratio | None = None) -> None:
        restriction = request.restriction
        self._dynamics = dynamics
        self._ratio = ratio or plain_ratio(dynamics, restriction)
        self.signed = len(restriction) == 1
        side: Alternative = "absolute" if self.signed else "greater"
        super().__init__(
            request, Statistic(self._of_samples, _name(restriction), side, vectorized=True)
        )

    @at_last_point
    def _at(self, theta: Point) -> NullPoint:
        dynamics = self._dynamics
        coefs, lam = np.split(self._params(theta).to_numpy()[:-1], [-dynamics.order])
        return NullPoint(lam, dynamics.regressors @ coefs)

    def statistics(self, theta: Point, samples: Array) -> tuple[Array, Array]:
        dynamics = self._dynamics
        point = self._at(theta)
        filtered = signal.lfilter(np.append(1.0, -point.lam), [1.0, 0.0], samples)
        shocks = filtered[:, dynamics.order :] - dynamics.design(point.mean, point.lam)
        ratios, unexplained = self._ratio(point, samples, shocks)
        squares = sum_squares(shocks)
        if "sigma2" not in self._names:
            return ratios, self.nobs * np.log(squares / unexplained)
        expected = self.nobs * theta["sigma2"]
        return ratios, self.nobs * (squares / expected - np.log(unexplained / expected) - 1)

    def _of_samples(self, samples: Array, restriction: Restriction) -> Array:
        return self.statistics(self.estimate(), samples)[0]

    def simulated(self, theta: Point, noise: Array) -> Array:
        return self.simulated_with_fit(theta, noise)[0]

    def observed_fit(self, theta: Point) -> float:
        return SampleExperiment.observed_fit(self, theta)

    def asymptotic(self, alternative: str) -> Usual:
        return usual_test(self.request, alternative)
