"""`Model` as the files that it imports see it, since they cannot import it in turn."""

from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from mmcmodels.base.estimate import Estimate
from mmcmodels.core.types import Array
from mmcmodels.data.sample import Sample
from mmcmodels.engine.distributions import ErrorDistribution
from mmcmodels.engine.randomization import Randomization


class AnyModel(Protocol):
    endog: Array
    sample: Sample
    k_constant: int
    clusters: Array | None

    @property
    def nobs(self) -> int: ...

    @property
    def param_names(self) -> list[str]: ...

    @property
    def noise_shape(self) -> tuple[int, ...] | None: ...

    def _randomization(self, errors: ErrorDistribution, rows: int) -> Randomization: ...

    def estimate(self, endog: Array) -> Estimate: ...

    def simulate(self, params: pd.Series, noise: Array) -> Array: ...

    def draw(self, rng: np.random.Generator, size: int) -> Array: ...

    def recover_noise(self, params: pd.Series, endog: Array) -> Array: ...

    def _name_params(self, names: list[str]) -> None: ...

    def _state(self) -> dict[str, Any]: ...

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self: ...
