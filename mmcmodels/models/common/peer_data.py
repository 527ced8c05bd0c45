"""The data of a time-series model of statsmodels."""

import numpy as np
import pandas as pd
from statsmodels.tsa.base.tsa_model import TimeSeriesModel

from mmcmodels.base.model import Model
from mmcmodels.core.errors import MMCError


def row_labels(source: TimeSeriesModel) -> pd.Index | None:
    dropped = np.sort(getattr(source.data, "missing_row_idx", []))
    kept_before = dropped - np.arange(len(dropped))
    if (inside := dropped[(kept_before > 0) & (kept_before < len(source.endog))]).size:
        raise MMCError(
            f"This fit dropped row {inside[0]} for a missing value. Closing a gap inside a time "
            "series breaks its lag structure: fill it, or use the rows on one side."
        )
    if source.data.row_labels is None and source.data.dates is not None:
        return pd.Index(source.data.dates)
    return source.data.row_labels


def outcome(source: TimeSeriesModel) -> pd.Series:
    return pd.Series(np.ravel(source.endog), row_labels(source), name=source.endog_names)


def check_order(model: Model) -> None:
    """Our model sorts its rows by time, and statsmodels' does not."""
    if (np.diff(model.sample.positions) != 1).any():
        raise MMCError(
            "The rows of this fit are not in time order, so its lags are wrong. Sort the data, "
            "and fit again."
        )
