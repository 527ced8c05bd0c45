import functools
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import mmcmodels as mmc
from tests import datasets
from tests.models.helpers import assert_pivotal, experiment_of
from tests.models.test_sure import ALL_PARAMETERS, DESIGNS, TRUTH, grunfeld, spread, system

FIRMS = datasets.firms(["Chrysler", "General Electric", "Westinghouse"])
IMPOSED = (
    "Chrysler_value = General Electric_value, Westinghouse_value + Westinghouse_capital = 0.15"
)
FURTHER = "Chrysler_value = Westinghouse_value"
QUICK = {"nsim": 39, "rng": 0}
# linearmodels 7.1: SUR(equations), add_constraints(R, r), fit(method="gls", cov_type="unadjusted"),
# then with iterate=True and tol=1e-14. Chrysler's coefficients, Westinghouse's, and their errors.
PEER = {
    "fgls": (
        [14.35459807, 0.04602142022, 0.3288085547, -4.449735599, 0.05893901208, 0.09106098792],
        [8.230687917, 0.01048112992, 0.02894048351, 6.648742125, 0.01077509569, 0.01077509569],
    ),
    "ml": (
        [12.6940033, 0.04861878721, 0.3276544783, -5.387193797, 0.06054076545, 0.08945923455],
        [8.076189623, 0.01053419919, 0.02697373781, 6.609351233, 0.01068852742, 0.01068852742],
    ),
}


@functools.cache
def three_firms():
    return grunfeld(FIRMS)


def constrained(method="fgls", constraints=IMPOSED, data=None):
    model = three_firms() if data is None else grunfeld(data)
    return model.fit(method, constraints=constraints)


@pytest.mark.parametrize("method", PEER)
def test_fits_match_linearmodels(method):
    res = constrained(method)
    found = [values.iloc[[0, 1, 2, 6, 7, 8]] for values in (res.params, res.bse)]
    np.testing.assert_allclose(found, PEER[method], rtol=1e-7)
    assert res.params["Chrysler_value"] == res.params["General Electric_value"]
    assert "The fit imposes Chrysler_value" in str(res.summary())


def test_ols_is_the_stacked_regression_with_the_constraints_solved():
    res = constrained("ols")
    _, offset, basis = res.constraints.solved
    x = linalg.block_diag(*np.split(res.model.exog, 3, axis=1))
    weights = basis @ np.linalg.pinv(x @ basis)
    np.testing.assert_allclose(
        res.params, offset + weights @ (res.model.endog.T.ravel() - x @ offset)
    )
    np.testing.assert_allclose(res.sigma, res.resid.T @ res.resid / 17)
    cov = weights @ np.kron(res.sigma, np.eye(20)) @ weights.T
    np.testing.assert_allclose(res.cov_params(), cov, rtol=1e-6)


def test_statistics_are_those_of_the_constrained_fits():
    def statistic(hypothesis, name):
        return constrained().mc_test(hypothesis, statistic=name, nsim=1)

    for hypothesis in (FURTHER, f"{FURTHER}, Chrysler_Intercept = 3"):
        for name, method in (("wald", "fgls"), ("ols", "ols")):
            usual = constrained(method).wald_test(hypothesis, use_f=False)
            ours = statistic(hypothesis, name)
            assert ours.statistic == pytest.approx(usual.statistic)
            assert ours.pvalue_asymptotic == pytest.approx(usual.pvalue)
        smaller = constrained("ml", [IMPOSED, hypothesis])
        ratio, pvalue, _ = constrained("ml").compare_lr_test(smaller)
        ours = statistic(hypothesis, "lr")
        assert [ours.statistic, ours.pvalue_asymptotic] == pytest.approx([ratio, pvalue], rel=1e-4)
    assert statistic(FURTHER, "t").statistic == pytest.approx(constrained().t_test(FURTHER).tvalue)


@pytest.mark.parametrize(
    ("statistic", "absent"), [("wald", 0), ("t", 0), ("lr", 0), ("ols", 0), ("ols", 4)]
)
def test_statistics_depend_on_the_covariance_alone(statistic, absent):
    def fit(noise):
        model = system(noise, absent=absent).model
        return model.fit("ols", constraints="eq1_x1 + eq2_x1 = 4, eq2_x1 = eq3_x1")

    assert_pivotal(fit, (15, 3), "eq2_const = 1", TRUTH, statistic=statistic)


@pytest.mark.parametrize("statistic", ["wald", "lr", "ols"])
def test_the_same_constraints_on_every_equation_keep_a_uniform_test_exact(statistic):
    x = np.column_stack([DESIGNS[0], DESIGNS[1][:, 1]])

    def fit(noise):
        y = x @ [[0, 0], [3, -1], [-2, 2]] + noise @ [[2, 5], [0, 1]]
        return mmc.SURE(y, x).fit(constraints="eq1_x1 + eq1_x2 = 1, eq2_x1 + eq2_x2 = 1")

    both = "eq1_const = 0, eq2_const = 0"
    assert_pivotal(fit, (15, 2), both, {}, statistic=statistic)
    res = fit(np.random.default_rng(0).standard_normal((15, 2)))
    assert res.mc_test(both, **QUICK).validity == "exact"
    linked = res.model.fit(constraints="eq1_x1 = eq2_x2")
    assert linked.mc_test(both, **QUICK).validity == "asymptotic"


def test_a_statistic_of_the_users_is_simulated_under_the_constraints():
    noise = np.random.default_rng(0).standard_normal((15, 3))
    res = system(noise).model.fit(constraints="eq1_x1 = eq2_x1")
    experiment = experiment_of(res, "eq2_x1 = eq3_x1", statistic=spread(False))
    assert [name for name in experiment.space.names if name.endswith("x1")] == ["eq3_x1"]
    theta = {name: ALL_PARAMETERS[name] for name in experiment.space.names}
    assert experiment.simulated(theta, noise[None])[0] == pytest.approx(experiment.observed(theta))
    assert "the fit's constraints hold" in experiment.assumptions


def test_every_test_works_and_survives_saving():
    file = io.BytesIO()
    constrained("ml").save(file)
    file.seek(0)
    loaded = mmc.load(file)
    assert str(loaded.constraints) == str(constrained().constraints)
    np.testing.assert_array_equal(loaded.bse, constrained("ml").bse)
    tables = [res.compare_tests(FURTHER, max_evals=10, **QUICK) for res in (loaded, constrained())]
    assert tables[0].equals(tables[1])
    searched = "exact_if_maximized"
    assert tables[0].validity.tolist() == ["asymptotic"] * 2 + [searched, "exact", searched]
    assert tables[0].pvalue["Induced"] == grunfeld(FIRMS).fit().induced_test(FURTHER).pvalue


def test_sets_agree_with_the_test_and_gain_from_the_constraints():
    name, options = "Chrysler_value", {"method": "mc", **QUICK}
    res = constrained("ols")
    [(low, high)] = res.conf_set(name, **options).intervals
    step = 0.02 * res.bse[name]
    values = (low - step, low + step, high - step, high + step)
    assert [res.mc_test({name: v}, **QUICK).reject() for v in values] == [1, 0, 0, 1]
    [free] = grunfeld(FIRMS).fit().conf_set(name, **options).intervals
    assert high - low < 0.9 * np.ptp(free)


def test_rows_that_the_constraints_imply_are_dropped():
    res = constrained()
    long, short = res.equal_across("value"), FURTHER
    assert res.wald_test(long).pvalue == pytest.approx(res.wald_test(short).pvalue)
    assert res.mc_test(long, **QUICK).pvalue == res.mc_test(short, **QUICK).pvalue


def test_a_fixed_parameter_has_no_test():
    res = constrained(constraints={"Chrysler_value": 0.05, "Chrysler_Intercept": 0})
    assert res.params.iloc[:2].tolist() == [0, 0.05] and res.pvalues.iloc[:2].isna().all()
    for test in (res.mc_test, res.induced_test, res.wald_test):
        with pytest.raises(mmc.NotAvailableError, match="already settle"):
            test("Chrysler_value = 0")
    with pytest.raises(mmc.MMCError, match="contradicts"):
        res.mc_test("Chrysler_value = 0, Chrysler_capital = 0")
    assert "already settle" in str(res.summary(inference="induced", params="Chrysler_value"))
    with pytest.raises(mmc.MMCError, match="Did you mean 'Chrysler_value'"):
        constrained(constraints="Crysler_value = 0")


def test_constraints_follow_a_fit_to_the_common_rows():
    data = FIRMS.assign(invest=FIRMS.invest.mask(np.arange(60) == 5))
    res = constrained(data=data)
    np.testing.assert_allclose(res.params, constrained(data=FIRMS[FIRMS.year != 1940]).params)
    assert res.mc_test(FURTHER, errors=stats.t(5), **QUICK).pvalue > 0


@settings(max_examples=6)
@given(st.floats(1e-6, 1e6), st.floats(-5, 5))
def test_fit_ignores_how_the_constraints_are_written(scale, mix):
    plain = constrained()
    change = np.array([[scale, 0], [mix, 1]])
    other = constrained(constraints=(change @ plain.constraints.matrix, change @ [0, 0.15]))
    np.testing.assert_allclose([other.params, other.bse], [plain.params, plain.bse], rtol=1e-7)
