"""Randomization tests of systems, unit roots and returns, against their definitions."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa.stattools import adfuller

import mmcmodels as mmc
from mmcmodels.engine.search.surfaces import OnRows
from tests.models.helpers import experiment_of

DISTRIBUTIONS = ["symmetric", "exchangeable"]


def system(rows=24, equations=3, seed=0):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.standard_normal((rows, 2)))
    errors = rng.standard_normal((rows, equations)) @ rng.standard_normal((equations, equations))
    y = x @ rng.standard_normal((3, equations)) + errors * np.geomspace(1, 1e3, equations)
    return pd.DataFrame(y, columns=[f"e{j}" for j in range(equations)]), x


@pytest.mark.parametrize("errors", DISTRIBUTIONS)
@pytest.mark.parametrize("statistic", ["wald", "ols"])
@pytest.mark.parametrize("kind", ["zero_across", "equal_across"])
def test_each_replication_of_a_system_is_a_fit_of_its_rearranged_errors(kind, statistic, errors):
    y, x = system()
    res = mmc.SURE(y, x).fit()
    experiment = experiment_of(res, getattr(res, kind)("x1"), errors=errors, statistic=statistic)
    rng = np.random.default_rng(1)
    theta = {name: 30 * rng.standard_normal() for name in experiment.space.names}
    coefs = np.array([theta.get(name, 0.0) for name in res.params.index]).reshape(3, 3)
    noise = experiment.draw(rng, 3)
    moved = experiment._randomization.apply(noise, (y - x @ coefs.T).to_numpy().T)
    for sample, value in zip(moved, experiment.simulated(theta, noise), strict=True):
        fit = mmc.SURE(pd.DataFrame(sample.T, columns=y.columns), x).fit()
        hypothesis = getattr(fit, kind)("x1")
        if statistic == "wald":
            assert value == pytest.approx(float(fit.wald_test(hypothesis).statistic))
        elif kind == "zero_across":
            assert value == pytest.approx(
                np.mean([sm.OLS(e, x).fit().tvalues[1] ** 2 for e in sample])
            )
        else:
            again = experiment_of(fit, hypothesis, errors=errors, statistic=statistic)
            assert value == pytest.approx(again.observed({}))


@pytest.mark.parametrize("errors", DISTRIBUTIONS)
@pytest.mark.parametrize("statistic", ["wald", "ols"])
def test_the_gradients_of_a_system(statistic, errors):
    res = mmc.SURE(*system()).fit()
    experiment = experiment_of(res, res.zero_across("x1"), errors=errors, statistic=statistic)
    rng = np.random.default_rng(1)
    surface = OnRows(experiment, [experiment._randomization.unchanged, experiment.draw(rng, 9)], 2)
    z, step = rng.standard_normal((2, 2, experiment.space.dim + 1)) * [[[1]], [[1e-6]]]
    weights = rng.uniform(0.5, 1, (2, 2, 10))
    change = (surface(z + step)[0] - surface(z - step)[0]) / 2
    slopes = surface(z)[1](weights)
    np.testing.assert_allclose((slopes * step).sum(2), (weights * change).sum(2), 1e-5)


def test_more_equations_than_periods():
    rng = np.random.default_rng(0)
    y, x = 1 + rng.standard_normal((15, 20)), sm.add_constant(rng.standard_normal(15))
    res = mmc.SURE(y, x).fit("ols")
    test = res.mmc_test(res.zero_across("const"), errors="symmetric", nsim=199, rng=0)
    assert test.pvalue == 0.05 and len(test.nuisance) == 20 and "mean F" in test.statistic_name


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("errors", DISTRIBUTIONS)
@pytest.mark.parametrize(("trend", "order"), [("c", 1), ("n", 2), ("ct", 1), ("ct", 3), ("ctt", 2)])
def test_each_replication_of_a_unit_root_is_a_rebuilt_series(trend, order, errors):
    rng = np.random.default_rng(0)
    y = 5 + rng.standard_normal(40).cumsum()
    experiment = experiment_of(mmc.ARTrend(y, order=order, trend=trend).fit(), None, errors=errors)
    names = experiment.space.names if experiment.space else []
    theta = {name: rng.uniform(-0.3, 0.3) for name in names}
    psi = [theta[f"diff.L{j}"] for j in range(1, order)]
    drift = theta.get("Intercept", 0) + theta.get("trend", 0) * np.arange(1, 41)

    def expected_change(series, t):
        return drift[t] + np.dot(psi, np.diff(series[t - order : t])[::-1])

    shocks = np.array([y[t] - y[t - 1] - expected_change(y, t) for t in range(order, 40)])
    noise = experiment.draw(rng, 3)
    values = experiment.simulated(theta, noise)
    for moved, value in zip(experiment._randomization.apply(noise, shocks), values, strict=True):
        series = y.copy()
        for t in range(order, 40):
            series[t] = series[t - 1] + expected_change(series, t) + moved[t - order]
        assert value == pytest.approx(adfuller(series, order - 1, trend, None)[0])
    assert experiment.observed(theta) == pytest.approx(adfuller(y, order - 1, trend, None)[0])


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_random_walk_has_no_nuisance_parameter():
    y = np.random.default_rng(0).standard_cauchy(9).cumsum()
    test = mmc.ARTrend(y, trend="c").fit().mc_test(errors="symmetric")
    paths = np.array(list(itertools.product([1, -1], repeat=8))) * np.diff(y)
    ratios = np.array([adfuller(np.append(0, path).cumsum(), 0, "c", None)[0] for path in paths])
    assert (test.pvalue, test.validity) == (np.mean(ratios <= ratios[0] + 1e-9), "exact")


@pytest.mark.parametrize("model", [mmc.ARTrend, mmc.ARRegression])
def test_other_restrictions_of_an_autoregression_go_through_its_innovations(model):
    rng = np.random.default_rng(0)
    res = model(rng.standard_normal(30), pd.DataFrame({"x": rng.standard_normal(30)})).fit()
    test = res.mc_test("x = 2", errors="symmetric", nsim=19, rng=0)
    assert test.pvalue == 0.05 and "ar.L1" in test.nuisance and "sigma2" not in test.nuisance


def test_fat_tails_no_longer_trip_the_independence_of_returns():
    rng = np.random.default_rng(0)
    pvalues = []
    for seed in range(60):
        steps = rng.standard_t(3, 500) / 300
        res = mmc.GBM(np.exp(steps.cumsum()), dt=1).fit("ml")
        options = {"statistic": "mcleod-li", "nsim": 99, "rng": seed}
        test = res.mc_test("independence", errors="exchangeable", **options)
        pvalues.append(test.pvalue)
    assert test.validity == "exact" and stats.kstest(pvalues, "uniform").pvalue > 0.01
    assert "errors='exchangeable'" in res.mc_test("independence", nsim=9).notes[0]


def test_reset_allows_for_heteroskedasticity():
    rng = np.random.default_rng(0)
    x = np.linspace(-1, 1, 60)
    noise = rng.standard_normal(60) * x**2
    straight, curved = (
        mmc.OLS(y, sm.add_constant(x)).fit().mmc_test("linearity", errors="symmetric", rng=0)
        for y in (x + noise, x**2 + noise)
    )
    assert straight.pvalue > 0.1 > 0.05 > curved.pvalue and curved.validity == "exact"
