"""Experiments for a regression with MA errors. Every law here depends on ψ alone."""

import functools
from math import comb
from typing import TYPE_CHECKING

import numpy as np
from scipy import special
from statsmodels.stats import sandwich_covariance

from mmcmodels.base.parametric import wald_pvalue
from mmcmodels.base.request import Request
from mmcmodels.core import limits
from mmcmodels.core.arguments import check_count
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import sum_squares
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.spaces import Box, Directions, Space
from mmcmodels.models.ma.estimation import invertible
from mmcmodels.models.ma.forms import FormBuilder, band_product, bartlett_band
from mmcmodels.models.ma.likelihood import Likelihood
from mmcmodels.models.polynomials import inverse_roots, stable_region
from mmcmodels.models.regression import classical_test

if TYPE_CHECKING:
    from mmcmodels.models.ma.model import MARegression


def moving_average(noise: Array, psi: Array) -> Array:
    order, length = len(psi), noise.shape[1]
    lagged = (weight * noise[:, order - j : length - j] for j, weight in enumerate(psi, 1))
    return sum(lagged, start=noise[:, order:])


def invertible_box(names: list[str]) -> dict[str, tuple[float, float]]:
    """The smallest symmetric box around the polynomials with no root inside the unit circle."""
    return {n: (-comb(len(names), j), comb(len(names), j)) for j, n in enumerate(names, 1)}


class _MAExperiment(BuiltInExperiment):
    exact_because = "given ψ, the statistic is free of the coefficients and of the scale"

    def __init__(self, model: "MARegression", request: Request) -> None:
        self.order, self.design, self.y = model.order, model.design, model.endog
        self.noise_shape, self.assumptions = model.noise_shape, model.assumptions(request)
        self.nobs = model.nobs
        self.on_mean = request.restriction.on(model.exog_names)
        self.on_errors = request.restriction.on(model.ma_names)
        self.split = self.design.split(self.on_mean.matrix, self.on_mean.values)
        self.free, self.psi_offset, self.psi_basis = self.on_errors.solved
        self.same_null_law = len(self.on_mean) == len(request.restriction)
        if self.same_null_law and not request.errors.is_normal:
            # Only the normal law cannot tell a root from its reflection in the unit circle.
            self.space = Directions(self.free)
        elif self.free:
            box = invertible_box(model.ma_names)
            self.space = Box({name: box[name] for name in self.free})
        self._set_sign(len(request.restriction) == 1)

    def _set_sign(self, signed: bool) -> None:
        self.signed, self.alternative = signed, "absolute" if signed else "greater"

    def psi(self, theta: Point) -> Array:
        return self.psi_offset + self.psi_basis @ [theta[name] for name in self.free]

    @functools.cached_property
    def _null_fit(self) -> tuple[Likelihood, Array, float]:
        errors = (self.y - self.split.offset)[None]
        likelihood = Likelihood(errors, self.split.free, self.order, tolerance=1e-2)
        psi, deviance = likelihood.maximize(self.psi_offset, self.psi_basis)
        return likelihood, psi[0], float(deviance[0] - likelihood.constant()[0])

    def estimate(self) -> Point:
        psi = self._null_fit[1] if len(self.on_errors) else invertible(self._null_fit[1])
        point = dict(zip(self.on_errors.names, psi.tolist(), strict=True))
        box = invertible_box(self.on_errors.names)
        return {name: min(max(point[name], box[name][0]), box[name][1]) for name in self.free}

    def near_estimate(self, radius: float) -> Space:
        """The likelihood-ratio set: a Wald set collapses when the estimate piles up on an edge."""
        assert self.space is not None
        likelihood, _, least = self._null_fit
        most = least + radius**2
        return self.space.where(
            lambda theta: likelihood.deviance(np.zeros(1, int), self.psi(theta)[None])[0] <= most,
            f"the likelihood-ratio set of {', '.join(self.free)}",
        )


class OLSRatio(_MAExperiment):
    """The OLS estimate over its classical or Bartlett variance: a ratio of quadratic forms in ψ."""

    def __init__(self, model: "MARegression", request: Request, is_hac: bool) -> None:
        super().__init__(model, request)
        nobs, tested, self.is_hac = len(self.y), self.split.tested, is_hac
        self.statistic_name = f"{'HAC' if is_hac else 'OLS'} {'t' if self.signed else 'F'} ratio"
        if is_hac:
            usual = min(max(self.order, int(4 * (nobs / 100) ** (2 / 9))), nobs - 1)
            maxlags = request.options.get("maxlags", usual)
            self.maxlags = check_count("maxlags", maxlags, 0, min(nobs - 1, limits.LAGS))
            self.statistic_name += f", {self.maxlags} lags"
            self._band = bartlett_band(tested, self.maxlags)
        else:
            self._band = [np.full(nobs, tested.shape[1] / self.design.df)]
        self._resid, self._gaps = self.design.resid(self.y), (self.y - self.split.offset) @ tested
        variance = self._resid @ band_product(self._band, self._resid[:, None])[:, 0]
        ratios = self._gaps / np.sqrt(max(float(variance), 0.0))
        self._observed = float(ratios[0] if self.signed else ratios @ ratios)

    @functools.cached_property
    def _build(self) -> FormBuilder:
        return FormBuilder(self._band, self.design.basis, self.split.tested, self.order)

    def prepare(self, noise: Array) -> QuadraticForms:
        return self._build(noise)

    def quadratic_forms(self, noise: QuadraticForms) -> QuadraticForms:
        return noise

    def observed(self, theta: Point) -> float:
        return self._observed

    def simulated(self, theta: Point, noise: QuadraticForms) -> Array:
        return noise.at([theta[name] for name in self.free])

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        ratio, test = classical_test(self.design, self.y, self.on_mean, alternative)
        usual = {"OLS": (ratio, test.pvalue)}
        if self.is_hac:
            value = self._observed
            if not self.signed:  # the usual Wald test, since the trace ratio has no standard law
                scores = self.split.tested * self._resid[:, None]
                cov = sandwich_covariance.S_hac_simple(scores, self.maxlags)
                value = float(self._gaps @ np.linalg.pinv(cov) @ self._gaps)
            usual["HAC"] = (value, wald_pvalue(value, len(self.on_mean), alternative))
        return usual


class _FromLikelihood(_MAExperiment):
    """A statistic that needs the ML fit of every replication."""

    def _statistics(self, errors: Array, unit: float) -> Array:
        """From rows of y less the null's offset, whose null innovations have variance `unit`."""
        raise NotImplementedError

    null_variance = 1.0

    @functools.cached_property
    def _observed(self) -> float:
        return float(self._statistics((self.y - self.split.offset)[None], self.null_variance)[0])

    def observed(self, theta: Point) -> float:
        return self._observed

    def simulated(self, theta: Point, noise: Array) -> Array:
        return self._statistics(moving_average(noise, self.psi(theta)), 1.0)

    def _full_fit(self, errors: Array) -> tuple[Likelihood, Array, Array]:
        basis = np.hstack([self.split.free, self.split.tested])
        likelihood = Likelihood(errors, basis, self.order)
        return likelihood, *likelihood.maximize()


class GLSWald(_FromLikelihood):
    statistic_name = "GLS Wald, at the ML fit"

    def _statistics(self, errors: Array, unit: float) -> Array:
        likelihood, psi, _ = self._full_fit(errors)
        factor = likelihood.factor(np.arange(len(psi)), psi)[0]
        tested = slice(self.split.free.shape[1], -1)
        triangle = factor[tested, tested] * np.tri(len(self.on_mean))[..., None]
        by_ols = (errors @ self.split.tested).T / likelihood.norms
        gaps = np.einsum("ijn,in->jn", triangle, by_ols) + factor[-1, tested]
        ratios = gaps * np.sqrt(likelihood.nobs) / factor[-1, -1]
        return ratios[0] if self.signed else sum_squares(ratios.T)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return {
            "GLS": (self._observed, wald_pvalue(self._observed, len(self.on_mean), alternative))
        }


class LikelihoodRatio(_FromLikelihood):
    statistic_name = "likelihood ratio"

    def __init__(self, model: "MARegression", request: Request) -> None:
        super().__init__(model, request)
        self._set_sign(False)
        self.count = len(request.restriction)
        if len(self.on_mean) + len(self.on_errors) < self.count:
            raise NotAvailableError(
                "Each restriction must be on the coefficients or on the MA terms, not on both, "
                "and sigma2 can only be tested alone."
            )

    def _statistics(self, errors: Array, unit: float) -> Array:
        null = Likelihood(errors, self.split.free, self.order)
        rise = null.maximize(self.psi_offset, self.psi_basis)[1] - self._full_fit(errors)[2]
        return np.where(rise < 1e-7, 0.0, rise)  # ties, rather than the optimiser's last digits

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return {"LR": (self._observed, float(special.chdtrc(self.count, self._observed)))}


class VarianceRatio(_FromLikelihood):
    """The innovation variance is that of the invertible representation, so only it is searched."""

    statistic_name = "ML variance over its null value"

    def __init__(self, model: "MARegression", request: Request) -> None:
        super().__init__(model, request)
        self.null_variance = request.restriction.fixed["sigma2"]
        self.alternative, self.same_null_law = "two-sided", True
        is_single = self.order == 1
        self.space = Box({"ma.L1": (-1, 1)}) if is_single else stable_region(self.free, 0.999, -1)

    def _statistics(self, errors: Array, unit: float) -> Array:
        likelihood, psi, _ = self._full_fit(errors)
        root_ssr = likelihood.factor(np.arange(len(psi)), psi)[0][-1, -1] * likelihood.norms
        reflection = np.maximum(abs(inverse_roots(psi)), 1).prod(axis=1)
        return (root_ssr * reflection) ** 2 / likelihood.nobs / unit
