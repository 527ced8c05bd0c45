"""The search of any statistic: a line scan, or a trust region with restarts and basin hopping."""

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.search.active_set import ActiveSet
from mmcmodels.engine.search.line import scan_line
from mmcmodels.engine.search.objective import Objective, corners, halton
from mmcmodels.engine.search.regions import Region, regions_to_search
from mmcmodels.engine.search.sphere import unit_rows
from mmcmodels.engine.search.trust_region import TrustRegion

_DESIGN_SHARE = 0.06  # of the budget, for choosing the starts
_RESTART_SHARE = 0.35  # of the budget, after which only the best point's surroundings are searched
_HOPS = (0.05, 0.6)  # the shortest and the longest
_PARENTS = 4
_PROBE = 0.02
_PROBE_OVER_STEPS = 0.15


def _edge(objective: Objective, region: Region, sign: int) -> Array:
    """The first point on this side that the data rule out entirely, or the end of the space."""
    for length in 1.1 * 1.5 ** np.arange(12):
        unit = region.at(np.array([sign * length]))
        if unit[0] in (0, 1):
            break
        fit = objective(unit).fit
        if fit is None or fit.pvalue < 1.5 / (objective.ranker.draws.nsim + 1):
            break
    return unit


def _starts(objective: Objective, region: Region, rng: np.random.Generator) -> list[Array]:
    """The estimate, and then a design of points over the region, the most promising first."""
    dim = objective.dim
    count = int(min(_DESIGN_SHARE * objective.budget, objective.most_simulations / 4, 500)) + 1
    if region.curvature:
        directions = unit_rows(rng.standard_normal((count // 2 + 1, dim)))
        design = [region.at(0.75 * z) for z in np.vstack([directions, -directions])]
        active = ActiveSet(objective, objective.best, 0.7)
        heights = [active.height(objective.guess(u, active.rows, objective.best)) for u in design]
    else:
        design = list(np.vstack([corners(dim, rng), halton(count, dim)])[:count])
        heights = [ActiveSet(objective, r, 0.7).height(r) for r in map(objective, design)]
    first = region.centre if region.curvature else objective.start
    return [first] + [design[i] for i in np.argsort(heights)[::-1]]


def _moves_in_steps(objective: Objective, region: Region) -> bool:
    """Whether a short move leaves most replications as they were, as with counts or choices."""
    best = objective.best
    rows = np.arange(min(len(best.simulated), 32))
    towards = region.at(np.full(objective.dim, 0.3)) - objective.best_unit
    moved = objective.guess(objective.best_unit + 1e-3 * towards, rows, best)
    return bool(np.mean(moved.simulated[rows] == best.simulated[rows]) > 0.5)


def _polish(objective: Objective, search: TrustRegion) -> None:
    if max(search.run(blur=0.2, rounds=60), search.here.score) >= 0.97 * objective.best.score:
        search.run(blur=0.03, rounds=3)


def _hop(unit: Array, region: Region, distance: float, rng: np.random.Generator) -> Array:
    step = distance * unit_rows(rng.standard_normal((1, len(unit))))[0]
    return np.clip(unit + region.axes @ step, 0, 1)


def _hop_over_steps(objective: Objective, region: Region, rng: np.random.Generator) -> None:
    """With no slopes to follow: a design, then ever shorter hops from its best few points."""
    size = int((objective.budget - objective.evaluations) / 4)
    units = [objective.best_unit, *map(region.from_cube, halton(size, objective.dim))]
    scores = [objective(unit).score for unit in units]
    while True:
        parent = units[rng.choice(np.argsort(scores)[-_PARENTS:])]
        units.append(_hop(parent, region, 0.5 * 0.1**objective.spent, rng))
        scores.append(objective(units[-1]).score)


def search_regions(objective: Objective, max_evals: int | None, rng: np.random.Generator) -> None:
    """Returns only if the p-value is too small to matter, or a line is searched to its end."""
    regions = regions_to_search(objective)
    if objective.dim == 1:
        most = objective.budget / len(regions)
        for region in regions:
            low, high = (_edge(objective, region, sign) for sign in (-1, 1))
            scan_line(objective, low, high, int(np.clip(most / 10, 5, 1001)), most)
        return
    starts = [_starts(objective, region, rng) for region in regions]
    has_steps = _moves_in_steps(objective, regions[0])
    probe = _PROBE_OVER_STEPS if has_steps else _PROBE
    counts_in_full = has_steps and np.isinf(objective.most_simulations)
    if counts_in_full and not max_evals:  # each point then takes longer
        objective.limit(int(0.6 * objective.budget))
    for number, units in enumerate(zip(*starts, strict=True)):
        reached = [
            TrustRegion(objective, region, unit, 0.5, probe).run(0.5 if number else 1.0, rounds=6)
            for region, unit in zip(regions, units, strict=True)
        ]
        if (number or has_steps) and objective.is_hopeless(max(reached)):
            return
        if counts_in_full or objective.spent > _RESTART_SHARE:
            break
    region = min(regions, key=lambda region: region.radius_of(objective.best_unit))
    if counts_in_full:
        _hop_over_steps(objective, region, rng)
    _polish(objective, TrustRegion(objective, region, objective.best_unit, 0.2, probe))
    while True:
        distance = np.exp(rng.uniform(*np.log(_HOPS)))
        unit = _hop(objective.best_unit, region, distance, rng)
        _polish(objective, TrustRegion(objective, region, unit, distance, probe))
