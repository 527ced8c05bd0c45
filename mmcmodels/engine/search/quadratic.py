"""The default search for ratios of quadratic forms: climb first, then prove what can be proved."""

import numpy as np

from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.search.ascent import ascend
from mmcmodels.engine.search.certified import DEFAULT_BOXES, CertifiedSearch
from mmcmodels.engine.search.objective import Objective
from mmcmodels.engine.search.sphere import Sphere
from mmcmodels.engine.seeds import Stream, generator
from mmcmodels.engine.spaces import Space

_FEW = 2  # parameters: with no more, the proof takes less time than a climb
_SURELY_FINISHES = 3  # parameters: with more, the proof's size is estimated before it is begun
_MOST_POINTS = 15_000


def _has_forms(experiment: Experiment) -> bool:
    return type(experiment).quadratic_forms is not Experiment.quadratic_forms


def is_climbed(experiment: Experiment, space: Space) -> bool:
    """Whether the default search of this space, in one stage, begins with an ascent of forms."""
    return space.dim > _FEW and _has_forms(experiment) and bool(space.patches())


def collect_forms(objective: Objective) -> QuadraticForms | None:
    """Every replication's forms, if there are any, in the order of the space searched."""
    experiment = objective.ranker.experiment
    if not _has_forms(experiment):
        return None
    parts = [part for part in objective.ranker.draws.collect(experiment.quadratic_forms) if part]
    if not parts:
        return None
    top = np.concatenate([part.numerator for part in parts])
    bottom = np.concatenate([part.denominator for part in parts])
    assert experiment.space is not None
    names = experiment.space.names
    if objective.space.names == names:
        return QuadraticForms(top, bottom)
    order = np.array([0, *(names.index(name) + 1 for name in objective.space.names)])
    top = top[:, order] if top.ndim == 2 else top[:, order][:, :, order]
    return QuadraticForms(top, bottom[:, order][:, :, order])


def search_forms(
    objective: Objective, forms: QuadraticForms, max_evals: int | None
) -> tuple[float, str]:
    """A proved bound on the p-value, and what was done, in words."""
    budget = max_evals or DEFAULT_BOXES
    dim = objective.dim
    if dim <= _FEW:
        search = CertifiedSearch(objective, forms)
        search.run(budget)
        return (
            search.upper,
            "exact sweep" if dim == 1 else f"branch and bound, {search.boxes} boxes",
        )
    rng = generator(objective.ranker.draws.seed, Stream.SEARCH)
    sphere = Sphere(objective.space, forms)
    usual = min(30 * dim**3, _MOST_POINTS)
    # A small max_evals cuts the proof long before the climb, which costs far less.
    points = min(budget, max(usual, usual * 4 * budget // DEFAULT_BOXES)) if max_evals else usual
    climbed = f"ascent, {ascend(objective, forms, sphere, points, rng)} points"
    # The faces of a cube would fit a narrow space badly.
    search = CertifiedSearch(objective, forms, sphere if sphere.is_wide else None)
    # A confidence set needs a proof only of the values that it leaves out.
    enough = objective.sequel.level if objective.sequel else 1.0
    if objective.is_settled or objective.best.pvalue > enough:
        return search.upper, climbed
    if dim > _SURELY_FINISHES and not search.may_finish(budget, rng):
        return search.upper, f"{climbed}; a proof would take too long"
    search.run(budget, enough)
    return search.upper, f"{climbed}; branch and bound, {search.boxes} boxes"
