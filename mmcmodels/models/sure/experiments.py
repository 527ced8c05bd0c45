"""Experiments for a system of regressions. Every law here is free of the coefficients."""

import functools
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from mmcmodels.base.parametric import wald_pvalue
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import log_det, whiten
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.spaces import Space
from mmcmodels.models.sure.covariance import Covariance, definite
from mmcmodels.models.sure.misfit import CovarianceMisfit
from mmcmodels.models.sure.system import Moments, System, cross_products, residual_covariance

RestrictionStatistic: TypeAlias = Literal["wald", "t", "ols", "lr"]

_NAMES: dict[RestrictionStatistic, str] = {
    "wald": "FGLS Wald",
    "t": "FGLS t ratio",
    "ols": "OLS Wald",
    "lr": "likelihood ratio",
}


class LinearRestrictions(BuiltInExperiment):
    """Wald statistics by FGLS or OLS, and the likelihood ratio."""

    exact_because = "given the covariance up to scale, the statistic is free of the coefficients"
    same_null_law = True
    block_bytes = 2**19

    def __init__(
        self,
        system: System,
        y: Array,
        labels: Sequence[str],
        restriction: Restriction,
        statistic: RestrictionStatistic,
    ) -> None:
        self.system = system
        self.kind = statistic
        self.count = len(restriction)
        self._y = y
        self.noise_shape = y.shape
        self._misfit = CovarianceMisfit(system)
        self.nobs = system.nobs
        self.signed = statistic == "t"
        self.alternative = "absolute" if self.signed else "greater"
        self.statistic_name = _NAMES[statistic]
        self.rows = restriction.matrix @ system.to_params
        self.sigma = residual_covariance(system, y)
        self.covariance = Covariance(
            labels, restriction.reduced() @ system.to_params, system.membership
        )
        if self.covariance.names:
            self.space = self.covariance.whole(definite(self.sigma))
        self._sandwich = None
        if statistic == "ols":
            blocks = system.membership[:, None, :] * self.rows
            self._sandwich = np.einsum("iak,jbk->abij", blocks @ system.cross, blocks)
        with np.errstate(all="ignore"):
            ratios, _ = self._statistics(self.prepare(y[None]), restriction.values[:, None])
        self._observed = float(ratios[0])
        if not np.isfinite(self._observed):
            raise NotAvailableError(
                f"The covariance of these {self.count} restrictions is singular, with "
                f"{system.nobs} periods. Use induced_test."
            )

    def prepare(self, noise: Array) -> Moments | Array:
        return self.system.moments(noise) if self.system.is_balanced else noise

    def _statistics(self, errors: Moments | Array, values: Array | float) -> tuple[Array, Array]:
        """Each sample's statistic, and the cross-products of its OLS residuals."""
        system = self.system
        if isinstance(errors, Moments):
            coefficients, resid = system.ols(errors)
            products = resid.products()
        else:
            coefficients, by_rows = system.ols_by_rows(errors)
            products = cross_products(by_rows)
        gaps = self.rows @ coefficients - values
        if self.kind == "lr":
            free = system.iterate(resid, self.rows[:0], gaps[:0])[1]
            rise = system.iterate(resid, self.rows, gaps)[1] - free
            return system.nobs * np.maximum(rise, 0), products
        if self._sandwich is not None:
            cov = np.tensordot(self._sandwich, system.unbiased(products), 2)
        else:
            cov, gaps = system.gls_gaps(
                system.gls_panel(resid, products / system.nobs, self.rows), gaps
            )
        [ratios] = whiten(cov, gaps[None])
        return (ratios[0] if self.signed else (ratios**2).sum(axis=0)), products

    def observed(self, theta: Point) -> float:
        return self._observed

    def _under(self, root: Array, noise: Moments | Array) -> tuple[Array, Array]:
        errors = noise.mixed(root) if isinstance(noise, Moments) else noise @ root.T
        return self._statistics(errors, 0.0)

    def simulated(self, theta: Point, noise: Moments | Array) -> Array:
        return self._under(self.covariance.root(theta), noise)[0]

    @functools.cached_property
    def _products(self) -> Array:
        return cross_products(self.system.ols_by_rows(self._y[None])[1])

    def observed_fit(self, theta: Point) -> float:
        root = self.covariance.root(theta)
        return float(self._misfit(self._products, root, self.covariance.groups)[0])

    def simulated_with_fit(self, theta: Point, noise: Moments | Array) -> tuple[Array, Array]:
        root = self.covariance.root(theta)
        statistics, products = self._under(root, noise)
        return statistics, self._misfit(products, root, self.covariance.groups)

    def estimate(self) -> Point:
        point = self.covariance.point(definite(self.sigma)).tolist()
        return dict(zip(self.covariance.names, point, strict=True))

    def admits(self, theta: Point) -> bool:
        return self.covariance.admits(theta)

    def near_estimate(self, radius: float) -> Space:
        return self.covariance.near(definite(self.sigma), self.nobs, radius)

    def bound(self, noise: Moments) -> Array | None:
        """The ratio that tests the true coefficients against the regression on all regressors."""
        if self.kind != "lr":
            return None
        return self.system.nobs * (log_det(noise.products()) - log_det(noise.outside))

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        if self.signed:
            pvalue = wald_pvalue(self._observed, 1, alternative)
        else:
            pvalue = float(special.chdtrc(self.count, self._observed))
        return {self.statistic_name: (self._observed, pvalue)}


class Independence(BuiltInExperiment):
    """Under independence, neither statistic depends on the variances."""

    exact_because = "the statistic is free of the coefficients and of each equation's scale"
    signed = False

    def __init__(self, system: System, y: Array, statistic: Literal["lm", "lr"]) -> None:
        self.system = system
        self.kind = statistic
        self.noise_shape = y.shape
        self.statistic_name = "Breusch-Pagan LM" if statistic == "lm" else "likelihood ratio"
        self._pairs = np.nonzero(np.triu(system.overlap > 1, 1))
        if not len(self._pairs[0]):
            raise NotAvailableError(
                "No two equations share two periods, so none can be correlated."
            )
        self._observed = float(self.simulated({}, y[None])[0])

    def observed(self, theta: Point) -> float:
        return self._observed

    def simulated(self, theta: Point, noise: Array) -> Array:
        system = self.system
        i, j = self._pairs
        if self.kind == "lr":
            coefficients, resid = system.ols(system.moments(noise))
            joint = system.iterate(resid, np.empty((0, len(coefficients))), coefficients[:0])[1]
            return system.nobs * (np.log(np.diagonal(resid.products())).sum(axis=1) - joint)
        _, by_rows = system.ols_by_rows(noise)
        squares = (by_rows**2).transpose(0, 2, 1) @ system.present  # over the periods shared
        return (
            cross_products(by_rows)[i, j].T ** 2
            / (squares[:, i, j] * squares[:, j, i])
            @ system.overlap[i, j]
        )

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        pvalue = float(special.chdtrc(len(self._pairs[0]), self._observed))
        return {self.statistic_name: (self._observed, pvalue)}
