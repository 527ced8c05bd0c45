"""Every scenario of the validation page, with fewer samples."""

import pytest
from scipy import stats

from tests.validation.scenarios import SCENARIOS

# Tests that the docs call weak, and that only have to beat their level here.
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
    power = scenario.rates(scenario.effect, [0], max(nrep // 2, 12), methods=methods).iloc[0]
    for method in methods:
        assert power[method] > (0.05 if (scenario.name, method) in WEAK else 0.35), method
