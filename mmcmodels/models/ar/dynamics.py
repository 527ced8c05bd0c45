"""The two dynamic regressions as arrays, and a hypothesis on them at given lag coefficients.

Both have the form yₜ = Σ λⱼyₜ₋ⱼ + dₜ(λ)′b + εₜ. Once λ is given, every restriction is linear in b.
"""

import functools

import numpy as np
from scipy import optimize

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.linalg import Design, residuals, span, sum_squares, upper_factor
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.spaces import Space
from mmcmodels.engine.standardized import StandardizedCoordinates
from mmcmodels.models.common.factors import lagged
from mmcmodels.models.common.polynomials import inverse_roots, name_range

OVERLOOKED = 1e-4
REACH = 60.0  # standard errors; the observed F ratio grows with the square of the distance


class Dynamics:
    """y on its own lags and on `regressors`, which have a row for each row of y."""

    def __init__(self, y: Array, regressors: Array, order: int) -> None:
        self.series = y
        self.regressors = regressors
        self.order = order
        self.y = y[order:]
        self.lags = lagged(y, order).T
        self.basis = span(self._span())

    def _span(self) -> Array:
        """Columns that span `design` for every λ."""
        return self.regressors[self.order :]

    def design(self, columns: Array, lam: Array) -> Array:
        """dₜ(λ), for any combinations of the regressors."""
        return columns[self.order :]

    def accumulated(self) -> Array:
        """The regressors whose whole past enters the mean of y."""
        return self.basis

    def two_sided_regressors(self, rows: Array) -> tuple[Array, list[tuple[int, str]]]:
        """What the mean of yₜ given its neighbours may involve, with each column's origin."""
        count = self.regressors.shape[1]
        leads = range(self.order + 1)
        suffixes = [f".F{lead}" if lead else "" for lead in leads]
        origins = [(j, suffix) for suffix in suffixes for j in range(count)]
        return np.hstack([self.regressors[rows + lead] for lead in leads]), origins

    @functools.cached_property
    def largest_root(self) -> float:
        """The fastest explosion that the size of the series allows.

        A test that is free of the starting value cannot tell a root ρ > 1 from 1/ρ, so without
        this limit every stationary series would also fit an explosive model. With such a root the
        series has length about |Z|σρⁿ / (ρ² - 1) or more, for a standard normal Z.
        """
        nobs = len(self.y)
        triangle = upper_factor(residuals(np.vstack([self.lags.T, self.y]), self.basis).T)
        size = np.log(abs(triangle[0, 0] / triangle[-1, -1]) * np.sqrt(nobs) / OVERLOOKED)

        def excess(log_root: float) -> float:
            return nobs * log_root - np.log(np.expm1(2 * log_root)) - size

        if excess(1 / nobs) > 0:
            return float(np.exp(1 / nobs))
        return float(np.exp(optimize.brentq(excess, 1 / nobs, 1 + abs(size))))

    @functools.cached_property
    def extreme_lags(self) -> Array:
        """One row a vertex of the convex hull of the lag coefficients within `largest_root`.

        They have all roots at plus or minus that limit (Fam and Meditch 1978).
        """
        roots = self.largest_root * np.where(np.tri(self.order + 1, self.order, -1), 1.0, -1.0)
        return np.array([-np.poly(row)[1:] for row in roots])

    @property
    def root_assumption(self) -> str:
        return (
            f"the series explodes no faster than {self.largest_root:.4g} a period (else it would "
            f"be this small with a probability of about {OVERLOOKED:g})"
        )


class ErrorDynamics(Dynamics):
    """y on `regressors`, with AR(1) errors, given the first observation."""

    def _span(self) -> Array:
        orthonormal = span(self.regressors)
        return np.hstack([orthonormal[1:], orthonormal[:-1]])

    def design(self, columns: Array, lam: Array) -> Array:
        return columns[1:] - lam[0] * columns[:-1]

    def accumulated(self) -> Array:
        return self.basis[:, :0]

    def two_sided_regressors(self, rows: Array) -> tuple[Array, list[tuple[int, str]]]:
        x = self.regressors
        count = x.shape[1]
        origins = [(j, suffix) for suffix in ("", ".F1+L1") for j in range(count)]
        return np.hstack([x[rows], x[rows + 1] + x[rows - 1]]), origins


class Null:
    """A restriction on (b, λ). Its nuisance parameters are the lag coefficients left free."""

    def __init__(self, dynamics: Dynamics, restriction: Restriction) -> None:
        self.dynamics = dynamics
        count = dynamics.regressors.shape[1]
        free, offset, basis = restriction.solved
        # The regressors come first, so they are solved for first, and λ never depends on them.
        is_lag = np.array([restriction.names.index(name) >= count for name in free], bool)
        self.names = [name for name, lag in zip(free, is_lag, strict=True) if lag]
        self._lam_offset = offset[count:]
        self._lam_basis = basis[count:, is_lag]
        self._mean_offset = dynamics.regressors @ offset[:count]
        self._mean_basis = dynamics.regressors @ basis[:count, is_lag]
        self.free = span(dynamics.regressors @ basis[:count, ~is_lag])
        self.restricts_regressors = (~is_lag).sum() < count

    def _vector(self, theta: Point) -> Array:
        return np.array([theta[name] for name in self.names], float)

    def lam(self, theta: Point) -> Array:
        return self._lam_offset + self._lam_basis @ self._vector(theta)

    def fixed_mean(self, theta: Point) -> Array:
        """The part of the regressors' effect that the hypothesis settles, on every row."""
        return self._mean_offset + self._mean_basis @ self._vector(theta)

    def nearest(self, lam: Array) -> dict[str, float]:
        solution = np.linalg.lstsq(self._lam_basis, lam - self._lam_offset, rcond=None)[0]
        return dict(zip(self.names, solution.tolist(), strict=True))

    def regression(self, theta: Point) -> tuple[Array, Array]:
        """Under the null the first is white noise plus a mean in the span of the second."""
        dynamics = self.dynamics
        lam = self.lam(theta)
        known = dynamics.design(self.fixed_mean(theta), lam)
        return dynamics.y - dynamics.lags @ lam - known, dynamics.design(self.free, lam)

    def resid(self, theta: Point) -> Array:
        target, design = self.regression(theta)
        return residuals(target, span(design, rescale=False))

    def fit(self) -> tuple[dict[str, float], Array]:
        """The least squares estimate of the nuisance parameters, and its covariance matrix."""
        dynamics = self.dynamics
        if isinstance(dynamics, ErrorDynamics):
            return self._search()
        target, design = self.regression(dict.fromkeys(self.names, 0.0))
        slopes = dynamics.lags @ self._lam_basis + self._mean_basis[dynamics.order :]
        basis = span(design)
        partial = Design(residuals(slopes.T, basis).T)
        target = residuals(target, basis)
        scale = sum_squares(partial.resid(target)) / (partial.df - basis.shape[1])
        estimate = dict(zip(self.names, partial.params(target).tolist(), strict=True))
        return estimate, partial.cov(scale)

    def _search(self) -> tuple[dict[str, float], Array]:
        """With AR(1) errors the sum of squares may have several minima, some very narrow."""
        [name] = self.names
        dynamics = self.dynamics

        def ssr(rho: float) -> float:
            return float(sum_squares(self.resid({name: rho})))

        # Durbin's regression, which ignores the common factor, locates a narrow minimum.
        errors = dynamics.series - self._mean_offset
        basis = span(np.hstack([self.free[1:], self.free[:-1]]), rescale=False)
        now, before = residuals(np.array([errors[1:], errors[:-1]]), basis)
        slope = now @ before / (before @ before)
        error = np.sqrt(sum_squares(now - slope * before) / (before @ before) / len(now))
        steps = np.sinh(np.linspace(-4, 4, 17))
        grid = np.unique(np.append(np.linspace(-1.22, 1.23, 26), slope + error * steps))
        best = int(np.argmin([ssr(rho) for rho in grid]))
        ends = grid[[max(best - 1, 0), min(best + 1, len(grid) - 1)]] - grid[best]
        shift = optimize.minimize_scalar(
            lambda step: ssr(grid[best] + step),
            bounds=ends,
            method="bounded",
            options={"xatol": 1e-9 * np.ptp(ends)},
        ).x
        rho = float(grid[best] + shift)
        step = 0.01 * error
        curvature = (ssr(rho + step) + ssr(rho - step) - 2 * ssr(rho)) / step**2
        variance = 2 * ssr(rho) / len(now) / curvature if curvature > 0 else error**2
        return {name: rho}, np.array([[variance]])

    def space(self, estimate: Point, cov: Array) -> Space:
        """Wide, but fine near the estimate, where the p-value can peak like a needle."""
        limit = self.dynamics.largest_root
        if self.dynamics.order == 1:
            return StandardizedCoordinates(estimate, cov).between(-limit, limit)

        middle = self._within(estimate, limit)
        limit = max(limit, 1.001 * self._modulus(middle))
        wide = StandardizedCoordinates(middle, cov).whole(REACH, even=1)
        return wide.where(
            lambda theta: self._is_within(theta, limit),
            f"{name_range(self.names)} within {REACH:g} standard errors of the estimate, and no "
            f"faster explosion than {limit:.4g} a period",
        )

    def is_within_limit(self, theta: Point) -> bool:
        return self._is_within(theta, self.dynamics.largest_root)

    def _is_within(self, theta: Point, limit: float) -> bool:
        """Coefficients this small need no roots, which a search would find thousands of times."""
        is_small = abs(self.lam(theta)).sum() <= 1 <= limit
        return bool(is_small or self._modulus(theta) <= limit)

    def _modulus(self, theta: Point) -> float:
        return float(abs(inverse_roots(-self.lam(theta))).max())

    def _within(self, estimate: Point, limit: float) -> Point:
        """The estimate or, if it explodes faster than `limit`, a point near it that does not.

        If the hypothesis leaves no such point, the estimate stays, and the space widens to it.
        """
        if self._modulus(estimate) <= limit:
            return estimate
        # Paths on which all roots shrink together, from each extreme to zero, cross most nulls.
        shrinking = np.linspace(0, 1, 400)[:, None, None] ** np.arange(1, self.dynamics.order + 1)
        paths = shrinking * self.dynamics.extreme_lags
        misses = residuals(paths - self._lam_offset, span(self._lam_basis))
        nearest = np.argmin(sum_squares(misses), axis=0)
        candidates = [self.nearest(paths[i, j]) for j, i in enumerate(nearest)]
        inside = min(candidates, key=self._modulus)
        if self._modulus(inside) > limit:
            return min(inside, estimate, key=self._modulus)
        good = self._vector(inside)
        bad = self._vector(estimate)
        for _ in range(20):
            middle = (good + bad) / 2
            if self._modulus(dict(zip(self.names, middle, strict=True))) <= limit**0.99:
                good = middle
            else:
                bad = middle
        return dict(zip(self.names, good.tolist(), strict=True))
