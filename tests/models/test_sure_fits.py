import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import mmcmodels as mmc
from tests import datasets
from tests.models.helpers import experiment_of
from tests.models.test_sure import FORMULA, by_firm, grunfeld


def test_fits_match_linearmodels():
    # linearmodels 7.1: SUR(equations).fit(cov_type="unadjusted"), then iterate=True, tol=1e-14.
    fgls, ml = grunfeld().fit(), grunfeld().fit("ml")
    assert by_firm(fgls.bse) == pytest.approx(
        [0.021669212, 0.01699025, 0.012075109, 0.011475292, 0.05233961], rel=1e-6
    )
    assert fgls.system_rsquared == pytest.approx(0.8711896, abs=1e-6)
    assert by_firm(ml.params) == pytest.approx(
        [0.12463043, 0.066228185, 0.036690868, 0.053159948, 0.10720448], rel=1e-5
    )
    assert by_firm(ml.bse) == pytest.approx(
        [0.020167544, 0.017148565, 0.01147703, 0.010383689, 0.042813643], rel=1e-5
    )


def test_three_ways_in_give_one_fit():
    data = datasets.firms()
    parts = {firm: rows.set_index("year") for firm, rows in data.groupby("firm")}
    arrays = mmc.SURE(
        {k: v.invest.to_numpy() for k, v in parts.items()},
        {k: sm.add_constant(v[["value", "capital"]].to_numpy()) for k, v in parts.items()},
    )
    frames = mmc.SURE.from_formula(
        dict.fromkeys(parts, FORMULA),
        {k: v.sample(frac=1, random_state=len(k)) for k, v in parts.items()},
    )
    expected = grunfeld().fit()
    for model in (arrays, frames, grunfeld(data.sample(frac=1, random_state=0))):
        np.testing.assert_allclose(model.fit().params, expected.params)
    np.testing.assert_allclose(expected.predict(parts), expected.fittedvalues)
    assert (data.invest - expected.predict(data)).abs().sum() == pytest.approx(
        expected.resid.abs().sum().sum()
    )


def test_different_periods_need_ols():
    data = datasets.firms().query("firm != 'Chrysler' or year > 1940")
    for method in ("fgls", "ml"):
        with pytest.raises(mmc.MMCError, match=r"different periods.*method='ols'"):
            grunfeld(data).fit(method)
    res, alone = grunfeld(data).fit("ols"), smf.ols(FORMULA, data[data.firm == "Chrysler"]).fit()
    np.testing.assert_allclose(res.conf_int()[:3], alone.conf_int())
    assert res.induced_test("Chrysler_value = 0").pvalue == pytest.approx(alone.pvalues["value"])
    assert res.mc_test(res.equal_across("value"), rng=0).statistic_name == "OLS Wald"
    assert res.mc_test("Chrysler_value = 0", rng=0).validity == "exact"


def test_a_missing_value_gives_a_common_sample_except_by_ols():
    data = datasets.firms()
    holed = data.assign(value=data.value.mask((data.firm == "Chrysler") & (data.year == 1944)))
    res = grunfeld(holed).fit()
    np.testing.assert_allclose(res.params, grunfeld(data[data.year != 1944]).fit().params)
    assert "1 row with missing values dropped" in str(res.summary())
    assert grunfeld(holed).fit("ols").resid.count().tolist() == [19, 20, 20, 20, 20]


@pytest.mark.parametrize("case", ["many", "shares"])
def test_singular_covariance(case):
    rng = np.random.default_rng(0)
    y = rng.standard_normal((6, 8)) if case == "many" else rng.dirichlet(np.ones(3), 20)
    model = mmc.SURE(y, np.column_stack([np.ones(len(y)), rng.standard_normal(len(y))]))
    with pytest.raises(mmc.MMCError, match=r"singular.*method='ols'"):
        model.fit()
    res = model.fit("ols")
    fits = [sm.OLS(column, model.exog[:, :2]).fit() for column in y.T]
    expected = mmc.intersection_test(
        [fit.params[1] for fit in fits], [fit.bse[1] for fit in fits], df=len(y) - 2
    )
    assert res.induced_test(res.equal_across("x1")).pvalue == pytest.approx(expected.pvalue)
    experiment = experiment_of(res, "eq1_x1 = eq2_x1, eq3_const = 0")
    assert np.isfinite(experiment.observed_fit(experiment.estimate()))
    assert "System R-squared" in str(res.summary())


def test_unbounded_likelihood_is_refused():
    model = grunfeld(datasets.firms().query("year < 1948"))
    with pytest.raises(mmc.MMCError, match="unbounded"):
        model.fit("ml")
    with pytest.raises(mmc.MMCError, match="needs 16"):
        model.fit().mc_test("Chrysler_value = 0", statistic="lr")


def market():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((40, 5)), columns=["a", "b", "c", "x", "z"])
    return data.assign(rest=1 - data.a - data.b)


@pytest.mark.parametrize(
    "formulas",
    [
        {"demand": "a ~ b + x", "supply": "a ~ b + z", "other": "c ~ x"},
        {"demand": "a ~ x", "supply": "b ~ z", "third": "rest ~ c"},
    ],
)
def test_outcomes_that_can_be_made_collinear_have_no_ml_fit(formulas):
    model = mmc.SURE.from_formula(formulas, market())
    with pytest.raises(mmc.MMCError, match=r"unbounded.*'demand', 'supply'") as caught:
        model.fit("ml")
    assert "'other'" not in str(caught.value)
    for hypothesis in ("demand_x = 0", "independence"):
        with pytest.raises(mmc.MMCError, match="unbounded"):
            model.fit("ols").mc_test(hypothesis, statistic="lr")


@pytest.mark.filterwarnings("ignore:.*explained variable")
def test_recursive_system_keeps_its_ml_fit_and_a_simultaneous_one_has_none():
    data = market().assign(a=lambda frame: frame.a + frame.x)
    recursive = mmc.SURE.from_formula({"one": "a ~ x", "two": "b ~ a"}, data).fit("ml")
    # Just identified, so ML is the instrumental-variables estimate.
    slope = data.b.cov(data.x) / data.a.cov(data.x)
    assert recursive.params["two_a"] == pytest.approx(slope, abs=1e-6)
    with pytest.raises(mmc.MMCError, match="unbounded"):
        mmc.SURE.from_formula({"one": "a ~ b + x", "two": "b ~ a + z"}, data).fit("ml")
