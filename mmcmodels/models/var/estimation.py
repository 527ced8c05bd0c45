"""Estimates of one sample: by least squares, under a restriction, and of the order."""

import numpy as np
from scipy import linalg

from mmcmodels.base.estimate import Estimate
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.linalg import Design, cholesky_scaled, root_cov, upper_factor
from mmcmodels.core.types import Array
from mmcmodels.models.common.trends import Criterion
from mmcmodels.models.var.statistics import VARStatistics
from mmcmodels.models.var.system import VARSystem


def least_squares(system: VARSystem, endog: Array) -> Estimate:
    design = Design(system.design(endog))
    y = endog[system.order :].T
    resid = design.resid(y)
    products = resid @ resid.T
    log_det = np.linalg.slogdet(products / system.nobs)[1]
    return Estimate(
        design.params(y).ravel(),
        np.kron(products / design.df, design.cov(1.0)),
        method="conditional OLS",
        llf=float(-system.nobs / 2 * (system.size * np.log(2 * np.pi * np.e) + log_det)),
        extra={"sigma": products / design.df},
    )


def _restricted_gls(
    system: VARSystem, endog: Array, restriction: Restriction, root: Array
) -> tuple[Array, Array]:
    """The coefficients, and a factor of their covariance."""
    _, offset, basis = restriction.solved
    orthonormal, triangle = np.linalg.qr(system.design(endog))
    whiten = linalg.solve_triangular(root, np.eye(system.size), lower=True)
    weighted = np.kron(whiten, triangle)
    target = (whiten @ endog[system.order :].T @ orthonormal).ravel() - weighted @ offset
    free = Design(weighted @ basis)
    return offset + basis @ free.params(target), basis @ free.to_params


def under_null(system: VARSystem, endog: Array, restriction: Restriction) -> tuple[Array, Array]:
    """Restricted maximum likelihood: the coefficients, then the lower triangle of the factor of
    the errors' covariance, and the covariance matrix of them all."""
    root = cholesky_scaled(least_squares(system, endog).extra["sigma"])
    if len(restriction):
        params, _ = _restricted_gls(system, endog, restriction, root)
        statistics = VARStatistics(system, restriction.matrix)
        moments, _ = statistics.of_samples(params.reshape(system.size, -1), endog[None])
        root = cholesky_scaled(statistics.restricted_products(moments)[..., 0] / system.nobs)
    params, half = _restricted_gls(system, endog, restriction, root)
    values = np.append(params, root[np.tril_indices(system.size)])
    return values, linalg.block_diag(half @ half.T, root_cov(root, system.nobs))


def choose_order(endog: Array, regressors: Array, max_order: int, criterion: Criterion) -> int:
    """The best order from one up, each fitted on the rows that the largest can use."""
    system = VARSystem(regressors[max_order:], endog[:max_order])
    upper = upper_factor(np.hstack([system.design(endog), endog[max_order:]]))
    penalty = 2 if criterion == "aic" else np.log(system.nobs)
    scores = []
    for order in range(1, max_order + 1):
        left = upper[regressors.shape[1] + order * system.size :, system.width :]
        scores.append(
            system.nobs * np.linalg.slogdet(left.T @ left)[1] + penalty * order * system.size**2
        )
    return 1 + int(np.argmin(scores))
