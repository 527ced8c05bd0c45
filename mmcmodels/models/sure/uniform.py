"""Uniform linear hypotheses, whose statistics are free of the covariance (Dufour and Khalaf 2002).

With the same regressors in every equation and a matrix B of coefficients, a column an equation,
the hypothesis is R B C = D. It is then one about the multivariate regression of Y C, and no
statistic changes if those columns are mixed, so the errors of Y C may be drawn uncorrelated.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.linalg import span, unit_columns
from mmcmodels.core.types import Array
from mmcmodels.models.sure.system import SURESystem

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Uniform:
    """The hypothesis ``tested.T @ E[Y] @ mixtures = target``; `tested` is orthonormal."""

    tested: Array
    mixtures: Array
    target: Array

    @property
    def takes_first_equations(self) -> bool:
        """Whether the mixtures span the first few equations, or all.

        An equation's errors mix its own draws with those before it. These mixtures, and no others,
        therefore span the same draws whatever the covariance, as errors that are not normal need.
        """
        return not self.mixtures[self.mixtures.shape[1] :].any()


def as_uniform(system: SURESystem, restriction: Restriction) -> Uniform | None:
    """Found from what the rows span, so neither their spelling nor the regressors' order counts."""
    rank = system.common.shape[1]
    if not system.is_balanced or len(system.owner) != rank * system.size:
        return None

    def on_means(matrix: Array) -> Array:
        """Each row as weights on Z′E[Y]: (rows, regressors, equations)."""
        rows = (matrix @ system.to_params).reshape(len(matrix), system.size, rank)
        return np.einsum("zik,aik->azi", system.loadings.reshape(rank, system.size, rank), rows)

    weights = on_means(restriction.reduced())
    left = span(np.hstack(list(weights)), tolerance=_ROUNDING)
    # An equation in large units has small weights, which must not pass for rounding.
    weights /= np.linalg.norm(weights, axis=(1, 2), keepdims=True)
    sizes = np.linalg.norm(weights, axis=(0, 1))
    balanced = unit_columns(np.vstack(list(left.T @ weights)))
    right = span(balanced.T, rescale=False, tolerance=_ROUNDING)
    if left.shape[1] * right.shape[1] != len(restriction):
        return None
    # Each mixture has one equation to itself, which keeps those of very different units apart.
    pivots = np.sort(linalg.qr(right.T, mode="r", pivoting=True)[1][: right.shape[1]])
    echelon = right @ np.linalg.inv(right[pivots])
    mixtures = np.where(abs(echelon) > 1e-14, echelon, 0.0) * sizes[:, None] / sizes[pivots]
    coordinates = (left.T @ on_means(restriction.matrix)[..., pivots]).reshape(len(restriction), -1)
    if len(restriction) == 1:  # a t ratio has the sign of the left side less the right
        left *= np.sign(coordinates)
        coordinates = abs(coordinates)
    target = np.linalg.solve(coordinates, restriction.values).reshape(left.shape[1], -1)
    return Uniform(system.common @ left, mixtures, target)
