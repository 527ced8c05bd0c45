"""Statistics at many positions on a sphere, with their gradients, for the ascent.

Replication 0 is the data. Single precision will do for the forms: these values only guide a
search, whose best points are counted again.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.directional import Directional
from mmcmodels.engine.forms import QuadraticForms

# Values and their weights have the shape (stages, positions, replications): the statistics, and in
# two stages the fit statistics. A `Pull` gives the gradients of their weighted sums.
Pull: TypeAlias = Callable[[Array], Array]
Surface: TypeAlias = Callable[[Array], tuple[Array, Pull]]

_FELT = 1e-3  # of the largest weight: replications with less do not turn a gradient


def _flat(forms: Array) -> Array:
    return np.nan_to_num(forms.reshape(len(forms), -1), posinf=0, neginf=0).astype(np.float32)


class OnForms:
    """A position z stands for the vector ``to_vector @ z``, and costs nothing in the sample size.

    With `observed`, the data's statistic is that number, and the forms are the replications' alone.
    """

    def __init__(
        self, forms: QuadraticForms, fits: Array | None, to_vector: Array, observed: float | None
    ) -> None:
        self._observed = observed
        self._is_linear = forms.numerator.ndim == 2
        bottom = to_vector.T @ forms.denominator @ to_vector
        # Each replication is rescaled, so that no unit of the data overflows.
        sizes = np.einsum("nii->n", bottom)[:, None, None]
        with np.errstate(all="ignore"):
            top = forms.numerator @ to_vector
            top = top / np.sqrt(sizes[:, 0]) if self._is_linear else to_vector.T @ top / sizes
            self._top, self._bottom = _flat(top), _flat(bottom / sizes)
        self._fits = None if fits is None else _flat(to_vector.T @ fits @ to_vector)

    def __call__(self, z: Array) -> tuple[Array, Pull]:
        z = z.astype(np.float32)
        count, size = z.shape
        squares = (z[:, :, None] * z[:, None, :]).reshape(count, -1)
        below = np.maximum(squares @ self._bottom.T, 1e-12)
        divisor = np.sqrt(below) if self._is_linear else below
        ratios = (z if self._is_linear else squares) @ self._top.T / divisor

        def applied(weights: Array, forms: Array) -> Array:
            return np.einsum("mij,mj->mi", (weights @ forms).reshape(count, size, size), z)

        def pull(weights: Array) -> Array:
            of_test = weights[0, :, -len(self._top) :]
            fall = applied(of_test * ratios / below, self._bottom)
            if self._is_linear:
                test = of_test / divisor @ self._top - fall
            else:
                test = 2 * (applied(of_test / divisor, self._top) - fall)
            if self._fits is None:
                return test[None]
            return np.array([test, 2 * applied(weights[1], self._fits)])

        if self._fits is not None:
            return np.array([ratios, squares @ self._fits.T]), pull
        if self._observed is None:
            return ratios[None], pull
        return np.hstack([np.full((count, 1), self._observed, np.float32), ratios])[None], pull


class OnRows:
    """For so many parameters that forms would be too large, or statistics that have none."""

    def __init__(self, experiment: Directional, blocks: list[Array], stages: int) -> None:
        self._experiment = experiment
        self._blocks = blocks
        self._stages = stages
        self._ends = np.cumsum([len(block) for block in blocks])[:-1]

    def _at(self, vector: Array) -> Array:
        return np.hstack([self._experiment.at_vector(vector, block) for block in self._blocks])

    def _slopes(self, vector: Array, weights: Array) -> Array:
        weights = np.pad(weights, [(0, 2 - self._stages), (0, 0)])
        sizes = abs(weights[:, 1:]).max(axis=1, keepdims=True)
        weights = np.where((abs(weights) > _FELT * sizes).any(axis=0), weights, 0.0)
        total = np.zeros((2, len(vector)))
        for block, part in zip(self._blocks, np.split(weights, self._ends, axis=1), strict=True):
            is_felt = part.any(axis=0)
            if is_felt.any():
                total += self._experiment.slopes(vector, block[is_felt], part[:, is_felt])
        return total[: self._stages]

    def __call__(self, z: Array) -> tuple[Array, Pull]:
        def pull(weights: Array) -> Array:
            return np.stack([self._slopes(v, weights[:, i]) for i, v in enumerate(z)], axis=1)

        return np.stack([self._at(vector) for vector in z], axis=1)[: self._stages], pull
