"""Columns that are on the wrong side of the line between exogenous and endogenous."""

from collections.abc import Sequence

import numpy as np

from mmcmodels.core.arguments import listing
from mmcmodels.core.linalg import Design, residuals, span, sum_squares
from mmcmodels.core.types import Array
from mmcmodels.data.loading import refuse_unless_saved

_ROUNDING = 1e-6  # of a column's spread, which allows for float32
_FEWEST_ROWS = 5
_MANY_VALUES = 8  # any function of a few values is a polynomial in them


def refuse_a_copy(name: str, column: Array, exogenous: Design, names: Sequence[str]) -> None:
    if np.linalg.norm(exogenous.resid(column)) > _ROUNDING * np.linalg.norm(column - column.mean()):
        return
    sizes = abs(exogenous.params(column)) * np.linalg.norm(exogenous.matrix, axis=0)
    sources = np.array(names)[sizes > 1e-4 * sizes.max()].tolist()
    refuse_unless_saved(
        f"The endogenous regressor {name!r} is an exact function of {listing(sources)}, so this is "
        "least squares. Drop that instrument, or make the regressor exogenous."
    )


def _is_curve_in(w: Array, exogenous: Array) -> Array:
    """For each column, whether it is made of low powers and the log of w."""
    if len(np.unique(w)) < _MANY_VALUES:
        return np.zeros(exogenous.shape[1], bool)
    curves = [np.vander((w - w.mean()) / w.std(), 4)]
    curves += [np.log(w), np.sqrt(w)] if w.min() > 0 else []
    left = sum_squares(residuals(exogenous.T, span(np.column_stack(curves))))
    spreads = sum_squares(exogenous.T - exogenous.mean(axis=0)[:, None])
    return (left < _ROUNDING**2 * spreads) & (np.ptp(exogenous, axis=0) > 0)


def _directions(rows: Array, whole: Array) -> Array:
    """Rows of length one, and zeros where they are no more than the rounding of `whole`."""
    lengths = np.sqrt(sum_squares(rows))
    is_left = lengths > _ROUNDING * np.sqrt(sum_squares(whole))
    return rows / np.where(is_left, lengths, np.inf)[:, None]


def _is_product_with(w: Array, exogenous: Array) -> Array:
    """For each column, whether it is w times another one, either of them perhaps centred."""
    line = span(np.column_stack([np.ones(len(w)), w]))
    columns = _directions(residuals(exogenous.T, line), exogenous.T)
    products = (exogenous - exogenous.mean(axis=0)).T * (w - w.mean())
    added = residuals(products, line)
    added -= columns * np.sum(added * columns, axis=1, keepdims=True)
    # Entry (j, i) is the share of column j that column i explains, or that its product adds.
    by_column = (columns @ columns.T) ** 2
    by_product = (columns @ _directions(added, products).T) ** 2
    is_product = (by_column + by_product > 1 - 1e-9) & (by_product > _ROUNDING)
    # On two rows, a column and its product make up any other.
    return is_product[:, np.count_nonzero(exogenous, axis=0) >= _FEWEST_ROWS].any(axis=1)


def made_from(endogenous: Array, exogenous: Array) -> int | None:
    """The first exogenous column that is a square of an endogenous one, or the like."""
    for w in endogenous.T:
        is_made = _is_curve_in(w, exogenous) | _is_product_with(w, exogenous)
        if is_made.any():
            return int(is_made.argmax())
    return None
