"""Tests that fit the MA model to every replication by maximum likelihood."""

import functools

import numpy as np
from scipy import special

from mmcmodels.base.parametric import wald_pvalue
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import sum_squares
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import SearchHints
from mmcmodels.engine.spaces import Box
from mmcmodels.models.common.polynomials import inverse_roots, stable_region
from mmcmodels.models.ma.experiments import FromErrors, MANull, moving_average
from mmcmodels.models.ma.likelihood import MALikelihood
from mmcmodels.models.ma.roots import mirror_images, variance_factors
from mmcmodels.models.ma.spaces import by_magnitude


class GLSWald(FromErrors):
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


class MALikelihoodRatio(FromErrors):
    statistic_name = "likelihood ratio"
    block_bytes = 2**21  # two fits make many small calls, whatever the size of a block

    def __init__(self, null: MANull) -> None:
        super().__init__(null)
        self._set_sign(False)
        self.count = len(null.restriction)
        if len(self.on_mean) + len(self.on_errors) < self.count:
            raise NotAvailableError(
                "Each restriction must be on the coefficients or on the MA terms, not on both, "
                "and sigma2 can only be tested alone."
            )
        # Restricted terms can put the peak far from the grid's invertible points. Replications
        # whose fit missed it would have huge ratios, and the search would find a p-value of one.
        self._starts_at_the_point = len(self.on_errors) > 0 and len(self.free) > 1
        self._hints = SearchHints(refits=True, is_costly=self._starts_at_the_point)
        # Mirror images keep the order, so they do not matter to a test of the order.
        lowers_order = not (self.psi_offset.any() or self.psi_basis[len(self.free) :].any())
        if self.free and not (lowers_order or self.tells_mirrors):
            self.notes = (
                "With normal errors, MA terms that are not invertible can fit as well as the "
                "estimates. If such terms meet the null, the simulated p-value can be far above "
                "the summary's.",
            )

    def _fits(self, errors: Array) -> tuple[MALikelihood, Array, Array]:
        """The null's likelihood, and -2 log L with the restrictions and without."""
        restricted = self._likelihood(errors, self.split.free)
        full = self._full_fit(errors)[2] if len(self.on_mean) else restricted.maximize()[1]
        return restricted, self._null_maximum(restricted)[1], full

    @functools.cached_property
    def _fits_of_data(self) -> tuple[MALikelihood, Array, Array]:
        restricted, null, full = self._fits((self.y - self.split.offset)[None])
        if self._starts_at_the_point:  # a smaller statistic of the data cannot harm the level
            null = np.minimum(null, self._null_fit[2] + restricted.constant())
        return restricted, null, full

    def _ratios(self, theta: Point, restricted: MALikelihood, null: Array, full: Array) -> Array:
        if self._starts_at_the_point:
            starts = np.tile(self.psi(theta), (len(null), 1, 1))
            _, from_point = restricted.maximize_from(starts, self.psi_offset, self.psi_basis)
            null = np.minimum(null, from_point)
        rise = null - full
        return np.where(rise < 1e-7, 0.0, rise)  # ties, rather than the optimiser's last digits

    def observed(self, theta: Point) -> float:
        return float(self._ratios(theta, *self._fits_of_data)[0])

    def simulated(self, theta: Point, noise: Array) -> Array:
        return self._ratios(theta, *self._fits(moving_average(noise, self.psi(theta))))

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        ratio = self.observed(self.estimate() if self._starts_at_the_point else {})
        return {"LR": (ratio, float(special.chdtrc(self.count, ratio)))}


class InnovationVariance(FromErrors):
    """Under normal errors, the innovation variance is that of the invertible representation."""

    statistic_name = "ML variance over its null value"

    def __init__(self, null: MANull) -> None:
        super().__init__(null)
        self.null_variance = null.restriction.fixed["sigma2"]
        self.alternative = "two-sided"
        # Each mirror image has its own variance, so a set's pieces share no few distributions.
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
