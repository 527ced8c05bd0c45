"""Autoregression with a trend and regressors."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self, Unpack

import numpy as np
import pandas as pd

from mmcmodels.base.data_model import SampleOptions
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.linear import gaussian_llf
from mmcmodels.base.request import Preference, Request, Statistic
from mmcmodels.base.restriction import Hypothesis, parse
from mmcmodels.base.subtests import Subtests
from mmcmodels.core import limits
from mmcmodels.core.arguments import check_choice, check_count
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.linalg import Design, span
from mmcmodels.core.types import Array, Rows
from mmcmodels.data.sample import Sample, check_imperfect_fit, check_rank, check_rows
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.inversion import Scan
from mmcmodels.engine.randomization import randomization_for
from mmcmodels.induced.combine import Subtest
from mmcmodels.models.ar import breaks, unit_roots
from mmcmodels.models.ar.dynamics import Dynamics, Null
from mmcmodels.models.ar.model import DynamicModel
from mmcmodels.models.ar.persistence import BURN_IN, DickeyFuller, Persistence
from mmcmodels.models.ar.randomized_root import RandomizedDickeyFuller
from mmcmodels.models.ar.results import ARTrendResults
from mmcmodels.models.ar.stationary import least_persistence
from mmcmodels.models.common import innovations, trends
from mmcmodels.models.common.breaks import hypothesis as no_break
from mmcmodels.models.common.factors import lagged
from mmcmodels.models.common.trends import Criterion, Trend


class ARTrend(DynamicModel):
    """A series on its own lags, a polynomial trend and regressors, stationary or not.

    The named hypotheses are ``"unit_root"`` (the default), ``"no_break"`` and ``"order"``, a lower
    order, which the tests' option ``order`` sets (by default one less). ``"unit_root"`` takes
    ``statistic="df-gls"``, or ``breaks="level"``, ``"trend"`` or ``"both"`` for Zivot and Andrews's
    test. With a break, ``date`` is the last period before it; if none is given, all are tried but
    a share ``trim`` (0.15) at each end. ``params`` names the coefficients that ``"no_break"``
    tests, by default all.

    The statistics for restrictions are
    ``"wald"``, the fit's own t ratio or Wald statistic, which is the default for regressors;
    ``"enlarged"``, the default for lags; and ``"enlarged-f"``, which tests the added columns too.
    Hypotheses and confidence sets may name ``persistence``, the sum of the lag coefficients. The
    diagnostics have the names that they have in `OLS`, and the options ``lags`` and ``residuals``.

    Parameters
    ----------
    endog, exog : array_like
        `exog` has no constant. A formula's intercept is ignored: `trend` sets the constant.
    order : int, "aic" or "bic"
        The number of lags, or the criterion that chooses it; ``model.order`` is then the choice.
        Tests after such a choice are asymptotic.
    trend : {"n", "c", "ct", "ctt"}
        The deterministic terms. The trend is 1 at the first row.
    time : array_like, optional
        Dates, periods or numbers by which the rows are sorted. A date index serves too.
    max_order : int, optional
        The largest order to choose from. By default 12(T/100)^¼, or less in a short sample.
    seasonal : bool
        Whether to add seasonal dummies. The first row is season 1.
    period : int, optional
        The number of seasons. By default it follows from the dates.
    **kwargs
        As for `Model`.

    References
    ----------
    Torrès (1995), chapter 2; Dufour and Kiviet (1996, 1998); Andrews (1993); Elliott, Rothenberg
    and Stock (1996); Zivot and Andrews (1992).

    Examples
    --------
    >>> from statsmodels.datasets import macrodata
    >>> macro = macrodata.load_pandas().data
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
        **no_break.HYPOTHESES,
        **innovations.HYPOTHESES,
    }
    default_hypothesis = "unit_root"
    statistics = (*DynamicModel.statistics, "t", "df-gls", "f")
    test_options = ("order", *DynamicModel.test_options, "breaks", *no_break.OPTIONS)

    def __init__(
        self,
        endog: Rows,
        exog: Rows | None = None,
        order: int | Criterion = 1,
        trend: Trend = "ct",
        time: Rows | None = None,
        *,
        max_order: int | None = None,
        seasonal: bool = False,
        period: int | None = None,
        **kwargs: Unpack[SampleOptions],
    ) -> None:
        self._criterion: Criterion | None = None
        if isinstance(order, str):
            self._criterion = check_choice("order", order.lower(), trends.CRITERIA)
        elif max_order is None:
            self.order = check_count("order", order, 1, limits.LAGS)
        else:
            raise MMCError(f"max_order is for order='aic' or 'bic'; got order={order!r}.")
        self.max_order = max_order
        if max_order is not None:
            self.max_order = check_count("max_order", max_order, 1, limits.LAGS)
        if not isinstance(seasonal, bool | np.bool_):
            raise MMCError(f"seasonal must be True or False; got {seasonal!r}. See period=.")
        if period is not None and not seasonal:
            raise MMCError("period is for seasonal dummies: pass seasonal=True too.")
        self.seasonal = bool(seasonal)
        self.period = None if period is None else check_count("period", period, 2, limits.COLUMNS)
        self.trend = check_choice("trend", trend, trends.TRENDS)
        super().__init__(endog, exog, time=time, **kwargs)
        self.k_constant = int(self.terms.case != "n") or self.k_constant
        self.dynamics = Dynamics(self.endog, self._regressors, self.order)

    def _adopt(self, sample: Sample) -> None:
        """The seasons and the order may depend on the sample, and its checks depend on them."""
        super()._adopt(sample)
        if self.seasonal and self.period is None:
            self.period = trends.period_of(sample.time)
        self.terms = trends.DeterministicTerms(self.trend, self.period or 1)
        self.trend_names = self.terms.trend_names
        if self._criterion is None:
            return
        rows, count = self._regressors.shape
        most = self.max_order or trends.usual_max_order(rows, count)
        self.max_order = most
        check_rows(rows, count + 2 * most + 2, f"choosing among orders up to {most}")
        self.order = 1
        if self.endog.ndim == 1:  # else the checks refuse it
            self.order = trends.choose_order(self.endog, self._regressors, most, self._criterion)
        if most > 1:
            self.notes.append(
                f"The order was chosen by {self._criterion.upper()} from 1 to {most}, so tests are "
                f"asymptotic. With order={most}, or one chosen beforehand, they can be exact."
            )

    @classmethod
    def _from_matrices(
        cls, endog: pd.DataFrame, exog: pd.DataFrame, kwargs: dict[str, Any]
    ) -> Self:
        return super()._from_matrices(
            endog, exog.drop(columns="Intercept", errors="ignore"), kwargs
        )

    @functools.cached_property
    def param_names(self) -> list[str]:
        return [*self.terms.names, *self.exog_names, *self.ar_names]

    @functools.cached_property
    def _regressors(self) -> Array:
        return np.hstack([self.terms.matrix(len(self.endog)), self.exog])

    @property
    def _exogeneity(self) -> tuple[str, ...]:
        return ("the regressors are strictly exogenous",) if self.exog_names else ()

    def caveats(self, request: Request) -> tuple[str, ...]:
        without_break = functools.partial(breaks.without_break, self.dynamics)
        found = (*super().caveats(request), *no_break.caveats(request, without_break))
        if self._criterion is None or self.max_order == 1:
            return found
        chosen = (
            f"order {self.order} is large enough, though {self._criterion.upper()} chose it from "
            "these data, which keeps the test from being exact"
        )
        return (*found, chosen)

    def _design(self, endog: Array) -> Array:
        return np.hstack([self._regressors[self.order :], lagged(endog, self.order).T])

    def rows_needed(self) -> int:
        return len(self.param_names) + self.order + 2

    def check_sample(self) -> None:
        super().check_sample()
        where = f" (with trend={self.trend!r})"
        y = self.endog[self.order :]
        regressors = self._regressors[self.order :]
        first = (
            "the first row, which serves"
            if self.order == 1
            else f"the first {self.order} rows, which serve"
        )
        check_rank(regressors, self.param_names, f" after {first} only for lags{where}")
        for columns in (regressors, span(self._design(self.endog), tolerance=1e-14)):
            check_imperfect_fit(y, columns, self.endog_names, where)
        check_rank(self._design(self.endog), self.param_names, where)

    def estimate(self, endog: Array) -> Estimate:
        design = Design(self._design(endog))
        y = endog[self.order :]
        params = design.params(y)
        scale = design.scale(y)
        details = {"Order": self.order, "S.D. of innovations": scale**0.5}
        if self.order > 1:
            details["Persistence"] = float(params[-self.order :].sum())
        return Estimate(
            params,
            design.cov(scale),
            method="conditional OLS",
            llf=gaussian_llf(scale * design.df, len(y)),
            scale=scale,
            df=design.df,
            details=details,
        )

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        return self._design(self.endog) @ np.asarray(params)[: len(self.param_names)]

    def _lower_order(self, options: Mapping[str, object]) -> int:
        return check_count(
            "The order under the null", options.get("order", self.order - 1), 0, self.order - 1
        )

    @property
    def named_combinations(self) -> Mapping[str, str]:
        return {"persistence": " + ".join(self.ar_names)}

    @property
    def _sum_is_one(self) -> str:
        return " + ".join(self.ar_names) + " = 1"

    def named_restriction(self, name: str, options: Mapping[str, object]) -> Hypothesis | None:
        if name == "order":
            return [f"{lag} = 0" for lag in self.ar_names[self._lower_order(options) :]]
        if name == "unit_root":
            highest = self.terms.highest()
            return [self._sum_is_one] if highest is None else [self._sum_is_one, f"{highest} = 0"]
        return super().named_restriction(name, options)

    def _has_plain_ratio(self, request: Request) -> bool:
        """Whether this is a test of persistence that needs no enlarged regression."""
        if request.restriction.combination != "persistence" or self.exog_names:
            return False
        is_own = not (request.statistic is None or isinstance(request.statistic, str))
        return not is_own and request.choose_statistic("t", "enlarged", "enlarged-f", "wald") == "t"

    def _asks_for_no_break(self, request: Request) -> bool:
        """It refuses the options of a break wherever they do not apply."""
        if request.name != "unit_root":
            request.forbid_options("breaks", because="it is for the hypothesis 'unit_root'")
            return no_break.is_asked(request)
        request.forbid_options("params", because="it is for the hypothesis 'no_break'")
        if "breaks" not in request.options:
            request.forbid_options("date", "trim", because="it needs breaks=")
        return False

    def custom_experiment(self, request: Request) -> Experiment:
        request.forbid_options("breaks", *no_break.OPTIONS, because="the statistic is your own")
        return super().custom_experiment(request)

    def subtests(self, request: Request) -> Subtests:
        if self._asks_for_no_break(request) or "breaks" in request.options:
            raise no_break.no_induced_test()
        return super().subtests(request)

    def experiment(self, request: Request) -> Experiment:
        if self._asks_for_no_break(request):
            lags_alone = request.errors.is_normal and self._names_lags_alone(request)
            return breaks.experiment(self.dynamics, request, searches_lags_alone=lags_alone)
        if request.name != "order":
            request.forbid_options("order", because="it is for the hypothesis 'order'")
        if self._has_plain_ratio(request):
            return self._persistence(request)
        return super().experiment(request)

    def _preference(self, request: Request) -> Preference:
        if request.errors.is_known and self._has_plain_ratio(request):
            return Preference()
        is_built_in = request.errors.is_known and not isinstance(request.statistic, Statistic)
        if is_built_in and request.name == "unit_root" and self.order == 2:  # as at higher orders
            reason = "A first stage discounts the values that fit badly"
            return Preference({"nuisance": "two-stage"}, reason)
        return super()._preference(request)

    def _start(self, request: Request, what: str) -> tuple[int, str]:
        """The burn-in that a stationary start needs, and the assumption in words."""
        words = f"the {what} start from their stationary distribution"
        if request.errors.is_normal:
            return 0, words
        return BURN_IN, f"{words}, which {BURN_IN:,} periods are enough to reach"

    def _persistence(self, request: Request) -> Experiment:
        rho = float(request.restriction.values[0])
        least = least_persistence(self.order)
        if not least < rho <= 1:
            raise NotAvailableError(
                f"persistence must lie above {least:.4g} and be at most 1; got {rho:g}. For an "
                "explosive value, pass statistic='enlarged'."
            )
        burn_in, start = self._start(request, "errors, or with a unit root their differences,")
        experiment = Persistence(self.dynamics, rho, self.terms.case, burn_in)
        mean = "the series is its deterministic terms plus autoregressive errors"
        experiment.assumptions = (mean, *self.assumptions(request), start)
        return experiment

    @property
    def _no_highest_trend(self) -> tuple[str, ...]:
        if self.terms.case == "c" and self.seasonal:
            return ("under the null the seasons' intercepts average zero",)
        if self.terms.case == "c":
            return ("under the null the series has no drift",)
        highest = self.trend_names[-1:]
        return tuple(f"under the null the coefficient of {name} is zero" for name in highest)

    def _unit_root(self, request: Request) -> Experiment:
        assumptions = [*self.assumptions(request), *self._no_highest_trend]
        burn_in = 0
        if self.exog_names:
            allowed = Null(self.dynamics, request.restriction).free
            plain = DickeyFuller(self.dynamics, None, span(allowed[self.order :]))
        else:
            if self.order > 1:
                burn_in, start = self._start(request, "differences")
                assumptions.append(start)
            plain = DickeyFuller(self.dynamics, self.terms.case, None, burn_in)
        experiment = unit_roots.as_requested(plain, request, self.terms.case)
        experiment.assumptions = tuple(assumptions)
        return experiment

    def shuffled_experiment(self, request: Request) -> Experiment:
        if isinstance(request.statistic, Statistic):
            request.forbid_options("breaks", *no_break.OPTIONS, because="the statistic is your own")
            return super().shuffled_experiment(request)
        if self._asks_for_no_break(request):
            return breaks.experiment(self.dynamics, request, searches_lags_alone=False)
        if request.name != "unit_root":
            return super().shuffled_experiment(request)
        others = ("order", *DynamicModel.test_options)
        request.forbid_options(*others, because="it is for other hypotheses")
        names, _, allowed = request.restriction.on(self.param_names[: -self.order]).solved
        drivers = pd.DataFrame(self._regressors[self.order :] @ allowed, columns=names)
        plain = DickeyFuller(self.dynamics, None if self.exog_names else self.terms.case, None)
        plain = unit_roots.as_requested(plain, request, self.terms.case)
        randomization = randomization_for(request.errors, self.nobs)
        experiment = RandomizedDickeyFuller(plain, drivers, randomization)
        assumptions = (*self.assumptions(request), *self._no_highest_trend)
        experiment.assumptions = (
            f"given the first values, {randomization.assumption}",
            *assumptions,
        )
        return experiment

    def scan_combination(self, request: Request, method: str) -> Scan:
        restriction = request.restriction
        scan = super().scan_combination(request, method)
        if restriction.combination != "persistence" or method == "induced":
            return scan
        if not self._has_plain_ratio(request):
            is_t_ratio = request.statistic in (None, "enlarged", "wald")
            return dataclasses.replace(scan, median_unbiased=is_t_ratio)
        return Scan(
            scan.center,
            scan.scale,
            limits=(least_persistence(self.order), 1.0),
            median_unbiased=True,
            if_empty=(
                "No persistence up to 1 fits, which points to an explosive root. "
                "With statistic='enlarged' the set allows for one."
            ),
        )

    def _linear_subtests(self, request: Request) -> dict[str, Subtest] | None:
        restriction = request.restriction
        names = self.param_names
        if request.name == "unit_root" or restriction.equals(parse(self._sum_is_one, names)):
            return self.two_sided.unit_root()
        lower = self.order - len(restriction)
        if restriction.fixed == dict.fromkeys(self.ar_names[max(lower, 0) :], 0.0) and lower >= 0:
            return self.two_sided.lower_order(lower)
        return None
