"""The diagnostics of `OLS`, adapted to the innovations of a fitted time-series regression."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from scipy import special

from mmcmodels.base.request import Request
from mmcmodels.base.subtests import EACH_IS_SIMULATED, BuiltInSubtests, Subtests
from mmcmodels.core.linalg import residuals
from mmcmodels.core.types import Array
from mmcmodels.engine.experiment import Experiment
from mmcmodels.models.common.residuals import diagnostics
from mmcmodels.models.common.residuals.diagnostics import Chosen
from mmcmodels.models.common.residuals.statistics import Diagnostic

HYPOTHESES = {
    "normality": "the innovations follow the stated distribution",
    "homoskedasticity": "the innovations have one variance",
    "no_autocorrelation": "the innovations are not autocorrelated",
    "no_arch": "the squared innovations are not autocorrelated",
    "stability": "the regressors' coefficients have no break",
    "no_outliers": "no innovation is an outlier",
    "specification": "all the assumptions on the innovations hold",
}
_SPARE_LAGS = 4  # beyond the order: the fit leaves little autocorrelation at its own lags


def _after_projection(compute: Callable[[Array], Array], basis: Array, resid: Array) -> Array:
    return compute(residuals(resid, basis))


def _portmanteau_tail(df: int, value: float, resid: Array, alternative: str) -> float:
    return float(special.chdtrc(df, value))


def _adapted(name: str, usual: Diagnostic, basis: Array, spare_lags: int) -> Diagnostic:
    if name == "ljung-box":
        tail = functools.partial(_portmanteau_tail, spare_lags) if spare_lags > 0 else None
        return dataclasses.replace(usual, asymptotic=tail)
    if name not in ("sup-f", "studentized"):
        return usual
    # These two take residuals that are orthogonal to the regressors, which innovations need not be.
    compute = functools.partial(_after_projection, usual.compute, basis)
    # Andrews's limit is for a break in all the coefficients, those of the dynamics included.
    return Diagnostic(compute, None if name == "sup-f" else usual.asymptotic)


@dataclass(frozen=True)
class DiagnosticFamily:
    """A model's diagnostics: all of OLS's, but for its own statistics of autocorrelation."""

    of_autocorrelation: tuple[str, ...]

    @property
    def by_hypothesis(self) -> Mapping[str, tuple[str, ...]]:
        return diagnostics.BY_HYPOTHESIS | {"no_autocorrelation": self.of_autocorrelation}

    @property
    def tested_by(self) -> Mapping[str, str]:
        return {name: key for key, names in self.by_hypothesis.items() for name in names}

    def _names(self, request: Request) -> tuple[str, ...]:
        return self.by_hypothesis.get(str(request.name), tuple(self.tested_by))

    @staticmethod
    def with_lags(request: Request, nobs: int, order: int) -> Request:
        """With the option ``lags`` filled in."""
        usual = max(diagnostics.usual_lags(nobs), min(order + _SPARE_LAGS, nobs // 3))
        return dataclasses.replace(request, options={"lags": usual, **request.options})

    @staticmethod
    def _adapt(chosen: Chosen, request: Request, basis: Array, order: int) -> Chosen:
        spare_lags = int(request.options["lags"]) - order
        return {name: _adapted(name, d, basis, spare_lags) for name, d in chosen.items()}

    def choose(self, request: Request, basis: Array, order: int) -> Chosen:
        """For innovations with the rows of `basis`, after `order` dynamic coefficients."""
        request = self.with_lags(request, len(basis), order)
        is_overall = request.name == "specification"
        chosen = diagnostics.choose(request, self._names(request), basis, combined=is_overall)
        return self._adapt(chosen, request, basis, order)

    def each_alone(
        self, request: Request, basis: Array, order: int, build: Callable[[Chosen], Experiment]
    ) -> Subtests:
        request.require_two_sided()
        request = self.with_lags(request, len(basis), order)
        usual = diagnostics.available(request, self._names(request), basis)
        chosen = self._adapt(usual, request, basis, order)
        parts = {name: build({name: diagnostic}) for name, diagnostic in chosen.items()}
        return BuiltInSubtests(parts, exact_because=EACH_IS_SIMULATED)
