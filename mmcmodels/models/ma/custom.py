"""Tests of a regression with MA errors by a statistic of the user's."""

import copy
import dataclasses
import functools

import numpy as np
import pandas as pd

from mmcmodels.base.hook_validation import overridden
from mmcmodels.base.parametric import ParametricExperiment, nearest_under_null, wald
from mmcmodels.base.request import Request
from mmcmodels.core.linalg import residuals, span, sum_squares
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.spaces import Directions, Space
from mmcmodels.models.ma.banded import autocovariance_slopes
from mmcmodels.models.ma.first_stage import Whitener, box_pierce
from mmcmodels.models.ma.likelihood import MALikelihood
from mmcmodels.models.ma.roots import mirror_images, variance_factors
from mmcmodels.models.ma.spaces import Pieces


class CustomMA(ParametricExperiment):
    """Adds the mirror images of ψ, which only normal errors hide, and a quick fit statistic."""

    def __init__(self, request: Request) -> None:
        model = request.results.model
        self._is_plain = not overridden(
            model, "simulate", "predict", "param_names", "invariant_params"
        )
        super().__init__(request, request.own_statistic)
        has_own_bounds = bool(overridden(model, "nuisance_bounds"))
        if self._is_psi_alone and not (request.errors.is_normal or has_own_bounds):
            self.space = Directions(self._names)
        if isinstance(self.space, Pieces):
            # A two-stage search would stay at one of the pieces, and yet claim to be exact.
            self._hints = dataclasses.replace(self._hints, can_rule_out=False)
            self.notes += (
                "The sets around the estimate and its mirror images are searched, also in place "
                "of two stages. An invariant statistic would allow an exact test.",
            )

    @property
    def _is_psi_alone(self) -> bool:
        return bool(self._names) and set(self._names) <= set(self.model.ma_names)

    def _psi(self, theta: Point) -> Array:
        return self._params(theta)[self.model.ma_names].to_numpy()

    def near_estimate(self, radius: float) -> Space:
        if self._is_plain and self._is_psi_alone and self.space is not None:
            return self._likelihood_set(self.space, radius)
        if self.request.errors.is_normal or not self._is_plain:
            return super().near_estimate(radius)
        pieces = []
        for point, cov in self._mirror_estimates(radius):
            moved = copy.copy(self)
            moved._point = point
            moved._cov = cov
            pieces.append(ParametricExperiment.near_estimate(moved, radius))
        return Pieces(pieces, "the Wald sets around the estimate and its mirror images")

    def _likelihood_set(self, whole: Space, radius: float) -> Space:
        """A Wald set would miss the mirror images, and collapse on the unit circle."""
        model = self.model
        first = np.zeros(1, int)
        likelihood = MALikelihood(model.endog[None], model.design.basis, model.order)
        most = likelihood.deviance(first, self._psi(self.estimate())[None])[0] + radius**2
        return whole.where(
            lambda theta: likelihood.deviance(first, self._psi(theta)[None])[0] <= most,
            f"the likelihood-ratio set of {', '.join(self._names)}",
        )

    def _mirror_estimates(self, radius: float) -> list[tuple[pd.Series, pd.DataFrame]]:
        """Each image of the fit that is nearly as close to the null as any, moved onto it."""
        fit = self.request.results.estimate
        restriction = self.request.restriction
        first = self.model.exog.shape[1]
        names = self.model.param_names
        images = mirror_images(fit.params[first:-1])
        variances = fit.params[-1] * variance_factors(images)
        estimates = []
        distances = []
        for i, (psi, variance) in enumerate(zip(images, variances, strict=True)):
            link = np.eye(len(names))
            if i and abs(psi - images[0]).max() > 1e-3:  # else the roots are on the circle
                link[first:, first:] = np.linalg.solve(
                    autocovariance_slopes(psi, variance),
                    autocovariance_slopes(images[0], variances[0]),
                )
            params = np.concatenate([fit.params[:first], psi, [variance]])
            cov = link @ fit.cov @ link.T if i else fit.cov
            point, spread = nearest_under_null(params, cov, restriction)
            if "sigma2" not in restriction.involved:
                # Keep the errors' variance: a straight move could take sigma2 below zero.
                factor = variance_factors(np.array([psi, point[first:-1]]))[1]
                point = np.append(point[:-1], variance * factor)
            estimates.append((pd.Series(point, names), pd.DataFrame(spread, names, names)))
            distance = wald(params, cov, restriction) if len(restriction) else 0.0
            distances.append(distance**2 if len(restriction) == 1 else distance)
        excess = np.nan_to_num(np.array(distances) - min(distances))
        return [estimate for estimate, e in zip(estimates, excess, strict=True) if e <= radius**2]

    @functools.cached_property
    def _searched_means(self) -> Array:
        """A basis of the directions in which the search moves the mean."""
        exog = self.model.exog
        names = self.model.exog_names
        columns = [j for j, name in enumerate(self._free) if name in self._names and name in names]
        return span(exog @ self._basis[: len(names), columns])

    def _first_stage_statistics(self, theta: Point, samples: Array) -> Array:
        """A term for ψ and, if they are searched, for the mean and the variance."""
        if not self._is_plain:
            return super()._first_stage_statistics(theta, samples)
        model = self.model
        params = self._params(theta)
        whiten = Whitener(params[model.ma_names].to_numpy(), model.nobs)
        innovations = whiten(samples - model.predict(params))
        resid = residuals(innovations, whiten.basis(model.design.basis))
        variance = sum_squares(resid) / model.design.df
        first_stage = box_pierce(resid, model.order)
        first_stage += sum_squares(innovations @ whiten.basis(self._searched_means)) / variance
        if not self.statistic.invariant:
            first_stage += model.design.df / 2 * np.log(variance / params["sigma2"]) ** 2
        return first_stage

    def observed_fit(self, theta: Point) -> float:
        if not self._is_plain:
            return super().observed_fit(theta)
        return float(self._first_stage_statistics(theta, self.model.endog[None])[0])
