"""Tests of a system of regressions by a statistic of the user's."""

import functools

import numpy as np

from mmcmodels.base.hook_validation import overridden
from mmcmodels.base.parametric import ParametricExperiment
from mmcmodels.base.request import Request
from mmcmodels.core import limits
from mmcmodels.core.linalg import cholesky_scaled, span, sum_squares
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.spaces import Space, TooLarge
from mmcmodels.models.sure.covariance import definite
from mmcmodels.models.sure.first_stage import CovarianceFirstStage
from mmcmodels.models.sure.system import cross_products


class CustomSURE(ParametricExperiment):
    """Adds a fit statistic that needs no joint fit, so serves equations of any periods."""

    def __init__(self, request: Request) -> None:
        super().__init__(request, request.own_statistic)
        self._is_plain = not overridden(
            self.model, "simulate", "predict", "param_names", "invariant_params", "ancillary"
        )
        self._covariance_first_stage = CovarianceFirstStage(self.model.system)

    def near_estimate(self, radius: float) -> Space:
        if len(self._names) > limits.NUISANCE_PARAMETERS:
            return TooLarge(dict.fromkeys(self._names, (-np.inf, np.inf)))
        return super().near_estimate(radius)

    @functools.cached_property
    def _searched_means(self) -> Array:
        """The directions in which the search moves the coefficients, in orthonormal coordinates."""
        names = self.model.exog_names
        columns = [j for j, name in enumerate(self._free) if name in self._names and name in names]
        return span(np.linalg.solve(self.model.system.to_params, self._basis[:, columns]))

    def _first_stage_statistics(self, theta: Point, samples: Array) -> Array:
        """A term for the covariance and, if they are searched, a Wald term for the coefficients."""
        if not self._is_plain:
            return super()._first_stage_statistics(theta, samples)
        system = self.model.system
        params = self._params(theta)
        root = self.model._root(params)
        gaps, resid = system.ols_by_rows(samples - self.model.predict(params))
        first_stage = self._covariance_first_stage(cross_products(resid), root)
        if not self._searched_means.size:
            return first_stage
        cov = definite(root @ root.T)[np.ix_(system.owner, system.owner)] * system.cross
        whiten = np.linalg.inv(cholesky_scaled(cov))
        directions = np.linalg.qr(whiten @ self._searched_means)[0]
        return first_stage + sum_squares(gaps.T @ (whiten.T @ directions))

    def observed_fit(self, theta: Point) -> float:
        if not self._is_plain:
            return super().observed_fit(theta)
        return float(self._first_stage_statistics(theta, self.model.endog[None])[0])
