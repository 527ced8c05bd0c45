"""The Ornstein-Uhlenbeck process.

At regular steps it is a constant plus AR(1) errors with λ = exp(-κ·dt), and has their exact tests.
"""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal
from statsmodels.tools import numdiff

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.model import gaussian_llf
from mmcmodels.base.request import Request
from mmcmodels.base.restriction import parse, unrestricted
from mmcmodels.base.subtests import BuiltInSubtests, MaximizedSubtests, Subtests
from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import Design, residuals, sum_squares
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.experiment import BuiltInExperiment, Experiment
from mmcmodels.engine.inversion import Scan
from mmcmodels.engine.spaces import Space, focused, wald_set
from mmcmodels.induced.combine import Subtest
from mmcmodels.models.ar.dynamics import ErrorDynamics, Null
from mmcmodels.models.ar.experiments import AtLagCoefficients
from mmcmodels.models.ar.factors import t_ratio
from mmcmodels.models.ar.two_sided import CLASSICAL, TwoSided
from mmcmodels.models.diffusion import closed_forms
from mmcmodels.models.diffusion.experiments import fitted_wald
from mmcmodels.models.diffusion.model import Diffusion
from mmcmodels.models.diffusion.returns import variance_subtest
from mmcmodels.models.ols import diagnostics

_SMALLEST_LAG = 1e-4  # of λ: beyond it the steps are independent for all purposes


def _step_variance(kappa: float, dt: float) -> float:
    """Of one step's shock, at σ = 1."""
    rate = np.clip(2 * kappa * dt, -200, np.inf)
    return float(dt * (-np.expm1(-rate) / rate if rate else 1.0))


class _Hypothesis:
    """Values for some of the parameters, with κ as a nuisance parameter unless it is among them."""

    def __init__(self, model: "OrnsteinUhlenbeck", fixed: dict[str, float]) -> None:
        self.dynamics = model.dynamics
        self.dt = model.dt
        self.fixed = fixed
        names = ["mu", "lag"]
        self.null = Null(
            model.dynamics,
            parse({"mu": fixed["mu"]}, names) if "mu" in fixed else unrestricted(names),
        )
        self.least_kappa = model.least_kappa
        self.space = None if "kappa" in fixed else self._kappa_space()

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
        return focused("kappa", self.kappa, self.error, (self.least_kappa, most))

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
            self.fixed["sigma"] ** 2 * _step_variance(kappa, self.dt)
            if "sigma" in self.fixed
            else None
        )
        return {"lag": float(np.exp(min(-kappa * self.dt, 100)))}, variance


class _Enlarged(BuiltInExperiment):
    """The fit statistic is the squared t ratio of κ in the enlarged regression."""

    exact_because = "given κ, the enlarged regression leaves only the shocks"

    def __init__(self, hypothesis: _Hypothesis, request: Request) -> None:
        self.hypothesis = hypothesis
        self.request = request
        self.space = hypothesis.space
        self.noise_shape = hypothesis.dynamics.y.shape
        self.nobs = len(hypothesis.dynamics.y)
        self.assumptions = request.results.model.assumptions(request)
        self._last: tuple[Point, AtLagCoefficients] | None = None
        if self.space is not None:
            self.assumptions += (hypothesis.dynamics.root_assumption,)
        elif hypothesis.fixed["kappa"] < hypothesis.least_kappa:
            self.notes = (
                "This test can hardly tell an explosive kappa from its opposite. The series is "
                f"too small for any kappa below {hypothesis.least_kappa:.4g}, whatever the "
                "p-value, and confidence sets stop there.",
            )

    def _at(self, theta: Point) -> AtLagCoefficients:
        last = self._last
        if last is None or last[0] != theta:
            at = AtLagCoefficients(self.hypothesis.null, self.hypothesis.at(theta)[0])
            last = self._last = (dict(theta), at)
        return last[1]

    def observed_fit(self, theta: Point) -> float:
        at = self._at(theta)
        return float(t_ratio(at.of_data(), at.df)[0] ** 2)

    def estimate(self) -> Point:
        return {"kappa": self.hypothesis.kappa}

    def near_estimate(self, radius: float) -> Space:
        assert self.space is not None
        cov = np.array([[self.hypothesis.error**2]])
        return wald_set(self.estimate(), cov, radius, self.space.bounds)


class _Parameters(_Enlarged):
    """For κ alone the t ratio of the enlarged regression, and otherwise its likelihood ratio."""

    def __init__(self, hypothesis: _Hypothesis, request: Request) -> None:
        super().__init__(hypothesis, request)
        self.signed = list(hypothesis.fixed) == ["kappa"]
        request.choose_statistic("t" if self.signed else "lr")
        self.alternative = "two-sided" if self.signed else "greater"
        self.statistic_name = (
            f"{'t' if self.signed else 'likelihood'} ratio of the enlarged regression"
        )

    def _ratio(
        self, at: AtLagCoefficients, factor: Array, target: Array, variance: float | None
    ) -> Array:
        if self.signed:  # the lag coefficient falls as κ rises
            return -np.sign(self.request.restriction.matrix.sum()) * t_ratio(factor, at.df)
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
        return fitted_wald(self.request, alternative if self.signed else None)


class _Diagnostics(_Enlarged):
    """The residuals of the enlarged regression depend on κ alone, and on it only a little."""

    def __init__(
        self, hypothesis: _Hypothesis, request: Request, chosen: diagnostics.Chosen
    ) -> None:
        super().__init__(hypothesis, request)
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


class OrnsteinUhlenbeck(Diffusion):
    """dX = κ(μ - X) dt + σ dW, given its first value. The arguments are those of `Diffusion`.

    Tests that give κ a value are exact. The others have κ as their only nuisance parameter.

    Examples
    --------
    >>> res = mmc.OrnsteinUhlenbeck(macro.realint, dt=0.25).fit(method="ml")
    >>> res.mc_test("kappa = 0", rng=0).reject()
    True
    """

    title = "Ornstein-Uhlenbeck process"
    statistics = ("t", "lr", *Diffusion.statistics)
    has_closed_forms = True

    def drift(self, x: Array, mu: Any, kappa: Any) -> Array:
        return kappa * (mu - x)

    def diffusion(self, x: Array, sigma: Any) -> Array:
        return sigma

    @functools.cached_property
    def param_names(self) -> list[str]:
        return ["mu", "sigma", "kappa"]

    @functools.cached_property
    def dynamics(self) -> ErrorDynamics:
        return ErrorDynamics(self.endog, np.ones((len(self.endog), 1)), 1)

    @property
    def least_kappa(self) -> float:
        return float(-np.log(self.dynamics.largest_root) / self.dt)

    def _chart(self, params: Array, *, back: bool = False) -> Array:
        """κ times μ's distance from the data's mean, since μ is lost as κ passes through zero."""
        first, sigma, kappa = params
        level = self.endog.mean()
        return np.array([level + first / kappa if back else kappa * (first - level), sigma, kappa])

    def _binding(self, paths: Array, near: Array) -> Array:
        levels = paths[:, :-1] - self.endog.mean()
        changes = np.diff(paths)
        x, y = (values - values.mean(axis=1, keepdims=True) for values in (levels, changes))
        slope = np.einsum("nt,nt->n", x, y) / sum_squares(x)
        intercept = changes.mean(axis=1) - slope * levels.mean(axis=1)
        spread = (y - slope[:, None] * x).std(axis=1)
        return np.mean([intercept / self.dt, spread / np.sqrt(self.dt), -slope / self.dt], axis=1)

    def euler_estimate(self, endog: Array) -> Array:
        return self._chart(self._binding(endog[None], endog), back=True)

    def _exact_ml(self, endog: Array) -> tuple[Array, Array, float]:
        design = Design(np.vander(endog[:-1] - endog.mean(), 2))
        (lag, intercept) = design.params(endog[1:] - endog.mean())
        nobs = len(endog) - 1
        if lag <= 0:
            raise MMCError(
                f"The first autocorrelation is {lag:.3g}, but that of an Ornstein-Uhlenbeck "
                "process is positive: kappa has no finite estimate at this step."
            )
        variance = design.scale(endog[1:]) * design.df / nobs
        unit = np.sqrt(variance)

        def natural(v: Array) -> Array:
            kappa = -np.log(v[0]) / self.dt
            return np.array(
                [
                    unit * v[1] / (1 - v[0]),
                    unit * v[2] / np.sqrt(_step_variance(kappa, self.dt)),
                    kappa,
                ]
            )

        point = np.array([lag, intercept / unit, 1.0])
        slopes = numdiff.approx_fprime(
            point, natural, 1e-6 * np.array([min(lag, abs(1 - lag)), 1, 1]), centered=True
        )
        cov = np.diag([0, 0, 1 / (2 * nobs)])
        cov[:2, :2] = design.cov(variance) / np.outer([1, unit], [1, unit])
        params = natural(point) + np.array([endog.mean(), 0, 0])
        return params, slopes @ cov @ slopes.T, gaussian_llf(nobs * variance, nobs)

    def _exact_ratio(self, params: Array, paths: Array) -> Array:
        """Against any autoregression of order one, so that the maximum always exists."""
        mu, sigma, kappa = params
        levels = paths[:, :-1]
        nobs = paths.shape[1] - 1
        shocks = np.diff(paths) - np.expm1(-kappa * self.dt) * (levels - mu)
        shocks /= sigma * np.sqrt(_step_variance(kappa, self.dt))
        levels = levels - levels.mean(axis=1, keepdims=True)
        slopes = np.einsum("nt,nt->n", levels, shocks) / sum_squares(levels)
        variance = (shocks - slopes[:, None] * levels).var(axis=1)
        return sum_squares(shocks) - nobs * (1 + np.log(variance))

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        levels = self.endog[:-1] if exog is None else exog
        return levels + (levels - params["mu"]) * np.expm1(-params["kappa"] * self.dt)

    def shocks(self, params: Array) -> Array:
        resid = self.residuals(pd.Series(params, self.param_names))
        return resid / resid.std()

    @property
    def noise_shape(self) -> tuple[int, ...]:
        return (self.nobs,)

    def simulate(self, params: pd.Series, noise: Array) -> Array:
        """Exact paths from the first value."""
        closed_forms.check_coefficients(self)
        start = self.endog[0]
        kappa = params["kappa"]
        pull = -np.expm1(-kappa * self.dt)
        steps = (
            pull * (params["mu"] - start)
            + params["sigma"] * np.sqrt(_step_variance(kappa, self.dt)) * noise
        )
        return start + signal.lfilter([1.0], [1.0, pull - 1], np.pad(steps, ((0, 0), (1, 0))))

    def scan(self, results: ClassicalResults, name: str, method: str) -> Scan:
        """The tests cannot tell a root from its reciprocal, so κ stops at the fastest explosion."""
        scan = super().scan(results, name, method)
        spread = self.endog.std()
        if name == "mu" and scan.scale > spread / 4:  # the set may be two rays, around a gap
            extra = self.endog.mean() + spread * np.sinh(np.linspace(-3, 3, 13))
            return dataclasses.replace(scan, extra=extra)
        if name != "kappa":
            return scan
        least = max(self.least_kappa, scan.limits[0])
        # What is left of the mirror image of the set lies between this limit and zero.
        mirror = least * np.linspace(0.1, 1, 10 if method == "induced" else 4)
        return dataclasses.replace(
            scan,
            limits=(least, scan.limits[1]),
            extra=mirror if least < 0 else (),
            assumptions=(self.dynamics.root_assumption,),
            if_empty="No kappa fits. A negative autocorrelation, which this process cannot have, "
            "is the usual cause.",
        )

    def _diagnostics(self, request: Request, chosen: diagnostics.Chosen) -> Experiment:
        return _Diagnostics(_Hypothesis(self, {}), request, chosen)

    def _parameter_experiment(self, request: Request) -> Experiment:
        fixed = request.restriction.fixed
        if len(fixed) < len(request.restriction):
            return super()._parameter_experiment(request)
        return _Parameters(_Hypothesis(self, fixed), request)

    def _parameter_subtests(self, request: Request) -> Subtests:
        """The two-sided regressions' F tests and, if σ is given, χ² tests of their variance."""
        fixed = request.restriction.fixed
        if len(fixed) < len(request.restriction):
            return super()._parameter_subtests(request)
        request.require_normal_errors()
        request.require_two_sided()
        hypothesis = _Hypothesis(self, fixed)
        two_sided = TwoSided(self.dynamics)

        def parts(theta: Point) -> dict[str, Subtest]:
            point, variance = hypothesis.at(theta)
            tests = two_sided.at(hypothesis.null, point)
            if variance is None:
                return tests
            for label, part in two_sided.subsamples.items():
                ratio = part.ssr * (1 + point["lag"] ** 2) / variance
                tests[f"variance, {label}"] = variance_subtest(
                    ratio, int(tests[label].df_denom), len(part.y)
                )
            return tests

        if hypothesis.space is None:
            return BuiltInSubtests(parts({}), self.assumptions(request), exact_because=CLASSICAL)
        assumptions = (*self.assumptions(request), self.dynamics.root_assumption)
        return MaximizedSubtests(
            parts, assumptions, space=hypothesis.space, exact_because=CLASSICAL
        )
