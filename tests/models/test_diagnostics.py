"""The diagnostics of the time-series models and of systems."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats
from statsmodels.stats import diagnostic, stattools

import mmcmodels as mmc
from tests import datasets
from tests.models.helpers import assert_pivotal, experiment_of
from tests.models.test_sure import TRUTH, system

DATA = datasets.macro()[1:81]
QUICK = {"nsim": 19, "rng": 0}
X = np.column_stack([np.ones(40), np.random.default_rng(3).standard_normal(40).cumsum()])


def assert_rows(table, expected, rel=1e-5):
    for name, values in expected.items():
        found = table.loc[name, ["statistic", "pvalue_asymptotic"]].tolist()
        assert found == pytest.approx(list(values)[:2], rel=rel), name


def usual_rows(e, order, exog):
    return {
        "jarque-bera": stattools.jarque_bera(e),
        "ljung-box": diagnostic.acorr_ljungbox(e, [6], model_df=order).iloc[0],
        "arch": diagnostic.het_arch(e, 6),
        "breusch-pagan": diagnostic.het_breuschpagan(e, exog),
    }


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_autoregression_matches_statsmodels():
    res = mmc.ARTrend.from_formula("unemp ~ infl", DATA, order=2, trend="c").fit()
    y, exog = DATA.unemp.to_numpy(), sm.add_constant(DATA.infl.to_numpy()[2:])
    plain = sm.OLS(y[2:], np.column_stack([exog, y[1:-1], y[:-2]])).fit()
    expected = usual_rows(plain.resid, 2, exog)
    expected["breusch-godfrey"] = diagnostic.acorr_breusch_godfrey(plain, 6)
    table = res.diagnostics(lags=6, **QUICK)
    assert_rows(table, expected)
    assert "Validity: asymptotic" in str(table)
    enlarged = res.mc_test("no_autocorrelation", lags=6, **QUICK)
    assert enlarged.pvalue_asymptotic == table.pvalue_asymptotic["breusch-godfrey"]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_regression_with_ar_errors_matches_statsmodels():
    res = mmc.ARRegression.from_formula("infl ~ unemp", DATA).fit()
    x, rho = res.model.exog, res.params["ar.L1"]
    exog = x[1:] - rho * x[:-1]
    errors = res.model.endog - x @ res.params[:2]
    gauss_newton = sm.OLS(res.innovations, np.column_stack([exog, errors[:-1]])).fit()
    expected = usual_rows(res.innovations, 1, exog)
    expected["breusch-godfrey"] = diagnostic.acorr_breusch_godfrey(gauss_newton, 6)
    assert_rows(res.diagnostics(lags=6, **QUICK), expected, 1e-4)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("order", [1, 2])
def test_regression_with_ma_errors_matches_statsmodels(order):
    model = mmc.MARegression.from_formula("growth ~ unemp", DATA, order=order)
    peer = sm.tsa.ARIMA(model.endog, model.exog[:, 1], order=(0, 0, order))
    [e] = peer.filter(model.fit().params.to_numpy()).standardized_forecasts_error
    table = model.fit("ols").diagnostics(lags=6, **QUICK)
    assert_rows(table, usual_rows(e, order, model.exog), 2e-3)
    assert "Validity: asymptotic" in str(table)


@pytest.mark.parametrize("formula", ["infl ~ unemp", "infl ~ 0"])
@pytest.mark.parametrize("kind", [mmc.ARTrend, mmc.ARRegression])
def test_bootstrap_fits_the_models_own_paths(kind, formula):
    res = kind.from_formula(formula, DATA).fit()
    noise = np.random.default_rng(0).standard_normal((1, res.nobs))
    params = res.params.copy()
    params["sigma2"] = res.scale
    [path] = res.model.simulate(params, noise)
    other = kind.from_formula(formula, DATA.assign(infl=path)).fit()
    for name in ("jarque-bera", "breusch-godfrey", "arch"):
        options = {"statistic": name, "residuals": "fitted"}
        [simulated] = experiment_of(res, "specification", **options).simulated({}, noise)
        observed = experiment_of(other, "specification", **options).observed({})
        assert simulated == pytest.approx(observed, rel=1e-4)


@pytest.mark.parametrize("lags", [(0.6, 0.3), (1.5, -0.5), (1.1, 0.0)])
def test_enlarged_residuals_depend_on_the_lag_coefficients_alone(lags):
    def fit(noise):
        shocks = np.append([30.0, -8.0], X[2:] @ [2, 5] + 3 * noise)
        return mmc.ARTrend(signal.lfilter([1], [1, *-np.array(lags)], shocks), X[:, 1], 2).fit()

    assert_pivotal(fit, (38,), "specification", {"ar.L1": lags[0], "ar.L2": lags[1]})


@pytest.mark.parametrize("rho", [-0.5, 1.0])
def test_so_do_those_of_a_regression_with_ar_errors(rho):
    def fit(noise):
        errors = signal.lfilter([1], [1, -rho], np.append(20.0, 3 * noise))
        return mmc.ARRegression(X @ [2, 5] + errors, X).fit()

    assert_pivotal(fit, (39,), "specification", {"ar.L1": rho})


@pytest.mark.parametrize("psi", [(0.6,), (-1.3, 2.0)])
def test_ma_innovations_depend_on_psi_alone(psi):
    def fit(noise):
        y = X @ [40, 5] + 3 * np.convolve(noise, [1, *psi], "valid")
        return mmc.MARegression(y, X, len(psi)).fit("ols")

    theta = {f"ma.L{j}": value for j, value in enumerate(psi, 1)}
    assert_pivotal(fit, (40 + len(psi),), "specification", theta)


@pytest.mark.parametrize("absent", [0, 3])
def test_joint_diagnostics_depend_on_the_correlations_alone(absent):
    assert_pivotal(lambda noise: system(noise, absent=absent), (15, 3), "specification", TRUTH)


@pytest.mark.parametrize("kind", [mmc.ARTrend, mmc.ARRegression, mmc.MARegression])
def test_named_hypotheses_have_every_test(kind):
    res = kind.from_formula("infl ~ unemp", DATA).fit()
    test = res.mmc_test("no_outliers", max_evals=8, nsim=99, rng=0)
    assert (test.validity, test.space_kind) == ("exact_if_maximized", "two-stage")
    assert list(res.induced_test("no_arch", **QUICK).subtests.index) == ["arch"]
    assert res.mc_test("normality", errors=stats.t(5), **QUICK).pvalue_asymptotic is None
    with pytest.raises(mmc.MMCError, match="lags does not apply"):
        res.mc_test("unemp = 0", lags=2)
    with pytest.raises(mmc.MMCError, match="For one, use mc_test"):
        res.diagnostics(statistic="arch")


@settings(max_examples=6)
@given(st.sampled_from([mmc.ARTrend, mmc.ARRegression, mmc.MARegression]), st.floats(0.01, 100))
def test_tables_ignore_the_units(kind, scale):
    plain, moved = (
        kind.from_formula("infl ~ unemp", DATA[:30].assign(infl=y)).fit().diagnostics(**QUICK)
        for y in (DATA.infl, 5 + scale * DATA.infl)
    )
    assert plain.pvalue.equals(moved.pvalue)


def test_a_short_sample_names_what_it_leaves_out():
    res = mmc.ARTrend.from_formula("unemp ~ 1", DATA[:12], order=3).fit()
    table = res.diagnostics(lags=4, **QUICK)
    assert "breusch-godfrey" not in table.index and "breusch-godfrey" in table.attrs["notes"][-1]


def test_each_equation_has_the_table_of_its_own_regression():
    model = mmc.SURE.from_formula("invest ~ value", datasets.firms(), groups="firm", time="year")
    res, options = model.fit(), {"nsim": 99, "rng": 0}
    tables = {}
    for firm, rows in datasets.firms().groupby("firm"):
        alone = mmc.OLS.from_formula("invest ~ value", rows).fit().diagnostics(**options)
        tables[firm] = res.diagnostics(equation=firm, **options)
        np.testing.assert_allclose(
            tables[firm].iloc[:, 1:], alone.loc[tables[firm].index].iloc[:, 1:], atol=1e-10
        )
    table = res.diagnostics(**options)
    smallest = np.min([own.pvalue for own in tables.values()], axis=0)
    np.testing.assert_allclose(table.pvalue, np.minimum(5 * smallest, 1))
    assert table.statistic["arch"] == tables[table.equation["arch"]].statistic["arch"]
    assert "Validity: exact" in str(table)
    assert res.induced_test("specification", **options).pvalue == pytest.approx(
        table.pvalue.iloc[-1]
    )
    assert res.mc_test("normality", **options).validity == "asymptotic"
    with pytest.raises(mmc.MMCError, match="Did you mean 'Chrysler'"):
        res.diagnostics(equation="Crysler")


def test_tests_by_equation_state_a_subclasss_assumptions():
    class Careful(mmc.SURE):
        def assumptions(self, request):
            return (*super().assumptions(request), "no firm merged")

    res = Careful.from_formula("invest ~ value", datasets.firms(), groups="firm", time="year").fit()
    for hypothesis in (res.equal_across("value"), "Chrysler_value = 0", "no_arch"):
        assumptions = res.induced_test(hypothesis, **QUICK).assumptions
        assert "no firm merged" in assumptions and "any dependence" in assumptions[0]


@pytest.mark.parametrize(
    ("kind", "validity"), [(mmc.GBM, "exact"), (mmc.OrnsteinUhlenbeck, "asymptotic")]
)
def test_diffusions_have_the_table_of_their_specification_test(kind, validity):
    res = kind(DATA.unemp, dt=0.25).fit("ml")
    table, test = res.diagnostics(**QUICK), res.mc_test("specification", **QUICK)
    assert table.pvalue.tolist() == [*test.components.pvalue, test.pvalue]
    assert f"Validity: {validity}" in str(table)
