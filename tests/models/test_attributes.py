"""The usual attributes of statsmodels' results, each against its peer."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

import mmcmodels as mmc
from tests import datasets

CRITERIA = ["aic", "bic", "aicc", "hqic"]
SQUARES = ["ssr", "ess", "centered_tss", "uncentered_tss", "rsquared", "rsquared_adj"]
VARIANCES = ["mse_model", "mse_resid", "mse_total", "fvalue", "f_pvalue", "resid_pearson"]
DATA = datasets.macro()[1:61]


def assert_match(ours, theirs, names, rtol=1e-7):
    for name in names:
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol, err_msg=name)


def both(formula):
    return mmc.OLS.from_formula(formula, DATA).fit(), smf.ols(formula, DATA).fit()


def assert_same_prediction(ours, theirs, new):
    expected = theirs.summary_frame(alpha=0.1)
    if new is not None:
        expected.index = new.index  # statsmodels 0.14 numbers the rows afresh
    pd.testing.assert_frame_equal(ours.summary_frame(alpha=0.1), expected)


@pytest.mark.parametrize("right", ["unemp + infl", "0 + unemp + infl", "0 + C(quarter) + infl"])
def test_ols(right):
    ours, theirs = both(f"growth ~ {right}")
    robust = [f"HC{i}_se" for i in range(4)]
    assert_match(ours, theirs, ["aic", "bic", "condition_number", *SQUARES, *VARIANCES, *robust])
    assert ours.hqic == pytest.approx(theirs.info_criteria("hqic"))
    assert ours.aicc == pytest.approx(theirs.info_criteria("aicc"))
    pd.testing.assert_frame_equal(*(r.get_influence().summary_frame() for r in (ours, theirs)))
    for new in (None, datasets.macro()[100:104]):
        assert_same_prediction(ours.get_prediction(new), theirs.get_prediction(new), new)


def test_a_mean_has_no_f_ratio():
    ours, theirs = both("growth ~ 1")
    assert np.isnan([ours.fvalue, ours.f_pvalue, theirs.fvalue]).all()


def test_nested_fits():
    large, small = both("growth ~ unemp + infl + tbilrate"), both("growth ~ unemp")
    for method in ("compare_f_test", "compare_lr_test"):
        ours, theirs = (getattr(a, method)(b) for a, b in zip(large, small, strict=True))
        assert ours == pytest.approx(tuple(theirs))
        with pytest.raises(mmc.MMCError, match="fewer parameters"):
            getattr(small[0], method)(large[0])
    first, second = (mmc.ARTrend(DATA.unemp, order=order).fit() for order in (1, 2))
    with pytest.raises(mmc.MMCError, match="same observations"):
        second.compare_lr_test(first)
    first = mmc.ARTrend(DATA.unemp[1:]).fit()
    assert second.compare_f_test(first)[0] == pytest.approx(second.tvalues["ar.L2"] ** 2)


@pytest.mark.parametrize("trend", ["n", "ct"])
def test_autoregression(trend):
    y, x = DATA.unemp.to_numpy(), DATA.infl.to_numpy()
    ours = mmc.ARTrend(y, x, order=2, trend=trend).fit()
    assert_match(ours, AutoReg(y, 2, trend, exog=x).fit(), [*CRITERIA, "sigma2", "fpe"])
    terms = np.vander(np.arange(58), 2 if trend == "ct" else 0)
    plain = sm.OLS(y[2:], np.column_stack([terms, x[2:], y[1:-1], y[:-2]])).fit()
    assert_match(ours, plain, [*SQUARES, *VARIANCES])


def test_regression_with_ar_errors():
    ours = mmc.ARRegression.from_formula("infl ~ unemp", DATA).fit()
    theirs = sm.GLSAR(DATA.infl, ours.model.exog, rho=ours.params[["ar.L1"]].to_numpy()).fit()
    assert_match(ours, theirs, [*SQUARES, *VARIANCES])
    mean_only = mmc.ARRegression.from_formula("infl ~ 1", DATA).fit()
    assert_match(mean_only, AutoReg(DATA.infl.to_numpy(), 1).fit(), [*CRITERIA, "sigma2", "fpe"])


def test_regression_with_ma_errors():
    model = mmc.MARegression.from_formula("growth ~ unemp", DATA, order=2)
    ours = model.fit()
    peer = ARIMA(model.endog, model.exog[:, 1], order=(0, 0, 2))
    assert_match(ours, peer.filter(ours.params.to_numpy()), [*CRITERIA, "sse", "mse", "mae"])
    assert_match(model.fit("ols"), both("growth ~ unemp")[1], SQUARES)
    assert not hasattr(ours, "fvalue")


def test_system():
    model = mmc.SURE.from_formula({"a": "growth ~ unemp", "b": "infl ~ unemp + tbilrate"}, DATA)
    res, alone = model.fit("ols"), both("infl ~ unemp + tbilrate")[1]
    assert [res.ssr["b"], res.rsquared_adj["b"]] == pytest.approx([alone.ssr, alone.rsquared_adj])
    for new in (None, datasets.macro()[100:104]):
        assert_same_prediction(
            res.get_prediction(new, equation="b"), alone.get_prediction(new), new
        )
    with pytest.raises(mmc.MMCError, match="equation="):
        res.get_prediction()
    res = model.fit("ml")
    llf = stats.multivariate_normal(cov=res.sigma).logpdf(res.resid).sum()
    assert [res.aic, res.bic] == pytest.approx([-2 * llf + 2 * 8, -2 * llf + 8 * np.log(60)])


def test_diffusion():
    ours = mmc.OrnsteinUhlenbeck(DATA.unemp, dt=0.25).fit("ml")
    assert_match(ours, AutoReg(DATA.unemp.to_numpy(), 1).fit(), CRITERIA)


def test_a_likelihood_of_the_users_gives_the_criteria():
    class Counts(mmc.Model):
        def estimate(self, endog):
            fit = sm.Poisson(endog, self.exog).fit(disp=0)
            return mmc.Estimate(fit.params, fit.cov_params(), llf=fit.llf)

    formula = "np.round(unemp) ~ infl"
    theirs = smf.poisson(formula, DATA).fit(disp=0)
    assert_match(Counts.from_formula(formula, DATA).fit(), theirs, ["aic", "bic"])


@pytest.mark.parametrize(
    "fit",
    [
        lambda: mmc.MARegression.from_formula("growth ~ 1", DATA).fit("mm"),
        lambda: mmc.SURE.from_formula({"a": "growth ~ 1", "b": "infl ~ 1"}, DATA).fit(),
        lambda: mmc.GBM(DATA.cpi, dt=0.25).fit("euler"),
    ],
)
def test_no_likelihood_no_criterion(fit):
    res = fit()
    assert not any(hasattr(res, name) for name in CRITERIA)
    with pytest.raises(mmc.NotAvailableError, match="aic needs a likelihood"):
        _ = res.aic


def test_another_estimator_has_no_least_squares_formulas():
    class Shrunk(mmc.OLS):
        def estimate(self, endog):
            fit = super().estimate(endog)
            return mmc.Estimate(fit.params / 2, fit.cov / 4)

    with pytest.raises(mmc.MMCError, match="HC1_se is for least squares"):
        _ = Shrunk.from_formula("growth ~ unemp", DATA).fit().HC1_se


def test_ma_summary_says_which_estimate_its_tests_concern():
    def text(model, method="ml"):
        return " ".join(str(model.fit(method).summary()).split())

    model = mmc.MARegression.from_formula("growth ~ unemp", DATA)
    assert "concern the OLS estimate" in text(model) and "not the ML estimate" in text(model)
    assert "not the GLS estimate" in text(model, "mm") and "concern" not in text(model, "ols")
    noise = np.random.default_rng(0).standard_normal(62)
    summed = text(mmc.MARegression(np.convolve(noise, np.ones(3), "valid"), np.ones(60), 2))
    assert "overlapping" in summed and "differencing" not in summed
    differenced = np.random.default_rng(1).standard_normal(60)
    assert "over-differencing" in text(mmc.MARegression(np.diff(differenced), np.ones(59)))


@pytest.mark.parametrize("kind", ["nonrobust", "HC3"])
def test_results_name_their_covariance(kind):
    ours = mmc.OLS.from_formula("growth ~ unemp", DATA).fit(cov_type=kind)
    assert ours.cov_type == smf.ols("growth ~ unemp", DATA).fit(cov_type=kind).cov_type
    assert mmc.OLS.from_formula("growth ~ unemp", DATA, groups="year").fit().cov_type == "cluster"


def test_a_spline_beyond_the_data_names_the_way_out():
    beyond = pd.DataFrame({"unemp": [20.0]})
    with pytest.raises(mmc.MMCError, match="upper_bound="):
        mmc.OLS.from_formula("growth ~ bs(unemp, 3)", DATA).fit().predict(beyond)
    ours, theirs = both("growth ~ bs(unemp, 3, lower_bound=0, upper_bound=25)")
    np.testing.assert_allclose(ours.predict(beyond), theirs.predict(beyond))
