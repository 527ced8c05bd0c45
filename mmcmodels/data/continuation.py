"""A formula's columns for new rows, where a term reads more than its own row.

A lag, a running sum or a trend needs the rows of the sample that lie around the new ones. A term
such as ``x - x.min()`` needs the whole sample, and must keep the values that it had there.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import patsy

from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array
from mmcmodels.data import design, parsing
from mmcmodels.data.new_rows import Placed
from mmcmodels.data.time.calendar import check_same_step
from mmcmodels.data.time.finding import check_lags

_ROWS_FOR_A_CALENDAR = 24


def _are_same_rows(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whatever their types."""
    one, other = (rows.astype(object).where(rows.notna(), None) for rows in (one, other))
    return one.to_numpy().tolist() == other.to_numpy().tolist()


def _warn_of_a_restart(term: patsy.Term) -> None:
    """A lag that lacks its row is missing, but a running sum just starts again."""
    warn(
        f"{term.name()} starts again at the first new row. Give all the rows from the sample's "
        "start or, if the model has time=, from its end."
    )


class Continuation:
    """`sample` holds the variables that the terms of `info` use, as the new rows do."""

    def __init__(self, info: patsy.DesignInfo, sample: pd.DataFrame) -> None:
        self._info = info
        self._sample = sample
        self._whole = design.whole_column_terms(info, sample)
        self._running = list(filter(parsing.reads_all_earlier_rows, info.terms))
        self._trends = list(filter(self._is_trend, self._whole))

    @property
    def needs_time(self) -> bool:
        return bool(self._trends) or any(map(parsing.reads_other_rows, self._info.terms))

    def _built(self, rows: pd.DataFrame, terms: Sequence[patsy.Term]) -> pd.DataFrame:
        return design.build(self._info, rows)[design.columns_of(self._info, terms)]

    def _is_trend(self, term: patsy.Term) -> bool:
        """Whether it counts the rows, as ``np.arange(len(y))`` does, and ignores later ones."""
        if not parsing.counts_rows(term):
            return False
        whole, shorter = (self._built(rows, [term]) for rows in (self._sample, self._sample[:-1]))
        return design.are_equal(whole[:-1], shorter)

    def _joined(self, kept: Array, rows: pd.DataFrame) -> pd.DataFrame:
        both = pd.concat([self._sample.iloc[kept], rows])
        is_comparable = both.index.is_unique and both.index.dtype == rows.index.dtype
        return both if is_comparable else both.reset_index(drop=True)

    def _among(self, kept: Array, rows: pd.DataFrame, order: Array) -> pd.DataFrame:
        """The matrix of `rows`, if they and these rows of the sample stand in this order."""
        both = self._joined(kept, rows) if len(kept) else rows
        matrix = design.build(self._info, both.iloc[order])
        return matrix.iloc[np.argsort(order)[len(kept) :]].copy()

    def _with_whole_columns(
        self, matrix: pd.DataFrame, terms: Sequence[patsy.Term], rows: pd.DataFrame
    ) -> pd.DataFrame:
        if not terms:
            return matrix
        fitted = self._built(self._sample, terms)
        count = len(fitted)
        values = self._built(rows, terms)
        if not (
            rows.index[:count].equals(fitted.index) and design.are_equal(values[:count], fitted)
        ):
            both = self._built(self._joined(np.arange(count), rows), terms)
            if not design.are_equal(both[:count], fitted):
                raise MMCError(
                    f"{terms[0].name()} depends on all the rows, so new rows would change its "
                    "meaning. Use center() or standardize(), or make that column beforehand."
                )
            values = both[count:]
        matrix[list(values)] = values.to_numpy()
        return matrix

    def dated(self, rows: pd.DataFrame, placed: Placed) -> pd.DataFrame:
        """Each row takes its place in time among those of the sample."""
        kept = placed.around()
        times = placed.known[kept].append(placed.new)
        order = times.argsort(kind="stable")
        lag = parsing.needs_one_series(self._info.terms)
        if self._trends and placed.known.is_unique:
            lag = lag or self._trends[0].name()
        if lag:
            before = np.count_nonzero(times < placed.new.min())
            recent = times[order][max(before - _ROWS_FOR_A_CALENDAR, 0) :]
            check_lags(recent[recent <= placed.new.max()], lag)
            if not before:
                check_same_step(recent, placed.known, 1)
        if times.min() != placed.known.min():
            for term in self._running + self._trends:
                _warn_of_a_restart(term)
        others = [term for term in self._whole if term not in self._trends]
        return self._with_whole_columns(self._among(kept, rows, order), others, rows)

    def undated(self, rows: pd.DataFrame, *, continues: bool) -> pd.DataFrame:
        """Trends take the rows to follow the sample, and lags do so if it `continues`."""
        has_lags = parsing.needs_one_series(self._info.terms) is not None
        kept = np.arange(len(self._sample) if continues and has_lags else 0)
        if len(rows) and not (len(kept) or _are_same_rows(rows[:1], self._sample[:1])):
            for term in self._running:
                _warn_of_a_restart(term)
        if self._trends and not continues and self._are_a_part_of_the_sample(rows):
            warn(
                f"Without time=, {self._trends[0].name()} takes these rows to follow the sample. "
                "For the sample's own rows, use fittedvalues."
            )
        matrix = self._among(kept, rows, np.arange(len(kept) + len(rows)))
        return self._with_whole_columns(matrix, self._whole, rows)

    def _are_a_part_of_the_sample(self, rows: pd.DataFrame) -> bool:
        labels = self._sample.index
        if not (0 < len(rows) < len(labels) and labels.is_unique and rows.index.isin(labels).all()):
            return False
        return _are_same_rows(rows, self._sample.loc[rows.index])
