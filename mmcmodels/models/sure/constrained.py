"""Tests of further restrictions on a system that is fitted under constraints."""

from collections.abc import Sequence

import numpy as np

from mmcmodels.base.restriction import Restriction
from mmcmodels.core.linalg import whiten
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.models.sure.constraints import further, together
from mmcmodels.models.sure.experiments import SCORES, LinearRestrictions, RestrictionStatistic
from mmcmodels.models.sure.system import Nearest, SUREMoments, SURESystem, cross_products
from mmcmodels.models.sure.uniform import as_uniform


def is_free_of_covariance(
    system: SURESystem, constraints: Restriction, hypothesis: Restriction, *, is_normal: bool
) -> bool:
    """The same constraints on every equation leave common regressors, only fewer."""
    imposed = as_uniform(system, constraints)
    tested = as_uniform(system, hypothesis)
    if imposed is None or tested is None or imposed.mixtures.shape[1] < system.size:
        return False
    return is_normal or tested.takes_first_equations


class FurtherRestrictions(LinearRestrictions):
    """The statistics of the constrained fits. Each is free of the coefficients, as before.

    The variance ratios that matter now include those of equations that a constraint links.
    """

    def __init__(
        self,
        system: SURESystem,
        y: Array,
        labels: Sequence[str],
        constraints: Restriction,
        hypothesis: Restriction,
        statistic: RestrictionStatistic,
        *,
        is_pivotal: bool,
    ) -> None:
        self._imposed = len(constraints)
        self._nearest = Nearest(constraints.matrix @ system.to_params)
        both = together(constraints, further(constraints, hypothesis))
        super().__init__(system, y, labels, both, statistic)
        self._null_wald = None
        self._is_pivotal = is_pivotal
        if is_pivotal:
            self.space = None
            self.exact_because = (
                "the constraints leave common regressors, and the hypothesis is uniform"
            )

    def _tested_rows(self) -> Array:
        """As they bear on the constrained OLS estimate."""
        return self.rows[self._imposed :] @ self._nearest.projector

    @at_last_point
    def _root(self, theta: Point) -> Array:
        return np.eye(self.system.size) if self._is_pivotal else self.covariance.root(theta)

    def _statistics(
        self, errors: SUREMoments | Array, values: Array | float
    ) -> tuple[Array, Array]:
        system = self.system
        imposed = self._imposed
        coefficients, resid, products = self._by_ols(errors)
        gaps = self.rows @ coefficients - values
        if self.kind == "lr":
            assert isinstance(resid, SUREMoments)
            larger = system.iterate(resid, self.rows[:imposed], gaps[:imposed])[1]
            rise = system.iterate(resid, self.rows, gaps)[1] - larger
            return system.nobs * np.maximum(rise, 0), products
        step = self._nearest.step(gaps[:imposed])
        if isinstance(resid, SUREMoments):
            constrained = system.less(resid, step).products()
        else:
            constrained = cross_products(resid - system.fitted(step))
        if self.kind == "ols":
            cov = self._ols_cov(system.unbiased(constrained))
            [ratios] = whiten(cov, (gaps + self.rows @ step)[None, imposed:])
        else:
            assert isinstance(resid, SUREMoments)
            if self.kind in SCORES:
                constrained = products = self._under_null(resid, products, gaps)
            panel = system.gls_panel(resid, constrained / system.nobs, self.rows)
            cov, gaps = system.gls_gaps(panel, gaps)
            # Whitening takes the rows in turn, so the later ones are given the constraints.
            ratios = whiten(cov, gaps[None])[0, imposed:]
        return self._from_ratios(ratios), products
