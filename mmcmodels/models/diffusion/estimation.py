"""The estimators of a diffusion: Euler's, indirect inference and exact ML."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.hook_validation import overridden
from mmcmodels.base.results import Results
from mmcmodels.core import limits
from mmcmodels.core.arguments import (
    check_choice,
    check_count,
    listing,
)
from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array, Seed
from mmcmodels.engine.seeds import Stream, generator, resolve_seed
from mmcmodels.models.diffusion import closed_forms, identification, indirect
from mmcmodels.models.diffusion.euler import EulerLikelihood
from mmcmodels.models.diffusion.process import Process
from mmcmodels.models.indirect.matching import Weighting, simulation_error

FitMethod: TypeAlias = Literal["indirect", "ml", "euler"]

_METHODS: dict[FitMethod, str] = {
    "indirect": "indirect inference",
    "ml": "exact ML",
    "euler": "Euler quasi-ML",
}
_UNCORRECTED = "This rests on the Euler estimate, which is biased: no parameter values match it."


class EstimatedProcess(Process):
    """The part of `Diffusion` that estimates it."""

    start_params: ClassVar[Mapping[str, float]] = {}

    _dt_is_inferred: bool

    def euler_estimate(self, endog: Array) -> Array:
        """The Euler quasi-ML estimate, the best from several starts."""
        likelihood = self.likelihood(endog[None], np.full(len(self.param_names), 1e-3))
        found = []
        for guess in (1.0, 0.1, float(np.mean(endog))):
            start = np.array([self.start_params.get(name, guess) for name in self.param_names])
            low, high = likelihood.limits
            margin = np.minimum(high - low, abs(guess)) / 10
            found.append(likelihood.maximize(np.clip(start, low + margin, high - margin), 300))
        with np.errstate(all="ignore"):
            losses = [likelihood.loss(params)[0] for params in found]
        if not np.isfinite(losses).any():
            raise MMCError(
                f"The Euler likelihood of {type(self).__name__} is not finite. Check that "
                f"diffusion is positive from {endog.min():g} to {endog.max():g}, or set "
                "start_params."
            )
        return found[int(np.argmin(losses))][0]

    @functools.cached_property
    def euler_params(self) -> Array:
        return self.euler_estimate(self.endog)

    def _binding(self, paths: Array, near: Array) -> Array:
        """The Euler estimate of simulated paths."""
        return self.likelihood(paths, abs(near), pooled=True).maximize(near)[0]

    def _chart(self, params: Array, *, back: bool = False) -> Array:
        """Coordinates in which estimates are well behaved."""
        return params

    def _exact_ml(self, endog: Array) -> tuple[Array, Array, float]:
        raise MMCError(
            f"method='ml' needs the exact transition distribution, which {type(self).__name__} "
            "lacks. Use 'indirect', or 'euler' for the biased quasi-ML estimate."
        )

    def _exact_ratio(self, params: Array, paths: Array) -> Array:
        """Each path's exact likelihood ratio of these parameters."""
        raise NotImplementedError

    def estimate(
        self,
        endog: Array,
        method: FitMethod = "indirect",
        n_paths: int = 10,
        rng: Seed = None,
        weighting: Weighting = "optimal",
    ) -> Estimate:
        method = check_choice("method", method, _METHODS)
        details: dict[str, object] = {"dt in years": self._step_in_words()}
        notes = ["Parameters are per year."]
        extra = {}
        llf = None
        params = self.euler_estimate(endog)
        likelihood = self.likelihood(endog[None], abs(params))
        cov = likelihood.sandwich(params)
        confounded = identification.confounded(likelihood, params, self.param_names)
        lost = identification.lost_at_zero(likelihood, params, cov, self.param_names)
        if method == "ml":
            params, cov, llf = self._exact_ml(endog)
            if hooks := closed_forms.changed_sampling(self, pd.Series(params, self.param_names)):
                notes.append(
                    f"This likelihood does not use {type(self).__name__}'s {' and '.join(hooks)}. "
                    "method='indirect' does."
                )
                warn(notes[-1])
        if method == "indirect":
            extra = {
                "n_paths": check_count("n_paths", n_paths, 1, self._most_paths),
                "seed": resolve_seed(rng),
            }
            params, cov, misfit = self._match(params, cov, weighting, **extra)
            details["Paths"] = extra["n_paths"]
            notes[0] += f" The paths are from seed {extra['seed']}."
            notes.append(self._simulation_note(cov, misfit, extra["n_paths"]))
            if misfit > indirect.MATCHED:
                warn(notes[-1])
        if confounded and not lost.keys() & confounded:
            notes.append(
                f"Not identified: {listing(confounded)}. Other values fit the data just as well."
            )
            warn(notes[-1])
        notes += [
            f"{name} may not be identified: it has no effect if {other} is zero, which the data "
            f"allow. Its estimate and standard error mean little; see conf_set({name!r})."
            for name, other in lost.items()
        ]
        return Estimate(
            params, cov, _METHODS[method], llf, details=details, notes=tuple(notes), extra=extra
        )

    def _step_in_words(self) -> str:
        steps = 1 / self.dt
        is_fraction = steps > 1 and abs(steps - round(steps)) < 1e-9
        words = f"1/{steps:.0f}" if is_fraction else f"{self.dt:g}"
        return f"{words} (inferred)" if self._dt_is_inferred else words

    @property
    def _most_paths(self) -> int:
        return limits.CELLS // int(np.prod(self.noise_shape))

    def _simulation_note(self, cov: Array, misfit: float, n_paths: int) -> str:
        if misfit > indirect.MATCHED:
            advice = " method='ml' needs no match." if self.has_closed_forms else ""
            return (
                f"No parameter values match the data's Euler estimate: it is {misfit:.2g} standard "
                "errors away. The model may not fit, or the step may be too coarse. These are "
                f"the closest values found, with the Euler estimate's standard errors.{advice}"
            )
        advice = ", and method='ml' has none" if self.has_closed_forms else ""
        return f"{simulation_error(self.param_names, cov, n_paths)}{advice}."

    @functools.cached_property
    def _reference(self) -> Estimate:
        """Near enough to simulate at, or to start a search from."""
        return self._from_the_data(20, may_be_rough=self.takes_substeps)

    @functools.cached_property
    def _for_wald_tests(self) -> Estimate:
        """The error of fixed noise is the same for every sample, so it acts as a bias."""
        estimate = self._from_the_data(100, may_be_rough=False)
        likelihood, cov = self._euler_fit
        lost = identification.lost_at_zero(likelihood, self.euler_params, cov, self.param_names)
        notes = tuple(
            f"{name} may not be identified, and then a Wald test of it means little. Prefer the "
            "MMC test."
            for name in lost
        )
        return dataclasses.replace(estimate, notes=estimate.notes + notes)

    @functools.cached_property
    def _euler_fit(self) -> tuple[EulerLikelihood, Array]:
        """The data's likelihood, and the covariance of its maximum."""
        likelihood = self.likelihood(self.endog[None], abs(self.euler_params))
        return likelihood, likelihood.sandwich(self.euler_params)

    def _from_the_data(self, n_paths: int, *, may_be_rough: bool) -> Estimate:
        """A consistent estimate that depends on the data alone or, failing that, Euler's."""
        euler = self.euler_params
        _, euler_cov = self._euler_fit
        uncorrected = Estimate(euler, euler_cov, notes=(_UNCORRECTED,))
        try:
            if self.has_closed_forms and not self._changed_sampling():
                return Estimate(*self._exact_ml(self.endog)[:2])
            n_paths = int(np.clip(self._most_paths, 1, n_paths))
            if may_be_rough and (near := self._less_bias(euler_cov, n_paths)) is not None:
                return Estimate(near, euler_cov)
            params, cov, misfit = self._match(euler, euler_cov, "optimal", n_paths, seed=0)
        except MMCError:
            return uncorrected
        return Estimate(params, cov) if misfit <= indirect.MATCHED else uncorrected

    def _less_bias(self, cov: Array, n_paths: int) -> Array | None:
        """The Euler estimate less its bias, if that is small. A match takes dozens of such runs."""
        euler = self.euler_params
        noise = self.draw(generator(0, Stream.FIT), n_paths)
        with np.errstate(all="ignore"):
            paths = self.simulate(pd.Series(euler, self.param_names), noise)
            bias = self._binding(paths, euler) - euler
        low, high = self._param_ends
        corrected = euler - bias
        is_usable = (bias**2 < np.diag(cov)) & (low < corrected) & (corrected < high)
        return corrected if is_usable.all() else None

    def _changed_sampling(self) -> list[str]:
        return closed_forms.changed_sampling(self, pd.Series(self.euler_params, self.param_names))

    def _whatever_the_fit(
        self, results: ClassicalResults, *, for_wald_tests: bool = False
    ) -> ClassicalResults:
        """The results on which tests and sets rest. A subclass's own estimator is kept."""
        if overridden(self, "estimate"):
            return results
        return Results(self, self._for_wald_tests if for_wald_tests else self._reference)

    def _match(
        self, euler: Array, cov: Array, weighting: Weighting, n_paths: int, seed: int
    ) -> tuple[Array, Array, float]:
        noise = self.draw(generator(seed, Stream.FIT), n_paths)

        def binding(point: Array) -> Array:
            params = pd.Series(self._chart(point, back=True), self.param_names)
            return self._binding(self.simulate(params, noise.copy()), euler)

        def slopes(params: Array) -> Array:
            # A chart is linear in each coordinate, so unit differences are exact.
            return np.array(
                [self._chart(params + axis) - self._chart(params) for axis in np.eye(len(params))]
            ).T

        target_cov = slopes(euler) @ cov @ slopes(euler).T
        found = indirect.match(
            binding, self._chart(euler), target_cov, self._param_ends, weighting, n_paths
        )
        params = self._chart(found.params, back=True)
        back = np.linalg.inv(slopes(params))
        return params, back @ found.cov @ back.T, found.misfit
