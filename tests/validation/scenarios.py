"""Designs for checking level and power. The test suite runs them too, with fewer samples.

A scenario's `fit(rng, effect, nuisance)` simulates and fits. The null holds at an effect of zero.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import signal

import mmcmodels as mmc
from examples.poisson import Poisson
from examples.square_root_process import SquareRoot

METHODS = ("asymptotic", "mc", "mmc", "induced")


@dataclass
class Scenario:
    """Power is taken at the first of `nuisances`. `options` go to the simulated tests."""

    name: str
    fit: Callable
    hypothesis: object
    nuisances: list
    effect: float
    methods: tuple = METHODS
    options: dict = field(default_factory=dict)
    samples: int = 2000

    def _generate(self, rng, effect, case):
        nuisance = self.nuisances[case]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No parameter values match")
            fitted = self.fit(rng, effect, nuisance)
        res, more = fitted if isinstance(fitted, tuple) else (fitted, {})
        hypothesis = self.hypothesis(nuisance) if callable(self.hypothesis) else self.hypothesis
        return res, hypothesis, {**self.options, **more}

    def run(self, method, sample, rng, stop_above=0.05):
        res, hypothesis, options = sample
        options = {"nsim": 199, "rng": rng, "progress": False, **options}
        budget = options.pop("max_evals", None)
        if method == "mmc":
            return res.mmc_test(hypothesis, stop_above=stop_above, max_evals=budget, **options)
        if method == "induced":
            options.pop("statistic", None)
            return res.induced_test(hypothesis, **options)
        if method == "asymptotic":
            return res.mc_test(hypothesis, **options | {"nsim": 1}).pvalue_asymptotic
        return res.mc_test(hypothesis, **options)

    def rates(self, effect, cases, nrep, n_jobs=1, methods=None):
        """Rejection rates at 5%: one row a nuisance value, one column a method."""
        tests = {
            m: lambda sample, rng, m=m: self.run(m, sample, rng) for m in methods or self.methods
        }
        grid = {"effect": [effect], "case": list(cases)}
        study = mmc.power_study(
            self._generate, tests, grid=grid, nrep=nrep, rng=1, n_jobs=n_jobs, progress=False
        )
        return study.table.pivot(index="case", columns="test", values="rate")

    def validities(self):
        sample = self._generate(np.random.default_rng(0), self.effect, 0)
        tests = {m: self.run(m, sample, 0, None) for m in self.methods}
        return {m: getattr(test, "validity", "asymptotic") for m, test in tests.items()}


def skewed(rng, size):
    return (rng.chisquare(2, size) - 2) / 2


def ma_mean(rng, effect, psi, nobs=25, law=None):
    noise = (law or (lambda r, n: r.standard_normal(n)))(rng, nobs + 1)
    return mmc.MARegression(effect + noise[1:] + psi * noise[:-1], np.ones(nobs)).fit("ols")


def ma_trend(rng, effect, psi, shift=0.0):
    trend = np.linspace(0, 1, 40)
    errors = np.convolve(rng.standard_normal(42), [1, psi[0], psi[1] + shift], "valid")
    return mmc.MARegression(5 + effect * trend + errors, np.vander(trend, 2, True), 2).fit("ols")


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


def autoregression(rng, lag, slope=1.0, top=0.1, nobs=30):
    """With a far-off start, a trend and a random-walk regressor."""
    x = np.cumsum(rng.standard_normal(nobs))
    shocks = 1 + top * np.arange(nobs) + slope * x + rng.standard_normal(nobs)
    shocks[0] = 50
    return mmc.ARTrend(signal.lfilter([1], [1, -lag], shocks), x).fit()


def integrated(rng, effect, phi, trend="ct"):
    noise = rng.standard_normal(50)
    noise[0] /= np.sqrt(1 - phi**2)
    changes = signal.lfilter([1], [1, -phi], noise)
    level = 10 if effect == 0 or trend != "n" else 0
    return mmc.ARTrend(
        level + signal.lfilter([1], [1, effect - 1], changes), order=2, trend=trend
    ).fit()


def second_lag(rng, effect, lag):
    series = signal.lfilter([1], [1, -lag, -effect], 0.5 + rng.standard_normal(50))
    return mmc.ARTrend(series, order=2).fit()


def ar_errors(rng, slope, rho):
    x, shocks = np.cumsum(rng.standard_normal(30)), rng.standard_normal(30)
    shocks[0] = 10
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
    """Exact transitions, from the noncentral χ² law."""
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


_LEVERAGE = np.vander(np.random.default_rng(3).lognormal(0, 1.2, 15), 2, True)


def counts(rng, effect, intercept):
    x = np.linspace(-1, 1, 15)
    return Poisson(rng.poisson(np.exp(intercept + effect * x)), np.vander(x, 2, True)).fit()


def _shocks(rng, effect, nobs=30):
    noise = rng.standard_normal(nobs)
    return np.exp(noise) if effect else noise


_LAGS = [0.5, 0, 0.95, 1, 1.05]
_PSIS = [0, -1, -0.5, 0.5, 1, 2]
_PAIRS = [(0.5, 0.3), (-2, 1), (0, -1), (1.8, 0.9)]
_NO_INDUCED = METHODS[:3]
_SIMULATED = METHODS[1:]

SCENARIOS = [
    Scenario("MA(1): mean, T = 25", ma_mean, "const = 0", _PSIS, 0.8),
    Scenario(
        "MA(1): mean, by GLS",
        ma_mean,
        "const = 0",
        _PSIS,
        1.2,
        _NO_INDUCED,
        {"statistic": "gls"},
        500,
    ),
    Scenario(
        "MA(1): mean, by LR",
        ma_mean,
        "const = 0",
        _PSIS,
        1.2,
        _NO_INDUCED,
        {"statistic": "lr"},
        500,
    ),
    Scenario(
        "MA(1): mean, one-sided, skewed errors",
        lambda rng, effect, psi: ma_mean(rng, effect, psi, law=skewed),
        "const = 0",
        [0, -3.3, -1, 1],
        -1.0,
        _NO_INDUCED,
        {"errors": skewed, "alternative": "less"},
        samples=1000,
    ),
    Scenario(
        "MA(1): variance", ma_variance, "sigma2 = 1", [0, -1, 1], 0.5, ("mc", "mmc"), samples=500
    ),
    Scenario("MA(2): trend, T = 40", ma_trend, "x1 = 0", _PAIRS, 4.0, samples=500),
    Scenario(
        "MA(2): both MA terms",
        lambda rng, effect, psi: ma_trend(rng, 0, psi, effect),
        lambda psi: f"ma.L1 = {psi[0]}, ma.L2 = {psi[1]}",
        _PAIRS[:2],
        -0.7,
        _NO_INDUCED,
        {"nsim": 39},
        samples=200,
    ),
    Scenario(
        "SURE: equal slopes, 5 equations, T = 20",
        system,
        " = ".join(f"eq{i}_x1" for i in range(1, 6)),
        [(0.9, 3), (0.9, 10), (0.98, 100), (0, 1)],
        2.0,
        options={"nsim": 99},
        samples=500,
    ),
    Scenario(
        "SURE: independence",
        lambda rng, effect, largest: system(rng, 0, (effect, largest)),
        "independence",
        [10],
        0.5,
        options={"nsim": 399},
        samples=1000,
    ),
    Scenario(
        "AR(1): lag, T = 30",
        lambda rng, effect, lag: autoregression(rng, lag - effect),
        lambda lag: f"ar.L1 = {lag}",
        _LAGS,
        0.4,
    ),
    Scenario(
        "AR(1): regressor",
        lambda rng, effect, lag: autoregression(rng, lag, effect),
        "x1 = 0",
        _LAGS,
        1.0,
        samples=500,
    ),
    Scenario(
        "AR(1): unit root, with a regressor",
        lambda rng, effect, slope: autoregression(rng, 1 - effect, slope, 0),
        "unit_root",
        [0.2, 0, 3],
        0.5,
        samples=1000,
    ),
    Scenario(
        "AR(2): unit root, T = 50", integrated, "unit_root", [0, -0.9, 0.9, 0.99], 0.7, samples=1000
    ),
    Scenario(
        "AR(2): unit root, no constant",
        lambda *args: integrated(*args, trend="n"),
        "unit_root",
        [0, 0.9],
        0.7,
        samples=500,
    ),
    Scenario("AR(2): order", second_lag, "order", [0.5, 0, 1, 1.05], -0.6, samples=500),
    Scenario(
        "AR(1) errors: slope, T = 30", ar_errors, "x1 = 0", [0.5, 0, 0.95, 1], 1.2, samples=500
    ),
    Scenario(
        "AR(1) errors: autocorrelation",
        lambda rng, effect, rho: ar_errors(rng, 1, rho - effect),
        lambda rho: f"ar.L1 = {rho}",
        [0.5, 0, 1],
        0.7,
    ),
    Scenario(
        "AR(1) errors: unit root",
        lambda rng, effect, _: ar_errors(rng, 1, 1 - effect),
        "unit_root",
        ["none"],
        0.7,
        _SIMULATED,
        samples=1000,
    ),
    Scenario(
        "CMR: specification, n = 100",
        conditional_mean,
        "specification",
        ["heteroskedastic", "autoregression"],
        0.5,
        _SIMULATED,
    ),
    Scenario(
        "CMR: slope",
        lambda rng, effect, design: conditional_mean(rng, 0, design, 1 + effect),
        "x1 = 1",
        ["heteroskedastic", "autoregression"],
        0.5,
        samples=1000,
    ),
    Scenario(
        "GBM: volatility, 30 steps",
        lambda rng, effect, mu: gbm(rng, mu, 0.2 + effect),
        "sigma = 0.2",
        [0.05, 5],
        0.1,
    ),
    Scenario(
        "GBM: drift",
        lambda rng, effect, sigma: gbm(rng, effect, sigma),
        "mu = 0",
        [0.2, 2, 8],
        0.25,
        samples=1000,
    ),
    Scenario(
        "GBM: drift and volatility",
        lambda rng, effect, _: gbm(rng, effect, 0.2),
        "mu = 0, sigma = 0.2",
        ["none"],
        0.25,
    ),
    Scenario(
        "GBM: specification",
        lambda rng, effect, sigma: gbm(rng, 0, sigma, shocks=_shocks(rng, effect)),
        "specification",
        [0.2],
        1,
        _SIMULATED,
    ),
    Scenario(
        "Ornstein-Uhlenbeck: kappa, 40 steps",
        lambda rng, effect, kappa: ornstein_uhlenbeck(rng, kappa + effect).fit(rng=rng),
        lambda kappa: f"kappa = {kappa}",
        [0.3, 0.02],
        3.0,
    ),
    Scenario(
        "Ornstein-Uhlenbeck: mean",
        lambda rng, effect, kappa: ornstein_uhlenbeck(rng, kappa, 1 + effect).fit(rng=rng),
        "mu = 1",
        [2, 0.02],
        1.0,
        samples=500,
    ),
    Scenario(
        "Ornstein-Uhlenbeck: volatility",
        lambda rng, effect, kappa: ornstein_uhlenbeck(rng, kappa, sigma=1 + effect).fit(rng=rng),
        "sigma = 1",
        [0.3, 2],
        0.7,
        samples=500,
    ),
    Scenario(
        "Ornstein-Uhlenbeck: specification",
        lambda rng, effect, kappa: ornstein_uhlenbeck(
            rng, kappa, shocks=_shocks(rng, effect, 40)
        ).fit("euler"),
        "specification",
        [1, 0.02],
        1,
        _SIMULATED,
        samples=200,
    ),
    Scenario(
        "Square-root process: volatility, 60 steps",
        lambda rng, effect, kappa: square_root(rng, 0.5 + effect, kappa).fit(rng=rng),
        "sigma = 0.5",
        [1.0, 3.0],
        0.3,
        options={"nsim": 39},
        samples=100,
    ),
    Scenario(
        "Boundary: value, given rate",
        lambda rng, effect, sigma: boundary(rng, sigma + effect),
        lambda sigma: f"boundary(0.25) = {true_boundary(sigma)}",
        [0.2, 0.6],
        0.08,
        samples=500,
    ),
    Scenario(
        "Boundary: value, implied rate",
        lambda rng, effect, sigma: boundary(rng, sigma + effect, "implied", 500, 0.25),
        lambda sigma: f"boundary(0.25) = {true_boundary(sigma)}",
        [0.2],
        0.08,
        samples=150,
    ),
    Scenario("Boundary: exercises", exercises, "exercises", [0.01, 0.0005], 0.08, samples=150),
    Scenario(
        "OLS: slope, skewed errors, n = 15",
        lambda rng, effect, _: mmc.OLS(_LEVERAGE @ [1, effect] + skewed(rng, 15), _LEVERAGE).fit(),
        "x1 = 0",
        ["none"],
        0.3,
        options={"errors": skewed, "alternative": "greater"},
    ),
    Scenario(
        "OLS: all diagnostics, n = 30",
        lambda rng, effect, _: mmc.OLS(
            _shocks(rng, effect), np.vander(np.arange(30.0), 2, True)
        ).fit(),
        "specification",
        ["none"],
        1,
        _SIMULATED,
        {"nsim": 499},
        samples=1000,
    ),
    Scenario(
        "Poisson (a user's model): slope, n = 15",
        counts,
        "x1 = 0",
        [1.0, 0.0],
        1.0,
        options={"nsim": 39, "max_evals": 20},
        samples=500,
    ),
]
