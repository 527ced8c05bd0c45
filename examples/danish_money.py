"""Money, income and the bond rate in Denmark: which help to predict which? There are 55 quarters,
and the series may have unit roots."""

import statsmodels.api as sm

import mmcmodels as mmc

data = sm.datasets.danish_data.load_pandas().data
res = mmc.VAR.from_formula("lrm + lry + ibo ~ 1", data, order=2).fit()
print(res.summary(), end="\n\n")
for causing, caused in (("ibo", "lrm"), ("lry", "ibo")):
    print(res.compare_tests(res.no_causality(causing, caused), nsim=399, rng=0), end="\n\n")
print(res.forecast(4))
