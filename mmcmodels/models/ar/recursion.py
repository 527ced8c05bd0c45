"""An autoregression's paths from their shocks, for many replications at once."""

import numpy as np
from scipy import linalg, signal

from mmcmodels.core.types import Array

_PERIODS = 16  # in one block
_LARGEST_WEIGHT = 1e3  # near a repeated unit root, larger ones would cancel and lose digits


class Recursion:
    """A matrix product for each block of periods is several times quicker than a step for each."""

    def __init__(self, coefficients: Array) -> None:
        self._order = order = len(coefficients)
        self._polynomial = np.append(1.0, -coefficients)
        # The shocks that set each value before a block to one, and then each of its own.
        shocks = np.eye(order + max(_PERIODS, order))
        shocks[:order, :order] = np.triu(linalg.toeplitz(self._polynomial))[:order, :order]
        self._weights = signal.lfilter([1.0], self._polynomial, shocks)[:, order:]

    def paths(self, shocks: Array) -> Array:
        """From earlier values of zero. `shocks` has a replication in each row, and is used up."""
        if not abs(self._weights).max() <= _LARGEST_WEIGHT:
            return signal.lfilter([1.0], self._polynomial, shocks)
        periods = self._weights.shape[1]
        for start in range(0, shocks.shape[1], periods):
            known = min(start, self._order)
            block = shocks[:, start - known : start + periods]
            count = block.shape[1] - known
            rows = slice(self._order - known, self._order + count)
            block[:, known:] = block @ self._weights[rows, :count]
        return shocks
