import numpy as np
import pytest
from scipy import stats

import mmcmodels as mmc
from tests import datasets
from tests.models.helpers import experiment_of
from tests.models.test_ma import sample
from tests.validation.scenarios import ma_mean


def skewness(invariant):
    return mmc.statistic(
        lambda y: stats.skew(y, axis=-1),
        alternative="two-sided",
        invariant=invariant,
        vectorized=True,
    )


def skewed_fit(psi, nobs=200):
    noise = np.random.default_rng(0).exponential(size=nobs + len(psi)) - 1
    return mmc.MARegression(np.convolve(noise, [1, *psi], "valid"), np.ones(nobs), len(psi)).fit()


SKEWED = {"errors": stats.expon(), "nsim": 199, "rng": 0}


@pytest.mark.parametrize("nuisance", [None, "two-stage", mmc.Consistent(3)])
@pytest.mark.parametrize("invariant", [True, False])
def test_own_statistic_reaches_roots_inside_the_circle(invariant, nuisance):
    options = {"statistic": skewness(invariant), "nuisance": nuisance, "stop_above": 0.3}
    test = skewed_fit([-3]).mmc_test("const = 0", **options, **SKEWED)
    assert test.pvalue_local == 0.01 and test.pvalue > 0.3 and test.nuisance["ma.L1"] < -1
    assert (test.validity == "asymptotic") == (
        not invariant or isinstance(nuisance, mmc.Consistent)
    )


def test_mirror_images_cost_an_own_statistic_no_power_against_the_impossible():
    # No MA(1) of exponential innovations has a skewness below -2.
    y = -np.random.default_rng(0).lognormal(size=400)
    res = mmc.MARegression(y - y.mean(), np.ones(400)).fit()
    assert res.mmc_test("const = 0", statistic=skewness(True), **SKEWED).reject()


def test_variance_and_ma_terms_of_a_polynomial_that_is_not_invertible():
    res, options = skewed_fit([-3]), SKEWED | {"nsim": 39, "stop_above": 0.3}
    assert res.params["sigma2"] == pytest.approx(9, rel=0.1)
    assert res.mmc_test("sigma2 = 1", **options).pvalue > 0.3
    assert res.mmc_test("sigma2 = 20", max_evals=40, **options).reject()
    assert skewed_fit([-300]).mmc_test("sigma2 = 1", **options).pvalue > 0.3
    res = skewed_fit([-5, 6], 60)
    for hypothesis in ("ma.L1 = -5", "ma.L2 = 6"):
        test = res.mmc_test(hypothesis, max_evals=3, **options)
        assert test.statistic < 3.84 and "all real values" in test.space
        assert abs(*test.nuisance.values()) > 2


X = sample(0)[1]
TRUTH = {"const": 40.0, "x1": 0.0, "x2": 0.0, "ma.L1": -1.3, "ma.L2": 2.0, "sigma2": 9.0}


@mmc.statistic(invariant=True)
def residual_skewness(y):
    return stats.skew(y - X @ np.linalg.lstsq(X, y, rcond=None)[0])


def from_noise(noise):
    return mmc.MARegression(40 + 3 * np.convolve(noise, [1, -1.3, 2], "valid"), X, 2).fit("ols")


@pytest.mark.parametrize(
    ("hypothesis", "statistic"),
    [
        *(("x1 = x2 = 0", s) for s in ("hac", "ols", "hac-wald", "gls", "lr")),
        ("ma.L1 = -1.3", "lr"),
        ("sigma2 = 9", None),
        ("x1 = 0", residual_skewness),
        ("x1 = 0", skewness(False)),
    ],
)
def test_both_stages_are_pivotal_at_the_true_point(hypothesis, statistic):
    for noise in np.random.default_rng(0).standard_normal((2, 42)):
        experiment = experiment_of(from_noise(noise), hypothesis, statistic=statistic)
        theta = {name: TRUTH[name] for name in experiment.space.names}
        simulated = experiment.simulated_with_fit(theta, experiment.prepare(noise[None]))
        observed = [experiment.observed(theta), experiment.observed_fit(theta)]
        np.testing.assert_allclose(np.ravel(simulated), observed, rtol=1e-5)


def test_fit_statistic_of_a_long_series_is_pivotal():
    noise, theta = np.random.default_rng(0).standard_normal(1201), {"ma.L1": 0.5}
    x = np.column_stack([np.ones(1200), np.arange(1200) > 1100])
    res = mmc.MARegression(x @ [5, 7] + 3 * (noise[1:] + 0.5 * noise[:-1]), x).fit("ols")
    experiment = experiment_of(res, "x1 = 7")
    _, [fit] = experiment.simulated_with_fit(theta, experiment.prepare(noise[None]))
    assert fit == pytest.approx(experiment.observed_fit(theta))


@pytest.mark.parametrize("psi", [(0, 0), (1.3, 0.5), (-2, 1), (0.5, 3)])
def test_fit_statistic_is_near_chi_squared_everywhere(psi):
    gdp = mmc.MARegression.from_formula("growth ~ year", datasets.macro(), order=2).fit()
    experiment = experiment_of(gdp, "year = 0")
    noise = experiment.prepare(experiment.draw(np.random.default_rng(0), 2000))
    _, fits = experiment.simulated_with_fit({"ma.L1": psi[0], "ma.L2": psi[1]}, noise)
    assert np.quantile(fits, 0.9) == pytest.approx(stats.chi2(2).ppf(0.9), rel=0.12)


@pytest.mark.slow
def test_two_stages_gain_power_where_the_worst_case_is_implausible():
    def rejections(mean, psi, nuisance):
        rng, options = np.random.default_rng(0), {"nsim": 199, "stop_above": 0.05}
        fits = [ma_mean(rng, mean, psi, 50) for _ in range(60)]
        tests = (r.mmc_test("const = 0", rng=rng, nuisance=nuisance, **options) for r in fits)
        return sum(test.reject() for test in tests)

    assert rejections(0.22, -0.6, "two-stage") >= rejections(0.22, -0.6, "whole") + 6
    assert rejections(0, 1, "two-stage") <= 6


def test_two_stage_set_and_table_agree_with_the_test():
    res = mmc.MARegression(*sample(2)).fit()
    options = {"nuisance": "two-stage", "nsim": 199, "rng": 0}
    [(low, high)] = res.conf_set("x1", **options).intervals
    step = 0.04 * res.bse["x1"]
    values = (low - step, low + step, high - step, high + step)
    assert [res.mmc_test({"x1": v}, **options).reject() for v in values] == [1, 0, 0, 1]
    table = res.compare_tests("x1 = 0", **options)
    assert table.pvalue["MMC"] == res.mmc_test("x1 = 0", **options).pvalue
