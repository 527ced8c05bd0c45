"""Moment functions as arrays: values (moments, rows) and slopes (parameters, moments, rows)."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Interval
from mmcmodels.data.columns import numbers_or_labels
from mmcmodels.report.summary import describe_point

MomentFunction: TypeAlias = Callable[[dict[str, float], pd.DataFrame], ArrayLike]


class LinearMoment:
    """y - x′θ."""

    bounds = None
    count = 1
    tolerance = 1e-11

    def __init__(self, y: Array, regressors: Array) -> None:
        self.y = y
        self.regressors = regressors

    def values(self, theta: Array) -> Array:
        return (self.y - self.regressors @ theta)[None]

    def slopes(self, theta: Array) -> Array:
        return -self.regressors.T[:, None, :]


class UserMoment:
    """The user's function of (params, frame), on the `rows` of the frame that are in use."""

    tolerance = 1e-7  # slopes may come from finite differences

    def __init__(
        self,
        moment: MomentFunction,
        jacobian: MomentFunction | None,
        frame: pd.DataFrame,
        bounds: Mapping[str, Interval],
    ) -> None:
        self._moment = moment
        self._jacobian = jacobian
        self.names = list(bounds)
        self.bounds = np.array(list(bounds.values())).T
        self.rows = np.arange(len(frame))
        self._faults: list[MMCError] = []
        self.frame = pd.DataFrame(
            {i: self._cleaned(column).array for i, (_, column) in enumerate(frame.items())},
            frame.index,
        ).set_axis(frame.columns, axis=1)
        self.count = 0
        self.at_centre = self._evaluate(self.bounds.mean(axis=0))
        self.count = self.at_centre.shape[1]

    def _cleaned(self, column: pd.Series) -> pd.Series:
        try:
            return numbers_or_labels(column)
        except MMCError as error:  # it matters only if the function uses this column
            self._faults.append(error)
            return column

    def _call(self, function: MomentFunction, what: str, theta: Array) -> Array:
        params = dict(zip(self.names, theta.tolist(), strict=True))
        try:
            with np.errstate(all="ignore"):
                output = function(dict(params), self.frame.copy())
                if isinstance(output, pd.Series | pd.DataFrame) and self._is_randomized(
                    output.index
                ):
                    output = output.reindex(self.frame.index)
                return np.asarray(output, dtype=float)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            if isinstance(error, MMCError):
                raise
            cause = f" {self._faults[0]}" if self._faults else ""
            if isinstance(error, KeyError | AttributeError):
                cause += (
                    f" The columns are {list(self.frame.columns)}, and params has {self.names}."
                )
            raise MMCError(
                f"The {what} raised {error!r} at {describe_point(params)}.{cause}"
            ) from error

    def _is_randomized(self, index: pd.Index) -> bool:
        own = self.frame.index
        return (
            len(index) == len(own)
            and not index.equals(own)
            and own.is_unique
            and index.isin(own).all()
        )

    def _fault(self, what: str, problem: str, theta: Array) -> MMCError:
        where = describe_point(dict(zip(self.names, theta, strict=True)))
        return MMCError(f"The {what} {problem} at {where}.")

    def _evaluate(self, theta: Array) -> Array:
        values = self._call(self._moment, "moment function", theta)
        size = len(self.frame)
        table = values[:, None] if values.ndim == 1 else values
        if (
            table.ndim != 2
            or len(table) != size
            or table.shape[1] != (self.count or max(table.shape[1], 1))
        ):
            expected = f"({size}, {self.count})" if self.count else f"({size},) or ({size}, l)"
            raise self._fault(
                "moment function", f"must return shape {expected}, but gave {values.shape}", theta
            )
        return table

    def _finite(self, what: str, values: Array, theta: Array) -> Array:
        used = values[self.rows]
        if not np.isfinite(used).all():
            row = self.frame.index[self.rows[np.argwhere(~np.isfinite(used))[0, 0]]]
            advice = "check the bounds, and make any lag a column of the data"
            raise self._fault(what, f"is not finite in row {row} ({advice})", theta)
        return used.T

    def values(self, theta: Array) -> Array:
        return self._finite("moment function", self._evaluate(theta), theta)

    def slopes(self, theta: Array) -> Array:
        if self._jacobian is None:
            return np.array([self._difference(theta, j) for j in range(len(theta))])
        slopes = self._call(self._jacobian, "jacobian", theta)
        shape = (len(self.frame), self.count, len(theta))
        if [n for n in slopes.shape if n != 1] != [n for n in shape if n != 1]:
            expected = shape if self.count > 1 else shape[::2]
            raise self._fault(
                "jacobian", f"must return shape {expected}, but gave {slopes.shape}", theta
            )
        return self._finite("jacobian", slopes.reshape(shape), theta)

    # For fingerprints, which must not depend on the order in which the model keeps its rows.

    @property
    def has_jacobian(self) -> bool:
        return self._jacobian is not None

    def in_rows(self, theta: Array) -> Array:
        return self._evaluate(theta)[np.sort(self.rows)]

    def slopes_in_rows(self, theta: Array) -> Array:
        return self.slopes(theta).T[np.argsort(self.rows)]

    def _difference(self, theta: Array, j: int) -> Array:
        """A central difference that stays inside the bounds."""
        low, high = self.bounds[:, j]
        step = 6e-6 * max(abs(theta[j]), (high - low) / 100)
        below = theta.copy()
        above = theta.copy()
        below[j] = max(theta[j] - step, low)
        above[j] = min(theta[j] + step, high)
        return (self.values(above) - self.values(below)) / (above[j] - below[j])
