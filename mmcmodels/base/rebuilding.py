"""The model that the same call would have made of another sample.

A test is exact only if the data and the replications are treated alike. Hooks that read the data
through ``self`` break that, and show it by acting otherwise on a rebuilt model.
"""

import copy
import functools
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mmcmodels.base.essentials import BasicModel
from mmcmodels.core.errors import quietly
from mmcmodels.core.types import Array

Kind = TypeVar("Kind", bound=BasicModel)


def _through_constructor(model: BasicModel, endog: Array) -> BasicModel:
    state = model._state()
    name, given = next(iter(state["kwargs"].items()))
    if "endog" in state["kwargs"]:
        name = "endog"
        given = state["kwargs"]["endog"]
    values = np.full(np.shape(given), np.nan)
    values[model.sample.positions] = endog.reshape(len(endog), *values.shape[1:])
    replaced: Any = values
    if isinstance(given, pd.Series):
        replaced = pd.Series(values, given.index, name=given.name)
    elif isinstance(given, pd.DataFrame):
        replaced = pd.DataFrame(values, given.index, given.columns)
    with quietly():
        return type(model)._restore(state | {"kwargs": state["kwargs"] | {name: replaced}})


def with_endog(model: Kind, endog: Array) -> Kind:
    """A quick copy, in which only cached properties follow the new sample."""
    other = object.__new__(type(model))
    for name, value in vars(model).items():
        if not isinstance(getattr(type(model), name, None), functools.cached_property):
            vars(other)[name] = copy.copy(value) if isinstance(value, np.ndarray) else value
    other.endog = endog
    return other


def rebuilt(model: BasicModel, endog: Array) -> BasicModel:
    """Through the constructor if that can be done, since it may derive more from the data."""
    try:
        other = _through_constructor(model, endog)
    except Exception:  # a constructor of the user's may take anything, and raise anything
        return with_endog(model, endog)
    is_same_sample = np.array_equal(other.endog, endog, equal_nan=True)
    return other if is_same_sample else with_endog(model, endog)
