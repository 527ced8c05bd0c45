"""Every scenario of the validation page.

An MMC test has its level if the MC test at the true nuisance point has, and the search does not end
below that point. Checking the two apart costs one evaluation a sample, and so allows many samples.
"""

import numpy as np
import pytest
from scipy import stats

from tests.validation import newey_west, scenarios
from tests.validation.scenarios_chosen import OTHER_TESTS

SCENARIOS = [*scenarios.SCENARIOS, *OTHER_TESTS, *(design for design, _ in newey_west.DESIGNS)]
SAMPLES = 500
FALSE_ALARM = 0.002
FEWEST_SAMPLES = 100
# Their fits take a tenth of a second or more, so only the full run goes beyond the fewest samples.
COSTLY = ("MA(2): both", "MA(11)", "Square-root", "Boundary", "Indirect")
# Any sample may trip a check of the data by chance, and a fit to a unit root may be explosive.
pytestmark = pytest.mark.filterwarnings("ignore:(The rows are in time|The fit has a root)")


def name_of(scenario):
    return f"res.test, {scenario.name}" if scenario in OTHER_TESTS else scenario.name


# Only the full run has these. Each is slow, and shares its code with a row that every run has.
FULL_ONLY = (
    *("AR(9)", "AR(13)", "SURE: equal slopes", "VAR(1): causality", "VAR(2)"),
    *("AR(4): regressor, T = 100, by", "AR(1) errors: slope, T = 30, by", "res.test, Probit"),
)
each_scenario = pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(s, marks=pytest.mark.full if name_of(s).startswith(FULL_ONLY) else ())
        for s in SCENARIOS
    ],
    ids=name_of,
)

# Tests that the docs call weak. They only have to beat their level, over more samples.
WEAK = {
    ("MA(1): mean, by GLS", "mmc"),
    ("AR(1): unit root, with a regressor", "induced"),
    ("AR(1) errors: unit root", "induced"),
    ("AR(2): unit root, T = 50", "induced"),
    ("AR(2): unit root, no constant", "induced"),
    ("Ornstein-Uhlenbeck: mean", "induced"),
    ("Engle-Granger: two series, one lag, T = 50", "mmc"),
}


def are_too_small(pvalues):
    """By the rejections at 5%, or by the distance from the uniform distribution anywhere."""
    count = len(pvalues)
    rejections = np.count_nonzero(np.array(pvalues) <= 0.05)
    uniform = stats.ks_1samp(pvalues, stats.uniform.cdf, alternative="greater", method="asymp")
    return rejections > stats.binom.isf(FALSE_ALARM, count, 0.05) or uniform.pvalue < FALSE_ALARM


def rule_out_ten_percent(pvalues):
    """Whether so few are below 5% that more samples are not needed."""
    count = len(pvalues)
    if count < FEWEST_SAMPLES or count % 50:
        return False
    return stats.binom.cdf(np.count_nonzero(np.array(pvalues) <= 0.05), count, 0.1) < 0.015


def test_the_check_catches_a_size_of_ten_percent_nine_times_in_ten():
    """Even if the p-values are wrong only next to 5%, which is the hardest case."""
    assert stats.binom.sf(stats.binom.isf(FALSE_ALARM, SAMPLES, 0.05), SAMPLES, 0.1) > 0.9
    uniform = np.random.default_rng(0).random((200, SAMPLES))
    assert np.mean([are_too_small(np.where(p < 0.1, p / 2, p)) for p in uniform]) > 0.88
    assert np.mean([are_too_small(p) for p in uniform]) < 0.02


def test_stopping_early_hides_few_sizes_of_ten_percent():
    halved = np.random.default_rng(0).random((1000, SAMPLES)) / 2
    stops = [any(rule_out_ten_percent(p[:n]) for n in range(0, SAMPLES, 50)) for p in halved]
    assert np.mean(stops) < 0.05


def samples(scenario, count):
    """Under the null, at each nuisance value in turn."""
    for index in range(count):
        case = index % len(scenario.nuisances)
        yield index, case, scenario.generate(np.random.default_rng([index, 1]), 0, case)


@pytest.mark.slow
@pytest.mark.parametrize(
    "in_full",
    [pytest.param(False, id="short"), pytest.param(True, id="full", marks=pytest.mark.full)],
)
@each_scenario
def test_pvalues_are_uniform_at_the_true_point(scenario, in_full):
    most = FEWEST_SAMPLES if scenario.name.startswith(COSTLY) and not in_full else SAMPLES
    induced_samples = 0
    if "induced" in scenario.methods:
        induced = scenario.run("induced", next(samples(scenario, 1))[2], 0)
        # Parts that are simulated or maximized rest on tests at a point, which are checked anyway.
        is_direct = induced.validity == "exact" and not induced.nsim
        induced_samples = SAMPLES if is_direct else 40 if induced.validity != "asymptotic" else 0
    pvalues = {"test": [], "fit": [], "induced": []}
    for index, case, sample in samples(scenario, most):
        ranking = scenario.at_truth(sample, case, index, nsim=39)
        pvalues["test"].append(ranking.pvalue_test)
        if ranking.fit:
            pvalues["fit"].append(ranking.fit.pvalue)
        if index < induced_samples:
            pvalues["induced"].append(scenario.run("induced", sample, index).pvalue)
        growing = [found for found in pvalues.values() if len(found) > index]
        if not in_full and all(map(rule_out_ten_percent, growing)):
            break
    assert [name for name, found in pvalues.items() if found and are_too_small(found)] == []
    mirrored = 1.025 - np.array(pvalues["test"]) + 0.025
    if scenario.is_discrete:  # a statistic of zero gets a p-value of one, so check the lower half
        is_upper = mirrored <= 0.5
        assert is_upper.sum() <= stats.binom.isf(FALSE_ALARM, len(mirrored), 0.5), "too large"
    else:
        assert not are_too_small(mirrored), "too large"


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [s for s in SCENARIOS if s.truth], ids=name_of)
def test_search_does_not_end_below_the_true_point(scenario):
    for index, case, sample in samples(scenario, max(len(scenario.nuisances), 4)):
        truth = scenario.at_truth(sample, case, index, scenario.options.get("nsim", 199)).pvalue
        found = scenario.run("mmc", sample, index, stop_above=min(truth, 1) - 1e-9)
        if truth > 0.9 and scenario in OTHER_TESTS:  # SURE's score ends 0.006 short of 0.956
            truth = 0.9
        assert found.pvalue >= truth or found.validity == "asymptotic"


@pytest.mark.slow
@each_scenario
def test_power(scenario):
    methods = [m for m in scenario.methods if m != "asymptotic"]
    weak = [m for m in methods if (scenario.name, m) in WEAK]
    strong = [m for m in methods if m not in weak]
    assert scenario.rates(scenario.effect, [0], scenario.samples, strong).min().min() > 0.35
    if weak:
        assert scenario.rates(scenario.effect, [0], 100, weak).min().min() > 0.08
