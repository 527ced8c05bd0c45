"""What the experiments for a regression with MA errors share. They depend on ψ alone.

Their statistics are in `ols_ratios` and `ml_ratios`.
"""

import functools
from dataclasses import dataclass

import numpy as np

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.linalg import Design, span
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.spaces import Box, Directions, Space
from mmcmodels.models.ma.first_stage import autocorrelation_left
from mmcmodels.models.ma.likelihood import MALikelihood
from mmcmodels.models.ma.maximum import NEWTON_ORDERS, quick_peak
from mmcmodels.models.ma.roots import invertible, mirror_images
from mmcmodels.models.ma.spaces import invertible_box

_FIT_ROWS = 1_000  # the fit statistic reads no more, which bounds the noise that is kept for it


def moving_average(noise: Array, psi: Array) -> Array:
    order = len(psi)
    length = noise.shape[1]
    lagged = (weight * noise[:, order - j : length - j] for j, weight in enumerate(psi, 1))
    return sum(lagged, start=noise[:, order:])


@dataclass(frozen=True)
class MANull:
    """A sample, and what the null hypothesis says of its parameters and of its errors."""

    endog: Array
    design: Design
    nobs: int
    noise_shape: tuple[int, ...]
    exog_names: list[str]
    ma_names: list[str]
    restriction: Restriction
    has_normal_errors: bool
    assumptions: tuple[str, ...]


class MAExperiment(BuiltInExperiment):
    exact_because = "given ψ, the statistic is free of the coefficients and of the scale"

    def __init__(self, null: MANull) -> None:
        self.order = len(null.ma_names)
        self.design = null.design
        self.y = null.endog
        self.noise_shape = null.noise_shape
        self.assumptions = null.assumptions
        self.nobs = null.nobs
        self.on_mean = null.restriction.on(null.exog_names)
        self.on_errors = null.restriction.on(null.ma_names)
        self.split = self.design.split(self.on_mean.matrix, self.on_mean.values)
        self.free, self.psi_offset, self.psi_basis = self.on_errors.solved
        self.same_null_law = len(self.on_mean) == len(null.restriction)
        # Only the normal distribution cannot tell a root from its reflection in the unit circle.
        self.tells_mirrors = not null.has_normal_errors
        if self.free and self.tells_mirrors:
            self.space = Directions(self.free)
        elif self.free:
            box = invertible_box(null.ma_names)
            self.space = Box({name: box[name] for name in self.free})
        self._set_sign(len(null.restriction) == 1)

    def _set_sign(self, signed: bool) -> None:
        self.signed = signed
        self.alternative = "absolute" if signed else "greater"

    def psi(self, theta: Point) -> Array:
        return self.psi_offset + self.psi_basis @ [theta[name] for name in self.free]

    def _null_maximum(self, likelihood: MALikelihood) -> tuple[Array, Array]:
        """ψ̂ and -2 log L of each sample, under the restrictions on ψ."""
        psi, deviance = likelihood.maximize(self.psi_offset, self.psi_basis)
        if not (self.tells_mirrors and self.free and len(self.on_errors)):
            return psi, deviance
        # The restrictions may hold of a mirror image, far from where that search starts.
        images = [mirror_images(row) for row in np.nan_to_num(likelihood.maximize()[0])]
        shape = (max(map(len, images)), self.order)
        starts = np.array([np.resize(rows, shape) for rows in images])
        other, lower = likelihood.maximize_from(starts, self.psi_offset, self.psi_basis)
        is_better = lower < deviance - 1e-6
        return np.where(is_better[:, None], other, psi), np.where(is_better, lower, deviance)

    @functools.cached_property
    def _null_fit(self) -> tuple[MALikelihood, Array, float]:
        errors = (self.y - self.split.offset)[None]
        likelihood = MALikelihood(errors, self.split.free, self.order, tolerance=1e-2)
        if self.order > NEWTON_ORDERS and not len(self.on_errors):
            peak = quick_peak(likelihood)
            return likelihood, peak.psi, peak.deviance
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


class FromErrors(MAExperiment):
    """A statistic that is computed afresh from the errors at each ψ."""

    null_variance = 1.0

    def _statistics(self, errors: Array, unit: float) -> Array:
        """From rows of y less the null's offset, whose null innovations have variance `unit`."""
        raise NotImplementedError

    @functools.cached_property
    def _observed(self) -> float:
        return float(self._statistics((self.y - self.split.offset)[None], self.null_variance)[0])

    def observed(self, theta: Point) -> float:
        return self._observed

    def simulated(self, theta: Point, noise: Array) -> Array:
        return self._statistics(moving_average(noise, self.psi(theta)), 1.0)

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        return self.simulated(theta, noise), self._simulated_fit(theta, noise)

    def _likelihood(self, errors: Array, basis: Array) -> MALikelihood:
        """Where a search will refit every replication at many points, the fits are quicker."""
        if self.free and self.order > 1:
            return MALikelihood(errors, basis, self.order, tolerance=1e-3, is_quick=True)
        return MALikelihood(errors, basis, self.order)

    def _full_fit(self, errors: Array) -> tuple[MALikelihood, Array, Array]:
        basis = np.hstack([self.split.free, self.split.tested])
        likelihood = self._likelihood(errors, basis)
        return likelihood, *likelihood.maximize()
