"""What the searches are measured on: a simulated design for each kind of experiment, and real data.

A case is a fit, a hypothesis and the test's options.
"""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import mmcmodels as mmc
from tests import datasets, user_models
from tests.validation.scenarios import SCENARIOS


def _scenario(start, effect):
    [scenario] = [s for s in SCENARIOS if s.name.startswith(start)]

    def make(seed):
        res, hypothesis, options = scenario.generate(np.random.default_rng(seed), effect, 0)
        return res, hypothesis, {k: v for k, v in options.items() if k not in ("nsim", "max_evals")}

    return make


def _sign_flips(seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(100), rng.standard_normal((100, 14))])
    y = 0.4 * x[:, 1] + rng.standard_normal(100) * (0.3 + abs(x[:, 1]))
    return mmc.OLS(y, x).fit(cov_type="HC3"), "x1 = 0", {}


def _users_logit(seed):
    """It is fitted one sample at a time, which is slow, so it has fewer draws."""
    return user_models.fitted(user_models.Logit, seed, 0.5), "x3 = 0", {"nsim": 199}


FAMILIES = {  # from a seed to a case; the effects put most local p-values between 0.01 and 0.2
    "MA(1), mean by GLS": _scenario("MA(1): mean, by GLS", 0.6),
    "MA(4), slope": _scenario("MA(4)", 0.35),
    "MA(11), slope": _scenario("MA(11)", 0.5),
    "SURE, five equal slopes": _scenario("SURE: equal slopes", 0.45),
    "SURE, one intercept": _scenario("SURE: an intercept", 0.8),
    "AR(2), unit root": _scenario("AR(2): unit root, T", 0.35),
    "AR(5), unit root": _scenario("AR(5)", 0.25),
    "AR(13), unit root": _scenario("AR(13)", 0.2),
    "AR(4), regressor": _scenario("AR(4): regressor", 0.1),
    "CMR, specification": _scenario("CMR: specification", 0.22),
    "CMR, six regressors": _scenario("CMR by distance: specification", 0.13),
    "Ornstein-Uhlenbeck, volatility": _scenario("Ornstein-Uhlenbeck: volatility", 0.3),
    "Indirect inference, a ratio": _scenario("Indirect inference: a weakly", 0.35),
    "Sign flips, 14 regressors": _sign_flips,
    "Sign flips, SURE": _scenario("SURE, symmetric errors", 0.3),
    "Sign flips, autocorrelation": _scenario("OLS, symmetric errors: autocorrelation", 0.4),
    "VAR(1), two series": _scenario("VAR(1): causality", 0.4),
    "VAR(2), three series": _scenario("VAR(2)", 0.22),
    "Probit, n = 20": _scenario("Probit", 1.2),
    "Poisson, n = 20": _scenario("Poisson: a dummy", 0.7),
    "A user's logit": _users_logit,
}


def _data(name):
    return getattr(sm.datasets, name).load_pandas().data


def _causality(data, causing, caused):
    res = mmc.VAR(data, order=2).fit()
    return res, res.no_causality(causing, caused), {"statistic": "wald"}


def _equal_slopes(firms):
    res = mmc.SURE.from_formula("invest ~ value + capital", firms, groups="firm", time="year").fit()
    return res, res.equal_across("value"), {"statistic": "wald"}


def _grades(model, hypothesis):
    return model.from_formula("GRADE ~ GPA + TUCE + PSI", _data("spector")).fit(), hypothesis, {}


def real_cases():
    macro = datasets.macro()
    logs = np.log(macro[["realgdp", "realcons"]])
    rates = pd.DataFrame({"rate": macro.tbilrate, "cons": 100 * logs.realcons})
    danish = _data("danish_data")[["lrm", "lry", "ibo"]]
    growth = mmc.MARegression.from_formula("growth ~ year", macro, order=2).fit()
    executions = mmc.Poisson.from_formula(
        "EXECUTIONS ~ INCOME + PERPOVERTY + PERBLACK + SOUTH + DEGREE", _data("cpunish")
    )
    jobs = mmc.OLS.from_formula("TOTEMP ~ GNP + UNEMP + ARMED + POP", _data("longley"))
    return {
        "US growth on a trend, MA(2)": (growth, "year = 0", {}),
        "US unemployment, unit root, order 5": (
            mmc.ARTrend(macro.unemp, order=5, trend="c").fit(),
            "unit_root",
            {},
        ),
        "US consumption to output, VAR(2)": _causality(logs, "realcons", "realgdp"),
        "US interest rate to consumption": _causality(rates, "rate", "cons"),
        "Danish bond rate to money, VAR(2)": _causality(danish, "ibo", "lrm"),
        "Danish income to the bond rate": _causality(danish, "lry", "ibo"),
        "Grunfeld, five equal slopes": _equal_slopes(datasets.firms()),
        "Grunfeld, two equal slopes": _equal_slopes(
            datasets.firms(["General Electric", "Westinghouse"])
        ),
        "Spector, logit, GPA": _grades(mmc.Logit, "GPA = 0"),
        "Spector, probit, PSI": _grades(mmc.Probit, "PSI = 0"),
        "Executions, Poisson, poverty": (executions.fit(), "PERPOVERTY = 0", {}),
        "Longley, sign flips, GNP": (jobs.fit(cov_type="HC3"), "GNP = 0", {}),
    }
