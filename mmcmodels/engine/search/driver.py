"""Choosing the search that suits a space and a statistic, and running it."""

import contextlib
from dataclasses import dataclass

import numpy as np

from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.search.line import scan_regions
from mmcmodels.engine.search.named import Search, run_own_search, search_by_name
from mmcmodels.engine.search.objective import Objective, SearchOver
from mmcmodels.engine.search.quadratic import search_sphere, sphere_search_of
from mmcmodels.engine.search.regions import regions_to_search
from mmcmodels.engine.search.restarts import search_regions
from mmcmodels.engine.seeds import Stream, generator
from mmcmodels.engine.spaces import Points


@dataclass(frozen=True)
class Outcome:
    """The best point stays in the objective. `upper` is a proved bound on the p-value, or 1."""

    upper: float
    method: str


def default_budget(dim: int) -> int:
    return 200 if dim <= 1 else 200 + 35 * dim


def _most_simulations(dim: int) -> float:
    """Of all the replications, where each is a fit of its own."""
    return 2 + 12 * max(dim, 3)


def _every_point(objective: Objective, space: Points, max_evals: int | None) -> Outcome:
    objective.limit(min(max_evals or np.inf, len(space.points) + 1))
    with contextlib.suppress(SearchOver):
        for point in filter(space.satisfies, space.points):
            if space.named(point) != objective.local.theta:
                objective.at_point(point)
        return Outcome(objective.best.pvalue, "every point")
    return Outcome(1.0, f"{objective.evaluations} of the points")


def _try_given_points(objective: Objective) -> None:
    space = objective.space
    for point in objective.given_points():
        if space.covers(point) and space.satisfies(point):
            objective.at_point(point)
        else:
            objective(space.to_unit(point))


def _pivotal_bound(objective: Objective) -> float:
    """From values that no nuisance point exceeds, if the experiment has them."""
    ranker = objective.ranker
    if ranker.alternative != "greater" or type(ranker.experiment).bound is Experiment.bound:
        return 1.0
    parts = [part for part in ranker.draws.collect(ranker.experiment.bound) if part is not None]
    if not parts or objective.observed_moves():
        return 1.0
    bound = ranker.rank({}, objective.best.observed, np.concatenate(parts)).pvalue
    bound = max(bound, ranker.floor)
    return bound if bound >= objective.best.pvalue else 1.0  # a bound that fails proves nothing


def _is_still_rising(objective: Objective) -> bool:
    """Whether the budget ran out, and its second half raised the p-value by over a tenth."""
    pvalues = objective.visited()[:, -1]
    half_way = pvalues[: len(pvalues) // 2 + 1].max()
    return objective.evaluations >= objective.budget and objective.best.pvalue > 1.1 * half_way


def maximize(objective: Objective, search: Search, max_evals: int | None) -> Outcome:
    space = objective.space
    if space.dim == 0:
        return Outcome(objective.best.pvalue, "the only point")
    if isinstance(space, Points) and not callable(search):
        return _every_point(objective, space, max_evals)
    rng = generator(objective.ranker.draws.seed, Stream.SEARCH)
    objective.budget = max_evals or np.inf
    with contextlib.suppress(SearchOver):
        _try_given_points(objective)
    if search == "auto" and (plan := sphere_search_of(objective)):
        objective.budget = np.inf  # the ascent and the proof keep count of their own
        return Outcome(*search_sphere(objective, plan, max_evals, rng))
    objective.limit(max_evals or default_budget(objective.dim))
    objective.must_spend_all = max_evals is not None
    if search == "auto" and not max_evals and objective.ranker.experiment._hints.is_costly:
        objective.most_simulations = _most_simulations(objective.dim)
    with contextlib.suppress(SearchOver):
        if callable(search):
            run_own_search(objective, search, rng)
        elif objective.is_settled:
            pass
        elif search == "auto" and objective.dim == 1:
            scan_regions(objective, regions_to_search(objective))
        elif search == "auto":
            search_regions(objective, regions_to_search(objective), rng)
        else:
            search_by_name(objective, search, rng)
    method = f"{'your own' if callable(search) else search}, {objective.evaluations} evaluations"
    if objective.simulations + 1 > objective.most_simulations:
        method += "; cut short to spare refits, unless you pass max_evals"
    elif search == "auto" and _is_still_rising(objective):
        method += "; the p-value was still rising, so raise max_evals"
    return Outcome(_pivotal_bound(objective), method)
