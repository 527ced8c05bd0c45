"""Section 1.5.2 of Torrès (1995): tests of a zero mean under MA(1) errors, with MMC added.

Usage: python study_ma_mean.py [samples a design, by default 1000]
"""

import functools
import sys

import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy import integrate, stats

import mmcmodels as mmc

SIZES, PSIS, MEANS = [25, 50, 75, 100], [-1, -0.5, 0, 0.5, 1], [0, 0.15, 0.3, 0.6, 1.2]
ASYMPTOTIC = ["GLS-MM", "GLS-ML", "Newey-West"]


def eigenvalues(nobs):
    """Of the errors' covariance at ψ = 1, where they spread most, from largest to smallest."""
    return 2 + 2 * np.cos(np.pi * np.arange(1, nobs + 1) / (nobs + 1))


def spread(nobs):
    return eigenvalues(nobs)[0] / eigenvalues(nobs)[-1]


def squared_t(model):
    return model.nobs * model.endog.mean() ** 2 / model.endog.var(ddof=1)


def zinde_walsh_ullah(model, rng):
    return stats.f.sf(squared_t(model) / spread(model.nobs), 1, model.nobs - 1)


def kiviet(model, rng):
    """The worst case puts the largest eigenvalue above the ratio's line and the others below.

    Its tail is that of a weighted sum of χ² variables, by Imhof's integral.
    """
    values = eigenvalues(model.nobs)
    weights = np.append(values[0], -squared_t(model) * values[1:] / (model.nobs - 1))
    log_u = np.linspace(-14, 14, 1500)
    terms = np.outer(np.exp(log_u), weights)
    integrand = np.sin(np.arctan(terms).sum(1) / 2) * np.exp(-np.log1p(terms**2).sum(1) / 4)
    return np.clip(0.5 + integrate.trapezoid(integrand, log_u) / np.pi, 0, 1)


def gls(model, rng, method):
    """The F test in the regression transformed at the estimate of ψ."""
    ratio = model.fit(method).tvalues["const"] ** 2
    return stats.f.sf(ratio * (1 - (method == "ml") / model.nobs), 1, model.nobs - 1)


def newey_west(model, rng):
    return model.fit("ols").mc_test("const = 0", maxlags=4, nsim=1, rng=rng).pvalue_asymptotic


def induced(model, rng):
    return model.fit("ols").induced_test("const = 0")


TESTS = {
    "GLS-MM": functools.partial(gls, method="mm"),
    "GLS-ML": functools.partial(gls, method="ml"),
    "Newey-West": newey_west,
    "Zinde-Walsh-Ullah": zinde_walsh_ullah,
    "Kiviet": kiviet,
    "one subsample": lambda model, rng: stats.ttest_1samp(model.endog[::2], 0),
    "induced": induced,
    "MMC": lambda model, rng: model.fit("ols").mmc_test("const = 0", nsim=199, rng=rng),
}


def generate(rng, nobs, psi, mean):
    noise = rng.standard_normal(nobs + 1)
    return mmc.MARegression(mean + noise[1:] + psi * noise[:-1], np.ones(nobs))


def table_one():
    bounds = {nobs: stats.f.isf(0.05, 1, nobs - 1) * spread(nobs) for nobs in SIZES}
    return pd.Series(bounds, name="Zinde-Walsh and Ullah's bound").rename_axis("nobs")


def main(nrep=1000):
    print(f"Table I\n{table_one().round(1).to_frame().T}\n")
    grid = {"nobs": SIZES, "psi": PSIS, "mean": MEANS}
    study = mmc.power_study(generate, TESTS, grid=grid, nrep=nrep, rng=0, n_jobs=-1)
    raw, corrected = study.table, study.size_corrected({"mean": 0}, by="nobs").table
    null = raw[raw["mean"] == 0]
    worst = null.loc[null.groupby(["test", "nobs"], sort=False).rate.idxmax()]
    sizes = worst.assign(size=[f"{100 * r.rate:.1f}% (psi {r.psi:g})" for r in worst.itertuples()])
    print("Table II: the largest size over psi")
    print(sizes.pivot(index="test", columns="nobs", values="size").to_string(), end="\n\n")

    # Asymptotic tests are compared at their corrected size, and exact ones as they are.
    fair = corrected.where(corrected.test.isin(ASYMPTOTIC), raw)
    for name, table in {"raw": raw, "size-corrected": fair}.items():
        rows = table[(table.nobs == 50) & (table["mean"] == 0.6)]
        print(f"Power at T = 50 and mean 0.6, {name}")
        print(rows.pivot(index="test", columns="psi", values="rate").round(2), end="\n\n")
    figure, axes = pyplot.subplots(
        len(PSIS), len(SIZES), figsize=(13, 13), sharey=True, layout="constrained"
    )
    for ((psi, nobs), rows), ax in zip(fair.groupby(["psi", "nobs"]), axes.flat, strict=True):
        curves = rows.pivot(index="mean", columns="test", values="rate")[list(TESTS)]
        curves.plot(ax=ax, title=f"ψ = {psi:g}, T = {nobs}", legend=False)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=8)
    figure.suptitle("Power at level 5%; the first three tests are size-corrected")
    figure.savefig("study_ma_mean.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
