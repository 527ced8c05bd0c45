"""Has US growth slowed since 1959? OLS and Newey-West say yes at 5%. The exact ones do not."""

import numpy as np
import statsmodels.api as sm

import mmcmodels as mmc

data = sm.datasets.macrodata.load_pandas().data
data["growth"] = 400 * np.log(data.realgdp).diff()

res = mmc.MARegression.from_formula("growth ~ year", data, order=2).fit()
print(res.summary(), end="\n\n")
print(res.compare_tests("year = 0", rng=0), end="\n\n")
print(res.conf_set("year", method="mmc", rng=0))
