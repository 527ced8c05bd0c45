"""A trust-region search on the active set.

The count is a step function, but each replication's margin is smooth. One round of finite
differences gives a model of the active set's margins, whose height is maximized for free inside a
trust region. Each round ends with a full count, which chooses the active set afresh.
"""

import math

import numpy as np
from scipy import optimize

from mmcmodels.core.types import Array
from mmcmodels.engine.pvalues import Ranking
from mmcmodels.engine.search.active_set import ActiveSet
from mmcmodels.engine.search.objective import Objective
from mmcmodels.engine.search.regions import Region, on_lattice

_STEPS_A_ROUND = 4
_LEAST_RADIUS = 0.05  # with which a round begins
_STEEP = 1.5  # in log p-value: where a unit step moves margins by more, steps are shortened


class _QuadraticModel:
    """The active set's margins near a position, as a function of the step s from it.

    The step is ``shape @ s`` in the region's coordinates. Each margin has a slope and one bend
    for all directions; those of the first stage also have the bend that the region knows.
    """

    def __init__(
        self, active: ActiveSet, region: Region, unit: Array, here: Ranking, shape: Array
    ) -> None:
        self.windows = active.windows
        self.region = region
        self.unit = unit
        self.shape = shape
        self.margins = active.margins(here)
        self.slopes = [np.zeros((len(margins), len(unit))) for margins in self.margins]
        self.bends = [np.zeros(len(margins)) for margins in self.margins]
        self.known_bends = [0.0, region.curvature][: len(self.windows)]

    def unit_at(self, step: Array) -> Array:
        return self.unit + self.region.axes @ (self.shape @ step)

    def margins_at(self, step: Array) -> list[Array]:
        z = self.shape @ step
        rows = zip(self.margins, self.slopes, self.bends, self.known_bends, strict=True)
        return [m + slopes @ step - b * (step @ step) - k * (z @ z) for m, slopes, b, k in rows]

    def fit_slopes(self, step: Array, seen: list[Array]) -> None:
        """Correct the slopes along a short step, so that the model gives the margins seen there."""
        for slopes, actual, predicted in zip(self.slopes, seen, self.margins_at(step), strict=True):
            slopes += np.outer(actual - predicted, step / (step @ step))

    def fit_bends(self, step: Array, seen: list[Array]) -> None:
        """The same by the bends, for a long step."""
        for bends, actual, predicted in zip(self.bends, seen, self.margins_at(step), strict=True):
            bends += (predicted - actual) / (step @ step)

    def reshape(self) -> None:
        """Shorten the steps across which margins move most, so that a narrow ridge is followed."""
        slopes = self.windows[0].weights.sum() * self.slopes[0] @ np.linalg.inv(self.shape)
        slopes = np.clip(slopes, -1e6, 1e6)  # where margins are ties, too steep to be squared
        sizes = np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
        slopes *= np.minimum(3 * np.median(sizes), sizes) / sizes  # a wild replication has no say
        squares, directions = np.linalg.eigh(slopes.T @ slopes / len(slopes))
        lengths = 1 / np.sqrt(_STEEP**2 + np.maximum(squares, 0))
        shape = directions * np.maximum(lengths / lengths.max(), 0.02) @ directions.T
        shape = on_lattice(shape, 2**-10)
        change = np.linalg.solve(self.shape, shape)
        self.slopes = [slopes @ change for slopes in self.slopes]
        self.shape = shape

    def _heights(self, step: Array) -> Array:
        pairs = zip(self.windows, self.margins_at(step), strict=True)
        return np.array([window.height(margins) for window, margins in pairs])

    def _gradients(self, step: Array) -> Array:
        outward = self.shape @ (self.shape @ step)
        gradients = []
        for i, margins in enumerate(self.margins_at(step)):
            bending = np.outer(self.bends[i], step) + self.known_bends[i] * outward
            gradients.append(self.windows[i].slope(margins, self.slopes[i] - 2 * bending))
        return np.array(gradients)

    def best_step(self, start: Array, radius: float) -> Array:
        """Within `radius` of `start`, and inside the cube. The last variable is the height."""
        axes = self.region.axes @ self.shape
        position = self.unit_at(start)
        room = np.append(position, 1 - position)
        moves = radius * np.vstack([axes, -axes])
        in_reach = room < abs(moves).sum(axis=1)
        sizes = np.linalg.norm(moves[in_reach], axis=1)
        room = room[in_reach] / sizes
        moves = moves[in_reach] / sizes[:, None]
        # In units of what a full step can gain, the problem is always of order one.
        gain = max(radius * math.hypot(*self._gradients(start)[0]), 1e-6)
        height = self._heights(start).min()
        on_height = np.repeat([-1.0, 0.0], [len(self.windows), len(moves)])

        def slack(x: Array) -> Array:
            rises = (self._heights(start + radius * x[:-1]) - height) / gain
            return np.append(rises - x[-1], room + moves @ x[:-1])

        def slack_slopes(x: Array) -> Array:
            slopes = np.vstack([self._gradients(start + radius * x[:-1]) * radius / gain, moves])
            return np.column_stack([slopes, on_height])

        downhill = np.append(np.zeros(len(start)), -1.0)
        found = optimize.minimize(
            lambda x: -x[-1],
            np.zeros(len(start) + 1),
            method="SLSQP",
            jac=lambda x: downhill,
            bounds=[(-1, 1)] * len(start) + [(None, None)],
            constraints={"type": "ineq", "fun": slack, "jac": slack_slopes},
            options={"maxiter": 10, "ftol": 3e-3},
        )
        return start + radius * on_lattice(np.clip(np.nan_to_num(found.x[:-1]), -1, 1), 2**-7)


def _outside(unit: Array) -> float:
    return float(abs(unit - np.clip(unit, 0, 1)).sum())


class TrustRegion:
    """One search from `unit`. `probe` is the step of a finite difference."""

    def __init__(
        self, objective: Objective, region: Region, unit: Array, radius: float, probe: float
    ) -> None:
        self._objective = objective
        self._region = region
        self._unit = unit
        self._radius = radius
        self._probe = probe
        self._shape = np.eye(len(unit))
        self.here = objective(unit)

    def run(self, blur: float, rounds: int) -> float:
        """Go on while rounds gain, the more the coarser they are. Returns the blurred p-value."""
        for _ in range(rounds):
            active = ActiveSet(self._objective, self.here, blur)
            before = active.height(self.here)
            if (after := self._round(active, before)) < before + 0.002 + blur / 40:
                break
        return math.exp(min(after, 0))

    def _round(self, active: ActiveSet, height: float) -> float:
        model = _QuadraticModel(active, self._region, self._unit, self.here, self._shape)

        def guess(step: Array) -> Ranking:
            return self._objective.guess(model.unit_at(step), active.rows, self.here)

        self._radius = max(self._radius, _LEAST_RADIUS)
        for step in self._probe * np.eye(len(self._unit)):
            if _outside(model.unit_at(step)) > _outside(model.unit_at(-step)):
                step *= -1
            model.fit_slopes(step, active.margins(guess(step)))
        model.reshape()
        self._shape = model.shape
        taken = np.zeros(len(self._unit))
        for _ in range(_STEPS_A_ROUND):
            step = model.best_step(taken, self._radius)
            length = float(abs(step - taken).max())
            if length < 1e-6 or not step.any():
                break
            reached = guess(step)
            model.fit_bends(step, active.margins(reached))
            if active.height(reached) > height:
                taken = step
                height = active.height(reached)
                self._radius = min(1.5 * self._radius, 1.0)
            else:
                self._radius = length / 2
        if taken.any():
            self._unit = np.clip(model.unit_at(taken), 0, 1)
            self.here = self._objective(self._unit)
        return height
