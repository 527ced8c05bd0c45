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
from mmcmodels.data.time.finding import check_lags, check_lags_in_groups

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


def _changes_meaning(term: patsy.Term) -> str:
    return (
        f"{term.name()} depends on all the rows, so new rows would change its meaning. Use "
        "center() or standardize(), or make that column beforehand."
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
        both = (self._joined(kept, rows) if len(kept) else rows).iloc[order]
        for term in design.rescaled_lags(self._info, self._sample):
            if not _are_same_rows(both, self._sample):
                warn(_changes_meaning(term))
        return design.build(self._info, both).iloc[np.argsort(order)[len(kept) :]].copy()

    def _with_whole_columns(
        self, matrix: pd.DataFrame, terms: Sequence[patsy.Term], rows: pd.DataFrame, after: int
    ) -> pd.DataFrame:
        """These terms of the rows, if they come `after` so many of the sample's."""
        if not terms:
            return matrix
        fitted = self._built(self._sample, terms)
        values = self._built(rows, terms)
        if not (self._hold_the_sample(rows) and design.are_equal(values[: len(fitted)], fitted)):
            both = self._built(self._joined(np.arange(after), rows), terms)
            if not design.are_equal(both[:after], fitted[:after]):
                raise MMCError(_changes_meaning(terms[0]))
            values = both[after:]
        matrix[list(values)] = values.to_numpy()
        return matrix

    def _hold_the_sample(self, rows: pd.DataFrame) -> bool:
        return bool(rows.index[: len(self._sample)].equals(self._sample.index))

    def _check_sequence(self, kept: Array, rows: pd.DataFrame, placed: Placed) -> None:
        """Of the new rows, and those of the sample that lead up to them."""
        times = placed.known[kept].append(placed.new)
        lag = parsing.needs_one_series(self._info.terms)
        if self._trends and placed.known.is_unique and not lag:
            lag = self._trends[0].name()
            if placed.new.has_duplicates:
                raise MMCError(f"{lag} counts the rows, so predict each scenario by itself.")
        in_groups = parsing.lags_in_groups(self._info.terms)
        earlier = times[times < placed.new.min()].unique().sort_values()[-_ROWS_FOR_A_CALENDAR:]
        is_recent = (times >= earlier.append(placed.new).min()) & (times <= placed.new.max())
        recent = times[is_recent]
        if lag:
            check_lags(recent.sort_values(), lag)
        if (lag or in_groups) and not len(earlier):
            check_same_step(recent.unique().sort_values(), placed.known.unique(), 1)
        for term, key in in_groups.items():
            if key in rows:
                order = recent.argsort(kind="stable")
                groups = pd.Index(self._joined(kept, rows)[key])[is_recent]
                check_lags_in_groups(recent[order], groups[order], term)

    def dated(self, rows: pd.DataFrame, placed: Placed) -> pd.DataFrame:
        """Each row takes its place in time among those of the sample."""
        cumulative = self._running + self._trends
        is_later = placed.new >= placed.known.min()
        if cumulative and is_later.any() and not is_later.all():
            # Rows before the sample would move the start of the count, and so are left missing.
            matrix = self.dated(rows[is_later], Placed(placed.known, placed.new[is_later]))
            return matrix.set_axis(np.flatnonzero(is_later)).reindex(range(len(rows)))
        kept = placed.around()
        times = placed.known[kept].append(placed.new)
        self._check_sequence(kept, rows, placed)
        for term in cumulative:
            if times.min() != placed.known.min():
                _warn_of_a_restart(term)
            elif placed.has_rows_in_between:
                warn(f"{term.name()} now counts rows that the sample lacks, unlike in the fit.")
        matrix = self._among(kept, rows, times.argsort(kind="stable"))
        others = [term for term in self._whole if term not in self._trends]
        return self._with_whole_columns(matrix, others, rows, len(self._sample))

    def undated(self, rows: pd.DataFrame, after: int) -> pd.DataFrame:
        """They come `after` so many rows of the sample. With none, only a trend goes on from it."""
        kept = np.arange(after if self.needs_time else 0)
        if len(rows) and not (len(kept) or _are_same_rows(rows[:1], self._sample[:1])):
            for term in self._running:
                _warn_of_a_restart(term)
        if self._trends and not (after or self._hold_the_sample(rows)) and self._overlap(rows):
            warn(
                f"Without time=, {self._trends[0].name()} takes these rows to follow the sample. "
                "For the sample's own rows, use fittedvalues."
            )
        matrix = self._among(kept, rows, np.arange(len(kept) + len(rows)))
        return self._with_whole_columns(matrix, self._whole, rows, after or len(self._sample))

    def _overlap(self, rows: pd.DataFrame) -> bool:
        """Whether they repeat some rows of the sample, under their labels."""
        places = {label: place for place, label in enumerate(self._sample.index)}
        shared = rows[np.array([label in places for label in rows.index], bool)]
        ours = self._sample.iloc[[places[label] for label in shared.index]]
        return len(shared) > 0 and _are_same_rows(shared, ours)
