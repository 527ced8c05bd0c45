"""The tables of docs/validation.md, which are rewritten a row at a time."""

import re
from pathlib import Path

from tests.validation.scenarios import SCENARIOS

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
_TESTS = ["Asymptotic", "MC", "MMC", "Induced"]
HEADERS = {
    "level": ["Model and hypothesis", *_TESTS],
    "power": ["Model and hypothesis", "Alternative", "At true values", *_TESTS],
}
TOO_OFTEN = 7.0  # percent: four standard errors above the level, with 2,000 samples


def _line(cells):
    return "| " + " | ".join(cells) + " |\n"


def _table(page, kind):
    [table] = re.findall(re.escape(_line(HEADERS[kind])) + r"(?:\|.*\n)*", page)
    return table


def read(kind):
    """Each row's cells, by the scenario's name."""
    lines = _table(PAGE.read_text(), kind).splitlines()[2:]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    return {row[0]: row for row in rows}


def _bracketed(powers, levels):
    """Power that comes from rejecting true nulls too often is put in brackets."""
    count = len(_TESTS)
    tests = [
        f"({power.strip('()')})"
        if level and float(level.split()[0]) > TOO_OFTEN
        else power.strip("()")
        for power, level in zip(powers[-count:], levels[-count:], strict=True)
    ]
    return [*powers[:-count], *tests]


def write(kind, cells):
    """Put one row in its place, so that a run cut short keeps what it has done."""
    tables = {name: read(name) for name in HEADERS}
    tables[kind][cells[0]] = cells
    for name in tables["power"].keys() & tables["level"].keys():
        tables["power"][name] = _bracketed(tables["power"][name], tables["level"][name])
    page = PAGE.read_text()
    for name, header in HEADERS.items():
        rows = [tables[name][s.name] for s in SCENARIOS if s.name in tables[name]]
        lines = map(_line, [header, ["---"] * len(header), *rows])
        page = page.replace(_table(page, name), "".join(lines))
    PAGE.write_text(page)
