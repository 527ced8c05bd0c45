"""`VAR` against statsmodels, against its definitions, and on awkward input."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import mmcmodels as mmc
from mmcmodels.models.var.conversion import from_statsmodels
from mmcmodels.models.var.statistics import VARStatistics
from mmcmodels.models.var.system import VARSystem
from tests import datasets
from tests.core.saved import every_way
from tests.models.helpers import experiment_of, ranking_at
from tests.validation.scenarios_papers import three_series, var_point, var_sample
from tests.zoo import AUTOCORRELATED

DANISH = sm.datasets.danish_data.load_pandas().data.asfreq("QS")
SERIES = DANISH[["lrm", "lry", "ibo"]]
FUTURE = np.array([[0.1], [0.12], [0.09]])
ACROSS = "lrm_ibo.L1 = lry_lrm.L2, ibo_Intercept = 0.1, lrm_lrm.L1 + lrm_lrm.L2 = 1"


def danish(**options):
    return mmc.VAR.from_formula("lrm + lry + ibo ~ 1", DANISH, order=2, **options).fit()


@pytest.mark.parametrize("trend", ["n", "c", "ct", "ctt"])
@pytest.mark.parametrize("exog", [None, DANISH[["ide"]]], ids=["alone", "regressor"])
def test_estimates_and_forecasts_match_statsmodels(trend, exog):
    ours = mmc.VAR(SERIES, exog, 2, trend).fit()
    theirs = sm.tsa.VAR(SERIES, exog).fit(2, trend=trend)
    for name in ("params", "bse", "pvalues"):
        np.testing.assert_allclose(getattr(ours, name), np.ravel(getattr(theirs, name).T), 1e-5)
    names = "llf aic bic hqic fpe nobs df_model df_resid k_ar neqs coefs coefs_exog sigma_u"
    for name in [*names.split(), "sigma_u_mle", "resid", "fittedvalues", "resid_corr"]:
        np.testing.assert_allclose(
            getattr(ours, name), getattr(theirs, name), 1e-6, 1e-9, err_msg=name
        )
    np.testing.assert_allclose(abs(ours.roots), abs(theirs.roots), 1e-6)
    options = {"exog_future": None if exog is None else FUTURE}
    start = SERIES.to_numpy()[-2:]
    expected = theirs.forecast_interval(start, 3, 0.1, **options)
    np.testing.assert_allclose(ours.forecast_interval(start, 3, 0.1, **options), expected, 1e-7)
    np.testing.assert_allclose(ours.forecast(3, **options), expected[0], 1e-7)
    for test in (
        lambda res: res.test_causality("lrm", ["ibo", "lry"]),
        lambda res: res.test_inst_causality("lrm"),
        lambda res: res.test_whiteness(6),
        lambda res: res.test_normality(),
    ):
        assert test(ours).pvalue == pytest.approx(test(theirs).pvalue, rel=1e-5)
    np.testing.assert_allclose(ours.irf(4).orth_irfs, theirs.irf(4).orth_irfs, atol=1e-8)
    np.testing.assert_allclose(ours.fevd(4).decomp, theirs.fevd(4).decomp, atol=1e-7)


@pytest.mark.parametrize(("causing", "caused", "wald"), [("ibo", "lrm", 20.7402), (1, 2, 7.0394)])
def test_causality_in_the_danish_data(causing, caused, wald):
    # statsmodels 0.15: VAR(data).fit(2).test_causality(caused, causing, kind="wald")
    res = danish()
    hypothesis = res.no_causality(causing, caused)
    assert res.mc_test(hypothesis, nsim=1).statistic == pytest.approx(wald, abs=1e-4)
    for kind in ("wald", "f"):
        usual = res.mc_test(hypothesis, statistic=kind, nsim=1).pvalue_asymptotic
        assert usual == pytest.approx(res.test_causality(caused, causing, kind).pvalue)


def test_the_order_is_tested_and_chosen_as_in_statsmodels():
    res = danish()
    lower = sm.tsa.VAR(SERIES[1:]).fit(1)
    assert res.mc_test("order", statistic="lr", nsim=1).statistic == pytest.approx(
        2 * (res.llf - lower.llf)
    )
    assert len(res.induced_test("order", order=0).subtests) == 3
    chosen = sm.tsa.VAR(SERIES).select_order(4)
    for criterion in ("aic", "bic"):
        model = mmc.VAR(SERIES, order=criterion, max_order=4)
        assert model.order == getattr(chosen, criterion)
        assert model.fit().mmc_test("order", nsim=19, max_evals=2).validity == "asymptotic"


def test_restrictions_across_equations_match_their_definitions():
    res = danish()
    experiment = experiment_of(res, ACROSS, statistic="lr")
    assert experiment.asymptotic("greater")["Wald"][0] == pytest.approx(
        res.wald_test(ACROSS).statistic
    )
    values, cov = res.model.null_estimate(experiment_of(res, ACROSS, statistic=np.mean).request)
    spread, axes = np.linalg.eigh(cov.iloc[:21, :21])
    moves = axes[:, 3:] * np.sqrt(spread[3:])  # those that keep to the null

    def log_det(step):
        resid = res.model.residuals(values[:21] + moves @ step)
        return res.nobs * np.linalg.slogdet(resid.T @ resid / res.nobs)[1]

    best = optimize.minimize(log_det, np.ones(18), options={"gtol": 1e-3}).fun
    free = res.nobs * np.linalg.slogdet(res.sigma_u_mle)[1]
    assert experiment.observed({}) == pytest.approx(best - free, abs=1e-3)
    assert experiment.observed_fit(experiment.estimate()) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("largest", [0.5, 1, 1.15])
@pytest.mark.parametrize(
    ("hypothesis", "statistic"),
    [
        ("y1_y2.L1 = 0, y1_y2.L2 = 0", "wald"),
        ("y1_y2.L1 = y2_y1.L2, y3_Intercept = 0", "lr"),
        ("y2_x1 = 0", "t"),
    ],
)
def test_data_made_from_some_noise_have_its_statistics(largest, hypothesis, statistic):
    """The proof of exactness, for the statistic and for the fit statistic."""
    lags, root = three_series(largest)
    y = var_sample(np.random.default_rng(0), lags, root, 40)
    noise = np.random.default_rng(0).standard_normal((42, 3))[None, 2:]
    res = mmc.VAR(y, np.cos(np.arange(42)), order=2).fit()
    experiment = experiment_of(res, hypothesis, statistic=statistic)
    truth = var_point(lags, root)
    theta = {name: truth.get(name, 0.0) for name in experiment.space.names}
    simulated = experiment.simulated_with_fit(theta, experiment.prepare(noise))
    observed = [experiment.observed(theta), experiment.observed_fit(theta)]
    np.testing.assert_allclose(np.ravel(simulated), observed, 1e-6)


def test_a_statistic_of_the_users_gives_the_same_two_stages():
    res = mmc.VAR(SERIES[["lrm", "ibo"]]).fit()

    def ratio(y):
        return sm.OLS(y[1:, 0], sm.add_constant(y[:-1])).fit().tvalues[2]

    options = {"nsim": 39, "rng": 0, "alternative": "less"}
    theta = {"ibo_ibo.L1": 1.0, "chol(lrm, lrm)": 0.04}
    own = ranking_at(res, "lrm_ibo.L1 = 0", theta, statistic=ratio, **options)
    usual = ranking_at(res, "lrm_ibo.L1 = 0", theta, **options)
    np.testing.assert_allclose(own.simulated, usual.simulated, 1e-6)
    np.testing.assert_allclose(own.fit.simulated, usual.fit.simulated, 1e-6)
    assert own.fit.observed == pytest.approx(usual.fit.observed)


@pytest.mark.parametrize("root", [1.3, 3, 1e9])
def test_an_explosive_point_is_no_failure(root):
    res = danish()
    point = {"ibo_ibo.L1": root}
    test = res.mc_test(res.no_causality("ibo", "lrm"), nuisance=point, nsim=39, rng=0)
    assert test.n_failed == 0 and (test.null_distribution >= 0).all()


def exact_sum_of_squares(design, y):
    """Of the residuals, by elimination in rational numbers."""
    columns = np.vectorize(Fraction)(np.column_stack([design, y]))
    products = columns.T @ columns
    while len(products) > 1:
        products = products[1:, 1:] - np.outer(products[1:, 0], products[0, 1:]) / products[0, 0]
    return products[0, 0]


@pytest.mark.parametrize("root", [1.0, 1.2, 1.27])
def test_statistics_keep_their_digits_on_an_explosive_path(root):
    system = VARSystem(np.ones((100, 1)), np.ones((2, 2)))
    coefs = np.array([[0, 0.5, 0, 0, 0], [0, 0.3, root, 0, 0]])
    shocks = np.random.default_rng(0).standard_normal((100, 2, 6))
    paths = system.paths(coefs, shocks)
    statistics = VARStatistics(system, np.eye(10)[[2, 4]])  # the second series' lags, in equation 1
    moments = statistics.moments(coefs, paths.T, shocks.T)
    expected = []
    for path, shock in zip(paths.T, shocks.T, strict=True):
        design = system.design(path.T)
        full, null = (exact_sum_of_squares(x, shock[0]) for x in (design, design[:, [0, 1, 3]]))
        expected.append(float(95 * (null - full) / full))
    np.testing.assert_allclose(statistics.of("wald", moments), expected, rtol=1e-3)
    squares = (shocks**2).sum(axis=(0, 1))
    assert (statistics.first_stage_statistic(moments, np.eye(2), squares) > 0).all()


def test_consumption_causes_output_in_levels():
    logs = np.log(sm.datasets.macrodata.load_pandas().data[["realgdp", "realcons"]])
    res = mmc.VAR(logs, order=2).fit()
    test = res.mmc_test(res.no_causality("realcons", "realgdp"), nsim=399, rng=0)
    assert test.pvalue <= 0.03 and test.n_failed == 0


@AUTOCORRELATED
def test_the_search_ignores_the_unit_of_an_interest_rate():
    macro = sm.datasets.macrodata.load_pandas().data
    tests = []
    for unit in (1, 0.01):
        data = pd.DataFrame({"rate": unit * macro.tbilrate, "cons": 100 * np.log(macro.realcons)})
        res = mmc.VAR(data, order=2).fit()
        tests.append(res.mmc_test(res.no_causality("rate", "cons"), nsim=399, max_evals=200, rng=0))
    assert tests[0].pvalue == tests[1].pvalue > 0.025 and tests[0].n_failed == 0


@settings(max_examples=5)
@given(unit=st.sampled_from([1e-6, 1e7]), origin=st.floats(-1e3, 1e3), seed=st.integers(0, 9))
def test_pvalues_ignore_units_and_origins(unit, origin, seed):
    moved = SERIES.assign(lry=unit * (SERIES.lry + origin), ibo=SERIES.ibo / unit)
    found = [
        ranking_at(mmc.VAR(data, order=2).fit(), "order", None, nsim=39, rng=seed)
        for data in (SERIES, moved)
    ]
    np.testing.assert_allclose(found[0].simulated, found[1].simulated, 1e-5)
    np.testing.assert_allclose(found[0].fit.simulated, found[1].fit.simulated, 1e-5)


def test_spaces_and_distributions():
    res = mmc.VAR(SERIES[["lry", "ibo"]]).fit()
    options = {"nsim": 39, "rng": 0, "max_evals": 30}
    for more, kind, validity in (
        ({}, "two-stage", "exact_if_maximized"),
        ({"errors": stats.t(5)}, "two-stage", "exact_if_maximized"),
        ({"errors": mmc.StudentT((4, 30))}, "two-stage", "exact_if_maximized"),
        ({"nuisance": "whole"}, "whole", "exact_if_maximized"),
        ({"nuisance": "consistent"}, "consistent", "asymptotic"),
    ):
        test = res.mmc_test("ibo_ibo.L1 = 0.8", **options, **more)
        assert (test.space_kind, test.validity, test.n_failed) == (kind, validity, 0)
        assert test.pvalue >= test.pvalue_local


def test_forecasts_take_regressors_by_date_and_survive_saving():
    res = mmc.VAR.from_formula("lrm + lry ~ ide.shift()", DANISH[:50], trend="ct").fit()
    expected = res.forecast(SERIES[:50], 2, DANISH.ide.to_numpy()[49:51])
    for again in (res, *every_way(res)):
        found = again.forecast(2, exog_future=DANISH[::-1])
        assert found.index.equals(DANISH.index[50:52])
        np.testing.assert_allclose(found, expected)
        assert again.model.formula == "lrm + lry ~ ide.shift()"


def test_a_formula_without_an_intercept_has_no_trend():
    assert mmc.VAR.from_formula("lrm + lry ~ 0", DANISH).param_names[0] == "lrm_lrm.L1"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mmc.VAR(DANISH.lrm), "two or more series.*ARTrend"),
        (lambda: mmc.VAR(SERIES).fit(2), "order=2"),
        (lambda: mmc.VAR(SERIES).fit(maxlags=4, ic="aic"), "order='aic'"),
        (lambda: mmc.VAR(SERIES, order=13), "at least 56"),
        (lambda: mmc.VAR(SERIES, max_order=3), "max_order is for"),
        (lambda: mmc.VAR(SERIES.assign(k=SERIES.lrm - SERIES.lry)), "'k.L1' is collinear"),
        (lambda: mmc.VAR(SERIES.assign(k=SERIES.lrm.diff())), "'k' is an exact function"),
        (lambda: mmc.VAR(SERIES.assign(k=1.0)), "'k' is constant"),
        (lambda: mmc.VAR.from_formula("lrm + I(lry > 6) ~ 1", DANISH), "one numeric series"),
        (lambda: danish().no_causality("IBO"), "Did you mean 'ibo'"),
        (lambda: danish().no_causality("ibo", ["lrm", "ibo"]), "different series"),
        (lambda: danish().mc_test("lrm_ibo.L1 = 0", order=1), "hypothesis 'order'"),
        (lambda: danish().mc_test("order", alternative="less"), "no sign"),
        (lambda: danish().forecast(SERIES[:1], 2), "at least 2 rows"),
        (lambda: danish().forecast(2, exog_future=FUTURE), "no exogenous"),
        (lambda: mmc.VAR(SERIES, DANISH.ide).fit().forecast(2), "'ide' for 2 periods"),
        (lambda: danish().predict(DANISH), "use forecast"),
        (lambda: from_statsmodels(sm.tsa.VAR(SERIES)), "not fitted"),
        (lambda: from_statsmodels(sm.tsa.VAR(SERIES).fit(0)), "no lags"),
        (lambda: from_statsmodels(sm.tsa.VAR(SERIES[::-1]).fit(1)), "not in time order"),
        (lambda: from_statsmodels(sm.OLS(SERIES.lrm, SERIES.lry).fit()), "got OLS"),
    ],
)
@pytest.mark.filterwarnings("ignore:A date index")
def test_bad_input(call, message):
    with pytest.raises(mmc.MMCError, match=message):
        call()


@pytest.mark.parametrize("convert", [pd.DataFrame, np.asarray])
def test_a_fit_of_statsmodels_keeps_its_numbers(convert):
    theirs = sm.tsa.VAR(convert(SERIES), convert(DANISH[["ide"]])).fit(2, trend="ct")
    ours = from_statsmodels(theirs)
    np.testing.assert_allclose(ours.params, np.ravel(theirs.params.T), 1e-6)
    assert ours.names == theirs.names and ours.llf == pytest.approx(theirs.llf)


def noise(columns, nobs=100):
    values = np.random.default_rng(0).standard_normal((nobs, len(columns)))
    return pd.DataFrame(values, columns=columns)


def test_a_forecast_passes_the_users_rows_through_the_formula():
    macro = datasets.macro()
    res = mmc.VAR.from_formula("np.log(realgdp) + infl.diff() ~ 1", macro, order=2).fit()
    np.testing.assert_allclose(res.forecast(macro[["infl", "realgdp"]].tail(3), 2), res.forecast(2))
    with pytest.raises(mmc.MMCError, match="no column"):
        res.forecast(macro[["cpi", "m1"]].tail(3), 2)


def test_future_regressors_need_their_names_and_no_dates():
    data = noise(list("abxz")).set_axis(pd.period_range("1990Q1", periods=100, freq="Q"))
    res = mmc.VAR(data[["a", "b"]], data[["x", "z"]]).fit()
    future = pd.DataFrame({"z": [-3.1], "x": [0.3]})
    np.testing.assert_allclose(*(res.forecast(1, exog_future=f) for f in (future, [[0.3, -3.1]])))
    with pytest.raises(mmc.MMCError, match="The columns are 'Z', 'X'"):
        res.forecast(1, exog_future=future.rename(columns=str.upper))


def test_series_named_by_numbers():
    res = mmc.VAR(noise([1, 2, 3])).fit()
    assert res.test_causality(3).caused == ["3"] and res.test_causality(3).causing == ["1", "2"]
    with pytest.raises(mmc.MMCError, match="name or its position"):
        res.no_causality(1, 2)


def test_classical_causality_ignores_the_level():
    fits = [mmc.VAR(noise(list("abcd")) + level, order=2).fit() for level in (0, 1e8)]
    assert fits[0].test_causality("b", "a") == fits[1].test_causality("b", "a")
    np.testing.assert_allclose(*(res.irf(2).stderr() for res in fits), atol=1e-5)


def test_instantaneous_causality_of_two_against_two():
    res = mmc.VAR(noise(list("abcd"), 2000)).fit()
    test = res.test_inst_causality(["a", "b"])
    squares = (res.resid_corr.loc[["a", "b"], ["c", "d"]] ** 2).sum().sum()
    assert test.df == 4  # with uncorrelated errors it is nearly n times the squared correlations
    assert test.test_statistic == pytest.approx(res.nobs * squares, rel=0.1)


def test_seeded_bands_of_impulse_responses_have_a_width():
    name = "seed" if sm.__version__.startswith("0.14") else "rng"
    low, high = mmc.VAR(noise(list("ab"))).fit().irf(2).errband_mc(repl=40, **{name: 1})
    assert (high - low)[1].min() > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hypothesis", "spoil"),
    [
        ("normality", lambda e: np.exp(0.6 * e)),
        ("no_autocorrelation", lambda e: e + 0.7 * np.roll(e, 3, axis=0)),
        ("no_arch", lambda e: e * np.repeat([1, 3], 30)[:, None]),
    ],
)
def test_diagnostics_have_level_and_power(hypothesis, spoil):
    def rejections(make):
        samples = (make(np.random.default_rng(seed).normal(size=(60, 2))) for seed in range(60))
        fits = (mmc.VAR(shocks.cumsum(axis=0)).fit() for shocks in samples)
        return sum(res.mc_test(hypothesis, nsim=39, rng=i).reject() for i, res in enumerate(fits))

    assert rejections(lambda e: e) <= 8 and rejections(spoil) >= 30


@pytest.mark.parametrize(
    "time",
    [
        pd.period_range("1990Q1", periods=40, freq="Q"),
        pd.date_range("1990-01-01", periods=40, freq="MS"),
        pd.Index(range(1970, 2010), name="year"),
    ],
)
def test_a_forecast_refuses_rows_of_another_frequency(time):
    y = pd.DataFrame(np.random.default_rng(0).standard_normal((40, 2)), time, ["a", "b"])
    res = mmc.VAR(y, order=2, time=time.to_series()).fit()
    np.testing.assert_allclose(res.forecast(y.iloc[-2:], 1), res.forecast(1))
    for rows in (y.iloc[::4], y.iloc[[-3, -1]]):
        with pytest.raises(mmc.MMCError, match="not one period of the sample apart"):
            res.forecast(rows, 1)


def test_a_daily_forecast_allows_holidays_but_no_months():
    days = pd.bdate_range("2018-01-02", "2019-01-02")
    days = days.drop(pd.to_datetime(["2018-12-24", "2018-12-25", "2018-12-26", "2018-12-31"]))
    days = days.drop(pd.Timestamp("2019-01-01"))
    y = pd.DataFrame(np.random.default_rng(0).standard_normal((len(days), 2)), days, ["a", "b"])
    res = mmc.VAR(y, order=2).fit()
    np.testing.assert_allclose(res.forecast(y.iloc[-4:], 1), res.forecast(1))
    np.testing.assert_allclose(res.forecast(y.drop(days[20]), 1), res.forecast(1))
    with pytest.raises(mmc.MMCError, match="not one period"):
        res.forecast(y.iloc[[10, 17]], 1)
    with pytest.raises(mmc.MMCError, match="not one period"):
        res.forecast(y.resample("W").mean().tail(5), 1)
    later = y.iloc[:2].set_axis(pd.to_datetime(["2019-04-18", "2019-04-23"]))
    np.testing.assert_allclose(res.forecast(later, 1), res.forecast(later.to_numpy(), 1))
    with pytest.raises(mmc.MMCError, match="not one period"):
        res.forecast(later.set_axis(pd.to_datetime(["2019-04-01", "2019-05-01"])), 1)


def test_a_forecast_objects_to_annual_means_and_to_a_trend_before_its_start():
    quarters = pd.period_range("1980Q1", periods=80, freq="Q")
    y = pd.DataFrame(np.random.default_rng(0).standard_normal((80, 2)), quarters, ["a", "b"])
    with pytest.warns(mmc.MMCWarning, match="looks like years, but the sample is quarterly"):
        mmc.VAR(y).fit().forecast(y.groupby(quarters.year).mean(), 1)
    with pytest.raises(mmc.MMCError, match="gap in time"):
        mmc.VAR(y[40:], trend="ct").fit().forecast(y[:20], 1)


def test_row_labels_that_skip_a_stretch_get_a_warning():
    y = pd.DataFrame(np.random.default_rng(0).standard_normal((80, 2)), columns=["a", "b"])
    with pytest.warns(mmc.MMCWarning, match="row labels jump from 29 to 40"):
        mmc.VAR(y.drop(range(30, 40)))
    assert mmc.VAR(y.drop([30, 31, 50])).nobs == 76  # as after dropping holidays


@pytest.mark.parametrize("series", ["np.log(realgdp / realgdp.iloc[0])", "infl.cumsum()"])
def test_given_rows_get_the_outcomes_that_they_have_in_the_sample(series):
    data = datasets.macro().set_axis(pd.period_range("1959Q1", periods=203, freq="Q"))
    res = mmc.VAR.from_formula(f"{series} + unemp ~ 1", data, order=2).fit()
    np.testing.assert_allclose(res.forecast(data.tail(2), 1), res.forecast(1))
    centred = mmc.VAR.from_formula("I(infl - infl.mean()) + unemp ~ 1", data, order=2).fit()
    np.testing.assert_allclose(centred.forecast(data, 1), centred.forecast(1))
    with pytest.raises(mmc.MMCError, match="depends on all the rows"):
        centred.forecast(data.tail(2), 1)


def test_an_undated_regressor_takes_its_lag_only_from_the_samples_end():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((62, 3)), columns=["a", "b", "x"])
    res = mmc.VAR.from_formula("a + b ~ x.diff()", data[:60], order=2).fit()
    np.testing.assert_allclose(
        res.forecast(data[:60], 2, data[60:]), res.forecast(2, exog_future=data[60:])
    )
    with pytest.raises(mmc.MMCError, match="does not start at the sample's end"):
        res.forecast(data[:30], 2, data[30:32])
    plain = mmc.VAR.from_formula("a + b ~ x", data[:60], order=2).fit()
    with pytest.raises(mmc.MMCError, match="only the rows to forecast"):
        plain.forecast(data[:30], 1, data[30:])
