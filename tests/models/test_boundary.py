import numpy as np
import pandas as pd
import pytest
from scipy import interpolate

import mmcmodels as mmc
from tests.validation.scenarios import boundary, exercises, gbm, true_boundary

I = np.arange(1, 41)  # noqa: E741
RECORDS = pd.DataFrame(
    {
        "tau": I**1.5,
        "moneyness": 1 + I**0.75 / 50 + 0.02 * np.sin(I**2) + 0.03 * np.sin(I / 4),
        "n": 1 + I % 7,
    }
)
AT = np.array([0, 10, 100, 200, 300])
# R 4.2.2: smooth.spline(tau, moneyness, n, all.knots = TRUE, cv = FALSE or TRUE,
# control.spar = list(tol = 1e-9, eps = 1e-12)); its lambda, df, cv.crit and predictions at AT.
FROM_R = {
    "gcv": (
        0.000209338,
        8.270883,
        0.000233775,
        [1.0521876, 1.0803525, 1.1745230, 1.3090559, 1.2664872],
    ),
    "cv": (
        0.000305217,
        7.630616,
        0.000245778,
        [1.0546585, 1.0805033, 1.1744715, 1.3088311, 1.2675001],
    ),
}


def spline(records, method="gcv"):
    return mmc.ExerciseBoundary.from_formula("moneyness ~ tau", records, weights="n").fit(method)


@pytest.mark.parametrize("unit", [1, 1 / 365, 1440])
@pytest.mark.parametrize("method", FROM_R)
def test_spline_matches_r_in_any_unit(method, unit):
    res, (lam, df, score, values) = (
        spline(RECORDS.assign(tau=unit * RECORDS.tau), method),
        FROM_R[method],
    )
    np.testing.assert_allclose(res.predict(unit * AT), values, atol=2e-5)
    np.testing.assert_allclose([res.lam, res.df, getattr(res, method)], [lam, df, score], rtol=3e-3)


def test_spline_matches_scipy_at_a_given_penalty():
    res = mmc.ExerciseBoundary(RECORDS.moneyness, RECORDS.tau, RECORDS.n).fit(lam=1e-3)
    x = (RECORDS.tau - 1) / np.ptp(RECORDS.tau)
    expected = interpolate.make_smoothing_spline(
        x, RECORDS.moneyness, RECORDS.n / RECORDS.n.mean(), 1e-3
    )(x)
    np.testing.assert_allclose(res.predict(RECORDS), expected)


def test_ties_are_pooled_by_weight():
    up = RECORDS.assign(moneyness=RECORDS.moneyness + 0.03, n=RECORDS.n / 4)
    down = RECORDS.assign(moneyness=RECORDS.moneyness - 0.01, n=RECORDS.n * 3 / 4)
    split = pd.concat([up, RECORDS.assign(moneyness=9.0, n=0), down])
    np.testing.assert_allclose(spline(split).predict(AT), spline(RECORDS).predict(AT), rtol=1e-7)
    with pytest.raises(mmc.MMCError, match="weights must not be negative"):
        spline(RECORDS.assign(n=-1))
    with pytest.raises(mmc.MMCError, match="4 distinct"):
        spline(RECORDS.assign(tau=I % 3))


@pytest.fixture(scope="module")
def fit():
    return gbm(np.random.default_rng(0), -0.04, 0.2, 1 / 252, 1000)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_bands_agree_in_a_large_sample(fit, kind):
    res = fit.american_option(rate=0.03, dividend=0.07, kind=kind, strike=100)
    option = mmc.AmericanOption(100, 0.5, 0.03, 0.07, fit.params["sigma"], kind)
    assert (res.params["boundary(0.5)"], res.price(95, 0.5)) == pytest.approx(
        (option.boundary(), option.price(95))
    )
    for band in (
        lambda **k: res.boundary_band([0.1, 0.5], **k),
        lambda **k: res.price_band([95, 100], 0.5, **k),
    ):
        delta, *others = (band(method=m, rng=0) for m in ("delta", "simulation", "exact"))
        for other in others:
            assert ((other - delta).abs().max(axis=1) < 0.1 * (delta.upper - delta.lower)).all()
    exact = res.boundary_band(0.3, method="exact").to_numpy()[0, 1:]
    np.testing.assert_allclose(
        res.conf_set("boundary(0.3)", method="induced").intervals, [exact], rtol=1e-5
    )
    too_low = f"boundary(0.3) = {exact[0]}"
    assert res.mc_test(too_low, alternative="greater", rng=0).pvalue == pytest.approx(
        0.025, abs=0.015
    )


@pytest.mark.parametrize("rate", [0.03, "implied"])
def test_exact_band_covers(rate):
    rng = np.random.default_rng(0)
    bands = pd.concat(
        boundary(rng, 0.2, rate, 12).boundary_band(0.25, 0.2, method="exact") for _ in range(150)
    )
    coverage = ((bands.lower <= true_boundary(0.2)) & (true_boundary(0.2) <= bands.upper)).mean()
    assert 0.72 < coverage < (0.88 if rate != "implied" else 1.01)


def test_implied_rate_and_a_series_of_dividends(fit):
    series = pd.Series([0.05, 0.09, np.nan] * 10)
    res, known = (
        fit.american_option("implied", series),
        fit.american_option(fit.params["mu"] + 0.07, 0.07),
    )
    np.testing.assert_allclose(res.params, known.params)
    assert (
        (fit.american_option(0.03, series).bse > fit.american_option(0.03, 0.07).bse).iloc[2:].all()
    )
    test = res.mmc_test("boundary(0.25) = 1.3", rng=0)
    mu, sigma = test.nuisance.values()
    assert mmc.AmericanOption(1, 0.25, mu + 0.07, 0.07, sigma).boundary() == pytest.approx(
        1.3, abs=2e-3
    )


def test_no_early_exercise_is_reported(fit):
    res = fit.american_option(rate=0.03, dividend=0)
    assert res.boundary(0.5) == np.inf and "never exercised early" in str(res.summary())
    with pytest.raises(mmc.MMCError, match="never exercised early"):
        res.mc_test("boundary(0.5) = 1.2")
    with pytest.raises(mmc.MMCError, match="Give rate"):
        fit.american_option(dividend=0.02)


def test_exercises_need_records_in_years():
    res, options = exercises(np.random.default_rng(0), 0, 0.01)
    labels = [text.get_text() for text in res.plot(**options).axes[0].get_legend().texts]
    assert len(labels) == 4
    with pytest.raises(mmc.MMCError, match="exercises="):
        res.mc_test()
    with pytest.raises(mmc.MMCError, match="in years"):
        res.mc_test(exercises=spline(RECORDS))
