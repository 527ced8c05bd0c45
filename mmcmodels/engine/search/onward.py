"""Searching on: when a few more extreme replications would overturn a rejection, or on request.

The count has many small peaks close together. Fresh starts seldom beat the best of them, but short
climbs from points scattered around it often do.
"""

import dataclasses

import numpy as np

from mmcmodels.engine.search.climb import Chart, climb
from mmcmodels.engine.search.objective import Objective
from mmcmodels.engine.search.plausible import plausible_regions

USUAL_LEVELS = (0.01, 0.05, 0.1)
_FEW_DIMS = 4


def is_close_call(objective: Objective) -> bool:
    """Whether the p-value lies under a usual level by no more than a search may fall short."""
    is_thorough = objective.dim <= _FEW_DIMS and np.isinf(objective.allowance)
    share = 0.9 if is_thorough else 0.7
    one_count = 1 / objective.ranker.ranks[0]
    score = objective.best.score
    return any(
        min(share * level, level - one_count / 2) <= score and objective.best.pvalue <= level
        for level in USUAL_LEVELS
        if level >= 2 * one_count  # at the least p-value, nothing says how far the next is
    )


def hop(objective: Objective, chart: Chart, rng: np.random.Generator) -> None:
    """Climb from a point near the best one: coarsely if it is far, and then finely."""
    distance = 12 ** rng.random()
    step = distance * chart.probe * rng.standard_normal(objective.dim)
    unit = np.clip(objective.best_unit + chart.axes @ step, 0, 1)
    most = 6 * (objective.dim + 5)
    if distance > 4:
        unit, _ = climb(objective, chart, unit, 0.35, most, 10 * chart.probe)
    climb(objective, chart, unit, rng.choice([0.05, 0.15, 0.3]), most, 5 * chart.probe)


def _chart(objective: Objective) -> Chart:
    if not objective.ranker.two_stage:
        return Chart.of_cube(objective.dim)
    regions = plausible_regions(objective)
    return min(regions, key=lambda region: region.radius_of(objective.best_unit)).chart


def search_on(objective: Objective, rng: np.random.Generator) -> None:
    """For at most twice as long again, and while a run as long as the first search still gains."""
    if objective.dim == 1 or not is_close_call(objective):
        return
    patience = last_gain = objective.evaluations
    objective.limit(3 * patience)
    chart = _chart(objective)
    if np.isfinite(objective.allowance):  # the statistic may move in steps
        objective.allowance *= 3
        chart = dataclasses.replace(chart, probe=max(chart.probe, 0.05))
        patience *= 2
    while is_close_call(objective) and objective.evaluations < last_gain + patience:
        before = objective.best
        hop(objective, chart, rng)
        if objective.best is not before:
            last_gain = objective.evaluations


def spend_the_rest(objective: Objective, rng: np.random.Generator, enough: float = 1.0) -> None:
    """Hop until the budget ends or the p-value is `enough`, unless it is too small to matter."""
    if objective.dim == 1 or objective.is_hopeless(-np.inf) or objective.best.pvalue >= enough:
        return
    chart = _chart(objective)
    while objective.best.pvalue < enough:
        hop(objective, chart, rng)
