"""The statistics of a directional experiment at many positions, and their gradients.

Replication 0 is the data. Single precision will do for the forms: these values only guide a
search, whose best points are counted again.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.directional import Directional, Forms

# From weights (2, positions, replications) to the gradients (2, positions, coordinates) of the
# weighted sums of the statistics and of the fit statistics.
Pull: TypeAlias = Callable[[Array], Array]
Surface: TypeAlias = Callable[[Array], tuple[Array, Array, Pull]]

_FELT = 1e-3  # of the largest weight: replications with less do not turn a gradient


class OnForms:
    """A position costs nothing in the sample size."""

    def __init__(self, forms: Forms) -> None:
        self._is_linear = forms.test.numerator.ndim == 2
        self._top, self._bottom, self._fit = (
            part.reshape(len(part), -1).astype(np.float32)
            for part in (forms.test.numerator, forms.test.denominator, forms.fit)
        )

    def __call__(self, z: Array) -> tuple[Array, Array, Pull]:
        z = z.astype(np.float32)
        count, size = z.shape
        squares = (z[:, :, None] * z[:, None, :]).reshape(count, -1)
        below = np.maximum(squares @ self._bottom.T, 1e-12)
        divisor = np.sqrt(below) if self._is_linear else below
        values = (z if self._is_linear else squares) @ self._top.T / divisor

        def applied(weights: Array, forms: Array) -> Array:
            return np.einsum("mij,mj->mi", (weights @ forms).reshape(count, size, size), z)

        def pull(weights: Array) -> Array:
            of_test, of_fit = weights
            fall = applied(of_test * values / below, self._bottom)
            if self._is_linear:
                test = of_test / divisor @ self._top - fall
            else:
                test = 2 * (applied(of_test / divisor, self._top) - fall)
            return np.array([test, 2 * applied(of_fit, self._fit)])

        return values, squares @ self._fit.T, pull


class OnRows:
    """For so many parameters that forms would be too large, or statistics that have none."""

    def __init__(self, experiment: Directional, blocks: list[Array]) -> None:
        self._experiment = experiment
        self._blocks = blocks
        self._ends = np.cumsum([len(block) for block in blocks])[:-1]

    def _at(self, vector: Array) -> Array:
        return np.hstack([self._experiment.at_vector(vector, block) for block in self._blocks])

    def _slopes(self, vector: Array, weights: Array) -> Array:
        sizes = abs(weights[:, 1:]).max(axis=1, keepdims=True)
        weights = np.where((abs(weights) > _FELT * sizes).any(axis=0), weights, 0.0)
        total = np.zeros((2, len(vector)))
        for block, part in zip(self._blocks, np.split(weights, self._ends, axis=1), strict=True):
            is_felt = part.any(axis=0)
            if is_felt.any():
                total += self._experiment.slopes(vector, block[is_felt], part[:, is_felt])
        return total

    def __call__(self, z: Array) -> tuple[Array, Array, Pull]:
        def pull(weights: Array) -> Array:
            return np.stack([self._slopes(v, weights[:, i]) for i, v in enumerate(z)], axis=1)

        values, fits = np.stack([self._at(vector) for vector in z], axis=1)
        return values, fits, pull
