import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

import mmcmodels as mmc
from examples.square_root_process import SquareRoot
from tests import datasets

DATA = datasets.macro().set_index(pd.period_range("1959Q1", periods=203, freq="Q"))[1:61]
PAST, FUTURE = DATA[:50], DATA[50:]
FITS = {
    "ARTrend": lambda data: mmc.ARTrend.from_formula("unemp ~ 1", data, order=2).fit(),
    "ARRegression": lambda data: mmc.ARRegression.from_formula("unemp ~ 1", data).fit(),
    "MARegression": lambda data: mmc.MARegression.from_formula("unemp ~ 1", data).fit("mm"),
    "GBM": lambda data: mmc.GBM(data.unemp, dt=0.25).fit("ml"),
    "OrnsteinUhlenbeck": lambda data: mmc.OrnsteinUhlenbeck(data.unemp, dt=0.25).fit("ml"),
    "SquareRoot": lambda data: SquareRoot(data.unemp, dt=0.25, substeps=2).fit("euler"),
}
each_model = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
WINDOWS = [
    {"start": 1},
    {"start": 5, "end": 57},
    {"start": "1965Q1", "end": "1972Q4", "dynamic": 4},
    {"start": 10, "end": 30, "dynamic": True},
]


def assert_same(ours, theirs, rtol=1e-6):
    ours, theirs = ours.summary_frame(0.1), theirs.summary_frame(alpha=0.1)
    np.testing.assert_allclose(ours, theirs, rtol)
    assert list(ours.columns) == list(theirs.columns) and ours.index.equals(theirs.index)


def test_autoregression_matches_autoreg():
    ours = mmc.ARTrend.from_formula("unemp ~ infl", PAST, order=3).fit()
    theirs = AutoReg(PAST.unemp, 3, "ct", exog=PAST[["infl"]]).fit()
    future = FUTURE[["infl"]]
    assert_same(ours.get_prediction(), theirs.get_prediction())
    assert_same(*(r.get_prediction(20, 59, exog_oos=future) for r in (ours, theirs)))
    assert_same(ours.get_forecast(10, DATA), theirs.get_prediction(50, 59, exog_oos=future))
    for window in ({"dynamic": True}, {"dynamic": 1}, {"start": 7, "end": 9, "dynamic": 0}):
        np.testing.assert_allclose(ours.predict(**window), theirs.predict(**window))


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("kind", ["ar", "ma"])
def test_regressions_match_the_kalman_filter(kind, window):
    if kind == "ar":
        ours = mmc.ARRegression.from_formula("infl ~ unemp", PAST).fit()
        order, params = (1, 0, 0), [*ours.params, ours.sigma2]
    else:
        ours = mmc.MARegression.from_formula("infl ~ unemp", PAST, order=3).fit("mm")
        order, params = (0, 0, 3), list(ours.params)
    theirs = ARIMA(PAST.infl, PAST[["unemp"]], order=order).filter(params)
    prediction = ours.get_prediction(**window, exog=DATA)
    ahead = FUTURE[["unemp"]].loc[: prediction.row_labels[-1]]
    assert_same(prediction, theirs.get_prediction(**window, exog=ahead if len(ahead) else None))
    assert_same(ours.get_forecast(10, FUTURE), theirs.get_forecast(10, exog=FUTURE[["unemp"]]))


def test_dynamic_intervals_widen_inside_the_sample():
    ours = mmc.ARTrend.from_formula("unemp ~ 1", PAST, order=2, trend="c").fit()
    constant, *lags = ours.params
    params = [constant / (1 - sum(lags)), *lags, ours.sigma2]
    theirs = ARIMA(PAST.unemp, order=(2, 0, 0)).filter(params)
    assert_same(*(r.get_prediction(10, 55, dynamic=5) for r in (ours, theirs)))


def test_a_unit_ma_root_matches_the_kalman_filter():
    y = np.diff(np.random.default_rng(1).standard_normal(60))
    ours = mmc.MARegression(y, np.ones(59)).fit()
    assert ours.params["ma.L1"] == pytest.approx(-1, abs=1e-3)
    theirs = ARIMA(pd.Series(y), order=(0, 0, 1)).filter(ours.params.to_numpy())
    assert_same(ours.get_prediction(0, 62), theirs.get_prediction(0, 62))


def test_ornstein_uhlenbeck_is_an_autoregression():
    ours = FITS["OrnsteinUhlenbeck"](PAST).get_prediction(0, 60)
    assert_same(ours, AutoReg(PAST.unemp, 1).fit().get_prediction(0, 60))


def test_geometric_motion_is_lognormal():
    res = FITS["GBM"](PAST)
    mu, sigma = res.params
    distribution = stats.lognorm(
        sigma * 2**0.5, scale=PAST.unemp.iloc[-1] * np.exp(2 * mu - sigma**2)
    )
    last = res.get_forecast(8).summary_frame(0.1).iloc[-1]
    assert last.tolist() == pytest.approx(
        [distribution.mean(), distribution.std(), *distribution.interval(0.9)]
    )
    np.testing.assert_allclose(res.get_prediction(1).predicted_mean, res.fittedvalues)


def test_simulated_forecasts_match_the_square_root_distribution():
    res = SquareRoot(PAST.unemp, dt=0.25).fit("euler")
    kappa, mu, sigma = res.params[["kappa", "mu", "sigma"]]
    # Cox, Ingersoll and Ross (1985): a scaled noncentral χ², here one year ahead.
    scale = sigma**2 * -np.expm1(-kappa) / (4 * kappa)
    centre = PAST.unemp.iloc[-1] * np.exp(-kappa) / scale
    distribution = stats.ncx2(4 * kappa * mu / sigma**2, centre, scale=scale)
    forecast = res.get_forecast(4)
    last = forecast.summary_frame().iloc[-1]
    assert last.tolist() == pytest.approx(
        [distribution.mean(), distribution.std(), *distribution.interval(0.95)], abs=0.06
    )
    assert res.forecast(4).equals(res.forecast(4)) and "10000 simulated paths" in str(forecast)
    assert not res.forecast(4).equals(res.forecast(4, rng=1))


def test_a_subclass_with_other_shocks_is_simulated():
    class Coin(mmc.GBM):
        def draw(self, rng, size):
            return rng.choice([-1.0, 1.0], (size, self.nobs))

    res = Coin(PAST.unemp, dt=0.25).fit("euler")
    ends = res.get_forecast().conf_int().iloc[0]
    assert np.log(ends.upper / ends.lower) == pytest.approx(res.params["sigma"])


@each_model
def test_forecasts_are_dated_saved_and_drawn(fit):
    res = fit(PAST)
    forecast = res.get_forecast(6)
    assert forecast.row_labels.equals(FUTURE.index[:6])
    np.testing.assert_array_equal(res.forecast("1973Q1"), forecast.predicted_mean)
    assert res.forecast("1972").index[-1] == pd.Period("1972Q4")
    assert_same(res.get_prediction(50, 55), forecast)
    np.testing.assert_allclose(res.get_prediction(53, 55).se_mean, forecast.se_mean[3:])
    assert "too narrow" in " ".join(str(forecast).split())
    file = io.BytesIO()
    forecast.save(file)
    file.seek(0)
    assert_same(mmc.load(file), forecast, 0)
    [ax] = res.plot_predict(40, 55, alpha=0.2).axes
    data, line = ax.get_lines()
    np.testing.assert_array_equal(data.get_ydata(), PAST.unemp[40:])
    np.testing.assert_allclose(line.get_ydata()[10:], forecast.predicted_mean)
    highest = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert highest == pytest.approx(res.get_prediction(40, 55).conf_int(0.2).upper.max())


def test_plot_options():
    res = FITS["ARTrend"](PAST)
    figure = pyplot.figure()
    assert (
        res.plot_predict(end=54, in_sample=False, alpha=None, fig=figure, figsize=(4, 3)) is figure
    )
    [line] = figure.axes[0].get_lines()
    assert len(line.get_ydata()) == 5 and not figure.axes[0].collections
    assert figure.get_size_inches().tolist() == [4, 3]
    assert len(res.get_forecast().plot().axes[0].collections) == 1


def test_trading_days():
    days = pd.bdate_range("2020-01-01", periods=51).delete(13)
    data = PAST.set_index(days)
    forecast = FITS["GBM"](data).get_forecast(3)
    assert forecast.row_labels.equals(pd.bdate_range("2020-03-12", periods=3))
    assert "every weekday" in str(forecast)
    numbered = FITS["ARTrend"](data).get_forecast(3)
    assert list(numbered.row_labels) == [50, 51, 52] and "do not say" in str(numbered)


@settings(max_examples=6)
@given(st.sampled_from(["ARTrend", "ARRegression", "MARegression"]), st.floats(0.01, 100))
def test_forecasts_follow_the_units(name, scale):
    plain, moved = (
        FITS[name](PAST.assign(unemp=y)).get_forecast(3).conf_int()
        for y in (PAST.unemp, 7 + scale * PAST.unemp)
    )
    np.testing.assert_allclose(moved, 7 + scale * plain, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.forecast(2), "exog must give"),
        (lambda res: res.forecast(0, FUTURE), "steps"),
        (lambda res: res.forecast("1965Q1", FUTURE), "after the sample"),
        (lambda res: res.forecast(2, FUTURE[1:]), "gap"),
        (lambda res: res.get_prediction(9, 3), "before start"),
        (lambda res: res.get_prediction(dynamic=-1), "before the sample"),
        (lambda res: res.get_prediction().conf_int(95), "alpha"),
        (lambda res: res.plot_predict(in_sample=False), "nothing to draw"),
        (lambda res: res.plot_predict(exogg=FUTURE), "Did you mean 'exog'"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(mmc.MMCError, match=message):
        call(mmc.MARegression.from_formula("infl ~ unemp", PAST).fit("mm"))
