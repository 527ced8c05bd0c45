"""Experiments for a regression with MA errors. Every law here depends on ψ alone."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from mmcmodels.base.parametric import wald_pvalue
from mmcmodels.base.request import Request
from mmcmodels.core import limits
from mmcmodels.core.arguments import check_count
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import span, sum_squares, whiten
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.spaces import Box, Directions, Space
from mmcmodels.models.ma.forms import FormBuilder, band_product, bartlett_band, bartlett_matrices
from mmcmodels.models.ma.likelihood import Likelihood
from mmcmodels.models.ma.misfit import autocorrelation_left
from mmcmodels.models.ma.roots import invertible, mirror_images, variance_factors
from mmcmodels.models.ma.spaces import by_magnitude, invertible_box
from mmcmodels.models.polynomials import inverse_roots, stable_region
from mmcmodels.models.regression import classical_test

if TYPE_CHECKING:
    from mmcmodels.models.ma.model import MARegression

_FIT_ROWS = 1_000  # the fit statistic reads no more, which bounds the noise that is kept for it
_UNEQUAL = 4.0  # a ratio of variances at which the noisiest direction drowns the others


def moving_average(noise: Array, psi: Array) -> Array:
    order = len(psi)
    length = noise.shape[1]
    lagged = (weight * noise[:, order - j : length - j] for j, weight in enumerate(psi, 1))
    return sum(lagged, start=noise[:, order:])


def _hac_lags(request: Request, order: int, nobs: int) -> int:
    usual = min(max(order, int(4 * (nobs / 100) ** (2 / 9))), nobs - 1)
    maxlags = request.options.get("maxlags", usual)
    return check_count("maxlags", maxlags, 0, min(nobs - 1, limits.LAGS))


def _hac_matrices(resid: Array, tested: Array, maxlags: int) -> Array:
    return bartlett_matrices(resid[:, None, :] * tested.T, maxlags)


class _MAExperiment(BuiltInExperiment):
    exact_because = "given ψ, the statistic is free of the coefficients and of the scale"

    def __init__(self, model: "MARegression", request: Request) -> None:
        self.order = model.order
        self.design = model.design
        self.y = model.endog
        self.noise_shape = model.noise_shape
        self.assumptions = model.assumptions(request)
        self.nobs = model.nobs
        self.on_mean = request.restriction.on(model.exog_names)
        self.on_errors = request.restriction.on(model.ma_names)
        self.split = self.design.split(self.on_mean.matrix, self.on_mean.values)
        self.free, self.psi_offset, self.psi_basis = self.on_errors.solved
        self.same_null_law = len(self.on_mean) == len(request.restriction)
        # Only the normal law cannot tell a root from its reflection in the unit circle.
        self.tells_mirrors = not request.errors.is_normal
        if self.free and self.tells_mirrors:
            self.space = Directions(self.free)
        elif self.free:
            box = invertible_box(model.ma_names)
            self.space = Box({name: box[name] for name in self.free})
        self._set_sign(len(request.restriction) == 1)

    def _set_sign(self, signed: bool) -> None:
        self.signed = signed
        self.alternative = "absolute" if signed else "greater"

    def psi(self, theta: Point) -> Array:
        return self.psi_offset + self.psi_basis @ [theta[name] for name in self.free]

    def _null_maximum(self, null: Likelihood) -> tuple[Array, Array]:
        """ψ̂ and -2 log L of each sample, under the restrictions on ψ."""
        psi, deviance = null.maximize(self.psi_offset, self.psi_basis)
        if not (self.tells_mirrors and self.free and len(self.on_errors)):
            return psi, deviance
        # The restrictions may hold of a mirror image, far from where that search starts.
        images = [mirror_images(row) for row in np.nan_to_num(null.maximize()[0])]
        shape = (max(map(len, images)), self.order)
        starts = np.array([np.resize(rows, shape) for rows in images])
        other, lower = null.maximize_from(starts, self.psi_offset, self.psi_basis)
        is_better = lower < deviance - 1e-6
        return np.where(is_better[:, None], other, psi), np.where(is_better, lower, deviance)

    @functools.cached_property
    def _null_fit(self) -> tuple[Likelihood, Array, float]:
        errors = (self.y - self.split.offset)[None]
        likelihood = Likelihood(errors, self.split.free, self.order, tolerance=1e-2)
        psi, deviance = self._null_maximum(likelihood)
        return likelihood, psi[0], float(deviance[0] - likelihood.constant()[0])

    def estimate(self) -> Point:
        assert self.space is not None
        psi = self._null_fit[1] if len(self.on_errors) else invertible(self._null_fit[1])
        point = dict(zip(self.on_errors.names, psi.tolist(), strict=True))
        box = self.space.bounds if self.tells_mirrors else invertible_box(self.on_errors.names)
        return {name: min(max(point[name], box[name][0]), box[name][1]) for name in self.free}

    @property
    def _fit_rows(self) -> int:
        return min(self.nobs, max(_FIT_ROWS, 10 * self.design.basis.shape[1]))

    @functools.cached_property
    def _fit_basis(self) -> Array:
        return span(self.design.basis[: self._fit_rows], rescale=False)

    @functools.cached_property
    def _fit_resid(self) -> Array:
        return self.design.resid(self.y)[None, : self._fit_rows]

    def observed_fit(self, theta: Point) -> float:
        return float(autocorrelation_left(self._fit_resid, self._fit_basis, self.psi(theta))[0])

    def _simulated_fit(self, theta: Point, noise: Array) -> Array:
        psi = self.psi(theta)
        errors = moving_average(noise[:, : self._fit_rows + self.order], psi)
        return autocorrelation_left(errors, self._fit_basis, psi)

    def near_estimate(self, radius: float) -> Space:
        """The likelihood-ratio set: a Wald set collapses when the estimate piles up on an edge."""
        assert self.space is not None
        likelihood, _, least = self._null_fit
        most = least + radius**2
        return self.space.where(
            lambda theta: likelihood.deviance(np.zeros(1, int), self.psi(theta)[None])[0] <= most,
            f"the likelihood-ratio set of {', '.join(self.free)}",
        )


class _Prepared(NamedTuple):
    """The forms of a block, and as much of its noise as a two-stage test would need."""

    forms: QuadraticForms
    noise: Array


class OLSRatio(_MAExperiment):
    """The OLS estimate over its classical or Bartlett variance: a ratio of quadratic forms in ψ."""

    def __init__(self, model: "MARegression", request: Request, is_hac: bool) -> None:
        super().__init__(model, request)
        nobs = len(self.y)
        tested = self.split.tested
        self.is_hac = is_hac
        self.statistic_name = f"{'HAC' if is_hac else 'OLS'} {'t' if self.signed else 'F'} ratio"
        if is_hac:
            self.maxlags = _hac_lags(request, self.order, nobs)
            self.statistic_name += f", {self.maxlags} lags"
            self._band = bartlett_band(tested, self.maxlags)
        else:
            self._band = [np.full(nobs, tested.shape[1] / self.design.df)]
        self._resid = self.design.resid(self.y)
        self._gaps = (self.y - self.split.offset) @ tested
        variance = self._resid @ band_product(self._band, self._resid[:, None])[:, 0]
        ratios = self._gaps / np.sqrt(max(float(variance), 0.0))
        self._observed = float(ratios[0] if self.signed else ratios @ ratios)
        if not self.signed and self._has_unequal_variances():
            self.notes = (
                "The directions tested have very unequal variances, so this statistic has little "
                "power in the more precise ones. statistic='hac-wald' weighs each by its own.",
            )

    def _has_unequal_variances(self) -> bool:
        """Judged from the residuals' autocovariances, which are steadier than the HAC matrix."""
        resid = self._resid
        tested = self.split.tested
        band = [
            np.full(
                self.nobs - lag,
                (1 - lag / (4 * self.order + 1)) * resid[lag:] @ resid[: self.nobs - lag],
            )
            for lag in range(self.order + 1)
        ]
        variances = np.linalg.eigvalsh(tested.T @ band_product(band, tested))
        return bool(variances[-1] > _UNEQUAL * variances[0])

    @functools.cached_property
    def _build(self) -> FormBuilder:
        return FormBuilder(self._band, self.design.basis, self.split.tested, self.order)

    def prepare(self, noise: Array) -> _Prepared:
        kept = np.ascontiguousarray(noise[:, : self._fit_rows + self.order])
        return _Prepared(self._build(noise), kept)

    def quadratic_forms(self, noise: _Prepared) -> QuadraticForms:
        return noise.forms

    def observed(self, theta: Point) -> float:
        return self._observed

    def simulated(self, theta: Point, noise: _Prepared) -> Array:
        return noise.forms.at([theta[name] for name in self.free])

    def simulated_with_fit(self, theta: Point, noise: _Prepared) -> tuple[Array, Array]:
        return self.simulated(theta, noise), self._simulated_fit(theta, noise.noise)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        ratio, test = classical_test(self.design, self.y, self.on_mean, alternative)
        usual = {"OLS": (ratio, test.pvalue)}
        if self.is_hac:
            value = self._observed
            if not self.signed:  # the usual Wald test, since the trace ratio has no standard law
                cov = _hac_matrices(self._resid[None], self.split.tested, self.maxlags)[..., 0]
                value = float(self._gaps @ np.linalg.pinv(cov) @ self._gaps)
            usual["HAC"] = (value, wald_pvalue(value, len(self.on_mean), alternative))
        return usual


class _FromErrors(_MAExperiment):
    """A statistic that is computed afresh from the errors at each ψ."""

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

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        return self.simulated(theta, noise), self._simulated_fit(theta, noise)

    def _full_fit(self, errors: Array) -> tuple[Likelihood, Array, Array]:
        basis = np.hstack([self.split.free, self.split.tested])
        likelihood = Likelihood(errors, basis, self.order)
        return likelihood, *likelihood.maximize()


class HACWald(_FromErrors):
    """For several restrictions. It inverts the HAC matrix, so is no ratio of quadratic forms."""

    def __init__(self, model: "MARegression", request: Request) -> None:
        super().__init__(model, request)
        self.maxlags = _hac_lags(request, self.order, self.nobs)
        self.statistic_name = f"HAC Wald, {self.maxlags} lags"
        cov = _hac_matrices(self.design.resid(self.y)[None], self.split.tested, self.maxlags)
        variances = np.linalg.eigvalsh(cov[..., 0])
        if variances[0] < 1e-12 * variances[-1]:
            raise NotAvailableError(
                f"The HAC matrix of these {len(self.on_mean)} restrictions is singular, as it is "
                "with dummies for single rows. Use statistic='hac'."
            )

    def _statistics(self, errors: Array, unit: float) -> Array:
        cov = _hac_matrices(self.design.resid(errors), self.split.tested, self.maxlags)
        [ratios] = whiten(cov, (errors @ self.split.tested).T[None])
        return sum_squares(ratios.T)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        ratio, test = classical_test(self.design, self.y, self.on_mean, alternative)
        pvalue = wald_pvalue(self._observed, len(self.on_mean), alternative)
        return {"OLS": (ratio, test.pvalue), "HAC": (self._observed, pvalue)}


class GLSWald(_FromErrors):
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


class LikelihoodRatio(_FromErrors):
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
        rise = self._null_maximum(null)[1] - self._full_fit(errors)[2]
        return np.where(rise < 1e-7, 0.0, rise)  # ties, rather than the optimiser's last digits

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return {"LR": (self._observed, float(special.chdtrc(self.count, self._observed)))}


class VarianceRatio(_FromErrors):
    """Under normal errors, the innovation variance is that of the invertible representation."""

    statistic_name = "ML variance over its null value"

    def __init__(self, model: "MARegression", request: Request) -> None:
        super().__init__(model, request)
        self.null_variance = request.restriction.fixed["sigma2"]
        self.alternative = "two-sided"
        # Each mirror image has a variance of its own, so that a set's pieces share no few laws.
        self.same_null_law = not self.tells_mirrors
        if self.tells_mirrors:
            self.space = by_magnitude(self.free)
            self.notes = (
                "With errors that are not normal, roots inside the unit circle are searched too, "
                "and they explain any small sigma2. To exclude them, give nuisance as ranges.",
            )
        elif self.order == 1:
            self.space = Box({"ma.L1": (-1, 1)})
        else:
            self.space = stable_region(self.free, 0.999, -1)

    def estimate(self) -> Point:
        """Where mirror images differ, the one whose variance is nearest the null's."""
        point = super().estimate()
        if not self.tells_mirrors:
            return point
        images = mirror_images(self.psi(point))
        nearest = abs(np.log(self._observed * variance_factors(images))).argmin()
        return dict(zip(self.free, images[nearest].tolist(), strict=True))

    def _statistics(self, errors: Array, unit: float) -> Array:
        likelihood, psi, _ = self._full_fit(errors)
        root_ssr = likelihood.factor(np.arange(len(psi)), psi)[0][-1, -1] * likelihood.norms
        reflection = np.maximum(abs(inverse_roots(psi)), 1).prod(axis=1)
        return (root_ssr * reflection) ** 2 / likelihood.nobs / unit
