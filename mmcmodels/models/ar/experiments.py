"""Experiments for dynamic regressions."""

import functools

import numpy as np
from scipy import linalg, signal
from statsmodels.tsa import adfvalues

from mmcmodels.base.parametric import wald
from mmcmodels.base.request import Request
from mmcmodels.core.linalg import span, sum_squares
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.spaces import Space, wald_set
from mmcmodels.induced.combine import f_tail, t_pvalue, tail_pvalue
from mmcmodels.models.ar.dynamics import Dynamics, Null, lagged
from mmcmodels.models.ar.enlarged import Filter, data_triangle, enlarged_basis, t_ratio, triangle
from mmcmodels.models.polynomials import from_partials, stable_region, to_partials

LARGEST_PARTIAL = 0.99


class AtLagCoefficients:
    """A null with all lag coefficients given, against the enlarged regression."""

    def __init__(self, null: Null, theta: Point) -> None:
        self.dynamics = dynamics = null.dynamics
        self.filter = Filter(null.lam(theta), len(dynamics.y))
        self.basis = enlarged_basis(dynamics, self.filter, dynamics.accumulated())
        self.target, design = null.regression(theta)
        self.null_basis = span(design, rescale=False)
        self.df = len(dynamics.y) - self.basis.shape[1] - dynamics.order

    def of_data(self, mix: Array | None = None) -> Array:
        """The triangle of the lags, or of their combinations `mix`, and the null's errors."""
        lags = self.dynamics.lags if mix is None else self.dynamics.lags @ mix
        return data_triangle(np.vstack([lags.T, self.target]), self.basis)

    def lags_of(self, noise: Array) -> list[Array]:
        return list(lagged(self.filter.solve(noise), self.dynamics.order).swapaxes(0, 1))

    def of_noise(self, noise: Array, mix: Array | None = None) -> Array:
        lags = self.lags_of(noise)
        return triangle(
            [*(lags if mix is None else np.tensordot(mix.T, lags, 1)), noise], self.basis
        )

    def explained(self, factor: Array, target: Array) -> Array:
        """The fall in the sum of squares from the null's regression to the enlarged one."""
        inside = np.dot(target, self.basis)
        inside -= np.dot(target, self.null_basis) @ (self.null_basis.T @ self.basis)
        return sum_squares(inside) + sum_squares(factor[-1, :-1].T)


class EnlargedRatio(BuiltInExperiment):
    """The t or F ratio of a hypothesis on the lags, in the regression enlarged at each point.

    If the hypothesis involves regressors, it is tested jointly with the point.
    """

    exact_because = "given the lag coefficients, the enlarged regression leaves only the noise"

    def __init__(self, dynamics: Dynamics, request: Request) -> None:
        self.null, self.request = Null(dynamics, request.restriction), request
        self.nobs = len(dynamics.y)
        self.noise_shape, self.count = dynamics.y.shape, len(request.restriction)
        self.signed = self.count == 1 and not self.null.restricts_regressors
        self.alternative = "two-sided" if self.signed else "greater"
        self.statistic_name = f"{'t' if self.signed else 'F'} ratio of the enlarged regression"
        self._mix = None
        if not self.null.restricts_regressors:  # the last coefficients become those tested
            rows = request.restriction.matrix[:, -dynamics.order :]
            self._mix = np.hstack([linalg.null_space(rows), np.linalg.pinv(rows)])
        if self.null.names:
            self._estimate, self._cov = self.null.fit()
            self.space = self.null.space(self._estimate, self._cov)
        self._last: tuple[Point, AtLagCoefficients] | None = None

    def _at(self, theta: Point) -> AtLagCoefficients:
        last = self._last
        if last is None or last[0] != theta:
            last = self._last = (dict(theta), AtLagCoefficients(self.null, theta))
        return last[1]

    def _ratio(self, at: AtLagCoefficients, factor: Array, target: Array) -> Array:
        if self.signed:
            return t_ratio(factor, at.df)
        if self.null.restricts_regressors:
            count = at.dynamics.order + at.basis.shape[1] - at.null_basis.shape[1]
            explained = at.explained(factor, target)
        else:
            count, explained = self.count, sum_squares(factor[-1, -1 - self.count : -1].T)
        return explained / count / (factor[-1, -1] ** 2 / at.df)

    def observed(self, theta: Point) -> float:
        at = self._at(theta)
        return float(self._ratio(at, at.of_data(self._mix), at.target[None])[0])

    def simulated(self, theta: Point, noise: Array) -> Array:
        at = self._at(theta)
        return self._ratio(at, at.of_noise(noise, self._mix), noise)

    def estimate(self) -> Point:
        return self._estimate

    def near_estimate(self, radius: float) -> Space:
        anywhere = dict.fromkeys(self._estimate, (-np.inf, np.inf))
        return wald_set(self._estimate, self._cov, radius, anywhere)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        estimate = self.request.results.estimate
        value = wald(estimate.params, estimate.cov, self.request.restriction)
        if self.count == 1:
            return {
                "t": (value, t_pvalue(value, estimate.df, alternative if self.signed else None))
            }
        return {
            "F": (value / self.count, float(f_tail(value / self.count, self.count, estimate.df)))
        }


class DickeyFuller(BuiltInExperiment):
    """The t ratio on the lagged level. Its nuisance parameters are the short-run coefficients.

    `drivers` are the regressors that the null allows besides the lower trend terms. With any, the
    regression is enlarged at each point. Without a constant it gets one, for the starting level.
    """

    exact_because = "given the short-run coefficients, the ratio is free of the mean and the scale"
    alternative = "less"

    def __init__(self, dynamics: Dynamics, trend: str | None, drivers: Array | None) -> None:
        self.dynamics, self.trend, self.drivers = dynamics, trend, drivers
        self.names = [f"diff.L{j}" for j in range(1, dynamics.order)]
        self.noise_shape = (len(dynamics.series) - 1,)
        self.nobs = len(dynamics.y)
        self.statistic_name = "augmented " * bool(self.names) + "Dickey-Fuller t ratio"
        self.statistic_name += ", enlarged regression" * (drivers is not None or trend == "n")
        if self.names:
            self.space = stable_region(self.names, LARGEST_PARTIAL)
        changes = np.diff(dynamics.series)
        self._data = np.vstack(
            [*self._short_run(changes), dynamics.lags[:, 0], changes[len(self.names) :]]
        )
        self._fixed = span(np.ones((len(dynamics.y), 1))) if trend == "n" else dynamics.basis

    def _short_run(self, changes: Array) -> list[Array]:
        count, length = len(self.names), changes.shape[-1]
        return [changes[..., count - j : length - j] for j in range(1, count + 1)]

    def _phi(self, theta: Point) -> Array:
        return np.array([theta[name] for name in self.names], float)

    def _basis(self, theta: Point) -> tuple[Array, int]:
        basis, nobs = self._fixed, len(self.dynamics.y)
        if self.drivers is not None:
            lam = -np.convolve([1, -1], np.append(1, -self._phi(theta)))[1:]
            basis = enlarged_basis(self.dynamics, Filter(lam, nobs), self.drivers)
        return basis, nobs - basis.shape[1] - self.dynamics.order

    def observed(self, theta: Point) -> float:
        basis, df = self._basis(theta)
        return float(t_ratio(data_triangle(self._data, basis), df)[0])

    def _changes(self, phi: Array, noise: Array) -> Array:
        """Differences that start from their stationary law."""
        count = len(phi)
        if not count:
            return noise
        partials = to_partials(phi, 1 - 1e-12)
        scales = 1 / np.sqrt(np.cumprod((1 - partials**2)[::-1])[::-1])
        first = noise[:, :count] * scales
        for t in range(1, count):
            first[:, t] += first[:, t - 1 :: -1] @ from_partials(partials[:t])
        polynomial, shocks = np.append(1.0, -phi), noise.copy()
        shocks[:, :count] = signal.lfilter(polynomial, [1.0, 0.0], first)
        return signal.lfilter([1.0], polynomial, shocks)

    def simulated(self, theta: Point, noise: Array) -> Array:
        count, changes = len(self.names), self._changes(self._phi(theta), noise)
        level = np.zeros((len(noise), noise.shape[1] - count))
        np.cumsum(changes[:, count:-1], axis=1, out=level[:, 1:])
        basis, df = self._basis(theta)
        return t_ratio(triangle([*self._short_run(changes), level, noise[:, count:]], basis), df)

    @functools.cached_property
    def _null_fit(self) -> tuple[Point, Array]:
        count = len(self.names)
        factor = data_triangle(np.delete(self._data, count, axis=0), self.dynamics.basis)[..., 0]
        half = np.linalg.inv(factor[:-1, :-1])
        phi = from_partials(to_partials(factor[-1, :-1] @ half, LARGEST_PARTIAL))
        cov = half.T @ half * factor[-1, -1] ** 2 / len(self.dynamics.y)
        return dict(zip(self.names, phi.tolist(), strict=True)), cov

    def estimate(self) -> Point:
        return self._null_fit[0]

    def admits(self, theta: Point) -> bool:
        return bool((abs(to_partials(self._phi(theta), 1 - 1e-9)) < 1 - 1e-9).all())

    def near_estimate(self, radius: float) -> Space:
        assert self.space is not None
        near = wald_set(*self._null_fit, radius, self.space.bounds)
        return near.where(self.admits) if len(self.names) > 1 else near

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        if self.trend is None:
            return {}
        basis = self.dynamics.basis
        df = len(self.dynamics.y) - basis.shape[1] - self.dynamics.order
        value = float(t_ratio(data_triangle(self._data, basis), df)[0])
        below = float(adfvalues.mackinnonp(value, self.trend))
        return {"Dickey-Fuller": (value, tail_pvalue(below, 1 - below, alternative))}
