"""Scenarios for RESET, the diagnostics of time series and systems, and constrained systems."""

import numpy as np
from scipy import signal

import mmcmodels as mmc
from tests.validation.designs import skewed
from tests.validation.scenario import METHODS, Scenario

_X = np.column_stack([np.ones(20), np.random.default_rng(5).lognormal(size=(20, 2))])
_SYSTEM = np.random.default_rng(6).standard_normal((2, 25)).cumsum(axis=1) / 2


def _curved(rng, effect, slope, distribution=None):
    """A weak signal makes the fitted values, and so RESET's columns, most random."""
    index = _X @ [0, 1, 1]
    noise = rng.standard_normal(20) if distribution is None else distribution(rng, 20)
    return mmc.OLS(slope * index + effect * index**2 + noise, _X).fit()


def _innovations(rng, effect, size):
    """Autocorrelated at the third lag, which a model of order one cannot absorb."""
    return signal.lfilter([1], [1, 0, 0, -effect], rng.standard_normal(size))


def _autoregression(rng, effect, lag):
    shocks = 1 + _innovations(rng, effect, 50)
    shocks[0] = shocks[0] if effect else 20
    return mmc.ARTrend(signal.lfilter([1], [1, -lag], shocks)).fit()


def _ar_errors(rng, effect, rho):
    x = np.column_stack([np.ones(50), np.sin(np.arange(50) / 3)])
    errors = signal.lfilter([1], [1, -rho], rng.standard_normal(50) * (1 + effect * (x[:, 1] > 0)))
    return mmc.ARRegression(x @ [1, 2] + errors, x).fit()


def _moving_average(rng, effect, psi):
    y = np.convolve(_innovations(rng, effect, 51), [1, psi], "valid")
    return mmc.MARegression(y, np.ones(50)).fit("ols")


def _pair(errors, correlation, ratio=1.0, shift=0.0):
    mixed = errors @ np.linalg.cholesky([[1, correlation], [correlation, 1]]).T * [1, ratio**0.5]
    y = _SYSTEM.T + mixed + [shift, 0]
    return mmc.SURE(y, [np.vander(x, 2, True) for x in _SYSTEM])


def _serial_system(rng, effect, correlation):
    errors = signal.lfilter([1], [1, -effect], rng.standard_normal((25, 2)), axis=0)
    return _pair(errors, correlation).fit("ols")


def _constrained(rng, effect, nuisance):
    model = _pair(rng.standard_normal((25, 2)), *nuisance, effect)
    return model.fit(constraints="eq1_x1 = eq2_x1")


DIAGNOSTIC_SCENARIOS = [
    Scenario("OLS: RESET, n = 20", _curved, "linearity", [1, 0, 0.1], 0.2, METHODS[:2]),
    Scenario(
        "OLS: RESET on the regressors, skewed errors",
        lambda rng, effect, slope: _curved(rng, effect, slope, skewed),
        "linearity",
        [1, 0],
        0.6,
        METHODS[:2],
        {"statistic": "reset-exog", "errors": skewed},
    ),
    Scenario(
        "AR(1): no autocorrelation, T = 50",
        _autoregression,
        "no_autocorrelation",
        [0.5, -0.9, 0.95, 1, 1.05],
        0.7,
        METHODS[:3],
        {"lags": 4},
        samples=20,
        truth=lambda lag: {"ar.L1": lag},
    ),
    Scenario(
        "AR(1) errors: homoskedasticity, T = 50",
        _ar_errors,
        "homoskedasticity",
        [0.5, -0.9, 1],
        2.0,
        METHODS[:3],
        samples=20,
        truth=lambda rho: {"ar.L1": rho},
    ),
    Scenario(
        "MA(1): no autocorrelation, T = 50",
        _moving_average,
        "no_autocorrelation",
        [0.5, -1, 0, 1],
        0.7,
        METHODS[:3],
        {"lags": 4, "nsim": 99},
        samples=20,
        truth=lambda psi: {"ma.L1": psi},
    ),
    Scenario(
        "SURE: no autocorrelation, T = 25",
        _serial_system,
        "no_autocorrelation",
        [0.5, 0, 0.98],
        0.8,
        METHODS[1:],
        {"lags": 1},
        samples=20,
        truth=lambda correlation: {"corr(eq1, eq2)": correlation},
    ),
    Scenario(
        "SURE: an intercept, given equal slopes, T = 25",
        _constrained,
        "eq1_const = 0",
        [(0.5, 1), (0.98, 100), (-0.9, 0.01)],
        1.5,
        METHODS[:3],
        {"nsim": 99},
        samples=20,
        truth=lambda pair: {"corr(eq1, eq2)": pair[0], "var(eq2)/var(eq1)": pair[1]},
    ),
]
