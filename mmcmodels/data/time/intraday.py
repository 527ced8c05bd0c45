"""Data with several rows a day, in which nights, weekends and holidays are no gap."""

import numpy as np
import pandas as pd

from mmcmodels.core.types import Array

DAY = 86_400  # seconds
LONG_WEEKEND = 5 * DAY  # from the close before Good Friday to the opening after Easter Monday
_FRIDAY = 4
_SATURDAY = 5


def in_words(seconds: float) -> str:
    if seconds == 3600:
        return "hourly"
    for unit, length in (("hours", 3600), ("min", 60)):
        if seconds % length == 0:
            return f"every {seconds / length:g} {unit}"
    return f"every {seconds:g} s"


def _recurs(values: Array, days: int) -> Array:
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    return counts[position] >= max(2, 0.1 * days)


def _is_closed_day(stamps: pd.DatetimeIndex) -> Array:
    return np.isin(stamps.month * 100 + stamps.day, [1225, 101])


def is_usual_pause(stamps: pd.DatetimeIndex, is_pause: Array) -> Array:
    """For each step, whether it is a pause of a kind that the market or the office makes."""
    wall = stamps.tz_localize(None)
    clock = np.asarray((wall - wall.normalize()).total_seconds())
    last = np.flatnonzero(is_pause)
    start = wall[last]
    end = wall[last + 1]
    length = np.asarray((stamps[last + 1] - stamps[last]).total_seconds())
    days = wall.normalize().nunique()

    # In UTC a night keeps its length when the clocks change, but not its hour.
    is_night = _recurs(clock[last + 1], days) | (_recurs(length, days) & (length >= 6 * 3600))
    is_night |= (clock[last + 1] == clock[0]) & (clock[last] == clock.max()) & (clock[0] > 0)
    works_saturdays = ((wall.day_of_week == _SATURDAY) & (wall.hour >= 12)).any()
    is_weekend = (
        np.isin(start.day_of_week, [_FRIDAY, _SATURDAY]) & (length > DAY) & (length < 4 * DAY)
    )
    next_day = start + pd.Timedelta(days=1)
    is_holiday = _is_closed_day(start) | _is_closed_day(next_day) | _is_closed_day(end)

    usual = np.zeros(len(is_pause), bool)
    usual[last] = is_night | (is_weekend & ~works_saturdays) | (is_holiday & (length < 5 * DAY))
    return usual
