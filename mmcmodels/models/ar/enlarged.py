"""The enlarged regression, whose ratios are pivotal at given lag coefficients.

Under the null, y is its mean plus σ times filtered noise. Add to the regression every column that
the lags of this mean can involve: the lags of each filtered regressor, and the solutions of the
homogeneous equation. The lags of y then enter through the noise alone, whatever b, σ and the
starting values (Dufour and Kiviet 1998).
"""

import numpy as np
from scipy import signal

from mmcmodels.core.linalg import residuals, span
from mmcmodels.core.types import Array
from mmcmodels.data.sample import check_rows
from mmcmodels.models.ar.dynamics import Dynamics
from mmcmodels.models.common.factors import lagged


class Filter:
    """Solves (1 - λ₁B - ... - λₚBᵖ)v = e without overflow.

    Explosive roots are run backward in time. That changes v only by a homogeneous solution.
    """

    def __init__(self, lam: Array, length: int) -> None:
        self.length = length
        self.forward = np.append(1.0, -lam)
        self.backward: Array = np.ones(1)
        roots = np.roots(self.forward)
        explosive = abs(roots) > 100 ** (1 / length)
        if explosive.any():
            self.forward = np.atleast_1d(np.poly(roots[~explosive])).real
            self.backward = np.poly(roots[explosive]).real[::-1]

    def solve(self, rows: Array) -> Array:
        """A solution for each row, with its p starting values in front."""
        start = np.zeros((len(rows), len(self.forward) - 1))
        end = np.zeros((len(rows), len(self.backward) - 1))
        # With no lag, lfilter would loop over the rows.
        filtered = signal.lfilter([1.0], self.forward, rows) if start.size else rows
        series = np.hstack([start, filtered])
        if not end.size:
            return series
        return np.hstack([signal.lfilter([1.0], self.backward, series[:, ::-1])[:, ::-1], end])

    def homogeneous(self) -> Array:
        """A basis of the solutions with e = 0, one a row."""
        parts = []
        for polynomial, direction in ((self.forward, 1), (self.backward, -1)):
            if len(polynomial) > 1:
                impulses = np.eye(len(polynomial) - 1, self.length)
                parts.append(signal.lfilter([1.0], polynomial, impulses)[:, ::direction])
        return np.vstack(parts)


def enlarged_basis(dynamics: Dynamics, solver: Filter, accumulated: Array) -> Array:
    nobs = len(dynamics.y)
    added = [solver.homogeneous()]
    if accumulated.size:
        added.append(lagged(solver.solve(accumulated.T), dynamics.order).reshape(-1, nobs))
    rows = np.vstack(added)
    rows = residuals(
        rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300), dynamics.basis
    )
    new = span(rows.T, rescale=False, tolerance=1e-9)
    if new.size:  # faint directions carry rounding error from the first projection
        new = span(residuals(new.T, dynamics.basis).T)
    basis = np.hstack([dynamics.basis, new])
    if nobs - basis.shape[1] - dynamics.order < 1:
        needed = dynamics.basis.shape[1] + len(rows) + 2 * dynamics.order + 1
        check_rows(len(dynamics.series), needed, "the enlarged regression of this test")
    return basis
