"""Write the table of docs/validation.md: ``python -m tests.validation [share of the samples]``."""

import re
import sys
import warnings
from pathlib import Path

from scipy import stats

import mmcmodels as mmc
from tests.validation.scenarios import METHODS, SCENARIOS

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
MARKS = {"exact": "E", "exact_if_maximized": "M", "asymptotic": "A"}
HEADER = ["Model and hypothesis", "Samples", "Asymptotic", "MC", "MMC", "Induced"]


def row(scenario, share):
    """The table's cells, and the exact tests that reject too often."""
    nrep, cases = max(int(scenario.samples * share), 20), range(len(scenario.nuisances))
    level = scenario.rates(0, cases, nrep, n_jobs=-1).max()
    power = scenario.rates(scenario.effect, [0], nrep, n_jobs=-1).iloc[0]
    validity = scenario.validities()
    most = stats.binom.isf(0.001 / len(cases), nrep, 0.05) / nrep
    faults = [m for m in scenario.methods if validity[m] != "asymptotic" and level[m] > most]
    cells = [
        f"{100 * level[m]:.1f} / {100 * power[m]:.0f}"
        + f" {MARKS[validity[m]]}" * (m != "asymptotic")
        if m in scenario.methods
        else ""
        for m in METHODS
    ]
    return [scenario.name, f"{nrep:,}", *cells], faults


def main(share=1.0):
    warnings.simplefilter("ignore", mmc.MMCWarning)
    lines, faulty = ["| " + " | ".join(HEADER) + " |", "|" + " --- |" * len(HEADER)], {}
    for scenario in SCENARIOS:
        cells, faults = row(scenario, share)
        lines.append("| " + " | ".join(cells) + " |")
        print(lines[-1], flush=True)
        if faults:
            faulty[scenario.name] = faults
    if share >= 1:
        table = "\n".join(lines) + "\n"
        PAGE.write_text(re.sub(r"(?m)^\| Model and.*\n(\|.*\n)*", table, PAGE.read_text()))
    if faulty:
        sys.exit(f"Exact tests that reject too often: {faulty}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
