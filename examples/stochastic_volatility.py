"""Stochastic volatility in Google's daily returns, by indirect inference."""

from typing import ClassVar

import numpy as np
import pandas as pd
from matplotlib import cbook
from scipy import signal

import mmcmodels as mmc


class StochasticVolatility(mmc.IndirectModel):
    """A return is scale·exp(h/2)·u, where h is an AR(1) with root rho and deviation spread."""

    title = "Stochastic volatility"
    param_names: ClassVar = ["scale", "rho", "spread"]
    nuisance_bounds: ClassVar = {"scale": (0.1, 10), "rho": (0, 0.999), "spread": (0, 3)}
    auxiliary_names = ("mean", "variance", "lag 1", "lags 2-5", "lags 6-20")

    @property
    def noise_shape(self):
        return (2, self.nobs)

    def simulate(self, params, noise):
        scale, rho, spread = params
        shocks = spread * noise[:, 0]
        shocks[:, 1:] *= np.sqrt(
            1 - rho**2
        )  # the first one starts h from its stationary distribution
        h = signal.lfilter([1], [1, -rho], shocks, axis=1)
        return scale * np.exp(h / 2) * noise[:, 1]

    def auxiliary(self, samples):
        """Moments of the log squared return. An offset tames the returns near zero."""
        logs = np.log((samples - samples.mean(axis=1, keepdims=True)) ** 2 + 0.05)
        mean = logs.mean(axis=1)
        x = logs - mean[:, None]
        lags = np.array([np.einsum("nt,nt->n", x[:, j:], x[:, : self.nobs - j]) for j in range(21)])
        lags /= self.nobs
        return np.column_stack([mean, lags[0], lags[1], lags[2:6].mean(0), lags[6:].mean(0)])


def daily_returns():
    """In percent, from August 2004 to October 2008."""
    with np.load(cbook.get_sample_data("goog.npz", asfileobj=False)) as archive:
        days = archive["price_data"]
    prices = pd.Series(days["adj_close"], pd.DatetimeIndex(days["date"]), name="returns")
    return 100 * np.log(prices).diff().dropna()


if __name__ == "__main__":
    res = StochasticVolatility(daily_returns()[-500:]).fit(rng=0)
    print(res.summary(), end="\n\n")
    print(res.mmc_test("spread = 0", rng=0), end="\n\n")  # is volatility constant?
    print(res.mc_test("specification", rng=0))
