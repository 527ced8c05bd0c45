"""Climbing on the contenders.

The count is a step function, but each replication's margin is smooth. One round of finite
differences gives a linear model of the contenders' margins, whose height is maximized for free
inside a trust region. Each round ends with a full count, which chooses the contenders afresh.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mmcmodels.core.types import Array
from mmcmodels.engine.pvalues import Ranking
from mmcmodels.engine.search.contenders import Contenders
from mmcmodels.engine.search.objective import Objective

_STEPS_A_ROUND = 4


@dataclass(frozen=True)
class Chart:
    """A step s moves the position in the unit cube by ``axes @ s``.

    It also raises the data's fit statistic by ``curvature * s @ s``, beyond what is linear.
    """

    axes: Array
    probe: float  # the step of a finite difference
    longest: float  # the largest trust region
    curvature: float = 0.0

    @classmethod
    def of_cube(cls, dim: int) -> "Chart":
        return cls(np.eye(dim), probe=0.01, longest=0.5)


class _LocalModel:
    """The contenders' margins near a position, as a function of the step from it."""

    def __init__(
        self, contenders: Contenders, chart: Chart, unit: Array, here: Ranking, radius: float
    ) -> None:
        self.windows = contenders.windows
        self.chart = chart
        self.unit = unit
        self.margins = contenders.margins(here)
        fit_row = None if here.fit is None else len(here.margins) - 1
        self.bends = [chart.curvature if w.row == fit_row else 0.0 for w in self.windows]
        self.slopes = [np.zeros((len(margins), len(unit))) for margins in self.margins]
        steps = min(chart.probe, radius) * np.eye(len(unit))
        for step in steps:
            if _outside(unit + chart.axes @ step) > _outside(unit - chart.axes @ step):
                step *= -1
        probes = contenders.guess.each(unit + chart.axes @ step for step in steps)
        for step, probe in zip(steps, probes, strict=True):
            self.learn(step, contenders.margins(probe))

    def at(self, step: Array) -> list[Array]:
        rows = zip(self.margins, self.slopes, self.bends, strict=True)
        return [margins + slopes @ step - bend * (step @ step) for margins, slopes, bend in rows]

    def learn(self, step: Array, seen: list[Array]) -> None:
        """Correct the slopes along a step, so that the model gives the margins seen there."""
        for slopes, actual, predicted in zip(self.slopes, seen, self.at(step), strict=True):
            slopes += np.outer(actual - predicted, step / (step @ step))

    def heights(self, step: Array) -> Array:
        return np.array([w.height(m) for w, m in zip(self.windows, self.at(step), strict=True)])

    def gradients(self, step: Array) -> Array:
        rows = zip(self.windows, self.at(step), self.slopes, self.bends, strict=True)
        return np.array([w.slope(m, slopes - 2 * bend * step) for w, m, slopes, bend in rows])

    def best_step(self, start: Array, radius: float) -> Array:
        """Within `radius` of `start`, and inside the cube. The last variable is the height."""
        axes = self.chart.axes
        count = len(self.windows)
        position = self.unit + axes @ start
        room = np.append(position, 1 - position)
        moves = radius * np.vstack([axes, -axes])
        in_reach = room < abs(moves).sum(axis=1)
        sizes = np.linalg.norm(moves[in_reach], axis=1)
        room = room[in_reach] / sizes
        moves = moves[in_reach] / sizes[:, None]
        # In units of what a full step can gain, the problem is always of order one.
        # Where the margins are ties, the slopes are too steep to be squared.
        gain = max(radius * math.hypot(*self.gradients(start)[0]), 1e-6)
        height = self.heights(start).min()

        def slack(x: Array) -> Array:
            rises = (self.heights(start + radius * x[:-1]) - height) / gain
            return np.append(rises - x[-1], room + moves @ x[:-1])

        def slack_slopes(x: Array) -> Array:
            slopes = np.vstack([self.gradients(start + radius * x[:-1]) * radius / gain, moves])
            return np.column_stack([slopes, np.repeat([-1.0, 0.0], [count, len(moves)])])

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
        return start + radius * np.clip(np.nan_to_num(found.x[:-1]), -1, 1)


def _outside(unit: Array) -> float:
    return float(abs(unit - np.clip(unit, 0, 1)).sum())


def climb(
    objective: Objective, chart: Chart, unit: Array, blur: float, most: float, radius: float
) -> tuple[Array, float]:
    """Climb from `unit` for at most about `most` evaluations; return where, and how high."""
    limit = objective.evaluations + most
    height = -np.inf
    here = objective.best if np.array_equal(unit, objective.best_unit) else objective(unit)
    while objective.evaluations + objective.dim < limit and radius > chart.probe / 10:
        contenders = Contenders(objective, here, blur)
        model = _LocalModel(contenders, chart, unit, here, radius)
        height = start = contenders.height(here)
        taken = np.zeros(objective.dim)
        for _ in range(_STEPS_A_ROUND):
            step = model.best_step(taken, radius)
            length = float(abs(step - taken).max())
            if length < 1e-6 or not step.any():
                break
            reached = contenders.guess(unit + chart.axes @ step)
            if contenders.height(reached) > height:
                model.learn(step, contenders.margins(reached))
                taken = step
                height = contenders.height(reached)
                radius = min(1.5 * radius, chart.longest)
            else:
                radius = length / 2.5
        if not taken.any():
            break
        unit = np.clip(unit + chart.axes @ taken, 0, 1)
        here = objective(unit)
        if height < start + 0.005:
            break
    return unit, height
