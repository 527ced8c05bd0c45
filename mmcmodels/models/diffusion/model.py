"""The base class of diffusions: all that follows from a drift and a diffusion function."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from mmcmodels.base.classical import ClassicalResults
from mmcmodels.base.estimate import Estimate
from mmcmodels.base.model import Model
from mmcmodels.base.overrides import overridden
from mmcmodels.base.request import Request
from mmcmodels.base.results import Results
from mmcmodels.base.subtests import Subtests
from mmcmodels.core import limits
from mmcmodels.core.arguments import (
    as_number,
    as_positive,
    check_choice,
    check_count,
    keywords_of,
    listing,
    strict,
)
from mmcmodels.core.errors import MMCError, warn
from mmcmodels.core.types import Array, Interval, Seed
from mmcmodels.data import dates
from mmcmodels.data.columns import numeric_table
from mmcmodels.data.sample import check_imperfect_fit
from mmcmodels.engine.experiment import Experiment, missing_hook
from mmcmodels.engine.inversion import Scan
from mmcmodels.engine.seeds import Stream, generator, resolve_seed
from mmcmodels.models.diffusion import closed_forms, identification, indirect
from mmcmodels.models.diffusion.euler import EulerLikelihood
from mmcmodels.models.diffusion.experiments import EulerDiagnostics, EulerWald, PathExperiment
from mmcmodels.models.ols import diagnostics

_METHODS = {"indirect": "indirect inference", "ml": "exact ML", "euler": "Euler quasi-ML"}
_MATCHED = 1e-3  # standard errors between the two Euler estimates
_FURTHEST = 3.0  # standard errors by which a null may move the other estimates
_NORMALITY = ("jarque-bera", "kolmogorov-smirnov", "anderson-darling")
_INDEPENDENCE = ("ljung-box", "mcleod-li")


class DiffusionResults(Results):
    """Results of a diffusion. Fitted values are the means one step ahead."""

    @property
    def seed(self) -> int | None:
        """Pass this to ``fit`` as ``rng`` to repeat an indirect fit."""
        return self.estimate.extra.get("seed")

    @property
    def innovations(self) -> Array:
        return self.model.shocks(self.params.to_numpy())

    @strict
    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """The mean one step after each level in `exog`; by default, the fitted values."""
        if exog is None:
            return self.fittedvalues
        levels = numeric_table(np.atleast_1d(exog), "exog", "level").to_numpy().ravel()
        return self.model.predict(self.params, levels)


class Diffusion(Model):
    """dX = drift(X) dt + diffusion(X) dW, observed at regular steps.

    A subclass defines ``drift(self, x, ...)`` and ``diffusion(self, x, ...)``. Their further
    arguments are the parameters, and all broadcast. It is then simulated by Euler sub-steps, fitted
    by indirect inference, and has asymptotic tests. The diagnostics take the option ``lags``.

    Parameters
    ----------
    prices : array_like
        The levels of the process.
    dt : float, optional
        The step in years. By default it is inferred from the dates: 1/252 for trading days.
    time : array_like, optional
    substeps : int
        Euler steps a period in simulations, where the exact transition is not known.
    **kwargs
        As for `Model`.

    Attributes
    ----------
    limits : dict
        Ranges of parameters. By default ``sigma`` is positive and the others are free.
    start_params : dict
        Where the Euler fit starts, should the defaults fail.

    Examples
    --------
    >>> class SquareRoot(mmc.Diffusion):
    ...     def drift(self, x, kappa, mu):
    ...         return kappa * (mu - x)
    ...     def diffusion(self, x, sigma):
    ...         return sigma * np.sqrt(x)
    >>> list(SquareRoot(macro.unemp, dt=0.25).fit(method="euler").params.index)
    ['kappa', 'mu', 'sigma']
    """

    time_series = True
    results_class = DiffusionResults
    hypotheses: ClassVar[Mapping[str, str]] = {
        "specification": "the shocks are independent and follow the stated law",
        "normality": "the shocks follow the stated law",
        "independence": "neither the shocks nor their squares are autocorrelated",
    }
    default_hypothesis = "specification"
    statistics: ClassVar[tuple[str, ...]] = ("wald", "combined", *_NORMALITY, *_INDEPENDENCE)
    test_options = ("lags",)
    limits: ClassVar[Mapping[str, Interval]] = {}
    start_params: ClassVar[Mapping[str, float]] = {}
    has_closed_forms: ClassVar[bool] = False  # an exact transition law, and all that follows

    def __init__(
        self,
        prices: Any,
        dt: float | None = None,
        *,
        time: Any = None,
        substeps: int = 20,
        **kwargs: Any,
    ) -> None:
        for hook in ("drift", "diffusion"):
            if not hasattr(self, hook):
                raise missing_hook(self, f"{hook}(x, ...)")
        self._takes = {
            hook: keywords_of(getattr(self, hook))[1:] for hook in ("drift", "diffusion")
        }
        self.substeps = check_count("substeps", substeps, 1, 10_000)
        super().__init__(prices, time=time, **kwargs)
        step = dates.years_a_step(self.sample.time) if dt is None else dt
        if step is None:
            raise MMCError(
                "Give dt, the step in years (1/252 for trading days): there are no daily or slower "
                "dates to infer it from."
            )
        self.dt = as_number("dt", as_positive("dt", step))
        self._dt_is_inferred = dt is None

    @classmethod
    def _from_matrices(
        cls, endog: pd.DataFrame, exog: pd.DataFrame, kwargs: dict[str, Any]
    ) -> Self:
        if others := [name for name in exog if name != "Intercept"]:
            raise MMCError(
                f"A diffusion takes no regressors: write 'price ~ 1'. Got {listing(others)}."
            )
        return cls(endog.iloc[:, 0], **kwargs)

    @functools.cached_property
    def param_names(self) -> list[str]:
        return list(dict.fromkeys(self._takes["drift"] + self._takes["diffusion"]))

    def param_limits(self, name: str) -> Interval:
        return self.limits.get(name, (0.0 if name == "sigma" else -np.inf, np.inf))

    @property
    def nobs(self) -> int:
        return len(self.endog) - 1

    def rows_needed(self) -> int:
        return len(self.param_names) + 3

    def check_sample(self) -> None:
        super().check_sample()
        before = self.endog[:-1]
        design = np.vander(before - before.mean(), 2 if np.ptp(before) else 1)
        check_imperfect_fit(self.endog[1:], design, self.endog_names, " (here, its last value)")

    def _coefficient(self, hook: str, x: Array, params: Mapping[str, Any]) -> Array:
        return getattr(self, hook)(x, **{name: params[name] for name in self._takes[hook]})

    def _step(self, params: Array, levels: Array) -> tuple[Array, Array]:
        named = dict(zip(self.param_names, params.T[..., None], strict=True))
        zero = np.zeros_like(levels)
        mean, spread = (self._coefficient(hook, levels, named) + zero for hook in self._takes)
        return mean * self.dt, spread * np.sqrt(self.dt)

    def likelihood(self, paths: Array, units: Array, *, pooled: bool = False) -> EulerLikelihood:
        """The Euler likelihood of each path or, if `pooled`, of all as one sample."""
        shape = (1, -1) if pooled else (len(paths), -1)
        ends = np.array([self.param_limits(name) for name in self.param_names]).T
        levels = paths[:, :-1].reshape(shape)
        changes = np.diff(paths).reshape(shape)
        return EulerLikelihood(self._step, levels, changes, ends, units)

    def euler_estimate(self, endog: Array) -> Array:
        """The Euler quasi-ML estimate, the best from several starts."""
        likelihood = self.likelihood(endog[None], np.full(len(self.param_names), 1e-3))
        found = []
        for guess in (1.0, 0.1, float(np.mean(endog))):
            start = np.array([self.start_params.get(name, guess) for name in self.param_names])
            low, high = likelihood.limits
            margin = np.minimum(high - low, abs(guess)) / 10
            found.append(likelihood.maximize(np.clip(start, low + margin, high - margin), 300))
        with np.errstate(all="ignore"):
            losses = [likelihood.loss(params)[0] for params in found]
        if not np.isfinite(losses).any():
            raise MMCError(
                f"The Euler likelihood of {type(self).__name__} is not finite. Check that "
                f"diffusion is positive from {endog.min():g} to {endog.max():g}, or set "
                "start_params."
            )
        return found[int(np.argmin(losses))][0]

    @functools.cached_property
    def euler_params(self) -> Array:
        return self.euler_estimate(self.endog)

    def _binding(self, paths: Array, near: Array) -> Array:
        """The Euler estimate of simulated paths."""
        return self.likelihood(paths, abs(near), pooled=True).maximize(near)[0]

    def _chart(self, params: Array, *, back: bool = False) -> Array:
        """Coordinates in which estimates are well behaved."""
        return params

    def _exact_ml(self, endog: Array) -> tuple[Array, Array, float]:
        raise MMCError(
            f"method='ml' needs the exact transition law, which {type(self).__name__} lacks. Use "
            "'indirect', or 'euler' for the biased quasi-ML estimate."
        )

    def _exact_ratio(self, params: Array, paths: Array) -> Array:
        """Each path's exact likelihood ratio of these parameters."""
        raise NotImplementedError

    def fit(
        self,
        method: str = "indirect",
        n_paths: int = 10,
        rng: Seed = None,
        weighting: Any = "optimal",
        **options: Any,
    ) -> Any:
        """Estimate the parameters, per year.

        Parameters
        ----------
        method : {"indirect", "ml", "euler"}
            Exact ML is for `GBM` and `OrnsteinUhlenbeck`. Euler's is biased unless steps are short.
        n_paths : int
            Simulated paths, H. They raise the variance by the factor 1 + 1/H.
        rng : int, Generator or None
        weighting : {"optimal", "identity"} or matrix
            It matters only if no parameter values match the data's Euler estimate exactly.
        """
        if self.has_closed_forms:
            closed_forms.check_coefficients(self)
        seed = resolve_seed(rng)
        return super().fit(method=method, n_paths=n_paths, rng=seed, weighting=weighting, **options)

    def estimate(
        self,
        endog: Array,
        method: str = "indirect",
        n_paths: int = 10,
        rng: Seed = None,
        weighting: Any = "optimal",
    ) -> Estimate:
        method = check_choice("method", method, _METHODS)
        details: dict[str, Any] = {"dt in years": self._step_in_words()}
        notes = ["Parameters are per year."]
        extra = {}
        llf = None
        params = self.euler_estimate(endog)
        likelihood = self.likelihood(endog[None], abs(params))
        cov = likelihood.sandwich(params)
        confounded = identification.confounded(likelihood, params, self.param_names)
        lost = identification.lost_at_zero(likelihood, params, cov, self.param_names)
        if method == "ml":
            params, cov, llf = self._exact_ml(endog)
            if hooks := closed_forms.changed_sampling(self, pd.Series(params, self.param_names)):
                notes.append(
                    f"This likelihood does not use {type(self).__name__}'s {' and '.join(hooks)}. "
                    "method='indirect' does."
                )
                warn(notes[-1])
        if method == "indirect":
            extra = {
                "n_paths": check_count("n_paths", n_paths, 1, self._most_paths),
                "seed": resolve_seed(rng),
            }
            params, cov, misfit = self._match(params, cov, weighting, **extra)
            details["Paths"] = extra["n_paths"]
            notes[0] += f" The paths are from seed {extra['seed']}."
            notes.append(self._simulation_note(cov, misfit, extra["n_paths"]))
            if misfit > _MATCHED:
                warn(notes[-1])
        if confounded and not lost.keys() & confounded:
            notes.append(
                f"Not identified: {listing(confounded)}. Other values fit the data just as well."
            )
            warn(notes[-1])
        notes += [
            f"{name} may not be identified: it has no effect if {other} is zero, which the data "
            f"allow. Its estimate and standard error mean little; see conf_set({name!r})."
            for name, other in lost.items()
        ]
        return Estimate(
            params, cov, _METHODS[method], llf, details=details, notes=tuple(notes), extra=extra
        )

    def _step_in_words(self) -> str:
        steps = 1 / self.dt
        is_fraction = steps > 1 and abs(steps - round(steps)) < 1e-9
        words = f"1/{steps:.0f}" if is_fraction else f"{self.dt:g}"
        return f"{words} (inferred)" if self._dt_is_inferred else words

    @property
    def _most_paths(self) -> int:
        return limits.CELLS // int(np.prod(self.noise_shape))

    def _simulation_note(self, cov: Array, misfit: float, n_paths: int) -> str:
        if misfit > _MATCHED:
            advice = " method='ml' needs no match." if self.has_closed_forms else ""
            return (
                f"No parameter values match the data's Euler estimate: it is {misfit:.2g} standard "
                "errors away. The model may not fit, or the step may be too coarse. The estimates "
                f"may change much with the seed, and their standard errors mean little.{advice}"
            )
        # Of the variance's factor 1 + 1/H, the paths bring the second term.
        errors = zip(self.param_names, np.sqrt(np.diag(cov) / (n_paths + 1)), strict=True)
        advice = ", and method='ml' has none" if self.has_closed_forms else ""
        return (
            "Simulation error, the standard deviation from seed to seed, is about "
            f"{', '.join(f'{error:.2g} in {name}' for name, error in errors)}. More paths "
            f"(n_paths) lessen it{advice}."
        )

    @functools.cached_property
    def _reference(self) -> Estimate:
        """A consistent estimate that depends on the data alone or, failing that, Euler's."""
        euler = self.euler_params
        euler_cov = self.likelihood(self.endog[None], abs(euler)).sandwich(euler)
        try:
            if self.has_closed_forms and not self._changed_sampling():
                return Estimate(*self._exact_ml(self.endog)[:2])
            n_paths = int(np.clip(self._most_paths, 1, 20))
            if self.takes_substeps and (near := self._less_bias(euler_cov, n_paths)) is not None:
                return Estimate(near, euler_cov)
            params, cov, misfit = self._match(euler, euler_cov, "optimal", n_paths, seed=0)
        except MMCError:
            return Estimate(euler, euler_cov)
        return Estimate(params, cov) if misfit <= _MATCHED else Estimate(euler, euler_cov)

    def _less_bias(self, cov: Array, n_paths: int) -> Array | None:
        """The Euler estimate less its bias, if that is small. A match takes dozens of such runs."""
        euler = self.euler_params
        noise = self.draw(generator(0, Stream.FIT), n_paths)
        with np.errstate(all="ignore"):
            paths = self.simulate(pd.Series(euler, self.param_names), noise)
            bias = self._binding(paths, euler) - euler
        low, high = np.array([self.param_limits(name) for name in self.param_names]).T
        corrected = euler - bias
        is_usable = (bias**2 < np.diag(cov)) & (low < corrected) & (corrected < high)
        return corrected if is_usable.all() else None

    def _changed_sampling(self) -> list[str]:
        return closed_forms.changed_sampling(self, pd.Series(self.euler_params, self.param_names))

    def _whatever_the_fit(self, results: ClassicalResults) -> ClassicalResults:
        """The results on which tests and sets rest. A subclass's own estimator is kept."""
        return results if overridden(self, "estimate") else Results(self, self._reference)

    def _match(
        self, euler: Array, cov: Array, weighting: Any, n_paths: int, seed: int
    ) -> tuple[Array, Array, float]:
        noise = self.draw(generator(seed, Stream.FIT), n_paths)

        def binding(point: Array) -> Array:
            params = pd.Series(self._chart(point, back=True), self.param_names)
            return self._binding(self.simulate(params, noise.copy()), euler)

        def slopes(params: Array) -> Array:
            # A chart is linear in each coordinate, so unit differences are exact.
            return np.array(
                [self._chart(params + axis) - self._chart(params) for axis in np.eye(len(params))]
            ).T

        ends = np.array([self.param_limits(name) for name in self.param_names]).T
        target_cov = slopes(euler) @ cov @ slopes(euler).T
        found = indirect.match(binding, self._chart(euler), target_cov, ends, weighting, n_paths)
        params = self._chart(found.params, back=True)
        back = np.linalg.inv(slopes(params))
        return params, back @ found.cov @ back.T, found.misfit

    def predict(self, params: pd.Series, exog: Array | None = None) -> Array:
        levels = self.endog[:-1] if exog is None else exog
        return levels + self._coefficient("drift", levels, params) * self.dt

    def shocks(self, params: Array) -> Array:
        """The data's standardised shocks."""
        return self.likelihood(self.endog[None], abs(params)).standardized(params[None])[0][0]

    @property
    def noise_shape(self) -> tuple[int, ...]:
        return (self.nobs, self.substeps)

    @property
    def takes_substeps(self) -> bool:
        # False if the paths follow the exact law, or a simulate with noise of its own.
        if self.has_closed_forms:
            return False
        return not overridden(self, "simulate") or self.noise_shape == (self.nobs, self.substeps)

    def simulate(self, params: pd.Series, noise: Array) -> Array:
        """Paths from the first value. A process defined only above zero is reflected there."""
        drift, diffusion = (
            functools.partial(getattr(self, hook), **{name: float(params[name]) for name in names})
            for hook, names in self._takes.items()
        )
        h = self.dt / self.substeps
        x = np.full(len(noise), self.endog[0])
        paths = [x]
        with np.errstate(all="ignore"):
            is_positive = self.endog.min() > 0 and not np.isfinite(drift(-x) + diffusion(-x)).all()
            for period in np.ascontiguousarray(noise.transpose(1, 2, 0)) * np.sqrt(h):
                for shock in period:
                    x = x + drift(x) * h + diffusion(x) * shock
                    x = abs(x) if is_positive else x
                paths.append(x)
        return np.column_stack(paths)

    def assumptions(self, request: Request) -> tuple[str, ...]:
        return (f"the data follow the diffusion, with shocks i.i.d. and {request.errors}",)

    @functools.cached_property
    def invariant_params(self) -> list[str]:
        return self.param_names

    def null_estimate(self, request: Request) -> tuple[pd.Series, pd.DataFrame]:
        # The minimum-distance estimate is linear, so far from the null it is held back.
        results = self._whatever_the_fit(request.results)
        point, cov = super().null_estimate(dataclasses.replace(request, results=results))
        free, offset, basis = request.restriction.solved
        for name in free:
            value = results.params[name]
            reach = _FURTHEST * results.bse[name]
            low, high = (value + 0.9 * (end - value) for end in self.param_limits(name))
            point[name] = np.clip(point[name], max(low, value - reach), min(high, value + reach))
        point.iloc[: len(offset)] = offset + basis @ point[free].to_numpy()
        return point, cov

    def scan(self, results: ClassicalResults, name: str, method: str) -> Scan:
        return super().scan(self._whatever_the_fit(results), name, method)

    def scan_combination(self, request: Request, method: str) -> Scan:
        request = dataclasses.replace(request, results=self._whatever_the_fit(request.results))
        return super().scan_combination(request, method)

    def custom_experiment(self, request: Request) -> Experiment:
        return PathExperiment(request, request.own_statistic)

    def _parameter_experiment(self, request: Request) -> Experiment:
        request.choose_statistic("wald")
        return EulerWald(request)

    def _parameter_subtests(self, request: Request) -> Subtests:
        results = self._whatever_the_fit(request.results)
        return super().subtests(dataclasses.replace(request, results=results))

    def _diagnostics(self, request: Request, chosen: diagnostics.Chosen) -> Experiment:
        return EulerDiagnostics(request, chosen)

    def _diagnostic_names(self, request: Request) -> tuple[str, ...]:
        everything = (
            _NORMALITY if request.statistic not in (None, "combined") else _NORMALITY[:1]
        ) + _INDEPENDENCE
        return {"normality": _NORMALITY, "independence": _INDEPENDENCE}.get(
            str(request.name), everything
        )

    @property
    def _constant(self) -> Array:
        return np.full((self.nobs, 1), self.nobs**-0.5)

    def experiment(self, request: Request) -> Experiment:
        if request.name not in Diffusion.hypotheses:
            request.forbid_options("lags", because="it is for diagnostics")
            return (
                self._parameter_experiment(request)
                if len(request.restriction)
                else super().experiment(request)
            )
        names = self._diagnostic_names(request)
        is_several = request.name != "normality"
        return self._diagnostics(
            request, diagnostics.choose(request, names, self._constant, combined=is_several)
        )

    def subtests(self, request: Request) -> Subtests:
        if request.name not in Diffusion.hypotheses:
            return (
                self._parameter_subtests(request)
                if len(request.restriction)
                else super().subtests(request)
            )
        build = functools.partial(self._diagnostics, request)
        return diagnostics.each_alone(
            request, self._diagnostic_names(request), self._constant, build
        )
