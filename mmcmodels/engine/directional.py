"""Experiments whose errors are linear in the nuisance parameters, as a regression's are.

Write the errors as a combination c of fixed columns: the residuals under the null first, and then
one column for each nuisance parameter. No statistic here depends on their scale, so only the
direction of c matters, and a search of all directions covers every real value of the parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.forms import QuadraticForms, joined
from mmcmodels.engine.spaces import Space, wald_set
from mmcmodels.engine.standardized import StandardizedDirections


@dataclass(frozen=True)
class TwoStageForms:
    """For each replication, the statistic as a ratio of forms in c, and the fit statistic c′Fc."""

    test: QuadraticForms
    fit: Array

    @classmethod
    def joined(cls, parts: Sequence["TwoStageForms"]) -> "TwoStageForms":
        test = joined([part.test for part in parts])
        return cls(test, np.concatenate([part.fit for part in parts]))


class Directional(BuiltInExperiment):
    """The data are the replication whose noise is ``_randomization.unchanged``.

    Attributes
    ----------
    cov : ndarray
        Of the nuisance parameters' estimate, for a consistent set.
    statistic_moves : bool
        Whether the data's statistic depends on the nuisance point.
    """

    exact_because = "at the true point, rearranging the errors leaves their distribution unchanged"
    space: StandardizedDirections | None
    cov: Array
    statistic_moves = False

    def at_vector(self, vector: Array, noise: Array) -> tuple[Array, Array]:
        """Each replication's statistic and fit statistic."""
        raise NotImplementedError

    def slopes(self, vector: Array, noise: Array, weights: Array) -> Array:
        """The gradients, a row each, of those two summed with the two rows of `weights`."""
        raise NotImplementedError

    def forms(self, noise: Array) -> TwoStageForms:
        raise NotImplementedError

    def has(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Directional, method)

    def _vector(self, theta: Point) -> Array:
        return np.ones(1) if self.space is None else self.space.vector(theta)

    def _of_data(self, theta: Point) -> tuple[Array, Array]:
        assert self._randomization is not None
        return self.at_vector(self._vector(theta), self._randomization.unchanged)

    def observed(self, theta: Point) -> Array:
        if not self.statistic_moves:  # at the estimate, it is computed most precisely
            theta = self.estimate() or {}
        return self._of_data(theta)[0][0]

    def observed_fit(self, theta: Point) -> float:
        return float(self._of_data(theta)[1][0])

    def simulated(self, theta: Point, noise: Array) -> Array:
        return self.at_vector(self._vector(theta), noise)[0]

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        return self.at_vector(self._vector(theta), noise)

    def estimate(self) -> Point | None:
        return None if self.space is None else self.space.named(self.space.center)

    def near_estimate(self, radius: float) -> Space:
        assert self.space is not None
        center = self.space.named(self.space.center)
        return wald_set(center, self.cov, radius, self.space.bounds)
