"""Coordinates in which ratios of quadratic forms change about as fast in every direction.

They depend only on the direction of c = (1, θ), and change fastest where their denominators are
small. So write c = Az, with A such that the mean denominator is z′z. A range of θ is then a pair
of half-spaces of z.
"""

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.spaces import Space


def unit_rows(rows: Array) -> Array:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


class Sphere:
    """Positions z, one a row, for a space that is all that its bounds hold.

    `to_vector` is A. A position is in the space if `walls @ z` has no negative entry.
    """

    def __init__(self, space: Space, to_vector: Array) -> None:
        self._space = space
        low, high = self._low, self._high = np.array(list(space.bounds.values())).T
        self.is_wide = bool((low <= -1).all() and (high >= 1).all())
        self.to_vector = to_vector
        self._from_vector = np.linalg.pinv(to_vector)
        first = to_vector[0]
        walls = [first]
        for i in np.flatnonzero(low < high):
            for sign, end in ((1, low[i]), (-1, high[i])):
                if np.isfinite(end):
                    walls.append(sign * (to_vector[i + 1] - end * first))
        self.walls = unit_rows(np.array(walls))

    @classmethod
    def whitening(cls, space: Space, forms: QuadraticForms) -> "Sphere":
        """The one on which the forms' mean denominator is z′z."""
        low, high = np.array(list(space.bounds.values())).T
        embed = np.eye(len(low) + 1)[:, np.append(True, low < high)]
        embed[1:, 0] = np.where(low < high, 0.0, low)
        mean = np.nan_to_num(forms.denominator, posinf=0, neginf=0).mean(axis=0)
        sizes, axes = np.linalg.eigh(embed.T @ mean @ embed)
        sizes = np.maximum(sizes / sizes[-1], 1e-6) if sizes[-1] > 0 else np.ones_like(sizes)
        return cls(space, embed @ (axes / np.sqrt(sizes)))

    def positions(self, points: Array) -> Array:
        """Of length one."""
        vectors = self._space.vectors_at(np.clip(points, self._low, self._high))
        return unit_rows(vectors @ self._from_vector.T)

    def points(self, z: Array) -> Array:
        return np.clip(self._space.points_at(z @ self.to_vector.T), self._low, self._high)

    def inside(self, z: Array) -> Array:
        """Positions in the space, near these. They slide along the walls, where maxima may lie."""
        for _ in range(3):
            room = z @ self.walls.T
            z = z - np.minimum(room.min(axis=1), 0)[:, None] * self.walls[room.argmin(axis=1)]
        return self.positions(self.points(z))

    def around(self, centre: Array, count: int, rng: np.random.Generator) -> Array:
        """Random positions at all angles to `centre`, up to a right angle."""
        angles = rng.uniform(0.2, np.pi / 2, (count, 1))
        z = np.cos(angles) * centre
        z += np.sin(angles) * unit_rows(rng.standard_normal((count, len(centre))))
        return self.inside(z * np.sign(z @ self.to_vector[0])[:, None])

    def faces(self) -> list[tuple[Array, Array]]:
        """The faces of a cube, as (low, high): each direction passes through one."""
        size = self.to_vector.shape[1]
        return [
            (np.where(axis, end, -1.0), np.where(axis, end, 1.0))
            for axis in np.eye(size, dtype=bool)
            for end in (1.0, -1.0)
        ]
