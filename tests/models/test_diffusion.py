from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess3

import mmcmodels as mmc
from examples.square_root_process import SquareRoot
from tests.models.helpers import assert_pivotal
from tests.validation.scenarios import gbm, ornstein_uhlenbeck, square_root


def test_exact_ml_maximizes_the_transition_densities():
    rng = np.random.default_rng(0)

    def lognormal(x, mu, sigma):
        return stats.lognorm.logpdf(
            x[1:], sigma / 2, scale=x[:-1] * np.exp((mu - sigma**2 / 2) / 4)
        )

    def normal(x, mu, sigma, kappa):
        return stats.norm.logpdf(
            x[1:],
            mu + (x[:-1] - mu) * np.exp(-kappa / 2),
            sigma * np.sqrt(-np.expm1(-kappa) / (2 * kappa)),
        )

    for res, density in (
        (gbm(rng, 0.1, 0.3), lognormal),
        (ornstein_uhlenbeck(rng, 1.0).fit("ml"), normal),
    ):

        def loss(params, res=res, density=density):
            return -density(res.model.endog, *params).sum()

        best = optimize.minimize(
            loss, 1.2 * res.params, method="Nelder-Mead", options={"xatol": 1e-8}
        )
        np.testing.assert_allclose([*res.params, res.llf], [*best.x, -best.fun], rtol=1e-5)
        np.testing.assert_allclose(
            res.bse, np.sqrt(np.diag(np.linalg.inv(approx_hess3(best.x, loss)))), rtol=1e-3
        )


def summarize(fits, truth):
    """The median estimates, and the root mean square of their t ratios: 1 ± 0.05 in 200 fits."""
    estimates, errors = np.array([[fit.params, fit.bse] for fit in fits]).swapaxes(0, 1)
    return np.median(estimates, axis=0), np.sqrt((((estimates - truth) / errors) ** 2).mean(axis=0))


@pytest.mark.slow
def test_indirect_inference_removes_the_euler_bias_and_covers():
    rng = np.random.default_rng(0)
    models = [ornstein_uhlenbeck(rng, 0.8, nobs=400, dt=1.0) for _ in range(200)]
    euler, _ = summarize([model.fit("euler") for model in models], [1, 1, 0.8])
    indirect, spread = summarize([model.fit(rng=rng) for model in models], [1, 1, 0.8])
    # Euler's limits are the exact step's standard deviation and its pull toward the mean.
    assert euler == pytest.approx([1, np.sqrt(-np.expm1(-1.6) / 1.6), -np.expm1(-0.8)], abs=0.02)
    assert indirect == pytest.approx([1, 1, 0.8], abs=0.02)
    assert spread == pytest.approx([1] * 3, abs=0.1)


@pytest.mark.slow
def test_gbm_intervals_allow_for_the_number_of_paths():
    rng = np.random.default_rng(0)
    models = [gbm(rng, 0.1, 0.3, nobs=300).model for _ in range(200)]
    estimates, spread = summarize([model.fit(n_paths=1, rng=rng) for model in models], [0.1, 0.3])
    assert estimates == pytest.approx([0.1, 0.3], abs=0.01)
    assert spread == pytest.approx([1] * 2, abs=0.1)
    first = models[0].fit()
    assert models[0].fit(rng=first.seed).params.equals(first.params)
    for weighting in ("identity", [[1, 0.2], [0.2, 5]]):
        np.testing.assert_allclose(
            models[0].fit(rng=first.seed, weighting=weighting).params, first.params
        )


@pytest.mark.slow
def test_subclass_is_fitted_through_euler_substeps():
    path = square_root(np.random.default_rng(0), 0.5, 0.8, nobs=1500, dt=1.0).endog
    model = SquareRoot(path, dt=1.0, substeps=10)
    res = model.fit(n_paths=3, rng=0)
    assert res.params.to_numpy() == pytest.approx([0.8, 4, 0.5], rel=0.1)
    assert model.fit("euler").params["kappa"] == pytest.approx(-np.expm1(-0.8), abs=0.04)
    with pytest.raises(mmc.MMCError, match="transition distribution"):
        model.fit("ml")


@pytest.mark.parametrize("floor", [0, 1.2])
def test_euler_fit_at_a_limit_and_on_kept_steps_matches_scipy(floor):
    path = np.exp(np.cumsum(0.05 + 0.05 * np.random.default_rng(0).standard_normal(40)))

    class Reverting(SquareRoot):
        limits: ClassVar = {"kappa": (0.2, np.inf)}

    kept = path[:-1] > floor
    levels, changes = path[:-1][kept], np.diff(path)[kept]

    def loss(params):
        kappa, mu, sigma = params
        return -stats.norm.logpdf(changes, kappa * (mu - levels), sigma * np.sqrt(levels)).sum()

    bounds = [(0.2, None), (None, None), (0.01, None)]
    expected = optimize.minimize(loss, np.ones(3), bounds=bounds, tol=1e-13).x
    likelihood = Reverting(path, dt=1.0).likelihood(path[None], np.ones(3))
    likelihood.keep_only(kept[None])
    assert expected[0] == 0.2 and kept.all() == (floor == 0)
    assert likelihood.maximize(np.ones(3))[0] == pytest.approx(expected, rel=1e-4)


def test_general_euler_fit_matches_the_closed_form():
    class Plain(mmc.Diffusion):
        def drift(self, x, mu, kappa):
            return kappa * (mu - x)

        def diffusion(self, x, sigma):
            return sigma

    closed = ornstein_uhlenbeck(np.random.default_rng(0), 1.0, mu=500, sigma=20).fit("euler")
    general = Plain(closed.model.endog, 0.5).fit("euler")
    pd.testing.assert_series_equal(general.params[closed.params.index], closed.params, rtol=1e-5)


@pytest.mark.parametrize(
    "hypothesis", ["sigma = 0.7", "mu = 0.3", "mu = 0.3, sigma = 0.7", "specification"]
)
def test_gbm_statistics_are_pivotal(hypothesis):
    assert_pivotal(
        lambda noise: gbm(None, 0.3, 0.7, shocks=noise), (30,), hypothesis, {"sigma": 0.7}
    )


@pytest.mark.parametrize(
    "hypothesis",
    ["kappa = 0.4", "mu = 3", "sigma = 2", "mu = 3, sigma = 2, kappa = 0.4", "specification"],
)
def test_ornstein_uhlenbeck_statistics_are_pivotal(hypothesis):
    def fit(noise):
        return ornstein_uhlenbeck(None, 0.4, 3, 2, shocks=noise).fit("ml")

    assert_pivotal(fit, (40,), hypothesis, {"kappa": 0.4})


def test_tests_do_not_depend_on_the_fit_and_the_volatility_set_is_the_chi_square_one():
    by_ml = gbm(np.random.default_rng(0), 0.1, 0.3)
    indirect = by_ml.model.fit(rng=0)
    assert indirect.mmc_test("mu = 0", rng=0).pvalue == by_ml.mmc_test("mu = 0", rng=0).pvalue
    expected = by_ml.params["sigma"] * np.sqrt(30 / stats.chi2.isf([0.025, 0.975], 29))
    np.testing.assert_allclose(
        indirect.conf_set("sigma", method="induced").intervals, [expected], rtol=1e-5
    )
    np.testing.assert_allclose(
        indirect.conf_set("sigma", nsim=19_999, rng=0).intervals, [expected], rtol=0.01
    )


def test_independence_detects_clustered_volatility():
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal(300) * np.repeat([1, 4, 1, 4, 1, 4], 50)
    parts = gbm(None, 0, 0.1, shocks=shocks).mc_test("independence", rng=0).components.pvalue
    assert parts["mcleod-li"] == 0.001


@pytest.mark.parametrize(
    ("frequency", "dt"),
    [("B", 1 / 252), ("D", 1 / 365), ("W", 1 / 52), ("MS", 1 / 12), ("QS", 0.25)],
)
def test_step_is_inferred_from_dates(frequency, dt):
    prices = gbm(np.random.default_rng(0), 0, 0.2).model.endog
    model = mmc.GBM(pd.Series(prices, pd.date_range("2020-01-01", periods=31, freq=frequency)))
    assert model.dt == pytest.approx(dt)
    assert "(inferred)" in str(model.fit().summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: mmc.GBM(p), "Give dt"),
        (lambda p: mmc.GBM(p, dt=-1), "dt must be positive"),
        (lambda p: mmc.GBM(np.where(np.arange(31) == 7, 0, p), 1), "positive.* row 7"),
        (lambda p: mmc.GBM(1.01 ** np.arange(31), 1), "perfect fit"),
        (lambda p: mmc.GBM.from_formula("p ~ x", {"p": p, "x": p[::-1]}, dt=1), "no regressors"),
        (lambda p: mmc.GBM(p, 1).fit(n_paths=10**12), "limit"),
        (lambda p: mmc.GBM(p, 1).fit().mc_test("sigma = 0"), "between 0 and inf"),
        (
            lambda p: mmc.OrnsteinUhlenbeck(p * (-1) ** np.arange(31), 1).fit("ml"),
            "autocorrelation",
        ),
        (lambda p: mmc.Diffusion(p, 1), "drift"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mmc.MMCError, match=message):
        call(gbm(np.random.default_rng(0), 0, 0.2).model.endog)


def test_a_process_without_noise_below_zero_is_reflected():
    class Floored(mmc.Diffusion):
        def drift(self, x, kappa):
            return kappa * (0.1 - x)

        def diffusion(self, x, sigma):
            return sigma * np.sqrt(np.maximum(x, 0))

    model = Floored([0.1, 0.3, 0.2, 0.5, 0.4, 0.1, 0.2, 0.3], dt=1, substeps=1)
    [path] = model.simulate({"kappa": 0, "sigma": 1}, np.full((1, 1, 1), -1.0))
    assert path[1] == pytest.approx(np.sqrt(0.1) - 0.1)
