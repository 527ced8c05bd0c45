"""The confidence set of a test that flips the signs of terms, each linear in the value tested.

A replication's sum less the data's is twice the sum of the flipped terms, with its sign changed.
Added to the data's, it is twice the sum of the others. So a replication passes the data only where
one of two lines crosses zero, and counting those crossings gives every p-value.
"""

import numpy as np
import pandas as pd

from mmcmodels.core.types import Array, Interval
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.inversion import Scan
from mmcmodels.engine.pvalues import Ranker, pvalue_of

_CURVE_POINTS = 400


def _crossings(lines: Array) -> tuple[Array, Array]:
    """For rows (value at zero, slope): each line's sign far to the left, and its root."""
    level, slope = lines.T
    roots = np.divide(-level, slope, out=np.full(len(lines), np.inf), where=slope != 0)
    return np.sign(np.where(slope != 0, -slope, level)), roots


def _positive_after(edges: Array, signs: Array, first: Array, second: Array) -> Array:
    """How many functions are positive just right of each edge. Each starts with its sign in
    `signs`, and has the opposite one between its `first` root and its `second`."""
    roots = np.concatenate([first, second])
    order = np.argsort(roots)
    changes = np.append(0, np.cumsum(np.concatenate([-signs, signs])[order]))
    return np.count_nonzero(signs > 0) + changes[np.searchsorted(roots[order], edges, "right")]


def _pvalues(flipped: Array, others: Array, alternative: str) -> tuple[Array, Array]:
    """The left edge of each stretch on which the p-value is constant, and that p-value."""
    signs, roots = _crossings(flipped)
    later = np.full(len(roots), np.inf)
    tails = {"less": [-signs], "two-sided": [signs, -signs]}.get(alternative, [signs])
    if alternative == "absolute":
        other_signs, other_roots = _crossings(others)
        tails = [signs * other_signs]
        roots, later = np.sort([roots, other_roots], axis=0)
    edges = np.unique(np.concatenate([[-np.inf], roots, later]))
    edges = edges[edges < np.inf]
    below = np.max([_positive_after(edges, tail, roots, later) for tail in tails], axis=0)
    return edges, pvalue_of(len(roots) - below, len(roots), alternative)


def _one_where_signs_differ(edges: Array, pvalues: Array, pair: Array) -> tuple[Array, Array]:
    signs, roots = _crossings(pair)
    more = np.union1d(edges, roots[np.isfinite(roots)])
    differ = np.where(more[:, None] >= roots, -signs, signs).prod(axis=1) < 0
    return more, np.where(differ, 1.0, pvalues[np.searchsorted(edges, more, "right") - 1])


def invert_sign_flips(
    ranker: Ranker, further: Experiment, scan: Scan, alpha: float
) -> tuple[list[Interval], pd.DataFrame]:
    """The intervals and the p-value curve, from the tests of the centre and of one scale beyond."""
    central = ranker.experiment

    def line(here: Array | float | None, there: Array | float | None) -> Array:
        assert here is not None and there is not None
        return np.column_stack([here, (there - here) / scan.scale])

    lines = line(central._flipped_terms, further._flipped_terms)
    sums = np.vstack(
        ranker.draws.collect(lambda signs: np.hstack([(signs < 0) @ lines, (signs > 0) @ lines]))
    )
    alternative = ranker.alternative if ranker.experiment.signed else "absolute"
    edges, pvalues = _pvalues(sums[:, :2], sums[:, 2:], alternative)
    if central._agreeing_term is not None:
        pair = np.vstack([lines.sum(axis=0), line(central._agreeing_term, further._agreeing_term)])
        edges, pvalues = _one_where_signs_differ(edges, pvalues, pair)
    edges = np.append(edges + scan.center, np.inf)
    ends = edges[np.flatnonzero(np.diff([False, *(pvalues > alpha), False]))]
    intervals = [(float(low), float(high)) for low, high in ends.reshape(-1, 2).clip(*scan.limits)]
    inner = edges[1:-1] if len(edges) > 2 else np.array([scan.center])
    values = np.concatenate([inner[:1] - scan.scale, inner, inner[-1:] + scan.scale])
    values = (values[:-1] + values[1:]) / 2
    values = values[np.unique(np.linspace(0, len(values) - 1, _CURVE_POINTS).astype(int))]
    curve = pd.DataFrame({"value": values, "pvalue": pvalues[np.searchsorted(edges, values) - 1]})
    return [(low, high) for low, high in intervals if low < high], curve
