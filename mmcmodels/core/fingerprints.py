"""A few numbers that tell whether a function still computes what it did.

They come from its output, so a new Python or a tidier body leaves them as they were.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mmcmodels.core.errors import quietly
from mmcmodels.core.types import Array

ROUNDING = 1e-8
OPTIMIZED = 1e-4  # an optimizer stops elsewhere in another release of SciPy


def pattern(size: int, which: int) -> Array:
    """Irregular values in [-1, 1]. Unlike random draws, they are the same in every release."""
    return np.cos(np.arange(1, size + 1) ** 1.5 * (1.0 + 0.37 * which))


@functools.lru_cache(maxsize=1)
def _weights(size: int) -> Array:
    """Kept, since the cosines take as long as a regression, and models often share their rows."""
    return np.array([pattern(size, which) for which in range(3)])


def fingerprint(values: object, tolerance: float = ROUNDING) -> Array:
    """For each column: the slack, then weighted sums of its values and of its gaps."""
    table = np.atleast_1d(np.asarray(values, dtype=float))
    table = table.reshape(len(table), math.prod(table.shape[1:]))
    is_finite = np.isfinite(table)
    finite = np.where(is_finite, table, 0.0).clip(-1e290, 1e290)  # so that sums stay finite
    slack = tolerance * np.sqrt(len(table)) * abs(finite).max(axis=0, initial=0.0)
    gaps = np.arange(1.0, len(table) + 1) @ ~is_finite
    return np.vstack([slack, _weights(len(table)) @ finite, gaps])


def is_same(found: Array, stored: Array) -> bool:
    if found.shape != stored.shape or not np.array_equal(found[-1], stored[-1]):
        return False
    return bool((abs(found[1:-1] - stored[1:-1]) <= stored[0]).all())


@dataclass(frozen=True)
class Probe:
    """A computation on the stored data, to be repeated after loading."""

    compute: Callable[[], object]
    tolerance: float = ROUNDING

    def run(self) -> Array | None:
        """The fingerprint, or None if the computation fails."""
        try:
            with quietly(), np.errstate(all="ignore"):
                return fingerprint(self.compute(), self.tolerance)
        except Exception:  # the user's code may raise anything
            return None


def record(probes: Mapping[str, Probe]) -> dict[str, Array]:
    """The fingerprints of those probes that work and give the same twice."""
    recorded = {}
    for name, probe in probes.items():
        first = probe.run()
        second = None if first is None else probe.run()
        if first is not None and second is not None and np.array_equal(first, second):
            recorded[name] = first
    return recorded


def first_change(probes: Mapping[str, Probe], recorded: Mapping[str, Array]) -> str | None:
    for name, stored in recorded.items():
        found = probes[name].run() if name in probes else None
        if found is None or not is_same(found, stored):
            return name
    return None
