"""How badly a covariance matrix fits a system's OLS residuals, for two-stage tests.

The measure is the Gaussian likelihood ratio of the residuals' covariance against its expected
value. That is not Σ: residuals on different regressors, or of different periods, are less
correlated than the errors. Allowing for it keeps the distribution near χ² at strong correlations
too.
"""

import functools

import numpy as np

from mmcmodels.core.linalg import log_det
from mmcmodels.core.types import Array
from mmcmodels.models.sure.covariance import definite
from mmcmodels.models.sure.system import SURESystem

_RIDGE = 1e-3  # keeps the ratio finite where the residuals' covariance is singular


class CovarianceFirstStage:
    def __init__(self, system: SURESystem) -> None:
        self._system = system
        self._df = np.sqrt(np.outer(system.df, system.df))

    @functools.cached_property
    def _attenuation(self) -> Array:
        """tr(MᵢMⱼ) over the degrees of freedom, where Mᵢ makes the residuals of equation i."""
        system = self._system
        leverage = system.membership @ (system.bases**2).T @ system.present
        shared = system.membership @ system.cross**2 @ system.membership.T
        return (system.overlap - leverage - leverage.T + shared) / self._df

    def __call__(self, products: Array, root: Array, groups: Array | None = None) -> Array:
        """For residual cross-products of shape (equations, equations, n), at Σ = root @ root.T.

        With `groups`, a label for each equation, the result is free of each group's scale.
        """
        expected = definite(root @ root.T * self._attenuation)
        sample = products / self._df[..., None]
        if groups is not None:
            together = groups[:, None] == groups
            ratios = np.diagonal(sample).T / np.diag(expected)[:, None]
            scale = np.exp(together @ np.log(ratios) / together.sum(axis=1, keepdims=True) / 2)
            sample = sample / (scale[:, None] * scale)
        inverse = np.linalg.inv(np.linalg.cholesky(expected))
        size = len(root)
        white = inverse @ np.tensordot(inverse, sample, 1)
        if groups is not None:
            white *= size / np.trace(white)  # the common scale that fits best
        white = (white + _RIDGE * np.eye(size)[..., None]) / (1 + _RIDGE)
        return self._system.df.mean() * (np.trace(white) - log_det(white) - size)
