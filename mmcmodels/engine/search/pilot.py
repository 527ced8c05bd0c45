"""A search of one parameter that only decides a test, for likelihood ratios that need fits.

A confidence set tests many values whose p-value is far below its level at every point. The first
few replications show that as well as all would. So they go over the grid alone, and the rest are
simulated only on the stretches where those few leave the decision open.
"""

import numpy as np
from scipy import ndimage

from mmcmodels.engine.search.line import search_line
from mmcmodels.engine.search.objective import Objective

_NODES = 20
# At the level, 8 of the pilot's replications are expected to be extreme. A point there shows 2 or
# fewer about once in 80.
_EXPECTED = 8
_FEW = 2
_OUT_OF_REACH = 3  # times the largest replication at the estimate


def _pilot_size(objective: Objective) -> int:
    assert objective.sequel is not None
    return int(np.ceil(_EXPECTED / objective.sequel.level))


def suits_pilot(objective: Objective) -> bool:
    ranker = objective.ranker
    if objective.sequel is None or objective.dim != 1 or not ranker.experiment._refits:
        return False
    return not ranker.two_stage and 3 * _pilot_size(objective) <= ranker.draws.nsim


def search_with_pilot(objective: Objective, rng: np.random.Generator) -> None:
    local = objective.local
    if not local.n_failed and local.observed > _OUT_OF_REACH * local.simulated.max() > 0:
        return
    size = _pilot_size(objective)
    guess = objective.screen(np.arange(size), local)
    nodes = np.linspace(0, 1, _NODES)[:, None]
    counts = np.array([np.count_nonzero(guess(node).margins[0, :size] > 0) for node in nodes])
    is_open = counts > _FEW
    if objective.best is not local:  # a nearby value's maximiser matters here too
        is_open[abs(nodes - objective.best_unit).argmin()] = True
    stretches = ndimage.find_objects(ndimage.label(ndimage.binary_dilation(is_open))[0])
    for stretch in sorted(stretches, key=lambda stretch: -counts[stretch].max()):
        points = nodes[stretch]
        search_line(objective, points[0], points[-1], max(len(points), 3), objective.budget)
