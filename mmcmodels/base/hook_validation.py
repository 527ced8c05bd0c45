"""Hooks written in the wrong form, named before they fail obscurely or are ignored."""

import inspect
import numbers
from collections.abc import Iterable, Mapping

import numpy as np

from mmcmodels.core.arguments import suggestion
from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array


def is_library(kind: type) -> bool:
    return kind.__module__.startswith("mmcmodels.")


def overridden(model: object, *hooks: str) -> list[str]:
    """Those of the hooks that a class of the user's defines."""
    owners = {
        hook: next(kind for kind in type(model).__mro__ if hook in vars(kind)) for hook in hooks
    }
    return [hook for hook, owner in owners.items() if not is_library(owner)]


def check_attributes(model: object, *hooks: str) -> None:
    for hook in hooks:
        if inspect.isfunction(getattr(type(model), hook, None)):
            raise MMCError(
                f"{type(model).__name__}.{hook} is a method, but must be an attribute. Set it in "
                "the class, or put @property above it."
            )


def sentences(model: object, hook: str, returned: object) -> tuple[str, ...]:
    """A lone string would be read letter by letter."""
    if isinstance(returned, str):
        return (returned,) if returned else ()
    if not isinstance(returned, Iterable):
        raise MMCError(
            f"{type(model).__name__}.{hook} must return a tuple of sentences; got {returned!r}."
        )
    return tuple(returned)


def ancillary_estimates(model: object, returned: object) -> tuple[dict[str, float], Array]:
    if isinstance(returned, tuple | list) and len(returned) == 2 and hasattr(returned[0], "keys"):
        values = dict(returned[0])
        cov = np.atleast_2d(returned[1]) if values else np.empty((0, 0))
        if cov.shape == (len(values), len(values)):
            return values, cov
    raise MMCError(
        f"{type(model).__name__}.ancillary must return a dict of estimates and their covariance "
        f"matrix, as in ({{'sigma2': 1.2}}, [[0.05]]); got {returned!r}."
    )


def check_bounds(model: object, bounds: Mapping[str, object], known: list[str]) -> None:
    """A misspelt name would leave its parameter without a range, and the test asymptotic.

    Other strange names are no slip: one class may serve several formulas.
    """
    unbounded = [name for name in known if name not in bounds]
    for name in bounds:
        if name not in known and (hint := suggestion(name, unbounded)):
            warn(f"{type(model).__name__}.nuisance_bounds has the unknown name {name!r}.{hint}")


def check_limits(model: object, name: str, returned: object) -> None:
    ends = list(returned) if isinstance(returned, Iterable) else []
    if len(ends) != 2 or not all(isinstance(end, numbers.Real) for end in ends):
        raise MMCError(
            f"{type(model).__name__}.param_limits must return two numbers, with np.inf for no "
            f"limit; got {returned!r} for {name!r}."
        )
