"""The units of a panel, where no argument names them."""

import numpy as np
import pandas as pd

from mmcmodels.core.types import Array

_DUPLICATES = 0.02  # of the rows
_FOLLOWED = 0.25  # of the rows; a panel of two periods has a half
_MOST_READINGS = 4


def _cells(labels: Array, periods: Array) -> pd.Index:
    """A number for each label in each period; one more is that label in the next period."""
    return pd.Index(labels * (np.ptp(periods) + 2) + periods)


def _count_distinct(codes: Array) -> int:
    return int(np.count_nonzero(np.bincount(codes + 1)))  # a missing label has the code -1


def tells_units(labels: Array, periods: Array, duplicates: float = 0.0) -> bool:
    """Whether these numbers recur, as the periods do, but not twice in one period.

    A share of the rows may be `duplicates`.
    """
    if max(_count_distinct(labels), _count_distinct(periods)) > 0.75 * len(labels):
        return False
    return bool(_cells(labels, periods).duplicated().mean() <= duplicates)


def _is_panel(labels: Array, periods: Array) -> bool:
    """A wide-ranging whole number seldom repeats within a period, but as seldom in the next."""
    if not tells_units(labels, periods, _DUPLICATES):
        return False
    cells = _cells(labels, periods)
    return bool((cells + 1).isin(cells).mean() >= _FOLLOWED)


def _may_be_labels(column: pd.Series) -> bool:
    if column.dtype.kind == "f":
        values = column.to_numpy(float, na_value=np.nan)
        return bool((values == np.rint(values)).all())
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    return is_category or column.dtype.kind in "iu" or pd.api.types.is_string_dtype(column)


def find_units(frame: pd.DataFrame, time: pd.Index) -> Array | None:
    """A number for each row's unit, by each column or index level that could tell it.

    The result has a column for each, since a row's rank in its period looks just like a unit.
    """
    if time.is_unique:
        return None
    periods = pd.factorize(time, sort=True)[0]
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    levels = [level.to_series() for level in levels if not isinstance(level, pd.RangeIndex)]
    columns = filter(_may_be_labels, [*levels, *(column for _, column in frame.items())])
    numbered = (np.asarray(pd.factorize(column, sort=True)[0]) for column in columns)
    distinct = {n.tobytes(): n for n in numbered if _is_panel(n, periods)}
    readings = sorted(distinct.values(), key=np.max)[:_MOST_READINGS]
    return np.column_stack(readings) if readings else None


def neighbouring_rows(periods: Array, units: Array, lag: int = 1) -> tuple[Array, Array]:
    """Rows, and those of the same unit so many periods before."""
    times, every_time = pd.factorize(np.append(periods, periods - lag))
    now, earlier = pd.factorize(units)[0] * len(every_time) + times.reshape(2, -1)
    kept = np.flatnonzero(~pd.Index(now).duplicated())
    before = pd.Index(now[kept]).get_indexer(earlier[kept])
    has_one = (before >= 0) & (periods[kept] >= lag)
    return kept[has_one], kept[before[has_one]]
