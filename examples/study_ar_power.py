"""Section 2.5.2 of Torrès (1995): combining two subsamples of an AR(1), with the MC test added.

Usage: python study_ar_power.py [samples a design, by default 1000]
"""

import sys

import numpy as np
from matplotlib import pyplot
from scipy import signal

import mmcmodels as mmc

ALTERNATIVES = {
    0.0: np.linspace(-0.6, 0.6, 9),
    0.5: np.linspace(0.0, 1.0, 11),
    1.0: [0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0, 1.05],
}


def generate(rng, lag):
    series = signal.lfilter([1], [1, -lag], rng.standard_normal(100))
    return mmc.ARTrend(series, trend="n").fit()


def tests_of(null):
    hypothesis = f"ar.L1 = {null}"
    return {
        "even t": lambda res, rng: res.induced_test(hypothesis).subtests.pvalue.iloc[0],
        "odd t": lambda res, rng: res.induced_test(hypothesis).subtests.pvalue.iloc[1],
        "induced": lambda res, rng: res.induced_test(hypothesis),
        "exact MC": lambda res, rng: res.mc_test(hypothesis, nsim=199, rng=rng),
    }


def main(nrep=1000):
    figure, axes = pyplot.subplots(1, 3, figsize=(14, 4.3), layout="constrained")
    for ax, (null, lags) in zip(axes, ALTERNATIVES.items(), strict=True):
        grid = {"lag": np.round(lags, 2)}
        study = mmc.power_study(generate, tests_of(null), grid=grid, nrep=nrep, rng=0, n_jobs=-1)
        rates = study.table.pivot(index="test", columns="lag", values="rate")
        print(f"Rejections of ar.L1 = {null}, T = 100\n{rates.round(2).to_string()}\n")
        study.plot(ax)
        ax.set_title(f"Null: ar.L1 = {null}")
    figure.savefig("study_ar_power.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
