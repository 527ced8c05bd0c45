"""Tests on an estimated exercise boundary: of its value, and of whether exercises lie on it."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import interpolate, optimize, special

from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.linalg import span, sum_squares
from mmcmodels.core.memo import at_last_point
from mmcmodels.core.types import Array, Point
from mmcmodels.engine.spaces import Box, Mapped, Space, wald_set
from mmcmodels.engine.standardized import StandardizedCoordinates
from mmcmodels.induced.combine import Subtest
from mmcmodels.models.boundary.bands import Uncertainty
from mmcmodels.models.boundary.terms import OptionTerms
from mmcmodels.models.diffusion.experiments import Tested
from mmcmodels.models.diffusion.gbm_experiments import JointRatio, ReturnsExperiment
from mmcmodels.models.diffusion.returns import Returns

_REACH = 12.0  # standard errors of the prices' estimates

# The shocks' means and variances, and whether each record's sign is flipped.
Drawn: TypeAlias = tuple[Array, Array, Array]
Prepared: TypeAlias = tuple[Array, Array]  # the two moments together, and the signs


def _bisect(rises: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """Where an increasing function crosses zero, for many brackets at once."""
    for _ in range(steps):
        middle = (low + high) / 2
        above = rises(middle) > 0
        low = np.where(above, low, middle)
        high = np.where(above, middle, high)
    return (low + high) / 2


def sigma_for(terms: OptionTerms, returns: Returns, tau: float, value: float) -> float:
    """With given rates the boundary moves away from the strike as σ rises."""

    def excess(log_sigma: float) -> float:
        return terms.side * (float(terms.boundary(0.0, np.exp(log_sigma), tau)) - value)

    low, high = np.log(returns.sigma) + np.array([-12.0, 4.0])
    if excess(low) >= 0:
        return float(np.exp(low))
    if excess(high) <= 0:
        return float(np.exp(high))
    return float(np.exp(optimize.brentq(excess, low, high, xtol=1e-10)))


class LevelCurve:
    """The (μ, σ) that give the boundary one value at an implied rate.

    The boundary is monotone in both, so each line along their common gradient meets the curve once.
    The lines are numbered by their distance across that gradient.
    """

    def __init__(self, terms: OptionTerms, returns: Returns, tau: float, value: float) -> None:
        self.data = returns
        self.side = terms.side
        self.errors = np.sqrt(np.diag(self.data.cov)) / [1, self.data.sigma]

        def excess(along: Array) -> Array:
            mu, sigma = self._params(nodes, along)
            return terms.boundary(mu, sigma, tau) - value

        nodes = np.linspace(-_REACH, _REACH, 33)
        reach = np.full(len(nodes), 4 * _REACH)
        self._along = interpolate.PchipInterpolator(nodes, _bisect(excess, -reach, reach, 22))
        self._across = np.linspace(-_REACH, _REACH, 4801)
        self._points = self._params(self._across, self._along(self._across))
        self._ratios = self.data.likelihood_ratio(self.data.standardized(*self._points))
        self.space = self.within(np.inf)
        self.likeliest = self.space.named(self._points[:, self._ratios.argmin()])

    def _params(self, across: Array, along: Array) -> Array:
        log_sigma = np.clip(self.side * self.errors[1] * (along - across), -12, 4)
        mu = self.data.mu + self.errors[0] * (along + across)
        return np.array([mu, self.data.sigma * np.exp(log_sigma)])

    def _point(self, across: Array) -> Array:
        return self._params(across[0], self._along(across[0]))

    def _across_of(self, point: Array) -> Array:
        shifts = [point[0] - self.data.mu, self.side * np.log(point[1] / self.data.sigma)]
        of_mu, of_sigma = shifts / self.errors
        return np.array([(of_mu - of_sigma) / 2])

    def within(self, radius: float) -> Space:
        """The part whose likelihood ratio is within radius² of the least."""
        kept = np.flatnonzero(self._ratios <= self._ratios.min() + radius**2)
        part = slice(max(kept[0] - 1, 0), kept[-1] + 2)
        bounds = {
            name: (row.min(), row.max())
            for name, row in zip(("mu", "sigma"), self._points[:, part], strict=True)
        }
        reach = min(radius, _REACH)
        label = f"the mu and sigma that give this boundary, out to {reach:.3g} standard errors"
        line = Box({"across": (self._across[part][0], self._across[part][-1])})
        return Mapped(line, self._point, self._across_of, bounds, label)


class OnLevelCurve(JointRatio):
    """The statistic already measures the fit of the point, so it serves for both stages."""

    def __init__(self, tested: Tested, curve: LevelCurve) -> None:
        super().__init__(curve.data, tested, {})
        self.curve = curve
        self.space = curve.space

    def observed_fit(self, theta: Point) -> float:
        return float(self.observed(theta))

    def simulated_with_fit(self, theta: Point, noise: Array) -> tuple[Array, Array]:
        ratios = self.simulated(theta, noise)
        return ratios, ratios

    def estimate(self) -> Point:
        return self.curve.likeliest

    def near_estimate(self, radius: float) -> Space:
        return self.curve.within(radius)


class Gaps(ReturnsExperiment):
    """The returns' likelihood ratio plus a score statistic of the weighted gaps from the boundary.

    At the true parameters the gaps' signs are coin flips, whatever their variances, so the two
    terms can be simulated exactly. The first term is also the fit statistic.
    """

    statistic_name = "weighted gap plus the returns' likelihood ratio"
    signed = False
    same_null_law = False

    def __init__(
        self, terms: OptionTerms, returns: Returns, records: pd.DataFrame, tested: Tested
    ) -> None:
        super().__init__(returns, tested)
        self.terms = terms
        self.assumptions += ("the records' errors are independent and symmetric about zero",)
        tau, self.moneyness, self.weights = records.to_numpy().T
        self.maturities, self.group = np.unique(tau, return_inverse=True)
        self.shapes = self.weights[:, None] * np.vander(np.sqrt(tau), 2)  # a level and a slope
        self.noise_shape = None  # signs are drawn too, so the distribution of the shocks is fixed
        self.names = ["mu", "sigma"] if terms.is_implied else ["sigma"]
        self._fit()

    def _gaps(self, mu: float, sigma: float) -> Array:
        curve = self.terms.boundary_along(mu, sigma, self.maturities) / self.terms.strike
        return self.moneyness - np.minimum(curve, 1e6)[self.group]

    def _params(self, theta: Point) -> tuple[float, float]:
        return theta.get("mu", self.returns.mu), theta["sigma"]

    def _fit(self) -> None:
        """Least squares on prices and records together, where the p-value peaks."""
        data = self.returns
        chosen = slice(2 - len(self.names), None)
        centre = np.array([data.mu, data.sigma])[chosen]
        errors = np.sqrt(np.diag(data.cov))[chosen]
        roots = np.sqrt(self.weights)

        def gaps(z: Array) -> Array:
            return roots * self._gaps(
                *self._params(dict(zip(self.names, centre + errors * z, strict=True)))
            )

        z = np.zeros(len(centre))
        lowest = np.maximum(
            -_REACH, np.where(np.array(self.names) == "sigma", -0.95 * centre / errors, -np.inf)
        )
        for _ in range(3):  # the records' variance is estimated in turn
            scale = max(np.sqrt(np.mean(gaps(z) ** 2)), 1e-9)
            fit = optimize.least_squares(
                lambda v, scale=scale: np.append(gaps(v) / scale, v),
                z,
                "3-point",
                (lowest, _REACH),
                max_nfev=15,
            )
            z = fit.x
        self._start = dict(zip(self.names, (centre + errors * z).tolist(), strict=True))
        cov = np.linalg.inv(fit.jac.T @ fit.jac)
        reach = _REACH / np.sqrt(np.linalg.eigvalsh(cov)[0])

        def is_near(theta: Point) -> bool:
            distances = abs([theta[name] for name in self.names] - centre) / errors
            return distances.max() <= _REACH + 1e-6 and theta["sigma"] > 0.01 * data.sigma

        # Fine near the joint fit, but wide enough for whatever the prices alone allow.
        label = f"{' and '.join(self.names)} within {_REACH:g} standard errors of the estimate"
        self._cov = cov * np.outer(errors, errors)
        wide = StandardizedCoordinates(self._start, self._cov).whole(reach, even=1)
        self.space = wide.where(is_near, label)

    def draw(self, rng: np.random.Generator, size: int) -> Drawn:
        nobs = self.returns.nobs
        mean = rng.standard_normal(size) / np.sqrt(nobs)
        variance = rng.chisquare(nobs - 1, size) / nobs
        return mean, variance, rng.random((size, len(self.group))) < 0.5

    def prepare(self, noise: Drawn) -> Prepared:  # type: ignore[override]
        return np.array(noise[:2]), np.where(noise[2], -1.0, 1.0)

    def _of_prices(self, moments: Array) -> Array:
        if self.terms.is_implied:
            return self.returns.likelihood_ratio(moments)
        return self.returns.sigma_ratio(moments[1])

    @at_last_point
    def _scores(self, theta: Point) -> Array:
        return span(self.shapes * self._gaps(*self._params(theta))[:, None])

    def _statistic(self, theta: Point, moments: Array, signs: Array) -> Array:
        return self._of_prices(moments) + sum_squares(signs @ self._scores(theta))

    def observed(self, theta: Point) -> Array:
        return self._statistic(
            theta, self.returns.standardized(*self._params(theta)), np.ones(len(self.group))
        )

    def simulated(self, theta: Point, noise: Prepared) -> Array:
        return self._statistic(theta, *noise)

    def observed_fit(self, theta: Point) -> float:
        return float(self._of_prices(self.returns.standardized(*self._params(theta))))

    def simulated_with_fit(self, theta: Point, noise: Prepared) -> tuple[Array, Array]:
        return self.simulated(theta, noise), self._of_prices(noise[0])

    def estimate(self) -> Point:
        return self._start

    def admits(self, theta: Point) -> bool:
        return theta["sigma"] > 0

    def near_estimate(self, radius: float) -> Space:
        within = {"mu": (-np.inf, np.inf), "sigma": (0.01 * self.returns.sigma, np.inf)}
        return wald_set(self._start, self._cov, radius, within)

    def asymptotic(self, alternative: str) -> dict[str, tuple[float, float]]:
        value = float(self.observed(self._start))
        return {"Chi-square": (value, float(special.chdtrc(min(len(self.maturities), 2), value)))}


def by_maturity(uncertainty: Uncertainty, records: pd.DataFrame) -> dict[str, Subtest]:
    """At each maturity, the level at which the interval for mean S/K parts from the exact band."""
    terms = uncertainty.terms
    groups = records.groupby("tau").moneyness
    table = groups.agg(["mean", "sem", "size"]).query("sem > 0")
    if table.empty:
        raise NotAvailableError("It needs a maturity with two or more different records.")
    tau = table.index.to_numpy()
    mean, error, count = table.to_numpy().T

    def distance(log_level: Array) -> Array:
        level = np.exp(log_level) / 2  # half for the band, half for the interval
        low, high = (
            uncertainty.extremes(lambda mu, sigma: terms.boundary(mu, sigma, tau), level)
            / terms.strike
        )
        return np.maximum(low - mean, mean - high) + special.stdtrit(count - 1, level / 2) * error

    pvalues = np.exp(_bisect(distance, np.full(len(tau), -30.0), np.zeros(len(tau)), 20))
    pvalues[distance(np.zeros(len(tau))) <= 0] = 1.0
    return {
        f"tau = {t:.6g}": Subtest(pvalue=p, statistic=m, df_denom=n - 1, nobs=int(n))
        for t, p, m, n in zip(tau, pvalues, mean, count, strict=True)
    }
