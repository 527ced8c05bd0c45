"""Where data keep their time when no argument says: in the index, or in columns."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
from pandas.api import types

from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array
from mmcmodels.data.columns import is_date_type
from mmcmodels.data.time import numbers
from mmcmodels.data.time.calendar import YEARS, Calendar, label
from mmcmodels.data.time.reader import NoDateError, read
from mmcmodels.data.time.text import is_date_like

_YEAR = re.compile(r"year|yr|yyyy|ann[eé]e|jahr|a[ñn]{1,2}o")
_MOST_HOLIDAYS = 4  # in a row, whose blank rows a user may well drop
_PART = re.compile(r"month|mon|mo|mth|mm|quarter|qtr|period|mois|monat|mes|trimestre|quartal")
_TIME = re.compile(
    rf"{_YEAR.pattern}|(.*[ _]|cal|sas)?(date|dates|datetime|timestamp)|date[ _]\w+|time|"
    r"(time.)?period|quarter|month|datum|fecha|yyyym{1,2}|yyyyq|yearmon|ym|obs"
)
_UNIT = re.compile(r"(.*_)?(firm|company|state|country|county|region|unit|id|permno|gvkey|ticker)")
_PROBES = 20


def _is_named(pattern: re.Pattern[str], name: Hashable) -> bool:
    return bool(pattern.fullmatch(str(name).strip("\ufeff ").lower()))


def looks_like_dates(values: pd.Series | pd.Index) -> bool:
    """Whether the type, or most of the text, is that of dates. Numbers never are."""
    if isinstance(values, pd.MultiIndex) or values.dtype.kind == "m":
        return False
    if is_date_type(values):
        return True
    if types.is_numeric_dtype(values):
        return False
    present = values.dropna()
    spread = np.unique(np.linspace(0, len(present) - 1, min(_PROBES, len(present))).astype(int))
    alike = [is_date_like(str(value).strip()) for value in present.take(spread)]
    return sum(alike) > len(alike) / 2


def _distinct_numbers(column: pd.Series) -> pd.Series:
    distinct = column.drop_duplicates() if column.dtype.kind in "iuf" else column
    return pd.to_numeric(distinct.astype(object), errors="coerce").dropna()


def _spells_dates(column: pd.Series) -> bool:
    """Whether most values are numbers such as 200101, which hardly come about by chance."""
    head = pd.to_numeric(column.iloc[:_PROBES].astype(object), errors="coerce")
    if head.count() < 5 or not head.median() >= YEARS[0]:
        return False
    values = _distinct_numbers(column).unique().astype(float)
    shares = [reading.time.notna().mean() for reading in numbers.codes(values)]
    # Four in ten whole numbers near 20,000 pass for quarters.
    needed = 1.0 if 1e4 < np.median(values) < 1e5 else 0.8
    return len(values) >= 13 and max(shares, default=0.0) >= needed


def _holds_years(column: pd.Series) -> bool:
    years = _distinct_numbers(column)
    return len(years) > 0 and bool(years.between(*YEARS).all())


def _is_cyclic(column: pd.Series) -> bool:
    return _is_named(_PART, column.name) and not looks_like_dates(column) and column.nunique() <= 12


def time_columns(frame: pd.DataFrame) -> list[Hashable]:
    """The names of those that hold the time, if any seem to."""
    frame = frame.loc[:, ~frame.columns.duplicated()]
    columns = dict(frame.items())
    named = [n for n, c in columns.items() if _is_named(_TIME, n) and not _is_cyclic(c)]
    named.sort(key=lambda name: (not is_date_type(columns[name]), str(name).lower() != "date"))
    for name in named:
        if looks_like_dates(columns[name]) or _spells_dates(columns[name]):
            clock = [n for n in named if n != name and _is_clock(columns[n])]
            return [name, *clock[:1]]
    years = [n for n in named if _is_named(_YEAR, n) and _holds_years(columns[n])]
    if years:
        parts = [n for n, c in columns.items() if _is_cyclic(c) and c.nunique() > 1]
        parts.sort(key=lambda name: -columns[name].nunique())
        days = [n for n in columns if str(n).lower() == "day" and columns[n].nunique() > 1]
        return [years[0], *parts[:1], *(days[:1] if parts else [])]
    for position, (name, column) in enumerate(columns.items()):
        is_text = column.dtype.kind not in "biufc"
        if (is_text and looks_like_dates(column)) or (position < 2 and _spells_dates(column)):
            return [name]
    return [name for name in named if str(name).lower() != "obs"][:1]


def _is_clock(column: pd.Series) -> bool:
    return bool(re.fullmatch(r"\d?\d:\d\d.*", str(next(iter(column.dropna()), ""))))


def _index_as_table(index: pd.Index) -> pd.DataFrame:
    names = [name if name is not None else f"level {i}" for i, name in enumerate(index.names)]
    if index.nlevels == 1 and index.name is None:
        names = ["the index"]
    table = pd.DataFrame({i: index.get_level_values(i) for i in range(index.nlevels)})
    is_year_and_part = index.nlevels == 2 and index.names[0] is None and _holds_years(table[0])
    if is_year_and_part and table[1].isin(range(1, 13)).all():
        names = ["year", "period"]
    return table.set_axis(names, axis=1)


def time_of_index(
    index: pd.Index, *, time_series: bool, optional: Array | None = None
) -> pd.Index | None:
    """The time that an index carries. What cannot be read stops a time series, and warns others."""
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return None
    if isinstance(index, pd.IntervalIndex):
        index = index.left
    table = _index_as_table(index)
    names = list(table) if isinstance(index, pd.TimedeltaIndex) else time_columns(table)
    if not names:
        if time_series and index.nlevels == 1:
            _warn_of_unnamed_counter(table.iloc[:, 0])
        return None
    is_clear = len(names) > 1 or looks_like_dates(table[names[0]]) or _spells_dates(table[names[0]])
    try:
        time = read(table[names], optional)
    except MMCError as error:
        if time_series and is_clear:
            raise
        if time_series or is_clear:
            warn(f"{error} The rows are taken as they come, and unchecked.")
        return None
    if index.nlevels > 1:  # a panel keeps its order: sorting would mix its units
        return time if time.is_unique or time_series else None
    return time.rename(index.name)


def _warn_of_unnamed_counter(index: pd.Series) -> None:
    years = pd.to_numeric(index.astype(object), errors="coerce")
    is_years = years.count() > max(2, len(index) / 2) and _holds_years(index)
    if is_years and (fault := disorder(pd.Index(years))):
        warn(f"The index, which looks like years, {fault}. If it is, pass it as time=.")
    elif index.dtype.kind == "i" and len(index) > 2:
        steps = np.diff(index)
        if steps.min() > 0 and np.mean(steps == 1) > 0.9 and steps.max() > _MOST_HOLIDAYS + 1:
            last = int(steps.argmax())
            warn(
                f"The row labels jump from {index.iloc[last]} to {index.iloc[last + 1]}. If "
                "periods were dropped there, the lags cross the gap. If not, use "
                "reset_index(drop=True)."
            )


def disorder(time: pd.Index, *, may_repeat: bool = False) -> str:
    """Why rows with these times do not follow one another; empty if they do."""
    time = time.dropna()
    if not time.is_monotonic_increasing:
        return "runs backwards" if time.is_monotonic_decreasing else "is not in order"
    if time.has_duplicates and not may_repeat:
        return "repeats"
    calendar = Calendar(time)
    return f"shows {calendar.gap}" if calendar.has_gap else ""


class TimeInColumns:
    """Time that the user has not named. It never moves a row, but it is checked."""

    def __init__(self, frame: pd.DataFrame, *, with_index: bool = False) -> None:
        table = frame
        self.names = time_columns(frame)
        if not self.names and (with_index or frame.index.nlevels > 1):
            table = _index_as_table(frame.index)
            self.names = time_columns(table)
        self._frame = frame
        self.time: pd.Index | None = None
        self._error: MMCError | None = None
        if not self.names or frame.empty:
            return
        held = table.loc[:, ~table.columns.duplicated()][self.names]
        first = held.iloc[:, 0]
        self._is_clear = looks_like_dates(first) or _spells_dates(first)
        # A row of codes or totals stands first or last. Elsewhere, it is one date that is odd.
        self._has_odd_end = not all(is_date_like(str(v)) for v in first.iloc[[0, -1]])
        is_empty = frame.drop(columns=self.names, errors="ignore").isna().all(axis=1)
        try:
            self.time = read(held, optional=is_empty.to_numpy())
        except MMCError as error:
            self._error = error

    @property
    def argument(self) -> str:
        return f"time={self.names[0] if len(self.names) == 1 else self.names!r}"

    @property
    def disorder(self) -> str:
        """A sentence, if the rows do not follow one another. A coarse time may repeat."""
        fault = None if self.time is None else disorder(self.time, may_repeat=True)
        return f"Column {' with '.join(map(repr, self.names))} {fault}." if fault else ""

    def _warn(self, fault: str, advice: str = "") -> None:
        name = " with ".join(map(repr, self.names))
        advice = advice or f"Pass {self.argument}."
        warn(f"Column {name} {fault}, but rows are taken as they come. {advice}")

    def check_direction(self) -> None:
        """For rows that need not follow one another."""
        if self.time is not None and disorder(self.time) == "runs backwards":
            self._warn("runs backwards")
        elif isinstance(self._error, NoDateError) and self._is_clear and self._has_odd_end:
            warn(str(self._error))

    def _is_coarse(self, time: pd.Index) -> bool:
        """Whether the times repeat only because rows are finer, as years do beside quarters."""
        if not (types.is_numeric_dtype(time) or len(self.names) == 2) or time.is_unique:
            return False
        if (time.value_counts() > 1).mean() < 0.5:
            return False
        return not any(_tells_units(column, time) for _, column in self._frame.items())

    def check_sequence(self, lag: str | None = None) -> None:
        """For rows that must follow one another: in a time series, or for the term `lag`."""
        if isinstance(self._error, NoDateError) and self._is_clear:
            raise self._error
        if self._error is not None:
            warn(f"{self._error} The rows are taken as they come, and unchecked.")
        if self.time is None:
            return
        if fault := disorder(self.time, may_repeat=self._is_coarse(self.time)):
            is_panel = lag and self.time.dropna().has_duplicates
            self._warn(fault, _within_units(str(lag)) if is_panel else "")


def _tells_units(column: pd.Series, time: pd.Index) -> bool:
    """Whether it holds labels that recur, each at most once at any time."""
    # Two, four or twelve labels may be the parts of a year.
    is_text = column.dtype.kind == "O" and column.nunique() not in (2, 4, 12)
    if not (is_text or _is_named(_UNIT, column.name)) or column.nunique() > len(column) / 3:
        return False
    return pd.MultiIndex.from_arrays([column, time]).is_unique


def _within_units(lag: str) -> str:
    return f"In a panel, {lag} would cross units: take it within each, after .groupby(unit)."


def _warn_of_gap(calendar: Calendar, lag: str) -> None:
    warn(f"There is {calendar.gap}. {lag} reads across it: add the missing rows, as NaN.")


def check_lags(time: pd.Index, lag: str) -> None:
    """For a term that reads other rows, in a model that does not itself need them in sequence."""
    known = time.dropna()
    if known.has_duplicates:
        repeated = label(known[known.duplicated()][0])
        raise MMCError(f"The time {repeated} is repeated. {_within_units(lag)}")
    calendar = Calendar(time)
    if calendar.has_gap:
        _warn_of_gap(calendar, lag)
    else:
        calendar.warn_of_oddities()


def _are_seasons(calendar: Calendar, steps: Array) -> bool:
    """Whether the groups take turns in one series, as quarters or weekdays do. Years have none."""
    is_one_series = len(calendar.times) == len(steps)
    is_annual = (calendar.years_a_step or 0) >= 1
    return is_one_series and not is_annual and np.nanmin(steps) == np.nanmax(steps)


def check_lags_in_groups(time: pd.Index, units: pd.Index, lag: str) -> None:
    """For a term that reads the row before within each unit."""
    places, _ = pd.factorize(time, sort=True)
    known = pd.Series(places, dtype=float).mask(places < 0)
    steps = known.groupby(pd.factorize(units)[0]).diff().to_numpy()
    if (steps < 0).any():
        warn(
            f"The rows of {label(units[np.argmax(steps < 0)])} are not in time order, so {lag} "
            "reads the wrong ones. Sort them, or pass time=."
        )
    elif (calendar := Calendar(time)).has_gap:
        _warn_of_gap(calendar, lag)
    elif (steps > 1).any() and not _are_seasons(calendar, steps):
        row = int(np.argmax(steps > 1))
        warn(
            f"{label(units[row])} has no row for the period before {label(time[row])}. {lag} reads "
            "across that gap: add the missing rows, as NaN."
        )
