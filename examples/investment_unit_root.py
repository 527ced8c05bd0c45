"""Does US real investment have a unit root? And which lag coefficients do the data allow?"""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import mmcmodels as mmc

data = sm.datasets.macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
data["investment"] = np.log(data.realinv)

res = mmc.ARTrend.from_formula("investment ~ 1", data, order=1, trend="ct").fit()
print(res.summary(), end="\n\n")
print(res.compare_tests("unit_root", rng=0), end="\n\n")

exact = res.conf_set("ar.L1", method="mc", rng=0)
print(exact, end="\n\n")
exact.plot().savefig("investment_unit_root.png")

# A second lag brings a nuisance parameter, over which the test is maximized.
augmented = mmc.ARTrend.from_formula("investment ~ 1", data, order=2).fit()
print(augmented.mmc_test("unit_root", rng=0), end="\n\n")
print(augmented.forecast(4))
