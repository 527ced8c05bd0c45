"""New data for predictions, and where their rows stand in time beside the sample's."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array, Rows
from mmcmodels.data.columns import as_frame, get_column
from mmcmodels.data.time import reader
from mmcmodels.data.time.calendar import Calendar, check_unique, label
from mmcmodels.data.time.finding import TimeInColumns, looks_like_dates, time_of_index
from mmcmodels.data.time.matching import on_one_calendar


def as_rows(data: Rows, variables: Sequence[Hashable]) -> pd.DataFrame:
    """A frame, from one that is already, from one variable, or from one row."""
    if isinstance(data, pd.Series) and data.name not in variables:
        return data.to_frame().T.infer_objects()
    if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
        return pd.DataFrame({name: [value] for name, value in data.items()})
    return as_frame(data, "exog")


def _time_of(frame: pd.DataFrame, known: pd.Index, names: Sequence[Hashable]) -> pd.Index | None:
    if names and all(name in frame.columns or name in frame.index.names for name in names):
        columns = pd.concat([get_column(frame, name) for name in names], axis=1)
        return reader.read(columns, near=known)
    if looks_like_dates(frame.index):
        return reader.read(frame.index.to_series(name="the index of exog"), near=known)
    time = time_of_index(frame.index, time_series=False)
    if time is None and (calendar := Calendar(known)).is_dated:
        time = TimeInColumns(frame).time
        if time is None and (calendar.years_a_step or 0) < 1 and _are_years(frame.index, known):
            warn(
                f"The new rows' index looks like years, but the sample is {calendar.frequency}. "
                "They are taken as consecutive periods of the sample."
            )
    return time


def _are_years(index: pd.Index, known: pd.Index) -> bool:
    """As after ``groupby(index.year)``: consecutive numbers near the sample's years."""
    if isinstance(index, pd.RangeIndex) or index.dtype.kind != "i" or len(index) < 2:
        return False
    is_near = known.min().year - 50 <= index.min() and index.max() <= known.max().year + 50
    return bool(is_near and (np.diff(index) == 1).all())


def _is_finer(one: Calendar, other: Calendar) -> bool:
    lengths = one.years_a_step, other.years_a_step
    return lengths[0] is not None and lengths[1] is not None and lengths[0] < 0.6 * lengths[1]


@dataclass(frozen=True)
class Placed:
    """The sample's times and those of the new rows, in one form."""

    known: pd.Index
    new: pd.Index

    @classmethod
    def of(
        cls, frame: pd.DataFrame, known: pd.Index | None, names: Sequence[Hashable]
    ) -> "Placed | None":
        """None unless both have a time. `names` are the columns that held the sample's."""
        new = None if known is None else _time_of(frame, known, names)
        if known is None or new is None:
            return None
        if new.hasnans:
            raise MMCError(f"Row {frame.index[new.isna()][0]} of exog has no time.")
        if isinstance(new, pd.DatetimeIndex) and getattr(known, "tz", None) and not new.tz:
            known = known.tz_localize(None)  # a single new row has been read by its local clock
        return cls(*on_one_calendar({"the sample": known, "exog": new}).values())

    def _gap_before(self, times: pd.Index) -> str:
        """The first gap from the sample's last time before `times` to their end."""
        earlier = self.known[self.known < times.min()]
        return Calendar(earlier.append(times)).gap_from(earlier.max()) if len(earlier) else ""

    @property
    def has_rows_in_between(self) -> bool:
        """Whether a new time lies within the sample's span, but is none of its times."""
        inside = self.new[(self.new >= self.known.min()) & (self.new <= self.known.max())]
        return not inside.isin(self.known).all()

    def around(self) -> Array:
        """The positions of the sample's rows that lead up to the new ones without a gap. In a
        single series, also those between and after them."""
        if self._gap_before(self.new.sort_values()[:1]):
            return np.empty(0, int)
        if self.known.is_unique and self.new.is_unique and not self.has_rows_in_between:
            return np.flatnonzero(~self.known.isin(self.new))
        return np.flatnonzero(self.known < self.new.min())

    def after(self, count: int, what: str) -> Array:
        """The positions of the new rows for the first `count` periods after the sample."""
        check_unique(self.new, f" in {what}")
        order = self.new.argsort()
        later = order[self.new[order] > self.known.max()][:count]
        if not len(later):
            raise MMCError(
                f"{what} has no row after {label(self.known.max())}, where the sample ends. To "
                "use its rows whatever their dates, drop those."
            )
        ahead = self.new[order[self.new[order] > self.known.max()][: count + 2]]
        usual = Calendar(self.known)
        own = Calendar(self.known[-1:].append(ahead))
        if len(ahead) > 1 and _is_finer(own, usual):
            raise MMCError(
                f"{what} has more rows a period than the sample, which is {usual}. Resample it."
            )
        if gap := self._gap_before(self.new[later]):
            raise MMCError(f"{what} does not continue the sample: there is {gap}.")
        return later

    def within(self, what: str) -> Array:
        """The position of the new row for each of the sample's."""
        check_unique(self.new, f" in {what}")
        positions = self.new.get_indexer(self.known)
        if (positions < 0).any():
            raise MMCError(f"{what} has no row for {label(self.known[positions < 0][0])}.")
        return positions


def count_shared_rows(new: pd.DataFrame, known: pd.DataFrame) -> int | None:
    """The rows up to the sample's end, if data without time repeat it under its labels."""
    last = known.index[-1]
    if not (new.index.is_unique and known.index.is_unique and last in new.index):
        return None
    shared = new.index.intersection(known.index)
    for name in known:
        theirs, ours = new.loc[shared, name], known.loc[shared, name]
        one, other = (pd.to_numeric(c.astype(object), errors="coerce") for c in (theirs, ours))
        is_same = np.isclose(one.astype(float), other.astype(float))
        is_same |= (theirs.astype(str) == ours.astype(str)).to_numpy(bool, na_value=False)
        if not (is_same | theirs.isna() | ours.isna()).all():
            return None
    return int(new.index.get_loc(last)) + 1
