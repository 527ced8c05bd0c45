"""Whatever results inherit from statsmodels agrees with statsmodels, or is refused."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

import mmcmodels as mmc
from tests.zoo import REGRESSIONS, TESTABLE, clean

pytestmark = pytest.mark.filterwarnings("ignore:The conditions include dummies")


def data():
    return clean().assign(group=np.random.default_rng(0).permutation(["a", "b", "c"] * 12))


def both(formula):
    return mmc.OLS.from_formula(formula, data()).fit(), smf.ols(formula, data()).fit()


def assert_same(ours, theirs):
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False)


def test_nothing_is_inherited_unchecked():
    def inherited(kind):
        owners = {name: base for base in kind.__mro__[::-1] for name in vars(base)}
        theirs = {name for name, base in owners.items() if base.__module__.startswith("statsm")}
        return {name for name in theirs if not name.startswith("_")}

    assert inherited(mmc.Results) == {"f_test", "initialize", "normalized_cov_params", "use_t"}
    assert inherited(mmc.Model) == {"endog_names"}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"skip_single": True},
        {"combine_terms": ["group", "x"], "extra_constraints": [("mine", np.eye(7)[[3, 6]])]},
    ],
)
def test_wald_test_terms_matches_statsmodels(options):
    ours, theirs = both("y ~ x * group + z")
    assert_same(*(r.wald_test_terms(scalar=True, **options).table for r in (ours, theirs)))


@pytest.mark.parametrize("term", ["group", "C(group, Sum)", "0 + group"])
def test_t_test_pairwise_matches_statsmodels(term):
    name, options = term.removeprefix("0 + "), {"method": ["hs", "fdr_bh"], "alpha": 0.1}
    assert_same(*(r.t_test_pairwise(name, **options).result_frame for r in both(f"y ~ {term} + x")))


def test_terms_of_an_autoregression_match_autoreg():
    ours = mmc.ARTrend.from_formula("y ~ group + x", data()).fit()
    theirs = AutoReg(ours.model.endog, 1, "ct", exog=ours.model.exog).fit()
    table = ours.wald_test_terms().table
    assert list(table.index) == ["Intercept", "trend", "group", "x", "ar.L1"]
    # AutoReg puts the lag before the regressors, and divides the variance by the 35 rows.
    expected = [
        theirs.wald_test(np.eye(6)[rows], use_f=True, scalar=True).statistic * 29 / 35
        for rows in ([1], [3, 4], [5], [2])
    ]
    np.testing.assert_allclose(table.statistic[1:], expected)


@pytest.mark.parametrize("case", REGRESSIONS, ids=repr)
def test_a_category_is_one_term_in_every_model(case, tmp_path):
    case.fit(data(), right="group + x").save(tmp_path / "fit.npz")
    res, name = mmc.load(tmp_path / "fit.npz"), case.param.format("group")
    b, c = f"{name}[T.b]", f"{name}[T.c]"
    row = res.wald_test_terms().table.loc[name]
    assert row.df_constraint == 2
    assert row.pvalue == pytest.approx(res.wald_test(f"{b} = {c} = 0").pvalue)
    pairs = res.t_test_pairwise(name).result_frame
    assert pairs.coef.to_dict() == pytest.approx(
        {"b-a": res.params[b], "c-a": res.params[c], "c-b": res.params[c] - res.params[b]}
    )


@pytest.mark.parametrize("case", TESTABLE, ids=repr)
def test_every_model_gives_the_same_numbers_by_every_route(case):
    res = case.fit(clean())
    cov, last = res.cov_params(), res.params.index[-1]
    pd.testing.assert_series_equal(
        res.wald_test_terms().table.pvalue, res.pvalues, check_names=False
    )
    assert_same(res.conf_int(0.1, cols=[-1, 0]), res.conf_int(0.1).iloc[[-1, 0]])
    assert_same(res.conf_int(cols=last), res.conf_int().loc[[last]])
    np.testing.assert_allclose(res.normalized_cov_params * res.scale, cov)
    np.testing.assert_allclose(res.cov_params(scale=2), 2 * res.normalized_cov_params)
    assert res.cov_params(column=last) == pytest.approx(cov.loc[last, last])
    assert res.t_test(f"{last} = 0", cov_p=4 * cov).sd == pytest.approx(2 * res.bse[last])
    assert res.f_test(f"{last} = 0", cov_p=4 * cov).fvalue == pytest.approx(
        res.tvalues[last] ** 2 / 4
    )
    with pytest.raises(mmc.MMCError, match="need the data"):
        res.remove_data()
    assert res.model.endog is not None
    for use_t in (True, False):
        res.use_t = use_t
        distribution = stats.t(res.df_resid) if use_t else stats.norm()
        np.testing.assert_allclose(res.pvalues, 2 * distribution.sf(abs(res.tvalues)))
        np.testing.assert_allclose(res.conf_int(), res.t_test(np.eye(len(cov))).conf_int())


def test_each_t_test_has_its_own_degrees_of_freedom():
    res = mmc.SURE.from_formula({"a": "y ~ x + z", "b": "w ~ 1"}, clean()).fit("ols")
    test = res.t_test(np.eye(4))
    np.testing.assert_allclose(test.pvalue, res.pvalues)
    np.testing.assert_allclose(test.summary_frame().iloc[:, -2:], res.conf_int())
    assert "c3" in str(test)


def test_a_variance_that_is_lacking_is_not_zero():
    res = both("y ~ x")[0]
    cov = np.array([[1, np.nan], [np.nan, np.nan]])
    res = mmc.Results(res.model, dataclasses.replace(res.estimate, cov=cov))
    assert res.cov_params(column=0) == pytest.approx(1)
    for options in ({"column": 1}, {"r_matrix": [1, 1]}):
        with pytest.raises(mmc.MMCError, match="'x' has no standard error"):
            res.cov_params(**options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.t_test_pairwise("x"), "category: 'x'.*'group'"),
        (lambda res: res.t_test_pairwise("group", factor_labels=["a"]), "needs 3 labels"),
        (lambda res: res.wald_test_terms(combine_terms=["age"]), "contains 'age'"),
        (lambda res: res.conf_int(cols=[4]), "cols"),
        (lambda res: res.conf_int(cols="age"), "parameter 'age'"),
        (
            lambda res: mmc.OLS(res.model.endog, res.model.exog).fit().t_test_pairwise("x1"),
            "formula",
        ),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(mmc.MMCError, match=message):
        call(both("y ~ group + x")[0])
