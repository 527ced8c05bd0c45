"""Exact tests of an Ornstein-Uhlenbeck process, as a constant plus AR(1) errors."""

import functools

import numpy as np

from mmcmodels.base.restriction import Restriction, parse, unrestricted
from mmcmodels.core.linalg import residuals, sum_squares
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.spaces import Space, wald_set
from mmcmodels.engine.standardized import StandardizedCoordinates
from mmcmodels.models.ar.dynamics import Dynamics, ErrorDynamics, Null
from mmcmodels.models.ar.experiments import AtLagCoefficients
from mmcmodels.models.ar.wald import ConditionalWald, GivenLags
from mmcmodels.models.common.factors import t_ratio
from mmcmodels.models.common.residuals import diagnostics
from mmcmodels.models.diffusion.experiments import Tested, fitted_wald

_SMALLEST_LAG = 1e-4  # of λ: beyond it the steps are independent for all purposes


def step_variance(kappa: float, dt: float) -> float:
    """Of one step's shock, at σ = 1."""
    rate = np.clip(2 * kappa * dt, -200, np.inf)
    return float(dt * (-np.expm1(-rate) / rate if rate else 1.0))


class FixedValues:
    """Values for some of the parameters, with κ as a nuisance parameter unless it is among them."""

    def __init__(
        self, dynamics: ErrorDynamics, dt: float, least_kappa: float, fixed: dict[str, float]
    ) -> None:
        self.dynamics = dynamics
        self.dt = dt
        self.fixed = fixed
        names = ["mu", "lag"]
        self.null = Null(
            dynamics,
            parse({"mu": fixed["mu"]}, names) if "mu" in fixed else unrestricted(names),
        )
        self.is_of_kappa_alone = list(fixed) == ["kappa"]
        self.least_kappa = least_kappa
        self.space = None if "kappa" in fixed else self._kappa_space()

    @property
    def notes(self) -> tuple[str, ...]:
        """What any test should say of a κ beyond the largest plausible root."""
        if self.fixed.get("kappa", np.inf) >= self.least_kappa:
            return ()
        return (
            "This test can hardly tell an explosive kappa from its opposite. The series is "
            f"too small for any kappa below {self.least_kappa:.4g}, whatever the "
            "p-value, and confidence sets stop there.",
        )

    def _kappa_space(self) -> Space:
        estimate, cov = self.null.fit()
        lag = max(estimate["lag"], 10 * _SMALLEST_LAG)
        self.kappa = -np.log(lag) / self.dt
        self.error = min(np.sqrt(cov[0, 0]) / lag, 1.0) / self.dt
        most = -np.log(_SMALLEST_LAG) / self.dt
        if "sigma" in self.fixed:
            # Nearly independent steps reveal only σ²/2κ, so a large σ calls for a large κ.
            spread = self.null.resid({"lag": 0.0})
            fast = self.fixed["sigma"] ** 2 / (2 * float(np.mean(spread**2)))
            most = max(most, 30 * fast)
            if fast * self.dt > 2 and self._loss(fast) < self._loss(self.kappa):
                self.kappa = fast
                self.error = fast * np.sqrt(2 / len(spread))
        near = StandardizedCoordinates({"kappa": self.kappa}, np.array([[self.error**2]]))
        return near.between(self.least_kappa, most)

    def near(self, radius: float) -> Space:
        """The values of κ within `radius` standard errors of its estimate."""
        assert self.space is not None
        cov = np.array([[self.error**2]])
        return wald_set({"kappa": self.kappa}, cov, radius, self.space.bounds)

    def _loss(self, kappa: float) -> float:
        """Twice the negative log-likelihood, less a constant, when σ is given."""
        point, variance = self.at({"kappa": kappa})
        assert variance is not None
        resid = self.null.resid(point)
        return float(sum_squares(resid) / variance + len(resid) * np.log(variance))

    def at(self, theta: Point) -> tuple[Point, float | None]:
        """The lag coefficient and, if σ is given, the variance of a step's shock."""
        kappa = {**self.fixed, **theta}["kappa"]
        variance = (
            self.fixed["sigma"] ** 2 * step_variance(kappa, self.dt)
            if "sigma" in self.fixed
            else None
        )
        return {"lag": float(np.exp(min(-kappa * self.dt, 100)))}, variance


class _Enlarged(BuiltInExperiment):
    """The fit statistic is the squared t ratio of κ in the enlarged regression."""

    exact_because = "given κ, the enlarged regression leaves only the shocks"

    def __init__(self, hypothesis: FixedValues, tested: Tested) -> None:
        self.hypothesis = hypothesis
        self.tested = tested
        self.space = hypothesis.space
        self.noise_shape = hypothesis.dynamics.y.shape
        self.nobs = len(hypothesis.dynamics.y)
        self.assumptions = tested.assumptions
        if self.space is not None:
            self.assumptions += (hypothesis.dynamics.root_assumption,)
        self.notes = hypothesis.notes

    @at_last_point
    def _at(self, theta: Point) -> AtLagCoefficients:
        return AtLagCoefficients(self.hypothesis.null, self.hypothesis.at(theta)[0])

    def observed_fit(self, theta: Point) -> float:
        at = self._at(theta)
        return float(t_ratio(at.of_data(), at.df)[0] ** 2)

    def estimate(self) -> Point:
        return {"kappa": self.hypothesis.kappa}

    def near_estimate(self, radius: float) -> Space:
        return self.hypothesis.near(radius)


class MeanRatio(ConditionalWald):
    """The t ratio of the intercept, in the autoregression of the series less the null's mean."""

    def __init__(self, hypothesis: FixedValues, tested: Tested) -> None:
        gaps = hypothesis.dynamics.series - hypothesis.fixed["mu"]
        row = np.array([[np.sign(tested.restriction.matrix.sum()), 0.0]])
        super().__init__(
            Dynamics(gaps, np.ones((len(gaps), 1)), 1),
            Restriction(row, np.zeros(1), ["intercept", "lag"]),
            functools.partial(fitted_wald, tested.estimate, tested.restriction),
        )
        self.hypothesis = hypothesis
        self.space = hypothesis.space
        self.statistic_name = "t ratio of the pull away from this mean"
        self.assumptions = (*tested.assumptions, hypothesis.dynamics.root_assumption)

    def _at(self, theta: Point) -> GivenLags:
        return super()._at(self.hypothesis.at(theta)[0])

    def estimate(self) -> Point:
        return {"kappa": self.hypothesis.kappa}

    def near_estimate(self, radius: float) -> Space:
        return self.hypothesis.near(radius)


class EnlargedRatio(_Enlarged):
    """For κ alone the t ratio of the enlarged regression, and otherwise its likelihood ratio."""

    def __init__(self, hypothesis: FixedValues, tested: Tested) -> None:
        super().__init__(hypothesis, tested)
        self.signed = hypothesis.is_of_kappa_alone
        self.alternative = "two-sided" if self.signed else "greater"
        self.statistic_name = (
            f"{'t' if self.signed else 'likelihood'} ratio of the enlarged regression"
        )

    def _ratio(
        self, at: AtLagCoefficients, factor: Array, target: Array, variance: float | None
    ) -> Array:
        if self.signed:  # the lag coefficient falls as κ rises
            return -np.sign(self.tested.restriction.matrix.sum()) * t_ratio(factor, at.df)
        nobs = target.shape[1]
        ssr = factor[-1, -1] ** 2
        explained = at.explained(factor, target)
        if variance is None:
            return nobs * np.log1p(explained / ssr)
        return (explained + ssr) / variance - nobs * (1 + np.log(ssr / variance / nobs))

    def observed(self, theta: Point) -> Array:
        at = self._at(theta)
        return self._ratio(at, at.of_data(), at.target[None], self.hypothesis.at(theta)[1])

    def simulated(self, theta: Point, noise: Array) -> Array:
        return self.simulated_with_fit(theta, noise)[0]

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        at = self._at(theta)
        factor = at.of_noise(noise)
        variance = 1.0 if "sigma" in self.hypothesis.fixed else None
        return self._ratio(at, factor, noise, variance), t_ratio(factor, at.df) ** 2

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return fitted_wald(
            self.tested.estimate, self.tested.restriction, alternative if self.signed else None
        )


class EnlargedDiagnostics(_Enlarged):
    """The residuals of the enlarged regression depend on κ alone, and on it only a little."""

    def __init__(self, hypothesis: FixedValues, tested: Tested, chosen: diagnostics.Chosen) -> None:
        super().__init__(hypothesis, tested)
        dynamics = hypothesis.dynamics
        resid = self._resid(dynamics.y[None], dynamics.lags.T, dynamics.basis)[0]
        self._plain = diagnostics.ResidualExperiment(chosen, resid, dynamics.basis, ())
        self._describe_like(self._plain)

    @staticmethod
    def _resid(target: Array, lag: Array, basis: Array) -> Array:
        target = residuals(target, basis)
        lag = residuals(lag, basis)
        return target - lag * (np.einsum("nt,nt->n", target, lag) / sum_squares(lag))[:, None]

    def observed(self, theta: Point) -> Array:
        at = self._at(theta)
        return self._plain.statistics(self._resid(at.target[None], at.dynamics.lags.T, at.basis))[0]

    def simulated(self, theta: Point, noise: Array) -> Array:
        at = self._at(theta)
        return self._plain.statistics(self._resid(noise, at.lags_of(noise)[0], at.basis))

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        at = self._at(theta)
        return self.simulated(theta, noise), t_ratio(at.of_noise(noise), at.df) ** 2

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        return self._plain.asymptotic(alternative)
