"""The rows of the validation table. The test suite runs them too."""

import numpy as np

import mmcmodels as mmc
from tests.validation import scenarios_ar, scenarios_indirect, scenarios_papers, scenarios_unknown
from tests.validation.cross_sections import CROSS_SECTIONS
from tests.validation.designs import (
    LEVERAGE,
    boundary,
    conditional_mean,
    counts,
    exercises,
    factor_model,
    gbm,
    ma_mean,
    ma_trend,
    ma_variance,
    ornstein_uhlenbeck,
    overlapping,
    shocks_of,
    skewed,
    square_root,
    system,
    system_covariance,
    true_boundary,
)
from tests.validation.diagnostic_scenarios import DIAGNOSTIC_SCENARIOS
from tests.validation.scenario import METHODS, Scenario, named

_PSIS = [0, -1, -0.5, 0.5, 1, 2]
_PAIRS = [(0.5, 0.3), (-2, 1), (0, -1), (1.8, 0.9)]
_NO_INDUCED = METHODS[:3]
_SIMULATED = METHODS[1:]


def _invertible(psi):
    return {"ma.L1": psi if abs(psi) <= 1 else 1 / psi}


def _high_ma(order, nobs, effect):
    """Overlapping sums, which put every root on the unit circle; fading terms; and none."""
    lags = np.arange(1, order + 1)
    return Scenario(
        f"MA({order}): slope, T = {nobs}",
        lambda rng, effect, fade: overlapping(rng, effect, fade**lags, nobs),
        "x1 = 0",
        [1.0, 0.7, 0.0],
        effect,
        _NO_INDUCED,
        samples=12,
        truth=lambda fade: named(*(f"ma.L{lag}" for lag in lags))(fade**lags),
    )


SCENARIOS = [
    Scenario("MA(1): mean, T = 25", ma_mean, "const = 0", _PSIS, 0.8, truth=_invertible),
    Scenario(
        "MA(1): mean, by GLS",
        ma_mean,
        "const = 0",
        _PSIS,
        1.2,
        _NO_INDUCED,
        {"statistic": "gls"},
        samples=20,
        truth=_invertible,
    ),
    Scenario(
        "MA(1): mean, by LR",
        ma_mean,
        "const = 0",
        _PSIS,
        1.2,
        _NO_INDUCED,
        {"statistic": "lr"},
        samples=20,
        truth=_invertible,
    ),
    Scenario(
        "MA(1): mean, one-sided, skewed errors",
        lambda rng, effect, psi: ma_mean(rng, effect, psi, distribution=skewed),
        "const = 0",
        [0, -3.3, -1, 1],
        -1.0,
        _NO_INDUCED,
        {"errors": skewed, "alternative": "less"},
        truth=named("ma.L1"),
    ),
    Scenario(
        "MA(1): variance",
        ma_variance,
        "sigma2 = 1",
        [0, -1, 1],
        0.5,
        ("mc", "mmc"),
        samples=20,
        truth=named("ma.L1"),
    ),
    Scenario(
        "MA(2): trend, T = 40",
        ma_trend,
        "x1 = 0",
        _PAIRS,
        4.0,
        samples=20,
        truth=named("ma.L1", "ma.L2"),
    ),
    Scenario(
        "MA(2): both MA terms",
        lambda rng, effect, psi: ma_trend(rng, 0, psi, effect),
        lambda psi: f"ma.L1 = {psi[0]}, ma.L2 = {psi[1]}",
        _PAIRS[:2],
        -0.7,
        _NO_INDUCED,
        {"nsim": 39},
        samples=12,
    ),
    _high_ma(4, 120, 0.8),
    _high_ma(11, 240, 1.2),
    Scenario(
        "SURE: equal slopes, 5 equations, T = 20",
        system,
        " = ".join(f"eq{i}_x1" for i in range(1, 6)),
        [(0.9, 3), (0.9, 10), (0.98, 100), (0, 1)],
        2.0,
        options={"nsim": 99},
        samples=20,
        truth=system_covariance,
    ),
    Scenario(
        "SURE: zero intercepts, 5 portfolios, T = 20",
        factor_model,
        ", ".join(f"eq{i}_const = 0" for i in range(1, 6)),
        [(0.3, 2), (0.98, 100), (0, 1)],
        1.0,
    ),
    Scenario(
        "SURE: independence",
        lambda rng, effect, largest: system(rng, 0, (effect, largest)),
        "independence",
        [10],
        0.5,
        options={"nsim": 399},
    ),
    *scenarios_ar.SCENARIOS,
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
        truth=named("sigma"),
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
        lambda rng, effect, sigma: gbm(rng, 0, sigma, shocks=shocks_of(rng, effect)),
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
        samples=20,
        truth=named("kappa"),
    ),
    Scenario(
        "Ornstein-Uhlenbeck: volatility",
        lambda rng, effect, kappa: ornstein_uhlenbeck(rng, kappa, sigma=1 + effect).fit(rng=rng),
        "sigma = 1",
        [0.3, 2],
        0.7,
        samples=20,
        truth=named("kappa"),
    ),
    Scenario(
        "Ornstein-Uhlenbeck: specification",
        lambda rng, effect, kappa: ornstein_uhlenbeck(
            rng, kappa, shocks=shocks_of(rng, effect, 40)
        ).fit("euler"),
        "specification",
        [1, 0.02],
        1,
        _SIMULATED,
        samples=12,
        truth=named("kappa"),
    ),
    Scenario(
        "Square-root process: volatility, 60 steps",
        lambda rng, effect, kappa: square_root(rng, 0.5 + effect, kappa).fit(rng=rng),
        "sigma = 0.5",
        [1.0, 3.0],
        0.3,
        options={"nsim": 39},
        samples=12,
        truth=lambda kappa: {"kappa": kappa, "mu": 4.0},
    ),
    Scenario(
        "Boundary: value, given rate",
        lambda rng, effect, sigma: boundary(rng, sigma + effect),
        lambda sigma: f"boundary(0.25) = {true_boundary(sigma)}",
        [0.2, 0.6],
        0.08,
        samples=20,
    ),
    Scenario(
        "Boundary: value, implied rate",
        lambda rng, effect, sigma: boundary(rng, sigma + effect, "implied", 500, 0.25),
        lambda sigma: f"boundary(0.25) = {true_boundary(sigma)}",
        [0.2],
        0.08,
        samples=12,
        truth=lambda sigma: {"mu": -0.04, "sigma": sigma},
    ),
    Scenario(
        "Boundary: exercises",
        exercises,
        "exercises",
        [0.01, 0.0005],
        0.08,
        samples=12,
        truth=lambda _: {"sigma": 0.2},
    ),
    Scenario(
        "OLS: slope, skewed errors, n = 15",
        lambda rng, effect, _: mmc.OLS(LEVERAGE @ [1, effect] + skewed(rng, 15), LEVERAGE).fit(),
        "x1 = 0",
        ["none"],
        0.3,
        options={"errors": skewed, "alternative": "greater"},
    ),
    Scenario(
        "OLS: all diagnostics, n = 30",
        lambda rng, effect, _: mmc.OLS(
            shocks_of(rng, effect), np.vander(np.arange(30.0), 2, True)
        ).fit(),
        "specification",
        ["none"],
        1,
        _SIMULATED,
        {"nsim": 499},
    ),
    Scenario(
        "Poisson (a user's model): slope, n = 15",
        counts,
        "x1 = 0",
        [1.0, 0.0],
        1.0,
        options={"nsim": 39, "max_evals": 20},
        samples=20,
        truth=named("const"),
    ),
    *scenarios_unknown.SCENARIOS,
    *DIAGNOSTIC_SCENARIOS,
    *scenarios_papers.SCENARIOS,
    *CROSS_SECTIONS,
    *scenarios_indirect.SCENARIOS,
]
