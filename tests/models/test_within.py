"""The test within clusters, against its definition written out."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcmodels as mmc

WITHIN = {"statistic": "within", "rng": 0}


def panel(count=9, seed=0):
    rng = np.random.default_rng(seed)
    firm = rng.permutation(np.repeat(np.arange(count), 6 + np.arange(count) % 5))
    columns = rng.standard_normal((4, len(firm))) + rng.standard_normal((4, count))[:, firm]
    data = pd.DataFrame(dict(zip(["x", "c", "z", "u"], columns, strict=True)))
    return data.assign(firm=firm, state=firm % 2, y=0.3 * data.x + data.u, w=data.z + data.u)


def fit(formula, data):
    return (mmc.IV if "[" in formula else mmc.OLS).from_formula(formula, data, groups="firm").fit()


def naive_scores(data, tested, target):
    scores = []
    for _, rows in data.groupby("firm"):
        others = np.column_stack([np.ones(len(rows)), rows.c])
        w = rows[tested] - others @ np.linalg.lstsq(others, rows[tested], rcond=None)[0]
        if np.linalg.norm(w) > 1e-9:
            scores.append(w @ target[rows.index] / np.linalg.norm(w))
    return np.array(scores)


def all_sums(scores):
    return np.array(list(itertools.product([1, -1], repeat=len(scores)))) @ scores


@pytest.mark.parametrize("formula", ["y ~ x + c", "y ~ x + c + state", "y ~ x + c + C(firm)"])
def test_pvalue_is_that_of_all_sign_flips(formula):
    data = panel()
    data.loc[data.firm == 3, "x"] = 2.0
    sums = all_sums(naive_scores(data, "x", data.y - 0.1 * data.x))
    res = fit(formula, data)
    test = res.mc_test("x = 0.1", **WITHIN)
    assert (test.validity, test.nsim, test.is_complete) == ("exact", 255, True)
    assert test.pvalue == np.mean(abs(sums) >= abs(sums[0]) - 1e-12)
    assert res.mc_test("x = 0.1", alternative="less", **WITHIN).pvalue == np.mean(sums <= sums[0])
    assert "1 had none" in test.notes[0]


def test_instruments_take_the_place_of_the_regressor():
    data = panel()
    sums = all_sums(naive_scores(data, "z", data.y - 0.5 * data.w))
    test = fit("y ~ c + [w ~ z]", data).test("w = 0.5", rng=0)
    assert test.pvalue == np.mean(abs(sums) >= abs(sums[0]) - 1e-12) and "within" in test.call


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-1e3, 1e3), st.floats(1e-4, 1e4), st.floats(-5, 5))
def test_joint_test_ignores_the_other_coefficients_and_how_it_is_written(other, unit, mix):
    data = panel()
    expected = fit("y ~ x + z + c", data).mc_test("x = 0.3, z = 0", **WITHIN)
    moved = data.assign(y=data.y + other * (data.c + data.firm), z=unit * (data.z + mix * data.x))
    test = fit("y ~ x + z + c", moved).mc_test("x + z = 0.3, z = 0", **WITHIN)
    assert test.pvalue == expected.pvalue and 0.01 < test.pvalue < 1


@pytest.mark.parametrize("count", [9, 25])
@pytest.mark.parametrize(
    ("formula", "name", "alternative"),
    [
        *(("y ~ x + c", "x", side) for side in (None, "less", "greater", "two-sided")),
        ("y ~ x + c", "x - 2 * c", None),
        ("y ~ c + [w ~ z]", "w", None),
        ("y ~ c + [w ~ x]", "w", None),  # an irrelevant instrument
        ("y ~ c + [w ~ z + I(z**2)]", "w", None),  # two instruments, so no closed form
    ],
)
def test_set_holds_the_values_that_the_test_accepts(formula, name, alternative, count):
    res = fit(formula, panel(count))
    options = {"alternative": alternative, **WITHIN}
    found = res.conf_set(name, 0.1, **options)
    ends = np.array([end for end in np.ravel(found.intervals) if np.isfinite(end)])
    gap = 1e-2 if "**" in formula else 1e-7
    assert found.validity == "exact" and found.intervals
    for value in [*(ends - gap), *(ends + gap), -1e4, -3, 0.2, 1e4]:
        assert (res.mc_test(f"{name} = {value}", **options).pvalue > 0.1) == (value in found)
    value, pvalue = found.curve.iloc[len(found.curve) // 3]
    assert res.mc_test(f"{name} = {value}", **options).pvalue == pvalue


def test_an_irrelevant_instrument_gives_an_unbounded_set():
    assert not fit("y ~ c + [w ~ x]", panel(25)).conf_set("w", **WITHIN).is_bounded


@pytest.mark.parametrize(
    ("formula", "hypothesis", "options", "message"),
    [
        ("y ~ x + state", "state = 0", {}, "vary within clusters"),
        ("y ~ x + state", "x = 0, state = 0", {}, "vary within clusters"),
        ("y ~ I(x * (firm == 0))", "I(x * (firm == 0)) = 0", {}, "more clusters"),
        ("y ~ c + [w ~ z]", "c = 0", {}, "every endogenous"),
        ("y ~ c + [w ~ z]", "w = 0", {"errors": "normal"}, "errors='symmetric'"),
        ("y ~ x", "x = 0", {"errors": "normal"}, "errors='symmetric'"),
    ],
)
@pytest.mark.filterwarnings("ignore:No standard error")
def test_it_says_why_it_cannot_run(formula, hypothesis, options, message):
    with pytest.raises(mmc.MMCError, match=message):
        fit(formula, panel()).mc_test(hypothesis, **WITHIN, **options)


def test_it_needs_clusters_and_warns_if_too_few_have_variation():
    data = panel()
    with pytest.raises(mmc.NotAvailableError, match="groups="):
        mmc.OLS.from_formula("y ~ x", data).fit().mc_test("x = 0", **WITHIN)
    res = fit("y ~ x", data.assign(x=data.x.where(data.firm < 4, data.firm)))
    with pytest.warns(mmc.MMCWarning, match="With 4 clusters"):
        res.mc_test("x = 0", **WITHIN)
    assert "within" not in res.test("x = 0", rng=0).call


def test_it_is_not_chosen_where_little_varies_within_clusters():
    data = panel(25)
    between = data.groupby("firm").x.transform("mean")
    assert "within" in fit("y ~ x", data).test("x = 0", rng=0).call
    data["x"] = between + 0.05 * (data.x - between)
    assert "within" not in fit("y ~ x", data).test("x = 0", rng=0).call


def opposite_slopes():
    """The clusters' levels fall with x, and within each the outcome rises with it."""
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(12), 10)
    level, x, errors = rng.standard_normal(12)[g], *rng.standard_normal((2, 120))
    return mmc.OLS.from_formula("y ~ x", {"y": x - 3 * level + errors, "x": x + level}, groups=g)


def test_no_star_contradicts_the_sign_of_the_estimate():
    res = opposite_slopes().fit()
    assert res.params["x"] < 0 and res.mc_test("x = 0", statistic="within", rng=0).reject()
    test = res.test("x = 0", rng=0)
    assert test.pvalue == 1 and "opposite sides" in test.notes[-1]
    [(low, high)] = res.conf_set("x", method="auto", rng=0).intervals
    [(_, within)] = res.conf_set("x", statistic="within", rng=0).intervals
    assert (low, high) == pytest.approx((res.params["x"], within))
    assert [res.test({"x": low + step}, rng=0).reject() for step in (-1e-6, 1e-6)] == [True, False]


def test_it_is_not_chosen_beside_a_lagged_outcome():
    data = {"y": np.random.default_rng(0).standard_normal(200), "g": np.repeat(range(20), 10)}
    with pytest.warns(mmc.MMCWarning, match="not strictly exogenous"):
        res = mmc.OLS.from_formula("y ~ y.groupby(g).shift()", data, groups="g").fit()
    assert "within" not in res.test([0, 1], nsim=99, rng=0).statistic_name
