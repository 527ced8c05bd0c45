"""Diagnostics of a system, from each equation's own OLS residuals.

Alone, an equation is a classical regression whatever its ties to the others, so its tests are
exact. The joint distribution of several equations' statistics depends on their correlations.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mmcmodels.base.request import Request
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.spaces import Space
from mmcmodels.models.common.diagnostic_table import OVERALL
from mmcmodels.models.common.residuals import diagnostics
from mmcmodels.models.common.residuals.diagnostics import ResidualExperiment
from mmcmodels.models.sure.covariance import Covariance, definite
from mmcmodels.models.sure.first_stage import CovarianceFirstStage
from mmcmodels.models.sure.system import SURESystem, cross_products, residual_covariance

HYPOTHESES = {
    "normality": "the errors follow the stated distribution",
    "homoskedasticity": "each equation's errors have one variance",
    "no_autocorrelation": "each equation's errors are not autocorrelated",
    "no_arch": "each equation's squared errors are not autocorrelated",
    "stability": "each equation's coefficients have no break",
    "no_outliers": "no row of an equation is an outlier",
    "specification": "all the assumptions on the errors hold",
}
OPTIONS = ("lags", "equation")


class EquationResiduals(NamedTuple):
    position: int
    test: ResidualExperiment


def by_equation(
    request: Request, system: SURESystem, y: Array, labels: Sequence[str], wanted: Sequence[str]
) -> dict[str, EquationResiduals]:
    """Each wanted equation's own test, where its design allows one; at least one."""
    names = diagnostics.BY_HYPOTHESIS.get(str(request.name), tuple(diagnostics.TESTED_BY))
    is_overall = request.name == "specification"
    resid = system.ols_by_rows(y[None])[1][0]
    found = {}
    errors = []
    for label in wanted:
        i = list(labels).index(label)
        rows = system.present[:, i]
        basis = system.designs[i].basis[rows]
        try:
            chosen = diagnostics.choose(request, names, basis, combined=is_overall)
        except NotAvailableError as error:
            errors.append(error)
            continue
        found[label] = EquationResiduals(i, ResidualExperiment(chosen, resid[rows, i], basis, ()))
    if not found:
        raise errors[0]
    return found


class JointDiagnostics(BuiltInExperiment):
    """The smallest p-value over the equations. Its nuisance parameters are their correlations."""

    exact_because = "given the correlations, the residuals are free of coefficients and scales"

    def __init__(
        self,
        system: SURESystem,
        y: Array,
        labels: Sequence[str],
        parts: Mapping[str, EquationResiduals],
    ) -> None:
        self.default_nuisance = "two-stage"
        self.system = system
        self.parts = parts
        self.nobs = system.nobs
        self.noise_shape = y.shape
        self._y = y
        self._sigma = definite(residual_covariance(system, y))
        self._first_stage_statistic = CovarianceFirstStage(system)
        self.covariance = Covariance(labels, system.membership, system.membership)
        self.space = self.covariance.whole(self._sigma)
        self.components = {
            f"{label}: {name}": diagnostic.alternative
            for label, part in parts.items()
            for name, diagnostic in part.test.chosen.items()
        }
        self.statistic_name = f"smallest p-value of {len(self.components)} diagnostics"

    @at_last_point
    def _root(self, theta: Point) -> Array:
        return self.covariance.root(theta)

    @functools.cached_property
    def _observed(self) -> Array:
        return np.hstack([part.test.observed({}) for part in self.parts.values()])

    def observed(self, theta: Point) -> Array:
        return self._observed

    def simulated(self, theta: Point, noise: Array) -> Array:
        errors = noise @ self._root(theta).T
        present = self.system.present
        return np.column_stack(
            [test.simulated({}, errors[:, present[:, i], i]) for i, test in self.parts.values()]
        )

    def _first_stage_statistics(self, theta: Point, errors: Array) -> Array:
        products = cross_products(self.system.ols_by_rows(errors)[1])
        return self._first_stage_statistic(products, self._root(theta), self.covariance.groups)

    def observed_fit(self, theta: Point) -> float:
        return float(self._first_stage_statistics(theta, self._y[None])[0])

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        return self.simulated(theta, noise), self._first_stage_statistics(
            theta, noise @ self._root(theta).T
        )

    def estimate(self) -> Point:
        point = self.covariance.point(self._sigma).tolist()
        return dict(zip(self.covariance.names, point, strict=True))

    def admits(self, theta: Point) -> bool:
        return self.covariance.admits(theta)

    def near_estimate(self, radius: float) -> Space:
        return self.covariance.near(self._sigma, self.nobs, radius)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return {
            f"{label}: {name}": numbers
            for label, (_, test) in self.parts.items()
            for name, numbers in test.asymptotic(test.alternative).items()
        }


def worst_equations(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """For each row, the equation with the smallest p-value, and Bonferroni's bound for all."""
    rows = {}
    for name in [*diagnostics.TESTED_BY, OVERALL]:
        found = {label: table.loc[name] for label, table in tables.items() if name in table.index}
        if not found:
            continue
        across = pd.DataFrame(found).T.infer_objects()
        label = across.sort_values(["pvalue", "pvalue_asymptotic"], kind="stable").index[0]
        smallest = across[["pvalue_asymptotic", "pvalue"]].min()
        bounds = np.minimum(len(across) * smallest, 1.0)
        rows[name] = {**across.loc[label], **bounds, "equation": label}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("test")
