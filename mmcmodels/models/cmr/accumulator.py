"""Sums of marks over the rows with Xₜ ≤ x, at each sample point x. "≤" includes ties."""

from collections.abc import Iterator

import numpy as np

from mmcmodels.core.types import Array

_BLOCK_CELLS = 2**21
_KEPT_CELLS = 2**24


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
        self._kept: list[tuple[slice, Array]] = []
        if self.dim > 1 and len(self.points) * self.nobs <= _KEPT_CELLS:
            self._kept = list(self._indicators())

    def _indicators(self) -> Iterator[tuple[slice, Array]]:
        """Blocks of 1(Xₜ ≤ x). Rows after a point in sorted order cannot lie below it."""
        step = max(_BLOCK_CELLS // self.nobs, 32)
        for start in range(0, len(self.points), step):
            block = slice(start, start + step)
            points = self.points[block]
            earlier = self._sorted[: self._last[block][-1] + 1]
            below = np.ones((len(points), len(earlier)), bool)
            for column, ends in zip(np.ascontiguousarray(earlier.T), points.T, strict=True):
                below &= column <= ends[:, None]
            yield block, below.astype(float)

    def __call__(self, marks: Array) -> Array:
        marks = marks if self._order is None else marks[..., self._order]
        if self.dim == 1:
            sums = np.cumsum(marks, axis=-1)
            sums = sums if len(self._last) == self.nobs else sums[..., self._last]
        else:
            flat = marks.reshape(-1, self.nobs)
            sums = np.empty((len(flat), len(self.points)))
            for block, below in self._kept or self._indicators():
                sums[:, block] = flat[:, : below.shape[1]] @ below.T
            sums = sums.reshape(*marks.shape[:-1], len(self.points))
        sums *= self.weights
        return sums

    def adjoint(self, values: Array) -> Array:
        """The transposed map, from (..., points) to (..., rows)."""
        values = values * self.weights
        if self.dim == 1:
            sums = np.repeat(np.cumsum(values[..., ::-1], axis=-1)[..., ::-1], self.counts, axis=-1)
        else:
            sums = np.zeros((*values.shape[:-1], self.nobs))
            for block, below in self._kept or self._indicators():
                sums[..., : below.shape[1]] += values[..., block] @ below
        return sums if self._order is None else sums[..., np.argsort(self._order)]
