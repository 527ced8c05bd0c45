"""Write the table of docs/validation.md: ``python -m tests.validation [pattern of rows]``."""

import re
import sys
import warnings
from pathlib import Path

from scipy import stats

import mmcmodels as mmc
from tests.validation.scenario import METHODS
from tests.validation.scenarios import SCENARIOS

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
MARKS = {"exact": "E", "exact_if_maximized": "M", "asymptotic": "A"}
HEADER = ["Model and hypothesis", "Samples", "Asymptotic", "MC", "MMC", "Induced"]


def row(scenario):
    """The table's cells, and the exact tests that reject too often."""
    nrep, cases = scenario.samples, range(len(scenario.nuisances))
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


def write(name, line):
    """Put one row in its place, so that a run cut short keeps what it has done."""
    page = PAGE.read_text()
    [table] = re.findall(r"(?m)^\| Model and.*\n(?:\|.*\n)*", page)
    rows = {row.split(" | ")[0][2:]: row for row in table.splitlines()[2:]} | {name: line}
    lines = ["| " + " | ".join(HEADER) + " |", "|" + " --- |" * len(HEADER)]
    lines += [rows[scenario.name] for scenario in SCENARIOS if scenario.name in rows]
    PAGE.write_text(page.replace(table, "\n".join(lines) + "\n"))


def main(pattern=""):
    warnings.simplefilter("ignore", mmc.MMCWarning)
    faulty = {}
    for scenario in (s for s in SCENARIOS if re.search(pattern, s.name)):
        cells, faults = row(scenario)
        line = "| " + " | ".join(cells) + " |"
        print(line, flush=True)
        write(scenario.name, line)
        if faults:
            faulty[scenario.name] = faults
    if faulty:
        sys.exit(f"Exact tests that reject too often: {faulty}")


if __name__ == "__main__":
    main(*sys.argv[1:])
