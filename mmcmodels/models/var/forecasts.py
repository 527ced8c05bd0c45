"""Fitted values and forecasts of a vector autoregression."""

import numbers
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from mmcmodels.base.data_model import regressors_from
from mmcmodels.core.arguments import (
    as_floats,
    check_horizon,
    check_level,
    listing,
    strict,
)
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.types import Array, Rows
from mmcmodels.data.foreign import as_pandas
from mmcmodels.data.time.calendar import check_regular, check_same_step
from mmcmodels.models.common.timeline import Timeline
from mmcmodels.models.var.estimates import VAREstimates
from mmcmodels.models.var.system import VARSystem

Forecast: TypeAlias = pd.DataFrame | Array


class VARForecasts(VAREstimates):
    def predict(self, exog: Rows | None = None, transform: bool = True) -> pd.DataFrame:
        """The fitted values. For later periods, use `forecast`.

        Parameters
        ----------
        exog : None
            Anything else is refused: a VAR predicts from its own lags.
        transform : bool
            Has no effect.

        Returns
        -------
        DataFrame
            A column for each series.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> res.predict().shape
        (202, 2)
        """
        if exog is not None:
            raise NotAvailableError("A VAR predicts from its own lags: use forecast.")
        return self.fittedvalues

    def _history(self, y: Rows | None) -> tuple[Rows, Timeline, int]:
        """The rows to go on from, their times, and the count of periods to their end."""
        model = self.model
        timeline = Timeline(model, formula=model._formula)
        y = model.endog if y is None else as_pandas(y)
        placed = timeline.place(y) if isinstance(y, pd.DataFrame) else None
        if placed is None:
            return y, timeline, timeline.known
        order = placed.new.argsort()
        check_regular(placed.new[order])
        check_same_step(placed.new[order], placed.known, self.k_ar)
        time = placed.known[placed.known < placed.new.min()].append(placed.new[order])
        if model.trend not in ("n", "c"):
            check_regular(time.union(placed.known[:1]))  # the trend counts from the sample's start
        count = int(np.sum(time >= placed.known.min()))
        return y.iloc[order], Timeline(model, formula=model._formula, time=time), count

    def _last_rows(self, given: Rows) -> Array:
        y = as_pandas(given)
        if isinstance(y, pd.DataFrame):
            formula = self.model._formula
            if formula is not None and not set(self.names) <= set(map(str, y.columns)):
                y = formula.outcomes(y) if set(formula.variables) & set(y.columns) else y
            y = regressors_from(y.rename(columns=str), None, self.names)
        if np.ndim(y) != 2 or np.shape(y)[0] < self.k_ar or np.shape(y)[1] != self.neqs:
            raise MMCError(
                f"y needs at least {self.k_ar} rows of {listing(self.names)}; got shape "
                f"{np.shape(y)}."
            )
        return as_floats("The last rows of y", np.asarray(y)[-self.k_ar :])

    @strict
    def forecast(
        self, y: Rows | int | None = None, steps: int | None = None, exog_future: Rows | None = None
    ) -> Forecast:
        """Forecasts, as ``forecast(4)`` or, like statsmodels, ``forecast(y, 4)``.

        Parameters
        ----------
        y : array_like, optional
            The rows to go on from. By default, the end of the sample. If they have times, the
            trend and the regressors go on from the last.
        steps : int
            The number of periods; by default one.
        exog_future : DataFrame or array_like, optional
            The regressors for them. Rows that have times are matched by them.

        Returns
        -------
        DataFrame or ndarray
            Labelled by time unless `y` is given.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> macro["growth"] = 400 * np.log(macro.realgdp).diff()
        >>> res = mmc.VAR.from_formula("growth + unemp ~ 1", macro, order=2).fit()
        >>> res.forecast(2).shape
        (2, 2)
        """
        if isinstance(y, numbers.Number):
            if steps is not None:
                raise MMCError("After the number of steps, give the regressors as exog_future=.")
            return self.forecast(None, check_horizon("steps", y), exog_future)
        model = self.model
        steps = check_horizon("steps", 1 if steps is None else steps)
        if exog_future is not None and not model.exog_names:
            raise MMCError("This model has no exogenous regressors: leave exog_future out.")
        rows, timeline, periods = self._history(y)
        last_rows = self._last_rows(rows)
        timeline.ends_with_sample = np.allclose(last_rows, model.endog[-self.k_ar :], 1e-9, 0)
        exog = timeline.regressors_after(exog_future, timeline.ahead(steps), "exog_future")
        trend = model._terms.matrix(periods + steps)[-steps:]
        system = VARSystem(np.hstack([trend, exog]), last_rows)
        values = system.paths(model._coefs(self.params), np.zeros((steps, self.neqs, 1)))
        values = values[self.k_ar :, :, 0]
        if y is not None:
            return values
        return pd.DataFrame(values, timeline.labels(periods + steps)[periods:], self.names)

    @strict
    def forecast_interval(
        self,
        y: Rows | int | None = None,
        steps: int | None = None,
        alpha: float = 0.05,
        exog_future: Rows | None = None,
    ) -> tuple[Forecast, Forecast, Forecast]:
        """Forecasts with intervals, which ignore the error in the estimates.

        Parameters
        ----------
        y, steps, exog_future
            As for `forecast`.
        alpha : float
            0.05 gives 95% intervals.

        Returns
        -------
        (point, lower, upper)
            Each is shaped like `forecast`.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> point, lower, upper = res.forecast_interval(steps=2)
        >>> lower["unemp"].round(1).tolist()
        [8.9, 8.6]
        """
        point = self.forecast(y, steps, exog_future)
        variances = np.diagonal(self.mse(len(point)), axis1=1, axis2=2)
        reach = special.ndtri(1 - check_level(alpha) / 2) * np.sqrt(variances)
        return point, point - reach, point + reach

    def mse(self, steps: int) -> Array:
        """The covariance matrix of the forecast errors at each horizon up to `steps`.

        Parameters
        ----------
        steps : int
            The number of periods.

        Returns
        -------
        ndarray
            Of shape (`steps`, series, series). It ignores the error in the estimates.

        Examples
        --------
        >>> from statsmodels.datasets import macrodata
        >>> macro = macrodata.load_pandas().data
        >>> res = mmc.VAR(macro[["infl", "unemp"]]).fit()
        >>> res.mse(4).shape
        (4, 2, 2)
        """
        return self._peer.mse(check_horizon("steps", steps))
