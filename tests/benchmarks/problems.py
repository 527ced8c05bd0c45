"""The work that is timed. Each builder returns a function that does it once."""

import numpy as np
import pandas as pd
from scipy import signal

import mmcmodels as mmc
from tests import datasets


def trend_with_ma_errors(order, nobs=100, seed=0):
    noise = np.random.default_rng(seed).standard_normal(nobs + order)
    trend = np.arange(1.0, nobs + 1)
    y = 7 * nobs**-1.5 * trend + np.convolve(noise, [1, 0.5, 0.3][: order + 1], "valid")
    return y, np.column_stack([np.ones(nobs), trend])


def ma_test(order, nobs=100, nsim=999, method="mmc_test", **options):
    test = getattr(mmc.MARegression(*trend_with_ma_errors(order, nobs), order).fit(), method)
    return lambda: test("x1 = 0", nsim=nsim, rng=0, progress=False, **options)


def integrated_series(nobs=100, seed=0):
    noise = np.random.default_rng(seed).standard_normal(nobs + 1)
    return np.cumsum(noise[1:] + 0.4 * noise[:-1])


def adf_test(nobs=100, nsim=999):
    res = mmc.ARTrend(integrated_series(nobs), order=2).fit()
    return lambda: res.mmc_test("unit_root", nsim=nsim, rng=0, progress=False)


def two_samples(seed=0):
    noise = np.random.default_rng(seed).standard_normal(40)
    return np.concatenate([0.8 + noise[:15], 2 * noise[15:]])


def welch(x):
    a, b = x[..., :15], x[..., 15:]
    spread = np.sqrt(a.var(axis=-1, ddof=1) / 15 + b.var(axis=-1, ddof=1) / 25)
    return (a.mean(axis=-1) - b.mean(axis=-1)) / spread


def welch_test(seed=0, nuisance=None, **options):
    return mmc.mmc_test(
        two_samples(seed),
        welch,
        lambda rng, size: rng.standard_normal((size, 40)),
        lambda theta, noise: noise * np.repeat([1, theta["ratio"]], [15, 25]),
        nuisance or mmc.Box({"ratio": (0.01, 100)}, log=["ratio"]),
        alternative="absolute",
        vectorized=True,
        rng=seed,
        progress=False,
        **options,
    )


def regression(nobs=100):
    rng = np.random.default_rng(0)
    return rng.standard_normal(nobs), np.column_stack([np.ones(nobs), rng.random((nobs, 2))])


def jarque_bera_test(nobs=100, nsim=9999):
    res = mmc.OLS(*regression(nobs)).fit()
    return lambda: res.mc_test("normality", nsim=nsim, rng=0, progress=False)


def sure_test(method, nobs=20, nsim=999):
    firms = datasets.firms()
    if nobs != 20:
        rng = np.random.default_rng(0)
        firms = firms.loc[firms.index.repeat(nobs // 20)].reset_index(drop=True)
        firms = firms.assign(year=firms.groupby("firm").cumcount())
        firms["invest"] *= rng.lognormal(0, 0.1, len(firms))
    res = mmc.SURE.from_formula("invest ~ value + capital", firms, groups="firm", time="year").fit()
    test, hypothesis = getattr(res, method), res.equal_across("value")
    return lambda: test(hypothesis, nsim=nsim, rng=0, progress=False)


def system_covariance(equations):
    return 0.5 + 0.5 * np.eye(equations)


def system(seed, equations, gap=0.0, nobs=20):
    """The slopes of x run from 1 - gap to 1 + gap."""
    rng = np.random.default_rng(seed)
    shape = (nobs, equations)
    x, z = rng.standard_normal((2, *shape)) + rng.standard_normal((2, nobs, 1))
    errors = rng.standard_normal(shape) @ np.linalg.cholesky(system_covariance(equations)).T
    y = x * (1 + gap * np.linspace(-1, 1, equations)) + z + errors
    year, unit = np.indices(shape)
    columns = {"y": y, "x": x, "z": z, "year": year, "unit": unit}
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return mmc.SURE.from_formula("y ~ x + z", frame, groups="unit", time="year").fit()


ROOTS = (0.8, 0.4)


def dynamic_regression(seed, order, nobs, slope=0.0):
    x, noise = np.random.default_rng(seed).standard_normal((2, nobs))
    y = signal.lfilter([1], np.poly(ROOTS), slope * x + noise)
    return mmc.ARTrend(y, x, order=order, trend="c").fit()


def cmr_test(nobs, conditions=1, nsim=999):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(nobs), rng.standard_normal((nobs, conditions))])
    res = mmc.CMR(x.sum(axis=1) + rng.standard_normal(nobs), x).fit()
    return lambda: res.mc_test(nsim=nsim, rng=0, progress=False)


def gbm_test(nobs, nsim=999):
    prices = np.exp(np.cumsum(0.01 * np.random.default_rng(0).standard_normal(nobs)))
    res = mmc.GBM(prices, dt=1 / 252).fit(method="ml")
    return lambda: res.mc_test(nsim=nsim, rng=0, progress=False)


def contracts(count=1000, seed=0):
    rng = np.random.default_rng(seed)
    return {
        "spot": rng.uniform(70, 140, count),
        "days": rng.integers(5, 1826, count),
        "rate": rng.uniform(0.005, 0.1, count),
        "dividend": rng.uniform(0.005, 0.1, count),
        "sigma": rng.uniform(0.1, 0.6, count),
        "kind": rng.choice(["call", "put"], count),
    }


def american_prices(spot, days, rate, dividend, sigma, kind):
    return mmc.AmericanOption(100, days / 365, rate, dividend, sigma, kind).price(spot)
