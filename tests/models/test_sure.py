import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, optimize, stats

import mmcmodels as mmc
from tests import datasets
from tests.models.helpers import assert_pivotal, experiment_of
from tests.validation.scenarios import SCENARIOS

FORMULA = "invest ~ value + capital"


def grunfeld(data=None):
    return mmc.SURE.from_formula(
        FORMULA, datasets.firms() if data is None else data, groups="firm", time="year"
    )


def by_firm(values):
    return [values[f"{firm}_value"] for firm in datasets.FIVE_FIRMS]


def test_grunfeld():
    # R systemfit 1.1-28, method "SUR" with methodResidCov = "noDfCor".
    res = grunfeld().fit()
    assert by_firm(res.params) == pytest.approx(
        [0.121906, 0.068861, 0.037053, 0.056356, 0.121402], abs=1e-6
    )
    assert res.mc_test("independence").statistic == pytest.approx(29.32152, abs=1e-5)
    test = res.mc_test(res.equal_across("value"), nsim=4999, rng=0)
    assert (round(test.statistic, 4), round(test.pvalue_asymptotic, 5)) == (22.3601, 0.00017)
    assert test.pvalue == pytest.approx(0.03, abs=0.008)
    pair = grunfeld(datasets.firms(["General Electric", "Westinghouse"])).fit()
    test = pair.mmc_test(pair.equal_across("value"), rng=0)
    assert (round(test.statistic, 5), round(test.pvalue_asymptotic, 4)) == (3.20391, 0.0735)
    assert test.pvalue > test.pvalue_local == pytest.approx(0.12, abs=0.03)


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
    assert 0 < res.induced_test(res.equal_across("x1")).pvalue <= 1
    assert "System R-squared" in str(res.summary())


def test_unbounded_likelihood_is_refused():
    model = grunfeld(datasets.firms().query("year < 1948"))
    with pytest.raises(mmc.MMCError, match="unbounded"):
        model.fit("ml")
    with pytest.raises(mmc.MMCError, match="needs 16"):
        model.fit().mc_test("Chrysler_value = 0", statistic="lr")


DESIGNS = [np.vander(x, 2, True) for x in np.random.default_rng(0).standard_normal((3, 15))]
SIGMA = np.array([[1, 1.6, -2], [1.6, 4, -3], [-2, -3, 25]])
TRUTH = {
    "corr(eq1, eq2)": 0.8,
    "corr(eq1, eq3)": -0.4,
    "corr(eq2, eq3)": -0.3,
    "var(eq2)/var(eq1)": 4,
    "var(eq3)/var(eq1)": 25,
}


def system(noise, root=None):
    errors = 7 * noise @ (np.linalg.cholesky(SIGMA) if root is None else root).T
    return mmc.SURE([x @ [i, 2] + errors[:, i] for i, x in enumerate(DESIGNS)], DESIGNS).fit()


@pytest.mark.parametrize(
    ("hypothesis", "statistic"),
    [("eq1_x1 = eq2_x1 = eq3_x1", s) for s in ("wald", "lr", "ols")]
    + [("eq1_x1 = 2, eq3_const = 2", "wald"), ("eq1_x1 + eq2_x1 = 4", "t")],
)
def test_statistics_depend_on_the_named_nuisance_parameters_alone(hypothesis, statistic):
    assert_pivotal(system, (15, 3), hypothesis, TRUTH, statistic=statistic)


@pytest.mark.parametrize("statistic", ["lm", "lr"])
def test_independence_statistics_are_pivotal(statistic):
    assert_pivotal(
        lambda noise: system(noise, np.diag([1, 30, 0.2])),
        (15, 3),
        "independence",
        {},
        statistic=statistic,
    )


def test_likelihood_ratio_matches_direct_maximization_and_its_bound():
    res = system(np.random.default_rng(1).standard_normal((15, 3)))
    y, x = res.model.endog.T.ravel(), linalg.block_diag(*DESIGNS)

    def least(columns):
        def loss(b):
            resid = (y - columns @ b).reshape(3, 15)
            return 15 * np.linalg.slogdet(resid @ resid.T)[1]

        return optimize.minimize(loss, np.linalg.lstsq(columns, y, rcond=None)[0]).fun

    test = res.mmc_test("eq1_x1 = 0", statistic="lr", nsim=39, max_evals=20, rng=0)
    assert test.statistic == pytest.approx(least(np.delete(x, 1, axis=1)) - least(x), abs=1e-5)
    experiment = experiment_of(res, "eq1_x1 = 0", statistic="lr")
    noise = experiment.prepare(experiment.draw(np.random.default_rng(0), 200))
    assert (experiment.simulated(TRUTH, noise) <= experiment.bound(noise)).all()
    far = res.mmc_test("eq1_x1 = 50", statistic="lr", nsim=39, max_evals=20, rng=0)
    assert far.certified and far.pvalue_upper == 0.025


def test_behrens_fisher_is_the_two_equation_case():
    rng = np.random.default_rng(0)
    a, b = (
        pd.Series(1.5 + rng.standard_normal(6)),
        pd.Series(2 * rng.standard_normal(14), range(10, 24)),
    )
    res = mmc.SURE({"a": a, "b": b}, {"a": np.ones(6), "b": np.ones(14)}).fit("ols")
    test = res.mmc_test("a_const = b_const", nsim=9999, rng=0, nuisance={"corr(a, b)": (0, 0)})
    welch = stats.ttest_ind(a, b, equal_var=False).statistic
    assert test.statistic == pytest.approx(welch**2)
    # The worst case is a t law with the smaller sample's degrees of freedom.
    assert test.pvalue == pytest.approx(2 * stats.t.sf(welch, 5), abs=0.008)


def test_induced_tests_follow_from_the_separate_regressions():
    data, res = datasets.firms(), grunfeld().fit()
    fits = [smf.ols(FORMULA, rows).fit() for _, rows in data.groupby("firm")]
    within = res.induced_test("Chrysler_value = 0.1, Chrysler_capital = 0.3, US Steel_value = 0")
    assert within.subtests.pvalue.tolist() == pytest.approx(
        [fits[0].f_test("value = 0.1, capital = 0.3").pvalue, fits[3].pvalues["value"]]
    )
    for names in (["value"], ["value", "capital"]):
        expected = mmc.intersection_test(
            [f.params[names] for f in fits],
            cov=[f.cov_params().loc[names, names] for f in fits],
            df=17,
        )
        assert res.induced_test(res.equal_across(*names)).pvalue == pytest.approx(
            expected.pvalue, rel=1e-6
        )
    sums = [f.t_test("value + capital") for f in fits[:2]]
    expected = mmc.intersection_test(
        [t.effect[0] for t in sums], [t.sd.item() for t in sums], df=17
    )
    both = "Chrysler_value + Chrysler_capital = General Electric_value + General Electric_capital"
    assert res.induced_test(both).pvalue == pytest.approx(expected.pvalue)
    mixed = res.induced_test(both + ", US Steel_value = 0.15")
    assert mixed.pvalue == pytest.approx(1.5 * expected.pvalue, rel=1e-5)


def test_asymptotic_wald_over_rejects_where_the_exact_tests_do_not():
    [scenario] = [s for s in SCENARIOS if s.name.startswith("SURE: equal")]
    level = scenario.rates(0, [1], 200, methods=["asymptotic", "mmc", "induced"]).iloc[0]
    assert level["asymptotic"] > 0.1 and level["mmc"] <= 0.05 and level["induced"] <= 0.05


def test_impossible_covariance_is_refused():
    res = system(np.random.default_rng(1).standard_normal((15, 3)))
    with pytest.raises(mmc.MMCError, match="not possible"):
        res.mc_test(
            "eq1_x1 = 0",
            nuisance={"corr(eq1, eq2)": 0.9, "corr(eq1, eq3)": 0.9, "corr(eq2, eq3)": -0.9},
        )
