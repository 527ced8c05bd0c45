"""Does a high share of investment in US output predict that investment will grow slowly?

The share is persistent, and moves with the errors, as a dividend yield does with stock returns.
"""

import numpy as np
import statsmodels.api as sm

import mmcmodels as mmc

data = sm.datasets.macrodata.load_pandas().data
data["growth"] = 400 * np.log(data.realinv).diff()
data["share"] = 100 * np.log(data.realinv / data.realgdp)

res = mmc.VAR.from_formula("growth + share ~ 1", data, time=["year", "quarter"]).fit()
print(res.summary(), end="\n\n")
print(res.compare_tests(res.no_causality("share", "growth"), alternative="less", nsim=399, rng=0))
