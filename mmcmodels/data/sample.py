"""The sample that a model uses: aligned, in time order, complete and of full rank."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mmcmodels.core.arguments import listing
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.linalg import Design, sum_squares, unit_columns, upper_factor
from mmcmodels.core.types import Array, Rows
from mmcmodels.data.columns import dimensions, numeric_table
from mmcmodels.data.foreign import as_pandas
from mmcmodels.data.loading import refuse_unless_saved
from mmcmodels.data.suspect_values import warn_of_missing_code, warn_of_totals
from mmcmodels.data.time import format1, reader
from mmcmodels.data.time.calendar import Calendar, check_regular, label
from mmcmodels.data.time.finding import time_of_index

_COLLINEAR = 1e-11
_NEARLY_COLLINEAR = 1e-4
_PERFECT = 1e-13


@dataclass
class Sample:
    """The rows in use.

    Attributes
    ----------
    tables : dict of DataFrame
        ``"endog"``, ``"exog"`` and any extra row data, on the same rows.
    time : Index or None
    positions : ndarray
        Where each row stood in the input.
    """

    tables: dict[str, pd.DataFrame]
    time: pd.Index | None
    positions: Array
    n_dropped: int

    @property
    def index(self) -> pd.Index:
        return self.tables["endog"].index

    @property
    def span(self) -> str:
        labels = self.index if self.time is None else self.time
        return f"{label(labels[0])} to {label(labels[-1])}"

    @property
    def calendar(self) -> str | None:
        """The spacing of the times, in words."""
        return None if self.time is None else str(Calendar(self.time))


def aligned(
    values: pd.Series | pd.DataFrame, index: pd.Index, what: str, *, by_label: bool = True
) -> pd.DataFrame:
    """Row data put on `index`: pandas objects by label, anything else by position."""
    if len(values) != len(index):
        raise MMCError(f"{what} has {len(values)} rows, but the other data have {len(index)}.")
    if by_label and not values.index.equals(index):
        if not (values.index.is_unique and index.is_unique and index.isin(values.index).all()):
            raise MMCError(
                f"The index of {what} differs from that of the other data. Align them, or pass "
                "plain arrays to match rows by position."
            )
        return values.reindex(index)
    return values.set_axis(index)


def is_labelled(values: object) -> bool:
    return isinstance(values, pd.Series | pd.DataFrame)


def time_table(time: Rows, index: pd.Index) -> pd.DataFrame:
    """The `time` argument, of one column or more, on `index`."""
    values = as_pandas(time)
    if isinstance(values, pd.MultiIndex):
        values = values.to_frame(index=False)
    if isinstance(values, list | tuple) and values and is_labelled(values[0]):
        time = values = pd.concat(values, axis=1)
    is_table = isinstance(values, pd.DataFrame | Mapping) or dimensions(values) == 2
    if isinstance(values, str) or not (is_table or dimensions(values) == 1):
        raise MMCError(
            f"time must hold one value a row (a column's name needs from_formula); got {time!r}."
        )
    if is_table:
        table = pd.DataFrame(values)
    else:
        column = pd.Series(values)
        table = column.to_frame("time" if column.name is None else column.name)
    return aligned(table, index, "time", by_label=is_labelled(time))


def read_time(
    time: Rows | None, index: pd.Index, *, time_series: bool, has_data: Array | None = None
) -> pd.Index | None:
    """The time of each row, from the `time` argument or else from the index."""
    optional = None if has_data is None else ~has_data
    if time is not None:
        found = reader.read(time_table(time, index), optional)
        return found.rename(None) if getattr(time, "name", "") is None else found
    if format1.is_loading():
        return format1.time_of_index(index)
    return time_of_index(index, time_series=time_series, optional=optional)


def time_order(time: pd.Index | None, has_data: Array, labels: pd.Index, required: bool) -> Array:
    """Positions of the rows, oldest first. Where time is `required`, blank rows are left out."""
    if time is None:
        return np.arange(len(labels))
    undated = np.asarray(time.isna())
    if required and (undated & has_data).any():
        raise MMCError(
            f"Row {labels[np.argmax(undated & has_data)]} has data, but its time is missing."
        )
    dated = np.flatnonzero(~undated)
    order = dated[time[dated].argsort(kind="stable")]
    return order if required else np.append(order, np.flatnonzero(undated))


def read_tables(parts: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Each part as floats, on one index."""
    stems = {"endog": "y", "exog": "x"}
    tables = {k: numeric_table(v, k, stems.get(k, k)) for k, v in parts.items() if v is not None}
    index = next((tables[k] for k in tables if is_labelled(parts[k])), tables["endog"]).index
    return {k: aligned(t, index, k, by_label=is_labelled(parts[k])) for k, t in tables.items()}


def prepare_sample(
    tables: Mapping[str, pd.DataFrame], time: Rows | None, *, time_series: bool, may_drop: bool
) -> Sample:
    index = tables["endog"].index
    has_data = tables["endog"].notna().any(axis=1).to_numpy()
    when = read_time(time, index, time_series=time_series, has_data=has_data)
    names = [name for table in tables.values() for name in table.columns]
    order = time_order(when, has_data, index, time_series)
    # Column by column in memory, which is how the checks below read them.
    values = np.vstack([table.to_numpy().T.take(order, axis=1) for table in tables.values()]).T

    def fault(cells: Array, what: str, advice: str) -> MMCError:
        row = int(np.argmax(cells.any(axis=1)))
        place = label(index[order[row]])
        if when is not None and label(when[order[row]]) != place:
            place += f" ({label(when[order[row]])})"
        return MMCError(f"{names[np.argmax(cells[row])]!r} {what} in row {place}. {advice}")

    blank = np.isnan(values)
    complete = ~blank.any(axis=1)
    if len(values) and not complete.any():
        empty = [name for name, column in zip(names, blank.T, strict=True) if column.all()]
        cause = f": every value of {listing(empty)} is missing" if empty else ""
        raise MMCError(f"No row is complete{cause}.")
    if (infinite := np.isinf(values) & complete[:, None]).any():
        raise fault(
            infinite, "is infinite", "A log of zero or a division by zero is the usual cause."
        )
    if not may_drop and blank.any():
        raise fault(blank, "is missing", "Pass missing='drop' to leave such rows out.")
    inside = np.maximum.accumulate(complete) & np.maximum.accumulate(complete[::-1])[::-1]
    if time_series and (holes := blank & inside[:, None]).any():
        advice = (
            "Closing a gap inside a time series would break its lag structure: fill it, or use "
            "the rows on one side."
        )
        if when is not None and Calendar(when[order[complete]]).is_business_days:
            advice = "If the market was closed on such days, leave them out with .dropna()."
        raise fault(holes, "is missing", advice)
    kept = order[complete]
    if when is not None:
        when = when[kept]
        if time_series and not format1.is_loading():
            check_regular(when)
    for name, column in zip(names, values.T, strict=True):
        warn_of_missing_code(column[complete], name)
    warn_of_totals(pd.DataFrame(values, index[order], names, copy=False))
    used = {key: table.iloc[kept] for key, table in tables.items()}
    return Sample(used, when, kept, len(index) - len(kept))


def check_rows(have: int, need: int, purpose: str) -> None:
    if have < need:
        raise NotAvailableError(
            f"Too few rows: {purpose} needs at least {need}, and there are {have}."
        )


def is_single_precision(column: Array) -> bool:
    """Whether it has been rounded to float32: it uses all those digits, and no more."""
    with np.errstate(over="ignore"):
        single = column.astype(np.float32)
    last_digits = single[column != np.rint(column)].view(np.uint32) & 3
    return bool((single == column).all() and len(set(last_digits)) == 4)


def check_rank(matrix: Array, names: Sequence[str], where: str = "") -> None:
    """Name the first column that adds nothing to those before it."""
    triangle = upper_factor(unit_columns(matrix))
    for j in np.flatnonzero(abs(np.diag(triangle)) < _NEARLY_COLLINEAR).tolist():
        if not matrix[:, j].any():
            raise MMCError(f"Regressor {names[j]!r} is zero in every row{where}: drop it.")
        shares = np.append(abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j])), 1.0)
        is_exact = abs(triangle[j, j]) < _COLLINEAR
        involved = np.flatnonzero(shares > (1e-7 if is_exact else _NEARLY_COLLINEAR)).tolist()
        kind = "constant, and so " if np.ptp(matrix[:, j]) == 0 else ""
        others = listing([names[i] for i in involved[:-1]])
        fault = f"Regressor {names[j]!r} is {kind}collinear with {others}{where}"
        if is_exact:
            raise MMCError(f"{fault}: drop one.")
        rounded = [i for i in involved if is_single_precision(matrix[:, i])]
        if abs(triangle[j, j]) < np.finfo(np.float32).eps * shares[rounded].sum():
            refuse_unless_saved(f"{fault}, but for the rounding of float32: drop one.")


def check_imperfect_fit(y: Array, matrix: Array, name: str, where: str = "") -> None:
    design = Design(matrix)
    # Rounding grows with the terms that cancel, as they do with a year among the regressors.
    size = np.linalg.norm(y) + abs(design.params(y)) @ np.sqrt(sum_squares(matrix.T))
    if np.linalg.norm(design.resid(y)) <= _PERFECT * size:
        cause = "is constant" if np.ptp(y) == 0 else "is an exact function of the regressors"
        raise MMCError(f"{name!r} {cause}{where}: a perfect fit leaves no error to test against.")
