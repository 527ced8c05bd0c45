"""The estimate under the null, and how badly other points fit beside it."""

import functools
from collections.abc import Mapping

import numpy as np

from mmcmodels.base.estimate import Estimate
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.arguments import is_covariance
from mmcmodels.core.linalg import residuals, span, sum_squares
from mmcmodels.core.types import Array, Interval, Point
from mmcmodels.engine.spaces import Box, Space, wald_set
from mmcmodels.models.cmr.criterion import Minimum, MomentCriterion


class NullFit:
    """The estimate under the null, which several experiments may share."""

    def __init__(
        self,
        criterion: MomentCriterion,
        restriction: Restriction,
        estimate: Estimate,
        limits: Mapping[str, Interval],
    ) -> None:
        self.criterion = criterion
        self.restriction = restriction
        self.unrestricted = estimate
        self.limits = limits
        self.names, self.offset, self.basis = restriction.solved
        self.columns = [restriction.names.index(name) for name in self.names]
        if len(restriction):
            self.minimum = criterion.minimize(restriction)
        else:
            self.minimum = Minimum(estimate.params, estimate.extra["statistic"])
        self.point = dict(zip(self.names, self.minimum.theta[self.columns].tolist(), strict=True))

    def theta(self, point: Point) -> Array:
        theta = self.offset + self.basis @ np.array([point[name] for name in self.names], float)
        bounds = self.criterion.moment.bounds
        return theta if bounds is None else np.clip(theta, *bounds)

    @functools.cached_property
    def cov(self) -> Array:
        return self.criterion.cov(self.minimum.theta, self.basis)

    def near(self, radius: float) -> Space:
        limits = {name: self.limits[name] for name in self.names}
        if np.isnan(self.cov).any():  # not identified, so nothing shrinks
            return Box(limits)
        cov = self.cov
        if not is_covariance(cov):
            # A row that is fitted exactly, such as a category's only one, leaves the set flat.
            cov = cov + np.diag(1e-10 * np.diag(cov) + np.finfo(float).tiny)
        return wald_set(self.point, cov, radius, limits)


class FirstStageAtPoint:
    """How badly θ fits under the null, for a two-stage test: the criterion's score, studentised."""

    def __init__(self, null: NullFit, theta: Array) -> None:
        criterion = null.criterion
        self.values = criterion.moment.values(theta)
        tangent = criterion.tangent(theta)
        process = tangent.process
        variances = criterion.kernel.diagonal() * self.values**2
        self.mean_criterion = max(float(variances.sum()), 1e-300)  # over the bootstrap
        directions = criterion.directions(tangent.slopes @ null.basis)
        self.scores: Array | None = None
        if directions.shape[1] < len(null.names):  # without a slope, the whole criterion stands in
            self.observed = float(sum_squares(process)) / self.mean_criterion
            return
        loadings = tangent.loadings(directions.T)
        self.scores = span((loadings * self.values).sum(axis=1).T)
        # A score also vanishes on a hump or in a higher basin. The rise that it leaves unexplained
        # rules those out, and is zero in a linear model.
        unexplained = float(sum_squares(residuals(process, directions))) - null.minimum.value
        self.observed = float(
            sum_squares(self.scores.sum(axis=0)) + max(unexplained, 0) / self.mean_criterion
        )
