"""A crowd of points that climbs a softened count together.

The softening fades as they go, and from time to time the worse half joins the better half.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.search.sphere import unit_rows

# From positions, a blur and a stride to each position's height and the direction of its next step.
Slopes: TypeAlias = Callable[[Array, float, float], tuple[Array, Array]]

_CULL_EVERY = 10
_MOMENTUM = 0.6


@dataclass(frozen=True)
class Schedule:
    """The first and the last blur, in widths of the tail, and stride, in radians."""

    blurs: tuple[float, float]
    strides: tuple[float, float]


class Crowd:
    """`inside` brings positions back into the space."""

    def __init__(
        self, slopes: Slopes, inside: Callable[[Array], Array], rng: np.random.Generator
    ) -> None:
        self._slopes = slopes
        self._inside = inside
        self._rng = rng
        self.looked = 0

    def climb(
        self, z: Array, schedule: Schedule, steps: int, enough: float = np.inf
    ) -> tuple[Array, Array]:
        """The best position that each member met, and its height. Stops above `enough`."""
        best = z.copy()
        most = np.full(len(z), -np.inf)
        heading = np.zeros_like(z)
        blurs = np.geomspace(*schedule.blurs, steps)
        for step, stride in enumerate(np.geomspace(*schedule.strides, steps)):
            heights, uphill = self._slopes(z, float(blurs[step]), float(stride))
            self.looked += len(z)
            is_better = heights > most
            best[is_better] = z[is_better]
            most[is_better] = heights[is_better]
            if most.max() > enough:
                break
            heading = _MOMENTUM * heading + (1 - _MOMENTUM) * uphill
            z = z + stride * heading
            if len(z) > 1 and step % _CULL_EVERY == 0 and step > steps / 4:
                kept, dropped = np.split(np.argsort(-most, kind="stable"), [len(z) // 2])
                leaders = np.resize(kept[: len(kept) // 2 + 1], len(dropped))
                jitter = unit_rows(self._rng.standard_normal((len(dropped), z.shape[1])))
                z[dropped] = best[leaders] + 2 * stride * jitter
                heading[dropped] = 0
            z = self._inside(z)
        return best, most
