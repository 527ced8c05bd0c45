"""What a formula's text says: the names that it uses, and the slips that it may hold."""

import ast
import contextlib
import keyword
import re
import tokenize
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np
import patsy
from patsy.desc import Evaluator
from patsy.infix_parser import ParseNode
from patsy.parse_formula import parse_formula

from mmcmodels.core.errors import MMCError, warn

# Alone, as the column of C(), as a function, as the key of a groupby, as text, as an operand of
# & | or ~, or within any other expression.
Role = Literal["bare", "labels", "called", "key", "text", "bits", "inner"]

_RUNNING = "ewm|expanding|cumsum|cumprod|cummax|cummin|cumcount"
_READS_OTHER_ROWS = re.compile(rf"(shift|diff|lag|pct_change|roll|rolling|{_RUNNING})\(")


def _advice(text: str, reason: str, columns: Iterable[object]) -> str:
    unquoted = re.sub(r"Q\((['\"]).*?\1\)", "", text)
    for name in sorted(map(str, columns), key=len, reverse=True):
        is_odd = keyword.iskeyword(name) or not (name.isidentifier() or name.isdigit())
        is_padded = name != name.strip("\ufeff ")  # then the nearest name is the better hint
        if is_odd and not is_padded and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", unquoted):
            return f' The name {name!r} needs quoting: write Q("{name}").'
    if "^" in unquoted:
        return " A power is written with **, as in I(x**2)."
    if re.search(r"'invert'|for (unary ~|[&|]):|'(bitwise_|r?)(and|or)_?'", reason):
        return " &, | and ~ need comparisons, in brackets: I((a > 0) & (b > 0)), or I(d == 0)."
    if "outermost knots" in reason:
        return " bs() has no values beyond the data: give it lower_bound= and upper_bound=."
    if "numbers besides" in reason or "positive integer" in reason:
        return " Arithmetic goes inside I(), as in I(2 * x)."
    return ""


@contextlib.contextmanager
def explained(text: str, columns: Iterable[object] = ()) -> Iterator[None]:
    """Turn whatever stops patsy into an error that names the fix, if one is known."""
    try:
        with np.errstate(all="ignore"):  # the sample's checks name the rows that are not finite
            yield
    except MMCError as error:
        if not (advice := _advice(text, "", columns)) or advice in str(error):
            raise
        raise MMCError(f"The formula {text!r} cannot be evaluated.{advice}") from error
    except (
        patsy.PatsyError,
        tokenize.TokenError,
        SyntaxError,
        TypeError,
        ValueError,
        AssertionError,
    ) as error:
        reason = str(getattr(error, "message", error)).rstrip(".")
        advice = _advice(text, reason, columns)
        raise MMCError(f"The formula {text!r} cannot be evaluated: {reason}.{advice}") from error


def require_text(text: object) -> None:
    if not isinstance(text, str):
        raise MMCError(f"formula must be a string such as 'y ~ x'; got {text!r}.")


def describe(text: str) -> patsy.ModelDesc:
    require_text(text)
    with explained(text):
        return patsy.ModelDesc.from_formula(text)


def _holds_text(node: ast.AST) -> bool:
    if isinstance(node, ast.List | ast.Tuple | ast.Set):
        return any(map(_holds_text, node.elts))
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _role_within(node: ast.AST, part: ast.AST) -> Role:
    if isinstance(node, ast.Compare) and any(map(_holds_text, [node.left, *node.comparators])):
        return "text"
    if isinstance(node, ast.Attribute) and node.attr == "str":
        return "text"
    if isinstance(getattr(node, "op", None), ast.BitAnd | ast.BitOr | ast.Invert):
        return "bits"
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        if part is not node.func:
            return "key" if node.func.attr == "groupby" else "inner"
        if node.func.attr in ("eq", "ne", "isin") and any(map(_holds_text, node.args)):
            return "text"
    return "inner"


def uses(terms: Sequence[patsy.Term], text: str) -> dict[str, set[Role]]:
    """Each name in the terms, and how it appears."""
    found: dict[str, set[Role]] = {}

    def visit(node: ast.AST, role: Role) -> None:
        if isinstance(node, ast.Name):
            found.setdefault(node.id, set()).add(role)
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            first = next(iter(node.args), None)
            if node.func.id == "Q" and isinstance(first, ast.Constant):
                found.setdefault(str(first.value), set()).add(role)
                return
            visit(node.func, "called")
            for child in (*node.args, *node.keywords):
                visit(child, "labels" if node.func.id == "C" and child is first else "inner")
        elif isinstance(node, ast.Attribute) and role == "text" and node.attr != "str":
            visit(node.value, "text" if node.attr in ("eq", "ne", "isin") else "inner")
        elif not isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp):
            for part in ast.iter_child_nodes(node):
                visit(part, _role_within(node, part))

    with explained(text):
        for factor in (factor for term in terms for factor in term.factors):
            visit(ast.parse(factor.code, mode="eval").body, "bare")
    return found


def split_at_bar(text: str) -> tuple[str, str | None]:
    """``y ~ x | firm + year`` as the regression and its absorbed effects."""
    if not isinstance(text, str):
        return text, None
    unquoted = re.sub(r"(['\"]).*?\1", lambda match: " " * len(match[0]), text)
    depths = np.cumsum([(symbol in "([{") - (symbol in ")]}") for symbol in unquoted])
    bars = [i for i, symbol in enumerate(unquoted) if symbol == "|" and not depths[i]]
    if not bars or "~" not in unquoted[: bars[0]]:
        return text, None
    if len(bars) > 1 or "~" in unquoted[bars[0] :]:
        raise MMCError(
            f"A formula has one '|', before its absorbed effects; got {text!r}. Instruments go "
            "in a bracket, as in IV.from_formula('y ~ x + [w ~ z] | firm + year', data)."
        )
    return text[: bars[0]].rstrip(), text[bars[0] + 1 :].strip()


def sets_of_labels(text: str) -> list[list[str]]:
    """For ``firm + state:year``, the columns whose combinations are the levels of each set."""
    terms = describe(f"0 + {text}").rhs_termlist if text.strip() else []
    sets = []
    for term in terms:
        codes = [re.sub(r"^C\((.*)\)$", r"\1", factor.code) for factor in term.factors]
        names = [re.fullmatch(r"(\w+)|Q\(['\"](.*)['\"]\)", code) for code in codes]
        sets.append([name[1] or name[2] for name in names if name])
        if not names or None in names:
            break
        if len({factor.code.startswith("C(") for factor in term.factors}) > 1:
            warn(
                f"As a set of labels, {term.name()} gives an effect to each cell of its columns. "
                "For a trend or a slope in each group, put it among the regressors."
            )
    else:
        if sets:
            return sets
    raise MMCError(
        f"Sets of labels must be names of columns, as in 'firm + state:year', where ':' gives the "
        f"cells of two columns; got {text!r}. Make any other column beforehand."
    )


def forbid_bar(text: str) -> None:
    """patsy would take ``d | firm`` for one column, the bitwise or of the two."""
    description = describe(text)
    for term in description.lhs_termlist + description.rhs_termlist:
        for factor in term.factors:
            node = ast.parse(factor.code, mode="eval").body
            if isinstance(node, ast.Compare):  # the bar binds more tightly
                node = node.comparators[-1]
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr):
                raise MMCError(
                    f"The formula {text!r} has a '|', which this model does not take there. "
                    f"OLS and IV absorb effects after one, at the end. Otherwise add "
                    f"C({ast.unparse(node.right)}). For an 'or', write I({factor.code})."
                )


def reads_other_rows(term: patsy.Term) -> bool:
    return bool(_READS_OTHER_ROWS.search(term.name()))


def reads_all_earlier_rows(term: patsy.Term) -> bool:
    return bool(re.search(rf"({_RUNNING})\(", term.name()))


def counts_rows(term: patsy.Term) -> bool:
    """As the trend ``np.arange(len(y))`` does."""
    return bool(re.search(r"\ba?range\(", term.name()))


def needs_one_series(terms: Sequence[patsy.Term]) -> str | None:
    """The first term that takes the row before for the period before, as one in groups does not."""
    names = [term.name() for term in terms if reads_other_rows(term)]
    return next((name for name in names if "groupby(" not in name), None)


def lags_in_groups(terms: Sequence[patsy.Term]) -> dict[str, str | int]:
    """The terms that read other rows of a group, each with its column or level of the index."""
    found: dict[str, str | int] = {}
    for term in filter(reads_other_rows, terms):
        if key := re.search(r"groupby\((level=)?['\"]?(\w+)['\"]?\)", term.name()):
            found[term.name()] = int(key[2]) if key[2].isdigit() else key[2]
    return found


def _terms(node: ParseNode) -> set[patsy.Term]:
    return set(Evaluator().eval(node).terms)


def _idle_part(node: ParseNode) -> str | None:
    """What is wrong, if this operator leaves its left side as it was."""
    if len(node.args) != 2:
        return None
    left, right = node.args
    if node.type == "+" and right.type == "-" and len(right.args) == 1:
        return "keeps the intercept. To drop it, write '- 1'"
    if node.type in ("+", "~") or not _terms(left) or _terms(node) != _terms(left):
        return None
    arithmetic = f"I({node.origin.relevant_code().strip()})"
    if node.type == "-" and _terms(right):
        return f"changes nothing: '-' removes a term. For a difference, write {arithmetic}"
    if node.type != "-" and len(_terms(left)) == 1:
        return f"changes nothing: '{node.type}' crosses terms. For arithmetic, write {arithmetic}"
    return None


def warn_of_idle_terms(text: str) -> None:
    """Warn where an operator that looks like arithmetic has no effect on the model."""
    nodes = [parse_formula(text)]
    while nodes:
        node = nodes.pop()
        nodes += node.args
        if fault := _idle_part(node):
            if node.type == "-" and len(_terms(node.args[0])) > 1:
                fault = fault.partition("write")[0] + "write it inside I()"
            warn(f"In the formula, {node.origin.relevant_code().strip()!r} {fault}.")
