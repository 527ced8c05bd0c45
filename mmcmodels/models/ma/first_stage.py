"""How badly a nuisance point fits a sample with MA errors, for two-stage tests.

Whitened by the right ψ, the residuals are nearly white noise. Their first q autocorrelations
vanish in large samples only if ψ has the true autocorrelations, so the Box-Pierce sum of those is
about χ²(q) at the truth, whatever it is, and grows away from it. No replication needs a fit.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from mmcmodels.core.linalg import residuals, sum_squares
from mmcmodels.core.types import Array
from mmcmodels.models.ma.banded import autocovariances


class Whitener:
    """Turns rows of errors with MA coefficients `psi` into their innovations."""

    def __init__(self, psi: Array, nobs: int) -> None:
        band = np.repeat(autocovariances(psi)[:, None], nobs, axis=1)
        band[0] *= 1 + 1e-10  # repeated unit roots are singular up to rounding
        self._factor = linalg.cholesky_banded(band, lower=True)

    def __call__(self, rows: Array) -> Array:
        if not rows.size:
            return rows
        return lapack.dtbtrs(self._factor, rows.T, uplo="L")[0].T

    def basis(self, columns: Array) -> Array:
        """An orthonormal basis of whitened regressors, which must have full rank."""
        return np.linalg.qr(self(columns.T).T)[0]


def box_pierce(resid: Array, order: int) -> Array:
    products = [
        np.einsum("nt,nt->n", resid[:, lag:], resid[:, :-lag]) for lag in range(1, order + 1)
    ]
    return resid.shape[1] * np.square(products).sum(axis=0) / sum_squares(resid) ** 2


def autocorrelation_left(errors: Array, basis: Array, psi: Array) -> Array:
    """For each row. It is free of the scale, and of any mean in the span of `basis`.

    The mean is not restricted by the null: a false one would pass for autocorrelation.
    """
    whiten = Whitener(psi, len(basis))
    return box_pierce(residuals(whiten(errors), whiten.basis(basis)), len(psi))
