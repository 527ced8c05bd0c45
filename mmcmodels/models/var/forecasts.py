"""The periods after a sample: their labels, and their regressors."""

import numpy as np
import pandas as pd

from mmcmodels.base.data_model import regressors_from
from mmcmodels.core.arguments import listing
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Rows
from mmcmodels.data.foreign import as_pandas
from mmcmodels.data.formula import Formula
from mmcmodels.data.new_rows import Placed, after_shared_rows, as_rows
from mmcmodels.data.sample import Sample
from mmcmodels.data.time.calendar import Calendar


def labels_ahead(sample: Sample, steps: int) -> pd.Index:
    """The next times or, where those are unknown, the next row numbers."""
    known = sample.index if sample.time is None else sample.time
    has_order = known.dtype.kind != "O" or isinstance(known, pd.PeriodIndex)
    if has_order and known.is_monotonic_increasing:
        ahead = Calendar(known).following(steps)
        if ahead is not None:
            return ahead
    return pd.RangeIndex(len(known), len(known) + steps)


def _following(given: Rows, sample: Sample, formula: Formula | None, steps: int) -> pd.DataFrame:
    names = list(sample.tables["exog"].columns)
    table = regressors_from(given, formula, names)
    if not hasattr(given, "keys"):
        return table
    frame = given if isinstance(given, pd.DataFrame) else table
    time_names = [] if sample.time is None else [sample.time.name]
    if formula is not None:
        frame = as_rows(given, formula.variables)
        time_names = list(formula.time_names)
    if placed := Placed.of(frame, sample.time, time_names):
        return table.iloc[placed.after(steps, "exog_future")]
    later = after_shared_rows(table, sample.tables["exog"])
    if later is not None and len(later) >= steps:
        return later
    return table if formula is None else formula.regressors(given, continues=True)[names]


def regressors_ahead(
    given: Rows | None, sample: Sample, formula: Formula | None, steps: int
) -> Array:
    """Rows that have times are matched by them, so a whole frame will do, in any order."""
    names = list(sample.tables["exog"].columns)
    if not names:
        if given is not None:
            raise MMCError("This model has no exogenous regressors: leave exog_future out.")
        return np.empty((steps, 0))
    if given is not None:
        values = _following(as_pandas(given), sample, formula, steps).to_numpy()[:steps]
        if len(values) == steps and np.isfinite(values).all():
            return values
    raise MMCError(f"exog_future must give {listing(names)} for {steps} periods, none missing.")
