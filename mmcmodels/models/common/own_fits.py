"""What a regression fits within one cluster or row alone, as it does a fixed effect.

The residuals are zero in such a direction whatever the errors. So a robust covariance cannot
measure the variance of any coefficient that depends on one.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from mmcmodels.base.estimate import SANDWICH, UNIDENTIFIED, Estimate
from mmcmodels.core.arguments import listing
from mmcmodels.core.errors import warn
from mmcmodels.core.linalg import span, sum_squares
from mmcmodels.core.types import Array

_WHOLE = 1 - 1e-9  # a leverage at which a unit fits itself


class OwnFits:
    """`basis` is orthonormal. `units` numbers each row's cluster; without it, rows are the units.

    Attributes
    ----------
    directions : ndarray
        A row for each, in the coordinates of `basis`.
    has_residuals : ndarray
        For each unit, whether it has more rows than such directions.
    has_effects : bool
        Whether every cluster has its own.
    """

    def __init__(self, basis: Array, units: Array | None) -> None:
        is_clustered = units is not None
        units = np.arange(len(basis)) if units is None else units
        own_counts = np.zeros(units.max() + 1, int)
        directions = [np.empty((0, basis.shape[1]))]
        for unit in np.flatnonzero(np.bincount(units, sum_squares(basis)) > _WHOLE):
            _, singular, right = np.linalg.svd(basis[units == unit], full_matrices=False)
            directions.append(right[singular**2 > _WHOLE])
            own_counts[unit] = len(directions[-1])
        self.directions = np.vstack(directions)
        self.has_residuals = np.bincount(units) > own_counts
        self.has_effects = is_clustered and bool(own_counts.all())


def unidentified_rows(basis: Array, to_params: Array, units: Array | None) -> tuple[Array, OwnFits]:
    """How much each estimate depends on each such direction, with rounding set to zero.

    The estimates' errors are ``to_params @ basis.T @ errors``.
    """
    orthonormal = span(basis)
    own = OwnFits(orthonormal, units)
    weights = orthonormal.T @ basis @ to_params.T
    rows = own.directions @ weights
    return rows * (np.linalg.norm(rows, axis=0) > 1e-5 * np.linalg.norm(weights, axis=0)), own


def without_unidentified(
    fit: Estimate, basis: Array, to_params: Array, units: Array | None, names: Sequence[str]
) -> Estimate:
    """The fit with NaN for each variance that its robust covariance cannot measure."""
    rows, own = unidentified_rows(basis, to_params, units)
    lacking = abs(rows).sum(axis=0) > 0
    if not lacking.any():
        return fit
    noun = "row" if units is None else "cluster"
    note = (
        f"No standard error for {listing(np.array(names)[lacking].tolist())}: a single {noun} "
        "decides some part of each estimate, and its residuals cannot show that part's variance."
    )
    # Nobody expects standard errors for the clusters' own effects.
    if not own.has_effects or len(rows) > len(own.has_residuals):
        warn(note)
    return dataclasses.replace(
        fit,
        cov=np.where(lacking[:, None] | lacking, np.nan, fit.cov),
        notes=(*fit.notes, note),
        extra=fit.extra | {UNIDENTIFIED: rows, SANDWICH: fit.cov},
    )
