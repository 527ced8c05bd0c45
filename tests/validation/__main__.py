"""Measure level and power, and write them into docs/validation.md."""

import argparse
import re
import sys
import warnings

from scipy import stats

import mmcmodels as mmc
from mmcmodels.report.outcome import weakest
from tests.validation import curves, page
from tests.validation.alternatives import NEAR
from tests.validation.rates import (
    LEVEL,
    LEVEL_SAMPLES,
    POWER_SAMPLES,
    effect_with_power,
    rates,
)
from tests.validation.scenario import METHODS
from tests.validation.scenarios import SCENARIOS

MARKS = {"exact": "E", "exact_if_maximized": "M", "asymptotic": "A"}
POWER = 0.7
_LEEWAY = 0.07  # three standard errors of a calibration and of its check together


def _refusals(runs):
    most = max(run.refused for run in runs)
    return [f"{most:.1%} of samples gave an error"] if most > 0.01 else []


def level(scenario, n_jobs):
    """The row's cells, and what is wrong."""
    cases = range(len(scenario.nuisances))
    runs = [rates(scenario, 0, case, LEVEL_SAMPLES, n_jobs) for case in cases]
    print(*runs, sep="\n")
    most = stats.binom.isf(0.001 / len(cases), LEVEL_SAMPLES, LEVEL) / LEVEL_SAMPLES
    cells = dict.fromkeys(METHODS, "")
    faults = _refusals(runs)
    for method, usual in scenario.validities().items():
        worst = max(run.shares[method] for run in runs)
        claim = weakest(usual, *(claim for run in runs for claim in run.claims[method]))
        mark = "" if method == "asymptotic" else f"\N{NO-BREAK SPACE}{MARKS[claim]}"
        cells[method] = f"{100 * worst:.1f}{mark}"
        if usual != "asymptotic" and worst > most:
            faults.append(f"{method} rejects too often")
    return [scenario.name, *cells.values()], faults


def power(scenario, n_jobs):
    """The row's cells, and what is wrong."""
    near = NEAR[scenario.name]
    run = rates(scenario, near.effect, 0, POWER_SAMPLES, n_jobs, with_truth=True)
    shares = run.shares
    faults = ["the alternative needs calibrating"] if abs(shares["truth"] - POWER) > _LEEWAY else []
    cells = [f"{100 * shares[m]:.0f}" if m in shares else "" for m in ("truth", *METHODS)]
    return [scenario.name, str(near), *cells], faults + _refusals([run])


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.validation", description=__doc__)
    parser.add_argument("task", choices=["level", "power", "curves", "calibrate"])
    parser.add_argument("pattern", nargs="?", default="", help="only the rows that match it")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mmc.MMCWarning)
    if arguments.task == "curves":
        curves.draw({name: curves.measure(name, arguments.jobs) for name in curves.PANELS})
        return
    faulty = {}
    for scenario in (s for s in SCENARIOS if re.search(arguments.pattern, s.name)):
        if arguments.task == "calibrate":
            start = NEAR[scenario.name].effect if scenario.name in NEAR else scenario.effect
            print(f"{scenario.name}: {effect_with_power(scenario, POWER, start):.3g}", flush=True)
            continue
        cells, faults = {"level": level, "power": power}[arguments.task](scenario, arguments.jobs)
        print(*cells, *faults, sep=" | ", flush=True)
        page.write(arguments.task, cells)
        if faults:
            faulty[scenario.name] = faults
    if faulty:
        sys.exit(f"Faults: {faulty}")


if __name__ == "__main__":
    main()
