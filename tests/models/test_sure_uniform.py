"""Systems with common regressors, where uniform hypotheses have no nuisance parameter."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.multivariate.manova import MANOVA

import mmcmodels as mmc
from tests.models.helpers import assert_pivotal, experiment_of

FACTORS = np.random.default_rng(0).normal(0.3, 1, (24, 2))
DESIGN = sm.add_constant(FACTORS)
# Nearly collinear errors, in units a thousandfold apart.
ROOT = np.linalg.cholesky(0.98 + 0.02 * np.eye(4)) * np.array([[1], [30], [0.1], [100]])
NOISE = np.random.default_rng(1).standard_normal((24, 4))


def fit(noise=NOISE, intercepts=0.0):
    """Every equation has the slopes 1 and 2."""
    return mmc.SURE(intercepts + (FACTORS @ [1, 2])[:, None] + noise @ ROOT.T, DESIGN).fit()


ZERO = "eq1_const = 0, eq2_const = 0, eq3_const = 0, eq4_const = 0"
UNIFORM = [
    ZERO,
    "eq1_const = eq2_const = eq3_const = eq4_const = 0",
    "eq1_x1 = eq2_x1 = eq3_x1, eq1_x2 = eq2_x2, eq3_x2 = eq1_x2",
    "eq2_x1 = 1, eq4_x2 = 2, eq2_x2 + eq4_x1 = 3, eq2_x2 - eq4_x1 = 1",
    "eq1_x1 + eq1_x2 = 3, eq3_x1 + eq3_x2 = 3",
    "2 * eq2_x1 - eq3_x1 + 4 * eq2_x2 - 2 * eq3_x2 = 5",
]


@pytest.mark.parametrize("statistic", ["wald", "lr", "ols"])
@pytest.mark.parametrize("hypothesis", UNIFORM)
def test_statistic_and_distribution_are_those_of_the_general_test(hypothesis, statistic):
    """Data made under ROOT get their statistic from the general code, and both sides from noise."""
    res = fit()
    test = res.mc_test(hypothesis, statistic=statistic, nsim=999, rng=0)
    assert (test.validity, test.nuisance) == ("exact", {})
    assert "free of the errors' covariance" in test.notes[0]
    names = [name for name in ("eq1", "eq2", "eq3", "eq4") if name in hypothesis]
    point = {f"corr({names[0]}, {names[1]})": res.resid_corr.loc[names[0], names[1]]}
    general = res.mc_test(hypothesis, statistic=statistic, nsim=999, rng=1, nuisance=point)
    assert "leave that out of nuisance" in general.notes[0]
    assert test.statistic == pytest.approx(general.statistic, rel=1e-6)
    assert stats.ks_2samp(test.null_distribution, general.null_distribution).pvalue > 0.002


@pytest.mark.parametrize("statistic", ["wald", "lr", "ols"])
@pytest.mark.parametrize("errors", [None, stats.chi2(2)])
def test_whole_rows_are_pivotal_under_any_distribution(errors, statistic):
    both = ZERO + ", eq1_x1 = eq2_x1 = eq3_x1 = eq4_x1 = 1"
    for hypothesis in (ZERO, both):
        assert_pivotal(fit, (24, 4), hypothesis, {}, statistic=statistic, errors=errors)


@pytest.mark.parametrize(
    ("hypothesis", "statistic", "count"),
    [("eq1_x1 = eq2_x1 = 1", "wald", 2), ("eq1_x1 = 1", "t", 1), ("1 = eq1_x1", "t", 1)],
)
def test_first_equations_are_pivotal_under_any_distribution(hypothesis, statistic, count):
    experiment = experiment_of(fit(), hypothesis, statistic=statistic, errors=stats.chi2(2))
    [simulated] = experiment.simulated({}, NOISE[None, :, :count])
    assert experiment.space is None and simulated == pytest.approx(experiment.observed({}))


@pytest.mark.parametrize(
    ("hypothesis", "errors"),
    [
        ("eq1_x1 = eq2_x2", None),
        ("eq1_x1 = 1e-13 * eq2_x2", None),
        ("eq1_x1 = 1, eq2_x2 = 2", None),
        ("eq1_x1 = 1, eq2_x1 = 1, eq1_x2 = 2", None),
        ("eq1_x1 = eq2_x1, eq1_x2 = eq3_x2", None),
        ("eq1_x1 = eq2_x1, eq1_x2 = 1.000001 * eq2_x2", None),
        ("eq1_x1 = eq2_x1", stats.chi2(2)),
        ("eq2_x1 = 1", stats.chi2(2)),
    ],
)
def test_other_hypotheses_keep_their_nuisance_parameters(hypothesis, errors):
    assert experiment_of(fit(), hypothesis, errors=errors).space is not None


def test_regressors_are_common_if_they_span_one_space():
    data = pd.DataFrame(np.hstack([NOISE, FACTORS]), columns=list("abcdxz"))

    def test(formula, hypothesis):
        res = mmc.SURE.from_formula({"a": "a ~ x + z", "b": formula}, data).fit()
        return res.mc_test(hypothesis, nsim=99, rng=0)

    plain = test("b ~ x + z", "a_x = b_x = 0")
    rescaled = test("b ~ I(1e6 * z + 5) + x", "a_x = b_x = 0")
    assert (rescaled.validity, rescaled.pvalue) == ("exact", plain.pvalue)
    assert rescaled.statistic == pytest.approx(plain.statistic)
    assert test("b ~ I(x + z) + x", "a_x = b_x = 0").validity == "asymptotic"
    assert test("b ~ x + d", "a_x = b_x = 0").validity == "asymptotic"
    assert test("b ~ x", "a_x = b_x = 0").validity == "asymptotic"


@pytest.mark.parametrize(("count", "nobs"), [(5, 12), (25, 60)])
def test_zero_intercepts_follow_the_distribution_of_gibbons_ross_and_shanken(count, nobs):
    rng = np.random.default_rng(2)
    factors = rng.normal(0.3, 1, (nobs, 3))
    errors = rng.standard_normal((nobs, count)) @ rng.standard_normal((count, count))
    returns = factors @ rng.random((3, count)) + errors
    design = sm.add_constant(factors)
    # Gibbons, Ross and Shanken (1989), with both covariances divided by T.
    coefficients = np.linalg.lstsq(design, returns, rcond=None)[0]
    sigma = np.cov((returns - design @ coefficients).T, bias=True)
    means = factors.mean(axis=0)
    sharpe = means @ np.linalg.solve(np.cov(factors.T, bias=True), means)
    df = nobs - count - 3
    ratio = df / count * coefficients[0] @ np.linalg.solve(sigma, coefficients[0]) / (1 + sharpe)
    res = mmc.SURE(returns, design).fit()
    test = res.mc_test(res.zero_across("const"), nsim=4999, rng=0)
    to_f = df / count / nobs
    assert test.statistic * to_f == pytest.approx(ratio)
    assert test.pvalue == pytest.approx(stats.f.sf(ratio, count, df), abs=0.02)
    assert stats.kstest(test.null_distribution * to_f, stats.f(count, df).cdf).pvalue > 0.01


def test_statistics_are_those_of_manova():
    res = fit()
    contrasts = np.diff(np.eye(4), axis=1)
    outcome = MANOVA(res.model.endog, DESIGN).mv_test([("", np.eye(3)[1:], contrasts)])
    table = outcome.results[""]["stat"]["Value"]
    for statistic, expected in [
        ("wald", 24 * table["Hotelling-Lawley trace"]),
        ("lr", -24 * np.log(table["Wilks' lambda"])),
    ]:
        test = res.mc_test(res.equal_across("x1", "x2"), statistic=statistic, nsim=19)
        assert test.statistic == pytest.approx(expected)


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_equal_means_are_the_paired_t_test(alternative):
    a, b = NOISE[:, 0] + 0.3, NOISE[:, :2].sum(axis=1)
    res = mmc.SURE({"a": a, "b": b}, np.ones(24)).fit()
    options = {"statistic": "t", "alternative": alternative, "nsim": 9999, "rng": 0}
    expected = stats.ttest_rel(a, b, alternative=alternative).pvalue
    assert res.mmc_test("a_const = b_const", **options).pvalue == pytest.approx(expected, abs=0.01)
    mirrored = res.mmc_test("b_const = a_const", **options).pvalue
    assert mirrored == pytest.approx(1 - expected, abs=0.01)


def test_confidence_set_is_the_classical_interval():
    res = fit()
    found = res.conf_set("eq2_x1", nsim=9999, rng=0)
    low, high = sm.OLS(res.model.endog[:, 1], DESIGN).fit().conf_int()[1]
    assert found.validity == "exact"
    np.testing.assert_allclose(found.intervals, [[low, high]], atol=0.02 * (high - low))


def test_units_of_the_equations_do_not_matter():
    res = mmc.SURE(NOISE * [1e-9, 1, 1e9, 1], DESIGN).fit()
    expected = mmc.SURE(NOISE, DESIGN).fit().mc_test(ZERO, nsim=19).statistic
    assert res.mc_test(ZERO, nsim=19).statistic == pytest.approx(expected, rel=1e-9)


def test_power_is_that_of_the_noncentral_f_distribution():
    shift = 0.45 * ROOT.sum(axis=1)
    rng = np.random.default_rng(0)
    tests = [
        fit(rng.standard_normal((24, 4)), shift).mc_test(ZERO, nsim=199, rng=i) for i in range(60)
    ]
    centrality = 4 * 0.45**2 / np.linalg.inv(DESIGN.T @ DESIGN)[0, 0]
    power = stats.ncf.sf(stats.f.isf(0.05, 4, 18), 4, 18, centrality)
    assert np.mean([test.pvalue <= 0.05 for test in tests]) == pytest.approx(power, abs=0.13)


def test_unknown_tails_leave_one_nuisance_parameter():
    test = fit().mmc_test(ZERO, errors=mmc.StudentT((3, 30)), nsim=39, max_evals=8, rng=0)
    assert list(test.nuisance) == ["df"]


@pytest.mark.parametrize("case", ["many", "shares", "twins"])
def test_singular_covariance_is_refused(case):
    rng = np.random.default_rng(0)
    outcomes = {
        "many": rng.standard_normal((24, 22)),
        "shares": rng.dirichlet(np.ones(3), 24),
        "twins": NOISE[:, [0, 0]],
    }
    res = mmc.SURE(outcomes[case], DESIGN).fit("ols")
    hypothesis = res.equal_across("x1") if case == "twins" else res.zero_across("x1")
    with pytest.raises(mmc.MMCError, match=r"singular.*induced_test"):
        res.mc_test(hypothesis)


def test_zero_across():
    res = fit()
    assert res.zero_across("const") == ZERO
    assert res.zero_across(equations="eq2") == "eq2_const = 0, eq2_x1 = 0, eq2_x2 = 0"
    with pytest.raises(mmc.MMCError, match="'alpha'"):
        res.zero_across("alpha")
    with pytest.raises(mmc.MMCError, match="share a regressor"):
        res.zero_across("const", equations=[])
