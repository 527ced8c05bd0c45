"""Indirect inference (Torrès 1995, §3.3.1): match the Euler estimates of data and simulations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import cholesky_scaled
from mmcmodels.core.types import Array
from mmcmodels.models.indirect.matching import MatchingCriterion, Weighting, covariance, weight_root

MATCHED = 1e-3  # standard errors between the two Euler estimates
_STALLED = 1e-3  # a search that is near a match gains far more than this share at each step


@dataclass(frozen=True)
class Match:
    """`misfit` is the distance left between the two Euler estimates, in standard errors."""

    params: Array
    cov: Array
    misfit: float


def match(
    binding: Callable[[Array], Array],
    target: Array,
    target_cov: Array,
    limits: Array,
    weighting: Weighting,
    n_paths: int,
) -> Match:
    """The Euler estimate is near the parameters, so the search starts there."""
    errors = np.sqrt(np.diag(target_cov))
    optimal = np.linalg.inv(cholesky_scaled(target_cov))
    root = weight_root(weighting, len(target))
    criterion = MatchingCriterion(binding, target, target, errors, limits)

    def solve(weights: Array, start: Array) -> tuple[optimize.OptimizeResult, Array]:
        weights = weights / np.linalg.norm(weights * errors)
        return criterion.minimize(weights, start, tolerance=_STALLED), weights

    if not np.isfinite(criterion.gaps(criterion.start)).all():
        raise MMCError(
            f"Paths simulated at the Euler estimate {target} are not finite. Raise substeps."
        )
    # With as many equations as parameters an exact match, if there is one, suits every weighting.
    fit, weights = solve(optimal, criterion.start)
    if root is not None and fit.cost > 1e-12:
        fit, weights = solve(root, fit.x)
    slopes = np.linalg.solve(weights * errors, fit.jac)
    influence = errors[:, None] * np.linalg.pinv(slopes) / errors
    misfit = float(np.linalg.norm(optimal @ criterion.gaps(fit.x)))
    if misfit > MATCHED:  # the search has stalled where the slopes are singular or erratic
        influence = np.eye(len(target))
    return Match(criterion.params(fit.x), covariance(influence, target_cov, n_paths), misfit)
