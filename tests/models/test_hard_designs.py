"""Designs and subclasses on which a test could claim too much, or quietly see too little."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.tsa.api import ARIMA

import mmcmodels as mmc
from tests import datasets
from tests.zoo import AUTOCORRELATED

QUICK = {"nsim": 99, "rng": 0}
MACRO = datasets.macro()[1:101].reset_index(drop=True)


class Scaled(mmc.IndirectModel):
    param_names = ("s",)
    nuisance_bounds = {"s": (0.1, 10)}  # noqa: RUF012

    def simulate(self, params, noise):
        return params["s"] * noise

    def auxiliary(self, y):
        return np.column_stack([y.mean(axis=1), y.std(axis=1)])


def test_a_draw_beside_a_noise_shape_is_used():
    class Exponential(Scaled):
        noise_shape = (50,)

        def draw(self, rng, size):
            return rng.exponential(size=(size, 50))

    res = Exponential(np.random.default_rng(1).exponential(size=50)).fit(rng=0)
    assert res.mc_test("s = 5", **QUICK).pvalue == 0.01 < res.mc_test("s = 1", **QUICK).pvalue


def test_data_read_in_a_constructor_with_star_args_are_noticed():
    class Peeking(Scaled):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.level = self.endog.mean()

        def simulate(self, params, noise):
            return self.level + params["s"] * noise

    res = Peeking(np.random.default_rng(1).standard_normal(20)).fit(rng=0)
    assert res.mc_test("s = 1", **QUICK).validity == "asymptotic"


def test_one_spare_statistic_gives_one_part():
    res = Scaled(np.random.default_rng(1).standard_normal(40)).fit(rng=0)
    assert len(res.induced_test("specification", **QUICK).subtests) == 1


def test_a_lag_of_the_outcome_as_exposure_is_not_exogenous():
    counts = pd.DataFrame({"y": np.random.default_rng(0).poisson(30, 40) + 1.0})
    with pytest.warns(mmc.MMCWarning, match="In the exposure.*a lag"):
        res = mmc.Poisson.from_formula("y ~ 1", counts, exposure=counts.y.shift()).fit()
    assert res.mc_test("Intercept = 0", **QUICK).validity == "asymptotic"


@pytest.mark.filterwarnings("ignore::mmcmodels.MMCWarning")
def test_no_tie_breaker_rejects_a_perfect_fit():
    res = mmc.Logit.from_formula("y ~ 1", {"y": [1] * 8}).fit()
    assert {res.mc_test("Intercept = 30", nsim=19, rng=seed).pvalue for seed in range(5)} == {1}


def test_separation_among_huge_counts():
    y = np.append(np.random.default_rng(0).poisson(1e9, 40), [0, 0, 0])
    with pytest.warns(mmc.MMCWarning, match="perfectly"):
        mmc.Poisson(y, sm.add_constant(1.0 * (y == 0))).fit()


@pytest.mark.parametrize("kind", ["logit", "probit", "poisson"])
def test_discrete_prediction_intervals_match_statsmodels(kind):
    data = sm.datasets.spector.load_pandas().data
    theirs = getattr(smf, kind)("GRADE ~ GPA", data).fit(disp=0)
    frames = [
        res.get_prediction(data[:5]).summary_frame()
        for res in (theirs, mmc.from_statsmodels(theirs))
    ]
    np.testing.assert_allclose(*frames, 1e-5)


class Linear(mmc.Model):
    def estimate(self, endog):
        inverse = np.linalg.inv(self.exog.T @ self.exog)
        params = inverse @ self.exog.T @ endog
        return mmc.Estimate(params, inverse * np.var(endog - self.exog @ params))

    def simulate(self, params, noise):
        return self.exog @ params.to_numpy() + noise

    def recover_noise(self, params, endog):
        return endog - self.exog @ params.to_numpy()


@pytest.mark.parametrize("cluster", range(10))
def test_a_regressor_confined_to_a_cluster_does_not_seem_to_cancel(cluster):
    groups = np.repeat(np.arange(10), 5)
    x, noise = np.random.default_rng(0).standard_normal((2, 50))
    model = Linear(noise, np.column_stack([x, groups == cluster]))
    model.clusters = groups
    assert list(model.fit().mc_test("x1 = 0", errors="symmetric", **QUICK).nuisance) == ["x2"]


def test_a_high_level_hides_no_nuisance_parameter():
    x, z, noise = np.random.default_rng(0).standard_normal((3, 50))
    res = Linear(1e8 + z + noise, sm.add_constant(np.column_stack([x, z]))).fit()
    assert list(res.mc_test("x1 = 0", errors="symmetric", **QUICK).nuisance) == ["const", "x2"]


def panel(treated, effect=100.0):
    data = pd.DataFrame({"unit": np.arange(120) // 4, "period": np.arange(120) % 4})
    data["d"] = 1.0 * ((data.unit < treated) & (data.period >= 2))
    data["late"] = data.d * (data.period == 3)
    return data.assign(y=effect * data.d + np.random.default_rng(0).standard_normal(120))


def two_way(data, terms="d"):
    return mmc.OLS.from_formula(f"y ~ {terms} + C(unit) + C(period)", data, groups="unit").fit()


def test_five_treated_clusters_reject_no_value_however_far():
    with pytest.warns(mmc.MMCWarning, match="Only 5 clusters identify"):
        assert (
            two_way(panel(5)).mmc_test("d = -50000", nsim=3999, rng=0, stop_above=0.05).pvalue
            > 0.05
        )
    assert two_way(panel(5)).mc_test("d = 0", alternative="greater", **QUICK).pvalue < 0.1


@pytest.mark.filterwarnings("ignore:No standard error")
def test_a_joint_test_on_one_cluster_warns():
    with pytest.warns(mmc.MMCWarning, match="Only one cluster identifies"):
        two_way(panel(1), "d + late").mc_test("d = 0, late = 0", **QUICK)


def test_swapping_clusters_cannot_test_a_period():
    res = mmc.OLS.from_formula("y ~ d + C(unit)", panel(30), groups="unit", time="period").fit()
    with pytest.raises(mmc.MMCError, match="same in every cluster"):
        res.mc_test("d = 0", errors="exchangeable", **QUICK)


def test_a_summary_tests_no_cluster_s_own_effect():
    assert two_way(panel(9))._usual_rows() == [*(f"C(period)[T.{t}]" for t in (1, 2, 3)), "d"]


def test_a_subclass_s_experiment_is_not_passed_over():
    class Own(mmc.OLS):
        def experiment(self, request):
            return mmc.Experiment()

    res = Own.from_formula("y ~ d", panel(9), groups="unit").fit()
    with pytest.raises(mmc.MMCError, match="define shuffled_experiment"):
        res.mc_test("d = 0", **QUICK)


def test_linearity_follows_a_robust_covariance():
    res = mmc.OLS.from_formula("growth ~ infl", MACRO).fit(cov_type="HC3")
    assert "symmetric" in res.mc_test("linearity", **QUICK).assumptions[0]


def test_a_table_names_each_covariance():
    data = panel(9)
    fits = [mmc.OLS.from_formula("y ~ d", data, groups=groups).fit() for groups in (None, "unit")]
    table = mmc.summary_col(fits)
    assert table.loc[("Covariance Type", "")].tolist() == ["", "cluster"]
    assert table.loc[("Clusters", "")].tolist() == ["", "30"]


def kids(rng, curvature):
    data = pd.DataFrame({"x": rng.standard_normal(200), "kids": rng.integers(0, 5, 200)})
    data["g"] = rng.choice(list("abcd"), 200)
    data["y"] = data.x + curvature * (data.kids - 2) ** 2 + rng.standard_normal(200)
    test = mmc.CMR.from_formula("y ~ x + kids + g", data, kernel="distance").fit()
    return test.induced_test(nsim=39, rng=rng).subtests


def test_a_count_with_few_values_is_tested():
    parts = kids(np.random.default_rng(0), 0.4)
    assert list(parts.index) == ["x", "kids"] and parts.pvalue["kids"] == 0.025


@pytest.mark.slow
def test_that_part_keeps_its_level():
    pvalues = np.array([kids(np.random.default_rng(i), 0).pvalue["kids"] for i in range(400)])
    assert np.mean(pvalues <= 0.05) < 0.085 and 0.46 < pvalues.mean() < 0.56


def test_a_system_s_r_squared_without_a_constant():
    formulas = {"a": "infl ~ 0 + unemp", "b": "growth ~ unemp"}
    ours = mmc.SURE.from_formula(formulas, MACRO).fit("ols")
    theirs = [smf.ols(formula, MACRO).fit() for formula in formulas.values()]
    np.testing.assert_allclose(ours.rsquared, [fit.rsquared for fit in theirs])
    np.testing.assert_allclose(ours.rsquared_adj, [fit.rsquared_adj for fit in theirs])


@AUTOCORRELATED
def test_a_constrained_system_says_what_its_tests_leave_out():
    model = mmc.SURE.from_formula({"a": "infl ~ unemp", "b": "growth ~ year"}, MACRO)
    res = model.fit(constraints="a_unemp = b_year")
    with pytest.raises(mmc.MMCError, match="already settle"):
        res.t_test("a_unemp - b_year = 1")
    assert "without the constraints" in " ".join(
        str(mmc.summary_col(res, inference="induced")).split()
    )


def test_predict_takes_no_start_and_end():
    res = mmc.MARegression.from_formula("growth ~ 1", MACRO, order=1).fit()
    for arguments in ((90, 105), (90,)):
        with pytest.raises(mmc.MMCError, match="get_prediction"):
            res.predict(*arguments)


@pytest.mark.filterwarnings("ignore:Maximum Likelihood optimization failed")
@pytest.mark.parametrize(("trend", "has_exog"), [("c", True), ("ct", False), ("ct", True)])
def test_a_converted_arima_takes_the_same_forecast_call(trend, has_exog):
    past, future = (MACRO[["infl"]][:96], MACRO[["infl"]][96:]) if has_exog else (None, None)
    theirs = ARIMA(MACRO.growth[:96], past, (0, 0, 1), trend=trend)
    theirs = theirs.fit(method_kwargs={"maxiter": 500})
    ours = mmc.from_statsmodels(theirs).forecast(4, exog=future)
    np.testing.assert_allclose(ours, theirs.forecast(4, exog=future), atol=0.03)


def test_the_bound_of_a_one_sided_test_at_a_high_order():
    y = np.random.default_rng(0).standard_normal(200)
    res = mmc.MARegression(y, np.ones(200), order=20).fit("ols")
    test = res.mmc_test("const = -1000", alternative="greater", max_evals=50, **QUICK)
    assert test.pvalue_upper < 0.1


def test_none_is_no_limit():
    class Open(Linear):
        def param_limits(self, name):
            return 0, None

    with pytest.raises(mmc.MMCError, match=r"np\.inf for no limit"):
        Open.from_formula("growth ~ 1", MACRO).fit().mc_test("Intercept = 1", **QUICK)


def test_the_wald_row_of_instruments_is_the_summary_s():
    res = mmc.IV.from_formula("growth ~ [infl ~ year]", MACRO).fit("liml")
    row = res.compare_tests("infl = 0", **QUICK).loc["Wald"]
    assert row.pvalue == pytest.approx(res.pvalues["infl"])


def test_a_var_keeps_its_names_and_has_no_aicc():
    res = mmc.VAR(MACRO[["growth", "infl"]]).fit()
    assert list(res.fevd(2).names) == ["growth", "infl"] and not hasattr(res, "aicc")


def test_symmetric_returns_say_that_squares_are_not_tested():
    res = mmc.GBM(MACRO.realgdp, dt=0.25).fit("ml")
    assert (
        "squares are not tested"
        in res.mc_test("independence", errors="symmetric", **QUICK).notes[0]
    )
