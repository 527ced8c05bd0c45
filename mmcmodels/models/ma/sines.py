"""GLS cross-products under MA(1) and MA(2) errors, without factoring a covariance.

The sine transform diagonalises an MA(1) covariance, whatever ψ. It does the same for an MA(2)
covariance less γ₂ in its first and its last cell. In that basis those two cells are one term of
rank one among the odd frequencies and one among the even, which Woodbury's formula puts back.
"""

import numpy as np
from scipy import fft

from mmcmodels.core.types import Array

# Of the variance: a smaller eigenvalue costs the correction too many digits. Finite differences
# need more of them than the choice of a start does.
_LEAST = 1e-5
_LEAST_ON_GRID = 1e-9
_BULK = 4096


def _transformed(values: Array, axis: int) -> Array:
    return fft.dst(values, type=1, norm="ortho", axis=axis) if values.size else values


class SineBasis:
    """The samples in `rows` and the regressors in `basis`, for an order of one or two."""

    def __init__(self, rows: Array, basis: Array, order: int) -> None:
        nobs = len(basis)
        angles = np.pi * np.arange(1, nobs + 1) / (nobs + 1)
        self.rows = _transformed(rows, 1)
        self._cosines = 2 * np.cos(np.outer(np.arange(order + 1), angles))
        self._cosines[0] = 1
        self._columns = _transformed(basis, 0)
        self._corners = 2 * (order - 1)
        if self._corners:
            first = 2 * np.sin(angles) / np.sqrt(nobs + 1)
            is_odd = np.arange(nobs) % 2 == 0
            self._columns = np.column_stack([first * is_odd, first * ~is_odd, self._columns])
        self._pairs = np.nonzero(np.tri(self._columns.shape[1]))
        self._products = self._columns[:, self._pairs[0]] * self._columns[:, self._pairs[1]]

    def gram(self, samples: Array, gamma: Array) -> tuple[Array, Array]:
        """Each sample at its own autocovariances.

        Returns the lower triangles of [basis, y]′Ω⁻¹[basis, y], samples last, and log|Ω|. That is
        NaN where this way is not precise.
        """
        rows = self.rows[samples]
        eigenvalues = gamma @ self._cosines
        weights = 1 / eigenvalues
        size = self._columns.shape[1]
        gram = np.zeros((size + 1, size + 1, len(rows)))
        gram[self._pairs] = np.dot(weights, self._products).T
        weights *= rows
        gram[-1, :-1] = np.dot(weights, self._columns).T
        gram[-1, -1] = np.einsum("nt,nt->n", weights, rows)
        log_det = self._log_det(eigenvalues, gamma, _LEAST)
        for _ in range(self._corners):
            pivot = 1 + gamma[:, 2] * gram[0, 0]
            column = gram[1:, 0]
            gram = gram[1:, 1:] - column[:, None] * (column * (gamma[:, 2] / pivot))
            log_det += np.log(pivot)
        return gram, log_det

    def on_grid(self, gamma: Array) -> tuple[Array, Array]:
        """The GLS sum of squares of every sample at every point, and each point's log|Ω|."""
        eigenvalues = gamma @ self._cosines
        weights = 1 / eigenvalues
        log_det = self._log_det(eigenvalues, gamma, _LEAST_ON_GRID)
        ssr = self.rows**2 @ weights.T
        earlier: list[tuple[Array, Array]] = []
        for j, column in enumerate(self._columns.T):
            # The column times Ω⁻¹, as it stands once the columns before it are allowed for.
            direction = weights * column
            for other, share in earlier:
                direction -= other * (share * (other @ column))[:, None]
            size = direction @ column
            if j < self._corners:
                share = gamma[:, 2] / (1 + gamma[:, 2] * size)
                log_det += np.log1p(gamma[:, 2] * size)
            else:
                share = 1 / size
            ssr -= share * (self.rows @ direction.T) ** 2
            earlier.append((direction, share))
        return ssr, log_det

    def _log_det(self, eigenvalues: Array, gamma: Array, least: float) -> Array:
        if eigenvalues.size < _BULK and not self._corners:
            return np.log(eigenvalues).sum(axis=1)
        # In bulk, logarithms cost most, so they are taken of products of four.
        quarter = eigenvalues.shape[1] // 4
        fours = eigenvalues[:, : 4 * quarter].reshape(len(gamma), 4, quarter).prod(axis=1)
        log_det = np.log(fours).sum(axis=1) + np.log(eigenvalues[:, 4 * quarter :].prod(axis=1))
        if self._corners:
            log_det[eigenvalues.min(axis=1) < least * gamma[:, 0]] = np.nan
        return log_det
