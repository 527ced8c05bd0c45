"""Absorbed effects and weights, against the regression with its dummies written out."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mmcmodels as mmc

SLOPES = ["x", "c"]
TWO_WAY = "invest ~ value + capital | firm + year"


def grunfeld():
    return sm.datasets.grunfeld.load_pandas().data


def panel(seed=0, firms=8, years=6):
    """Unbalanced, with firms nested in three states."""
    rng = np.random.default_rng(seed)
    data = pd.MultiIndex.from_product([range(firms), range(years)], names=["firm", "t"]).to_frame()
    data = data.reset_index(drop=True).sample(frac=0.85, random_state=seed)
    x, c, z, u = rng.standard_normal((4, len(data))) + rng.standard_normal((4, firms))[:, data.firm]
    data = data.assign(x=x, c=c, z=z, w=z + u + rng.standard_normal(len(z)), state=data.firm % 3)
    return data.assign(y=0.5 * x + u + np.sin(data.t), size=rng.uniform(0.5, 3, len(data)))


def both(data, left="y ~ x + c", kind=mmc.OLS, cov_type=None, **options):
    formulas = [f"{left} | firm + t", f"{left} + C(firm) + C(t)"]
    return [kind.from_formula(f, data, **options).fit(cov_type=cov_type) for f in formulas]


def test_grunfeld_matches_pyfixest():
    """pyfixest 0.60: feols with vcov="iid", vcov={"CRV1": "firm"} and weights=."""
    data = grunfeld()
    res = mmc.OLS.from_formula(TWO_WAY, data).fit()
    assert_allclose(res.params, [0.11668113, 0.35143569], rtol=1e-7)
    assert_allclose(res.bse, [0.01293303, 0.02104860], rtol=1e-6)
    assert (res.df_resid, round(res.rsquared_within, 6)) == (188, 0.725267)
    clustered = mmc.OLS.from_formula(TWO_WAY, data, groups="firm").fit()
    assert_allclose(clustered.bse, [0.01147548, 0.04788373], rtol=1e-6)
    weighted = mmc.OLS.from_formula(TWO_WAY, data, weights=1 / data.value).fit()
    assert_allclose(weighted.params, [0.10389844, 0.15309274], rtol=1e-7)
    assert_allclose(weighted.bse, [0.01360357, 0.01806752], rtol=1e-6)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    cov_type=st.sampled_from(["nonrobust", "HC0", "HC1", "HC2", "HC3"]),
    is_weighted=st.booleans(),
)
def test_a_fit_is_that_of_statsmodels_with_dummies(seed, cov_type, is_weighted):
    data = panel(seed)
    weights = data["size"] if is_weighted else None
    ours = mmc.OLS.from_formula("y ~ x + c | firm + t", data, weights=weights).fit(
        cov_type=cov_type
    )
    theirs = smf.wls("y ~ x + c + C(firm) + C(t)", data, weights=weights if is_weighted else 1.0)
    theirs = theirs.fit(cov_type=cov_type)
    assert_allclose(ours.params, theirs.params[SLOPES])
    assert_allclose(ours.cov_params(), theirs.cov_params().loc[SLOPES, SLOPES], rtol=1e-7)
    for name in ("df_resid", "df_model", "rsquared", "rsquared_adj", "llf", "aic", "ssr", "scale"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name)), name
    assert_allclose(ours.resid, theirs.resid, atol=1e-10)
    new = data.iloc[:5].assign(x=1.0)
    assert_allclose(
        ours.get_prediction(new, weights=2.0).summary_frame(),
        theirs.get_prediction(new, weights=2.0).summary_frame(),
        rtol=1e-6,
    )


def test_effects_are_the_coefficients_of_the_dummies():
    absorbed, written = both(panel())
    effects = absorbed.fixed_effects
    assert_allclose(effects["t"], [0, *written.params.filter(like="C(t)")], atol=1e-10)
    firms = written.params["Intercept"] + np.append(0, written.params.filter(like="C(firm)"))
    assert_allclose(effects["firm"], firms)


@pytest.mark.parametrize("effects", ["firm + t", "firm + state:t", "state + firm + t + state:t"])
def test_degrees_of_freedom_count_the_rank_of_the_dummies(effects):
    data = panel(firms=12)
    data["t"] += 100 * (data.firm < 6)  # no row connects the two halves
    res = mmc.OLS.from_formula(f"y ~ x | {effects}", data).fit()
    sets = [data.groupby(term.strip().split(":")).ngroup() for term in effects.split("+")]
    design = np.column_stack([data.x, *(pd.get_dummies(codes) for codes in sets)]).astype(float)
    assert res.df_resid == len(data) - np.linalg.matrix_rank(design)
    assert res.params["x"] == pytest.approx((np.linalg.pinv(design) @ data.y)[0])


def test_no_prediction_joins_groups_that_no_row_connects():
    data = panel()
    data["t"] += 100 * (data.firm < 4)
    res = mmc.OLS.from_formula("y ~ x | firm + t", data).fit()
    with pytest.warns(mmc.MMCWarning, match="No prediction for 2 of the rows"):
        found = res.predict(pd.DataFrame({"x": 0.0, "firm": [0, 0, 77], "t": [101, 1, 1]}))
    assert found.isna().tolist() == [False, True, True]


def test_singletons_change_nothing():
    data = panel()
    more = pd.concat([data, data.iloc[:2].assign(firm=[50, 51], y=9.0)], ignore_index=True)
    plain, longer = (
        mmc.OLS.from_formula("y ~ x + c | firm + t", rows, groups="firm").fit()
        for rows in (data, more)
    )
    assert_allclose(longer.bse, plain.bse)
    assert_allclose(longer.pvalues, plain.pvalues)
    assert "(singletons)" in str(longer.summary())


def test_nested_effects_cost_clustered_errors_no_degree_of_freedom():
    data = panel()
    absorbed, written = both(data, groups="firm")
    counted = 2 + data.t.nunique()
    factor = (len(data) - len(written.params)) / (len(data) - counted)
    assert_allclose(absorbed.bse, written.bse[SLOPES] * np.sqrt(factor))


def test_arrays_do_as_the_formula_does():
    data = panel()
    res = mmc.OLS(data.y, data[SLOPES], absorb=data[["firm", "t"]], weights=data["size"]).fit()
    assert_allclose(res.bse, both(data, weights="size")[0].bse)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["2sls", "liml"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_instruments_with_effects_and_weights(method, cov_type):
    fits = both(panel(), "y ~ c + [w ~ z + x]", mmc.IV, weights="size")
    absorbed, written = (fit.model.fit(method, cov_type=cov_type) for fit in fits)
    assert_allclose(absorbed.params, written.params[["c", "w"]])
    assert_allclose(absorbed.bse, written.bse[["c", "w"]])
    sets = [
        fit.conf_set("w", method="induced", errors="normal").intervals
        for fit in (absorbed, written)
    ]
    assert_allclose(*sets, rtol=1e-5)


def test_weighted_instruments_match_linearmodels():
    iv = pytest.importorskip("linearmodels.iv")
    data = panel()
    formula = "y ~ 1 + c + [w ~ z + x]"
    theirs = iv.IV2SLS.from_formula(formula, data, weights=data["size"]).fit(debiased=True)
    ours = mmc.IV.from_formula(formula, data, weights="size").fit(cov_type="HC1")
    assert_allclose(ours.params, theirs.params)
    assert_allclose(ours.bse, theirs.std_errors)


@pytest.mark.parametrize(
    ("hypothesis", "options"),
    [
        ("x = 0.3", {}),
        ("x = 0.3, c = 0", {}),
        ("x = 0.3", {"errors": "symmetric"}),
        ("x = 0.3", {"errors": "exchangeable"}),
        ("normality", {}),
        ("no_outliers", {}),
        ("linearity", {}),
    ],
)
def test_tests_are_those_with_the_dummies(hypothesis, options):
    tests = [fit.mc_test(hypothesis, nsim=99, rng=0, **options) for fit in both(panel())]
    assert tests[0].statistic == pytest.approx(tests[1].statistic)
    assert (tests[0].pvalue, tests[0].validity) == (tests[1].pvalue, tests[1].validity)


def test_the_set_within_clusters_is_that_with_the_dummies():
    data = panel()
    sets = [
        mmc.OLS.from_formula(formula, data, groups="firm").fit().conf_set("x", method="auto", rng=0)
        for formula in ("y ~ x + c | firm", "y ~ x + c + C(firm)")
    ]
    assert_allclose(sets[0].intervals, sets[1].intervals)
    assert sets[0].validity == "exact"


def test_too_many_effects_to_search_name_the_exact_tests():
    res = mmc.OLS.from_formula("y ~ x | firm", panel(firms=300, years=4)).fit(cov_type="HC1")
    with pytest.warns(mmc.MMCWarning, match="too many to search.*groups='firm'"):
        test = res.test("x = 0", nsim=99, rng=0)
    assert (test.validity, test.pvalue) == ("asymptotic", 0.01)


def test_weighted_fit_comes_from_statsmodels():
    data = panel()
    theirs = smf.wls("y ~ x + c", data, weights=data["size"]).fit(cov_type="HC1")
    ours = mmc.from_statsmodels(theirs)
    assert_allclose(ours.bse, theirs.bse)
    assert_allclose([ours.fvalue, ours.rsquared], [theirs.fvalue, theirs.rsquared])
    assert_allclose(ours.predict(data.iloc[:3]), theirs.predict(data.iloc[:3]))


def test_a_saved_fit_keeps_effects_and_weights(tmp_path):
    data = panel()
    res = mmc.OLS.from_formula("y ~ x | firm + state:t", data, weights="size", groups="firm").fit()
    res.save(tmp_path / "fit")
    loaded = mmc.load(tmp_path / "fit")
    assert str(loaded.summary()) == str(res.summary())
    assert_allclose(loaded.predict(data.iloc[:4]), res.fittedvalues.iloc[:4])


def test_an_absorbed_regressor_is_dropped_and_cannot_be_tested():
    with pytest.warns(mmc.MMCWarning, match="Absorbed by the effects.*'state'"):
        res = mmc.OLS.from_formula("y ~ x + state | firm", panel()).fit()
    assert list(res.params.index) == ["x"]
    for call in (res.test, res.t_test, res.mc_test):
        with pytest.raises(mmc.MMCError, match="'state' is absorbed"):
            call("state = 0")
    with pytest.raises(mmc.MMCError, match="'Intercept' is absorbed"):
        res.conf_set("Intercept")


@pytest.mark.parametrize(
    ("formula", "weight", "message"),
    [
        ("y ~ x", -1.0, r"negative \(-1\) in row"),
        ("y ~ x", np.nan, "blank or zero in row"),
        ("y ~ x | firm | t", 1.0, "has one '|'"),
        ("y ~ x | np.log(firm)", 1.0, "must be names of columns"),
        ("y ~ x | frim", 1.0, "'frim'"),
        ("y ~ state | firm", 1.0, "absorb every regressor"),
        ("state ~ x | firm", 1.0, "leaves no error"),
        ("y ~ x + I(x + state) | firm", 1.0, "collinear.*once the effects are absorbed"),
        ("y ~ [w ~ state] | firm", 1.0, "absorb 'state'"),
    ],
)
def test_bad_input_is_named(formula, weight, message):
    data = panel()
    data.iloc[3, data.columns.get_loc("size")] = weight
    with pytest.raises(mmc.MMCError, match=message):
        (mmc.IV if "[" in formula else mmc.OLS).from_formula(formula, data, weights="size")


def test_the_error_for_too_many_dummies_names_the_bar():
    with pytest.raises(mmc.MMCError, match=r"after a bar: 'y ~ x \| firm'"):
        mmc.OLS.from_formula("y ~ x + C(firm)", panel(firms=1200, years=3))


@pytest.mark.slow
def test_ten_thousand_firms_need_no_dummies():
    data = panel(firms=10_000, years=12)
    tracemalloc.start()
    res = mmc.OLS.from_formula("y ~ x + c | firm + t", data, groups="firm").fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e8 and abs(res.params["x"] - 0.5) < 4 * res.bse["x"]


def test_a_table_names_effects_clusters_and_tests():
    data = panel(firms=12).assign(arm=lambda r: r.firm % 2)
    fits = {
        "plain": mmc.OLS.from_formula("y ~ x + C(t)", data, weights="size").fit(),
        "within": mmc.OLS.from_formula("y ~ x | firm", data, groups="firm").fit(),
        "drawn": mmc.OLS.from_formula(
            "y ~ x + arm | t", data, groups="firm", assignment="arm"
        ).fit(),
    }
    table = mmc.summary_col(fits, inference="auto", params=["x", "arm"], nsim=199, rng=0)
    foot = table.xs("", level=1).T.to_dict("list")
    assert (foot["firm FE"], foot["t FE"]) == (["No", "Yes", "No"], ["Yes", "No", "Yes"])
    assert (foot["Clustered by"], foot["Weights"]) == (["", "firm", "firm"], ["size", "", ""])
    assert foot["Test"] == ["MC", "MC, sign flips", "see notes"]
    assert "drawn. Test of arm: MC, assignment." in table.attrs["notes"]
    assert not any("C(t)" in name for name, _ in table.index)


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ x | firm"])
def test_weights_made_from_the_outcome_are_not_called_exact(formula):
    data = panel()
    for weights in (mmc.OLS.from_formula(formula, data).fit().resid ** -2, data.y**-2):
        with pytest.warns(mmc.MMCWarning, match="'weights' is made from the explained variable"):
            res = mmc.OLS.from_formula(formula, data, weights=weights).fit()
        assert res.test("x = 0", nsim=19, rng=0).validity == "asymptotic"


@pytest.mark.parametrize("weights", ["size", "np.sqrt(size)"])
def test_new_rows_bring_their_own_weights(weights):
    data = panel()
    res = mmc.OLS.from_formula("y ~ x", data, weights=weights).fit()
    assert_allclose(res.get_prediction(data).summary_frame(), res.get_prediction().summary_frame())
    with pytest.warns(mmc.MMCWarning, match="The new rows have no weights"):
        res.get_prediction(data[["x"]])


def test_many_effects_pass_for_no_autocorrelation_beyond_the_lags():
    weeks = pd.date_range("2015-01-04", periods=156, freq="W")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(156, 2)), weeks, ["y", "x"])
    model = mmc.OLS.from_formula("y ~ x | week", data.assign(week=np.arange(156) % 52))
    res = model.fit(cov_type="HAC", cov_kwds={"maxlags": 1})
    assert res.mmc_test("x = 0", nsim=19, rng=0).validity == "exact"


@pytest.mark.parametrize("source", ["residuals", "endogenous"])
def test_endogenous_weights_of_an_iv_are_not_called_exact(source):
    u, v, z = np.random.default_rng(0).standard_normal((3, 100))
    data = pd.DataFrame({"y": u, "w": np.exp(u + v + z), "z": z})
    fit = mmc.IV.from_formula("y ~ [w ~ z]", data).fit()
    weights = fit.resid**-2 if source == "residuals" else data.w
    with pytest.warns(mmc.MMCWarning, match="'weights' is made from an endogenous variable"):
        res = mmc.IV.from_formula("y ~ [w ~ z]", data, weights=weights).fit()
    assert res.test("w = 0", nsim=19, rng=0).validity == "asymptotic"
    by_instrument = mmc.IV.from_formula("y ~ [w ~ z]", data, weights=np.exp(z)).fit()
    assert by_instrument.test("w = 0", nsim=19, rng=0).validity == "exact"


def test_a_unit_of_totals_gets_a_warning():
    data = sm.datasets.grunfeld.load_pandas().data
    totals = data.groupby("year", as_index=False).sum(numeric_only=True).assign(firm="All")
    with pytest.warns(mmc.MMCWarning, match="'firm' is 'All' sum the other rows"):
        mmc.OLS.from_formula("invest ~ value | firm", pd.concat([totals, data], ignore_index=True))


def test_cells_are_not_taken_for_trends_in_silence():
    data = panel().assign(half=lambda data: np.arange(len(data)) % 2)
    with pytest.warns(mmc.MMCWarning, match=r"C\(firm\):half gives an effect to each cell"):
        mmc.OLS.from_formula("y ~ x | C(firm):half", data)


def test_weights_that_follow_the_units_levels_are_no_alarm():
    firm = np.arange(300) // 3
    x, u = np.random.default_rng(0).standard_normal((2, 300))
    data = pd.DataFrame({"firm": firm, "size": 1.0 + firm, "x": x, "y": firm + 0.01 * u})
    model = mmc.OLS.from_formula("y ~ x | firm", data, weights="size")
    assert model.endogenous_regressor is None


def test_a_cohort_with_half_the_rows_is_no_subtotal():
    unit, year = np.indices((48, 10)).reshape(2, -1)
    cohort = np.where(unit < 24, "never", (unit % 6).astype(str))
    data = pd.DataFrame({"cohort": cohort, "t": year, "post": 1 * (year > 4)})
    data["y"] = np.random.default_rng(0).standard_normal(480)
    assert not mmc.OLS.from_formula("y ~ t + post", data).notes


def test_weights_from_the_residuals_of_two_periods_are_not_called_exact():
    y, x = np.random.default_rng(0).standard_normal((2, 80))
    data = pd.DataFrame({"y": y, "x": x, "firm": np.arange(80) // 2})
    weights = mmc.OLS.from_formula("y ~ x | firm", data).fit().resid ** -2
    with pytest.warns(mmc.MMCWarning, match="'weights' is made from"):
        mmc.OLS.from_formula("y ~ x | firm", data, weights=weights)


def test_searched_effects_say_what_they_are_measured_from():
    firms = sm.datasets.grunfeld.load_pandas().data.query("year < 1940")
    labels = [
        mmc.OLS.from_formula(f"invest ~ value + capital | {effects}", firms, groups="firm")
        .fit()
        .mmc_test("value = 0", nsim=19, rng=0)
        .space
        for effects in ("firm", "firm + year")
    ]
    assert ["from their estimates" in label for label in labels] == [False, True]
