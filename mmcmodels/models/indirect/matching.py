"""The criterion of indirect inference, and its estimator's covariance (Torrès 1995, §3.3.1.2).

The binding function gives the mean auxiliary statistic of H samples simulated on fixed noise. The
estimator minimizes a weighted distance (3.6) from it to the data's statistic, the target.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import optimize

from mmcmodels.core.arguments import check_choice, check_covariance
from mmcmodels.core.linalg import cholesky_scaled
from mmcmodels.core.types import Array

Weighting: TypeAlias = Literal["optimal", "identity"] | Array | Sequence[Sequence[float]]


def weight_root(weighting: Weighting, size: int) -> Array | None:
    """A matrix A such that A′A is the weighting asked for; None for the optimal one."""
    if not isinstance(weighting, str):
        return cholesky_scaled(check_covariance("weighting", weighting, size)).T
    if check_choice("weighting", weighting, ("optimal", "identity")) == "identity":
        return np.eye(size)
    return None


@dataclass(frozen=True)
class MatchingCriterion:
    """The distance as a function of a position: one at `origin`, and counted in `units`.

    Positions start from one since SciPy's steps are relative. `limits` has shape (2, k).
    """

    binding: Callable[[Array], Array]
    target: Array
    origin: Array
    units: Array
    limits: Array

    @property
    def start(self) -> Array:
        return np.ones(len(self.origin))

    @property
    def _bounds(self) -> Array:
        return 1 + (self.limits - self.origin) / self.units * (1 - 1e-6)

    def params(self, position: Array) -> Array:
        return self.origin + self.units * (position - 1)

    def gaps(self, position: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.binding(self.params(position)) - self.target

    def _secants(self, position: Array) -> Array:
        columns = []
        for axis in np.eye(len(position)):
            above = np.clip(position + axis, *self._bounds)
            below = np.clip(position - axis, *self._bounds)
            columns.append((self.gaps(above) - self.gaps(below)) / (axis @ (above - below)))
        return np.column_stack(columns)

    def minimize(
        self, weights: Array, start: Array, *, tolerance: float = 1e-8, has_jumps: bool = False
    ) -> optimize.OptimizeResult:
        """Of ``weights @ gaps``. A binding function with jumps has slopes only over long steps."""

        def secants(position: Array) -> Array:
            return weights @ self._secants(position)

        return optimize.least_squares(
            lambda position: weights @ self.gaps(position),
            start,
            jac=secants if has_jumps else "2-point",
            bounds=self._bounds,
            diff_step=1e-5,
            ftol=tolerance,
            xtol=1e-4 if has_jumps else tolerance / 100,
            gtol=1e-12,
            max_nfev=100,
        )


def covariance(influence: Array, target_cov: Array, n_paths: int) -> Array:
    """That of Theorem 7, where `influence` is the estimate's derivative in the target."""
    return (1 + 1 / n_paths) * influence @ target_cov @ influence.T


def simulation_error(names: Sequence[str], cov: Array, n_paths: int) -> str:
    """A sentence, less its full stop, on how much the estimates owe to the seed."""
    # Of the variance's factor 1 + 1/H, the paths bring the second term.
    errors = zip(names, np.sqrt(np.diag(cov) / (n_paths + 1)), strict=True)
    return (
        "Simulation error, the standard deviation from seed to seed, is about "
        f"{', '.join(f'{error:.2g} in {name}' for name, error in errors)}. More paths "
        "(n_paths) lessen it"
    )
