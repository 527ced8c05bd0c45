import dataclasses
from math import comb

import numpy as np
import pytest
from scipy import stats

import mmcmodels as mmc
from mmcmodels.engine import discordance


def draw(rng, size):
    return rng.standard_normal(size)


def same(x):
    return x


def plain(value, nsim=99, rng=0, **options):
    return mmc.mc_test(value, same, draw, nsim=nsim, vectorized=True, rng=rng, **options)


def shifted(value, **options):
    """The ideal p-value is largest at a shift of one."""
    options = {"estimate": {"shift": 0.0}, "vectorized": True, "nsim": 199, "rng": 0, **options}
    return mmc.mmc_test(
        value, same, draw, lambda theta, noise: noise + theta["shift"], {"shift": (0, 1)}, **options
    )


def binomial(counts, nsim, chance):
    return sum(comb(nsim, k) * chance**k * (1 - chance) ** (nsim - k) for k in counts)


@pytest.mark.parametrize("count", [0, 2, 4, 5, 9, 99])
def test_one_tail_is_dufours_binomial_sum(count):
    test = dataclasses.replace(plain(0.0), pvalue=(1 + count) / 100)
    counts = range(count + 1) if count < 5 else range(count, 100)
    assert test.discordance() == pytest.approx(binomial(counts, 99, 0.05), rel=1e-9)


@pytest.mark.parametrize("count", [0, 1, 2, 6])
def test_two_tails_give_the_largest_chance_over_the_ideal_pvalues(count):
    test = dataclasses.replace(plain(0.0, alternative="two-sided"), pvalue=(1 + count) / 50)
    smaller = np.minimum(np.arange(100), 99 - np.arange(100))
    as_far = smaller <= count if test.pvalue <= 0.05 else smaller >= count
    tails = np.linspace(0.025, 0.975, 77) if test.pvalue <= 0.05 else np.linspace(0, 0.025, 11)
    chances = [stats.binom.pmf(np.arange(100), 99, tail)[as_far].sum() for tail in tails]
    assert test.discordance() == pytest.approx(max(chances))


@pytest.mark.slow
@pytest.mark.parametrize("ideal", [0.0499, 0.0501])
def test_false_confidence_is_as_rare_as_the_bound_says(ideal):
    tests = [plain(stats.norm.isf(ideal), rng=seed) for seed in range(400)]
    misled = [t.reject() != (ideal < 0.05) and t.discordance() <= 0.15 for t in tests]
    assert 0.07 < np.mean(misled) < 0.18


@pytest.mark.parametrize("sides", [1, 2])
def test_two_stage_bounds_hold_at_the_worst_point(sides):
    """Counts at a point whose ideal two-stage p-value is 0.05 by both statistics."""
    rng = np.random.default_rng(0)
    by_test = (1 + rng.binomial(999, 0.045 / sides, 200_000)) * sides / 900
    by_fit = (1 + rng.binomial(999, 0.005, 200_000)) / 100
    chance = np.mean(np.minimum(by_test, by_fit) <= 0.03)
    bound = discordance.as_low(0.03, 999, 0.05, sides, two_stage=True)
    assert chance - 0.003 < bound < 1.1 * chance
    bound = discordance.as_high(0.09, 999, 0.05, sides, two_stage=True)
    assert bound == pytest.approx(np.mean(by_fit >= 0.09), abs=0.003)


def test_mmc_uses_the_maximum_to_reject_and_the_estimate_not_to():
    rejects, accepts = shifted(3.0), shifted(1.2)
    count = round(200 * rejects.pvalue) - 1
    assert rejects.discordance() == pytest.approx(binomial(range(count + 1), 199, 0.05))
    count = round(200 * accepts.pvalue_local) - 1
    assert accepts.pvalue > 2 * accepts.pvalue_local
    assert accepts.discordance() == pytest.approx(binomial(range(count, 200), 199, 0.05))
    staged = shifted(3.5, nsim=999, fit_statistic=lambda x, theta: 0 * x + 1, ties="conservative")
    assert staged.discordance() == discordance.as_low(staged.pvalue, 999, 0.05, 1, two_stage=True)


def test_refusals():
    with pytest.raises(mmc.NotAvailableError, match="only at points that it chose"):
        shifted(2.2).discordance()
    with pytest.raises(mmc.MMCError, match="stopped early"):
        shifted(2.2, stop_above=0.01).discordance(0.5)
    combined = mmc.mc_test(1.0, {"a": same, "b": abs}, draw, nsim=99, vectorized=True, rng=0)
    with pytest.raises(mmc.NotAvailableError, match="combined statistic"):
        combined.discordance()
    with pytest.raises(mmc.MMCError, match="alpha"):
        plain(1.0).discordance(5)
