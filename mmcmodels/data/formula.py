"""Formulas, through patsy. Rows with missing values are kept, for the sample's rules to judge."""

import functools
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy
from pandas.api import types

from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array, Rows
from mmcmodels.data import design, parsing
from mmcmodels.data.columns import (
    as_labels,
    as_objects,
    get_column,
    is_date_type,
    numbers_or_labels,
)
from mmcmodels.data.continuation import Continuation
from mmcmodels.data.environment import RememberedFormula, caller_namespace
from mmcmodels.data.labels import has_leading_zeros
from mmcmodels.data.new_rows import Placed, as_rows
from mmcmodels.data.operators import check_operators
from mmcmodels.data.time import format1
from mmcmodels.data.time.calendar import label
from mmcmodels.data.time.finding import (
    TimeInColumns,
    looks_like_dates,
)


def _as_used(column: pd.Series, roles: set[parsing.Role]) -> pd.Series | None:
    """The column if its use forbids turning it into floats."""
    if roles <= {"labels", "key"}:
        return column
    if "text" in roles and types.is_string_dtype(column.dtype):
        text = as_objects(column)
        if "bare" in roles and numbers_or_labels(column).dtype == float:
            raise MMCError(
                f"The formula uses {column.name!r} as a number and as text. Compare it with a "
                f"number, or write C({column.name})."
            )
        return text
    if "labels" in roles and column.dtype.kind in "iu" and not column.hasnans:
        return column.astype(np.int64)  # so that the levels are named without decimals
    if "bits" in roles and column.dtype.kind in "biu" and not column.hasnans:
        return column.astype(bool if column.dtype.kind == "b" else np.int64)
    return None


def cleaned(column: pd.Series, roles: set[parsing.Role], *, is_outcome: bool = False) -> pd.Series:
    if "bare" in roles and (is_date_type(column) or looks_like_dates(column)):
        raise MMCError(
            f"Column {column.name!r} holds dates, which cannot be a variable. Make a numeric "
            f"trend from it, or pass time={column.name!r} to order the rows."
        )
    if (kept := _as_used(column, roles)) is not None:
        return kept
    if column.dtype == bool and roles - {"bare", "labels"} and not is_outcome:
        return column
    if "inner" not in roles and not is_outcome and has_leading_zeros(column):
        return as_objects(column)
    return numbers_or_labels(column)


def becomes_dummies(column: pd.Series, roles: set[parsing.Role]) -> bool:
    """For a column that has been cleaned."""
    if "labels" in roles and roles <= {"labels", "key"}:
        return True
    return "bare" in roles and column.dtype.kind == "O"


def _for_new_rows(column: pd.Series, roles: set[parsing.Role], fitted: pd.Series) -> pd.Series:
    """Read as the `fitted` column was, whatever few values the new rows show."""
    if becomes_dummies(fitted, roles):
        return as_labels(as_objects(column))
    column = cleaned(column, roles)
    return numbers_or_labels(column.astype(object)) if _is_now_text(column, fitted) else column


def _is_now_text(column: pd.Series, fitted: pd.Series) -> bool:
    return bool(column.dtype.kind == "O" and fitted.dtype.kind == "f")


class Formula(RememberedFormula):
    """A formula with the columns that it was fitted on, which fix its dummies and transforms.

    `time` is that of those rows, and `time_names` are the columns that held it. Without a time,
    `periods` numbers each row's period, if some column that was not named shows one. In a panel,
    `units` numbers each row's unit, with a column for each way to read the data so. Otherwise
    `disorder` says what shows that the rows do not follow one another in time, if anything does.
    """

    time: pd.Index | None = None
    time_names: Sequence[Hashable] = ()
    periods: Array | None = None
    units: Array | None = None
    disorder = ""
    _names_of_outcomes: Mapping[str, object] | None = None  # not saved

    def _state(self) -> dict[str, Any]:
        return super()._state() | {
            "time": self.time,
            "time_names": list(self.time_names),
            "periods": self.periods,
            "units": self.units,
            "disorder": self.disorder,
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        formula = super()._restore(state)
        formula.time = state.get("time")
        formula.time_names = state.get("time_names", ())
        formula.periods = state.get("periods")
        formula.units = state.get("units")
        formula.disorder = state.get("disorder", "")
        if "time" not in state:
            formula.time = format1.time_of_index(formula._frame.index)
        return formula

    def _columns_for(self, terms: Sequence[patsy.Term]) -> pd.DataFrame:
        """Without a column named C, say, if this side of the formula calls C()."""
        roles = parsing.uses(terms, self.text)
        called = [name for name in self._frame if "called" in roles.get(name, ())]
        for name in called:
            if roles[name] != {"called"}:
                raise MMCError(
                    f"In {self.text!r} the column {name!r} hides the function {name}(): rename it."
                )
        return self._frame.drop(columns=called) if called else self._frame

    def _matrix(
        self, terms: Sequence[patsy.Term], namespace: Mapping[str, Any]
    ) -> tuple[patsy.DesignInfo, pd.DataFrame]:
        frame = self._columns_for(terms)
        undefined: list[str] = []
        with parsing.explained(self.text):
            # A stateful transform, center(x) say, is all NaN if it learns from a missing value.
            lenient = {**design.SKIPPING_MISSING, **namespace}
            for is_whole, names in ((True, namespace), (False, namespace), (True, lenient)):
                seen = frame if is_whole else frame.dropna()
                [info] = patsy.design_matrix_builders(
                    [terms],
                    lambda s=seen: iter([s]),
                    self._environment(names),
                    design.CountLevels(),
                )
                with np.errstate(invalid="call", call=lambda fault, flag: undefined.append(fault)):
                    matrix = design.build(info, frame)
                if matrix.notna().any().all() or frame.dropna().empty:
                    break
        if undefined:
            self._warn_of_undefined(info, matrix)
        return info, matrix

    def _warn_of_undefined(self, info: patsy.DesignInfo, matrix: pd.DataFrame) -> None:
        for term, part in info.term_slices.items():
            inputs = [name for name in parsing.uses([term], self.text) if name in self._frame]
            is_blank = matrix.iloc[:, part].isna().any(axis=1).to_numpy()
            lost = is_blank & self._frame[inputs].notna().all(axis=1).to_numpy()
            if parsing.reads_other_rows(term):
                lost &= np.maximum.accumulate(~is_blank)
            if lost.any():
                warn(
                    f"{term.name()} is undefined in {lost.sum()} of the rows, first in "
                    f"{label(matrix.index[lost][0])}, and counts as missing there. A log or a root "
                    "of a negative number is the usual cause."
                )
                return

    def matrices(self, namespace: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The two sides, with a row for each row of the data."""
        description = parsing.describe(self.text)
        left_info, left = self._matrix(description.lhs_termlist, namespace)
        info, right = self._matrix(description.rhs_termlist, namespace)
        for side in (left_info, info):
            with parsing.explained(self.text):
                check_operators(side, self._columns_for(side.terms))
        self._remember(namespace, info, right)
        used = parsing.uses(description.lhs_termlist, self.text)
        self._names_of_outcomes = {name: namespace[name] for name in used if name in namespace}
        return left, right

    @property
    def variables(self) -> list[str]:
        return list(self._frame.columns)

    @property
    def has_categories(self) -> bool:
        return any(info.type == "categorical" for info in self.design_info().factor_infos.values())

    def terms_that_compute_with(self, variables: Sequence[str]) -> list[patsy.Term]:
        """The right-hand terms that take one of these for more than a label."""
        info = self.design_info()
        readers = set()
        for factor, about in info.factor_infos.items():
            uses = parsing.uses([patsy.Term([factor])], self.text)
            roles = {role for name in variables for role in uses.get(name, ())}
            if "inner" in roles or (roles and about.type == "numerical"):
                readers.add(factor)
        return [term for term in info.terms if readers & set(term.factors)]

    def outcomes(self, data: pd.DataFrame) -> pd.DataFrame:
        """The left-hand side for new data."""
        terms = parsing.describe(self.text).lhs_termlist
        with parsing.explained(self.text):
            info, _ = self._matrix(terms, self._names_of_outcomes or caller_namespace())
        return self._for_new_data(terms, info, data, after=0)

    def _new_columns(self, frame: pd.DataFrame, terms: Sequence[patsy.Term]) -> pd.DataFrame:
        columns = {
            name: _for_new_rows(get_column(frame, name), roles, self._frame[name]).array
            for name, roles in parsing.uses(terms, self.text).items()
            if name in self._frame.columns and roles != {"called"}
        }
        return pd.DataFrame(columns, index=frame.index)

    def inputs(self, data: pd.DataFrame | None = None) -> pd.DataFrame:
        """The variables that the right-hand side uses, in these data or in the sample's frame."""
        terms = parsing.describe(self.text).rhs_termlist
        return self._new_columns(self._frame if data is None else data, terms)

    def regressors(self, data: Rows, *, after: int = 0) -> pd.DataFrame:
        """The right-hand side for new data, in the order of their rows.

        Lags reach back into the sample if the new rows follow it: by their times or, if they have
        none, because they come `after` so many of its rows.
        """
        terms = parsing.describe(self.text).rhs_termlist
        frame = as_rows(data, self.variables)
        return self._for_new_data(terms, self.design_info(), frame, after=after)

    def _for_new_data(
        self,
        terms: Sequence[patsy.Term],
        info: patsy.DesignInfo,
        frame: pd.DataFrame,
        *,
        after: int,
    ) -> pd.DataFrame:
        new = self._new_columns(frame, terms)
        with parsing.explained(self.text):
            continuation = Continuation(info, self._frame[list(new)])
        placed = None
        if len(new) and continuation.needs_time:
            placed = Placed.of(frame, self.time, self.time_names)
            if placed is None and parsing.needs_one_series(terms):
                TimeInColumns(frame, with_index=True).check_sequence()
        with parsing.explained(self.text):
            if placed is None:
                return continuation.undated(new, after).set_axis(frame.index)
            return continuation.dated(new, placed).set_axis(frame.index)

    def term_with_lags(self) -> str | None:
        """The first right-hand term that reads other rows."""
        terms = parsing.describe(self.text).rhs_termlist
        return next((str(term.name()) for term in filter(parsing.reads_other_rows, terms)), None)

    def lagged_term(self) -> str | None:
        """A right-hand term that shifts a variable of the left-hand side."""
        description = parsing.describe(self.text)
        explained = set(parsing.uses(description.lhs_termlist, self.text)) & set(self.variables)
        for term in filter(parsing.reads_other_rows, description.rhs_termlist):
            if explained & set(parsing.uses([term], self.text)):
                return str(term.name())
        return None

    @functools.cached_property
    def _explained(self) -> set[str]:
        """The variable of each left-hand term that has only one."""
        explained = set()
        for term in parsing.describe(self.text).lhs_termlist:
            roles = parsing.uses([term], self.text)
            names = {name for name in self.variables if roles.get(name, {"called"}) != {"called"}}
            explained |= names if len(names) == 1 else set()
        return explained

    def term_of_the_outcome(self, system: Iterable["Formula"] = ()) -> str | None:
        """A right-hand term made from a variable that this or another equation explains."""
        explained = set(self._explained)
        for other in system:  # which may have other data under the same names
            for name in other._explained - explained:
                if name in self._frame and self._frame[name].equals(other._frame[name]):
                    explained.add(name)
        for term in parsing.describe(self.text).rhs_termlist:
            roles = parsing.uses([term], self.text)
            is_used = any(roles[name] != {"called"} for name in roles if name in explained)
            if is_used and not re.search(r"\blen\(|\.(index|size|shape)\b", term.name()):
                return str(term.name())
        return None
