"""A user's text stays text in every table and format, and a table hides no fault of a fit."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import mmcmodels as mmc

NAME = r"=<b>\input{x}&"
QUICK = {"nsim": 19, "rng": 0}


def frame():
    data = pd.DataFrame(
        np.random.default_rng(0).normal(size=(60, 4)), columns=[NAME, "y", "z", "x"]
    )
    return data.assign(b=1 * (data.y > 0), const=1.0)


def tables():
    data = frame()
    exog = data[["const", NAME]]
    ols = mmc.OLS(data.y, exog).fit()
    iv = mmc.IV(data.y, data.const, data[NAME], data.z).fit()
    var = mmc.VAR(data[[NAME, "y"]]).fit()
    yield from (ols, iv, iv.first_stage, var, mmc.SURE(data[[NAME, "y"]], data.const).fit())
    yield from (ols.test([0, 1], **QUICK), ols.compare_tests([0, 1], **QUICK))
    yield mmc.summary_col({NAME: ols}, title=NAME, info_dict={NAME: lambda res: NAME})
    yield mmc.Logit(data.b, exog).fit().get_margeff()
    yield var.test_causality("y", NAME)


def has_a_formula(text):
    return any(cell.startswith("=") for row in csv.reader(io.StringIO(text)) for cell in row)


def test_every_format_of_every_table():
    for table in tables():
        summary = table.summary()
        latex = summary.as_latex() if hasattr(summary, "as_latex") else summary.as_latex_tabular()
        assert "&lt;b&gt;" in summary.as_html() and "<b>" not in summary.as_html()
        assert r"\input" not in latex and not has_a_formula(summary.as_csv())
        if isinstance(table, mmc.Table):
            assert "<b>" not in table.to_html() and r"\input" not in table.to_latex()
            assert not has_a_formula(table.to_csv())


def test_a_table_shows_separation_and_small_numbers():
    data = frame().assign(top=lambda d: 1 * (d.y > 1))
    with pytest.warns(mmc.MMCWarning, match="Separation"):
        logit = mmc.Logit.from_formula("b ~ x + top", data).fit()
    ols = mmc.OLS.from_formula("y ~ I(x * 1e6)", data).fit()
    table = mmc.summary_col([logit, ols])
    assert table.loc[("top", "coef"), "b"] == "inf" and "b. Separation" in str(table)
    small = float(table.loc[("I(x * 1e6)", "coef"), "y"])
    assert small == pytest.approx(ols.params.iloc[1], rel=0.01)


def test_an_interaction_has_one_row_in_either_order():
    fits = [mmc.OLS.from_formula(f"y ~ {right}", frame()).fit() for right in ("x * z", "z * x")]
    table = mmc.summary_col(fits, inference="auto", params="z:x", regressor_order=["z:x"], **QUICK)
    assert table.index[0] == ("x:z", "coef") and "z:x" not in table.index.unique(0)
    assert table.loc["x:z"].nunique(axis=1).tolist() == [1, 1, 1]
