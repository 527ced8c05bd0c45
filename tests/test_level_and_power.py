"""Every scenario of the validation page, with fewer samples."""

import pytest
from scipy import stats

from tests.validation.scenarios import SCENARIOS

# Tests that the docs call weak. They only have to beat their level, over more samples.
WEAK = {
    ("MA(1): mean, by GLS", "mmc"),
    ("AR(2): unit root, T = 50", "induced"),
    ("AR(2): unit root, no constant", "induced"),
    ("Ornstein-Uhlenbeck: mean", "induced"),
}


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.name)
def test_level_and_power(scenario):
    nrep, cases = min(max(scenario.samples // 12, 12), 80), range(len(scenario.nuisances))
    validity = scenario.validities()
    methods = [m for m in scenario.methods if m != "asymptotic"]
    exact = [m for m in methods if validity[m] != "asymptotic"]
    # Where nothing is exact, MMC should still keep the level in these designs.
    level = scenario.rates(0, cases, nrep, methods=exact or ["mmc"])
    assert level.max().max() <= stats.binom.isf(0.001, nrep, 0.05) / nrep
    assert level.mean().max() <= stats.binom.isf(0.003, nrep, 0.05) / nrep
    weak = [m for m in methods if (scenario.name, m) in WEAK]
    strong = [m for m in methods if m not in weak]
    power = scenario.rates(scenario.effect, [0], max(nrep // 2, 12), methods=strong).iloc[0]
    assert (power > 0.35).all()
    if weak:
        assert scenario.rates(scenario.effect, [0], 100, methods=weak).min().min() > 0.08
