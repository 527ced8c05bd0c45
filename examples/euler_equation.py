"""A consumption Euler equation, E[β·(C'/C)^(-γ)·R - 1 | the past] = 0, on US quarterly data."""

import pandas as pd
import statsmodels.api as sm

import mmcmodels as mmc

macro = sm.datasets.macrodata.load_pandas().data
consumption = macro.realcons / macro["pop"]
data = pd.DataFrame(
    {
        "growth": consumption / consumption.shift(),
        "gross_return": (1 + macro.tbilrate.shift() / 400) * macro.cpi.shift() / macro.cpi,
    }
)


def euler(params, data):
    return params["beta"] * data.growth ** -params["gamma"] * data.gross_return - 1


res = mmc.CMR(
    euler,
    data,
    given=["growth.shift(1)", "gross_return.shift(1)"],
    bounds={"beta": (0.8, 1.2), "gamma": (-10, 20)},
).fit()
print(res.summary(), end="\n\n")
print(res.compare_tests("specification", rng=0), end="\n\n")
print(res.induced_test("specification", rng=0), end="\n\n")
print(res.conf_set("gamma", method="mc", rng=0))
res.plot(given="gross_return.shift(1)", rng=0).savefig("euler_process.png")
res.plot_criterion(param="gamma").savefig("euler_criterion.png")
