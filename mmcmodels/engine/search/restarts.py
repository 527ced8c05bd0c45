"""The search of any statistic in several dimensions: a trust region, restarts and basin hopping."""

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.search.active_set import ActiveSet
from mmcmodels.engine.search.objective import Objective, corners, halton
from mmcmodels.engine.search.regions import Region
from mmcmodels.engine.search.sphere import unit_rows
from mmcmodels.engine.search.trust_region import TrustRegion

_DESIGN_SHARE = 0.06  # of the budget, for choosing the starts
_RESTART_SHARE = 0.35  # of the budget, after which only the best point's surroundings are searched
_HOPS = (0.05, 0.6)  # the shortest and the longest
_SAME_PEAK = 0.97  # a search that ends at this share of the best p-value has found it again
_FEWEST_POINTS = 200  # before finding it again ends a search
_PARENTS = 4
_PROBE = 0.02
_PROBE_OVER_STEPS = 0.15


def _starts(objective: Objective, region: Region, rng: np.random.Generator) -> list[Array]:
    """The estimate, and then a design of points over the region, the most promising first."""
    dim = objective.dim
    count = _DESIGN_SHARE * objective.budget
    if not (region.curvature or objective.warm_start):  # a test's plot needs enough of them
        count = max(count, min(objective.budget / 5, 40))
    count = int(min(count, objective.most_simulations / 4, 500)) + 1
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


def _restart(
    objective: Objective, regions: list[Region], probe: float, most: float, rng: np.random.Generator
) -> bool:
    """Coarse searches from several starts. False if they show that no point could matter."""
    starts = [_starts(objective, region, rng) for region in regions]
    peaks: list[float] = []
    for units in zip(*starts, strict=True):
        blur = 0.5 if peaks else 1.0
        pairs = zip(regions, units, strict=True)
        peaks.append(max(TrustRegion(objective, *p, 0.5, probe).run(blur, rounds=6) for p in pairs))
        is_last = objective.spent > most
        if (is_last or len(peaks) > 1 or objective.warm_start) and objective.is_hopeless(
            max(peaks)
        ):
            return False
        is_agreed = len(peaks) > 1 and sorted(peaks)[-2] >= _SAME_PEAK * max(peaks)
        if is_last or (is_agreed and not objective.must_spend_all):
            break
    return True


def _polish(objective: Objective, search: TrustRegion) -> bool:
    """Whether it ends on the best peak that was known before, and no higher."""
    before = objective.best.score
    if max(search.run(blur=0.2, rounds=60), search.here.score) < _SAME_PEAK * before:
        return False
    search.run(blur=0.03, rounds=3)
    return _SAME_PEAK * objective.best.score <= before


def _hop(unit: Array, region: Region, distance: float, rng: np.random.Generator) -> Array:
    step = distance * unit_rows(rng.standard_normal((1, len(unit))))[0]
    return np.clip(unit + region.axes @ step, 0, 1)


def _hop_over_steps(objective: Objective, region: Region, rng: np.random.Generator) -> None:
    """With no slopes to follow: a design, then ever shorter hops from its best few points."""
    size = int((objective.budget - objective.evaluations) / 4)
    units = [objective.best_unit, *map(region.from_cube, halton(size, objective.dim))]
    scores = [objective(unit).score for unit in units]
    while not objective.is_hopeless(max(scores)):
        parent = units[rng.choice(np.argsort(scores)[-_PARENTS:])]
        units.append(_hop(parent, region, 0.5 * 0.1**objective.spent, rng))
        scores.append(objective(units[-1]).score)


def search_regions(objective: Objective, regions: list[Region], rng: np.random.Generator) -> None:
    has_steps = _moves_in_steps(objective, regions[0])
    probe = _PROBE_OVER_STEPS if has_steps else _PROBE
    counts_in_full = has_steps and np.isinf(objective.most_simulations)
    if counts_in_full and not objective.must_spend_all:  # each point then takes longer
        objective.limit(int(0.6 * objective.budget))
    is_warm = objective.warm_start is not None and bool(objective.warm_start.points)
    share = 0.0 if counts_in_full else _RESTART_SHARE
    if not (is_warm or _restart(objective, regions, probe, share, rng)):
        return
    region = min(regions, key=lambda region: region.radius_of(objective.best_unit))
    if counts_in_full:
        _hop_over_steps(objective, region, rng)
        return
    _polish(objective, TrustRegion(objective, region, objective.best_unit, 0.2, probe))
    while True:
        distance = np.exp(rng.uniform(*np.log(_HOPS)))
        unit = _hop(objective.best_unit, region, distance, rng)
        is_same = _polish(objective, TrustRegion(objective, region, unit, distance, probe))
        is_enough = is_same and objective.evaluations >= _FEWEST_POINTS
        if (is_enough or objective.warm_start) and not (objective.must_spend_all or has_steps):
            return
