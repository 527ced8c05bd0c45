"""Fits of a regression with MA errors: exact ML, two-step GLS and OLS."""

from typing import Literal, TypeAlias

import numpy as np
from scipy import linalg, optimize
from statsmodels.tools import numdiff

from mmcmodels.base.estimate import Estimate
from mmcmodels.core.linalg import Design, sum_squares
from mmcmodels.core.types import Array
from mmcmodels.models.common.polynomials import inverse_roots
from mmcmodels.models.ma.banded import autocovariance_slopes, autocovariances, whiten_banded
from mmcmodels.models.ma.likelihood import MALikelihood
from mmcmodels.models.ma.maximum import highest_peak
from mmcmodels.models.ma.roots import ON_CIRCLE, invertible

Estimator: TypeAlias = Literal["ml", "mm", "ols"]

METHODS: dict[Estimator, str] = {"ml": "exact ML", "mm": "GLS by moments", "ols": "OLS"}
_AT_ONE = 0.05  # a sum of 61 periods, the longest, has no root within 0.1 of 1


def _match_autocorrelations(resid: Array, order: int) -> Array:
    sample = np.array([resid[j:] @ resid[:-j] for j in range(1, order + 1)]) / (resid @ resid)
    if order == 1:
        rho = np.clip(sample, -0.5, 0.5)
        return 2 * rho / (1 + np.sqrt(1 - 4 * rho**2))

    def misfit(psi: Array) -> Array:
        gamma = autocovariances(psi)
        return gamma[1:] / gamma[0] - sample

    return optimize.least_squares(misfit, sample, xtol=1e-14, ftol=1e-14, gtol=1e-14).x


def _moment_cov(psi: Array, nobs: int) -> Array:
    """Of (ψ, σ²) at σ² = 1: Bartlett's formula for the autocovariances, by the delta method."""
    order = len(psi)
    gamma = autocovariances(psi)
    both = np.concatenate([gamma[:0:-1], gamma])
    products = np.append(np.correlate(both, both, "full")[2 * order :], 0.0)
    i, j = np.indices((order + 1, order + 1))
    inverse = np.linalg.inv(autocovariance_slopes(psi))
    return inverse @ (products[abs(i - j)] + products[i + j]) @ inverse.T / nobs


def _likelihood_cov(likelihood: MALikelihood, psi: Array) -> Array:
    """Of (ψ, σ²) at σ² = 1, from the curvature of the concentrated likelihood."""
    first = np.zeros(1, int)
    step = min(1e-4, 0.02 / likelihood.nobs)
    hessian = numdiff.approx_hess3(psi, lambda p: likelihood.deviance(first, p[None])[0], step) / 2
    slope = numdiff.approx_fprime(
        psi, lambda p: 2 * np.log(likelihood.factor(first, p[None])[0][-1, -1]), step, centered=True
    )
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 0:
        return np.full((len(psi) + 1,) * 2, np.nan)
    link = np.vstack([np.eye(len(psi)), np.ravel(slope)])
    cov = link @ np.linalg.inv(hessian) @ link.T
    cov[-1, -1] += 2 / likelihood.nobs
    return cov


def _unit_root_note(unit_roots: Array) -> str:
    """Differencing puts a root at 1. Summing over periods puts them elsewhere on the circle."""
    if abs(unit_roots - 1).min() < _AT_ONE:
        cause = "a root at 1, on the unit circle, as after over-differencing"
    else:
        cause = "a root on the unit circle, as is usual with overlapping observations"
    return (
        f"The MA polynomial has {cause}. Classical standard errors are unreliable here; the MMC "
        "and induced tests remain valid."
    )


def estimate(y: Array, design: Design, order: int, method: Estimator) -> Estimate:
    nobs = len(y)
    resid = design.resid(y)
    if method == "ml":
        psi = highest_peak(y, design.basis, order)
    else:
        psi = invertible(_match_autocorrelations(resid, order))
    roots = inverse_roots(psi)
    unit_roots = roots[abs(roots) > 1 - ON_CIRCLE]
    on_circle = len(unit_roots) > 0
    llf = None
    if method == "ols":
        params = design.params(y)
        cov = design.cov(design.scale(y))
        sigma2 = design.scale(y) / float(autocovariances(psi)[0])
    else:
        white, log_det = whiten_banded(np.vstack([design.basis.T, resid])[:, None], psi[None])
        gls = Design(white[:-1, 0].T)
        white_resid = white[-1, 0]
        divisor = nobs if method == "ml" else design.df
        sigma2 = float(sum_squares(gls.resid(white_resid))) / divisor
        params = design.params(y) + design.to_params @ gls.params(white_resid)
        cov = design.to_params @ gls.cov(sigma2) @ design.to_params.T
    if method == "ml":
        llf = float(-nobs / 2 * (np.log(2 * np.pi * sigma2) + 1) - log_det[0] / 2)
        error_cov = _likelihood_cov(MALikelihood(y[None], design.basis, order), psi)
    else:
        error_cov = np.full((order + 1,) * 2, np.nan) if on_circle else _moment_cov(psi, nobs)
    units = np.append(np.ones(order), sigma2)
    error_cov = error_cov * np.outer(units, units)
    notes = []
    if on_circle:
        notes.append(_unit_root_note(unit_roots))
    if method == "ols":
        notes.append("OLS standard errors ignore the autocorrelation.")
    elif design.matrix.shape[1]:
        notes.append(
            "The default MC and MMC tests of the coefficients, and their sets, concern the OLS "
            f"estimate, which fit(method='ols') shows, not the {'ML' if method == 'ml' else 'GLS'} "
            "estimate in this table. For a test of the ML estimate, pass statistic='gls'."
        )
    return Estimate(
        np.concatenate([params, psi, [sigma2]]),
        linalg.block_diag(cov, error_cov) if cov.size else error_cov,
        method=METHODS[method],
        llf=llf,
        scale=float(sigma2),
        df=None if method == "ml" else design.df,
        details={"MA order": order},
        notes=tuple(notes),
    )
