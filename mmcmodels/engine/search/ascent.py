"""A search of many dimensions, for ratios of quadratic forms.

A point costs a few small matrix products, whatever the sample size, and so does the gradient of a
softened count. So a crowd of points climbs at once.
"""

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.pvalues import tails
from mmcmodels.engine.search.crowd import Crowd, Schedule
from mmcmodels.engine.search.objective import Objective
from mmcmodels.engine.search.sphere import Sphere, unit_rows

_CELLS = 2**15  # points times replications handled at once, to stay in the cache
_CROWD = 64
_STEPS = 80
_FINALISTS = 16
_BROAD = Schedule(blurs=(0.12, 0.004), strides=(0.35, 0.006))
_FINE = Schedule(blurs=(0.01, 0.0005), strides=(0.03, 0.0005))


class SoftCount:
    """The number of extreme replications at positions on a sphere, and the way to more of them.

    Single precision will do: these counts only guide a search, whose best points are recounted.
    With `needed`, the aim is not the count but the margin by which so many replications are
    extreme. Its maximum is the largest critical value, which is where a confidence set ends.
    """

    def __init__(
        self,
        forms: QuadraticForms,
        to_vector: Array,
        observed: float,
        alternative: str,
        needed: int = 0,
    ) -> None:
        self._needed = needed
        self._observed = observed
        self._alternative = alternative
        self._is_linear = forms.numerator.ndim == 2
        bottom = to_vector.T @ forms.denominator @ to_vector
        # Each replication is rescaled, so that no unit of the data overflows.
        sizes = np.einsum("nii->n", bottom)[:, None, None]
        with np.errstate(all="ignore"):
            bottom = bottom / sizes
            top = forms.numerator @ to_vector
            top = top / np.sqrt(sizes[:, 0]) if self._is_linear else to_vector.T @ top / sizes
        self._top, self._bottom = (
            np.nan_to_num(part.reshape(len(part), -1), posinf=0, neginf=0).astype(np.float32)
            for part in (top, bottom)
        )

    def __call__(self, z: Array, blur: float) -> tuple[Array, Array]:
        """The heights, and the directions in which a count softened over `blur` rises fastest."""
        rows = max(_CELLS // len(self._top), 4)
        with np.errstate(all="ignore"):
            parts = [self._block(z[i : i + rows], blur) for i in range(0, len(z), rows)]
        heights, slopes = map(np.concatenate, zip(*parts, strict=True))
        return heights, unit_rows(np.nan_to_num(slopes.astype(float), posinf=0, neginf=0))

    def _block(self, z: Array, blur: float) -> tuple[Array, Array]:
        z = z.astype(np.float32)
        count, size = z.shape
        squares = (z[:, :, None] * z[:, None, :]).reshape(count, -1)
        below = np.maximum(squares @ self._bottom.T, 1e-12)
        divisor = np.sqrt(below) if self._is_linear else below
        values = (z if self._is_linear else squares) @ self._top.T / divisor
        signs = self._signs(values)
        observed = (
            abs(self._observed) if self._alternative == "absolute" else signs * self._observed
        )
        margins = signs * values - observed
        if self._needed:
            heights = np.partition(margins, -self._needed, axis=1)[:, -self._needed]
            margins -= heights[:, None]
        else:
            heights = np.count_nonzero(margins >= 0, axis=1)
        # Measured from the nearest replication, the weights cannot all underflow.
        distances = abs(margins) / blur
        decay = np.exp(np.maximum(distances.min(axis=1, keepdims=True) - distances, -30))
        weights = signs * decay / (1 + decay) ** 2

        def applied(weights: Array, forms: Array) -> Array:
            return np.einsum("mij,mj->mi", (weights @ forms).reshape(count, size, size), z)

        rise = weights / divisor
        rise = rise @ self._top if self._is_linear else applied(rise, self._top)
        return heights, rise - applied(weights * values / below, self._bottom)

    def _signs(self, values: Array) -> Array:
        """What turns the statistics so that large is extreme; for two tails, in the smaller."""
        if self._alternative == "absolute":
            return np.sign(values)
        if self._alternative == "two-sided":
            is_upper = np.mean(values >= self._observed, axis=1, keepdims=True) <= 0.5
        else:
            is_upper = np.full((len(values), 1), self._alternative == "greater")
        return np.where(is_upper, np.float32(1), np.float32(-1))


def _tail_width(objective: Objective) -> float:
    """How far the statistic must move to change a p-value of about 5% fourfold."""
    simulated = objective.local.simulated
    turned = tails(simulated[np.isfinite(simulated)], objective.ranker.alternative)
    return float(np.ptp(np.quantile(turned, [0.9, 0.975], axis=1), axis=0).max()) or 1.0


def _needed(objective: Objective) -> int:
    """The count at which a confidence set accepts its value; zero for a test on its own."""
    if objective.sequel is None:
        return 0
    ranker = objective.ranker
    return min(int(objective.sequel.level * ranker.ranks[0] + 1e-9), ranker.draws.nsim)


def _crowd(
    objective: Objective, forms: QuadraticForms, sphere: Sphere, rng: np.random.Generator
) -> Crowd:
    observed = objective.local.observed
    alternative = objective.ranker.alternative
    count = SoftCount(forms, sphere.to_vector, observed, alternative, _needed(objective))
    width = _tail_width(objective)
    return Crowd(lambda z, blur, stride: count(z, width * blur), sphere.inside, rng)


def ascend(
    objective: Objective,
    forms: QuadraticForms,
    sphere: Sphere,
    budget: int,
    rng: np.random.Generator,
) -> int:
    """Raise the objective's best count, looking at about `budget` points; return how many."""
    if objective.is_settled:
        return 0
    names = objective.space.names
    hints = objective.sequel.hints if objective.sequel else ()
    known = [[point[name] for name in names] for point in (objective.local.theta, *hints)]
    # Sums and alternating sums put all the variance at one end of the spectrum.
    known += [[1.0] * len(names), [(-1.0) ** lag for lag in range(1, len(names) + 1)]]
    starts = sphere.positions(np.array(known))
    rounds = max(round(budget / (_CROWD * _STEPS)), 1)
    steps = int(np.clip(np.sqrt(budget), 1, _STEPS))
    size = max(budget // (rounds * steps), len(starts))
    crowd = _crowd(objective, forms, sphere, rng)
    found = []
    for first in [starts] + [starts[:0]] * (rounds - 1):
        z = np.vstack([first, sphere.random(size - len(first), rng)])
        found.append(crowd.climb(z, _BROAD, steps))
    best, heights = map(np.concatenate, zip(*found, strict=True))
    finalists = best[np.argsort(-heights, kind="stable")[:_FINALISTS]]
    best, heights = crowd.climb(np.vstack([finalists, starts[:-2]]), _FINE, steps)
    for point in sphere.points(best[np.argsort(-heights, kind="stable")[:3]]):
        if not objective.is_settled:
            objective.at_point(point)
    return crowd.looked
