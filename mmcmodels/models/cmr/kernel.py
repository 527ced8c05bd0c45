"""What the estimator and its tests need of a kernel: the matrix K of the criterion n·Qₙ = h′Kh."""

import abc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mmcmodels.core.types import Array


@dataclass(frozen=True)
class Tangent:
    """The moments and their slopes as plain vectors, whose inner products are those of K.

    `slopes` has a column a parameter. `loadings` maps directions, one a row, to weights of shape
    (directions, moments, rows): with them, the sum of any marks is their coordinate there.
    """

    process: Array
    slopes: Array
    loadings: Callable[[Array], Array]


class Kernel(abc.ABC):
    """Rows with the same conditions are one point. Marks have the rows on their last axis."""

    def __init__(self, given: Array) -> None:
        self.nobs, self.dim = given.shape
        order = np.lexsort(given.T[::-1])
        self._order = None if (np.diff(order) == 1).all() else order
        self._sorted = given[order]
        self._last = np.flatnonzero(
            np.append((np.diff(self._sorted, axis=0) != 0).any(axis=1), True)
        )
        self.points = self._sorted[self._last]
        self.counts = np.diff(self._last, prepend=-1)

    def _in_order(self, marks: Array) -> Array:
        return marks if self._order is None else marks[..., self._order]

    def _as_given(self, values: Array) -> Array:
        return values if self._order is None else values[..., np.argsort(self._order)]

    @abc.abstractmethod
    def squares(self, marks: Array) -> Array:
        """h′Kh, summed over the moments, for marks (..., moments, rows)."""

    @abc.abstractmethod
    def grams(self, marks: Array) -> Array:
        """The products under K of each two vectors, for marks (samples, vectors, rows)."""

    @abc.abstractmethod
    def diagonal(self) -> Array:
        """That of K."""

    @abc.abstractmethod
    def tangent(self, values: Array, slopes: Array) -> Tangent:
        """Of values (moments, rows) and slopes (parameters, moments, rows)."""
