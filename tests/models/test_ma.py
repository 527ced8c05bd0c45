import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, stats
from statsmodels.tsa.arima.model import ARIMA

import mmcmodels as mmc
from mmcmodels.models.ma.likelihood import MALikelihood
from mmcmodels.models.ma.maximum import deviance_and_slope
from mmcmodels.models.ma.roots import mirror_images
from tests import datasets
from tests.models.helpers import experiment_of
from tests.validation.scenarios import Scenario, ma_mean
from tests.zoo import AUTOCORRELATED


@pytest.fixture(scope="module")
def gdp():
    return mmc.MARegression.from_formula("growth ~ year", datasets.macro(), order=2).fit()


def sample(seed, psi=(0.6,), nobs=40):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(nobs), rng.standard_normal((nobs, 2))])
    return x @ [1, 0.3, 0] + np.convolve(
        rng.standard_normal(nobs + len(psi)), [1, *psi], "valid"
    ), x


def covariance(psi, nobs):
    c = np.append(1, psi)
    return linalg.toeplitz(np.pad(np.correlate(c, c, "full")[len(psi) :], (0, nobs - len(c))))


def test_gdp_example(gdp):
    # statsmodels' OLS, with and without HAC, on all rows and on every third.
    table = gdp.compare_tests("year = 0", rng=0)
    assert table.pvalue[["OLS", "HAC", "Induced"]].round(4).tolist() == [0.0105, 0.0457, 0.1842]
    assert table.statistic["HAC"] == pytest.approx(-1.99796, abs=1e-5)
    assert gdp.induced_test("year = 0").subtests.pvalue.round(5).tolist() == [
        0.08665,
        0.35611,
        0.06140,
    ]
    # A separate prototype gave 0.097 from 99,999 draws. The margin is three standard errors.
    test = gdp.mmc_test("year = 0", nsim=19_999, rng=0)
    assert test.certified and test.pvalue == pytest.approx(0.097, abs=0.007)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("psi", [(0.6,), (-0.5,), (0.5, 0.3), (0.4, -0.2, 0.3)])
def test_ml_matches_arima(psi):
    y, x = sample(1, psi, 150)
    ours, peer = mmc.MARegression(y, x, len(psi)).fit(), ARIMA(y, x[:, 1:], order=(0, 0, len(psi)))
    theirs = peer.fit(cov_type="approx")
    np.testing.assert_allclose(ours.params, theirs.params, atol=5e-4)
    np.testing.assert_allclose(ours.bse, theirs.bse, rtol=0.05)
    assert ours.llf == pytest.approx(peer.loglike(ours.params.to_numpy()), abs=1e-6)
    assert ours.llf >= theirs.llf - 1e-7


def test_moment_and_ols_fits():
    y, x = sample(2)
    model, ols = mmc.MARegression(y, x), sm.OLS(y, x).fit()
    by_moments = model.fit("mm")
    psi = by_moments.params["ma.L1"]
    assert psi / (1 + psi**2) == pytest.approx(sm.tsa.acf(ols.resid)[1])
    for ours, theirs in (
        (by_moments, sm.GLS(y, x, covariance([psi], 40)).fit()),
        (model.fit("ols"), ols),
    ):
        np.testing.assert_allclose(
            [ours.params[:3], ours.pvalues[:3]], [theirs.params, theirs.pvalues]
        )
    # Bartlett's variance of the first autocorrelation, through the delta method by hand.
    variance = (1 + psi**2 + 4 * psi**4 + psi**6 + psi**8) / (1 - psi**2) ** 2 / 40
    assert by_moments.bse["ma.L1"] == pytest.approx(np.sqrt(variance))


def test_differenced_white_noise_has_a_unit_root():
    res = mmc.MARegression(np.diff(np.random.default_rng(1).standard_normal(61)), np.ones(60)).fit()
    assert res.params["ma.L1"] == pytest.approx(-1)
    assert "unit circle" in str(res.summary())
    assert res.mmc_test("const = 0", rng=0, nuisance="consistent").validity == "asymptotic"


@pytest.mark.parametrize("order", [1, 2])
def test_batched_likelihood_finds_the_maximum_of_the_dense_one(order):
    ys, x = np.array([sample(s, (-0.7, 0.2)[:order], 25)[0] for s in range(10)]), np.ones((25, 1))
    found, deviances = MALikelihood(ys, x / 5, order).maximize()
    for y, psi, deviance in zip(ys, found, deviances, strict=True):

        def dense(point, y=y):
            return -2 * sm.GLS(y, x, covariance(point, 25)).fit().llf

        assert deviance == pytest.approx(dense(psi), abs=1e-7)
        assert deviance <= optimize.minimize(dense, np.zeros(order)).fun + 1e-5


# Monthly airline passengers in thousands, 1949 to 1960: Series G of Box and Jenkins (1976).
PASSENGERS = """
112 118 132 129 121 135 148 148 136 119 104 118
115 126 141 135 125 149 170 170 158 133 114 140
145 150 178 163 172 178 199 199 184 162 146 166
171 180 193 181 183 218 230 242 209 191 172 194
196 196 236 235 229 243 264 272 237 211 180 201
204 188 235 227 234 264 302 293 259 229 203 229
242 233 267 269 270 315 364 347 312 274 237 278
284 277 317 313 318 374 413 405 355 306 271 306
315 301 356 348 355 422 465 467 404 347 305 336
340 318 362 348 363 435 491 505 404 359 310 337
360 342 406 396 420 472 548 559 463 407 362 405
417 391 419 461 472 535 622 606 508 461 390 432
"""


@pytest.mark.slow
def test_likelihood_with_many_peaks_rises_with_the_order():
    y = np.diff(np.log(np.array(PASSENGERS.split(), float)))
    x = np.vander(np.arange(143.0), 2)
    fits = [mmc.MARegression(y, x, order).fit() for order in (8, 9, 10)]
    # At order 9 the best peak known; at order 10, R's arima. Dense GLS confirms each height.
    assert fits[0].llf <= fits[1].llf and fits[1].llf > 164.648 and fits[2].llf > 173.177
    for fit in fits:
        dense = sm.GLS(y, x, covariance(fit.maparams.to_numpy(), 143)).fit()
        assert fit.llf == pytest.approx(dense.llf, abs=1e-6)


@pytest.mark.parametrize("regressors", [0, 2])
def test_exact_gradient_matches_differences(regressors):
    y, x = sample(0)
    basis, psi = np.linalg.qr(x)[0][:, :regressors], np.array([1.4, -0.3, 0.5])
    likelihood = MALikelihood(y[None], basis, 3)

    def deviance(point):
        return likelihood.deviance(np.zeros(1, int), point[None])[0]

    value, slope = deviance_and_slope(psi, likelihood.rows[0], basis)
    assert value == pytest.approx(deviance(psi))
    np.testing.assert_allclose(slope, optimize.approx_fprime(psi, deviance, 1e-7), rtol=1e-4)


@pytest.mark.parametrize("regressors", [0, 2])
def test_gradients_in_a_batch_are_those_of_each_sample(regressors):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((30, 2)))[0][:, :regressors]
    likelihood = MALikelihood(rng.standard_normal((6, 30)), basis, 4)
    samples, psi = np.array([5, 0, 0, 3, 2]), rng.uniform(-1.2, 1.2, (5, 4))
    alone = [
        deviance_and_slope(point, likelihood.rows[i], basis)[1]
        for i, point in zip(samples, psi, strict=True)
    ]
    np.testing.assert_allclose(likelihood.slopes(samples, psi), alone, rtol=1e-8)


def test_mirror_images_are_all_the_polynomials_with_the_same_autocorrelations():
    images = mirror_images(np.convolve([1, 0.5], [1, 0.2, 0.4])[1:])
    correlations = [covariance(psi, 4)[0] / (1 + psi @ psi) for psi in images]
    assert len(np.unique(images.round(6), axis=0)) == 4
    np.testing.assert_allclose(correlations, [correlations[0]] * 4)
    assert mirror_images(np.zeros(2)).tolist() == [[0, 0]]


def naive(statistic, y, x, rows):
    fit = sm.OLS(y, x).fit()
    gap, plain = rows @ fit.params, rows @ fit.normalized_cov_params @ rows.T
    robust = fit.get_robustcov_results("HAC", maxlags=3, use_correction=False).cov_params()
    cov = rows @ (robust if statistic == "hac" else fit.cov_params()) @ rows.T
    if len(rows) == 1:
        return gap[0] / np.sqrt(cov[0, 0])
    return gap @ np.linalg.solve(plain, gap) / np.trace(np.linalg.solve(plain, cov))


@pytest.mark.parametrize("statistic", ["hac", "ols"])
@pytest.mark.parametrize("rows", [np.array([[0, 1.0, -2]]), np.eye(3)[1:]])
@AUTOCORRELATED
def test_quadratic_forms_match_statsmodels(statistic, rows):
    y, x = sample(3)
    res, theta = mmc.MARegression(y, x, 2).fit("ols"), {"ma.L1": -1.3, "ma.L2": 0.6}
    experiment = experiment_of(res, (np.pad(rows, ((0, 0), (0, 3))), 0), statistic=statistic)
    noise = experiment.draw(np.random.default_rng(0), 4)
    slow = [naive(statistic, np.convolve(e, [1, -1.3, 0.6], "valid"), x, rows) for e in noise]
    np.testing.assert_allclose(experiment.simulated(theta, experiment.prepare(noise)), slow)
    assert experiment.observed(theta) == pytest.approx(naive(statistic, y, x, rows))


def test_hac_wald_matches_statsmodels():
    y, x = sample(3)
    res, theta = mmc.MARegression(y, x).fit("ols"), {"ma.L1": -1.3}

    def usual(y):
        fit = sm.OLS(y, x).fit(cov_type="HAC", cov_kwds={"maxlags": 2})
        return fit.wald_test(np.eye(3)[1:], scalar=True)

    options = {"statistic": "hac-wald", "maxlags": 2}
    experiment = experiment_of(res, "x1 = x2 = 0", **options)
    noise = experiment.draw(np.random.default_rng(0), 3)
    slow = [usual(np.convolve(e, [1, -1.3], "valid")).statistic for e in noise]
    np.testing.assert_allclose(experiment.simulated(theta, noise), slow)
    test = res.mc_test("x1 = x2 = 0", rng=0, **options)
    assert test.statistic == pytest.approx(usual(y).statistic)
    assert test.pvalue_asymptotic == pytest.approx(usual(y).pvalue)
    single = [res.mmc_test("x1 = 0", statistic=s, rng=0) for s in ("hac", "hac-wald")]
    assert single[0].pvalue == single[1].pvalue and single[1].certified


def trend_and_alternation(seed, psi, effect):
    x = np.column_stack([np.ones(60), np.linspace(-1, 1, 60), (-1.0) ** np.arange(60)])
    errors = np.convolve(np.random.default_rng(seed).standard_normal(61), [1, psi], "valid")
    return mmc.MARegression(effect * x[:, 2] + errors, x).fit("ols")


@pytest.mark.slow
def test_hac_wald_sees_the_precise_direction_that_the_trace_drowns():
    def rejections(statistic):
        options = {"statistic": statistic, "nsim": 99, "stop_above": 0.05, "max_evals": 25}
        fits = [trend_and_alternation(seed, 0.9, 0.35) for seed in range(30)]
        return sum(res.mmc_test("x1 = x2 = 0", rng=0, **options).reject() for res in fits)

    assert rejections("hac-wald") >= 24 and rejections("hac") <= 8


def test_hac_wald_is_named_only_where_variances_differ():
    for psi, is_named in ((0.9, True), (0.0, False)):
        test = trend_and_alternation(0, psi, 0).mmc_test("x1 = x2 = 0", nsim=99, rng=0)
        assert any("hac-wald" in note for note in test.notes) == is_named


def test_singular_hac_matrix_is_refused():
    y, x = sample(0)
    res = mmc.MARegression(y, np.column_stack([x, np.eye(40, 4)])).fit("ols")
    with pytest.raises(mmc.MMCError, match="HAC matrix of these 4 restrictions is singular"):
        res.mc_test("x3 = x4 = x5 = x6 = 0", statistic="hac-wald")


def test_likelihood_statistics_match_the_fits():
    y, x = sample(4)
    res = mmc.MARegression(y, x).fit()
    ratio = 2 * (res.llf - mmc.MARegression(y, x[:, [0, 2]]).fit().llf)
    white = 2 * (res.llf - sm.OLS(y, x).fit().llf)
    expected = [
        ("x1 = 0", "gls", res.tvalues["x1"]),
        ("x1 = 0, x2 = 1", "gls", res.wald_test("x1 = 0, x2 = 1").statistic),
        ("x1 = 0", "lr", ratio),
        ("ma.L1 = 0", None, white),
        ("sigma2 = 2", None, res.params["sigma2"] / 2),
    ]
    for hypothesis, statistic, value in expected:
        assert res.mc_test(hypothesis, statistic=statistic, nsim=9).statistic == pytest.approx(
            value, rel=1e-5
        )


@pytest.mark.slow
@pytest.mark.parametrize("errors", [None, stats.chi2(2)])
@pytest.mark.parametrize("alternative", ["absolute", "less", "two-sided"])
def test_certified_maximum_is_not_beaten_by_a_grid(alternative, errors):
    res = mmc.MARegression(*sample(5, nobs=20)).fit()
    options = {"nsim": 99, "rng": 0, "alternative": alternative, "errors": errors}
    test = res.mmc_test("x1 = 0.5", **options)
    assert test.certified and test.validity == "exact"
    assert test.pvalue == res.mmc_test("x1 = 0.5", search="grid", max_evals=3000, **options).pvalue
    assert test.pvalue == res.mc_test("x1 = 0.5", nuisance=test.nuisance, **options).pvalue
    assert test.pvalue_local == res.mc_test("x1 = 0.5", **options).pvalue
    assert ("all real values" in test.space) == (errors is not None)


@pytest.mark.slow
def test_nuisance_arguments(gdp):
    whole = gdp.mmc_test("year = 0", rng=0)
    swapped = gdp.mmc_test("year = 0", rng=0, nuisance={"ma.L2": (-1, 1), "ma.L1": (-2, 2)})
    part = gdp.mmc_test("year = 0", rng=0, nuisance={"ma.L2": (0, 0)})
    near = gdp.mmc_test("year = 0", rng=0, nuisance="consistent")
    tight = gdp.mmc_test("year = 0", rng=0, nuisance=mmc.Consistent(0.1), max_evals=60)
    assert swapped.pvalue == whole.pvalue > near.pvalue > tight.pvalue >= near.pvalue_local
    assert part.certified and part.nuisance["ma.L2"] == 0
    assert list(gdp.mmc_test("ma.L2 = 0", nsim=19, max_evals=8, rng=0).nuisance) == ["ma.L1"]
    heavy = gdp.mmc_test("year = 0", errors=mmc.StudentT((3, 30)), nsim=19, max_evals=30, rng=0)
    assert list(heavy.nuisance) == ["ma.L1", "ma.L2", "df"] and heavy.pvalue_upper == 1


@pytest.mark.parametrize("method", ["mc", "mmc", "induced"])
def test_confidence_set_agrees_with_its_test(gdp, method):
    [(low, high)] = gdp.conf_set("year", method=method, rng=1).intervals
    step, test = 0.005 * gdp.bse["year"], getattr(gdp, f"{method}_test")
    decisions = [
        test(f"year = {v}", rng=1).reject()
        for v in (low - step, low + step, high - step, high + step)
    ]
    assert decisions == [True, False, False, True]


@pytest.mark.slow
@pytest.mark.parametrize("param", ["x1", "x1 - x2", "ma.L1", "sigma2"])
def test_confidence_set_does_not_depend_on_the_fit(param):
    model = mmc.MARegression(*sample(1, (-0.9,)))
    first, *others = (
        model.fit(method).conf_set(param, method="mc", nsim=39, rng=0).intervals
        for method in ("ml", "mm", "ols")
    )
    assert others == [first, first]


def test_set_for_an_ma_term_holds_its_mirror_image():
    res, options = mmc.MARegression(*sample(0, (0.4,), 60)).fit(), {"nsim": 19, "rng": 0}
    found, psi = res.conf_set("ma.L1", method="mc", **options), res.params["ma.L1"]
    values = [psi, 1 / psi, *np.linspace(-3, 3, 13), -40, 40]
    accepted = [not res.mc_test({"ma.L1": value}, **options).reject() for value in values]
    assert [value in found for value in values] == accepted
    assert accepted[:3] == [True, True, False]


def test_sets_are_sought_at_every_mirror_image():
    res = mmc.MARegression(*sample(0, (0.9, 0.18), 200), 2).fit()
    a, b = -1 / res.maroots.real
    expected = {
        "ma.L1": [1 / a + b, a + 1 / b, 1 / a + 1 / b],
        "ma.L2": [b / a, a / b, 1 / (a * b)],
        "sigma2": res.params["sigma2"] * np.array([a, b, a * b]) ** 2,
    }
    for name, values in expected.items():
        extra = res.model.scan(res, name, "mmc").extra
        assert np.isclose(np.array(values)[:, None], extra).any(axis=1).all()


def test_induced_set_and_split_sample_estimate(gdp):
    fits = [sm.OLS(gdp.model.endog[i::3], gdp.model.exog[i::3]).fit() for i in range(3)]
    low, high = np.transpose([fit.conf_int(0.05 / 3)[1] for fit in fits])
    found = gdp.conf_set("year", method="induced")
    assert found.intervals[0] == pytest.approx((low.max(), high.min()))
    smallest = np.sort([fit.t_test(([0, 1], found.estimate)).pvalue for fit in fits])
    assert smallest[0] == pytest.approx(smallest[1])
    assert gdp.induced_test("year = 0", alternative="less").pvalue == pytest.approx(
        0.1842 / 2, abs=1e-4
    )
    with pytest.raises(mmc.MMCError, match="dependent by construction"):
        gdp.induced_test("year = 0", independent=True)


def test_seasonal_dummies_in_subsamples():
    y, x = sample(6)
    season = np.arange(40) % 4 == 0
    res = mmc.MARegression(y, np.column_stack([x[:, 0], season])).fit()
    expected = sm.OLS(y[::2], res.model.exog[::2]).fit().pvalues[1]
    assert res.induced_test("x1 = 0").subtests.pvalue.tolist() == [pytest.approx(expected)]
    with pytest.raises(mmc.MMCError, match="No subsample identifies 'x1'"):
        mmc.MARegression(y, res.model.exog, 3).fit().induced_test("x1 = 0")
    with pytest.raises(mmc.MMCError, match="at least 12"):
        mmc.MARegression(y[:10], x[:10], 2).fit().induced_test("x1 = 0")


@given(st.floats(-100, 100), st.floats(0.01, 100))
@AUTOCORRELATED
def test_pvalue_ignores_other_coefficients_and_scale(shift, scale):
    y, x = sample(7)
    moved, plain = (mmc.MARegression(v, x).fit("ols") for v in (scale * y + shift * x[:, 2], y))
    assert moved.mmc_test("x1 = 0", rng=0).pvalue == plain.mmc_test("x1 = 0", rng=0).pvalue


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The rows are in time")  # 2 of the 600 samples, by chance
@pytest.mark.parametrize(
    ("effect", "case", "rates"),
    [
        pytest.param(0.3, 0, {"mmc": 0.75, "induced": 0.34}, marks=pytest.mark.full),
        pytest.param(0.3, 1, {"mmc": 0.42, "induced": 0.36}, marks=pytest.mark.full),
        (0.3, 2, {"mmc": 0.18, "induced": 0.16}),
        (0.0, 2, {"mmc": 0.05, "asymptotic": 0.105}),
    ],
)
def test_rejection_rates(effect, case, rates):
    """T = 50, 3 lags and 99 draws, at ψ = -0.5, 0 and 1.

    The level at the worst ψ is 5% by construction. The other rates are from 600 samples of a
    prototype that shared no code with the library. The margin is 2.5 standard errors of the gap.
    """

    class Design(Scenario):
        def run(self, method, sample, rng):
            return super().run(method, (*sample[:2], {"nsim": 99, "maxlags": 3}), rng)

    design = Design(
        "", lambda rng, mean, psi: ma_mean(rng, mean, psi, 50), "const = 0", [-0.5, 0, 1], 0.3
    )
    found = design.rates(effect, [case], 600, methods=list(rates)).iloc[0]
    for method, rate in rates.items():
        assert found[method] == pytest.approx(rate, abs=2.5 * np.sqrt(rate * (1 - rate) / 300))
