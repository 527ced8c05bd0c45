"""The proved supremum of the p-value, for ratios of quadratic forms.

Replication i is extreme at c exactly when c′Gᵢc ≥ 0, joined for a one-sided test by the sign of a
linear form. With one free coordinate a sweep over the roots gives the maximum. With more, branch
and bound does: on a box each form is bounded by its value, gradient and curvature at the centre,
and only the replications that remain in doubt are passed on to the box's parts.

Every bound counts ties, near-ties and zero denominators as extreme.
"""

import functools
import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.forms import QuadraticForms
from mmcmodels.engine.pvalues import ROUNDING, pvalue_of
from mmcmodels.engine.search.objective import Objective
from mmcmodels.engine.search.sweep import crossings, peak, sweep

DEFAULT_BOXES = 100_000
_SLACK = 1e-14  # for rounding in the forms, relative to their size
_NARROWEST = 1e-11
_TRACED = 300
_SPLITS = {2: 5, 3: 3}  # parts an axis, by the number of free axes; else the four widest are halved
_CHUNK = 8192


@dataclass(frozen=True)
class _Tail:
    """A replication counts where c′Gc ≥ 0 and (with `either`, or) ℓ′c ≥ 0."""

    quadratic: Array
    linear: Array | None = None
    either: bool = False


def _tails(forms: QuadraticForms, observed: float, alternative: str, floor: float) -> list[_Tail]:
    top = forms.numerator
    bottom = forms.denominator
    identity = np.eye(bottom.shape[-1])
    tolerance = 2 * ROUNDING * max(abs(observed), floor)

    def loosened(upper: Array, lower: Array) -> Array:
        size = abs(np.einsum("nii->n", upper)) + abs(np.einsum("nii->n", lower))
        form = upper - lower + _SLACK * size[:, None, None] * identity
        form = (form + form.transpose(0, 2, 1)) / 2
        return np.where(np.isfinite(form).all(axis=(1, 2), keepdims=True), form, identity)

    signs = {"greater": [1], "less": [-1], "two-sided": [1, -1], "absolute": [1]}[alternative]
    if top.ndim == 2:
        square = top[:, :, None] * top[:, None, :]
        if alternative == "absolute":
            return [_Tail(loosened(square, max(abs(observed) - tolerance, 0) ** 2 * bottom))]
    elif alternative == "greater":
        return [_Tail(loosened(top, (observed - tolerance) * bottom))]
    failed = ~np.isfinite(top.reshape(len(top), -1)).all(axis=1)
    found = []
    for sign in signs:
        threshold = sign * observed - tolerance
        if top.ndim == 3:
            tail = _Tail(loosened(sign * top, threshold * bottom))
        elif threshold > 0:
            tail = _Tail(loosened(square, threshold**2 * bottom), sign * top)
        else:
            tail = _Tail(loosened(threshold**2 * bottom, square), sign * top, either=True)
        if tail.linear is not None:
            tail.linear[failed] = 0.0
        found.append(tail)
    return found


def _hidden_zeros(forms: QuadraticForms, alternative: str) -> int:
    """How many replications may fail, by a zero denominator, where their form does not count."""
    if alternative == ("absolute" if forms.numerator.ndim == 2 else "greater"):
        return 0  # these forms are not negative there
    bottom = forms.denominator
    with np.errstate(all="ignore"):
        scaled = bottom / np.einsum("nii->n", bottom)[:, None, None] * bottom.shape[-1]
        return int(np.count_nonzero(np.linalg.det(scaled) < 1e-13))


@functools.cache
def _offsets(parts: tuple[int, ...]) -> Array:
    """The centres of a box's parts, in half-widths of the box."""
    return np.array(list(itertools.product(*((2 * np.arange(n) + 1) / n - 1 for n in parts))))


def _classify(tail: _Tail, active: Array, centres: Array, half: Array) -> Array:
    """Whether each replication counts surely, at the centre and possibly: (3, boxes, active)."""
    forms = tail.quadratic[active]
    size = len(half)
    flat = forms.reshape(-1, size * size).T
    value = (centres[:, :, None] * centres[:, None, :]).reshape(-1, size * size) @ flat
    slope = np.zeros_like(value)
    for axis in np.flatnonzero(half):
        slope += abs((2 * half[axis] * centres) @ forms[:, axis].T)
    # Off the diagonal, curvature can go either way; on it, only the way of its sign.
    both_ways = np.outer(half, half).ravel() @ abs(flat)
    diagonal = flat[:: size + 1]
    rise = both_ways + half**2 @ np.minimum(diagonal, 0)
    fall = both_ways - half**2 @ np.maximum(diagonal, 0)
    counted = np.array([value - slope >= fall, value >= 0, value + slope >= -rise])
    if tail.linear is None:
        return counted
    linear = tail.linear[active].T
    value = centres @ linear
    slope = half @ abs(linear)
    sign = np.array([value >= slope, value >= 0, value >= -slope])
    return counted | sign if tail.either else counted & sign


@dataclass
class _Box:
    centre: Array
    half: Array
    sure: list[int]  # for each tail, how many replications count on the whole box
    candidates: list[Array]  # for each tail, the parent's doubtful replications
    doubtful: list[Array]  # and a mask of those still in doubt here


class CertifiedSearch:
    """Raises the objective's best count, and keeps `upper`, a proved bound on it."""

    def __init__(self, objective: Objective, forms: QuadraticForms, columns: list[int]) -> None:
        """`columns` gives the place in the forms of each parameter of the space searched."""
        self.objective = objective
        self.nsim = len(forms.denominator)
        self.alternative = objective.ranker.alternative
        order = np.array([0, *(column + 1 for column in columns)])
        top = forms.numerator[:, order]
        bottom = forms.denominator[:, order][:, :, order]
        ordered = QuadraticForms(top if top.ndim == 2 else top[:, :, order], bottom)
        local = objective.local
        floor = float(np.max(abs(local.simulated), where=np.isfinite(local.simulated), initial=0))
        self._tails = _tails(ordered, local.observed, self.alternative, floor)
        self._heap: list[tuple[int, int, int, _Box]] = []
        self._hidden = _hidden_zeros(ordered, self.alternative)
        self._serial = itertools.count()
        self._unresolved = self.nsim
        self.boxes = 0

    @property
    def upper(self) -> float:
        waiting = -self._heap[0][0] if self._heap else 0
        count = max(self.objective.best.count, self._unresolved, waiting) + self._hidden
        return float(pvalue_of(count, self.nsim, self.alternative))

    def run(self, patches: list[tuple[Array, Array]], budget: int) -> None:
        if np.count_nonzero(patches[0][1] - patches[0][0]) <= 1:
            self._unresolved = max(self._sweep(low, high - low) for low, high in patches)
            return
        everyone = [np.arange(self.nsim)] * len(self._tails)
        masks = [np.ones(self.nsim, bool)] * len(self._tails)
        for low, high in patches:
            box = _Box((low + high) / 2, (high - low) / 2, [0] * len(masks), everyone, masks)
            self._push(box, self.nsim, 0)
        self._unresolved = 0
        while self._heap and -self._heap[0][0] > self.objective.best.count:
            if self.boxes >= budget or self.objective.is_settled:
                return
            bound, _, _, box = heapq.heappop(self._heap)
            if box.half.max() < _NARROWEST:
                self._unresolved = max(self._unresolved, -bound)
            else:
                self._split(box)

    def _push(self, box: _Box, bound: int, at_centre: int) -> None:
        heapq.heappush(self._heap, (-bound, -at_centre, next(self._serial), box))

    def _points(self, vectors: Array) -> Array:
        return vectors[:, 1:] / np.maximum(vectors[:, :1], 1e-15)

    def _record(self, vectors: Array, counts: Array) -> None:
        self.objective.record(self._points(vectors), pvalue_of(counts, self.nsim, self.alternative))

    def _try(self, vector: Array, count: int) -> None:
        if count > self.objective.best.count and not self.objective.is_settled:
            self.objective.at_point(self._points(vector[None])[0])

    def _sweep(self, start: Array, step: Array) -> int:
        products = [np.outer(start, start), 2 * np.outer(start, step), np.outer(step, step)]
        powers = np.reshape(products, (3, -1))
        edges, counts = sweep(
            [
                crossings(
                    powers @ tail.quadratic.reshape(self.nsim, -1).T,
                    None if tail.linear is None else np.array([start, step]) @ tail.linear.T,
                    tail.either,
                )
                for tail in self._tails
            ]
        )
        counts = counts.min(axis=1)
        shown = (np.arange(_TRACED) + 0.5) / _TRACED
        self._record(start + np.outer(shown, step), counts[np.searchsorted(edges, shown) - 1])
        self._try(start + peak(edges, counts) * step, counts.max())
        return int(counts.max())

    def _split(self, box: _Box) -> None:
        free = int(np.count_nonzero(box.half))
        parts = np.ones(len(box.half), int)
        parts[np.argsort(-box.half, kind="stable")[: min(free, 4)]] = _SPLITS.get(free, 2)
        centres = box.centre + _offsets(tuple(parts)) * box.half
        half = box.half / parts
        totals = []
        actives = []
        doubts = []
        for i, tail in enumerate(self._tails):
            active = box.candidates[i][box.doubtful[i]]
            chunks = [active[j : j + _CHUNK] for j in range(0, len(active) or 1, _CHUNK)]
            counted = np.concatenate([_classify(tail, c, centres, half) for c in chunks], axis=2)
            totals.append(box.sure[i] + np.count_nonzero(counted, axis=2))
            actives.append(active)
            doubts.append(counted[2] & ~counted[0])
        _, at_centre, bounds = np.min(totals, axis=0)
        if self.boxes < 10 * _TRACED:
            self._record(centres, at_centre)
        self.boxes += len(centres)
        self._try(centres[at_centre.argmax()], at_centre.max())
        for j in np.flatnonzero(bounds > self.objective.best.count).tolist():
            sure = [total[0, j] for total in totals]
            child = _Box(centres[j], half, sure, actives, [doubt[j] for doubt in doubts])
            self._push(child, int(bounds[j]), int(at_centre[j]))
