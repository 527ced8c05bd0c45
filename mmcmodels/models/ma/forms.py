"""OLS ratios under MA errors, as quadratic forms in c = (1, ψ).

With residuals e = Mu, the classical and the Bartlett variance are both e′Ae for a band matrix A.
The errors u are linear in c, so each replication needs only ε′Aε between shifts of its
innovations, which comes from a few lagged products, and a low-rank correction for M.
"""

import itertools

import numpy as np

from mmcmodels.core import limits
from mmcmodels.core.arguments import check_count
from mmcmodels.core.types import Array
from mmcmodels.engine.forms import QuadraticForms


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


class FormBuilder:
    """`basis` spans the regressors and `tested` the directions tested; both are orthonormal."""

    def __init__(self, band: list[Array], basis: Array, tested: Array, order: int) -> None:
        nobs = len(basis)
        size = order + 1
        shape = (len(band) + order, nobs + order, size, size)
        check_count("(maxlags + order) * rows * (order + 1)²", np.prod(shape), 1, limits.CELLS)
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
        top = gaps[:, 0].T if gaps.shape[1] == 1 else np.einsum("jmn,kmn->njk", gaps, gaps)
        return QuadraticForms(np.ascontiguousarray(top), np.ascontiguousarray(variance.T))
