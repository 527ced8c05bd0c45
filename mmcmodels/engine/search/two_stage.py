"""The search of a two-stage test (Dufour 1990; Berger and Boos 1994).

A point that fits the data worse than it fits any replication has the least p-value there is. So
the search stays where that is not so: near the estimate, in steps of its standard errors.
"""

import itertools

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.search.climb import climb
from mmcmodels.engine.search.contenders import Contenders
from mmcmodels.engine.search.line import search_line
from mmcmodels.engine.search.objective import Objective, halton
from mmcmodels.engine.search.plausible import Region, plausible_regions
from mmcmodels.engine.spaces import cube_to_ball

_STARTS = 3
_SAMPLED = 32
_GENERATIONS = 6
_PARENTS = 4


def _rim(objective: Objective, region: Region, direction: Array) -> Array:
    """The first point in this direction that the data rule out entirely, or the space's edge."""
    least = 1 / (objective.ranker.draws.nsim + 1)
    unit = region.centre
    for length in 1.1 * 1.5 ** np.arange(12):
        previous = unit
        unit = region.at(length * direction)
        if np.array_equal(unit, previous):
            break
        ranking = objective(unit)
        assert ranking.fit is not None
        if ranking.fit.pvalue <= 1.5 * least:
            break
    return unit


def _starts(objective: Objective, region: Region, rng: np.random.Generator) -> list[Array]:
    """Points spread over the region, the most promising first."""
    contenders = Contenders(objective, objective.best, 0.5)
    if objective.dim == 2:  # counted in full, so that a plot has the whole picture
        lattice = np.array(list(itertools.product(np.linspace(-1.1, 1.1, 7), repeat=2)))
        units = list(np.unique([region.at(z) for z in lattice], axis=0))
        heights = [contenders.height(ranking) for ranking in objective.each(units)]
    else:
        directions = rng.standard_normal((8 + objective.dim, objective.dim))
        directions *= 0.75 / np.linalg.norm(directions, axis=1, keepdims=True)
        units = [region.at(z) for z in np.vstack([directions, -directions])]
        heights = [contenders.height(ranking) for ranking in contenders.guess.each(units)]
    return [units[i] for i in np.argsort(heights)[::-1]]


def _climb_again(
    objective: Objective, region: Region, rng: np.random.Generator, most: float
) -> None:
    limit = objective.evaluations + most / 2
    if not (objective.sequel and objective.sequel.is_warm):
        # A longer search than the usual one goes on to further starts.
        count = max(_STARTS, int(most / (20 * objective.dim + 150)))
        for start in _starts(objective, region, rng)[:count]:
            if objective.evaluations < limit:
                climb(objective, region.chart, start, 0.4, most / 6, 0.5)
    for blur, radius in ((0.15, 0.2), (0.03, 0.1)):
        climb(objective, region.chart, objective.best_unit, blur, most / 8, radius)


def _search_ray(objective: Objective, region: Region, most: float) -> None:
    """Outward through the best point, where the fit worsens as the statistic's p-value grows."""
    z = np.linalg.solve(region.chart.axes, objective.best_unit - region.centre)
    if z.any() and np.linalg.norm(z) < 3:
        rim = _rim(objective, region, z / np.linalg.norm(z))
        search_line(objective, region.at(0.8 * z), rim, 5, most)


def _moves_in_steps(objective: Objective, region: Region) -> bool:
    """Whether a short move leaves most replications as they were, as with counts or choices."""
    best = objective.best
    rows = np.arange(min(len(best.simulated), _SAMPLED))
    unit = objective.best_unit + region.chart.axes.mean(axis=1) * region.chart.probe / 10
    moved = objective.screen(rows, best)(unit)
    is_elsewhere = moved.theta != best.theta
    return is_elsewhere and bool(np.mean(moved.simulated[rows] == best.simulated[rows]) > 0.5)


def _scatter(objective: Objective, region: Region, rng: np.random.Generator, most: float) -> None:
    """Full counts over the region, and then ever closer to the best of them. It needs no slopes."""
    dim = objective.dim
    size = max(int(most / (_GENERATIONS + 2)), _PARENTS)
    units = [region.at(1.1 * cube_to_ball(unit)) for unit in halton(2 * size, dim)]
    units.append(objective.best_unit)
    scores = [ranking.score for ranking in objective.each(units)]
    for spread in np.geomspace(0.4, 0.07, _GENERATIONS) / np.sqrt(dim):
        parents = np.array(units)[np.argsort(scores)[::-1][np.arange(size) % _PARENTS]]
        steps = spread * rng.standard_normal((size, dim)) @ region.chart.axes.T
        children = list(np.clip(parents + steps, 0, 1))
        scores += [ranking.score for ranking in objective.each(children)]
        units += children


def _search_region(
    objective: Objective, region: Region, rng: np.random.Generator, most: float
) -> None:
    if objective.dim == 1:
        low, high = (_rim(objective, region, np.array([sign])) for sign in (-1.0, 1.0))
        search_line(objective, low, high, int(np.clip(most / 12, 5, 1001)), most)
        return
    _, height = climb(objective, region.chart, region.centre, 0.7, most / 5, 1.0)
    if objective.is_hopeless(height):
        if objective.sequel:
            return
    elif _moves_in_steps(objective, region):
        _scatter(objective, region, rng, most / 4)
    else:
        _climb_again(objective, region, rng, most)
    _search_ray(objective, region, most / 20)


def search_two_stage(objective: Objective, rng: np.random.Generator) -> None:
    regions = plausible_regions(objective)
    for region in regions:
        _search_region(objective, region, rng, objective.budget / len(regions))
