"""The figures that no single call of the library draws. Both are of the README's test."""

import itertools

import numpy as np
from matplotlib import pyplot
from scipy import stats

import mmcmodels as mmc
from tests import datasets

HYPOTHESIS = "year = 0"


def _fit():
    return mmc.MARegression.from_formula("growth ~ year", datasets.macro(), order=2).fit()


def _axes():
    ax = pyplot.subplots(figsize=(7, 4.3), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def gdp_pvalue():
    res = _fit()
    first, second = np.linspace(-2, 2, 81), np.linspace(-1, 1, 41)
    grid = [{"ma.L1": a, "ma.L2": b} for b, a in itertools.product(second, first)]
    pvalues = [res.mc_test(HYPOTHESIS, nuisance=point, rng=0).pvalue for point in grid]
    heights = np.reshape(pvalues, (len(second), len(first)))
    test = res.mmc_test(HYPOTHESIS, rng=0)
    estimate = res.mc_test(HYPOTHESIS, rng=0).nuisance
    ax = _axes()
    levels = np.arange(0, test.pvalue + 0.01, 0.01)
    ax.figure.colorbar(ax.contourf(first, second, heights, levels, cmap="Blues"), label="p-value")
    ax.contour(first, second, heights, [0.05], colors="k", linewidths=1)
    ax.plot([], [], "k", linewidth=1, label="p = 0.05")
    marks = {"markeredgecolor": "w", "linestyle": "", "clip_on": False, "zorder": 5}
    ax.plot(*estimate.values(), "ko", ms=8, label=f"estimate: p = {test.pvalue_local:g}", **marks)
    ax.plot(*test.nuisance.values(), "C3*", ms=16, label=f"maximum: p = {test.pvalue:g}", **marks)
    ax.set(xlabel="first MA coefficient", ylabel="second MA coefficient")
    ax.figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return ax.figure


def gdp_tails():
    res = _fit()
    test = res.mmc_test(HYPOTHESIS, rng=0)
    points = {
        "worst-case MA errors": test.nuisance,
        "the estimated MA errors": res.mc_test(HYPOTHESIS, rng=0).nuisance,
        "independent errors": {"ma.L1": 0, "ma.L2": 0},
    }
    sizes = np.linspace(1.5, 3, 100)
    ax = _axes()
    for (label, point), color in zip(points.items(), ("C3", "C0", "C2"), strict=True):
        ratios = res.mc_test(HYPOTHESIS, nuisance=point, nsim=99_999, rng=0).null_distribution
        ax.plot(sizes, [np.mean(abs(ratios) > size) for size in sizes], color, label=label)
    ax.plot(sizes, 2 * stats.norm.sf(sizes), "k--", label="the normal table")
    ax.axhline(0.05, color="0.7", linewidth=1)
    ax.axvline(abs(test.statistic), color="0.7", linewidth=1)
    ax.text(abs(test.statistic) + 0.02, 0.19, "the data's t ratio", color="0.3")
    ax.set(xlabel="size of the HAC t ratio", ylabel="chance of a larger one, with no trend")
    ax.set(xlim=(1.5, 3), ylim=(0, 0.21))
    ax.legend(frameon=False)
    return ax.figure


OWN = {"gdp_pvalue": gdp_pvalue, "gdp_tails": gdp_tails}
