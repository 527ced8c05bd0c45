"""The searches that users ask for by name, or write themselves."""

import contextlib
import itertools
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from mmcmodels.core.arguments import as_floats
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Interval, Point
from mmcmodels.engine.search.objective import Objective, SearchOver, corners
from mmcmodels.engine.search.regions import Region, regions_to_search

SearchName: TypeAlias = Literal["auto", "grid", "annealing", "evolution"]
OwnSearch: TypeAlias = Callable[[Callable[[Point | ArrayLike], float], dict[str, Interval]], object]
Search: TypeAlias = SearchName | OwnSearch
SEARCH_NAMES: tuple[SearchName, ...] = get_args(SearchName)


class _InRegion:
    """The p-value with a region for its unit cube, and a share of the budget."""

    def __init__(self, objective: Objective, region: Region, budget: int) -> None:
        self._objective = objective
        self._region = region
        self._last = objective.evaluations + budget
        self.dim = objective.dim
        self.budget = budget

    def __call__(self, unit: Array) -> float:
        if self._objective.evaluations >= self._last:
            raise SearchOver
        return self._objective(self._region.from_cube(unit)).pvalue

    def for_scipy(self, rng: np.random.Generator) -> dict[str, Any]:
        for corner in corners(self.dim, rng):
            self(corner)
        is_whole = not self._region.curvature
        return {
            "func": lambda unit: -self(unit),
            "bounds": [(0, 1)] * self.dim,
            "x0": self._objective.best_unit if is_whole else np.full(self.dim, 0.5),
            "seed": rng,
            "maxiter": self.budget,
        }


def _grid(pvalue: _InRegion, rng: np.random.Generator) -> None:
    """The finest regular grid, edges included, that the budget allows."""
    points = int(pvalue.budget ** (1 / pvalue.dim) + 1e-9)
    if points < 2:
        raise MMCError(
            f"A grid over {pvalue.dim} parameters needs at least {2**pvalue.dim:,} points, but "
            f"only {pvalue.budget:,} of max_evals are left. Raise it, or use search='auto'."
        )
    for unit in itertools.product(np.linspace(0, 1, points), repeat=pvalue.dim):
        pvalue(np.array(unit))


def _annealing(pvalue: _InRegion, rng: np.random.Generator) -> None:
    optimize.dual_annealing(**pvalue.for_scipy(rng), no_local_search=True)


def _evolution(pvalue: _InRegion, rng: np.random.Generator) -> None:
    size = max(2, min(15, pvalue.budget // (12 * pvalue.dim)))
    optimize.differential_evolution(**pvalue.for_scipy(rng), popsize=size, tol=0, polish=False)


def search_by_name(objective: Objective, name: SearchName, rng: np.random.Generator) -> None:
    search = {"grid": _grid, "annealing": _annealing, "evolution": _evolution}[name]
    regions = regions_to_search(objective)
    share = int(objective.budget - objective.evaluations) // len(regions)
    for region in regions:
        with contextlib.suppress(SearchOver):
            search(_InRegion(objective, region, share), rng)


def run_own_search(objective: Objective, search: OwnSearch, rng: np.random.Generator) -> None:
    """Call ``search(pvalue, bounds)``. Points outside the space get a p-value of zero."""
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
