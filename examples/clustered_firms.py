"""Does the capital stock explain investment? Grunfeld's panel has only 11 firms, so clustered
standard errors cannot be trusted. All 2,048 patterns of the firms' signs are counted."""

import statsmodels.api as sm

import mmcmodels as mmc

data = sm.datasets.grunfeld.load_pandas().data
for formula in ("invest ~ value + capital", "invest ~ value + capital + C(firm)"):
    res = mmc.OLS.from_formula(formula, data, groups="firm").fit()
    print(formula)
    print(res.compare_tests("capital = 0", nsim=2047, rng=0), end="\n\n")

print(res.mmc_test("capital = 0", statistic="by-cluster", nsim=2047), end="\n\n")
print(res.conf_set("capital", statistic="by-cluster", nsim=2047))
