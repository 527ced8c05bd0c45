"""Experiments for a system of regressions. Every distribution here is free of the coefficients."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from scipy import linalg, special

from mmcmodels.base.parametric import wald_pvalue
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import log_det, residuals, upper_factor, whiten
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.spaces import Space
from mmcmodels.models.sure.covariance import Covariance, definite
from mmcmodels.models.sure.first_stage import CovarianceFirstStage
from mmcmodels.models.sure.null_wald import Frame, NullWald
from mmcmodels.models.sure.system import (
    SUREMoments,
    SURESystem,
    cross_products,
    residual_covariance,
)
from mmcmodels.models.sure.uniform import Uniform

RestrictionStatistic: TypeAlias = Literal["wald", "t", "ols", "lr", "score", "signed-score"]

_NAMES: dict[RestrictionStatistic, str] = {
    "wald": "FGLS Wald",
    "t": "FGLS t ratio",
    "ols": "OLS Wald",
    "lr": "likelihood ratio",
    "score": "score",
    "signed-score": "signed root of the score statistic",
}
SCORES = ("score", "signed-score")


_SANDWICH_CELLS = 2**22


class _Restrictions(BuiltInExperiment):
    """What the tests of linear restrictions share."""

    same_null_law = True
    _observed: float

    def __init__(self, system: SURESystem, count: int, statistic: RestrictionStatistic) -> None:
        self.system = system
        self.kind = statistic
        self.count = count
        self.nobs = system.nobs
        self.signed = statistic in ("t", "signed-score")
        self.alternative = "absolute" if self.signed else "greater"
        self.statistic_name = _NAMES[statistic]

    def _singular(self) -> NotAvailableError:
        return NotAvailableError(
            f"The covariance of these {self.count} restrictions is singular, with "
            f"{self.nobs} periods. Use induced_test."
        )

    def _from_ratios(self, ratios: Array) -> Array:
        return ratios[0] if self.signed else (ratios**2).sum(axis=0)

    def observed(self, theta: Point) -> float:
        return self._observed

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        if self.signed:
            pvalue = wald_pvalue(self._observed, 1, alternative)
        else:
            pvalue = float(special.chdtrc(self.count, self._observed))
        return {self.statistic_name: (self._observed, pvalue)}


class UniformRestrictions(_Restrictions):
    """The statistics of `LinearRestrictions`, where they have no nuisance parameter."""

    exact_because = (
        "with common regressors and a uniform hypothesis, the statistic is free of the "
        "coefficients and of the covariance"
    )
    notes = (
        "The equations share their regressors and the hypothesis is uniform across them, so the "
        "statistic's distribution is free of the errors' covariance.",
    )

    def __init__(
        self, system: SURESystem, y: Array, uniform: Uniform, statistic: RestrictionStatistic
    ) -> None:
        super().__init__(system, uniform.target.size, statistic)
        self._tested = uniform.tested
        self.noise_shape = (system.nobs, uniform.mixtures.shape[1])
        if self.noise_shape[1] > system.df[0]:
            raise self._singular()
        # The data's errors may be nearly collinear, so their cross-products are never formed.
        resid = residuals(y.T, system.common).T
        triangle = upper_factor(resid @ uniform.mixtures)
        sizes = np.linalg.norm(resid, axis=0) @ abs(uniform.mixtures)
        if (abs(np.diag(triangle)) < 1e-10 * sizes).any():
            raise self._singular()
        gaps = uniform.tested.T @ y @ uniform.mixtures - uniform.target
        white = linalg.solve_triangular(triangle, gaps.T, trans="T").T * np.sign(np.diag(triangle))
        self._observed = float(self._statistics(white[..., None])[0])

    def _statistics(self, white: Array) -> Array:
        """From the gaps (tested, mixtures, n), whitened by the residuals' cross-products."""
        if self.kind in ("lr", *SCORES):
            roots = np.linalg.svd(white.transpose(2, 0, 1), compute_uv=False) ** 2
            if self.kind == "lr":
                return self.nobs * np.log1p(roots).sum(axis=1)
            score = self.nobs * (roots / (1 + roots)).sum(axis=1)
            return np.sign(white[0, 0]) * np.sqrt(score) if self.signed else score
        divisor = self.system.df[0] if self.kind == "ols" else self.nobs
        return self._from_ratios(np.sqrt(divisor) * white.reshape(self.count, -1))

    def simulated(self, theta: Point, noise: Array) -> Array:
        common = self.system.common
        products = cross_products(noise - common @ (common.T @ noise))
        gaps = (self._tested.T @ noise).transpose(1, 2, 0)
        white = whiten(np.ascontiguousarray(products), gaps)
        failed = ~np.isfinite(white).all(axis=(0, 1))
        return np.where(failed, np.nan, self._statistics(np.where(failed, 0.0, white)))


class LinearRestrictions(_Restrictions):
    """Wald statistics by FGLS or OLS, the likelihood ratio, and the score statistic.

    The last is Wald's with the covariance of the residuals under the null. Its first stage takes
    that covariance too, where the others take the one of the OLS residuals.
    """

    exact_because = "given the covariance up to scale, the statistic is free of the coefficients"
    block_bytes = 2**20

    def __init__(
        self,
        system: SURESystem,
        y: Array,
        labels: Sequence[str],
        restriction: Restriction,
        statistic: RestrictionStatistic,
    ) -> None:
        super().__init__(system, len(restriction), statistic)
        self.noise_shape = y.shape
        self._first_stage_statistic = CovarianceFirstStage(system)
        self.rows = restriction.matrix @ system.to_params
        self._ols_rows = self._tested_rows()
        self.count = len(self._ols_rows)
        self.sigma = residual_covariance(system, y)
        self.covariance = Covariance(
            labels, restriction.reduced() @ system.to_params, system.membership
        )
        if self.covariance.names:
            self.space = self.covariance.whole(definite(self.sigma))
        self._sandwich = None
        if statistic == "ols" and (self.count * system.size) ** 2 <= _SANDWICH_CELLS:
            blocks = system.membership[:, None, :] * self._ols_rows
            self._sandwich = np.einsum("iak,jbk->abij", blocks @ system.cross, blocks)
        with np.errstate(all="ignore"):
            ratios, self._products = self._statistics(
                self.prepare(y[None]), restriction.values[:, None]
            )
        self._observed = float(ratios[0])
        if not np.isfinite(self._observed):
            raise self._singular()
        self._null_wald = None if statistic in ("ols", "lr") else NullWald(system, self.rows)

    def _tested_rows(self) -> Array:
        return self.rows

    def prepare(self, noise: Array) -> SUREMoments | Array:
        return self.system.moments(noise) if self.system.is_balanced else noise

    def _by_ols(self, errors: SUREMoments | Array) -> tuple[Array, SUREMoments | Array, Array]:
        """The coefficients, the residuals in the form of `errors`, and their cross-products."""
        if isinstance(errors, SUREMoments):
            coefficients, resid = self.system.ols(errors)
            return coefficients, resid, resid.products()
        coefficients, by_rows = self.system.ols_by_rows(errors)
        return coefficients, by_rows, cross_products(by_rows)

    def _statistics(
        self, errors: SUREMoments | Array, values: Array | float
    ) -> tuple[Array, Array]:
        """Each sample's statistic, and the cross-products of the first stage's residuals."""
        system = self.system
        coefficients, resid, products = self._by_ols(errors)
        gaps = self.rows @ coefficients - values
        if self.kind == "lr":
            assert isinstance(resid, SUREMoments)
            free = system.iterate(resid, self.rows[:0], gaps[:0])[1]
            rise = system.iterate(resid, self.rows, gaps)[1] - free
            return system.nobs * np.maximum(rise, 0), products
        if self.kind == "ols":
            cov = self._ols_cov(system.unbiased(products))
        else:
            assert isinstance(resid, SUREMoments)
            if self.kind in SCORES:
                products = self._under_null(resid, products, gaps)
            cov, gaps = system.gls_gaps(
                system.gls_panel(resid, products / system.nobs, self.rows), gaps
            )
        [ratios] = whiten(cov, gaps[None])
        return self._from_ratios(ratios), products

    def _under_null(self, resid: SUREMoments, products: Array, gaps: Array) -> Array:
        """The residuals' cross-products after FGLS under the null, from those of OLS."""
        step = self.system.gls_step(resid, products, self.rows, gaps)
        return self.system.less(resid, step).products()

    def _ols_cov(self, sigmas: Array) -> Array:
        """The covariance of the gaps at OLS, for covariances (equations, equations, n)."""
        if self._sandwich is not None:
            return np.tensordot(self._sandwich, sigmas, 2)
        owners = np.ix_(self.system.owner, self.system.owner)
        each = [
            self._ols_rows @ (sigma[owners] * self.system.cross) @ self._ols_rows.T
            for sigma in sigmas.transpose(2, 0, 1)
        ]
        return np.stack(each, axis=-1)

    @at_last_point
    def _root(self, theta: Point) -> Array:
        return self.covariance.root(theta)

    @at_last_point
    def _frame(self, theta: Point) -> Frame:
        assert self._null_wald is not None
        return self._null_wald.frame(np.linalg.norm(self._root(theta), axis=1))

    def _under(self, theta: Point, noise: SUREMoments | Array) -> tuple[Array, Array]:
        root = self._root(theta)
        if not isinstance(noise, SUREMoments):
            return self._statistics(noise @ root.T, 0.0)
        errors = noise.mixed(root)
        if self._null_wald is None:
            return self._statistics(errors, 0.0)
        products = self.system.ols(errors)[1].products()
        if self.kind in SCORES:
            products = self._null_wald.under_null(self._frame(theta), errors, products)
        ratios = self._null_wald.ratios(self._frame(theta), errors, products)
        return self._from_ratios(ratios), products

    def simulated(self, theta: Point, noise: SUREMoments | Array) -> Array:
        return self._under(theta, noise)[0]

    def observed_fit(self, theta: Point) -> float:
        return float(
            self._first_stage_statistic(self._products, self._root(theta), self.covariance.groups)[
                0
            ]
        )

    def simulated_with_fit(self, theta: Point, noise: SUREMoments | Array) -> tuple[Array, Array]:
        statistics, products = self._under(theta, noise)
        return statistics, self._first_stage_statistic(
            products, self._root(theta), self.covariance.groups
        )

    def estimate(self) -> Point:
        point = self.covariance.point(definite(self.sigma)).tolist()
        return dict(zip(self.covariance.names, point, strict=True))

    def admits(self, theta: Point) -> bool:
        return self.covariance.admits(theta)

    def near_estimate(self, radius: float) -> Space:
        return self.covariance.near(definite(self.sigma), self.nobs, radius)

    def bound(self, noise: SUREMoments) -> Array | None:
        """The ratio that tests the true coefficients against the regression on all regressors."""
        if self.kind != "lr":
            return None
        return self.system.nobs * (log_det(noise.products()) - log_det(noise.outside))


class Independence(BuiltInExperiment):
    """Under independence, neither statistic depends on the variances."""

    exact_because = "the statistic is free of the coefficients and of each equation's scale"
    signed = False

    def __init__(self, system: SURESystem, y: Array, statistic: Literal["lm", "lr"]) -> None:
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
