"""Objects as trees of tagged values, whose leaves are JSON's types and plain arrays.

The library's classes are stored by name, so that their modules may move. The user's classes and
functions are stored by import path, beside fingerprints of what they compute.
"""

import array
import collections
import dataclasses
import importlib
import re
import types
from collections.abc import Mapping, MappingView
from typing import Any, ClassVar, Self

import numpy as np

from mmcmodels.core import fingerprints
from mmcmodels.core.errors import MMCError
from mmcmodels.core.fingerprints import Probe
from mmcmodels.core.parts import BUILDERS, take_apart

_HOLDS_DATA = ("table", "column", "labels", "levels", "cells", "categorical")


class Encodable:
    """An object that can be rebuilt from a dict of plain values."""

    _classes: ClassVar[dict[str, type["Encodable"]]] = {}
    # Whether the user's objects in it only label its numbers, so that their text will do.
    _holds_labels: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        if not cls.__module__.startswith("mmcmodels."):
            return
        first = Encodable._classes.get(cls.__name__, cls).__module__
        if first != cls.__module__:  # the same module may be reloaded
            raise TypeError(f"Files know classes by name, and {first} has {cls.__name__} too.")
        Encodable._classes[cls.__name__] = cls

    def _state(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    def _probes(self, *, thorough: bool) -> dict[str, Probe]:
        """What must come out the same after loading. Files keep the names, so they cannot change.

        Slow probes run only if `thorough`: for files, but not for the pickles that workers get.
        """
        return {}

    def _change_since_format1(self) -> str | None:
        """What is seen to differ after loading a file that holds no fingerprints."""
        return None


@dataclasses.dataclass(frozen=True)
class Sought:
    """An object of the user's that loading can do without. `value` is None until it is found."""

    name: str
    value: object
    path: str | None


def import_path(value: object) -> str | None:
    if isinstance(value, types.ModuleType):
        return f"{value.__name__}:"
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    modules = [getattr(value, "__module__", None)]
    if isinstance(value, np.ufunc):  # most do not know their module
        modules = ["numpy", "scipy.special"]
    paths = [f"{module}:{name}" for module in modules if module and name]
    return next((path for path in paths if _imported(path) is value), None)


def _imported(path: str | None) -> object:
    if path is None:
        return None
    module, _, attributes = path.partition(":")
    try:
        found = importlib.import_module(module)
        for attribute in filter(None, attributes.split(".")):
            found = getattr(found, attribute)
    except (ImportError, AttributeError):
        return None
    return found


def _as_known_type(value: Any) -> object:
    """The same data in a type that has an encoding, or None."""
    if callable(value):
        return None
    if isinstance(value, collections.deque | array.array | MappingView):
        return list(value)  # type: ignore[arg-type]
    if hasattr(type(value), "to_pandas"):
        try:
            return value.to_pandas()
        except ImportError as error:
            raise MMCError(f"its to_pandas() failed: {error}") from error
    return np.asarray(value) if hasattr(type(value), "__array__") else None


class UnsavableError(MMCError):
    """A value that no file can hold. The message says where it is."""


class Encoder:
    """For a file, the tree names the user's objects. For a pickle it holds them."""

    def __init__(self, *, for_file: bool) -> None:
        self.for_file = for_file
        self.externals: dict[str, object] = {}
        self.has_converted = False
        self._is_in_labels = False
        self._is_in_data = False

    def encode(self, value: object, name: str = "") -> object:
        """`name` is the nearest key above the value: an argument or a column."""
        if isinstance(value, np.float64 | np.int64 | np.bool_ | np.str_):
            return value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return value
        if isinstance(value, list):
            return [self.encode(item, name) for item in value]
        if isinstance(value, Encodable):
            return self._object(value, name)
        if isinstance(value, Sought):
            return {"sought": [value.name, value.path]}
        if isinstance(value, Mapping):
            self.has_converted |= type(value) is not dict
            return {"dict": [self._entry(key, item, name) for key, item in value.items()]}
        try:
            return self._in_parts(value, name)
        except UnsavableError:
            raise
        except MMCError as error:
            if not self.for_file:
                return {"kept": value}
            raise UnsavableError(f"{name!r} cannot be saved: {error}.") from error

    def _entry(self, key: object, item: object, name: str) -> list[object]:
        return [self.encode(key, name), self.encode(item, key if isinstance(key, str) else name)]

    def _object(self, value: Encodable, name: str) -> object:
        kind = type(value)
        is_ours = Encodable._classes.get(kind.__name__) is kind
        stored_class = kind.__name__ if is_ours else self._external(kind, kind.__name__)
        was_in_labels = self._is_in_labels
        self._is_in_labels = was_in_labels or value._holds_labels
        state = self.encode(value._state(), name)
        self._is_in_labels = was_in_labels
        recorded = fingerprints.record(value._probes(thorough=self.for_file))
        return {"object": [stored_class, state, self.encode(recorded)]}

    def _in_parts(self, value: object, name: str) -> object:
        parts = take_apart(value)
        if parts is None:
            return self._foreign(value, name)
        tag, content = parts
        was_in_data = self._is_in_data
        self._is_in_data = was_in_data or tag in _HOLDS_DATA
        try:
            return {tag: self.encode(content, name)}
        finally:
            self._is_in_data = was_in_data

    def _foreign(self, value: object, name: str) -> object:
        if self.for_file and (known := _as_known_type(value)) is not None:
            self.has_converted = True
            return self.encode(known, name)
        if self.for_file and self._is_in_labels:
            return {"label": [str(value), import_path(value)]}
        if self._is_in_data:
            raise MMCError(
                f"it holds an object of type {type(value).__name__}. Drop it, or turn it into "
                "numbers or text"
            )
        return self._external(value, name)

    def _external(self, value: object, name: str) -> object:
        """Each distinct object gets a keyword of its own, by which `load` can be given it."""
        stem = re.sub(r"\W|^(?=\d)|^(?=fname$)", "_", name) or "object"
        keyword = stem
        count = 1
        while self.externals.setdefault(keyword, value) is not value:
            count += 1
            keyword = f"{stem}_{count}"
        return {"external": [keyword, {"import": import_path(value)} if self.for_file else value]}


def is_plain(value: object) -> bool:
    """Whether a file can hold the value itself, in its own type."""
    encoder = Encoder(for_file=True)
    try:
        encoder.encode(value)
    except (MMCError, RecursionError):
        return False
    return not (encoder.externals or encoder.has_converted)


class Decoder:
    def __init__(self, members: Mapping[str, np.ndarray], objects: Mapping[str, object]) -> None:
        self.members = members
        self.objects = objects
        self.wanted: list[str] = []
        self._bound: list[str] = []

    def decode(self, node: object) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        [(tag, content)] = node.items()
        match tag:
            case "member":
                return self.members[content]
            case "kept":
                return content
            case "dict":
                return dict(self.decode(content))
            case "object":
                return self._object(*self.decode(content))
            case "external":
                return self._external(*content)
            case "import":
                found = _imported(content)
                return found if callable(found) or str(content).endswith(":") else None
            case "label":
                found = _imported(content[1])
                return content[0] if found is None else found
            case "sought":
                name, path = content
                self.wanted.append(name)
                return Sought(name, self.objects.get(name, _imported(path)), path)
        return BUILDERS[tag](self.decode(content))

    def _external(self, name: str, stored: object) -> object:
        self.wanted.append(name)
        self._bound.append(name)
        found = self.objects[name] if name in self.objects else self.decode(stored)
        if found is None:
            raise MMCError(
                f"These results use your own {name!r}, which cannot be imported here. "
                f"Pass it in: load(fname, {name}=...)."
            )
        return found

    def _object(
        self, kind: object, state: dict[str, Any], recorded: dict[str, np.ndarray] | None = None
    ) -> Encodable:
        found: Any = Encodable._classes[kind] if isinstance(kind, str) else kind
        try:
            value: Encodable = found._restore(state)
        except Exception as error:  # the user's constructor may raise anything
            name = getattr(found, "__name__", found)
            reason = str(error) if isinstance(error, MMCError) else f"It raised {error!r}."
            raise MMCError(f"The {name} cannot be made again. {reason}{self._advice}") from error
        if recorded is None:
            changed = value._change_since_format1()
        else:
            changed = fingerprints.first_change(value._probes(thorough=True), recorded)
        if changed:
            raise ChangedError(changed, self._advice)
        return value

    @property
    def _advice(self) -> str:
        if not self._bound:
            return ""
        keywords = ", ".join(f"{name}=..." for name in dict.fromkeys(self._bound))
        return (
            " Another function or class may now have the name of yours, or a variable that it "
            f"reads may have changed. Pass the original: load(fname, {keywords})."
        )


class ChangedError(MMCError):
    """A fingerprint does not match."""

    def __init__(self, what: str, advice: str) -> None:
        super().__init__(what, advice)
        self.what = what
        self.advice = advice

    def __str__(self) -> str:
        return f"The {self.what} is not the one that was saved: its numbers differ.{self.advice}"
