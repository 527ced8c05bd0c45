"""How often each search falls short of the maximum, or of the p-value at the true point."""

import time

import numpy as np
from scipy import signal

import mmcmodels as mmc
from mmcmodels.base.arguments import KEYWORDS
from tests import user_models
from tests.benchmarks import problems
from tests.benchmarks.ma_data import persistent_regressor, true_psi
from tests.benchmarks.measure import duration, print_table
from tests.validation.scenarios import SCENARIOS

SEEDS = 100
SEARCHES = ("auto", "grid", "annealing", "evolution")


def _adf(seed, **options):
    res = mmc.ARTrend(problems.integrated_series(50, seed), order=2).fit()
    return res.mmc_test(rng=seed, progress=False, **options)


def _ma(seed, dense=False, **options):
    """The certified search gives the true maximum. A vacuous constraint turns it off."""
    res = mmc.MARegression(*problems.trend_with_ma_errors(2, 50, seed), 2).fit()
    space = mmc.Box(
        {"ma.L1": (-2, 2), "ma.L2": (-1, 1)}, constraint=None if dense else lambda _: True
    )
    return res.mmc_test("x1 = 0", nuisance=space, rng=seed, progress=False, **options)


PROBLEMS = {  # how to run it, and the options that give the maximum to reach
    "Behrens-Fisher, against a 2,000-point grid": (
        problems.welch_test,
        {"search": "grid", "max_evals": 2001},
    ),
    "Augmented Dickey-Fuller, against a 1,000-point grid": (
        _adf,
        {"search": "grid", "max_evals": 1001},
    ),
    "MA(2), against the certified maximum": (_ma, {"dense": True}),
}


def rows():
    for name, (run, dense) in PROBLEMS.items():
        best = np.array([run(seed, **dense).pvalue for seed in range(SEEDS)])
        for search in SEARCHES:
            start = time.perf_counter()
            found = np.array([run(seed, search=search).pvalue for seed in range(SEEDS)])
            each = (time.perf_counter() - start) / SEEDS
            shortfall = f"{max((best - found).max(), 0):.3f}"
            yield (
                name if search == "auto" else "",
                search,
                duration(each),
                (found < best).sum(),
                shortfall,
            )


def _runner(res, hypothesis, **options):
    return res._runner(hypothesis, "mmc_test", KEYWORDS["mmc"], options)


def at_true_point(res, hypothesis, point, test):
    """The p-value of an MMC test at one point, on the same draws and with as many stages."""
    runner = _runner(res, hypothesis, nsim=test.nsim, rng=test.seed)
    two_stage = test.space_kind == "two-stage"
    ranker = runner.settings.ranker(runner.experiment(), keep=False, two_stage=two_stage)
    return ranker.at(point).pvalue


# Each makes a sample under the null, and gives its fit, the hypothesis and the true point.


def _unit_root(seed, order, nobs):
    noise = np.random.default_rng(seed).standard_normal(nobs + 100)
    y = np.cumsum(signal.lfilter([1], [1, -0.4], noise)[100:])
    res = mmc.ARTrend(y, order=order, trend="c").fit()
    names = _runner(res, "unit_root").experiment().space.names
    return res, "unit_root", dict.fromkeys(names, 0.0) | {names[0]: 0.4}


def _regressor(seed, order, nobs):
    res = problems.dynamic_regression(seed, order, nobs)
    lags = np.append(-np.poly(problems.ROOTS)[1:], np.zeros(order - 2))
    return res, "x1 = 0", dict(zip(res.model.ar_names, lags, strict=True))


def _system(seed, equations):
    res = problems.system(seed, equations)
    hypothesis = res.equal_across("x")
    covariance = _runner(res, hypothesis).experiment().covariance
    point = covariance.point(problems.system_covariance(equations))
    return res, hypothesis, dict(zip(covariance.names, point, strict=True))


def _sign_flips(seed, columns):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(100), rng.standard_normal((100, columns))])
    res = mmc.OLS(rng.standard_normal(100) * (0.3 + abs(x[:, 1])), x).fit(cov_type="HC3")
    return res, "x1 = 0", dict.fromkeys(res.params.index.drop("x1"), 0.0)


def _moving_average(seed, order, memory):
    res = mmc.MARegression(*persistent_regressor(order, 240, seed, 2.6, memory), order).fit("ols")
    return res, "x1 = 0", dict(zip(res.model.ma_names, true_psi(order), strict=True))


def _users_model(seed):
    """It has no estimate_batch, so its search is capped."""
    return user_models.fitted(user_models.Logit, seed), "x3 = 0", user_models.TRUE_POINT


def _of_scenario(start):
    [scenario] = [s for s in SCENARIOS if s.name.startswith(start)]

    def make(seed):
        case = seed % len(scenario.nuisances)
        res, hypothesis, _ = scenario.generate(np.random.default_rng(seed), 0, case)
        return res, hypothesis, scenario.truth(scenario.nuisances[case])

    return make


NSIM = 199
SAMPLES = 30
LARGER = {
    "Unit root, order 5, T = 100": lambda seed: _unit_root(seed, 5, 100),
    "Unit root, order 13, T = 200": lambda seed: _unit_root(seed, 13, 200),
    "A regressor, AR(4), T = 100": lambda seed: _regressor(seed, 4, 100),
    "A regressor, AR(12), T = 200": lambda seed: _regressor(seed, 12, 200),
    "SURE, three equations": lambda seed: _system(seed, 3),
    "SURE, five equations": lambda seed: _system(seed, 5),
    "Sign flips, n = 100": lambda seed: _sign_flips(seed, 6),
    "Sign flips, more regressors": lambda seed: _sign_flips(seed, 14),
    "A user's logit, capped": _users_model,
    "Probit, n = 20": _of_scenario("Probit"),
    "VAR(2), three series": _of_scenario("VAR(2)"),
    "A slope, MA(4), T = 240": lambda seed: _moving_average(seed, 4, 0.9),
    "A slope, MA(12), T = 240": lambda seed: _moving_average(seed, 12, 0.9),
    "The same, a regressor without memory": lambda seed: _moving_average(seed, 12, 0),
}


def larger_rows():
    """A search that ends below the p-value at the true point is what harms the level."""
    for name, make in LARGER.items():
        misses = 0
        for seed in range(SAMPLES):
            res, hypothesis, point = make(seed)
            test = res.mmc_test(hypothesis, nsim=NSIM, rng=seed, progress=False)
            misses += test.pvalue < at_true_point(res, hypothesis, point, test)
        yield name, len(point), misses


def main():
    print_table(["Problem", "Search", "Time", f"Misses in {SEEDS}", "Worst shortfall"], rows())
    print_table(["Problem", "Parameters", f"Below the true point, in {SAMPLES}"], larger_rows())
