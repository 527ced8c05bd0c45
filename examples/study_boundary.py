"""Section 3.5 of Torrès (1995): the sampling error of an exercise boundary from daily prices.

The thesis implies the interest rate from the drift. A few years of prices say little of the drift,
so this also shows the boundary when the rate is known.

Usage: python study_boundary.py [samples a design, by default 1000]
"""

import itertools
import sys

import numpy as np
import pandas as pd

import mmcmodels as mmc

ECONOMIES = [(0.03, 0.07, 0.2), (0.03, 0.07, 0.4), (0.0, 0.07, 0.3), (0.07, 0.03, 0.3)]
DAYS, DT = np.array([6, 30, 60]), 1 / 252


def estimates(rng, nobs, rate, dividend, sigma):
    steps = (rate - dividend - sigma**2 / 2) * DT + sigma * np.sqrt(DT) * rng.standard_normal(nobs)
    return mmc.GBM(100 * np.exp(np.cumsum(steps)), DT).fit(n_paths=10, rng=rng).params


def quantities(mu, sigma, rate, dividend):
    columns = {"mu": mu, "sigma": sigma}
    for name, used in {"known": rate, "implied": mu + dividend}.items():
        option = mmc.AmericanOption(100, 1.0, used, dividend, sigma)
        for days in DAYS:
            columns[f"L* at {days} days, {name} rate"] = option.boundary(
                days / 365, "broadie-detemple"
            )
    return pd.DataFrame(columns)


def main(nrep=1000):
    rng = np.random.default_rng(0)
    for (rate, dividend, sigma), nobs in itertools.product(ECONOMIES, [200, 2000]):
        fits = pd.DataFrame([estimates(rng, nobs, rate, dividend, sigma) for _ in range(nrep)])
        found = quantities(fits.mu, fits.sigma, rate, dividend)
        truth = quantities(np.array([rate - dividend]), np.array([sigma]), rate, dividend).iloc[0]
        table = {"true": truth, "mean": found.mean(), "median": found.median(), "std": found.std()}
        table["RMSE"] = np.sqrt(((found - truth) ** 2).mean())
        print(f"r = {rate}, dividend = {dividend}, sigma = {sigma}, T = {nobs}")
        print(pd.DataFrame(table).round(4), end="\n\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
