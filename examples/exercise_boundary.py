"""From daily share prices to the exercise boundary of an American put, beside exercise records.

The prices are Google's in 2004-2008, which ship with matplotlib. The exercise records are
simulated, since none are public: their holders exercise a little too early.
"""

import numpy as np
import pandas as pd
from matplotlib import cbook

import mmcmodels as mmc

with np.load(cbook.get_sample_data("goog.npz", asfileobj=False)) as archive:
    prices = pd.DataFrame({name: archive["price_data"][name] for name in ("date", "close")})

res = mmc.GBM.from_formula("close ~ 1", prices, time="date").fit(rng=0)
print(res.summary(), end="\n\n")
print(res.mc_test("specification", rng=0), end="\n\n")  # real returns have fat tails

put = res.american_option(rate=0.04, dividend=0.0, kind="put")
print(put.summary(), end="\n\n")
print(put.price_band(spot=[0.9, 1.0, 1.1], maturity=0.5, method="exact"), end="\n\n")

rng = np.random.default_rng(0)
tau = rng.choice(np.arange(2, 121, 4), 300) / 365
contracts = np.ceil(rng.lognormal(3, 1, 300))
moneyness = put.boundary(tau) + 0.06 * tau + 0.07 * rng.standard_normal(300) / np.sqrt(contracts)
records = pd.DataFrame({"tau": tau, "moneyness": moneyness, "contracts": contracts})
spline = mmc.ExerciseBoundary.from_formula("moneyness ~ tau", records, weights="contracts").fit()
print(spline.summary(), end="\n\n")
print(put.compare_tests("exercises", exercises=spline, rng=0))
put.plot(exercises=spline, method="exact").savefig("exercise_boundary.png")
