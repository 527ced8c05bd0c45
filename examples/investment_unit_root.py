"""Does US real investment have a unit root? And how persistent is it?"""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import mmcmodels as mmc

data = sm.datasets.macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
data["investment"] = np.log(data.realinv)

res = mmc.ARTrend.from_formula("investment ~ 1", data, order="aic", max_order=8, trend="ct").fit()
print(res.summary(), end="\n\n")
print(res.compare_tests("unit_root", rng=0), end="\n\n")

persistence = res.conf_set("persistence", alpha=0.1, rng=0)
print(persistence)
persistence.plot().savefig("investment_unit_root.png")
