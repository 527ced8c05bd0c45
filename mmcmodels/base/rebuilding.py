"""The model that the same call would have made of another sample.

A test is exact only if the data and the replications are treated alike. Hooks that read the data
through ``self`` break that, and show it by acting otherwise on a rebuilt model.
"""

import contextlib
import copy
import functools
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mmcmodels.base.protocols import AnyModel
from mmcmodels.core.errors import quietly
from mmcmodels.core.types import Array, Rows

Kind = TypeVar("Kind", bound=AnyModel)


def _given(model: AnyModel) -> tuple[str | None, Any]:
    """The constructor's argument that holds the outcome, with its name unless it is in *args."""
    state = model._state()
    arguments = state["kwargs"]
    if "endog" in arguments:
        return "endog", arguments["endog"]
    if state["args"]:
        return None, state["args"][0]
    return next(iter(arguments.items()))


def _constructed(model: AnyModel, values: Array) -> AnyModel:
    name, given = _given(model)
    replaced: Rows = values
    if isinstance(given, pd.Series):
        replaced = pd.Series(values, given.index, name=given.name)
    elif isinstance(given, pd.DataFrame):
        replaced = pd.DataFrame(values, given.index, given.columns)
    state = model._state()
    if name is None:
        state["args"] = [replaced, *state["args"][1:]]
    else:
        state["kwargs"] = state["kwargs"] | {name: replaced}
    with quietly():
        return type(model)._restore(state)


def _of_this_sample(model: AnyModel, endog: Array) -> AnyModel | None:
    values = np.full(np.shape(_given(model)[1]), np.nan)
    values[model.sample.positions] = endog.reshape(len(endog), *values.shape[1:])
    other = _constructed(model, values)
    return other if np.array_equal(other.endog, endog, equal_nan=True) else None


def _of_resampled_data(model: AnyModel, endog: Array) -> AnyModel | None:
    """For a constructor that transforms its data, or refuses a simulated sample."""
    values = np.array(_given(model)[1], float)
    rows = np.flatnonzero(~np.isnan(values.reshape(len(values), -1)).any(axis=1))
    # Every row but one moves, and one is repeated, so that sums and moments change too.
    values[rows] = values[np.append(np.random.default_rng(0).permutation(rows[:-1]), rows[0])]
    other = _constructed(model, values)
    return with_endog(other, endog) if other.endog.shape == endog.shape else None


def with_endog(model: Kind, endog: Array) -> Kind:
    """A quick copy, in which only cached properties follow the new sample."""
    other = object.__new__(type(model))
    for name, value in vars(model).items():
        if not isinstance(getattr(type(model), name, None), functools.cached_property):
            vars(other)[name] = copy.copy(value) if isinstance(value, np.ndarray) else value
    other.endog = endog
    return other


def rebuilt(model: AnyModel, endog: Array) -> AnyModel:
    """Through the constructor if that can be done, since it may derive more from the data."""
    other = None
    for build in (_of_this_sample, _of_resampled_data):
        # A constructor of the user's may take anything, and raise anything.
        with contextlib.suppress(Exception):
            other = other or build(model, endog)
    other = other or with_endog(model, endog)
    if vars(model).keys() - vars(other).keys():  # estimate may leave some of them behind
        with contextlib.suppress(Exception), quietly():
            other.estimate(endog.copy())
    return other
