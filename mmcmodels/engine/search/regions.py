"""Standardized coordinates for a search: a region in which a step of one is a long step.

In one stage the region is the whole space. In two, it is where the data do not rule the nuisance
parameters out. That follows from the curvature of the data's fit statistic, which costs one
replication and not thousands.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import optimize, spatial

from mmcmodels.core.types import Array
from mmcmodels.engine.pvalues import Ranking
from mmcmodels.engine.search.objective import Objective, halton
from mmcmodels.engine.spaces import cube_to_ball

_SCREENED_DIMS = 4  # beyond this no design of points would meet a second region
_CORRELATED_DIMS = 40


@dataclass(frozen=True)
class Region:
    """Coordinates z, for the position ``centre + axes @ z`` in the unit cube.

    In two stages the data's fit statistic rises by about ``curvature * z @ z``, and is worse than
    every replication's beyond the unit ball.
    """

    centre: Array
    axes: Array
    curvature: float = 0.0

    def at(self, z: Array) -> Array:
        return np.clip(self.centre + self.axes @ z, 0, 1)

    def radius_of(self, unit: Array) -> float:
        return float(np.linalg.norm(np.linalg.solve(self.axes, unit - self.centre)))

    def from_cube(self, unit: Array) -> Array:
        """Map the unit cube onto the region, and a little beyond a ball."""
        return self.at(1.1 * cube_to_ball(unit)) if self.curvature else unit


def on_lattice(values: Array, spacing: float) -> Array:
    """Rounded, so that a search's path does not turn on the last bits, nor on the data's units."""
    return np.round(values / spacing) * spacing


def _worst_fit(ranking: Ranking) -> float:
    assert ranking.fit is not None
    return float(np.fmax.reduce(ranking.fit.simulated, initial=0.0))


def _reach(objective: Objective, centre: Array, axis: Array, least: float, rise: float) -> float:
    """The signed step along an axis at which the fit statistic has risen by about `rise`."""
    steps = []
    position = float(centre @ axis)
    for sign, room in ((1, 1 - position), (-1, position)):
        step = min(0.1, room)
        for _ in range(8 if room > 0 else 0):
            trial = centre + sign * step * axis
            if not objective.allows(trial):
                room = step = step / 2
                continue
            share = (objective.observed_fit(trial) - least) / rise
            if 0.7 < share < 1.4 or (share < 1 and step == room):
                break
            step = min(step / np.sqrt(np.clip(share, 0.05, 1e4)), room)
        steps.append(sign * step)
    return max(steps, key=abs)


def _correlations(objective: Objective, centre: Array, steps: Array, least: float) -> Array:
    """The fit statistic's second differences, scaled to a diagonal of ones."""
    dim = len(centre)
    if not 1 < dim <= _CORRELATED_DIMS:
        return np.eye(dim)
    moves = np.diag(steps / 20)
    alone = [objective.observed_fit(centre + move) for move in moves]
    bends = np.empty((dim, dim))
    for i, j in itertools.combinations_with_replacement(range(dim), 2):
        both = objective.observed_fit(centre + moves[i] + moves[j])
        bends[i, j] = bends[j, i] = both - alone[i] - alone[j] + least
    curved = np.diag(bends) > 1e-9 * abs(bends).max()
    sizes = np.sqrt(np.where(curved, np.diag(bends), np.inf))
    scaled = bends / np.outer(sizes, sizes) + np.diag(~curved)
    # A statistic that is far from quadratic gives no usable correlations.
    return scaled if np.linalg.eigvalsh(scaled)[0] > 0 else np.eye(dim)


def _region(objective: Objective, centre: Array, threshold: float) -> Region:
    least = objective.observed_fit(centre)
    rise = max(threshold - least, 0.1 * abs(threshold), 1e-200)
    steps = np.array([_reach(objective, centre, axis, least, rise) for axis in np.eye(len(centre))])
    steps = np.copysign(2 ** on_lattice(np.log2(np.maximum(abs(steps), 1e-9)), 2**-4), steps)
    bends, directions = np.linalg.eigh(_correlations(objective, centre, steps, least))
    # The symmetric root, as eigenvectors swing at a touch where the bends are nearly equal.
    axes = steps[:, None] * on_lattice(directions / np.sqrt(bends) @ directions.T, 2**-8)
    axes /= np.maximum(abs(axes).max(axis=0), 1)  # no longer than the cube
    return Region(centre, axes, rise)


def _best_fit(objective: Objective, start: Array) -> Array:
    is_small = objective.dim <= _SCREENED_DIMS
    return optimize.minimize(
        lambda unit: np.arcsinh(objective.observed_fit(unit)),
        start,
        method="Nelder-Mead" if is_small else "L-BFGS-B",
        bounds=[(0, 1)] * objective.dim,
        options={"maxiter" if is_small else "maxfun": 40 * objective.dim},
    ).x


def _other_basins(objective: Objective, centre: Array) -> list[Array]:
    """Points of a design over the whole cube that fit better than their neighbours."""
    dim = objective.dim
    if dim > _SCREENED_DIMS:
        return []
    design = np.linspace(0, 1, 33)[:, None] if dim == 1 else halton(48, dim)
    units = np.array([centre, *filter(objective.allows, design)])
    values = np.array([objective.observed_fit(unit) for unit in units])
    neighbours = spatial.KDTree(units).query(units, min(4 * dim - 1, len(units)))[1]
    is_basin = values <= values[neighbours].reshape(len(units), -1).min(axis=1)
    is_basin[0] = False
    return list(units[is_basin][np.argsort(values[is_basin])][:3])


def regions_to_search(objective: Objective) -> list[Region]:
    """In two stages: the one around the estimate, and any other where the data fit as well."""
    if not objective.ranker.two_stage:
        return [Region(np.full(objective.dim, 0.5), np.eye(objective.dim) / 2)]
    centre = objective.start
    here = objective.local
    assert here.fit is not None
    if here.fit.pvalue < 0.5:  # the start was no estimate, or not one that minimizes this statistic
        centre = objective.feasible(_best_fit(objective, centre))
        here = objective(centre)
    threshold = _worst_fit(here)
    regions = [_region(objective, centre, threshold)]

    def is_new(unit: Array) -> bool:
        return all(region.radius_of(unit) > 1 for region in regions)

    for start in filter(is_new, _other_basins(objective, centre)):
        unit = objective.feasible(_best_fit(objective, start))
        if is_new(unit) and objective.observed_fit(unit) < 2 * abs(threshold):
            regions.append(_region(objective, unit, _worst_fit(objective(unit))))
    return regions
