"""Distances of residuals from a distribution that is not normal.

A distribution may be known only through its draws, and may have no moments. So the reference is
what residuals look like under that distribution, on this design, simulated once from a seed of its
own. It does not depend on the data, and each distance is therefore as pivotal as the usual one.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import residuals
from mmcmodels.core.types import Array
from mmcmodels.engine.distributions import ErrorDistribution, StudentT
from mmcmodels.models.common.residuals.statistics import (
    Diagnostic,
    anderson_darling_distance,
    kolmogorov_distance,
    skew_and_kurtosis,
)

_SEED = 0x5EED_0F_1A35
_CELLS = 100_000
_KNOTS = 400
_HEAVY = 6  # in kurtosis
_DEGREES = 5  # the members that stand for a range of Student's distributions


def _shape(resid: Array) -> Array:
    skew, kurtosis = skew_and_kurtosis(resid)
    return np.column_stack([skew, np.log(kurtosis)])


class _ReferenceResiduals:
    """The residuals of one distribution, in summary."""

    def __init__(self, noise: Array, basis: Array) -> None:
        resid = residuals(noise[np.isfinite(noise).all(axis=1)], basis)
        resid = resid[np.ptp(resid, axis=1) > 1e-12 * abs(resid).max(initial=0)]
        if not len(resid):
            raise MMCError("errors must draw finite values that are not all the same.")
        low, self.centre, high = np.quantile(_shape(resid), [0.05, 0.5, 0.95], axis=0)
        spreads = np.array([self.centre - low, high - self.centre]) / special.ndtri(0.95)
        self.below, self.above = np.maximum(spreads, 1e-3)
        pooled = np.sort(self._standardized(np.sort(resid)).round(9), axis=None)
        reach = -special.ndtri(0.5 / len(pooled))
        ranks = special.ndtr(np.linspace(-reach, reach, _KNOTS)) * len(pooled)
        self.knots = np.unique(pooled[ranks.astype(int)])
        before = np.searchsorted(pooled, self.knots, "left")
        through = np.searchsorted(pooled, self.knots, "right")
        self.scores = special.ndtri((before + through) / 2 / len(pooled))

    def _standardized(self, ordered: Array) -> Array:
        if self.centre[1] < np.log(_HEAVY):
            centred = ordered - ordered.mean(axis=1, keepdims=True)
            return centred / centred.std(axis=1, keepdims=True)
        # Heavy tails make a mean and a variance erratic.
        centred = ordered - np.median(ordered, axis=1, keepdims=True)
        return centred / abs(centred).mean(axis=1, keepdims=True)

    def shape_distance(self, shape: Array) -> Array:
        """Each side has its own unit, since a sample's kurtosis is itself very skewed."""
        gaps = shape - self.centre
        return ((gaps / np.where(gaps < 0, self.below, self.above)) ** 2).sum(axis=1)

    def normal_scores(self, ordered: Array) -> Array:
        return np.interp(self._standardized(ordered), self.knots, self.scores)


class StatedDistribution:
    """The three tests of a distribution. For a range, each takes the distance from the nearest."""

    names = ("jarque-bera", "kolmogorov-smirnov", "anderson-darling")

    def __init__(self, distribution: ErrorDistribution, basis: Array) -> None:
        self.distribution = distribution
        self.basis = basis

    @functools.cached_property
    def _references(self) -> list[_ReferenceResiduals]:
        nobs = len(self.basis)
        rng = np.random.default_rng(_SEED)
        shape = (int(np.clip(_CELLS // nobs, 40, 1000)), nobs)
        if not isinstance(self.distribution, StudentT):
            return [_ReferenceResiduals(self.distribution.draw(rng, shape), self.basis)]
        degrees = np.unique(np.geomspace(*self.distribution.df, _DEGREES).round(9))
        return [_ReferenceResiduals(rng.standard_t(df, shape), self.basis) for df in degrees]

    def diagnostic(self, name: str) -> Diagnostic:
        """No table gives its p-value, so it has no asymptotic one."""
        if name == "jarque-bera":
            return Diagnostic(functools.partial(_by_shape, self._references), None)
        is_largest_gap = name == "kolmogorov-smirnov"
        distance = kolmogorov_distance if is_largest_gap else anderson_darling_distance
        return Diagnostic(functools.partial(_by_distribution, self._references, distance), None)


def _by_shape(references: list[_ReferenceResiduals], resid: Array) -> Array:
    shape = _shape(resid)
    return np.min([reference.shape_distance(shape) for reference in references], axis=0)


def _by_distribution(
    references: list[_ReferenceResiduals], distance: Callable[[Array], Array], resid: Array
) -> Array:
    ordered = np.sort(resid)
    return np.min([distance(each.normal_scores(ordered)) for each in references], axis=0)
