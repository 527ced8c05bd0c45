"""Errors of unknown distribution, for any model that can recover its noise from a sample."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from mmcmodels.base.protocols import AnyModel
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.distributions import ErrorDistribution
from mmcmodels.engine.seeds import Stream, generator


def _is_close(found: Array, expected: Array) -> bool:
    if np.shape(found) != np.shape(expected):
        return False
    return bool(np.allclose(found, expected, 1e-6, 1e-6 * np.nanstd(expected), equal_nan=True))


class RecoveredNoise:
    """The noise of the data at any parameters, rearranged along its first axis."""

    def __init__(self, model: AnyModel, distribution: ErrorDistribution, params: pd.Series) -> None:
        self._model = model
        noise = self._at(params)
        kind = type(model).__name__
        clusters = model.clusters
        if clusters is not None and len(clusters) != len(noise):
            raise MMCError(
                f"{kind}.clusters needs a label for each of the {len(noise)} rows of the noise; "
                f"got {len(clusters)}."
            )
        self.randomization = model._randomization(distribution, len(noise))
        draws = self.randomization.draw(generator(0, Stream.CHECK), 2)
        others = self.rearranged(params, draws)
        samples = np.asarray(model.simulate(params, np.concatenate([noise[None], others])))
        is_inverse = _is_close(samples[0], model.endog) and all(
            _is_close(model.recover_noise(params, sample.copy()), other)
            for sample, other in zip(samples[1:], others, strict=True)
        )
        if not is_inverse:
            raise MMCError(
                f"{kind}.recover_noise must undo simulate: from a sample, it must give the one "
                "noise that simulates that sample."
            )

    def _at(self, params: pd.Series) -> Array:
        return np.asarray(self._model.recover_noise(params, self._model.endog.copy()), float)

    def rearranged(self, params: pd.Series, draws: Array) -> Array:
        rows_last = np.moveaxis(self._at(params), 0, -1)
        return np.ascontiguousarray(np.moveaxis(self.randomization.apply(draws, rows_last), -1, 1))


def cancelling(
    samples_at: Callable[[Point], Array], moves: Sequence[Point], names: Sequence[str]
) -> list[str]:
    """The parameters, such as a scale, that `simulate` puts back as `recover_noise` took them out.

    Each is tried at the estimate and with all the others moved, since one may switch another off.
    """
    with np.errstate(all="ignore"):
        here = samples_at({})
        there = samples_at(moves[0])

        def cancels(name: str) -> bool:
            others = {key: value for key, value in moves[0].items() if key != name}
            if not _is_close(samples_at(others), there):
                return False
            return all(_is_close(samples_at({name: move[name]}), here) for move in moves)

        return list(filter(cancels, names))
