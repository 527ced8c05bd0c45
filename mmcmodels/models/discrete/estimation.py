"""Estimates of one sample, with and without a restriction."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import Design
from mmcmodels.core.types import Array
from mmcmodels.models.discrete.families import OutcomeFamily
from mmcmodels.models.discrete.likelihood import IndexLikelihood

_NEAR_THE_SUPREMUM = 0.25
_LEAST_INFORMATION = 0.01  # a standard error of ten in the index
_FALSE_ALARMS = 1e-4
_MILD_DISPERSION = 1.25


@dataclass(frozen=True)
class Fit:
    """`is_infinite` marks the coefficients that separation leaves without an estimate."""

    params: Array
    cov: Array
    llf: float
    is_infinite: Array
    n_certain: int


def _peak(likelihood: IndexLikelihood, y: Array, tolerance: float) -> tuple[Array, float]:
    peak = likelihood.maximize(y[None], tolerance=tolerance)
    if not np.isfinite(peak.llf[0]):
        raise MMCError(
            "The likelihood cannot be maximized: the offset, or the value that the hypothesis "
            "gives a coefficient, is far out of scale with the data."
        )
    return peak.coefs[:, 0], float(peak.llf[0])


def _as_params(likelihood: IndexLikelihood, design: Design) -> Array:
    return design.to_params @ (design.basis.T @ likelihood.basis)


def maximum_likelihood(family: OutcomeFamily, design: Design, offset: Array, y: Array) -> Fit:
    likelihood = IndexLikelihood(family, design.basis, offset)
    coefs, llf = _peak(likelihood, y, 1e-10)
    to_params = _as_params(likelihood, design)
    directions, n_certain = likelihood.open_directions(y, coefs)
    shares = np.linalg.norm(to_params @ directions, axis=1) / np.linalg.norm(to_params, axis=1)
    information = likelihood.at(y[None], coefs[:, None]).information[..., 0]
    # The other coefficients take no part in those directions, so any curvature will do there.
    information += (1 + np.trace(information)) * directions @ directions.T
    cov = to_params @ np.linalg.solve(information, to_params.T)
    is_infinite = shares > 1e-7
    cov[is_infinite] = np.nan
    cov[:, is_infinite] = np.nan
    return Fit(to_params @ coefs, cov, llf + family.constant(y), is_infinite, n_certain)


def finite_estimate(likelihood: IndexLikelihood, design: Design, y: Array) -> tuple[Array, Array]:
    """What the likelihood's free directions add to the coefficients, and its covariance.

    Under separation it is the first point met that fits about as well as any. So it can be
    simulated at, and its standard errors say how far to search.
    """
    coefs, _ = _peak(likelihood, y, 1e-10)
    if len(coefs) and likelihood.open_directions(y, coefs)[0].size:
        coefs, _ = _peak(likelihood, y, _NEAR_THE_SUPREMUM)
    information = likelihood.at(y[None], coefs[:, None]).information[..., 0]
    information += (_LEAST_INFORMATION + 1e-14 * np.trace(information)) * np.eye(len(coefs))
    to_params = _as_params(likelihood, design)
    half = np.linalg.solve(np.linalg.cholesky(information), to_params.T)
    return to_params @ coefs, half.T @ half


def overdispersion(y: Array, mean: Array, df: int) -> str:
    """A sentence, if Pearson's statistic is far above what a Poisson distribution allows."""
    pearson = float(np.sum((y - mean) ** 2 / np.maximum(mean, 0.1)))
    # A χ² distribution with the statistic's mean and variance, which small means raise.
    variance = np.sum(2 + mean / np.maximum(mean, 0.1) ** 2) * df / len(y)
    factor = variance / (2 * df)
    is_chance = special.chdtrc(df / factor, pearson / factor) > _FALSE_ALARMS
    if is_chance or pearson < _MILD_DISPERSION * df:
        return ""
    return (
        f"The counts vary about {pearson / df:.1f} times as much as a Poisson distribution allows. "
        "P-values that assume that distribution are too small. res.test allows for it, but only in "
        "large samples."
    )
