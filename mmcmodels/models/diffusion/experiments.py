"""Experiments for any diffusion: simulate paths, and fit the Euler likelihood to each."""

import functools

import numpy as np

from mmcmodels.base.parametric import ParametricExperiment, wald, wald_pvalue
from mmcmodels.base.request import Request, Statistic
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.types import Array
from mmcmodels.engine.experiment import Experiment
from mmcmodels.models.diffusion.euler import EulerLikelihood, inverse
from mmcmodels.models.ols.diagnostics import Chosen, ResidualExperiment


def fitted_wald(request: Request, alternative: str | None) -> dict[str, tuple[float, float]]:
    """The usual test from the fit's own estimates."""
    estimate, restriction = request.results.estimate, request.restriction
    value = wald(estimate.params, estimate.cov, restriction)
    return {"Wald": (value, wald_pvalue(value, len(restriction), alternative))}


def describe_like(experiment: Experiment, other: Experiment) -> None:
    for name in ("statistic_name", "alternative", "signed", "components"):
        setattr(experiment, name, getattr(other, name))


class _EulerFits(ParametricExperiment):
    exact_because = ""  # sub-steps only approximate the diffusion

    def __init__(self, request: Request, name: str) -> None:
        model = request.results.model
        self._start = model.euler_estimate(model.endog)
        super().__init__(request, Statistic(self._of_paths, name, vectorized=True))
        self.block_bytes = 2**26  # the loop over time is paid once a block

    def _compute(self, samples: Array, must_work: bool = False) -> Array:
        pieces = np.array_split(samples, 1 + samples.size // 2**15)
        return np.concatenate([self._of_paths(piece, self.request.restriction) for piece in pieces])

    def _likelihood(self, paths: Array) -> EulerLikelihood:
        return self.model.likelihood(paths, abs(self._start))

    def _of_paths(self, paths: Array, restriction: Restriction) -> Array:
        likelihood = self._likelihood(paths)
        return self._of_fits(likelihood, likelihood.maximize(self._start, 20), restriction)

    def _of_fits(
        self, likelihood: EulerLikelihood, params: Array, restriction: Restriction
    ) -> Array:
        raise NotImplementedError


class EulerWald(_EulerFits):
    """The simulation carries the Euler bias, so each tail of a t ratio is ranked by itself."""

    def __init__(self, request: Request) -> None:
        self.signed = len(request.restriction) == 1
        super().__init__(request, "Euler t ratio" if self.signed else "Euler Wald")
        self.alternative = "two-sided" if self.signed else "greater"

    @functools.cached_property
    def _least_spread(self) -> float:
        return float(super()._likelihood(self.model.endog[None]).spreads(self._start).min())

    def _likelihood(self, paths: Array) -> EulerLikelihood:
        """Less the steps from where the diffusion is under half its smallest value in the data.

        Near a zero of the diffusion the Euler variance is far too small, and one step there can
        carry the fit: those tails would leave MMC no power. The choice depends on a step's start
        alone, so the scores stay martingale differences.
        """
        likelihood = super()._likelihood(paths)
        likelihood.keep_only(~(likelihood.spreads(self._start) < self._least_spread / 2))
        return likelihood

    def _of_fits(
        self, likelihood: EulerLikelihood, params: Array, restriction: Restriction
    ) -> Array:
        gaps = params @ restriction.matrix.T - restriction.values
        cov = restriction.matrix @ inverse(likelihood.derivatives(params)[1]) @ restriction.matrix.T
        if self.signed:
            return gaps[:, 0] / np.sqrt(cov[:, 0, 0])
        return np.einsum("ni,nij,nj->n", gaps, inverse(cov), gaps)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return fitted_wald(self.request, alternative)


class EulerDiagnostics(_EulerFits):
    def __init__(self, request: Request, chosen: Chosen) -> None:
        model = request.results.model
        shocks = model.shocks(model.euler_estimate(model.endog))
        self._plain = ResidualExperiment(chosen, shocks, np.empty((len(shocks), 0)), ())
        super().__init__(request, "")
        describe_like(self, self._plain)

    def _of_fits(
        self, likelihood: EulerLikelihood, params: Array, restriction: Restriction
    ) -> Array:
        return self._plain.statistics(likelihood.standardized(params)[0])

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return self._plain.asymptotic(alternative)
