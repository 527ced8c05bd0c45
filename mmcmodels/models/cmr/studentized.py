"""The wild bootstrap with each replication rescaled to the size of the data's residuals.

Away from the estimate the moments are larger, and so is a plain bootstrap statistic, while the
data's is not. With many parameters an MMC test then hardly ever rejects. Here data and replications
alike are divided by what their own residuals lead one to expect: Σ aₜ ĥₜ², where aₜ is the diagonal
of the statistic's quadratic form and ĥ is the moments less their fit. That is a bootstrap-t,
written so that the data's statistic is still n·Qₙ, or its rise.
"""

import numpy as np

from mmcmodels.core.linalg import sum_squares
from mmcmodels.core.types import Array
from mmcmodels.models.cmr.criterion import MomentCriterion


class Spread:
    """Σ aₜ ĥₜ², with the fit linearised at θ.

    `tested` has the loadings of the directions that a restriction removes, or is None.
    """

    def __init__(self, criterion: MomentCriterion, theta: Array, tested: Array | None) -> None:
        tangent = criterion.tangent(theta)
        directions = criterion.directions(tangent.slopes)
        loadings = tangent.loadings(directions.T)
        lengths = np.linalg.norm(tangent.slopes, axis=0)
        lengths[lengths == 0] = 1.0
        steps = np.linalg.lstsq(tangent.slopes / lengths, directions, criterion.moment.tolerance)[0]
        slopes = criterion.moment.slopes(theta).reshape(len(theta), -1)
        self._moves = (steps.T / lengths) @ slopes
        self._loadings = loadings.reshape(self._moves.shape)
        if tested is None:
            diagonal = criterion.kernel.diagonal() - (loadings**2).sum(axis=0)
        else:
            diagonal = (tested**2).sum(axis=0)
        self._roots = np.sqrt(np.maximum(diagonal, 0)).ravel()
        self.observed = float(self(criterion.moment.values(theta)[None])[0])

    def _weighted_residuals(self, marks: Array) -> Array:
        flat = marks.reshape(-1, len(self._roots))
        weighted = flat - np.dot(np.dot(flat, self._loadings.T), self._moves)
        weighted *= self._roots
        return weighted

    def __call__(self, marks: Array) -> Array:
        """For marks (replications, moments, rows)."""
        return sum_squares(self._weighted_residuals(marks))

    def grams(self, marks: Array) -> Array:
        """As a bilinear form, for marks (replications, vectors, rows) of one moment."""
        weighted = self._weighted_residuals(marks).reshape(marks.shape)
        return weighted @ weighted.swapaxes(1, 2)

    def rescaled(self, statistics: Array, spreads: Array) -> Array:
        """A replication without residuals fails, and so counts as extreme."""
        return statistics * self.observed / np.where(spreads > 0, spreads, np.nan)
