"""Climbing a softened count.

The count is a step function, but each replication's margin is smooth. One round of finite
differences gives a linear model of all margins, whose softened count is maximized for free
inside a trust region. Each evaluation then corrects the model along the step taken.
"""

import numpy as np
from scipy import optimize, special

from mmcmodels.core.types import Array
from mmcmodels.engine.search.objective import Objective

_PROBE = 0.01
_STEPS_A_ROUND = 5


def _soft_count(margins: Array, width: float) -> float:
    return float(special.expit(margins / width).sum(axis=1).min())


def _best_step(margins: Array, slopes: Array, width: float, low: Array, high: Array) -> Array:
    """`slopes` is (tails, replications, dim)."""

    def loss(step: Array) -> tuple[float, Array]:
        soft = special.expit((margins + slopes @ step) / width)
        tail = soft.sum(axis=1).argmin()
        total = soft[tail].sum() + 1e-300
        return -np.log(total), -(soft[tail] * (1 - soft[tail])) @ slopes[tail] / (width * total)

    bounds = optimize.Bounds(low, high)
    options = {"maxiter": 25}
    start = np.zeros(len(low))
    return optimize.minimize(loss, start, jac=True, bounds=bounds, options=options).x


def climb(objective: Objective, unit: Array, share: float, most: float, radius: float) -> None:
    """Climb from `unit` for at most about `most` evaluations.

    The count is softened over the `share` of replications that lie nearest to the statistic.
    """
    limit = objective.evaluations + most
    margins = objective(unit).margins
    while objective.evaluations + objective.dim < limit and radius > 1e-3:
        width = max(float(np.quantile(abs(margins), share)), 1e-200)
        probes = min(_PROBE, radius) * np.where(unit > 0.5, -1.0, 1.0)
        slopes = np.stack(
            [(objective(unit + move).margins - margins) / move.sum() for move in np.diag(probes)],
            axis=-1,
        )
        height = start = _soft_count(margins, width)
        for _ in range(_STEPS_A_ROUND):
            low, high = np.maximum(-radius, -unit), np.minimum(radius, 1 - unit)
            step = _best_step(margins, slopes, width, low, high)
            if abs(step).max() < 1e-6:
                break
            reached = objective(unit + step).margins
            if _soft_count(reached, width) > height:
                slopes += (reached - margins - slopes @ step)[..., None] * (step / (step @ step))
                unit, margins, height = unit + step, reached, _soft_count(reached, width)
                radius = min(1.5 * radius, 0.5)
            else:
                radius = abs(step).max() / 2.5
        if height < 1.005 * start:
            return
