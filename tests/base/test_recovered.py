"""Errors of unknown distribution in a user's model."""

import numpy as np
import pytest

import mmcmodels as mmc
from tests.models.helpers import experiment_of
from tests.zoo import TESTABLE, clean

QUICK = {"errors": "symmetric", "nsim": 39, "rng": 0}


class Line(mmc.Model):
    def estimate(self, endog):
        inverse = np.linalg.inv(self.exog.T @ self.exog)
        params = inverse @ self.exog.T @ endog
        variance = np.sum((endog - self.exog @ params) ** 2) / (len(endog) - len(params))
        return mmc.Estimate(params, variance * inverse)

    def ancillary(self, request):
        return {"spread": 3.0}, [[0.1]]

    def simulate(self, params, noise):
        return self.exog @ params.iloc[:2] + params["spread"] * noise

    def recover_noise(self, params, endog):
        return (endog - self.exog @ params.iloc[:2]) / params["spread"]


def fitted(kind, **options):
    return kind.from_formula("y ~ x", clean(), **options).fit()


@pytest.mark.parametrize("errors", ["symmetric", "exchangeable"])
def test_it_is_the_built_in_test(errors):
    options = QUICK | {"errors": errors}
    own = fitted(Line).mc_test("x = 0.3", **options)
    built_in = fitted(mmc.OLS).mc_test("x = 0.3", statistic="t", **options)
    np.testing.assert_allclose(own.null_distribution, built_in.null_distribution, 1e-7)
    # The scale cancels, and under permutations so does the intercept.
    assert (own.validity, list(own.nuisance)) == (built_in.validity, list(built_in.nuisance))


def test_the_maximum_has_two_stages_and_is_exact_if_found():
    test = fitted(Line).mmc_test("x = 0.3", max_evals=15, **QUICK)
    assert (test.validity, test.space_kind) == ("exact_if_maximized", "two-stage")
    assert any("symmetric about zero" in text for text in test.assumptions)


def test_clusters_of_a_users_model_and_a_statistic_of_ones_own():
    class Grouped(Line):
        clusters = np.arange(36) // 9

    groups = {"groups": Grouped.clusters}
    tests = [
        res.mc_test("x = 0, Intercept = 60", statistic=np.sum, **QUICK)
        for res in (fitted(Grouped), fitted(mmc.OLS, **groups))
    ]
    sums = (clean().y - 60).groupby(Grouped.clusters).sum().to_numpy()
    flipped = 60 * 36 + (1 - 2 * (np.arange(1, 16)[:, None] >> np.arange(4) & 1)) @ sums
    for test in tests:
        np.testing.assert_allclose(test.null_distribution, flipped)
        assert test.validity == "exact"


def test_a_declared_invariance_drops_no_coefficient():
    spread = mmc.statistic(lambda y: np.std(np.diff(y)), invariant=True)
    assert experiment_of(fitted(mmc.OLS), "x = 0", statistic=spread, **QUICK).space.names == [
        "Intercept"
    ]


@pytest.mark.parametrize(
    "hooks",
    [
        {"recover_noise": lambda self, params, endog: endog - self.exog @ params.iloc[:2]},
        {"recover_noise": lambda self, params, endog: Line.recover_noise(self, params, self.endog)},
    ],
)
def test_a_hook_that_is_no_inverse_is_refused(hooks):
    with pytest.raises(mmc.MMCError, match="recover_noise must undo simulate"):
        fitted(type("Mine", (Line,), hooks)).mc_test("x = 0", **QUICK)


@pytest.mark.parametrize("case", TESTABLE, ids=repr)
@pytest.mark.parametrize("method", ["mc_test", "induced_test"])
def test_no_model_ignores_the_distribution(case, method):
    """It uses the distribution, or says why not; only a user's model is told to define the hook."""
    try:
        test = getattr(case.fit(clean()), method)(case.hypothesis(), **QUICK)
    except mmc.MMCError as error:
        is_built_in = case.model.__module__.startswith("mmcmodels.") or issubclass(
            case.model, mmc.Logit
        )
        assert ("must define" in str(error)) != is_built_in or method == "induced_test"
    else:
        is_stated = any("symmetric about zero" in text for text in test.assumptions)
        assert is_stated or (method, test.validity) == ("induced_test", "asymptotic")
