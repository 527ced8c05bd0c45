import csv
import io
import sys

import numpy as np
import pytest

import mmcmodels as mmc
from mmcmodels.report import latex
from mmcmodels.report.summary import Block, Summary
from tests import datasets
from tests.zoo import AUTOCORRELATED

ODD = ["<b>", "a_b", "5%", "=1+1", "[x] & {y} $z$ \\"]


@pytest.fixture
def summary():
    return Summary(
        ODD[0], [Block([[name, "-1.5"] for name in ODD], [ODD[3], "value"], ODD[1])], ODD
    )


def test_html_and_latex_keep_names_as_text(summary):
    assert "<b>" not in summary.as_html() and summary.as_html().count("&lt;b&gt;") == 3
    source = summary.as_latex()
    assert source.count(r"a\_b") == 3 and source.count(r"5\%") == 2
    assert r"{[}x{]} \& \{y\} \$z\$ \textbackslash{} & $-1.5$ \\" in source


def test_csv_runs_no_formula_but_keeps_numbers(summary):
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert cells.count("'=1+1") == 3 and cells.count("-1.5") == 5 and "=1+1" not in cells


def test_text_columns_line_up(summary):
    assert {len(line) for line in summary.as_text().splitlines() if "-1.5" in line} == {78}


def test_plot_draws_on_given_axes_and_takes_odd_labels():
    from matplotlib import pyplot

    figure, ax = pyplot.subplots()
    assert mmc.induced_test({"$\\oops$": 0.1, "b": 0.2}).plot(ax) is figure
    figure.savefig(io.BytesIO())


def test_plot_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"mmcmodels\[plot\]"):
        mmc.induced_test([0.1, 0.2]).plot()


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1+1", "\t=1+1", " =1+1", "a\u2028@b", "-a***"])
def test_no_name_opens_a_live_cell(name):
    text = Summary(name, [Block([[name, "-1.5**"]], [name, name], name)], [name]).as_csv()
    rows = list(csv.reader(text.splitlines()))
    live = [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))]
    assert len(rows) == 5 and live == ["-1.5**"]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("-0.25**", "$-0.25{}^{**}$"),
        ("7.7e-167", r"$7.7{\times}10^{-167}$"),
        ("[<0.0001]", "$[{<}0.0001]$"),
        ("(-inf, 1] or [2, 3]", r"$(-\infty, 1] \cup [2, 3]$"),
        ("*σ² ≤ -1 for 'a-1'", r"{*}$\sigma$$^{2}$ $\leq$ $-$1 for `a-1'"),
    ],
)
def test_latex_cells(cell, expected):
    assert latex.cell(cell) == expected


@AUTOCORRELATED
def test_everything_that_prints_exports():
    res = mmc.OLS.from_formula("realcons ~ year", datasets.macro()).fit()
    options = {"nsim": 39, "rng": 0}
    tests = {"fails": lambda sample, rng: 1 / 0, "works": lambda sample, rng: 0.5}
    with pytest.warns(mmc.MMCWarning, match="failed"):
        study = mmc.power_study(lambda rng: 0, tests, nrep=3, rng=0)
    for result in (
        res,
        res.diagnostics(**options),
        res.compare_tests("year = 150", **options),
        res.mmc_test("year = 150", **options),
        res.induced_test("year = 150"),
        res.conf_set("year", **options),
        mmc.summary_col(res),
        study,
    ):
        exports = [result.as_text(), result.as_latex(), result.as_html(), result.as_csv()]
        assert exports[0] == str(result) and r"\begin{tabular}" in exports[1]
        assert "<table" in exports[2] and len(exports[3].splitlines()) > 3
        assert exports[1].isascii() and not any("nan" in text.lower() for text in exports)


def test_a_column_of_pvalues_has_one_format():
    table = mmc.induced_test({"a": 0.0, "b": 7.7e-167, "c": 0.00031}).summary().tables[1]
    assert [line[1] for line in table.lines[1:]] == ["<0.0001", "<0.0001", "0.0003"]


def test_pandas_latex_of_a_table_has_no_nan():
    pytest.importorskip("jinja2")
    res = mmc.OLS.from_formula("growth ~ year", datasets.macro()).fit()
    source = res.diagnostics(nsim=19, rng=0).to_latex()
    assert "NaN" not in source and r"pvalue\_asymptotic" in source


def test_a_name_with_an_underscore_stays_in_the_legend():
    tests = dict.fromkeys(["_a", "b"], lambda sample, rng: 0.5)
    study = mmc.power_study(lambda rng, n: n, tests, grid={"n": [1, 2]}, nrep=2, rng=0)
    assert [text.get_text() for text in study.plot().axes[0].get_legend().texts] == ["_a", "b"]


@pytest.mark.parametrize("count", [11, 25])
def test_many_ellipses_have_their_own_colours_beside_the_plot(count):
    centres = np.random.default_rng(0).standard_normal((count, 2))
    figure = mmc.intersection_test(centres, cov=[np.eye(2)] * count).plot()
    figure.draw_without_rendering()
    [ax] = figure.axes
    assert len({line.get_color() for line in ax.get_legend().get_lines()}) == count
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


@pytest.mark.parametrize("staged", [False, True])
@pytest.mark.parametrize("name", ["pvalue", "pvalue_fit", "ruled_out"])
def test_a_nuisance_parameter_may_be_named_as_a_column_of_the_trace(name, staged):
    test = mmc.mmc_test(
        2.0,
        lambda x: x,
        lambda rng, size: rng.standard_normal(size),
        lambda theta, noise: noise + theta[name],
        {name: (0, 1)},
        fit_statistic=(lambda x, theta: abs(x - theta[name])) if staged else None,
        vectorized=True,
        nsim=99,
        rng=0,
    )
    assert test.trace.pvalue.max() == test.pvalue and test.trace[f"{name} (nuisance)"].max() == 1
    assert test.plot().axes[0].get_xlabel() == f"{name} (nuisance)" and list(test.nuisance) == [
        name
    ]
