"""Indirect inference (Torrès 1995, §3.3.1): match the Euler estimates of data and simulations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import optimize

from mmcmodels.core.arguments import check_choice, check_covariance
from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import cholesky_scaled
from mmcmodels.core.types import Array

Weighting: TypeAlias = Literal["optimal", "identity"] | Array | Sequence[Sequence[float]]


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
    """Minimize the weighted distance from ``binding(params)``, on fixed noise, to `target`."""
    errors = np.sqrt(np.diag(target_cov))
    optimal = np.linalg.inv(cholesky_scaled(target_cov))
    if not isinstance(weighting, str):
        root = cholesky_scaled(check_covariance("weighting", weighting, len(target))).T
    elif check_choice("weighting", weighting, ("optimal", "identity")) == "identity":
        root = np.eye(len(target))
    else:
        root = optimal

    def gaps(shift: Array) -> Array:
        with np.errstate(all="ignore"):
            return binding(target + errors * shift) - target

    def solve(weights: Array, start: Array) -> tuple[optimize.OptimizeResult, Array]:
        weights = weights / np.linalg.norm(weights * errors)
        fit = optimize.least_squares(
            lambda shift: weights @ gaps(shift - 1),  # from one, since SciPy's steps are relative
            start,
            bounds=1 + (limits - target) / errors * (1 - 1e-6),
            diff_step=1e-5,
            xtol=1e-10,
            gtol=1e-12,
            max_nfev=100,
        )
        return fit, weights

    start = np.ones(len(target))
    if not np.isfinite(gaps(start - 1)).all():
        raise MMCError(
            f"Paths simulated at the Euler estimate {target} are not finite. Raise substeps."
        )
    # With as many equations as parameters an exact match, if there is one, suits every weighting.
    fit, weights = solve(optimal, start)
    if root is not optimal and fit.cost > 1e-12:
        fit, weights = solve(root, fit.x)
    slopes = np.linalg.solve(weights * errors, fit.jac)
    influence = errors[:, None] * np.linalg.pinv(slopes) / errors
    cov = (1 + 1 / n_paths) * influence @ target_cov @ influence.T
    return Match(
        target + errors * (fit.x - 1), cov, float(np.linalg.norm(optimal @ gaps(fit.x - 1)))
    )
