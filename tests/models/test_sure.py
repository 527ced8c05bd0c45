import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, optimize, stats

import mmcmodels as mmc
from mmcmodels.core.linalg import inverses
from mmcmodels.models.sure import experiments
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
    # The local p-values are those of a prototype that shared no code with the library.
    assert test.pvalue == pytest.approx(0.03, abs=0.008)
    pair = grunfeld(datasets.firms(["General Electric", "Westinghouse"])).fit()
    test = pair.mmc_test(pair.equal_across("value"), nsim=4999, rng=0)
    assert (round(test.statistic, 5), round(test.pvalue_asymptotic, 4)) == (3.20391, 0.0735)
    assert test.pvalue_local == pytest.approx(0.12, abs=0.015)
    assert test.pvalue == pytest.approx(0.135, abs=0.015)


DESIGNS = [np.vander(x, 2, True) for x in np.random.default_rng(0).standard_normal((3, 15))]
SIGMA = np.array([[1, 1.6, -2], [1.6, 4, -3], [-2, -3, 25]])
TRUTH = {
    "corr(eq1, eq2)": 0.8,
    "corr(eq1, eq3)": -0.4,
    "corr(eq2, eq3)": -0.3,
    "var(eq2)/var(eq1)": 4,
    "var(eq3)/var(eq1)": 25,
}


def system(noise, root=None, absent=0):
    errors = 7 * noise @ (np.linalg.cholesky(SIGMA) if root is None else root).T
    errors[:absent, 1] = np.nan
    outcomes = [x @ [i, 2] + errors[:, i] for i, x in enumerate(DESIGNS)]
    return mmc.SURE(outcomes, DESIGNS).fit("ols" if absent else "fgls")


@pytest.mark.parametrize(
    ("hypothesis", "statistic"),
    [("eq1_x1 = eq2_x1 = eq3_x1", s) for s in ("wald", "lr", "ols")]
    + [("eq1_x1 = 2, eq3_const = 2", "wald"), ("eq1_x1 + eq2_x1 = 4", "t")],
)
def test_statistics_depend_on_the_named_nuisance_parameters_alone(hypothesis, statistic):
    assert_pivotal(system, (15, 3), hypothesis, TRUTH, statistic=statistic)


@pytest.mark.parametrize("hypothesis", ["eq2_x1 = 2", "eq1_x1 = eq3_x1", "eq2_x1 = eq3_x1"])
def test_errors_that_are_not_normal_keep_the_earlier_equations(hypothesis):
    options = {"statistic": "ols", "errors": stats.uniform()}
    for noise in np.random.default_rng(0).uniform(-1, 1, (2, 15, 3)):
        experiment = experiment_of(system(noise), hypothesis, **options)
        theta = TRUTH | {"var(eq3)/var(eq2)": 25 / 4}
        simulated = experiment.simulated(
            theta, experiment.prepare(noise[None, :, : experiment.noise_shape[1]])
        )
        assert simulated[0] == pytest.approx(experiment.observed(theta))
        assert "corr(eq1, eq2)" in experiment.space.names


def test_one_equation_is_pivotal_only_if_first_or_normal():
    res = system(np.random.default_rng(1).standard_normal((15, 3)))
    validities = [
        res.mc_test(f"eq{i}_x1 = 2", statistic="ols", errors=errors, nsim=19).validity
        for i, errors in ((1, stats.uniform()), (2, None), (2, stats.uniform()))
    ]
    assert validities == ["exact", "exact", "asymptotic"]


def spread(invariant):
    def first_variance(y):
        resid = y[..., 0] - y[..., 0] @ np.linalg.pinv(DESIGNS[0]).T @ DESIGNS[0].T
        return np.ptp(resid, axis=-1) / resid.std(axis=-1)

    return mmc.statistic(first_variance, invariant=invariant, vectorized=True)


EQUAL = "eq1_x1 = eq2_x1 = eq3_x1"
ROOT = 7 * np.linalg.cholesky(SIGMA)
ALL_PARAMETERS = {
    **TRUTH,
    **{f"eq{i + 1}_const": i for i in range(3)},
    **{f"eq{i + 1}_x1": 2 for i in range(3)},
    **{f"chol(eq{i + 1}, eq{j + 1})": ROOT[i, j] for i in range(3) for j in range(i + 1)},
}


@pytest.mark.parametrize(
    ("hypothesis", "statistic", "absent"),
    [
        *((EQUAL, s, 0) for s in ("wald", "lr", "ols", spread(True), spread(False))),
        *((EQUAL, s, 4) for s in ("ols", spread(True), spread(False))),
        ("eq1_x1 = 2, eq3_const = 2", "wald", 0),
        ("eq1_x1 + eq2_x1 = 4", "t", 0),
    ],
)
def test_both_stages_are_pivotal_at_the_true_point(hypothesis, statistic, absent):
    for noise in np.random.default_rng(0).standard_normal((2, 15, 3)):
        experiment = experiment_of(system(noise, absent=absent), hypothesis, statistic=statistic)
        theta = {name: ALL_PARAMETERS[name] for name in experiment.space.names}
        simulated = experiment.simulated_with_fit(theta, experiment.prepare(noise[None]))
        observed = [experiment.observed(theta), experiment.observed_fit(theta)]
        np.testing.assert_allclose(np.ravel(simulated), observed, rtol=1e-5)


@pytest.mark.parametrize("absent", [0, 4])
def test_fit_statistic_keeps_its_distribution_and_rules_out_wrong_points(absent):
    res = system(np.random.default_rng(1).standard_normal((15, 3)), absent=absent)
    experiment = experiment_of(res, "eq1_x1 = eq2_x1", statistic="ols")
    noise = experiment.prepare(experiment.draw(np.random.default_rng(0), 2000))
    for corr, ratio, fits_well in ((0.8, 4, True), (-0.95, 4, False), (0.8, 100, False)):
        theta = {"corr(eq1, eq2)": corr, "var(eq2)/var(eq1)": ratio}
        fits = experiment.simulated_with_fit(theta, noise)[1]
        assert np.quantile(fits, 0.9) == pytest.approx(stats.chi2(2).ppf(0.9), rel=0.4)
        assert (experiment.observed_fit(theta) < np.quantile(fits, 0.99)) == fits_well


@pytest.mark.slow
def test_two_stage_set_and_table_agree_with_the_test():
    res = grunfeld(datasets.firms(["General Electric", "Westinghouse"])).fit()
    name, options = "Westinghouse_value", {"nuisance": "two-stage", "nsim": 199, "rng": 0}
    [(low, high)] = res.conf_set(name, **options).intervals
    step = 0.02 * res.bse[name]
    values = (low - step, low + step, high - step, high + step)
    assert [res.mmc_test({name: v}, **options).reject() for v in values] == [1, 0, 0, 1]
    table = res.compare_tests({name: 0.03}, **options)
    assert table.pvalue["MMC"] == res.mmc_test({name: 0.03}, **options).pvalue


def test_search_reaches_strong_correlations():
    # The equations' residuals lie in nearly orthogonal spaces, so they hide the correlation. The
    # variance of a sum is then most understated where the correlation is near one.
    rng = np.random.default_rng(0)
    columns = np.linalg.qr(np.column_stack([np.ones(22), rng.standard_normal((22, 21))]))[0]
    designs = [np.column_stack([np.ones(22), columns[:, i : i + 10]]) for i in (1, 11)]
    res = mmc.SURE(0.5 + rng.standard_normal((22, 2)), designs).fit("ols")
    hypothesis, options = "eq1_const + eq2_const = 0", {"statistic": "ols", "rng": 0}
    strong = {"corr(eq1, eq2)": 0.95, "var(eq2)/var(eq1)": 1}
    moderate = res.mmc_test(hypothesis, nuisance={"corr(eq1, eq2)": (-0.5, 0.5)}, **options)
    whole = res.mmc_test(hypothesis, **options)
    assert whole.pvalue >= res.mc_test(hypothesis, nuisance=strong, **options).pvalue
    assert whole.pvalue > 1.2 * moderate.pvalue and whole.nuisance["corr(eq1, eq2)"] > 0.9


def test_consistent_radius_sets_the_reach():
    res = system(np.random.default_rng(1).standard_normal((15, 3)))
    for radius in (0.5, 2):
        experiment = experiment_of(res, "eq1_x1 = 2, eq2_x1 = 2", statistic="ols")
        space, [centre] = experiment.near_estimate(radius), experiment.estimate().values()
        # Fisher's transform of a correlation has the standard error 1/√T.
        reach = np.arctanh(space.from_unit(np.ones(1))) - np.arctanh(centre)
        assert reach == pytest.approx(radius / np.sqrt(15), rel=1e-4)


@pytest.mark.parametrize("param", ["eq1_x1", "eq1_x1 - eq2_x1"])
def test_confidence_set_does_not_depend_on_the_fit(param):
    model = system(np.random.default_rng(1).standard_normal((15, 3))).model
    first, *others = (
        model.fit(method).conf_set(param, method="mc", nsim=39, rng=0).intervals
        for method in ("fgls", "ml", "ols")
    )
    assert others == [first, first]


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
    # The worst case is a t distribution with the smaller sample's degrees of freedom.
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


@pytest.mark.slow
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


@pytest.mark.parametrize("ratio", [1e-5, 1e5])
def test_whole_space_holds_very_unequal_variances(ratio):
    y, x = np.random.default_rng(0).standard_normal((2, 2, 12))
    res = mmc.SURE(list(y), [sm.add_constant(column) for column in x]).fit()
    space = experiment_of(res, "eq1_const = eq2_const").space
    assert space.covers(np.array([0.5, ratio]))


def test_inverses_match_lapack():
    roots = np.random.default_rng(0).standard_normal((4, 6, 9))
    matrices = roots @ roots.swapaxes(1, 2)
    found = inverses(matrices.transpose(1, 2, 0)).transpose(2, 0, 1)
    np.testing.assert_allclose(found, np.linalg.inv(matrices), rtol=1e-9)


@pytest.mark.parametrize(
    ("hypothesis", "statistic"),
    [
        ("a_x = b_x = c_x", "wald"),
        ("a_Intercept = 0, b_x = c_z", "wald"),
        ("a_Intercept = a_x = a_w = 0", "wald"),
        ("a_w = b_x", "t"),
        ("b_x = a_w", "t"),
    ],
)
@pytest.mark.parametrize("formula_of_c", ["c ~ z + x", "c ~ 0 + z + x"])
def test_wald_of_replications_matches_gls_written_out(hypothesis, statistic, formula_of_c):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((14, 6)) + 3, columns=list("abcxzw"))
    res = mmc.SURE.from_formula({"a": "a ~ x + w", "b": "b ~ x", "c": formula_of_c}, data).fit()
    experiment = experiment_of(res, hypothesis, statistic=statistic)
    theta = {n: 0.8 if n.startswith("corr") else 1e4 for n in experiment.space.names}
    noise = rng.standard_normal((3, 14, 3))
    rows = experiment.rows @ np.linalg.inv(res.model.system.to_params)
    design = linalg.block_diag(*res.model._regressors)
    expected = []
    for errors in noise @ experiment.covariance.root(theta).T:
        y = errors.T.ravel()
        resid = sm.OLS(y, design).fit().resid.reshape(3, 14)
        gls = sm.GLS(y, design, np.kron(resid @ resid.T / 14, np.eye(14))).fit()
        gaps, cov = rows @ gls.params, rows @ gls.normalized_cov_params @ rows.T
        wald = gaps @ np.linalg.solve(cov, gaps)
        expected.append(np.sign(gaps[0]) * np.sqrt(wald) if statistic == "t" else wald)
    found = experiment.simulated(theta, experiment.prepare(noise))
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_ols_wald_is_the_same_without_its_stored_sandwich(monkeypatch):
    res = system(np.random.default_rng(1).standard_normal((15, 3)))
    stored = res.mc_test(EQUAL, statistic="ols", nsim=19, rng=0)
    monkeypatch.setattr(experiments, "_SANDWICH_CELLS", 0)
    direct = res.mc_test(EQUAL, statistic="ols", nsim=19, rng=0)
    np.testing.assert_allclose(direct.null_distribution, stored.null_distribution)


@pytest.mark.filterwarnings("ignore::mmcmodels.MMCWarning")
def test_local_test_takes_a_covariance_too_large_to_search():
    rng = np.random.default_rng(0)
    designs = [sm.add_constant(x) for x in rng.standard_normal((25, 60))]
    res = mmc.SURE(list(rng.standard_normal((25, 60))), designs).fit()
    test = res.mc_test(res.zero_across("const"), nsim=19, rng=0)
    assert (len(test.nuisance), test.validity) == (300, "asymptotic")
    own = res.mc_test(res.zero_across("const"), statistic=np.mean, nsim=19, rng=0)
    assert len(own.nuisance) == 350
    for nuisance in (None, "two-stage", "consistent"):
        with pytest.raises(mmc.MMCError, match=r"at most 250 .* has 300\. Use mc_test"):
            res.mmc_test(res.zero_across("const"), nsim=19, nuisance=nuisance)


def test_products_of_many_equations_are_those_of_the_errors():
    errors = np.random.default_rng(0).standard_normal((3, 20, 7))
    many = mmc.SURE(errors[0], np.vander(np.arange(20), 2)).system
    found = many.moments(errors).products().transpose(2, 0, 1)
    np.testing.assert_allclose(found, errors.swapaxes(1, 2) @ errors)
