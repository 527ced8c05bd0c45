"""The distribution of a discrete outcome given its index x′β, for many samples, one a row."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mmcmodels.core.types import Array

LARGEST_COUNT = 1e10  # beyond this, rounding swamps the likelihood of the smaller counts
_SMALL_MEAN = 12.0
_LARGEST_EXACT_MEAN = 1e9  # beyond this, the expansion is closer than the distribution function


@dataclass(frozen=True)
class LikelihoodTerms:
    """Each sample's log-likelihood, and each row's slope and curvature in its index."""

    llf: Array
    scores: Array
    weights: Array


class OutcomeFamily:
    def mean(self, index: Array) -> Array:
        raise NotImplementedError

    def slope(self, index: Array) -> Array:
        """Of the mean in the index."""
        raise NotImplementedError

    def variance(self, mean: Array) -> Array:
        raise NotImplementedError

    def quantile(self, uniforms: Array, mean: Array) -> Array:
        raise NotImplementedError

    def terms(self, y: Array, index: Array) -> LikelihoodTerms:
        """The log-likelihood lacks `constant`."""
        raise NotImplementedError

    def constant(self, y: Array) -> float:
        return 0.0

    def rough_index(self, y: Array) -> Array:
        """An index that suits each outcome, from which a fit starts."""
        raise NotImplementedError

    def best_shift(self, y: Array, index: Array) -> Array:
        """What to add to each sample's starting index, if a constant is free."""
        return np.zeros(len(y))


class Binary(OutcomeFamily):
    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def quantile(self, uniforms: Array, mean: Array) -> Array:
        return (uniforms > 1 - mean).astype(float)


class Logistic(Binary):
    def mean(self, index: Array) -> Array:
        return special.expit(index)

    def slope(self, index: Array) -> Array:
        return special.expit(index) * special.expit(-index)

    def terms(self, y: Array, index: Array) -> LikelihoodTerms:
        # In place, since this is where a test spends its time.
        signed = y - 0.5
        signed *= index
        odds = np.abs(index)
        np.negative(odds, out=odds)
        np.exp(odds, out=odds)  # of the less likely outcome
        total = odds + 1
        llf = 2 * np.minimum(signed, 0, out=signed).sum(axis=1)
        llf -= np.log(total, out=signed).sum(axis=1)
        likelier = np.reciprocal(total, out=total)
        odds *= likelier
        odds *= likelier
        likelier -= 0.5
        scores = np.subtract(y, np.copysign(likelier, index, out=likelier), out=likelier)
        scores -= 0.5
        return LikelihoodTerms(llf, scores, odds)

    def rough_index(self, y: Array) -> Array:
        return 4.6 * y - 2.3


class Normal(Binary):
    def mean(self, index: Array) -> Array:
        return special.ndtr(index)

    def slope(self, index: Array) -> Array:
        return np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)

    def terms(self, y: Array, index: Array) -> LikelihoodTerms:
        signs = 2 * y - 1
        z = np.minimum(signs * index, 12.0)  # beyond this the outcome is certain
        scaled = special.erfcx(-z / np.sqrt(2))  # 2Φ(z)·exp(z²/2), which does not underflow
        hazard = np.sqrt(2 / np.pi) / scaled
        llf = (np.log(scaled / 2) - z * z / 2).sum(axis=1)
        return LikelihoodTerms(llf, signs * hazard, np.clip(hazard * (hazard + z), 0, 1))

    def rough_index(self, y: Array) -> Array:
        return 2.8 * y - 1.4


class Counts(OutcomeFamily):
    def mean(self, index: Array) -> Array:
        return np.exp(index)

    def slope(self, index: Array) -> Array:
        return np.exp(index)

    def variance(self, mean: Array) -> Array:
        return mean

    def quantile(self, uniforms: Array, mean: Array) -> Array:
        """As ``scipy.stats.poisson.ppf``, which would take most of a test's time."""
        is_small = mean < _SMALL_MEAN
        counts = np.empty(uniforms.shape)
        counts[..., is_small] = _by_summing(uniforms[..., is_small], mean[is_small])
        counts[..., ~is_small] = _by_expansion(uniforms[..., ~is_small], mean[~is_small])
        return counts

    def terms(self, y: Array, index: Array) -> LikelihoodTerms:
        mean = np.exp(index)
        return LikelihoodTerms(np.einsum("ij,ij->i", y, index) - mean.sum(axis=1), y - mean, mean)

    def constant(self, y: Array) -> float:
        return -float(special.gammaln(y + 1).sum())

    def rough_index(self, y: Array) -> Array:
        return np.log(y + 0.5)

    def best_shift(self, y: Array, index: Array) -> Array:
        top = index.max(axis=1)
        total = np.exp(index - top[:, None]).sum(axis=1)
        return np.log((y.sum(axis=1) + 0.01) / total) - top


def _by_summing(uniforms: Array, mean: Array) -> Array:
    counts = np.zeros(uniforms.shape, np.int8)
    mass = np.exp(-mean)
    below = mass.copy()
    for count in range(1, 80):
        is_above = uniforms > below
        if not is_above.any():
            break
        counts += is_above
        mass *= mean / count
        below += mass
    return counts


def _by_expansion(uniforms: Array, mean: Array) -> Array:
    """A Cornish-Fisher expansion, checked wherever its error could change the whole number."""
    z = special.ndtri(np.clip(uniforms, 1e-300, 1 - 1e-16))
    square = z * z
    root = np.sqrt(mean)
    smooth = mean + root * z + (2 + square) / 6 - z * (2 + square) / (72 * root)
    counts = np.maximum(np.floor(smooth), 0)
    error = (1 + square * square) / (10 * mean)
    in_doubt = (abs(smooth - np.rint(smooth)) < error) & (mean < _LARGEST_EXACT_MEAN)
    level = uniforms[in_doubt]
    means = np.broadcast_to(mean, counts.shape)[in_doubt]
    found = counts[in_doubt]
    while (too_low := special.pdtr(found, means) < level).any():
        found += too_low
    while (too_high := (found > 0) & (special.pdtr(found - 1, means) >= level)).any():
        found -= too_high
    counts[in_doubt] = found
    return counts
