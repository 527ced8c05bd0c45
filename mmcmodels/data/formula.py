"""Formulas, through patsy. Rows with missing values are kept, for the sample's rules to judge."""

import ast
import builtins
import contextlib
import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Frame, Rows, Subset
from mmcmodels.data import dates
from mmcmodels.data.columns import (
    as_frame,
    as_labels,
    check_size,
    dimensions,
    get_column,
    is_date_type,
    missing_column,
    numbers_or_labels,
)
from mmcmodels.data.environment import RememberedFormula
from mmcmodels.data.sample import aligned, is_labelled, read_time, time_order

_READ_OTHER_ROWS = [
    "shift",
    "diff",
    "lag",
    "pct_change",
    "roll",
    "rolling",
    "ewm",
    "expanding",
    "cumsum",
    "cummax",
]


@contextlib.contextmanager
def _explained(text: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # the sample's checks name the rows that are not finite
            yield
    except (patsy.PatsyError, SyntaxError, TypeError) as error:
        reason = getattr(error, "message", error)
        raise MMCError(f"The formula {text!r} cannot be evaluated. {reason}") from error


def _describe(text: object) -> patsy.ModelDesc:
    if not isinstance(text, str):
        raise MMCError(f"formula must be a string such as 'y ~ x'; got {text!r}.")
    with _explained(text):
        return patsy.ModelDesc.from_formula(text)


def _uses(terms: Sequence[patsy.Term], text: str) -> dict[str, set[str]]:
    """Each name in the terms, and how it appears: "bare", "labels" (in C), "called" or "inner"."""
    uses: dict[str, set[str]] = {}

    def visit(node: ast.AST, role: str) -> None:
        function = getattr(node.func, "id", None) if isinstance(node, ast.Call) else None
        first = next(iter(getattr(node, "args", None) or [None])) if function else None
        if isinstance(node, ast.Name):
            uses.setdefault(node.id, set()).add(role)
        elif function == "Q" and isinstance(first, ast.Constant):
            uses.setdefault(str(first.value), set()).add(role)
        elif not isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp):
            for child in ast.iter_child_nodes(node):
                is_labels = function == "C" and child is first
                is_called = function is not None and child is getattr(node, "func", None)
                visit(child, "labels" if is_labels else "called" if is_called else "inner")

    with _explained(text):
        for factor in (factor for term in terms for factor in term.factors):
            visit(ast.parse(factor.code, mode="eval").body, "bare")
    return uses


def _cleaned(column: pd.Series, roles: set[str], *, is_outcome: bool = False) -> pd.Series:
    if roles == {"labels"}:
        return column
    if "bare" in roles and (is_date_type(column) or dates.looks_like_dates(column)):
        raise MMCError(
            f"Column {column.name!r} holds dates, which cannot be a variable. Make a numeric "
            f"trend from it, or pass time={column.name!r} to order the rows."
        )
    if column.dtype == bool and "inner" in roles and not is_outcome:
        return column
    cleaned = numbers_or_labels(column)
    if is_outcome and "bare" in roles and cleaned.dtype != float:
        raise MMCError(f"{column.name!r} must hold numbers; it holds {column.dropna().iloc[0]!r}.")
    return cleaned


class _KeepMissingNumbers(patsy.NAAction):
    def is_numerical_NA(self, arr: np.ndarray) -> np.ndarray:
        return np.zeros(len(arr), bool)


def _build(info: patsy.DesignInfo, frame: pd.DataFrame) -> pd.DataFrame:
    check_size(len(frame), len(info.column_names))
    plain = frame.reset_index(drop=True)
    [matrix] = patsy.build_design_matrices([info], plain, _KeepMissingNumbers(), "dataframe")
    return matrix.reindex(plain.index).set_axis(frame.index)


class Formula(RememberedFormula):
    """A formula with the columns that it was fitted on, which fix its dummies and transforms."""

    def _matrix(self, terms: Sequence[patsy.Term], namespace: Mapping[str, Any]) -> tuple[Any, Any]:
        environment = self._environment(namespace)
        with _explained(self.text):
            # A stateful transform, center(x) say, is all NaN if it learns from a missing value.
            for seen in (self._frame, self._frame.dropna()):
                [info] = patsy.design_matrix_builders(
                    [terms], lambda s=seen: iter([s]), environment
                )
                matrix = _build(info, self._frame)
                if matrix.notna().any().all() or self._frame.dropna().empty:
                    break
        return info, matrix

    def matrices(self, namespace: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The two sides, with a row for each row of the data."""
        description = _describe(self.text)
        _, left = self._matrix(description.lhs_termlist, namespace)
        info, right = self._matrix(description.rhs_termlist, namespace)
        self._remember(namespace, info, right)
        return left, right

    def regressors(self, data: Rows) -> pd.DataFrame:
        """The right-hand side for new data."""
        terms = _describe(self.text).rhs_termlist
        info = self.design_info()
        if isinstance(data, pd.Series) and data.name not in self._frame.columns:
            data = data.to_frame().T
        elif isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
            data = {name: [value] for name, value in data.items()}
        frame = as_frame(data, "exog")
        columns = {
            name: _cleaned(get_column(frame, name), roles).array
            for name, roles in _uses(terms, self.text).items()
            if name in self._frame.columns
        }
        with _explained(self.text):
            return _build(info, pd.DataFrame(columns, index=frame.index))

    def lagged_term(self) -> str | None:
        """A right-hand term that shifts a variable of the left-hand side."""
        description = _describe(self.text)
        explained = set(_uses(description.lhs_termlist, self.text)) & set(self._frame.columns)
        for term in description.rhs_termlist:
            is_shifted = any(f"{word}(" in term.name() for word in _READ_OTHER_ROWS)
            if is_shifted and explained & set(_uses([term], self.text)):
                return str(term.name())
        return None


class FormulaData:
    """The user's frame, cut to a subset and put in time order before any formula sees it."""

    def __init__(
        self,
        data: Frame,
        subset: Subset | None,
        time: Rows | None,
        namespace: Mapping[str, Any],
        *,
        time_series: bool,
    ) -> None:
        self.whole = as_frame(data)
        self.namespace = namespace
        self._rows = self._select(subset)
        if isinstance(time, str):
            time = get_column(self.whole, time)
        if time is not None and dimensions(time) == 1:
            time = self.rows_of(time, "time")
        frame = self.whole.iloc[self._rows]
        self.time = read_time(time, frame.index, time_series=time_series)
        if self.time is None:
            if time_series and len(set(np.diff(self._rows))) > 1:
                raise MMCError(
                    "subset leaves a gap inside a time series, which would break its lag "
                    "structure. If the rows kept do follow one another, pass time=."
                )
            dates.warn_of_disorder(frame, time_series=time_series)
        has_data = frame.notna().any(axis=1).to_numpy()
        order = time_order(self.time, has_data, frame.index, time_series)
        self._rows = self._rows[order]
        self.time = None if self.time is None else self.time[order]
        self.frame = self.whole.iloc[self._rows]

    def _select(self, subset: Subset | None) -> np.ndarray:
        positions = pd.Series(np.arange(len(self.whole)), self.whole.index)
        if subset is None:
            return positions.to_numpy()
        try:
            return np.atleast_1d(positions.loc[subset])
        except (KeyError, IndexError, TypeError, ValueError, pd.errors.IndexingError) as error:
            raise MMCError(f"subset must be a mask or labels of the rows: {error}") from error

    def part(self, mask: np.ndarray) -> "FormulaData":
        """Some of the rows in use."""
        part = copy.copy(self)
        part._rows = self._rows[mask]
        part.frame = self.frame.iloc[mask]
        part.time = None if self.time is None else self.time[mask]
        return part

    def rows_of(self, values: Rows, what: str) -> pd.Series | pd.DataFrame:
        """Data given beside the frame, on the rows in use."""
        table = pd.DataFrame(values) if dimensions(values) == 2 else pd.Series(values)
        return aligned(table, self.whole.index, what, by_label=is_labelled(values)).iloc[self._rows]

    def formula(self, text: str) -> Formula:
        description = _describe(text)
        outcomes = _uses(description.lhs_termlist, text)
        columns = {}
        for name, roles in _uses(description.lhs_termlist + description.rhs_termlist, text).items():
            value = self.namespace.get(name)
            if roles == {"called"}:
                continue
            if name in self.frame.columns or (value is None and name in self.frame.index.names):
                column = get_column(self.frame, name)
            elif isinstance(value, pd.Series | np.ndarray | list) and np.shape(value) == (
                len(self.whole),
            ):
                column = self.rows_of(value, repr(name)).rename(name)
            elif self._is_defined(name, roles):
                continue
            else:
                raise missing_column(name, self.frame)
            column = _cleaned(column, roles, is_outcome=name in outcomes)
            becomes_dummies = roles == {"labels"} or ("bare" in roles and column.dtype.kind == "O")
            columns[name] = as_labels(column) if becomes_dummies else column
        frame = pd.DataFrame(
            {name: c.reset_index(drop=True) for name, c in columns.items()},
            index=range(len(self.frame)),
        )
        return Formula(text, frame.set_axis(self.frame.index))

    def _is_defined(self, name: str, roles: set[str]) -> bool:
        if name in self.namespace:
            value = self.namespace[name]
            is_data = isinstance(value, np.ndarray | pd.DataFrame)
            if (
                is_data
                and value.shape[:1] == (len(self.whole),)
                and (np.diff(self._rows) < 0).any()
            ):
                raise MMCError(f"The rows were sorted by time, so {name!r} must be in the data.")
            return is_data or "bare" not in roles
        return "bare" not in roles and (hasattr(patsy.builtins, name) or hasattr(builtins, name))

    def matrices(self, text: str) -> tuple[Formula, pd.DataFrame, pd.DataFrame]:
        formula = self.formula(text)
        left, right = formula.matrices(self.namespace)
        if left.shape[1] != 1:
            raise MMCError(f"The formula needs one numeric variable left of '~'; got {text!r}.")
        return formula, left, right

    def variables(self, wanted: Rows, what: str) -> pd.DataFrame:
        """Columns by name or as expressions, or else data given beside the frame."""
        names = [wanted] if isinstance(wanted, str) else wanted
        if not (isinstance(names, list | tuple) and all(isinstance(n, str) for n in names)):
            return self.rows_of(wanted, what)
        if not names:
            raise MMCError(f"{what} must name at least one column.")
        tables = []
        for name in names:
            if name in self.frame.columns or not any(symbol in name for symbol in "(+:"):
                tables.append(get_column(self.frame, name).to_frame())
            else:
                tables.append(self.formula(f"0 + {name}").matrices(self.namespace)[1])
        joined = pd.concat([table.reset_index(drop=True) for table in tables], axis=1)
        return joined.set_axis(self.frame.index)
