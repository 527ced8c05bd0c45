"""The searches that ``search=`` can name. None of them proves that it found the maximum."""

import contextlib
import itertools
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from mmcmodels.core.arguments import as_floats
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Interval, Point
from mmcmodels.engine.pvalues import Ranking
from mmcmodels.engine.search.climb import Chart, climb
from mmcmodels.engine.search.line import search_line
from mmcmodels.engine.search.objective import Objective, SearchOver, corners, halton, lattice
from mmcmodels.engine.search.plausible import Zoom, plausible_regions
from mmcmodels.engine.search.surrogate import polish
from mmcmodels.engine.search.thrifty import search_thriftily
from mmcmodels.engine.search.two_stage import search_two_stage

Strategy = Callable[[Objective, np.random.Generator], None]
SearchName: TypeAlias = Literal["auto", "grid", "annealing", "evolution"]
OwnSearch: TypeAlias = Callable[[Callable[[Point | ArrayLike], float], dict[str, Interval]], object]
Search: TypeAlias = SearchName | OwnSearch

_SCOUTS = 32


def default_budget(dim: int) -> int:
    return 200 if dim <= 1 else 400 + 20 * dim


def _within_reach(objective: Objective, units: Array) -> Array:
    """Leave out the points at which the data's statistic has run far beyond every replication.

    That happens only if it depends on the point, and a few replications are enough to see it.
    """
    local = objective.local
    nsim = len(local.simulated)
    if nsim < 4 * _SCOUTS or not objective.statistic_moves(units[0]):
        return units
    scouts = np.linspace(0, nsim - 1, _SCOUTS).astype(int)
    nearest = min(float(local.margins.max(axis=1).min()), 0.0)

    def is_far(guess: Ranking) -> bool:
        margins = guess.margins[:, scouts]
        return bool((margins.max(axis=1) + 1.5 * np.ptp(margins, axis=1) < nearest).any())

    screen = objective.screen(scouts, local)
    if screen.part is None:
        return units
    is_start = (units == objective.start).all(axis=1)
    return units[is_start | [not is_far(guess) for guess in screen.each(units)]]


def automatic(objective: Objective, rng: np.random.Generator) -> None:
    if objective.ranker.two_stage:
        search_two_stage(objective, rng)
        return
    dim = objective.dim
    budget = objective.budget
    cube = Chart.of_cube(objective.dim)
    if dim == 1:
        search_line(objective, np.zeros(1), np.ones(1), int(np.clip(budget / 10, 5, 1001)), budget)
        return
    if np.isfinite(objective.allowance):
        search_thriftily(objective, rng)
        return
    spread = lattice(2, 7) if dim == 2 else halton(int(np.clip(budget / 12, 1, 500)), dim)
    units = np.vstack([corners(dim, rng), objective.start, spread])
    tried = len(units)
    if dim > 4:
        units = _within_reach(objective, units)
    margins = objective.margins_at(units)
    # Where few replications are extreme, the nearest misses tell the points apart.
    merit = (margins > 0).sum(axis=2).min(axis=1) + np.tanh(np.quantile(margins, 0.98, (1, 2))) / 3
    starts = units[np.argsort(-merit, kind="stable")]
    if dim <= 4:
        for start in starts[:2]:
            climb(objective, cube, start, 0.7, budget / 12, 0.15)
        best = objective.best.margins[None].astype(np.float32)
        design = np.vstack([units, objective.best_unit]), np.concatenate([margins, best])
        polish(objective, *design, rng, min(budget / 3, 300))
    else:
        others = [start for start in starts if not np.array_equal(start, objective.start)]
        if len(units) < tried / 2:  # the p-value is one hill, and every other start climbs it too
            del others[1:]
        for start in (*others[:1], objective.start, *others[1:]):
            if objective.evaluations > 0.65 * budget:
                break
            climb(objective, cube, start, 1.0, budget / 4, 0.25)
    if dim == 2:
        for first, second in ((0, 1), (2, 3), (0, 2), (1, 3)):
            search_line(objective, units[first], units[second], 13, budget / 16)
    for blur in (0.25, 0.05):
        climb(objective, cube, objective.best_unit, blur, budget / 5, 0.1)
    if dim <= 4:
        for axis in np.eye(dim, dtype=bool):
            low = np.where(axis, 0.0, objective.best_unit)
            high = np.where(axis, 1.0, objective.best_unit)
            search_line(objective, low, high, 9, budget / 20)


def grid(objective: Objective | Zoom, rng: np.random.Generator) -> None:
    """The finest regular grid, edges included, that the budget allows."""
    points = int((objective.budget - 1) ** (1 / objective.dim) + 1e-9)
    if points < 2:
        raise MMCError(
            f"A grid over {objective.dim} parameters needs max_evals of at least "
            f"{2**objective.dim + 1:,}; got {objective.budget:,.0f}. Use search='auto'."
        )
    for unit in itertools.product(np.linspace(0, 1, points), repeat=objective.dim):
        objective(np.array(unit))


def _scipy_problem(objective: Objective | Zoom, rng: np.random.Generator) -> dict[str, Any]:
    for corner in corners(objective.dim, rng):
        objective(corner)
    return {
        "func": lambda unit: -objective(unit).pvalue,
        "bounds": [(0, 1)] * objective.dim,
        "x0": objective.best_unit,
        "seed": rng,
        "maxiter": int(objective.budget),
    }


def annealing(objective: Objective | Zoom, rng: np.random.Generator) -> None:
    optimize.dual_annealing(**_scipy_problem(objective, rng), no_local_search=True)


def evolution(objective: Objective | Zoom, rng: np.random.Generator) -> None:
    size = max(2, min(15, int(objective.budget / (12 * objective.dim))))
    problem = _scipy_problem(objective, rng)
    optimize.differential_evolution(**problem, popsize=size, tol=0, polish=False)


def _where_plausible(search: Callable[[Objective | Zoom, np.random.Generator], None]) -> Strategy:
    """In a two-stage test, give a search the region that the data allow in place of the space."""

    def strategy(objective: Objective, rng: np.random.Generator) -> None:
        if not objective.ranker.two_stage:
            search(objective, rng)
            return
        regions = plausible_regions(objective)
        share = (objective.budget - objective.evaluations) // len(regions)
        for region in regions:
            with contextlib.suppress(SearchOver):
                search(Zoom(objective, region, share), rng)

    return strategy


STRATEGIES: dict[SearchName, Strategy] = {
    "auto": automatic,
    "grid": _where_plausible(grid),
    "annealing": _where_plausible(annealing),
    "evolution": _where_plausible(evolution),
}


def from_user(search: OwnSearch) -> Strategy:
    """Adapt ``search(pvalue, bounds)``. Points outside the space get a p-value of zero."""

    def strategy(objective: Objective, rng: np.random.Generator) -> None:
        space = objective.space

        def pvalue(point: Point | ArrayLike) -> float:
            if isinstance(point, Mapping) and set(point) == set(space.names):
                point = [point[name] for name in space.names]
            vector = as_floats(f"A point of {space.names}", point).ravel()
            if len(vector) != len(space.names):
                raise MMCError(f"A point must give {space.names}; got {point!r}.")
            if not (space.covers(vector) and space.satisfies(vector)):
                return 0.0
            return objective.at_point(vector).pvalue

        for corner in corners(objective.dim, rng):
            objective(corner)
        search(pvalue, dict(space.bounds))

    return strategy
