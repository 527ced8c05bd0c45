"""The exact Gaussian likelihood of a regression with MA errors, for many samples at once.

The coefficients and the variance are concentrated out, leaving a deviance in ψ. It is unchanged
when a root is reflected in the unit circle, so it is minimized without bounds: a root on the
circle is then an ordinary stationary point.
"""

import functools
import itertools

import numpy as np
from scipy import fft, linalg
from scipy.linalg import lapack

from mmcmodels.core.linalg import cholesky, residuals
from mmcmodels.core.types import Array
from mmcmodels.engine.search.objective import halton
from mmcmodels.models.polynomials import from_partials

_CELLS = 2**16  # samples times rows handled at once, to stay in the cache


def autocovariances(psi: Array) -> Array:
    """At lags 0 to q, on the last axis, for innovations of variance one."""
    c = np.concatenate([np.ones((*psi.shape[:-1], 1)), psi], axis=-1)
    size = c.shape[-1]
    return np.stack([(c[..., j:] * c[..., : size - j]).sum(axis=-1) for j in range(size)], axis=-1)


def autocovariance_slopes(psi: Array, variance: float = 1.0) -> Array:
    """Their derivatives in ψ and in the variance, one row a lag."""
    c = np.append(1.0, psi)
    ahead = linalg.hankel(c)
    behind = np.triu(linalg.toeplitz(c))
    return np.column_stack([variance * (ahead + behind)[:, 1:], autocovariances(psi)])


def whiten_banded(columns: Array, psi: Array) -> tuple[Array, Array]:
    """Whiten (columns, samples, rows), each sample by its own ψ; also the log-determinants.

    The samples' covariances form one block-diagonal band, so one LAPACK call serves them all.
    """
    _, count, nobs = columns.shape
    band = np.repeat(autocovariances(psi)[:, None, :], nobs, axis=1)
    band[:, :, 0] *= 1 + 1e-14  # repeated unit roots are singular up to rounding
    for lag in range(1, band.shape[2]):
        band[:, nobs - lag :, lag] = 0
    factor, _ = lapack.dpbtrf(band.reshape(count * nobs, -1).T, lower=1, overwrite_ab=1)
    solved, _ = lapack.dtbtrs(factor, columns.reshape(len(columns), -1).T, uplo="L")
    log_det = 2 * np.log(factor[0]).reshape(count, nobs).sum(axis=1)
    return solved.T.reshape(columns.shape), log_det


class Likelihood:
    """For the samples in the rows of `y`, with a mean in the span of the orthonormal `basis`."""

    def __init__(self, y: Array, basis: Array, order: int, tolerance: float = 1e-7) -> None:
        self.tolerance = tolerance
        self.order = order
        self.nobs = y.shape[1]
        self.basis = basis
        resid = residuals(y, basis)
        self.norms = np.linalg.norm(resid, axis=1)
        self.rows = resid / self.norms[:, None]
        if order == 1:  # the sine transform diagonalises the covariance, whatever ψ
            self.rows = fft.dst(self.rows, type=1, norm="ortho")
            self.basis = fft.dst(basis, type=1, norm="ortho", axis=0) if basis.size else basis
            self._cosines = 2 * np.cos(np.pi * np.arange(1, self.nobs + 1) / (self.nobs + 1))
            self._products = (self.basis[:, :, None] * self.basis[:, None, :]).reshape(
                self.nobs, -1
            )

    def _gram(self, rows: Array, psi: Array) -> tuple[Array, Array]:
        size = self.basis.shape[1]
        if self.order > 1:
            columns = np.empty((size + 1, *rows.shape))
            columns[:-1] = self.basis.T[:, None, :]
            columns[-1] = rows
            white, log_det = whiten_banded(columns, psi)
            return np.einsum("int,jnt->ijn", white, white), log_det
        eigenvalues = 1 + psi**2 + psi * self._cosines
        weights = 1 / eigenvalues
        weighted = weights * rows
        gram = np.zeros((size + 1, size + 1, len(rows)))
        gram[:-1, :-1] = np.dot(weights, self._products).T.reshape(size, size, len(rows))
        gram[-1, :-1] = np.dot(weighted, self.basis).T
        gram[-1, -1] = np.einsum("nt,nt->n", weighted, rows)
        return gram, np.log(eigenvalues).sum(axis=1)

    def factor(self, samples: Array, psi: Array) -> tuple[Array, Array]:
        """The Cholesky factors of the GLS cross-products of [basis, y], and log|Ω|."""
        step = max(_CELLS // self.nobs, 1)
        parts = [
            self._gram(self.rows[samples[i : i + step]], psi[i : i + step])
            for i in range(0, len(samples), step)
        ]
        grams, log_dets = zip(*parts, strict=True)
        return cholesky(np.concatenate(grams, axis=2)), np.concatenate(log_dets)

    def deviance(self, samples: Array, psi: Array) -> Array:
        """-2 log L, up to a constant and to 2·nobs·log(norms); infinite where it fails."""
        if not len(samples):
            return np.empty(0)
        with np.errstate(all="ignore"):
            factor, log_det = self.factor(samples, psi)
            values = 2 * self.nobs * np.log(factor[-1, -1]) + log_det
        return np.where(np.isfinite(values), values, np.inf)

    def on_grid(self, grid: Array) -> Array:
        """The deviance of every sample at every point: (samples, points)."""
        count = len(self.rows)
        size = self.basis.shape[1]
        if self.order > 1 or count < 8:
            samples = np.repeat(np.arange(count), len(grid))
            return self.deviance(samples, np.tile(grid, (count, 1))).reshape(count, -1)
        eigenvalues = 1 + grid**2 + grid * self._cosines
        roots = eigenvalues[:, :, None] ** -0.5
        directions = np.linalg.qr(roots * self.basis)[0] * roots if size else roots[..., :0]
        scores = self.rows @ directions.transpose(1, 0, 2).reshape(self.nobs, -1)
        explained = (scores.reshape(count, len(grid), size) ** 2).sum(axis=2)
        ssr = self.rows**2 @ (1 / eigenvalues).T - explained
        return self.nobs * np.log(ssr) + np.log(eigenvalues).sum(axis=1)

    def maximize(
        self, offset: Array | None = None, basis: Array | None = None, starts: int = 0
    ) -> tuple[Array, Array]:
        """ψ̂ and -2 log L of each sample, over ψ = offset + basis @ z, from the best grid points."""
        offset = np.zeros(self.order) if offset is None else offset
        basis = np.eye(self.order) if basis is None else basis
        count = len(self.rows)
        starts = starts or (1 if self.order == 1 else 4)  # only the first grid is fine
        if basis.shape[1]:
            grid = starting_grid(self.order) - offset
            grid = grid if basis.shape[1] == self.order else grid @ np.linalg.pinv(basis).T
            values = self.on_grid(offset + grid @ basis.T)
            chosen = np.argsort(values, axis=1)[:, :starts]
            samples = np.repeat(np.arange(count), chosen.shape[1])
            z, values = self._newton(
                samples, grid[chosen.ravel()], values[samples, chosen.ravel()], offset, basis
            )
            best = values.reshape(count, -1).argmin(axis=1) + chosen.shape[1] * np.arange(count)
            psi = offset + z[best] @ basis.T
            values = values[best]
        else:
            psi = np.tile(offset, (count, 1))
            values = self.deviance(np.arange(count), psi)
        return psi, values + self.constant()

    def maximize_from(self, starts: Array, offset: Array, basis: Array) -> tuple[Array, Array]:
        """Like `maximize`, from the best of each sample's own points: (samples, points, order)."""
        count = len(self.rows)
        z = (starts - offset) @ np.linalg.pinv(basis).T
        samples = np.arange(count)
        values = np.array([self.deviance(samples, offset + p @ basis.T) for p in z.swapaxes(0, 1)])
        best = values.argmin(axis=0)
        z, values = self._newton(samples, z[samples, best], values[best, samples], offset, basis)
        return offset + z @ basis.T, values + self.constant()

    def constant(self) -> Array:
        """What turns `deviance` into -2 log L."""
        return self.nobs * (2 * np.log(self.norms) + np.log(2 * np.pi / self.nobs) + 1)

    def _newton(
        self, samples: Array, z: Array, values: Array, offset: Array, basis: Array
    ) -> tuple[Array, Array]:
        """Damped Newton steps by finite differences, each sample until it has converged."""
        dim = z.shape[1]
        h = min(1e-4, 0.02 / self.nobs)
        moves, to_gradient, to_hessian = _stencil(dim)
        active = np.flatnonzero(np.isfinite(values))
        for _ in range(100):
            if not len(active):
                break
            points = (z[active, None] + h * moves).reshape(-1, dim)
            near = self.deviance(samples[active].repeat(len(moves)), offset + points @ basis.T)
            rises = near.reshape(len(active), -1) - values[active, None]
            rises[~np.isfinite(rises)] = 0.0
            steps, gains = _newton_steps(
                rises @ to_gradient / h, (rises @ to_hessian / h**2).reshape(-1, dim, dim)
            )
            pending = np.arange(len(active))
            for _ in range(10):
                rows = active[pending]
                trial = z[rows] + steps[pending]
                reached = self.deviance(samples[rows], offset + trial @ basis.T)
                better = reached < values[rows]
                z[rows[better]] = trial[better]
                values[rows[better]] = reached[better]
                pending = pending[~better & (gains[pending] > 1e-9)]
                if not len(pending):
                    break
                steps[pending] /= 3
            gains[pending] = 0.0
            # Convergence is quadratic, so a step that gains little is the last one needed.
            active = active[gains > self.tolerance]
        return z, values


def _newton_steps(gradient: Array, hessian: Array) -> tuple[Array, Array]:
    """Steps that lead downhill even at a saddle, and the fall that each should bring."""
    if gradient.shape[1] == 1:
        curvature = hessian[:, 0]
        axes = np.ones_like(hessian)
    else:
        curvature, axes = np.linalg.eigh(hessian)
    slope = np.einsum("nij,ni->nj", axes, gradient)
    length = abs(slope) / np.maximum(abs(curvature), 1e-8)
    length = np.minimum(np.where(curvature < -1e-2, np.maximum(length, 0.02), length), 0.3)
    gains = (abs(slope) * length - np.minimum(curvature, 0) * length**2).sum(axis=1)
    return np.einsum("nij,nj->ni", axes, np.where(slope > 0, -length, length)), gains


@functools.cache
def _stencil(dim: int) -> tuple[Array, Array, Array]:
    """Moves from a point, and the maps from the rises there to the gradient and the Hessian."""
    eye = np.eye(dim)
    pairs = list(itertools.combinations(range(dim), 2))
    moves = np.vstack([eye, -eye, *(eye[i] + eye[j] for i, j in pairs)])
    gradient = np.zeros((len(moves), dim))
    hessian = np.zeros((len(moves), dim, dim))
    for i in range(dim):
        gradient[[i, dim + i], i] = 0.5, -0.5
        hessian[[i, dim + i], i, i] = 1
    for row, (i, j) in enumerate(pairs, 2 * dim):
        hessian[[row, i, j], i, j] = 1, -1, -1
        hessian[[row, i, j], j, i] = 1, -1, -1
    return moves, gradient, hessian.reshape(len(moves), -1)


@functools.cache
def starting_grid(order: int) -> Array:
    """Invertible points, closer together near the unit circle, where the likelihood often peaks."""
    if order == 1:
        return 0.998 * np.sin(np.linspace(-1, 1, 31) * np.pi / 2)[:, None]
    if order == 2:
        partials = np.array(list(itertools.product([-0.97, -0.5, 0, 0.5, 0.97], repeat=2)))
    else:
        spread = np.sin(np.pi * (halton(32, order) - 0.5)) / np.sqrt(np.arange(1, order + 1))
        partials = np.vstack([np.zeros(order), 0.97 * spread])
    return -from_partials(partials)
