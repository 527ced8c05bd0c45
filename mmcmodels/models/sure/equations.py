"""Reading a system's equations, and putting them on common rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mmcmodels.core import limits
from mmcmodels.core.arguments import check_count, listing
from mmcmodels.core.errors import MMCError, quietly
from mmcmodels.core.types import Frame, Rows, Subset
from mmcmodels.data.columns import as_frame, as_objects, get_column
from mmcmodels.data.foreign import as_pandas, is_foreign
from mmcmodels.data.formula import Formula
from mmcmodels.data.formula_data import FormulaData
from mmcmodels.data.labels import warn_of_spellings
from mmcmodels.data.sample import (
    Sample,
    aligned,
    is_labelled,
    prepare_sample,
    read_tables,
    read_time,
)
from mmcmodels.data.time import calendar
from mmcmodels.data.time.matching import on_one_calendar

# One value for all equations, or one for each, by its label or in their order.
RowsByEquation: TypeAlias = Rows | Mapping[Any, Rows] | Sequence[Rows]
FrameByEquation: TypeAlias = Frame | Mapping[Any, pd.DataFrame]


@dataclass
class Equation:
    """`periods` labels every row that was given, `keys` those that are complete."""

    sample: Sample
    periods: pd.Index
    keys: pd.Index


def _by_equation(values: object, labels: list[str], what: str) -> list[Any]:
    """One entry an equation, from a dict, a list, or one value that they share."""
    if isinstance(values, Mapping):
        named = {str(label): value for label, value in values.items()}
        if set(named) != set(labels):
            raise MMCError(f"{what} must have the keys {listing(labels)}; got {listing(named)}.")
        return [named[label] for label in labels]
    if isinstance(values, list | tuple) and len(values) == len(labels) and np.ndim(values[0]):
        return list(values)
    return [values] * len(labels)


def _outcomes(endog: RowsByEquation) -> dict[str, Rows]:
    if is_foreign(endog):
        endog = {label: column.to_numpy() for label, column in as_pandas(endog).items()}
    if isinstance(endog, Mapping | pd.DataFrame):
        outcomes = {str(label): values for label, values in endog.items()}
    elif isinstance(endog, list | tuple) or np.ndim(endog) == 2:  # type: ignore[arg-type]
        columns = endog if isinstance(endog, list | tuple) else np.asarray(endog).T
        outcomes = {f"eq{i + 1}": values for i, values in enumerate(columns)}
    else:
        raise MMCError("endog must hold a series for each equation: a dict, a list or a matrix.")
    if any(isinstance(values, str) for values in outcomes.values()):
        raise MMCError("endog must be data. For formulas, use SURE.from_formula.")
    check_count("The number of equations", len(outcomes), 2, limits.COLUMNS)
    return outcomes


def read_equations(
    endog: RowsByEquation, exog: RowsByEquation | None, time: RowsByEquation | None, may_drop: bool
) -> dict[str, Equation]:
    outcomes = _outcomes(endog)
    labels = list(outcomes)
    sources = zip(
        outcomes.values(),
        _by_equation(exog, labels, "exog"),
        _by_equation(time, labels, "time"),
        strict=True,
    )
    equations = {}
    for label, (y, x, when) in zip(labels, sources, strict=True):
        try:
            if x is None:
                raise MMCError("it has no regressors.")
            tables = read_tables({"endog": y, "exog": x})
            if tables["endog"].shape[1] != 1 or not tables["exog"].shape[1]:
                raise MMCError("it needs one explained variable and at least one regressor.")
            sample = prepare_sample(tables, when, time_series=False, may_drop=may_drop)
            index = tables["endog"].index
            has_data = tables["endog"].notna().any(axis=1).to_numpy()
            with quietly():
                periods = read_time(when, index, time_series=False, has_data=has_data)
            periods = index if periods is None else periods
            keys = periods[sample.positions]
            if sample.time is not None and keys.hasnans:
                raise MMCError(
                    f"row {sample.index[keys.isna()][0]} has data, but its time is missing."
                )
        except MMCError as error:
            raise MMCError(f"Equation {label!r}: {error}") from error
        equations[label] = Equation(sample, periods, keys)
    _match_calendars(equations)
    first = equations[labels[0]].periods
    is_positional = time is None and all(first.equals(e.periods) for e in equations.values())
    for label, equation in equations.items():
        if is_positional and first.has_duplicates:
            equation.periods = pd.RangeIndex(len(first))
            equation.keys = pd.Index(equation.sample.positions)
        calendar.check_unique(equation.keys, f" in equation {label!r}")
    return equations


def _match_calendars(equations: Mapping[str, Equation]) -> None:
    timed = {label: e for label, e in equations.items() if e.sample.time is not None}
    if not timed:
        return
    if len(timed) < len(equations):
        dated = next(iter(timed))
        for label in equations.keys() - timed.keys():
            if not equations[label].keys.isin(timed[dated].periods).any():
                raise MMCError(
                    f"Equation {dated!r} has times and {label!r} has none, so their rows cannot "
                    "be matched. Give time= for all."
                )
        return
    matched = on_one_calendar({f"equation {label!r}": e.periods for label, e in timed.items()})
    for equation, periods in zip(timed.values(), matched.values(), strict=True):
        equation.periods = periods
        equation.keys = periods[equation.sample.positions]


def _check_same_dates(sources: Mapping[str, FormulaData]) -> None:
    """Frames that have no time= are matched by their labels, so their dates must agree."""
    dated = {
        label: (source.frame.index, source.unnamed_time)
        for label, source in sources.items()
        if source.unnamed_time is not None and source.unnamed_time.time is not None
    }
    if len(dated) < 2:
        return
    times = on_one_calendar(
        {f"equation {label!r}": found.time for label, (_, found) in dated.items()}
    )
    first, *others = (
        pd.Series(time, index if index.is_unique else None).dropna()
        for time, (index, _) in zip(times.values(), dated.values(), strict=True)
    )
    for other, (label, (_, found)) in zip(others, list(dated.items())[1:], strict=True):
        ours, theirs = first.align(other, join="inner")
        if (differs := ours != theirs).any():
            row = differs.idxmax()
            raise MMCError(
                f"Row {row} is {calendar.label(ours[row])} in equation {next(iter(dated))!r}, but "
                f"{calendar.label(theirs[row])} in {label!r}. Pass {found.argument} to match the "
                "rows by time."
            )


def cover_same_periods(equations: Mapping[str, Equation]) -> bool:
    first, *others = (
        set(e.periods.dropna()) if e.sample.time is not None else set(e.periods)
        for e in equations.values()
    )
    return all(first == other for other in others)


def stack(equations: Mapping[str, Equation], common: bool) -> Sample:
    """One table for all: on the rows that any equation has or, if `common`, that all have."""
    first, *others = equations.values()
    rows = first.keys
    for other in others:
        if common:
            rows = rows.intersection(other.keys, sort=False)
        else:
            rows = rows.union(other.keys, sort=False)
    if first.sample.time is not None:
        rows = rows.sort_values()
    endog = {}
    exog = []
    for label, equation in equations.items():
        y = equation.sample.tables["endog"].set_axis(equation.keys).reindex(rows)
        x = equation.sample.tables["exog"].set_axis(equation.keys).reindex(rows)
        endog[label] = y.iloc[:, 0]
        exog.append(x.fillna(0.0).add_prefix(f"{label}_"))
    dropped = len(first.periods) - len(rows) if cover_same_periods(equations) else 0
    tables = {"endog": pd.DataFrame(endog), "exog": pd.concat(exog, axis=1)}
    return Sample(
        tables, None if first.sample.time is None else rows, np.arange(len(rows)), dropped
    )


def group_labels(column: pd.Series) -> pd.Series:
    """Labels as text, in an order that does not depend on that of the rows."""
    values = as_objects(column).map(
        lambda v: int(v) if isinstance(v, float) and v.is_integer() else v, "ignore"
    )
    present = set(values.dropna())
    warn_of_spellings(values.dropna().unique(), "groups")
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = [value for value in column.cat.categories if value in present]
    else:
        order = sorted(present, key=lambda value: (isinstance(value, str), value))
    text = [None if pd.isna(value) else calendar.label(value) for value in values]
    return pd.Series(pd.Categorical(text, [calendar.label(value) for value in order]), column.index)


def evaluate_formulas(
    formula: str | Mapping[Any, str],
    data: FrameByEquation,
    subset: Subset | None,
    groups: Rows | None,
    time: Rows | None,
    namespace: Mapping[str, object],
) -> tuple[dict[str, Formula], dict[str, Any]]:
    """The formula of each equation, and the constructor's arguments."""

    def source(frame: Frame) -> FormulaData:
        return FormulaData(frame, subset, time, namespace, time_series=False)

    if isinstance(formula, Mapping) and groups is None:
        texts = {str(label): text for label, text in formula.items()}
        if isinstance(data, Mapping) and all(
            isinstance(as_pandas(v), pd.DataFrame) for v in data.values()
        ):
            sources = [source(frame) for frame in _by_equation(data, list(texts), "data")]
            _check_same_dates(dict(zip(texts, sources, strict=True)))
        else:
            whole = source(data)  # each equation keeps track of the rows that it lacks
            sources = [whole.part(np.ones(len(whole.frame), bool)) for _ in texts]
    elif isinstance(formula, str) and groups is not None:
        whole = source(data)
        if whole.time is None:
            raise MMCError("Long data need time=, by which the groups' rows are matched.")
        frame = as_frame(data)
        column = (
            get_column(frame, groups)
            if isinstance(groups, str)
            else aligned(pd.Series(groups), frame.index, "groups", by_label=is_labelled(groups))
        )
        labels = group_labels(whole.rows_of(column, "groups"))
        if (stray := labels.isna().to_numpy() & whole.time.notna()).any():
            raise MMCError(f"Row {labels.index[stray][0]} has a time, but its group is missing.")
        check_count("The number of groups", len(labels.cat.categories), 2, limits.COLUMNS)
        texts = dict.fromkeys(labels.cat.categories, formula)
        sources = [whole.part((labels == label).to_numpy()) for label in texts]
    else:
        raise MMCError(
            "SURE takes a dict of formulas, or one formula with groups= and time= for long data."
        )
    formulas = {}
    endog = {}
    exog = {}
    for (label, text), data_of in zip(texts.items(), sources, strict=True):
        formulas[label], left, exog[label] = data_of.matrices(text)
        endog[label] = left.iloc[:, 0]
    is_timed = all(data_of.time is not None for data_of in sources)
    times = {label: data_of.time for label, data_of in zip(texts, sources, strict=True)}
    return formulas, {"endog": endog, "exog": exog, "time": times if is_timed else None}
