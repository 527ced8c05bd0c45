"""How much each cluster, or row, weighs in a regression."""

import numpy as np
from scipy import sparse

from mmcmodels.core.linalg import sum_squares
from mmcmodels.core.types import Array

_WHOLE = 1 - 1e-10  # a leverage at which a unit fits itself


class Leverage:
    """Each unit's block of the hat matrix, in the coordinates that make it diagonal.

    `rotation` takes a column to those coordinates, `owners` gives the unit of each, in order, and
    `values` its leverage. A rotation within units commutes with flipping their signs.
    """

    def __init__(self, basis: Array, units: Array) -> None:
        order = np.argsort(units, kind="stable")
        sizes = np.bincount(units)
        if sizes.max() == 1:
            self.rotation = sparse.csr_array((np.ones(len(order)), (units, np.arange(len(order)))))
            self.owners = units[order]
            self.values = sum_squares(basis[order])
            return
        blocks = []
        values = []
        for rows in np.split(order, sizes.cumsum()[:-1]):
            # A column of zeros leaves every unit at least one coordinate.
            left, singular, _ = np.linalg.svd(np.pad(basis[rows], ((0, 0), (0, 1))), False)
            rank = max(np.count_nonzero(singular > 1e-13), 1)
            blocks.append(left[:, :rank].T)
            values.append(singular[:rank] ** 2)
        self.rotation = sparse.csr_array(sparse.block_diag(blocks))[:, np.argsort(order)]
        self.owners = np.repeat(np.arange(len(sizes)), [len(block) for block in blocks])
        self.values = np.concatenate(values)

    def without_own_fits(self, columns: Array) -> Array:
        """Less what the regressors fit inside one unit alone, such as a fixed effect."""
        own = self.rotation[np.flatnonzero(self.values > _WHOLE)]
        return columns - own.T @ (own @ columns)

    def jackknifed(self, columns: Array) -> Array:
        """Times (I - H_gg)⁻¹ in each unit g, or its pseudo-inverse."""
        gains = np.full(len(self.values), -1.0)
        np.divide(self.values, 1 - self.values, out=gains, where=self.values <= _WHOLE)
        return columns + self.rotation.T @ (gains[:, None] * (self.rotation @ columns))
