"""The units of a panel, where no argument names them."""

import numpy as np
import pandas as pd

from mmcmodels.core.types import Array


def tells_units(labels: Array, periods: Array) -> bool:
    """Whether these numbers recur, as the periods do, but never twice in one period."""
    most = max(len(pd.unique(labels)), len(pd.unique(periods)))
    return most <= 0.75 * len(labels) and pd.MultiIndex.from_arrays([labels, periods]).is_unique


def _may_be_labels(column: pd.Series) -> bool:
    if column.dtype.kind == "f":
        values = column.to_numpy(float, na_value=np.nan)
        return bool((values == np.rint(values)).all())
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    return is_category or column.dtype.kind in "iu" or pd.api.types.is_string_dtype(column)


def find_units(frame: pd.DataFrame, time: pd.Index) -> Array | None:
    """A number for each row's unit, by the column or index level that tells the fewest."""
    if time.is_unique:
        return None
    periods = pd.factorize(time)[0]
    levels = [frame.index.get_level_values(i).to_series() for i in range(frame.index.nlevels)]
    columns = filter(_may_be_labels, [*levels, *(column for _, column in frame.items())])
    numbered = (np.asarray(pd.factorize(column, sort=True)[0]) for column in columns)
    return min((n for n in numbered if tells_units(n, periods)), key=np.max, default=None)
