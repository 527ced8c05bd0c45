"""OLS with errors of unknown distribution, against the definitions written out."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mmcmodels as mmc
from tests.models.helpers import experiment_of
from tests.zoo import AUTOCORRELATED

GRUNFELD = sm.datasets.grunfeld.load_pandas().data
FORMULA = "invest ~ value + capital"
QUICK = {"nsim": 199, "rng": 0}


def panel(clusters=12, periods=5, seed=0):
    rng = np.random.default_rng(seed)
    rows = clusters * periods
    frame = pd.DataFrame(rng.standard_normal((rows, 3)), columns=["x", "z", "y"])
    frame["g"], frame["t"] = np.divmod(np.arange(rows), periods)
    return frame.assign(y=frame.y + 0.3 * frame.x + rng.standard_normal(clusters)[frame.g])


def jackknife_t(y, x, units, column):
    """By leaving each unit out."""
    whole = np.linalg.lstsq(x, y, rcond=None)[0][column]
    labels = np.unique(units)
    others = [np.linalg.lstsq(x[units != g], y[units != g], rcond=None)[0][column] for g in labels]
    factor = 1 if len(labels) == len(y) else 1 - 1 / len(labels)
    return whole / np.sqrt(factor * np.sum((others - whole) ** 2))


def test_grunfeld():
    # Counts out of all 2,048 sign patterns, from an independent enumeration.
    res = mmc.OLS.from_formula(FORMULA, GRUNFELD, groups="firm").fit()
    assert res.mc_test("capital = 0", statistic="sandwich", nsim=2047).pvalue == 46 / 2048
    for value, count in ((0, 2), (0.1, 180)):
        test = res.mmc_test(f"capital = {value}", statistic="by-cluster", nsim=9999)
        assert (test.pvalue, test.validity, test.nsim) == (count / 2048, "exact", 2047)


@AUTOCORRELATED
@pytest.mark.parametrize("use_t", [None, True, False])
@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC2", "HC3", "cluster"])
def test_covariances_match_statsmodels(kind, use_t):
    groups = GRUNFELD.firm if kind == "cluster" else None
    keywords = {"groups": pd.factorize(groups)[0]} if kind == "cluster" else {}
    theirs = smf.ols(FORMULA, GRUNFELD).fit(cov_type=kind, cov_kwds=keywords, use_t=use_t)
    ours = mmc.OLS.from_formula(FORMULA, GRUNFELD, groups=groups).fit(cov_type=kind, use_t=use_t)
    np.testing.assert_allclose(ours.cov_params(), theirs.cov_params(), 1e-9)
    assert (ours.fvalue, ours.rsquared_adj) == pytest.approx((theirs.fvalue, theirs.rsquared_adj))
    assert ours.f_pvalue == pytest.approx(theirs.f_pvalue, rel=1e-6, abs=0)
    np.testing.assert_allclose(ours.pvalues, theirs.pvalues, 1e-7)
    np.testing.assert_allclose(ours.conf_int(), theirs.conf_int(), 1e-9)
    assert "symmetric" in ours.mc_test("value = 0", **QUICK).assumptions[0]


@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + z + C(g)", "y ~ x + z + C(g) + C(t)"])
@pytest.mark.parametrize("errors", ["symmetric", "exchangeable"])
def test_every_rearrangement_of_clusters_by_the_definition(formula, errors):
    count = 6 if errors == "symmetric" else 4
    data = panel(count).sample(frac=1, random_state=0).sort_values("t", kind="stable")
    model = mmc.OLS.from_formula(formula, data, groups="g", time="t")
    x, y, units = model.exog, model.endog, data.g.to_numpy()
    column = model.exog_names.index("x")
    others = np.delete(x, column, axis=1)
    # Whatever the library calls a nuisance parameter is moved; the rest must not matter.
    moved = np.random.default_rng(0).standard_normal(others.shape[1])
    point = dict(zip(np.delete(model.exog_names, column), moved, strict=True))
    space = experiment_of(model.fit(), "x = 0", errors=errors).space
    test = model.fit().mc_test(
        "x = 0", errors=errors, nuisance={name: point[name] for name in space.names}
    )
    resid = y - others @ moved
    if errors == "symmetric":
        samples = [np.array(s)[units] * resid for s in itertools.product([1, -1], repeat=count)]
    else:
        table = pd.Series(resid, [data.g, data.t])
        orders = itertools.permutations(range(count))
        samples = [table.loc[list(zip(np.array(o)[units], data.t, strict=True))] for o in orders]
    ratios = np.array([jackknife_t(np.asarray(sample), x, units, column) for sample in samples])
    np.testing.assert_allclose(np.sort(test.null_distribution), np.sort(ratios[1:]), 1e-7, 1e-9)
    assert test.statistic == pytest.approx(ratios[0])
    assert test.pvalue == np.mean(abs(ratios) >= abs(ratios[0]) - 1e-9)


def test_every_flip_of_rows_on_a_dense_grid_of_the_intercept():
    data = panel(8, 1, seed=3)
    data["y"] += 2 * data.x
    signs = np.array(list(itertools.product([1, -1], repeat=8)))
    x = sm.add_constant(data.x.to_numpy())
    inverse = np.linalg.pinv(x)
    hat = x @ inverse
    pvalues = []
    for intercept in np.tan(np.linspace(-1.57, 1.57, 3001)):
        samples = signs * (data.y.to_numpy() - intercept)
        scores = (samples - samples @ hat) / (1 - np.diag(hat)) * inverse[1]
        ratios = abs(samples @ inverse[1]) / np.linalg.norm(scores, axis=1)
        pvalues.append(np.mean(ratios >= ratios[0] * (1 - 1e-9)))
    test = mmc.OLS.from_formula("y ~ x", data).fit().mmc_test("x = 0", errors="symmetric")
    assert (test.pvalue, test.validity, test.space_kind) == (max(pvalues), "exact", "whole")
    assert test.pvalue_local < test.pvalue < 0.5


def test_freedman_lane_by_the_definition():
    data = panel(6, 1)
    test = (
        mmc.OLS.from_formula("y ~ x + z", data)
        .fit()
        .mc_test("x", errors="exchangeable", statistic="t")
    )
    resid = smf.ols("y ~ z", data).fit().resid.to_numpy()
    x = sm.add_constant(data[["x", "z"]].to_numpy())
    samples = np.array(list(itertools.permutations(resid)))
    inverse = np.linalg.pinv(x)
    ratios = abs(samples @ inverse[1]) / np.linalg.norm(samples - samples @ x @ inverse, axis=1)
    assert test.pvalue == np.mean(ratios >= ratios[0] - 1e-9)
    assert test.validity == "asymptotic" and "Freedman-Lane test" in test.notes[-1]


def test_comparison_has_the_usual_tests_beside_the_exact_one():
    data = panel(40, 1)
    hypotheses = {"x = 0": "tvalues", "x = 0, z = 0": "fvalue"}
    plain, robust = (
        smf.ols("y ~ x + z", data).fit(cov_type=c, use_t=True) for c in ("nonrobust", "HC3")
    )
    for hypothesis in hypotheses:
        table = (
            mmc.OLS.from_formula("y ~ x + z", data)
            .fit()
            .compare_tests(hypothesis, errors="symmetric", **QUICK)
        )
        assert list(table.index[:4]) == ["OLS", "Robust", "Wild bootstrap", "MMC"]
        assert list(table.validity[:4]) == ["asymptotic"] * 3 + ["exact"]
        expected = [float(fit.f_test(hypothesis).pvalue) for fit in (plain, robust)]
        np.testing.assert_allclose(table.pvalue[:2], expected)


@pytest.mark.parametrize(
    ("formula", "hypothesis", "errors", "groups"),
    [
        ("y ~ 1", "Intercept = 0", "symmetric", None),
        ("y ~ x", "x = 0", "exchangeable", None),
        ("y ~ x + C(g)", "x = 0", "symmetric", "g"),
        ("y ~ x + C(g) * t", "x = 0", "symmetric", "g"),
        ("y ~ x + C(g) + C(t)", "x = 0", "exchangeable", "g"),
    ],
)
@pytest.mark.filterwarnings("ignore:No standard error")
def test_what_no_rearrangement_moves_is_no_nuisance_parameter(formula, hypothesis, errors, groups):
    time = groups and "t"
    res = mmc.OLS.from_formula(formula, panel(), groups=groups, time=time).fit()
    assert res.mc_test(hypothesis, errors=errors, **QUICK).validity == "exact"


def test_by_cluster_for_one_restriction_and_for_two():
    data = panel(7, 6)
    data = data.drop(index=[0, 7, 8])
    res = mmc.OLS.from_formula("y ~ x + z + C(g)", data, groups="g").fit()
    parts = [part for _, part in data.groupby("g")]
    own = np.array([smf.ols("y ~ x + z", p).fit().params[1:] * len(p) ** 0.5 for p in parts])
    sums = np.array(list(itertools.product([1, -1], repeat=7))) @ own
    one = res.mc_test("x = 0", statistic="by-cluster", alternative="greater")
    assert one.pvalue == np.mean(sums[:, 0] >= sums[0, 0] - 1e-12)
    assert one.pvalue_asymptotic == pytest.approx(stats.ttest_1samp(own[:, 0], 0).pvalue / 2)
    scores = np.sum(sums @ np.linalg.inv(own.T @ own) * sums, axis=1)
    assert res.mc_test("x, z", statistic="by-cluster").pvalue == np.mean(scores >= scores[0] - 1e-9)


@pytest.mark.parametrize("statistic", ["robust", "by-cluster"])
def test_a_set_holds_what_its_test_accepts(statistic):
    res = mmc.OLS.from_formula("y ~ x", panel(16), groups="g").fit()
    found = res.conf_set("x", 0.1, statistic=statistic, **QUICK)
    [(low, high)] = found.intervals
    step = 0.02 * (high - low)
    values = [low - step, low + step, high - step, high + step]
    tests = [res.mmc_test({"x": value}, statistic=statistic, **QUICK) for value in values]
    assert [test.pvalue > 0.1 for test in tests] == [False, True, True, False]
    assert found.validity == "exact"


@given(st.floats(-6, 6), st.floats(-1e3, 1e3), st.sampled_from(["symmetric", "exchangeable"]))
def test_units_and_untested_coefficients_change_no_certified_pvalue(power, shift, errors):
    data = panel(25, 1)
    other = data.assign(y=10**power * (data.y + shift * (1 + data.z)), z=1990 + data.z / 10**power)
    first, second = (
        mmc.OLS.from_formula("y ~ x + z", d).fit().mmc_test("x = 0", errors=errors, **QUICK)
        for d in (data, other)
    )
    assert first.certified and second.pvalue == first.pvalue


@pytest.mark.parametrize(
    ("data", "formula", "groups", "words"),
    [
        (panel(5), "y ~ x", "g", "With 5 clusters this test can never reject"),
        (panel().eval("x = (g == 0) * 1.0"), "y ~ x + z", "g", "Only one cluster identifies x"),
        (panel().eval("x = ((g < 3) & (t > 2)) * 1.0"), "y ~ x + C(g) + C(t)", "g", "Only 3 clus"),
        (panel().eval("x = ((g > 1) & (t > 2)) * 1.0"), "y ~ x + C(g) + C(t)", "g", "Only 2 clus"),
        (panel().eval("x = (index == 7) * 1.0"), "y ~ x + z", None, "Only one row identifies x"),
        (panel().eval("x = x + 60 * (index == 7)"), "y ~ x + z", None, r"One row has 9\d% of"),
    ],
)
@pytest.mark.filterwarnings("ignore:No standard error")
def test_a_design_that_cannot_reject_says_so(data, formula, groups, words):
    res = mmc.OLS.from_formula(formula, data, groups=groups).fit()
    with pytest.warns(mmc.MMCWarning, match=words):
        test = res.mmc_test("x = -3", errors="symmetric", **QUICK)
    assert test.pvalue > 0.05 and "Raise nsim" not in str(test.summary())


@pytest.mark.parametrize(
    ("groups", "hypothesis", "options", "words"),
    [
        (None, "Intercept", {"errors": "exchangeable"}, "no test that involves the intercept"),
        ("uneven", "x", {"errors": "exchangeable"}, "these have from 4 to 6 rows"),
        (None, "x", {"statistic": "by-cluster"}, "needs groups="),
        ("g", "g", {"statistic": "by-cluster"}, "the rows of 0 do not identify it"),
        (None, "x", {"statistic": "robust", "errors": "normal"}, "is for errors='symmetric'"),
        (None, "x", {"errors": "symetric"}, "Did you mean 'symmetric'"),
        (
            None,
            "normality",
            {"errors": "exchangeable"},
            "could find nothing. Use a known distribution",
        ),
        (None, "no_arch", {"errors": "symmetric"}, "Use errors='exchangeable' or"),
        ("g", "no_autocorrelation", {"errors": "symmetric"}, "without groups"),
    ],
)
def test_refusals_say_why(groups, hypothesis, options, words):
    data = panel().assign(uneven=lambda frame: np.maximum(frame.index - 1, 0) // 5)
    res = mmc.OLS.from_formula("y ~ x + g", data, groups=groups, time="t").fit()
    with pytest.raises(mmc.MMCError, match=words):
        res.mmc_test(hypothesis, **options)


def test_labels_follow_their_rows_and_a_missing_one_drops_its_row(tmp_path):
    data = panel().assign(firm=lambda frame: "f" + (10 + frame.g).astype(str))
    expected = mmc.OLS.from_formula("y ~ x", data.drop(index=[3, 9]), groups="g").fit()
    data.loc[3, "firm"], data.loc[9, "x"] = None, np.nan
    exog = sm.add_constant(data[["x"]])
    for groups in (data.firm[::-1], data.firm.astype("category"), list(data.firm)):
        mmc.OLS(data.y, exog, groups=groups).fit().save(tmp_path / "fit")
        res = mmc.load(tmp_path / "fit")
        np.testing.assert_allclose(res.bse, expected.bse)
        assert res.mmc_test("x", **QUICK).pvalue == expected.mmc_test("x", **QUICK).pvalue


@pytest.mark.parametrize(
    ("groups", "words"),
    [(["g", "t"], "no two-way clustering"), (np.zeros(60), "at least two"), (np.ones(9), "9 rows")],
)
def test_bad_groups(groups, words):
    with pytest.raises(mmc.MMCError, match=words):
        mmc.OLS.from_formula("y ~ x", panel(), groups=groups)


@pytest.mark.parametrize("errors", ["symmetric", "exchangeable"])
def test_autocorrelation_by_the_definition(errors):
    data = panel(6, 1)
    res = mmc.OLS.from_formula("y ~ x", data).fit()
    point = {"x": 0.7} | ({"Intercept": 0.2} if errors == "symmetric" else {})
    test = res.mc_test(
        "no_autocorrelation", statistic="durbin-watson", errors=errors, nuisance=point
    )
    errors_there = (data.y - 0.2 - 0.7 * data.x).to_numpy()
    samples = np.array(list(itertools.permutations(errors_there)))
    if errors == "symmetric":
        samples = np.array(list(itertools.product([1, -1], repeat=6))) * errors_there
    x = res.model.exog
    expected = sm.stats.durbin_watson(samples - samples @ x @ np.linalg.pinv(x), axis=1)
    np.testing.assert_allclose(np.sort(test.null_distribution), np.sort(expected[1:]))
