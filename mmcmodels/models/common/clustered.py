"""Linear models with clusters and robust covariances, under statsmodels' names."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from mmcmodels.base.estimate import COVARIANCE, COVARIANCE_ROOT, Estimate
from mmcmodels.base.linear import LinearModel
from mmcmodels.base.request import Request
from mmcmodels.core.arguments import check_choice
from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import span, sum_squares
from mmcmodels.core.types import Array, Missing, Rows
from mmcmodels.data.clusters import Clusters
from mmcmodels.engine.distributions import NORMAL, SYMMETRIC, ErrorDistribution
from mmcmodels.models.common.own_fits import OwnFits, without_unidentified
from mmcmodels.models.common.randomization.null_errors import unit_sums

CovType: TypeAlias = Literal["nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"]
_POWERS = {"HC2": 0.5, "HC3": 1.0}


def robust_scores(basis: Array, resid: Array, kind: CovType, units: Array | None) -> Array:
    """Rows whose cross-products are the covariance of ``basis.T @ errors``."""
    rows, count = basis.shape
    scores = basis * resid[:, None]
    if kind == "cluster":
        assert units is not None
        # A cluster that fits itself, as a single row with its own effect does, counts for nothing.
        counted = OwnFits(span(basis), units).has_residuals
        scores = unit_sums(scores, units)[counted]
        correction = (np.count_nonzero(counted[units]) - 1) / (rows - count)
        return scores * np.sqrt(len(scores) / max(len(scores) - 1, 1) * correction)
    if kind == "HC1":
        return scores * np.sqrt(rows / (rows - count))
    room = 1 - sum_squares(basis)
    # A row that fits itself has no residual to scale up.
    return scores / np.where(room > 1e-10, room, np.inf)[:, None] ** _POWERS.get(kind, 0.0)


class ClusteredModel(LinearModel):
    row_arguments: ClassVar[tuple[str, ...]] = ("groups",)
    _cov_types: ClassVar[Sequence[CovType]] = get_args(CovType)
    _units: Array | None = None  # each row's cluster, numbered from zero

    def __init__(
        self,
        endog: Rows,
        exog: Rows | None = None,
        *,
        time: Rows | None = None,
        missing: Missing = "drop",
        extra: Mapping[str, Rows | None] | None = None,
        groups: Rows | None = None,
    ) -> None:
        clusters = None if groups is None else Clusters(groups)
        if clusters is not None:
            extra = {**(extra or {}), "groups": clusters.codes}
        super().__init__(endog, exog, time=time, missing=missing, extra=extra)
        if clusters is not None:
            self.clusters = clusters.of_rows(self.extra["groups"])
            self._units = pd.factorize(self.clusters, sort=True)[0]

    def _cov_type(self, given: CovType | None) -> CovType:
        if given is None:
            return "nonrobust" if self._units is None else "cluster"
        if given == "cluster" and self._units is None:
            raise MMCError("cov_type='cluster' needs clusters: make the model with groups=.")
        return check_choice("cov_type", given, self._cov_types)

    def _with_covariance(
        self,
        fit: Estimate,
        basis: Array,
        resid: Array,
        to_params: Array,
        cov_type: CovType | None,
        use_t: bool | None,
    ) -> Estimate:
        """The estimates' errors are ``to_params @ basis.T @ errors``."""
        kind = self._cov_type(cov_type)
        if kind != "nonrobust":
            scores = robust_scores(basis, resid, kind, self._units)
            root = to_params @ np.transpose(np.linalg.qr(scores, mode="r"))
            details = fit.details | {COVARIANCE: kind}
            extra = fit.extra | {COVARIANCE_ROOT: root}
            fit = dataclasses.replace(fit, cov=root @ root.T, details=details, extra=extra)
            units = self._units if kind == "cluster" else None
            fit = without_unidentified(fit, basis, to_params, units, self.exog_names)
        if kind == "cluster":
            fit = self._with_clusters(fit, len(scores))
        if use_t is None:  # statsmodels refers robust ratios to the normal distribution
            use_t = cov_type in (None, "nonrobust")
        return fit if use_t else dataclasses.replace(fit, df=None)

    def _with_clusters(self, fit: Estimate, count: int) -> Estimate:
        assert self._units is not None
        notes = fit.notes
        if left_out := int(self._units.max()) + 1 - count:
            notes += (
                f"Clusters that their own effects fit exactly (singletons) are not counted: "
                f"{left_out} of {left_out + count}.",
            )
        details = fit.details | {"Clusters": count}
        return dataclasses.replace(fit, df=max(count - 1, 1), details=details, notes=notes)

    def _default_errors(self, request: Request) -> ErrorDistribution:
        is_robust = self._units is not None or COVARIANCE in request.results.estimate.details
        return SYMMETRIC if is_robust else NORMAL

    def assumptions(self, request: Request) -> tuple[str, ...]:
        if not request.errors.is_known:  # the experiment words that distribution
            return self._exogeneity
        return (f"the errors are i.i.d. and {request.errors}", *self._exogeneity)
