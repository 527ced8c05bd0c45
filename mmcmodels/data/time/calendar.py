"""The spacing of a set of times: its step, its gaps and its continuation."""

import functools
from typing import Literal

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array
from mmcmodels.data.time import intraday

Unit = Literal["number", "second", "day", "month"]

YEARS = (1500, 2200)  # what a number must lie between to be taken for a year
_LONGEST_HOLIDAY = 14  # days
_SHORTEST_DAY = 20 / 24  # less is intraday; a day of a clock change has 23 hours
_BY_MONTHS = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"}


def label(value: object) -> str:
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _days_between(stamps: pd.DatetimeIndex) -> Array:
    return np.asarray((stamps[1:] - stamps[:-1]) / pd.Timedelta(days=1))


def is_intraday(stamps: pd.DatetimeIndex) -> bool:
    days = _days_between(stamps.dropna().unique().sort_values())
    return len(days) > 0 and bool(np.median(days) < _SHORTEST_DAY)


class Calendar:
    """What the distinct values of `time` show, in whatever order they come."""

    def __init__(self, time: pd.Index) -> None:
        self.times = time.dropna().unique().sort_values()
        is_periods = isinstance(self.times, pd.PeriodIndex)
        stamps = self.times.to_timestamp() if is_periods else self.times
        self.is_dated = isinstance(stamps, pd.DatetimeIndex)
        self.has_live_row = self.is_dated and not is_periods and _ends_off_the_grid(stamps)
        self._stamps = stamps[:-1] if self.has_live_row else stamps
        self.steps, self.unit = _steps(self._stamps)
        # A quartile, so that many gaps do not pass for the step.
        self.step = float(np.quantile(self.steps, 0.25, method="lower")) if len(self.steps) else 0.0

    @property
    def _is_daily(self) -> bool:
        return self.unit == "day" and self.step < 4

    @property
    def is_business_days(self) -> bool:
        return self._is_daily and self.step < 1.1 and bool(np.mean(self.steps > 1.5) >= 0.08)

    @functools.cached_property
    def _is_short(self) -> Array:
        """Where the rows come faster than elsewhere: two steps fit in about one of the usual."""
        if self.unit == "month":
            return self.steps < 0.6 * self.step
        if self._is_daily:
            return np.zeros(len(self.steps), bool)
        return self.steps + np.append(self.steps[1:], np.inf) < 1.25 * self.step

    @functools.cached_property
    def _is_gap(self) -> Array:
        """Any break in the spacing, by a long step or by short ones."""
        return self._is_long() | self._is_short

    def _is_long(self) -> Array:
        if self._is_daily:
            return self.steps > _LONGEST_HOLIDAY
        is_pause = self.steps > 1.5 * self.step
        if self.unit == "second" and is_pause.any():
            is_usual = intraday.is_usual_pause(self._stamps, is_pause)
            return is_pause & ~(is_usual & (self.steps <= _LONGEST_HOLIDAY * intraday.DAY))
        return is_pause

    @property
    def has_gap(self) -> bool:
        return bool(self._is_gap.any())

    @property
    def changes_frequency(self) -> bool:
        """Whether the first break in the spacing is a step that is too short."""
        return self.has_gap and bool(self._is_short[self._is_gap.argmax()])

    @property
    def is_even(self) -> bool:
        """Stricter than having no gap: daily data must also fill the weekdays that they use."""
        if self.has_gap or not self._is_daily or np.ptp(self.steps) < 0.2:
            return not self.has_gap
        weekdays = self._stamps.day_of_week.nunique()
        return weekdays < 7 and len(self._stamps) > 0.85 * self.steps.sum() * weekdays / 7

    @property
    def gap(self) -> str:
        """The first, in words; empty if there is none."""
        return self.gap_from(self.times[0]) if self.has_gap else ""

    def gap_from(self, start: object) -> str:
        is_gap = self._is_gap & (self.times[: len(self.steps)] >= start)
        if not is_gap.any():
            return ""
        i = int(np.argmax(is_gap))
        ends = f"{label(self.times[i])} and {label(self.times[i + 1])}"
        if self._is_short[i]:
            return f"a change of frequency: the step between {ends} is shorter than the usual one"
        following = Calendar(self.times[: i + 1]).following(1)
        skipped = "" if following is None else f": {label(following[0])} is skipped"
        return f"a gap in time between {ends}{skipped}"

    def warn_of_oddities(self) -> None:
        if self.has_live_row:
            warn(
                f"The last row, {label(self.times[-1])}, is out of step with the {self} rows "
                "before it, as a period that has not ended is. It counts as a whole period."
            )
        if self.unit == "second" and self.steps.max() > intraday.LONG_WEEKEND:
            i = int(self.steps.argmax())
            warn(
                f"The pause after {label(self.times[i])} lasts {self.steps[i] / intraday.DAY:.0f} "
                "days. It counts as a holiday: if rows are lost there, the lags are wrong."
            )

    def __str__(self) -> str:
        return "irregular" if self.has_gap else self.frequency

    @property
    def frequency(self) -> str:
        """The usual step in words, whatever the gaps."""
        if not self.step:
            return "irregular"
        if self.unit == "month":
            return _BY_MONTHS.get(round(self.step), f"every {self.step:g} months")
        if self.unit == "second":
            return intraday.in_words(self.step)
        if self.unit == "day":
            return self._days_in_words()
        if self.years_a_step:
            return _BY_MONTHS[round(12 * self.years_a_step)]
        return f"steps of {label(self.times[1] - self.times[0])}"

    def _days_in_words(self) -> str:
        days = round(float(np.median(self.steps)))
        if self.is_business_days:
            return "business-day"
        return {1: "daily", 7: "weekly"}.get(days, f"every {days} days")

    def _offsets(self) -> list[pd.DateOffset]:
        """The rules that may have made these dates."""
        if self.unit == "second":
            return [to_offset(self.times[1] - self.times[0]), offsets.BusinessHour()]
        step = round(self.step)
        if self.unit != "month":
            return [offsets.Day(step), offsets.BusinessDay()]
        first = self.times[0]
        anchors = (offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd)
        week = min((first.day - 1) // 7, 3)
        return [
            *(anchor(step) for anchor in anchors),
            pd.DateOffset(months=step),
            offsets.WeekOfMonth(step, week=week, weekday=first.day_of_week),
        ]

    def following(self, count: int) -> pd.Index | None:
        """The next `count` times, or None if the spacing does not say."""
        times = self.times
        if len(times) < 3:
            return None
        ahead = np.arange(1, count + 1)
        if isinstance(times, pd.PeriodIndex):
            if self.is_business_days and times.freqstr == "D":
                return None
            step = int(np.diff(times.asi8).min())
            return pd.PeriodIndex([times[-1] + step * int(n) for n in ahead], freq=times.freq)
        if isinstance(times, pd.DatetimeIndex):
            for offset in self._offsets():
                if pd.date_range(times[0], periods=len(times), freq=offset).equals(times):
                    return pd.date_range(times[-1], periods=count + 1, freq=offset)[1:]
            return None
        mean_step = (times[-1] - times[0]) / (len(times) - 1)
        is_whole = types.is_integer_dtype(times)
        return pd.Index(times[-1] + ahead * (round(mean_step) if is_whole else mean_step))

    @property
    def years_a_step(self) -> float | None:
        """The length of a period in years, if the times say."""
        if not self.step or self.unit == "second":
            return None
        usual = float(np.median(self.steps))
        if self.unit == "number":
            return self._share_of_a_year()
        if self.unit == "month":
            return usual / 12
        if usual < 1.1:
            return 1 / 252 if self.is_business_days else 1 / 365
        return round(usual / 7) / 52 if round(usual) % 7 == 0 else usual / 365

    def _share_of_a_year(self) -> float | None:
        """For numbers such as 1959.25. Whole ones may be a counter, unless their name says year."""
        times = self.times
        if not (types.is_numeric_dtype(times) and YEARS[0] <= times[0] <= times[-1] <= YEARS[1]):
            return None
        months = 12 * float(np.mean(self.steps))
        is_known = round(months) in _BY_MONTHS and abs(months - round(months)) < 0.02
        is_named = str(times.name).strip().lower() in ("year", "yr", "date")
        return round(months) / 12 if is_known and (months < 11 or is_named) else None


def _steps(stamps: pd.Index) -> tuple[Array, Unit]:
    if isinstance(stamps, pd.TimedeltaIndex):
        return np.diff(stamps.total_seconds()), "number"
    if not isinstance(stamps, pd.DatetimeIndex) or len(stamps) < 2:
        return (np.diff(stamps.to_numpy(float)) if len(stamps) > 1 else np.empty(0)), "number"
    days = _days_between(stamps)
    if np.median(days) < _SHORTEST_DAY:
        return np.round(days * intraday.DAY, 9), "second"
    months = np.diff(stamps.year * 12 + stamps.month)
    is_four_weekly = len(days) > 2 and not (days % 7).any()
    if np.median(days) >= 28 and months.min() > 0 and not is_four_weekly:
        return months, "month"
    return days, "day"


def _ends_off_the_grid(stamps: pd.DatetimeIndex) -> bool:
    """Whether the last row is a period in progress, as a download of prices often ends with."""
    if len(stamps) < 6:
        return False
    days = _days_between(stamps)
    usual = np.median(days[:-1])
    if usual < _SHORTEST_DAY:
        return False
    if usual < 4:
        clock = stamps.tz_localize(None) - stamps.tz_localize(None).normalize()
        return bool(clock[:-1].nunique() == 1 and clock[-1] != clock[0])
    return bool(days[-1] < min(0.7 * usual, days[:-1].min()) and days[:-1].min() > 0.5 * usual)


def years_a_step(time: pd.Index | None) -> float | None:
    return None if time is None else Calendar(time).years_a_step


def check_unique(time: pd.Index, where: str = "") -> None:
    if time.has_duplicates:
        raise MMCError(
            f"The time {label(time[time.duplicated()][0])} is repeated{where}. Keep one row a "
            "period, or pass a time= that tells the rows apart."
        )


def check_regular(time: pd.Index) -> None:
    """Refuse repeated times and skipped periods."""
    check_unique(time)
    calendar = Calendar(time)
    if calendar.changes_frequency:
        raise MMCError(f"There is {calendar.gap}. Lags need one frequency: resample the data.")
    if calendar.has_gap:
        raise MMCError(
            f"There is {calendar.gap}. Closing it would break the lag structure: fill it, or use "
            "the rows on one side."
        )
    calendar.warn_of_oddities()


def _lengths(time: pd.Index) -> Array:
    """Of the steps, in days if they are between dates."""
    stamps = time.to_timestamp() if isinstance(time, pd.PeriodIndex) else time
    return _days_between(stamps) if isinstance(stamps, pd.DatetimeIndex) else _steps(stamps)[0]


def check_same_step(new: pd.Index, known: pd.Index, used: int) -> None:
    """Refuse sorted times at another frequency than the sample's, or whose last `used` skip some
    of its own."""
    if len(new) < 2:
        return
    steps, usual = _lengths(new), _lengths(known)
    longest = 1.6 * np.median(usual)
    if len(steps) < 3:  # then each may be a weekend or a holiday
        longest = _LONGEST_HOLIDAY if Calendar(known)._is_daily else 1.2 * usual.max()
    places = known.get_indexer(new[-used:])
    skips_rows = (np.diff(places[places >= 0]) > 1).any()
    if skips_rows or steps.min() > longest or steps.max() < 0.6 * usual.min():
        raise MMCError(
            f"The new rows, from {label(new[0])} to {label(new[-1])}, are not one period of the "
            "sample apart. Lags need consecutive rows at the sample's frequency."
        )
