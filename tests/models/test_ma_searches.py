"""High MA orders, and the quick ways to their forms, likelihoods and confidence sets."""

import numpy as np
import pytest
from scipy import signal, stats

import mmcmodels as mmc
from mmcmodels.base import runner
from mmcmodels.engine import inversion
from mmcmodels.engine.run import run_mmc
from mmcmodels.models.ma import forms
from mmcmodels.models.ma.likelihood import MALikelihood, starting_grid
from mmcmodels.models.ma.maximum import quick_peak
from mmcmodels.models.ma.roots import invertible
from tests.benchmarks.ma_data import persistent_regressor, true_psi
from tests.zoo import AUTOCORRELATED

QUIET = {"rng": 0, "progress": False}


def fitted(order, nobs=240, **options):
    return mmc.MARegression(*persistent_regressor(order, nobs, **options), order).fit("ols")


def test_high_order_search_leaves_its_start_and_claims_no_proof():
    res = fitted(12)
    test = res.mmc_test("x1 = 0", **QUIET)
    for psi in (np.ones(12), true_psi(12)):
        point = dict(zip(res.model.ma_names, psi, strict=True))
        assert test.pvalue > res.mc_test("x1 = 0", nuisance=point, **QUIET).pvalue
    assert test.pvalue > test.pvalue_local + 0.02
    assert test.pvalue == res.mc_test("x1 = 0", nuisance=test.nuisance, **QUIET).pvalue
    assert (test.certified, test.validity) == (False, "exact_if_maximized")
    assert all(abs(test.nuisance[n]) <= end for n, (_, end) in res.model.nuisance_bounds.items())


@pytest.mark.parametrize("errors", [None, stats.t(5)])
@AUTOCORRELATED
def test_large_statistic_is_certified_at_a_high_order(errors):
    test = fitted(8, ratio=15).mmc_test("x1 = 0", errors=errors, nsim=99, **QUIET)
    assert test.certified and test.pvalue == 0.01


@AUTOCORRELATED
def test_narrow_ranges_are_certified_at_a_high_order():
    res = fitted(8)
    ranges = dict.fromkeys(res.model.ma_names, (0.45, 0.55))
    test = res.mmc_test("x1 = 0", nuisance=ranges, nsim=199, **QUIET)
    assert test.certified and all(0.45 <= value <= 0.55 for value in test.nuisance.values())


@pytest.mark.slow
def test_order_five_is_certified():
    assert fitted(5).mmc_test("x1 = 0", **QUIET).certified


@pytest.mark.slow
def test_a_high_order_on_a_long_series():
    test = fitted(24, 10_000).mmc_test("x1 = 0", nsim=19, **QUIET)
    assert test.pvalue >= test.pvalue_local


@pytest.mark.parametrize("psi", [np.ones(60), np.random.default_rng(0).standard_normal(60)])
def test_reflected_roots_keep_the_autocorrelations_at_the_highest_order(psi):
    before, after = (np.correlate([1, *p], [1, *p], "full") for p in (psi, invertible(psi)))
    np.testing.assert_allclose(after / after.max(), before / before.max(), atol=1e-12)


@pytest.mark.slow
@pytest.mark.full
def test_returns_over_three_years():
    rng = np.random.default_rng(0)
    returns = np.convolve(rng.standard_normal(336), np.ones(36), "valid")
    res = mmc.MARegression(returns, np.vander(np.arange(301.0), 2, True), 35).fit()
    assert abs(res.maparams - 1).mean() < 0.2
    truth = dict.fromkeys(res.model.ma_names, 1.0)
    at_truth = res.mc_test("x1 = 0", nuisance=truth, nsim=199, **QUIET)
    assert res.mmc_test("x1 = 0", nsim=199, **QUIET).pvalue >= at_truth.pvalue
    with pytest.raises(mmc.MMCError, match="60"):
        mmc.MARegression(returns, order=61)


@pytest.mark.parametrize("maxlags", [None, 0, 5])
@pytest.mark.parametrize("tested", [1, 2])
def test_both_ways_to_the_forms_agree(tested, maxlags):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((50, 3)))[0]
    noise = rng.standard_normal((700, 53))
    one, other = (
        way(basis, basis[:, :tested], maxlags, 3)(noise)
        for way in (forms.ByLaggedProducts, forms.ByShifts)
    )
    np.testing.assert_allclose(one.numerator, other.numerator, atol=1e-12)
    np.testing.assert_allclose(one.denominator, other.denominator, atol=1e-12)


@pytest.mark.parametrize("regressors", [0, 3])
@pytest.mark.parametrize("nobs", [29, 42])
@pytest.mark.parametrize("order", [1, 2])
def test_sine_basis_gives_the_banded_likelihood(order, nobs, regressors):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((nobs, regressors)))[0]
    y = rng.standard_normal((9, nobs))
    # The first has its roots on the circle, at a frequency where the sine basis is singular.
    awkward = [[-2 * np.cos(3 * np.pi / (nobs + 1)), 1], [2, 1], [0, -1], [0.5, 0], [1.3, 5.5]]
    grid = np.vstack([starting_grid(order), np.array(awkward)[:, :order]])
    quick = MALikelihood(y, basis, order)
    banded = MALikelihood(y, basis, order)
    banded._sines = None
    expected = banded.on_grid(grid)
    np.testing.assert_allclose(quick.on_grid(grid), expected, atol=1e-5)
    one_by_one = quick.deviance(np.arange(9).repeat(len(grid)), np.tile(grid, (9, 1)))
    np.testing.assert_allclose(one_by_one, expected.ravel(), atol=1e-8)


@pytest.mark.parametrize("psi", [[0.5, 0.3], [0.8, 0.6, -0.3, 0.2]], ids=len)
def test_quick_fits_mostly_find_the_same_peak(psi):
    order = len(psi)
    noise = np.random.default_rng(0).standard_normal((200, 100 + order))
    y = signal.lfilter([1, *psi], 1, noise)[:, order:]
    basis = np.full((100, 1), 0.1)
    quick = MALikelihood(y, basis, order, tolerance=1e-3, is_quick=True).maximize()[1]
    assert np.mean(quick - MALikelihood(y, basis, order).maximize()[1] < 1e-3) > 0.97


def test_gradient_climb_reaches_newtons_peak():
    y, exog = persistent_regressor(6, 200)
    likelihood = MALikelihood(y[None], np.linalg.qr(exog)[0], 6)
    newton = likelihood.maximize()[1] - likelihood.constant()
    assert quick_peak(likelihood).deviance == pytest.approx(newton[0], abs=1e-4)


@pytest.mark.parametrize(
    ("order", "alternative", "validity"),
    [
        (3, None, "exact"),
        (3, "two-sided", "exact"),
        pytest.param(4, None, "exact", marks=pytest.mark.slow),
        pytest.param(10, None, "exact_if_maximized", marks=pytest.mark.slow),
    ],
)
def test_set_takes_few_searches_and_agrees_with_its_test(order, alternative, validity, monkeypatch):
    res = fitted(order, 120)
    options = {"nsim": 199, "alternative": alternative, **QUIET}
    searches = []
    monkeypatch.setattr(inversion, "run_mmc", lambda *args: searches.append(1) or run_mmc(*args))
    found = res.conf_set("x1", **options)
    assert found.validity == validity and len(searches) <= 10
    [(low, high)] = found.intervals
    step = (0.001 if validity == "exact" else 0.01) * (high - low)
    if validity != "exact":  # this near an end, a default search can be one replication short
        options["max_evals"] = 20_000
    for value in (low - step, low + step, high - step, high + step):
        assert res.mmc_test(f"x1 = {value!r}", **options).reject() == (value not in found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "skips"),
    [({}, True), ({"max_evals": 2}, False), ({"nuisance": mmc.Points([{"ma.L2": 0.6}])}, False)],
)
def test_only_a_default_set_rejects_far_values_without_draws(options, skips, monkeypatch):
    res = fitted(2, 100).model.fit()
    scan = mmc.Scan(res.params["ma.L1"], 1.0, limits=(res.params["ma.L1"] - 0.9, 0.9))
    monkeypatch.setattr(res.model, "scan", lambda *_: scan)
    searches = []
    monkeypatch.setattr(runner, "run_mmc", lambda *args: searches.append(1) or run_mmc(*args))
    found = res.conf_set("ma.L1", alpha=0.5, nsim=41, **options, **QUIET)
    assert (len(searches) < len(found.curve)) == skips


@pytest.mark.slow
def test_a_set_of_sparing_searches_is_that_of_full_ones(monkeypatch):
    res = fitted(2, 200).model.fit()
    scan = mmc.Scan(res.params["ma.L1"], 0.08, limits=(res.params["ma.L1"], 1.1))
    monkeypatch.setattr(res.model, "scan", lambda *_: scan)
    options = {"alpha": 0.2, "nsim": 124, **QUIET}
    quick = res.conf_set("ma.L1", **options)
    full = res.conf_set("ma.L1", max_evals=200, **options)
    assert quick.intervals[0][1] < 1.1
    np.testing.assert_allclose(quick.intervals, full.intervals, atol=0.005)
