"""Projection on the dummies of several sets of fixed effects, without building them.

The set with the most levels is removed by its means. The cross-products of what that leaves of the
other sets are factored once, with pivots, which also gives their exact rank: disconnected groups
and redundant sets need no special care.
"""

import functools
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array

MOST_CROSSED = 6_000  # levels beside the largest set: their cross-products are a dense matrix
_REDUNDANT = 1e-10  # the share of a level's weight that the levels before it leave unexplained
_CELLS = 2**22  # handled at once


def generic(count: int) -> Array:
    """Fixed numbers that lie in no subspace that data could define."""
    return np.random.default_rng(0).random(count)


def _generalized_inverse(products: Array, totals: Array) -> tuple[Array, int]:
    """With the rank. `totals` are what rounding in each row and column is relative to."""
    inverse = np.zeros(products.shape)
    scale = totals**-0.5
    products *= scale
    products *= scale[:, None]
    if products.diagonal().max(initial=0) <= _REDUNDANT:
        return inverse, 0
    factor, pivots, rank, _ = lapack.dpstrf(products.T, tol=_REDUNDANT, overwrite_a=True)
    upper = np.triu(lapack.dpotri(factor[:rank, :rank])[0])
    kept = pivots[:rank] - 1
    inverse[np.ix_(kept, kept)] = upper + np.triu(upper, 1).T
    inverse *= scale
    inverse *= scale[:, None]
    return inverse, rank


class Effects:
    """Dummies of these sets of labels, each row times its entry of `roots`.

    Attributes
    ----------
    sets : dict of Categorical
        Each has a label for every row, and no unused level.
    rank : int
        Of all the dummies together.
    """

    def __init__(self, sets: Mapping[str, pd.Categorical], roots: Array) -> None:
        self.sets = dict(sets)
        self.roots = roots
        sizes = {name: len(labels.categories) for name, labels in sets.items()}
        order = sorted(sizes, key=lambda name: -sizes[name])
        starts = np.cumsum([0, *(sizes[name] for name in order)]).tolist()
        self._starts = dict(zip(order, starts, strict=False))
        self._levels = starts[-1]
        self._largest = starts[1]
        if (crossed := self._levels - self._largest) > MOST_CROSSED:
            raise MMCError(
                f"Beside {order[0]!r}, which may have any number of levels, the absorbed effects "
                f"have {crossed:,}; the limit is {MOST_CROSSED:,}."
            )
        self._rows = self.rows_for({name: labels.codes for name, labels in sets.items()}, roots)
        products = self._rows.T.tocsr() @ self._rows
        self._totals, others = np.split(products.diagonal(), [self._largest])
        between = products[: self._largest, self._largest :]
        # The mean of each other dummy, at each level of the largest set.
        self._means = sparse.csr_array(between.multiply(1 / self._totals[:, None]))
        left = products[self._largest :, self._largest :] - between.T @ self._means
        self._inverse, rank = _generalized_inverse(left.toarray(), others)
        self.rank = self._largest + rank

    def rows_for(self, codes: Mapping[str, Array], scales: Array) -> sparse.csr_array:
        """The sparse dummies of rows with these codes, each row times its scale."""
        places = [codes[name].astype(np.int64) + start for name, start in self._starts.items()]
        count = len(places)
        ends = count * np.arange(len(scales) + 1)
        entries = scales.repeat(count), np.column_stack(places).ravel(), ends
        return sparse.csr_array(entries, shape=(len(scales), self._levels))

    def only(self, names: Iterable[str]) -> "Effects":
        return Effects({name: self.sets[name] for name in names}, self.roots)

    def on_rows(self, mask: Array) -> "Effects":
        sets = {name: labels[mask].remove_unused_categories() for name, labels in self.sets.items()}
        return Effects(sets, self.roots[mask])

    def _solve(self, sums: Array) -> Array:
        """One solution of the normal equations, for each column of sums by level."""
        first, others = np.split(sums, [self._largest])
        others = self._inverse @ (others - self._means.T @ first)
        return np.vstack([first / self._totals[:, None] - self._means @ others, others])

    def coefficients(self, columns: Array) -> Array:
        """Of each column's regression on the dummies: a row for each level."""
        return self._solve(self._rows.T @ columns)

    def resid(self, rows: Array) -> Array:
        """Each row (the last axis) less its projection on the dummies."""
        columns = rows.reshape(-1, rows.shape[-1]).T
        return (columns - self._rows @ self.coefficients(columns)).T.reshape(rows.shape)

    def removed_from(self, columns: Array) -> Array:
        """`resid` of data in columns. A second pass takes out the rounding of the first."""
        if columns.ndim == 2 and columns.shape[1]:
            # With each column contiguous, all later work is quicker.
            return np.array([self.removed_from(column) for column in columns.T]).T
        left = self.resid(self.resid(columns.T)).T
        # Scaled up within a cluster, rounding would pass for variation.
        return np.where(abs(left) > 1e-14 * abs(columns), left, 0.0)

    def variances(self, rows: sparse.csr_array) -> Array:
        """Of the fitted effects at these rows of dummies, if the errors have unit variance."""
        first = rows[:, : self._largest]
        variances = first.power(2) @ (1 / self._totals)
        step = max(_CELLS // max(len(self._inverse), 1), 1)
        for start in range(0, len(variances), step):
            part = slice(start, start + step)
            gaps = rows[part, self._largest :] - first[part] @ self._means
            variances[part] += np.ravel(gaps.multiply(gaps @ self._inverse).sum(axis=1))
        return variances

    @functools.cached_property
    def leverages(self) -> Array:
        return self.variances(self._rows)

    def influence(self, rows: sparse.csr_array) -> Array:
        """The weight of each error (a row) in the fitted effects at these rows (a column each)."""
        return self._rows @ self._solve(rows.T.toarray())

    def identifies(self, rows: sparse.csr_array) -> Array:
        """Whether the sample decides the sum of the effects in each row.

        It does not for a firm and a year from two groups that no row connects.
        """
        anything = generic(self._levels)[:, None]
        undecided = anything - self.coefficients(self._rows @ anything)
        return abs(rows @ undecided)[:, 0] < 1e-6

    def by_set(self, values: Array) -> dict[str, pd.Series]:
        """The effects in these values. In each group that it forms with the first set, a later
        set's first level is zero, as with its dummies written out."""
        found = self.coefficients(values[:, None])[:, 0]
        effects = {
            name: found[self._starts[name] :][: len(labels.categories)]
            for name, labels in self.sets.items()
        }
        leader, *others = self.sets
        count = len(effects[leader])
        for name in others:
            links = self.sets[leader].codes, count + self.sets[name].codes.astype(np.int64)
            shape = (count + len(effects[name]),) * 2
            graph = sparse.csr_matrix((np.ones(len(values)), links), shape=shape)
            groups = csgraph.connected_components(graph, directed=False)[1]
            shifts = effects[name][np.unique(groups[count:], return_index=True)[1]]
            effects[name] = effects[name] - shifts[groups[count:]]
            effects[leader] = effects[leader] + shifts[groups[:count]]
        return {
            name: pd.Series(effects[name], labels.categories.rename(name), name="effect")
            for name, labels in self.sets.items()
        }

    def nested_in(self, units: Array) -> list[str]:
        """The sets whose every level lies within one unit."""
        nested = []
        for name, labels in self.sets.items():
            owners = np.empty(len(labels.categories), units.dtype)
            owners[labels.codes] = units
            if np.array_equal(owners[labels.codes], units):
                nested.append(name)
        return nested

    @functools.cached_property
    def singletons(self) -> Array:
        """Which rows are alone at some level, or become so once such rows are gone."""
        found = np.zeros(len(self.roots), bool)
        while True:
            counts = [
                np.bincount(labels.codes, ~found)[labels.codes] for labels in self.sets.values()
            ]
            alone = (np.min(counts, axis=0) == 1) & ~found
            if not alone.any():
                return found
            found |= alone

    def written_out(self, names: Iterable[str]) -> pd.DataFrame:
        """The dummies of these sets, for tests that must treat them as regressors."""
        tables = []
        for name in names:
            levels = self.sets[name].categories
            columns = self._rows[:, self._starts[name] : self._starts[name] + len(levels)].toarray()
            tables.append(pd.DataFrame(columns, columns=[f"{name}[{level}]" for level in levels]))
        return pd.concat(tables, axis=1)
