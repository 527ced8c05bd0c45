"""The level and power of ``res.test`` for breaks, and for the further tests of a unit root.

``python -m tests.validation.scenarios_breaks`` prints the rows; a pattern after it picks some.
"""

import re
import sys
import warnings

import numpy as np
from scipy import signal

import mmcmodels as mmc
from tests.validation.designs import integrated, skewed
from tests.validation.rates import chosen_rates, highest_chosen_rates, level_and_power_row
from tests.validation.scenario import Scenario, named
from tests.validation.scenarios_unknown import drifting, errors_of

LEVEL_SAMPLES = 500
POWER_SAMPLES = 200
_SYMMETRIC = {"errors": "symmetric"}
_UNEQUAL = ["heteroskedastic", "thousandfold", "garch"]


def _step(nobs):
    return np.arange(nobs) >= 0.4 * nobs


def _regression(rng, effect, kind, errors=None):
    x = rng.standard_normal((30, 2))
    x = np.column_stack([np.ones(30), x.cumsum(axis=0) if kind == "random walks" else x])
    noise = rng.standard_normal(30) if errors is None else errors(rng, 30)
    return mmc.OLS(x.sum(axis=1) + effect * _step(30) + noise, x).fit()


def _unequal_errors(rng, kind, nobs):
    """Their spread falls with time, unless they are GARCH errors."""
    return errors_of(rng, kind, np.linspace(2, 0, nobs))


def _unequal_variances(rng, effect, kind):
    x = np.column_stack([np.ones(50), rng.standard_normal(50)])
    return mmc.OLS(effect * _step(50) + _unequal_errors(rng, kind, 50), x).fit()


def _panel(rng, effect, root):
    """Each firm's errors and regressor have this autoregressive root."""
    x, errors = signal.lfilter([1], [1, -root], rng.standard_normal((2, 20, 8)))
    firms, years = np.indices(x.shape).reshape(2, -1)
    y = effect * x * _step(8) + errors
    return mmc.OLS(y.ravel(), x.ravel(), time=years, absorb=firms, groups=firms).fit()


def _ma_errors(rng, effect, psi):
    errors = np.convolve(rng.standard_normal(61), [1, psi], "valid")
    return mmc.MARegression(effect * _step(60) + errors, np.ones(60)).fit("ols")


def _lags(rng, effect, nuisance):
    lag, kind = nuisance
    errors = rng.standard_normal(50) if kind == "normal" else _unequal_errors(rng, kind, 50)
    return mmc.ARTrend(signal.lfilter([1], [1, -lag], effect * _step(50) + errors), trend="c").fit()


def _broken_trend(rng, effect, phi):
    """The level and the trend break only under the alternative, as the test assumes."""
    series = integrated(rng, effect, phi).model.endog
    shift = effect * _step(50) * (4 + 0.2 * (np.arange(50) - 20))
    return mmc.ARTrend(series + shift, order=2).fit()


def _row(name, fit, nuisances, near, truth=None, hypothesis="no_break", **options):
    return Scenario(name, fit, hypothesis, nuisances, near, ("mmc",), options, truth=truth)


SCENARIOS = [
    _row("OLS: three coefficients, n = 30", _regression, ["independent", "random walks"], 1.45),
    _row(
        "OLS: a known date, skewed errors, n = 30",
        lambda rng, effect, kind: _regression(rng, effect, kind, skewed),
        ["independent", "random walks"],
        1.3,
        date=11,
        errors=skewed,
    ),
    _row(
        "OLS, symmetric errors: two coefficients, n = 50",
        _unequal_variances,
        ["heteroskedastic", "thousandfold", "cauchy"],
        1.5,
        lambda kind: {"const": 0.0, "x1": 0.0},
        **_SYMMETRIC,
    ),
    _row(
        "OLS: a slope, 20 firms as clusters, 8 years",
        _panel,
        [0.5, 1],
        0.65,
        lambda root: {"x1": 0.0},
    ),
    _row("MA(1): the mean, T = 60", _ma_errors, [0.5, 1, -0.8], 1.15, named("ma.L1")),
    _row(
        "AR(1): a break in both coefficients, T = 50",
        _lags,
        [(0.5, "normal"), (0.95, "normal"), (1, "normal")],
        1.7,
        lambda nuisance: {"ar.L1": nuisance[0]},
    ),
    _row(
        "AR(1), symmetric errors: a break in both, T = 50",
        _lags,
        [(0.5, "garch"), (0.5, "heteroskedastic"), (1, "thousandfold")],
        1.9,
        lambda nuisance: {"Intercept": 0.0, "ar.L1": nuisance[0]},
        **_SYMMETRIC,
    ),
    _row(
        "Zivot-Andrews: intercept and trend, order 2, T = 50",
        _broken_trend,
        [0, -0.9, 0.9],
        0.76,
        named("diff.L1"),
        "unit_root",
        breaks="both",
    ),
    _row(
        "DF-GLS with a trend, order 2, T = 50",
        integrated,
        [0, -0.9, 0.9],
        0.43,
        named("diff.L1"),
        "unit_root",
        statistic="df-gls",
    ),
    _row(
        "Zivot-Andrews, symmetric errors: intercept, order 2, T = 60",
        drifting,
        _UNEQUAL,
        1.1,
        lambda kind: {"diff.L1": 0.4},
        "unit_root",
        breaks="level",
        **_SYMMETRIC,
    ),
    _row(
        "DF-GLS, symmetric errors: order 2, T = 60",
        drifting,
        _UNEQUAL,
        0.5,
        lambda kind: {"diff.L1": 0.4},
        "unit_root",
        statistic="df-gls",
        **_SYMMETRIC,
    ),
]


def row(scenario):
    levels = highest_chosen_rates(scenario, LEVEL_SAMPLES)
    powers = chosen_rates(scenario, scenario.effect, 0, POWER_SAMPLES)
    return level_and_power_row(scenario.name, levels, powers)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mmc.MMCWarning)
    for scenario in SCENARIOS:
        if re.search("".join(sys.argv[1:]), scenario.name):
            print(row(scenario), flush=True)
