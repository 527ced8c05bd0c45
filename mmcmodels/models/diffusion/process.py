"""A diffusion as a process: its parameters, its coefficients and their Euler step."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from mmcmodels.base.hook_validation import overridden
from mmcmodels.base.model import Model
from mmcmodels.core.types import Array, Interval
from mmcmodels.models.diffusion.euler import Coefficient, EulerLikelihood


class Process(Model):
    """The part of `Diffusion` that needs neither an estimate nor a test."""

    limits: ClassVar[Mapping[str, Interval]] = {}
    has_closed_forms: ClassVar[bool] = (
        False  # an exact transition distribution, and all that follows
    )

    drift: Callable[..., Array]
    diffusion: Callable[..., Array | float]
    dt: float
    substeps: int
    _drift_names: list[str]
    _diffusion_names: list[str]

    @functools.cached_property
    def param_names(self) -> list[str]:
        return list(dict.fromkeys(self._drift_names + self._diffusion_names))

    def param_limits(self, name: str) -> Interval:
        return self.limits.get(name, (0.0 if name == "sigma" else -np.inf, np.inf))

    @property
    def nobs(self) -> int:
        return len(self.endog) - 1

    @property
    def _param_ends(self) -> Array:
        """The parameters' lower and upper limits: (2, k)."""
        return np.array([self.param_limits(name) for name in self.param_names]).T

    def _drift_at(self, x: Array, params: Mapping[str, Array]) -> Array:
        return self.drift(x, **{name: params[name] for name in self._drift_names})

    def _diffusion_at(self, x: Array, params: Mapping[str, Array]) -> Array | float:
        return self.diffusion(x, **{name: params[name] for name in self._diffusion_names})

    def _coefficient(
        self, function: Callable[..., Array | float], names: Sequence[str]
    ) -> Coefficient:
        positions = {name: self.param_names.index(name) for name in names}

        def at(params: Array, levels: Array) -> Array | float:
            return function(levels, **{name: params[:, j, None] for name, j in positions.items()})

        return Coefficient(at, list(positions.values()))

    def likelihood(self, paths: Array, units: Array, *, pooled: bool = False) -> EulerLikelihood:
        """The Euler likelihood of each path or, if `pooled`, of all as one sample."""
        shape = (1, -1) if pooled else (len(paths), -1)
        levels = paths[:, :-1].reshape(shape)
        changes = np.diff(paths).reshape(shape)
        drift = self._coefficient(self.drift, self._drift_names)
        diffusion = self._coefficient(self.diffusion, self._diffusion_names)
        return EulerLikelihood(
            (drift, diffusion), self.dt, levels, changes, self._param_ends, units
        )

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        levels = self.endog[:-1] if exog is None else exog
        return levels + self._drift_at(levels, params) * self.dt

    def shocks(self, params: Array) -> Array:
        """The data's standardised shocks."""
        return self.likelihood(self.endog[None], abs(params)).standardized(params[None])[0][0]

    @property
    def noise_shape(self) -> tuple[int, ...]:
        return (self.nobs, self.substeps)

    @property
    def takes_substeps(self) -> bool:
        # False if the paths follow the exact distribution, or a simulate with noise of its own.
        if self.has_closed_forms:
            return False
        return not overridden(self, "simulate") or self.noise_shape == (self.nobs, self.substeps)
