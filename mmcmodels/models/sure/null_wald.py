"""The FGLS Wald statistic of samples that satisfy the null, at the speed that a search needs.

Two things save most of the work. A regressor that every equation has and no restriction involves,
such as a constant, drops out of GLS. And in coordinates that put the tested directions last, one
Cholesky factor of the information gives the statistic.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mmcmodels.core.linalg import back_substitute, cholesky, inverses, unit_columns
from mmcmodels.core.types import Array
from mmcmodels.models.sure.system import SUREMoments, SURESystem


def _null_space(matrix: Array) -> Array:
    """For a matrix whose entries are of order one."""
    _, singular, right = np.linalg.svd(matrix, full_matrices=False)
    return right[singular < 1e-12].T


def _idle_directions(system: SURESystem, rows: Array) -> Array:
    """Directions of Z that lie among every equation's regressors, and that no row involves."""
    idle = system.loadings[:, system.columns[0]]
    for columns in system.columns:
        if not idle.size:
            break
        own = system.loadings[:, columns]
        inside = own.T @ idle
        involved = unit_columns(rows[:, columns].T).T @ inside
        idle = idle @ _null_space(np.vstack([idle - own @ inside, involved]))
    return idle


class Frame(NamedTuple):
    """Coordinates for the coefficients, in which the tested directions come last."""

    axes: Array  # one direction a row
    links: Array  # takes each coefficient's row of the precision to its information on the axes


class NullWald:
    """`rows` are the restrictions on the system's orthonormal coordinates."""

    def __init__(self, system: SURESystem, rows: Array) -> None:
        idle = _idle_directions(system, rows)
        kept = [
            np.linalg.qr(system.loadings[:, columns].T @ idle, mode="complete")[0][:, len(idle.T) :]
            for columns in system.columns
        ]
        axes = linalg.block_diag(*kept)
        self._nobs = system.nobs
        self._without_idle = np.eye(len(idle)) - idle @ idle.T
        self._owner = np.repeat(np.arange(system.size), [part.shape[1] for part in kept])
        self._rows = rows @ axes
        self._loadings = system.loadings @ axes
        self._cross = self._loadings.T @ self._loadings
        edges = np.searchsorted(self._owner, np.arange(system.size + 1)).tolist()
        self._columns = [slice(*pair) for pair in itertools.pairwise(edges)]

    def frame(self, scales: Array) -> Frame:
        """Orthonormal in units of the errors' `scales`, so unequal variances cost no digits."""
        units = scales[self._owner]
        rotation, triangle = np.linalg.qr((self._rows * units).T, mode="complete")
        rotation[:, 0] *= np.sign(triangle[0, 0])
        axes = rotation.T[::-1] * units
        links = np.empty((len(axes), len(axes), len(scales)))
        for i, own in enumerate(self._columns):
            links[..., i] = self._cross[:, own] @ axes[:, own].T
        return Frame(axes, links)

    def _panel(self, frame: Frame, errors: SUREMoments, products: Array) -> Array:
        """The factor of the GLS information, and below it the score solved through that factor."""
        count = len(frame.axes)
        precision = inverses(products / self._nobs)
        # One allocation: several large ones would be paged in afresh on every call.
        work = np.empty((2 * count + 1, count, precision.shape[-1]))
        half = work[:count]
        panel = work[count:]
        scores = np.empty(work.shape[1:])
        by_equation = self._loadings.T @ errors.inside.reshape(len(self._loadings), -1)
        by_equation = by_equation.reshape(count, *precision.shape[1:])
        for i, own in enumerate(self._columns):
            np.matmul(frame.links[own], precision[i], out=half[own])
            scores[own] = np.einsum("kjn,jn->kn", by_equation[own], precision[i])
        np.matmul(frame.axes, half.reshape(count, -1), out=panel[:count].reshape(count, -1))
        panel[-1] = frame.axes @ scores
        return cholesky(panel)

    def ratios(self, frame: Frame, errors: SUREMoments, products: Array) -> Array:
        """Shape (restrictions, n), with the statistic as their sum of squares.

        `products` are the residuals' cross-products that GLS uses. A single ratio is the t ratio.
        """
        return self._panel(frame, errors, products)[-1, -len(self._rows) :]

    def under_null(self, frame: Frame, errors: SUREMoments, products: Array) -> Array:
        """The residuals' cross-products after GLS under the null."""
        free = len(frame.axes) - len(self._rows)
        panel = self._panel(frame, errors, products)
        coefficients = frame.axes[:free].T @ back_substitute(panel[:, :free], panel[-1, :free])
        inside = np.tensordot(self._without_idle, errors.inside, 1)
        for i, own in enumerate(self._columns):
            inside[:, i] -= self._loadings[:, own] @ coefficients[own]
        return SUREMoments(inside, errors.outside).products()
