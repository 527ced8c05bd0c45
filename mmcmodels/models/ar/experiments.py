"""Tests in the enlarged regression, for any hypothesis on a dynamic regression."""

import functools

import numpy as np
from scipy import linalg

from mmcmodels.base.estimate import Estimate
from mmcmodels.base.parametric import wald
from mmcmodels.base.restriction import Restriction
from mmcmodels.core.linalg import span, sum_squares
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.spaces import Space, wald_set
from mmcmodels.induced.combine import f_tail, t_pvalue
from mmcmodels.models.ar.dynamics import Dynamics, Null
from mmcmodels.models.ar.enlarged import Filter, enlarged_basis
from mmcmodels.models.common.factors import LagRegression, by_qr, lagged, leading_f, t_ratio


def by_t_or_f(
    fit: Estimate, restriction: Restriction, alternative: str | None
) -> dict[str, tuple[float, float]]:
    """The test that the summary's standard errors give."""
    value = wald(fit.params, fit.cov, restriction)
    count = len(restriction)
    if count == 1:
        return {"t": (value, t_pvalue(value, fit.df, alternative))}
    return {"F": (value / count, float(f_tail(value / count, count, fit.df)))}


class AtLagCoefficients:
    """A null with all lag coefficients given, against the enlarged regression."""

    def __init__(self, null: Null, theta: Point) -> None:
        dynamics = null.dynamics
        self.dynamics = dynamics
        self.filter = Filter(null.lam(theta), len(dynamics.y))
        self.basis = enlarged_basis(dynamics, self.filter, dynamics.accumulated())
        self.target, design = null.regression(theta)
        self.null_basis = span(design, rescale=False)
        self.df = len(dynamics.y) - self.basis.shape[1] - dynamics.order

    def of_data(self, mix: Array | None = None) -> Array:
        """The factor of the lags, or of their combinations `mix`, and the null's errors."""
        lags = self.dynamics.lags if mix is None else self.dynamics.lags @ mix
        return by_qr(np.vstack([lags.T, self.target])[None], self.basis)

    def lags_of(self, noise: Array) -> list[Array]:
        return list(lagged(self.filter.solve(noise), self.dynamics.order).swapaxes(0, 1))

    @functools.cached_property
    def _regression(self) -> LagRegression:
        return LagRegression(self.basis, self.dynamics.order)

    def of_noise(self, noise: Array, mix: Array | None = None) -> Array:
        return self._regression.factor(self.filter.solve(noise), [noise], mix)

    def explained(self, factor: Array, target: Array) -> Array:
        """The fall in the sum of squares from the null's regression to the enlarged one."""
        inside = np.dot(target, self.basis)
        inside -= np.dot(target, self.null_basis) @ (self.null_basis.T @ self.basis)
        return sum_squares(inside) + sum_squares(factor[-1, :-1].T)


class EnlargedLagRatio(BuiltInExperiment):
    """The t or F ratio of a hypothesis on the lags, in the regression enlarged at each point.

    With `joint`, or if the hypothesis involves regressors, it is tested jointly with the point and
    the added columns. The fit statistic is the F ratio of the lag coefficients: all of them in a
    joint test, and otherwise those that the hypothesis leaves free.
    """

    exact_because = "given the lag coefficients, the enlarged regression leaves only the noise"
    block_bytes = 2**20

    def __init__(
        self, dynamics: Dynamics, restriction: Restriction, fit: Estimate, joint: bool = False
    ) -> None:
        self.null = Null(dynamics, restriction)
        self.restriction = restriction
        self.fit = fit
        self.nobs = len(dynamics.y)
        self.noise_shape = dynamics.y.shape
        self.count = len(restriction)
        self.is_joint = joint or self.null.restricts_regressors
        is_on_lags = not self.is_joint
        self.signed = self.count == 1 and is_on_lags
        self.alternative = "two-sided" if self.signed else "greater"
        self.statistic_name = f"{'t' if self.signed else 'F'} ratio of the enlarged regression"
        self._mix = None
        if is_on_lags:  # the last coefficients become those tested
            rows = restriction.matrix[:, -dynamics.order :]
            self._mix = np.hstack([linalg.null_space(rows), np.linalg.pinv(rows)])
        else:
            self.notes = (self._on_added_columns(dynamics),)
        if self.null.names:
            self._estimate, self._cov = self.null.fit()
            self.space = self.null.space(self._estimate, self._cov)
        is_persistence = restriction.combination == "persistence"
        if is_persistence or (is_on_lags and len(self.null.names) > 1):
            self.default_nuisance = "two-stage"

    def _on_added_columns(self, dynamics: Dynamics) -> str:
        """Their own F test, at the estimate, shows whether they would reject any hypothesis."""
        solver = Filter(self.fit.params[-dynamics.order :], self.nobs)
        basis = enlarged_basis(dynamics, solver, dynamics.accumulated())
        columns = np.vstack([dynamics.lags.T, dynamics.y])[None]
        ssr = by_qr(columns, basis)[-1, -1, 0] ** 2
        df = self.nobs - basis.shape[1] - dynamics.order
        added = np.min(self.fit.df or 0) - df
        ratio = (self.fit.scale * (df + added) - ssr) / max(added, 1) / (ssr / df)
        if added < 1 or f_tail(max(ratio, 0.0), added, df) > 0.05:
            return "Unlike the usual t or F ratio, this one also tests the added columns."
        return (
            f"This F ratio also tests the added columns, and they reject by themselves (F = "
            f"{ratio:.3g}). So a small p-value shows that the model lacks something, such as lags, "
            "and says little of the hypothesis. statistic='wald' tests the hypothesis alone."
        )

    @at_last_point
    def _at(self, theta: Point) -> AtLagCoefficients:
        return AtLagCoefficients(self.null, theta)

    @at_last_point
    def _of_data(self, theta: Point) -> Array:
        return self._at(theta).of_data(self._mix)

    def _ratio(self, at: AtLagCoefficients, factor: Array, target: Array) -> Array:
        if self.signed:
            return t_ratio(factor, at.df)
        if self.is_joint:
            count = at.dynamics.order + at.basis.shape[1] - at.null_basis.shape[1]
            explained = at.explained(factor, target)
        else:
            count = self.count
            explained = sum_squares(factor[-1, -1 - self.count : -1].T)
        return explained / count / (factor[-1, -1] ** 2 / at.df)

    def observed(self, theta: Point) -> float:
        at = self._at(theta)
        return float(self._ratio(at, self._of_data(theta), at.target[None])[0])

    def simulated(self, theta: Point, noise: Array) -> Array:
        at = self._at(theta)
        return self._ratio(at, at.of_noise(noise, self._mix), noise)

    def _first_stage_statistic(self, at: AtLagCoefficients, factor: Array) -> Array:
        count = at.dynamics.order if self._mix is None else len(self.null.names)
        return leading_f(factor, count, at.df)

    def observed_fit(self, theta: Point) -> float:
        return float(self._first_stage_statistic(self._at(theta), self._of_data(theta))[0])

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        at = self._at(theta)
        factor = at.of_noise(noise, self._mix)
        return self._ratio(at, factor, noise), self._first_stage_statistic(at, factor)

    def estimate(self) -> Point:
        return self._estimate

    def near_estimate(self, radius: float) -> Space:
        anywhere = dict.fromkeys(self._estimate, (-np.inf, np.inf))
        return wald_set(self._estimate, self._cov, radius, anywhere)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return by_t_or_f(self.fit, self.restriction, alternative if self.signed else None)
