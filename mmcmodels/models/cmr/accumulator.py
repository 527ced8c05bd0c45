"""Sums of marks over the rows with Xₜ ≤ x, at each sample point x. "≤" includes ties."""

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.models.cmr.orthants import Orthants


class Accumulator:
    """Maps marks (..., rows) to one value a distinct point.

    Each value is scaled by √(rows at that point) / n, so that its sum of squares is the paper's
    n·Qₙ. One conditioning variable needs only a sort; more are compared in blocks.
    """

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
        self.weights = np.sqrt(self.counts) / self.nobs
        self._orthants = None if self.dim == 1 else Orthants(self._sorted, self._last)

    def __call__(self, marks: Array) -> Array:
        marks = marks if self._order is None else marks[..., self._order]
        if self._orthants is None:
            sums = np.cumsum(marks, axis=-1)
            sums = sums if len(self._last) == self.nobs else sums[..., self._last]
        else:
            sums = self._orthants.sums(marks.reshape(-1, self.nobs))
            sums = sums.reshape(*marks.shape[:-1], len(self.points))
        sums *= self.weights
        return sums

    def adjoint(self, values: Array) -> Array:
        """The transposed map, from (..., points) to (..., rows)."""
        values = values * self.weights
        if self._orthants is None:
            sums = np.repeat(np.cumsum(values[..., ::-1], axis=-1)[..., ::-1], self.counts, axis=-1)
        else:
            sums = self._orthants.adjoint(values.reshape(-1, len(self.points)))
            sums = sums.reshape(*values.shape[:-1], self.nobs)
        return sums if self._order is None else sums[..., np.argsort(self._order)]
