import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import mmcmodels as mmc
from tests.models.helpers import assert_pivotal

COPPER = sm.datasets.copper.load_pandas().data.assign(g=np.arange(25) // 3)
DEMAND = "WORLDCONSUMPTION ~ INCOMEINDEX + ALUMPRICE + [COPPERPRICE ~ INVENTORYINDEX + TIME]"
TWO = "y ~ x + [v + w ~ a + b + c]"
QUICK = {"nsim": 199, "rng": 0}


def simulated(rows=40, strength=1.0, seed=0, noise=None):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_normal((rows, 7)), columns=list("xabcuvw"))
    frame["u"] = frame.u if noise is None else noise
    frame["v"] += strength * (frame.a + frame.c) + frame.u
    frame["w"] += strength * frame.b - frame.u + frame.x
    return frame.assign(y=1 + 2 * frame.x + frame.v - frame.w + frame.u)


@pytest.fixture(scope="module")
def copper():
    return mmc.IV.from_formula(DEMAND, COPPER).fit()


# linearmodels 7: IV2SLS or IVLIML.from_formula(...).fit(cov_type=..., debiased=True), with the
# cov_type "unadjusted", "robust", and "clustered" on COPPER.g.
@pytest.mark.parametrize(
    ("method", "slope", "errors"),
    [
        ("2sls", -67.11950831, [31.60891048, 38.09093203, 44.62445827]),
        ("liml", -70.45730065, [33.05421717, 40.62445797, 47.57825251]),
    ],
)
def test_estimates_match_linearmodels(method, slope, errors):
    model = mmc.IV.from_formula(DEMAND, COPPER, groups="g")
    fits = [model.fit(method=method, cov_type=kind) for kind in ("nonrobust", "HC1", "cluster")]
    assert fits[0].params["COPPERPRICE"] == pytest.approx(slope)
    assert [fit.bse["COPPERPRICE"] for fit in fits] == pytest.approx(errors)
    assert fits[0].kappa == pytest.approx(1.020692654 if method == "liml" else 1)
    # Its robust first-stage statistic is a χ², twice the F.
    ratios = [fit.first_stage.fvalue.item() for fit in fits]
    assert ratios == pytest.approx([5.30060339, 10.1919972 / 2, 6.7428046 / 2])
    assert fits[0].first_stage.partial_rsquared.item() == pytest.approx(0.346431004)


def test_anderson_rubin_on_copper(copper):
    others = "INCOMEINDEX + ALUMPRICE + INVENTORYINDEX + TIME"
    theirs = smf.ols(f"WORLDCONSUMPTION ~ {others}", COPPER).fit().f_test("INVENTORYINDEX, TIME")
    test = copper.induced_test("COPPERPRICE = 0")
    assert test.pvalue == pytest.approx(theirs.pvalue) and test.validity == "exact"
    simulated = copper.mc_test("COPPERPRICE = 0", nsim=19_999, rng=0)
    assert simulated.statistic == pytest.approx(theirs.fvalue)
    assert simulated.pvalue == pytest.approx(test.pvalue, abs=0.002)
    sargan = copper.compare_tests("overidentification", **QUICK).statistic["Sargan"]
    assert sargan == pytest.approx(0.51932646)  # linearmodels
    assert "[-437.9, -13.82]" in str(copper.summary())


def quadratic_roots(alpha):
    """The ends of the copper set, from the inequality written out."""
    pair = COPPER[["WORLDCONSUMPTION", "COPPERPRICE"]].to_numpy()
    x = sm.add_constant(COPPER[["INCOMEINDEX", "ALUMPRICE", "INVENTORYINDEX", "TIME"]].to_numpy())
    short, long = (pair - c @ np.linalg.lstsq(c, pair, rcond=None)[0] for c in (x[:, :3], x))
    form = short.T @ short - (1 + stats.f.isf(alpha, 2, 20) / 10) * long.T @ long
    return np.sort(np.roots([form[1, 1], -2 * form[0, 1], form[0, 0]]))


@pytest.mark.parametrize("method", ["2sls", "liml"])
def test_sets_of_every_shape(method):
    res = mmc.IV.from_formula(DEMAND, COPPER).fit(method=method)
    bounded, split, line, empty = (
        res.conf_set("COPPERPRICE", alpha, method="induced") for alpha in (0.05, 0.01, 1e-4, 0.9)
    )
    np.testing.assert_allclose(bounded.intervals, [quadratic_roots(0.05)], 1e-5)
    low, high = quadratic_roots(0.01)
    np.testing.assert_allclose(split.intervals, [(-np.inf, low), (high, np.inf)], 1e-4)
    assert line.intervals == [(-np.inf, np.inf)] and empty.is_empty
    assert "may be irrelevant" in split.notes[0] and "restrictions fail" in empty.notes[0]
    assert bounded.estimate == pytest.approx(-70.4573, abs=0.01)


@pytest.mark.parametrize("hypothesis", ["v = 1.2", "x = 2.5", "x + w = 0.5, v = 1", "v + w = 0"])
def test_untested_coefficients_are_where_the_f_ratio_is_least(hypothesis):
    data = simulated()
    res = mmc.IV.from_formula(TWO, data).fit()
    names, offset, basis = res._runner(hypothesis, "", [], {}).request.restriction.solved
    full = sm.add_constant(data[list("xabc")].to_numpy())
    count = 5 - len(set(names) - {"v", "w"})

    def ratio(free):
        errors = data.y.to_numpy() - res.model.exog @ (offset + basis @ free)
        left = sm.OLS(errors, full).fit().ssr
        return (errors @ errors - left) / count / (left / 35)

    least = optimize.minimize(ratio, res.params[names]).fun
    test = res.mmc_test(hypothesis, **QUICK)
    assert test.statistic == pytest.approx(least, rel=1e-6) and test.validity == "exact"
    assert res.induced_test(hypothesis).pvalue == pytest.approx(stats.f.sf(least, count, 35))


@pytest.mark.parametrize("strength", [0, 1])
@pytest.mark.parametrize("hypothesis", ["v = 1, w = -1", "v = 1, w = -1, x = 2"])
def test_the_ratio_is_pivotal_however_weak_the_instruments(strength, hypothesis):
    def fit(noise):
        return mmc.IV.from_formula(TWO, simulated(20, strength, noise=noise)).fit()

    assert_pivotal(fit, (20,), hypothesis, {})


def test_the_conditional_likelihood_ratio(copper):
    test = copper.mc_test("COPPERPRICE = -30", statistic="clr", nsim=49_999, rng=0)
    # The ratio is the Anderson-Rubin statistic less its least value.
    here, least = (
        copper.mc_test(null, nsim=1).statistic for null in ("COPPERPRICE=-30", "overidentification")
    )
    assert test.statistic == pytest.approx(2 * (here - least)) and test.validity == "asymptotic"
    assert test.pvalue == pytest.approx(test.pvalue_asymptotic, abs=0.004)


@pytest.mark.parametrize(("strength", "df"), [(30, 2), (0, 3)])
def test_its_distribution_lies_between_two_chi_squares(strength, df):
    res = mmc.IV.from_formula(TWO, simulated(200, strength)).fit()
    mean = res.mc_test("v = 1, w = -1", statistic="clr", nsim=9999, rng=0).null_distribution.mean()
    assert abs(mean - 2) < 0.06 if df == 2 else 2.3 < mean < 3.05


def test_unknown_distribution_is_the_robust_test_of_the_instruments():
    data = simulated(30)
    ours = mmc.IV.from_formula(TWO, data).fit(cov_type="HC1").mmc_test("v = 1.3, w = -1", **QUICK)
    reduced = mmc.OLS.from_formula("I(y - 1.3 * v + w) ~ x + a + b + c", data).fit()
    theirs = reduced.mmc_test("a, b, c", errors="symmetric", **QUICK)
    assert (ours.pvalue, ours.validity) == (theirs.pvalue, "exact")


@pytest.mark.parametrize("strength", [0.1, 1])
def test_unknown_distribution_is_maximized_over_an_untested_endogenous_coefficient(strength):
    data = simulated(30, strength).eval("y = y - 2 * x")
    res = mmc.IV.from_formula("y ~ [v + w ~ a + b + c]", data).fit()
    options = {"errors": "exchangeable", **QUICK}
    grid = np.tan(np.linspace(-1.56, 1.56, 60)) - 1
    highest = max(res.mc_test({"v": 1.5, "w": value}, **options).pvalue for value in grid)
    test = res.mmc_test("v = 1.5", **options)
    assert highest <= test.pvalue <= highest + 0.06 and list(test.nuisance) == ["w"]


@pytest.mark.slow
@given(st.floats(-5, 5), st.floats(-50, 50))
def test_instruments_may_be_rescaled_and_mixed(power, shift):
    data = simulated()
    other = data.assign(a=10**power * (data.a + shift * data.b + data.x), y=data.y + shift * data.x)
    first, second = (mmc.IV.from_formula(TWO, d).fit(method="liml") for d in (data, other))
    np.testing.assert_allclose(second.params[2:], first.params[2:], 1e-7)
    assert second.mc_test("v = 1", **QUICK).pvalue == first.mc_test("v = 1", **QUICK).pvalue


def test_arrays_formulas_prediction_and_saving_agree(tmp_path):
    data = simulated().assign(kind=list(itertools.islice(itertools.cycle("pqr"), 40)))
    data.loc[3, "b"] = np.nan
    text = "y ~ [np.exp(w / 9) ~ C(kind) + b] + x"
    res = mmc.IV.from_formula(text, data).fit()
    exog = sm.add_constant(data.x.to_numpy())
    instruments = np.column_stack([data.kind == "q", data.kind == "r", data.b])
    plain = mmc.IV(data.y.to_numpy(), exog, np.exp(data.w.to_numpy() / 9), instruments).fit()
    np.testing.assert_allclose(res.params, plain.params)
    assert list(plain.params.index) == ["const", "x1", "w"] and res.nobs == 39
    res.save(tmp_path / "fit")
    again = mmc.load(tmp_path / "fit")
    assert again.model.formula == text and str(again.summary()) == str(res.summary())
    np.testing.assert_allclose(again.predict(data[["x", "w"]][:3]), res.fittedvalues[:3])


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ x + w", "has one bracket"),
        ("y ~ [v ~ a] + [w ~ b]", "has one bracket"),
        ("y ~ x * [w ~ a]", "goes inside it"),
        ("y ~ x + [w ~ ]", "Both sides"),
        ("y ~ x + [w ~ x + a]", "'x' is both inside and outside"),
        ("y ~ [w ~ w + a]", "'w' has two parts"),
        ("y ~ [v + w ~ a]", "need as many instruments"),
        ("y ~ x + [w ~ a + I(a + x)]", "collinear with .* in the first stage"),
        ("y ~ [w ~ aa]", "Did you mean 'a'"),
    ],
)
def test_bad_formulas(formula, words):
    with pytest.raises(mmc.MMCError, match=words):
        mmc.IV.from_formula(formula, simulated())


@pytest.mark.parametrize(
    ("hypothesis", "options", "words"),
    [
        ("overidentification", {}, "just identified"),
        ("v = 0", {"statistic": "clr"}, "needs a value for each"),
        ("v, w", {"statistic": "clr", "errors": "symmetric"}, "one variance"),
        ("v, w", {"statistic": np.mean}, "cannot simulate"),
        ("v, w", {"alternative": "less"}, "has no sign"),
    ],
)
def test_refusals(hypothesis, options, words):
    with pytest.raises(mmc.MMCError, match=words):
        mmc.IV.from_formula("y ~ [v + w ~ a + b]", simulated()).fit().mc_test(hypothesis, **options)


@pytest.mark.parametrize("instrument", ["y.shift()", "w.shift(2)"])
def test_a_lag_as_an_instrument_is_not_exact(instrument):
    with pytest.warns(mmc.MMCWarning, match="not strictly exogenous"):
        res = mmc.IV.from_formula(f"y ~ [w ~ b + {instrument}]", simulated()).fit()
    assert res.mc_test("w = 0", **QUICK).validity == "asymptotic"


def made_up(seed=0, nobs=300):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(nobs, 7)), columns=["z1", "z2", "z3", "u", "e", "v", "x"])
    common = data.z1 + data.z2 + data.z3
    return data.assign(w=common + data.u + 9, w2=common + data.e, y=data.u - data.e + 0.2 * data.v)


@pytest.mark.parametrize("term", ["I(w**2)", "w:x", "np.log(w)", "I(w > 9)"])
def test_a_term_made_from_an_endogenous_regressor_belongs_in_the_bracket(term):
    data = made_up()
    with pytest.raises(mmc.MMCError, match="made from an endogenous regressor"):
        mmc.IV.from_formula(f"y ~ x + {term} + [w ~ z1]", data)
    with pytest.warns(mmc.MMCWarning, match="not strictly exogenous"):
        res = mmc.IV.from_formula(f"y ~ x + [w ~ z1 + {term}]", data).fit()
    assert res.induced_test("w = 0").validity == "asymptotic"
    assert mmc.IV.from_formula("y ~ x + [w + w:x ~ z1 + z1:x]", data).endogenous_regressor is None


@pytest.mark.parametrize("made", ["w**2 / 100", "w * x", "(w - 12) * (x - 1)", "log(w)"])
def test_such_a_column_is_found_if_it_was_made_beforehand(made):
    data = made_up().eval(f"made = {made}")
    with pytest.warns(mmc.MMCWarning, match="'made' is an exact function of an endogenous"):
        mmc.IV.from_formula("y ~ x + made + [w ~ z1]", data)


def test_the_interactions_of_a_category_of_two_rows_are_no_products():
    data = made_up()
    data["pair"] = np.arange(len(data)) < 2
    assert mmc.IV.from_formula("y ~ pair * x + [w ~ z1]", data).endogenous_regressor is None


def test_conditional_first_stage_by_its_definition():
    """Sanderson and Windmeijer (2016): 2SLS of one regressor on the other, then its residuals."""
    data = made_up()
    res = mmc.IV.from_formula("y ~ x + [w + w2 ~ z1 + z2 + z3]", data).fit()
    rest = mmc.IV.from_formula("w ~ x + [w2 ~ z1 + z2 + z3]", data).fit().resid
    ratio = mmc.OLS.from_formula("r ~ x + z1 + z2 + z3", data.assign(r=rest)).fit()
    expected = 3 / 2 * ratio.f_test("z1 = 0, z2 = 0, z3 = 0").fvalue
    assert res.first_stage.conditional_fvalue["w"] == pytest.approx(expected)
    assert res.first_stage.fvalue.min() > 100
    for table in (res.summary(), mmc.summary_col([res])):
        assert "conditional first-stage F is below 10" in " ".join(str(table).split())


def test_diagnostics_have_the_usual_statistics():
    data = made_up()
    res = mmc.IV.from_formula("y ~ x + [w ~ z1 + z2]", data).fit()
    table = res.diagnostics(nsim=99, rng=0)
    first = mmc.OLS.from_formula("w ~ x + z1 + z2", data).fit()
    control = mmc.OLS.from_formula("y ~ x + w + v", data.assign(v=first.resid)).fit()
    assert abs(table.statistic["wu-hausman"]) == pytest.approx(abs(control.tvalues["v"]))
    assert table.pvalue["anderson-rubin"] == res.test("overidentification", nsim=99, rng=0).pvalue
    clustered = mmc.IV.from_formula("y ~ [w ~ z1]", data, groups=np.arange(300) % 20).fit()
    assert list(clustered.diagnostics(nsim=99, rng=0).index) == ["wu-hausman"]


@pytest.mark.slow
@pytest.mark.parametrize("groups", [None, np.repeat(range(30), 20)])
def test_invalid_instruments_do_not_make_noise_significant(groups):
    rejections = {True: 0, False: 0}
    for seed in range(12):
        rng = np.random.default_rng(seed)
        shared = 0 if groups is None else rng.normal(size=(5, 30))[:, groups]
        z1, z2, x, u, v = rng.normal(size=(5, 600)) + shared
        data = {"y": z1 - z2 + u, "w": z1 + z2 + v, "x": x, "z1": z1, "z2": z2}
        res = mmc.IV.from_formula("y ~ x + [w ~ z1 + z2]", data, groups=groups).fit()
        for joint in rejections:
            rejections[joint] += res.test(
                "x = 0", joint=joint, nsim=199, stop_above=0.05, rng=0
            ).reject()
    assert rejections[True] >= 10 and rejections[False] <= 2


def test_a_hole_in_a_set_is_searched_too():
    rng = np.random.default_rng(1)
    z, v = rng.standard_normal((2, 12))
    res = mmc.IV(z + 0.8 * v, np.ones(12), v + 0.1 * z, z).fit()
    options = {"errors": mmc.StudentT(df=(1, 30)), "nsim": 199, "rng": 0}
    [(_, low), (high, _)] = res.conf_set("w", **options).intervals
    inside = [low + 0.01 * (high - low), high - 0.01 * (high - low)]
    assert all(res.mmc_test({"w": value}, **options).reject() for value in inside)
