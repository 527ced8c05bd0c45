"""A regressor that depends on the outcome's past voids "exact". Others get no warning."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mmcmodels as mmc
from mmcmodels.data.exogeneity import find_lag
from tests import datasets
from tests.data.feedback_designs import ENDOGENOUS, EXOGENOUS, share_flagged
from tests.zoo import REGRESSIONS

MODELS = [case for case in REGRESSIONS if case.model.exogenous_regressors]


def frame(name, nobs=80):
    rng = np.random.default_rng(1)
    y, x = ENDOGENOUS[name](rng, nobs)
    return pd.DataFrame({"y": y, "x": x, "z": rng.normal(size=nobs), "w": rng.normal(size=nobs)})


@pytest.mark.parametrize("name", [name for name in ENDOGENOUS if name != "predictor, -0.5"])
def test_dependence_on_the_past_is_found(name):
    assert share_flagged(ENDOGENOUS[name], 30, 20) >= 0.9
    assert share_flagged(ENDOGENOUS[name], 200, 5) == 1


def test_moderate_feedback_is_found_in_a_longer_sample():
    assert share_flagged(ENDOGENOUS["predictor, -0.5"], 200, 20) >= 0.95


@pytest.mark.parametrize("nobs", [12, 30, 120])
def test_exogenous_regressors_are_left_alone(nobs):
    alarms = sum(15 * share_flagged(design, nobs, 15) for design in EXOGENOUS.values())
    assert round(alarms) <= 1  # of 300 samples


@pytest.mark.slow
@pytest.mark.parametrize("nobs", [30, 200])
def test_false_alarms_are_rare(nobs):
    rates = pd.Series({name: share_flagged(d, nobs, 150) for name, d in EXOGENOUS.items()})
    assert rates.max() <= 0.02 and rates.mean() <= 0.002


@pytest.mark.parametrize("name", ["longley", "stackloss", "engel", "statecrime", "fair", "copper"])
def test_textbook_data_are_left_alone(name):
    data = getattr(sm.datasets, name).load_pandas()
    assert mmc.OLS(data.endog, sm.add_constant(data.exog)).endogenous_regressor is None


@pytest.mark.parametrize("case", MODELS, ids=repr)
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mean of 4 lags", "made of lags.*order="),
        ("lag 13", "a lag of the explained variable.*order="),
        ("predictor, -0.95", r"predict its next change.* -0\.9.*VAR\.from_formula"),
    ],
)
def test_every_model_warns_and_claims_less(case, name, words):
    data = frame(name)
    if case.model.__name__ == "Poisson":
        data = data.assign(y=np.round(10 * data.y + 100), x=np.round(10 * data.x + 100))
        words = "not strictly exogenous"
    if issubclass(case.model, mmc.Logit):  # no other model is advised for a binary outcome
        words = words.partition(".*")[0]
    with pytest.warns(mmc.MMCWarning, match=words):
        res = case.fit(data)
    test = res.mmc_test(case.hypothesis(), nsim=19, max_evals=3, rng=0)
    assert test.validity == "asymptotic"
    assert "is not strictly exogenous" in " ".join(test.assumptions)


def test_the_model_that_the_warning_names_is_exact():
    data = frame("predictor, -0.95").assign(x=lambda d: d.x.shift(-1))
    res = mmc.VAR.from_formula("y + x ~ 1", data).fit()
    assert res.mmc_test("y_x.L1 = 0", nsim=19, max_evals=3, rng=0).validity.startswith("exact")


def test_a_series_own_modelled_lags_are_no_fault():
    y, x = EXOGENOUS["autoregression"](np.random.default_rng(0), 200)
    assert mmc.ARTrend(y, x, order=3).endogenous_regressor is None


def test_gaps_and_units_do_not_hide_a_lag():
    data = frame("lag 13")
    data.loc[[20, 41], "x"] = np.nan
    with pytest.warns(mmc.MMCWarning, match="a lag of"):
        mmc.OLS.from_formula("I(1e-9 * y) ~ I(x + 1e4)", data)


@pytest.mark.parametrize("term", ["y.rolling(3).max()", "y.ewm(span=4).std()", "y.pct_change()"])
def test_formulas_that_read_other_rows_of_the_outcome(term):
    with pytest.warns(mmc.MMCWarning, match="not strictly exogenous"):
        mmc.OLS.from_formula(f"y ~ {term}", frame("lag 13", 14))


def test_a_short_system_is_tested_equation_by_equation():
    """Grunfeld's capital stock is accumulated investment."""
    wide = datasets.firms().pivot(index="year", columns="firm")
    regressors = pd.concat([wide.value.add_suffix("_value"), wide.capital], axis=1)
    assert find_lag(wide.invest, regressors, owner=np.tile(range(5), 2)).column == "Chrysler"


def test_memory_does_not_grow_with_the_design():
    values = pd.DataFrame(np.random.default_rng(0).standard_normal((100_000, 31)))
    y, x = values[[0]], values.drop(columns=0)
    tracemalloc.start()
    assert find_lag(y, x) is None
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16e6  # the design takes 24 MB


def test_a_treatment_with_a_large_effect_is_no_lag():
    rng = np.random.default_rng(0)
    unit, period = np.divmod(np.arange(336), 7)
    treated = 1.0 * ((unit < 4) & (period > 2))
    y = 9 * treated + rng.standard_normal(336) / 5 - (unit >= 1)
    model = mmc.OLS.from_formula("y ~ d", {"y": y - 0.1 * unit * treated, "d": treated})
    assert model.endogenous_regressor is None


def test_dummies_and_broken_trends_are_no_lags():
    macro = datasets.macro()
    since = pd.DataFrame({"since": np.maximum(np.arange(len(macro)) - 59, 0)})
    assert find_lag(np.log(macro[["realgdp"]]), since) is None
    for seed in range(15):
        rng = np.random.default_rng(seed)
        blocks = np.repeat(np.arange(15), rng.integers(3, 25, 15))
        for levels in (blocks, rng.integers(0, 100, 300)):
            y = 3 * rng.normal(size=100)[levels] + rng.normal(size=len(levels))
            assert find_lag(pd.DataFrame(y), pd.get_dummies(levels, dtype=float)) is None


def test_a_dummy_of_the_last_outcome_is_still_found():
    y = pd.DataFrame(np.random.default_rng(0).normal(size=60))
    assert find_lag(y, 1.0 * (y.shift() > 0)) is not None


def test_a_group_mean_of_whole_scores_is_found():
    scores = pd.Series(np.random.default_rng(0).integers(0, 100, 60), name="y")
    means = scores.groupby(scores.index // 4).transform("mean")
    with pytest.warns(mmc.MMCWarning, match="a group's mean"):
        mmc.OLS.from_formula("y ~ m", {"y": scores, "m": means})


def growth_panel(years=8):
    rng = np.random.default_rng(0)
    level = pd.Series(np.exp(0.1 * rng.standard_normal((40, years)).cumsum(axis=1)).ravel())
    data = pd.DataFrame({"c": level.index // years, "year": 2000 + level.index % years, "y": level})
    lag = level.groupby(data.c).shift()
    noise = rng.standard_normal(len(data))
    return data.assign(lag=lag, growth=100 * np.log(level / lag), x=noise).dropna()


@pytest.mark.parametrize("years", [3, 8])
@pytest.mark.parametrize(
    "formula", ["growth ~ np.log(lag) | c", "growth ~ x + lag | c", "np.log(y) ~ x + lag"]
)
@pytest.mark.parametrize("known", ["time", "a column", "clusters"])
def test_a_panels_lagged_level_is_found_in_any_order(formula, known, years):
    data = growth_panel(years)
    shuffled = data.sample(frac=1, random_state=0)
    data, options = {
        "time": (shuffled, {"time": "year"}),
        "a column": (shuffled, {}),
        "clusters": (data.drop(columns="year"), {"groups": "c"}),
    }[known]
    with pytest.warns(mmc.MMCWarning, match="lag.* not strictly exogenous"):
        res = mmc.OLS.from_formula(formula, data, **options).fit()
    assert "lag" in res.model.endogenous_regressor


def test_an_iv_may_instrument_a_panels_lagged_level():
    data = growth_panel()
    model = mmc.IV.from_formula("growth ~ [lag ~ x]", data, groups="c")
    assert model.endogenous_regressor is None
    with pytest.warns(mmc.MMCWarning, match="'lag'.* not strictly exogenous"):
        mmc.IV.from_formula("growth ~ [x ~ lag]", data, groups="c")


def test_a_close_fit_in_a_panel_is_no_lag():
    data = growth_panel()
    data = data.assign(size=1e3 * data.c + data.x, before=data.groupby("c").x.shift()).dropna()
    noise = 1e-4 * np.random.default_rng(1).standard_normal(len(data))
    for formula, y in (("y ~ size", data["size"]), ("y ~ x + before", data.x)):
        model = mmc.OLS.from_formula(formula, data.assign(y=y + noise), groups="c")
        assert model.endogenous_regressor is None


def test_a_long_panel_may_lose_its_first_unit():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((2100, 2)), columns=["y", "x"])
    data = data.assign(firm=data.index // 700, year=1300 + data.index % 700)
    data.loc[data.firm == 0, "x"] = np.nan
    assert mmc.OLS.from_formula("y ~ x", data, time="year").endogenous_regressor is None
