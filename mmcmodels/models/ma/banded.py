"""The banded covariance of MA errors, for many samples at once, each with its own ψ."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from scipy.linalg import lapack

from mmcmodels.core.linalg import back_substitute, cholesky
from mmcmodels.core.types import Array


def autocovariances(psi: Array) -> Array:
    """At lags 0 to q, on the last axis, for innovations of variance one."""
    order = psi.shape[-1]
    gamma = np.empty((*psi.shape[:-1], order + 1))
    gamma[..., 0] = 1
    gamma[..., 1:] = psi
    for j in range(order):
        gamma[..., j] += np.einsum("...i,...i->...", psi[..., j:], psi[..., : order - j])
    return gamma


def autocovariance_slopes(psi: Array, variance: float = 1.0) -> Array:
    """Their derivatives in ψ and in the variance, one row a lag."""
    c = np.append(1.0, psi)
    ahead = linalg.hankel(c)
    behind = np.triu(linalg.toeplitz(c))
    return np.column_stack([variance * (ahead + behind)[:, 1:], autocovariances(psi)])


def _band_factor(psi: Array, nobs: int) -> Array:
    """The samples' covariances form one block-diagonal band, so one LAPACK call serves them all."""
    band = np.repeat(autocovariances(psi)[:, None, :], nobs, axis=1)
    band[:, :, 0] *= 1 + 1e-14  # repeated unit roots are singular up to rounding
    for lag in range(1, band.shape[2]):
        band[:, nobs - lag :, lag] = 0
    return lapack.dpbtrf(band.reshape(len(psi) * nobs, -1).T, lower=1, overwrite_ab=1)[0]


def _solve(factor: Array, columns: Array, trans: str = "N") -> Array:
    solved, _ = lapack.dtbtrs(factor, columns.reshape(len(columns), -1).T, uplo="L", trans=trans)
    return solved.T.reshape(columns.shape)


def whiten_banded(columns: Array, psi: Array) -> tuple[Array, Array]:
    """Whiten (columns, samples, rows), each sample by its own ψ; also the log-determinants."""
    _, count, nobs = columns.shape
    factor = _band_factor(psi, nobs)
    return _solve(factor, columns), 2 * np.log(factor[0]).reshape(count, nobs).sum(axis=1)


def _lagged_products(left: Array, right: Array, order: int) -> Array:
    """The sums of left[t] * right[t + lag], at lags 0 to `order`."""
    padded = np.pad(right, [(0, 0), (0, order)])
    return np.einsum("nt,nlt->nl", left, sliding_window_view(padded, left.shape[1], axis=1))


def deviance_slopes(columns: Array, psi: Array) -> Array:
    """The gradient in ψ of nobs·log(SSR) + log|Ω|, for GLS of the last column on the others."""
    _, count, nobs = columns.shape
    order = psi.shape[1]
    factor = _band_factor(psi, nobs)
    white = _solve(factor, columns)
    root = cholesky(np.einsum("int,jnt->ijn", white, white))
    # One sample's NaN would spread along the band to the others.
    gls = np.nan_to_num(back_substitute(root[:-1, :-1], root[-1, :-1]), posinf=0, neginf=0)
    targets = np.zeros((2, count, nobs))
    targets[0] = white[-1] - np.einsum("in,int->nt", gls, white[:-1])
    targets[1, :, -1] = 1 / factor[0, nobs - 1 :: nobs]
    scores, last = _solve(factor, targets, "T")
    scores /= root[-1, -1, :, None]
    # The diagonals of Ω⁻¹ are summed from its first column (the Gohberg-Semencul formula).
    first = np.ascontiguousarray(last[:, ::-1])
    lags = np.arange(order + 1)
    traces = (nobs - lags) * _lagged_products(first, first, order)
    traces -= 2 * _lagged_products(np.arange(nobs) * first, first, order)
    by_lag = traces / first[:, :1] - nobs * _lagged_products(scores, scores, order)
    toeplitz = by_lag[:, abs(lags[1:, None] - lags)]
    return 2 * (toeplitz[:, :, 0] + np.einsum("nij,nj->ni", toeplitz[:, :, 1:], psi))
