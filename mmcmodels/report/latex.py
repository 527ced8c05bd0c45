"""Text and figures as LaTeX that needs no package."""

import re
import unicodedata

_SMALL_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψω",
        "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega".split(),
        strict=True,
    )
)
_CAPITAL_GREEK = {letter: _SMALL_GREEK[letter.lower()].capitalize() for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_SIGNS = {
    "≥": "geq",
    "≤": "leq",
    "≠": "neq",
    "≈": "approx",
    "±": "pm",
    "×": "times",
    "·": "cdot",
    "√": "surd",
    "∞": "infty",
    "∪": "cup",
    "‖": "Vert",
    "ℓ": "ell",
}
_SYMBOLS = str.maketrans(
    {symbol: "\\" + symbol for symbol in "&%$#_{}"}
    | {symbol: f"$\\{name}$" for symbol, name in (_SMALL_GREEK | _CAPITAL_GREEK | _SIGNS).items()}
    | {high: f"$^{{{unicodedata.normalize('NFKC', high)}}}$" for high in "⁰¹²³⁴⁵⁶⁷⁸⁹⁺ⁿᵖ"}
    | {low: f"$_{{{unicodedata.normalize('NFKC', low)}}}$" for low in "₀₁₂₃₄₅₆₇₈₉₊ᵢⱼₖₙₚₜ"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "−": "$-$",
        "⁻": "$^{-}$",
        "₋": "$_{-}$",
        "′": "$'$",
        "″": "$''$",
        "\N{COMBINING CIRCUMFLEX ACCENT}": r"\llap{\^{}}",
        # After a line break, a bare bracket or star would be read as part of that command.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)
_NUMBER = r"[<+-]?(?:\d+\.?\d*(?:e[+-]?\d+)?|inf)"
_BRACKETED = rf"[(\[]{_NUMBER}(?:, {_NUMBER})?[)\]]"
_FIGURE = re.compile(rf"{_NUMBER}\**|{_BRACKETED}(?: or {_BRACKETED})*")
# With the most characters in a row that fit a text 6.5 inches wide, at 11 points.
_SIZES = {"": 82, r"\small": 96, r"\footnotesize": 108}


def text(words: str) -> str:
    """Words that print as they are written."""
    escaped = words.translate(_SYMBOLS)
    escaped = re.sub(r"(?<![^\s(=])'(?=\w)", "`", escaped)  # an opening quote
    return re.sub(r"(?<![^\s(}])-(?=\d)", "$-$", escaped)


def cell(content: str) -> str:
    """A figure or a set as mathematics, with true minus signs and powers of ten; else text."""
    if not _FIGURE.fullmatch(content) or content.isdigit():
        return text(content)
    figure = re.sub(r"e([+-]?\d+)", lambda power: rf"{{\times}}10^{{{int(power[1])}}}", content)
    figure = re.sub(r"(\*+)", r"{}^{\1}", figure)
    figure = figure.replace("inf", r"\infty").replace(" or ", r" \cup ").replace("<", "{<}")
    return f"${figure}$"


def size_for(characters: int) -> str:
    """The commands that shrink a table of this width to the page."""
    size = next((size for size, most in _SIZES.items() if characters <= most), r"\scriptsize")
    return size + r"\setlength{\tabcolsep}{4pt}" if size else ""
