"""Fits of a system by OLS, FGLS and ML, and what can stand in the way of the last two."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from mmcmodels.base.estimate import Estimate
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.arguments import listing
from mmcmodels.core.linalg import as_correlation, back_substitute, log_det
from mmcmodels.core.types import Array
from mmcmodels.models.sure.constraints import exactly
from mmcmodels.models.sure.system import Nearest, SURESystem, cross_products, residual_covariance

Estimator: TypeAlias = Literal["fgls", "ml", "ols"]

METHODS: dict[Estimator, str] = {
    "fgls": "two-step FGLS",
    "ml": "iterated ML",
    "ols": "OLS by equation",
}


def obstacle_to_gls(system: SURESystem, y: Array) -> str:
    """Why the residual covariance cannot be inverted, if it cannot."""
    if not system.is_balanced:
        return "the equations cover different periods"
    if np.linalg.eigvalsh(as_correlation(residual_covariance(system, y)))[0] > 1e-11:
        return ""
    if system.size >= system.nobs:
        sizes = f"{system.size} equations and only {system.nobs} periods"
        return f"the residual covariance is singular, with {sizes}"
    if system.size > (df := int(system.df.max())):
        sizes = f"{system.size} equations and only {df} residual degrees of freedom"
        return f"the residual covariance is singular, with {sizes}"
    return "the residual covariance is singular, as it is when shares add up to one"


def obstacle_to_ml(system: SURESystem, y: Array, labels: Sequence[str]) -> str:
    """Why the likelihood may have no maximum, if so, even though GLS is possible."""
    needed = system.rows_for_ml
    if system.nobs < needed:
        return f"the likelihood can be unbounded with {system.nobs} periods, and it needs {needed}"
    members = system.collinear_equations(y)
    if not members:
        return ""
    return (
        "the likelihood is unbounded, since the regressors explain a combination of the "
        f"outcomes of {listing([labels[i] for i in members])} exactly, as when two "
        "equations share an outcome"
    )


def _llf(products: Array, nobs: int) -> float:
    spread = log_det(products / nobs)[0] + len(products) * np.log(2 * np.pi * np.e)
    return float(-nobs / 2 * spread)


def estimate(system: SURESystem, exog: Array, y: Array, method: Estimator) -> Estimate:
    """`y` is zero in the periods that an equation lacks."""
    nobs = system.nobs
    coefficients = system.ols_by_rows(y[None])[0][:, 0]
    llf = None
    df = None
    if method == "ols":
        sigma = residual_covariance(system, y)
        df = system.df[system.owner]
        cov = sigma[np.ix_(system.owner, system.owner)] * system.cross
    else:
        resid = system.ols(system.moments(y[None]))[1]
        no_rows = np.empty((0, len(coefficients)))
        products = resid.products()
        if method == "ml":
            step, _ = system.iterate(resid, no_rows, np.empty((0, 1)), 1e-15, 20_000)
            errors = y - system.means(exog, system.to_params @ (coefficients + step[:, 0]))
            products = (errors.T @ errors)[..., None]
            llf = _llf(products, nobs)
        panel = system.gls_panel(resid, products / nobs, no_rows)
        coefficients = coefficients + back_substitute(panel, panel[-1])[:, 0]
        half = np.linalg.inv(np.tril(panel[:-1, :, 0]))
        sigma = products[..., 0] / nobs
        cov = half.T @ half
    return Estimate(
        system.to_params @ coefficients,
        system.to_params @ cov @ system.to_params.T,
        method=METHODS[method],
        llf=llf,
        df=df,
        extra={"sigma": sigma},
    )


def constrained(
    system: SURESystem, y: Array, method: Estimator, constraints: Restriction
) -> Estimate:
    """FGLS takes its covariance from OLS under the same constraints."""
    nobs = system.nobs
    coefficients, by_rows = system.ols_by_rows(y[None])
    rows = constraints.matrix @ system.to_params
    gaps = rows @ coefficients - constraints.values[:, None]
    nearest = Nearest(rows)
    step = nearest.step(gaps)
    if method == "ml":
        step, _ = system.iterate(system.moments(by_rows), rows, gaps, 1e-15, 20_000)
    products = cross_products(by_rows - system.fitted(step))
    if method == "ols":
        sigma = system.unbiased(products)[..., 0]
        free = sigma[np.ix_(system.owner, system.owner)] * system.cross
        cov = nearest.projector @ free @ nearest.projector
    else:
        sigma = products[..., 0] / nobs
        resid = system.moments(by_rows)
        step = system.gls_step(resid, products / nobs, rows, gaps)
        panel = system.gls_panel(resid, products / nobs, rows[:0])
        half = np.linalg.inv(np.tril(panel[:-1, :, 0]))
        half = Nearest(rows @ half.T).projector @ half
        cov = half.T @ half
    params = system.to_params @ (coefficients + step)[:, 0]
    return Estimate(
        *exactly(constraints, params, system.to_params @ cov @ system.to_params.T),
        method=METHODS[method],
        llf=_llf(products, nobs) if method == "ml" else None,
        df=system.df[system.owner] if method == "ols" else None,
        details={"Constraints": len(constraints)},
        notes=(f"The fit imposes {constraints}.",),
        extra={"sigma": sigma},
    )
