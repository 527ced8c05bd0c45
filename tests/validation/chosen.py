"""The level and power of ``res.test`` with the default draws.

``python -m tests.validation.chosen`` prints the rows; a pattern after it picks some.
"""

import re
import sys
import warnings

import numpy as np

import mmcmodels as mmc
from tests.validation.rates import LEVEL, generators
from tests.validation.scenario import Scenario
from tests.validation.scenarios_chosen import BY_PLAIN_T, COSTLY, LESS_PERSISTENT, OTHER_TESTS

POWER_SAMPLES = 300
LEVEL_SAMPLES = 500


def rejections(scenario, effect, case, samples):
    """In percent: by the local test with the chosen statistic, and by the chosen test."""
    pvalues = []
    for index in range(samples):
        rng, seed = generators(case, index)
        try:
            res, hypothesis, options = Scenario.generate(scenario, rng, effect, case)
            test = res.test(hypothesis, rng=seed, stop_above=LEVEL, progress=False, **options)
        except mmc.MMCError:  # as for a logit whose outcomes are all the same
            pvalues.append([1, 1])
            continue
        pvalues.append([getattr(test, "pvalue_local", test.pvalue), test.pvalue])
    return 100 * np.mean(np.less_equal(pvalues, LEVEL), axis=0)


def row(scenario, with_level):
    local, chosen = rejections(scenario, scenario.near, 0, POWER_SAMPLES)
    level = ""
    if with_level:
        cases = range(len(scenario.nuisances))
        level = f"{max(rejections(scenario, 0, case, LEVEL_SAMPLES)[1] for case in cases):.1f}"
    return f"| {scenario.name} | {local:.0f} | {chosen:.0f} | {level} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", mmc.MMCWarning)
    for scenario in [*OTHER_TESTS, LESS_PERSISTENT, BY_PLAIN_T, *COSTLY]:
        if re.search("".join(sys.argv[1:]), scenario.name):
            print(row(scenario, scenario in OTHER_TESTS), flush=True)
