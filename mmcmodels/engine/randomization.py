"""Replications that rearrange the errors of the data, for a distribution that is not known.

If errors are independent and symmetric, flipping their signs leaves their distribution as it is. If
they are exchangeable, so does permuting them. Either way the data and the replications are
exchangeable at the true nuisance point, which is all that Dufour's (2006) theorem needs.
"""

import itertools
import math

import numpy as np
import pandas as pd

from mmcmodels.core.errors import NotAvailableError
from mmcmodels.core.types import Array
from mmcmodels.engine.distributions import SYMMETRIC, ErrorDistribution


class Randomization:
    """Moves whole units, which are clusters of rows or single rows. Rows lie on the last axis.

    `units` numbers each row's unit from zero. Noise has a row for each replication.
    """

    name: str  # of the test when it has no nuisance parameter
    local_name: str  # and when it takes them at their estimate
    unchanged: Array  # the noise that gives the data back

    def __init__(self, units: Array, *, is_clustered: bool) -> None:
        self.units = units
        self.count = int(units.max()) + 1
        self.noun = "cluster" if is_clustered else "row"
        self._is_rowwise = np.array_equal(units, np.arange(len(units)))

    @property
    def ways(self) -> float:
        """How many rearrangements there are."""
        raise NotImplementedError

    @property
    def assumption(self) -> str:
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        raise NotImplementedError

    def all_but_unchanged(self) -> Array:
        raise NotImplementedError

    def telling(self) -> Array:
        """A few rearrangements. What these leave in place, all do."""
        raise NotImplementedError

    def apply(self, noise: Array, rows: Array) -> Array:
        """From shape (..., rows) to (replications, ..., rows)."""
        raise NotImplementedError

    def undo(self, noise: Array, moved: Array) -> Array:
        """Move each replication's rows, of shape (replications, ..., rows), back."""
        raise NotImplementedError


class SignFlips(Randomization):
    name = "sign flips"
    local_name = "wild bootstrap"

    def __init__(self, units: Array, *, is_clustered: bool) -> None:
        super().__init__(units, is_clustered=is_clustered)
        self.unchanged = np.ones((1, self.count), np.int8)

    @property
    def ways(self) -> float:
        return 2.0 ** min(self.count, 100)

    @property
    def assumption(self) -> str:
        if self.noun == "row":
            return "the errors are independent and symmetric about zero, with any variances"
        return (
            f"the errors of the {self.count} clusters are independent and symmetric about zero, "
            "with any variances and any dependence within a cluster"
        )

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return 2 * rng.integers(0, 2, (size, self.count), np.int8) - 1

    def all_but_unchanged(self) -> Array:
        bits = np.arange(1, 2**self.count)[:, None] >> np.arange(self.count) & 1
        return (1 - 2 * bits).astype(np.int8)

    def telling(self) -> Array:
        return -self.unchanged

    def _signs(self, noise: Array, dimensions: int) -> Array:
        signs = noise if self._is_rowwise else noise[:, self.units]
        return signs.reshape(len(noise), *[1] * (dimensions - 2), -1)

    def apply(self, noise: Array, rows: Array) -> Array:
        return self._signs(noise, rows.ndim + 1).astype(rows.dtype) * rows

    def undo(self, noise: Array, moved: Array) -> Array:
        return self._signs(noise, moved.ndim) * moved


def require_one_size(units: Array) -> None:
    sizes = np.bincount(units)
    if np.ptp(sizes):
        raise NotAvailableError(
            f"errors='exchangeable' swaps whole clusters, but these have from {sizes.min()} to "
            f"{sizes.max()} rows. Use errors='symmetric'."
        )


class Permutations(Randomization):
    """Clusters trade places row for row, in the order of `periods`. They must be of one size."""

    name = "permutations"
    local_name = "Freedman-Lane"

    def __init__(self, units: Array, *, is_clustered: bool, periods: Array | None = None) -> None:
        super().__init__(units, is_clustered=is_clustered)
        require_one_size(units)
        keys = [units] if periods is None else [periods, units]
        self.members = np.lexsort(keys).reshape(self.count, -1)
        self.unchanged = np.arange(self.count, dtype=np.int32)[None]

    @property
    def ways(self) -> float:
        return float(math.factorial(min(self.count, 30)))

    @property
    def assumption(self) -> str:
        if self.noun == "row":
            return "the errors are exchangeable, as independent draws from any one distribution are"
        return f"the errors of the {self.count} clusters are exchangeable, row for row"

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.permuted(np.repeat(self.unchanged, size, axis=0), axis=1)

    def all_but_unchanged(self) -> Array:
        return np.array(list(itertools.permutations(range(self.count)))[1:], np.int32)

    def telling(self) -> Array:
        return np.roll(self.unchanged, 1)

    def _sources(self, noise: Array) -> Array:
        """The row from which each row is taken."""
        if self._is_rowwise:
            return noise
        sources = np.empty((len(noise), len(self.units)), np.int32)
        sources[:, self.members] = self.members[noise]
        return sources

    def apply(self, noise: Array, rows: Array) -> Array:
        return np.moveaxis(rows[..., self._sources(noise)], -2, 0)

    def undo(self, noise: Array, moved: Array) -> Array:
        places = self._sources(noise).reshape(len(noise), *[1] * (moved.ndim - 2), -1)
        restored = np.empty(moved.shape)
        np.put_along_axis(restored, np.broadcast_to(places, moved.shape), moved, axis=-1)
        return restored


class NestedPermutations(Permutations):
    """For clusters whose rows have no order: rows trade places within each, and so do clusters of
    one size. `order` sorts the rows by their content, so that a seed suits any order of the data.
    """

    def __init__(self, units: Array, order: Array) -> None:
        Randomization.__init__(self, units, is_clustered=True)
        self._sizes = np.bincount(units)
        self._order = order[np.lexsort([units[order], self._sizes[units[order]]])]
        self.members = np.arange(len(units))[:, None]
        self.unchanged = np.arange(len(units), dtype=np.int32)[None]

    @property
    def ways(self) -> float:
        return 2.0**100  # they are always drawn

    @property
    def assumption(self) -> str:
        return (
            f"the errors are exchangeable within each of the {self.count} clusters, and so are "
            "clusters of one size"
        )

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        keys = rng.random((size, self.count + len(self.units)))
        of_clusters = (self._sizes + keys[:, : self.count])[:, self.units[self._order]]
        sources = np.empty((size, len(self.units)), np.int32)
        sources[:, self._order] = self._order[np.lexsort([keys[:, self.count :], of_clusters])]
        return sources

    def telling(self) -> Array:
        return self.draw(np.random.default_rng(0), 4)

    def _sources(self, noise: Array) -> Array:
        return noise


def randomization_for(
    distribution: ErrorDistribution, rows: int, clusters: Array | None = None
) -> Randomization:
    """`clusters` has a label for each row."""
    units = np.arange(rows) if clusters is None else pd.factorize(np.ravel(clusters), sort=True)[0]
    kind = SignFlips if distribution is SYMMETRIC else Permutations
    return kind(units, is_clustered=clusters is not None)
