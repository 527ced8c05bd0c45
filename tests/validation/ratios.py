"""Coverage of a ratio's set beside the delta method's. Run this module for the table."""

import warnings

import numpy as np
from scipy import signal, stats

import mmcmodels as mmc
from tests.validation.rates import NSIM


def delta_interval(res, top, bottom, constant=0.0):
    """For ``top @ params / (bottom @ params + constant)``."""
    params = res.params.to_numpy()
    denominator = bottom @ params + constant
    ratio = top @ params / denominator
    slopes = (top - ratio * np.array(bottom)) / denominator
    error = np.sqrt(slopes @ res.cov_params().to_numpy() @ slopes)
    return ratio + stats.t.ppf([0.025, 0.975], res.df_resid) * error


def slopes(t_ratio):
    """Two slopes and 20 rows. The denominator's t ratio is about `t_ratio`."""
    x = np.column_stack([np.ones(20), stats.zscore(np.random.default_rng(0).normal(size=(20, 2)))])
    params = np.array([1, 5, t_ratio]) / np.sqrt(20)

    def sample(rng):
        res = mmc.OLS(x @ params + rng.standard_normal(20), x).fit()
        return res, "x1 / x2", 5 / t_ratio, delta_interval(res, [0, 1, 0], [0, 0, 1])

    return sample


def multiplier(rng):
    x = rng.standard_normal(40)
    y = signal.lfilter([1], [1, -0.95], 0.5 * x + rng.standard_normal(40))
    res = mmc.ARTrend(y, x, trend="c").fit()
    text = f"{res.params.index[1]} / (1 - ar.L1)"
    return res, text, 10.0, delta_interval(res, [0, 1, 0], [0, 0, -1], 1.0)


def sharpe_ratio(rng, ratio=0.5, sigma=0.2):
    steps = rng.normal((ratio * sigma - sigma**2 / 2) / 4, sigma / 2, 12)
    res = mmc.GBM(np.exp(np.append(0, steps.cumsum())), dt=1 / 4).fit("ml")
    return res, "mu / sigma", ratio, delta_interval(res, [1, 0], [0, 1])


DESIGNS = {
    "OLS, a denominator whose t ratio is 0.3": (slopes(0.3), 400),
    "The same at 1": (slopes(1.0), 400),
    "The same at 5": (slopes(5.0), 400),
    "A long-run multiplier, a root of 0.95, T = 40": (multiplier, 100),
    "A Sharpe ratio, 12 quarters": (sharpe_ratio, 200),
}


def rates(sample, count, nsim=NSIM):
    """The shares of delta intervals and of sets that cover, and of sets that are unbounded."""
    rng = np.random.default_rng(1)
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mmc.MMCWarning)  # any sample may trip a check by chance
        for _ in range(count):
            res, text, truth, (low, high) = sample(rng)
            found = res.conf_set(text, method="auto", nsim=nsim, rng=rng, progress=False)
            rows.append([low <= truth <= high, truth in found, not found.is_bounded])
    return np.mean(rows, axis=0)


if __name__ == "__main__":
    for name, (sample, count) in DESIGNS.items():
        print(name, count, (100 * rates(sample, count)).round(1), flush=True)
