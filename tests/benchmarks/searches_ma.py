"""How often the default search for an MA slope ends too low, on the same draws."""

import time

import numpy as np

import mmcmodels as mmc
from tests.benchmarks.ma_data import persistent_regressor, true_psi
from tests.benchmarks.measure import duration

SAMPLES = {2: 40, 4: 30, 8: 8, 12: 8}  # by order
LONG = 10**6  # climbs eight times as long, and allows twice the boxes


def _search(order, seed):
    """The default search's time; its p-value, that at the true point, and a longer search's."""
    res = mmc.MARegression(*persistent_regressor(order, 240, seed, 2.6), order).fit("ols")
    options = {"rng": seed, "progress": False}
    start = time.process_time()
    test = res.mmc_test("x1 = 0", **options)
    spent = time.process_time() - start
    truth = dict(zip(res.model.ma_names, true_psi(order), strict=True))
    at_truth = res.mc_test("x1 = 0", nuisance=truth, **options)
    longer = res.mmc_test("x1 = 0", max_evals=LONG, **options)
    return spent, test.pvalue, at_truth.pvalue, longer.pvalue


def rows():
    for order, samples in SAMPLES.items():
        spent, found, at_truth, longer = np.transpose([_search(order, s) for s in range(samples)])
        yield (
            f"Slope with MA({order}) errors, T = 240",
            duration(spent.mean()),
            samples,
            int((found < at_truth).sum()),
            int((found < longer).sum()),
            f"{max((np.maximum(longer, at_truth) - found).max(), 0):.3f}",
        )
