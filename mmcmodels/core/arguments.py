"""Checks of arguments. Each error gives the argument, what is allowed and what was received."""

import difflib
import functools
import inspect
import numbers
from collections.abc import Callable, Collection, Iterable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from mmcmodels.core import limits
from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import as_correlation
from mmcmodels.core.types import Array, Interval

P = ParamSpec("P")
T = TypeVar("T")
Choice = TypeVar("Choice", bound=str)


def listing(names: Iterable[object], most: int = 30) -> str:
    """Quote names for a message."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (", ..." if len(quoted) > most else "") or "none"


def suggestion(name: object, valid: Iterable[object]) -> str:
    """A sentence that offers the nearest valid name, or nothing."""
    folded = {str(v).casefold().strip("\ufeff ï»¿"): v for v in valid}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def unknown(what: str, name: object, valid: Collection[object]) -> MMCError:
    """The error for a name that is not among the valid ones."""
    return MMCError(f"Unknown {what} {name!r}.{suggestion(name, valid)} Valid: {listing(valid)}.")


def check_choice(what: str, value: object, valid: Collection[Choice]) -> Choice:
    if isinstance(value, str):
        for choice in valid:
            if choice == value:
                return choice
    raise unknown(what, value, valid)


def check_count(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        # Comparing first keeps a huge integer from overflowing a float.
        is_within = not (value < low or high < value)  # type: ignore[operator]
        if is_within and float(value).is_integer():
            return int(float(value))
    raise MMCError(
        f"{name} must be a whole number from {low:,} to the limit of {high:,}; got {value!r}."
    )


def check_horizon(name: str, value: object) -> int:
    return check_count(name, value, 1, limits.HORIZON)


def check_level(value: object, name: str = "alpha") -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise MMCError(f"{name} must lie strictly between 0 and 1 (0.05 for 5%); got {value!r}.")
    return float(value)


def as_floats(name: str, value: object, *, finite: bool = True) -> Array:
    """A new float array, without NaN."""
    try:
        is_masked = isinstance(value, np.ma.MaskedArray)
        array = (
            np.ma.array(value, dtype=float, copy=True).filled(np.nan)
            if is_masked
            else np.array(value, float)
        )
    except (TypeError, ValueError) as error:
        raise MMCError(f"{name} must be numeric; got {value!r}.") from error
    require(name, array, np.isfinite(array) if finite else ~np.isnan(array), "be finite numbers")
    return array


def as_number(name: str, value: object) -> float:
    array = as_floats(name, value)
    if array.size != 1:
        raise MMCError(f"{name} must be a single number; got {array.size} values.")
    return array.item()


def as_positive(name: str, value: object) -> Array:
    array = as_floats(name, value)
    require(name, array, array > 0, "be positive")
    return array


def require(name: str, values: Array, holds: Array | bool, rule: str) -> None:
    """Raise for the first value at which `holds` is false."""
    if not np.all(holds):
        raise MMCError(f"{name} must {rule}; got {values[~np.asarray(holds)].flat[0]:g}.")


def check_range(name: str, pair: object) -> Interval:
    ends = as_floats(f"The bounds of {name!r}", pair)
    if ends.shape != (2,):
        raise MMCError(f"The bounds of {name!r} must be a pair (low, high); got {pair!r}.")
    if ends[0] > ends[1]:
        raise MMCError(f"The bounds of {name!r} are reversed: got {pair!r}, expected (low, high).")
    return float(ends[0]), float(ends[1])


def check_callable(name: str, value: object) -> None:
    if not callable(value):
        raise MMCError(f"{name} must be a function; got {value!r}.")


def check_takes(name: str, function: Callable[..., object], *arguments: str) -> None:
    check_callable(name, function)
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError as error:
        raise MMCError(f"{name} is called as {name}({', '.join(arguments)}): {error}.") from error
    except ValueError:  # a compiled function may have no signature
        pass


def is_covariance(matrix: Array) -> bool:
    """Whether it is symmetric and positive definite, whatever the units."""
    if not (np.diag(matrix) > 0).all():
        return False
    correlation = as_correlation(matrix)
    is_symmetric = np.allclose(correlation, correlation.T)
    return is_symmetric and bool(np.linalg.eigvalsh(correlation)[0] > 1e-15)


def check_covariance(name: str, value: object, size: int) -> Array:
    """A symmetric, positive definite matrix of the given size."""
    matrix = np.atleast_2d(as_floats(name, value))
    if matrix.shape != (size, size):
        raise MMCError(f"{name} must have shape ({size}, {size}); got {matrix.shape}.")
    if not is_covariance(matrix):
        raise MMCError(f"{name} must be symmetric and positive definite.")
    return matrix


def keywords_of(function: Callable[..., Any]) -> list[str]:
    """The names by which a function's arguments can be given."""
    return [
        p.name
        for p in inspect.signature(function).parameters.values()
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) and p.name not in ("self", "cls")
    ]


def check_keywords(owner: str, given: Iterable[str], valid: Collection[str]) -> None:
    for name in given:
        if name not in valid:
            raise unknown(f"argument of {owner}:", name, valid)


def strict(function: Callable[P, T]) -> Callable[P, T]:
    """Answer a misspelt keyword with the list of valid ones."""
    valid = keywords_of(function)
    owner = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        check_keywords(owner, kwargs, valid)
        return function(*args, **kwargs)

    return checked
