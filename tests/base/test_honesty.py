"""What a subclass's hooks really do decides what its tests may claim."""

import threading
import warnings
from typing import ClassVar

import numpy as np
import pytest
from scipy import stats

import mmcmodels as mmc
from tests.models.helpers import experiment_of
from tests.zoo import clean

QUICK = {"nsim": 199, "rng": 0}


def fitted(model, formula="y ~ z"):
    return model.from_formula(formula, clean()).fit()


@pytest.mark.parametrize("model", [mmc.OLS, mmc.MARegression, mmc.ARTrend, mmc.ARRegression])
def test_own_draw_is_the_distribution_of_the_errors(model):
    rows = fitted(model).model.noise_shape[0]

    class Heavy(model):
        def draw(self, rng, size):
            return rng.standard_cauchy((size, rows))

    for options in ({}, {"statistic": np.mean}):
        own = fitted(Heavy).mc_test("z = 0", **QUICK, **options)
        given = fitted(model).mc_test(
            "z = 0", errors=lambda rng, shape: rng.standard_cauchy(shape), **QUICK, **options
        )
        assert np.array_equal(own.null_distribution, given.null_distribution)
    assert "Heavy.draw" in " ".join(fitted(Heavy).mc_test("z = 0", **QUICK).assumptions)


def test_own_draw_that_a_test_cannot_use_is_named():
    class Heavy(mmc.ARTrend):
        def draw(self, rng, size):
            return rng.standard_cauchy((size, self.nobs))

    class Odd(mmc.CMR):
        def draw(self, rng, size):
            return rng.random((size, self.nobs))

    res = Heavy(clean().y, order=2).fit()
    with pytest.raises(mmc.MMCError, match=r"Heavy\.draw"):
        res.mc_test("unit_root")
    with pytest.raises(mmc.MMCError, match="normal errors"):
        res.induced_test("unit_root")
    with pytest.raises(mmc.MMCError, match="Odd overrides draw"):
        fitted(Odd).mc_test()


@pytest.mark.parametrize("model", [mmc.OLS, mmc.MARegression, mmc.ARTrend, mmc.ARRegression])
def test_own_simulate_is_refused_by_name_unless_it_changes_nothing(model):
    class Rounded(model):
        def simulate(self, params, noise):
            return super().simulate(params, noise).round()

    class Logged(model):
        def simulate(self, params, noise):
            return super().simulate(params, noise)

    for test in (fitted(Rounded).mc_test, fitted(Rounded).induced_test):
        with pytest.raises(mmc.MMCError, match="Rounded overrides simulate"):
            test("z = 0")
    used = fitted(Rounded).mc_test("z = 0", statistic=np.max, **QUICK).null_distribution
    assert np.array_equal(used, used.round())
    assert (
        fitted(Logged).mc_test("z = 0", **QUICK).pvalue
        == fitted(model).mc_test("z = 0", **QUICK).pvalue
    )


def test_own_estimate_is_named_where_a_test_does_without_it():
    class Trimmed(mmc.OLS):
        def estimate(self, endog):
            return super().estimate(np.clip(endog, 50, 70))

    assert "does not use Trimmed's estimate" in fitted(Trimmed).mc_test("z = 0").notes[0]


@pytest.mark.filterwarnings("ignore:Regressor")
def test_what_a_hook_returns_is_never_changed():
    class Mean(mmc.Experiment):
        noise_shape = (5,)

        def observed(self, theta):
            return 1.0

        def simulated(self, theta, noise):
            return noise.mean(axis=1)

    experiment, subtests = Mean(), mmc.Subtests({"only": mmc.Subtest(pvalue=0.5)})

    class Cached(mmc.OLS):
        def experiment(self, request):
            return experiment

        def subtests(self, request):
            return subtests

    first = fitted(Cached).mc_test("z = 0", **QUICK)
    fitted(Cached).mc_test("z = 0", errors=stats.cauchy(), **QUICK)
    lagged = fitted(Cached, "y ~ z + y.shift(1)")
    assert lagged.mc_test("z = 0").validity == lagged.induced_test("z = 0").validity == "asymptotic"
    again = fitted(Cached).mc_test("z = 0", **QUICK)
    assert (again.pvalue, again.validity, vars(experiment)) == (first.pvalue, "exact", {})
    assert subtests.exact and not subtests.assumptions


class Location(mmc.Model):
    param_names = ("mean",)

    def estimate(self, endog):
        return mmc.Estimate([endog.mean()], [[1 / len(endog)]])

    def simulate(self, params, noise):
        return params["mean"] + noise


class ReadsInSimulate(Location):
    def simulate(self, params, noise):
        return params["mean"] + self.endog.std() * noise


class ReadsInConstructor(Location):
    def __init__(self, endog, exog=None, **kwargs):
        super().__init__(endog, exog, **kwargs)
        self.spread = self.endog.std()

    def simulate(self, params, noise):
        return params["mean"] + self.spread * noise


class Resamples(Location):
    def draw(self, rng, size):
        return rng.choice(self.endog - self.endog.mean(), (size, self.nobs))


class ReadsInEstimate(Location):
    def estimate(self, endog):
        return mmc.Estimate([endog.mean()], [[self.endog.var() / len(endog)]])


class GivenFirstValue(Location):
    def simulate(self, params, noise):
        return (
            self.endog[0]
            + np.cumsum(params["mean"] + noise, axis=1)
            - params["mean"]
            - noise[:, :1]
        )


@pytest.mark.parametrize(
    ("model", "hook"),
    [
        (ReadsInSimulate, "simulate"),
        (ReadsInConstructor, "simulate"),
        (Resamples, "draw"),
        (ReadsInEstimate, "estimate"),
        (Location, None),
        (GivenFirstValue, None),
    ],
)
@pytest.mark.parametrize("data", [[0.3, -1.2, 2.0, 0.9], clean().y.shift(1)[::-1]], ids=len)
def test_hooks_that_read_the_sample_make_a_bootstrap(model, hook, data):
    test = model(data).fit().mc_test("mean = 0", nsim=19, rng=0)
    assert test.validity == ("asymptotic" if hook else "exact")
    assert [f"{model.__name__}.{hook} depends" in note for note in test.notes] == [True] * bool(
        hook
    )


class Scaled(Location):
    def predict(self, params, exog=None):
        return np.full(self.nobs, params["mean"])

    def ancillary(self, request):
        variance = np.mean(request.results.resid**2)
        return {"sigma2": variance}, np.array([[2 * variance**2 / self.nobs]])

    def simulate(self, params, noise):
        return params["mean"] + np.sqrt(params["sigma2"]) * noise


def test_fit_statistic_treats_a_replication_as_it_would_the_data():
    noise = np.random.default_rng(0).standard_normal((2, 12))
    first, second = (experiment_of(Scaled(2 * row).fit(), "mean = 0") for row in noise)
    theta = {"sigma2": 4.0}
    assert first.simulated_with_fit(theta, noise)[1][1] == pytest.approx(second.observed_fit(theta))


def test_two_stages_are_refused_if_the_estimate_reads_the_sample():
    class Both(ReadsInEstimate):
        hypotheses: ClassVar = {"shape": "the errors are normal"}

    res = Both(np.random.default_rng(0).standard_normal(12)).fit()
    with pytest.raises(mmc.MMCError, match="estimate or ancillary depends"):
        res.mmc_test("shape", statistic=np.max, nuisance="two-stage")


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("threshold", [2.5, 8])
def test_false_invariance_of_a_count_is_caught(seed, threshold):
    @mmc.statistic(invariant=True)
    def outliers(endog):
        return np.sum(abs(endog - endog.mean()) > threshold)

    res = mmc.OLS(np.random.default_rng(seed).standard_normal(20), np.ones(20)).fit()
    with pytest.raises(mmc.MMCError, match="declared invariant"):
        res.mc_test("no_outliers", statistic=outliers)


def test_true_invariance_of_a_count_is_accepted():
    @mmc.statistic(invariant=True)
    def outliers(endog):
        return np.sum(abs(endog - endog.mean()) > 2 * endog.std())

    assert fitted(mmc.OLS, "y ~ 1").mc_test("no_outliers", statistic=outliers).validity == "exact"


def test_a_set_in_another_thread_silences_no_warning():
    inside, finish = threading.Event(), threading.Event()

    class Waits(mmc.OLS):
        def experiment(self, request):
            inside.set()
            finish.wait(30)
            return super().experiment(request)

    filters = list(warnings.filters)
    thread = threading.Thread(target=fitted(Waits).conf_set, args=["z"])
    thread.start()
    try:
        assert inside.wait(30) and warnings.filters == filters
        with pytest.raises(mmc.MMCWarning, match="never reject"):  # the suite makes it an error
            fitted(mmc.OLS).mc_test("z = 0", nsim=9).reject()
    finally:
        finish.set()
        thread.join()


def test_an_induced_test_claims_no_more_than_its_weakest_part():
    class Bootstrap(mmc.Experiment):
        noise_shape = ()

        def __init__(self, exact):
            self.exact = exact

        def observed(self, theta):
            return 1.0

        def simulated(self, theta, noise):
            return noise

    def validity(*claims):
        class Own(mmc.OLS):
            def subtests(self, request):
                return mmc.Subtests({i: Bootstrap(claim) for i, claim in enumerate(claims)})

        return fitted(Own).induced_test("z = 0", **QUICK).validity

    assert validity(True, True) == "exact"
    assert validity(True, False) == validity(False, True) == "asymptotic"


class RareOutliers(mmc.OLS):
    def draw(self, rng, size):
        noise = rng.standard_normal((size, self.nobs))
        return np.where(rng.random(noise.shape) < 1e-9, 10 * noise, noise)


class StretchedTails(mmc.OLS):
    def simulate(self, params, noise):
        return super().simulate(params, np.where(abs(noise) > 4, 4 * noise, noise))


def test_an_override_that_differs_only_rarely_is_noticed():
    y = np.random.default_rng(0).standard_normal(20)
    test = RareOutliers(y, np.ones(20)).fit().mc_test("no_outliers", nsim=19)
    assert "RareOutliers.draw" in test.assumptions[0]
    with pytest.raises(mmc.NotAvailableError, match="overrides simulate"):
        StretchedTails(y, np.ones(20)).fit().mc_test("no_outliers", nsim=19)


class Returns(mmc.Model):
    """Takes prices. Its spread is a constant, or comes from the data by one of two ways."""

    @property
    def param_names(self):
        return ["mean"]

    @property
    def noise_shape(self):
        return (self.nobs,)

    def __init__(self, prices, source):
        super().__init__(np.diff(np.log(prices)))
        self.source = source
        if source != "estimate":
            self.spread = self.endog.std() if source == "constructor" else 0.1

    def estimate(self, endog):
        if self.source == "estimate" and not hasattr(self, "spread"):
            self.spread = endog.std()
        return mmc.Estimate([endog.mean()], [[endog.var() / len(endog)]])

    def simulate(self, params, noise):
        return params["mean"] + self.spread * noise


@pytest.mark.filterwarnings("ignore::mmcmodels.MMCWarning")
@pytest.mark.parametrize("source", ["constructor", "estimate", "constant"])
def test_data_kept_by_a_constructor_that_transforms_them_void_exactness(source):
    res = Returns(np.array([1.0, 1.2, 1.1, 1.5, 1.3, 1.25]), source).fit()
    test = res.mc_test("mean = 0", statistic=lambda y: abs(y.mean()), nsim=19)
    assert test.validity == ("exact" if source == "constant" else "asymptotic")
