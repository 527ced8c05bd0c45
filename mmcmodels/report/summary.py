"""Summaries as text, HTML, LaTeX and CSV. Names and labels stay text in each."""

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

import pandas as pd
from statsmodels.iolib import summary as sm_summary
from statsmodels.iolib.table import SimpleTable

WIDTH = 78
_LATEX = str.maketrans(
    {symbol: "\\" + symbol for symbol in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "≥": r"$\geq$",
        "[": "{[}",  # after a line break, a bare bracket would open an optional argument
        "]": "{]}",
    }
)


def number(value: object) -> str:
    """A cell: counts in full, other numbers to four decimals or four figures."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.4f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.4g}"


def probability(value: float | None) -> str:
    if value is None or math.isnan(value):
        return ""
    if 0 < value < 0.001:
        return f"{value:.2g}"
    return f"{value:.4f}"


def describe_point(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())


def _inert(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    is_number = re.fullmatch(r"[+-]?([\d.]+(e[+-]?\d+)?|inf)", cell)
    return "'" + cell if cell.startswith(tuple("=+-@\t\r")) and not is_number else cell


class Block(SimpleTable):
    """One table of a summary: columns under a header or, without one, label-value pairs."""

    def __init__(
        self, rows: Sequence[Sequence[str]], header: Sequence[str] = (), title: str = ""
    ) -> None:
        self.lines = [list(line) for line in ([header, *rows] if header else rows)]
        self.has_header = bool(header)
        self.caption = title
        super().__init__(self.lines)

    @classmethod
    def of_pairs(cls, pairs: Mapping[str, object], columns: int = 1) -> "Block":
        cells = [[f"{label}:", number(value)] for label, value in pairs.items()]
        if columns == 1:
            return cls(cells)
        half = (len(cells) + 1) // 2
        return cls([a + b for a, b in zip_longest(cells[:half], cells[half:], fillvalue=["", ""])])

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, title: str = "", index: bool = True) -> "Block":
        columns = [
            [_cell(str(name), value) for value in column.tolist()] for name, column in frame.items()
        ]
        header = [str(name) for name in frame.columns]
        if index:
            columns.insert(0, [f"{i:g}" if isinstance(i, float) else str(i) for i in frame.index])
            header.insert(0, str(frame.index.name or ""))
        return cls(list(zip(*columns, strict=True)), header, title)

    @property
    def is_list(self) -> bool:
        return not self.has_header and len(self.lines[0]) == 2

    def _widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(*self.lines, strict=True)]

    def width(self) -> int:
        return WIDTH if self.is_list else sum(self._widths()) + 2 * len(self._widths()) - 2

    def text_lines(self, width: int) -> list[str]:
        widths = self._widths()
        if self.is_list:
            indent = " " * (widths[0] + 2)
            return [
                _wrap(value, width, label.ljust(len(indent)), indent) or label
                for label, value in self.lines
            ]
        stretched = range(1, len(widths), 1 if self.has_header else 2)
        for extra in range(width - self.width()):
            widths[stretched[extra % len(stretched)]] += 1
        lines = [
            "  ".join(
                cell.rjust(widths[j]) if j in stretched else cell.ljust(widths[j])
                for j, cell in enumerate(line)
            ).rstrip()
            for line in self.lines
        ]
        if self.has_header:
            lines.insert(1, "-" * width)
        return [self.caption, *lines] if self.caption else lines

    def as_text(self, **_: object) -> str:
        return "\n".join(self.text_lines(max(WIDTH, self.width())))

    def as_html(self, **_: object) -> str:
        style = ' style="text-align: left"' if self.is_list else ""
        parts = ['<table class="simpletable">']
        if self.caption:
            parts.append(f"<caption>{html.escape(self.caption)}</caption>")
        for i, line in enumerate(self.lines):
            cells = ""
            for j, cell in enumerate(line):
                is_label = (i == 0 or j == 0) if self.has_header else j % 2 == 0
                tag = "th" if is_label else "td"
                cells += f"<{tag}{style}>{html.escape(cell)}</{tag}>"
            parts.append(f"<tr>{cells}</tr>")
        return "\n".join([*parts, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: object) -> str:
        count = len(self.lines[0])
        layout = "l" + "r" * (count - 1) if self.has_header else "lr" * (count // 2)
        rows = [" & ".join(c.translate(_LATEX) for c in line) + r" \\" for line in self.lines]
        if self.has_header:
            rows.insert(1, r"\hline")
        if self.caption:
            rows.insert(0, rf"\multicolumn{{{count}}}{{l}}{{{self.caption.translate(_LATEX)}}} \\")
        layout = r"lp{0.6\linewidth}" if self.is_list else layout
        parts = [rf"\begin{{tabular}}{{{layout}}}", r"\hline", *rows, r"\hline", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *parts, r"\end{center}"] if center else parts)

    def as_csv(self, **_: object) -> str:
        return _csv([[self.caption], *self.lines] if self.caption else self.lines)


def _cell(column: str, value: object) -> str:
    if isinstance(value, float) and (column.startswith(("pvalue", "P>")) or column.endswith(" p")):
        return probability(value)
    if isinstance(value, float) and column.startswith("df"):
        return "" if math.isnan(value) else f"{value:g}"
    return number(value)


def _wrap(text: str, width: int, first: str = "", later: str = "") -> str:
    return textwrap.fill(
        text,
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _csv(lines: Iterable[Sequence[str]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_inert, line) for line in lines)
    return buffer.getvalue()


class Summary(sm_summary.Summary):
    """A title, tables and notes, with statsmodels' ``as_text``, ``as_html`` and so on."""

    def __init__(self, title: str, blocks: Iterable[Block], notes: Iterable[str] = ()) -> None:
        super().__init__()
        self.title = title
        self.tables = list(blocks)
        self.notes = list(notes)

    def __repr__(self) -> str:
        return self.as_text()

    def add_extra_txt(self, etext: Iterable[str]) -> None:
        self.notes.extend(etext)

    def as_text(self) -> str:
        width = max(WIDTH, *(block.width() for block in self.tables))
        lines = [self.title.center(width).rstrip(), "=" * width]
        for block in self.tables:
            lines += [*block.text_lines(width), "=" * width]
        return "\n".join(lines + [_wrap(note, width, "", "  ") for note in self.notes])

    def as_html(self) -> str:
        title = f"<p><strong>{html.escape(self.title)}</strong></p>"
        notes = [f"<p>{html.escape(note)}</p>" for note in self.notes]
        return "\n".join([title, *(block.as_html() for block in self.tables), *notes])

    def as_latex(self) -> str:
        title = rf"\begin{{center}}\textbf{{{self.title.translate(_LATEX)}}}\end{{center}}"
        notes = [r"\noindent " + note.translate(_LATEX) for note in self.notes]
        return "\n\n".join([title, *(block.as_latex_tabular() for block in self.tables), *notes])

    def as_csv(self) -> str:
        tables = "".join(block.as_csv() for block in self.tables)
        return _csv([[self.title]]) + tables + _csv([note] for note in self.notes)


class Printable:
    """Shows its summary when printed, and as HTML in notebooks."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
