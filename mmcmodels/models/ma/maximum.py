"""The highest of the many peaks that one sample's MA likelihood can have.

Up to order 24 the orders are fitted in turn, and each also starts from the fits before it. So the
likelihood cannot fall with the order. Rival peaks mostly differ in where they put roots on the
unit circle.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.linalg import lapack

from mmcmodels.core.linalg import residuals
from mmcmodels.core.types import Array
from mmcmodels.models.ma.likelihood import MALikelihood, starting_grid
from mmcmodels.models.ma.roots import invertible

_GRID_STARTS = 8
_FREQUENCIES = 12
_GAIN = 1e-6  # in the deviance: a peak that is no higher than this is the same peak
_RIVAL = 1e-3  # climbs that end further apart than this have met different peaks
NEWTON_ORDERS = 4  # beyond this, Hessians by differences cost more than they save
_ORDERS_IN_TURN = 24  # beyond this, fitting every lower order would take minutes
_FAILED = 1e10  # finite, so that a line search can back away


class _Peak(NamedTuple):
    deviance: float
    psi: Array


def deviance_and_slope(psi: Array, resid: Array, basis: Array) -> tuple[float, Array]:
    """`MALikelihood.deviance` and `slopes` for one sample, without the overhead of a batch."""
    nobs = len(resid)
    c = np.append(1.0, psi)
    band = np.repeat(np.correlate(c, c, "full")[len(psi) :, None], nobs, axis=1)
    band[0] *= 1 + 1e-14
    columns = np.column_stack([basis, resid, np.eye(nobs, 1)])
    factor, solved, failed = lapack.dpbsv(band, columns, lower=1)
    gram = columns[:, :-1].T @ solved[:, :-1]
    if failed or not np.isfinite(gram).all():
        return _FAILED, np.zeros(len(psi))
    weights = np.append(-np.linalg.solve(gram[:-1, :-1], gram[:-1, -1]), 1.0)
    ssr = weights @ gram @ weights
    scores = solved[:, :-1] @ weights
    first = solved[:, -1]
    if ssr <= 0:
        return _FAILED, np.zeros(len(psi))

    def lagged(left: Array, right: Array) -> Array:
        return np.correlate(np.append(right, np.zeros(len(psi))), left, "valid")

    # The diagonals of Ω⁻¹ are summed from its first column (the Gohberg-Semencul formula).
    lags = np.arange(len(c))
    traces = (nobs - lags) * lagged(first, first) - 2 * lagged(np.arange(nobs) * first, first)
    by_lag = traces / first[0] - nobs * lagged(scores, scores) / ssr
    deviance = nobs * np.log(ssr) + 2 * np.log(factor[0]).sum()
    return float(deviance), 2 * (linalg.toeplitz(by_lag) @ c)[1:]


def _climb(start: Array, resid: Array, basis: Array, tolerance: float = 1e-9) -> _Peak:
    options = {"ftol": tolerance, "gtol": 1e-8, "maxcor": 30}
    found = optimize.minimize(
        deviance_and_slope, start, (resid, basis), "L-BFGS-B", jac=True, options=options
    )
    return _Peak(float(found.fun), found.x)


def _from_grid(likelihood: MALikelihood, count: int) -> list[_Peak]:
    grid = starting_grid(likelihood.order)
    starts = grid[np.argsort(likelihood.on_grid(grid)[0])[:count]]
    return [_climb(start, likelihood.rows[0], likelihood.basis) for start in starts]


def quick_peak(likelihood: MALikelihood) -> _Peak:
    """For one sample of a high order, from a few starts."""
    return min(_from_grid(likelihood, 4), key=lambda peak: peak.deviance)


def _with_cycles(psi: Array) -> list[Array]:
    """Polynomials two orders higher, each with a pair of roots near the circle."""
    angles = np.pi * (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES
    return [np.convolve([1, *psi], [1, -1.8 * np.cos(angle), 0.81])[1:] for angle in angles]


def _next_order(y: Array, basis: Array, lower: list[Array]) -> Array:
    """`lower` holds the estimates of every lower order, from zero."""
    order = len(lower)
    likelihood = MALikelihood(y[None], basis, order)
    resid = residuals(y, basis) / likelihood.norms[0]
    if order <= NEWTON_ORDERS:
        [psi], [deviance] = likelihood.maximize(starts=_GRID_STARTS)
        peaks = [_Peak(deviance - likelihood.constant()[0], psi)]
    else:
        peaks = _from_grid(likelihood, _GRID_STARTS)
    if order == 1:  # its grid is fine, and holds zero
        return invertible(peaks[0].psi)
    peaks.append(_climb(np.append(lower[-1], 0.0), resid, basis))
    if np.ptp([peak.deviance for peak in peaks]) > _RIVAL:
        peaks += [_climb(start, resid, basis) for start in _with_cycles(lower[-2])]
    best = min(peaks, key=lambda peak: peak.deviance)
    if order <= NEWTON_ORDERS and peaks[0].deviance < best.deviance + _GAIN:
        return invertible(peaks[0].psi)
    return invertible(_climb(invertible(best.psi), resid, basis, 1e-15).psi)


def _long_order(y: Array, basis: Array, order: int) -> Array:
    """From the grid, and from the weights of overlapping sums, which such orders mostly are."""
    likelihood = MALikelihood(y[None], basis, order)
    resid = residuals(y, basis) / likelihood.norms[0]
    peaks = _from_grid(likelihood, _GRID_STARTS)
    lags = np.arange(1, order + 1)
    peaks += [_climb(decay**lags, resid, basis) for decay in (0.9, 0.97, 0.99, 0.999)]
    best = min(peaks, key=lambda peak: peak.deviance)
    return invertible(_climb(invertible(best.psi), resid, basis, 1e-15).psi)


def highest_peak(y: Array, basis: Array, order: int) -> Array:
    """The invertible ML estimate of ψ, for a mean in the span of the orthonormal `basis`."""
    if order > _ORDERS_IN_TURN:
        return _long_order(y, basis, order)
    estimates = [np.empty(0)]
    for _ in range(order):
        estimates.append(_next_order(y, basis, estimates))
    return estimates[-1]
