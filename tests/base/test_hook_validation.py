"""Hooks in the wrong form are named, or understood."""

import numpy as np
import pytest

import mmcmodels as mmc
from examples.poisson import Poisson
from tests.zoo import clean

QUICK = {"nsim": 9, "rng": 0}


def fitted(base=Poisson, **hooks):
    return type("Mine", (base,), hooks).from_formula("y ~ x", clean()).fit()


@pytest.mark.parametrize(
    "hook",
    ["param_names", "noise_shape", "nuisance_bounds", "invariant_params", "named_combinations"],
)
def test_an_attribute_written_as_a_method(hook):
    with pytest.raises(mmc.MMCError, match=f"Mine.{hook} is a method.*@property"):
        fitted(**{hook: lambda self: None}).mc_test("x = 0", **QUICK)


@pytest.mark.parametrize("returned", [{"phi": 1.0}, ({"phi": 1.0}, np.eye(2)), None])
def test_ancillary_in_another_shape(returned):
    with pytest.raises(mmc.MMCError, match="ancillary must return a dict of estimates and"):
        fitted(ancillary=lambda self, request: returned).mc_test("x = 0", **QUICK)


@pytest.mark.parametrize("base", [Poisson, mmc.OLS])
@pytest.mark.parametrize("hook", ["assumptions", "caveats"])
def test_one_sentence_is_not_read_as_letters(base, hook):
    res = fitted(base, **{hook: lambda self, request: "all is well"})
    assert "all is well" in res.mc_test("x = 0", **QUICK).assumptions


def test_a_misspelt_bound_warns():
    with pytest.warns(mmc.MMCWarning, match="'intercept'. Did you mean 'Intercept'"):
        fitted(nuisance_bounds={"intercept": (2, 5)}).mc_test("x = 0", **QUICK)


def test_an_induced_test_names_the_override_that_it_does_not_use():
    res = fitted(mmc.OLS, estimate=lambda self, endog: mmc.OLS.estimate(self, endog))
    assert "does not use Mine's estimate" in " ".join(res.induced_test("x = 0").notes)
