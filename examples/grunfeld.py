"""Do five of Grunfeld's firms respond alike to their market value? There are only 20 years."""

import statsmodels.api as sm

import mmcmodels as mmc

data = sm.datasets.grunfeld.load_pandas().data
firms = ["General Motors", "Chrysler", "General Electric", "Westinghouse", "US Steel"]

model = mmc.SURE.from_formula(
    "invest ~ value + capital", data, data.firm.isin(firms), groups="firm", time="year"
)
res = model.fit()
print(res.summary(), end="\n\n")
print(res.compare_tests(res.equal_across("value"), rng=0), end="\n\n")
print(res.mc_test("independence", rng=0))
res.induced_test(res.equal_across("value", "capital")).plot().savefig("grunfeld.png")
