"""A sample's rows and those after it: their times, and the regressors that belong to them."""

import datetime
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from mmcmodels.base.data_model import DataModel, regressors_from
from mmcmodels.core.arguments import check_count, listing
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Rows
from mmcmodels.data.foreign import as_pandas
from mmcmodels.data.formula import Formula
from mmcmodels.data.new_rows import Placed, as_rows, count_shared_rows
from mmcmodels.data.time.calendar import Calendar

RowOrTime: TypeAlias = int | np.integer | str | datetime.date | np.datetime64 | pd.Period

LONGEST_FORECAST = 10**6
_SOUGHT_AHEAD = (0, 400, 4000)  # rows after the sample among which a time is looked up


class ForecastWindow(NamedTuple):
    """Rows `first` to `last` are predicted, and the data are used up to the row before `origin`."""

    first: int
    last: int
    origin: int

    @property
    def rows(self) -> Array:
        return np.arange(self.first, self.last + 1)

    @property
    def horizons(self) -> Array:
        """How many steps each row lies beyond the last that its prediction uses."""
        return np.maximum(self.rows - self.origin + 1, 1)


class Timeline:
    """With `weekdays`, trading days that have had holidays go on by weekdays.

    `formula` gives the regressors, if the model's own does not. `time` replaces the sample's.
    """

    def __init__(
        self,
        model: DataModel,
        *,
        weekdays: bool = False,
        formula: Formula | None = None,
        time: pd.Index | None = None,
    ) -> None:
        self._model = model
        self._weekdays = weekdays
        self._formula = model._formulas if isinstance(model._formulas, Formula) else formula
        self._time = model.sample.time if time is None else time
        self._labels = model.sample.index if self._time is None else self._time
        self.known = len(self._labels)
        self.ends_with_sample = True  # unless a forecast starts from other rows

    def _by_calendar(self, count: int) -> pd.Index | None:
        known = self._labels
        is_ordered = known.dtype.kind != "O" or isinstance(known, pd.PeriodIndex)
        if not (is_ordered and known.is_monotonic_increasing):
            return None
        return Calendar(known).following(count)

    @property
    def _guesses_weekdays(self) -> bool:
        known = self._labels
        if not (self._weekdays and isinstance(known, pd.DatetimeIndex)):
            return False
        return self._by_calendar(1) is None and Calendar(known).is_business_days

    def labels(self, length: int) -> pd.Index:
        """Of at least so many rows. They are row numbers if the times do not say how they go on."""
        known = self._labels
        count = length - self.known
        if count <= 0:
            return known
        if self._guesses_weekdays:
            return known.append(pd.date_range(known[-1], periods=count + 2, freq="B")[1:])
        ahead = self._by_calendar(count)
        return pd.RangeIndex(length) if ahead is None else known.append(ahead)

    def remarks(self, window: ForecastWindow) -> list[str]:
        """What a reader should know of the labels of these rows."""
        if window.last < self.known or self._model.sample.time is None:
            return []
        if self._guesses_weekdays:
            return ["Each step is a trading day. The dates count every weekday as one."]
        if self._by_calendar(1) is None:
            return ["The sample's times do not say which come next, so rows are numbered from 0."]
        return []

    def position(self, key: RowOrTime, what: Literal["start", "end", "dynamic", "steps"]) -> int:
        known = self.known
        if np.ndim(key):  # type: ignore[arg-type]
            raise MMCError(f"{what} must be one row or time. Pass data as exog= or exog_oos=.")
        if isinstance(key, int | np.integer) and not self._is_year(key):
            row = key + (known if key < 0 else 0)
            return check_count(what, row, 0, known + LONGEST_FORECAST)
        takes_last = what in ("end", "steps")
        for ahead in _SOUGHT_AHEAD:
            try:
                labels = self.labels(known + ahead)
                place = labels.get_loc(key)
            except (KeyError, TypeError, ValueError, OverflowError):
                continue
            if not isinstance(place, slice):
                return int(place)
            # A year, say, in monthly data. It may go on beyond these labels.
            if not takes_last:
                return place.start
            if place.stop < len(labels) or (what == "end" and not ahead):
                return place.stop - 1
        raise MMCError(
            f"{what} must be a row number or a time in or after the sample; got {key!r}."
        )

    def window(
        self, start: RowOrTime | None, end: RowOrTime | None, dynamic: bool | RowOrTime
    ) -> ForecastWindow:
        """From the arguments of statsmodels' ``predict``."""
        first = 0 if start is None else self.position(start, "start")
        last = max(first, self.known - 1) if end is None else self.position(end, "end")
        if last < first:
            raise MMCError(f"end={end!r} lies before start={start!r}.")
        if isinstance(dynamic, bool | np.bool_):
            origin = first if dynamic else self.known
        elif isinstance(dynamic, int | np.integer) and not self._is_year(dynamic):
            origin = first + int(dynamic)
        else:
            origin = self.position(dynamic, "dynamic")
        if origin < 0:
            raise MMCError(f"dynamic={dynamic!r} lies before the sample.")
        return ForecastWindow(first, last, min(origin, self.known))

    def _is_year(self, key: int | np.integer) -> bool:
        first = self._labels[0]
        return isinstance(first, int | np.integer) and bool(key >= first > self.known)

    def ahead(self, steps: RowOrTime) -> ForecastWindow:
        """So many rows after the sample, or those up to a time."""
        if isinstance(steps, str | datetime.date | np.datetime64 | pd.Period):
            last = self.position(steps, "steps")
            if last < self.known:
                raise MMCError(f"steps must be a count or a time after the sample; got {steps!r}.")
        else:
            last = self.known + check_count("steps", steps, 1, LONGEST_FORECAST) - 1
        return ForecastWindow(self.known, last, self.known)

    def place(self, frame: pd.DataFrame) -> Placed | None:
        """None unless both it and the sample have times."""
        names = [] if self._time is None or self._time.name is None else [self._time.name]
        return Placed.of(frame, self._time, self._formula.time_names if self._formula else names)

    def _in_time_order(
        self, given: Rows, names: list[str], rows: int, what: str, ahead: bool
    ) -> pd.DataFrame:
        """These regressors for the sample's periods or, if `ahead`, for those after it."""
        formula = self._formula
        if not hasattr(given, "keys"):
            return regressors_from(given, formula, names)
        if formula is None:
            table = regressors_from(given, None, names)
            frame = given if isinstance(given, pd.DataFrame) else table
        else:
            frame = given if isinstance(given, pd.DataFrame) else as_rows(given, formula.variables)
        placed = self.place(frame)
        if placed or not ahead:
            table = regressors_from(given, formula, names)
            if placed is None:
                return table
            return table.iloc[placed.after(rows, what) if ahead else placed.within(what)]
        if formula is None:
            known = self._model.sample.tables["exog"][names]
            return table.iloc[self._shared(table, known, rows, what) :]
        if not self.ends_with_sample and (lag := formula.term_with_lags()):
            raise MMCError(
                f"{lag} needs the rows before {what}, and the forecast does not start at the "
                "sample's end. Give the rows their times, or make that column beforehand."
            )
        # Rows that follow the sample in its frame, with a blank outcome, are not its past.
        count = int(self._model.sample.positions[-1]) + 1
        shared = self._shared(formula.inputs(frame), formula.inputs()[:count], rows, what)
        early = max(shared - count, 0)
        table = formula.regressors(frame.iloc[early:], after=max(count - shared, 0))
        return table[names].iloc[shared - early :]

    def _shared(self, given: pd.DataFrame, known: pd.DataFrame, rows: int, what: str) -> int:
        """How many undated rows to skip, since they repeat the sample's."""
        count = count_shared_rows(given, known)
        if count is None or (len(given) - count < rows and len(given) <= rows):
            return 0
        if not self.ends_with_sample:
            raise MMCError(
                f"Without times, {what} must hold only the rows to forecast, unless the forecast "
                "starts at the sample's end."
            )
        return count

    def _powers_of_time(self, given: Rows | None, rows: int) -> dict[str, int]:
        """The constant and trends 1, 2, ..., n among the regressors, unless they are given."""
        time = np.arange(1.0, len(self._model.exog) + 1)
        highest = 3 if self._formula is None else 0
        powers = {
            name: power
            for name, column in zip(self._model.exog_names, self._model.exog.T, strict=True)
            for power in range(highest + 1)
            if np.array_equal(column, time**power)
        }
        if given is None:
            return powers
        if self._formula is not None:
            return {}
        names = set(self._model.exog_names)
        if isinstance(given, pd.DataFrame) and names & set(given.columns):
            return {} if set(powers) & set(given.columns) else powers
        # Without names, only the number of values can tell.
        others = len(names) - len(powers)
        is_array = isinstance(given, np.ndarray | pd.Series | list)
        return powers if is_array and np.asarray(given).size == rows * others else {}

    def _regressors(self, given: Rows | None, rows: int, what: str, *, ahead: bool) -> Array:
        every = self._model.exog_names
        if not every or not rows:
            return np.empty((rows, len(every)))
        given = as_pandas(given)
        powers = self._powers_of_time(given, rows) if ahead else {}
        time = self.known + np.arange(1.0, rows + 1)
        columns = {name: time**power for name, power in powers.items()}
        if names := [name for name in every if name not in powers]:
            values = np.empty((0, 0))
            if given is not None:
                values = self._in_time_order(given, names, rows, what, ahead).to_numpy()
            if len(values) < rows or not np.isfinite(values[:rows]).all():
                raise MMCError(
                    f"{what} must give {listing(names)} for {rows} periods, none missing."
                )
            columns |= dict(zip(names, values[:rows].T, strict=True))
        return np.column_stack([columns[name] for name in every])

    def regressors_within(self, given: Rows | None) -> Array:
        """For the sample's rows: the model's own, unless others are given."""
        if given is None:
            return self._model.exog
        return self._regressors(given, self.known, "exog", ahead=False)

    def regressors_after(
        self, given: Rows | None, window: ForecastWindow, what: str = "exog"
    ) -> Array:
        """For the rows from the sample's end to the window's. A constant need not be given."""
        return self._regressors(given, max(window.last + 1 - self.known, 0), what, ahead=True)
