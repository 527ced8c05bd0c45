import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal, stats
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.deterministic import DeterministicProcess

import mmcmodels as mmc
from mmcmodels.models.ar.recursion import Recursion
from tests import datasets
from tests.models.helpers import assert_pivotal

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:statsmodels")
WALK = np.cumsum(np.random.default_rng(5).standard_normal(40))


@pytest.fixture(scope="module")
def data():
    macro = datasets.macro().set_index(pd.period_range("1959Q1", periods=203, freq="Q"))
    return macro.assign(y=np.log(macro.realinv))


@pytest.mark.parametrize("trend", ["n", "c", "ct", "ctt"])
def test_fit_and_predictions_match_autoreg(data, trend):
    past, future = data[:190], data[190:]
    ours = mmc.ARTrend.from_formula("y ~ unemp", past, order=3, trend=trend).fit()
    terms = {"trend": trend}
    if trend == "ctt":  # which statsmodels 0.14 takes in this form only
        quadratic = DeterministicProcess(past.index, constant=True, order=2)
        terms = {"trend": "n", "deterministic": quadratic}
    theirs = AutoReg(past.y, 3, exog=past[["unemp"]], **terms).fit()
    np.testing.assert_allclose(np.sort(ours.params), np.sort(theirs.params), rtol=1e-6)
    assert (ours.llf, ours.nobs) == (pytest.approx(theirs.llf), theirs.nobs)
    for arguments in ({}, {"start": "1970Q1", "end": "1980Q4", "dynamic": 8}):
        pd.testing.assert_series_equal(ours.predict(**arguments), theirs.predict(**arguments))
    pd.testing.assert_series_equal(
        ours.forecast(13, future), theirs.forecast(13, future[["unemp"]])
    )
    with pytest.raises(mmc.MMCError, match="unemp"):
        ours.forecast(2)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("trend", ["c", "ct", "ctt"])
@pytest.mark.parametrize("order", [1, 3])
def test_statistic_matches_adfuller(data, order, trend):
    test = mmc.ARTrend(data.y, order=order, trend=trend).fit().mc_test(nsim=4999, rng=0)
    statistic, pvalue, *_ = sm.tsa.adfuller(data.y, order - 1, trend, autolag=None)
    assert (test.statistic, test.pvalue_asymptotic) == pytest.approx((statistic, pvalue))
    assert test.pvalue == pytest.approx(pvalue, abs=0.03)
    assert test.validity == ("exact" if order == 1 else "asymptotic")


def path(noise, lags, mean, start=30.0):
    polynomial = np.append(1, -np.array(lags))
    first = start * np.arange(1, len(lags) + 1)
    state = signal.lfiltic([1], polynomial, first[::-1])
    return np.append(
        first, signal.lfilter([1], polynomial, mean[len(lags) :] + 3 * noise, zi=state)[0]
    )


@pytest.mark.parametrize("lag", [0, 0.5, -1, 0.999, 1, 1.05, 1.4])
@pytest.mark.parametrize(
    "hypothesis", ["ar.L1 = {}", "ar.L1 = {}, x1 = 2", "x1 = 2", "x1 + ar.L1 = 2 + {}"]
)
def test_enlarged_ratios_are_pivotal(lag, hypothesis):
    def fit(noise):
        return mmc.ARTrend(path(noise, [lag], 5 + 0.3 * np.arange(40) + 2 * WALK), WALK).fit()

    assert_pivotal(fit, (39,), hypothesis.format(lag), {"ar.L1": lag})


@pytest.mark.parametrize(
    "lags", [(0.5, 0.2), (1.7, -0.7), (2, -1), (1.6, -0.39), (0.5, 0), (0.3, -1.3)]
)
@pytest.mark.parametrize("hypothesis", ["ar.L1 = {}, ar.L2 = {}", "ar.L2 = {1}", "trend = 0"])
def test_enlarged_ratios_are_pivotal_at_order_two(lags, hypothesis):
    def fit(noise):
        return mmc.ARTrend(path(noise, lags, 5 + 2 * WALK), WALK, order=2).fit()

    assert_pivotal(
        fit, (38,), hypothesis.format(*lags), dict(zip(["ar.L1", "ar.L2"], lags, strict=True))
    )


@pytest.mark.parametrize("lags", [(0.5,), (1.05,), (1.7, -0.7), (0.3, -0.5)])
def test_joint_ratio_of_the_lags_is_pivotal(lags):
    def fit(noise):
        return mmc.ARTrend(path(noise, lags, 5 + 2 * WALK), WALK, order=len(lags)).fit()

    def with_errors(noise):
        y = 5 + 2 * WALK + path(noise, [min(lags[0], 1.05)], np.zeros(40))
        return mmc.ARRegression(y, np.vander(WALK, 2, True)).fit()

    point = dict(zip(["ar.L1", "ar.L2"], lags, strict=False))
    options = {"statistic": "enlarged-f"}
    assert_pivotal(fit, (40 - len(lags),), f"persistence = {sum(lags)}", point, **options)
    assert_pivotal(with_errors, (39,), f"ar.L1 = {min(lags[0], 1.05)}", point, **options)


def test_joint_ratio_is_the_f_of_the_enlarged_regression():
    x = np.random.default_rng(0).standard_normal(40)
    y = path(np.random.default_rng(1).standard_normal(39), [0.3], 1 + 20 * x, start=0.0)
    res = mmc.ARTrend(y, x, trend="c").fit()
    past = signal.lfilter([0, 1], [1, -0.5], x[1:])
    columns = np.column_stack([np.ones(39), x[1:], past, 0.5 ** np.arange(39), y[:-1]])
    by_hand = sm.OLS(y[1:] - 0.5 * y[:-1], columns).fit().f_test(np.eye(5)[2:])
    test = res.mc_test("ar.L1 = 0.5", statistic="enlarged-f", rng=0)
    assert test.statistic == pytest.approx(float(by_hand.fvalue))
    assert test.validity == "exact" and test.reject()
    assert "added columns" in test.notes[0]
    assert not res.mc_test("ar.L1 = 0.5", rng=0).reject()


@pytest.mark.parametrize("options", [{}, {"statistic": "wald"}, {"errors": "symmetric"}])
def test_a_null_with_a_unit_root_warns_off_the_t_distribution(options):
    res = mmc.ARTrend(WALK, order=2).fit()

    def is_noted(hypothesis):
        notes = res.mc_test(hypothesis, nsim=19, rng=0, **options).notes
        return any("has a unit root" in note for note in notes)

    assert is_noted("2 * ar.L1 + 2 * ar.L2 = 2") and is_noted("ar.L1 = 1.2, ar.L2 = -0.2")
    assert is_noted("ar.L2 - ar.L1 = 1") and is_noted("ar.L1 = 0.3, ar.L2 = -1")
    assert is_noted("ar.L1 = 2, ar.L2 = -1") and not is_noted("ar.L1 = 0.3, ar.L2 = -0.99")
    assert not is_noted("ar.L1 = 1") and not is_noted("ar.L1 + ar.L2 = 0.9")


def test_greater_is_not_taken_for_one_sided_where_the_statistic_has_no_sign():
    x = np.random.default_rng(0).standard_normal(len(WALK))
    fits = [(mmc.ARTrend(WALK, x).fit(), "enlarged"), (mmc.OLS(WALK, x).fit(), "f")]
    for res, statistic in fits:
        options = {"statistic": statistic, "nsim": 99, "rng": 0}
        with pytest.warns(mmc.MMCWarning, match="two-sided, despite"):
            test = res.mc_test("x1 = 0", alternative="greater", **options)
        assert test.pvalue == res.mc_test("x1 = 0", **options).pvalue
        assert "despite alternative" in " ".join(str(test).split())


@pytest.mark.filterwarnings("ignore:.*despite alternative")
def test_a_table_says_that_its_induced_row_is_one_sided():
    res = mmc.OLS(WALK, np.arange(len(WALK))).fit()

    def table(**options):
        found = res.compare_tests("x1 = 0", statistic="f", nsim=19, rng=0, **options)
        return " ".join(str(found).split())

    assert "induced test is one-sided: x1 = 0, against greater" in table(alternative="greater")
    assert "one-sided" not in table()


def test_a_statistic_that_needs_a_known_distribution_says_so():
    with pytest.raises(mmc.MMCError, match="with errors='symmetric': 'enlarged'"):
        mmc.ARTrend(WALK).fit().mc_test("ar.L1 = 0", statistic="enlarged", errors="symmetric")


@pytest.mark.parametrize("trend", ["n", "c", "ct", "ctt"])
@pytest.mark.parametrize("with_regressor", [False, True])
@pytest.mark.parametrize("phi", [(), (0.6,), (0.5, -0.3)])
def test_dickey_fuller_is_pivotal(trend, with_regressor, phi):
    count = len(phi)
    drift = {"n": 0, "c": 0, "ct": 2, "ctt": 2 + 0.1 * np.arange(39)}[trend]
    gamma = arma_acovf(np.append(1, -np.array(phi)), [1], 39) if phi else np.eye(39)[0]
    root = np.linalg.cholesky(gamma[abs(np.subtract.outer(range(39), range(39)))])

    def fit(noise):
        changes = drift + 3 * root @ noise
        if with_regressor:
            changes += signal.lfilter(
                [1], np.append(1, -np.array(phi)), WALK[1:] + 20 * np.eye(39)[0] * bool(phi)
            )
        y = 50 + np.append(0, np.cumsum(changes))
        return mmc.ARTrend(y, WALK if with_regressor else None, count + 1, trend).fit()

    assert_pivotal(
        fit, (39,), "unit_root", {f"diff.L{j + 1}": value for j, value in enumerate(phi)}
    )


@pytest.mark.parametrize("rho", [0, 0.7, 1])
@pytest.mark.parametrize("hypothesis", ["ar.L1 = {}", "x1 = 2", "const = 5", "unit_root"])
def test_ar_error_ratios_are_pivotal(rho, hypothesis):
    rho = 1 if hypothesis == "unit_root" else rho

    def fit(noise):
        return mmc.ARRegression(
            5 + 2 * WALK + path(noise, [rho], np.zeros(40)), np.vander(WALK, 2, True)
        ).fit()

    assert_pivotal(fit, (39,), hypothesis.format(rho), {"ar.L1": rho})


def test_ar_errors_match_nonlinear_least_squares(data):
    res = mmc.ARRegression.from_formula("infl ~ unemp", data).fit()
    y, x = data.infl.to_numpy(), data.unemp.to_numpy()
    params, cov = optimize.curve_fit(
        lambda _, a, b, rho: a * (1 - rho) + b * (x[1:] - rho * x[:-1]) + rho * y[:-1],
        x[1:],
        y[1:],
        [0, 0, 0.5],
        xtol=1e-13,
        ftol=1e-13,
    )
    np.testing.assert_allclose([res.params, res.bse], [params, np.sqrt(np.diag(cov))], rtol=1e-4)


def test_unit_root_subtests_are_the_regressions_of_table_eight(data):
    # Torrès (1995), equation (2.15), written out.
    y = data.y.to_numpy()[:72]
    res = mmc.ARTrend(y).fit()
    subtests = res.induced_test("unit_root").subtests
    assert subtests[["df_num", "df_denom", "nobs"]].to_numpy().tolist() == [[2, 32, 35]] * 2
    for first, ours, ratio in zip(
        (1, 2), res.two_sided_regressions().values(), subtests.statistic, strict=True
    ):
        t = np.arange(first, 71, 2)
        fit = sm.OLS(y[t], np.column_stack([np.ones(35), t + 1, y[t + 1] + y[t - 1]])).fit()
        np.testing.assert_allclose(ours.params, fit.params)
        assert ratio == pytest.approx(fit.f_test("x1 = 0, x2 = 0.5").fvalue)
    assert res.induced_test("ar.L1 = 1").subtests.equals(subtests)


@pytest.mark.slow
@pytest.mark.parametrize("hypothesis", ["ar.L1 = 1.3, ar.L2 = -0.3, x1 = 2", "unit_root"])
def test_subsample_pvalues_are_uniform(hypothesis):
    rng = np.random.default_rng(0)
    samples = (path(rng.standard_normal(38), [1.3, -0.3], 1 + 2 * WALK) for _ in range(250))
    pvalues = np.array(
        [mmc.ARTrend(y, WALK, 2).fit().induced_test(hypothesis).subtests.pvalue for y in samples]
    )
    assert all(stats.kstest(column, "uniform").pvalue > 0.01 for column in pvalues.T)


@pytest.mark.slow
def test_induced_test_of_a_coefficient_is_the_supremum_of_the_joint_test():
    res = mmc.ARTrend(
        path(np.random.default_rng(1).standard_normal(39), [0.6], 2 * WALK, 0), WALK
    ).fit()
    test = res.induced_test("x1 = 4")
    grid = max(
        res.induced_test(f"x1 = 4, ar.L1 = {lag}").pvalue for lag in np.linspace(-1, 1.2, 400)
    )
    assert grid <= test.pvalue <= 1.1 * grid < 1


@pytest.mark.slow
@pytest.mark.parametrize(("lag", "nobs", "pieces"), [(0.5, 400, 2), (0.0, 100, 3), (0.95, 100, 1)])
def test_induced_sets_of_table_seven(lag, nobs, pieces):
    y = signal.lfilter([1], [1, -lag], np.random.default_rng(2).standard_normal(nobs))
    res = mmc.ARTrend(y, trend="n").fit()
    found = res.conf_set("ar.L1", method="induced")
    low, high = np.transpose(
        [fit.conf_int(0.025).iloc[0] for fit in res.two_sided_regressions().values()]
    )
    for value in np.tan(np.linspace(-1.57, 1.57, 500)):
        assert (value in found) == (low.max() <= value / (1 + value**2) <= high.min())
    assert (len(found.intervals), found.is_bounded) == (pieces, lag != 0)


def test_exact_set_leaves_out_an_explosion_that_is_not_there():
    y = signal.lfilter([1], [1, -0.6], np.random.default_rng(2).standard_normal(100))
    found = mmc.ARTrend(y).fit().conf_set("ar.L1", method="mc", rng=0)
    [(low, high)] = found.intervals
    assert 0.2 < low < 0.6 < high < 0.95
    assert "explodes no faster" in " ".join(found.assumptions)


@pytest.mark.slow
def test_search_finds_a_needle():
    noise = np.random.default_rng(3).standard_normal(199)
    x = np.random.default_rng(4).standard_normal(200)
    res = mmc.ARTrend(path(noise, [1.05], 1 + x), x).fit()
    assert res.bse["ar.L1"] < 1e-5
    for statistic in ("wald", "enlarged"):
        test = res.mmc_test("x1 = 1", statistic=statistic, rng=0)
        at_truth = res.mc_test("x1 = 1", statistic=statistic, nuisance={"ar.L1": 1.05}, rng=0)
        assert test.pvalue >= at_truth.pvalue > 0.05
        assert res.mmc_test("x1 = 3", statistic=statistic, rng=0).reject()
    assert "ar.L1 in [" in str(test)
    assert 1.05 in res.conf_set("ar.L1", rng=0)


def test_augmented_search_finds_a_maximum_at_the_edge(data):
    res = mmc.ARTrend(data.y, order=2).fit()
    test = res.mmc_test(rng=0)
    assert test.nuisance["diff.L1"] > 0.95
    assert test.pvalue >= res.mc_test(nuisance={"diff.L1": 0.99}, rng=0).pvalue > test.pvalue_local


def test_order_hypothesis(data):
    res = mmc.ARTrend(data.y, order=3).fit()
    assert res.induced_test("order").subtests.df_num.tolist() == [1] * 4
    assert res.induced_test("order", order=1).pvalue == res.induced_test("ar.L2 = ar.L3 = 0").pvalue
    with pytest.raises(mmc.MMCError, match="order under the null"):
        res.mc_test("order", order=3)


def test_a_straight_line_under_a_trend_is_refused():
    with pytest.raises(mmc.MMCError, match="perfect fit"):
        mmc.ARTrend(3 + 0.1 * np.arange(30))


def test_predict_takes_years_or_rows():
    res = mmc.ARTrend.from_formula(
        "volume ~ 1", sm.datasets.nile.load_pandas().data, time="year"
    ).fit()
    assert res.predict(1969, 1972).equals(res.predict(98, 101))
    assert res.forecast(2).index.tolist() == [1971, 1972]
    with pytest.raises(mmc.MMCError, match="exog="):
        res.predict(pd.DataFrame({"x": [1]}))


def test_comparison_goes_on_without_an_induced_test():
    table = mmc.ARTrend(WALK[:8]).fit().compare_tests(rng=0)
    assert "Induced" not in table.index and "needs at least 10" in " ".join(str(table).split())


@given(st.lists(st.floats(-1.05, 1.05), max_size=20), st.integers(1, 70))
def test_paths_by_blocks_are_those_of_the_recursion(roots, length):
    polynomial = np.atleast_1d(np.poly(roots))
    shocks = np.random.default_rng(0).standard_normal((3, length))
    expected = signal.lfilter([1.0], polynomial, shocks)
    found = Recursion(-polynomial[1:]).paths(shocks)
    np.testing.assert_allclose(found, expected, atol=1e-7 * abs(expected).max())
