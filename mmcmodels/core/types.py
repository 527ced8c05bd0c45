"""Names for the types that recur in signatures."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Point: TypeAlias = Mapping[str, float]
Interval: TypeAlias = tuple[float, float]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None
