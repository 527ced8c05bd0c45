"""A formula's matrix for a frame, with a row for each of its rows, the missing ones too."""

import contextlib
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike

from mmcmodels.core import limits
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array
from mmcmodels.data import parsing
from mmcmodels.data.columns import check_size
from mmcmodels.data.comparisons import compares, undecided_rows


class _KeepMissingNumbers(patsy.NAAction):
    """Rows with a missing label cannot be kept, so `kept` says where the others stood."""

    kept: Array | slice = slice(None)

    def is_numerical_NA(self, arr: np.ndarray) -> np.ndarray:
        return np.zeros(len(arr), bool)

    def handle_NA(
        self, values: list[Array], is_NAs: Sequence[Array], origins: Sequence[object]
    ) -> list[Array]:
        if is_NAs:
            self.kept = ~np.any(is_NAs, axis=0)
        is_complete = not np.any(is_NAs)  # patsy would copy every column
        return values if is_complete else super().handle_NA(values, is_NAs, origins)


class CountLevels(patsy.NAAction):
    """patsy shows each label here before it makes a matrix with a row and a column a level."""

    def __init__(self) -> None:
        super().__init__()
        self._levels: set[object] = set()

    def is_categorical_NA(self, obj: object) -> bool:
        if super().is_categorical_NA(obj):
            return True  # no NaN equals another, so each would count as a level
        if isinstance(obj, Hashable):
            self._levels.add(obj)
        if len(self._levels) > 2 * limits.COLUMNS:
            raise MMCError(
                f"A term of the formula would become over {len(self._levels) - 1:,} dummies; the "
                f"limit is {limits.COLUMNS:,} columns. OLS and IV can absorb it, after a "
                "bar: 'y ~ x | firm'."
            )
        return False


def _complete(values: ArrayLike) -> Array:
    array = np.asarray(values, float)
    return array[~np.isnan(array.reshape(len(array), -1)).any(axis=1)]


class _Center(patsy.state.Center):
    def memorize_chunk(self, x: ArrayLike) -> None:
        super().memorize_chunk(_complete(x))


class _Standardize(patsy.state.Standardize):
    def memorize_chunk(self, x: ArrayLike, *args: object, **kwargs: object) -> None:
        super().memorize_chunk(_complete(x), *args, **kwargs)


# patsy's own learn NaN from the first row of a lag.
SKIPPING_MISSING = {
    "center": patsy.stateful_transform(_Center),
    "standardize": patsy.stateful_transform(_Standardize),
    "scale": patsy.stateful_transform(_Standardize),
}


def _columns_that_compare(info: patsy.DesignInfo) -> list[str]:
    """So that a message about the missing row names the right term."""
    return [
        name
        for term, part in info.term_slices.items()
        if any(compares(factor.code) for factor in term.factors)
        for name in info.column_names[part]
    ]


def _evaluated(info: patsy.DesignInfo, frame: pd.DataFrame) -> pd.DataFrame:
    action = _KeepMissingNumbers()
    [values] = patsy.build_design_matrices([info], frame, action)
    cells = np.asarray(values)
    if len(cells) < len(frame):
        cells = np.full((len(frame), len(info.column_names)), np.nan)
        cells[action.kept] = values
    matrix = pd.DataFrame(cells, frame.index, info.column_names)
    if (undecided := undecided_rows(info, frame)).any():
        matrix.loc[undecided, _columns_that_compare(info)] = np.nan
    return matrix


def _reads_labelled_data(info: patsy.DesignInfo, frame: pd.DataFrame) -> bool:
    """Whether a term takes rows from a pandas object beside the frame."""
    for term in info.terms:
        for factor in term.factors:
            namespace = info.factor_infos[factor].state["eval_env"].namespace
            outside = set(parsing.uses([term], factor.code)) - set(frame.columns)
            if any(isinstance(namespace.get(n), pd.Series | pd.DataFrame) for n in outside):
                return True
    return False


def build(info: patsy.DesignInfo, frame: pd.DataFrame) -> pd.DataFrame:
    check_size(len(frame), len(info.column_names))
    try:
        return _evaluated(info, frame)
    except patsy.PatsyError as error:
        if "mismatch" not in str(error) or _reads_labelled_data(info, frame):
            raise
    # A function that returns a fresh Series, or a rolling window in groups, has other labels.
    return _evaluated(info, frame.reset_index(drop=True)).set_axis(frame.index)


def columns_of(info: patsy.DesignInfo, terms: Sequence[patsy.Term]) -> list[str]:
    return [name for term in terms for name in info.column_names[info.term_slices[term]]]


def are_equal(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return one.shape == other.shape and np.allclose(one, other, 1e-9, 1e-12, equal_nan=True)


def whole_column_terms(info: patsy.DesignInfo, frame: pd.DataFrame) -> list[patsy.Term]:
    """Those, other than lags, whose value in a row depends on which other rows there are."""
    terms = [term for term in info.terms if not parsing.reads_other_rows(term)]
    if all(f.code.isidentifier() for term in terms for f in term.factors) or len(frame) < 2:
        return []
    found = set()
    whole = build(info, frame)
    for rows in (slice(1), slice(-1, None), slice(1, None, 2)):
        with contextlib.suppress(patsy.PatsyError):  # some functions need more rows
            part = build(info, frame.iloc[rows])
            for term in terms:
                own = columns_of(info, [term])
                if not are_equal(whole.iloc[rows][own], part[own]):
                    found.add(term)
    return [term for term in terms if term in found]


def rescaled_lags(info: patsy.DesignInfo, frame: pd.DataFrame) -> list[patsy.Term]:
    """Lags whose first values depend on the last rows too, as those of ``x.diff() / x.std()``."""
    terms = list(filter(parsing.reads_other_rows, info.terms))
    if not terms or len(frame) < 8:
        return []
    found = []
    with contextlib.suppress(patsy.PatsyError):  # some functions need all the rows
        first = len(frame) // 4
        whole, part = (build(info, rows)[:first] for rows in (frame, frame[: 3 * first]))
        whole = whole.where(part.notna().to_numpy())  # a lead may lack its row
        for term in terms:
            own = columns_of(info, [term])
            if not are_equal(whole[own], part[own]):
                found.append(term)
    return found
