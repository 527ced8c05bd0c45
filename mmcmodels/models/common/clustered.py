"""Linear models with clusters and robust covariances, under statsmodels' names."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import ClassVar, get_args

import numpy as np

from mmcmodels.base.estimate import COVARIANCE, COVARIANCE_ROOT, Estimate
from mmcmodels.base.request import Request
from mmcmodels.core.arguments import check_choice
from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array, Missing, Rows
from mmcmodels.data.clusters import one_set
from mmcmodels.engine.distributions import NORMAL, SYMMETRIC, ErrorDistribution
from mmcmodels.models.common import newey_west
from mmcmodels.models.common.absorbed import AbsorbingModel
from mmcmodels.models.common.own_fits import without_unidentified
from mmcmodels.models.common.robust_covariance import CovType, RobustCovariance

WEIGHTED = "each error is first multiplied by the root of its weight"
_ONE_WAY = "Clusters must be independent of one another, so there is no two-way clustering."


class ClusteredModel(AbsorbingModel):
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
        weights: Rows | None = None,
        absorb: Rows | None = None,
    ) -> None:
        clusters = None if groups is None else one_set(groups, "groups", _ONE_WAY)
        if clusters is not None:
            extra = {**(extra or {}), "groups": clusters.codes}
        super().__init__(
            endog, exog, time=time, missing=missing, extra=extra, weights=weights, absorb=absorb
        )
        if clusters is not None:
            labels = clusters.of_rows(self.extra["groups"])
            self._units = labels.codes.astype(np.intp)
            self.clusters = np.asarray(labels.categories, object)[self._units]
            if len(labels.categories) < 2:
                raise MMCError(
                    f"groups must make at least two clusters; every row has {self.clusters[0]!r}."
                )
            self._check_within(self._units, None)

    def _covariance(
        self, given: CovType | None, cov_kwds: Mapping[str, object] | None = None
    ) -> RobustCovariance:
        if given is None:
            given = "nonrobust" if self._units is None else "cluster"
        if given == "cluster" and self._units is None:
            raise MMCError("cov_type='cluster' needs clusters: make the model with groups=.")
        kind = check_choice("cov_type", given, self._cov_types)
        if kind == "HAC":
            lags = newey_west.read_options(cov_kwds, self.nobs)
            newey_west.require_one_series(self)
            return RobustCovariance(kind, None, self._effects, lags)
        if cov_kwds:
            raise MMCError(
                "cov_kwds is for cov_type='HAC'. For clusters, make the model with groups=."
            )
        return RobustCovariance(kind, self._units if kind == "cluster" else None, self._effects)

    def _with_covariance(
        self,
        fit: Estimate,
        basis: Array,
        resid: Array,
        to_params: Array,
        cov_type: CovType | None,
        use_t: bool | None,
        cov_kwds: Mapping[str, object] | None,
    ) -> Estimate:
        """The estimates' errors are ``to_params @ basis.T @ errors``."""
        covariance = self._covariance(cov_type, cov_kwds)
        if covariance.kind != "nonrobust":
            own = covariance.own_fits(basis)
            scores = covariance.scores(basis, resid, own)
            root = to_params @ np.transpose(np.linalg.qr(scores, mode="r"))
            details = fit.details | {COVARIANCE: covariance.kind}
            extra = fit.extra | {COVARIANCE_ROOT: root}
            fit = dataclasses.replace(fit, cov=root @ root.T, details=details, extra=extra)
            fit = without_unidentified(fit, own, basis, to_params, self.exog_names)
        if covariance.kind == "cluster":
            fit = self._with_clusters(fit, len(scores))
        if covariance.lags is not None:
            fit = self._with_lags(fit, covariance.lags)
        if use_t is None:  # statsmodels refers robust ratios to the normal distribution
            use_t = cov_type in (None, "nonrobust")
        return fit if use_t else dataclasses.replace(fit, df=None)

    def _with_lags(self, fit: Estimate, lags: newey_west.NeweyWest) -> Estimate:
        notes = fit.notes
        if lags.maxlags and (fault := newey_west.break_in_sequence(self)):
            notes += (f"{fault} The HAC covariance takes the rows as they come.",)
            warn(notes[-1])
        details = fit.details | {newey_west.LAGS: lags.maxlags}
        extra = fit.extra | {newey_west.OPTIONS: dataclasses.asdict(lags)}
        return dataclasses.replace(fit, details=details, extra=extra, notes=notes)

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
        stated = self._exogeneity
        if self._roots is not None:
            stated = ("the weights are fixed beforehand", *stated)
        if self._roots is not None and request.errors is not SYMMETRIC:
            stated = (WEIGHTED, *stated)
        if not request.errors.is_known:  # the experiment words that distribution
            return stated
        return (f"the errors are i.i.d. and {request.errors}", *stated)
