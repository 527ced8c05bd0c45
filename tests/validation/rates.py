"""Rejection rates at 5%, with all of a scenario's tests run on the same samples."""

import warnings
from collections import Counter
from typing import NamedTuple, get_args

import joblib
import numpy as np

import mmcmodels as mmc
from mmcmodels.core.types import Validity
from tests.validation.scenario import Scenario

LEVEL = 0.05
NSIM = 999  # the library's default
LEVEL_SAMPLES = 2000
POWER_SAMPLES = 1000
_CLAIMS = get_args(Validity)
_CHUNK = 50
_FALSE_ALARMS = 0.002  # of samples: a check of the data may call any test asymptotic by chance


class Rates(NamedTuple):
    """`claims` are the validities that rejections reported. A `refused` sample gave an error."""

    shares: dict
    claims: dict
    refused: float


def generators(case, index):
    """For the sample and for the tests. They are the same at every effect."""
    return np.random.default_rng([case, index, 20]), 1_000_000 * case + index


def _at_truth(scenario, sample, case, seed):
    return scenario.at_truth(sample, case, seed, NSIM).pvalue_test


def _with_defaults(res, hypothesis, options):
    """The test suite saves time with fewer draws and shorter searches."""
    kept = {name: value for name, value in options.items() if name != "max_evals"}
    return res, hypothesis, kept | {"nsim": NSIM}


def _tests(scenario, sample, case, seed, with_truth):
    """Results, or bare p-values."""
    local = scenario.run("mc", sample, seed)
    found = {"mc": local}
    if "asymptotic" in scenario.methods:
        found["asymptotic"] = local.pvalue_asymptotic
    if "mmc" in scenario.methods:  # with nothing to maximize over, it is the MC test
        found["mmc"] = scenario.run("mmc", sample, seed) if local.nuisance else local
    if "induced" in scenario.methods:
        found["induced"] = scenario.run("induced", sample, seed)
    if with_truth:
        found["truth"] = _at_truth(scenario, sample, case, seed) if scenario.truth else local.pvalue
    return found


def _count(scenario, effect, case, with_truth, indices):
    warnings.simplefilter("ignore", mmc.MMCWarning)
    counts = Counter()
    for index in indices:
        rng, seed = generators(case, index)
        try:
            sample = _with_defaults(*scenario.generate(rng, effect, case))
            found = _tests(scenario, sample, case, seed, with_truth)
        except mmc.MMCError:
            counts["refused"] += 1
            continue
        for method, test in found.items():
            if getattr(test, "pvalue", test) <= LEVEL:
                counts[method, getattr(test, "validity", "asymptotic")] += 1
    return counts


def rates(scenario, effect, case, samples, n_jobs, with_truth=False):
    """By method. "truth" is the MC test at the true nuisance values."""
    chunks = [range(i, min(i + _CHUNK, samples)) for i in range(0, samples, _CHUNK)]
    tasks = [joblib.delayed(_count)(scenario, effect, case, with_truth, c) for c in chunks]
    counts = sum(joblib.Parallel(n_jobs)(tasks), Counter())
    names = [*scenario.methods, *["truth"] * with_truth]
    shares = {name: sum(counts[name, claim] for claim in _CLAIMS) / samples for name in names}
    ignored = Counter(asymptotic=int(_FALSE_ALARMS * samples))
    claims = {name: {c for c in _CLAIMS if counts[name, c] > ignored[c]} for name in names}
    return Rates(shares, claims, counts["refused"] / samples)


def chosen_rates(scenario, effect, case, samples, nsim=NSIM, refusals=()):
    """In percent: by the asymptotic test, the local test, and ``res.test``.

    A sample that raises one of the `refusals` counts as no rejection.
    """
    pvalues = np.ones((samples, 3))
    for index in range(samples):
        rng, seed = generators(case, index)
        try:
            res, hypothesis, options = Scenario.generate(scenario, rng, effect, case)
            options |= {"nsim": nsim, "rng": seed, "stop_above": LEVEL, "progress": False}
            test = res.test(hypothesis, **options)
        except refusals:
            continue
        local = getattr(test, "pvalue_local", test.pvalue)
        pvalues[index] = [test.pvalue_asymptotic, local, test.pvalue]
    shares = np.mean(pvalues <= LEVEL, axis=0)
    return 100 * np.where(np.isnan(pvalues).any(axis=0), np.nan, shares)


def highest_chosen_rates(scenario, samples, refusals=()):
    """Under the null, over the scenario's nuisance values."""
    cases = range(len(scenario.nuisances))
    found = [chosen_rates(scenario, 0, case, samples, refusals=refusals) for case in cases]
    return np.max(found, axis=0)


def level_and_power_row(name, levels, powers):
    """A test without an asymptotic p-value gets a blank."""
    cells = [*(f"{level:.1f}" for level in levels), *(f"{power:.0f}" for power in powers[1:])]
    return f"| {name} | {' | '.join(cells).replace('nan', '')} |"


def effect_with_power(scenario, power, start, samples=700):
    """Where the MC test at the true values has this power (Polyak and Juditsky 1992)."""
    path = [start]
    for index in range(samples):
        rng = np.random.default_rng([index, 70])
        try:
            rejects = _at_truth(scenario, scenario.generate(rng, path[-1], 0), 0, index) <= LEVEL
        except mmc.MMCError:
            rejects = False
        path.append(path[-1] * np.exp(0.5 * (power - rejects) / (index + 5) ** 0.6))
    return float(np.mean(path[samples // 4 :]))
