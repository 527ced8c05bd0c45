"""Values of Python, NumPy, pandas and SciPy, taken apart into simpler ones and built again.

A tag's meaning never changes, since old files hold it. A better encoding gets a new tag.
"""

import collections
import contextlib
import datetime
import decimal
import fractions
import zoneinfo
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import stats

from mmcmodels.core.errors import MMCError

Parts: TypeAlias = tuple[str, object]
_NULLABLE = pd.arrays.IntegerArray | pd.arrays.FloatingArray | pd.arrays.BooleanArray
_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


def take_apart(value: object) -> Parts | None:
    """A tag and the content for its builder, or None if the type is not known."""
    for split in (_of_numpy, _of_time, _of_python, _of_pandas, _of_randomness):
        if parts := split(value):
            return parts
    return None


def _of_python(value: object) -> Parts | None:
    if isinstance(value, tuple):
        if fields := getattr(value, "_fields", None):
            return "namedtuple", [type(value).__name__, list(fields), list(value)]
        return "tuple", list(value)
    if isinstance(value, range):
        return "range", [value.start, value.stop, value.step]
    if isinstance(value, slice):
        return "slice", [value.start, value.stop, value.step]
    if isinstance(value, set | frozenset):
        return "set" if isinstance(value, set) else "frozenset", list(value)
    if isinstance(value, decimal.Decimal):
        return "decimal", str(value)
    if isinstance(value, fractions.Fraction):
        return "fraction", [value.numerator, value.denominator]
    if isinstance(value, complex):
        return "complex", [value.real, value.imag]
    if isinstance(value, bytes):
        return "bytes", value.hex()
    return None


def _of_numpy(value: object) -> Parts | None:
    if isinstance(value, np.generic):
        return "scalar", np.asarray(value)
    if not isinstance(value, np.ndarray):
        return None
    if isinstance(value, np.ma.MaskedArray):
        return "masked", [np.asarray(value.data), np.ma.getmaskarray(value)]
    if value.dtype.names and (value.dtype.hasobject or isinstance(value, np.recarray)):
        return "records", {name: np.asarray(value[name]) for name in value.dtype.names}
    if value.dtype.hasobject:
        return "cells", [list(value.shape), np.asarray(value).ravel().tolist()]
    return "matrix" if isinstance(value, np.matrix) else "array", np.asarray(value)


def _of_time(value: object) -> Parts | None:
    if value is pd.NaT:
        return "nat", None
    if isinstance(value, pd.Timestamp):
        return "instant", [value.asm8, _zone(value.tz, [value])]
    if isinstance(value, datetime.datetime):
        wall = value.replace(tzinfo=None).isoformat()
        return "datetime", [wall, value.fold, _zone(value.tzinfo, [value])]
    if isinstance(value, datetime.date):
        return "date", value.isoformat()
    if isinstance(value, datetime.time):
        return "time", value.isoformat()
    if isinstance(value, pd.Timedelta):
        return "duration", value.asm8
    if isinstance(value, datetime.timedelta):
        return "timedelta", [value.days, value.seconds, value.microseconds]
    if isinstance(value, pd.Period):
        return "period", [value.ordinal, value.freq]
    if _is_own_offset(value):
        return _of_offset(value)
    return None


def _is_own_offset(value: object) -> bool:
    is_offset = isinstance(value, pd.offsets.BaseOffset)
    return is_offset and getattr(pd.offsets, type(value).__name__, None) is type(value)


def _of_offset(offset: Any) -> Parts:
    # By class, since pandas renames aliases such as "M". A calendar follows from the holidays.
    options = {name: item for name, item in offset.kwds.items() if name != "calendar"}
    return "offset", [type(offset).__name__, offset.n, offset.normalize, options]


def _zone(zone: datetime.tzinfo | None, times: Any) -> str | float | None:
    """A zone's name in the IANA database, or else its offset in seconds."""
    if zone is None:
        return None
    if str(zone) == "UTC":
        return "UTC"
    path = str(getattr(zone, "_filename", ""))  # older dateutil keeps nothing else
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or path.split("zoneinfo/")[-1]
    with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return zoneinfo.ZoneInfo(name).key
    offsets = {time.utcoffset().total_seconds() for time in times if time is not pd.NaT}
    if len(offsets) > 1:
        raise MMCError(f"the time zone {zone!r} has no name. Use tz_convert to give it one")
    return offsets.pop() if offsets else 0.0


def _of_pandas(value: object) -> Parts | None:
    if value is pd.NA:
        return "na", None
    if isinstance(value, pd.Interval):
        return "interval", [value.left, value.right, value.closed]
    if isinstance(value, pd.DataFrame):
        # The keys serve to name a column that cannot be saved.
        columns = [{str(name): _values(column)} for name, column in value.items()]
        return "table", [columns, value.index, value.columns]
    if isinstance(value, pd.Series):
        return "column", [_values(value), value.index, value.name]
    if isinstance(value, pd.MultiIndex):
        return "levels", [list(value.levels), list(value.codes), list(value.names)]
    if isinstance(value, pd.RangeIndex):
        return "rangeindex", [value.start, value.stop, value.step, value.name]
    if isinstance(value, pd.Index):
        step = value.freq if isinstance(value, pd.DatetimeIndex | pd.TimedeltaIndex) else None
        return "labels", [_values(value), value.name, step if _is_own_offset(step) else None]
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return _of_extension(value)
    return None


def _values(column: pd.Series | pd.Index) -> object:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _of_extension(array: Any) -> Parts:
    if isinstance(array.dtype, pd.CategoricalDtype):
        return "categorical", [array.codes, array.categories, array.ordered]
    if isinstance(array.dtype, pd.PeriodDtype):
        return "spans", [array.asi8, array.freq]
    if isinstance(array.dtype, pd.DatetimeTZDtype):
        return "instants", [np.asarray(array.tz_convert(None)), _zone(array.tz, array)]
    if isinstance(array.dtype, pd.IntervalDtype):
        return "intervals", [array.left, array.right, array.closed]
    if isinstance(array, _NULLABLE):
        return "nullable", [array.to_numpy(array.dtype.numpy_dtype, na_value=0), array.isna()]
    if isinstance(array.dtype, pd.StringDtype | pd.ArrowDtype):
        return "typed", [np.asarray(array.astype(object)), str(array.dtype)]
    return "array", np.asarray(array)


def _of_randomness(value: Any) -> Parts | None:
    if isinstance(value, np.random.Generator):
        state: Any = value.bit_generator.state
        return ("generator", state) if state["bit_generator"] in _BIT_GENERATORS else None
    if isinstance(value, np.random.SeedSequence):
        return "seeds", value.state
    if isinstance(value, np.random.RandomState):
        state = value.get_state(legacy=False)
        return ("randomstate", state) if state["bit_generator"] == "MT19937" else None
    if not hasattr(type(value), "rvs") or not hasattr(value, "dist"):
        return None
    family = value.dist
    name = str(getattr(family, "name", ""))
    if type(getattr(stats, name, stats)) is type(family):
        return "law", [name, list(value.args), value.kwds]
    return None


def _cells(shape: list[int], items: list[object]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _records(fields: dict[str, np.ndarray]) -> np.recarray:
    layout = np.dtype([(name, field.dtype) for name, field in fields.items()])
    return np.rec.fromarrays(list(fields.values()), dtype=layout)


def _tzinfo(zone: str | float | None) -> datetime.tzinfo | None:
    if zone is None:
        return None
    if zone == "UTC":
        return datetime.UTC
    if isinstance(zone, str):
        return zoneinfo.ZoneInfo(zone)
    return datetime.timezone(datetime.timedelta(seconds=zone))


def _instant(time: np.datetime64, zone: str | float | None) -> pd.Timestamp:
    stamp = pd.Timestamp(time)
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(_tzinfo(zone))


def _datetime(wall: str, fold: int, zone: str | float | None) -> datetime.datetime:
    return datetime.datetime.fromisoformat(wall).replace(fold=fold, tzinfo=_tzinfo(zone))


def _table(columns: list[dict[str, Any]], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    arrays = [array for column in columns for array in column.values()]
    typed = {i: pd.Series(array, dtype=array.dtype) for i, array in enumerate(arrays)}
    frame = pd.DataFrame(typed, index=pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(names, axis=1)


def _labels(values: np.ndarray, name: object, step: object) -> pd.Index:
    index = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    if step is not None:
        with contextlib.suppress(ValueError):  # another pandas may count steps otherwise
            index.freq = step
    return index


def _nullable(values: np.ndarray, is_missing: np.ndarray) -> object:
    kinds = {"f": pd.arrays.FloatingArray, "b": pd.arrays.BooleanArray}
    return kinds.get(values.dtype.kind, pd.arrays.IntegerArray)(values, is_missing)


def _typed(cells: np.ndarray, dtype: str) -> object:
    """The same cells as plain objects, where this pandas lacks the type or pyarrow is absent."""
    with contextlib.suppress(TypeError, ValueError, ImportError, NotImplementedError):
        found = pd.api.types.pandas_dtype(dtype)
        if not isinstance(found, np.dtype):
            return pd.array(cells, dtype=found)
    return cells


def _generator(state: dict[str, Any]) -> np.random.Generator:
    bits = getattr(np.random, state["bit_generator"])()
    bits.state = state
    return np.random.Generator(bits)


def _random_state(state: Any) -> np.random.RandomState:
    stream = np.random.RandomState()
    stream.set_state(state)
    return stream


BUILDERS: dict[str, Callable[[Any], object]] = {
    # Since format 1.
    "categorical": lambda v: pd.Categorical.from_codes(*v),
    "period": lambda v: pd.Period(ordinal=v[0], freq=v[1]),
    "tuple": tuple,
    # In format 1 only.
    "frame": lambda v: pd.DataFrame(dict(enumerate(v[0])), index=v[1]).set_axis(v[2], axis=1),
    "index": lambda v: pd.Index(v[0], name=v[1]),
    "multiindex": lambda v: pd.MultiIndex.from_tuples(v[0], names=v[1]),
    "objects": lambda v: np.array(v, dtype=object),
    "periods": lambda v: pd.arrays.PeriodArray(v[0], dtype=pd.api.types.pandas_dtype(v[1])),
    "series": lambda v: pd.Series(v[0], index=v[1], name=v[2]),
    "timestamp": pd.Timestamp,
    "zoned": lambda v: pd.DatetimeIndex(v[0], tz="UTC").tz_convert(v[1]).array,
    # Since format 2: Python and NumPy.
    "array": np.asarray,
    "bytes": bytes.fromhex,
    "cells": lambda v: _cells(*v),
    "complex": lambda v: complex(*v),
    "decimal": decimal.Decimal,
    "fraction": lambda v: fractions.Fraction(*v),
    "frozenset": frozenset,
    "masked": lambda v: np.ma.MaskedArray(*v),
    "matrix": lambda v: v.view(np.matrix),
    "namedtuple": lambda v: collections.namedtuple(v[0], v[1], rename=True)(*v[2]),
    "range": lambda v: range(*v),
    "records": _records,
    "scalar": lambda v: v[()],
    "set": set,
    "slice": lambda v: slice(*v),
    # Time.
    "date": datetime.date.fromisoformat,
    "datetime": lambda v: _datetime(*v),
    "duration": pd.Timedelta,
    "instant": lambda v: _instant(*v),
    "instants": lambda v: pd.DatetimeIndex(v[0], tz="UTC").tz_convert(_tzinfo(v[1])).array,
    "nat": lambda _: pd.NaT,
    "offset": lambda v: getattr(pd.offsets, v[0])(v[1], normalize=v[2], **v[3]),
    "spans": lambda v: pd.arrays.PeriodArray(v[0], dtype=pd.PeriodDtype(v[1])),
    "time": datetime.time.fromisoformat,
    "timedelta": lambda v: datetime.timedelta(*v),
    # pandas.
    "column": lambda v: pd.Series(v[0], index=v[1], dtype=v[0].dtype, name=v[2]),
    "interval": lambda v: pd.Interval(*v),
    "intervals": lambda v: pd.arrays.IntervalArray.from_arrays(*v),
    "labels": lambda v: _labels(*v),
    "levels": lambda v: pd.MultiIndex(levels=v[0], codes=v[1], names=v[2]),
    "na": lambda _: pd.NA,
    "nullable": lambda v: _nullable(*v),
    "rangeindex": lambda v: pd.RangeIndex(*v[:3], name=v[3]),
    "table": lambda v: _table(*v),
    "typed": lambda v: _typed(*v),
    # Randomness.
    "generator": _generator,
    "law": lambda v: getattr(stats, v[0])(*v[1], **v[2]),
    "randomstate": _random_state,
    "seeds": lambda v: np.random.SeedSequence(**v),
}
