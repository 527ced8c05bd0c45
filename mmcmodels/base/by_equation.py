"""Measures of fit that a system has for each equation, where statsmodels expects one number."""

import functools
import inspect
from collections.abc import Callable

import numpy as np
import pandas as pd

_MEASURES = ("rsquared", "rsquared_adj")  # what statsmodels' summary_col prints


class ByEquation(pd.Series):
    """A value for each equation. As one number it is the system's, or NaN if there is none."""

    _metadata = [*pd.Series._metadata, "_overall"]  # noqa: RUF012
    _overall: Callable[[], float]

    def __float__(self) -> float:
        return float(self._overall())

    def __reduce__(self) -> tuple[type, tuple[pd.Series]]:
        return pd.Series, (self.copy(),)


def _as_one_number_too(name: str, measure: property | functools.cached_property) -> property:
    def read(results: object) -> object:
        values = measure.__get__(results, type(results))
        if type(values) is not pd.Series:
            return values
        by_equation = ByEquation(values)
        by_equation._overall = functools.partial(getattr, results, f"system_{name}", np.nan)
        return by_equation

    return property(read, getattr(measure, "fset", None), doc=measure.__doc__)


def let_measures_be_numbers(results_class: type) -> None:
    """Make each such measure of a class of results a `ByEquation` where it is a Series."""
    for name in _MEASURES:
        measure = inspect.getattr_static(results_class, name, None)
        if isinstance(measure, property | functools.cached_property):
            setattr(results_class, name, _as_one_number_too(name, measure))
