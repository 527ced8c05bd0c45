"""Maximum likelihood for many samples at once, by Newton's method.

The likelihood is concave. Under separation it has a supremum but no maximum: the coefficients run
off, and the steps stop when nothing is left to gain. Each sample's steps depend on that sample
alone, so the data and the replications are treated alike whatever the rounding.
"""

import functools
from dataclasses import dataclass

import numpy as np

from mmcmodels.core.linalg import back_substitute, cholesky, span
from mmcmodels.core.types import Array
from mmcmodels.models.discrete.families import OutcomeFamily

TOLERANCE = 1e-9  # twice the gain in log-likelihood that one more step promises
_MOST_STEPS = 400
_FIRST_RADIUS = 30.0
_STRIDE = 8.0
_MOST_PRODUCTS = 2**22
_CERTAIN = 1e-7  # a row with less weight is predicted perfectly


@dataclass(frozen=True)
class Shape:
    """The log-likelihood at some coefficients. Samples are on the last axis."""

    coefs: Array
    llf: Array
    gradient: Array
    information: Array

    def of(self, samples: Array) -> "Shape":
        return Shape(*(part[..., samples] for part in vars(self).values()))

    def unless(self, is_worse: Array, other: "Shape") -> "Shape":
        if not is_worse.any():
            return self
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return Shape(*(np.where(is_worse, theirs, ours) for theirs, ours in pairs))

    def factor(self, damping: Array | float = 0.0) -> Array:
        """The information's lower factor, with the whitened gradient as a last row."""
        panel = np.concatenate([self.information, self.gradient[None]])
        diagonal = np.einsum("iin->in", panel[:-1])
        diagonal += damping + 1e-14 * diagonal.sum(axis=0) + 1e-100
        return cholesky(panel)


@dataclass(frozen=True)
class Peak:
    """NaN marks a sample whose steps did not settle."""

    coefs: Array
    llf: Array


class IndexLikelihood:
    """Of the index ``offset + basis @ coefs``, for orthonormal `columns`.

    The basis is scaled so that a step of length one moves the index by about one.
    """

    def __init__(self, family: OutcomeFamily, columns: Array, offset: Array) -> None:
        self.family = family
        self.scale = np.sqrt(len(columns))
        self.basis = columns * self.scale
        self.offset = offset
        self._rows = np.ascontiguousarray(self.basis.T)
        self._has_offset = bool(offset.any())
        ones = self.basis.mean(axis=0)
        self._ones = ones * (abs(ones @ ones - 1) < 1e-9)  # the coefficients of a constant, if any

    @functools.cached_property
    def _products(self) -> Array:
        return (self._rows[:, None] * self._rows).reshape(-1, len(self.basis))

    def _information(self, weights: Array) -> Array:
        count = len(self._rows)
        if count * self._rows.size > _MOST_PRODUCTS:
            return np.stack([self._rows * row @ self.basis for row in weights], axis=-1)
        return (self._products @ weights.T).reshape(count, count, len(weights))

    def index(self, coefs: Array) -> Array:
        index = np.dot(coefs.T, self._rows)
        if self._has_offset:
            index += self.offset
        return index

    def at(self, y: Array, coefs: Array) -> Shape:
        terms = self.family.terms(y, self.index(coefs))
        return Shape(
            coefs, terms.llf, self._rows @ terms.scores.T, self._information(terms.weights)
        )

    def _start(self, y: Array) -> Shape:
        coefs = self._rows @ (self.family.rough_index(y) - self.offset).T / len(self.basis)
        coefs += np.outer(self._ones, self.family.best_shift(y, self.index(coefs)))
        return self.at(y, coefs)

    def maximize(self, y: Array, start: Shape | None = None, tolerance: float = TOLERANCE) -> Peak:
        with np.errstate(all="ignore"):
            here = self._start(y) if start is None else start
            return (
                self._climb(y, here, tolerance) if len(self._rows) else Peak(here.coefs, here.llf)
            )

    def _climb(self, y: Array, here: Shape, tolerance: float) -> Peak:
        peak = Peak(np.full(here.coefs.shape, np.nan), np.full(len(y), np.nan))
        active = np.arange(len(y))
        radius = np.full(len(y), _FIRST_RADIUS)
        last_gain = np.full(len(y), np.inf)
        for _ in range(_MOST_STEPS):
            # This damping keeps a step within the radius, and vanishes at the maximum.
            factor = here.factor(_lengths(here.gradient) / radius)
            step = back_substitute(factor, factor[-1])
            gain = _lengths(factor[-1]) ** 2
            # Under separation each step gains a fixed share of the last, so longer ones pay.
            is_crawling = (gain < 0.1) & (0.2 * last_gain < gain) & (gain < 0.6 * last_gain)
            # With huge counts, rounding alone is above the tolerance.
            goes_on = gain > tolerance + 1e-16 * np.trace(here.information)
            if not goes_on.all():
                peak.coefs[:, active[~goes_on]] = (here.coefs + step)[:, ~goes_on]
                peak.llf[active[~goes_on]] = (here.llf + gain / 2)[~goes_on]
                if not goes_on.any():
                    break
                here = here.of(goes_on)
                y, active, radius, gain = (part[goes_on] for part in (y, active, radius, gain))
                step = step[:, goes_on]
                is_crawling = is_crawling[goes_on]
            step[:, is_crawling] *= _STRIDE
            trial = self.at(y, here.coefs + step)
            is_worse = ~(trial.llf >= here.llf - 1e-12 * (1 + abs(here.llf)))
            here = trial.unless(is_worse, here)
            length = _lengths(step)
            radius = np.where(is_worse, length / 4, np.maximum(radius, 4 * length))
            last_gain = gain
        return peak

    def open_directions(self, y: Array, coefs: Array) -> tuple[Array, int]:
        """For one sample at its peak: the directions, one a column, in which the coefficients have
        no finite estimate, and the number of rows that are predicted perfectly."""
        weights = self.family.terms(y[None], self.index(coefs[:, None])).weights[0]
        # With huge counts the steps stop sooner.
        is_certain = weights < _CERTAIN + 1e-14 * len(coefs) * weights.sum()
        if not is_certain.any():
            return np.empty((len(coefs), 0)), 0
        informative = self.basis[~is_certain] / self.scale
        known = span(informative.T, rescale=False, tolerance=1e-9)
        unknown = span(np.eye(len(coefs)) - known @ known.T, rescale=False, tolerance=0.5)
        return unknown, int(is_certain.sum())


def _lengths(columns: Array) -> Array:
    return np.sqrt(np.einsum("kn,kn->n", columns, columns))
