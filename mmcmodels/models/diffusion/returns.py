"""The log returns of a geometric Brownian motion: their moments, pivots and exact intervals."""

import numpy as np
from scipy import special

from mmcmodels.core.types import Alternative, Array, Interval
from mmcmodels.engine.spaces import Space
from mmcmodels.engine.standardized import StandardizedCoordinates
from mmcmodels.induced.combine import Subtest, t_pvalue, tail_pvalue

_SIGMA_A_STEP = (
    1e-5,
    30.0,
)  # the distribution of the drift's t ratio has all but settled at both ends
PIVOTS = "the mean and the variance of normal returns have t and χ² distributions"


def variance_subtest(
    ratio: float, df: int, nobs: int, alternative: Alternative | None = None
) -> Subtest:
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

    def variance_test(self, sigma: float, alternative: Alternative | None = None) -> Subtest:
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
        near = StandardizedCoordinates({"sigma": self.sigma}, self.cov[1:, 1:])
        return near.between(*self.sigma_range)
