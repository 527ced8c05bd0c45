"""The ways in which numbers may code a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mmcmodels.core.types import Array
from mmcmodels.data.time.calendar import YEARS, Calendar
from mmcmodels.data.time.text import Reading, dates_of

_DAY_COUNTS = {"a spreadsheet's days": "1899-12-30", "Stata's days": "1960-01-01"}
_TYPICAL_END = 2005
_ROUNDING = 0.02  # of a month: Stata keeps 1947.01 in single precision
_UNIX_RANGE = (1e8, 4e9)  # seconds, 1973 to 2096


def _coded(years: Array, months: Array, days: Array | float = 1.0) -> pd.DatetimeIndex:
    is_fit = (years >= YEARS[0]) & (years <= YEARS[1]) & (abs(months - months.round()) < _ROUNDING)
    days = np.broadcast_to(days, len(years))
    return dates_of(
        np.where(is_fit, years, np.nan).tolist(), months.round().tolist(), days.tolist()
    )


def codes(values: Array) -> Iterator[Reading]:
    """Readings in which the digits spell the date."""
    if not len(values) or np.median(values) < YEARS[0]:
        return
    years, share = np.divmod(values, 1)
    if share.any():
        yield Reading("months as 2001.01", _coded(years, 100 * share).to_period("M"))
        is_tenths = abs(10 * share - (10 * share).round()) < _ROUNDING / 10
        quarters = np.where(is_tenths, 3 * (10 * share).round() - 2, np.nan)
        yield Reading("quarters as 2001.1", _coded(years, quarters).to_period("Q"))
    elif np.median(values) > 1e7:
        yield Reading("days as 20010131", _coded(values // 1e4, values // 100 % 100, values % 100))
    elif np.median(values) > 1e5:
        yield Reading("months as 200101", _coded(values // 100, values % 100))
    elif np.median(values) > 1e4:
        yield Reading("quarters as 20011", _coded(values // 10, values % 10 * 3 - 2).to_period("Q"))


def _shows_its_origin(dates: pd.DatetimeIndex) -> bool:
    """Any counter is a count of days from somewhere, so the dates must look made by people."""
    calendar = Calendar(dates)
    if calendar.unit == "month":
        return bool(dates.is_month_start.all() or dates.is_month_end.all())
    return calendar.is_business_days and calendar.is_even and bool((dates.day_of_week < 5).all())


def counts(values: Array) -> Iterator[Reading]:
    """Readings as days or seconds since some origin."""
    if len(values) < 10 or (values % 1).any():
        return
    if abs(values).max() < 80_000:
        days = values.astype("timedelta64[D]")
        readings = [
            Reading(name, pd.DatetimeIndex(np.datetime64(origin) + days))
            for name, origin in _DAY_COUNTS.items()
        ]
        # The first days of months in Stata are the last in a spreadsheet, 60 years earlier.
        readings.sort(key=lambda reading: abs(reading.time.year.max() - _TYPICAL_END))
        if np.ptp(np.diff(np.sort(values))):
            yield from (reading for reading in readings if _shows_its_origin(reading.time))
    for per_second in (1, 1000):
        seconds = values / per_second
        if _UNIX_RANGE[0] < seconds.min() and seconds.max() < _UNIX_RANGE[1]:
            yield Reading("Unix time", pd.DatetimeIndex(pd.to_datetime(seconds, unit="s")))
