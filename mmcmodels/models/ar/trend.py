"""Autoregression with a trend and regressors."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.deterministic import DeterministicProcess

from mmcmodels.base import dates
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.model import gaussian_llf
from mmcmodels.base.request import Request
from mmcmodels.base.restriction import parse
from mmcmodels.base.sample import check_imperfect_fit, check_rank
from mmcmodels.core import limits
from mmcmodels.core.arguments import check_choice, check_count, listing, strict
from mmcmodels.core.errors import MMCError
from mmcmodels.core.linalg import Design, span
from mmcmodels.core.types import Array
from mmcmodels.engine.experiment import Experiment
from mmcmodels.models.ar.base import DynamicModel, DynamicResults
from mmcmodels.models.ar.dynamics import Dynamics, lagged
from mmcmodels.models.ar.experiments import DickeyFuller

_TRENDS = {"n": 0, "c": 1, "ct": 2, "ctt": 3}
_TREND_NAMES = ["Intercept", "trend", "trend_squared"]
_LONGEST_FORECAST = 10**6


class ARTrendResults(DynamicResults):
    """Results of `ARTrend`. Standard errors are those of OLS, with its degrees of freedom."""

    @property
    def _labels(self) -> pd.Index:
        sample = self.model.sample
        return sample.index if sample.time is None else sample.time

    def _extended_labels(self, length: int) -> pd.Index:
        known = self._labels
        if length <= len(known):
            return known
        ahead = dates.extend(known, length - len(known))
        return pd.RangeIndex(length) if ahead is None else known.append(ahead)

    def _position(self, key: Any, what: str) -> int:
        known = len(self._labels)
        if np.ndim(key):
            raise MMCError(f"{what} must be one row or time. Pass data as exog= or exog_oos=.")
        first = self._labels[0]
        is_whole = isinstance(key, int | np.integer)
        is_year = is_whole and isinstance(first, int | np.integer) and key >= first > known
        if is_whole and not is_year:
            return check_count(what, key + known * (key < 0), 0, known + _LONGEST_FORECAST)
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

    def _regressors(self, given: Any, rows: int, what: str) -> Array | None:
        names = self.model.exog_names
        if not names or not rows:
            return None
        values = np.empty((0, 0)) if given is None else self.model.new_regressors(given).to_numpy()
        if len(values) < rows or not np.isfinite(values[:rows]).all():
            raise MMCError(f"{what} must give {listing(names)} for {rows} periods, none missing.")
        return values[:rows]

    @strict
    def predict(  # type: ignore[override]
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        exog_oos: Any = None,
    ) -> pd.Series:
        """Predictions in and after the sample, as in statsmodels' ``AutoReg``.

        Parameters
        ----------
        start, end : int or date, optional
            The first and last row, counted from zero, or their times. By default, the sample.
        dynamic : bool, int or date
            Where, counted from `start`, predictions take the place of the data as lags.
        exog, exog_oos : DataFrame or array_like, optional
            Other regressors for the sample, and regressors for the periods after it.
        """
        model, known = self.model, len(self._labels)
        first = 0 if start is None else self._position(start, "start")
        last = max(first, known - 1) if end is None else self._position(end, "end")
        if last < first:
            raise MMCError(f"end={end!r} lies before start={start!r}.")
        if not isinstance(dynamic, bool | int | np.integer):
            dynamic = self._position(dynamic, "dynamic") - first
        within = self._regressors(model.exog if exog is None else exog, known, "exog")
        after = self._regressors(exog_oos, max(last + 1 - known, 0), "exog_oos (in forecast, exog)")
        degree = _TRENDS[model.trend] - 1  # older releases of AutoReg refuse the name "ctt"
        trend = (
            DeterministicProcess(range(known), constant=True, order=degree) if degree >= 0 else None
        )
        theirs = AutoReg(model.endog, model.order, "n", exog=within, deterministic=trend)
        ordered = self.params[[*model.trend_names, *model.ar_names, *model.exog_names]].to_numpy()
        values = theirs.predict(ordered, first, last, dynamic, exog_oos=after)
        return pd.Series(values, self._extended_labels(last + 1)[first : last + 1])

    @strict
    def forecast(self, steps: int = 1, exog: Any = None) -> pd.Series:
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


class ARTrend(DynamicModel):
    """A series on its own lags, a polynomial trend and regressors, stationary or not.

    The named hypotheses are ``"unit_root"`` (the default) and ``"order"``, a lower order, which the
    tests' option ``order`` sets (by default one less). The statistics for restrictions are
    ``"enlarged"`` (the default) and ``"wald"``, which is only asymptotic but can be one-sided.

    Parameters
    ----------
    endog, exog : array_like
        `exog` has no constant. A formula's intercept gives way to `trend`.
    order : int
    trend : {"n", "c", "ct", "ctt"}
        The deterministic terms. The trend is 1 at the first row.
    time : array_like, optional
    **kwargs
        As for `Model`.

    Examples
    --------
    >>> res = mmc.ARTrend.from_formula("np.log(realinv) ~ 1", macro).fit()
    >>> test = res.mc_test("unit_root", rng=0)
    >>> test.reject(), test.validity
    (False, 'exact')
    """

    title = "Autoregression"
    results_class = ARTrendResults
    hypotheses: ClassVar[Mapping[str, str]] = {
        "unit_root": "the lag coefficients sum to one",
        "order": "a lower order suffices",
    }
    default_hypothesis = "unit_root"
    test_options = ("order",)

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        order: int = 1,
        trend: str = "ct",
        time: Any = None,
        **kwargs: Any,
    ) -> None:
        self.order = check_count("order", order, 1, limits.LAGS)
        self.trend = check_choice("trend", trend, _TRENDS)
        self.trend_names = _TREND_NAMES[: _TRENDS[trend]]
        super().__init__(endog, exog, time=time, **kwargs)
        self.k_constant = int(trend != "n") or self.k_constant
        self.dynamics = Dynamics(self.endog, self._regressors, self.order)

    @classmethod
    def _from_matrices(
        cls, endog: pd.DataFrame, exog: pd.DataFrame, kwargs: dict[str, Any]
    ) -> Self:
        return super()._from_matrices(
            endog, exog.drop(columns="Intercept", errors="ignore"), kwargs
        )

    @functools.cached_property
    def param_names(self) -> list[str]:
        return [*self.trend_names, *self.exog_names, *self.ar_names]

    @functools.cached_property
    def _regressors(self) -> Array:
        powers = np.vander(
            np.arange(1.0, len(self.endog) + 1), len(self.trend_names), increasing=True
        )
        return np.hstack([powers, self.exog])

    @property
    def _exogeneity(self) -> tuple[str, ...]:
        return ("the regressors are strictly exogenous",) * bool(self.exog_names)

    def _design(self, endog: Array) -> Array:
        return np.hstack([self._regressors[self.order :], lagged(endog, self.order).T])

    def rows_needed(self) -> int:
        return len(self.param_names) + self.order + 2

    def check_sample(self) -> None:
        super().check_sample()
        where, y = f" (with trend={self.trend!r})", self.endog[self.order :]
        regressors = self._regressors[self.order :]
        check_rank(regressors, self.param_names, where)
        for columns in (regressors, span(self._design(self.endog), tolerance=1e-14)):
            check_imperfect_fit(y, columns, self.endog_names, where)
        check_rank(self._design(self.endog), self.param_names, where)

    def estimate(self, endog: Array) -> Estimate:
        design, y = Design(self._design(endog)), endog[self.order :]
        scale = design.scale(y)
        return Estimate(
            design.params(y),
            design.cov(scale),
            method="conditional OLS",
            llf=gaussian_llf(scale * design.df, len(y)),
            scale=scale,
            df=design.df,
            details={"Order": self.order, "S.D. of innovations": scale**0.5},
        )

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        return self._design(self.endog) @ np.asarray(params)[: len(self.param_names)]

    def _lower_order(self, options: Mapping[str, Any]) -> int:
        return check_count(
            "The order under the null", options.get("order", self.order - 1), 0, self.order - 1
        )

    @property
    def _sum_is_one(self) -> str:
        return " + ".join(self.ar_names) + " = 1"

    def named_restriction(self, name: str, options: Mapping[str, Any]) -> Any:
        if name == "order":
            return [f"{lag} = 0" for lag in self.ar_names[self._lower_order(options) :]]
        if name == "unit_root":
            return [self._sum_is_one, *(f"{top} = 0" for top in self.trend_names[-1:])]
        return super().named_restriction(name, options)

    def experiment(self, request: Request) -> Experiment:
        if request.name != "order":
            request.forbid_options("order", because="it is for the hypothesis 'order'")
        return super().experiment(request)

    def _unit_root(self, request: Request) -> Experiment:
        allowed = np.delete(self._regressors, np.arange(len(self.trend_names))[-1:], axis=1)
        drivers = span(allowed[self.order :]) if self.exog_names else None
        experiment = DickeyFuller(self.dynamics, self.trend, drivers)
        experiment.assumptions = (
            *self.assumptions(request),
            *(f"under the null the coefficient of {top} is zero" for top in self.trend_names[-1:]),
            *["the differences start from their stationary law"]
            * (self.order > 1 and drivers is None),
        )
        return experiment

    def _linear_subtests(self, request: Request) -> Any:
        restriction, names = request.restriction, self.param_names
        if request.name == "unit_root" or restriction.equals(parse(self._sum_is_one, names)):
            return self.two_sided.unit_root()
        lower = self.order - len(restriction)
        if restriction.fixed == dict.fromkeys(self.ar_names[max(lower, 0) :], 0.0) and lower >= 0:
            return self.two_sided.lower_order(lower)
        return None
