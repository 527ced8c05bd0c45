"""Choosing the search that suits a space and a statistic, and running it."""

import contextlib
from dataclasses import dataclass

import numpy as np

from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.search import directions
from mmcmodels.engine.search.objective import Objective, SearchOver
from mmcmodels.engine.search.onward import USUAL_LEVELS, search_on, spend_the_rest
from mmcmodels.engine.search.pilot import search_with_pilot, suits_pilot
from mmcmodels.engine.search.quadratic import collect_forms, search_forms
from mmcmodels.engine.search.strategies import STRATEGIES, Search, default_budget, from_user
from mmcmodels.engine.search.thrifty import default_allowance
from mmcmodels.engine.seeds import Stream, generator
from mmcmodels.engine.spaces import Points


@dataclass(frozen=True)
class Outcome:
    """The best point stays in the objective. `upper` is a proved bound on the p-value, or 1."""

    upper: float
    method: str


def _every_point(objective: Objective, space: Points, max_evals: int | None) -> Outcome:
    objective.limit(min(max_evals or np.inf, len(space.points) + 1))
    with contextlib.suppress(SearchOver):
        for point in filter(space.satisfies, space.points):
            if space.named(point) != objective.local.theta:
                objective.at_point(point)
        return Outcome(objective.best.pvalue, "every point")
    return Outcome(1.0, f"{objective.evaluations} of the points")


def _pivotal_bound(objective: Objective) -> float:
    """From values that no nuisance point exceeds, if the experiment has them."""
    ranker = objective.ranker
    if ranker.alternative != "greater" or type(ranker.experiment).bound is Experiment.bound:
        return 1.0
    parts = [part for part in ranker.draws.collect(ranker.experiment.bound) if part is not None]
    if not parts:
        return 1.0
    bound = ranker.rank({}, objective.best.observed, np.concatenate(parts)).pvalue
    return max(bound, objective.best.pvalue)


def _general(objective: Objective, search: Search, max_evals: int | None) -> Outcome:
    objective.limit(max_evals or default_budget(objective.dim))
    strategy = from_user(search) if callable(search) else STRATEGIES[search]
    is_default = search == "auto" and max_evals is None
    if is_default and objective.ranker.experiment._is_costly:
        objective.allowance = default_allowance(objective.dim)
    if is_default and suits_pilot(objective):
        strategy = search_with_pilot
    rng = generator(objective.ranker.draws.seed, Stream.SEARCH)
    with contextlib.suppress(SearchOver):
        objective.try_hints()
        if callable(search) or not objective.is_settled:
            strategy(objective, rng)
        if is_default and objective.ranker.experiment._is_rugged:
            objective.limit(2 * objective.budget)
            spend_the_rest(objective, rng, enough=2 * max(USUAL_LEVELS))
        elif search == "auto" and objective.budget > default_budget(objective.dim):
            spend_the_rest(objective, rng)
    if is_default and objective.searches_on:
        with contextlib.suppress(SearchOver):
            search_on(objective, rng)
    name = "your own" if callable(search) else search
    method = f"{name}, {objective.evaluations} evaluations"
    if objective.spent + 1 > objective.allowance:
        method += "; cut short to spare refits, unless you pass max_evals"
    return Outcome(_pivotal_bound(objective), method)


def maximize(objective: Objective, search: Search, max_evals: int | None) -> Outcome:
    space = objective.space
    if space.dim == 0:
        return Outcome(objective.best.pvalue, "the only point")
    if isinstance(space, Points) and not callable(search):
        return _every_point(objective, space, max_evals)
    if search == "auto" and directions.suits(objective):
        return Outcome(*directions.search_directions(objective, max_evals))
    may_certify = search == "auto" and not objective.ranker.two_stage
    if may_certify and space.patches() and (forms := collect_forms(objective)):
        return Outcome(*search_forms(objective, forms, max_evals))
    return _general(objective, search, max_evals)
