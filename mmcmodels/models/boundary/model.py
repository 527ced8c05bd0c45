"""The exercise boundary that a fitted geometric Brownian motion implies (Torrès 1995, §3.5-3.6)."""

import dataclasses
import functools
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy import interpolate, special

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
    check_count,
    check_level,
    strict,
)
from mmcmodels.core.errors import MMCError, NotAvailableError
from mmcmodels.core.types import Array, Interval, Seed
from mmcmodels.data.columns import numeric_table
from mmcmodels.engine.experiment import Experiment
from mmcmodels.engine.inversion import Scan
from mmcmodels.engine.seeds import Stream, generator, resolve_seed
from mmcmodels.models.boundary import experiments
from mmcmodels.models.diffusion import closed_forms
from mmcmodels.models.diffusion.returns import PIVOTS, VarianceRatio
from mmcmodels.options.american import KINDS, AmericanOption
from mmcmodels.report import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Quantity = Callable[..., Array]  # of (mu, sigma, dividend=None), which broadcast
_BANDS = ("delta", "simulation", "exact")
_NAME = re.compile(r"boundary\(\s*([\d.]+(?:[eE][+-]?\d+)?)\s*\)")


class BoundaryResults(Results):
    """An estimated exercise boundary. Time is in years.

    Its parameters are ``mu``, ``sigma`` and ``boundary(tau)``, and hypotheses may use any maturity,
    as in ``"boundary(0.3) = 1.2"``. The named hypothesis ``"exercises"``, the default, is that the
    records in the tests' option ``exercises`` lie on the boundary, up to noise.
    """

    def _about(self, hypothesis: Any) -> tuple[Any, Any]:
        if not isinstance(hypothesis, str) or not (found := _NAME.findall(hypothesis)):
            return self, hypothesis
        model = self.model
        maturities = [float(text) for text in found]
        other = BoundaryModel(
            model.source, model.rate, model.dividends, model.kind, model.strike, maturities
        )
        other.require_early_exercise()
        return other.fit(), _NAME.sub(lambda match: f"boundary({float(match[1]):g})", hypothesis)

    @strict
    def option(self, maturity: Any) -> AmericanOption:
        """The option at the estimates."""
        return self.model.option(*self.params.iloc[:2], maturity)

    @strict
    def boundary(self, tau: Any, method: str = "exact") -> Any:
        """The estimated boundary with `tau` years left. See `AmericanOption.boundary`."""
        return self.option(0.0).boundary(tau, method)

    @strict
    def price(self, spot: Any, maturity: Any) -> Any:
        """The estimated price."""
        return self.option(maturity).price(spot)

    @strict
    def boundary_band(
        self,
        tau: Any,
        alpha: float = 0.05,
        *,
        method: str = "delta",
        nsim: int = 499,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """The boundary at each maturity, with the columns ``lower`` and ``upper``.

        Parameters
        ----------
        tau : float or array_like
        alpha : float
        method : {"delta", "simulation", "exact"}
            The first two are asymptotic and pointwise. ``"exact"`` maps the exact interval for σ
            (and for μ, if the rate is implied), and holds at all maturities together.
        nsim, rng
            For ``"simulation"``, which draws from the estimates' sampling law.
        """
        times = np.ravel(as_floats("tau", tau))
        band = self._band(
            functools.partial(self.model.boundary, tau=times), alpha, method, nsim, rng
        )
        return pd.DataFrame(band.T, pd.Index(times, name="tau"), ["boundary", "lower", "upper"])

    @strict
    def price_band(
        self,
        spot: Any,
        maturity: Any,
        alpha: float = 0.05,
        *,
        method: str = "delta",
        nsim: int = 499,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """The price with its band, one row a contract. The options are those of `boundary_band`."""
        self.price(spot, maturity)  # its checks give the clear errors
        spots, times = (np.ravel(a) for a in np.broadcast_arrays(spot, maturity))

        def price(mu: Any, sigma: Any, dividend: Any = None) -> Array:
            return self.model.option(mu, sigma, times, dividend).price(spots)

        index = pd.MultiIndex.from_arrays([spots, times], names=["spot", "maturity"])
        return pd.DataFrame(
            self._band(price, alpha, method, nsim, rng).T, index, ["price", "lower", "upper"]
        )

    def _band(self, quantity: Quantity, alpha: float, method: str, nsim: int, rng: Seed) -> Array:
        model = self.model
        alpha = check_level(alpha)
        centre = quantity(*self.params.iloc[:2])
        if check_choice("method", method, _BANDS) == "exact":
            return np.vstack([centre, model.extremes(quantity, np.array([alpha]))])
        if method == "simulation":
            mu, sigma, dividend = model.sampling_law(check_count("nsim", nsim, 1, 10**5), rng)[
                ..., None
            ]
            values = quantity(mu, sigma, dividend=dividend)
            return np.vstack(
                [centre, np.quantile(values, [alpha / 2, 1 - alpha / 2], 0, method="nearest")]
            )
        reach = -special.ndtri(alpha / 2) * np.linalg.norm(model.loadings(quantity), axis=1)
        return np.vstack([centre, np.maximum(centre - reach, 0), centre + reach])

    def plot(
        self, ax: "Axes | None" = None, *, exercises: Any = None, tau: Any = None, **options: Any
    ) -> "Figure":
        """Draw the boundary in its band, and return the figure.

        With ``exercises``, a fitted `ExerciseBoundary`, add the records and their spline. The other
        options are those of `boundary_band`.
        """
        model = self.model
        model.require_early_exercise()
        longest = (
            model.maturities.max()
            if exercises is None
            else experiments.read_records(exercises).tau.max()
        )
        band = self.boundary_band(
            longest * np.linspace(0, 1, 40) ** 2 if tau is None else tau, **options
        )
        ax = plots.axes(ax)
        if exercises is not None:
            (exercises if hasattr(exercises, "plot") else exercises.fit()).plot(ax)
        coverage = 100 * (1 - options.get("alpha", 0.05))
        labels = ("model's boundary", f"{coverage:g}% band ({options.get('method', 'delta')})")
        title = f"Exercise boundary of an American {model.kind}"
        return plots.curve_in_band(
            ax, band / model.strike, labels, title, "years to maturity", "spot / strike"
        )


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
        self, source: Any, rate: Any, dividend: Any, kind: str, strike: float, maturities: Any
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
        self.returns = source.model.returns
        self.is_implied = isinstance(rate, str)
        self.rate = rate if self.is_implied else as_number("rate", rate)
        series = numeric_table(np.atleast_1d(dividend), "dividend", "dividend").dropna()
        self.dividends = as_floats("dividend", series).ravel()
        if series.shape[1] != 1 or series.empty:
            raise MMCError("dividend must be a number or one series, with some value not missing.")
        self.dividend = float(self.dividends.mean())
        self.kind = check_choice("kind", kind, KINDS)
        self.side = 1 if kind == "call" else -1
        self.strike = as_number("strike", as_positive("strike", strike))
        self.maturities = np.unique(as_positive("maturities", maturities))
        self._adopt(source.model.sample)
        mu, sigma = source.params
        self.is_exercised_early = bool(0 < self.boundary(mu, sigma, 0.0) < np.inf)
        self._times = {
            f"boundary({tau:g})": tau for tau in self.maturities if self.is_exercised_early
        }

    @functools.cached_property
    def param_names(self) -> list[str]:
        return ["mu", "sigma", *self._times]

    @property
    def nobs(self) -> int:
        return self.returns.nobs

    def option(self, mu: Any, sigma: Any, maturity: Any, dividend: Any = None) -> AmericanOption:
        dividend = self.dividend if dividend is None else dividend
        rate = mu + dividend if self.is_implied else self.rate
        return AmericanOption(self.strike, maturity, rate, dividend, sigma, self.kind)

    def boundary(self, mu: Any, sigma: Any, tau: Any, dividend: Any = None) -> Array:
        return np.asarray(self.option(mu, sigma, tau, dividend).boundary())

    def boundary_along(self, mu: float, sigma: float, maturities: Array) -> Array:
        """At sorted maturities. If they are many it is interpolated, to within about 1e-6."""
        if len(maturities) <= 30 or not 0 < self.boundary(mu, sigma, 0.0) < np.inf:
            return self.boundary(mu, sigma, maturities)
        nodes = np.linspace(maturities[0] ** 0.25, maturities[-1] ** 0.25, 30)
        return interpolate.CubicSpline(nodes, self.boundary(mu, sigma, nodes**4))(maturities**0.25)

    def require_early_exercise(self) -> None:
        if not self.is_exercised_early:
            raise NotAvailableError(
                f"At these rates the {self.kind} is never exercised early: it has no boundary."
            )

    @property
    def _dividend_error(self) -> float:
        count = len(self.dividends)
        return float(self.dividends.std(ddof=1) / np.sqrt(count)) if count > 1 else 0.0

    def loadings(self, quantity: Quantity) -> Array:
        """The quantity's response to each of three independent standard errors: (values, 3)."""
        root = np.diag([0, 0, self._dividend_error])
        root[:2, :2] = np.linalg.cholesky(self.source.estimate.cov)
        centre = np.append(self.source.params, self.dividend)
        mu, sigma, dividend = (centre[:, None] + 0.01 * np.hstack([root, -root]))[..., None]
        with np.errstate(invalid="ignore"):
            above, below = np.split(quantity(mu, sigma, dividend=dividend), 2)
            return np.nan_to_num((above - below).T / 0.02, posinf=np.inf, neginf=np.inf)

    def sampling_law(self, nsim: int, rng: Seed) -> Array:
        """Estimates of (μ, σ) from samples like the data, with those of the dividend rate."""
        random = generator(resolve_seed(rng), Stream.NOISE)
        data = self.returns
        mu, sigma = self.source.params
        inflation = np.sqrt(1 + 1 / self.source.estimate.extra.get("n_paths", np.inf))
        sigmas = sigma * (random.chisquare(data.nobs - 1, nsim) / data.nobs) ** (inflation / 2)
        error = inflation * sigma / np.sqrt(data.nobs * data.dt) * random.standard_normal(nsim)
        dividends = self.dividend + self._dividend_error * random.standard_normal(nsim)
        return np.array(
            [
                mu + error + (sigmas**2 - sigma**2) / 2,
                sigmas,
                np.maximum(dividends, min(self.dividend, 0)),
            ]
        )

    def extremes(self, quantity: Quantity, alpha: Array) -> Array:
        """Over an exact confidence set. Boundaries and prices are monotone, so corners suffice."""
        if self.is_implied:
            values = quantity(
                self.returns.mu_interval(alpha)[:, None], self.returns.sigma_interval(alpha / 2)
            )
            values = values.reshape(4, -1)
        else:
            values = quantity(0.0, self.returns.sigma_interval(alpha))
        return np.array([values.min(axis=0), values.max(axis=0)])

    def estimate(self, endog: Array) -> Estimate:
        fit = self.source.estimate
        times = np.array(list(self._times.values()))
        loadings = np.pad(np.linalg.cholesky(fit.cov), ((0, 0), (0, 1)))
        loadings = np.vstack([loadings, self.loadings(functools.partial(self.boundary, tau=times))])
        rate = fit.params[0] + self.dividend if self.is_implied else self.rate
        notes = ["Maturities are in years. Standard errors are by the delta method."]
        if self.is_implied:
            notes.append("The implied rate takes the historical drift for the risk-neutral one.")
        if not self.is_exercised_early:
            notes.append(f"At these rates the {self.kind} is never exercised early.")
        return Estimate(
            np.append(fit.params, self.boundary(fit.params[0], fit.params[1], times)),
            loadings @ loadings.T,
            method=fit.method,
            details={
                "Option": f"{self.kind}, strike {self.strike:g}",
                "Rate": f"{rate:.4g}" + (" (implied)" if self.is_implied else ""),
                "Dividend": f"{self.dividend:.4g}" + (" (mean)" if len(self.dividends) > 1 else ""),
            },
            notes=tuple(notes),
        )

    def param_limits(self, name: str) -> Interval:
        if name not in self._times:
            return self.source.model.param_limits(name)
        nearest = self.strike if self.is_implied else float(self.boundary(0.0, 1.0, 0.0))
        return (nearest, np.inf) if self.kind == "call" else (0.0, nearest)

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        return self.source.model.predict(params, exog)

    def assumptions(self, request: Request) -> tuple[str, ...]:
        rates = (
            "the interest rate is the drift plus the dividend rate"
            if self.is_implied
            else f"the interest rate is {self.rate:g}"
        )
        return (
            *self.source.model.assumptions(request),
            rates,
            f"the dividend rate is {self.dividend:.4g}",
        )

    def caveats(self, request: Request) -> tuple[str, ...]:
        return self.source.model.caveats(request)

    def _whatever_the_fit(self, results: ClassicalResults) -> ClassicalResults:
        source = self.source.model._whatever_the_fit(self.source)
        same = BoundaryModel(
            source, self.rate, self.dividends, self.kind, self.strike, self.maturities
        )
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
        return self._times[name], value, self.side * int(np.sign(restriction.matrix.sum()))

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
        if request.name is not None:
            request.choose_statistic("gap")
            return experiments.Gaps(self, request)
        tau, value, sign = self._value_tested(request)
        request.choose_statistic("lr" if self.is_implied else "variance")
        if not self.is_implied:
            return VarianceRatio(
                self.returns, request, experiments.sigma_for(self, tau, value), sign
            )
        return experiments.OnLevelCurve(request, experiments.LevelCurve(self, tau, value))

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
                experiments.by_maturity(self, request),
                (*assumptions, records),
                exact_because="the band and the t interval are exact, and share the level",
            )
        tau, value, _ = self._value_tested(request)
        if not self.is_implied:
            test = data.variance_test(experiments.sigma_for(self, tau, value))
            return BuiltInSubtests(
                {"variance (chi-square)": test},
                assumptions,
                may_be_independent=True,
                exact_because=PIVOTS,
            )
        space = experiments.LevelCurve(self, tau, value).space
        return MaximizedSubtests(
            lambda theta: data.pivots(**theta),
            assumptions,
            may_be_independent=True,
            space=space,
            exact_because=PIVOTS,
        )
