"""Sandwich covariances of least squares estimates, under statsmodels' names."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from mmcmodels.core.absorption import Effects
from mmcmodels.core.linalg import Design, span, sum_squares
from mmcmodels.core.types import Array
from mmcmodels.models.common.newey_west import NeweyWest
from mmcmodels.models.common.own_fits import OwnFits
from mmcmodels.models.common.randomization.null_errors import unit_sums

CovType: TypeAlias = Literal["nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC"]
_CELLS = 2**22  # handled at once
_POWERS = {"HC2": 0.5, "HC3": 1.0}


def _effects_counted(effects: Effects, units: Array) -> int:
    """Those nested in the clusters cost no degree of freedom, as in fixest and reghdfe."""
    nested = effects.nested_in(units)
    others = [name for name in effects.sets if name not in nested]
    if not others:
        return 1
    if len(others) == 1:
        rows = np.bincount(effects.sets[others[0]].codes, ~effects.singletons)
        return int(np.count_nonzero(rows))
    rest = effects.only(others)
    return (rest.on_rows(~effects.singletons) if effects.singletons.any() else rest).rank


@dataclass(frozen=True)
class RobustCovariance:
    """A kind of covariance, with what it needs: each row's cluster, absorbed effects, lags."""

    kind: CovType
    units: Array | None = None
    effects: Effects | None = None
    lags: NeweyWest | None = None

    def own_fits(self, basis: Array) -> OwnFits:
        return OwnFits(span(basis), self.units, self.effects)

    def scores(self, basis: Array, resid: Array, own: OwnFits | None = None) -> Array:
        """Rows whose cross-products are the covariance of ``basis.T @ errors``."""
        return self.scaled(basis, basis * resid[:, None], own)

    def scaled(self, basis: Array, scores: Array, own: OwnFits | None = None) -> Array:
        """The same for any columns, given times the residuals of the regression on `basis`."""
        if self.kind == "cluster":
            return self._of_clusters(basis, scores, own or self.own_fits(basis))
        corrected = scores * self._corrections(basis)[:, None]
        return corrected if self.lags is None else self.lags.moving_sums(corrected)

    def _corrections(self, basis: Array) -> Array:
        """Without clusters, what each residual is multiplied by."""
        rows, count = basis.shape
        if self.kind not in _POWERS:
            count += self.effects.rank if self.effects else 0
            counts_df = self.lags.use_correction if self.lags else self.kind == "HC1"
            return np.full(rows, np.sqrt(rows / (rows - count)) if counts_df else 1.0)
        room = 1 - sum_squares(basis) - (self.effects.leverages if self.effects else 0.0)
        # A row that fits itself has no residual to scale up.
        return np.where(room > 1e-10, room, np.inf) ** -_POWERS[self.kind]

    def factor(self, basis: Array) -> float:
        """The small-sample factor of the kinds HC1 and cluster."""
        if self.units is None:
            return float(self._corrections(basis)[0] ** 2)
        return self._cluster_factor(basis, self.own_fits(basis).has_residuals)

    def _cluster_factor(self, basis: Array, counted: Array) -> float:
        assert self.units is not None
        rows, count = basis.shape
        used = np.count_nonzero(counted[self.units])
        if self.effects is not None:
            rows = used = np.count_nonzero(~self.effects.singletons)
            count += _effects_counted(self.effects, self.units)
        clusters = int(counted.sum())
        return float(clusters / max(clusters - 1, 1) * ((used - 1) / (rows - count)))

    def _of_clusters(self, basis: Array, scores: Array, own: OwnFits) -> Array:
        assert self.units is not None
        # A cluster that fits itself, as a single row with its own effect does, counts for nothing.
        counted = own.has_residuals
        sums = unit_sums(scores, self.units)[counted]
        return sums * np.sqrt(self._cluster_factor(basis, counted))


def robust_variances(
    covariance: RobustCovariance,
    design: Design,
    resid: Array,
    dummies: sparse.csr_array,
    within: Array,
) -> Array:
    """Of the fitted mean at rows with these dummies, and these coordinates in the basis.

    It is NaN where one unit decides a part of it, as a cluster does its own effect.
    """
    effects = design.effects
    assert effects is not None
    units = covariance.units
    if units is not None and effects.nested_in(units):
        return np.full(len(within), np.nan)
    own = covariance.own_fits(design.basis)
    is_lacking = abs(within @ (own.directions @ own.basis.T @ design.basis).T).sum(axis=1) > 1e-8
    variances = []
    for part in np.array_split(np.arange(len(within)), 1 + len(within) * len(resid) // _CELLS):
        influence = effects.influence(dummies[part]) + design.basis @ within[part].T
        is_lacking[part] |= abs(influence[effects.singletons]).sum(axis=0) > 1e-8
        scores = covariance.scaled(design.basis, influence * resid[:, None])
        variances.append(sum_squares(scores.T))
    return np.where(is_lacking, np.nan, np.concatenate(variances))
