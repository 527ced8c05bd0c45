"""Power at near alternatives, with the default draws: ``python -m tests.validation.costs``."""

import functools
import warnings

import numpy as np
from scipy import signal

import mmcmodels as mmc
from tests.benchmarks.measure import print_table
from tests.validation.rates import generators
from tests.validation.scenarios_unknown import clustered, instrumented, regression

SAMPLES = 300


def stationary(index, nobs, order, root):
    shocks = np.random.default_rng([index, 12]).standard_normal(nobs + 200)
    y = signal.lfilter([1], np.poly([root, 0.4]), shocks)[200:]
    return mmc.ARTrend(y, order=order, trend="c").fit(), "unit_root", {}


def slope(index, design, arguments, errors="symmetric"):
    return design(np.random.default_rng([index, 9]), *arguments), "x1 = 0", {"errors": errors}


DESIGNS = {
    "Unit root, order 5, T = 100, against roots 0.7 and 0.4": (stationary, 100, 5, 0.7),
    "Unit root, order 9, T = 200, against roots 0.82 and 0.4": (stationary, 200, 9, 0.82),
    "Unequal variances, n = 30, two regressors": (slope, regression, (1.2, "heteroskedastic")),
    "Unequal variances, n = 100, five regressors": (
        slope,
        regression,
        (0.66, "heteroskedastic", 100, 5),
    ),
    "Skewed errors, permuted, n = 30, three regressors": (
        slope,
        regression,
        (0.58, "skewed", 30, 3),
        "exchangeable",
    ),
    "20 unequal clusters, four regressors": (slope, clustered, (0.26, "effects", 20)),
    "10 unequal clusters, two regressors": (slope, clustered, (0.4, "effects", 10)),
}


def pvalues(index, make, *arguments):
    res, hypothesis, options = make(index, *arguments)
    run = functools.partial(res.mmc_test, hypothesis, rng=index, progress=False, **options)
    test = run(stop_above=0.05)
    found = [test.pvalue_local, test.pvalue]
    if res.model.clusters is not None:
        found.append(run(statistic="by-cluster").pvalue)
    return found


def rows():
    for name, design in DESIGNS.items():
        rates = np.mean([np.less_equal(pvalues(i, *design), 0.05) for i in range(SAMPLES)], axis=0)
        cells = [f"{100 * rate:.0f}" for rate in rates]
        yield name, *cells, *[""] * (3 - len(cells))


def level_of_2sls():
    """With the irrelevant instruments of the first IV design."""
    rngs = (generators(1, index)[0] for index in range(2000))
    pvalues = [instrumented(rng, 0, (0, "normal")).pvalues["w"] for rng in rngs]
    return np.mean(np.less_equal(pvalues, 0.05))


if __name__ == "__main__":
    warnings.simplefilter("ignore", mmc.MMCWarning)
    print_table(["Design", "Local MC, or wild bootstrap", "MMC", "MMC by cluster"], rows())
    print(f"The 2SLS t test rejects {level_of_2sls():.0%} of true nulls.")
