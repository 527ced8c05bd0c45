"""The rows of the validation tables for autoregressions."""

from tests.validation.designs import (
    ar_errors,
    autoregression,
    from_roots,
    integrated,
    lags_and_regressor,
    lags_of,
    seasonal_roots,
    second_lag,
    short_run,
)
from tests.validation.scenario import METHODS, Scenario, named

_LAGS = [0.5, 0, 0.95, 1, 1.05]
_ENLARGED = {"statistic": "enlarged"}


def _four_lags(roots):
    return named(*(f"ar.L{j}" for j in range(1, 5)))(lags_of(roots, 4))


def _unit_root(order, nobs, root):
    """Besides the unit root: 0.4, roots near 1, near -1, and at the seasonal frequencies."""
    period = {3: 3, 5: 4, 9: 4, 13: 12}[order]
    return Scenario(
        f"AR({order}): unit root, T = {nobs}",
        lambda rng, effect, others: from_roots(rng, [1 - effect, *others], nobs, order),
        "unit_root",
        [(0.4,), (0.97, 0.5), (-0.98, 0.4), seasonal_roots(period, 0.9)],
        1 - root,
        METHODS[:3],
        samples=20,
        truth=lambda others: short_run([1, *others], order),
    )


def _persistence(order, nobs, cases, effect):
    return Scenario(
        f"AR({order}): persistence, T = {nobs}",
        lambda rng, effect, roots: from_roots(
            rng, [roots[0] - effect, *roots[1:]], nobs, order, trend="ct"
        ),
        lambda roots: f"persistence = {min(lags_of(roots, order).sum(), 1):.14f}",
        cases,
        effect,
        METHODS[:3],
        samples=20,
        truth=lambda roots: short_run(roots, order),
    )


SCENARIOS = [
    Scenario(
        "AR(1): lag, T = 30",
        lambda rng, effect, lag: autoregression(rng, lag - effect, is_null=not effect),
        lambda lag: f"ar.L1 = {lag}",
        _LAGS,
        0.8,
    ),
    Scenario(
        "AR(1): lag, by the joint F",
        lambda rng, effect, lag: autoregression(rng, lag - effect, is_null=not effect),
        lambda lag: f"ar.L1 = {lag}",
        _LAGS,
        0.8,
        METHODS[:3],
        {"statistic": "enlarged-f"},
    ),
    Scenario(
        "AR(1): regressor, by the enlarged F",
        lambda rng, effect, lag: autoregression(rng, lag, effect, is_null=not effect),
        "x1 = 0",
        _LAGS,
        1.6,
        options=_ENLARGED,
        samples=20,
        truth=named("ar.L1"),
    ),
    Scenario(
        "AR(1): unit root, with a regressor",
        lambda rng, effect, slope: autoregression(rng, 1 - effect, slope, 0, is_null=not effect),
        "unit_root",
        [0.2, 0, 3],
        0.9,
        METHODS[1:],
    ),
    Scenario(
        "AR(2): unit root, T = 50",
        integrated,
        "unit_root",
        [0, -0.9, 0.9, 0.99],
        0.7,
        truth=named("diff.L1"),
    ),
    Scenario(
        "AR(2): unit root, no constant",
        lambda *args: integrated(*args, trend="n"),
        "unit_root",
        [0, 0.9],
        0.7,
        samples=20,
        truth=named("diff.L1"),
    ),
    Scenario(
        "AR(2): order",
        second_lag,
        "order",
        [0.5, 0, 1, 1.05],
        -0.6,
        samples=20,
        truth=named("ar.L1"),
    ),
    _unit_root(3, 100, 0.75),
    _unit_root(5, 100, 0.7),
    _unit_root(9, 200, 0.82),
    _unit_root(13, 200, 0.75),
    _persistence(1, 50, [(0.9,), (1,), (-0.95,)], 0.45),
    _persistence(
        4, 100, [(0.9, 0.4), (1, 0.9), (0.5, -0.95), (0.95, *seasonal_roots(4, 0.8))], 0.6
    ),
    Scenario(
        "AR(6): order 4, T = 100",
        lambda rng, effect, roots: from_roots(rng, [*roots, effect, -effect], 100, 6),
        "ar.L5 = ar.L6 = 0",
        [(0.9, *seasonal_roots(4, 0.8)), (1, 0.9), (0.5, -0.95)],
        0.7,
        METHODS[:3],
        samples=12,
        truth=_four_lags,
    ),
    Scenario(
        "AR(4): regressor, T = 100, by the enlarged F",
        lags_and_regressor,
        "x1 = 0",
        [(0.5, 0.3), (1, 0.4), (0.9, *seasonal_roots(4, 0.8))],
        0.3,
        METHODS[:3],
        _ENLARGED,
        samples=12,
        truth=_four_lags,
    ),
    Scenario(
        "AR(1) errors: slope, T = 30, by the enlarged F",
        lambda rng, effect, rho: ar_errors(rng, effect, rho, is_null=not effect),
        "x1 = 0",
        [0.5, 0, 0.95, 1],
        1.2,
        options=_ENLARGED,
        samples=20,
        truth=named("ar.L1"),
    ),
    Scenario(
        "AR(1) errors: autocorrelation",
        lambda rng, effect, rho: ar_errors(rng, 1, rho - effect, is_null=not effect),
        lambda rho: f"ar.L1 = {rho}",
        [0.5, 0, 1],
        0.95,
    ),
    Scenario(
        "AR(1) errors: unit root",
        lambda rng, effect, _: ar_errors(rng, 1, 1 - effect, is_null=not effect),
        "unit_root",
        ["none"],
        0.9,
        METHODS[1:],
    ),
]
