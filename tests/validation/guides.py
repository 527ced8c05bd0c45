"""Rates that the guides quote from made-up data: ``python -m tests.validation.guides``."""

import warnings

import numpy as np
from scipy import signal

import mmcmodels as mmc
from tests.benchmarks.measure import print_table
from tests.validation.cross_sections import wage_equation
from tests.validation.rates import LEVEL, LEVEL_SAMPLES, POWER_SAMPLES, generators
from tests.validation.scenarios_unknown import instrumented


def percentages(events, samples, *arguments, digits=0):
    shares = np.mean([events(*generators(0, i), *arguments) for i in range(samples)], axis=0)
    return [f"{100 * share:.{digits}f}" for share in shares]


def kernels_find_curvature(rng, seed, n_regressors):
    exog = np.column_stack([np.ones(200), rng.standard_normal((200, n_regressors))])
    endog = exog.sum(axis=1) + 0.3 * exog[:, 1] ** 2 + rng.standard_normal(200)
    fits = [mmc.CMR.from_arrays(endog, exog, kernel=k).fit() for k in ("indicator", "distance")]
    return [res.mc_test("specification", nsim=199, rng=seed).pvalue <= LEVEL for res in fits]


def true_slope_is_rejected(rng, seed, errors):
    res = wage_equation(rng, 0, errors)
    tests = [
        res.mc_test("x1 = 0.1", statistic=statistic, nsim=199, rng=seed)
        for statistic in ("studentized", "criterion")
    ]
    return np.less_equal([tests[0].pvalue, tests[1].pvalue, tests[0].pvalue_asymptotic], LEVEL)


def forecasts_cover(rng, _seed, nobs):
    series = signal.lfilter([1], [1, -0.9], rng.standard_normal(200 + nobs + 8))[200:]
    res = mmc.ARTrend(series[:nobs], order=1, trend="c").fit()
    lower, upper = np.asarray(res.get_forecast(8).conf_int()).T
    return ((lower <= series[nobs:]) & (series[nobs:] <= upper))[[0, -1]]


def two_stage_least_squares_rejects():
    """With the irrelevant instruments of the first IV design."""
    rngs = (generators(1, index)[0] for index in range(LEVEL_SAMPLES))
    pvalues = [instrumented(rng, 0, (0, "normal")).pvalues["w"] for rng in rngs]
    return np.mean(np.less_equal(pvalues, 0.05))


if __name__ == "__main__":
    warnings.simplefilter("ignore", mmc.MMCWarning)
    print_table(
        ["CMR's power: regressors", "Indicator", "Distance"],
        [[str(k), *percentages(kernels_find_curvature, POWER_SAMPLES, k)] for k in (1, 2, 5, 8)],
    )
    print_table(
        ["CMR's level for a slope: errors", "Studentized", "Criterion", "Sandwich"],
        [
            [errors, *percentages(true_slope_is_rejected, LEVEL_SAMPLES, errors, digits=1)]
            for errors in ("normal", "skewed")
        ],
    )
    print_table(
        ["Forecasts' coverage: rows", "One step ahead", "Eight steps ahead"],
        [[str(nobs), *percentages(forecasts_cover, LEVEL_SAMPLES, nobs)] for nobs in (30, 100)],
    )
    print(f"The 2SLS t test rejects {two_stage_least_squares_rejects():.0%} of true nulls.")
