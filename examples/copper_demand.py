"""The world's demand for copper over 25 years, with weak instruments for its price."""

import statsmodels.api as sm

import mmcmodels as mmc

data = sm.datasets.copper.load_pandas().data
demand = "WORLDCONSUMPTION ~ INCOMEINDEX + ALUMPRICE + [COPPERPRICE ~ INVENTORYINDEX + TIME]"
res = mmc.IV.from_formula(demand, data).fit()
print(res.summary(), end="\n\n")
print(res.compare_tests("COPPERPRICE = 0", rng=0), end="\n\n")
print(res.compare_tests("COPPERPRICE = 0", errors="symmetric", rng=0), end="\n\n")
print(res.induced_test("overidentification"), end="\n\n")

slopes = res.conf_set("COPPERPRICE", method="induced")
print(slopes)
slopes.plot().savefig("copper_slope.png")
