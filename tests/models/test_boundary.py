import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, stats

import mmcmodels as mmc
from tests.models.helpers import experiment_of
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
@pytest.mark.slow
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
    test = res.mc_test(too_low, alternative="greater", nsim=9999, rng=0)
    assert test.pvalue == pytest.approx(0.025, abs=0.004)  # 2.5 binomial standard errors


@pytest.mark.parametrize(("rate", "tail"), [(0.03, 0.1), ("implied", 0.05)])
@pytest.mark.parametrize("end", ["lower", "upper"])
def test_exact_band_just_covers_when_the_pivots_are_at_their_quantiles(rate, tail, end):
    level = 1 - tail if end == "lower" else tail
    shocks = stats.zscore(np.arange(12.0)) + stats.t.ppf(level, 11) / np.sqrt(11)
    shocks *= np.sqrt(stats.chi2.ppf(level, 11) / 12)
    res = gbm(None, -0.04, 0.2, 1 / 52, shocks=shocks).american_option(rate, 0.07)
    band = res.boundary_band(0.25, 0.2, method="exact")
    assert band[end].item() == pytest.approx(true_boundary(0.2), rel=1e-8)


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
        1.3, abs=5e-4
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
    assert len(set(labels)) == 4 and {"model's boundary", "95% band (delta)"} < set(labels)
    with pytest.raises(mmc.MMCError, match="exercises="):
        res.mc_test()
    with pytest.raises(mmc.MMCError, match="in years"):
        res.mc_test(exercises=spline(RECORDS))


def records_at(sigma):
    tau = np.repeat([0.02, 0.06, 0.15, 0.3], 6)
    noise = 0.002 * np.random.default_rng(1).standard_normal(24)
    return mmc.ExerciseBoundary(true_boundary(sigma, tau) + noise, tau)


@pytest.mark.parametrize("nuisance", ["whole", "two-stage"])
def test_exercises_on_the_boundary_of_another_volatility_are_rejected(nuisance):
    """The gaps alone would accept: some σ in the range searched puts them on the boundary."""
    res = boundary(np.random.default_rng(0), 0.2, nobs=250)
    right, wrong = (
        res.mmc_test(exercises=records_at(sigma), nuisance=nuisance, rng=0).pvalue
        for sigma in (0.2, 0.25)
    )
    assert right > 0.5 and wrong <= 0.01


@pytest.mark.parametrize("rate", [0.03, "implied"])
def test_exercises_statistic_is_the_likelihood_ratio_plus_the_score_of_the_gaps(rate):
    shocks = np.random.default_rng(0).standard_normal(60)
    res = gbm(None, -0.04, 0.2, 1 / 52, shocks=shocks).american_option(rate, 0.07)
    records = records_at(0.2)
    null = stats.norm.logpdf(shocks, 0 if rate == "implied" else shocks.mean()).sum()
    ratio = 2 * (stats.norm.logpdf(shocks, shocks.mean(), shocks.std()).sum() - null)
    gaps = records.endog - true_boundary(0.2, records.tau)
    scores = gaps[:, None] * np.vander(np.sqrt(records.tau), 2)
    score = scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))

    experiment = experiment_of(res, "exercises", exercises=records)
    truth = {"mu": -0.04, "sigma": 0.2} if rate == "implied" else {"sigma": 0.2}
    noise = experiment.prepare(([shocks.mean()], [shocks.var()], np.zeros((1, 24), bool)))
    observed = experiment.observed(truth), experiment.observed_fit(truth)
    simulated = np.ravel(experiment.simulated_with_fit(truth, noise))
    np.testing.assert_allclose([observed, simulated], [[ratio + score, ratio]] * 2, rtol=1e-6)


def test_fit_statistic_at_an_implied_rate_is_pivotal():
    shocks = np.random.default_rng(0).standard_normal((1, 60))
    res = gbm(None, -0.04, 0.2, 1 / 52, shocks=shocks[0]).american_option("implied", 0.07)
    experiment = experiment_of(res, f"boundary(0.25) = {true_boundary(0.2)}")
    truth = {"mu": -0.04, "sigma": 0.2}
    [fit] = experiment.simulated_with_fit(truth, experiment.prepare(shocks))[1]
    assert experiment.observed_fit(truth) == pytest.approx(fit)


@pytest.mark.parametrize("hypothesis", ["boundary(0.25) = 1.15", "exercises"])
def test_consistent_set_has_the_radius_asked_for(fit, hypothesis):
    res = fit.american_option("implied" if "=" in hypothesis else 0.03, 0.07)
    options = {} if "=" in hypothesis else {"exercises": records_at(0.2)}
    experiment = experiment_of(res, hypothesis, **options)
    narrow, wide = (np.ptp(experiment.near_estimate(r).bounds["sigma"]) for r in (1, 2))
    assert wide / narrow == pytest.approx(2, rel=0.1)


@pytest.mark.slow
def test_boundary_set_does_not_depend_on_the_fit(fit):
    first, second = (
        res.american_option(0.03, 0.07).conf_set("boundary(0.3)", rng=0).intervals
        for res in (fit, fit.model.fit(n_paths=1, rng=0))
    )
    assert first == second
