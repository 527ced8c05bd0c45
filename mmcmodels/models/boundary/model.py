"""The exercise boundary that a fitted geometric Brownian motion implies (Torrès 1995, §3.5-3.6)."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.model import Model
from mmcmodels.base.overrides import unused
from mmcmodels.base.request import Request
from mmcmodels.base.results import Results
from mmcmodels.base.subtests import BuiltInSubtests, MaximizedSubtests, Subtests
from mmcmodels.core.arguments import (
    as_floats,
    as_number,
    as_positive,
    check_choice,
)
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.types import Array, Interval
from mmcmodels.data.columns import numeric_table
from mmcmodels.data.sample import Sample
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.inversion import Scan
from mmcmodels.models.boundary import experiments
from mmcmodels.models.boundary.bands import Uncertainty
from mmcmodels.models.boundary.exercises import read_records
from mmcmodels.models.boundary.results import BoundaryResults
from mmcmodels.models.boundary.terms import OptionTerms, Rate
from mmcmodels.models.diffusion import closed_forms
from mmcmodels.models.diffusion.experiments import Tested
from mmcmodels.models.diffusion.gbm_experiments import VarianceRatio
from mmcmodels.models.diffusion.returns import PIVOTS, Returns
from mmcmodels.options.american import KINDS, Kind


class BoundaryModel(Model):
    """Made by ``american_option`` on the results of a `GBM`, whose sample it shares."""

    title = "Estimated exercise boundary"
    results_class = BoundaryResults
    hypotheses: ClassVar[Mapping[str, str]] = {
        "exercises": "the records lie on the boundary, up to noise"
    }
    default_hypothesis = "exercises"
    statistics = ("variance", "lr", "gap")
    test_options = ("exercises",)

    def __init__(
        self,
        source: Results,
        rate: Rate | None,
        dividend: ArrayLike,
        kind: Kind,
        strike: float,
        maturities: ArrayLike,
    ) -> None:
        if rate is None or (isinstance(rate, str) and rate != "implied"):
            raise MMCError(f"Give rate, the interest rate a year, or rate='implied'; got {rate!r}.")
        closed_forms.check_coefficients(source.model)
        if hooks := closed_forms.changed_sampling(source.model, source.params):
            raise NotAvailableError(
                f"{type(source.model).__name__} overrides {' and '.join(hooks)}, which the "
                "option's prices and boundary would ignore: they hold for GBM's own paths only."
            )
        self.source = source
        self.returns: Returns = source.model.returns
        if not isinstance(rate, str):
            rate = as_number("rate", rate)
        series = numeric_table(np.atleast_1d(dividend), "dividend", "dividend").dropna()
        self.dividends = as_floats("dividend", series).ravel()
        if series.shape[1] != 1 or series.empty:
            raise MMCError("dividend must be a number or one series, with some value not missing.")
        self.terms = OptionTerms(
            kind=check_choice("kind", kind, KINDS),
            strike=as_number("strike", as_positive("strike", strike)),
            rate=rate,
            dividend=float(self.dividends.mean()),
        )
        self.uncertainty = Uncertainty(self.terms, source.estimate, self.returns, self.dividends)
        self.maturities = np.unique(as_positive("maturities", maturities))
        super().__init__(source.model.endog)
        mu, sigma = source.params
        self.is_exercised_early = bool(0 < self.terms.boundary(mu, sigma, 0.0) < np.inf)
        self._times = {
            f"boundary({tau:g})": tau for tau in self.maturities if self.is_exercised_early
        }

    def _adopt(self, sample: Sample) -> None:
        # The same prices, but the source's sample also knows their dates and the rows dropped.
        super()._adopt(self.source.model.sample)

    def _remade(self, source: Results, maturities: ArrayLike) -> "BoundaryModel":
        terms = self.terms
        return BoundaryModel(
            source, terms.rate, self.dividends, terms.kind, terms.strike, maturities
        )

    def with_maturities(self, maturities: ArrayLike) -> "BoundaryModel":
        return self._remade(self.source, maturities)

    def longest_maturity(self, exercises: object) -> float:
        """That of the records or, without any, of the model's own."""
        if exercises is None:
            return self.maturities.max()
        return read_records(exercises).tau.max()

    @functools.cached_property
    def param_names(self) -> list[str]:
        return ["mu", "sigma", *self._times]

    @property
    def nobs(self) -> int:
        return self.returns.nobs

    def require_early_exercise(self) -> None:
        if not self.is_exercised_early:
            raise NotAvailableError(
                f"At these rates the {self.terms.kind} is never exercised early: it has no "
                "boundary."
            )

    def estimate(self, endog: Array) -> Estimate:
        fit = self.source.estimate
        terms = self.terms
        times = np.array(list(self._times.values()))
        loadings = np.pad(np.linalg.cholesky(fit.cov), ((0, 0), (0, 1)))
        boundaries = functools.partial(terms.boundary, tau=times)
        loadings = np.vstack([loadings, self.uncertainty.loadings(boundaries)])
        rate = fit.params[0] + terms.dividend if terms.is_implied else terms.rate
        notes = ["Maturities are in years. Standard errors are by the delta method."]
        if terms.is_implied:
            notes.append("The implied rate takes the historical drift for the risk-neutral one.")
        if not self.is_exercised_early:
            notes.append(f"At these rates the {terms.kind} is never exercised early.")
        return Estimate(
            np.append(fit.params, terms.boundary(fit.params[0], fit.params[1], times)),
            loadings @ loadings.T,
            method=fit.method,
            details={
                "Option": f"{terms.kind}, strike {terms.strike:g}",
                "Rate": f"{rate:.4g}" + (" (implied)" if terms.is_implied else ""),
                "Dividend": f"{terms.dividend:.4g}"
                + (" (mean)" if len(self.dividends) > 1 else ""),
            },
            notes=tuple(notes),
        )

    def param_limits(self, name: str) -> Interval:
        if name not in self._times:
            return self.source.model.param_limits(name)
        nearest = (
            self.terms.strike
            if self.terms.is_implied
            else float(self.terms.boundary(0.0, 1.0, 0.0))
        )
        return (nearest, np.inf) if self.terms.kind == "call" else (0.0, nearest)

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        return self.source.model.predict(params, exog)

    def recover_noise(self, params: pd.Series, endog: Array) -> Array:
        raise NotAvailableError(
            "The boundary's tests need a known distribution: it depends on the volatility, which "
            "rearranging the returns cannot test."
        )

    def assumptions(self, request: Request) -> tuple[str, ...]:
        rates = (
            "the interest rate is the drift plus the dividend rate"
            if self.terms.is_implied
            else f"the interest rate is {self.terms.rate:g}"
        )
        return (
            *self.source.model.assumptions(request),
            rates,
            f"the dividend rate is {self.terms.dividend:.4g}",
        )

    def caveats(self, request: Request) -> tuple[str, ...]:
        return self.source.model.caveats(request)

    def _whatever_the_fit(self, results: ClassicalResults) -> ClassicalResults:
        source = self.source.model._whatever_the_fit(self.source)
        same = self._remade(source, self.maturities)
        # At an implied rate, one estimate may give a boundary where another gives none.
        return same.fit() if same.param_names == self.param_names else results

    def scan(self, results: ClassicalResults, name: str, method: str) -> Scan:
        if name not in self._times:
            return self.source.model.scan(self.source, name, method)
        return super().scan(self._whatever_the_fit(results), name, method)

    def scan_combination(self, request: Request, method: str) -> Scan:
        request = dataclasses.replace(request, results=self._whatever_the_fit(request.results))
        return super().scan_combination(request, method)

    def _on_prices(self, request: Request) -> Request | None:
        """The same request to the GBM itself, if the boundary plays no part."""
        if request.name is not None or set(request.restriction.involved) & set(self._times):
            return None
        return dataclasses.replace(
            request, results=self.source, restriction=request.restriction.on(["mu", "sigma"])
        )

    def _value_tested(self, request: Request) -> tuple[float, float, int]:
        """The maturity, the boundary's value, and 1 if the left side rises with σ, else -1."""
        restriction = request.restriction
        if len(restriction) > 1 or not restriction.fixed:
            raise NotAvailableError(
                "Test one value of the boundary at a time, as in 'boundary(0.5) = 1.2'."
            )
        [(name, value)] = restriction.fixed.items()
        return self._times[name], value, self.terms.side * int(np.sign(restriction.matrix.sum()))

    def custom_experiment(self, request: Request) -> Experiment:
        raise NotAvailableError(
            "Tests of a boundary take no statistic. Use the results of the GBM."
        )

    def experiment(self, request: Request) -> Experiment:
        if plain := self._on_prices(request):
            return self.source.model.experiment(plain)
        experiment = self._boundary_experiment(request)
        experiment.notes += unused(self.source.model)
        return experiment

    def _boundary_experiment(self, request: Request) -> Experiment:
        self.require_early_exercise()
        terms = self.terms
        tested = Tested(request.restriction, request.results.estimate, self.assumptions(request))
        if request.name is not None:
            request.choose_statistic("gap")
            records = read_records(request.options.get("exercises"))
            return experiments.Gaps(terms, self.returns, records, tested)
        tau, value, sign = self._value_tested(request)
        if terms.is_implied:
            request.choose_statistic("lr")
            curve = experiments.LevelCurve(terms, self.returns, tau, value)
            return experiments.OnLevelCurve(tested, curve)
        request.choose_statistic("variance")
        sigma = experiments.sigma_for(terms, self.returns, tau, value)
        return VarianceRatio(self.returns, tested, sigma, sign)

    def subtests(self, request: Request) -> Subtests:
        if plain := self._on_prices(request):
            return self.source.model.subtests(plain)
        self.require_early_exercise()
        request.require_normal_errors()
        request.require_two_sided()
        assumptions = self.assumptions(request)
        data = self.returns
        if request.name is not None:
            records = "at each maturity the records' errors are i.i.d. and normal"
            return BuiltInSubtests(
                experiments.by_maturity(
                    self.uncertainty, read_records(request.options.get("exercises"))
                ),
                (*assumptions, records),
                exact_because="the band and the t interval are exact, and share the level",
            )
        tau, value, _ = self._value_tested(request)
        if not self.terms.is_implied:
            test = data.variance_test(experiments.sigma_for(self.terms, data, tau, value))
            return BuiltInSubtests(
                {"variance (chi-square)": test},
                assumptions,
                may_be_independent=True,
                exact_because=PIVOTS,
            )
        space = experiments.LevelCurve(self.terms, data, tau, value).space
        return MaximizedSubtests(
            lambda theta: data.pivots(**theta),
            assumptions,
            may_be_independent=True,
            space=space,
            exact_because=PIVOTS,
        )
