"""The tests of a linear model, whose searches run on quadratic forms."""

import functools

import numpy as np

from mmcmodels.core.types import Array, Point
from mmcmodels.models.cmr.experiments import (
    Bootstrap,
    CriterionRise,
    Specification,
    tested_directions,
)
from mmcmodels.models.cmr.forms import MomentForms
from mmcmodels.models.cmr.studentized import Spread


class _InLinearModel(Bootstrap):
    """The data's statistic is the same at every θ."""

    def _gram(self, marks: Array) -> Array:
        """Each replication's statistic as a bilinear form, at every pair of its vectors."""
        raise NotImplementedError

    @property
    def _spread(self) -> Spread:
        raise NotImplementedError

    def _grams(self, columns: Array, noise: Array) -> Array:
        marks = self.marks(columns, noise)
        spreads = [self._spread.grams(marks)] if self.studentized else []
        return np.stack([self._gram(marks), *spreads], axis=1)

    @functools.cached_property
    def _forms(self) -> MomentForms:
        return MomentForms(self.null, self._grams, count=2 if self.studentized else 1)

    @functools.cached_property
    def _observed(self) -> float:
        return super().observed(self.null.point)

    def observed(self, theta: Point) -> float:
        return self._observed

    def simulated(self, theta: Point, noise: Array) -> Array:
        # The forms cost an evaluation a parameter, which a test at the estimate need not pay.
        is_elsewhere = theta and theta != self.null.point
        values = self._forms.at(theta, noise) if is_elsewhere else None
        if values is None:
            return super().simulated(theta, noise)
        return self._spread.rescaled(*values.T) if self.studentized else values[:, 0]


class LinearSpecification(_InLinearModel, Specification):
    @functools.cached_property
    def _loadings(self) -> Array:
        tangent, directions = self._projection(self.null.minimum.theta)
        return tangent.loadings(directions.T)[:, 0]

    @functools.cached_property
    def _spread(self) -> Spread:
        return Spread(self.criterion, self.null.minimum.theta, None)

    def _gram(self, marks: Array) -> Array:
        fits = marks @ self._loadings.T
        return self.criterion.kernel.grams(marks) - fits @ fits.swapaxes(1, 2)


class LinearRise(_InLinearModel, CriterionRise):
    @functools.cached_property
    def _loadings(self) -> Array:
        tangent = self.criterion.tangent(self.null.minimum.theta)
        tested = tested_directions(tangent.slopes, self.null.basis, self.criterion)
        return tangent.loadings(tested.T)[:, 0]

    @functools.cached_property
    def _spread(self) -> Spread:
        return Spread(self.criterion, self.null.minimum.theta, self._loadings[:, None])

    def _gram(self, marks: Array) -> Array:
        sums = marks @ self._loadings.T
        return sums @ sums.swapaxes(1, 2)
