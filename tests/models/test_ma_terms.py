"""Likelihood-ratio tests of some MA terms, with several others left free."""

import numpy as np
import pytest

import mmcmodels as mmc
from tests.models.helpers import experiment_of

NEAR_THE_CIRCLE = [0.28, 0.27, 0.26, -0.73]  # as in the changes of annual inflation, by quarter
FAR = {"ma.L1": -3.8, "ma.L3": 4.0, "ma.L4": -0.7}


def fitted(seed, psi, order=None):
    noise = np.random.default_rng(seed).standard_normal(100 + len(psi))
    y = np.convolve(noise, [1, *psi], "valid")
    return mmc.MARegression(y, np.ones(100), order or len(psi)).fit()


@pytest.mark.parametrize("seed", [6, 8, 10])
def test_ratio_is_that_of_the_two_fits(seed):
    full, nested = (fitted(seed, NEAR_THE_CIRCLE, order) for order in (4, 3))
    test = full.mc_test("ma.L4 = 0", nsim=19, rng=0)
    assert test.statistic == pytest.approx(2 * (full.llf - nested.llf), abs=0.01)


def test_ratios_stay_small_far_from_the_invertible_points():
    test = fitted(0, NEAR_THE_CIRCLE).mc_test("ma.L2 = 0", nuisance=FAR, nsim=99, rng=0)
    assert np.quantile(test.null_distribution, 0.9) < 5  # 2.7 for χ²(1)


@pytest.mark.parametrize("seed", range(5))
def test_data_get_no_larger_ratio_than_the_same_replication(seed):
    """That is what keeps the level."""
    res = fitted(seed, [FAR["ma.L1"], 0, FAR["ma.L3"], FAR["ma.L4"]])
    experiment = experiment_of(res, "ma.L2 = 0")
    noise = np.random.default_rng(seed).standard_normal((1, 104))
    assert experiment.observed(FAR) <= experiment.simulated(FAR, noise)[0] + 1e-6


@pytest.mark.parametrize(("term", "is_noted"), [("ma.L2", True), ("ma.L3", False)])
def test_mirror_images_are_noted_unless_the_order_is_tested(term, is_noted):
    test = fitted(1, [0.5, 0.4, 0.3]).mc_test(f"{term} = 0", nsim=19, rng=0)
    assert any("not invertible" in note for note in test.notes) == is_noted
    assert (test.statistic < 0.1) == is_noted


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mmcmodels.MMCWarning")  # any sample may trip a check by chance
def test_level_with_roots_near_the_circle():
    point = {"ma.L1": 0.49, "ma.L3": 0.68, "ma.L4": -1.0}
    fits = (fitted(seed, [0.49, 0, 0.68, -1.0]) for seed in range(200))
    tests = [r.mc_test("ma.L2 = 0", nuisance=point, nsim=19, rng=i) for i, r in enumerate(fits)]
    assert 3 <= sum(test.pvalue <= 0.05 for test in tests) <= 18  # 10 are expected


@pytest.mark.slow
def test_power():
    tests = (fitted(seed, [0.5, 0.6, 0.3]).test("ma.L2 = 0", nsim=19, rng=0) for seed in range(8))
    assert sum(test.pvalue <= 0.1 for test in tests) >= 4
