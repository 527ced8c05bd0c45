"""Flipping the signs of scores that use only the variation within each cluster.

In each cluster the tested columns are regressed on the other ones. What is left, w, is orthogonal
there to every untested regressor, so under the null w′y is w′u whatever their coefficients.
"""

import numpy as np
from scipy import special

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import Design, residuals, span, sum_squares
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.randomization import SignFlips
from mmcmodels.induced.combine import t_pvalue
from mmcmodels.models.common.randomization.null_errors import unit_sums

_NO_VARIATION = 1e-8  # of the tested columns' length in the whole sample
# For comparing tests before the outcome is seen.
_CORRELATION = 0.25  # of two errors in one cluster
_SEARCH_COST = 5  # clusters: maximized, the pooled test keeps about G / (G + 5) of its t ratio


class WithinVariation:
    """What the regressors say within each cluster. `units` numbers each row's cluster.

    Attributes
    ----------
    weights : ndarray
        w, scaled in each cluster to be orthonormal there.
    pooled : ndarray
        The same for the whole sample at once.
    is_used : ndarray
        For each cluster, whether it has any w.
    """

    def __init__(self, design: Design, restriction: Restriction, units: Array) -> None:
        self.units = units
        self.pooled = design.split(restriction.matrix, restriction.values).tested
        free = design.matrix @ restriction.solved[2]
        self.weights = np.zeros_like(self.pooled)
        order = np.argsort(units, kind="stable")
        for rows in np.split(order, np.bincount(units).cumsum()[:-1]):
            own = free[rows]
            basis = span(own[:, own.any(axis=0)])
            rest = residuals(self.pooled[rows].T, basis).T
            left, singular, right = np.linalg.svd(rest, full_matrices=False)
            kept = singular > _NO_VARIATION
            # Faint directions carry rounding error from the first projection.
            self.weights[rows] = residuals(left[:, kept].T, basis).T @ right[kept]
        self.is_used = unit_sums(self.weights**2, units).sum(axis=1) > 0

    @property
    def obstacle(self) -> str:
        """Why there is no test, if there is none."""
        count = self.weights.shape[1]
        if span(self.weights, rescale=False, tolerance=1e-6).shape[1] < count:
            return (
                "needs tested regressors that vary within clusters, given the other regressors, "
                "and these do not"
            )
        if (used := int(self.is_used.sum())) <= count:
            return f"needs more clusters with such variation than the {count} tested; got {used}"
        return ""

    def _variance(self, columns: Array) -> Array:
        """Of ``columns.T @ errors``, if the errors of a cluster are slightly correlated."""
        sums = unit_sums(columns, self.units)
        return (1 - _CORRELATION) * columns.T @ columns + _CORRELATION * sums.T @ sums

    def beats_pooled(self) -> bool:
        """Whether it should detect a smaller effect than the maximized test on the pooled fit.

        Each test's expected t ratio is set against its critical value. That of the pooled test
        has the effective number of clusters (Carter, Schnepel and Steigerwald 2017).
        """
        if self.obstacle:
            return False
        used = int(self.is_used.sum())
        if 2 / 2.0 ** min(used, 100) > 0.05:  # it could never reject
            return used == len(self.is_used)
        signal = self.weights.T @ self.pooled
        within = np.trace(signal.T @ np.linalg.solve(self._variance(self.weights), signal))
        pooled = np.trace(np.linalg.inv(self._variance(self.pooled)))
        shares = unit_sums(self.pooled**2, self.units).sum(axis=1)
        effective = shares.sum() ** 2 / sum_squares(shares)
        critical = special.stdtrit([used - 1, max(effective - 1, 1)], 0.975)
        pooled *= (len(shares) / (len(shares) + _SEARCH_COST)) ** 2
        return bool(within / critical[0] ** 2 >= pooled / critical[1] ** 2)


class WithinClusters(BuiltInExperiment):
    """The sum of the clusters' scores over the root of their sum of squares, or for several
    restrictions the score statistic. `target` is the outcome less what the null fixes."""

    exact_because = "each score is linear in its own cluster's errors, so symmetric"

    def __init__(self, variation: WithinVariation, target: Array, *, signed: bool) -> None:
        if variation.obstacle:
            raise NotAvailableError(
                f"statistic='within' {variation.obstacle}. Leave statistic out."
            )
        scores = unit_sums(variation.weights * target[:, None], variation.units)[variation.is_used]
        self._randomization = self.flips = SignFlips(np.arange(len(scores)), is_clustered=True)
        self._count = scores.shape[1]
        self._directions = span(scores)
        if self._count == 1:
            self._flipped_terms = scores[:, 0]
            self._directions = scores / (np.linalg.norm(scores) or 1.0)
        self.signed = signed
        self.alternative = "absolute" if signed else "greater"
        self.statistic_name = f"{'score ratio' if signed else 'score statistic'} within clusters"
        self.usual: dict[str, tuple[float, float]] = {}
        note = "This test uses only the variation within clusters, as fixed effects do."
        if unused := int((~variation.is_used).sum()):
            note += f" Of the {len(variation.is_used)} clusters, {unused} had none and dropped out."
        self.notes = (note,)

    def require_agreement(self, variation: WithinVariation, target: Array) -> None:
        """Reject only if the pooled estimate lies on the same side of the null value."""
        assert self._flipped_terms is not None
        self._agreeing_term = float(variation.pooled[:, 0] @ target)
        self.same_null_law = False
        if self._agreeing_term * self._flipped_terms.sum() < 0:
            self._least_pvalue = 1.0
            self.notes += (
                "The pooled estimate and the estimate within clusters lie on opposite sides of the "
                "null value, so the p-value is 1. The clusters' levels may be correlated with the "
                "regressors: add their fixed effects.",
            )

    def observed(self, theta: Point) -> float:
        return float(self.simulated(theta, self.flips.unchanged)[0])

    def simulated(self, theta: Point, noise: Array) -> Array:
        sums = noise @ self._directions
        return sums[:, 0] if self.signed else sum_squares(sums)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        value = self.observed({})
        if self.signed:
            return self.usual | {"Within": (value, t_pvalue(value, np.inf, alternative))}
        return self.usual | {"Within": (value, float(special.chdtrc(self._count, value)))}
