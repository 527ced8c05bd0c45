"""The default search of a directional experiment: climb by gradients, then prove if it is small.

In two stages the p-value is the lesser of two counts, so each step raises whichever will be lower.
"""

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.directional import Directional, Forms, Outward
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.pvalues import Ranker
from mmcmodels.engine.search.certified import CertifiedSearch
from mmcmodels.engine.search.crowd import Crowd, Schedule
from mmcmodels.engine.search.objective import Objective
from mmcmodels.engine.search.onward import is_close_call
from mmcmodels.engine.search.sphere import unit_rows
from mmcmodels.engine.search.surfaces import OnForms, OnRows, Surface
from mmcmodels.engine.seeds import Stream, generator

_BROAD = Schedule(blurs=(0.25, 0.02), strides=(0.3, 0.01))
_FINE = Schedule(blurs=(0.03, 0.003), strides=(0.04, 0.001))
_STEPS = 50
_MOST_CELLS = 6e6  # in the forms of one kind
_SMALL = 8  # parameters: with no more, forms are kept whatever the number of replications
_FEW = 2  # parameters: with no more, a proof takes less time than a climb
_PROVABLE = 5
_BOXES = 20_000
_TIED = 1e-5  # in standard deviations of a statistic


def suits(objective: Objective) -> bool:
    experiment = objective.ranker.experiment
    is_directional = isinstance(experiment, Directional) and experiment.has("slopes")
    return is_directional and objective.space is experiment.space


def _soft_count(values: Array, signs: Array, blur: float) -> tuple[Array, Array, Array]:
    """The count, the log of a softened count, and that log's derivative in each value."""
    turned = signs * values
    widths = np.maximum(turned[:, 1:].std(axis=1, keepdims=True), 1e-20)
    margins = (turned[:, 1:] - turned[:, :1]) / widths
    counts = np.count_nonzero(margins >= -_TIED, axis=1)
    margins /= blur
    # Measured from the nearest replication, the shares cannot all underflow.
    shift = np.minimum(margins.max(axis=1, keepdims=True), 0)
    shares = 1 / (1 + np.exp(np.clip(shift - margins, -30, 30)))
    totals = shares.sum(axis=1, keepdims=True)
    weights = shares * (1 - shares) / (totals * blur * widths)
    weights = signs * np.hstack([-weights.sum(axis=1, keepdims=True), weights])
    return counts, np.log1p(totals[:, 0]) + shift[:, 0], weights


def _dots(first: Array, second: Array) -> Array:
    return np.einsum("mi,mi->m", first, second)[:, None]


def _for_the_lower(gaps: Array, slopes: Array, stride: float) -> Array:
    """The step that most raises the lower of two planes, the second `gaps` above the first."""
    first, second = unit_rows(slopes[0]), unit_rows(slopes[1])
    closing = slopes[0] - slopes[1]
    needed = gaps[:, None] / stride
    across = unit_rows(closing)
    share = np.clip(needed / np.maximum(_dots(closing, across), 1e-300), -1, 1)
    along = unit_rows(slopes[0] - _dots(slopes[0], across) * across)
    on_ridge = share * across + np.sqrt(1 - share**2) * along
    step = np.where(_dots(closing, second) >= needed, second, on_ridge)
    return np.where(_dots(closing, first) <= needed, first, step)


class Heights:
    """The p-value at positions on the sphere, and the way up."""

    def __init__(self, surface: Surface, ranker: Ranker) -> None:
        self._surface = surface
        self._ranker = ranker

    def _signs(self, values: Array) -> Array:
        """What turns the statistics so that large is extreme; for two tails, in the smaller."""
        alternative = self._ranker.alternative
        if alternative == "absolute":
            return np.sign(values)
        is_upper = np.full((len(values), 1), alternative == "greater")
        if alternative == "two-sided":
            is_upper = np.mean(values >= values[:, :1], axis=1, keepdims=True) <= 0.5
        return np.where(is_upper, np.float32(1), np.float32(-1))

    def __call__(self, z: Array, blur: float, stride: float) -> tuple[Array, Array]:
        ranks = self._ranker.ranks
        with np.errstate(all="ignore"):
            values, fits, pull = self._surface(z)
            counts, test, weights = _soft_count(values, self._signs(values), blur)
            scores = (1 + counts) / ranks[0]
            fit_weights = np.zeros_like(weights)
            gaps = np.full(len(z), np.inf)
            if self._ranker.two_stage:
                counts, fit, fit_weights = _soft_count(fits, np.ones(1, np.float32), blur)
                scores = np.minimum(scores, (1 + counts) / ranks[-1])
                gaps = fit - test - np.log(ranks[-1] / ranks[0])
            slopes = np.nan_to_num(pull(np.array([weights, fit_weights])), posinf=0, neginf=0)
            slopes = slopes - np.einsum("smi,mi->sm", slopes, z)[..., None] * z
            return scores, np.nan_to_num(_for_the_lower(gaps, slopes, 2 * stride))


def _upright(z: Array) -> Array:
    """Opposite vectors are one point, but would turn a signed statistic."""
    return unit_rows(np.where(z[:, :1] < 0, -z, z))


def _starts(objective: Objective, space: Outward, count: int, rng: np.random.Generator) -> Array:
    """The estimate and any hints; then points in the plausible region and, a quarter, anywhere."""
    hints = objective.sequel.hints if objective.sequel else ()
    known = [space.vector(point) for point in (*hints, objective.best.theta)]
    steps = unit_rows(rng.standard_normal((max(count - len(known), 0), space.dim)))
    lengths = rng.uniform(0.3, 1.0, len(steps))
    lengths[3::4] = np.tan(rng.uniform(np.pi / 4, np.pi / 2, len(lengths[3::4])))
    others = np.column_stack([np.ones(len(steps)), steps * lengths[:, None]])
    return _upright(np.vstack([known, others]))


def _climb(
    objective: Objective, crowd: Crowd, size: int, rng: np.random.Generator, steps: int
) -> None:
    space = objective.space
    assert isinstance(space, Outward)
    enough = objective.stop_above
    best, heights = crowd.climb(_starts(objective, space, size, rng), _BROAD, steps, enough)
    if heights.max() <= enough and not objective.is_hopeless(np.log(heights.max())):
        finalists = best[np.argsort(-heights, kind="stable")[: max(size // 3, 1)]]
        best, heights = crowd.climb(finalists, _FINE, steps * 3 // 4 + 1, enough)
    for point in space.points_at(best[np.argsort(-heights, kind="stable")[:3]]):
        if not objective.is_settled:
            objective.at_point(point)


def _ascend(
    objective: Objective, surface: Surface, size: int, budget: int | None, rng: np.random.Generator
) -> int:
    """Returns the number of points looked at."""
    crowd = Crowd(Heights(surface, objective.ranker), _upright, rng)
    steps = _STEPS if budget is None else int(np.clip(budget // 2, 1, _STEPS))
    size = size if budget is None else int(np.clip(budget // (2 * steps), 1, size))
    rounds = 1 if budget is None else int(np.clip(budget // (2 * steps * size), 1, 20))
    for round_ in range(rounds + (2 if size > 1 else 1)):
        searches_on = budget is None and objective.searches_on and is_close_call(objective)
        if objective.is_settled or (round_ >= rounds and not searches_on):
            break
        _climb(objective, crowd, size, rng, steps)
    return crowd.looked


def _collect_forms(objective: Objective, experiment: Directional) -> Forms | None:
    """The data's come first."""
    draws = objective.ranker.draws
    is_too_large = objective.dim > _SMALL and draws.nsim * (objective.dim + 1) ** 2 > _MOST_CELLS
    if is_too_large or not experiment.has("forms"):
        return None
    assert experiment._shuffle is not None
    of_data = experiment.forms(experiment._shuffle.unchanged)
    return Forms.joined([of_data, *draws.collect(experiment.forms)])


def _prover(objective: Objective, forms: Forms) -> CertifiedSearch:
    test = QuadraticForms(forms.test.numerator[1:], forms.test.denominator[1:])
    fits = (forms.fit[1:], forms.fit[0]) if objective.ranker.two_stage else None
    return CertifiedSearch(objective, test, fits=fits)


def search_directions(objective: Objective, max_evals: int | None) -> tuple[float, str]:
    """A proved bound on the p-value, and what was done, in words."""
    ranker = objective.ranker
    experiment = ranker.experiment
    assert isinstance(experiment, Directional) and experiment._shuffle is not None
    if objective.is_settled:
        return 1.0, "the estimate alone"
    for hint in experiment.hints:
        objective.at_point(np.array([hint[name] for name in objective.space.names]))
        if objective.is_settled:
            return 1.0, "the estimates alone"
    rng = generator(ranker.draws.seed, Stream.SEARCH)
    dim = objective.dim
    forms = _collect_forms(objective, experiment)
    if forms is None:
        blocks = [experiment._shuffle.unchanged, *ranker.draws.collect(np.asarray)]
        looked = _ascend(objective, OnRows(experiment, blocks), 1, max_evals, rng)
        return 1.0, f"ascent, {looked} points"
    may_prove = dim <= _PROVABLE and not experiment.statistic_moves
    steps = []
    if dim > _FEW or not may_prove:
        size = int(np.clip(12_000 // dim**2, 4, 32))
        steps.append(f"ascent, {_ascend(objective, OnForms(forms), size, max_evals, rng)} points")
    if not may_prove or objective.is_settled:
        return 1.0, "; ".join(steps)
    proof = _prover(objective, forms)
    budget = max_evals or _BOXES
    if dim > _FEW and not proof.may_finish(budget // 2, rng):
        return proof.upper, "; ".join([*steps, "a proof would take too long"])
    proof.run(budget)
    steps.append("exact sweep" if dim == 1 else f"branch and bound, {proof.boxes} boxes")
    return proof.upper, "; ".join(steps)
