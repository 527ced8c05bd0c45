"""A regressor of pure noise, on real data that each model fits badly, is seldom significant."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import mmcmodels as mmc
from tests import datasets

SAMPLES = 120
DEMAND = "m ~ y + tbilrate + z"
INVESTMENT = "invest ~ value + capital + z"
# Population and prices belong in the equation, so the overidentifying restrictions fail.
INSTRUMENTED = "m ~ z + [y ~ pop + cpi + unemp]"


def money():
    macro = datasets.macro()
    levels = macro.assign(m=np.log(macro.m1 / macro.cpi), y=np.log(macro.realgdp))
    return levels.assign(is_high=1.0 * (macro.unemp > 6), jobless=(macro.unemp**3).round())


def grunfeld():
    return sm.datasets.grunfeld.load_pandas().data


def case(model, formula, data=money, hypothesis="z = 0", fit=None, **options):
    return lambda noise: (
        model.from_formula(formula, data().assign(z=noise), **options).fit(**fit or {}),
        hypothesis,
    )


CASES = {
    "OLS": case(mmc.OLS, DEMAND),
    "OLS, robust": case(mmc.OLS, DEMAND, fit={"cov_type": "HC3"}),
    "OLS, clusters": case(mmc.OLS, INVESTMENT, grunfeld, groups="firm"),
    "IV": case(mmc.IV, INSTRUMENTED),
    "IV, robust": case(mmc.IV, INSTRUMENTED, fit={"cov_type": "HC1"}),
    "IV, clusters": case(mmc.IV, INSTRUMENTED, groups="year"),
    "IV, endogenous": case(
        mmc.IV, "m ~ y + [I(z + np.cos(1e3 * z)) ~ z + cpi]", hypothesis=[0, 0, 1]
    ),
    "MARegression": case(mmc.MARegression, DEMAND, fit={"method": "ols"}),
    "ARTrend": case(mmc.ARTrend, DEMAND, trend="c"),
    "ARRegression": case(mmc.ARRegression, DEMAND),
    "SURE": case(mmc.SURE, {"a": DEMAND, "b": "infl ~ unemp + z"}, hypothesis="a_z = 0, b_z = 0"),
    "VAR, a regressor": case(mmc.VAR, "m + y ~ z", hypothesis="m_z = 0"),
    "VAR, a series": case(mmc.VAR, "m + z ~ 1", hypothesis="m_z.L1 = 0"),
    # Its tests need the moments to hold: on money demand, noise is rejected one time in six.
    "CMR": case(mmc.CMR, "growth ~ year + z"),
    "Logit": case(mmc.Logit, "is_high ~ tbilrate + z"),
    "Probit": case(mmc.Probit, "is_high ~ tbilrate + z"),
    "Poisson": case(mmc.Poisson, "jobless ~ tbilrate + z"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_noise_is_rejected_about_one_time_in_twenty(name):
    rejections = 0
    for seed in range(SAMPLES):
        rng = np.random.default_rng([seed, 4])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mmc.MMCWarning)
            res, hypothesis = CASES[name](lambda data, rng=rng: rng.standard_normal(len(data)))
            test = res.test(hypothesis, nsim=99, rng=seed, stop_above=0.05, progress=False)
        rejections += test.pvalue <= 0.05
    assert rejections <= stats.binom.isf(0.002, SAMPLES, 0.05)
