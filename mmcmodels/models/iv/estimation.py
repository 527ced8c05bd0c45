"""Two-stage least squares and limited-information maximum likelihood, as k-class estimators."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from mmcmodels.core.linalg import Design, residuals
from mmcmodels.core.types import Array

Estimator: TypeAlias = Literal["2sls", "liml"]
METHODS: dict[Estimator, str] = {"2sls": "2SLS", "liml": "LIML"}


def canonical(columns: Array, tested: Array, free: Array) -> tuple[Array, Array]:
    """The combinations of `columns`, a row each, that `tested` explains least and most.

    Returns the shares explained, the least first, and the combinations. Both bases are orthonormal,
    and whatever `free` explains is left out.
    """
    basis, triangle = np.linalg.qr(residuals(columns.T, free).T)
    loadings = tested.T @ basis
    shares, directions = np.linalg.eigh(loadings.T @ loadings)
    return np.clip(shares, 0, 1), np.linalg.solve(triangle, directions).T


@dataclass(frozen=True)
class KClass:
    """The estimates' errors are about ``to_params @ fitted.T @ errors``."""

    params: Array
    unscaled_cov: Array
    fitted: Array
    to_params: Array


def k_class(y: Array, regressors: Design, instruments: Array, kappa: float) -> KClass:
    """`instruments` is an orthonormal basis of all the exogenous variables."""
    rest = residuals(regressors.basis.T, instruments).T
    fitted = regressors.basis - rest
    inverse = np.linalg.inv(fitted.T @ fitted - (kappa - 1) * rest.T @ rest)
    to_params = regressors.to_params @ inverse
    params = to_params @ (y @ (fitted - (kappa - 1) * rest))
    return KClass(params, to_params @ regressors.to_params.T, fitted, to_params)
