"""Names for the types that recur in signatures."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import IO, Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Point: TypeAlias = Mapping[str, float]
Interval: TypeAlias = tuple[float, float]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None
File: TypeAlias = str | os.PathLike[str] | IO[bytes]

# What users pass as data: values with one entry a row, a table of named columns, and numbers
# that may carry labels.
Rows: TypeAlias = ArrayLike | pd.Series | pd.DataFrame | pd.Index | Mapping[str, ArrayLike]
Frame: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]
Labelled: TypeAlias = ArrayLike | pd.Series | pd.DataFrame | Mapping[Any, ArrayLike]
Subset: TypeAlias = ArrayLike | pd.Series | pd.Index | slice | Sequence[Hashable]

Alternative: TypeAlias = Literal["greater", "less", "two-sided", "absolute"]
Ties: TypeAlias = Literal["random", "conservative"]
Method: TypeAlias = Literal["mc", "mmc", "induced"]
Inference: TypeAlias = Literal["auto", "mc", "mmc", "induced"]
Validity: TypeAlias = Literal["exact", "exact_if_maximized", "asymptotic"]
Missing: TypeAlias = Literal["drop", "raise", "none"]

ALTERNATIVES: tuple[Alternative, ...] = get_args(Alternative)
TIES: tuple[Ties, ...] = get_args(Ties)
INFERENCES: tuple[Inference, ...] = get_args(Inference)
