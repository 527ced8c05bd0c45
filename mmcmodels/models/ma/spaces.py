"""Where tests look for MA coefficients."""

from collections.abc import Sequence
from math import comb

import numpy as np

from mmcmodels.core.types import Array, Interval
from mmcmodels.engine.spaces import Box, Mapped, Space

_FARTHEST = 1e6


def invertible_box(names: list[str]) -> dict[str, Interval]:
    """The smallest symmetric box around the polynomials with no root inside the unit circle."""
    reach = [float(comb(len(names), j + 1)) for j in range(len(names))]
    return {name: (-edge, edge) for name, edge in zip(names, reach, strict=True)}


def by_magnitude(names: list[str]) -> Space:
    """All but absurd values, in logs: for a distribution that keeps changing as ψ grows."""
    edge = float(np.arcsinh(_FARTHEST))
    bounds = dict.fromkeys(names, (-_FARTHEST, _FARTHEST))
    return Mapped(Box(dict.fromkeys(names, (-edge, edge))), np.sinh, np.arcsinh, bounds)


class Pieces(Space):
    """A union of spaces of the same parameters. The cube's last coordinate chooses among them."""

    def __init__(self, pieces: Sequence[Space], label: str) -> None:
        self._pieces = pieces
        self.label = label
        self._ends = np.array([list(piece.bounds.values()) for piece in pieces])
        hull = zip(self._ends[..., 0].min(axis=0), self._ends[..., 1].max(axis=0), strict=True)
        self.bounds = dict(zip(pieces[0].names, hull, strict=True))
        self.dim = pieces[0].dim + 1

    def _within(self, index: int, unit: Array) -> Array:
        return np.clip(self._pieces[index].from_unit(unit), *self._ends[index].T)

    def from_unit(self, unit: Array) -> Array:
        count = len(self._pieces)
        return self._within(min(int(unit[-1] * count), count - 1), unit[:-1])

    def to_unit(self, point: Array) -> Array:
        units = [piece.to_unit(point) for piece in self._pieces]
        gaps = np.array([self._within(i, unit) - point for i, unit in enumerate(units)])
        index = int((abs(gaps) / np.ptp(self._ends, axis=2)).sum(axis=1).argmin())
        return np.append(units[index], (index + 0.5) / len(units))
