"""Marginal effects through a formula, against differences of `predict`."""

import copy

import numpy as np
import pandas as pd
import pytest

import mmcmodels as mmc
from tests import datasets


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.uniform(1, 4, 300), "z": rng.normal(size=300)})
    frame = frame.assign(q=rng.choice(list("abc"), 300), d=rng.integers(0, 2, 300))
    frame["years"] = rng.uniform(1, 20, 300)
    frame["y"] = rng.poisson(frame.years * np.exp(0.3 * frame.x + 0.1 * (frame.q == "c") - 2))
    frame.loc[[3, 50], "z"] = np.nan
    return frame.dropna().assign(b=lambda d: 1 * (d.y > 3))


def by_definition(res, before, after, step=1.0):
    """The average difference of the predictions, and its standard error by the delta method."""

    def effect(params):
        other = copy.copy(res)
        other.params = params
        return (other.predict(after) - other.predict(before)).mean() / step

    moves = np.diag(1e-3 * res.bse)
    gradient = [(effect(res.params + m) - effect(res.params - m)) / (2 * m.sum()) for m in moves]
    return effect(res.params), np.sqrt(gradient @ res.cov_params().to_numpy() @ gradient)


@pytest.mark.slow
@pytest.mark.parametrize(
    "right",
    [
        "x + I(x**2) + z",
        "x * z",
        "x * q",
        "np.log(x) + x:d + z",
        "x + I(x * z) + z",
        "cr(x, 3) - 1",
        "x + I(np.floor(z) * x)",
    ],
)
def test_a_variable_moves_in_all_its_terms(data, right):
    res = mmc.Poisson.from_formula(f"y ~ {right}", data, exposure="years").fit()
    found = res.get_margeff().summary_frame().loc["x"].iloc[:2]
    moved = (data.assign(x=data.x + step) for step in (-1e-4, 1e-4))
    np.testing.assert_allclose(found, by_definition(res, *moved, 2e-4), rtol=1e-4)


@pytest.mark.parametrize("right", ["q + x", "q * x", "q * d", "0 + q + x"])
def test_a_category_goes_from_its_base_to_each_level(data, right):
    res = mmc.Logit.from_formula(f"b ~ {right}", data).fit()
    found = res.get_margeff(dummy=True).summary_frame().loc["q[T.c]"].iloc[:2]
    expected = by_definition(res, data.assign(q="a"), data.assign(q="c"))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_dummies_made_beforehand_are_one_category(data):
    made = data.assign(is_b=1 * (data.q == "b"), is_c=1 * (data.q == "c"))
    effects = [
        mmc.Probit.from_formula(f"b ~ {right} + x", made).fit().get_margeff(dummy=True).margeff
        for right in ("is_b + is_c", "q")
    ]
    np.testing.assert_allclose(*effects)


@pytest.mark.parametrize(
    "right",
    [
        "(is_b + is_c) * x",
        "(C(is_b) + C(is_c)) * x",
        "(I(q == 'b') + is_c) * x",
        "is_b + is_c + x + I(is_b * x) + I(is_c * x)",
        "I(1 * is_b) + I(is_b * x) + is_c * x",
    ],
)
def test_dummies_are_one_category_however_they_are_written(data, right):
    made = data.assign(is_b=1 * (data.q == "b"), is_c=1 * (data.q == "c"))
    effects = [
        mmc.Logit.from_formula(f"b ~ {each}", made).fit().get_margeff(dummy=True).margeff
        for each in (right, "q * x")
    ]
    np.testing.assert_allclose(*np.sort(effects), rtol=1e-5)


@pytest.mark.parametrize(
    ("right", "options", "words"),
    [
        ("d + C(d):x", {"exposure": "years"}, "'d' as a category and in another way"),
        ("x + years", {"exposure": "years"}, "also in the exposure"),
        ("x + np.log(years)", {"offset": "np.log(years)"}, "also in the offset"),
    ],
)
def test_an_effect_that_is_only_partial_is_named(data, right, options, words):
    res = mmc.Poisson.from_formula(f"y ~ {right}", data, **options).fit()
    with pytest.warns(mmc.MMCWarning, match=words):
        res.get_margeff()


def test_dummies_in_words_are_one_category_whichever_word_is_the_base(data):
    made = data.assign(**{f"is_{q}": data.q.where(data.q == q, "other") for q in "bc"})
    words, category = (
        mmc.Logit.from_formula(f"b ~ {right} + x", made).fit().get_margeff(dummy=True).margeff
        for right in ("is_b + is_c", "q")
    )
    np.testing.assert_allclose(words, category * [-1, -1, 1], rtol=1e-5)


def test_steps_of_one_variable_do_not_meet_by_design(data):
    made = data.assign(q=pd.cut(data.z, [-9, -1.5, 1.5, 9], labels=list("bac")).astype(str))
    effects = [
        mmc.Logit.from_formula(f"b ~ {right}", made).fit().get_margeff(dummy=True).margeff
        for right in ("I(z <= -1.5) + I(z > 1.5)", "q")
    ]
    np.testing.assert_allclose(*effects, rtol=1e-5)


def test_effects_at_a_point(data):
    res = mmc.Logit.from_formula("b ~ x + I(x**2) + x:z + q", data).fit()
    point = pd.DataFrame({"x": [data.x.mean()], "z": 0.5, "q": "b"})
    found = res.get_margeff("mean", atexog={"z": 0.5, "q": "b"}).summary_frame().loc["x"].iloc[:2]
    moved = (point.assign(x=point.x + step) for step in (-1e-4, 1e-4))
    np.testing.assert_allclose(found, by_definition(res, *moved, 2e-4), rtol=1e-5)
    with pytest.raises(mmc.MMCError, match="Unknown variable in atexog: 'X'"):
        res.get_margeff(atexog={"X": 1})


@pytest.mark.parametrize(
    ("right", "words"),
    [("I(x - x.mean()) + I((x - x.mean())**2)", "center"), ("q + I((q == 'c') * x)", "hides")],
)
def test_a_term_that_cannot_be_followed_is_named(data, right, words):
    with pytest.raises(mmc.MMCError, match=words):
        mmc.Logit.from_formula(f"b ~ {right}", data).fit().get_margeff()


def test_new_rows_bring_their_exposure(data):
    for options in ({"exposure": "years"}, {"offset": "np.log(years)"}):
        res = mmc.Poisson.from_formula("y ~ x", data, **options).fit()
        pd.testing.assert_series_equal(copy.copy(res).predict(data[5:8]), res.predict()[5:8])
        with pytest.warns(mmc.MMCWarning, match="The new rows have no"):
            rate = res.predict({"x": [1.0]})
        assert rate[0] == pytest.approx(np.exp(res.params.sum()))


def test_a_calendar_year_and_its_square_lose_no_digits():
    macro = datasets.macro().assign(up=lambda d: 1 * (d.unemp.diff() > 0))
    fits = [
        mmc.Logit.from_formula(f"up ~ infl + I({year}) + I({year}**2)", macro).fit()
        for year in ("year", "(year - 1985)")
    ]
    np.testing.assert_allclose(*(res.get_margeff().margeff_se for res in fits), rtol=1e-5)
    np.testing.assert_allclose(*(res.get_prediction().se for res in fits), rtol=1e-5)


@pytest.mark.parametrize("answers", [("no", "yes"), ("lost", "won"), (False, True)])
def test_an_outcome_may_be_two_answers(data, answers):
    words = data.assign(answer=data.b.map(dict(enumerate(answers))))
    expected = mmc.Logit.from_formula("b ~ x", data).fit()
    res = mmc.Logit.from_formula("answer ~ x", words).fit()
    for fit in (res, mmc.Logit(words.answer, expected.model.exog).fit()):
        np.testing.assert_allclose(fit.params, expected.params)
    assert answers[0] is False or f"answer[{answers[1]}]" in str(res.summary())


def test_yes_is_one_whatever_the_order_of_the_categories(data):
    answer = pd.Categorical(np.where(data.b, "yes", "no"), ["yes", "no"])
    res = mmc.Logit.from_formula("answer ~ x", data.assign(answer=answer)).fit()
    np.testing.assert_array_equal(res.model.endog, data.b)


@pytest.mark.parametrize(
    "term", ["I((k >= 12) * 1)", "I(k // 3)", "k.groupby(q).transform('mean')"]
)
def test_a_step_or_a_groups_mean_is_a_variable_of_its_own(data, term):
    data = data.assign(k=data.years.round())
    res = mmc.Logit.from_formula(f"b ~ k + {term}", data).fit()
    columns = mmc.Logit(data.b, res.model.exog).fit()
    np.testing.assert_allclose(res.get_margeff().margeff, columns.get_margeff().margeff)


@pytest.mark.parametrize("side", ["k >= 5", "k > 1", "k >= 20", "k == 7"])
def test_a_row_on_a_jump_has_the_slope_beside_it(data, side):
    data = data.assign(k=data.years.round())
    res = mmc.Logit.from_formula(f"b ~ k + I(({side}) * z)", data).fit()
    chance = res.predict()
    expected = res.params["k"] * np.mean(chance * (1 - chance))
    assert res.get_margeff().margeff[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("product", ["I((d == 1) * x)", "np.where(d > 0, x, 0)"])
@pytest.mark.parametrize("dummy", [False, True])
def test_an_interaction_may_be_written_as_a_comparison(data, product, dummy):
    found = mmc.Logit.from_formula(f"b ~ x + d + {product}", data).fit().get_margeff(dummy=dummy)
    expected = mmc.Logit.from_formula("b ~ x * d", data).fit().get_margeff(dummy=True)
    np.testing.assert_allclose(found.margeff, expected.margeff, rtol=1e-6)


def test_an_and_of_dummies_is_a_step(data):
    data = data.assign(e=1 * (data.z > 0))
    res = mmc.Logit.from_formula("b ~ d + e + I(d & e)", data).fit()
    columns = mmc.Logit(data.b, res.model.exog).fit()
    np.testing.assert_allclose(*(fit.get_margeff(dummy=True).margeff for fit in (res, columns)))


def test_dummies_that_never_meet_by_chance_change_one_at_a_time(data):
    data = data.assign(rare=1 * data.index.isin(data.index[data.d == 0][:3]))
    res = mmc.Poisson.from_formula("y ~ d + rare + x + np.log(years)", data).fit()
    with pytest.warns(mmc.MMCWarning, match="never 1 together"):
        found = res.get_margeff(dummy=True).margeff[1]
    assert found == pytest.approx(by_definition(res, data.assign(rare=0), data.assign(rare=1))[0])


def test_atexog_takes_whole_rows_of_the_design(data):
    res = mmc.Logit.from_formula("b ~ x + I(x**2) + z", data).fit()
    rows = res.model.exog[:4]
    each = mmc.Logit(data.b, res.model.exog).fit().get_margeff("all").margeff[:4]
    np.testing.assert_allclose(res.get_margeff(atexog=rows[0]).margeff, each[0])
    np.testing.assert_allclose(res.get_margeff(atexog=rows).margeff, each.mean(axis=0))
    named = pd.DataFrame(rows[[0, 0]], columns=res.model.exog_names).iloc[:, ::-1]
    for same in (named, named[:1]):
        np.testing.assert_allclose(res.get_margeff(atexog=same).margeff, each[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "right", ["I(z > -0.5) + I(z > 0.5)", "above_low + above_high", "(above_low + above_high) * x"]
)
def test_a_nested_step_goes_from_the_level_below(data, right):
    made = data.assign(above_low=1 * (data.z > -0.5), above_high=1 * (data.z > 0.5))
    res = mmc.Logit.from_formula(f"b ~ {right}", made).fit()
    low, middle, high = (
        made.assign(z=z, above_low=1 * (z > -0.5), above_high=1 * (z > 0.5)) for z in (-1, 0, 1)
    )
    expected = [by_definition(res, *pair)[0] for pair in ((low, middle), (middle, high))]
    np.testing.assert_allclose(res.get_margeff(dummy=True).margeff[:2], expected, rtol=1e-6)


@pytest.mark.parametrize("reversed_dummy", ["I(1 - is_b)", "not_b"])
def test_a_reversed_dummy_has_the_opposite_effect(data, reversed_dummy):
    made = data.assign(is_b=1 * (data.q == "b"), is_c=1 * (data.q == "c")).eval("not_b = 1 - is_b")
    found, category = (
        mmc.Logit.from_formula(f"b ~ {right} + x", made).fit().get_margeff(dummy=True).margeff
        for right in (f"{reversed_dummy} + is_c", "q")
    )
    np.testing.assert_allclose(found, category * [-1, 1, 1], rtol=1e-5)


def test_a_product_made_beforehand_is_no_step(data):
    made = data.assign(e=1 * (data.z > 0)).eval("both = d * e")
    res = mmc.Logit.from_formula("b ~ d + e + both", made).fit()
    expected = by_definition(res, made.assign(d=0), made.assign(d=1))[0]
    assert res.get_margeff(dummy=True).margeff[0] == pytest.approx(expected)


MONTHS = 12


@pytest.mark.parametrize(
    "options",
    [
        {"exposure": "I(years / years.mean())"},
        {"exposure": "I(years / years.groupby(b).transform('sum'))"},
        {"exposure": "I(years / years.iloc[0])"},
        {"exposure": "I(years / MONTHS)"},
        {"offset": "center(np.log(years))"},
    ],
)
def test_an_exposure_made_from_all_the_rows_is_not_made_from_new_ones(data, options):
    res = mmc.Poisson.from_formula("y ~ x", data, **options).fit()
    for rows in (data[5:8], data.assign(years=2 * data.years)):
        with pytest.raises(mmc.MMCError, match="may depend on all the rows"):
            res.predict(rows)


def test_an_infinite_slope_gets_a_warning(data):
    res = mmc.Logit.from_formula("b ~ z + np.sqrt(z)", data.assign(z=data.z.clip(0))).fit()
    with pytest.warns(mmc.MMCWarning, match="slope in 'z' is infinite"):
        res.get_margeff()
    assert np.isfinite(res.get_margeff(at="mean").margeff).all()


@pytest.mark.parametrize("term", ["np.log1p(k)", "np.sqrt(k)"])
def test_a_count_cannot_step_to_where_the_formula_is_undefined(term):
    rng = np.random.default_rng(0)
    data = {"y": rng.integers(0, 2, 80), "k": rng.integers(0, 6, 80)}
    with pytest.raises(mmc.MMCError, match="'k' down and up by one"):
        mmc.Logit.from_formula(f"y ~ k + {term}", data).fit().get_margeff(count=True)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("x + job + I(job == 'a'):x", "'job' as a category and in another way"),
        ("x + d + I(d == 1):x", "'d' as a category and in another way"),
        ("x + I(data['x']**2)", "Write plain x"),
        ("data.x + I(data.x**2)", "Write plain x"),
    ],
)
def test_a_variable_that_is_written_in_two_ways_gets_a_warning(right, message):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(0, 2, (120, 2)), columns=["y", "d"])
    data = data.assign(x=rng.standard_normal(120), job=rng.choice(list("abc"), 120))
    with pytest.warns(mmc.MMCWarning, match=message):
        mmc.Logit.from_formula(f"y ~ {right}", data).fit().get_margeff(dummy=True)
    usual = mmc.Logit.from_formula("y ~ job * x + d + I(x > 0) + I(np.pi * x**2)", data).fit()
    assert len(usual.get_margeff().margeff) == 5
    dotted = data.rename(columns={"x": "age.husband"})
    model = mmc.Logit.from_formula('y ~ Q("age.husband") + I(Q("age.husband")**2)', dotted)
    assert model.fit().get_margeff().names == ["age.husband"]
