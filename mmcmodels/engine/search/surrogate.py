"""Interpolating every replication's margin over the cube, to see where the count should peak."""

import numpy as np
from scipy import interpolate

from mmcmodels.core.types import Array
from mmcmodels.engine.search.objective import Objective

_PATIENCE = 4  # rounds without a gain
_A_ROUND = 5
_MOST_CELLS = 2**22


def _candidates(rng: np.random.Generator, centres: Array, count: int) -> Array:
    """Clouds of every size around the centres; clipping puts some of them on the edges."""
    scales = 10 ** rng.uniform(-3.3, -0.7, (count, 1))
    around = centres[rng.integers(len(centres), size=count)]
    return np.clip(around + scales * rng.standard_normal(around.shape), 0, 1)


def _distinct_best(points: Array, scores: Array, known: Array, count: int, apart: float) -> Array:
    chosen: list[Array] = []
    for point in points[np.argsort(-scores)[:300]]:
        is_new = abs(known - point).max(axis=1).min() > 1e-5
        if is_new and all(abs(point - other).max() > apart for other in chosen):
            chosen.append(point)
            if len(chosen) == count:
                break
    return np.reshape(chosen, (-1, points.shape[1]))


def polish(
    objective: Objective, units: Array, margins: Array, rng: np.random.Generator, most: float
) -> None:
    """Start from a design: `units` (points, dim) and their `margins` (points, tails, nsim)."""
    limit = objective.evaluations + most
    low = margins.min(axis=0)
    high = margins.max(axis=0)
    padding = (high - low) / 4
    doubt = ((low < padding) & (high > -padding)).any(axis=0)
    if not doubt.any():
        return
    sure = (low[:, ~doubt] > 0).sum(axis=1)
    scale = max(float(np.median(abs(objective.best.margins))), 1e-200)

    def compressed(values: Array) -> Array:
        return np.arcsinh(values[..., doubt] / scale)  # keeps wild margins from ringing

    guess = objective.screen(np.flatnonzero(doubt), objective.best)
    values = compressed(margins)
    idle = 0
    while idle < _PATIENCE and objective.evaluations < limit:
        units, first = np.unique(units, axis=0, return_index=True)
        values = values[first]
        model = interpolate.RBFInterpolator(units, values, kernel="cubic", smoothing=1e-12)

        def predicted(points: Array, model: interpolate.RBFInterpolator = model) -> Array:
            pieces = np.array_split(points, 1 + len(points) * low.size // _MOST_CELLS)
            return np.concatenate([(sure + (model(p) > 0).sum(axis=2)).min(axis=1) for p in pieces])

        points = np.clip(rng.uniform(-0.05, 1.05, (800, objective.dim)), 0, 1)
        points = np.vstack([points, _candidates(rng, objective.best_unit[None], 300)])
        scores = predicted(points)
        nearby = _candidates(rng, points[np.argsort(-scores)[:30]], 900)
        points = np.vstack([points, nearby])
        scores = np.append(scores, predicted(nearby))
        before = objective.best.count
        chosen = _distinct_best(points, scores, units, _A_ROUND, 0.02)
        for unit in chosen:
            seen = compressed(guess(unit).margins)
            if (sure + (seen > 0).sum(axis=1)).min() > objective.best.count:
                objective(unit)
            values = np.concatenate([values, seen[None]])
        units = np.vstack([units, chosen])
        idle = 0 if objective.best.count > before else idle + 1
