"""The search for an experiment that fits a model anew on each replication.

Its allowance is a number of replications, and not of points. A few full counts show which
replications can cross the statistic anywhere in the space, and most points simulate only those.
"""

import contextlib
import dataclasses
from collections.abc import Iterator

import numpy as np

from mmcmodels.engine.search.climb import Chart, climb
from mmcmodels.engine.search.objective import Objective, SearchOver, corners
from mmcmodels.engine.search.onward import hop
from mmcmodels.engine.search.surrogate import polish


def default_allowance(dim: int) -> float:
    """In simulations of all the replications."""
    return 2 + 12 * max(dim, 3)


@contextlib.contextmanager
def _until_spent(objective: Objective, share: float) -> Iterator[None]:
    whole = objective.allowance
    objective.allowance = share * whole
    try:
        with contextlib.suppress(SearchOver):
            yield
    finally:
        objective.allowance = whole


def search_thriftily(objective: Objective, rng: np.random.Generator) -> None:
    units = corners(objective.dim, rng)
    margins = objective.margins_at(units)
    # With counts or choices for data, a statistic moves in steps, which a short probe would miss.
    chart = dataclasses.replace(Chart.of_cube(objective.dim), probe=0.05)
    with _until_spent(objective, 0.5):
        climb(objective, chart, objective.best_unit, 0.7, np.inf, 0.3)
    with _until_spent(objective, 0.8):
        units = np.vstack([units, objective.start, objective.best_unit])
        margins = np.concatenate([margins, [objective.local.margins, objective.best.margins]])
        polish(objective, units, margins, rng, np.inf)
    climb(objective, chart, objective.best_unit, 0.2, np.inf, 0.2)
    while True:  # until the allowance is spent
        hop(objective, dataclasses.replace(chart, probe=0.03), rng)
