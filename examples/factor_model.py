"""Do three factors price 25 portfolios? If they do, every intercept is zero.

The returns are simulated: five years of months in which the model is true, and the same months
with five portfolios mispriced. Put your own excess returns and factors in their place.
"""

import numpy as np
import pandas as pd
from scipy import stats

import mmcmodels as mmc

MONTHS = 60
PORTFOLIOS = 25

rng = np.random.default_rng(3)
factors = pd.DataFrame(
    rng.normal([0.6, 0.2, 0.3], [4.5, 3, 3], (MONTHS, 3)), columns=["market", "size", "value"]
)
loadings = rng.uniform([0.8, -0.3, -0.4], [1.2, 1.3, 0.9], (PORTFOLIOS, 3))
errors = 1.5 * rng.standard_normal((MONTHS, PORTFOLIOS)) + rng.standard_normal((MONTHS, 1))
returns = pd.DataFrame(factors.to_numpy() @ loadings.T + errors).add_prefix("p")
mispricing = np.where(np.arange(PORTFOLIOS) < 5, 0.8, 0.0)

for title, outcomes in [("The model is true", returns), ("It is false", returns + mispricing)]:
    res = mmc.SURE(outcomes, factors.assign(alpha=1.0)).fit()
    priced = res.zero_across("alpha")
    print(f"{title} (simulated data)")
    print(res.compare_tests(priced, rng=0))

    # With normal errors the statistic is a multiple of Gibbons, Ross and Shanken's F ratio.
    df = MONTHS - PORTFOLIOS - factors.shape[1]
    ratio = res.mc_test(priced, rng=0).statistic * df / (PORTFOLIOS * MONTHS)
    print(f"Gibbons-Ross-Shanken: F = {ratio:.3f}, p = {stats.f.sf(ratio, PORTFOLIOS, df):.4f}")

    # No table covers fat tails, but the Monte Carlo test stays exact.
    fat_tails = res.mc_test(priced, errors=stats.t(5), rng=0)
    print(f"With t(5) errors: p = {fat_tails.pvalue:.3f}, {fat_tails.validity}\n")
