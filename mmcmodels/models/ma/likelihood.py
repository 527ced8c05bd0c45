"""The exact Gaussian likelihood of a regression with MA errors, for many samples at once.

The coefficients and the variance are concentrated out, leaving a deviance in ψ. It is unchanged
when a root is reflected in the unit circle, so it is minimized without bounds: a root on the
circle is then an ordinary stationary point.
"""

import functools
import itertools

import numpy as np

from mmcmodels.core.linalg import cholesky, residuals
from mmcmodels.core.types import Array
from mmcmodels.engine.search.objective import halton
from mmcmodels.models.common.polynomials import from_partials
from mmcmodels.models.ma.banded import autocovariances, deviance_slopes, whiten_banded
from mmcmodels.models.ma.sines import SineBasis

_CELLS = 2**16  # samples times rows handled at once, to stay in the cache
_MANY = 8  # samples: with fewer, the sine transform saves an MA(2) nothing


class MALikelihood:
    """For the samples in the rows of `y`, with a mean in the span of the orthonormal `basis`.

    With `is_quick`, a start is dropped if it seems to lie on the slope of the first peak found, a
    descent that crawls is cut short, and Hessians come from the exact gradient.
    """

    def __init__(
        self,
        y: Array,
        basis: Array,
        order: int,
        tolerance: float = 1e-7,
        is_quick: bool = False,
    ) -> None:
        self.tolerance = tolerance
        self.order = order
        self.nobs = y.shape[1]
        self.basis = basis
        resid = residuals(y, basis)
        self.norms = np.linalg.norm(resid, axis=1)
        self.rows = resid / self.norms[:, None]
        self._is_quick = is_quick
        self._sines = None
        if order == 1 or (order == 2 and len(y) >= _MANY):
            self._sines = SineBasis(self.rows, basis, order)

    def _columns(self, samples: Array) -> Array:
        columns = np.empty((self.basis.shape[1] + 1, len(samples), self.nobs))
        columns[:-1] = self.basis.T[:, None, :]
        columns[-1] = self.rows[samples]
        return columns

    def _banded_gram(self, samples: Array, psi: Array) -> tuple[Array, Array]:
        white, log_det = whiten_banded(self._columns(samples), psi)
        return np.einsum("int,jnt->ijn", white, white), log_det

    def _gram(self, samples: Array, psi: Array) -> tuple[Array, Array]:
        if self._sines is None:
            return self._banded_gram(samples, psi)
        with np.errstate(all="ignore"):
            gram, log_det = self._sines.gram(samples, autocovariances(psi))
        if self.order > 1 and (again := np.isnan(log_det) & np.isfinite(psi).all(axis=1)).any():
            gram[..., again], log_det[again] = self._banded_gram(samples[again], psi[again])
        return gram, log_det

    def _blocks(self, count: int) -> list[slice]:
        step = max(_CELLS // self.nobs, 1)
        return [slice(start, start + step) for start in range(0, count, step)]

    def factor(self, samples: Array, psi: Array) -> tuple[Array, Array]:
        """The Cholesky factors of the GLS cross-products of [basis, y], and log|Ω|."""
        parts = [self._gram(samples[block], psi[block]) for block in self._blocks(len(samples))]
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

    def slopes(self, samples: Array, psi: Array) -> Array:
        """The gradient of `deviance`."""
        blocks = self._blocks(len(samples))
        with np.errstate(all="ignore"):
            return np.vstack([deviance_slopes(self._columns(samples[b]), psi[b]) for b in blocks])

    def on_grid(self, grid: Array) -> Array:
        """The deviance of every sample at every point: (samples, points)."""
        count = len(self.rows)
        values = np.full((count, len(grid)), np.nan)
        if self._sines is not None:
            with np.errstate(all="ignore"):
                ssr, log_det = self._sines.on_grid(autocovariances(grid))
                values = self.nobs * np.log(ssr) + log_det
        samples, points = np.nonzero(~np.isfinite(values))
        values[samples, points] = self.deviance(samples, grid[points])
        return values

    def maximize(
        self, offset: Array | None = None, basis: Array | None = None, starts: int = 0
    ) -> tuple[Array, Array]:
        """ψ̂ and -2 log L of each sample, over ψ = offset + basis @ z, from the best grid points."""
        offset = np.zeros(self.order) if offset is None else offset
        basis = np.eye(self.order) if basis is None else basis
        count = len(self.rows)
        starts = starts or (1 if self.order == 1 else 4)  # only the first grid is fine
        if basis.shape[1]:
            grid = _restricted_grid(offset, basis)
            values = self.on_grid(offset + grid @ basis.T)
            chosen = np.argsort(values, axis=1)[:, :starts]
            z, values = self._best_of(
                grid[chosen], np.take_along_axis(values, chosen, 1), offset, basis
            )
            psi = offset + z @ basis.T
        else:
            psi = np.tile(offset, (count, 1))
            values = self.deviance(np.arange(count), psi)
        return psi, values + self.constant()

    def _best_of(self, z: Array, values: Array, offset: Array, basis: Array) -> tuple[Array, Array]:
        """The best end of the descents from each sample's starts: (samples, starts, free)."""
        everyone = np.arange(len(z))
        if z.shape[1] == 1:
            return self._newton(everyone, z[:, 0], values[:, 0], offset, basis)
        is_pending = np.ones(values.shape, bool)
        if self._is_quick:
            z[:, 0], values[:, 0] = self._newton(everyone, z[:, 0], values[:, 0], offset, basis)
            halfway = offset + (z[:, :1] + z[:, 1:]) @ basis.T / 2
            between = self.deviance(everyone.repeat(z.shape[1] - 1), np.concatenate(halfway))
            between = between.reshape(len(z), -1)
            is_pending[:, 0] = False
            is_pending[:, 1:] = (between < values[:, :1]) | (between > values[:, 1:])
        z[is_pending], values[is_pending] = self._newton(
            np.nonzero(is_pending)[0], z[is_pending], values[is_pending], offset, basis
        )
        best = values.argmin(axis=1)
        return z[everyone, best], values[everyone, best]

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

    def _derivatives(
        self, samples: Array, z: Array, values: Array, offset: Array, basis: Array
    ) -> tuple[Array, Array]:
        """The gradients and Hessians in z, by finite differences."""
        count, dim = z.shape
        h = min(1e-4, 0.02 / self.nobs)
        # Differences of the gradient take dim + 1 points, and those of the deviance about dim² / 2.
        if self._is_quick and dim > 2:
            points = (z[:, None] + h * np.eye(dim + 1, dim, -1)).reshape(-1, dim)
            slopes = self.slopes(samples.repeat(dim + 1), offset + points @ basis.T) @ basis
            slopes = slopes.reshape(count, -1, dim)
            slopes[~np.isfinite(slopes).all(axis=(1, 2))] = 0.0
            hessians = (slopes[:, 1:] - slopes[:, :1]) / h
            return slopes[:, 0], (hessians + hessians.swapaxes(1, 2)) / 2
        moves, to_gradient, to_hessian = _stencil(dim)
        points = (z[:, None] + h * moves).reshape(-1, dim)
        near = self.deviance(samples.repeat(len(moves)), offset + points @ basis.T)
        rises = near.reshape(count, -1) - values[:, None]
        rises[~np.isfinite(rises)] = 0.0
        return rises @ to_gradient / h, (rises @ to_hessian / h**2).reshape(-1, dim, dim)

    def _newton(
        self, samples: Array, z: Array, values: Array, offset: Array, basis: Array
    ) -> tuple[Array, Array]:
        """Damped Newton steps, each sample until it has converged."""
        active = np.flatnonzero(np.isfinite(values))
        for _ in range(12 if self._is_quick else 100):
            if not len(active):
                break
            steps, gains = _newton_steps(
                *self._derivatives(samples[active], z[active], values[active], offset, basis)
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


def _restricted_grid(offset: Array, basis: Array) -> Array:
    """Starting values of z, for ψ = offset + basis @ z."""
    order, free = basis.shape
    grid = starting_grid(order) - offset
    if free == order:
        return grid
    grid = grid @ np.linalg.pinv(basis).T
    if free > 1:
        return np.unique(grid, axis=0)
    # Few points stay apart on a line, and a descent from afar can end on the unit circle.
    return np.linspace(grid.min(), grid.max(), 25)[:, None]
