"""Did a new way of teaching economics (PSI) improve grades? There are 32 students."""

import statsmodels.api as sm

import mmcmodels as mmc

data = sm.datasets.spector.load_pandas().data
res = mmc.Logit.from_formula("GRADE ~ GPA + TUCE + PSI", data).fit()
print(res.summary(), end="\n\n")
print(res.get_margeff(dummy=True).summary_frame(), end="\n\n")
print(res.compare_tests("PSI = 0", nsim=399, rng=0))
