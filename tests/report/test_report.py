import csv
import io
import sys

import pytest

import mmcmodels as mmc
from mmcmodels.report.summary import Block, Summary

ODD = ["<b>", "a_b", "5%", "=1+1", "[x] & {y} $z$ \\"]


@pytest.fixture
def summary():
    return Summary(
        ODD[0], [Block([[name, "-1.5"] for name in ODD], [ODD[3], "value"], ODD[1])], ODD
    )


def test_html_and_latex_keep_names_as_text(summary):
    assert "<b>" not in summary.as_html() and summary.as_html().count("&lt;b&gt;") == 3
    latex = summary.as_latex()
    assert latex.count(r"a\_b") == 3 and latex.count(r"5\%") == 2
    assert r"{[}x{]} \& \{y\} \$z\$ \textbackslash{} & -1.5 \\" in latex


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
