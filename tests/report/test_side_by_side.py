import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.iolib import summary2

import mmcmodels as mmc
from tests import datasets, zoo


@pytest.fixture(scope="module")
def fits():
    data = datasets.macro()[:80]
    return {
        "OLS": mmc.OLS.from_formula("growth ~ infl + unemp", data).fit(),
        "MA": mmc.MARegression.from_formula("growth ~ infl", data).fit(),
    }


@pytest.mark.parametrize("case", zoo.TESTABLE, ids=repr)
def test_both_tables_take_every_model(case):
    res = case.fit(zoo.clean(), time="date")
    ours = mmc.summary_col(res).iloc[:, 0]
    for fit in (res, copy.deepcopy(res)):
        theirs = summary2.summary_col([fit, fit], stars=True).tables[0].iloc[:, 0]
        for name, value in res.params.items():
            assert theirs[name].rstrip("*") == ours[name, "coef"] == f"{value:.4f}"


def test_a_systems_rsquared_is_by_equation_and_one_number_in_tables():
    res = zoo.Case(mmc.SURE).fit(zoo.clean())
    assert list(res.rsquared.index) == ["a", "b"]
    assert pickle.loads(pickle.dumps(res.rsquared)).equals(res.rsquared)
    expected = f"{res.system_rsquared:.4f}"
    assert summary2.summary_col([res]).tables[0].loc["R-squared"].item() == expected
    assert mmc.summary_col(res).loc[("R-squared", "")].item() == expected


def test_classical_cells_are_those_of_statsmodels():
    formulas = ["invest ~ value", "invest ~ value + capital + C(firm)"]
    options = {"stars": True, "float_format": "%.3f", "model_names": ["a", "b"]}
    options |= {"regressor_order": ["capital", "value"], "drop_omitted": True, "include_r2": False}
    peers = [smf.ols(formula, datasets.firms()).fit() for formula in formulas]
    own = [mmc.OLS.from_formula(formula, datasets.firms()).fit() for formula in formulas]
    table = mmc.summary_col(own, show="se", fixed_effects=["firm"], **options)
    assert (
        table.to_numpy()[:4].tolist()
        == summary2.summary_col(peers, **options).tables[0].to_numpy().tolist()
    )
    assert table.to_numpy()[4:].tolist() == [["No", "Yes"], ["100", "100"]]
    table = mmc.summary_col(own, show="set", alpha=0.1, fixed_effects="firm")
    low, high = peers[1].conf_int(0.1).loc["value"]
    assert table.loc[("value", "set"), "(2) invest"] == f"[{low:.4f}, {high:.4f}]"
    assert "classical 90% confidence intervals" in table.as_text() and "[T." not in table.as_text()
    assert table.seed is None and "exact" not in table.as_text()


@pytest.mark.parametrize("method", [pytest.param("mc", marks=pytest.mark.slow), "mmc", "induced"])
def test_small_sample_cells_are_the_fits_own_tests(fits, method):
    options = {"nsim": 199, "rng": 3}
    table = mmc.summary_col(
        fits, inference=method, params="infl", show=["pvalue", "set"], stars=True, **options
    )
    for name, res in fits.items():
        test = getattr(res, f"{method}_test")("infl = 0", **options)
        [(low, high)] = res.conf_set("infl", method=method, **options).intervals
        stars = "*" * sum(test.pvalue <= level for level in (0.1, 0.05, 0.01))
        assert table.loc["infl", name].tolist() == [
            f"{res.params['infl']:.4f}{stars}",
            f"[{test.pvalue:.4f}]",
            f"[{low:.4f}, {high:.4f}]",
        ]
        assert table.loc[("Validity", ""), name] == test.validity
        assert all(words in " ".join(table.summary().notes) for words in test.assumptions)
    # A row that was not tested must not borrow classical stars.
    assert table.loc["Intercept", "OLS"].tolist() == [f"{fits['OLS'].params.iloc[0]:.4f}"]
    assert "OLS. Not tested: Intercept, unemp." in table.summary().notes


def test_notes_say_what_is_lacking(fits):
    names = ["ma.L1", "sigma2"]
    notes = " ".join(mmc.summary_col(fits, inference="induced", params=names).summary().notes)
    assert "ma.L1: The induced test is for" in notes and "sigma2 has no p-value" in notes
    few = mmc.summary_col(fits["OLS"], inference="mc", stars=True, nsim=19, rng=0)
    assert "never reject at level 0.01" in few.as_text()


def test_seed_repeats_the_table_and_it_saves(fits):
    info = {"MA root": lambda res: np.abs(res.maroots[0])}
    table = mmc.summary_col(fits, inference="mc", nsim=99, info_dict=info, title="Growth")
    again = mmc.summary_col(
        fits, inference="mc", nsim=99, info_dict=info, title="Growth", rng=table.seed
    )
    table.save(file := io.BytesIO())
    assert table.as_latex() == again.as_latex() == mmc.load(io.BytesIO(file.getvalue())).as_latex()
    assert table.loc[("MA root", "")].tolist() == ["", f"{abs(fits['MA'].maroots[0]):.4f}"]
    assert table.as_latex().count(r"\hline") == 4
    read = pd.read_csv(io.StringIO(table.as_csv()), skiprows=1, index_col=0)
    assert float(read.loc["infl", "MA"]) == round(fits["MA"].params["infl"], 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inference": "exact"}, "Unknown inference"),
        ({"star": True}, "Did you mean 'stars'"),
        ({"nsim": 99}, "without inference"),
        ({"params": "infl"}, "give inference"),
        ({"inference": "mc", "params": "inf"}, "Did you mean 'infl'"),
        ({"inference": "mc", "show": "se"}, "would change nothing"),
        ({"show": "pvalues"}, "Did you mean 'pvalue'"),
        ({"model_names": ["a"]}, "1 names for 2 fits"),
        ({"float_format": ".3f"}, "float_format"),
        ({"regressor_order": ["z"]}, "Unknown parameter"),
        ({"drop_omitted": True}, "regressor_order"),
        ({"fixed_effects": ["firm"]}, "No fit has dummies"),
        ({"info_dict": {"N": 3}}, "must be a function"),
    ],
)
def test_bad_options(fits, options, message):
    with pytest.raises(mmc.MMCError, match=message):
        mmc.summary_col(fits, **options)


def test_what_is_no_fit(fits):
    for results in ([], fits["OLS"].model, [smf.ols("growth ~ 1", datasets.macro()).fit()]):
        with pytest.raises(mmc.MMCError, match="results must"):
            mmc.summary_col(results)


def test_a_close_call_is_noted_and_the_notes_can_be_replaced():
    y = np.random.default_rng(0).standard_normal(40)
    close, clear = (
        mmc.OLS(y - y.mean() + ratio * y.std(ddof=1) / 40**0.5, np.ones(40)).fit()
        for ratio in (2.02, 5)
    )
    table = mmc.summary_col({"a": close, "b": clear}, inference="auto", rng=0)
    assert "a. A p-value this near 0.05" in str(table)
    assert "this near" in str(close.test("const = 0", rng=0))
    assert "this near" not in str(clear.test("const = 0", rng=0))
    table.attrs["notes"] = ("Exact p-values in brackets.",)
    assert "Exact p-values" in table.as_latex() and "this near" not in table.as_latex()


@pytest.mark.parametrize(
    ("absorbed", "other"),
    [
        ("year", "+ C(year.astype(str))"),
        ("year", "+ pd.Categorical(year)"),
        ('Q("the region")', '+ C(Q("the region"))'),
        ("half:year", "| year:half"),
        ("half:year", "+ 0 + C(year):C(half)"),
    ],
)
def test_effects_have_one_row_however_they_are_spelled(absorbed, other):
    data = datasets.macro()[4:44].assign(half=lambda d: d.quarter > 2)
    data["the region"] = [f"{quarter}: Food (fresh)" for quarter in data.quarter]
    fits = [
        mmc.OLS.from_formula(f"growth ~ unemp {end}", data).fit()
        for end in (f"| {absorbed}", other)
    ]
    assert fits[0].params["unemp"] == pytest.approx(fits[1].params["unemp"])
    rows = [line for line in str(mmc.summary_col(fits)).splitlines() if " FE " in line]
    assert [row.split()[-2:] for row in rows] == [["Yes", "Yes"]]
