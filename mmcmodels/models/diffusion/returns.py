"""Tests of a geometric Brownian motion. They use its log returns, whatever the fit."""

import numpy as np
from scipy import special

from mmcmodels.base.request import Request
from mmcmodels.core.types import Array, Interval, Point
from mmcmodels.engine.experiment import BuiltInExperiment
from mmcmodels.engine.spaces import Box, Space, focused, wald_set
from mmcmodels.induced.combine import Subtest, t_pvalue, tail_pvalue
from mmcmodels.models.diffusion.experiments import fitted_wald

_SIGMA_A_STEP = (1e-5, 30.0)  # the law of the drift's t ratio has all but settled at both ends
PIVOTS = "the mean and the variance of normal returns have t and χ² laws"


def variance_subtest(ratio: float, df: int, nobs: int, alternative: str | None = None) -> Subtest:
    """For a sum of squares over its null variance."""
    pvalue = tail_pvalue(special.chdtr(df, ratio), special.chdtrc(df, ratio), alternative)
    return Subtest(pvalue=pvalue, statistic=ratio, df_num=df, nobs=nobs)


class Returns:
    """The mean and the ML variance of log returns, which are N((μ - σ²/2)dt, σ²dt)."""

    def __init__(self, prices: Array, dt: float) -> None:
        self.values = np.log(prices[1:] / prices[:-1])
        self.dt = dt
        self.nobs = len(self.values)
        self.mean = float(self.values.mean())
        self.variance = float(self.values.var())
        self.sigma = float(np.sqrt(self.variance / dt))
        self.mu = self.mean / dt + self.sigma**2 / 2

    @property
    def cov(self) -> Array:
        """Of the ML estimates of (μ, σ)."""
        loading = np.array([self.sigma, 1.0])
        of_mean = np.diag([self.sigma**2 / (self.nobs * self.dt), 0.0])
        return of_mean + np.outer(loading, loading) * self.sigma**2 / (2 * self.nobs)

    def standardized(self, mu: Array | float, sigma: Array | float) -> Array:
        """The mean and variance that the shocks had, if these are the parameters."""
        spread = sigma * np.sqrt(self.dt)
        return np.array(
            [(self.mean - (mu - sigma**2 / 2) * self.dt) / spread, self.variance / spread**2]
        )

    def likelihood_ratio(self, moments: Array) -> Array:
        mean, variance = moments
        return self.nobs * (mean**2 + variance - 1 - np.log(variance))

    def sigma_ratio(self, variance: Array) -> Array:
        """The likelihood ratio of σ alone, from the variance that it gives the shocks."""
        return self.nobs * (variance - 1 - np.log(variance))

    def variance_test(self, sigma: float, alternative: str | None = None) -> Subtest:
        ratio = self.nobs * self.variance / (sigma**2 * self.dt)
        return variance_subtest(ratio, self.nobs - 1, self.nobs, alternative)

    def pivots(self, mu: float, sigma: float) -> dict[str, Subtest]:
        """The t and χ² tests of (μ, σ), which are independent."""
        mean, variance = self.standardized(mu, sigma)
        ratio = float(mean * np.sqrt((self.nobs - 1) / variance))
        df = self.nobs - 1
        of_mean = Subtest(
            pvalue=t_pvalue(ratio, df, None),
            statistic=ratio**2,
            df_num=1,
            df_denom=df,
            nobs=self.nobs,
        )
        return {"mean (F)": of_mean, "variance (chi-square)": self.variance_test(sigma)}

    def sigma_interval(self, alpha: Array | float) -> Array:
        tails = np.array([alpha / 2, 1 - alpha / 2])
        return self.sigma * np.sqrt(self.nobs / special.chdtri(self.nobs - 1, tails))

    def mu_interval(self, alpha: Array | float) -> Array:
        """With `sigma_interval` at alpha / 2, a rectangle of level at most alpha."""
        reach = -special.stdtrit(self.nobs - 1, alpha / 4) * np.sqrt(
            self.variance / (self.nobs - 1)
        )
        return (
            np.array([self.mean - reach, self.mean + reach]) / self.dt
            + self.sigma_interval(alpha / 2) ** 2 / 2
        )

    @property
    def sigma_range(self) -> Interval:
        low, high = np.array(_SIGMA_A_STEP) / np.sqrt(self.dt)
        return min(low, self.sigma / 10), max(high, self.sigma * 10)

    def sigma_space(self) -> Space:
        return focused("sigma", self.sigma, np.sqrt(self.cov[1, 1]), self.sigma_range)


class ReturnsExperiment(BuiltInExperiment):
    """Each statistic needs only the mean and the variance of a replication's shocks."""

    exact_because = "at the true parameters the standardised returns are the shocks"
    same_null_law = True

    def __init__(self, returns: Returns, request: Request) -> None:
        self.returns = returns
        self.request = request
        self.noise_shape = (returns.nobs,)
        self.nobs = returns.nobs
        self.assumptions = request.results.model.assumptions(request)

    def prepare(self, noise: Array) -> Array:
        return np.array([noise.mean(axis=1), noise.var(axis=1)])

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        if not len(self.request.restriction):
            return {}
        return fitted_wald(self.request, alternative if self.signed else None)


class VarianceRatio(ReturnsExperiment):
    """`power` is -1 to test a quantity that falls as σ rises."""

    statistic_name = "variance of returns over its null value"
    alternative = "two-sided"

    def __init__(self, returns: Returns, request: Request, sigma: float, power: int = 1) -> None:
        super().__init__(returns, request)
        self.sigma = sigma
        self.power = power
        if power < 0:
            self.statistic_name += ", inverted"

    def observed(self, theta: Point) -> float:
        return (self.returns.sigma / self.sigma) ** (2 * self.power)

    def simulated(self, theta: Point, noise: Array) -> Array:
        return noise[1] ** self.power


class DriftRatio(ReturnsExperiment):
    """The t ratio of μ. Its law depends on σ, which enters the mean return."""

    statistic_name = "t ratio of the drift"
    alternative = "two-sided"

    def __init__(self, returns: Returns, request: Request, mu: float) -> None:
        super().__init__(returns, request)
        self.mu = mu
        self.sign = np.sign(request.restriction.matrix[0, 0])
        self.space = Box({"sigma": returns.sigma_range}, log=["sigma"])

    def _ratio(self, excess_mean: Array | float, variance: Array | float) -> Array:
        error = np.sqrt((variance + variance**2 / 2) / self.returns.nobs)
        return self.sign * (excess_mean + variance / 2) / error

    def observed(self, theta: Point) -> Array:
        return self._ratio(self.returns.mean - self.mu * self.returns.dt, self.returns.variance)

    def simulated(self, theta: Point, noise: Array) -> Array:
        variance = theta["sigma"] ** 2 * self.returns.dt
        return self._ratio(np.sqrt(variance) * noise[0] - variance / 2, variance * noise[1])

    def observed_fit(self, theta: Point) -> float:
        variance = self.returns.standardized(self.mu, theta["sigma"])[1]
        return float(self.returns.sigma_ratio(variance))

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        return self.simulated(theta, noise), self.returns.sigma_ratio(noise[1])

    def estimate(self) -> Point:
        return {"sigma": self.returns.sigma}

    def admits(self, theta: Point) -> bool:
        return theta["sigma"] > 0

    def near_estimate(self, radius: float) -> Space:
        returns = self.returns
        return wald_set(
            self.estimate(), returns.cov[1:, 1:], radius, {"sigma": returns.sigma_range}
        )


class JointRatio(ReturnsExperiment):
    """The pivotal likelihood ratio of (μ, σ). The nuisance point gives what `fixed` does not."""

    statistic_name = "likelihood ratio of the returns"
    signed = False
    same_null_law = False

    def __init__(self, returns: Returns, request: Request, fixed: Point) -> None:
        super().__init__(returns, request)
        self.fixed = fixed

    def observed(self, theta: Point) -> Array:
        return self.returns.likelihood_ratio(self.returns.standardized(**{**self.fixed, **theta}))

    def simulated(self, theta: Point, noise: Array) -> Array:
        return self.returns.likelihood_ratio(noise)
