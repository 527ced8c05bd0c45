"""Diagnostics of the innovations of a dynamic regression.

The distribution of the fit's own residuals depends on every parameter and on the start, so they get
a bootstrap. That of the enlarged regression's depends on the lag coefficients alone.
"""

import functools
from typing import NamedTuple

import numpy as np

from mmcmodels.base.request import Request
from mmcmodels.base.restriction import unrestricted
from mmcmodels.base.subtests import Subtests
from mmcmodels.core import limits
from mmcmodels.core.arguments import check_choice, check_count
from mmcmodels.core.linalg import cholesky, residuals, span, sum_squares
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment, Experiment
from mmcmodels.engine.spaces import Space, wald_set
from mmcmodels.models.ar.dynamics import Dynamics, ErrorDynamics, Null
from mmcmodels.models.ar.experiments import AtLagCoefficients
from mmcmodels.models.ar.recursion import Recursion
from mmcmodels.models.common.factors import lagged, leading_f
from mmcmodels.models.common.innovations import DiagnosticFamily
from mmcmodels.models.common.residuals import diagnostics
from mmcmodels.models.common.residuals.diagnostics import Chosen
from mmcmodels.models.common.residuals.statistics import window_products

FAMILY = DiagnosticFamily(of_autocorrelation=("breusch-godfrey", "ljung-box"))
OPTIONS = ("lags", "residuals")
_GAUSS_NEWTON_STEPS = 8


class Regressed(NamedTuple):
    """Samples' residuals on a `basis` that all share, and on `own` columns: (samples, k, rows).

    Together the two are orthonormal.
    """

    resid: Array
    own: Array
    basis: Array


def _regress(targets: Array, own: Array, basis: Array) -> Regressed:
    axes = np.linalg.qr(residuals(own, basis).swapaxes(1, 2))[0]
    rest = residuals(targets, basis)
    fitted = axes @ (rest[:, None] @ axes).swapaxes(1, 2)
    return Regressed(rest - fitted[..., 0], np.ascontiguousarray(axes.swapaxes(1, 2)), basis)


def _refit_error_dynamics(series: Array, regressors: Array, rho: float) -> Regressed:
    """Conditional least squares from `rho`. The own columns span the innovations' slopes."""
    basis = span(regressors)
    rhos = np.full((len(series), 1), rho)
    for _ in range(_GAUSS_NEWTON_STEPS):
        design = basis[1:] - rhos[..., None] * basis[:-1]
        target = series[:, 1:] - rhos * series[:, :-1]
        axes, triangle = np.linalg.qr(design)
        scores = target[:, None] @ axes
        errors = series - np.linalg.solve(triangle, scores.swapaxes(1, 2))[..., 0] @ basis.T
        resid = errors[:, 1:] - rhos * errors[:, :-1]
        slope = errors[:, :-1] - (errors[:, None, :-1] @ axes @ axes.swapaxes(1, 2))[:, 0]
        rhos = rhos + (np.einsum("nt,nt->n", resid, slope) / sum_squares(slope))[:, None]
    slope /= np.linalg.norm(slope, axis=1, keepdims=True)
    own = np.concatenate([axes.swapaxes(1, 2), slope[:, None]], axis=1)
    return Regressed(resid, own, np.empty((len(resid.T), 0)))


def _breusch_godfrey(fit: Regressed, lags: int) -> Array:
    """Unlike that of OLS, its auxiliary regression has each sample's own regressors."""
    nobs = fit.resid.shape[1]
    padded = np.pad(fit.resid, ((0, 0), (lags, 0)))
    gram = window_products(padded, lags)
    total = gram[-1, -1].copy()
    windows = [padded[:, j : j + nobs] for j in range(lags + 1)]
    fits = np.stack(
        [np.hstack([w @ fit.basis, np.einsum("nkt,nt->nk", fit.own, w)]) for w in windows], axis=1
    )
    gram -= (fits @ fits.swapaxes(1, 2)).transpose(1, 2, 0)
    return nobs * (1 - cholesky(gram)[-1, -1] ** 2 / total)


class Diagnosis:
    """What the diagnostics of one sample share: its fit, and which residuals they test."""

    def __init__(self, dynamics: Dynamics, request: Request, assumptions: tuple[str, ...]) -> None:
        self.dynamics = dynamics
        self.nobs = len(dynamics.y)
        lags = FAMILY.with_lags(request, self.nobs, dynamics.order).options["lags"]
        self.lags = check_count("lags", lags, 1, limits.LAGS)
        self.assumptions = assumptions
        kind = request.options.get("residuals", "enlarged")
        self.is_enlarged = check_choice("residuals", kind, ("enlarged", "fitted")) == "enlarged"
        self.null = Null(dynamics, unrestricted(request.restriction.names))
        self.estimate, self.cov = self.null.fit()
        self.lam = self.null.lam(self.estimate)
        # What the statistics take for the regressors. For an exact test the data have no say.
        self.basis = dynamics.basis
        if not self.is_enlarged:
            self.basis = span(dynamics.design(dynamics.regressors, self.lam))

    def refit(self, series: Array) -> Regressed:
        dynamics = self.dynamics
        if isinstance(dynamics, ErrorDynamics):
            return _refit_error_dynamics(series, dynamics.regressors, self.lam[0])
        return _regress(series[:, dynamics.order :], lagged(series, dynamics.order), dynamics.basis)

    @functools.cached_property
    def fit(self) -> Regressed:
        return self.refit(self.dynamics.series[None])

    def statistics(self, chosen: Chosen, fit: Regressed) -> Array:
        columns = [
            _breusch_godfrey(fit, self.lags)
            if name == "breusch-godfrey"
            else usual.compute(fit.resid)
            for name, usual in chosen.items()
        ]
        return np.column_stack(columns) if len(chosen) > 1 else columns[0]

    def _build(self, chosen: Chosen) -> Experiment:
        return (EnlargedResiduals if self.is_enlarged else FittedResiduals)(self, chosen)

    def _family(self) -> DiagnosticFamily:
        """Breusch and Godfrey's regression needs rows for the model's columns and for its own."""
        dynamics = self.dynamics
        basis = dynamics.basis
        if self.is_enlarged:  # at a fixed point, so that the data have no say in the choice
            anywhere = self.null.nearest(0.37 ** np.arange(1, dynamics.order + 1) / 2)
            basis = AtLagCoefficients(self.null, anywhere).basis
        is_short = self.nobs <= basis.shape[1] + dynamics.order + self.lags
        return DiagnosticFamily(("ljung-box",)) if is_short else FAMILY

    def experiment(self, request: Request) -> Experiment:
        return self._build(self._family().choose(request, self.basis, self.dynamics.order))

    def subtests(self, request: Request) -> Subtests:
        return self._family().each_alone(request, self.basis, self.dynamics.order, self._build)


class _OfInnovations(BuiltInExperiment):
    """The asymptotic p-values are always those of the fit's own residuals."""

    block_bytes = 2**18

    def __init__(self, diagnosis: Diagnosis, chosen: Chosen) -> None:
        self.diagnosis = diagnosis
        self.chosen = chosen
        self.nobs = diagnosis.nobs
        self.noise_shape = (diagnosis.nobs,)
        self.assumptions = diagnosis.assumptions
        diagnostics.describe(self, chosen)

    def _statistics(self, fit: Regressed) -> Array:
        return self.diagnosis.statistics(self.chosen, fit)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        fit = self.diagnosis.fit
        values = self._statistics(fit)[0]
        return diagnostics.usual_tests(self.chosen, values, fit.resid[0], alternative)


class FittedResiduals(_OfInnovations):
    """Paths from the first observations at the estimates, each fitted as the data are."""

    notes = (
        "This is a local Monte Carlo test: it simulates at the estimates, so it is not exact. "
        "For a test that keeps its level, pass the same hypothesis to res.test.",
    )

    def observed(self, theta: Point) -> Array:
        return self._statistics(self.diagnosis.fit)[0]

    def simulated(self, theta: Point, noise: Array) -> Array:
        diagnosis = self.diagnosis
        dynamics = diagnosis.dynamics
        [resid] = diagnosis.fit.resid
        df = self.nobs - dynamics.regressors.shape[1] - dynamics.order
        # A path differs from the data by the filtered difference of their innovations.
        shocks = np.sqrt(sum_squares(resid) / df) * noise - resid
        changes = Recursion(diagnosis.lam).paths(shocks)
        series = dynamics.series + np.pad(changes, ((0, 0), (dynamics.order, 0)))
        return self._statistics(diagnosis.refit(series))


class EnlargedResiduals(_OfInnovations):
    """The fit statistic is the F ratio of the lag coefficients in the enlarged regression."""

    exact_because = "given the lag coefficients, the enlarged regression leaves only the noise"

    def __init__(self, diagnosis: Diagnosis, chosen: Chosen) -> None:
        super().__init__(diagnosis, chosen)
        self.default_nuisance = "two-stage"
        self.space = diagnosis.null.space(diagnosis.estimate, diagnosis.cov)
        self.statistic_name += ", enlarged regression"

    @at_last_point
    def _at(self, theta: Point) -> AtLagCoefficients:
        return AtLagCoefficients(self.diagnosis.null, theta)

    @at_last_point
    def _of_data(self, theta: Point) -> Array:
        at = self._at(theta)
        return self._statistics(_regress(at.target[None], at.dynamics.lags.T[None], at.basis))[0]

    def observed(self, theta: Point) -> Array:
        return self._of_data(theta)

    def simulated(self, theta: Point, noise: Array) -> Array:
        at = self._at(theta)
        return self._statistics(_regress(noise, np.stack(at.lags_of(noise), axis=1), at.basis))

    def observed_fit(self, theta: Point) -> float:
        at = self._at(theta)
        return float(leading_f(at.of_data(), at.dynamics.order, at.df)[0])

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        at = self._at(theta)
        return self.simulated(theta, noise), leading_f(at.of_noise(noise), at.dynamics.order, at.df)

    def estimate(self) -> Point:
        return self.diagnosis.estimate

    def near_estimate(self, radius: float) -> Space:
        anywhere = dict.fromkeys(self.diagnosis.estimate, (-np.inf, np.inf))
        return wald_set(self.diagnosis.estimate, self.diagnosis.cov, radius, anywhere)
