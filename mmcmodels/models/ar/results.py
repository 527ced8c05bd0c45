"""Results of the dynamic regressions."""

import datetime
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import RegressionResultsWrapper
from statsmodels.tsa.ar_model import AutoReg

from mmcmodels.base.results import Results
from mmcmodels.core.arguments import check_count, listing, strict
from mmcmodels.core.errors import MMCError
from mmcmodels.core.types import Array, Rows
from mmcmodels.data.foreign import as_pandas
from mmcmodels.data.new_rows import Placed, after_shared_rows, as_rows
from mmcmodels.data.time.calendar import Calendar
from mmcmodels.models.polynomials import inverse_roots

RowOrTime: TypeAlias = int | np.integer | str | datetime.date | np.datetime64 | pd.Period

_LONGEST_FORECAST = 10**6


class DynamicResults(Results):
    """Results of `ARRegression`, and the base of those of `ARTrend`."""

    @property
    def roots(self) -> Array:
        """The roots of the autoregressive polynomial."""
        with np.errstate(divide="ignore"):
            return 1 / inverse_roots(-self.params[self.model.ar_names].to_numpy())

    @property
    def innovations(self) -> Array:
        dynamics = self.model.dynamics
        params = self.params.to_numpy()
        b, lam = np.split(params, [-dynamics.order])
        return dynamics.y - dynamics.lags @ lam - dynamics.design(dynamics.regressors @ b, lam)

    def two_sided_regressions(self) -> dict[str, RegressionResultsWrapper]:
        """The regressions behind ``induced_test``: statsmodels results for each subsample.

        ``y.F1+L1`` is the first lead of y plus its first lag, and ``x.F1`` is a lead of x.

        Examples
        --------
        >>> res = mmc.ARTrend.from_formula("np.log(realinv) ~ 1", macro).fit()
        >>> list(res.two_sided_regressions()["t = 2, 4, ..."].params.index)
        ['Intercept', 'trend', 'np.log(realinv).F1+L1']
        """
        model = self.model
        names = model.param_names[: -model.order]
        return model.two_sided.regressions(names, model.endog_names, model.sample.index)


class ARTrendResults(DynamicResults):
    """Results of `ARTrend`. Standard errors are those of OLS, with its degrees of freedom."""

    @property
    def persistence(self) -> float:
        """The sum of the lag coefficients. It is biased down: see ``conf_set("persistence")``."""
        return float(self.params[self.model.ar_names].sum())

    @property
    def _labels(self) -> pd.Index:
        sample = self.model.sample
        return sample.index if sample.time is None else sample.time

    def _extended_labels(self, length: int) -> pd.Index:
        known = self._labels
        if length <= len(known):
            return known
        is_ordered = known.dtype.kind != "O" or isinstance(known, pd.PeriodIndex)
        ahead = None
        if is_ordered and known.is_monotonic_increasing:
            ahead = Calendar(known).following(length - len(known))
        return pd.RangeIndex(length) if ahead is None else known.append(ahead)

    def _position(self, key: RowOrTime, what: Literal["start", "end", "dynamic"]) -> int:
        known = len(self._labels)
        if np.ndim(key):  # type: ignore[arg-type]
            raise MMCError(f"{what} must be one row or time. Pass data as exog= or exog_oos=.")
        first = self._labels[0]
        if isinstance(key, int | np.integer):
            is_year = isinstance(first, int | np.integer) and key >= first > known
            if not is_year:
                row = key + (known if key < 0 else 0)
                return check_count(what, row, 0, known + _LONGEST_FORECAST)
        for length in (known, known + 400):
            try:
                place = self._extended_labels(length).get_loc(key)
            except (KeyError, TypeError, ValueError, OverflowError):
                continue
            if isinstance(place, slice):  # a year, say, in monthly data
                return place.stop - 1 if what == "end" else place.start
            return int(place)
        raise MMCError(
            f"{what} must be a row number or a time in or after the sample; got {key!r}."
        )

    def _in_time_order(self, given: Rows, rows: int, what: str, ahead: bool) -> pd.DataFrame:
        """The regressors for the sample's periods or, if `ahead`, for those after it."""
        model = self.model
        sample = model.sample
        formula = model._formulas
        table = model.new_regressors(given)
        if not hasattr(given, "keys"):
            return table
        frame = table if formula is None else as_rows(given, formula.variables)
        if isinstance(given, pd.DataFrame):
            frame = given
        names = [] if sample.time is None else [sample.time.name]
        placed = Placed.of(frame, sample.time, formula.time_names if formula else names)
        if placed is not None:
            return table.iloc[placed.after(rows, what) if ahead else placed.within(what)]
        if not ahead:
            return table
        later = after_shared_rows(table, sample.tables["exog"])
        if later is not None and len(later) >= rows:
            return later
        if formula is None:
            return table
        return formula.regressors(given, continues=True)[model.exog_names]

    def _regressors(self, given: Rows | None, rows: int, *, ahead: bool) -> Array | None:
        names = self.model.exog_names
        if not names or not rows:
            return None
        what = "exog_oos (in forecast, exog)" if ahead else "exog"
        values = np.empty((0, 0))
        if given is not None:
            values = self._in_time_order(as_pandas(given), rows, what, ahead).to_numpy()
        if len(values) < rows or not np.isfinite(values[:rows]).all():
            raise MMCError(f"{what} must give {listing(names)} for {rows} periods, none missing.")
        return values[:rows]

    @strict
    def predict(  # type: ignore[override]
        self,
        start: RowOrTime | None = None,
        end: RowOrTime | None = None,
        dynamic: bool | RowOrTime = False,
        exog: Rows | None = None,
        exog_oos: Rows | None = None,
    ) -> pd.Series:
        """Predictions in and after the sample, as in statsmodels' ``AutoReg``.

        Parameters
        ----------
        start, end : int or date, optional
            The first and last row, counted from zero, or their times. By default, the sample.
        dynamic : bool, int or date
            Where, counted from `start`, predictions take the place of the data as lags.
        exog, exog_oos : DataFrame or array_like, optional
            Other regressors for the sample, and regressors for the periods after it. Rows that
            have times are matched by them, so a whole frame will do, in any order.
        """
        model = self.model
        known = len(self._labels)
        first = 0 if start is None else self._position(start, "start")
        last = max(first, known - 1) if end is None else self._position(end, "end")
        if last < first:
            raise MMCError(f"end={end!r} lies before start={start!r}.")
        if not isinstance(dynamic, bool | int | np.integer):
            dynamic = self._position(dynamic, "dynamic") - first
        within = self._regressors(model.exog if exog is None else exog, known, ahead=False)
        after = self._regressors(exog_oos, max(last + 1 - known, 0), ahead=True)
        terms = model.terms.process(known)
        theirs = AutoReg(model.endog, model.order, "n", exog=within, deterministic=terms)
        ordered = self.params[[*model.terms.names, *model.ar_names, *model.exog_names]].to_numpy()
        values = theirs.predict(ordered, first, last, dynamic, exog_oos=after)
        return pd.Series(values, self._extended_labels(last + 1)[first : last + 1])

    @strict
    def forecast(self, steps: int = 1, exog: Rows | None = None) -> pd.Series:
        """Forecasts for the next `steps` periods, given the regressors for them.

        Examples
        --------
        >>> res = mmc.ARTrend.from_formula("unemp ~ 1", macro, order=2, trend="c").fit()
        >>> res.forecast(2).round(1).tolist()
        [9.7, 9.7]
        """
        known = len(self._labels)
        steps = check_count("steps", steps, 1, _LONGEST_FORECAST)
        return self.predict(known, known + steps - 1, exog_oos=exog)
