"""Diagnostics of the innovations of a regression with MA errors."""

import functools

import numpy as np

from mmcmodels.core.linalg import back_substitute
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import SearchHints
from mmcmodels.models.common.innovations import DiagnosticFamily
from mmcmodels.models.common.residuals import diagnostics
from mmcmodels.models.ma.banded import whiten_banded
from mmcmodels.models.ma.experiments import FromErrors, MANull
from mmcmodels.models.ma.likelihood import MALikelihood

FAMILY = DiagnosticFamily(of_autocorrelation=("ljung-box",))


class InnovationDiagnostics(FromErrors):
    """Every sample is fitted by ML, so that its innovations' direction depends on ψ alone."""

    _hints = SearchHints(refits=True)
    block_bytes = 2**21

    def __init__(self, null: MANull, chosen: diagnostics.Chosen) -> None:
        super().__init__(null)
        self.default_nuisance = "two-stage"
        self.same_null_law = False
        self.chosen = chosen
        diagnostics.describe(self, chosen)

    def _innovations(self, errors: Array) -> Array:
        basis = self.design.basis
        likelihood = MALikelihood(errors, basis, self.order, 1e-5, is_quick=self.order > 1)
        psi, _ = likelihood.maximize()
        factor = likelihood.factor(np.arange(len(psi)), psi)[0]
        count = basis.shape[1]
        gls = back_substitute(factor[:count, :count], factor[-1, :count])
        resid = likelihood.rows - gls.T @ basis.T
        return whiten_banded(resid[None], psi)[0][0]

    def _statistics(self, errors: Array, unit: float) -> Array:
        return diagnostics.statistics(self.chosen, self._innovations(errors))

    @functools.cached_property
    def _resid(self) -> Array:
        return self._innovations(self.y[None])

    @functools.cached_property
    def _values(self) -> Array:
        return diagnostics.statistics(self.chosen, self._resid)[0]

    def observed(self, theta: Point) -> Array:  # type: ignore[override]
        return self._values

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return diagnostics.usual_tests(self.chosen, self._values, self._resid[0], alternative)
