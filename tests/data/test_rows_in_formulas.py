"""Terms that read the index, other rows or the whole column, in a fit and on new data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import mmcmodels as mmc

FIRMS = sm.datasets.grunfeld.load_pandas().data
MACRO = sm.datasets.macrodata.load_pandas().data
DATED = MACRO.set_index(pd.date_range("1959", periods=203, freq="QS"))
DAILY = MACRO.set_index(pd.bdate_range("2020", periods=203))
BY_VALUE = FIRMS.sort_values("value")
CODED = FIRMS.assign(code=FIRMS.year.astype(int).astype(str), a=np.arange(220) % 2, b=1)


@pytest.mark.parametrize(
    ("formula", "data"),
    [
        ("invest ~ I(value / BY_VALUE.capital)", BY_VALUE),
        ("invest ~ value.groupby(BY_VALUE.firm).transform('mean')", BY_VALUE),
        ("invest ~ value.groupby(level=0).transform('mean')", FIRMS.set_index(["firm", "year"])),
        ("invest ~ value.groupby(level=0).diff()", FIRMS.set_index(["firm", "year"])),
        ("invest ~ invest.index", FIRMS.set_index("year")),
        ("infl ~ C(infl.index.quarter) + DATED.unemp", DATED),
        ("infl ~ unemp.groupby(quarter).shift()", DATED),
        ("infl ~ unemp.groupby(quarter).diff()", MACRO),
        ("infl ~ unemp.groupby(weekday).shift()", DAILY.assign(weekday=DAILY.index.day_of_week)),
        ("invest ~ np.where(code == '1940', 0, value)", CODED),
        ("invest ~ I(value * code.isin(['1940', '1941'])) + C(code.str[2])", CODED),
        ("invest ~ C(code, Treatment('1940')) + value.groupby(code).transform('rank')", CODED),
        ("invest ~ I(a & b)", CODED),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_terms_mean_what_they_do_in_statsmodels(formula, data):
    ours = mmc.OLS.from_formula(formula, data).fit()
    np.testing.assert_allclose(ours.params, smf.ols(formula, data).fit().params, 1e-7)


def test_a_function_that_returns_a_fresh_series_goes_by_position():
    def lag(x):
        return pd.Series(x.to_numpy()).shift()

    ours = mmc.OLS.from_formula("infl ~ lag(unemp)", DATED).fit()
    np.testing.assert_allclose(ours.params, smf.ols("infl ~ unemp.shift()", DATED).fit().params)


def test_a_column_cannot_be_both_number_and_text():
    with pytest.raises(mmc.MMCError, match="as a number and as text"):
        mmc.OLS.from_formula("invest ~ code + I(code == '1940')", CODED)


@pytest.mark.parametrize("transform", ["center", "standardize"])
def test_a_transform_of_a_lag(transform):
    column = mmc.OLS.from_formula(f"infl ~ {transform}(unemp.diff())", MACRO).exog[:, 1]
    assert len(column) == 202 and column.mean() == pytest.approx(0, abs=1e-12)


WITHIN = "invest ~ value.groupby(firm).diff()"


@pytest.mark.parametrize(
    ("formula", "data", "words"),
    [
        (WITHIN, FIRMS.sort_values(["firm", "year"], ascending=[True, False]), "not in time order"),
        (WITHIN, FIRMS[FIRMS.year != 1940], "1940 is skipped"),
        (WITHIN, FIRMS[:40].query("(year % 2 == 0) == (firm == 'US Steel')"), "no row for"),
        (WITHIN, FIRMS.drop(5), "no row for the period before 1941"),
        ("infl ~ unemp.groupby(quarter).shift()", DATED.drop("1980-04-01"), "reads across"),
        ("infl ~ unemp.groupby(high).shift()", DATED.assign(high=DATED.unemp > 6), "no row for"),
        ("invest ~ capital.shift()", FIRMS.sort_values(["year", "firm"]), "would cross units"),
        (
            "infl ~ unemp.diff()",
            pd.concat([MACRO[:120], MACRO[119:]], ignore_index=True),
            "repeats",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_lags_that_read_the_wrong_rows_warn(formula, data, words):
    with pytest.warns(mmc.MMCWarning, match=words):
        mmc.OLS.from_formula(formula, data)


def test_years_beside_quarterly_rows_are_no_repeats():
    assert mmc.OLS.from_formula("infl ~ unemp.diff()", MACRO.drop(columns="quarter")).nobs == 202


@pytest.mark.parametrize("term", ["np.arange(len(unemp))", "I(year - year.min())"])
def test_a_term_of_the_whole_column_goes_on_from_the_sample(term):
    res = mmc.ARRegression.from_formula(f"infl ~ {term}", DATED[:"2007"]).fit()
    np.testing.assert_allclose(res.forecast(3, DATED["2008":]), res.forecast(3, DATED))


def test_a_term_that_new_rows_would_change_is_refused():
    res = mmc.OLS.from_formula("infl ~ I(unemp - unemp.mean())", MACRO[:100]).fit()
    np.testing.assert_allclose(res.predict(MACRO[:100]), res.fittedvalues)
    with pytest.raises(mmc.MMCError, match=r"Use center\(\)"):
        res.predict(MACRO[100:])


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_predict_takes_the_frame_that_was_fitted(backend):
    data = CODED.assign(firm=FIRMS.firm + " ").convert_dtypes(dtype_backend=backend)
    res = mmc.OLS.from_formula("invest ~ value + C(a) + C(firm)", data).fit()
    np.testing.assert_allclose(res.predict(data), res.fittedvalues)


@pytest.mark.parametrize("model", [mmc.ARRegression, mmc.VAR])
def test_forecasts_take_no_rows_from_the_wrong_periods(model):
    formula, name = (
        ("infl + tbilrate ~ unemp", "exog_future") if model is mmc.VAR else ("infl ~ unemp", "exog")
    )
    with pytest.raises(mmc.MMCError, match="for 4 periods"):
        model.from_formula(formula, MACRO[:201]).fit().forecast(4, **{name: MACRO})
    monthly = DATED[["unemp"]].resample("MS").interpolate()
    for steps in (1, 4):
        with pytest.raises(mmc.MMCError, match="Resample it"):
            model.from_formula(formula, DATED[:"2007"]).fit().forecast(steps, **{name: monthly})


def test_a_var_goes_on_from_the_last_date_of_its_rows():
    res = mmc.VAR.from_formula("infl + tbilrate ~ unemp", DATED[:"2007"], trend="ct").fit()
    rows = DATED.loc[:"1990", ["infl", "tbilrate"]]
    [forecast] = res.forecast(rows[::-1], 1, exog_future=DATED)
    np.testing.assert_allclose(forecast, res.fittedvalues.loc["1991-01-01"])


def test_idle_operators_in_an_offset_warn():
    data = FIRMS.assign(count=(FIRMS.invest / 300).round())
    with pytest.warns(mmc.MMCWarning, match="changes nothing"):
        mmc.Poisson.from_formula("count ~ 1", data, offset="np.log(value) - np.log(capital)")


QUARTERS = pd.date_range("1980", periods=120, freq="QS")
MONTHS = pd.date_range("1995", periods=60, freq="MS")


@pytest.mark.parametrize(
    "time",
    [
        QUARTERS.append(pd.date_range("2010", periods=36, freq="MS")),
        MONTHS.insert(30, pd.Timestamp("1997-06-15")),
    ],
    ids=["faster at the end", "an extra row"],
)
def test_a_change_of_frequency_is_refused(time):
    with pytest.raises(mmc.MMCError, match="change of frequency"):
        mmc.ARTrend(pd.Series(np.random.default_rng(0).standard_normal(len(time)), time))


HOURS = pd.date_range("2021-03-01", periods=72, freq="h")
DAYS = pd.date_range("2019-11-01", periods=60)


@pytest.mark.parametrize(
    ("columns", "start", "calendar"),
    [
        ({"t": (MONTHS - pd.Timestamp("1960")).days}, "1995-01-01", "monthly"),
        ({"t": (MONTHS - pd.Timestamp("1899-12-31")).days}, "1994-12-31", "monthly"),
        ({"t": [f"{y}/{y + 1 - 2000:02}" for y in range(2001, 2012)]}, "2001", "annual"),
        ({"date": HOURS.normalize(), "hour": HOURS.hour}, "2021-03-01", "hourly"),
        ({"Tag": DAYS.day, "Monat": DAYS.month, "Jahr": DAYS.year}, "2019-11-01", "daily"),
    ],
    ids=["Stata", "spreadsheet", "fiscal years", "hours", "German"],
)
def test_spellings_with_a_rival_reading(columns, start, calendar):
    data = pd.DataFrame(columns)
    data["y"] = np.random.default_rng(0).standard_normal(len(data))
    sample = mmc.ARTrend.from_formula("y ~ 1", data, time=list(columns)).sample
    assert (sample.span.split(" to ")[0], sample.calendar) == (start, calendar)


def test_blanks_are_not_counted_as_levels():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.standard_normal(2600), "m": np.arange(2600.0) % 4})
    data.loc[:2499, "m"] = np.nan
    fit = mmc.OLS.from_formula("y ~ C(m + 1)", data, missing="drop").fit()
    assert fit.params.to_numpy() == pytest.approx(smf.ols("y ~ C(m + 1)", data).fit().params)
