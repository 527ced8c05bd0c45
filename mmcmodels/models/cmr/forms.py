"""Bootstrap statistics of a linear model as quadratic forms in its parameters.

The marks are linear in θ, and the statistic is the squared length of a fixed linear map of them.
One small matrix for each replication therefore serves a whole search, whatever the number of rows.
"""

from collections.abc import Callable

import numpy as np

from mmcmodels.core.types import Array, Point
from mmcmodels.models.cmr.null_fit import NullFit

_BLOCK_CELLS = 2**22
_KEPT_BYTES = 2**28


class MomentForms:
    """`gram(columns, noise)` gives `count` matrices of the columns' products a replication."""

    def __init__(self, null: NullFit, gram: Callable[[Array, Array], Array], count: int) -> None:
        self._null = null
        self._gram = gram
        moment = null.criterion.moment
        theta = null.minimum.theta
        # Orthonormal moves from the estimate keep the terms of a form from cancelling.
        moves, self._to_moves = np.linalg.qr(moment.slopes(theta)[:, 0].T @ null.basis)
        self._columns = np.vstack([moment.values(theta), moves.T])
        # A search regroups the replications as it goes, so they are known by their weights.
        self._known: dict[bytes, Array] = {}
        self._room = _KEPT_BYTES // (8 * count * len(self._columns) ** 2 + len(moves) // 8 + 256)

    def at(self, point: Point, noise: Array) -> Array | None:
        """The forms' values, a row a replication, or None if there is no room for them."""
        keys = [row.tobytes() for row in np.packbits(noise, axis=1)]
        new = [i for i, key in enumerate(keys) if key not in self._known]
        if len(self._known) + len(new) > self._room:
            return None
        step = max(_BLOCK_CELLS // self._columns.size, 1)
        for start in range(0, len(new), step):
            rows = new[start : start + step]
            forms = self._gram(self._columns, noise[rows])
            self._known.update(zip([keys[i] for i in rows], forms, strict=True))
        shift = [point[name] - value for name, value in self._null.point.items()]
        vector = np.append(1.0, self._to_moves @ shift)
        return np.array([self._known[key] for key in keys]) @ vector @ vector
