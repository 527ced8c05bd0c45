"""Times from several sources in one form, so that January is January whichever day marks it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mmcmodels.core.errors import MMCError
from mmcmodels.data.time.calendar import YEARS, Calendar

_FREQUENCIES = {1: "M", 3: "Q", 12: "Y"}


def form_of(time: pd.Index) -> str:
    if isinstance(time, pd.PeriodIndex):
        return f"periods of frequency {time.freqstr}"
    if isinstance(time, pd.DatetimeIndex):
        return "dates" if time.tz is None else "times with a zone"
    return "durations" if isinstance(time, pd.TimedeltaIndex) else "numbers"


def _frequency(time: pd.Index) -> str | None:
    """That of monthly, quarterly or annual times."""
    calendar = Calendar(time)
    if calendar.unit == "month":
        return _FREQUENCIES.get(round(calendar.step))
    is_years = form_of(time) == "numbers" and YEARS[0] <= time.min() <= time.max() <= YEARS[1]
    return _FREQUENCIES.get(round(12 * calendar.step)) if is_years else None


def _as_periods(time: pd.Index, frequency: str) -> pd.PeriodIndex:
    if isinstance(time, pd.PeriodIndex):
        return time.asfreq(frequency)
    if isinstance(time, pd.DatetimeIndex):
        return time.tz_localize(None).to_period(frequency)
    months = np.floor(12 * (time.to_numpy(float) - 1970) + 0.1)  # decimal years, perhaps rounded
    with np.errstate(invalid="ignore"):
        stamps = months.astype("datetime64[M]")
    return pd.DatetimeIndex(stamps, name=time.name).to_period(frequency)


def _match_as_they_are(times: list[pd.Index], frequency: str | None) -> bool:
    if len({form_of(time) for time in times}) > 1:
        return False
    if frequency is None or form_of(times[0]) != "dates":
        return True
    return bool(_as_periods(times[0].append(times[1:]).unique(), frequency).is_unique)


def on_one_calendar(times: Mapping[str, pd.Index]) -> dict[str, pd.Index]:
    """The times, changed only if they could not be compared as they are."""
    first, *others = times.values()
    if all(first.equals(other) for other in others):
        return dict(times)
    # One or two rows have no frequency of their own.
    frequencies = {_frequency(time) for time in times.values() if time.nunique() > 2}
    frequency = frequencies.pop() if len(frequencies) == 1 else None
    if _match_as_they_are(list(times.values()), frequency):
        if form_of(first) == "times with a zone":
            return {name: time.tz_convert(first.tz) for name, time in times.items()}
        return dict(times)
    if frequency is not None and "durations" not in map(form_of, times.values()):
        return {name: _as_periods(time, frequency) for name, time in times.items()}
    if {form_of(time) for time in times.values()} == {"dates", "periods of frequency D"}:
        return {n: t if form_of(t) == "dates" else t.to_timestamp() for n, t in times.items()}
    kinds = ", ".join(f"{name} has {form_of(t)} ({Calendar(t)})" for name, t in times.items())
    raise MMCError(f"The times cannot be matched: {kinds}. Convert them to one calendar.")
