"""Tests of linear restrictions on a vector autoregression (Dufour and Jouini 2006).

Replications start from the data's first rows, so no root need be stationary. The nuisance
parameters are the free coefficients and the Cholesky factor of the errors' covariance.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mmcmodels.base.parametric import TwoStageExperiment, wald
from mmcmodels.base.request import Request
from mmcmodels.base.restriction import Restriction
from mmcmodels.base.sampled import SampleExperiment
from mmcmodels.core.linalg import Design, factor_by_qr, residuals
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.standardized import StandardizedCoordinates
from mmcmodels.induced.combine import Subtest, f_subtest, f_tail, t_pvalue, t_subtest
from mmcmodels.models.var.estimation import under_null
from mmcmodels.models.var.roots import NonExplosiveCoordinates
from mmcmodels.models.var.statistics import SIGNED, Kind, VARMoments, VARStatistics
from mmcmodels.models.var.system import VARSystem, root_names, root_of

_NAMES: dict[Kind, str] = {
    "wald": "Wald",
    "t": "t ratio",
    "f": "F ratio",
    "lr": "likelihood ratio",
    "score": "score",
    "signed-score": "signed root of the score statistic",
    "conditional": "t ratio, given that no root is above 1",
}


@dataclass(frozen=True)
class _Noise:
    by_row: Array  # (rows, series, samples), for the recursion
    by_sample: Array  # (samples, series, rows), for the regression
    squares: Array


@dataclass(frozen=True)
class _Samples:
    moments: VARMoments
    squares: Array  # the sum of the squared standardised shocks at the point


def _squares(shocks: Array, root: Array) -> Array:
    """The sum of the squared standardised shocks, from shape (samples, rows, series)."""
    standardised = shocks @ np.linalg.inv(root).T
    return np.einsum("ntk,ntk->n", standardised, standardised)


class Restrictions(SampleExperiment[_Noise, _Samples]):
    """The fit statistic is a likelihood ratio of the nuisance point within the null."""

    exact_because = "given the first rows, the data and the replications are paths of one model"

    def __init__(
        self,
        system: VARSystem,
        endog: Array,
        labels: list[str],
        restriction: Restriction,
        kind: Kind,
        *,
        explosive: bool = True,
    ) -> None:
        self.system = system
        self.kind = kind
        self.nobs = system.nobs
        self.noise_shape = (system.nobs, system.size)
        self.block_bytes = 2**19 // system.order  # the regression holds every lag of a block
        self.statistic_name = _NAMES[kind]
        self.signed = kind in SIGNED
        self.alternative = "absolute" if self.signed else "greater"
        self._design = system.design(endog)
        self._y = endog[system.order :]
        self._statistics = VARStatistics(system, restriction.matrix, all_lags=kind == "conditional")
        free, self._offset, basis = restriction.solved
        everything = restriction.names + root_names(labels)
        self._names = self._searched(restriction, free + root_names(labels))
        self._basis = basis[:, np.isin(free, self._names)]
        values, cov = under_null(system, endog, restriction)
        places = pd.Index(everything).get_indexer(self._names)
        estimate = dict(zip(self._names, values[places].tolist(), strict=True))
        self._of_data, _ = self._statistics.of_samples(self._at(estimate)[0], endog[None])
        if not estimate:
            return
        cov = cov[np.ix_(places, places)]
        scales = [f"chol({label}, {label})" for label in labels]
        if explosive:
            self.start_from(StandardizedCoordinates(estimate, cov, scales))
        else:
            self.start_from(NonExplosiveCoordinates(estimate, cov, scales, *self._lags_by_point()))

    def _searched(self, restriction: Restriction, free: list[str]) -> list[str]:
        return free

    def _lags_by_point(self) -> tuple[Array, Array]:
        """The lag coefficients at a nuisance point of zero, and their slopes."""
        system = self.system
        lags = slice(-system.first.size, None)
        slopes = np.pad(self._basis, ((0, 0), (0, len(self._names) - self._basis.shape[1])))
        return (
            self._offset.reshape(system.size, -1)[:, lags],
            slopes.reshape(system.size, system.width, -1)[:, lags],
        )

    def _of(self, kind: Kind) -> float:
        return float(self._statistics.of(kind, self._of_data)[0])

    @at_last_point
    def _at(self, theta: Point) -> tuple[Array, Array]:
        """The coefficients, and the factor of the covariance."""
        values = np.array([theta[name] for name in self._names])
        count = self._basis.shape[1]
        coefs = self._offset + self._basis @ values[:count]
        return coefs.reshape(self.system.size, -1), root_of(values[count:], self.system.size)

    def prepare(self, noise: Array) -> _Noise:
        return _Noise(
            by_row=np.ascontiguousarray(noise.transpose(1, 2, 0)),
            by_sample=np.ascontiguousarray(noise.transpose(0, 2, 1)),
            squares=np.einsum("ntk,ntk->n", noise, noise),
        )

    def samples(self, theta: Point, noise: _Noise) -> _Samples:
        coefs, root = self._at(theta)
        paths = np.ascontiguousarray(self.system.paths(coefs, root @ noise.by_row).T)
        moments = self._statistics.moments(coefs, paths, root @ noise.by_sample)
        return _Samples(moments, noise.squares)

    def data(self, theta: Point) -> _Samples:
        coefs, root = self._at(theta)
        return _Samples(self._of_data, _squares((self._y - self._design @ coefs.T)[None], root))

    def statistics(self, theta: Point, samples: _Samples) -> tuple[Array, Array]:
        first_stage = self._statistics.first_stage_statistic(
            samples.moments, self._at(theta)[1], samples.squares
        )
        return self._statistics.of(self.kind, samples.moments), first_stage

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        value = self._observed
        if self.signed:
            ratio = self._of("t")
            return {"Wald t": (ratio, t_pvalue(ratio, np.inf, alternative))}
        count = self._statistics.count
        ratio = self._of("f")
        df = self.system.size * self._statistics.df  # as in statsmodels' test_causality
        tests = {
            "F": (ratio, float(f_tail(ratio, count, df))),
            "Wald": (count * ratio, float(special.chdtrc(count, count * ratio))),
        }
        if self.kind == "f":
            return dict(reversed(tests.items()))
        if name := {"lr": "LR", "score": "Score"}.get(self.kind):
            tests[name] = (value, float(special.chdtrc(count, max(value, 0))))
        return tests


def untested_regressors(system: VARSystem, restriction: Restriction) -> Array:
    """For each column of an equation: whether it is exogenous, and in no restriction."""
    is_involved = restriction.matrix.reshape(-1, system.width).any(axis=0)
    return ~is_involved & (np.arange(system.width) < system.regressors.shape[1])


class ConditionalRestrictions(Restrictions):
    """With normal errors, the covariance and the untested regressors need not be searched.

    Given the other coefficients, the fit on those regressors and the residuals' cross-products are
    sufficient for them. So each replication keeps both, and draws only the residuals' directions.
    """

    exact_because = (
        "given the other coefficients, the residuals' directions are uniform, and independent of "
        "their cross-products and of the fit"
    )

    def _searched(self, restriction: Restriction, free: list[str]) -> list[str]:
        self._is_fitted = untested_regressors(self.system, restriction)
        self._fitted = Design(self._design[:, self._is_fitted])
        kept = np.array(restriction.names)[~np.tile(self._is_fitted, self.system.size)]
        return [name for name in free if name in kept]

    @at_last_point
    def _at(self, theta: Point) -> tuple[Array, Array]:
        values = np.array([theta[name] for name in self._names])
        coefs = (self._offset + self._basis @ values).reshape(self.system.size, -1)
        shocks = self._y.T - coefs @ self._design.T
        coefs[:, self._is_fitted] = self._fitted.params(shocks)
        return coefs, factor_by_qr(self._fitted.resid(shocks)[None])[..., 0] / np.sqrt(self.nobs)

    def prepare(self, noise: Array) -> _Noise:
        rest = residuals(np.ascontiguousarray(noise.swapaxes(1, 2)), self._fitted.basis)
        roots = np.linalg.cholesky(rest @ rest.swapaxes(1, 2) / self.nobs)
        return super().prepare((np.linalg.inv(roots) @ rest).swapaxes(1, 2))


class CustomVAR(TwoStageExperiment):
    """A statistic of the user's, with the same fit statistic."""

    def __init__(self, request: Request, system: VARSystem) -> None:
        self._statistics = VARStatistics(system, request.restriction.matrix)
        super().__init__(request, request.own_statistic)

    def _first_stage_statistics(self, theta: Point, samples: Array) -> Array:
        if self._held:  # only the base can tell whether the fit depends on them
            return super()._first_stage_statistics(theta, samples)
        coefs, root = self.model._matrices(self._params(theta))
        moments, shocks = self._statistics.of_samples(coefs, samples)
        return self._statistics.first_stage_statistic(moments, root, _squares(shocks, root))

    def observed_fit(self, theta: Point) -> float:
        if self._held:
            return super().observed_fit(theta)
        return float(self._first_stage_statistics(theta, self.model.endog[None])[0])


def by_equation(request: Request, labels: list[str], df: int) -> dict[str, Subtest]:
    """The classical test of each equation's restrictions, and of those that link equations."""
    restriction = request.restriction
    results = request.results
    params = results.estimate.params
    cov = results.estimate.cov
    touches = abs(restriction.matrix).reshape(len(restriction), len(labels), -1).sum(axis=2) > 0
    owners = [labels[row.argmax()] if row.sum() == 1 else "across equations" for row in touches]
    parts = {}
    for owner in dict.fromkeys(owners):
        rows = np.array(owners) == owner
        own = Restriction(restriction.matrix[rows], restriction.values[rows], restriction.names)
        if len(own) > 1:
            parts[owner] = f_subtest(wald(params, cov, own) / len(own), len(own), df, results.nobs)
            continue
        [row] = own.matrix
        error = float(np.sqrt(row @ cov @ row))
        parts[owner] = t_subtest(
            float(row @ params), error, own.values[0], df, results.nobs, request.alternative
        )
    return parts
