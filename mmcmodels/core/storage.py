"""Saving, loading and pickling, through plain values and a format number.

A file is a NumPy ``.npz`` archive. Its member ``header`` is UTF-8 JSON with the format number
and a tree of tagged values; the other members are the tree's arrays. No pickle is involved.
The library's classes are stored by name, so that their modules may move. Other classes and
functions are stored by import path.
"""

import dataclasses
import datetime
import importlib
import json
import os
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from mmcmodels.core import limits
from mmcmodels.core.arguments import check_count, check_keywords
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import File

FORMAT = 1


class Storable:
    """An object that can be rebuilt from a dict of plain values."""

    _classes: ClassVar[dict[str, type]] = {}

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__module__.startswith("mmcmodels."):
            Storable._classes[cls.__name__] = cls

    def _state(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (FORMAT, _encode(self, ""))

    def save(self, fname: File) -> None:
        """Write to a path or a binary file. A failure leaves any earlier file as it was."""
        members: dict[str, Any] = {}

        def set_aside(value: object) -> dict[str, str | None]:
            if not isinstance(value, np.ndarray):
                return {"import": _import_path(value)}
            members[name := f"array{len(members)}"] = value
            return {"member": name}

        header = json.dumps({"format": FORMAT, "tree": _encode(self, "")}, default=set_aside)
        members["header"] = np.frombuffer(header.encode(), dtype=np.uint8)
        if not isinstance(fname, str | os.PathLike):
            np.savez_compressed(fname, **members)
            return
        target = Path(fname).resolve()
        partial = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with open(partial, "wb") as file:
                np.savez_compressed(file, **members)
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, target)
        except OSError as error:
            raise type(error)(error.errno, error.strerror or str(error), str(fname)) from error
        finally:
            partial.unlink(missing_ok=True)

    @classmethod
    def load(cls, fname: File, **objects: object) -> Any:
        """Read what `save` wrote. The same as `mmcmodels.load`."""
        return load(fname, **objects)


def load(fname: File, **objects: object) -> Any:
    """Read results written by their ``save`` method.

    Loading imports the classes and functions that the file names: open only files you trust.

    Parameters
    ----------
    fname : path or binary file
    **objects
        Your own functions and classes that cannot be imported, such as ``moment=`` for a lambda
        or ``Poisson=`` for a class defined in a notebook. An error names any that is needed.

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO()
    >>> mmc.OLS.from_formula("growth ~ year", macro).fit().save(file)
    >>> _ = file.seek(0)
    >>> mmc.load(file).nobs
    202
    """
    try:
        with np.load(fname, allow_pickle=False) as archive:
            members = dict(archive)
        header = json.loads(members["header"].tobytes())
        version = header["format"]
        tree = header["tree"]
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise MMCError(
            f"{fname} is damaged, or was not written by the save method of mmcmodels results."
        ) from error
    decoder = _Decoder(version, members, objects)
    loaded = decoder.decode(tree)
    check_keywords("load", objects, decoder.wanted)
    return loaded


def restore(version: int, tree: object) -> Any:
    """Rebuild a pickled object. Pickles name this function, so it cannot move."""
    return _Decoder(version, {}, {}).decode(tree)


def snapshot(value: Any) -> Any:
    """A copy that later changes to the user's arrays and frames cannot reach."""
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
        check_count("The number of cells in the data", value.size, 0, limits.CELLS)
        return value.copy()
    if isinstance(value, Mapping):
        return {key: snapshot(item) for key, item in value.items()}
    return type(value)(map(snapshot, value)) if type(value) in (list, tuple) else value


def _encode(value: object, name: str) -> Any:
    """Turn a value into JSON types, arrays and, for anything else, the object with its name."""
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, datetime.date | np.datetime64):
        return {"timestamp": pd.Timestamp(value).isoformat()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, pd.Period):
        return {"period": [value.ordinal, value.freqstr]}
    if isinstance(value, Storable):
        kind = type(value)
        is_ours = Storable._classes.get(kind.__name__) is kind
        stored_class = kind.__name__ if is_ours else {"external": [kind.__name__, kind]}
        return {"object": [stored_class, _encode(value._state(), name)]}
    if isinstance(value, Mapping):
        return {"dict": [[_encode(k, name), _encode(v, str(k))] for k, v in value.items()]}
    if isinstance(value, list | tuple | range):
        items = [_encode(item, name) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, np.ndarray):
        return {"objects": _encode(value.tolist(), name)} if value.dtype == object else value
    if isinstance(value, pd.DataFrame | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return _encode_pandas(value, name)
    return {"external": [name, value]}


def _encode_pandas(value: Any, name: str) -> Any:
    if isinstance(value, pd.DataFrame):
        columns = [_encode_pandas(column.array, name) for _, column in value.items()]
        return {"frame": [columns, _encode(value.index, name), _encode(value.columns, name)]}
    if isinstance(value, pd.Series):
        return {"series": _encode([value.array, value.index, value.name], name)}
    if isinstance(value, pd.MultiIndex):
        return {"multiindex": _encode([list(value), list(value.names)], name)}
    if isinstance(value, pd.Index):
        return {"index": _encode([value.array, value.name], name)}
    if isinstance(value.dtype, pd.CategoricalDtype):
        return {"categorical": _encode([value.codes, value.categories, value.ordered], name)}
    if isinstance(value.dtype, pd.PeriodDtype):
        return {"periods": [value.asi8, str(value.dtype)]}
    if isinstance(value.dtype, pd.DatetimeTZDtype):
        return {"zoned": [np.asarray(value.tz_convert(None)), str(value.tz)]}
    return _encode(np.asarray(value), name)


def _import_path(value: object) -> str | None:
    path = f"{getattr(value, '__module__', None)}:{getattr(value, '__qualname__', None)}"
    return path if _imported(path) is value else None


def _imported(path: str | None) -> Any:
    if path is None:
        return None
    module, _, attributes = path.partition(":")
    try:
        found = importlib.import_module(module)
        for attribute in attributes.split("."):
            found = getattr(found, attribute)
    except (ImportError, AttributeError):
        return None
    return found


_BUILDERS: dict[str, Any] = {
    "timestamp": pd.Timestamp,
    "period": lambda v: pd.Period(ordinal=v[0], freq=v[1]),
    "object": lambda v: Storable._classes.get(v[0], v[0])._restore(v[1]),
    "dict": dict,
    "tuple": tuple,
    "objects": lambda v: np.array(v, dtype=object),
    "frame": lambda v: pd.DataFrame(dict(enumerate(v[0])), index=v[1]).set_axis(v[2], axis=1),
    "series": lambda v: pd.Series(v[0], index=v[1], name=v[2]),
    "multiindex": lambda v: pd.MultiIndex.from_tuples(v[0], names=v[1]),
    "index": lambda v: pd.Index(v[0], name=v[1]),
    "categorical": lambda v: pd.Categorical.from_codes(*v),
    "periods": lambda v: pd.arrays.PeriodArray(v[0], dtype=pd.api.types.pandas_dtype(v[1])),
    "zoned": lambda v: pd.DatetimeIndex(v[0], tz="UTC").tz_convert(v[1]).array,
    "import": _imported,
}


class _Decoder:
    def __init__(self, version: int, members: dict[str, Any], objects: dict[str, Any]) -> None:
        if version > FORMAT:
            raise MMCError(
                f"These results are in format {version}, and this release reads formats up to "
                f"{FORMAT}. Upgrade to a newer mmcmodels."
            )
        self.members = members
        self.objects = objects
        self.wanted: list[str] = []

    def decode(self, node: object) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        [(tag, content)] = node.items()
        if tag == "member":
            return self.members[content]
        if tag == "external":
            return self._external(*content)
        return _BUILDERS[tag](self.decode(content))

    def _external(self, name: str, stored: object) -> Any:
        self.wanted.append(name)
        found = self.objects[name] if name in self.objects else self.decode(stored)
        if found is None:
            raise MMCError(
                f"These results use your own {name!r}, which cannot be imported here. "
                f"Pass it in: load(fname, {name}=...)."
            )
        return found
