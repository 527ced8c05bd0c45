"""No model calls a test exact on data that plainly contradict its assumptions."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import mmcmodels as mmc
from mmcmodels.data.panels import neighbouring_rows
from tests.base.assumption_designs import DESIGNS, ar, dated, false_alarms
from tests.zoo import EVERY, REGRESSIONS, TESTABLE

QUICK = {"nsim": 19, "rng": 0}
CONTINUOUS = [case for case in REGRESSIONS if case.model.draw is mmc.Model.draw]


def frame(make, nobs=120):
    rng = np.random.default_rng(2)
    x, z, w = rng.standard_normal((3, nobs))
    return dated(y=make(rng, nobs), x=x, z=z, w=w)


def each_test(case, data):
    """The results of the three methods and a set, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = case.fit(data)
        hypothesis = case.hypothesis()
        results = [
            res.mc_test(hypothesis, **QUICK),
            res.mmc_test(hypothesis, max_evals=3, **QUICK),
            res.induced_test(hypothesis, **QUICK),
        ]
    return results, " ".join(str(warning.message) for warning in caught)


def test_the_shared_tests_cover_every_model():
    exported = [getattr(mmc, name) for name in mmc.__all__]
    models = {kind for kind in exported if isinstance(kind, type) and issubclass(kind, mmc.Model)}
    covered = {base for case in EVERY for base in case.model.__mro__}
    # The first two share all their code with Logit, and the others need a subclass or a fit.
    apart = {"Probit", "Poisson", "IndirectModel", "AmericanOptionModel"}
    assert {kind.__name__ for kind in models - covered} <= apart


@pytest.mark.parametrize("case", TESTABLE, ids=repr)
def test_autocorrelation_withdraws_the_label(case):
    def smooth(rng, nobs):
        series = ar(ar(ar(rng.standard_normal(nobs), 0.8), 0.8), 0.8)
        return (2000 + 10 * series).round()

    results, warned = each_test(case, frame(smooth))
    assert "the residuals have an autocorrelation of" in warned
    for result in results:
        assert result.validity == "asymptotic"
        assert any("autocorrelation" in note for note in result.notes)


@pytest.mark.parametrize(("freq", "lag"), [("Q", 4), ("M", 12), ("W", 52), (None, 4), (None, 12)])
def test_seasonal_autocorrelation_withdraws_the_label(freq, lag):
    shocks, x = np.random.default_rng(0).standard_normal((2, 200))
    y = signal.lfilter([1], np.append(1, -0.7 * np.eye(lag)[-1]), shocks)
    model = mmc.OLS.from_formula("y ~ x", dated(freq, y=y, x=x)) if freq else mmc.ARTrend(y, x)
    with pytest.warns(mmc.MMCWarning, match=f"at lag {lag}.*seasonal dummies.*MARegression"):
        assert model.fit().mc_test("Intercept = 0", **QUICK).validity == "asymptotic"


def test_the_advice_on_seasons_restores_the_label():
    shocks, x = np.random.default_rng(0).standard_normal((2, 84))
    data = dated(x=x[4:], quarter=np.arange(80) % 4, noise=shocks[4:], before=shocks[:-4])
    data = data.eval("means = noise + 4 * (quarter == 2)").eval("errors = noise + 0.9 * before")
    with pytest.warns(mmc.MMCWarning, match="at lag 4"):
        mmc.OLS.from_formula("means ~ x", data).fit().test("x = 0", **QUICK)
    short = mmc.OLS.from_formula("means ~ x", data).fit(cov_type="HAC", cov_kwds={"maxlags": 1})
    with pytest.warns(mmc.MMCWarning, match="at lag 4"):
        short.mc_test("x = 0", **QUICK)
    for model in (
        mmc.OLS.from_formula("means ~ x + C(quarter)", data),
        mmc.MARegression.from_formula("errors ~ x", data, order=4),
    ):
        assert model.fit().induced_test("x = 0").validity == "exact"


@pytest.mark.parametrize("case", CONTINUOUS, ids=repr)
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda rng, n: rng.binomial(1, 0.3, n), "'y' takes only 2 values"),
        (lambda rng, n: rng.integers(1, 6, n), "'y' takes only 5 values"),
        (lambda rng, n: np.maximum(rng.standard_normal(n), -0.5), "at its lowest value, -0.5"),
        (lambda rng, n: np.minimum(rng.standard_normal(n), 1), "at its highest value, 1"),
    ],
)
def test_a_discrete_outcome_withdraws_the_label(case, make, words):
    if case.model is mmc.CMR:
        pytest.skip("it assumes no distribution")
    results, warned = each_test(case, frame(make))
    assert "Logit" in warned
    assert all(result.validity == "asymptotic" for result in results)
    assert words.partition("' ")[2] in " ".join(results[0].assumptions)


def test_a_randomized_treatment_needs_no_continuous_outcome():
    data = frame(lambda rng, n: rng.binomial(1, 0.1, n)).assign(d=lambda d: 1 * (d.z > 1))
    alone = mmc.OLS.from_formula("y ~ d", data).fit(cov_type="HC3")
    assert alone.test("d = 0", errors="exchangeable", **QUICK).validity == "exact"
    for res, errors in [
        (alone, "symmetric"),
        (mmc.OLS.from_formula("y ~ d + x", data).fit(), "exchangeable"),
    ]:
        with pytest.warns(mmc.MMCWarning, match=f"can hardly be {errors}"):
            assert res.mmc_test("d = 0", errors=errors, **QUICK).validity == "asymptotic"


def test_diagnostics_and_rows_without_a_time_keep_the_label():
    data = frame(lambda rng, n: rng.standard_normal(n).cumsum())
    assert mmc.OLS.from_formula("y ~ x", data).fit().test("no_autocorrelation").validity == "exact"
    undated = data.reset_index(drop=True)
    assert mmc.OLS.from_formula("y ~ x", undated).fit().test("x = 0").validity == "exact"
    with_years = mmc.OLS.from_formula("y ~ x", undated.assign(year=np.arange(1900, 2020))).fit()
    with pytest.warns(mmc.MMCWarning, match="cov_type='HAC'"):
        assert with_years.conf_set("x", **QUICK).validity == "asymptotic"


class Censored(mmc.OLS):
    def simulate(self, params, noise):
        return np.maximum(super().simulate(params, noise), 0)


class Persistent(mmc.OLS):
    def simulate(self, params, noise):
        return super().simulate(params, ar(noise, 0.8))


@pytest.mark.parametrize(
    ("model", "make", "errors"),
    [
        (Censored, lambda rng, n: np.maximum(rng.standard_normal(n), 0), None),
        (Persistent, lambda rng, n: ar(rng.standard_normal(n), 0.8), None),
        (mmc.OLS, lambda rng, n: rng.choice([-1.0, 1.0], n), stats.bernoulli(0.5)),
    ],
)
def test_what_a_model_itself_gives_is_no_alarm(model, make, errors):
    res = model.from_formula("y ~ 1", frame(make)).fit()
    test = res.mc_test("Intercept = 0", statistic=np.mean, errors=errors, **QUICK)
    assert not any("can hardly be" in words or "autocorr" in words for words in test.assumptions)


def test_a_subclass_cannot_lose_the_checks():
    class Confident(mmc.OLS):
        def caveats(self, request):
            return ()

    with pytest.warns(mmc.MMCWarning, match="not strictly exogenous"):
        res = Confident.from_formula("y ~ y.shift()", frame(lambda rng, n: rng.random(n))).fit()
    assert res.mc_test("Intercept = 0", **QUICK).validity == "asymptotic"


def test_residuals_are_recognised_after_saving_too():
    walks = pd.DataFrame(
        np.random.default_rng(0).normal(size=(80, 2)).cumsum(0), columns=["a", "b"]
    )
    file = io.BytesIO()
    mmc.ARTrend(mmc.OLS.from_formula("a ~ b", walks).fit().resid, trend="c").fit().save(file)
    with pytest.warns(mmc.MMCWarning, match="cointegration"):
        assert mmc.load(io.BytesIO(file.getvalue())).test("unit_root").validity == "asymptotic"
    demeaned = mmc.OLS.from_formula("a ~ 1", walks).fit().resid
    assert mmc.ARTrend(demeaned, trend="c").fit().test("unit_root").validity == "exact"


def test_overdispersed_counts_withdraw_the_label():
    with pytest.warns(mmc.MMCWarning):
        res = mmc.Poisson.from_formula("y ~ x", frame(lambda rng, n: rng.geometric(0.1, n))).fit()
    assert res.mc_test("x = 0, Intercept = 2", **QUICK).validity == "asymptotic"


@pytest.mark.parametrize("rounded", [float, lambda spread: 10 ** round(np.log10(spread) + 0.2)])
@pytest.mark.parametrize("hook", ["nuisance_bounds", "param_limits"])
def test_a_range_that_follows_the_data_withdraws_the_label(hook, rounded):
    class Mean(mmc.Model):
        param_names = ("mu", "sigma")

        def _range(self, name):
            spread = rounded(self.endog.std()) if name == hook else 1.0
            return (0.5 * spread, 2 * spread)

        @property
        def nuisance_bounds(self):
            return {"sigma": self._range("nuisance_bounds")}

        def param_limits(self, name):
            return self._range("param_limits") if name == "sigma" else (-np.inf, np.inf)

        def estimate(self, endog):
            return mmc.Estimate([endog.mean(), endog.std()], np.eye(2) / 9)

        def simulate(self, params, noise):
            return params["mu"] + params["sigma"] * noise

    res = Mean(np.random.default_rng(0).standard_normal(9)).fit()
    test = res.mmc_test("mu = 0", statistic=np.mean, max_evals=3, **QUICK)
    assert test.validity == "asymptotic" and hook in test.notes[0]
    own = res.mmc_test("mu = 0", statistic=np.mean, nuisance={"sigma": (0.9, 1.1)}, **QUICK)
    assert own.validity == "exact_if_maximized"


def test_feedback_is_found_behind_overlapping_returns():
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal(123)
    predictor = ar(-0.95 * shocks + 0.31 * rng.standard_normal(123), 0.99)
    data = dated(y=shocks[1:-2] + shocks[2:-1] + shocks[3:], x=predictor[:-3])
    with pytest.warns(mmc.MMCWarning, match="moved by past errors"):
        mmc.MARegression.from_formula("y ~ x", data, order=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.full if "MA(11)" in n else ()) for n in DESIGNS]
)
def test_false_alarms_are_rare(name):
    assert false_alarms(DESIGNS[name], 60, 100) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["OLS, Cauchy errors", "MA(11) by OLS"])
def test_an_outlier_or_a_crude_estimate_is_not_taken_for_autocorrelation(name):
    assert false_alarms(DESIGNS[name], 200, 20) == 0


@given(st.lists(st.integers(-1, 6), min_size=1, max_size=30))
def test_a_row_follows_that_of_its_unit_in_the_period_before(periods):
    rows = {(period, periods[:row].count(period)): row for row, period in enumerate(periods)}
    pairs = {(row, rows.get((t - 1, place))) for (t, place), row in rows.items() if t > 0}
    units = np.array([place for _, place in rows])
    found = set(zip(*neighbouring_rows(np.array(periods), units), strict=True))
    assert found == {pair for pair in pairs if pair[1] is not None}


def test_a_panel_is_checked_within_its_units():
    rng = np.random.default_rng(0)
    y, x = rng.standard_normal((2, 10, 30)).cumsum(axis=2).reshape(2, -1)
    data = pd.DataFrame(
        {"y": y, "x": x, "firm": np.arange(300) // 30, "year": 1990 + np.arange(300) % 30}
    )
    for time in ({}, {"time": "year"}):
        res = mmc.OLS.from_formula("y ~ x + C(firm)", data, **time).fit()
        with pytest.warns(mmc.MMCWarning, match="groups="):
            assert res.test("x = 0", **QUICK).validity == "asymptotic"


def test_diagnostics_of_iv_go_through_the_checks():
    walks = np.random.default_rng(0).standard_normal((3, 100)).cumsum(axis=1)
    res = mmc.IV.from_formula("a ~ [b ~ c]", dated(**dict(zip("abc", walks, strict=True)))).fit()
    assert "wu-hausman is asymptotic" in str(res.diagnostics(**QUICK))


def test_named_hypotheses_that_are_no_diagnostics_go_through_the_checks():
    series = [ar(noise, 0.9) for noise in np.random.default_rng(0).standard_normal((4, 100))]
    data = dated(**dict(zip("yabc", series, strict=True))).eval("w = a + b + c")
    for model, hypothesis in [
        (mmc.IV.from_formula("y ~ [w ~ a + b]", data), "overidentification"),
        (mmc.SURE.from_formula({"y": "y ~ a", "b": "b ~ c"}, data), "independence"),
    ]:
        with pytest.warns(mmc.MMCWarning, match="autocorrelation"):
            assert model.fit().test(hypothesis, **QUICK).validity == "asymptotic"


def short_panel(rng, periods):
    nr, year = np.divmod(np.arange(150), periods)
    data = pd.DataFrame({"year": 1990 + year, "nr": nr})
    return data.assign(**{name: rng.standard_normal(150) for name in "xyv"})


@pytest.mark.parametrize("time", [{}, {"time": "year"}])
def test_a_panel_is_checked_in_any_order_and_with_rows_missing(time):
    data = short_panel(np.random.default_rng(0), 10)
    data = data.assign(y=data.y.groupby(data.nr).cumsum()).sample(frac=0.9, random_state=0)
    file = io.BytesIO()
    mmc.OLS.from_formula("y ~ x", data, **time).fit().save(file)
    file.seek(0)
    with pytest.warns(mmc.MMCWarning, match="groups="):
        assert mmc.load(file).test("x = 0", **QUICK).validity == "asymptotic"


@pytest.mark.parametrize("flaw", ["stacked files", "a rank", "a duplicate"])
def test_a_panel_is_checked_beside_what_only_looks_like_its_units(flaw):
    data = short_panel(np.random.default_rng(0), 10)
    data = data.assign(y=data.y.groupby(data.nr).cumsum()).sample(frac=1, random_state=0)
    if flaw == "stacked files":
        data = pd.concat(rows.reset_index(drop=True) for _, rows in data.groupby("year"))
    elif flaw == "a rank":
        data.insert(0, "place", data.v.groupby(data.year).rank())
    else:
        data = pd.concat([data, data[:1]], ignore_index=True)
    with pytest.warns(mmc.MMCWarning, match="groups="):
        test = mmc.OLS.from_formula("y ~ x", data).fit().test("x = 0", **QUICK)
    assert test.validity == "asymptotic"


def test_a_whole_number_that_seldom_repeats_is_no_unit():
    rng = np.random.default_rng(0)
    y, x = rng.standard_normal((2, 300, 10))
    size = rng.normal(1500, 120, 3000).round()
    data = pd.DataFrame({"year": 1700 + np.arange(3000) // 10, "x": x.ravel(), "size": size})
    sales = mmc.OLS.from_formula("y ~ x", data.assign(y=y.ravel() + size / 60)).fit()
    assert sales.mc_test("x = 0", **QUICK).validity == "exact"
    walks = mmc.OLS.from_formula("y ~ x", data.assign(y=y.cumsum(axis=0).ravel())).fit()
    with pytest.warns(mmc.MMCWarning, match="groups="):
        assert walks.mc_test("x = 0", **QUICK).validity == "asymptotic"


def test_short_panels_raise_no_alarm():
    rng = np.random.default_rng(0)
    data = short_panel(rng, 3)
    data["w"] = 2 * rng.standard_normal(50)[data.nr] + data.v + data.y
    res = mmc.IV.from_formula("y ~ [w ~ C(nr)]", data).fit()
    assert res.mc_test("w = 0", **QUICK).validity == "exact"
    ranked = data.assign(nr=data.y.groupby(data.year).rank())
    assert mmc.OLS.from_formula("y ~ x", ranked).fit().test("x = 0", **QUICK).validity == "exact"


def test_a_check_survives_a_fit_that_does_not_exist():
    noise = np.random.default_rng(0).standard_normal(300)
    series = signal.lfilter([1], [1, 0.2, -0.6], noise)
    res = mmc.OrnsteinUhlenbeck(series, dt=1 / 12).fit(method="euler")
    with pytest.warns(mmc.MMCWarning, match="autocorrelation"):
        assert res.mc_test("sigma = 1", **QUICK).validity == "asymptotic"


@pytest.mark.parametrize("model", [mmc.VAR, mmc.VECM])
def test_a_system_cannot_take_a_regressor_from_its_own_series(model):
    data = frame(lambda rng, n: rng.standard_normal(n))
    with pytest.warns(mmc.MMCWarning, match="made from an explained variable"):
        assert model.from_formula("y + x ~ I(x > 0)", data).endogenous_regressor == "I(x > 0)"
    assert model.from_formula("y + x ~ I(z > 0)", data).endogenous_regressor is None


def test_copies_of_rows_withdraw_the_label_unless_they_are_clusters():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((30, 2)), columns=["y", "x"])
    data["y"] = data.y.round(1)  # which ties some outcomes
    copies = data.reset_index(names="unit").merge(pd.Series(range(3), name="k"), how="cross")
    with pytest.warns(mmc.MMCWarning, match="60 of the 90 rows are copies"):
        test = mmc.OLS.from_formula("y ~ x", copies).fit().test("x = 0", **QUICK)
    assert test.validity == "asymptotic"
    clustered = mmc.OLS.from_formula("y ~ x", copies, groups="unit").fit()
    assert clustered.test("x = 0", **QUICK).validity != "asymptotic"


@pytest.mark.parametrize(("rows", "values"), [(2000, 10), (1000, 100), (300, 40), (9000, 900)])
def test_ties_from_rounding_are_no_copies(rows, values):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.integers(0, values, rows), "u": rng.standard_normal(rows)})
    res = mmc.OLS.from_formula("y ~ x", data.assign(y=(data.x + 3 * data.u).round())).fit()
    assert res.test("x = 1", **QUICK).validity == "exact"


def test_ties_within_firms_are_no_copies():
    rng = np.random.default_rng(0)
    firm = np.arange(600) // 10
    x = rng.integers(5, 200, 60)[firm] + rng.integers(0, 2, 600)
    y = (rng.uniform(20, 400, 60)[firm] + 0.5 * x + 2 * rng.standard_normal(600)).round()
    res = mmc.OLS.from_formula("y ~ x | firm", {"y": y, "x": x, "firm": firm}).fit()
    assert res.test("x = 0.5", **QUICK).validity == "exact"


def test_a_difference_of_rounded_numbers_makes_no_copies():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 30, 300)
    before = rng.normal(70, 10, 300).round(1)
    after = (before + 0.1 * x + 0.1 * rng.standard_normal(300)).round(1)
    res = mmc.OLS.from_formula("y ~ x", {"y": after - before, "x": x}).fit()
    assert res.test("x = 0.1", **QUICK).validity == "exact"


def test_copies_are_found_in_a_tight_fit():
    x, u = np.tile(np.random.default_rng(0).standard_normal((2, 50)), 2)
    res = mmc.OLS.from_formula("y ~ x", {"y": x + 0.02 * u, "x": x}).fit()
    with pytest.warns(mmc.MMCWarning, match="50 of the 100 rows are copies"):
        res.test("x = 1", **QUICK)
