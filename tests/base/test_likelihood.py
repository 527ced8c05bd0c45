"""The likelihood ratio of a user's model, and a null on the edge of a parameter's range."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import mmcmodels as mmc
from examples.poisson import Poisson
from tests.zoo import clean


class Counts(Poisson):
    def loglike(self, params, endog):
        index = self.exog @ params.to_numpy()
        return endog @ index - np.exp(index).sum()


class Effects(mmc.Model):
    """Each row is noise of variance one plus a random effect of variance `tau`."""

    param_names = ("tau",)

    def param_limits(self, name):
        return 0.0, np.inf

    def estimate(self, endog):
        tau = max(np.mean(endog**2) - 1, 0.0)
        return mmc.Estimate([tau], [[2 * (1 + tau) ** 2 / len(endog) if tau else np.nan]])

    def simulate(self, params, noise):
        return np.sqrt(1 + params["tau"]) * noise

    def loglike(self, params, endog):
        return -np.sum(np.log1p(params["tau"]) + endog**2 / (1 + params["tau"])) / 2


def by_statsmodels(y, exog, kept, offset):
    fits = [
        sm.Poisson(y, x, offset=o).fit(disp=0) for x, o in ((exog, None), (exog[:, kept], offset))
    ]
    return 2 * (fits[0].llf - fits[1].llf)


def test_every_ratio_matches_statsmodels():
    res = Counts.from_formula("y ~ x + z", clean()).fit()
    exog = res.model.exog
    options = {"nsim": 9, "rng": 0}
    test = res.mc_test("x = 0.005", statistic="lr", **options)
    naive = res.mc_test(
        "x = 0.005",
        statistic=lambda y: by_statsmodels(y, exog, [0, 2], 0.005 * exog[:, 1]),
        **options,
    )
    assert test.statistic == pytest.approx(naive.statistic, abs=1e-3)
    np.testing.assert_allclose(test.null_distribution, naive.null_distribution, atol=1e-3)
    assert test.pvalue_asymptotic == pytest.approx(stats.chi2.sf(test.statistic, 1))
    below = res.mc_test("x = 0.05", statistic="lr", alternative="less", **options)
    assert below.statistic < -3 and below.pvalue == 0.1


@pytest.mark.parametrize("statistic", ["wald", "lr"])
@pytest.mark.parametrize("spread", [0.8, 1.25])
def test_a_null_on_the_edge_has_the_exact_chi_square_pvalue(statistic, spread):
    y = spread * stats.norm.ppf((np.arange(20) + 0.5) / 20)
    test = (
        Effects(y)
        .fit()
        .mc_test("tau = 0", statistic=statistic, nsim=399, rng=0, ties="conservative")
    )
    expected = stats.chi2.sf(y @ y, 20) if spread > 1 else 1.0
    assert (test.validity, test.n_failed) == ("exact", 0)
    assert test.pvalue == pytest.approx(expected, abs=0.03)


def test_an_edge_without_proper_samples_is_refused():
    class Scale(Effects):
        def simulate(self, params, noise):
            return params["tau"] * noise

    with pytest.raises(mmc.NotAvailableError, match="must lie between 0 and inf"):
        Scale(np.arange(5.0)).fit().mc_test("tau = 0")


@pytest.mark.parametrize(
    ("hooks", "words"),
    [({}, "must define the method loglike"), ({"loglike": lambda self, params: 0}, "is called as")],
)
def test_a_missing_or_misshapen_likelihood(hooks, words):
    res = type("Mine", (Poisson,), hooks).from_formula("y ~ x", clean()).fit()
    with pytest.raises(mmc.MMCError, match=words):
        res.mc_test("x = 0", statistic="lr")


def test_a_likelihood_that_reads_the_data_is_not_exact():
    class Peeks(Effects):
        def loglike(self, params, endog):
            return super().loglike(params, endog) * np.var(self.endog)

    test = Peeks(np.arange(9.0)).fit().mc_test("tau = 1", statistic="lr", nsim=9, rng=0)
    assert test.validity == "asymptotic" and "estimate or loglike" in test.notes[0]
