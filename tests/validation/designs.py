"""Simulated samples, fitted, for the scenarios."""

import itertools

import numpy as np
from scipy import signal

import mmcmodels as mmc
from examples.poisson import Poisson
from examples.square_root_process import SquareRoot


def skewed(rng, size):
    return (rng.chisquare(2, size) - 2) / 2


def ma_mean(rng, effect, psi, nobs=25, distribution=None):
    noise = (distribution or (lambda r, n: r.standard_normal(n)))(rng, nobs + 1)
    return mmc.MARegression(effect + noise[1:] + psi * noise[:-1], np.ones(nobs)).fit("ols")


def ma_trend(rng, effect, psi, shift=0.0):
    trend = np.linspace(0, 1, 40)
    errors = np.convolve(rng.standard_normal(42), [1, psi[0], psi[1] + shift], "valid")
    return mmc.MARegression(5 + effect * trend + errors, np.vander(trend, 2, True), 2).fit("ols")


def overlapping(rng, effect, psi, nobs):
    """Errors of any MA order, beside a persistent regressor."""
    x = signal.lfilter([1], [1, -0.9], rng.standard_normal(nobs + 50))[50:]
    errors = np.convolve(rng.standard_normal(nobs + len(psi)), [1, *psi], "valid")
    return mmc.MARegression(effect * x + errors, np.vander(x, 2, True), len(psi)).fit("ols")


def ma_variance(rng, effect, psi):
    errors = np.convolve(rng.standard_normal(26), [1, psi], "valid")
    return mmc.MARegression(np.exp(effect) * errors, np.ones(25)).fit("ols")


_SYSTEM = np.random.default_rng(7).standard_normal((5, 20, 2)).cumsum(axis=1) / 2


def system(rng, effect, nuisance):
    correlation, largest = nuisance
    root = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(5))
    errors = rng.standard_normal((20, 5)) @ root.T * np.geomspace(1, largest, 5)
    y = [x @ [1 + effect * (i == 0), 1] + errors[:, i] for i, x in enumerate(_SYSTEM)]
    return mmc.SURE(y, [np.column_stack([np.ones(20), x]) for x in _SYSTEM]).fit("ols")


def system_covariance(nuisance):
    correlation, largest = nuisance
    pairs = itertools.combinations(range(1, 6), 2)
    ratios = enumerate(np.geomspace(1, largest, 5)[1:] ** 2, 2)
    return {f"corr(eq{i}, eq{j})": correlation for i, j in pairs} | {
        f"var(eq{i})/var(eq1)": ratio for i, ratio in ratios
    }


_FACTORS = np.random.default_rng(8).normal(0.2, 1, (20, 3))


def factor_model(rng, effect, nuisance):
    """Five portfolios, of which the first two may be mispriced."""
    correlation, largest = nuisance
    root = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(5))
    errors = rng.standard_normal((20, 5)) @ root.T * np.geomspace(1, largest, 5)
    returns = effect * (np.arange(5) < 2) + _FACTORS.sum(axis=1, keepdims=True) + errors
    return mmc.SURE(returns, np.column_stack([np.ones(20), _FACTORS])).fit("ols")


def autoregression(rng, lag, slope=1.0, top=0.1, nobs=30, is_null=True):
    """With a trend and a random-walk regressor. A far-off start would flatter the power."""
    x = np.cumsum(rng.standard_normal(nobs))
    shocks = 1 + top * np.arange(nobs) + slope * x + rng.standard_normal(nobs)
    shocks[0] = 50 if is_null else shocks[0]
    return mmc.ARTrend(signal.lfilter([1], [1, -lag], shocks), x).fit()


def integrated(rng, effect, phi, trend="ct"):
    noise = rng.standard_normal(50)
    noise[0] /= np.sqrt(1 - phi**2)
    changes = signal.lfilter([1], [1, -phi], noise)
    level = 10 if effect == 0 or trend != "n" else 0
    return mmc.ARTrend(
        level + signal.lfilter([1], [1, effect - 1], changes), order=2, trend=trend
    ).fit()


def from_roots(rng, roots, nobs, order, **options):
    """An autoregression with these inverse roots. All but a unit root start from long ago."""
    stable = [root for root in roots if root != 1]
    noise = rng.standard_normal(3000 + nobs)
    series = signal.lfilter([1], np.poly(stable).real, noise)[-nobs:]
    series = np.cumsum(series) if len(stable) < len(roots) else series
    return mmc.ARTrend(10 + series, order=order, **{"trend": "c", **options}).fit()


def lags_and_regressor(rng, effect, roots, order=4, nobs=100):
    x = np.cumsum(rng.standard_normal(nobs))
    series = signal.lfilter([1], np.poly(roots).real, effect * x + rng.standard_normal(nobs))
    return mmc.ARTrend(series, x, order=order, trend="c").fit()


def lags_of(roots, order):
    lags = -np.poly(roots).real[1:]
    return np.pad(lags, (0, order - len(lags)))


def short_run(roots, order):
    """The coefficients of the lagged differences."""
    lags = lags_of(roots, order)
    return {f"diff.L{j}": -lags[j:].sum() for j in range(1, order)}


def seasonal_roots(period, coefficient):
    """Those of 1 - coefficient·B^period, but for the one at frequency zero."""
    return tuple(coefficient ** (1 / period) * np.exp(2j * np.pi * np.arange(1, period) / period))


def second_lag(rng, effect, lag):
    series = signal.lfilter([1], [1, -lag, -effect], 0.5 + rng.standard_normal(50))
    return mmc.ARTrend(series, order=2).fit()


def ar_errors(rng, slope, rho, is_null=True):
    x, shocks = np.cumsum(rng.standard_normal(30)), rng.standard_normal(30)
    shocks[0] = 10 if is_null else shocks[0]
    y = 2 + slope * x + signal.lfilter([1], [1, -rho], shocks)
    return mmc.ARRegression(y, np.column_stack([np.ones(30), x])).fit()


def conditional_mean(rng, effect, design, slope=1.0):
    if design == "autoregression":
        series = signal.lfilter([1], [1, -0.5], rng.standard_normal(101))
        return mmc.CMR(
            series[1:] + (slope - 0.5) * series[:-1], np.vander(series[:-1], 2, True)
        ).fit()
    x = rng.standard_normal(100)
    errors = np.sqrt(0.5 + 0.5 * x**2) * rng.standard_normal(100)
    return mmc.CMR(1 + slope * x + effect * x**2 + errors, np.vander(x, 2, True)).fit()


def gbm(rng, mu, sigma, dt=0.25, nobs=30, shocks=None):
    shocks = rng.standard_normal(nobs) if shocks is None else shocks
    steps = (mu - sigma**2 / 2) * dt + sigma * np.sqrt(dt) * shocks
    return mmc.GBM(np.exp(np.cumsum(np.append(0, steps))), dt).fit("ml")


def ornstein_uhlenbeck(rng, kappa, mu=1.0, sigma=1.0, nobs=40, dt=0.5, shocks=None):
    lag = np.exp(-kappa * dt)
    shocks = rng.standard_normal(nobs) if shocks is None else shocks
    steps = np.append(2.0, sigma * np.sqrt((1 - lag**2) / (2 * kappa)) * shocks)
    return mmc.OrnsteinUhlenbeck(mu + signal.lfilter([1], [1, -lag], steps), dt)


def square_root(rng, sigma, kappa, nobs=60, dt=0.25, mu=4.0):
    """Exact transitions, from the noncentral χ² distribution."""
    scale, path = sigma**2 * -np.expm1(-kappa * dt) / (4 * kappa), [mu]
    for _ in range(nobs):
        centrality = path[-1] * np.exp(-kappa * dt) / scale
        path.append(scale * rng.noncentral_chisquare(4 * kappa * mu / sigma**2, centrality))
    return SquareRoot(np.array(path), dt, substeps=5)


def true_boundary(sigma, tau=0.25):
    return mmc.AmericanOption(1, 1, 0.03, 0.07, sigma).boundary(tau)


def boundary(rng, sigma, rate=0.03, nobs=60, dt=1 / 52):
    return gbm(rng, -0.04, sigma, dt, nobs).american_option(rate, 0.07, maturities=[0.25])


def exercises(rng, effect, noise):
    tau, contracts = np.repeat([0.02, 0.06, 0.15, 0.3], 6), rng.integers(1, 20, 24)
    moneyness = true_boundary(0.2, tau) + effect + noise * rng.standard_normal(24)
    return boundary(rng, 0.2), {"exercises": mmc.ExerciseBoundary(moneyness, tau, contracts)}


LEVERAGE = np.vander(np.random.default_rng(3).lognormal(0, 1.2, 15), 2, True)


def counts(rng, effect, intercept):
    x = np.linspace(-1, 1, 15)
    return Poisson(rng.poisson(np.exp(intercept + effect * x)), np.vander(x, 2, True)).fit()


def shocks_of(rng, effect, nobs=30):
    """Normal, or lognormal with this shape."""
    noise = rng.standard_normal(nobs)
    return np.expm1(effect * noise) / effect if effect else noise
