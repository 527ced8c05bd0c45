"""The distance kernel: n·K = d̄ − HDH, where D has the distances between the whitened conditions,
d̄ is their mean and H takes out a mean.

−HDH gives the martingale difference divergence of Shao and Zhang (2014), which is blind to the mean
of the moments; d̄ adds it. K is positive definite on the distinct points, and is never held whole
in a large sample.
"""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import spatial

from mmcmodels.core.linalg import span
from mmcmodels.core.types import Array
from mmcmodels.models.cmr.kernel import Kernel, Tangent

_BLOCK_CELLS = 2**20
_BLOCK_ROWS = 128  # few enough that the blocks follow the triangle
_KEPT_BYTES = 2**27


def whitened(given: Array) -> Array:
    """With a mean of zero and the identity for a covariance, less what is collinear."""
    return span(given - given.mean(axis=0), tolerance=1e-8) * np.sqrt(len(given))


def _times_rows(left: Array, right: Array) -> Array:
    return np.einsum("...t,...t->...", left, right)


class DistanceMatrix(Kernel):
    """D is U + U′, where U has the distances from each point to the earlier ones."""

    def __init__(self, given: Array) -> None:
        super().__init__(given)
        self._white = whitened(self._sorted)[self._last]
        count = len(self.points)
        step = min(max(_BLOCK_CELLS // count, 16), _BLOCK_ROWS)
        self._blocks = [slice(i, min(i + step, count)) for i in range(0, count, step)]
        self._kept: list[Array] = []
        if self.dim > 1 and 4 * count * (count + step) <= _KEPT_BYTES:
            self._kept = list(self._computed())
        self._shares = self.counts / self.nobs
        self._row_means = self._distances(self._shares)
        self._mean = float(self._row_means @ self._shares)

    def _computed(self) -> Iterator[Array]:
        for block in self._blocks:
            distances = spatial.distance.cdist(self._white[block], self._white[: block.stop])
            distances[:, block] = np.tril(distances[:, block])
            yield distances

    def _triangle(self) -> Iterator[tuple[slice, Array]]:
        return zip(self._blocks, self._kept or self._computed(), strict=True)

    def _along_line(self, totals: Array, line: Array) -> Array:
        """One variable is in order, so each gap counts once for every point before it."""
        sums = np.zeros(totals.shape)
        passed = np.cumsum(totals[..., :-1], axis=-1)
        passed *= abs(np.diff(line))
        np.cumsum(passed, axis=-1, out=sums[..., 1:])
        return sums

    def _earlier(self, totals: Array) -> Array:
        """U times each row."""
        if self.dim == 1:
            return self._along_line(totals, self._white[:, 0])
        flat = totals.reshape(-1, totals.shape[-1])
        sums = np.empty(flat.shape)
        for block, distances in self._triangle():
            sums[:, block] = flat[:, : block.stop] @ distances.T
        return sums.reshape(totals.shape)

    def _distances(self, totals: Array) -> Array:
        """D times each row."""
        if self.dim == 1:
            later = self._along_line(totals[..., ::-1], self._white[::-1, 0])
            return self._earlier(totals) + later[..., ::-1]
        flat = totals.reshape(-1, totals.shape[-1])
        sums = np.zeros(flat.shape)
        for block, distances in self._triangle():
            sums[:, block] += flat[:, : block.stop] @ distances.T
            sums[:, : block.stop] += flat[:, block] @ distances
        return sums.reshape(totals.shape)

    def _by_point(self, marks: Array) -> Array:
        marks = self._in_order(marks)
        if len(self.points) == self.nobs:
            return marks
        return np.add.reduceat(marks, self._last - self.counts + 1, axis=-1)

    def _by_row(self, values: Array) -> Array:
        return self._as_given(np.repeat(values, self.counts, axis=-1))

    def _centred(self, totals: Array) -> tuple[Array, Array]:
        """The totals at the points once the marks have a mean of zero, and their sum before."""
        sums = totals.sum(axis=-1)
        return totals - sums[..., None] * self._shares, sums

    def squares(self, marks: Array) -> Array:
        centred, sums = self._centred(self._by_point(marks))
        squares = self._mean * sums**2 - 2 * _times_rows(centred, self._earlier(centred))
        return np.maximum(squares.sum(axis=-1), 0) / self.nobs

    def grams(self, marks: Array) -> Array:
        centred, sums = self._centred(self._by_point(marks))
        half = centred @ self._earlier(centred).swapaxes(1, 2)
        means = self._mean * sums[:, :, None] * sums[:, None, :]
        return (means - half - half.swapaxes(1, 2)) / self.nobs

    def diagonal(self) -> Array:
        return self._by_row(2 * self._row_means) / self.nobs

    def _times(self, totals: Array) -> Array:
        """K times each row, on the points."""
        centred, sums = self._centred(totals)
        products = self._distances(centred)
        return ((self._mean * sums + products @ self._shares)[..., None] - products) / self.nobs

    def tangent(self, values: Array, slopes: Array) -> Tangent:
        """In coordinates of the few directions that these vectors span."""
        totals = self._by_point(np.concatenate([values[None], slopes]))
        # Products of orthonormal vectors lose no digits, however collinear the slopes are.
        basis, triangle = np.linalg.qr(totals.reshape(len(totals), -1).T)
        images = self._times(basis.T.reshape(-1, *totals.shape[1:]))
        sizes, axes = np.linalg.eigh(images.reshape(len(images), -1) @ basis)
        is_kept = sizes > 1e-14 * sizes[-1]
        roots = np.sqrt(sizes[is_kept])
        coordinates = (axes[:, is_kept] * roots).T @ triangle
        weights = self._by_row(np.tensordot((axes[:, is_kept] / roots).T, images, 1))
        loadings = functools.partial(np.tensordot, b=weights, axes=1)
        return Tangent(coordinates[:, 0], coordinates[:, 1:], loadings)
