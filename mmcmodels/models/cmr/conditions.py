"""The conditioning variables: categories as dummies, and the order in which rows are kept."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mmcmodels.core.types import Array, Rows
from mmcmodels.data.columns import as_frame, as_labels, is_date_type, numbers_or_labels
from mmcmodels.data.foreign import as_pandas
from mmcmodels.models.cmr.distance import whitened


def _holds_labels(column: pd.Series) -> bool:
    """A pandas category of numbers counts as those numbers."""
    if is_date_type(column) or pd.api.types.is_numeric_dtype(column):
        return False
    return numbers_or_labels(column.astype(object)).dtype != float


def _dummies(column: pd.Series) -> pd.DataFrame:
    """One for every level, so that no level is the base."""
    labels = as_labels(column.astype(object))
    levels = sorted(labels.dropna().unique(), key=str)
    dummies = pd.DataFrame({f"{column.name}[{level}]": labels == level for level in levels})
    return dummies.astype(float).where(labels.notna(), axis=0)


def with_dummies(given: Rows) -> Rows:
    """`given` with dummies in place of each column of labels."""
    values = as_pandas(given)
    if isinstance(values, pd.Series):
        table = values.to_frame("given" if values.name is None else values.name)
    elif isinstance(values, pd.DataFrame | Mapping):
        table = as_frame(values, "given")
    else:
        table = _unlabelled(values)
    columns = [column.reset_index(drop=True) for _, column in table.items()]
    is_category = [_holds_labels(column) for column in columns]
    if not any(is_category):
        return given
    parts = [_dummies(c) if flag else c for c, flag in zip(columns, is_category, strict=True)]
    joined = pd.concat(parts, axis=1)
    if isinstance(values, pd.Series | pd.DataFrame):
        return joined.set_axis(table.index)
    return {name: column.to_numpy() for name, column in joined.items()}  # matched by position


def _unlabelled(values: object) -> pd.DataFrame:
    """Empty unless these may be rows of labels. What is no table is refused later."""
    if isinstance(values, np.ndarray) and values.dtype.kind not in "OSU":
        return pd.DataFrame()
    array = np.asarray(values, dtype=object)
    if array.ndim == 1 and all(map(pd.api.types.is_scalar, array)):
        return pd.DataFrame({"given": array})
    if array.ndim == 2:
        return pd.DataFrame(array, columns=[f"given{j + 1}" for j in range(array.shape[1])])
    return pd.DataFrame()


def dummies_with_a_base(conditions: Array, names: list[str]) -> list[str]:
    """Those with two values, apart from neighbours that make up all the levels of a category."""
    is_dummy = np.array([len(np.unique(column)) == 2 for column in conditions.T])
    is_high = conditions == conditions.max(axis=0)
    has_base = is_dummy.copy()
    for start in np.flatnonzero(is_dummy):
        covered = np.zeros(len(conditions), bool)
        for stop in range(start, len(names)):
            if not is_dummy[stop] or (covered & is_high[:, stop]).any():
                break
            covered |= is_high[:, stop]
            if covered.all():
                has_base[start : stop + 1] = False
    return [name for name, flag in zip(names, has_base, strict=True) if flag]


def row_order(conditions: Array, endog: Array, kernel: str) -> Array:
    """An order that does not depend on the data's. It decides which row gets which draw."""
    outcomes = list(np.atleast_2d(endog.T))
    if kernel == "indicator":  # by the conditions, so that one variable needs no shuffling
        return np.lexsort([*outcomes, *conditions.T[::-1]])
    # By what no coding of the conditions changes, so that a seed gives one p-value under all.
    lengths = np.linalg.norm(whitened(conditions), axis=1).round(6)
    return np.lexsort([*conditions.T[::-1], lengths, *outcomes])
