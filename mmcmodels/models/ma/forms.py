"""OLS ratios under MA errors, as quadratic forms in c = (1, ψ).

With residuals e = Mu, the classical and the Bartlett variance are both e′Ae for a band matrix A.
The errors u are linear in c, so each replication needs only ε′Aε between shifts of its
innovations. At low orders that comes from a few lagged products, and a low-rank correction for M.
The weights of those products grow with the cube of the order, so high orders do without them.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mmcmodels.core.linalg import residuals
from mmcmodels.core.types import Array
from mmcmodels.engine.forms import QuadraticForms

_MOST_WEIGHTS = 2**22
_PASS = 90  # multiplications within a matrix product that take as long as one cell of a moving sum
_CELLS = 2**16  # handled at once, to stay in the cache


def variance_band(basis: Array, tested: Array, maxlags: int | None) -> list[Array]:
    """The diagonals of A: for the classical variance if `maxlags` is None."""
    if maxlags is not None:
        return bartlett_band(tested, maxlags)
    nobs, width = basis.shape
    return [np.full(nobs, tested.shape[1] / (nobs - width))]


def bartlett_band(tested: Array, maxlags: int) -> list[Array]:
    """The diagonals of A for the trace of the HAC matrix of the tested directions."""
    nobs = len(tested)
    return [
        (1 - lag / (maxlags + 1)) * np.einsum("tm,tm->t", tested[lag:], tested[: nobs - lag])
        for lag in range(maxlags + 1)
    ]


def band_product(band: list[Array], columns: Array) -> Array:
    product = band[0][:, None] * columns
    for lag, diagonal in enumerate(band[1:], 1):
        product[lag:] += diagonal[:, None] * columns[:-lag]
        product[:-lag] += diagonal[:, None] * columns[lag:]
    return product


def bartlett_matrices(scores: Array, maxlags: int) -> Array:
    """The HAC matrix of each sample's scores, from (samples, directions, rows) to (m, m, samples).

    Bartlett's weights are what the cross-products of moving sums over maxlags + 1 rows give.
    """
    nobs = scores.shape[-1]
    sums = np.zeros((*scores.shape[:-1], nobs + maxlags))
    for lag in range(maxlags + 1):
        sums[..., lag : lag + nobs] += scores
    return (sums @ sums.transpose(0, 2, 1)).transpose(1, 2, 0) / (maxlags + 1)


def _forms(gaps: Array, variance: Array) -> QuadraticForms:
    """`gaps` has the shape (samples, shifts, directions tested)."""
    top = gaps[..., 0] if gaps.shape[2] == 1 else np.einsum("njm,nkm->njk", gaps, gaps)
    return QuadraticForms(np.ascontiguousarray(top), np.ascontiguousarray(variance))


class ByLaggedProducts:
    def __init__(self, basis: Array, tested: Array, maxlags: int | None, order: int) -> None:
        band = variance_band(basis, tested, maxlags)
        nobs = len(basis)
        size = order + 1
        shape = (len(band) + order, nobs + order, size, size)
        weighted = band_product(band, basis)
        columns = np.hstack([tested, basis, weighted - basis @ (basis.T @ weighted) / 2])
        self._edges = np.cumsum([tested.shape[1], basis.shape[1]])
        self._linear = np.zeros((size, columns.shape[1], nobs + order))
        self._quadratic = np.zeros(shape)
        for j in range(size):
            self._linear[j, :, order - j : order - j + nobs] = columns.T
        for j, k, lag in itertools.product(
            range(size), range(size), range(1 - len(band), len(band))
        ):
            # The innovations that meet in the first entry of this diagonal.
            first = max(lag, 0) + order - j
            second = max(-lag, 0) + order - k
            start = min(first, second)
            diagonal = band[abs(lag)]
            self._quadratic[abs(first - second), start : start + len(diagonal), j, k] += diagonal

    def __call__(self, noise: Array) -> QuadraticForms:
        count, length = noise.shape
        size = len(self._linear)
        # Flattened rows multiply in one loop. Products that straddle two rows get no weight.
        flat = noise.ravel()
        products = np.zeros(noise.size)
        variance = np.zeros((size * size, count))
        for gap, weights in enumerate(self._quadratic[:length]):
            np.multiply(flat[gap:], flat[: flat.size - gap], out=products[: flat.size - gap])
            variance += (products.reshape(count, length) @ weights.reshape(length, -1)).T
        linear = (self._linear.reshape(-1, length) @ noise.T).reshape(size, -1, count)
        gaps, fitted, weighted = np.split(linear, self._edges, axis=1)
        correction = np.einsum("jkn,lkn->jln", fitted, weighted)
        variance = variance.reshape(size, size, count) - correction - correction.swapaxes(0, 1)
        return _forms(gaps.transpose(2, 0, 1), variance.T)


class ByShifts:
    """Treats each shift of the innovations as a sample. It keeps nothing that grows."""

    def __init__(self, basis: Array, tested: Array, maxlags: int | None, order: int) -> None:
        self._basis = basis
        self._tested = tested
        self._maxlags = maxlags
        self._rows = max(_CELLS // (len(basis) * (order + 1)), 1)

    def _variance(self, resid: Array) -> Array:
        nobs, width = self._basis.shape
        if self._maxlags is None:
            return resid @ resid.swapaxes(1, 2) * self._tested.shape[1] / (nobs - width)
        window = self._maxlags + 1
        variance = np.zeros((*resid.shape[:2], resid.shape[1]))
        totals = np.zeros((*resid.shape[:2], nobs + 2 * window - 1))
        for direction in self._tested.T:
            np.cumsum(resid * direction, axis=2, out=totals[..., window : window + nobs])
            totals[..., window + nobs :] = totals[..., window + nobs - 1, None]
            sums = totals[..., window:] - totals[..., :-window]
            variance += sums @ sums.swapaxes(1, 2)
        return variance / window

    def __call__(self, noise: Array) -> QuadraticForms:
        gaps = []
        variances = []
        for first in range(0, len(noise), self._rows):
            windows = sliding_window_view(noise[first : first + self._rows], len(self._basis), 1)
            shifts = np.ascontiguousarray(windows[:, ::-1])
            gaps.append(shifts @ self._tested)
            variances.append(self._variance(residuals(shifts, self._basis)))
        return _forms(np.concatenate(gaps), np.concatenate(variances))


def form_builder(
    basis: Array, tested: Array, maxlags: int | None, order: int
) -> Callable[[Array], QuadraticForms]:
    """From noise to forms. The orthonormal `basis` spans the regressors, and `tested` a part."""
    size = order + 1
    products = (size + (maxlags or 0)) * size
    weights = (products + 2 * basis.shape[1]) * size * len(basis)
    if products <= _PASS * tested.shape[1] and weights <= _MOST_WEIGHTS:
        return ByLaggedProducts(basis, tested, maxlags, order)
    return ByShifts(basis, tested, maxlags, order)
