"""The labels that put rows into clusters."""

import numpy as np
import pandas as pd

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Rows
from mmcmodels.data.columns import as_objects, dimensions
from mmcmodels.data.foreign import as_pandas
from mmcmodels.data.labels import warn_of_spellings
from mmcmodels.data.sample import is_labelled


class Clusters:
    """`codes` are numbers, missing where the label is, which can follow the rows of a sample."""

    def __init__(self, groups: Rows) -> None:
        values = as_pandas(groups)
        if isinstance(values, str) or dimensions(values) not in (1, 2):
            raise MMCError(
                "groups must hold one label a row (a column's name needs from_formula); got "
                f"{groups!r}."
            )
        table = pd.DataFrame(values)
        if table.shape[1] != 1:
            raise MMCError(
                f"groups must be one column of labels; got {table.shape[1]} columns. Clusters must "
                "be independent of one another, so there is no two-way clustering."
            )
        labels = as_objects(table.iloc[:, 0])
        try:
            codes, self._labels = pd.factorize(labels, sort=True)
        except TypeError:  # labels of several kinds have no order
            codes, self._labels = pd.factorize(labels.map(str, "ignore"), sort=True)
        warn_of_spellings(labels.dropna().unique(), "groups")
        # With a fraction, none can pass for a code of missing values, such as 99.
        numbers = np.where(codes < 0, np.nan, codes + 0.25)
        self.codes = pd.Series(numbers, table.index, name="groups")
        if not is_labelled(groups):
            self.codes = numbers

    def of_rows(self, kept: Array) -> Array:
        """Each row's label, from the codes that a sample kept."""
        labels = np.asarray(self._labels, object)[kept.ravel().astype(int)]
        if len(set(labels)) < 2:
            raise MMCError(f"groups must make at least two clusters; every row has {labels[0]!r}.")
        return labels
