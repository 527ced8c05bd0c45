"""Time: parsing it, ordering by it and finding gaps in it."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mmcmodels.core.errors import MMCError, warn
from mmcmodels.data.columns import as_objects, is_date_type

_PERIODS = {
    r"(?P<year>\d{4})\W*Q(?P<part>[1-4])": "Q",
    r"Q(?P<part>[1-4])\W*(?P<year>\d{4})": "Q",
    r"(?P<year>\d{4})(?:\W*M|[-/])(?P<part>0?[1-9]|1[0-2])": "M",
    r"(?P<part>0?[1-9]|1[0-2])[-/](?P<year>\d{4})": "M",
}
_DAY_AND_MONTH = r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})((?:[ T].*)?)"
_DATE_LIKE = re.compile(
    "|".join([*(re.sub(r"\?P<\w+>", "", p) for p in _PERIODS), _DAY_AND_MONTH])
    + r"|\d{4}[-/.]\d{1,2}[-/.]\d{1,2}.*"
    + r"|(\d{1,2}\W+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W+\d.*",
    re.IGNORECASE,
)
_TIME_NAMES = {"date", "time", "year", "period", "quarter", "month"}
_LONGEST_HOLIDAY = 14  # days


def _to_datetime(values: Any, **options: Any) -> pd.DatetimeIndex:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = pd.to_datetime(values, errors="coerce", utc=True, **options)
    return pd.DatetimeIndex(parsed).tz_localize(None)


def _from_numbers(numbers: pd.Index) -> pd.Index:
    """Read 20200131 and 202001 as dates; leave years and counters alone."""
    present = numbers.dropna()
    if len(present) and (present % 1 == 0).all():
        for unit, pattern in ((10**4, "%Y%m%d"), (10**2, "%Y%m")):
            if ((present // unit >= 1700) & (present // unit <= 2200)).all():
                texts = [None if np.isnan(v) else f"{v:.0f}" for v in numbers]
                if (dates := _to_datetime(texts, format=pattern)).notna().sum() == len(present):
                    return dates
        if len(present) == len(numbers):
            return numbers.astype(np.int64)
    return numbers


def _from_day_and_month(text: pd.Series, name: object) -> pd.DatetimeIndex:
    parts = text.str.extract(_DAY_AND_MONTH)
    year = parts[2].map(lambda y: y if len(y) == 4 else ("19" if y > "68" else "20") + y, "ignore")
    readings = [
        _to_datetime(year + "-" + parts[month] + "-" + parts[day] + parts[3], format="mixed").where(
            pd.to_numeric(parts[month]).to_numpy() <= 12
        )
        for day, month in ((0, 1), (1, 0))
    ]
    day_first, month_first = (reading.notna().sum() for reading in readings)
    if day_first == month_first == text.notna().sum() and not readings[0].equals(readings[1]):
        example = text[text.notna().to_numpy() & (readings[0] != readings[1])].iloc[0]
        raise MMCError(
            f"Day and month cannot be told apart in {name!r}, as in {example!r}: the dates are "
            "ambiguous. Parse them first, with pd.to_datetime(..., dayfirst=True) or format=."
        )
    return readings[0] if day_first > month_first else readings[1]


def _from_text(text: pd.Series, name: object) -> pd.Index:
    present = text.dropna()
    for pattern, frequency in _PERIODS.items():
        if present.str.fullmatch(pattern, case=False).all():
            parts = text.str.extract(f"^{pattern}$", flags=re.IGNORECASE)
            joined = parts["year"] + ("Q" if frequency == "Q" else "-") + parts["part"]
            return pd.PeriodIndex(
                [v if isinstance(v, str) else None for v in joined], freq=frequency
            )
    if present.str.fullmatch(_DAY_AND_MONTH).all():
        return _from_day_and_month(text, name)
    # A spelling that hides the order of day and month must not slip through among others.
    readable = [
        t
        if isinstance(t, str) and _DATE_LIKE.fullmatch(t) and not re.fullmatch(_DAY_AND_MONTH, t)
        else None
        for t in text
    ]
    return _to_datetime(readable, format="mixed")


def parse_time(values: pd.Series) -> pd.Index:
    """Dates, periods or numbers, with missing values left missing."""
    name = "time" if values.name is None else values.name
    if isinstance(values.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(values, name=name)
    if values.dtype.kind == "M":
        plain = values if isinstance(values.dtype, np.dtype) else values.astype(object)
        return pd.DatetimeIndex(plain, name=name).tz_localize(None)
    if types.is_numeric_dtype(values):
        return _from_numbers(pd.Index(values.to_numpy(float, na_value=np.nan), name=name))
    text = as_objects(values).map(str, "ignore").astype(object).reset_index(drop=True)
    numbers = pd.to_numeric(text, errors="coerce")
    if numbers.notna().sum() == text.notna().sum():
        return _from_numbers(pd.Index(numbers.to_numpy(float), name=name))
    parsed = _from_text(text, name)
    unread = text[text.notna().to_numpy() & parsed.isna()]
    if len(unread):
        odd = unread[~unread.str.fullmatch(_DATE_LIKE) & numbers[unread.index].isna()]
        row = (odd if len(odd) else unread).index[0]
        raise MMCError(
            f"{name!r} holds {text[row]!r} in row {values.index[row]}, which cannot be read as a "
            "date like the others. Mend it, or parse the column first with pd.to_datetime."
        )
    return parsed.rename(name)


def looks_like_dates(values: pd.Series | pd.Index) -> bool:
    if isinstance(values, pd.MultiIndex) or values.dtype.kind == "m":
        return False
    if is_date_type(values):
        return True
    if types.is_numeric_dtype(values):
        return False
    first = values.dropna().take(range(min(3, values.notna().sum())))
    return len(first) > 0 and all(_DATE_LIKE.fullmatch(str(value).strip()) for value in first)


def time_of_index(index: pd.Index, *, required: bool) -> pd.Index | None:
    """The time that an index carries, if any. Unless `required`, bad dates are just labels."""
    is_named = str(index.name).lower() in _TIME_NAMES - {"quarter", "month"}
    if not (looks_like_dates(index) or (is_named and types.is_numeric_dtype(index))):
        return None
    try:
        return parse_time(pd.Series(index, name=index.name or "the index")).rename(index.name)
    except MMCError:
        if required:
            raise
        return None


def warn_of_disorder(frame: pd.DataFrame, *, time_series: bool) -> None:
    """Warn if a column of dates shows that the rows are not oldest first."""
    for name, column in frame.items():
        is_named = str(name).strip().lower() in _TIME_NAMES and types.is_numeric_dtype(column)
        if not (is_named or looks_like_dates(column)):
            continue
        try:
            time = parse_time(column).dropna()
        except MMCError:  # ambiguous dates run the same way under either reading
            time = _to_datetime(column.astype(str), format="mixed", dayfirst=True).dropna()
            if len(time) < 2 or time[0] <= time[-1]:
                continue
        if time.is_monotonic_increasing:
            if time_series and not is_named and time.is_unique and (gap := _first_gap(time)):
                warn(f"Column {name!r} shows {gap}, but rows are taken as consecutive.")
            continue
        is_cyclic = is_named and str(name).strip().lower() in ("quarter", "month")
        if time.is_monotonic_decreasing or (time_series and not is_cyclic):
            how = "runs backwards" if time[0] > time[-1] else "is not in order"
            warn(f"Column {name!r} {how}, and rows are taken as they come. Pass time={name!r}.")
            return


def label(value: object) -> str:
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _steps(time: pd.Index) -> tuple[np.ndarray, str]:
    """The distances between successive times, in months, days or the numbers' own unit."""
    if isinstance(time, pd.PeriodIndex):
        time = time.to_timestamp()
    if not isinstance(time, pd.DatetimeIndex):
        return np.diff(time.to_numpy(float)), "number"
    days = np.diff(time.to_numpy()) / np.timedelta64(1, "D")
    months = np.diff(time.year * 12 + time.month)
    is_monthly = np.median(days) > 28 and months.min() > 0 and (days % 7).any()
    return (months, "month") if is_monthly else (days, "day")


def check_unique(time: pd.Index, where: str = "") -> None:
    if time.has_duplicates:
        raise MMCError(
            f"The time {label(time[time.duplicated()][0])} is repeated{where}. Keep one row a "
            "period, or pass a time= that tells the rows apart."
        )


def _first_gap(time: pd.Index) -> str:
    """In words, if there is one. Weekends and holidays in daily data are no gap."""
    if len(time) < 3:
        return ""
    steps, unit = _steps(time)
    usual = np.quantile(steps, 0.25, method="lower")
    is_gap = steps > (_LONGEST_HOLIDAY if unit == "day" and usual < 4 else 1.5 * usual)
    if not is_gap.any():
        return ""
    i = int(np.argmax(is_gap))
    following = extend(time[: i + 1], 1) if i >= 2 else None
    skipped = "" if following is None else f": {label(following[0])} is skipped"
    return f"a gap in time between {label(time[i])} and {label(time[i + 1])}{skipped}"


def check_regular(time: pd.Index) -> None:
    """Refuse repeated times and skipped periods."""
    check_unique(time)
    if gap := _first_gap(time):
        raise MMCError(
            f"There is {gap}. Closing it would break the lag structure: fill it, or use the rows "
            "on one side."
        )


def extend(time: pd.Index, count: int) -> pd.Index | None:
    """The next `count` times, or None if the spacing does not say."""
    ahead = np.arange(1, count + 1)
    if isinstance(time, pd.PeriodIndex):
        step = int(np.diff(time.asi8).min())
        return pd.PeriodIndex([time[-1] + step * int(n) for n in ahead], freq=time.freq)
    if isinstance(time, pd.DatetimeIndex):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its return type is changing, and either will do
            frequency = pd.infer_freq(time)
        return pd.date_range(time[-1], periods=count + 1, freq=frequency)[1:] if frequency else None
    if types.is_numeric_dtype(time) and time.is_monotonic_increasing:
        step = (time[-1] - time[0]) / (len(time) - 1)
        is_whole = types.is_integer_dtype(time)
        return pd.Index(time[-1] + ahead * (round(step) if is_whole else step))
    return None


def years_a_step(time: pd.Index | None) -> float | None:
    """The length of a period in years, if the dates say."""
    if not isinstance(time, pd.DatetimeIndex | pd.PeriodIndex):
        return None
    steps, unit = _steps(time)
    usual = float(np.median(steps))
    if unit == "month":
        return usual / 12
    if usual < 0.9:
        return None
    if usual < 1.1:
        return 1 / 365 if np.mean(steps > 1.5) < 0.08 else 1 / 252
    return round(usual / 7) / 52 if round(usual) % 7 == 0 else usual / 365
