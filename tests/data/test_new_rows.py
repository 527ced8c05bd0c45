"""Predictions and forecasts put new rows where their times say."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mmcmodels as mmc
from tests.zoo import REGRESSIONS, clean

FORMS = {  # the data, and the arguments that they need
    "index": (lambda d: d.set_index("date"), {}),
    "column": (lambda d: d, {"time": "date"}),
    "open text": (lambda d: d.assign(date=d.date.dt.strftime("01/%m/%Y")), {"time": "date"}),
    "years": (lambda d: d.assign(date=d.index + 1950), {"time": "date"}),
    "two columns": (
        lambda d: d.assign(year=d.date.dt.year, month=d.date.dt.month).drop(columns="date"),
        {"time": ["year", "month"]},
    ),
}
each_form = pytest.mark.parametrize("form", FORMS)
pytestmark = pytest.mark.filterwarnings("ignore:Regressor .* is moved by past errors")


def naive_forecast(res, y, regressors):
    intercept, *slopes, lag = res.params
    values = [y]
    for row in regressors:
        values.append(intercept + np.dot(slopes, row) + lag * values[-1])
    return values[1:]


@each_form
def test_forecasts_take_the_rows_after_the_sample(form, tmp_path):
    change, options = FORMS[form]
    data = change(clean())
    res = mmc.ARTrend.from_formula("y ~ x + z.shift(2)", data[:30], trend="c", **options).fit()
    expected = naive_forecast(res, clean().y[29], np.c_[clean().x[30:32], clean().z[28:30]])
    res.save(tmp_path / "fit")
    for fit in (res, mmc.load(tmp_path / "fit")):
        for exog in (data, data[::-1], data[30:32], data[29:].sample(frac=1, random_state=0)):
            np.testing.assert_allclose(fit.forecast(2, exog), expected)
    np.testing.assert_allclose(res.forecast(1, data[30:31]), expected[:1])
    np.testing.assert_allclose(res.predict(exog=data[::-1]), res.predict())


def test_forecasts_without_times_go_on_from_the_sample():
    data = clean().drop(columns="date")
    res = mmc.ARTrend.from_formula("y ~ x + z.shift(2)", data[:30], trend="c").fit()
    expected = naive_forecast(res, data.y[29], np.c_[data.x[30:32], data.z[28:30]])
    for exog in (data, data[30:], data[28:], data[30:].reset_index(drop=True)):
        np.testing.assert_allclose(res.forecast(2, exog), expected)


def test_a_model_of_arrays_matches_dates_in_another_form():
    data = clean().set_index("date")
    res = mmc.ARTrend(data.y[:30], data[["x"]][:30], trend="c").fit()
    expected = naive_forecast(res, data.y.iloc[29], data[["x"]][30:32].to_numpy())
    month_starts = data.set_axis(data.index - pd.offsets.MonthBegin())
    for exog in (data[::-1], data.x, data.to_period("M"), month_starts, clean()):
        np.testing.assert_allclose(res.forecast(2, exog), expected)


@each_form
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (range(20, 30), "no row after"),
        (range(31, 36), "does not continue the sample"),
        ([30, 32, 33], "does not continue the sample"),
        ([30, 30, 31], "repeated"),
        ([30], "for 2 periods"),
    ],
)
def test_forecasts_refuse_other_rows(form, rows, message):
    change, options = FORMS[form]
    data = change(clean())
    res = mmc.ARTrend.from_formula("y ~ x", data[:30], **options).fit()
    with pytest.raises(mmc.MMCError, match=message):
        res.forecast(2, data.iloc[list(rows)])


@each_form
@pytest.mark.parametrize(
    "case", [c for c in REGRESSIONS if c.model not in (mmc.ARTrend, mmc.VAR, mmc.VECM)], ids=repr
)
def test_predictions_lag_by_time_and_keep_the_order_of_rows(case, form):
    change, options = FORMS[form]
    data = change(clean().assign(before=lambda d: d.x.shift()))
    res = case.fit(data[:30], right="x.shift()", **options)
    prepared = case.fit(data[:30], right="before", **options)
    for exog in (data[::-1], data[30:].sample(frac=1, random_state=0), data[30:31]):
        found = res.predict(exog)
        assert found.index.equals(exog.index)
        np.testing.assert_allclose(found, prepared.predict(exog), rtol=1e-6)
    assert np.isnan(np.ravel(res.predict(data[33:]))[0])  # its lag is in neither


def test_one_labelled_row_is_read_by_name():
    res = mmc.OLS(clean().y, clean()[["x", "z"]]).fit()
    found = res.predict(pd.Series({"z": 1.0, "x": 2.0}))
    assert found.iloc[0] == pytest.approx(2 * res.params.x + res.params.z)


def test_a_running_sum_that_starts_again_gets_a_warning():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((40, 2)), columns=["y", "x"])
    data["firm"] = data.index % 4
    res = mmc.OLS.from_formula("y ~ x.groupby(firm).cumsum()", data[:32]).fit()
    np.testing.assert_allclose(res.predict(data)[:32], res.fittedvalues)
    with pytest.warns(mmc.MMCWarning, match="starts again at the first new row"):
        res.predict(data[32:])


@pytest.mark.parametrize("term", ["np.arange(len(x))", "I((1 + x / 9).cumprod())", "x.cumsum()"])
def test_a_term_that_depends_on_a_rows_place_is_computed_by_its_date(term):
    quarters = pd.period_range("1990Q1", periods=40, freq="Q")
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((40, 2)), quarters, ["y", "x"])
    res = mmc.OLS.from_formula(f"y ~ {term}", data[:30]).fit()
    every = res.predict(data)
    np.testing.assert_allclose(every[:30], res.fittedvalues)
    for rows in (slice(3), slice(10, 13), slice(25, 35), slice(30, 33), slice(3, 28, 4)):
        np.testing.assert_allclose(res.predict(data[rows]), every[rows])
    with pytest.warns(mmc.MMCWarning, match="starts again"):
        res.predict(data[35:])
    with pytest.warns(mmc.MMCWarning, match="reads across it"):
        res.predict(data[30::3])


@given(st.lists(st.integers(0, 29), min_size=1, unique=True))
def test_any_dated_rows_of_the_sample_get_their_fitted_values(rows):
    quarters = pd.period_range("1990Q1", periods=30, freq="Q")
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((30, 2)), quarters, ["y", "x"])
    formula = "y ~ x.diff() + x.shift(-1) + x.ewm(span=4).mean() + np.arange(len(x))"
    res = mmc.OLS.from_formula(formula, data).fit()
    expected = res.fittedvalues.reindex(quarters[rows])
    np.testing.assert_allclose(res.predict(data.iloc[rows]), expected)


def test_a_scaled_trend_cannot_go_on():
    quarters = pd.period_range("1990Q1", periods=40, freq="Q")
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((40, 2)), quarters, ["y", "x"])
    res = mmc.OLS.from_formula("y ~ I(np.arange(len(x)) / len(x))", data[:30]).fit()
    with pytest.raises(mmc.MMCError, match="depends on all the rows"):
        res.predict(data[30:])


def test_an_undated_trend_takes_new_rows_to_follow_the_sample():
    data = pd.DataFrame({"y": np.random.default_rng(0).standard_normal(36), "q": [1, 2, 3] * 12})
    res = mmc.ARRegression.from_formula("y ~ np.arange(len(q)) + C(q)", data[:30]).fit()
    np.testing.assert_allclose(res.forecast(3, exog=data[:3][["q"]]), res.forecast(3, data[30:33]))
    with pytest.warns(mmc.MMCWarning, match="takes these rows to follow the sample"):
        mmc.OLS.from_formula("y ~ np.arange(len(q))", data).fit().predict(data[10:13])


@pytest.mark.parametrize(
    "term",
    [
        *("x.cumsum()", "x.shift()", "x.groupby(spell).cumsum()", "I(x - x.iloc[0])"),
        *("x + np.arange(len(x))", "x + np.r_[:len(x)]", "I((q > 1) * x)"),
    ],
)
@pytest.mark.parametrize("end", [30, 33])
def test_an_undated_forecast_goes_on_from_the_last_outcome(term, end):
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((33, 2)), columns=["y", "x"])
    data.loc[30:, "y"] = np.nan
    data = data.assign(q=data.index % 4, spell=data.index // 7)
    dated = data.set_axis(pd.period_range("1990Q1", periods=33, freq="Q"))
    expected = mmc.ARRegression.from_formula(f"y ~ {term}", dated).fit().forecast(3, dated)
    res = mmc.ARRegression.from_formula(f"y ~ {term}", data[:end]).fit()
    for start in (0, 25, 30):
        np.testing.assert_allclose(res.forecast(3, data[start:]), expected)


def test_rows_before_the_sample_do_not_move_a_trend():
    quarters = pd.period_range("1990Q1", periods=40, freq="Q")
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((40, 2)), quarters, ["y", "x"])
    res = mmc.ARRegression.from_formula("y ~ np.arange(len(x))", data[8:36]).fit()
    np.testing.assert_allclose(res.forecast(2, data), res.forecast(2, data[36:]))
    with_hole = mmc.OLS.from_formula("y ~ np.arange(len(x))", data.drop(quarters[9:13])).fit()
    with pytest.warns(mmc.MMCWarning, match="counts rows that the sample lacks"):
        with_hole.predict(data)


def test_a_panels_terms_in_new_rows():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((60, 2)), columns=["y", "x"])
    data = data.assign(firm=data.index // 20, year=1990 + data.index % 20)
    res = mmc.OLS.from_formula("y ~ x.groupby(firm).cumcount()", data, time="year").fit()
    expected = res.params.iloc[0] + res.params.iloc[1] * (data.year - 1990)
    for rows in (data, data[data.year > 2000]):
        np.testing.assert_allclose(res.predict(rows), expected[rows.index])
    lagged = mmc.OLS.from_formula("y ~ x.groupby(firm).shift()", data, time="year").fit()
    with pytest.warns(mmc.MMCWarning, match="reads across"):
        lagged.predict(data[data.year.isin([1995, 2000])])


def test_a_lag_that_is_scaled_by_its_whole_column_gets_a_warning():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((40, 2)), columns=["y", "x"])
    res = mmc.OLS.from_formula("y ~ I(x.diff() / x.std())", data[:30]).fit()
    np.testing.assert_allclose(res.predict(data[:30])[1:], res.fittedvalues)
    with pytest.warns(mmc.MMCWarning, match="depends on all the rows"):
        res.predict(data[30:])


def test_future_rows_in_the_fitted_frame_keep_their_centred_values():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((33, 2)), columns=["y", "x"])
    data.loc[30:, "y"] = np.nan
    data["centred"] = data.x - data.x.mean()
    formulas = ("y ~ I(x - x.mean())", "y ~ centred")
    fits = [mmc.ARRegression.from_formula(formula, data).fit() for formula in formulas]
    np.testing.assert_allclose(*(res.forecast(3, data) for res in fits))


def test_terms_that_read_the_index_stand_beside_a_lag():
    months = pd.date_range("2000-01-01", periods=43, freq="MS")
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((43, 2)), months, ["y", "x"])
    data = data.assign(lag=data.x.shift(), winter=months.month < 3)
    formulas = ("y ~ x.shift() + I(x.index.month < 3)", "y ~ lag + winter")
    fits = [mmc.ARRegression.from_formula(formula, data[:40]).fit() for formula in formulas]
    # The columns stand in another order, so the iterative fits stop at other roundings.
    np.testing.assert_allclose(*(res.forecast(3, data) for res in fits), atol=1e-6)
