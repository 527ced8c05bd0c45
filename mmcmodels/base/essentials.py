"""The few hooks that every model has: its parameters, how to estimate and how to simulate."""

import copy
import functools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from mmcmodels.base.data_model import DataModel
from mmcmodels.base.estimate import Estimate
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.fingerprints import OPTIMIZED, Probe, pattern
from mmcmodels.core.types import Array, Interval
from mmcmodels.engine.experiment import missing_hook


class BasicModel(DataModel):
    # Every subclass defines these two.

    def estimate(self, endog: Array) -> Estimate:
        """Fit the model to a sample of ``endog``. Further keywords come from `fit`."""
        raise missing_hook(self, "estimate(endog)")

    def simulate(self, params: pd.Series, noise: Array) -> Array:
        """One sample of ``endog`` for each row of noise."""
        raise missing_hook(self, "simulate(params, noise)")

    # Many define some of these.

    @functools.cached_property
    def param_names(self) -> list[str]:
        """The parameters' names; by default the regressors'."""
        return self.exog_names

    def param_limits(self, name: str) -> Interval:
        """The range of the values that a parameter can take."""
        return (0.0 if name == "sigma2" else -np.inf), np.inf

    @property
    def named_combinations(self) -> Mapping[str, str]:
        """Linear combinations that hypotheses and sets may name, as ``{"total": "x + z"}``."""
        return {}

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        """The mean of ``endog`` at these regressors, by default the model's own."""
        raise missing_hook(self, "predict(params, exog=None)")

    def residuals(self, params: pd.Series) -> Array:
        """The data less their mean."""
        fitted = np.asarray(self.predict(params))
        return self.endog[-len(fitted) :] - fitted

    @property
    def noise_shape(self) -> tuple[int, ...] | None:
        """The shape of one sample's standardised errors; None if the model has its own `draw`."""
        return self.endog.shape if type(self).draw is BasicModel.draw else None

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Noise for `size` samples. Define it only if the noise is not standardised errors."""
        return rng.standard_normal((size, *(self.noise_shape or ())))

    # For errors of unknown law.

    clusters: Array | None = None

    def recover_noise(self, params: pd.Series, endog: Array) -> Array:
        """The noise from which `simulate` makes this sample, with its independent rows first."""
        raise NotAvailableError(
            f"Errors of unknown law need the noise of the data: {type(self).__name__} must define "
            "the method recover_noise(params, endog)."
        )

    # How a loaded fit knows that the user's class is the one that was saved.

    def _is_users(self, hook: str) -> bool:
        owner = next(kind for kind in type(self).__mro__ if hook in vars(kind))
        return not owner.__module__.startswith("mmcmodels.")

    def _hook_probes(self, params: pd.Series) -> dict[str, Probe]:
        """The quick hooks at these parameters, by name."""

        def draw() -> Array:
            return self.draw(np.random.Generator(np.random.PCG64(0)), 1)

        def simulate() -> Array:
            shape = self.noise_shape
            noise = 2 * pattern(int(np.prod(shape)), 3).reshape(1, *shape) if shape else draw()
            try:
                return self.simulate(params.copy(), noise)
            except (KeyError, AttributeError):  # a linear model's variance is not in its params
                return self.simulate(pd.Series({**params, "sigma2": 2.0}), noise)

        return {
            "predict": Probe(lambda: self.predict(params.copy())),
            "residuals": Probe(lambda: self.residuals(params.copy())),
            "draw": Probe(lambda: np.ravel(draw())),
            "simulate": Probe(lambda: np.ravel(simulate())),
        }

    def _estimate_probe(self, options: dict[str, object]) -> Probe:
        def estimate() -> Array:
            found = self.estimate(self.endog.copy(), **copy.deepcopy(options))
            return np.column_stack([found.params, np.sqrt(np.diag(np.atleast_2d(found.cov)))])

        return Probe(estimate, OPTIMIZED)
