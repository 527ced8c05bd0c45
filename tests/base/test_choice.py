"""``res.test`` and ``"auto"``: what is chosen, how it is repeated, and that it is no pretest."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import mmcmodels as mmc
from examples.poisson import Poisson
from mmcmodels.base.arguments import KEYWORDS
from mmcmodels.core import limits
from tests import datasets
from tests.core.saved import round_trip
from tests.zoo import ROWS, TESTABLE, clean

QUICK = {"nsim": 39, "rng": 0, "max_evals": 12}


def repeated(res, test, **names):
    return eval(test.call, {"res": res, "mmc": mmc, "scipy": scipy, **names})


def clustered(y):
    data = clean().assign(y=y, firm=np.arange(ROWS) // 3)
    data["state"] = data.firm % 2
    return mmc.OLS.from_formula("y ~ x + state", data, groups="firm").fit()


@pytest.mark.parametrize("case", TESTABLE, ids=repr)
def test_every_model_has_a_test_that_its_call_repeats(case):
    res = case.fit(clean())
    test = res.test(case.hypothesis(), **QUICK)
    again = repeated(res, test)
    assert type(again) is type(test) and again.call is None
    assert (again.pvalue, again.statistic) == (test.pvalue, test.statistic)
    assert test.validity != "asymptotic" or case.model is mmc.CMR
    assert "To repeat:" in str(test) and "To repeat:" not in str(again)
    assert round_trip(test).call == test.call


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(-30, 30), st.floats(0, 1.1))
@pytest.mark.parametrize("case", TESTABLE, ids=repr)
def test_the_choice_never_reads_the_outcome(case, seed, effect, root):
    data = clean()
    noise = np.random.default_rng(seed).standard_t(3, ROWS) + effect * data.x / 40
    y = pd.Series(np.convolve(noise, root ** np.arange(ROWS))[:ROWS])
    y = (10 + 100 * (y - y.min()) / np.ptp(y) + data.y).round()

    def choice(frame):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mmc.MMCWarning)
            return case.fit(frame)._choose(case.hypothesis(), "", KEYWORDS["mmc"], {})

    assert choice(data.assign(y=y)) == choice(data)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1e3, 1e3), min_size=ROWS, max_size=ROWS))
def test_with_clusters_the_choice_reads_the_regressors_alone(shifts):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mmc.MMCWarning)
        res = clustered(clean().y + shifts)
    chosen = [res._choose(f"{x} = 0", "", KEYWORDS["mmc"], {}).added for x in ("x", "state")]
    assert chosen == [{"statistic": "within", "joint": False}, {}]


def spread(endog):
    return np.ptp(endog) / endog.std()


@pytest.mark.parametrize(
    ("hypothesis", "options", "written"),
    [
        ({"x": 0.5}, {"alternative": "less"}, "'x = 0.5', alternative='less'"),
        (([0, 1], 1 / 3), {}, "([0, 1], 0.3333333333333333)"),
        (np.array([[0, 1 / 3]]), {}, "[[0.0, 0.3333333333333333]]"),
        ("x = 0", {"errors": scipy.stats.t(df=5)}, "errors=scipy.stats.t(df=5)"),
        ("x = 0", {"errors": mmc.StudentT(df=(3, 9))}, "errors=mmc.StudentT(df=(3.0, 9.0))"),
        ("x = 0", {"errors": "symmetric", "nsim": np.int64(99)}, "errors='symmetric', nsim=99"),
        ("normality", {"statistic": spread, "nsim": 39, "max_evals": 5}, "statistic=spread"),
    ],
)
def test_the_call_spells_out_its_arguments(hypothesis, options, written):
    res = mmc.OLS.from_formula("y ~ x", clean()).fit()
    test = res.test(hypothesis, **{"nsim": 199, **options})
    assert written in test.call and f"rng={test.seed}" in test.call
    assert repeated(res, test, spread=spread).pvalue == test.pvalue


def test_a_unit_root_has_two_stages_at_every_order_with_a_search():
    y = np.random.default_rng(0).standard_normal(50).cumsum()
    fits = {order: mmc.ARTrend(y, order=order).fit() for order in (1, 2, 3)}
    tests = {order: res.test("unit_root", nsim=99, rng=0) for order, res in fits.items()}
    assert tests[2].space_kind == tests[3].space_kind == "two-stage"
    assert not tests[1].nuisance and "stage" not in str(tests[1].summary())
    whole = fits[2].test("unit_root", nuisance="whole", nsim=99, rng=0)
    assert whole.space_kind == "whole" and "first stage" not in str(whole.summary())


def test_what_the_user_gives_is_kept():
    res = mmc.Logit.from_formula("I(y > 60).astype(int) ~ x", clean()).fit()
    assert "statistic='score'" in res.test("x = 0", **QUICK).call
    assert res.test("x = 0", statistic="lr", **QUICK).statistic_name == "likelihood ratio"
    assert res.test("x = 0", nuisance="consistent", **QUICK).space_kind == "consistent"
    with pytest.raises(mmc.MMCError, match="nsims"):
        res.test("x = 0", nsims=99)
    with pytest.raises(mmc.MMCError, match="no nuisance parameter"):
        res.test("x = 0, Intercept = 0", nuisance={"x": (0, 1)})


def test_a_users_model_gets_a_test_that_is_valid_at_its_sample_size():
    res = Poisson.from_formula("y ~ x", clean()).fit()
    assert res.mmc_test("x = 0", **QUICK).validity == "asymptotic"
    test = res.test("x = 0", **QUICK)
    assert test.validity == "exact_if_maximized" and "nuisance='two-stage'" in test.call


def test_a_subclass_with_its_own_experiment_is_asked_for_no_other_statistic():
    class Plain(mmc.Logit):
        def experiment(self, request):
            assert request.statistic is None
            return super().experiment(request)

    res = Plain(1.0 * (clean().y > 60), clean()[["x"]].assign(const=1)).fit()
    assert res.test("x = 0", **QUICK).statistic_name == "likelihood ratio"


def test_a_bootstrap_is_not_maximized():
    test = mmc.CMR.from_formula("y ~ x", clean()).fit().test(**QUICK)
    assert test.call == "res.mc_test(nsim=39, rng=0)" and test.validity == "asymptotic"


def test_too_many_nuisance_parameters_leave_the_induced_or_the_local_test(monkeypatch):
    firms = mmc.SURE.from_formula("invest ~ value", datasets.firms(), groups="firm", time="year")
    res = firms.fit()
    var = mmc.VAR(clean()[["y", "x", "z"]]).fit()
    monkeypatch.setattr(limits, "NUISANCE_PARAMETERS", 5)
    test = res.test(res.equal_across("value"), rng=0)
    assert test.validity == "exact" and test.pvalue == repeated(res, test).pvalue
    assert test.call.startswith("res.induced_test") and "14 nuisance" in test.choice
    assert var.test("y_x.L1 = 0", **QUICK).call.startswith("res.mc_test")


def test_sets_and_tables_make_the_same_choice():
    res = clustered(clean().y)
    within = res.conf_set("x", statistic="within", rng=0)
    found = res.conf_set("x", method="auto", rng=0)
    assert found.intervals == within.intervals and "within clusters" in found.choice
    pvalue = f"{res.test('x = 0', rng=0).pvalue:.4f}"
    summary = " ".join(str(res.summary(inference="auto", params=["x", "state"], rng=0)).split())
    assert pvalue in summary and "Chosen for x: the Monte Carlo (MC) test" in summary
    assert "Chosen for state: the maximized Monte Carlo (MMC) test" in summary
    table = mmc.summary_col(res, inference="auto", params="x", rng=0)
    assert table.loc[("x", "pvalue")].tolist() == [f"[{pvalue}]"] and "Chosen:" in str(table)


def test_a_comparison_shows_the_chosen_test_and_says_what_its_rows_are():
    res = clustered(clean().y)
    table = res.compare_tests("x = 0.5", rng=0)
    assert table.index[-1] == "Chosen"
    assert table.pvalue["Chosen"] == res.test("x = 0.5", rng=0).pvalue
    table = res.compare_tests("state = 0", rng=0)
    text = " ".join(str(table).split())
    assert "Chosen" not in table.index and "res.test runs the row MMC" in text
    assert all(f"{row}:" in text or f"{row}," in text for row in table.index)
