"""Scenarios with errors of unknown distribution, and with instruments."""

import numpy as np
from scipy import signal

import mmcmodels as mmc
from tests.validation.designs import skewed
from tests.validation.scenario import METHODS, Scenario

_FIXED = np.random.default_rng(17)
_X = np.column_stack([np.ones(100), _FIXED.standard_normal((100, 5))])
_LEVERED = np.column_stack([np.ones(30), np.exp(1.3 * _FIXED.standard_normal((30, 2)))])
_INSTRUMENTS = _FIXED.standard_normal((20, 3))
_SIMULATED = METHODS[:3]
_SYMMETRIC = {"errors": "symmetric"}
_EXCHANGEABLE = {"errors": "exchangeable"}


def garch(rng, shape):
    shocks = rng.standard_normal(shape)
    variance = 1.0
    for t in range(len(shocks)):
        shocks[t] *= np.sqrt(variance)
        variance = 0.05 + 0.4 * shocks[t] ** 2 + 0.55 * variance
    return shocks


def errors_of(rng, kind, driver):
    """Symmetric, with a spread that follows `driver`, one value a row."""
    rows = len(driver)
    if kind == "garch":
        return garch(rng, rows)
    spread = 0.3 + abs(driver)
    if kind == "thousandfold":
        spread = np.sqrt(np.geomspace(0.01, 10, rows))[np.argsort(np.argsort(abs(driver)))]
    return spread * (rng.standard_cauchy(rows) if kind == "cauchy" else rng.standard_normal(rows))


def regression(rng, effect, kind, rows=30, columns=2):
    x = _LEVERED if kind == "leverage" else _X[:rows, : columns + 1]
    errors = skewed(rng, rows) if kind == "skewed" else errors_of(rng, kind, x[:, 1])
    return mmc.OLS(effect * x[:, 1] + errors, x).fit()


def _cluster_design(count, columns):
    rng = np.random.default_rng(count)
    groups = np.repeat(np.arange(count), np.geomspace(6, 40, count).round().astype(int))
    x = rng.standard_normal((count, columns))[groups] + rng.standard_normal((len(groups), columns))
    return np.column_stack([np.ones(len(x)), x]), groups


_CLUSTERS = {20: _cluster_design(20, 4), 10: _cluster_design(10, 2)}


def clustered(rng, effect, kind, count):
    x, groups = _CLUSTERS[count]
    errors = 0.6 * rng.standard_normal(count)[groups] + 0.8 * rng.standard_normal(len(x))
    if kind == "slopes":  # the largest clusters have the wildest slopes
        errors += x[:, 1] * (np.geomspace(0.03, 1, count) * rng.standard_normal(count))[groups]
    return mmc.OLS(effect * x[:, 1] + errors, x, groups=groups).fit()


def autocorrelated(rng, effect, kind):
    errors = errors_of(rng, kind, np.linspace(0, 3, 40))
    return mmc.OLS(signal.lfilter([1], [1, -effect], errors), _X[:40, :2]).fit()


def drifting(rng, effect, kind):
    """The variance falls, which misleads the Dickey-Fuller table most."""
    shocks = errors_of(rng, kind, np.linspace(3, 0, 60))
    return mmc.ARTrend(
        signal.lfilter([1], np.poly([1 - effect, 0.4]), shocks), order=2, trend="c"
    ).fit()


def portfolios(rng, effect, kind):
    x = _X[:30, :2] + [0, 0.5]
    common = errors_of(rng, kind, x[:, 1])[:, None]
    errors = common * rng.uniform(0.2, 1.8, (30, 4)) * rng.choice([-1, 1, 1], (30, 4))
    return mmc.SURE(effect * np.array([1, -1, 0, 0]) + errors, x).fit("ols")


def returns(rng, effect, df):
    steps = signal.lfilter([1], [1, -effect], rng.standard_t(df, 60))
    return mmc.GBM(np.exp(np.cumsum(steps) / 500), dt=1 / 252).fit("ml")


def instrumented(rng, effect, nuisance):
    strength, kind = nuisance
    z = _INSTRUMENTS
    errors = rng.standard_normal(20) if kind == "normal" else errors_of(rng, kind, z[:, 0])
    w = strength * z[:, 0] + 0.95 * errors + 0.3 * rng.standard_normal(20)
    return mmc.IV(effect * w + errors, np.ones(20), w, z).fit()


def _zeros(*names):
    return lambda nuisance: dict.fromkeys(names, 0.0)


def _slope(name, fit, kinds, effect, untested, options=_SYMMETRIC, samples=20):
    truth = _zeros(*untested) if untested else None
    return Scenario(name, fit, "x1 = 0", kinds, effect, _SIMULATED, options, samples, truth)


SCENARIOS = [
    _slope(
        "OLS, symmetric errors: slope, n = 30",
        regression,
        ["heteroskedastic", "cauchy", "thousandfold", "leverage", "garch"],
        1.5,
        ["const", "x2"],
    ),
    _slope(
        "OLS, symmetric errors: five regressors, n = 100",
        lambda rng, effect, kind: regression(rng, effect, kind, 100, 5),
        ["heteroskedastic", "cauchy"],
        0.75,
        ["const", "x2", "x3", "x4", "x5"],
    ),
    _slope(
        "OLS, exchangeable errors: slope, n = 30",
        lambda rng, effect, kind: regression(rng, effect, kind, 30, 3),
        ["skewed"],
        0.6,
        ["x2", "x3"],
        _EXCHANGEABLE,
    ),
    _slope(
        "OLS: 20 unequal clusters",
        lambda rng, effect, kind: clustered(rng, effect, kind, 20),
        ["effects", "slopes"],
        0.3,
        ["const", "x2", "x3", "x4"],
    ),
    _slope(
        "OLS: 10 unequal clusters, by cluster",
        lambda rng, effect, kind: clustered(rng, effect, kind, 10),
        ["effects", "slopes"],
        0.3,
        [],
        {"statistic": "by-cluster"},
    ),
    Scenario(
        "OLS, symmetric errors: autocorrelation",
        autocorrelated,
        "no_autocorrelation",
        ["heteroskedastic", "thousandfold", "garch"],
        0.7,
        _SIMULATED,
        _SYMMETRIC | {"statistic": "durbin-watson"},
        samples=20,
        truth=_zeros("const", "x1"),
    ),
    Scenario(
        "AR(2), symmetric errors: unit root, T = 60",
        drifting,
        "unit_root",
        ["heteroskedastic", "thousandfold", "cauchy", "garch"],
        1.0,
        _SIMULATED,
        _SYMMETRIC,
        samples=20,
        truth=lambda kind: {"diff.L1": 0.4},
    ),
    Scenario(
        "SURE, symmetric errors: four intercepts, T = 30",
        portfolios,
        ", ".join(f"eq{j}_const" for j in range(1, 5)),
        ["heteroskedastic", "cauchy", "garch"],
        0.9,
        _SIMULATED,
        _SYMMETRIC,
        samples=20,
        truth=_zeros(*(f"eq{j}_x1" for j in range(1, 5))),
    ),
    Scenario(
        "GBM, exchangeable returns: independence",
        returns,
        "independence",
        [4, 1.5],
        0.6,
        METHODS[1:],
        _EXCHANGEABLE,
    ),
    Scenario(
        "IV: slope, n = 20",
        instrumented,
        "w = 0",
        [(2, "normal"), (0, "normal"), (0.1, "normal")],
        1.5,
    ),
    Scenario(
        "IV, symmetric errors: slope, n = 20",
        instrumented,
        "w = 0",
        [(4, "heteroskedastic"), (0, "heteroskedastic"), (0, "cauchy")],
        0.8,
        _SIMULATED,
        _SYMMETRIC,
        samples=20,
        truth=_zeros("const"),
    ),
]
