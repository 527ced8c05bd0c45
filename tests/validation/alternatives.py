"""For each scenario, the effect at which the MC test at the true nuisance values has 70% power.

``python -m tests.validation calibrate`` finds them. Beside each is how the table words it.
"""

from collections.abc import Callable
from typing import NamedTuple


class Near(NamedTuple):
    """`shown` turns the effect into the number that `wording` has a place for."""

    effect: float
    wording: str
    shown: Callable = lambda effect: effect

    def __str__(self):
        return self.wording.format(f"{self.shown(self.effect):.3g}".replace("-", "−"))


def _below(null):
    return lambda effect: null - effect


def _above(null):
    return lambda effect: null + effect


_LOGNORMAL = "lognormal errors of shape {}"

NEAR = {
    "MA(1): mean, T = 25": Near(0.55, "mean {}"),
    "MA(1): mean, by GLS": Near(0.9, "mean {}"),
    "MA(1): mean, by LR": Near(0.63, "mean {}"),
    "MA(1): mean, one-sided, skewed errors": Near(-0.64, "mean {}"),
    "MA(1): variance": Near(0.36, "log σ = {}"),
    "MA(2): trend, T = 40": Near(2.62, "rise of {} over the sample"),
    "MA(2): both MA terms": Near(-0.46, "second term {}, not 0.3", _above(0.3)),
    "MA(4): slope, T = 120": Near(0.54, "slope {}"),
    "MA(11): slope, T = 240": Near(0.78, "slope {}"),
    "SURE: equal slopes, 5 equations, T = 20": Near(0.6, "one slope {}, the rest 1", _above(1)),
    "SURE: zero intercepts, 5 portfolios, T = 20": Near(0.73, "two intercepts {}"),
    "SURE: independence": Near(0.33, "correlations {}"),
    "AR(1): lag, T = 30": Near(0.59, "{}, not 0.5", _below(0.5)),
    "AR(1): lag, by the joint F": Near(0.49, "{}, not 0.5", _below(0.5)),
    "AR(1): regressor, by the enlarged F": Near(0.57, "slope {}"),
    "AR(1): unit root, with a regressor": Near(0.76, "root {}", _below(1)),
    "AR(2): unit root, T = 50": Near(0.51, "root {}", _below(1)),
    "AR(2): unit root, no constant": Near(0.38, "root {}", _below(1)),
    "AR(2): order": Near(-0.37, "second lag {}"),
    "AR(3): unit root, T = 100": Near(0.244, "root {}", _below(1)),
    "AR(5): unit root, T = 100": Near(0.35, "root {}", _below(1)),
    "AR(9): unit root, T = 200": Near(0.169, "root {}", _below(1)),
    "AR(13): unit root, T = 200": Near(0.292, "root {}", _below(1)),
    "AR(1): persistence, T = 50": Near(0.42, "root {}, not 0.9", _below(0.9)),
    "AR(4): persistence, T = 100": Near(0.48, "root {}, not 0.9", _below(0.9)),
    "AR(6): order 4, T = 100": Near(0.64, "two more roots, ±{}"),
    "AR(4): regressor, T = 100, by the enlarged F": Near(0.136, "slope {}"),
    "AR(1) errors: slope, T = 30, by the enlarged F": Near(0.58, "slope {}"),
    "AR(1) errors: autocorrelation": Near(0.6, "{}, not 0.5", _below(0.5)),
    "AR(1) errors: unit root": Near(0.61, "root {}", _below(1)),
    "CMR: specification, n = 100": Near(0.32, "omitted {} x²"),
    "CMR: slope": Near(0.33, "{}, not 1", _above(1)),
    "GBM: volatility, 30 steps": Near(0.074, "{}, not 0.2", _above(0.2)),
    "GBM: drift": Near(0.19, "drift {}"),
    "GBM: drift and volatility": Near(0.207, "drift {}"),
    "GBM: specification": Near(0.8, _LOGNORMAL),
    "Ornstein-Uhlenbeck: kappa, 40 steps": Near(1.42, "{}, not 0.3", _above(0.3)),
    "Ornstein-Uhlenbeck: mean": Near(0.37, "{}, not 1", _above(1)),
    "Ornstein-Uhlenbeck: volatility": Near(0.43, "{}, not 1", _above(1)),
    "Ornstein-Uhlenbeck: specification": Near(0.67, _LOGNORMAL),
    "Square-root process: volatility, 60 steps": Near(0.143, "{}, not 0.5", _above(0.5)),
    "Boundary: value, given rate": Near(0.049, "volatility {}, not 0.2", _above(0.2)),
    "Boundary: value, implied rate": Near(0.0183, "volatility {}, not 0.2", _above(0.2)),
    "Boundary: exercises": Near(0.0081, "moneyness {} too high"),
    "OLS: slope, skewed errors, n = 15": Near(0.06, "slope {}"),
    "OLS: all diagnostics, n = 30": Near(0.73, _LOGNORMAL),
    "Poisson (a user's model): slope, n = 15": Near(0.64, "slope {}"),
    "OLS, symmetric errors: slope, n = 30": Near(1.08, "slope {}"),
    "OLS, symmetric errors: five regressors, n = 100": Near(0.55, "slope {}"),
    "OLS, exchangeable errors: slope, n = 30": Near(0.51, "slope {}"),
    "OLS: 20 unequal clusters": Near(0.229, "slope {}"),
    "OLS: 10 unequal clusters, by cluster": Near(0.265, "slope {}"),
    "OLS, symmetric errors: autocorrelation": Near(0.56, "autocorrelation {}"),
    "AR(2), symmetric errors: unit root, T = 60": Near(0.71, "root {}", _below(1)),
    "SURE, symmetric errors: four intercepts, T = 30": Near(0.45, "two intercepts ±{}"),
    "GBM, exchangeable returns: independence": Near(0.53, "autocorrelation {}"),
    "IV: slope, n = 20": Near(0.87, "slope {}"),
    "IV, symmetric errors: slope, n = 20": Near(0.53, "slope {}"),
    "OLS: RESET, n = 20": Near(0.236, "omitted {} index²"),
    "OLS: RESET on the regressors, skewed errors": Near(0.42, "omitted {} index²"),
    "AR(1): no autocorrelation, T = 50": Near(0.56, "{} at lag 3"),
    "AR(1) errors: homoskedasticity, T = 50": Near(2.36, "σ {} times as large in half", _above(1)),
    "MA(1): no autocorrelation, T = 50": Near(0.49, "{} at lag 3"),
    "SURE: no autocorrelation, T = 25": Near(0.64, "autocorrelation {}"),
    "SURE: an intercept, given equal slopes, T = 25": Near(1.09, "intercept {}"),
    "VAR(1): causality, T = 20": Near(0.61, "coefficient {}"),
    "VAR(1): a persistent predictor, T = 200": Near(0.03, "coefficient {}"),
    "VAR(2): causality, three series, T = 80": Near(0.33, "{} at lag 1"),
    "VAR(1), symmetric errors: causality, T = 50": Near(0.57, "coefficient {}"),
    "VAR(1): no autocorrelation, T = 50": Near(0.48, "{} at lag 3"),
    "Logit: a dummy beside 2 other coefficients, n = 20": Near(3.0, "coefficient {}"),
    "Probit: a dummy beside 2 other coefficients, n = 20": Near(1.8, "coefficient {}"),
    "Poisson: a dummy beside 2 other coefficients, n = 20": Near(0.97, "coefficient {}"),
    "CMR by distance: specification, six regressors, n = 100": Near(0.19, "omitted −{} x²"),
    "CMR by distance: slope, six regressors, n = 200": Near(0.094, "{}, not 0.1", _above(0.1)),
    "Indirect inference: a weakly identified ratio": Near(0.51, "ratio {}"),
    "Indirect inference: specification of an MA(1)": Near(0.5, "second term {}"),
}
